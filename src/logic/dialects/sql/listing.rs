//! What a user sees of a query: which columns identify a row, which are measures, and the order and limit of the listing.

use itertools::Itertools;

use super::queries::{break_ties, has_aggregate, is_limited, measure_name, outputs};
use super::resolver::Resolver;
use super::scope::Rows;
use crate::base::{Result, Span};
use crate::engines::Database;
use crate::logic::query::{Aggregate, Layout, Output, Query, SortKey};
use crate::logic::select::{Measure, Select};
use crate::syntax::select::{self, Node, Tree};
use crate::values::{Aggregator, Type};

fn take_modifier(query: &mut Node, kind: &str) -> Option<Node> {
    let modifiers = query["modifiers"].as_array_mut()?;
    Some(modifiers.remove(modifiers.iter().position(|own| own["type"] == kind)?))
}

/// An order by the end of a range is none of any one repair.
pub fn take_order_by_ends(query: &mut Node, rows: &mut Rows) -> Option<Node> {
    let orders = query.modifier("ORDER_MODIFIER")?.list("orders");
    orders.iter().find(|order| order["expression"].has("end"))?;
    rows.is_ordered = false;
    take_modifier(query, "ORDER_MODIFIER")
}

/// `None` if some key is no column. `ends` has the one or two outputs that stand for each column.
fn sort_keys(modifier: &Node, ends: &[Vec<Output>]) -> Option<Vec<SortKey>> {
    let mut keys = Vec::new();
    for order in modifier.list("orders") {
        let key = &order["expression"];
        let outputs = match (key.number("output"), key.number("end")) {
            _ if key["class"] == "STAR" && !key.has("expr") => ends.concat(),
            (Some(at), Some(end)) => vec![*ends.get(at)?.get(end)?],
            (at, _) => ends.get(at?)?.clone(),
        };
        let (is_descending, nulls_first) =
            (order["type"] == "DESCENDING", order.text("null_order").ends_with("FIRST"));
        keys.extend(outputs.into_iter().map(|output| SortKey { output, is_descending, nulls_first }));
    }
    Some(keys)
}

/// How many rows `LIMIT` keeps, and how many `OFFSET` skips.
pub fn limit_of(database: &Database, modifier: &Node, whole: &Span) -> Result<(Option<u64>, u64)> {
    let number = |key: &str| {
        if !modifier.has(key) {
            return Ok(None);
        }
        let span = modifier[key].span(whole);
        let value = select::print_value(database, &modifier[key])?;
        let (number,): (Option<i64>,) = database
            .record(&format!("SELECT ({value})::BIGINT"))
            .map_err(|error| error.at(&span))?
            .unwrap_or_default();
        number
            .map(|number| {
                u64::try_from(number).map_err(|_| span.error("LIMIT and OFFSET cannot be negative"))
            })
            .transpose()
    };
    Ok((number("limit")?, number("offset")?.unwrap_or(0)))
}

/// Adds the keys of `GROUP BY` that no column shows as they are. Returns the columns that are keys.
fn add_keys(query: &mut Node, shown: usize) -> Vec<usize> {
    let (mut columns, mut count) = (Vec::new(), shown);
    for at in 0..query.list("keys").len() {
        let mut key = query["keys"][at].clone();
        match key.number("output").filter(|_| query.has("is_known")) {
            Some(output) => columns.push(output),
            None if key.has("class") => {
                key["alias"] = "".into();
                query["keys"][at]["output"] = count.into();
                query["select_list"].as_array_mut().expect("a SELECT has a list").push(key);
                columns.push(count);
                count += 1;
            }
            None => {}
        }
    }
    columns
}

fn starts_at_zero(expression: Option<&Node>, kind: &str) -> bool {
    let is_total = |own: &Node| {
        own.has("is_aggregate") && ["count", "count_star", "sum"].contains(&own.text("function_name"))
    };
    expression.is_some_and(is_total) && Type::of_sql(kind).is_number()
}

