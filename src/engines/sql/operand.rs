//! A value in SQL, with its type: how a constant is spelt, and how a value becomes one of another type.
//!
//! DuckDB's own casts round in silence, so every change of type goes through here.

use crate::engines::sql::{self, template};
use crate::values::namespaces::written_datatype;
use crate::values::terms::not_text;
use crate::values::{Terms, Type, Value};

#[derive(Clone, Debug)]
pub struct Operand {
    pub sql: String,
    pub kind: Type,
    pub constant: Option<Value>,
}

/// The pattern of a string that stands in quotes among terms. Its group is the string.
pub(super) fn quoted_string() -> String {
    sql::text(&format!("^\"({})\"$", not_text()))
}

impl Operand {
    pub fn new(sql: impl Into<String>, kind: Type) -> Self {
        Self { sql: sql.into(), kind, constant: None }
    }

    pub fn constant(value: &Value) -> Self {
        Self::constant_as(value, value.kind())
    }

    /// `kind` must hold the value. A bare literal with a point would be a DECIMAL, which DuckDB misrounds to a float.
    pub(super) fn constant_as(value: &Value, kind: Type) -> Self {
        let text = sql::text(&value.stored_as(&kind));
        let sql = if kind.sql() == "VARCHAR" { text } else { format!("{text}::{}", kind.sql()) };
        Self { sql, kind, constant: Some(value.clone()) }
    }

    /// SQL for the value as `values/terms.rs` spells it.
    pub fn term(&self) -> String {
        if let Some(constant) = &self.constant {
            return sql::text(&constant.term());
        }
        let value = format!("({})", self.sql);
        let typed = |datatype: String| {
            format!("('\"' || {value}::VARCHAR || {})", sql::text(&format!("\"^^{datatype}")))
        };
        match &self.kind {
            Type::Mixed => self.sql.clone(),
            Type::Rdf(Terms::Typed(datatype)) => typed(written_datatype(datatype)),
            Type::Other(name) => typed(name.replace('"', "")),
            Type::Text | Type::Category(_) | Type::Rdf(_) => {
                format!("regexp_replace({value}, {}, '\"\\1\"')", sql::text(&format!("^({})$", not_text())))
            }
            Type::Single | Type::Float => template!("values/float_term", value = self.nearest_float()),
            Type::Decimal(digits) if digits.scale > 0 => template!("values/decimal_term", value),
            Type::Date | Type::Timestamp | Type::Nanoseconds => template!("values/time_term", value),
            Type::Unknown | Type::Bool | Type::Int | Type::Decimal(_) | Type::Duration(_) => {
                format!("{value}::VARCHAR")
            }
        }
    }

    /// Of a number. Through text, 1.1 in single precision stays 1.1, and a long decimal is rounded once.
    pub(super) fn nearest_float(&self) -> String {
        match &self.kind {
            Type::Float => self.sql.clone(),
            Type::Int | Type::Duration(_) => format!("({})::DOUBLE", self.sql),
            // Both the digits and the power of ten are floats, so their quotient is rounded once.
            Type::Decimal(digits) if digits.total() <= 15 => format!("({})::DOUBLE", self.sql),
            _ => format!("({})::VARCHAR::DOUBLE", self.sql),
        }
    }

    /// The nearest value of a type, or NULL if there is none.
    pub fn nearest(&self, kind: &Type) -> Self {
        let value = format!("({})", self.sql);
        let sql = match (&self.kind, kind) {
            (own, _) if own == kind || *kind == Type::Unknown => return self.clone(),
            (Type::Unknown, _) => format!("NULL::{}", kind.sql()),
            (_, Type::Mixed) => self.term(),
            (Type::Mixed, Type::Rdf(Terms::Typed(_))) => {
                format!("regexp_extract({value}, '(?s)^\"(.*)\"', 1)")
            }
            (Type::Mixed, text) if text.is_text() => {
                format!("regexp_replace({value}, {}, '\\1')", quoted_string())
            }
            (own, text) if text.is_text() && own.is_text() => self.sql.clone(),
            (_, text) if text.is_text() => format!("{value}::VARCHAR"),
            (&Type::Duration(own), &Type::Duration(unit)) if own < unit => {
                format!("try({value}::BIGINT * {})", 10u64.pow((unit - own).into()))
            }
            (&Type::Duration(own), &Type::Duration(unit)) => {
                format!("({value} // {})", 10u64.pow((own - unit).into()))
            }
            (Type::Duration(_), interval) if interval.is_interval() => {
                format!("try(to_microseconds({}))", self.nearest(&Type::Duration(6)).sql)
            }
            (own, Type::Float) if own.is_number() => self.nearest_float(),
            (own, _) if own.is_float() => format!("try_cast({} AS {})", self.term(), kind.sql()),
            (own, _) if kind.holds(own) => format!("{value}::{}", kind.sql()),
            // `try_cast` fails on a time that is out of range.
            _ => format!("try({value}::{})", kind.sql()),
        };
        Self::new(sql, kind.clone())
    }
}
