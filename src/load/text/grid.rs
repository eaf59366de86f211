//! Reads the table in a grid of cells, past empty rows, comments, repeated headers and totals.

use std::collections::VecDeque;

use super::header::{column_names, drop_titles};
use super::record::Record;
use super::sink::{Cell, Recurring, RowSink};
use crate::base::{Error, Result, counted};
use crate::load::inputs::Request;
use crate::load::inputs::settings::Settings;
use crate::load::survey::{Form, looks_typed};
use crate::values::quoted;

/// How many records are looked at to find the header.
const SAMPLE: usize = 100;

/// What the rows of a table must look like.
struct Shape<'a> {
    settings: &'a Settings,
    header: Option<Record>,
    width: usize,
    /// The number of columns up to the last that has a name.
    needed: usize,
    /// Every row has a cell before those that the header names.
    has_row_names: bool,
    short_rows: Recurring,
    comments: Recurring,
}

impl Shape<'_> {
    fn misfit(&self, record: &Record) -> Error {
        let (cells, columns) = (counted(record.cells.len(), "cell"), counted(self.width, "column"));
        Error::new(format!("line {} has {cells}, but the table has {columns}", record.line))
    }

    fn is_comment(&self, record: &Record) -> bool {
        let first = record.cells.get(0).unwrap_or_default();
        let is_marked = first.starts_with("# ")
            || first.starts_with("##")
            || (first.starts_with('#') && record.cells.len() == 1);
        is_marked
            && self.settings.comment.is_none()
            && self.width > 1
            && !(self.needed..=self.width).contains(&record.cells.len())
    }

    /// A short row may also be the first half of a broken line, or the end of a file that was cut off.
    fn is_doubtful(&self, short: &Record, next: Option<&Record>) -> bool {
        match next {
            None => self.short_rows.times() == 0,
            Some(next) => {
                let completes = short.cells.len() + next.cells.len() == self.width + 1;
                completes && !(looks_typed(short.cell(0)) && looks_typed(next.cell(0)))
            }
        }
    }

    /// Whether a record is a row of the table. One that cannot be is an error.
    fn admits(&mut self, record: &Record, next: Option<&Record>, sink: &mut dyn RowSink) -> Result<bool> {
        if self.is_comment(record) {
            self.comments.note(|| format!("line {} starts with \"#\" and is skipped", record.line));
            return Ok(false);
        }
        if let Some(label) = record.total().filter(|_| next.is_none() && self.settings.footer.is_none()) {
            let message =
                format!("line {} starts with {} and may be a sum, not a fact", record.line, quoted(label));
            return Err(Error::new(message).help(
                "add `with (footer = 1)` to leave the last row out, or `with (footer = 0)` to keep it",
            ));
        }
        if record.cells.len() > self.width && record.reach() > self.width {
            return Err(self.misfit(record).help(match self.header.as_ref().filter(|_| self.has_row_names) {
                Some(header) => format!(
                    "if each row starts with a name that the header leaves out, as R writes them, name all the columns \
                     in the statement and add `with (header = false, skip = {})`; else quote the values that hold the delimiter",
                    header.line
                ),
                None => "mend the line, quoting values that hold the delimiter; or set `with (delimiter = \";\")`, \
                         `with (quote = \"'\")` or `with (skip = N)`".into(),
            }));
        }
        if record.cells.len() < self.needed && self.settings.ragged != Some(true) {
            if self.settings.ragged == Some(false) || self.is_doubtful(record, next) {
                return Err(self.misfit(record).help(
                    "if it only leaves out empty cells at its end, add `with (ragged = true)`; if it is a note below \
                     the table, add `with (footer = 1)`; else mend the line",
                ));
            }
            self.short_rows.note(|| format!("line {} stops before the last column", record.line));
        }
        let repeats =
            self.width > 1 && self.header.as_ref().is_some_and(|header| header.cells == record.cells);
        if repeats {
            sink.warn(format!("line {} repeats the header and is skipped", record.line));
        }
        Ok(!repeats)
    }
}

/// Passes the table in `records` to `sink`. In a `sheet`, every row has all the columns.
pub fn read_grid(
    records: impl Iterator<Item = Result<Record>>,
    is_sheet: bool,
    request: &Request,
    sink: &mut dyn RowSink,
) -> Result<()> {
    let settings = request.settings;
    let skipped =
        |record: &Record| record.line <= settings.skip.unwrap_or(0) || record.values().next().is_none();
    let mut records = records.filter(|record| !record.as_ref().is_ok_and(skipped));
    let mut sample: Vec<Record> = records.by_ref().take(SAMPLE).collect::<Result<_>>()?;
    let title = drop_titles(&mut sample, request, sink);
    if sample.is_empty() {
        return Ok(());
    }
    let (names, has_header) = column_names(&sample, title, request, sink)?;
    let header = has_header.then(|| sample.remove(0));
    // Where the header is padded, as in `a, b, c`, the padding is layout.
    let padded = |header: &Record| {
        header.cells.iter().skip(1).all(|cell| cell.starts_with(' ')) && header.cells.len() > 1
    };
    let trim = settings.trim.unwrap_or(header.as_ref().is_some_and(padded));
    let mut shape = Shape {
        settings,
        header,
        width: names.len(),
        needed: if is_sheet {
            0
        } else {
            names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1)
        },
        has_row_names: sample.iter().all(|record| record.cells.len() == names.len() + 1),
        short_rows: Recurring::default(),
        comments: Recurring::default(),
    };
    sink.columns(&names);
    let (mut records, mut ahead) = (sample.into_iter().map(Ok).chain(records).fuse(), VecDeque::new());
    let footer = settings.footer.unwrap_or(0);
    loop {
        // One record more than the footer is read ahead, to know the last row when it comes.
        for record in records.by_ref().take(footer.saturating_add(2) - ahead.len()) {
            ahead.push_back(record?);
        }
        let Some(record) = ahead.pop_front().filter(|_| ahead.len() >= footer) else { break };
        let mut cells =
            (0..names.len().min(record.cells.len())).map(|column| cell_of(&record, column, trim, settings));
        if shape.admits(&record, ahead.front(), sink)? && !sink.row(record.line, &mut cells)? {
            break;
        }
    }
    shape
        .short_rows
        .warn("the cells that are left out are read as NULL, and `with (ragged = true)` says so", sink);
    shape.comments.warn("`with (comment = \"#\")` says so", sink);
    Ok(())
}

fn cell_of<'a>(record: &'a Record, mut column: usize, trim: bool, settings: &Settings) -> Cell<'a> {
    // A row that is one merged cell is a heading, and no value for each column.
    while record.covered.contains(&column) && record.filled() > 1 {
        column -= 1;
    }
    let text = settings.cleaned(&record.cells[column]).filter(|text| !text.trim().is_empty())?;
    Some((if trim { text.trim() } else { text }, record.forms.get(column).copied().unwrap_or(Form::Untyped)))
}
