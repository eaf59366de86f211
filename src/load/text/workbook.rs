//! Excel workbooks.

use calamine::{Data, Reader, Xlsx, open_workbook};

use super::grid::{Record, read_grid};
use super::sink::RowSink;
use crate::base::error::{Context, Error, Result, did_you_mean};
use crate::base::prose::listed;
use crate::load::files::DataFile;
use crate::load::request::Request;
use crate::values::{Value, quoted};

fn text_of(cell: &Data) -> String {
    match cell {
        // Excel shows 15 digits; the rest is noise from formulas, as in 0.1 + 0.2.
        Data::Float(number) if number.fract() != 0.0 => {
            Value::number(&format!("{number:.14e}")).map_or_else(|| number.to_string(), |value| value.plain())
        }
        Data::DateTime(time) if time.is_datetime() => match time.as_datetime() {
            Some(moment) if time.as_f64() < 1.0 => moment.time().to_string(),
            Some(moment) => Value::Time(moment).plain(),
            None => time.to_string(),
        },
        other => other.to_string(),
    }
}

pub fn read_workbook(file: &DataFile, request: &Request, sink: &mut dyn RowSink) -> Result<()> {
    let mut workbook: Xlsx<_> = open_workbook(&file.path).context("not an .xlsx workbook")?;
    let names = workbook.sheet_names();
    let wanted = request.settings.sheet.as_ref();
    if let Some(wanted) = wanted.filter(|wanted| !names.contains(wanted)) {
        return Err(Error::new(format!("there is no sheet {}", quoted(wanted)))
            .maybe_help(did_you_mean(wanted, names.iter().map(String::as_str)))
            .help(format!("the sheets are: {}", listed(&names, 20))));
    }
    let mut sheets = Vec::new();
    for name in names.iter().filter(|name| wanted.is_none_or(|wanted| wanted == *name)) {
        let cells = workbook.worksheet_range(name).context(format!("sheet {}", quoted(name)))?;
        if !cells.is_empty() {
            sheets.push((name, cells));
        }
    }
    // The largest is the likeliest table; the first is often a cover.
    if let Some((largest, _)) =
        sheets.iter().max_by_key(|(_, cells)| cells.used_cells().count()).filter(|_| sheets.len() > 1)
    {
        let names = listed(sheets.iter().map(|(name, _)| quoted(name)), 20);
        let error = Error::new(format!("several sheets hold data: {names}"));
        return Err(error.help(format!("choose one: `with (sheet = {})`", quoted(largest))));
    }
    let Some((_, cells)) = sheets.pop() else { return Ok(()) };
    let first_line = cells.start().map_or(1, |(row, _)| u64::from(row) + 1);
    let records = cells
        .rows()
        .zip(first_line..)
        .map(|(row, line)| Ok(Record { line, cells: row.iter().map(text_of).collect() }));
    read_grid(records, true, request, sink)
}
