//! What the usual repair makes of tombstones, foreign keys and merges.

use itertools::Itertools;
use serde::Serialize;

use crate::base::{Result, shortened};
use crate::load::{Fact, Field, Merge};
use crate::session::{Keep, Reason, Removals, Session};

const SECTIONS: usize = 15;
const LINES: usize = 8;

/// The rows that one constraint leaves out afterwards.
#[derive(Serialize)]
struct LeftOut {
    name: String,
    reason: &'static str,
    total: usize,
    /// A row, its place, and its lost parent.
    lines: Vec<(String, String, Option<String>)>,
}

#[derive(Serialize)]
struct Cell {
    key: String,
    value: String,
    source: String,
    /// None for a tie.
    rule: Option<String>,
    over: String,
}

/// The cells of a merged field that won over another value.
#[derive(Serialize)]
struct Golden {
    name: String,
    total: usize,
    cells: Vec<Cell>,
}

#[derive(Default, Serialize)]
pub struct Outcomes {
    left_out: Vec<LeftOut>,
    all_left_out: usize,
    golden: Vec<Golden>,
    all_golden: usize,
}

fn left_out(session: &Session, removals: &Removals, rule: u32, facts: &[(Fact, Reason)]) -> Result<LeftOut> {
    let (theory, shown) = (session.theory(), facts.iter().take(LINES).map(|(fact, _)| *fact));
    let with_parents = shown.clone().flat_map(|fact| removals.rivals(fact).chain([fact]));
    let rows = session.look_up(with_parents)?;
    let text = |fact: Fact| shortened(&rows[&fact].text, 160);
    Ok(LeftOut {
        name: shortened(&theory.constraints[rule as usize].name, 120),
        reason: facts[0].1.name(),
        total: facts.len(),
        lines: shown
            .map(|fact| (text(fact), rows[&fact].place(), removals.rivals(fact).next().map(text)))
            .collect(),
    })
}

fn golden(session: &Session, removals: &Removals, merge: &Merge, field: &Field) -> Result<Golden> {
    let theory = session.theory();
    let relation = &theory.catalog().relations[field.relation];
    let won = |loser: Fact| {
        let winner = removals
            .rivals(loser)
            .find(|&rival| relation.numbers().contains(&rival) && removals.of(rival).is_none())?;
        Some((winner, removals.of(loser)?.reason != Reason::Tie, loser))
    };
    // A cell that tied with any value is shown as a tie.
    let all_wins = relation.numbers().filter_map(won).sorted_unstable();
    let wins = all_wins.dedup_by(|one, other| one.0 == other.0).collect_vec();
    let shown = wins.iter().take(LINES);
    let rows = session.look_up(shown.clone().flat_map(|&(winner, _, loser)| [winner, loser]))?;
    let cell = |&(winner, is_decided, loser): &(Fact, bool, Fact)| {
        let decided = removals.of(loser).filter(|_| is_decided);
        let rule = decided.and_then(|own| theory.preferences.get(own.preference as usize));
        Cell {
            key: shortened(&rows[&winner].shown(&merge.key), 120),
            value: shortened(&rows[&winner].shown(&field.columns), 120),
            source: rows[&winner].place(),
            rule: rule.map(|rule| shortened(&rule.name, 120)),
            over: shortened(&rows[&loser].shown(&field.columns), 120),
        }
    };
    Ok(Golden { name: relation.name.clone(), total: wins.len(), cells: shown.map(cell).collect() })
}

impl Outcomes {
    pub fn of(session: &Session) -> Result<Self> {
        let theory = session.theory();
        let fields = theory.catalog().fields().filter(|(_, field)| !field.columns.is_empty()).collect_vec();
        if fields.is_empty() && theory.constraints.iter().all(|rule| rule.prunes().is_none()) {
            return Ok(Self::default());
        }
        let removals = Removals::find(session, Keep::Greedy(None))?;
        let afterwards =
            removals.iter().filter(|(_, own)| matches!(own.reason, Reason::Orphan | Reason::Tombstone));
        let by_rule = afterwards.map(|(fact, own)| (own.constraint, (fact, own.reason))).into_group_map();
        let first = by_rule.iter().sorted_by_key(|(rule, _)| **rule).take(SECTIONS);
        Ok(Self {
            left_out: first.map(|(&rule, facts)| left_out(session, &removals, rule, facts)).try_collect()?,
            all_left_out: by_rule.len(),
            golden: fields
                .iter()
                .take(SECTIONS)
                .map(|(merge, field)| golden(session, &removals, merge, field))
                .try_collect()?,
            all_golden: fields.len(),
        })
    }
}
