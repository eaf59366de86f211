//! Finds two values of a column of text that would change places if they were read as what they spell.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use itertools::Itertools;
use regex::Regex;

use crate::load::catalog::{Doubt, Gravity};
use crate::syntax::rules::written_name;
use crate::values::durations::read_duration;
use crate::values::numbers::{Mark, read_number};
use crate::values::quoted;
use crate::values::terms::whole;

static VERSION: LazyLock<Regex> =
    LazyLock::new(|| whole(r"[0-9]+|[vV]?[0-9]+(\.[0-9]+)+([-+._]?[0-9a-zA-Z]+)*"));

/// A number, or the length of a duration, and the type to declare for it.
fn measure(text: &str) -> Option<(f64, &'static str)> {
    let number = read_number(text, Mark::Point, true).and_then(|number| number.parse().ok());
    number.map(|own| (own, "decimal")).or_else(|| Some((read_duration(text)? as f64, "duration")))
}

#[derive(Clone, Default)]
pub struct Misorder {
    /// For each length of text, the first and the last value in the order of text.
    ends: BTreeMap<usize, [String; 2]>,
    /// Some value is neither a number nor a duration.
    has_words: bool,
    /// Some value is no version.
    has_no_version: bool,
    /// A value that can only be meant as a version.
    version: Option<String>,
}

impl Misorder {
    pub fn observe(&mut self, value: &str) {
        if value.trim().is_empty() {
            return;
        }
        self.has_no_version = self.has_no_version || !VERSION.is_match(value.trim());
        if !self.has_no_version && self.version.is_none() && measure(value.trim()).is_none() {
            self.version = Some(value.into());
        }
        if self.has_words {
            return;
        }
        self.has_words = measure(value.trim()).is_none();
        let [first, last] =
            self.ends.entry(value.trim().len()).or_insert_with(|| [value.into(), value.into()]);
        if value < first.as_str() {
            *first = value.into();
        } else if value > last.as_str() {
            *last = value.into();
        }
    }

    pub fn doubt(&self, column: &str) -> Option<Doubt> {
        if let Some(example) = self.version.as_ref().filter(|_| !self.has_no_version) {
            return Some(Doubt {
                gravity: Gravity::PartlyOrdered,
                cause: format!(
                    "it has versions such as {}, and as text 2.10 comes before 2.9",
                    quoted(example)
                ),
                remedy: format!(
                    "order it by `version({0})`; to keep the order of text, declare `{0}: text`",
                    written_name(column)
                ),
            });
        }
        let ends = self.ends.values().flatten().filter(|_| !self.has_words).sorted();
        let measured = ends.filter_map(|text| Some((text, measure(text.trim())?)));
        let ((earlier, (_, kind)), (later, _)) =
            measured.tuple_windows().find(|((_, own), (_, next))| own.1 == next.1 && own.0 > next.0)?;
        Some(Doubt {
            gravity: Gravity::Misordered,
            cause: format!("{} comes before {} in that order", quoted(earlier), quoted(later)),
            remedy: format!(
                "declare `{0}: {kind}`; to keep that order, declare `{0}: text`",
                written_name(column)
            ),
        })
    }
}
