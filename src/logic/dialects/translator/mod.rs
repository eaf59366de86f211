//! SQL as a union of conjunctive queries with aggregates, whose answers can be graded at any number of disputes.
//!
//! It starts from DuckDB's tree with the notes of `sql`, refuses each node that it does not know in full,
//! and passes expressions through as they are.
//!
//! | Part | Job |
//! |---|---|
//! | `state`, `case` | the cases in which a row comes about |
//! | `rows`, `from`, `conditions`, `values` | subqueries and unions, joins, conditions and expressions |
//! | `groups`, `shapes` | aggregates, and what is computed from them |
//! | `outermost` | the order and the limit |
//! | `steps`, `subqueries` | the tables that must be filled first |

mod case;
mod conditions;
mod from;
mod groups;
mod outermost;
mod rows;
mod shapes;
mod state;
mod steps;
mod subqueries;
mod values;

pub use self::state::IsSettled;
use self::state::Translator;
use crate::base::{Error, Result};
use crate::engines::Database;
use crate::logic::conjunctions::Named;
use crate::logic::query::Query;
use crate::logic::select::Select;
use crate::logic::theory::Theory;
use crate::logic::translation::{Shape, Translation};

/// Adds relations to the theory, for the steps to fill. Without `is_settled` there are no steps.
pub fn translate(
    database: &Database,
    theory: &mut Theory,
    (query, select): (&Named<Query>, &Select),
    is_settled: Option<IsSettled>,
) -> Result<Translation> {
    let mut translator = Translator::new(database, theory, (query, select), is_settled);
    let block = translator.outermost(&select.tree)?;
    Ok(Translation { steps: translator.steps, block })
}

/// A query in SQL as one that a program could state, for all that reads a query's branches.
pub fn as_stated(database: &Database, theory: &mut Theory, query: &Named<Query>) -> Result<Named<Query>> {
    let Some(select) = &query.select else { return Ok(query.clone()) };
    let block = translate(database, theory, (query, select), None)?.block;
    let mut shapes = select.measures.iter().map(|own| &block.columns[own.column].shape).enumerate();
    let is_as_stated = block.is_as_stated(select.identity.len())
        && block.query.columns.len() == query.columns.len()
        && block.query.aggregates.len() == query.aggregates.len()
        && shapes.all(|(at, shape)| *shape == Shape::Aggregate(at));
    if !is_as_stated || select.has_hidden_order {
        return Err(Error::new("it does more than join, group and aggregate").at(&query.span));
    }
    let mut stated = block.query.item;
    stated.columns.iter_mut().zip(&query.columns).for_each(|(own, shown)| own.0.clone_from(&shown.0));
    stated
        .aggregates
        .iter_mut()
        .zip(&query.aggregates)
        .for_each(|(own, shown)| own.name.clone_from(&shown.name));
    Ok(Named { item: Query { layout: query.layout.clone(), ..stated }, ..query.clone() })
}
