//! A SELECT or a set operation, with its `WITH`, its groups and its order.

use itertools::Itertools;
use serde_json::json;

use super::resolver::Resolver;
use super::scope::{Column, Rows, Scope};
use crate::base::Result;
use crate::syntax::select::{self, Node, Tree, exact_number};
use crate::values::Aggregator;

/// The expression of each output of a SELECT, if all are known.
pub fn outputs(select: &Node) -> Option<Vec<&Node>> {
    let expanded = |item| match Tree::has(item, "expansion") {
        true => Tree::list(item, "expansion").iter().collect(),
        false => vec![item],
    };
    select.has("is_known").then(|| select.list("select_list").iter().flat_map(expanded).collect())
}

/// An expression without all that does not bear on its value, so that two can be compared.
pub fn essence(node: &Node) -> Node {
    match node {
        Node::Object(_) if node.has("column") => json!({"column": node["column"]}),
        Node::Object(fields) => {
            let telling = fields.iter().filter(|(key, _)| !["alias", "query_location"].contains(&&key[..]));
            telling.map(|(key, part)| (key.clone(), essence(part))).collect()
        }
        Node::Array(items) => items.iter().map(essence).collect(),
        leaf => leaf.clone(),
    }
}

pub fn has_aggregate(expression: &Node) -> bool {
    expression.any(&|own| own.has("is_aggregate"))
}

/// Before `_low` and `_high`. `None` leaves it to DuckDB.
pub fn measure_name<'a>(column: &'a Column, expression: Option<&'a Node>) -> Option<&'a str> {
    let function = expression.filter(|own| own.has("is_aggregate")).map(|own| own.text("function_name"));
    let function =
        function.map(|name| name.trim_end_matches("_star")).filter(|name| Aggregator::named(name).is_some());
    Some(&column.name[..]).filter(|name| !name.is_empty()).or(function)
}

/// The output whose range has an end of this name, and which end that is.
fn end_named(scope: &Scope, expressions: Option<&[&Node]>, name: &str) -> Option<(usize, usize)> {
    let is_it = |&(at, end): &(usize, usize)| {
        let measure = measure_name(&scope.outputs[at], expressions.map(|all| all[at])).unwrap_or_default();
        scope.outputs[at].is_measure
            && format!("{measure}_{}", ["low", "high"][end]).eq_ignore_ascii_case(name)
    };
    let is_column = scope.visible.iter().any(|&own| scope.column(own).name.eq_ignore_ascii_case(name));
    (0..scope.outputs.len()).cartesian_product(0..2).find(is_it).filter(|_| !is_column)
}

pub fn is_limited(query: &Node) -> bool {
    query.modifier("LIMIT_MODIFIER").or(query.modifier("LIMIT_PERCENT_MODIFIER")).is_some()
}

pub fn orders_mut(query: &mut Node) -> Option<&mut Vec<Node>> {
    let modifier = query.list_mut("modifiers").iter_mut().find(|own| own["type"] == "ORDER_MODIFIER")?;
    modifier["orders"].as_array_mut()
}

/// Rows that the order leaves equal go by these columns.
pub fn break_ties(query: &mut Node, columns: std::ops::Range<usize>) {
    let Some(orders) = orders_mut(query).filter(|orders| orders[0]["expression"]["class"] != "STAR") else {
        return;
    };
    orders.extend(columns.map(|at| {
        let mut expression = select::integer(at + 1);
        expression["output"] = at.into();
        json!({"type": "ASCENDING", "null_order": "NULLS LAST", "expression": expression, "breaks_ties": true})
    }));
}

/// The output that a number stands for in `GROUP BY` or `ORDER BY`.
fn ordinal(expression: &Node, outputs: usize) -> Option<usize> {
    let (number, _) = exact_number(expression).filter(|(_, scale)| *scale == 0)?;
    usize::try_from(number).ok()?.checked_sub(1).filter(|&at| at < outputs)
}

