//! Finds the table in a grid of cells: titles above it, its header, empty rows, and totals below it.

use std::collections::VecDeque;

use csv::StringRecord;

use super::sink::{Cell, RowSink};
use crate::base::error::{Error, Result};
use crate::base::prose::{counted, shortened};
use crate::load::catalog::folded;
use crate::load::request::Request;
use crate::load::survey::looks_typed;
use crate::values::quoted;

pub struct Record {
    pub line: u64,
    pub cells: StringRecord,
}

impl Record {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.trim().is_empty()).count()
    }

    /// The number of cells up to the last one that is not empty.
    fn reach(&self) -> usize {
        self.cells.len() - self.cells.iter().rev().take_while(|cell| cell.trim().is_empty()).count()
    }

    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or_default().trim()
    }

    /// The label of a row such as `Total,,1200`.
    fn total(&self) -> Option<&str> {
        let mut filled = self.cells.iter().map(str::trim).filter(|cell| !cell.is_empty());
        let label = filled.next()?;
        let words = ["total", "totals", "grand_total", "subtotal", "sum", "summe", "gesamt"];
        let sums_up = words.contains(&folded(label.trim_end_matches(':')).as_str());
        (sums_up && self.cells.len() > 1 && filled.all(looks_typed)).then_some(label)
    }

    fn has_all(&self, names: &[&str]) -> bool {
        names.iter().all(|name| self.cells.iter().any(|cell| folded(cell) == folded(name)))
    }
}

/// How many records are looked at to find the header.
const SAMPLE: usize = 100;

/// How many records at the top are a title or notes.
fn title_length(sample: &[Record], names: &[&str]) -> usize {
    if let Some(named) = sample.iter().position(|record| record.has_all(names)).filter(|_| !names.is_empty())
    {
        return named;
    }
    let width = sample.iter().map(Record::filled).max().unwrap_or(0);
    let indent =
        sample.iter().filter_map(|record| record.cells.iter().position(|cell| !cell.trim().is_empty())).min();
    let is_lone = |record: &Record| {
        let first = record.cell(indent.unwrap_or(0));
        let comment = first.starts_with("# ")
            && sample.last().is_some_and(|last| last.cells.len() != record.cells.len());
        comment || (width > 1 && record.filled() == 1 && !first.is_empty() && !looks_typed(first))
    };
    // Narrow lines that an empty line parts from a full header, such as `Exported by, Ann`.
    let narrow = sample.iter().take(10).take_while(|record| record.filled() < width).count();
    let parted = narrow > 0
        && sample.get(narrow).is_some_and(|header| {
            header.line > sample[narrow - 1].line + 1
                && !header.cells.iter().any(|cell| looks_typed(cell.trim()))
        });
    let notes = sample[..narrow].iter().all(|record| record.reach() < width && record.reach() <= 2);
    if parted && notes { narrow } else { sample.iter().take_while(|record| is_lone(record)).count() }
}

/// A cell of the first row that is a number or date, like the cells below it.
fn data_in_header<'a>(header: &'a Record, below: &[Record]) -> Option<&'a str> {
    (0..header.cells.len()).map(|column| (column, header.cell(column))).find_map(|(column, cell)| {
        let alike = below
            .iter()
            .map(|record| record.cell(column))
            .all(|value| value.is_empty() || looks_typed(value));
        (looks_typed(cell) && alike).then_some(cell)
    })
}

/// The names of the columns, and whether the first record holds them.
fn column_names(sample: &[Record], request: &Request, sink: &mut dyn RowSink) -> Result<(Vec<String>, bool)> {
    let (first, below) = (&sample[0], &sample[1..]);
    let declared = request.declared_names();
    let width = sample.iter().map(Record::reach).max().unwrap_or(0);
    let named = !declared.is_empty() && declared.iter().any(|name| first.has_all(&[name]));
    let suspect = data_in_header(first, below).filter(|_| !named && request.settings.header.is_none());
    if request.settings.header == Some(false) || (suspect.is_some() && declared.len() == width) {
        let positional = !declared.is_empty() && !declared.iter().all(|name| name.starts_with("column"));
        if positional && declared.len() != width {
            let message = format!(
                "the file has no header and {}, but the statement names {}",
                counted(width, "column"),
                declared.len()
            );
            return Err(Error::new(message).help("name every column, in the file's order"));
        }
        let name = |at: usize| if positional { declared[at].into() } else { format!("column{}", at + 1) };
        return Ok(((0..width).map(name).collect(), false));
    }
    let remedy = "if the file has no header, name its columns and say so: `r(a, b) from \"...\" with (header = false)`";
    if let Some(cell) = suspect {
        let message =
            format!("line {} should be the header, but {} looks like data", first.line, quoted(cell));
        return Err(
            Error::new(message).help(format!("{remedy}; if this is the header, add `with (header = true)`"))
        );
    }
    let repeated = |column: &usize| {
        below.iter().any(|record| record.cell(*column) == first.cell(*column) && record.cells != first.cells)
    };
    let repeated = (0..first.reach()).filter(|&column| !first.cell(column).is_empty()).find(repeated);
    if let Some(column) = repeated.filter(|_| !named && request.settings.header.is_none()) {
        sink.warn(format!(
            "the header {} is also a value in its column; {remedy}",
            quoted(first.cell(column))
        ));
    }
    Ok((first.cells.iter().map(|cell| cell.trim().into()).collect(), true))
}

