//! One row of a CSV file or of a sheet, before it is known to be a title, a header or data.

use csv::StringRecord;

use crate::load::catalog::folded;
use crate::load::survey::{Form, looks_typed};

#[derive(Default)]
pub struct Record {
    pub line: u64,
    pub cells: StringRecord,
    /// For each cell, in a format that says.
    pub forms: Vec<Form>,
    /// The cells that are merged with the one to their left.
    pub covered: Vec<usize>,
}

impl Record {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or_default().trim()
    }

    pub fn values(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(str::trim).filter(|cell| !cell.is_empty())
    }

    pub fn filled(&self) -> usize {
        self.values().count()
    }

    /// The number of cells up to the last one that is not empty.
    pub fn reach(&self) -> usize {
        self.cells.len() - self.cells.iter().rev().take_while(|cell| cell.trim().is_empty()).count()
    }

    /// Whether a number or a date is among its cells, as in no usual header.
    pub fn has_typed(&self) -> bool {
        self.values().any(looks_typed)
    }

    pub fn has_all(&self, names: &[&str]) -> bool {
        names.iter().all(|name| self.cells.iter().any(|cell| folded(cell) == folded(name)))
    }

    /// The label of a row such as `Total,,1200`.
    pub fn total(&self) -> Option<&str> {
        let mut values = self.values();
        let label = values.next()?;
        let words = ["total", "totals", "grand_total", "subtotal", "sum", "summe", "gesamt"];
        let sums_up = words.contains(&folded(label.trim_end_matches(':')).as_str());
        (sums_up && self.cells.len() > 1 && values.all(looks_typed)).then_some(label)
    }
}
