//! The groups of a SELECT, their aggregates, and what is computed from those.

use itertools::Itertools;

use super::case::{Case, uncounted};
use super::rows::{aggregates, sort_keys};
use super::state::{Rows, Translator, Typed};
use crate::base::Result;
use crate::engines::sql;
use crate::logic::dialects::sql::{essence, is_limited};
use crate::logic::translation::{Block, Expression, Shape};
use crate::syntax::select::{self, Node, Tree};
use crate::syntax::tree::{Aggregate, Word};
use crate::values::Aggregator;

#[derive(Default)]
pub struct Groups {
    /// Each with the essence of its expression.
    keys: Vec<(Node, Typed)>,
    /// Each with the essence of its call, and DuckDB's type for the result.
    aggregates: Vec<(Node, Aggregate, String)>,
}

impl Groups {
    fn add_key(&mut self, essence: Node, value: Typed) -> Expression {
        let sql = sql::cast(&format!("h{}", self.keys.len()), &value.kind);
        self.keys.push((essence, value));
        Expression { sql, shape: Shape::Constant }
    }

    fn aggregate(&self, at: usize) -> Expression {
        Expression { sql: sql::cast(&format!("e{at}"), &self.aggregates[at].2), shape: Shape::Aggregate(at) }
    }
}

/// How `create_sort_key` is told the direction of a key of `ORDER BY`.
fn direction(order: &Node) -> String {
    let nulls = if order.text("null_order").ends_with("FIRST") { "FIRST" } else { "LAST" };
    format!("'{} NULLS {nulls}'", if order["type"] == "DESCENDING" { "DESC" } else { "ASC" })
}