/// Passes the table in `records` to `sink`. With `ragged`, a row may stop before the last column.
pub fn read_grid(
    records: impl Iterator<Item = Result<Record>>,
    ragged: bool,
    request: &Request,
    sink: &mut dyn RowSink,
) -> Result<()> {
    let settings = request.settings;
    let skipped = |record: &Record| {
        record.line <= settings.skip.unwrap_or(0) || record.cells.iter().all(|cell| cell.trim().is_empty())
    };
    let mut records = records.filter(|record| !record.as_ref().is_ok_and(skipped));
    let mut sample: Vec<Record> = records.by_ref().take(SAMPLE).collect::<Result<_>>()?;
    if settings.skip.is_none() && settings.header != Some(false) {
        let titles = title_length(&sample, &request.declared_names());
        if let Some(last) = sample.drain(..titles).next_back() {
            let text =
                quoted(&shortened(last.cells.iter().find(|cell| !cell.is_empty()).unwrap_or_default(), 40));
            let line = last.line;
            sink.warn(format!("what stands down to line {line} ({text}) is taken as a title; `with (skip = N)` sets the lines to skip"));
        }
    }
    if sample.is_empty() {
        return Ok(());
    }
    let (names, has_header) = column_names(&sample, request, sink)?;
    let header = has_header.then(|| sample.remove(0));
    // Where the header is padded, as in `a, b, c`, the padding is layout.
    let padded = |header: &Record| {
        header.cells.iter().skip(1).all(|cell| cell.starts_with(' ')) && header.cells.len() > 1
    };
    let trim = settings.trim.unwrap_or(header.as_ref().is_some_and(padded));
    let needed = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
    sink.columns(&names);
    let (mut records, mut ahead) = (sample.into_iter().map(Ok).chain(records).fuse(), VecDeque::new());
    let footer = settings.footer.unwrap_or(0);
    loop {
        // One record more than the footer is read ahead, to know the last row when it comes.
        for record in records.by_ref().take(footer.saturating_add(2) - ahead.len()) {
            ahead.push_back(record?);
        }
        let Some(record) = ahead.pop_front().filter(|_| ahead.len() >= footer) else { break };
        if ahead.is_empty()
            && settings.footer.is_none()
            && let Some(label) = record.total()
        {
            let message =
                format!("line {} starts with {} and may be a sum, not a fact", record.line, quoted(label));
            return Err(Error::new(message).help(
                "add `with (footer = 1)` to leave the last row out, or `with (footer = 0)` to keep it",
            ));
        }
        if (record.cells.len() > names.len() && record.reach() > names.len())
            || (record.cells.len() < needed && !ragged)
        {
            let message = format!(
                "line {} has {}, but the table has {}",
                record.line,
                counted(record.cells.len(), "cell"),
                counted(names.len(), "column")
            );
            let help = "mend the line, quoting values that hold the delimiter; or set `with (delimiter = \";\")` or `with (skip = N)`";
            return Err(Error::new(message).help(help));
        }
        if names.len() > 1 && header.as_ref().is_some_and(|header| header.cells == record.cells) {
            sink.warn(format!("line {} repeats the header and is skipped", record.line));
            continue;
        }
        let cell = |text| cell_of(text, trim, &settings.nulls);
        if !sink.row(record.line, &mut record.cells.iter().take(names.len()).map(cell))? {
            break;
        }
    }
    Ok(())
}

fn cell_of<'a>(text: &'a str, trim: bool, nulls: &[String]) -> Cell<'a> {
    let trimmed = text.trim();
    if trimmed.is_empty() || nulls.iter().any(|null| null == trimmed) {
        return Cell::Null;
    }
    Cell::Untyped(if trim { trimmed } else { text })
}
