//! What the readers of text formats give: records, and warnings.

use super::record::Records;
use crate::base::{Result, grouped};

/// Where a reader puts what it finds.
pub trait RowSink {
    /// Returns whether to go on.
    fn rows(&mut self, rows: Vec<Records>) -> Result<bool>;
    /// Forgets all of the current file, which is read again in another way.
    fn rewind(&mut self) -> Result<()>;
    /// This share of the current file.
    fn has_read(&mut self, share: f64);
    fn warn(&mut self, _message: String) {}
    /// A warning that names its file already.
    fn warn_as_is(&mut self, _message: String) {}
    /// A warning that also explains why a column may be missing.
    fn warn_of_columns(&mut self, _message: String) {}
    fn saw_semicolons(&mut self) {}
}

/// Something that may happen on many lines, and gets one warning.
#[derive(Default)]
pub struct Recurring {
    first: Option<String>,
    times: u64,
}

impl Recurring {
    pub fn note(&mut self, describe: impl FnOnce() -> String) {
        self.first.get_or_insert_with(describe);
        self.times += 1;
    }

    /// Adds what happened on later lines.
    pub fn extend(&mut self, later: Self) {
        self.first = self.first.take().or(later.first);
        self.times += later.times;
    }

    pub fn times(&self) -> u64 {
        self.times
    }

    pub fn warn(self, remedy: &str, sink: &mut dyn RowSink) {
        let Some(first) = self.first else { return };
        let more =
            if self.times > 1 { format!(" (and {} more)", grouped(self.times - 1)) } else { String::new() };
        sink.warn(format!("{first}{more}; {remedy}"));
    }
}
