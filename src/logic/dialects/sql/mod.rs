//! A query in SQL. DuckDB parses, binds and types it; we only find out what it reads, and which columns are measures.
//!
//! | Part | Job |
//! |---|---|
//! | `resolver` | follows each column back to the tables |
//! | `queries`, `from`, `names`, `expressions` | its steps, for each part of the tree |
//! | `scope`, `tables` | the names in sight, and the relations as tables |
//! | `listing` | the columns, order and limit of what a user sees |

mod expressions;
mod from;
mod listing;
mod names;
mod queries;
mod resolver;
mod scope;
mod tables;

use std::sync::Arc;

use itertools::Itertools;

pub use self::expressions::operator;
pub use self::from::conjuncts;
pub use self::listing::limit_of;
pub use self::queries::{essence, has_aggregate, is_limited, outputs};
use self::resolver::Resolver;
pub use self::tables::{with_tables, with_types};
use crate::base::{Error, Result, Span, did_you_mean};
use crate::engines::{Database, sql};
use crate::logic::query::Query;
use crate::logic::select::Select;
use crate::logic::theory::Theory;
use crate::syntax::select::{self, Node, Tree};

/// The first name or call that is spelt so.
fn place_of<'a>(node: &'a Node, word: &str) -> Option<&'a Node> {
    let is_it = node.text("function_name") == word || node.list("column_names").iter().any(|own| own == word);
    if is_it && node.has("query_location") {
        return Some(node);
    }
    let fields = node.as_object().into_iter().flat_map(|fields| fields.values());
    fields.chain(node.as_array().into_iter().flatten()).find_map(|part| place_of(part, word))
}

/// DuckDB's error, at the last name of the query that its first line has.
fn located(error: &Error, tree: &Node, resolver: &Resolver) -> Error {
    // To DuckDB our tables are lists of values.
    let message = error.message().replace("Values list", "Table");
    let (cause, rest) = message.split_once('\n').unwrap_or((&message, ""));
    let quoted = cause.split('"').skip(1).step_by(2).collect_vec();
    let called = cause
        .split_once("with name ")
        .or(cause.split_once("types '"))
        .and_then(|(_, rest)| rest.split([' ', '(']).next());
    let place = quoted.iter().copied().rev().chain(called).find_map(|word| place_of(tree, word));
    let columns = resolver.tables.iter().flat_map(|table| &table.columns).map(|(name, _)| name.as_str());
    let alike = quoted
        .last()
        .filter(|_| cause.contains("a column named"))
        .and_then(|word| did_you_mean(word, columns));
    let help = alike.or(Some(rest.trim().to_string()).filter(|rest| !rest.is_empty()));
    place.map_or(resolver.span.clone(), |node| node.span(resolver.span)).error(cause).maybe_help(help)
}

/// The sum of floats depends on their order. Only DuckDB's plan says what a sum adds.
fn adds_floats(database: &Database, statement: &str) -> Result<bool> {
    let plan = database.text(&format!("SELECT json_serialize_plan({})::VARCHAR", sql::text(statement)))?;
    let sums = plan.split("\"name\":\"sum\",").skip(1).chain(plan.split("\"name\":\"avg\",").skip(1));
    Ok(plan.starts_with("{\"error\":true") || { sums }
        .any(|rest| rest.starts_with("\"arguments\":[{\"id\":\"DOUBLE\"")))
}

pub fn bind(database: &Database, theory: &Theory, span: &Span, is_plain: bool) -> Result<Query> {
    let mut tree = select::parse(database, span)?;
    let mut resolver = Resolver::new(database, theory, span);
    let mut rows = resolver.outermost(&mut tree)?;
    let order_by_ends = if is_plain { None } else { listing::take_order_by_ends(&mut tree, &mut rows) };
    let shown = resolver.describe(tree.clone()).map_err(|error| located(&error, &tree, &resolver))?;
    if rows.columns.len() != shown.len() {
        rows = rows.with_names(shown.iter().map(|(name, _)| name.clone()));
    }
    let mut select = Select {
        shown: shown.len(),
        columns: shown,
        is_plain,
        is_ordered: rows.is_ordered,
        ..Select::default()
    };
    let mut query = listing::arrange(&mut resolver, (&mut tree, &rows), order_by_ends, &mut select)?;
    select.text = select::print(database, &tree)?;
    let statement = format!("{}FROM ({})", tables::with_types(&resolver.tables)?, select.text);
    resolver.tables.iter_mut().for_each(|table| tables::complete(theory, table));
    query.select = Some(Arc::new(Select {
        tree,
        named: resolver.named.into_iter().map(|(entry, _)| entry).collect(),
        tables: resolver.tables,
        negated: resolver.negated,
        counted: resolver.counted,
        is_order_sensitive: resolver.is_order_sensitive
            || (resolver.has_sums && adds_floats(database, &statement)?),
        reads_outside: resolver.reads_outside,
        ..select
    }));
    Ok(query)
}