impl Translator<'_> {
    fn add_aggregate(
        &self,
        groups: &mut Groups,
        (call, name): (Node, &str),
        function: Aggregator,
        argument: Typed,
    ) -> Result<usize> {
        let kind = match function {
            Aggregator::Count | Aggregator::CountDistinct => "BIGINT".into(),
            Aggregator::Min | Aggregator::Max => argument.kind.clone(),
            _ => self.type_of(&[format!("{name}({})", sql::cast("own", &argument.kind))], &["own".into()])?,
        };
        // DuckDB adds these as other numbers.
        let argument = match (function, &argument.kind[..]) {
            (Aggregator::Sum | Aggregator::Avg, "FLOAT") => self.converted(argument, "DOUBLE"),
            (Aggregator::Sum, "BOOLEAN") => self.converted(argument, "INTEGER"),
            _ => argument,
        };
        let aggregate =
            Aggregate { name: Word::new(name, self.span), function, argument: Some(argument.term), place: 0 };
        groups.aggregates.push((call, aggregate, kind));
        Ok(groups.aggregates.len() - 1)
    }

    fn aggregate(&mut self, call: &Node, groups: &mut Groups) -> Result<usize> {
        let name = call.text("function_name").trim_end_matches("_star");
        let function = Aggregator::named(name)
            .and_then(|own| if call["distinct"] == true { own.distinct() } else { Some(own) });
        let (Some(function), [] | [_], false) =
            (function, call.list("children"), call["export_state"] == true)
        else {
            let distinct = if call["distinct"] == true { " with DISTINCT" } else { "" };
            return Err(self.refusal(call, &format!("the aggregate `{name}`{distinct}")));
        };
        let mut argument = match call.list("children").first() {
            Some(only) => self.value(only)?,
            None => self.truth(),
        };
        if call.has("filter") {
            let filter = self.value_as(&call["filter"], Some("BOOLEAN"))?;
            argument = self.computed("CASE WHEN ? THEN ? END", &[&filter, &argument], &argument.kind);
        }
        self.add_aggregate(groups, (essence(call), name), function, argument)
    }

    /// An output of a SELECT with groups.
    fn expression(&mut self, node: &Node, groups: &mut Groups) -> Result<Expression> {
        if node.has("is_aggregate") {
            return self.aggregate(node, groups).map(|at| groups.aggregate(at));
        }
        let sql = self.printed(node, &mut |translator, part| {
            let wanted = essence(part);
            let is_column = |own: &Node| own["class"] == "COLUMN_REF";
            Ok(match groups.keys.iter().position(|(key, _)| *key == wanted && part.any(&is_column)) {
                Some(at) => Some(select::verbatim(sql::cast(&format!("h{at}"), &groups.keys[at].1.kind))),
                None if part["class"] == "SUBQUERY" => Some(select::verbatim(translator.constant(part)?)),
                None => None,
            })
        })?;
        Ok(Expression { sql, shape: Shape::Constant })
    }

    fn block(&mut self, cases: Vec<Case>, groups: Groups, columns: Vec<Expression>) -> Result<Block> {
        let head = groups.keys.into_iter().map(|(_, own)| own.term).collect();
        let query =
            self.query(cases, head, groups.aggregates.into_iter().map(|(_, own, _)| own).collect())?;
        Ok(Block { query, columns, order: Vec::new() })
    }

    /// The outputs of `identity` are the first keys, if the SELECT has groups at all.
    fn grouped(&mut self, select: &Node, identity: &[usize]) -> Result<Block> {
        if select.has("having") {
            return Err(self.refusal(&select["having"], "HAVING"));
        }
        let ((groups, columns), cases) = self.within(select, |translator| {
            let (mut groups, outputs) = (Groups::default(), translator.outputs.clone());
            let stated = select.list("keys").iter().map(|key| translator.key(key)).collect_vec();
            let shown = identity.iter().map(|&at| &outputs[at]).filter(|_| !stated.is_empty()).collect_vec();
            let others = stated.iter().filter(|key| shown.iter().all(|own| essence(own) != essence(key)));
            for key in shown.iter().copied().chain(others) {
                groups.add_key(essence(key), translator.value(key)?);
            }
            let columns: Vec<_> =
                outputs.iter().map(|own| translator.expression(own, &mut groups)).try_collect()?;
            Ok((groups, columns))
        })?;
        if groups.keys.len() > identity.len() {
            return Err(self.refusal(select, "groups that the columns do not tell apart"));
        }
        self.block(cases, groups, columns)
    }

    /// A query with no aggregates of its own.
    fn ungrouped(&mut self, query: &Node) -> Result<Block> {
        let orders = if self.select.has_hidden_order { sort_keys(query) } else { &[] };
        let hidden =
            orders.iter().map(|order| &order["expression"]).filter(|key| !key.has("output")).collect_vec();
        let Rows { mut cases, columns } = self.unordered(query, &hidden)?;
        let values: Option<Vec<_>> = columns.into_iter().collect();
        let values = values.ok_or_else(|| self.refusal(query, "a name that is no plain column"))?;
        if !self.select.measures.is_empty() {
            return Err(self.refusal(query, "an aggregate in a subquery"));
        }
        let (mut groups, shown) = (Groups::default(), self.select.columns.len());
        let columns = values[..shown].iter().map(|value| groups.add_key(Node::Null, value.clone())).collect();
        let mut order = Vec::new();
        if !orders.is_empty() {
            let mut further = shown..;
            let keys = orders
                .iter()
                .filter_map(|order| order["expression"].number("output").or_else(|| further.next()));
            let keys = keys.map(|at| &values[at]).collect_vec();
            let call = format!(
                "create_sort_key({})",
                orders.iter().map(|order| format!("?, {}", direction(order))).join(", ")
            );
            let at = self.add_aggregate(
                &mut groups,
                (Node::Null, "min"),
                Aggregator::Min,
                self.computed(&call, &keys, "BLOB"),
            )?;
            order.push(groups.aggregate(at));
            cases = cases.into_iter().map(uncounted).collect();
        }
        Ok(Block { order, ..self.block(cases, groups, columns)? })
    }

    pub fn outermost(&mut self, query: &Node) -> Result<Block> {
        if is_limited(query) {
            return Err(self.refusal(query, "LIMIT after ORDER BY"));
        }
        if aggregates(query) && self.select.has_hidden_order {
            return Err(self.refusal(query, "ORDER BY an aggregate that is not shown"));
        }
        self.splits = self.is_settled.is_none() && !aggregates(query);
        if aggregates(query) { self.grouped(query, &self.select.identity) } else { self.ungrouped(query) }
    }
}
