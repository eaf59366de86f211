//! The outermost query, with its order and its limit.

use itertools::Itertools;

use super::case::uncounted;
use super::groups::Groups;
use super::rows::{aggregates, sort_keys};
use super::state::{Translator, Typed};
use crate::base::{Error, Result};
use crate::engines::sql;
use crate::logic::dialects::sql::{essence, is_limited, limit_of};
use crate::logic::translation::{Block, Copies, Expression, Shape};
use crate::syntax::select::{Node, Tree};
use crate::values::Aggregator;

/// A key of `ORDER BY`: an output or else an expression, and its direction as `create_sort_key` is told it.
type SortKey<'n> = (Result<usize, &'n Node>, String);

fn sorted(value: &Expression, direction: &str) -> Expression {
    let shape = value.shape.quantity().map_or(value.shape.clone(), Shape::Monotone);
    Expression { sql: sql::sort_key([(&value.sql[..], direction)]), shape }
}

impl Translator<'_> {
    fn sort_keys<'n>(&self, query: &'n Node) -> Vec<SortKey<'n>> {
        let mut keys = Vec::new();
        for order in sort_keys(query) {
            let nulls = if order.text("null_order").ends_with("FIRST") { "FIRST" } else { "LAST" };
            let direction =
                format!("{} NULLS {nulls}", if order["type"] == "DESCENDING" { "DESC" } else { "ASC" });
            match &order["expression"] {
                all if all["class"] == "STAR" && !all.has("expr") => {
                    keys.extend((0..self.select.columns.len()).map(|at| (Ok(at), direction.clone())))
                }
                key => keys.push((key.number("output").ok_or(key), direction)),
            }
        }
        keys
    }

    fn limit(&self, query: &Node) -> Result<Option<u64>> {
        if !is_limited(query) {
            return Ok(None);
        }
        let modifier =
            query.modifier("LIMIT_MODIFIER").ok_or_else(|| self.refusal(query, "LIMIT with a percentage"))?;
        match limit_of(self.database, modifier, self.span)? {
            (_, 1..) => Err(self.refusal(&modifier["offset"], "OFFSET after ORDER BY")),
            _ if sort_keys(query).is_empty() => {
                Err(self.refusal(&modifier["limit"], "LIMIT apart from its ORDER BY"))
            }
            (limit, _) => Ok(limit),
        }
    }

    /// The part of a query that may take all the outcomes of a group.
    fn hardest(&self, query: &Node) -> Error {
        let place = match query.modifier("LIMIT_MODIFIER") {
            Some(modifier) => {
                return self.refusal(&modifier["limit"], "LIMIT among rows with so many outcomes");
            }
            None if query.has("having") => {
                return self.refusal(&query["having"], "HAVING on a group with so many outcomes");
            }
            None => query
                .list("select_list")
                .iter()
                .find(|own| !own.has("is_aggregate") && own.any(&|own| own.has("is_aggregate"))),
        };
        self.refusal(place.unwrap_or(query), "this measure of a group with so many outcomes")
    }

    fn grouped(&mut self, select: &Node, keys: &[SortKey]) -> Result<Block> {
        let identity = &self.select.identity;
        let ((groups, [columns, having], order), cases) = self.within(select, |translator| {
            let is_shown = |key: &Node| {
                identity.iter().any(|&at| essence(&translator.outputs[at]) == essence(&translator.key(key)))
            };
            if select.modifier("DISTINCT_MODIFIER").is_some() && !select.list("keys").iter().all(is_shown) {
                return Err(translator.refusal(select, "DISTINCT over groups that are not all shown"));
            }
            let (mut groups, expressions) = translator.grouping(select, identity)?;
            let mut order = Vec::new();
            for (key, direction) in keys {
                let value = key.map_or_else(
                    |own| translator.expression(own, &mut groups),
                    |at| Ok(expressions[0][at].clone()),
                );
                order.push(sorted(&value?, direction));
            }
            Ok((groups, expressions, order))
        })?;
        Ok(Block { having, order, ..self.block(cases, groups, columns, self.hardest(select))? })
    }

    /// A query with no aggregates of its own has a group for each distinct row.
    fn by_row(
        &mut self,
        values: &[Typed],
        keys: &[(usize, &str)],
        counts_rows: bool,
    ) -> Result<(Groups, [Vec<Expression>; 2], Copies)> {
        let (mut groups, select) = (Groups::default(), self.select);
        let mut columns = Vec::new();
        for (at, value) in values.iter().enumerate() {
            let is_hidden = at >= select.columns.len();
            if select.identity.contains(&at) || (is_hidden && counts_rows && select.measures.is_empty()) {
                columns.push(groups.add_key(Node::Null, value.clone()));
            } else if !select.measures.is_empty() {
                columns.push(
                    self.add_aggregate(&mut groups, Node::Null, Aggregator::Min, value.clone())
                        .map(|at| groups.aggregate(at))?,
                );
            }
        }
        if groups.keys.is_empty() {
            groups.add_key(Node::Null, self.truth());
        }
        let copies = match (select.measures.is_empty(), counts_rows) {
            (false, _) => Copies::AtMostOne(self.add_count(&mut groups)?),
            (true, true) => Copies::Counted(self.add_count(&mut groups)?),
            (true, false) => Copies::One,
        };
        let order = if copies != Copies::One || keys.is_empty() {
            keys.iter().map(|&(at, direction)| sorted(&columns[at], direction)).collect()
        } else {
            // A row stands at the first of its places.
            let call = sql::sort_key(keys.iter().map(|&(_, direction)| ("?", direction)));
            let place = self.computed(&call, &keys.iter().map(|&(at, _)| &values[at]).collect_vec(), "BLOB");
            vec![
                self.add_aggregate(&mut groups, Node::Null, Aggregator::Min, place)
                    .map(|at| groups.aggregate(at))?,
            ]
        };
        columns.truncate(select.columns.len());
        Ok((groups, [columns, order], copies))
    }

    fn ungrouped(&mut self, query: &Node, keys: &[SortKey], counts_rows: bool) -> Result<Block> {
        let hidden = keys.iter().filter_map(|(key, _)| key.err()).collect_vec();
        if let (Some(key), Some(_)) = (hidden.first(), query.modifier("DISTINCT_MODIFIER")) {
            return Err(self.refusal(key, "an order of distinct rows by what they do not show"));
        }
        let mut further = self.select.columns.len()..;
        let keys = keys
            .iter()
            .filter_map(|(key, direction)| Some((key.ok().or_else(|| further.next())?, &direction[..])))
            .collect_vec();
        let ((groups, [columns, order], copies), level) = self.nested(|translator| {
            let rows = translator.unordered(query, &hidden)?;
            translator.require(rows.cases)?;
            let values: Option<Vec<_>> = rows.columns.into_iter().collect();
            let values = values.ok_or_else(|| translator.refusal(query, "a name that is no plain column"))?;
            translator.by_row(&values, &keys, counts_rows)
        })?;
        // Rows with values that have no name cannot be counted.
        let counts = copies != Copies::One && self.is_settled.is_some();
        let cases = level.cases.into_iter().map(|case| if counts { case } else { uncounted(case) }).collect();
        let refusal = match copies {
            Copies::AtMostOne(_) if !is_limited(query) => {
                self.refusal(query, "the measures of a subquery in rows that no column tells apart")
            }
            _ => self.hardest(query),
        };
        Ok(Block { order, copies, ..self.block(cases, groups, columns, refusal)? })
    }

    pub fn outermost(&mut self, query: &Node) -> Result<Block> {
        let (limit, is_plain) = (self.limit(query)?, self.select.is_plain);
        let keys = if limit.is_some() || self.select.has_hidden_order || is_plain {
            self.sort_keys(query)
        } else {
            Vec::new()
        };
        self.splits = self.is_settled.is_none() && !aggregates(query);
        let mut block = if aggregates(query) {
            self.grouped(query, &keys)?
        } else {
            self.ungrouped(query, &keys, limit.is_some() || is_plain)?
        };
        if is_plain {
            block.order.extend(
                self.select.measures.iter().map(|own| sorted(&block.columns[own.column], sql::ASCENDING)),
            );
        }
        // With no keys there is one row at most.
        match limit {
            Some(0) => block.having.push(Expression { sql: "false".into(), shape: Shape::Constant }),
            _ => block.limit = limit.filter(|_| !block.query.columns.is_empty()),
        }
        Ok(block)
    }
}
