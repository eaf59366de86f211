//! The groups of a SELECT, their aggregates, and what is computed from those.

use itertools::Itertools;
use serde_json::json;

use super::case::Case;
use super::shapes::shape;
use super::state::{Translator, Typed, number_of};
use crate::base::{Error, Result};
use crate::engines::sql;
use crate::logic::dialects::sql::{conjuncts, essence, has_aggregate};
use crate::logic::translation::{Block, Copies, Expression, Shape};
use crate::syntax::select::{self, Node, Tree};
use crate::syntax::tree::{Aggregate, Term, Word};
use crate::values::{Aggregator, Type};

#[derive(Default)]
pub struct Groups {
    /// Each with the essence of its expression.
    pub keys: Vec<(Node, Typed)>,
    /// Each with the essence of its call, and DuckDB's type for the result.
    pub aggregates: Vec<(Node, Aggregate, String)>,
}

impl Groups {
    pub fn add_key(&mut self, essence: Node, value: Typed) -> Expression {
        let sql = sql::cast(&format!("h{}", self.keys.len()), &value.kind);
        self.keys.push((essence, value));
        Expression { sql, shape: Shape::Constant }
    }

    pub fn aggregate(&self, at: usize) -> Expression {
        Expression { sql: sql::cast(&format!("e{at}"), &self.aggregates[at].2), shape: Shape::Aggregate(at) }
    }

    fn find(&self, call: &Node) -> Option<(usize, Aggregator, Type)> {
        let wanted = call.has("is_aggregate").then(|| essence(call))?;
        let (at, (_, aggregate, kind)) = self.aggregates.iter().find_position(|(own, ..)| *own == wanted)?;
        Some((at, aggregate.function, Type::of_sql(kind)))
    }
}

/// A condition on groups in parts, each of which is one inequality if it can be.
fn inequalities(condition: &Node) -> Vec<Node> {
    let bounded = |value: &Node, lower: &Node, upper: &Node| {
        let sides = [("COMPARE_GREATERTHANOREQUALTO", lower), ("COMPARE_LESSTHANOREQUALTO", upper)];
        sides
            .map(|(kind, bound)| json!({"class": "COMPARISON", "type": kind, "left": value, "right": bound}))
            .into()
    };
    let parts = conjuncts(condition).into_iter().flat_map(|part| match part.text("type") {
        "COMPARE_BETWEEN" => bounded(&part["input"], &part["lower"], &part["upper"]),
        "COMPARE_EQUAL" if has_aggregate(part) => bounded(&part["left"], &part["right"], &part["right"]),
        _ => vec![part.clone()],
    });
    parts.collect()
}

impl Translator<'_> {
    /// Its argument becomes a variable of the present level.
    pub fn add_aggregate(
        &mut self,
        groups: &mut Groups,
        call: Node,
        function: Aggregator,
        argument: Typed,
    ) -> Result<usize> {
        let name = format!("{function:?}").to_lowercase();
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
        let argument = Some(self.define(argument)?.term);
        groups.aggregates.push((
            call,
            Aggregate { name: Word::new(name, self.span), function, argument, place: 0 },
            kind,
        ));
        Ok(groups.aggregates.len() - 1)
    }

    pub fn add_count(&mut self, groups: &mut Groups) -> Result<usize> {
        self.add_aggregate(groups, Node::Null, Aggregator::Count, self.truth())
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
        let last = argument.term.leaves().into_iter().filter_map(Term::variable_name).map(number_of).max();
        if last.is_some_and(|last| last < self.level().start) {
            return Err(self.refusal(call, "an aggregate of the query around its own"));
        }
        self.add_aggregate(groups, essence(call), function, argument)
    }

    /// Puts each output in the place of its alias.
    fn without_aliases(&self, node: &mut Node) {
        if node["class"] == "COLUMN_REF" && !node.has("column") {
            select::replace(node, self.key(node));
        }
        node.children_mut().into_iter().for_each(|child| self.without_aliases(child));
    }

    /// An expression of a SELECT with groups.
    pub fn expression(&mut self, node: &Node, groups: &mut Groups) -> Result<Expression> {
        let mut node = node.clone();
        self.without_aliases(&mut node);
        let sql = self.printed(&node, &mut |translator, part| {
            let (wanted, is_column) = (essence(part), |own: &Node| own["class"] == "COLUMN_REF");
            let sql = match (groups.keys.iter().position(|(key, _)| *key == wanted), groups.find(part)) {
                (Some(at), _) if part.any(&is_column) => {
                    sql::cast(&format!("h{at}"), &groups.keys[at].1.kind)
                }
                (_, Some((at, ..))) => groups.aggregate(at).sql,
                _ if part.has("is_aggregate") => {
                    translator.aggregate(part, groups).map(|at| groups.aggregate(at).sql)?
                }
                _ if part["class"] == "SUBQUERY" => translator.constant(part)?,
                _ => return Ok(None),
            };
            Ok(Some(select::verbatim(sql)))
        })?;
        Ok(Expression { sql, shape: shape(&node, &|call| groups.find(call)) })
    }

    /// The keys, outputs and `HAVING` of the SELECT of the present level. Some outputs are the `first` keys, if it has any.
    pub fn grouping(&mut self, select: &Node, first: &[usize]) -> Result<(Groups, [Vec<Expression>; 2])> {
        let (mut groups, outputs) = (Groups::default(), self.outputs.clone());
        let stated = select.list("keys").iter().map(|key| self.key(key)).collect_vec();
        let shown = first.iter().map(|&at| &outputs[at]).filter(|_| !stated.is_empty()).collect_vec();
        let others = stated.iter().filter(|key| shown.iter().all(|own| essence(own) != essence(key)));
        for key in shown.iter().copied().chain(others) {
            let value = self.value(key)?;
            groups.add_key(essence(key), self.define(value)?);
        }
        let columns = outputs.iter().map(|own| self.expression(own, &mut groups)).try_collect()?;
        let conditions = select.get("having").filter(|own| !own.is_null()).map_or(Vec::new(), inequalities);
        let having = conditions.iter().map(|own| self.expression(own, &mut groups)).try_collect()?;
        if groups.aggregates.is_empty() {
            self.add_count(&mut groups)?;
        }
        Ok((groups, [columns, having]))
    }

    pub fn block(
        &mut self,
        cases: Vec<Case>,
        groups: Groups,
        columns: Vec<Expression>,
        refusal: Error,
    ) -> Result<Block> {
        let head = groups.keys.into_iter().map(|(_, own)| own.term).collect();
        let query =
            self.query(cases, head, groups.aggregates.into_iter().map(|(_, own, _)| own).collect())?;
        Ok(Block {
            query,
            columns,
            having: Vec::new(),
            order: Vec::new(),
            limit: None,
            copies: Copies::One,
            refusal,
        })
    }
}
