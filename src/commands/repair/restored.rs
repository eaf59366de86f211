//! Gives a repair's columns the names and types that they had in the input.

use std::sync::Arc;

use arrow::array::{RecordBatch, new_empty_array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};
use itertools::Itertools;

use crate::base::{Context, Result};
use crate::engines::{Database, recast, spelt, with_leaves};
use crate::load::{Annotation, Column, spelling_of};
use crate::output::{Format, annotate};
use crate::session::Listing;
use crate::values::Type;

/// A column, its name in the output, and whether its dictionary keeps the type of its keys.
pub type Restored<'a> = (&'a Column, String, bool);

/// SQL for a column's cells. A format of text gets them as their files spell them.
fn cell(column: &Column, stored: &str, format: Format) -> String {
    if column.is_spelt && format != Format::Parquet {
        spelt(stored, &spelling_of(stored))
    } else {
        stored.into()
    }
}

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
    if format != Format::Parquet {
        let with_zone = |own: &DataType| match (own, column.original_type()) {
            (DataType::Timestamp(..), Some(original @ DataType::Timestamp(..))) => original,
            (DataType::Int64, _) if column.is_spelt && matches!(column.kind, Type::Duration(_)) => {
                original_type(column, own, keeps_keys)
            }
            _ => own.clone(),
        };
        return Field::new(name, with_leaves(now, &with_zone), true);
    }
    let field = Field::new(name, original_type(column, now, keeps_keys), true);
    match (&column.kind, &column.annotation) {
        (Type::Category(categories), _) => annotate(field, &Annotation::Ordered(categories.clone())),
        (_, Some(annotation)) => annotate(field, annotation),
        _ => field,
    }
}

/// Takes the rows of one table.
pub type Sink<'a> = dyn FnMut(SchemaRef, &mut dyn Iterator<Item = Result<RecordBatch>>) -> Result<()> + 'a;

/// Passes on rows whose last columns are `columns`, with those columns' original names and types.
pub fn restore(
    (now, rows): (&SchemaRef, impl Iterator<Item = Result<RecordBatch>>),
    columns: &[Restored],
    format: Format,
    sink: &mut Sink,
) -> Result<()> {
    let (leading, own) = now.fields().split_at(now.fields().len() - columns.len());
    let own = own.iter().zip(columns);
    let own = own.map(|(field, column)| Arc::new(original_field(column, field.data_type(), format)));
    let schema = Arc::new(Schema::new(leading.iter().cloned().chain(own).collect_vec()));
    let mut restored = rows.map(|batch| {
        let batch = batch?;
        let with_fields = batch.columns().iter().zip(schema.fields());
        let columns = with_fields.map(|(column, field)| recast(column, field.data_type()));
        columns
            .try_collect()
            .and_then(|columns| RecordBatch::try_new(schema.clone(), columns))
            .context("restoring the columns' types")
    });
    sink(schema.clone(), &mut restored)
}

pub fn restore_listing(
    database: &Database,
    listing: &Listing,
    format: Format,
    sink: &mut Sink,
) -> Result<()> {
    let restored =
        |own| keys_suffice(database, &listing.from, own).map(|suffice| (&own.0, own.0.name.clone(), suffice));
    let restored: Vec<Restored> = listing.columns.iter().map(restored).try_collect()?;
    database.in_order(|| {
        let rows = database.stream(&listing.select(|column, stored| cell(column, stored, format)))?;
        restore((&rows.schema(), rows), &restored, format, sink)
    })
}
