//! Queries in SPARQL and SQL, as unions of conjunctive queries.

mod select;
mod sparql;

use std::sync::Arc;

pub use self::select::translate as from_sql;
pub use self::sparql::translate as from_sparql;
use crate::base::error::{Error, Result, SourceText, Span};
use crate::base::options::MAX_REWRITING;
use crate::engines::database::Database;
use crate::plan::logic::Named;
use crate::plan::theory::{Query, Theory};
use crate::syntax::tree::{Literal, Statement, StatementKind, Term, Word};
use crate::values::Type;

/// A query in another language, and the name that it goes by.
#[derive(Clone)]
pub struct Foreign {
    pub name: String,
    pub source: Arc<SourceText>,
    pub translate: fn(&Theory, &Span) -> Result<Translated>,
}

pub struct Translated {
    columns: Vec<String>,
    is_about_terms: bool,
    /// The head and body of each branch.
    branches: Vec<(Vec<Term>, Vec<Literal>)>,
}

impl Foreign {
    pub fn add_to(&self, database: &Database, theory: &mut Theory) -> Result<()> {
        let span = self.source.whole();
        let Translated { columns, is_about_terms, branches } =
            (self.translate)(theory, &span).map_err(|error| error.at(&span))?;
        theory.queries.retain(|query| query.name != self.name);
        for (head, body) in branches {
            let kind = StatementKind::Query { name: Word::new(&self.name, &span), head, body };
            theory.add(database, &Statement { label: None, kind, span: span.clone(), is_about_terms })?;
        }
        if theory.query(&self.name).is_err() {
            let columns = columns.iter().map(|name| (name.clone(), Type::Unknown)).collect();
            theory.queries.push(Named {
                name: self.name.clone(),
                span,
                item: Query { columns, branches: Vec::new() },
            });
        }
        let query = theory.queries.last_mut().expect("it was just added");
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
