//! Writes the kept rows of each relation, and the others with their reasons.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{RecordBatch, new_empty_array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};
use itertools::Itertools;

use super::removed::Removed;
use crate::base::error::{Context, Error, Result};
use crate::base::prose::{UniqueNames, listed};
use crate::base::scratch::Outputs;
use crate::engines::arrays::recast;
use crate::engines::database::Database;
use crate::load::catalog::{Annotation, Column};
use crate::output::inputs::Inputs;
use crate::output::{Format, Style, annotate};
use crate::session::Session;
use crate::session::listings::{Listing, Repaired};
use crate::session::removals::Removals;
use crate::values::Type;

/// A column, its name in the output, and whether its dictionary keeps the type of its keys.
type Restored<'a> = (&'a Column, String, bool);

/// Whether the keys of a column's dictionary can number the values of all its files.
fn keys_suffice(database: &Database, from: &str, (column, stored): &(Column, String)) -> Result<bool> {
    let Some(DataType::Dictionary(keys, _)) = column.original_type() else { return Ok(true) };
    let Some(bytes @ (1 | 2)) = keys.primitive_width() else { return Ok(true) };
    let values = match &column.kind {
        Type::Category(categories) => categories.len() as u64,
        _ => database.number(&format!("SELECT count(DISTINCT {stored}) FROM {from}"))?,
    };
    Ok(values < 1 << (8 * bytes - 1))
}

/// The type that a column had in its file, where that holds every value.
fn original_type(column: &Column, now: &DataType, keeps_keys: bool) -> DataType {
    let original = match (column.original_type(), &column.kind) {
        (Some(DataType::Dictionary(keys, values)), _) if values.is_string() => {
            DataType::Dictionary(if keeps_keys { keys } else { Box::new(DataType::Int32) }, values)
        }
        (Some(DataType::Dictionary(_, values)), _) => *values,
        (_, Type::Category(_)) => DataType::Dictionary(Box::new(DataType::Int32), Box::new(DataType::Utf8)),
        (_, Type::Duration(digits)) => {
            let units =
                [TimeUnit::Second, TimeUnit::Millisecond, TimeUnit::Microsecond, TimeUnit::Nanosecond];
            DataType::Duration(units[usize::from(digits / 3)])
        }
        (Some(original), _) if column.annotation.is_none() => original,
        _ => return now.clone(),
    };
    if recast(&new_empty_array(now), &original).is_ok() { original } else { now.clone() }
}

fn original_field(&(column, ref name, keeps_keys): &Restored, now: &DataType, format: Format) -> Field {
    let original = original_type(column, now, keeps_keys);
    if format != Format::Parquet {
        return Field::new(
            name,
            if matches!(original, DataType::Timestamp(..)) { original } else { now.clone() },
            true,
        );
    }
    let field = Field::new(name, original, true);
    match (&column.kind, &column.annotation) {
        (Type::Category(categories), _) => annotate(field, &Annotation::Ordered(categories.clone())),
        (_, Some(annotation)) => annotate(field, annotation),
        _ => field,
    }
}

/// Writes rows whose last columns are `columns`, with those columns' original names and types.
fn write_restored(
    (now, rows): (&SchemaRef, impl Iterator<Item = Result<RecordBatch>>),
    columns: &[Restored],
    style: Style,
    out: &mut (dyn Write + Send),
) -> Result<()> {
    let (leading, own) = now.fields().split_at(now.fields().len() - columns.len());
    let own = own.iter().zip(columns);
    let own = own.map(|(field, column)| Arc::new(original_field(column, field.data_type(), style.format)));
    let schema = Arc::new(Schema::new(leading.iter().cloned().chain(own).collect_vec()));
    let restored = rows.map(|batch| {
        let batch = batch?;
        let columns = batch
            .columns()
            .iter()
            .zip(schema.fields())
            .map(|(column, field)| recast(column, field.data_type()));
        columns
            .try_collect()
            .and_then(|columns| RecordBatch::try_new(schema.clone(), columns))
            .context("restoring the columns' types")
    });
    style.write(schema.clone(), restored, out).map(drop)
}

pub fn write_listing(
    database: &Database,
    listing: &Listing,
    style: Style,
    out: &mut (dyn Write + Send),
) -> Result<()> {
    let restored =
        |own| keys_suffice(database, &listing.from, own).map(|suffice| (&own.0, own.0.name.clone(), suffice));
    let restored: Vec<Restored> = listing.columns.iter().map(restored).try_collect()?;
    database.with_setting("preserve_insertion_order", "true", || {
        let rows = database.stream(&listing.select())?;
        write_restored((&rows.schema(), rows), &restored, style, out)
    })
}

/// Where the tables go.
pub struct Writer<'a> {
    /// With none, there must be one table, which is printed.
    pub folder: Option<PathBuf>,
    pub printer: &'a mut (dyn Write + Send),
    pub style: Style,
    pub inputs: &'a Inputs,
    pub outputs: Outputs,
}

impl Writer<'_> {
    fn path(&self, folder: &Path, name: &str, taken: &mut UniqueNames) -> Result<PathBuf> {
        let path = folder.join(self.style.file_name(name, taken));
        self.inputs.protect(&path).map(|()| path)
    }

    pub fn write_tables(
        &mut self,
        database: &Database,
        tables: &[Listing],
        taken: &mut UniqueNames,
    ) -> Result<()> {
        let Some(folder) = &self.folder else {
            let [only] = tables else {
                let names = listed(tables.iter().map(|table| &table.name), 10);
                let error = Error::usage(format!(
                    "only one table can be printed, and there are {}: {names}",
                    tables.len()
                ));
                return Err(error.help("write them into a folder with --out DIR"));
            };
            return write_listing(database, only, self.style, self.printer);
        };
        for listing in tables {
            let path = self.path(folder, &listing.name, taken)?;
            self.outputs.write(&path, |file| write_listing(database, listing, self.style, file))?;
        }
        Ok(())
    }

    pub fn write_repair(&mut self, session: &Session, removals: &Removals) -> Result<()> {
        let (database, repaired, mut taken) =
            (&session.database, Repaired::of(session, removals)?, UniqueNames::default());
        let removed_path =
            self.folder.as_ref().map(|folder| self.path(folder, "removed", &mut taken)).transpose()?;
        self.write_tables(database, &repaired.tables, &mut taken)?;
        if let Some(path) = removed_path {
            self.write_tables(database, &repaired.sources, &mut taken)?;
            let removed = Removed::new(database, &session.built.theory, removals)?;
            let columns =
                removed.columns.iter().map(|(column, name)| (*column, name.clone(), false)).collect_vec();
            database.with_setting("preserve_insertion_order", "true", || {
                let rows = (&removed.schema, removed.batches(&repaired.is_removed));
                self.outputs.write(&path, |file| write_restored(rows, &columns, self.style, file))
            })?;
        }
        repaired.release(database)
    }
}
