//! The number of repairs: the product of those of the components.

use std::fmt;

use itertools::Itertools;
use num_bigint::BigUint;
use rayon::prelude::*;
use serde::{Serialize, Serializer};

use crate::base::{Result, counted, grouped, name_of};
use crate::engines::Ended;
use crate::reason::repairs::{Pattern, Shape, Status, enumerate};
use crate::session::Session;

/// Unless a limit is given: the most repairs to count in a component, and the most facts to read in them.
const MOST_REPAIRS: u64 = 100_000;
const MOST_FACTS: u64 = 10_000_000;

#[derive(Serialize)]
pub struct Count {
    pub repairs: String,
    #[serde(serialize_with = "exactly")]
    pub count: BigUint,
    /// If not, `count` is a lower bound.
    pub exact: bool,
    pub components: usize,
    pub components_not_counted_in_full: usize,
    #[serde(skip)]
    pub timed_out: bool,
}

/// Beyond 2^53, JSON's usual readers would round a number.
fn exactly<S: Serializer>(count: &BigUint, serializer: S) -> Result<S::Ok, S::Error> {
    match u64::try_from(count).ok().filter(|&small| small <= 1 << 53) {
        Some(small) => serializer.serialize_u64(small),
        None => serializer.serialize_str(&count.to_string()),
    }
}

pub fn count(session: &mut Session, limit: Option<u64>) -> Result<Count> {
    session.settle()?;
    let engine = session.engine();
    let (open_part, deadline) = (engine.open_part(), engine.deadline());
    let patterns = (0..open_part.components.len() as u32).map(|component| open_part.pattern(component));
    let shapes = patterns.filter(|own| own.problem.statuses.contains(&Status::Open)).counts().into_iter();
    let shapes = shapes.sorted_by_key(|(own, _)| own.problem.facts.len()).collect_vec();
    let count_one = |(Pattern { problem, shape, kind }, copies): &(Pattern, usize)| {
        let most = limit.unwrap_or(MOST_REPAIRS.min(MOST_FACTS / problem.facts.len() as u64));
        let mut found = 0;
        let ended = match shape {
            Shape::Choice => {
                found =
                    (problem.facts.len() as u64).min(limit.map_or(u64::MAX, |limit| limit.saturating_add(1)));
                if limit.is_some_and(|limit| found > limit) { Ended::Stopped } else { Ended::Exhausted }
            }
            _ if deadline.passed() => Ended::TimedOut,
            _ => enumerate(*kind, problem, deadline, |_| {
                found += 1;
                found <= most
            })?,
        };
        Ok((BigUint::from(found.max(1)).pow(*copies as u32), *copies, ended))
    };
    let counted = shapes.par_iter().map(count_one).collect::<Result<Vec<_>>>()?;
    let partial =
        counted.iter().filter(|(.., ended)| *ended != Ended::Exhausted).map(|(_, copies, _)| copies).sum();
    Ok(Count {
        repairs: name_of(open_part.kind),
        count: counted.iter().map(|(count, ..)| count).product(),
        exact: partial == 0,
        components: counted.iter().map(|(_, copies, _)| copies).sum(),
        components_not_counted_in_full: partial,
        timed_out: counted.iter().any(|(.., ended)| *ended == Ended::TimedOut),
    })
}

/// That there may be several repairs.
pub struct Tie {
    /// If not, the timeout leaves it open.
    pub is_proved: bool,
    pub message: String,
}

/// `None` if there is exactly one repair.
pub fn tie(session: &mut Session) -> Result<Option<Tie>> {
    let Count { repairs, count, timed_out, .. } = count(session, Some(1))?;
    let is_proved = count > BigUint::from(1u8);
    let message = match is_proved {
        true => format!("there are several {repairs} repairs; `tiebreak report` shows the rows that tie"),
        false => format!("the timeout leaves it unknown whether there are several {repairs} repairs"),
    };
    Ok((is_proved || timed_out).then_some(Tie { is_proved, message }))
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (digits, noun) = (self.count.to_string(), format!("{} repair", self.repairs));
        let number = match digits.len() {
            ..=60 if self.exact => format!("exactly {}", counted(&digits, &noun)),
            ..=60 => format!("at least {}", counted(&digits, &noun)),
            length => format!(
                "at least {}.{} × 10^{} {noun}s (--format json has every digit)",
                &digits[..1],
                &digits[1..4],
                length - 1
            ),
        };
        writeln!(f, "{number}, from {}", counted(self.components, "open component"))?;
        if self.exact {
            return Ok(());
        }
        let reason = if self.timed_out { "--timeout or --limit" } else { "--limit" };
        let stopped = grouped(self.components_not_counted_in_full);
        writeln!(f, "This is a lower bound: counting stopped at {reason} in {stopped} of them.")
    }
}
