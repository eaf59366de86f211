//! Excel workbooks.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader};

use calamine::{Data, Dimensions, Reader, Xls, Xlsx, XlsxError};

use super::grid::Grid;
use super::pieces::PIECE;
use super::record::{Content, Records};
use super::sink::{Recurring, RowSink};
use crate::base::{Context, Error, Result, did_you_mean, listed};
use crate::load::inputs::Request;
use crate::load::inputs::files::DataFile;
use crate::load::inputs::formats::COMPOUND_FILE;
use crate::load::survey::Form;
use crate::values::durations::written_duration;
use crate::values::{Value, quoted};

/// The cells that hold something, by row and column.
#[derive(Default)]
struct Sheet {
    rows: BTreeMap<u32, Vec<(u32, String, Form)>>,
    errors: Recurring,
    without_result: Recurring,
    /// Libraries that compute nothing store 0 for each formula.
    zeros: Recurring,
    has_other_results: bool,
}

/// Such as `B3`.
fn address((row, column): (u32, u32)) -> String {
    let places = std::iter::successors(Some(column), |&rest| (rest / 26).checked_sub(1));
    let letters: Vec<char> = places.map(|place| char::from(b'A' + (place % 26) as u8)).collect();
    format!("{}{}", String::from_iter(letters.iter().rev()), u64::from(row) + 1)
}

fn number_text(number: f64, is_computed: bool) -> String {
    // Excel shows 15 digits. In a formula's result the rest is noise, as in 0.1 + 0.2.
    let shown = format!("{number:.14e}").parse().ok().filter(|_| is_computed && number.fract() != 0.0);
    match shown.unwrap_or(number) {
        large if large.abs() >= i64::MAX as f64 => format!("{large:.17e}"),
        number => Value::float(number).map_or("NaN".into(), |value| value.plain()),
    }
}

fn content(cell: Data, is_computed: bool) -> (String, Form) {
    match cell {
        Data::Float(number) => (number_text(number, is_computed), Form::Number),
        Data::Int(number) => (number.to_string(), Form::Number),
        Data::String(text) => (text, Form::Label),
        Data::DateTime(time) => match time.as_datetime().filter(|_| time.is_datetime()) {
            Some(moment) if time.as_f64() < 1.0 => (moment.time().to_string(), Form::Untyped),
            Some(moment) => (Value::Time(moment).plain(), Form::Untyped),
            None if time.is_duration() => {
                (written_duration((time.as_f64() * 86_400e3).round() as i64), Form::Duration)
            }
            None => (number_text(time.as_f64(), is_computed), Form::Number),
        },
        other => (other.to_string(), Form::Untyped),
    }
}

enum Workbook {
    Xlsx(Box<Xlsx<BufReader<File>>>),
    Xls(Box<Xls<BufReader<File>>>),
}

impl Workbook {
    fn open(file: &DataFile) -> Result<Self> {
        let mut input = BufReader::new(File::open(&file.path)?);
        if input.fill_buf()?.starts_with(COMPOUND_FILE) {
            return Ok(Self::Xls(
                Xls::new(input).context("not an .xls workbook, or an encrypted one")?.into(),
            ));
        }
        let workbook = Xlsx::new(input).context("not a workbook of Excel");
        let help = "if it is text under that name, add `with (format = \"csv\")`";
        Ok(Self::Xlsx(workbook.map_err(|error| error.help(help))?.into()))
    }

    fn sheet_names(&self) -> Vec<String> {
        match self {
            Self::Xlsx(workbook) => workbook.sheet_names(),
            Self::Xls(workbook) => workbook.sheet_names(),
        }
    }

    fn sheet(&mut self, name: &str) -> Result<Sheet, calamine::Error> {
        let mut sheet = Sheet::default();
        match self {
            Self::Xlsx(workbook) => {
                let mut cells = match workbook.worksheet_cells_reader(name) {
                    Err(XlsxError::NotAWorksheet(_)) => return Ok(sheet),
                    cells => cells?,
                };
                while let Some(cell) = cells.next_cell_with_formula_metadata()? {
                    sheet.add(cell.pos, cell.value.into(), cell.formula.is_some());
                }
            }
            Self::Xls(workbook) => {
                let (values, formulas) = (workbook.worksheet_range(name)?, workbook.worksheet_formula(name)?);
                let (top, left) = values.start().unwrap_or_default();
                for (row, column, value) in values.cells() {
                    let place = (top + row as u32, left + column as u32);
                    sheet.add(
                        place,
                        value.clone(),
                        formulas.get_value(place).is_some_and(|own| !own.is_empty()),
                    );
                }
            }
        }
        Ok(sheet)
    }

    fn merged_cells(&mut self, name: &str) -> Result<Vec<Dimensions>, calamine::Error> {
        Ok(match self {
            Self::Xlsx(workbook) => workbook.merge_cells_by_sheet_name(name)?,
            Self::Xls(workbook) => workbook.merge_cells_by_sheet_name(name)?,
        })
    }
}

