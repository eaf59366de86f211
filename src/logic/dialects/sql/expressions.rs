//! What an expression is computed from. It stays as it is, unless it reads the clock or compares values of our own types.

use itertools::Itertools;

use super::resolver::Resolver;
use super::scope::Column;
use crate::base::Result;
use crate::engines::sql::functions::{Kind, MEND_TEXT};
use crate::engines::sql::{Operand, compare};
use crate::load::coerce;
use crate::syntax::select::{self, Node, Tree, exact_number};
use crate::values::{Operator, Terms, Type, Value};

/// All are read in one statement, and so at one moment.
const CLOCK: [(&[&str], &str); 5] = [
    (&["current_date", "today"], "current_date"),
    (&["current_timestamp", "now", "get_current_timestamp", "transaction_timestamp"], "now()"),
    (&["current_time", "get_current_time"], "now()::TIMESTAMP::TIME::TIMETZ"),
    (&["localtimestamp", "current_localtimestamp"], "now()::TIMESTAMP"),
    (&["localtime", "current_localtime"], "now()::TIMESTAMP::TIME"),
];

/// The order of their rows makes no difference to these, unless they add floats.
const UNORDERED: [&str; 12] = [
    "count",
    "count_star",
    "count_if",
    "sum",
    "avg",
    "min",
    "max",
    "bool_and",
    "bool_or",
    "median",
    "quantile_cont",
    "quantile_disc",
];

pub fn operator(comparison: &str) -> Option<Operator> {
    Some(match comparison.strip_prefix("COMPARE_")? {
        "EQUAL" => Operator::Equal,
        "NOTEQUAL" => Operator::NotEqual,
        "LESSTHAN" => Operator::Less,
        "LESSTHANOREQUALTO" => Operator::LessOrEqual,
        "GREATERTHAN" => Operator::Greater,
        "GREATERTHANOREQUALTO" => Operator::GreaterOrEqual,
        _ => return None,
    })
}

fn constant(node: &Node) -> Option<Value> {
    let (value, inner) = (&node["value"]["value"], node["child"]["value"]["value"].as_str());
    match (node.text("class"), node["cast_type"].text("id")) {
        _ if let Some((units, scale)) = exact_number(node) => {
            let digits = format!("{:0>1$}", units.unsigned_abs(), scale + 1);
            let (whole, fraction) = digits.split_at(digits.len() - scale);
            Value::number(&format!("{}{whole}.{fraction}", if units < 0 { "-" } else { "" }))
        }
        ("CONSTANT", _) => {
            value.as_str().map(|text| Value::Text(text.into())).or(Value::float(value.as_f64()?))
        }
        ("CAST", "BOOLEAN") => Some(Value::Bool(inner? == "t")),
        ("CAST", "DATE" | "TIMESTAMP") => crate::values::dates::read_unambiguous(inner?).map(Value::Time),
        _ => None,
    }
}

/// The comparisons of the first child with each other one, and the word that joins them.
fn comparisons(node: &Node) -> Option<(Vec<Operator>, &'static str)> {
    let others = node.list("children").len().saturating_sub(1);
    Some(match node.text("type") {
        "COMPARE_BETWEEN" => (vec![Operator::GreaterOrEqual, Operator::LessOrEqual], " AND "),
        "COMPARE_IN" => (vec![Operator::Equal; others], " OR "),
        "COMPARE_NOT_IN" => (vec![Operator::NotEqual; others], " AND "),
        other => (vec![operator(other)?], ""),
    })
}

