//! Rows as a reader finds them, before any is known to be a title, a header or data.

use std::ops::Range;

use crate::load::catalog::folded;
use crate::load::survey::{Form, looks_typed};

/// What a reader knows of a cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Text(Form),
    /// A value of JSON that is no string, as it is written.
    Literal,
    Missing,
    /// It is merged with the cell to its left.
    Covered,
}

#[derive(Clone)]
struct Cell {
    text: Range<u32>,
    content: Content,
}

#[derive(Clone)]
struct Row {
    line: u64,
    cells: Range<u32>,
    header: u32,
}

/// Many records in a few allocations.
#[derive(Clone, Default)]
pub struct Records {
    text: String,
    cells: Vec<Cell>,
    rows: Vec<Row>,
    /// The names of the cells. In JSON they may differ from one record to the next.
    pub headers: Vec<Vec<String>>,
    /// Spaces around a cell are layout.
    pub trims: bool,
    /// A cell of white space alone is missing, as in CSV.
    pub has_blanks: bool,
}

fn wide(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}

impl Records {
    pub fn with_capacity(bytes: usize) -> Self {
        Self { text: String::with_capacity(bytes), cells: Vec::with_capacity(bytes / 8), ..Self::default() }
    }

    pub fn add_cell(&mut self, text: &str, content: Content) {
        let start = self.text.len() as u32;
        self.text.push_str(text);
        self.cells.push(Cell { text: start..self.text.len() as u32, content });
    }

    /// The cells between the delimiters of a line that has no quotes.
    pub fn add_cells(&mut self, line: &str, delimiter: u8) {
        let (offset, content) = (self.text.len() as u32, Content::Text(Form::Untyped));
        self.text.push_str(line);
        let mut start = offset;
        for (byte, at) in line.bytes().zip(offset..) {
            if byte == delimiter {
                self.cells.push(Cell { text: start..at, content });
                start = at + 1;
            }
        }
        self.cells.push(Cell { text: start..self.text.len() as u32, content });
    }

    /// The cells since the last record make one, whose names are those of this header.
    pub fn end_record(&mut self, line: u64, header: usize) {
        let start = self.rows.last().map_or(0, |row| row.cells.end);
        self.rows.push(Row { line, cells: start..self.cells.len() as u32, header: header as u32 });
    }

    /// Forgets the cells of a record that could not be read to its end.
    pub fn abandon_record(&mut self) {
        self.cells.truncate(self.rows.last().map_or(0, |row| row.cells.end as usize));
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    fn record(&self, row: &Row) -> Record<'_> {
        Record {
            line: row.line,
            header: row.header as usize,
            text: &self.text,
            cells: &self.cells[wide(&row.cells)],
        }
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Record<'_>> + Clone {
        self.rows.iter().map(|row| self.record(row))
    }

    /// No record may be added afterwards.
    pub fn retain(&mut self, mut is_kept: impl FnMut(Record) -> bool) {
        let mut rows = std::mem::take(&mut self.rows);
        rows.retain(|row| is_kept(self.record(row)));
        self.rows = rows;
    }

    /// Gives the records the numbers that follow `before`, in the place of their lines.
    pub fn number_after(&mut self, before: u64) {
        self.rows.iter_mut().zip(before + 1..).for_each(|(row, number)| row.line = number);
    }
}

impl<'a> FromIterator<Record<'a>> for Records {
    fn from_iter<I: IntoIterator<Item = Record<'a>>>(records: I) -> Self {
        let mut copies = Self::default();
        for record in records {
            record
                .cells
                .iter()
                .for_each(|cell| copies.add_cell(&record.text[wide(&cell.text)], cell.content));
            copies.end_record(record.line, record.header);
        }
        copies
    }
}

#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub line: u64,
    pub header: usize,
    text: &'a str,
    cells: &'a [Cell],
}

impl<'a> Record<'a> {
    /// Its number of cells.
    pub fn width(&self) -> usize {
        self.cells.len()
    }

    /// With their padding.
    pub fn cells(&self) -> impl DoubleEndedIterator<Item = &'a str> + use<'a> {
        let text = self.text;
        self.cells.iter().map(move |cell| &text[wide(&cell.text)])
    }

    pub fn cell(&self, column: usize) -> &'a str {
        self.cells.get(column).map_or("", |cell| self.text[wide(&cell.text)].trim())
    }

    /// A cell as it shows. A row that is one merged cell is a heading, and no value for each column.
    pub fn content(&self, column: usize) -> (&'a str, Content) {
        match self.cells.get(column) {
            Some(Cell { content: Content::Covered, .. }) if self.filled() > 1 => self.content(column - 1),
            None | Some(Cell { content: Content::Covered, .. }) => ("", Content::Missing),
            Some(cell) => (&self.text[wide(&cell.text)], cell.content),
        }
    }

    pub fn values(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.cells().map(str::trim).filter(|cell| !cell.is_empty())
    }

    pub fn filled(&self) -> usize {
        self.values().count()
    }

    /// The number of cells up to the last one that is not empty.
    pub fn reach(&self) -> usize {
        self.width() - self.cells().rev().take_while(|cell| cell.trim().is_empty()).count()
    }

    /// Whether a number or a date is among its cells, as in no usual header.
    pub fn has_typed(&self) -> bool {
        self.values().any(looks_typed)
    }

    pub fn has_all(&self, names: &[&str]) -> bool {
        names.iter().all(|name| self.cells().any(|cell| folded(cell) == folded(name)))
    }

    /// The label of a row such as `Total,,1200`.
    pub fn total(&self) -> Option<&'a str> {
        let mut values = self.values();
        let label = values.next()?;
        let words = ["total", "totals", "grand_total", "subtotal", "sum", "summe", "gesamt"];
        let sums_up = words.contains(&folded(label.trim_end_matches(':')).as_str());
        (sums_up && self.width() > 1 && values.all(looks_typed)).then_some(label)
    }
}
