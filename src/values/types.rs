//! The types of columns, and which of them can be compared. `engines/sql/compare.rs` says how.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::namespaces::written_datatype;

/// How many digits an exact number may have before and after its point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Digits {
    pub whole: u8,
    pub scale: u8,
}

impl Digits {
    /// The most that a DECIMAL has.
    pub const MOST: u8 = 38;
    const BIGINT: Self = Self { whole: 19, scale: 0 };
    const HUGEINT: Self = Self { whole: 39, scale: 0 };
    /// It has 39 digits too, but more of their values.
    const UHUGEINT: Self = Self { whole: 40, scale: 0 };

    pub fn of(whole: usize, scale: usize) -> Self {
        Self { whole: whole.min(100) as u8, scale: scale.min(100) as u8 }
    }

    pub fn total(self) -> u8 {
        self.whole + self.scale
    }

    pub fn join(self, other: Self) -> Self {
        Self { whole: self.whole.max(other.whole), scale: self.scale.max(other.scale) }
    }
}

/// What a column of RDF terms holds, if they are all text of one kind.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Terms {
    /// IRIs and strings.
    Plain,
    /// The same, and some that have no order: tagged strings or blank nodes.
    Assorted,
    /// The lexical forms of literals with this datatype.
    Typed(String),
}

/// Stored answers are found by a hash of their types, so a new variant goes last.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Type {
    /// No value tells: the column is empty, or its rows were not read.
    Unknown,
    Text,
    Bool,
    Int,
    Decimal(Digits),
    Float,
    Date,
    Timestamp,
    Nanoseconds,
    /// Any other DuckDB type. It compares with itself only.
    Other(String),
    /// A float of 32 bits.
    Single,
    /// A whole number of units, of which a second has ten to this power.
    Duration(u8),
    /// Text that is ordered as in this list.
    Category(Vec<String>),
    Rdf(Terms),
    /// Values that no other type holds together, each as `terms.rs` spells it.
    Mixed,
}

fn categories_of(sql: &str) -> Option<Vec<String>> {
    let mut rest = sql.strip_prefix("ENUM(")?;
    let mut categories = Vec::new();
    while let Some(opened) = rest.strip_prefix('\'') {
        let mut end = opened.find('\'')?;
        while opened[end..].starts_with("''") {
            end += 2 + opened[end + 2..].find('\'')?;
        }
        categories.push(opened[..end].replace("''", "'"));
        rest = opened[end + 1..].trim_start_matches([',', ' ']);
    }
    (rest == ")").then_some(categories)
}

fn decimal_of(sql: &str) -> Option<Digits> {
    let (total, scale) = sql.strip_prefix("DECIMAL(")?.strip_suffix(')')?.split_once(',')?;
    let (total, scale): (u8, u8) = (total.parse().ok()?, scale.parse().ok()?);
    Some(Digits { whole: total - scale, scale })
}

fn duration_of(sql: &str) -> Option<u8> {
    sql.strip_prefix("BIGINT /* duration ")?.strip_suffix(" */")?.parse().ok()
}

impl Type {
    pub const DECLARABLE: [(&str, Type); 8] = [
        ("text", Self::Text),
        ("int", Self::Int),
        ("float", Self::Float),
        ("decimal", Self::Decimal(Digits { whole: 0, scale: 0 })),
        ("bool", Self::Bool),
        ("date", Self::Date),
        ("timestamp", Self::Timestamp),
        ("duration", Self::Duration(6)),
    ];

    pub fn of_sql(sql: &str) -> Self {
        match sql {
            "\"NULL\"" | "NULL" => Self::Unknown,
            "VARCHAR" | "UUID" | "JSON" => Self::Text,
            "BOOLEAN" => Self::Bool,
            "TINYINT" | "SMALLINT" | "INTEGER" | "BIGINT" | "UTINYINT" | "USMALLINT" | "UINTEGER" => {
                Self::Int
            }
            "UBIGINT" => Self::Decimal(Digits::of(20, 0)),
            "HUGEINT" => Self::Decimal(Digits::HUGEINT),
            "UHUGEINT" => Self::Decimal(Digits::UHUGEINT),
            "FLOAT" => Self::Single,
            "DOUBLE" => Self::Float,
            "DATE" => Self::Date,
            "TIMESTAMP" | "TIMESTAMP_S" | "TIMESTAMP_MS" | "TIMESTAMP WITH TIME ZONE" => Self::Timestamp,
            "TIMESTAMP_NS" => Self::Nanoseconds,
            _ if let Some(unit) = duration_of(sql) => Self::Duration(unit),
            _ => (decimal_of(sql).map(Self::Decimal))
                .or_else(|| categories_of(sql).map(Self::Category))
                .unwrap_or_else(|| Self::Other(sql.into())),
        }
    }

    pub fn sql(&self) -> String {
        match self {
            Self::Unknown | Self::Text | Self::Category(_) | Self::Rdf(_) | Self::Mixed => "VARCHAR".into(),
            Self::Bool => "BOOLEAN".into(),
            Self::Int | Self::Duration(_) => "BIGINT".into(),
            Self::Decimal(Digits::HUGEINT) => "HUGEINT".into(),
            Self::Decimal(Digits::UHUGEINT) => "UHUGEINT".into(),
            Self::Decimal(digits) => format!("DECIMAL({},{})", Digits::MOST, digits.scale),
            Self::Single => "FLOAT".into(),
            Self::Float => "DOUBLE".into(),
            Self::Date => "DATE".into(),
            Self::Timestamp => "TIMESTAMP".into(),
            Self::Nanoseconds => "TIMESTAMP_NS".into(),
            Self::Other(sql) => sql.clone(),
        }
    }

