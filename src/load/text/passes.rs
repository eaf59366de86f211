//! What becomes of a reader's records: they are surveyed, and then converted.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arrow::array::{ArrayRef, Int32Array, RecordBatch, new_null_array};
use arrow::datatypes::DataType;
use itertools::Itertools;
use rayon::prelude::*;

use super::block::{Block, Cells};
use super::record::Records;
use super::sink::RowSink;
use crate::base::{Error, Gauge, Result};
use crate::engines::{Database, batch_of};
use crate::load::catalog::{Column, folded};
use crate::load::inputs::Request;
use crate::load::inputs::files::DataFile;
use crate::load::inputs::formats::Format;
use crate::load::parts::{match_names, numbered};
use crate::load::survey::{Conversion, Form, Place, Survey};
use crate::load::typed::importable;
use crate::values::Type;

/// The files of a part, and how far a pass has come.
pub struct Files<'a> {
    database: &'a Database,
    pub all: &'a [DataFile],
    pub request: &'a Request<'a>,
    gauge: &'a Gauge,
    current: usize,
    /// The columns of each header that the current file has had.
    matched: HashMap<Vec<String>, Vec<usize>>,
}

impl<'a> Files<'a> {
    pub fn new(database: &'a Database, all: &'a [DataFile], request: &'a Request, gauge: &'a Gauge) -> Self {
        Self { database, all, request, gauge, current: 0, matched: HashMap::new() }
    }

    fn file(&self) -> &'a DataFile {
        &self.all[self.current]
    }

    fn start(&mut self, at: usize) {
        (self.current, self.matched) = (at, HashMap::new());
        self.show(0.0);
    }

    fn show(&self, share: f64) {
        self.gauge.show(&self.file().name, (self.current as f64 + share) / self.all.len() as f64);
    }

    /// New columns are added to `names`.
    fn blocks(&mut self, rows: &[Records], names: &mut Vec<String>) -> Result<Vec<Block>> {
        self.database.check_interrupt()?;
        let mut columns_of = |header: &Vec<String>| {
            self.matched.entry(header.clone()).or_insert_with(|| match_names(names, header)).clone()
        };
        let columns =
            rows.iter().map(|own| own.headers.iter().map(&mut columns_of).collect_vec()).collect_vec();
        let wanted = names.iter().map(|name| self.request.wants(name)).collect_vec();
        let (file, settings) = (self.current, self.request.settings);
        let block = |(records, columns): (_, &Vec<_>)| Block::of(records, file, columns, &wanted, settings);
        Ok(rows.par_iter().zip(&columns).map(block).collect())
    }
}

/// What the files so far have shown.
#[derive(Clone, Default)]
struct Findings {
    names: Vec<String>,
    /// `None` for a column that the statement leaves out.
    surveys: Vec<Option<Survey>>,
    semicolons: bool,
    warnings: Vec<String>,
    misreading: Option<String>,
}

pub struct FirstPass<'a> {
    files: Files<'a>,
    found: Findings,
    before_file: Findings,
    /// What a place in the current file counts.
    unit: &'static str,
    rows: usize,
    /// The columns that each file has.
    held: Vec<BTreeSet<usize>>,
    /// All rows, for as long as they fit into the `room`.
    blocks: Option<Vec<Block>>,
    room: u64,
}

impl<'a> FirstPass<'a> {
    pub fn new(files: Files<'a>, room: u64) -> Self {
        let (found, before_file, held) = Default::default();
        Self { files, found, before_file, unit: "", rows: 0, held, blocks: Some(Vec::new()), room }
    }

    pub fn start(&mut self, at: usize) -> Result<()> {
        self.files.start(at);
        let counts_rows = matches!(self.files.file().format()?, Format::Json | Format::Sqlite);
        (self.unit, self.rows) = (if counts_rows { "row" } else { "line" }, 0);
        self.before_file = self.found.clone();
        self.held.resize(at + 1, BTreeSet::new());
        Ok(())
    }

    pub fn warnings(&self) -> Vec<String> {
        self.found.warnings.clone()
    }

