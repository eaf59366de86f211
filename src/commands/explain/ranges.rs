//! Why a group's aggregates have ranges: the disputes that widen each, the widest first.

use std::fmt::{self, Display, Formatter};

use itertools::Itertools;
use serde::Serialize;

use super::excerpt::{Cut, Excerpt};
use super::subject::answer_of;
use crate::base::{Result, counted, name_of, visible};
use crate::engines::Database;
use crate::engines::sql::{self, Operand};
use crate::load::Row;
use crate::reason::ranges::{self, Parts, Range, Solver};
use crate::session::Session;

/// Values are text, so that no reader of JSON rounds them.
#[derive(Default, Serialize)]
struct Ends {
    low: Option<String>,
    high: Option<String>,
    tight: bool,
}

#[derive(Serialize)]
struct Dispute {
    /// The width of its range. `min` and `max` have none, since their values need not be numbers.
    worth: Option<String>,
    /// The aggregate over the settled matches and this dispute's.
    #[serde(flatten)]
    ends: Ends,
    facts: Excerpt<Row>,
}

#[derive(Serialize)]
struct Aggregate {
    name: String,
    #[serde(flatten)]
    ends: Ends,
    disputes: Excerpt<Dispute>,
}

#[derive(Serialize)]
pub struct RangeExplanation {
    subject: String,
    repairs: String,
    /// The group's grade.
    holds: &'static str,
    aggregates: Vec<Aggregate>,
}

impl RangeExplanation {
    pub fn has_unknowns(&self) -> bool {
        self.holds == "unknown" || self.aggregates.iter().any(|own| !own.ends.tight)
    }
}

fn ends_of(database: &Database, [low, high]: [String; 2], from: &str, tight: bool) -> Result<Ends> {
    let cells = database.cells(&format!("SELECT {low}, {high} {from}"))?.concat();
    let (low, high) = cells.into_iter().collect_tuple().unwrap_or_default();
    Ok(Ends { low, high, tight })
}

fn open_aggregate(
    session: &Session,
    parts: &Parts,
    solver: &Solver,
    (at, range): (usize, &Range),
    cut: Cut,
) -> Result<Aggregate> {
    let (database, aggregate, column) =
        (&session.database, &solver.aggregates[at], &solver.groups[0].columns[at]);
    let ends = |range: &Range| {
        let texts = [0, 1].map(|end| {
            range.ends.as_ref().map_or("NULL".into(), |ends| sql::text(&column.text(aggregate, &ends[end])))
        });
        ends_of(database, texts.map(|text| parts.value(at, &text)), "", range.is_tight)
    };
    let is_wide = range.ends.as_ref().is_some_and(|[low, high]| low.compare(high).is_ne());
    let all = if is_wide { solver.disputes(0, at)? } else { Vec::new() };
    let shown = all.iter().take(cut.width).map(|ranges::Dispute { facts, range }| {
        let mut rows = session.look_up(facts.iter().take(cut.width).copied())?;
        let shown = facts.iter().filter_map(|fact| rows.remove(fact)).collect_vec();
        let widths = range.ends.as_ref().filter(|_| !aggregate.function.is_extreme());
        Ok(Dispute {
            worth: widths.map(|[low, high]| column.number(aggregate, &high.minus(low))),
            ends: ends(range)?,
            facts: Excerpt { left_out: facts.len() - shown.len(), shown },
        })
    });
    let disputes =
        Excerpt { shown: shown.collect::<Result<_>>()?, left_out: all.len().saturating_sub(cut.width) };
    Ok(Aggregate { name: aggregate.name.clone(), ends: ends(range)?, disputes })
}

pub fn explain_ranges(
    session: &mut Session,
    name: &str,
    values: &[String],
    cut: Cut,
) -> Result<RangeExplanation> {
    let (values, subject) = answer_of(session.theory().query(name)?, values)?;
    session.settle()?;
    let (database, theory, grader) = (&session.database, session.theory(), session.grader());
    let query = theory.query(name)?;
    let parts = Parts::new(database, theory, grader, query, false)?;
    let from = format!("{} AS own", parts.groups);
    let conditions = values.iter().zip(query.types()).enumerate().map(|(at, (value, kind))| {
        value.condition(&Operand::new(format!("own.h{at}"), kind), &from, database)
    });
    let is_the_group = sql::all_of(conditions.collect::<Result<Vec<_>>>()?);
    let groups = parts.groups_where(&format!("is_open AND {is_the_group}"))?;
    let (holds, aggregates) = if groups.is_empty() {
        let from = format!("FROM {from} WHERE {is_the_group}");
        let settled = query.aggregates.iter().enumerate().map(|(at, own)| {
            let ends = ends_of(database, [0; 2].map(|_| format!("e{at}")), &from, true)?;
            let disputes = Excerpt { shown: Vec::new(), left_out: 0 };
            Ok(Aggregate { name: own.name.clone(), ends, disputes })
        });
        if database.count(&format!("({from})"))? == 0 {
            ("none", Vec::new())
        } else {
            ("iar", settled.collect::<Result<_>>()?)
        }
    } else {
        let solver = Solver::new(grader, (query, &parts.tallies), &groups)?;
        let ranges = solver.ranges(0)?;
        let aggregates =
            ranges.iter().enumerate().map(|range| open_aggregate(session, &parts, &solver, range, cut));
        (ranges::grades(grader, query, &groups)?[0].name(), aggregates.collect::<Result<_>>()?)
    };
    Ok(RangeExplanation { subject, repairs: name_of(session.options.repairs), holds, aggregates })
}

impl Display for Ends {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let [low, high] =
            [&self.low, &self.high].map(|end| visible(end.as_deref().unwrap_or("NULL")).to_string());
        match (low == high, self.tight) {
            (true, _) => write!(out, "{low}"),
            (_, true) => write!(out, "between {low} and {high}"),
            _ => write!(out, "between {low} and {high}, which the timeout left not proved tight"),
        }
    }
}

impl Display for Aggregate {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let (name, total) = (visible(&self.name), self.disputes.shown.len() + self.disputes.left_out);
        let cause = if total == 0 { String::new() } else { format!(", from {}", counted(total, "dispute")) };
        writeln!(out, "\n`{name}` is {}{cause}.", self.ends)?;
        for Dispute { worth, ends, facts } in &self.disputes.shown {
            match worth {
                Some(worth) => writeln!(out, "  Worth {worth}:")?,
                None => writeln!(out, "  Alone it makes `{name}` {ends}:")?,
            }
            for row in &facts.shown {
                writeln!(
                    out,
                    "    {}\n    {}",
                    visible(&format!("[{}] {}", row.reference(), row.text)),
                    visible(&row.place())
                )?;
            }
            if facts.left_out > 0 {
                writeln!(out, "    ({} not shown)", counted(facts.left_out, "further fact"))?;
            }
        }
        if self.disputes.left_out > 0 {
            let further = counted(self.disputes.left_out, "further dispute");
            writeln!(out, "  ({further} not shown; --width shows more)")?;
        }
        Ok(())
    }
}

impl Display for RangeExplanation {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let repairs = &self.repairs;
        let extent = match self.holds {
            "iar" | "ar" => format!("exists in every {repairs} repair"),
            "brave" => format!("exists in some {repairs} repairs, but not in all"),
            "none" => format!("exists in no {repairs} repair"),
            _ => "could not be graded before the timeout".into(),
        };
        writeln!(out, "{} {extent}.", visible(&self.subject))?;
        self.aggregates.iter().try_for_each(|aggregate| aggregate.fmt(out))
    }
}
