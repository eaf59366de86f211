//! SQL as text. All text from users enters it through `identifier` and `text`.
//!
//! | Part | Job |
//! |---|---|
//! | `templates` | the statements of `sql/` |
//! | `operand`, `compare` | typed values, and the one meaning of equal and less |
//! | `expression`, `functions`, `durations` | the steps of an expression |

mod compare;
pub mod durations;
pub mod expression;
pub mod functions;
mod operand;
mod templates;

use itertools::Itertools;

pub use self::compare::{coded_keys, compare, keys};
pub use self::operand::Operand;
pub use self::templates::fill;
pub(crate) use self::templates::template;

/// DuckDB's name for the type of NULL.
pub const NO_TYPE: &str = "\"NULL\"";

pub const ASCENDING: &str = "ASC NULLS LAST";

pub fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\"").replace('\0', " "))
}

pub fn text(value: &str) -> String {
    let literal = format!("'{}'", value.replace('\'', "''"));
    if value.contains('\0') { format!("({})", literal.replace('\0', "' || chr(0) || '")) } else { literal }
}

/// To one of DuckDB's types, as `DESCRIBE` names it. Nothing can be cast to that of NULL.
pub fn cast(value: &str, to: &str) -> String {
    if to == NO_TYPE { "NULL".into() } else { format!("CAST({value} AS {to})") }
}

/// Bytes that sort as some values do, each given with its direction. Without the text at its end, a short key would be a number.
pub fn sort_key<'a>(values: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let values = values.into_iter().map(|(value, direction)| format!("{value}, '{direction}', ")).join("");
    format!("create_sort_key({values}'', '{ASCENDING}')")
}

/// `prefix0, prefix1, ...`
pub fn numbered(prefix: &str, count: usize) -> Vec<String> {
    (0..count).map(|index| format!("{prefix}{index}")).collect()
}

/// `value AS v0, value AS v1, ...`, each after a comma.
pub fn aliased(prefix: &str, values: impl IntoIterator<Item = String>) -> String {
    values.into_iter().enumerate().map(|(at, value)| format!(", {value} AS {prefix}{at}")).join("")
}

pub fn all_of(conditions: impl IntoIterator<Item = String>) -> String {
    let all = conditions.into_iter().join(" AND ");
    if all.is_empty() { "true".into() } else { all }
}

pub fn union_all(selects: impl IntoIterator<Item = String>) -> String {
    selects.into_iter().join("\nUNION ALL ")
}

/// A list of facts that an `IN` can take, even when there is none.
pub fn fact_list(facts: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    format!("(SELECT unnest([{}]::INTEGER[]))", facts.into_iter().join(", "))
}
