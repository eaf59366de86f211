//! Why a group's aggregates have ranges: the disputes that widen each, the widest first.

use std::fmt::{self, Display, Formatter};

use itertools::Itertools;
use serde::Serialize;

use super::excerpt::{Cut, Excerpt};
use super::subject::{Wanted, answer_of};
use crate::base::{Result, Semantics, counted, name_of, visible};
use crate::engines::Database;
use crate::engines::sql::{self, Operand};
use crate::load::{Fact, Row};
use crate::logic::Query;
use crate::reason::answers::HOLDS;
use crate::reason::ranges::{self, Parts, Range, Solver};
use crate::reason::repairs::Grade;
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
    /// Where no dispute is tied to an aggregate: the facts of each that the query sees.
    #[serde(skip_serializing_if = "Option::is_none")]
    disputes: Option<Excerpt<Excerpt<Row>>>,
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

fn rows_of(session: &Session, facts: &[Fact], cut: Cut) -> Result<Excerpt<Row>> {
    let mut rows = session.look_up(facts.iter().take(cut.width).copied())?;
    let shown = facts.iter().filter_map(|fact| rows.remove(fact)).collect_vec();
    Ok(Excerpt { left_out: facts.len() - shown.len(), shown })
}

/// The condition that the row `own` of those in `from` has these values.
fn is_the_group(database: &Database, query: &Query, values: &[Wanted], from: &str) -> Result<String> {
    let conditions = values.iter().zip(query.types()).enumerate().map(|(at, (value, kind))| {
        value.condition(&Operand::new(format!("own.h{at}"), kind), from, database)
    });
    Ok(sql::all_of(conditions.collect::<Result<Vec<_>>>()?))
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
        let widths = range.ends.as_ref().filter(|_| !aggregate.function.is_extreme());
        Ok(Dispute {
            worth: widths.map(|[low, high]| column.number(aggregate, &high.minus(low))),
            ends: ends(range)?,
            facts: rows_of(session, facts, cut)?,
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
    let is_the_group = is_the_group(database, query, &values, &from)?;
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
    Ok(RangeExplanation {
        subject,
        repairs: name_of(session.options.repairs),
        holds,
        aggregates,
        disputes: None,
    })
}

/// For a query in SQL that no program could state.
pub fn explain_row(
    session: &mut Session,
    name: &str,
    values: &[String],
    cut: Cut,
) -> Result<RangeExplanation> {
    let (values, subject) = answer_of(session.theory().query(name)?, values)?;
    let (holds, aggregates) = session.with_graded(name, Semantics::All, |session, query, graded| {
        let (database, from) = (&session.database, format!("{} AS own", graded.source(query)));
        let from = format!("FROM {from} WHERE {}", is_the_group(database, query, &values, &from)?);
        let mut aggregates = Vec::new();
        for (at, own) in query.aggregates.iter().enumerate() {
            let ends = ends_of(
                database,
                [format!("min(low{at})"), format!("max(high{at})")],
                &from,
                graded.loose.is_empty(),
            )?;
            aggregates.push(Aggregate {
                name: own.name.clone(),
                ends,
                disputes: Excerpt { shown: Vec::new(), left_out: 0 },
            });
        }
        let grades =
            database.rows(&format!("SELECT {HOLDS} {from} ORDER BY at_least DESC LIMIT 1"))?.concat();
        let holds =
            Grade::NAMES.into_iter().chain(["unknown"]).find(|own| grades == [*own]).unwrap_or("none");
        Ok((holds, if holds == "none" { Vec::new() } else { aggregates }))
    })?;
    session.settle()?;
    let seen = session.with_select(name, |asked| Ok((asked.disputes()?, 0)))?;
    let shown = seen.iter().take(cut.width).map(|facts| rows_of(session, facts, cut)).try_collect()?;
    let disputes = Some(Excerpt { shown, left_out: seen.len().saturating_sub(cut.width) });
    Ok(RangeExplanation { subject, repairs: name_of(session.options.repairs), holds, aggregates, disputes })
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

fn write_facts(out: &mut Formatter<'_>, facts: &Excerpt<Row>) -> fmt::Result {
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
    Ok(())
}

fn write_left_out(out: &mut Formatter<'_>, disputes: usize) -> fmt::Result {
    if disputes > 0 {
        writeln!(out, "  ({} not shown; --width shows more)", counted(disputes, "further dispute"))?;
    }
    Ok(())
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
            write_facts(out, facts)?;
        }
        write_left_out(out, self.disputes.left_out)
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
        self.aggregates.iter().try_for_each(|aggregate| aggregate.fmt(out))?;
        let Some(Excerpt { shown, left_out }) = &self.disputes else { return Ok(()) };
        writeln!(out, "\nThe query sees {}.", counted(shown.len() + left_out, "dispute"))?;
        for (facts, number) in shown.iter().zip(1..) {
            writeln!(out, "  Dispute {number}:")?;
            write_facts(out, facts)?;
        }
        write_left_out(out, *left_out)
    }
}
