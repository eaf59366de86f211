//! The constraints after `warn`. Their violations are found as any others are, and only counted.

use itertools::Itertools;

use super::{Finder, breaking};
use crate::base::{Error, ErrorKind, Options, Result, counted, grouped};
use crate::engines::Database;
use crate::engines::sql::template;
use crate::load::Role;
use crate::logic::{Named, Theory, Warned, relations_in};
use crate::plan::{Needs, Plan};
use crate::syntax::tree::Bound;

/// Fills `_tiebreak.warned`, and returns how many rows break each statement. It uses the tables of violations, and so comes first.
pub fn find(database: &Database, theory: &mut Theory, options: &Options) -> Result<Vec<u64>> {
    database.execute(&template!("conflicts/warned_table"))?;
    let mut counts = vec![0; theory.warned.len()];
    if counts.is_empty() {
        return Ok(counts);
    }
    let table = theory.with_warned(|theory| {
        let plan = Plan::new(theory, &Needs::default(), options)?;
        Finder::start(database, theory, options)?.list_branches(&plan)?;
        breaking::table(database, &plan, options, |_, _| true)
    })?;
    let of_constraints =
        theory.warned.iter().enumerate().flat_map(|(at, own)| own.constraints.iter().map(move |_| at));
    database.execute(&template!("conflicts/warned", table, statements = { of_constraints }.join(", ")))?;
    for (rule, rows) in
        database.records::<(usize, u64)>(&template!("conflicts/rows_by_rule", table = "_tiebreak.warned"))?
    {
        counts[rule] = rows;
    }
    database.drop_tables([table]).map(|()| counts)
}

/// The rows that a statement is about: its facts, or else its metadata.
fn rows_under(theory: &Theory, warned: &Warned) -> Result<u64> {
    let branches =
        theory.rewriter.rewrite(&warned.constraints.iter().flat_map(|own| own.bodies()).collect_vec())?;
    let relations = relations_in(&branches).unique().map(|id| &theory.catalog().relations[id]).collect_vec();
    let rows =
        |role| relations.iter().filter(|own| own.role == role).map(|own| own.rows - own.absent).sum::<u64>();
    Ok(Some(rows(Role::Facts)).filter(|&facts| facts > 0).unwrap_or_else(|| rows(Role::Meta)))
}

/// The bound as a phrase, if so many rows are past it.
fn passed_bound(theory: &Theory, warned: &Warned, rows: u64) -> Result<Option<String>> {
    Ok(match warned.bound {
        Bound::Any => None,
        Bound::Rows(most) => (rows > most).then(|| grouped(most)),
        Bound::Share(most) => {
            let all = rows_under(theory, warned)?;
            let is_past = u128::from(rows) * 1_000_000_000 > u128::from(most) * u128::from(all);
            is_past.then(|| format!("{} percent of {}", most as f64 / 1e7, grouped(all)))
        }
    })
}

/// A warning for each statement that some row breaks, or an error for those that are past their bounds.
pub fn warnings(theory: &Theory, counts: &[u64]) -> Result<Vec<String>> {
    let (mut warnings, mut errors) = (Vec::new(), Vec::new());
    for (Named { name, span, item }, &rows) in theory.warned.iter().zip(counts).filter(|(_, rows)| **rows > 0)
    {
        let breach =
            format!("{} {} `{name}`", counted(rows, "row"), if rows == 1 { "breaks" } else { "break" });
        match passed_bound(theory, item, rows)? {
            None => warnings.push(format!("{breach}; the table `warnings` says which")),
            Some(bound) => {
                let mut error = span.error(format!("{breach}, and at most {bound} may"));
                error.kind = ErrorKind::PastBound;
                errors.push(error.help("without the bound, the table `warnings` says which"));
            }
        }
    }
    Error::together(errors).map(|()| warnings)
}
