//! Finds two values of a column of text that would change places if they were read as what they spell.

use std::collections::BTreeMap;

use itertools::Itertools;

use crate::load::catalog::{Doubt, Gravity};
use crate::syntax::rules::written_name;
use crate::values::durations::read_duration;
use crate::values::numbers::{Mark, read_number};
use crate::values::quoted;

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
}

impl Misorder {
    pub fn observe(&mut self, value: &str) {
        if self.has_words || value.trim().is_empty() {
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
