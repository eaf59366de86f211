//! Finds the titles above a table, and the names of its columns.

use itertools::Itertools;

use super::record::Record;
use super::sink::RowSink;
use crate::base::{Error, Result, counted, shortened};
use crate::load::inputs::Request;
use crate::load::survey::{is_marker, looks_typed};
use crate::syntax::tree::SourceKind;
use crate::values::quoted;

/// How many records at the top are a title or notes.
fn title_length(sample: &[Record], names: &[&str]) -> usize {
    if let Some(named) = sample.iter().position(|record| record.has_all(names)).filter(|_| !names.is_empty())
    {
        return named;
    }
    let width = sample.iter().map(Record::filled).max().unwrap_or(0);
    let indent =
        sample.iter().filter_map(|record| record.cells().position(|cell| !cell.trim().is_empty())).min();
    let first_wide = sample.iter().find(|record| record.filled() > 1);
    // Elsewhere a lone cell may be the header of a table whose first column has no name.
    let may_stand_anywhere = width > 2 && first_wide.is_some_and(|header| !header.has_typed());
    let is_lone = |record: &Record| {
        let first = record.cell(indent.unwrap_or(0));
        width > 1
            && record.filled() == 1
            && (may_stand_anywhere || (!first.is_empty() && !looks_typed(first)))
    };
    // Narrow lines that an empty line parts from a full header, such as `Exported by, Ann`.
    let narrow = sample.iter().take(10).take_while(|record| record.filled() < width).count();
    let parted = narrow > 0
        && sample
            .get(narrow)
            .is_some_and(|header| header.line > sample[narrow - 1].line + 1 && !header.has_typed());
    let notes = sample[..narrow].iter().all(|record| record.reach() < width && record.reach() <= 2);
    if parted && notes { narrow } else { sample.iter().take_while(|record| is_lone(record)).count() }
}

/// Takes the titles off the sample, and returns the line of the last.
pub fn drop_titles(sample: &mut Vec<Record>, request: &Request, sink: &mut dyn RowSink) -> Option<u64> {
    let titles = match (request.settings.skip, request.settings.header) {
        (Some(_), _) => 0,
        // With no header, a row with one value may be data. A line with no delimiter at all is not.
        (_, Some(false)) if request.settings.ragged != Some(true) => {
            sample.iter().position(|record| record.width() > 1)?
        }
        (_, Some(false)) => 0,
        _ => title_length(sample, &request.declared_names()),
    };
    let last = sample.drain(..titles).next_back()?;
    let (text, line) = (quoted(&shortened(last.values().next().unwrap_or_default(), 40)), last.line);
    sink.warn(format!("what stands down to line {line} ({text}) is taken as a title; `with (skip = N)` sets the lines to skip"));
    Some(line)
}

/// Whether all the numbers of a record are years at even steps, as over the columns of a table of statistics.
fn counts_years(record: &Record) -> bool {
    let year = |cell: &str| cell.parse::<i32>().ok().filter(|year| (1800..2200).contains(year));
    let years: Option<Vec<i32>> = record.values().filter(|cell| looks_typed(cell)).map(year).collect();
    years.is_some_and(|years| {
        let step = years.array_windows().map(|[one, next]| next - one).all_equal_value();
        years.len() > 2 && step.is_ok_and(|step| step != 0)
    })
}

/// A cell of the first row that is a number or date, like the cells below it.
fn data_in_header<'a>(header: &Record<'a>, below: &[Record]) -> Option<&'a str> {
    if counts_years(header) && !below.iter().any(counts_years) {
        return None;
    }
    (0..header.width()).map(|column| (column, header.cell(column))).find_map(|(column, cell)| {
        let mut values_below = below.iter().map(|record| record.cell(column));
        let alike = values_below.all(|value| value.is_empty() || looks_typed(value));
        (looks_typed(cell) && alike).then_some(cell)
    })
}

