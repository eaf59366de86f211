//! One text for each value of any kind, so that equal values are equal text. Columns of [`Type::Mixed`] hold it.
//!
//! Numbers, times, truth values, IRIs and strings stand bare. A string that would pass for one of the first three
//! stands in quotes, and other literals as in Turtle. `sql/values.sql` spells the values of a column in the same way.

use std::sync::LazyLock;

use regex::Regex;

use super::constant::{Value, quoted};
use super::namespaces::written_datatype;
use super::types::Type;

/// Patterns that DuckDB and the `regex` crate read alike.
pub const NUMBER: &str = r"-?(?:[0-9]+(?:\.[0-9]+)?|inf)";
pub const TIME: &str = r"-?(?:[0-9]{4,}-[0-9]{2}-[0-9]{2}(?: [0-9:.]+)?|infinity)";
pub const TRUTH: &str = "true|false";
pub const TAGGED: &str = r#"(?s)".*"@[a-zA-Z0-9-]+"#;
pub const TYPED: &str = r#"(?s)".*"\^\^[^"]+"#;
pub const BLANK: &str = "_:f[0-9]+b[0-9]+";

pub fn whole(pattern: &str) -> Regex {
    Regex::new(&format!("^(?:{pattern})$")).expect("the pattern is valid")
}

/// The pattern of the values that stand bare and are no text.
pub fn not_text() -> String {
    [NUMBER, TIME, TRUTH].join("|")
}

fn is_not_text(text: &str) -> bool {
    static NOT_TEXT: LazyLock<Regex> = LazyLock::new(|| whole(&not_text()));
    text.starts_with(|c: char| c.is_ascii_digit() || "-itf".contains(c)) && NOT_TEXT.is_match(text)
}

/// How a literal with a language tag is held as text, so that it differs from the plain literal.
pub fn tagged(text: &str, language: &str) -> String {
    format!("{}@{}", quoted(text), language.to_lowercase())
}

/// The blank node with this number in this source.
pub fn blank(source: u64, number: usize) -> String {
    format!("_:f{source}b{number}")
}

/// The pattern of tagged strings, typed literals and blank nodes.
pub fn special() -> String {
    [BLANK, TAGGED, TYPED].join("|")
}

/// Whether the text is a tagged string, a typed literal or a blank node.
pub fn is_special(text: &str) -> bool {
    static SPECIAL: LazyLock<Regex> = LazyLock::new(|| whole(&special()));
    text.starts_with(['"', '_']) && SPECIAL.is_match(text)
}

/// Whether the text has a scheme and no space, as an IRI does.
pub fn is_like_iri(text: &str) -> bool {
    let is_scheme = |scheme: &str| {
        scheme.starts_with(|c: char| c.is_ascii_alphabetic())
            && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte))
    };
    text.split_once(':').is_some_and(|(scheme, _)| is_scheme(scheme)) && !text.contains(' ')
}

impl Value {
    /// A string of RDF. It stands in quotes if it would pass for another kind of term, or for a string so quoted.
    pub fn string(text: &str) -> Self {
        let mut inner = text;
        while let Some(unquoted) = inner.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            inner = unquoted;
        }
        let was_quoted = inner.len() < text.len();
        let misleads = is_special(inner) || (was_quoted && (is_like_iri(inner) || is_not_text(inner)));
        Self::Text(if misleads { format!("\"{text}\"") } else { text.into() })
    }

    /// The text from which SQL casts it to a type that holds it.
    pub fn stored_as(&self, kind: &Type) -> String {
        if kind.is_text() { self.plain() } else { self.term() }
    }

    pub fn term(&self) -> String {
        match self {
            Self::Text(text) if is_not_text(text) => format!("\"{text}\""),
            Self::Literal { lexical, datatype } => format!("\"{lexical}\"^^{}", written_datatype(datatype)),
            Self::Time(_) => {
                let plain = self.plain();
                let plain = if plain.contains('.') { plain.trim_end_matches('0') } else { &plain };
                plain.trim_start_matches('+').into()
            }
            _ => self.plain(),
        }
    }
}
