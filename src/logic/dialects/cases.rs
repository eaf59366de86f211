//! A query as a union of cases, which both languages come down to.

use crate::base::{Error, MAX_REWRITING, Result, Span};
use crate::engines::Database;
use crate::logic::query::Query;
use crate::logic::theory::Theory;
use crate::syntax::tree::{self, Statement, StatementKind};

/// An OR of ANDs.
pub type Cases<T> = Vec<Vec<T>>;

pub fn both<T: Clone>(ones: Cases<T>, others: Cases<T>) -> Result<Cases<T>> {
    if ones.len() * others.len() > MAX_REWRITING {
        return Err(Error::new(format!("spelt out, the query has more than {MAX_REWRITING} alternatives")));
    }
    Ok(ones.iter().flat_map(|one| others.iter().map(move |other| [&one[..], other].concat())).collect())
}

pub fn either<T>(mut ones: Cases<T>, mut others: Cases<T>) -> Result<Cases<T>> {
    ones.append(&mut others);
    Ok(ones)
}

/// The union of some branches, as if the program had stated each.
pub fn resolved(
    database: &Database,
    theory: &Theory,
    branches: Vec<tree::Query>,
    span: &Span,
    is_about_terms: bool,
) -> Result<Query> {
    let mut query = Query::default();
    for branch in branches {
        let kind = StatementKind::Query(branch.clone());
        let statement = Statement { label: None, kind, span: span.clone(), warns: None, is_about_terms };
        theory.add_branch(database, &statement, &branch, &mut query)?;
    }
    Ok(query)
}
