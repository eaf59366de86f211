//! Reads the table in a grid of cells, past empty rows, comments, repeated headers and totals.

use rayon::prelude::*;

use super::header::{column_names, drop_titles};
use super::record::{Record, Records};
use super::sink::{Recurring, RowSink};
use crate::base::{Error, Result, counted};
use crate::load::inputs::Request;
use crate::load::inputs::settings::Settings;
use crate::load::survey::looks_typed;
use crate::values::quoted;

/// How many records are looked at to find the header.
const SAMPLE: usize = 100;

/// What the rows of a table must look like.
struct Shape<'a> {
    settings: &'a Settings,
    names: Vec<String>,
    /// Its line, and its cells as they stand.
    header: Option<(u64, Vec<String>)>,
    trims: bool,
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
        let (cells, columns) = (counted(record.width(), "cell"), counted(self.width, "column"));
        Error::new(format!("line {} has {cells}, but the table has {columns}", record.line))
    }

    fn is_comment(&self, record: &Record) -> bool {
        let first = record.cells().next().unwrap_or_default();
        let is_marked = first.starts_with("# ")
            || first.starts_with("##")
            || (first.starts_with('#') && record.width() == 1);
        is_marked
            && self.settings.comment.is_none()
            && self.width > 1
            && !(self.needed..=self.width).contains(&record.width())
    }

    /// A short row may also be the first half of a broken line, or the end of a file that was cut off.
    fn is_doubtful(&self, short: &Record, next: Option<&Record>) -> bool {
        match next {
            None => self.short_rows.times() == 0,
            Some(next) => {
                let completes = short.width() + next.width() == self.width + 1;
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
        if let Some(label) =
            (next.is_none() && self.settings.footer.is_none()).then(|| record.total()).flatten()
        {
            let message =
                format!("line {} starts with {} and may be a sum, not a fact", record.line, quoted(label));
            return Err(Error::new(message).help(
                "add `with (footer = 1)` to leave the last row out, or `with (footer = 0)` to keep it",
            ));
        }
        if record.width() > self.width && record.reach() > self.width {
            return Err(self.misfit(record).help(match self.header.as_ref().filter(|_| self.has_row_names) {
                Some((line, _)) => format!(
                    "if each row starts with a name that the header leaves out, as R writes them, name all the columns \
                     in the statement and add `with (header = false, skip = {line})`; else quote the values that hold the delimiter"
                ),
                None => "mend the line, quoting values that hold the delimiter; or set `with (delimiter = \";\")`, \
                         `with (quote = \"'\")` or `with (skip = N)`".into(),
            }));
        }
        if record.width() < self.needed && self.settings.ragged != Some(true) {
            if self.settings.ragged == Some(false) || self.is_doubtful(record, next) {
                return Err(self.misfit(record).help(
                    "if it only leaves out empty cells at its end, add `with (ragged = true)`; if it is a note below \
                     the table, add `with (footer = 1)`; else mend the line",
                ));
            }
            self.short_rows.note(|| format!("line {} stops before the last column", record.line));
        }
        let repeats =
            self.width > 1 && self.header.as_ref().is_some_and(|(_, header)| record.cells().eq(header));
        if repeats {
            sink.warn(format!("line {} repeats the header and is skipped", record.line));
        }
        Ok(!repeats)
    }
}

/// Passes on the table in the records that are pushed to it.
pub struct Grid<'a> {
    request: &'a Request<'a>,
    /// In a sheet, every row has all the columns.
    is_sheet: bool,
    shape: Option<Shape<'a>>,
    /// Records that cannot be judged before more have come: the first hundred, and those that may be the last.
    waiting: Records,
}

impl<'a> Grid<'a> {
    pub fn new(request: &'a Request, is_sheet: bool) -> Self {
        Self { request, is_sheet, shape: None, waiting: Records::default() }
    }

    /// Returns how many of the first records are titles and the header.
    fn find_shape(&mut self, mut sample: Vec<Record>, sink: &mut dyn RowSink) -> Result<usize> {
        let (all, settings) = (sample.len(), self.request.settings);
        let title = drop_titles(&mut sample, self.request, sink);
        if sample.is_empty() {
            return Ok(all);
        }
        let (names, has_header) = column_names(&sample, title, self.request, sink)?;
        let header = has_header.then(|| sample.remove(0));
        // Where the header is padded, as in `a, b, c`, the padding is layout.
        let is_padded =
            |header: Record| header.cells().skip(1).all(|cell| cell.starts_with(' ')) && header.width() > 1;
        let named = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        self.shape = Some(Shape {
            settings,
            header: header.map(|header| (header.line, header.cells().map(String::from).collect())),
            trims: settings.trim.unwrap_or(header.is_some_and(is_padded)),
            width: names.len(),
            needed: if self.is_sheet { 0 } else { named },
            has_row_names: sample.iter().all(|record| record.width() == names.len() + 1),
            short_rows: Recurring::default(),
            comments: Recurring::default(),
            names,
        });
        Ok(all - sample.len())
    }

    /// Returns whether to go on.
    pub fn push(&mut self, mut all: Vec<Records>, is_last: bool, sink: &mut dyn RowSink) -> Result<bool> {
        let settings = self.request.settings;
        let is_filled =
            |record: Record| record.line > settings.skip.unwrap_or(0) && record.values().next().is_some();
        all.par_iter_mut().for_each(|records| records.retain(is_filled));
        all.insert(0, std::mem::take(&mut self.waiting));
        let (records, count) =
            (all.iter().flat_map(Records::iter), all.iter().map(Records::len).sum::<usize>());
        let mut are_rows = Vec::new();
        if self.shape.is_none() && (is_last || count >= SAMPLE) {
            are_rows = vec![false; self.find_shape(records.clone().take(SAMPLE).collect(), sink)?];
        }
        let mut records = records.skip(are_rows.len()).peekable();
        let Some(shape) = &mut self.shape else {
            self.waiting = records.collect();
            return Ok(true);
        };
        // One record more than the footer waits, to know the last row when it comes.
        let end = count.saturating_sub(settings.footer.unwrap_or(0).saturating_add(usize::from(!is_last)));
        while let Some(record) = records.next_if(|_| are_rows.len() < end) {
            are_rows.push(shape.admits(&record, records.peek(), sink)?);
        }
        self.waiting = records.collect();
        let mut are_rows = are_rows.into_iter();
        for records in &mut all {
            records.retain(|_| are_rows.next() == Some(true));
            (records.headers, records.trims, records.has_blanks) =
                (vec![shape.names.clone()], shape.trims, true);
        }
        if let Some(Shape { short_rows, comments, .. }) = self.shape.take_if(|_| is_last) {
            short_rows.warn(
                "the cells that are left out are read as NULL, and `with (ragged = true)` says so",
                sink,
            );
            comments.warn("`with (comment = \"#\")` says so", sink);
        }
        sink.rows(all)
    }
}