/// A cell of a first row with no number or date, above a column of those. Spreadsheets keep units there.
fn unit_in<'a>(below: &[Record<'a>], request: &Request) -> Option<&'a str> {
    let (first, rest) = below.split_first().filter(|(first, rest)| !first.has_typed() && rest.len() > 1)?;
    let is_typed = |column: &usize| rest.iter().all(|record| looks_typed(record.cell(*column)));
    let cells =
        (0..first.width()).filter(is_typed).filter_map(|column| request.settings.cleaned(first.cell(column)));
    cells
        .filter(|cell| !is_marker(cell))
        .find(|cell| (1..=10).contains(&cell.len()) && !cell.contains(|c: char| c.is_ascii_digit()))
}

fn names_without_header(width: usize, request: &Request) -> Result<Vec<String>> {
    let mut declared = request.declared_names();
    if request.source.kind == SourceKind::Triples && declared.is_empty() {
        declared = vec!["subject", "predicate", "object"];
    } else if declared.iter().all(|name| name.starts_with("column")) {
        declared.clear();
    } else if declared.len() < width || (declared.len() > width && request.settings.ragged == Some(false)) {
        let found = counted(width, "column");
        let message =
            format!("the file has no header and {found}, but the statement names {}", declared.len());
        return Err(Error::new(message).help("name every column in the file's order, or none"));
    }
    let name =
        |at: usize| declared.get(at).map_or_else(|| format!("column{}", at + 1), |name| name.to_string());
    Ok((0..width.max(declared.len())).map(name).collect())
}

/// The names of the columns, and whether the first record holds them. `title` is the last line above it that was dropped.
pub fn column_names(
    sample: &[Record],
    title: Option<u64>,
    request: &Request,
    sink: &mut dyn RowSink,
) -> Result<(Vec<String>, bool)> {
    let (first, below) = (&sample[0], &sample[1..]);
    let declared = request.declared_names();
    let width = sample.iter().map(Record::reach).max().unwrap_or(0);
    let named = declared.iter().any(|name| first.has_all(&[name]));
    let is_open = !named && request.settings.header.is_none();
    let suspect = data_in_header(first, below).filter(|_| is_open);
    let is_triple = is_open
        && request.source.kind == SourceKind::Triples
        && first.cell(0).starts_with(['<', '_'])
        && !first.has_all(&["subject"]);
    if request.settings.header == Some(false) || is_triple || (suspect.is_some() && declared.len() == width) {
        return Ok((names_without_header(width, request)?, false));
    }
    let skip = title.map_or(String::new(), |line| format!(", skip = {line}"));
    let remedy = format!(
        "if the file has no header, add `with (header = false{skip})`, and its columns are `column1`, `column2` and so on"
    );
    if let Some(cell) = suspect {
        let message =
            format!("line {} should be the header, but {} looks like data", first.line, quoted(cell));
        return Err(
            Error::new(message).help(format!("{remedy}; if this is the header, add `with (header = true)`"))
        );
    }
    let repeated = |column: &usize| {
        below
            .iter()
            .any(|record| record.cell(*column) == first.cell(*column) && record.cells().ne(first.cells()))
    };
    let repeated = (0..first.reach()).filter(|&column| !first.cell(column).is_empty()).find(repeated);
    if let Some(column) = repeated.filter(|_| is_open) {
        let name = quoted(first.cell(column));
        sink.warn(format!("the header {name} is also a value in its column; {remedy}"));
    } else if is_open && first.cell(0).starts_with("# ") {
        sink.warn(format!(
            "line {} is taken as the header; if it is a comment, add `with (comment = \"#\")`",
            first.line
        ));
    }
    if let Some(unit) = unit_in(below, request).filter(|_| request.settings.header.is_none()) {
        let line = below[0].line;
        sink.warn(format!(
            "line {line} has {} above numbers or dates, and is read as a row; if it holds units, name the columns in the \
             statement and add `with (header = false, skip = {line})`",
            quoted(unit)
        ));
    }
    if let Some(twice) = first.values().duplicates().next() {
        sink.warn(format!("several columns are named `{twice}`; the second is read as `{twice}_2`"));
    }
    Ok((first.cells().map(|cell| cell.trim().into()).collect(), true))
}