impl Sheet {
    fn add(&mut self, place: (u32, u32), value: Data, is_computed: bool) {
        let address = || address(place);
        match value {
            Data::Empty if is_computed => {
                self.without_result.note(|| format!("{} is a formula with no stored result", address()))
            }
            Data::Empty => {}
            Data::Error(error) => self.errors.note(|| format!("{} holds the error {error}", address())),
            value => {
                if is_computed && value == Data::Float(0.0) {
                    self.zeros.note(|| format!("every formula has the result 0, as in {}", address()));
                } else {
                    self.has_other_results |= is_computed;
                }
                let (text, form) = content(value, is_computed);
                self.rows.entry(place.0).or_default().push((place.1, text, form));
            }
        }
    }

    fn cells(&self) -> impl Iterator<Item = &(u32, String, Form)> {
        self.rows.values().flatten()
    }

    /// The file holds a merged cell's value only in its first row. The rows below that hold other values get it too.
    fn fill_down(&mut self, merged: &[Dimensions]) {
        for &Dimensions { start: (top, left), end: (bottom, _) } in
            merged.iter().filter(|area| area.start.0 < area.end.0)
        {
            let first =
                self.rows.get(&top).and_then(|cells| cells.iter().find(|cell| cell.0 == left)).cloned();
            self.rows.range_mut(top + 1..=bottom).for_each(|(_, cells)| cells.extend(first.clone()));
        }
    }

    fn records(&self, merged: &[Dimensions]) -> Vec<Records> {
        let columns = self.cells().map(|cell| cell.0);
        let (left, right) =
            columns.fold((u32::MAX, 0), |(left, right), column| (left.min(column), right.max(column)));
        let mut covered = BTreeMap::<u32, Vec<usize>>::new();
        for area in merged.iter().filter(|area| area.start.1 >= left && area.start.0 <= area.end.0) {
            for (&row, _) in self.rows.range(area.start.0..=area.end.0) {
                covered.entry(row).or_default().extend(
                    (area.start.1 + 1..=area.end.1.min(right)).map(|column| (column - left) as usize),
                );
            }
        }
        let mut all = vec![Records::default()];
        for (row, cells) in &self.rows {
            let mut dense = vec![("", Content::Missing); (right - left) as usize + 1];
            cells.iter().for_each(|(column, text, form)| {
                dense[(column - left) as usize] = (text, Content::Text(*form))
            });
            covered.remove(row).into_iter().flatten().for_each(|column| dense[column].1 = Content::Covered);
            let mut records = all.pop_if(|last| last.bytes() < PIECE).unwrap_or_default();
            dense.into_iter().for_each(|(text, content)| records.add_cell(text, content));
            records.end_record(u64::from(*row) + 1, 0);
            all.push(records);
        }
        all
    }
}

pub fn read_workbook(file: &DataFile, request: &Request, sink: &mut dyn RowSink) -> Result<()> {
    let mut workbook = Workbook::open(file)?;
    let names = workbook.sheet_names();
    let wanted = request.settings.sheet.as_ref();
    if let Some(wanted) = wanted.filter(|wanted| !names.contains(wanted)) {
        return Err(Error::new(format!("there is no sheet {}", quoted(wanted)))
            .maybe_help(did_you_mean(wanted, names.iter().map(String::as_str)))
            .help(format!("the sheets are: {}", listed(&names, 20))));
    }
    let mut sheets = Vec::new();
    for name in names.iter().filter(|name| wanted.is_none_or(|wanted| wanted == *name)) {
        let sheet = workbook.sheet(name).context(format!("sheet {}", quoted(name)))?;
        if !sheet.rows.is_empty() {
            sheets.push((name, sheet));
        }
    }
    // The largest is the likeliest table; the first is often a cover.
    if let Some((largest, _)) =
        sheets.iter().max_by_key(|(_, sheet)| sheet.cells().count()).filter(|_| sheets.len() > 1)
    {
        let names = listed(sheets.iter().map(|(name, _)| quoted(name)), 20);
        let error = Error::new(format!("several sheets hold data: {names}"));
        return Err(error.help(format!("choose one: `with (sheet = {})`", quoted(largest))));
    }
    let Some((name, mut sheet)) = sheets.pop() else { return Ok(()) };
    let merged = workbook.merged_cells(name).context(format!("sheet {}", quoted(name)))?;
    sheet.fill_down(&merged);
    Grid::new(request, true).push(sheet.records(&merged), true, sink)?;
    if !sheet.has_other_results {
        sheet.zeros.warn("if they were never computed, let a spreadsheet program save the workbook", sink);
    }
    sheet.errors.warn("such a cell is read as NULL", sink);
    sheet
        .without_result
        .warn("such a cell is read as NULL until a spreadsheet program saves the workbook", sink);
    Ok(())
}
