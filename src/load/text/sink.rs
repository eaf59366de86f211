//! What the readers of text formats give: rows of cells.

use crate::base::error::Result;

pub enum Cell<'a> {
    Null,
    /// The format does not say whether this is text.
    Untyped(&'a str),
    Text(&'a str),
}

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
