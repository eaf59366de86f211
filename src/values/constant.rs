//! Constants: how they are ordered, and how a program writes them.

use std::cmp::Ordering;
use std::fmt;

use chrono::{NaiveDateTime, NaiveTime, Timelike};

use super::operator::Operator;
use super::types::{Digits, Terms, Type};

/// Below this, a float that is a whole number is exactly that number.
const EXACT_BELOW: f64 = 18_446_744_073_709_551_616.0;

/// A constant. Equal values have equal representations, so they can be unified.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    Text(String),
    /// Decimal digits with no needless zero, or `inf` or `-inf`.
    Number(String),
    Bool(bool),
    /// A date or a timestamp, in UTC.
    Time(NaiveDateTime),
    /// A literal of RDF that is none of the above, in its canonical form if it has one.
    Literal {
        lexical: String,
        datatype: String,
    },
}

impl Value {
    /// The number that a float stands for: the shortest decimal that prints it, so that 19.99 is 19.99.
    /// Within the range of 64-bit integers, a whole float is that very integer. `None` for NaN.
    pub fn float(float: f64) -> Option<Self> {
        let is_whole = float.fract() == 0.0 && float.abs() < EXACT_BELOW;
        let digits = if is_whole { (float as i128).to_string() } else { float.to_string() };
        (!float.is_nan()).then_some(Self::Number(digits))
    }

    /// Reads `-012.50` or `1e-3`. A number with an exponent is a float, and `None` if no float is near it.
    pub fn number(text: &str) -> Option<Self> {
        if text.contains(['e', 'E']) {
            let float = text.parse::<f64>().ok().filter(|float| float.is_finite())?;
            let mantissa = text.split(['e', 'E']).next();
            let is_zero = mantissa.is_some_and(|digits| !digits.contains(|c| ('1'..='9').contains(&c)));
            return Self::number(&float.to_string()).filter(|_| is_zero || float != 0.0);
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

    pub(super) fn digits(&self) -> Digits {
        let Self::Number(number) = self else { return Digits::default() };
        let unsigned = number.trim_start_matches('-');
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let whole_digits = if whole == "inf" { usize::MAX } else { whole.trim_start_matches('0').len() };
        Digits::of(whole_digits, fraction.len())
    }

    /// The narrowest type that holds it.
    pub fn kind(&self) -> Type {
        match self {
            Self::Text(_) => Type::Text,
            Self::Bool(_) => Type::Bool,
            Self::Literal { datatype, .. } => Type::Rdf(Terms::Typed(datatype.clone())),
            Self::Number(_) if self.fits(&Type::Int) => Type::Int,
            Self::Number(_) => {
                let digits = self.digits();
                let is_short = digits.total() <= Digits::MOST;
                if self.fits(&Type::Float) && (digits.scale > 0 || !is_short) {
                    Type::Float
                } else if is_short {
                    Type::Decimal(digits)
                } else {
                    Type::Mixed
                }
            }
            Self::Time(_) => [Type::Date, Type::Timestamp, Type::Nanoseconds]
                .into_iter()
                .find(|kind| self.fits(kind))
                .unwrap_or(Type::Mixed),
        }
    }

    /// Whether this is exactly one of the values of a type of numbers or times.
    pub fn fits(&self, kind: &Type) -> bool {
        match (self, kind) {
            (Self::Number(digits), Type::Int) => digits.parse::<i64>().is_ok(),
            (Self::Number(digits), Type::Float) => {
                digits.parse().ok().and_then(Self::float).as_ref() == Some(self)
            }
            (Self::Number(_), Type::Decimal(room)) => {
                let own = self.digits();
                own.scale <= room.scale
                    && own.whole + room.scale <= Digits::MOST
                    && room.total() <= Digits::MOST
            }
            (Self::Time(time), Type::Date) => time.time() == NaiveTime::MIN,
            (Self::Time(time), Type::Timestamp) => time.nanosecond() % 1000 == 0,
            // DuckDB reads such a time as microseconds first, and its first day cannot be read so.
            (Self::Time(time), Type::Nanoseconds) => time
                .and_utc()
                .timestamp_nanos_opt()
                .is_some_and(|count| count.unsigned_abs() < 9_223_286_400_000_000_000),
            _ => false,
        }
    }

    /// The value as a cell of a table would show it.
    pub fn plain(&self) -> String {
        match self {
            Self::Text(text) | Self::Number(text) | Self::Literal { lexical: text, .. } => text.clone(),
            Self::Bool(flag) => flag.to_string(),
            Self::Time(time) if self.fits(&Type::Date) => time.date().to_string(),
            Self::Time(time) => time.to_string(),
        }
    }

    /// Whether the comparison holds. `None` where it takes `engines/sql/compare.rs` to tell.
    pub fn satisfies(&self, operator: Operator, other: &Self) -> Option<bool> {
        match (self, other) {
            _ if !operator.is_order() => Some((self == other) == (operator == Operator::Equal)),
            (Self::Literal { .. }, Self::Literal { .. }) => None,
            _ => Some(self.compare(other).is_some_and(|order| operator.holds(order))),
        }
    }

    /// The order, or `None` for values of different kinds.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => {
                fn magnitude(digits: &str) -> (usize, &str) {
                    let length =
                        if digits == "inf" { usize::MAX } else { digits.find('.').unwrap_or(digits.len()) };
                    (length, digits)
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
            Self::Text(_) | Self::Time(_) | Self::Literal { .. } => f.write_str(&quoted(&self.plain())),
        }
    }
}