impl Resolver<'_> {
    /// The name that DuckDB gives the column of an expression.
    pub fn name_of(&self, expression: &Node) -> Result<String> {
        match expression.list("column_names").last() {
            Some(name) => Ok(name.as_str().unwrap_or_default().into()),
            None => select::print_value(self.database, expression),
        }
    }

    pub fn rewrite(&mut self, node: &mut Node, new: Node) {
        select::replace(node, new);
        self.rewritten += 1;
    }

    fn clock(&mut self, name: &str) -> Result<Option<String>> {
        let Some(at) = CLOCK.iter().position(|(names, _)| names.contains(&name)) else { return Ok(None) };
        if self.clock.is_empty() {
            let read = CLOCK
                .iter()
                .map(|(_, own)| format!("format('CAST(''{{}}'' AS {{}})', ({own})::VARCHAR, typeof({own}))"));
            self.clock = self.database.row(&format!("SELECT {}", { read }.join(", ")))?;
        }
        Ok(Some(self.clock[at].clone()))
    }

    /// Puts the time in the place of a name or a call that reads it, so that every repair sees the same.
    pub fn read_clock(&mut self, node: &mut Node) -> Result<bool> {
        let name = node["column_names"][0].as_str().unwrap_or(node.text("function_name")).to_lowercase();
        let arguments = node.list("children").to_vec();
        let start = match (&name[..], arguments.len()) {
            ("age", 1) => self.clock("today")?.map(|today| format!("age({today}::TIMESTAMP, ")),
            ("ago", 1) => self.clock("now")?.map(|now| format!("({now} - ")),
            (_, 0) => self.clock(&name)?,
            _ => None,
        };
        let Some(start) = start else { return Ok(false) };
        let pieces = [start].into_iter().chain(arguments.iter().map(|_| ")".into())).collect();
        self.rewrite(node, select::raw(pieces, arguments));
        Ok(true)
    }

    /// Categories and the terms of RDF compare as `docs/values.md` says, with each other and with constants.
    fn compare(&mut self, node: &mut Node, sides: &[Column]) -> Result<()> {
        let Some((operators, joiner)) = comparisons(node) else { return Ok(()) };
        let (schema, span) = (&self.theory.schema, node.span(self.span));
        let is_order = operators.iter().any(|own| own.is_order());
        for origin in sides.iter().filter_map(|side| side.origin).filter(|_| is_order) {
            schema.order_in_sql(origin, &span)?;
        }
        let kind_of =
            |side: &Column| side.origin.map(|(relation, at)| schema.columns[relation][at].kind.clone());
        let is_ours = |kind: &Type| match kind {
            Type::Category(_) => is_order,
            kind => matches!(kind, Type::Mixed | Type::Rdf(Terms::Assorted | Terms::Typed(_))),
        };
        let Some(ours) = sides.iter().filter_map(kind_of).find(is_ours) else { return Ok(()) };
        let (children, marker) = (node.children(), select::marker_for(&format!("{node}{ours:?}")));
        let mut operands = Vec::new();
        for (at, (child, side)) in children.iter().zip(sides).enumerate() {
            let value = format!("{marker}{at}{marker}");
            operands.push(match (kind_of(side), constant(child)) {
                (Some(kind), _) => Operand::new(value, kind),
                (None, Some(constant)) => Operand::constant(&coerce(constant, &ours, &span)?),
                (None, None) if matches!(ours, Type::Category(_)) => Operand::new(value, Type::Text),
                (None, None) => return Ok(()),
            });
        }
        let tests =
            operators.iter().zip(&operands[1..]).map(|(&own, other)| compare(&operands[0], own, other));
        let test = format!("({})", tests.map(|test| format!("({test})")).join(joiner));
        let gaps = test.split(&marker).skip(1).step_by(2).filter_map(|at| at.parse().ok());
        let filled = gaps.map(|at: usize| children[at].clone()).collect();
        let mut new = select::raw(test.split(&marker).step_by(2).map(String::from).collect(), filled);
        if node["type"] == "COMPARE_EQUAL" && children.iter().all(|own| own.has("column")) {
            new["equates"] = children.iter().map(|own| own["column"].clone()).collect();
        }
        self.rewrite(node, new);
        Ok(())
    }

    fn subquery(&mut self, node: &mut Node, is_positive: bool) -> Result<Column> {
        let mut column = if node.has("child") { self.value(&mut node["child"])? } else { Column::default() };
        let parameters = std::mem::take(&mut self.parameters);
        let rows = self.query(&mut node["subquery"]["node"])?;
        self.parameters = parameters;
        self.scope().tables.extend(&rows.tables);
        if node["subquery_type"] != "EXISTS" {
            column.add(&Column::of_all(&rows.columns));
        }
        if column.is_measure {
            column.over.extend(&rows.tables);
        } else if !is_positive || node["subquery_type"] == "SCALAR" {
            self.negated.extend(&rows.tables);
        }
        Ok(Column::of_all([&column]))
    }

    /// A condition. If it `is_positive`, making it true can only add rows.
    pub fn truth(&mut self, node: &mut Node, is_positive: bool) -> Result<Column> {
        match node.text("class") {
            "SUBQUERY" => self.subquery(node, is_positive),
            "CONJUNCTION" => {
                let parts = node.children_mut().into_iter().map(|own| self.truth(own, is_positive));
                Ok(Column::of_all(&parts.collect::<Result<Vec<_>>>()?))
            }
            _ => self.value(node),
        }
    }

    fn kind_of(&self, call: &Node) -> Result<Kind> {
        Ok(match call.text("function_name") {
            _ if call["is_operator"] == true => Kind::Scalar,
            name if UNORDERED.contains(&name) => Kind::Aggregate,
            "error" => Kind::Scalar,
            name => self.database.functions()?.kind(name).unwrap_or(Kind::Scalar),
        })
    }

    fn call(&mut self, call: &mut Node) -> Result<Column> {
        let (name, is_window) = (call.text("function_name").to_string(), call["class"] == "WINDOW");
        let kind = if is_window { Kind::Scalar } else { self.kind_of(call)? };
        let was_mending = self.is_mending;
        self.is_mending |= MEND_TEXT.contains(&&name[..]);
        let grouped = self.scope().grouped.take_if(|_| kind == Kind::Aggregate);
        // Elsewhere the arrow takes a field of JSON.
        let takes_lambda = name.starts_with("list_")
            || name.starts_with("array_")
            || ["apply", "filter", "reduce"].contains(&&name[..]);
        let mut arguments = Vec::new();
        for (at, child) in call.children_mut().into_iter().enumerate() {
            let around = self.parameters.len();
            if child["class"] == "LAMBDA" && takes_lambda && at > 0 {
                let names = [&child["lhs"]].into_iter().chain(child["lhs"].list("children"));
                self.parameters
                    .extend(names.filter_map(|own| own["column_names"][0].as_str()).map(String::from));
            }
            arguments.push(self.value(child)?);
            self.parameters.truncate(around);
        }
        self.is_mending = was_mending;
        if grouped.is_some() {
            self.scope().grouped = grouped;
        }
        let mut column = Column::of_all(&arguments);
        if kind == Kind::Aggregate || is_window {
            column.is_measure = true;
            column.over.extend(&self.scope().tables);
            if ["count", "count_star", "sum", "avg"].contains(&&name[..]) && call["distinct"] == false {
                let own = self.scope().items.iter().flat_map(|item| item.rows.tables.clone()).collect_vec();
                self.counted.extend(own);
            }
            self.has_sums |= ["sum", "avg"].contains(&&name[..]);
            let is_ranking = ["rank", "dense_rank", "percent_rank", "cume_dist"].contains(&&name[..]);
            let counts_rows = ["start", "end"].iter().any(|side| call.text(side).ends_with("_ROWS"));
            self.is_order_sensitive |= counts_rows || !(is_ranking || UNORDERED.contains(&&name[..]));
        }
        if let ("min" | "max", Some(origin)) = (&name[..], arguments.first().and_then(|own| own.origin)) {
            self.theory.schema.order_in_sql(origin, &call.span(self.span))?;
            column.origin = Some(origin).filter(|_| call.list("children").len() == 1);
        }
        if kind == Kind::Aggregate {
            call["is_aggregate"] = true.into();
        } else if name == "age" {
            self.read_clock(call)?;
        } else if kind == Kind::Unstable && !self.read_clock(call)? {
            return Err(Kind::refuse_unstable(&name).at(&call.span(self.span)));
        }
        Ok(column)
    }

    pub fn value(&mut self, node: &mut Node) -> Result<Column> {
        match node.text("class") {
            "COLUMN_REF" => return self.name(node),
            "SUBQUERY" => return self.subquery(node, false),
            "FUNCTION" | "WINDOW" => return self.call(node),
            "PARAMETER" => return Err(node.span(self.span).error("a query cannot be given parameters")),
            _ => {}
        }
        let mut parts: Vec<_> = node.children_mut().into_iter().map(|own| self.value(own)).try_collect()?;
        if ["STAR", "POSITIONAL_REFERENCE"].contains(&node.text("class")) {
            self.read_all();
            let scope = self.scope();
            parts.extend(
                scope.visible.iter().map(|&own| Column { is_measure: false, ..scope.column(own).clone() }),
            );
        }
        self.compare(node, &parts)?;
        Ok(Column::of_all(&parts))
    }
}
