//! Each query's grades, some of its answers, and the ranges of its aggregates as bars.

use itertools::Itertools;
use serde::Serialize;

use crate::base::{Result, Semantics, shortened};
use crate::engines::{Database, sql};
use crate::logic::{Named, Query};
use crate::reason::answers::{Graded, HOLDS};
use crate::reason::repairs::Grade;
use crate::session::Session;

const ANSWERS: usize = 10;

/// One group's range. `bar` has its start and width, in percent of all the ranges shown.
#[derive(Serialize)]
struct Line {
    group: String,
    low: String,
    high: String,
    bar: Option<[String; 2]>,
    is_tight: bool,
    holds: String,
}

#[derive(Serialize)]
pub struct QuerySection {
    name: String,
    total: u64,
    grades: Vec<(&'static str, u64)>,
    columns: Vec<String>,
    /// Each ends with its grade.
    rows: Vec<Vec<String>>,
    /// For each aggregate, its name and a line for each of the rows.
    ranges: Vec<(String, Vec<Line>)>,
    pub has_unknowns: bool,
}

fn shown(database: &Database, select: &str) -> Result<Vec<Vec<String>>> {
    let cell = |cell: Option<String>| shortened(cell.as_deref().unwrap_or("NULL"), 120);
    Ok(database.cells(select)?.into_iter().map(|row| row.into_iter().map(cell).collect()).collect())
}

/// `from` is the end of the SELECT that gave `rows`.
fn lines(
    database: &Database,
    query: &Query,
    at: usize,
    rows: &[Vec<String>],
    from: &str,
) -> Result<Vec<Line>> {
    let ends = shown(database, &format!("SELECT low{at}, high{at}, tight {from}"))?;
    let number = |text: &String| {
        text.parse::<f64>().ok().filter(|own| own.is_finite() && query.aggregates[at].result().is_number())
    };
    let numbers = ends.iter().flat_map(|own| own[..2].iter().filter_map(number));
    let (least, greatest) =
        numbers.fold((0f64, 0f64), |(least, greatest), own| (least.min(own), greatest.max(own)));
    let percent = |length: f64| format!("{:.2}", length / (greatest - least).max(f64::MIN_POSITIVE) * 100.0);
    let line = |(row, ends): (&Vec<String>, &Vec<String>)| Line {
        group: row[..row.len() - 1].join(", "),
        low: ends[0].clone(),
        high: ends[1].clone(),
        bar: number(&ends[0]).zip(number(&ends[1])).map(|(low, high)| [low - least, high - low].map(percent)),
        is_tight: ends[2] == "true",
        holds: row[row.len() - 1].clone(),
    };
    Ok(rows.iter().zip(&ends).map(line).collect())
}

impl QuerySection {
    pub fn of(session: &mut Session, name: &str) -> Result<Self> {
        session.with_graded(name, Semantics::All, |session, query, graded| {
            Self::new(&session.database, query, graded)
        })
    }

    fn new(database: &Database, query: &Named<Query>, graded: &Graded) -> Result<Self> {
        let source = database.temporary("answers", &format!("FROM {}", graded.source(query)))?;
        let counts: Vec<(String, u64)> =
            database.records(&format!("SELECT {HOLDS}, count(*) FROM {source} GROUP BY ALL"))?;
        let count =
            |grade: &str| counts.iter().find(|(holds, _)| holds == grade).map_or(0, |(_, count)| *count);
        let names = Grade::NAMES.into_iter().rev().chain(["unknown"]);
        let grades = names.map(|grade| (grade, count(grade))).collect_vec();
        // Answers that are in doubt tell more than those that are settled.
        let doubts = (0..query.aggregates.len()).map(|at| format!("low{at} IS NOT DISTINCT FROM high{at}"));
        let columns = sql::numbered("h", query.columns.len());
        let by_grade = doubts.chain(["at_least != 1, at_least != 2, at_least DESC".into()]);
        let order = by_grade.chain(columns.clone()).join(", ");
        let from = format!("FROM {source} ORDER BY {order} LIMIT {ANSWERS}");
        let select = format!("SELECT {} {from}", columns.into_iter().chain([HOLDS.into()]).join(", "));
        let rows = shown(database, &select)?;
        let ranges = query
            .aggregates
            .iter()
            .enumerate()
            .map(|(at, own)| Ok((own.name.clone(), lines(database, query, at, &rows, &from)?)));
        let section = Self {
            name: query.name.clone(),
            total: grades.iter().map(|(_, count)| count).sum(),
            has_unknowns: count("unknown") > 0 || !graded.loose.is_empty(),
            grades,
            columns: query.columns.iter().map(|(name, _)| name.clone()).collect(),
            ranges: ranges.collect::<Result<_>>()?,
            rows,
        };
        database.drop_tables([source]).map(|()| section)
    }
}
