//! Constants, the types of columns, and comparisons.

pub mod dates;
pub mod numbers;

use std::cmp::Ordering;
use std::fmt;

use chrono::{NaiveDateTime, NaiveTime, Timelike};
use serde::{Deserialize, Serialize};

/// A constant. Equal values have equal representations, so they can be unified.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    Text(String),
    /// Decimal digits with no needless zero.
    Number(String),
    Bool(bool),
    /// A date or a timestamp, in UTC.
    Time(NaiveDateTime),
}

impl Value {
    /// Reads `-012.50` or `1e-3`.
    pub fn number(text: &str) -> Option<Self> {
        if text.contains(['e', 'E']) {
            let float = text.parse::<f64>().ok().filter(|float| float.is_finite())?;
            return Self::number(&float.to_string());
        }
        let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        if whole.len() + fraction.len() == 0
            || !whole.bytes().chain(fraction.bytes()).all(|b| b.is_ascii_digit())
        {
            return None;
        }
        let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
        let sign = if text.starts_with('-') && whole.len() + fraction.len() > 0 { "-" } else { "" };
        let whole = if whole.is_empty() { "0" } else { whole };
        let point = if fraction.is_empty() { "" } else { "." };
        Some(Self::Number(format!("{sign}{whole}{point}{fraction}")))
    }

    pub fn kind(&self) -> Type {
        match self {
            Self::Text(_) => Type::Text,
            Self::Bool(_) => Type::Bool,
            Self::Number(digits) if digits.parse::<i64>().is_ok() => Type::Int,
            Self::Number(digits) => {
                let scale = digits.split_once('.').map_or(0, |(_, fraction)| fraction.len());
                let fits_a_float = digits.parse::<f64>().is_ok_and(|float| float.to_string() == *digits);
                if (fits_a_float && scale > 0) || digits.len() > 38 {
                    Type::Float
                } else {
                    Type::Decimal(scale as u8)
                }
            }
            Self::Time(time) if time.time() == NaiveTime::MIN => Type::Date,
            Self::Time(time) if time.nanosecond() % 1000 == 0 => Type::Timestamp,
            Self::Time(_) => Type::Nanoseconds,
        }
    }

    /// The value as a cell of a table would show it.
    pub fn plain(&self) -> String {
        match self {
            Self::Text(text) | Self::Number(text) => text.clone(),
            Self::Bool(flag) => flag.to_string(),
            Self::Time(time) if self.kind() == Type::Date => time.date().to_string(),
            Self::Time(time) => time.to_string(),
        }
    }

    /// The order that DuckDB gives, or `None` for values of different kinds.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => {
                fn magnitude(digits: &str) -> (usize, &str) {
                    (digits.find('.').unwrap_or(digits.len()), digits)
                }
                Some(match (a.strip_prefix('-'), b.strip_prefix('-')) {
                    (Some(a), Some(b)) => magnitude(b).cmp(&magnitude(a)),
                    (None, None) => magnitude(a).cmp(&magnitude(b)),
                    (a, b) => b.is_some().cmp(&a.is_some()),
                })
            }
            _ => (std::mem::discriminant(self) == std::mem::discriminant(other)).then(|| self.cmp(other)),
        }
    }
}

/// Text as a program writes it.
pub fn quoted(text: &str) -> String {
    let escape = |character: char| match character {
        '"' | '\\' | '\n' | '\r' | '\t' => character.escape_default().to_string(),
        _ if character.is_control() => format!("\\u{:04x}", u32::from(character)),
        _ => character.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

/// The value as a program writes it.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(_) | Self::Bool(_) => f.write_str(&self.plain()),
            Self::Text(_) | Self::Time(_) => f.write_str(&quoted(&self.plain())),
        }
    }
}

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

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Operator {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Operator {
    pub fn is_order(self) -> bool {
        !matches!(self, Self::Equal | Self::NotEqual)
    }

    /// What holds between two values, neither NULL, when this does not.
    pub fn opposite(self) -> Self {
        match self {
            Self::Equal => Self::NotEqual,
            Self::NotEqual => Self::Equal,
            Self::Less => Self::GreaterOrEqual,
            Self::LessOrEqual => Self::Greater,
            Self::Greater => Self::LessOrEqual,
            Self::GreaterOrEqual => Self::Less,
        }
    }

    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::LessOrEqual => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::GreaterOrEqual => order.is_ge(),
        }
    }
}

/// Programs and SQL spell the operators alike.
impl fmt::Display for Operator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["=", "!=", "<", "<=", ">", ">="][*self as usize])
    }
}