    fn survey(&mut self, rows: &[Records], blocks: &[Block]) -> Result<()> {
        let (file, unit) = (&self.files.file().name, self.unit);
        let observe = |column: usize, survey: &mut Survey| -> Result<(), (u64, Error)> {
            for (records, block) in rows.iter().zip(blocks) {
                let cells = block.columns[column].iter().flat_map(Cells::iter);
                for (cell, record) in cells.zip(records.iter()) {
                    let Some((text, form)) = cell else { continue };
                    let place = Place { file, unit, number: record.line };
                    survey.observe(text, form, place).map_err(|error| (record.line, error))?;
                }
            }
            Ok(())
        };
        let surveys = self.found.surveys.par_iter_mut().enumerate();
        let errors: Vec<_> =
            surveys.filter_map(|(column, survey)| observe(column, survey.as_mut()?).err()).collect();
        errors.into_iter().min_by_key(|(line, _)| *line).map_or(Ok(()), |(_, error)| Err(error))
    }

    /// The values that a file's folders give to columns which only other files hold.
    fn inherit(&mut self, at: usize) -> Result<Vec<(usize, String)>> {
        let (file, mut inherited) = (&self.files.all[at], Vec::new());
        for (key, value) in file.partitions() {
            let position = self.found.names.iter().position(|name| folded(name) == folded(&key));
            let column = position.filter(|column| !self.held[at].contains(column));
            let value = value.as_deref().and_then(|value| self.files.request.settings.cleaned(value));
            if let Some((column, value)) = column.zip(value)
                && let Some(survey) = &mut self.found.surveys[column]
            {
                survey.observe(value, Form::Untyped, Place::somewhere_in(&file.name))?;
                inherited.push((column, value.into()));
            }
        }
        Ok(inherited)
    }

    /// Chooses the types. There are no blocks if they did not all fit.
    pub fn conclude(mut self) -> Result<(Vec<Column>, Converter, Option<Vec<Block>>)> {
        let inherited = (0..self.held.len()).map(|at| self.inherit(at)).try_collect()?;
        let Findings { names, surveys, semicolons, misreading, .. } = self.found;
        let proven = surveys.iter().flatten().filter_map(Survey::proven_mark).dedup().exactly_one().ok();
        let mark = proven.or(self.files.request.settings.decimal);
        let conclude = |(name, survey): (&String, &Option<Survey>)| match survey {
            Some(survey) => survey.conclude(mark, semicolons),
            None => Ok((Column::new(name, Type::Unknown), Conversion::KEEP)),
        };
        let concluded: Vec<_> = names.iter().zip(&surveys).map(conclude).try_collect()?;
        let (mut columns, conversions): (Vec<_>, _) = concluded.into_iter().unzip();
        columns.iter_mut().for_each(|column| column.misreading.clone_from(&misreading));
        let is_declared_text = |name: &String| self.files.request.declared_type(name) == Some(&Type::Text);
        let is_spelt = names.iter().map(|name| (!is_declared_text(name)).then(AtomicBool::default)).collect();
        Ok((columns, Converter { names, conversions, inherited, is_spelt }, self.blocks))
    }
}

impl RowSink for FirstPass<'_> {
    fn rows(&mut self, rows: Vec<Records>) -> Result<bool> {
        let (request, blocks) = (self.files.request, self.files.blocks(&rows, &mut self.found.names)?);
        self.held[self.files.current].extend(self.files.matched.values().flatten());
        for name in &self.found.names[self.found.surveys.len()..] {
            let survey = || Survey::new(name, request.declared_type(name), request.settings);
            self.found.surveys.push(request.wants(name).then(survey));
        }
        self.rows += blocks.iter().map(|block| block.rows).sum::<usize>();
        if request.schemas_only {
            return Ok(self.rows < 1000);
        }
        self.survey(&rows, &blocks)?;
        let bytes = blocks.iter().map(Block::bytes).sum();
        match self.blocks.as_mut().filter(|_| bytes <= self.room) {
            Some(kept) => kept.extend(blocks.into_iter().filter(|block| block.rows > 0)),
            None => self.blocks = None,
        }
        self.room = self.room.saturating_sub(bytes);
        Ok(true)
    }

    fn rewind(&mut self) -> Result<()> {
        let current = self.files.current;
        self.blocks.iter_mut().for_each(|blocks| blocks.retain(|block| block.file < current));
        self.held.pop();
        self.found = std::mem::take(&mut self.before_file);
        self.start(current)
    }

    fn has_read(&mut self, share: f64) {
        self.files.show(share);
    }

    fn warn(&mut self, message: String) {
        self.warn_as_is(format!("{}: {message}", self.files.file().name));
    }

    fn warn_as_is(&mut self, message: String) {
        if self.found.warnings.len() < 20 {
            self.found.warnings.push(message);
        }
    }

    fn warn_of_columns(&mut self, message: String) {
        self.found.misreading.get_or_insert(format!("{}: {message}", self.files.file().name));
        self.warn(message);
    }

    fn saw_semicolons(&mut self) {
        self.found.semicolons = true;
    }
}