impl Resolver<'_> {
    /// A query inside another.
    pub fn query(&mut self, query: &mut Node) -> Result<Rows> {
        self.depth += 1;
        let rows = self.outermost(query)?;
        self.depth -= 1;
        if is_limited(query) {
            self.cut(&rows);
        }
        break_ties(query, 0..if rows.is_partial { 0 } else { rows.columns.len() });
        Ok(rows)
    }

    /// Only some of these rows are kept: the first.
    pub fn cut(&mut self, rows: &Rows) {
        self.test(&Column::of_all(&rows.columns));
        self.negated.extend(&rows.tables);
    }

    /// The same, but its `LIMIT` and its ties are left to the caller.
    pub fn outermost(&mut self, query: &mut Node) -> Result<Rows> {
        let around = self.sees.len();
        query["sees"] = json!(self.sees);
        for entry in query["cte_map"].list_mut("map") {
            let rows =
                self.query(&mut entry["value"]["query"]["node"])?.renamed(entry["value"].list("aliases"));
            self.sees.push(self.named.len());
            self.named.push((entry.clone(), rows));
        }
        self.scopes.push(Scope::default());
        let mut rows =
            if query["type"] == "SELECT_NODE" { self.select(query)? } else { self.set_operation(query)? };
        self.modifiers(query, &mut rows)?;
        rows.tables = self.scopes.pop().unwrap_or_default().tables;
        query["tables"] = json!(rows.tables);
        self.sees.truncate(around);
        Ok(if rows.is_partial { self.completed(rows, query.clone()) } else { rows })
    }

    fn set_operation(&mut self, query: &mut Node) -> Result<Rows> {
        let mut rows = self.query(&mut query["left"])?;
        let is_recursive = query["type"] == "RECURSIVE_CTE_NODE";
        if is_recursive {
            self.sees.push(self.named.len());
            let entry = json!({"key": query["cte_name"], "value": {"aliases": query["aliases"], "query": {"node": query["left"]}}});
            self.named.push((entry, rows.clone().renamed(query.list("aliases"))));
        }
        let right = self.query(&mut query["right"])?;
        for (at, other) in right.columns.iter().enumerate() {
            let same = match query.text("setop_type") {
                "UNION_BY_NAME" => {
                    rows.columns.iter().position(|own| own.name.eq_ignore_ascii_case(&other.name))
                }
                _ => Some(at),
            };
            match same.and_then(|at| rows.columns.get_mut(at)) {
                Some(own) => {
                    own.add(other);
                    own.origin = own.origin.filter(|_| own.origin == other.origin);
                }
                None => rows.columns.push(other.clone()),
            }
        }
        let all = Column::of_all(&rows.columns);
        match query.text("setop_type") {
            "UNION" | "UNION_BY_NAME" if query["setop_all"] == true => {}
            "UNION" | "UNION_BY_NAME" => self.read(&all),
            "EXCEPT" => self.cut(&Rows { columns: vec![all], ..right.clone() }),
            _ => self.test(&all),
        }
        if !query.list("key_targets").is_empty() {
            self.negated.extend(rows.tables.iter().chain(&right.tables));
        }
        let scope = self.scope();
        scope.tables.extend(rows.tables.iter().chain(&right.tables));
        scope.outputs.clone_from(&rows.columns);
        Ok(Rows { is_partial: rows.is_partial || right.is_partial, is_ordered: false, ..rows })
    }

    fn select(&mut self, select: &mut Node) -> Result<Rows> {
        self.refuse_sample(select)?;
        let from = self.from(&mut select["from_table"])?;
        let mut is_known = true;
        for item in select.list_mut("select_list") {
            is_known &= self.output(item)?;
        }
        if is_known {
            select["is_known"] = true.into();
        }
        if select.has("where_clause") {
            self.condition(&mut select["where_clause"], true, &from)?;
        }
        let keys = self.keys(select)?;
        for clause in ["having", "qualify"].into_iter().filter(|clause| select.has(clause)).collect_vec() {
            self.scope().grouped = Some(self.places_of(&keys));
            self.condition(&mut select[clause], true, &[])?;
            self.scope().grouped = None;
        }
        if select.has("qualify") {
            let all = Column::of_all(&self.scope().outputs);
            self.read(&all);
        }
        let is_grouped = !keys.is_empty() || select.list("select_list").iter().any(has_aggregate);
        select["keys"] = keys.into();
        let scope = self.scope();
        let is_ordered = !is_grouped && matches!(&scope.items[..], [only] if only.rows.is_ordered);
        Ok(Rows { columns: scope.outputs.clone(), is_partial: !is_known, is_ordered, ..Rows::default() })
    }

    /// The expressions of `GROUP BY`. One that is an output says which.
    fn keys(&mut self, select: &mut Node) -> Result<Vec<Node>> {
        let count = self.scope().outputs.len();
        let mut keys = Vec::new();
        for key in select.list_mut("group_expressions") {
            match ordinal(key, count) {
                Some(at) => key["output"] = at.into(),
                None => self.condition(key, false, &[])?,
            }
            keys.push(key.clone());
        }
        if select["aggregate_handling"] == "FORCE_AGGREGATES" {
            let Some(all) = outputs(select) else { return Ok(keys) };
            let is_grouping = |own: &&Node| {
                let leads_to_aggregate =
                    |own: &Node| own.number("output").is_some_and(|at| has_aggregate(all[at]));
                !has_aggregate(own)
                    && !own.any(&|own| own["class"] == "WINDOW" || leads_to_aggregate(own))
                    && own.any(&|own| own["class"] == "COLUMN_REF")
            };
            keys.extend(all.iter().positions(is_grouping).map(|at| json!({"output": at})));
        }
        for key in &mut keys {
            self.find_output(key, outputs(select));
            if let Some(at) = key.number("output") {
                let column = self.scope().outputs[at].clone();
                self.test(&column);
            }
        }
        Ok(keys)
    }

    fn find_output(&self, expression: &mut Node, outputs: Option<Vec<&Node>>) {
        let wanted = essence(expression);
        if let Some(at) = outputs.and_then(|all| all.iter().position(|own| essence(own) == wanted)) {
            expression["output"] = at.into();
        }
    }

    /// A key of `ORDER BY` or `DISTINCT ON`, where the name of an output comes before that of a column.
    fn sort_key(&mut self, key: &mut Node, outputs: Option<Vec<&Node>>) -> Result<()> {
        let is_outermost = self.depth == 0;
        let scope = self.scope();
        let named = |name: &str| scope.outputs.iter().position(|own| own.name.eq_ignore_ascii_case(name));
        let (by_name, end) = match key.list("column_names") {
            [Node::String(name)] => {
                (scope.alias(name).or(named(name)), end_named(scope, outputs.as_deref(), name))
            }
            _ => (None, None),
        };
        match ordinal(key, scope.outputs.len()).or(by_name) {
            Some(at) => key["output"] = at.into(),
            None if let Some((at, end)) = end.filter(|_| is_outermost) => {
                (key["output"], key["end"]) = (at.into(), end.into());
            }
            None if key["class"] == "STAR" && !key.has("expr") => {}
            None => {
                let column = self.value(key)?;
                self.read(&column);
                self.find_output(key, outputs);
            }
        }
        Ok(())
    }

    fn modifiers(&mut self, query: &mut Node, rows: &mut Rows) -> Result<()> {
        let mut modifiers = query["modifiers"].take();
        for modifier in modifiers.as_array_mut().into_iter().flatten() {
            let kind = modifier.text("type").to_string();
            for key in modifier.children_mut() {
                match kind.starts_with("LIMIT") {
                    true => self.condition(key, false, &[])?,
                    false => self.sort_key(key, outputs(query))?,
                }
            }
            if kind.starts_with("LIMIT") {
                self.is_order_sensitive |= self.depth > 0 && !rows.is_ordered;
                continue;
            }
            // Ties go by all columns.
            self.read(&Column::of_all(&rows.columns));
            rows.is_ordered = kind == "ORDER_MODIFIER";
            if !modifier.list("distinct_on_targets").is_empty() {
                let tables = self.scope().tables.clone();
                self.negated.extend(tables);
                self.is_order_sensitive = true;
            }
        }
        query["modifiers"] = modifiers;
        Ok(())
    }

    pub fn refuse_sample(&self, node: &Node) -> Result<()> {
        match node.has("sample") {
            true => Err(node.span(self.span).error("a sample gives other results from run to run")),
            false => Ok(()),
        }
    }
}