/// Sorts the columns into those that identify a row and the measures. Returns what stands for each one that is shown.
fn sort_columns(
    tree: &Node,
    rows: &Rows,
    keys: &[usize],
    select: &mut Select,
    query: &mut Query,
) -> Vec<Vec<Output>> {
    let (expressions, mut ends) = (outputs(tree), Vec::new());
    for (at, (name, kind)) in select.columns.iter().enumerate() {
        let is_measure = rows.columns.get(at).is_some_and(|column| column.is_measure);
        let expression = expressions.as_ref().and_then(|all| all.get(at).copied());
        if is_measure {
            let name = measure_name(&rows.columns[at], expression).unwrap_or(name).into();
            ends.push(vec![Output::Low(query.aggregates.len()), Output::High(query.aggregates.len())]);
            query.aggregates.push(Aggregate {
                name,
                function: Aggregator::Measure,
                kind: Type::of_sql(kind),
            });
            select.measures.push(Measure { column: at, starts_at_zero: starts_at_zero(expression, kind) });
        } else if at < rows.columns.len() {
            ends.push(vec![Output::Column(query.columns.len())]);
        }
        if !is_measure || keys.contains(&at) {
            let is_shown = !is_measure && at < rows.columns.len();
            let name = if is_shown { name.clone() } else { format!("group{}", query.columns.len() + 1) };
            query.columns.push((name, Type::of_sql(kind)));
            select.identity.push(at);
        }
    }
    ends
}

/// Fills in the rest of `select`, which has the user's columns so far, and makes the tree what runs on each repair.
pub fn arrange(
    resolver: &mut Resolver,
    (tree, rows): (&mut Node, &Rows),
    order_by_ends: Option<Node>,
    select: &mut Select,
) -> Result<Query> {
    let has_measures = rows.columns.iter().any(|column| column.is_measure);
    for column in &rows.columns {
        if column.is_measure { resolver.read(column) } else { resolver.test(column) }
    }
    let is_distinct = tree.modifier("DISTINCT_MODIFIER").is_some();
    let keys = if has_measures && !is_distinct { add_keys(tree, rows.columns.len()) } else { Vec::new() };
    if keys.iter().any(|&at| at >= rows.columns.len()) {
        select.columns.extend(resolver.describe(tree.clone())?.split_off(rows.columns.len()));
    }
    let mut query = Query::default();
    let ends = sort_columns(tree, rows, &keys, select, &mut query);
    let mut layout = Layout { shown: ends.concat(), ..Layout::default() };

    let are_known = tree.has("is_known") || tree["type"] != "SELECT_NODE";
    if let Some(modifier) = &order_by_ends {
        let refusal =
            || resolver.span.error("beside the end of a range, ORDER BY takes only columns of the output");
        layout.order = sort_keys(modifier, &ends).ok_or_else(refusal)?;
    } else if rows.is_ordered {
        let shown =
            tree.modifier("ORDER_MODIFIER").filter(|_| are_known).and_then(|own| sort_keys(own, &ends));
        select.has_hidden_order = shown.is_none();
        let by_place = SortKey { output: Output::Place, is_descending: false, nulls_first: false };
        layout.order = shown.unwrap_or(vec![by_place]);
    }
    if !rows.is_ordered
        && !select.is_plain
        && let Some(modifier) = take_modifier(tree, "LIMIT_MODIFIER")
    {
        (layout.limit, layout.offset) = limit_of(resolver.database, &modifier, resolver.span)?;
    }
    if is_limited(tree) {
        resolver.cut(rows);
        resolver.is_order_sensitive |= tree.modifier("ORDER_MODIFIER").is_none();
    }
    // DuckDB gives the rows of a scan in their own order.
    let is_scan =
        tree["from_table"].has("table") && !has_measures && tree.list("keys").is_empty() && !is_distinct;
    resolver.is_order_sensitive |= select.is_plain && is_scan && !rows.is_ordered;
    break_ties(tree, 0..select.columns.len());

    let is_cut = is_limited(tree) || tree.has("having") || tree.has("qualify");
    let aggregates = tree.has("is_known") && tree.list("select_list").iter().any(has_aggregate);
    select.has_unique_rows =
        !has_measures || (aggregates && !is_distinct && tree.list("group_sets").len() <= 1);
    select.has_one_row = aggregates && tree.list("keys").is_empty() && !is_cut;
    if is_cut && select.measures.iter().any(|own| own.starts_at_zero) {
        let mut uncut = tree.clone();
        (uncut["having"], uncut["qualify"]) = (Node::Null, Node::Null);
        uncut["modifiers"] = tree.modifier("DISTINCT_MODIFIER").into_iter().cloned().collect_vec().into();
        select.uncut = Some(select::print(resolver.database, &uncut)?);
    }
    Ok(Query { layout, ..query })
}
