//! Loads files whose values are text, in two passes: one to choose the types, one to convert.
//!
//! DuckDB's own readers choose types from a sample and change the values that do not fit.
//!
//! | Part | Job |
//! |---|---|
//! | `delimited`, `dialect`, `split` | CSV into a `record` for each row |
//! | `workbook`, `grid`, `header` | sheets, and the table within either |
//! | `json`, `sqlite` | formats with named cells |
//! | `sink` | what they all give to the two passes |

mod delimited;
mod dialect;
mod grid;
mod header;
mod json;
mod record;
mod sink;
mod split;
mod sqlite;
mod workbook;

use itertools::Itertools;

pub use self::json::Members;
use self::sink::{Cell, RowSink};
use super::Loader;
use super::catalog::{Column, Origin, folded};
use super::inputs::Request;
use super::inputs::files::DataFile;
use super::inputs::formats::Format;
use super::parts::{Part, PartColumn, Staging, match_names};
use super::survey::{Conversion, Form, Place, Survey};
use crate::base::{Context, Result};
use crate::values::Type;

fn read(request: &Request, file: &DataFile, sink: &mut dyn RowSink) -> Result<()> {
    let read = match file.format()? {
        Format::Json => json::read_json,
        Format::Workbook => workbook::read_workbook,
        Format::Sqlite => sqlite::read_sqlite,
        _ => delimited::read_delimited,
    };
    read(file, request, sink).context(&file.name)
}

struct FirstPass<'a> {
    request: &'a Request<'a>,
    file: &'a str,
    /// What a place in the file counts.
    unit: &'a str,
    names: Vec<String>,
    /// `None` for a column that the statement leaves out.
    surveys: Vec<Option<Survey>>,
    current: Vec<usize>,
    rows: u64,
    semicolons: bool,
    warnings: Vec<String>,
}

impl FirstPass<'_> {
    /// Takes in the file's partitions that are columns of other files, but not among those that it has `held`.
    fn inherit(&mut self, file: &DataFile, held: &[usize]) -> Result<Vec<(usize, String)>> {
        let mut inherited = Vec::new();
        for (key, value) in file.partitions() {
            let position = self.names.iter().position(|name| folded(name) == folded(&key));
            let column = position.filter(|at| !held.contains(at));
            let Some((column, value)) =
                column.zip(value.as_deref().and_then(|value| self.request.settings.cleaned(value)))
            else {
                continue;
            };
            if let Some(survey) = &mut self.surveys[column] {
                survey.observe(value, Form::Untyped, Place::somewhere_in(&file.name))?;
                inherited.push((column, value.into()));
            }
        }
        Ok(inherited)
    }
}

impl RowSink for FirstPass<'_> {
    fn columns(&mut self, names: &[String]) {
        if let Some(twice) = names.iter().filter(|name| !name.is_empty()).duplicates().next() {
            self.warn(format!("several columns are named `{twice}`; the second is read as `{twice}_2`"));
        }
        self.current = match_names(&mut self.names, names);
        for name in &self.names[self.surveys.len()..] {
            let survey = || Survey::new(name, self.request.declared_type(name), self.request.settings);
            self.surveys.push(self.request.wants(name).then(survey));
        }
    }

    fn row(&mut self, line: u64, cells: &mut dyn Iterator<Item = Cell>) -> Result<bool> {
        self.rows += 1;
        if self.request.schemas_only {
            return Ok(self.rows < 1000);
        }
        for (&column, cell) in self.current.iter().zip(cells) {
            if let Some((survey, (text, form))) = self.surveys[column].as_mut().zip(cell) {
                survey.observe(text, form, Place { file: self.file, unit: self.unit, number: line })?;
            }
        }
        Ok(true)
    }

    fn warn(&mut self, message: String) {
        self.warn_as_is(format!("{}: {message}", self.file));
    }

    fn warn_as_is(&mut self, message: String) {
        if self.warnings.len() < 20 {
            self.warnings.push(message);
        }
    }

    fn saw_semicolons(&mut self) {
        self.semicolons = true;
    }
}

