//! What the readers of text formats give: rows of cells.

use crate::base::{Result, grouped};
use crate::load::survey::Form;

/// `None` is a missing value.
pub type Cell<'a> = Option<(&'a str, Form)>;

/// Where a reader puts what it finds.
pub trait RowSink {
    /// The names of the cells in the rows that follow.
    fn columns(&mut self, names: &[String]);
    /// Returns whether to go on.
    fn row(&mut self, line: u64, cells: &mut dyn Iterator<Item = Cell>) -> Result<bool>;
    fn warn(&mut self, _message: String) {}
    /// A warning that names its file already.
    fn warn_as_is(&mut self, _message: String) {}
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