    /// The same in a spelling from which [`Type::of_sql`] knows a duration again.
    pub fn marked_sql(&self) -> String {
        match self {
            Self::Duration(unit) => format!("BIGINT /* duration {unit} */"),
            other => other.sql(),
        }
    }

    /// A count of pandas's periods, which is no number that a rule could mean. DuckDB passes over the comment.
    pub fn period(frequency: &str) -> Self {
        let frequency = frequency.replace(|own: char| !own.is_ascii_alphanumeric() && own != '-', "");
        Self::Other(format!("BIGINT /* period[{frequency}] */"))
    }

    pub fn period_name(&self) -> Option<&str> {
        let Self::Other(sql) = self else { return None };
        sql.strip_prefix("BIGINT /* ")?.strip_suffix(" */")
    }

    pub fn interval() -> Self {
        Self::Other("INTERVAL".into())
    }

    pub fn is_interval(&self) -> bool {
        matches!(self, Self::Other(sql) if sql == "INTERVAL")
    }

    /// Of a number that is no float.
    pub fn digits(&self) -> Option<Digits> {
        match self {
            Self::Int | Self::Duration(_) => Some(Digits::BIGINT),
            Self::Decimal(digits) => Some(*digits),
            _ => None,
        }
    }

    pub fn is_float(&self) -> bool {
        matches!(self, Self::Single | Self::Float)
    }

    pub fn is_number(&self) -> bool {
        self.is_float() || self.digits().is_some()
    }

    pub fn is_time(&self) -> bool {
        matches!(self, Self::Date | Self::Timestamp | Self::Nanoseconds)
    }

    pub fn is_text(&self) -> bool {
        matches!(self, Self::Text | Self::Category(_) | Self::Rdf(_))
    }

    pub fn is_time_of_day(&self) -> bool {
        matches!(self, Self::Other(sql) if sql == "TIME" || sql == "TIME_NS")
    }

    /// Whether of two different values one is always the less.
    pub fn is_ordered(&self) -> bool {
        !matches!(self, Self::Mixed | Self::Rdf(Terms::Assorted | Terms::Typed(_)))
    }

    pub fn may_be_blank(&self) -> bool {
        matches!(self, Self::Mixed | Self::Rdf(Terms::Assorted))
    }

    /// The type for the values of both, if they can be compared at all. See [`Type::holds`].
    pub fn join(&self, other: &Self) -> Option<Self> {
        use Type::*;
        Some(match (self, other) {
            _ if self == other => self.clone(),
            (Unknown, known) | (known, Unknown) => known.clone(),
            (Mixed, _) | (_, Mixed) => Mixed,
            (Rdf(Terms::Typed(_)), Rdf(_)) | (Rdf(_), Rdf(Terms::Typed(_))) => Mixed,
            (Rdf(Terms::Assorted), text) | (text, Rdf(Terms::Assorted)) if text.is_text() => {
                Rdf(Terms::Assorted)
            }
            _ if self.is_text() && other.is_text() => Text,
            (Duration(_), Duration(_) | Int) | (Int, Duration(_)) => self.max(other).clone(),
            (Duration(_), interval) | (interval, Duration(_)) if interval.is_interval() => interval.clone(),
            _ if self.is_number() && other.is_number() => match self.digits().zip(other.digits()) {
                Some((own, others)) => Decimal(own.join(others)),
                None => Float,
            },
            _ if self.is_time() && other.is_time() => self.max(other).clone(),
            _ if self.is_time_of_day() && other.is_time_of_day() => self.max(other).clone(),
            _ => return None,
        })
    }

    /// The same where terms of any kind may meet, as in RDF.
    pub fn unite(&self, other: &Self) -> Self {
        self.join(other).unwrap_or(Self::Mixed)
    }

    /// Whether every value of `other` is one of this type, whatever the data.
    pub fn holds(&self, other: &Self) -> bool {
        use Type::*;
        match (self, other) {
            _ if self == other => true,
            (Mixed, _) | (_, Unknown) | (Float, Single) | (Timestamp, Date) | (Duration(_), Int) => true,
            (Float, Decimal(digits)) => digits.total() <= 15,
            (Decimal(Digits::UHUGEINT), _) => false,
            (Decimal(own), _) => other.digits().is_some_and(|digits| {
                own.join(digits) == *own
                    && (*own == Digits::HUGEINT || digits.whole + own.scale <= Digits::MOST)
            }),
            (Other(own), _) => own == "TIME_NS" && other.is_time_of_day(),
            _ => self.is_text() && other.is_text(),
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unknown => "unknown",
            Self::Rdf(Terms::Typed(datatype)) => return f.write_str(&written_datatype(datatype)),
            Self::Text | Self::Category(_) | Self::Rdf(_) => "text",
            Self::Bool => "bool",
            Self::Int => "int",
            Self::Duration(_) => "duration",
            Self::Decimal(_) => "decimal",
            Self::Single | Self::Float => "float",
            Self::Date => "date",
            Self::Timestamp | Self::Nanoseconds => "timestamp",
            Self::Mixed => "mixed",
            Self::Other(sql) => self.period_name().unwrap_or(sql),
        })
    }
}
