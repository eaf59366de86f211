//! What an expression does to its arguments.

use itertools::Itertools;

use super::operator::Operator;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Operation {
    /// One of DuckDB's, by its name in lower case.
    Function(String),
    /// Arithmetic, `||`, `like` or `ilike`, which a program and SQL spell alike.
    Infix(&'static str),
    Negate,
    Compare(Operator),
    Distinct,
    IsNull,
    Not,
    And,
    Or,
    /// A condition and its result in turns, and then the result if none holds.
    Case,
    /// To this type of DuckDB's. With `is_try`, a value that does not fit gives NULL.
    Cast {
        to: String,
        is_try: bool,
    },
    Null,
    /// SQL as DuckDB printed it, with an argument between each two pieces, and DuckDB's type for it.
    Sql {
        pieces: Vec<String>,
        stored: String,
    },
}

impl Operation {
    /// The operation on arguments that are written already. Programs and SQL differ only in their leaves.
    pub fn written(&self, arguments: &[String]) -> String {
        match (self, arguments) {
            (Self::Function(name), _) => format!("{name}({})", arguments.join(", ")),
            (Self::Infix(symbol), _) => format!("({})", arguments.join(&format!(" {symbol} "))),
            (Self::Compare(operator), _) => format!("({})", arguments.join(&format!(" {operator} "))),
            (Self::Distinct, _) => format!("({})", arguments.join(" is distinct from ")),
            (Self::And, _) => format!("({})", arguments.join(" and ")),
            (Self::Or, _) => format!("({})", arguments.join(" or ")),
            (Self::Negate, _) => format!("(- {})", arguments[0]),
            (Self::IsNull, _) => format!("({} is null)", arguments[0]),
            (Self::Not, _) => format!("(not {})", arguments[0]),
            (Self::Cast { to, is_try }, _) => {
                format!("{}cast({} as {to})", if *is_try { "try_" } else { "" }, arguments[0])
            }
            (Self::Sql { pieces, .. }, _) => format!("({})", pieces.iter().interleave(arguments).join("")),
            (Self::Case, [cases @ .., otherwise]) => {
                let cases: String =
                    cases.chunks(2).map(|case| format!("when {} then {} ", case[0], case[1])).collect();
                format!("(case {cases}else {otherwise} end)")
            }
            (Self::Case | Self::Null, _) => "null".into(),
        }
    }

    /// Whether its argument at a place, of so many, must be a truth value.
    pub fn takes_truth_at(&self, at: usize, arguments: usize) -> bool {
        match self {
            Self::Not | Self::And | Self::Or => true,
            Self::Case => at.is_multiple_of(2) && at + 1 < arguments,
            _ => false,
        }
    }

    pub fn compares(&self) -> bool {
        matches!(self, Self::Compare(_) | Self::Distinct | Self::IsNull)
    }
}
