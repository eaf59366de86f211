//! How the rows of a table vote in one field of a poll, and where the result stands.

use itertools::Itertools;

use super::Bindings;
use super::dependency::{key_sql, operands};
use crate::engines::INTERNAL;
use crate::engines::sql::{self, Operand};
use crate::load::table_of;
use crate::logic::preference::Poll;
use crate::logic::theory::Theory;

/// All but the tables are SQL over `rows`.
pub struct Ballot {
    pub rows: String,
    pub source: String,
    /// The columns of the key, and then those of the value. A row with a NULL in one has no vote.
    pub links: Vec<String>,
    /// So many of those are the key's.
    pub keys: usize,
    /// Has each value as `l0`, `l1`, ..., with its `cell` and its `score`.
    pub scores: String,
}

impl Ballot {
    pub fn new(theory: &Theory, poll: &Poll, field: usize) -> Self {
        let dependency = &poll.fields[field].1;
        let never = || vec!["NULL::BOOLEAN".into()];
        let mut links = key_sql(theory, dependency).unwrap_or_else(never);
        links.extend(links.is_empty().then(|| "true".into()));
        let (keys, is_joint) = (links.len(), dependency.right.len() > 1);
        let values = |nulls_equal| operands(theory, dependency, &dependency.right, nulls_equal);
        // In a value of several columns a NULL is part of the value, unless all are NULL.
        links.extend(values(dependency.nulls_equal || is_joint).iter().map(Operand::if_named));
        if is_joint && !dependency.nulls_equal {
            let any = values(false).iter().map(|own| format!("({}) IS NOT NULL", own.sql)).join(" OR ");
            links.push(format!("CASE WHEN {any} THEN true END"));
        }
        Self {
            rows: table_of(dependency.relation),
            source: Bindings::of_row(theory, dependency.relation).term(&poll.source).sql,
            links,
            keys,
            scores: format!("{INTERNAL}.poll_{:016x}_{field}", poll.number()),
        }
    }

    /// What follows `FROM` for each row that votes, beside the score of its value.
    pub fn scored_rows(&self) -> String {
        let links = self.links.iter().enumerate().map(|(at, link)| format!("({link}) = l{at}"));
        format!("{} JOIN {} ON {}", self.rows, self.scores, sql::all_of(links))
    }
}