/// Turns blocks into batches, which have the values of each column, the index of the file, and the spellings of each column.
pub struct Converter {
    names: Vec<String>,
    conversions: Vec<Conversion>,
    /// For each file, see [`FirstPass::inherit`].
    inherited: Vec<Vec<(usize, String)>>,
    /// Whether some batch so far has spellings in a column. `None` where all is to be plain text.
    is_spelt: Vec<Option<AtomicBool>>,
}

impl Converter {
    pub fn types(&self) -> Vec<DataType> {
        let spellings = self.conversions.iter().map(|_| DataType::Utf8);
        self.conversions.iter().map(Conversion::data_type).chain([DataType::Int32]).chain(spellings).collect()
    }

    pub fn is_spelt(&self, column: usize) -> bool {
        self.is_spelt[column].as_ref().is_some_and(|own| own.load(Ordering::Relaxed))
    }

    pub fn stored_types(&self) -> Vec<String> {
        self.types().iter().map(|kind| importable(kind).1).collect()
    }

    pub fn batch(&self, block: Block) -> Result<RecordBatch> {
        let (mut all, mut columns, mut spellings) = (block.columns.into_iter(), Vec::new(), Vec::new());
        let none = new_null_array(&DataType::Utf8, block.rows);
        for (at, conversion) in self.conversions.iter().enumerate() {
            let inherited = self.inherited[block.file].iter().find(|(column, _)| *column == at);
            let absent = || Cells::repeating(inherited.map(|(_, value)| value.as_str()), block.rows);
            let cells = all.next().flatten().unwrap_or_else(absent);
            let own = self.is_spelt[at].as_ref().and_then(|is_spelt| {
                cells.spellings(conversion).inspect(|_| is_spelt.store(true, Ordering::Relaxed))
            });
            spellings.push(own.unwrap_or_else(|| none.clone()));
            columns.push(cells.convert(conversion)?);
        }
        let file: ArrayRef = Arc::new(Int32Array::from_value(block.file as i32, block.rows));
        batch_of(columns.into_iter().chain([file]).chain(spellings))
    }
}

pub struct SecondPass<'a> {
    files: Files<'a>,
    converter: &'a Converter,
    names: Vec<String>,
    table: &'a str,
    rows: u64,
    rows_before_file: u64,
}

impl<'a> SecondPass<'a> {
    pub fn new(files: Files<'a>, converter: &'a Converter, table: &'a str) -> Self {
        Self { files, converter, names: converter.names.clone(), table, rows: 0, rows_before_file: 0 }
    }

    pub fn start(&mut self, at: usize) {
        self.files.start(at);
        self.rows_before_file = self.rows;
    }

    pub fn rows_of_file(&self) -> u64 {
        self.rows - self.rows_before_file
    }
}

impl RowSink for SecondPass<'_> {
    fn rows(&mut self, rows: Vec<Records>) -> Result<bool> {
        let (blocks, converter) = (self.files.blocks(&rows, &mut self.names)?, self.converter);
        let batches: Vec<_> =
            blocks.into_par_iter().map(|block| converter.batch(block)).collect::<Result<_>>()?;
        let batches =
            batches.iter().map(|batch| numbered(batch.columns().to_vec(), batch.num_rows(), &mut self.rows));
        self.files.database.append(self.table, batches).map(|()| true)
    }

    fn rewind(&mut self) -> Result<()> {
        (self.rows, self.names) = (self.rows_before_file, self.converter.names.clone());
        self.files.start(self.files.current);
        self.files.database.execute(&format!("DELETE FROM {} WHERE n > {}", self.table, self.rows))
    }

    fn has_read(&mut self, share: f64) {
        self.files.show(share);
    }
}
