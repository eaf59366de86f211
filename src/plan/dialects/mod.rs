//! Queries in SPARQL and SQL, as unions of conjunctive queries.

mod select;
mod sparql;

use std::sync::Arc;

pub use self::select::translate as from_sql;
pub use self::sparql::translate as from_sparql;
use crate::base::error::{Error, Result, SourceText, Span};
use crate::base::options::MAX_REWRITING;
use crate::plan::theory::Theory;
use crate::syntax::tree::{Literal, Statement, StatementKind, Term, Word};

/// A query in another language, and the name that it goes by.
#[derive(Clone)]
pub struct Foreign {
    pub name: String,
    pub source: Arc<SourceText>,
    pub translate: fn(&Theory, &Span) -> Result<Translated>,
}

pub struct Translated {
    columns: Vec<String>,
    /// The head and body of each branch.
    branches: Vec<(Vec<Term>, Vec<Literal>)>,
}

impl Foreign {
    pub fn add_to(&self, theory: &mut Theory) -> Result<()> {
        let span = self.source.whole();
        let Translated { columns, branches } =
            (self.translate)(theory, &span).map_err(|error| error.at(&span))?;
        theory.queries.retain(|query| query.name != self.name);
        for (head, body) in branches {
            let kind = StatementKind::Query { name: Word::new(&self.name, &span), head, body };
            theory.add(&Statement { label: None, kind, span: span.clone() })?;
        }
        let query = theory
            .queries
            .iter_mut()
            .find(|query| query.name == self.name)
            .ok_or_else(|| span.error("this query can have no answer"))?;
        query.item.columns.iter_mut().zip(columns).for_each(|((name, _), given)| *name = given);
        Ok(())
    }
}

/// An OR of ANDs.
type Cases<T> = Vec<Vec<T>>;

fn both<T: Clone>(ones: Cases<T>, others: Cases<T>) -> Result<Cases<T>> {
    if ones.len() * others.len() > MAX_REWRITING {
        return Err(Error::new(format!("spelt out, the query has more than {MAX_REWRITING} alternatives")));
    }
    Ok(ones.iter().flat_map(|one| others.iter().map(move |other| [&one[..], other].concat())).collect())
}

fn either<T>(mut ones: Cases<T>, mut others: Cases<T>) -> Result<Cases<T>> {
    ones.append(&mut others);
    Ok(ones)
}
