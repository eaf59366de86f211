//! One step of an expression as SQL.

use itertools::Itertools;

use super::compare::{compare, keys};
use super::durations::{are_intervals, in_one_unit};
use super::functions::{OWN, SYNTAX};
use super::operand::Operand;
use crate::engines::sql::{self, template};
use crate::values::{Digits, Operation, Operator, Type, Value, terms};

impl Operand {
    /// A column's value in a type that does not depend on how its file stored it.
    pub fn widened(&self) -> Self {
        let to = match &self.kind {
            _ if self.constant.is_some() => return self.clone(),
            Type::Single => return self.nearest(&Type::Float),
            Type::Int | Type::Timestamp => self.kind.sql(),
            Type::Decimal(digits) if digits.total() <= Digits::MOST => {
                format!("DECIMAL({},{})", digits.total().max(18), digits.scale)
            }
            _ => return self.clone(),
        };
        Self::new(format!("({})::{to}", self.sql), self.kind.clone())
    }

    /// A constant stands bare, so that DuckDB fits it to the function, unless that would misround it to a float.
    fn argument(&self, is_among_floats: bool) -> String {
        match &self.constant {
            Some(number @ Value::Number(digits)) if number.kind() != Type::Mixed && digits.len() < 38 => {
                let is_long = digits.contains('.') && digits.len() > 15;
                if is_among_floats && is_long { format!("'{digits}'::DOUBLE") } else { format!("({digits})") }
            }
            _ => format!("({})", self.sql),
        }
    }

    /// SQL for values that are never NULL, and are all equal exactly when this is, with NULL equal to NULL.
    pub fn with_null_as_value(&self) -> Vec<Self> {
        let some = match &self.kind {
            Type::Unknown => return Vec::new(),
            Type::Other(_) => {
                return vec![Self::new(
                    format!("[{}]", self.sql),
                    Type::Other(format!("{}[]", self.kind.sql())),
                )];
            }
            Type::Bool => "false",
            kind if kind.is_number() => "0",
            kind if kind.is_time() => "'1970-01-01'",
            _ => "''",
        };
        vec![
            Self::new(format!("coalesce({}, {some})", self.sql), self.kind.clone()),
            Self::new(format!("({} IS NULL)", self.sql), Type::Bool),
        ]
    }
}

/// Under `not` and `or` it matters that a comparison with NULL is NULL, and not false.
fn comparison(left: &Operand, operator: Operator, right: &Operand) -> String {
    let condition = compare(left, operator, right);
    match keys(left, operator, right) {
        Some(_) => format!("({condition})"),
        None => format!(
            "(CASE WHEN ({}) IS NOT NULL AND ({}) IS NOT NULL THEN {condition} END)",
            left.sql, right.sql
        ),
    }
}

fn own_function(name: &str, value: &str) -> String {
    let quoted = || sql::text(&format!(r#""+(?:{}|[a-zA-Z][a-zA-Z0-9+.-]*:[^ ]*)"+"#, terms::special()));
    match name {
        "version" => template!("values/version", value),
        "lang" => template!("values/lang", value),
        _ => template!(
            "values/str",
            value,
            tagged = sql::text(terms::TAGGED),
            typed = sql::text(terms::TYPED),
            quoted = quoted()
        ),
    }
}

pub fn call(operation: &Operation, arguments: &[Operand]) -> String {
    let is_among_floats = arguments.iter().any(|own| own.constant.is_none() && own.kind.is_float());
    let in_units = match operation {
        Operation::Sql { .. } => arguments.to_vec(),
        _ => in_one_unit(operation, arguments),
    };
    let written = || in_units.iter().map(|own| own.argument(is_among_floats)).collect_vec();
    match (operation, arguments) {
        (Operation::Compare(operator), [left, right]) => comparison(left, *operator, right),
        (Operation::Distinct, [left, right]) => {
            let differ = format!("(({}) IS NULL) != (({}) IS NULL)", left.sql, right.sql);
            format!("coalesce(NOT {}, {differ})", comparison(left, Operator::Equal, right))
        }
        (Operation::Function(name), [only]) if OWN.contains(&name.as_str()) => {
            own_function(name, &only.nearest(&Type::Text).sql)
        }
        (Operation::Function(name), _) if !SYNTAX.contains(&name.as_str()) => {
            Operation::Function(sql::identifier(name)).written(&written())
        }
        _ => operation.written(&written()),
    }
}

/// Whether there may be arguments on which it fails. `result` is its type.
pub fn may_fail(operation: &Operation, arguments: &[Type], result: &Type) -> bool {
    const SAFE: [&str; 16] = [
        "lower",
        "upper",
        "trim",
        "ltrim",
        "rtrim",
        "length",
        "replace",
        "concat",
        "concat_ws",
        "contains",
        "starts_with",
        "ends_with",
        "strip_accents",
        "year",
        "month",
        "day",
    ];
    let casts_nothing =
        || arguments.iter().all(|kind| kind == result || matches!(kind, Type::Bool | Type::Unknown));
    let takes_no_text = || !arguments.iter().any(Type::is_text);
    match operation {
        Operation::Sql { .. } => false,
        _ if are_intervals(operation, arguments.iter()) => true,
        Operation::Function(name) if SAFE.contains(&name.as_str()) || OWN.contains(&name.as_str()) => false,
        Operation::Function(name)
            if ["coalesce", "ifnull", "if", "nullif", "greatest", "least"].contains(&name.as_str()) =>
        {
            !casts_nothing()
        }
        Operation::Function(name) => !(name == "abs" && result.is_float()),
        Operation::Infix("||" | "like" | "ilike") => false,
        Operation::Infix(_) | Operation::Negate => !(result.is_float() && takes_no_text()),
        Operation::Case => !casts_nothing(),
        Operation::Cast { is_try, to } => !is_try && to != "VARCHAR",
        _ => false,
    }
}

/// The same value, or an error that names the rule and the values in `inputs` where DuckDB would fail.
pub fn guarded(value: &str, rule: &str, inputs: &[Operand]) -> String {
    let each = inputs.iter().map(|input| format!(", coalesce(to_json({})::VARCHAR, 'null')", input.sql));
    let shown = each.unique().join("");
    let on = if inputs.is_empty() { "" } else { " on " };
    let start = format!("an expression of `{rule}` fails{on}");
    let end = ": a cast, an overflow, or a value that its function does not take";
    let message = format!("{} || concat_ws(', ', NULL{shown}) || {}", sql::text(&start), sql::text(end));
    // A plain test for NULL would be answered from statistics, with nothing evaluated.
    format!("(CASE WHEN try(row({value})) IS NULL THEN error({message}) ELSE {value} END)")
}
