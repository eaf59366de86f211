//! Candidate answers, their support, and their grades.

mod support;

use std::sync::Arc;

use arrow::array::{ArrayRef, Int32Array, Int64Array};
use itertools::Itertools;

pub use self::support::Support;
use crate::base::error::Result;
use crate::base::options::Semantics;
use crate::base::prose::UniqueNames;
use crate::engines::database::{Database, batch_of};
use crate::engines::sql::{self, template};
use crate::plan::logic::Named;
use crate::plan::rewriting::Branch;
use crate::plan::theory::{Query, Theory};
use crate::reason::repairs::{Bounds, Engine, Grade};
use crate::values::Type;

pub fn rewritten(theory: &Theory, query: &Named<Query>) -> Result<Vec<Branch>> {
    theory
        .rewriter
        .rewrite(&query.branches)
        .map_err(|error| error.prefixed(format!("query `{}`", query.name)).at(&query.span))
}

pub fn column_types(query: &Query) -> Vec<Type> {
    query.columns.iter().map(|(_, kind)| kind.clone()).collect()
}

/// `h0 AS "name", ...`, each followed by a comma, with names that differ from `reserved`.
pub fn named_columns(query: &Query, reserved: &[&str]) -> String {
    let mut names = UniqueNames::reserving(reserved);
    query
        .columns
        .iter()
        .enumerate()
        .map(|(at, (name, _))| format!("h{at} AS {}, ", sql::identifier(&names.claim(name))))
        .join("")
}

/// SQL for the column `holds`.
pub const HOLDS: &str = "CASE WHEN at_least != at_most THEN 'unknown' ELSE ['none', 'brave', 'ar', 'iar'][at_least + 1] END AS holds";

/// A query's answers with what is proved about each.
pub struct Graded {
    /// A table or subquery with the columns `at_least`, `at_most`, `h0`, `h1`, ...
    pub source: String,
    /// The bounds of the answers whose grade is not exact.
    pub inexact: Vec<Bounds>,
    /// Temporary tables that `source` reads.
    pub tables: Vec<String>,
}

pub fn grade(
    support: &Support,
    theory: &Theory,
    engine: &Engine,
    query: &Named<Query>,
    semantics: Semantics,
) -> Result<Graded> {
    let candidates = support.candidates(theory, &rewritten(theory, query)?, &column_types(query))?;
    let mut bounds = engine.grade(candidates.formulas, semantics)?;
    let grades = support.database.fresh_name("grades");
    support.database.execute(&format!(
        "CREATE TEMP TABLE {grades} (answer BIGINT, least_open INTEGER, most_open INTEGER)"
    ))?;
    let column = |side: fn(&Bounds) -> Grade| {
        Arc::new(Int32Array::from_iter_values(bounds.iter().map(|bounds| side(bounds) as i32))) as ArrayRef
    };
    let columns = [
        Arc::new(Int64Array::from(candidates.rowids)),
        column(|bounds| bounds.at_least),
        column(|bounds| bounds.at_most),
    ];
    support.database.append(&grades, [batch_of(columns)])?;
    let columns = sql::numbered(", h", query.columns.len()).concat();
    let source = template!("answers/graded", columns, candidates = candidates.table, grades);
    bounds.retain(|bounds| bounds.at_least != bounds.at_most);
    Ok(Graded { source, inexact: bounds, tables: vec![candidates.table, grades] })
}

impl Graded {
    /// How many answers `semantics` leaves open.
    pub fn unknown(&self, semantics: Semantics) -> usize {
        self.inexact
            .iter()
            .filter(|bounds| Grade::needed_by(semantics).is_none_or(|grade| bounds.reaches(grade).is_none()))
            .count()
    }

    /// The sorted result that a user sees.
    pub fn select(&self, query: &Query, semantics: Semantics) -> String {
        let source = &self.source;
        let order = (1..=query.columns.len()).join(", ");
        match (Grade::needed_by(semantics).map(|grade| grade as u8), query.columns.is_empty()) {
            (None, true) => format!("SELECT {HOLDS} FROM {source}"),
            (None, false) => {
                format!("SELECT {}{HOLDS} FROM {source} ORDER BY {order}", named_columns(query, &["holds"]))
            }
            (Some(_), true) if self.unknown(semantics) > 0 => "SELECT 'unknown' AS holds".into(),
            (Some(grade), true) => format!("SELECT at_least >= {grade} AS holds FROM {source}"),
            (Some(grade), false) => format!(
                "SELECT {} FROM {source} WHERE at_least >= {grade} ORDER BY {order}",
                named_columns(query, &[])
            ),
        }
    }

    pub fn release(self, database: &Database) -> Result<()> {
        database.drop_tables(self.tables)
    }
}
