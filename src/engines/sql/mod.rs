//! Quoting, and the templates in `sql/`. All text from users enters SQL through this file.

mod compare;
pub mod expression;
pub mod functions;
mod operand;

use itertools::Itertools;

pub use self::compare::{compare, keys};
pub use self::operand::Operand;

pub fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\"").replace('\0', " "))
}

pub fn text(value: &str) -> String {
    let literal = format!("'{}'", value.replace('\'', "''"));
    if value.contains('\0') { format!("({})", literal.replace('\0', "' || chr(0) || '")) } else { literal }
}

/// Fills each `{name}` of a template, in one pass, so that a value is never searched for further names.
pub fn fill(template: &str, values: &[(&str, &str)]) -> String {
    let mut pieces = template.split('{');
    let mut filled = pieces.next().unwrap_or_default().to_string();
    for piece in pieces {
        let (name, rest) = piece.split_once('}').expect("a template closes its braces");
        let (_, value) =
            values.iter().find(|(key, _)| *key == name).expect("a template's names are all given");
        filled.push_str(value);
        filled.push_str(rest);
    }
    filled
}

/// A file of `sql/`, with its placeholders filled. As in `format!`, `name` alone stands for `name = name`.
macro_rules! template {
    ($file:literal $(, $name:ident $(= $value:expr)?)* $(,)?) => {
        $crate::engines::sql::fill(
            include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/sql/", $file, ".sql")),
            &[$((stringify!($name), &$crate::engines::sql::template!(@value $name $($value)?).to_string())),*],
        )
    };
    (@value $name:ident) => { $name };
    (@value $name:ident $value:expr) => { $value };
}
pub(crate) use template;

/// The same for a file that holds an expression, which goes on one line and without its comment.
macro_rules! fragment {
    ($file:literal $(, $name:ident $(= $value:expr)?)* $(,)?) => {
        $crate::engines::sql::fill(
            &$crate::engines::sql::one_line(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/sql/", $file, ".sql"))),
            &[$((stringify!($name), &$crate::engines::sql::template!(@value $name $($value)?).to_string())),*],
        )
    };
}
pub(crate) use fragment;

pub fn one_line(template: &str) -> String {
    template.lines().filter(|line| !line.starts_with("--")).map(str::trim).join(" ")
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
