//! Constants: how they are ordered, and how a program writes them.

use std::cmp::Ordering;
use std::fmt;

use chrono::{NaiveDateTime, NaiveTime, Timelike};

use super::types::Type;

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
