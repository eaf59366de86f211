//! The types of columns, and which of them can be compared.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Type {
    /// No value tells: the column is empty, or its rows were not read.
    Unknown,
    Text,
    Bool,
    Int,
    Decimal(u8),
    Float,
    Date,
    Timestamp,
    Nanoseconds,
    /// Any other DuckDB type. It compares with itself only.
    Other(String),
}

impl Type {
    pub const DECLARABLE: [(&str, Type); 7] = [
        ("text", Self::Text),
        ("int", Self::Int),
        ("float", Self::Float),
        ("decimal", Self::Decimal(0)),
        ("bool", Self::Bool),
        ("date", Self::Date),
        ("timestamp", Self::Timestamp),
    ];

    pub fn of_sql(sql: &str) -> Self {
        match sql {
            "\"NULL\"" | "NULL" => Self::Unknown,
            "VARCHAR" | "UUID" | "JSON" => Self::Text,
            "BOOLEAN" => Self::Bool,
            "TINYINT" | "SMALLINT" | "INTEGER" | "BIGINT" | "UTINYINT" | "USMALLINT" | "UINTEGER" => {
                Self::Int
            }
            "UBIGINT" | "HUGEINT" | "UHUGEINT" => Self::Decimal(0),
            "FLOAT" | "DOUBLE" => Self::Float,
            "DATE" => Self::Date,
            "TIMESTAMP" | "TIMESTAMP_S" | "TIMESTAMP_MS" | "TIMESTAMP WITH TIME ZONE" => Self::Timestamp,
            "TIMESTAMP_NS" => Self::Nanoseconds,
            _ if sql.starts_with("ENUM(") && sql.ends_with(')') => Self::Text,
            _ => {
                let scale =
                    sql.strip_prefix("DECIMAL(").and_then(|rest| rest.strip_suffix(')')?.split_once(','));
                scale
                    .and_then(|(_, scale)| scale.parse().ok())
                    .map_or_else(|| Self::Other(sql.into()), Self::Decimal)
            }
        }
    }

    pub fn sql(&self) -> String {
        match self {
            Self::Unknown | Self::Text => "VARCHAR".into(),
            Self::Bool => "BOOLEAN".into(),
            Self::Int => "BIGINT".into(),
            Self::Decimal(scale) => format!("DECIMAL(38,{scale})"),
            Self::Float => "DOUBLE".into(),
            Self::Date => "DATE".into(),
            Self::Timestamp => "TIMESTAMP".into(),
            Self::Nanoseconds => "TIMESTAMP_NS".into(),
            Self::Other(sql) => sql.clone(),
        }
    }

    pub fn is_number(&self) -> bool {
        matches!(self, Self::Int | Self::Decimal(_) | Self::Float)
    }

    pub fn is_time(&self) -> bool {
        matches!(self, Self::Date | Self::Timestamp | Self::Nanoseconds)
    }

    /// The type that holds the values of both, if they can be compared at all.
    pub fn join(&self, other: &Self) -> Option<Self> {
        let comparable = self == other
            || *self.min(other) == Self::Unknown
            || (self.is_number() && other.is_number())
            || (self.is_time() && other.is_time());
        comparable.then(|| self.max(other).clone())
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unknown => "unknown",
            Self::Text => "text",
            Self::Bool => "bool",
            Self::Int => "int",
            Self::Decimal(_) => "decimal",
            Self::Float => "float",
            Self::Date => "date",
            Self::Timestamp | Self::Nanoseconds => "timestamp",
            Self::Other(sql) => sql,
        })
    }
}