struct SecondPass<'a> {
    names: Vec<String>,
    conversions: Vec<Option<Conversion>>,
    current: Vec<usize>,
    staging: Staging<'a>,
    file: u64,
    rows: u64,
    /// The values that the file's folders give to columns which other files hold.
    inherited: Vec<(usize, String)>,
}

impl RowSink for SecondPass<'_> {
    fn columns(&mut self, names: &[String]) {
        self.current = match_names(&mut self.names, names);
    }

    fn row(&mut self, _: u64, cells: &mut dyn Iterator<Item = Cell>) -> Result<bool> {
        let mut values = vec![None; self.conversions.len()];
        let inherited = self.inherited.iter().filter(|(column, _)| !self.current.contains(column));
        let inherited = inherited.map(|(column, value)| (*column, Some((value.as_str(), Form::Untyped))));
        // The closure shortens the cells' lifetime to that of the inherited values.
        let with_columns = self.current.iter().zip(cells);
        let own = with_columns.map(|(&column, cell)| (column, cell.map(|(text, form)| (text as &str, form))));
        for (column, cell) in own.chain(inherited) {
            if let (Some(Some(conversion)), Some((text, form))) = (self.conversions.get(column), cell) {
                values[column] = conversion.apply(text, form)?;
            }
        }
        self.rows += 1;
        self.staging.push(&[self.rows, self.file], values)?;
        Ok(true)
    }
}

impl Loader<'_> {
    /// All the files make one part, so that a column has one type in all of them.
    pub(super) fn text_part(&mut self, files: &[DataFile], request: &Request) -> Result<Part> {
        let (names, surveys, current, warnings) = Default::default();
        let mut first = FirstPass {
            request,
            file: "",
            unit: "",
            names,
            surveys,
            current,
            rows: 0,
            semicolons: false,
            warnings,
        };
        let mut held = Vec::new();
        for file in files {
            (first.file, first.rows) = (&file.name, 0);
            first.unit = if matches!(file.format()?, Format::Json | Format::Sqlite) { "row" } else { "line" };
            read(request, file, &mut first)?;
            held.push(first.current.clone());
        }
        let inherited: Vec<_> =
            files.iter().zip(held).map(|(file, held)| first.inherit(file, &held)).try_collect()?;
        self.catalog.warnings.append(&mut first.warnings);
        let mark = first.surveys.iter().flatten().filter_map(Survey::proven_mark).dedup().exactly_one().ok();
        let (mut columns, mut conversions) = (Vec::new(), Vec::new());
        for (at, (name, survey)) in first.names.iter().zip(&first.surveys).enumerate() {
            let (column, conversion) = match survey {
                Some(survey) => {
                    let (column, conversion) =
                        survey.conclude(mark.or(request.settings.decimal), first.semicolons)?;
                    (column, Some(conversion))
                }
                None => (Column::new(name, Type::Unknown), None),
            };
            columns.push(PartColumn { value: format!("t{at}::{}", column.stored), column });
            conversions.push(conversion);
        }
        let staging = Staging::new(self.database, 2, columns.len())?;
        let (names, current) = (first.names, Vec::new());
        let mut second =
            SecondPass { names, conversions, current, staging, file: 0, rows: 0, inherited: Vec::new() };
        let mut origins = Vec::new();
        for (file, inherited) in files.iter().zip(inherited) {
            second.inherited = inherited;
            let before = second.rows;
            if !self.catalog.schemas_only {
                read(request, file, &mut second)?;
            }
            origins.push(Origin::new(&file.name, second.rows - before, "row"));
            second.file += 1;
        }
        // A delimiter at the end of every line makes a column with no name and no values.
        columns.retain(|found| !(found.column.name.starts_with('\0') && found.column.kind == Type::Unknown));
        for (at, found) in
            columns.iter_mut().enumerate().filter(|(_, found)| found.column.name.starts_with('\0'))
        {
            found.column.name = format!("column{}", at + 1);
        }
        Ok(Part {
            file: "i1".into(),
            ..Part::new(self.staged(second.staging.finish()?), "i0", columns, origins)
        })
    }
}
