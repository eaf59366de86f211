//! Which values belong to a datatype of OWL. A number or a time belongs by its value, however it was written.

use super::constant::Value;
use super::namespaces::{OWL, RDF, XSD};
use super::terms::{BLANK, NUMBER, TAGGED, TIME, TRUTH, TYPED, not_text, whole};
use super::xsd::INTEGERS;

/// Datatypes of different families have no value in common.
#[derive(Clone, PartialEq, Eq)]
enum Family {
    Number,
    Time,
    Text,
    Duration,
    Own(String),
}

/// The values of a datatype, as a test of their text in `terms.rs`.
pub struct Members {
    family: Family,
    pub pattern: String,
    /// The pattern is that of all other values.
    pub is_negated: bool,
    pub least: Option<i128>,
    pub greatest: Option<i128>,
    /// Otherwise the test also passes some values that do not belong.
    pub is_exact: bool,
}

impl Members {
    /// `None` for a datatype that we do not know.
    pub fn of(datatype: &str) -> Option<Self> {
        let name = [XSD, RDF, OWL].iter().find_map(|namespace| datatype.strip_prefix(namespace))?;
        let matching = |family, pattern: &str| Self {
            family,
            pattern: pattern.into(),
            is_negated: false,
            least: None,
            greatest: None,
            is_exact: true,
        };
        let text_but = |others: &str| Self {
            is_negated: true,
            ..matching(Family::Text, &format!("{}|{BLANK}|{others}", not_text()))
        };
        let typed = |names: &str| format!(r#"(?s)".*"\^\^(?:xsd:|<{RDF})(?:{names})>?"#);
        if let Some(&(_, least, greatest)) = INTEGERS.iter().find(|(integer, ..)| *integer == name) {
            return Some(Self { least, greatest, ..matching(Family::Number, "-?[0-9]+") });
        }
        Some(match name {
            "decimal" | "real" | "rational" => matching(Family::Number, r"-?[0-9.]+"),
            "double" | "float" => {
                matching(Family::Number, &format!("{NUMBER}|\"NaN\"\\^\\^xsd:(?:double|float)"))
            }
            "date" | "dateTime" | "dateTimeStamp" => matching(Family::Time, TIME),
            "boolean" => matching(Family::Own(name.into()), TRUTH),
            "string" | "normalizedString" | "token" | "language" | "Name" | "NCName" | "NMTOKEN" => {
                Self { is_exact: name == "string", ..text_but(&format!("{TAGGED}|{TYPED}")) }
            }
            "PlainLiteral" => text_but(TYPED),
            "langString" => matching(Family::Text, TAGGED),
            "duration" => matching(Family::Duration, &typed("duration|dayTimeDuration|yearMonthDuration")),
            "dayTimeDuration" => matching(Family::Duration, &typed(name)),
            "yearMonthDuration" => {
                matching(Family::Duration, &format!("{}|\"PT0S\"\\^\\^xsd:dayTimeDuration", typed(name)))
            }
            "anyURI" | "hexBinary" | "base64Binary" | "time" | "gYear" | "gYearMonth" | "gMonth"
            | "gMonthDay" | "gDay" | "XMLLiteral" => matching(Family::Own(name.into()), &typed(name)),
            _ => return None,
        })
    }

    pub fn contain(&self, value: &Value) -> bool {
        let term = value.term();
        let number = term.parse().unwrap_or(if term.starts_with('-') { i128::MIN } else { i128::MAX });
        let is_within = self.least.is_none_or(|least| least <= number)
            && self.greatest.is_none_or(|greatest| number <= greatest);
        whole(&self.pattern).is_match(&term) != self.is_negated && is_within
    }

    pub fn are_disjoint(&self, other: &Self) -> bool {
        let is_below = |one: &Self, other: &Self| {
            one.greatest.zip(other.least).is_some_and(|(greatest, least)| greatest < least)
        };
        self.family != other.family || is_below(self, other) || is_below(other, self)
    }
}
