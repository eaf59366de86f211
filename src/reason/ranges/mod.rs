//! The ranges of aggregates over the repairs.
//!
//! | Part | Job |
//! |---|---|
//! | `parts` | adds up the settled matches, which are nearly all, in SQL |
//! | `group`, `range` | find each end of an open range by minimizing sums over the repairs |
//! | `ends`, `joint` | for what SQL computes from aggregates: their values at its ends, or all that they have |

mod ends;
mod group;
mod joint;
mod parts;
mod range;

use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray};
use itertools::Itertools;
use rayon::prelude::*;

pub use self::ends::Values;
pub use self::group::{Dispute, Group, Solver};
pub use self::joint::Members;
pub use self::parts::Parts;
pub use self::range::Range;
use super::answers::{self, Graded, head};
use super::repairs::{Bounds, Grade};
use super::survival::Grader;
use crate::base::{Result, Semantics};
use crate::engines::sql::template;
use crate::engines::{Database, batch_of};
use crate::logic::{Named, Query, Theory};

/// The grade of each group. With no group columns there is always one row.
pub fn grades(grader: &Grader, query: &Query, groups: &[Group]) -> Result<Vec<Bounds>> {
    if query.columns.is_empty() {
        return Ok(vec![Bounds::exactly(Grade::Iar); groups.len()]);
    }
    grader.grade(groups.par_iter().map(Group::formula), Semantics::All)
}

/// A table of the groups' numbers, grades and ranges, with each end as text.
fn solved_table(
    database: &Database,
    solver: &Solver,
    grades: &[Bounds],
    ranges: &[Vec<Range>],
) -> Result<String> {
    let column = |cell: &(dyn Fn(usize) -> Option<String> + Sync)| {
        Arc::new(StringArray::from((0..grades.len()).into_par_iter().map(cell).collect::<Vec<_>>()))
            as ArrayRef
    };
    let mut columns = vec![
        column(&|at| Some(solver.groups[at].answer.to_string())),
        column(&|at| Some((grades[at].at_least as u8).to_string())),
        column(&|at| Some((grades[at].at_most as u8).to_string())),
        column(&|at| Some(ranges[at].iter().all(|range| range.is_tight).to_string())),
    ];
    let mut ends = String::new();
    for (own, aggregate) in solver.aggregates.iter().enumerate() {
        ends += &format!(", low{own} VARCHAR, high{own} VARCHAR");
        let end = |at: usize, end: usize| {
            Some(solver.groups[at].columns[own].text(aggregate, &ranges[at].get(own)?.ends.as_ref()?[end]))
        };
        columns.extend([column(&|at| end(at, 0)), column(&|at| end(at, 1))]);
    }
    let table = database.fresh_name("solved");
    database.execute(&format!(
        "CREATE TEMP TABLE {table} (answer INTEGER, at_least TINYINT, at_most TINYINT, tight BOOLEAN{ends})"
    ))?;
    database.append(&table, [batch_of(columns)]).map(|()| table)
}

/// The groups with their grades, and the ranges of those that `semantics` lists. With no aggregate they are plain answers.
pub fn grade(
    database: &Database,
    theory: &Theory,
    grader: &Grader,
    query: &Named<Query>,
    semantics: Semantics,
) -> Result<Graded> {
    if query.aggregates.is_empty() {
        return answers::grade(database, theory, grader, query, semantics);
    }
    let parts = Parts::new(database, theory, grader, query, semantics == Semantics::All)?;
    let groups = parts.groups_where("is_open")?;
    let grades = grades(grader, query, &groups)?;
    let solver = Solver::new(grader, (query, &parts.tallies), &groups)?;
    let is_listed = |at: usize| Grade::needed_by(semantics).is_none_or(|grade| grades[at].at_least >= grade);
    let ranges = (0..groups.len())
        .into_par_iter()
        .map(|at| if is_listed(at) { solver.ranges(at) } else { Ok(Vec::new()) });
    let ranges = ranges.collect::<Result<Vec<_>>>()?;
    let solved = solved_table(database, &solver, &grades, &ranges)?;
    let ends = (0..query.aggregates.len()).cartesian_product(["low", "high"]).map(|(at, end)| {
        let value = parts.value(at, &format!("solved.{end}{at}"));
        format!(", CASE WHEN is_open THEN {value} ELSE e{at} END AS {end}{at}")
    });
    let settled = if query.columns.is_empty() { "3" } else { "3 * is_settled::INTEGER" };
    let ends = { ends }.join("");
    let bounds =
        template!("ranges/solved", settled, columns = head(query), ends, groups = parts.groups, solved);
    let loose = grades.iter().zip(&ranges).filter(|(_, ranges)| !ranges.iter().all(|range| range.is_tight));
    Ok(Graded {
        bounds,
        is_merged: true,
        inexact: grades.iter().copied().filter(|bounds| !bounds.is_exact()).collect(),
        loose: loose.map(|(bounds, _)| *bounds).collect(),
        open: groups.len() as u64,
        tables: vec![parts.parts.clone(), parts.groups.clone(), solved],
        ..Graded::default()
    })
}
