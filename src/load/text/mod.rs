//! Loads files whose values are text. Every value is surveyed before any is converted, since DuckDB's own readers choose
//! types from a sample and change the values that do not fit.
//!
//! | Part | Job |
//! |---|---|
//! | `csv`, `workbook`, `json`, `sqlite` | each format into `record`s, which go to a `sink` |
//! | `pieces` | lets all cores parse one file |
//! | `grid`, `header` | the table within CSV or a sheet |
//! | `literals`, `wrapped` | the values of JSON, and the rows inside an object |
//! | `passes` | survey each `block` of rows, and convert it |

mod block;
mod csv;
mod grid;
mod header;
mod json;
mod literals;
mod passes;
mod pieces;
mod record;
mod sink;
mod sqlite;
mod workbook;
mod wrapped;

use itertools::Itertools;
use rayon::prelude::*;

pub use self::json::Members;
use self::passes::{Converter, Files, FirstPass, SecondPass};
use self::sink::RowSink;
use super::Loader;
use super::catalog::{Column, Origin};
use super::inputs::Request;
use super::inputs::files::DataFile;
use super::inputs::formats::Format;
use super::parts::{Home, Part, PartColumn};
use crate::base::{Context, Result};
use crate::engines::Frame;
use crate::values::Type;

fn read(request: &Request, file: &DataFile, sink: &mut dyn RowSink) -> Result<()> {
    let read = match file.format()? {
        Format::Json => json::read_json,
        Format::Workbook => workbook::read_workbook,
        Format::Sqlite => sqlite::read_sqlite,
        _ => csv::read_csv,
    };
    read(file, request, sink).context(&file.name)
}

impl Loader<'_> {
    /// All the files make one part, so that a column has one type in all of them.
    ///
    /// Their rows stay in memory if they fit there. If not, the files are read again, into a table that DuckDB can spill.
    pub(super) fn text_part(&mut self, files: &[DataFile], request: &Request) -> Result<Part> {
        let (database, gauge) = (self.database, self.gauge.clone());
        let room = if self.catalog.schemas_only {
            0
        } else {
            (database.memory()? / 4).saturating_sub(self.held_bytes)
        };
        let mut first = FirstPass::new(Files::new(database, files, request, &gauge), room);
        for (at, file) in files.iter().enumerate() {
            first.start(at)?;
            read(request, file, &mut first)?;
        }
        self.catalog.warnings.extend(first.warnings());
        let (columns, converter, blocks) = first.conclude()?;
        let (mut rows, mut home) = (vec![0; files.len()], Home::Staged);
        let from = match blocks.filter(|_| !self.catalog.schemas_only) {
            Some(blocks) => {
                blocks.iter().for_each(|block| rows[block.file] += block.rows as u64);
                self.held_bytes += blocks.iter().map(block::Block::bytes).sum::<u64>();
                let batches =
                    blocks.into_par_iter().map(|block| converter.batch(block)).collect::<Result<_>>()?;
                let unchanged = Box::new(|_, rows: &arrow::array::ArrayRef| Ok(rows.clone()));
                home = Home::Memory;
                self.scanned(Frame::new(batches, converter.types(), unchanged))
            }
            None => self.read_again(Files::new(database, files, request, &gauge), &converter, &mut rows)?,
        };
        let width = columns.len();
        let value = |(at, column): (usize, Column)| {
            let is_spelt = converter.is_spelt(at);
            let spelling = if is_spelt { format!("c{}", width + 1 + at) } else { "NULL".into() };
            let found = PartColumn::cast(Column { is_spelt, ..column }, &format!("c{at}"));
            PartColumn { spelling: Some(spelling), ..found }
        };
        let file = format!("c{width}");
        let mut columns = columns.into_iter().enumerate().map(value).collect_vec();
        // A delimiter at the end of every line makes a column with no name and no values.
        columns.retain(|found| !(found.column.name.starts_with('\0') && found.column.kind == Type::Unknown));
        for (at, found) in
            columns.iter_mut().enumerate().filter(|(_, found)| found.column.name.starts_with('\0'))
        {
            found.column.name = format!("column{}", at + 1);
        }
        let origins =
            files.iter().zip(rows).map(|(file, rows)| Origin::new(&file.name, rows, "row")).collect();
        Ok(Part { file, home, ..Part::new(from, "n", columns, origins) })
    }

    /// Returns the table, and counts the `rows` of each file.
    fn read_again(&mut self, files: Files, converter: &Converter, rows: &mut [u64]) -> Result<String> {
        let table = self.numbered_table(&converter.stored_types())?;
        let (all, request) = (files.all, files.request);
        let mut second = SecondPass::new(files, converter, &table);
        for (at, file) in all.iter().enumerate().filter(|_| !self.catalog.schemas_only) {
            second.start(at);
            read(request, file, &mut second)?;
            rows[at] = second.rows_of_file();
        }
        Ok(table)
    }
}
