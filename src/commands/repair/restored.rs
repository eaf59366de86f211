//! Gives a repair's columns the names and types that they had in the input.

use std::sync::Arc;

use arrow::array::{RecordBatch, new_empty_array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};
use itertools::Itertools;

use crate::base::{Context, Result};
use crate::engines::sql::{self, template};
use crate::engines::{Database, recast, spelt, with_leaves};
use crate::load::{Annotation, Column, FrameMetadata, importable, spelling_of};
use crate::output::{Format, annotate};
use crate::session::Listing;
use crate::values::Type;

/// A column, its name in the output, and what its dictionary keeps.
pub type Restored<'a> = (&'a Column, String, Kept);

/// What of a column's dictionary holds the values of all its files.
#[derive(Clone, Copy, Default)]
pub struct Kept {
    keys: bool,
    categories: bool,
}

/// Whether its values were read from text that a typed file held, and that text is written in their place.
fn is_written_as_text(column: &Column) -> bool {
    column.is_spelt && column.original_type().is_some_and(|kind| importable(&kind).0 == DataType::Utf8)
}

/// SQL for a column's cells. A format of text gets them as their files spell them.
pub fn cell(column: &Column, value: &str, spelling: &str, format: Format) -> String {
    match column.is_spelt {
        true if is_written_as_text(column) => format!("coalesce({spelling}, {value}::VARCHAR)"),
        true if format != Format::Parquet => spelt(value, spelling),
        _ => value.into(),
    }
}

fn kept(database: &Database, from: &str, (column, stored): &(Column, String)) -> Result<Kept> {
    let Some(DataType::Dictionary(keys, _)) = column.original_type() else { return Ok(Kept::default()) };
    let listed = column.categories.iter().map(|category| sql::text(category)).join(", ");
    let categories =
        !listed.is_empty() && database.row(&template!("repair/unlisted", from, stored, listed))?.is_empty();
    let Some(bytes @ (1 | 2)) = keys.primitive_width() else { return Ok(Kept { keys: true, categories }) };
    let values = match &column.kind {
        Type::Category(categories) => categories.len() as u64,
        _ if categories => column.categories.len() as u64,
        _ => database.number(&format!("SELECT count(DISTINCT {stored}) FROM {from}"))?,
    };
    Ok(Kept { keys: values < 1 << (8 * bytes - 1), categories })
}

fn categories_of(column: &Column, kept: Kept) -> Option<Annotation> {
    match &column.kind {
        Type::Category(values) => Some(Annotation::Categories { values: values.clone(), is_ordered: true }),
        _ if kept.categories => {
            let is_ordered = column.original.as_ref()?.dict_is_ordered() == Some(true);
            Some(Annotation::Categories { values: column.categories.clone(), is_ordered })
        }
        _ => None,
    }
}

/// The type that a column had in its file, where that holds every value.
fn original_type(column: &Column, now: &DataType, kept: Kept) -> DataType {
    let original = match (column.original_type(), &column.kind) {
        (Some(DataType::Dictionary(keys, values)), _)
            if values.is_string() || categories_of(column, kept).is_some() =>
        {
            DataType::Dictionary(if kept.keys { keys } else { Box::new(DataType::Int32) }, values)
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

fn original_field(&(column, ref name, kept): &Restored, now: &DataType, format: Format) -> Field {
    if format != Format::Parquet {
        let with_zone = |own: &DataType| match (own, column.original_type()) {
            (DataType::Timestamp(..), Some(original @ DataType::Timestamp(..))) => original,
            (DataType::Int64, _) if column.is_spelt && matches!(column.kind, Type::Duration(_)) => {
                original_type(column, own, kept)
            }
            _ => own.clone(),
        };
        return Field::new(name, with_leaves(now, &with_zone), true);
    }
    let mut field = Field::new(name, original_type(column, now, kept), true);
    if let Some(original) = column.original.as_ref().filter(|own| own.data_type() == field.data_type()) {
        field.set_metadata(original.metadata().clone());
    }
    match categories_of(column, kept).as_ref().or(column.annotation.as_ref()) {
        Some(annotation) => annotate(field, annotation),
        None => field,
    }
}

/// Takes the rows of one table.
pub type Sink<'a> = dyn FnMut(SchemaRef, &mut dyn Iterator<Item = Result<RecordBatch>>) -> Result<()> + 'a;

/// Passes on rows whose last columns are `columns`, with those columns' original names and types.
pub fn restore(
    (now, rows): (&SchemaRef, impl Iterator<Item = Result<RecordBatch>>),
    columns: &[Restored],
    frame: &FrameMetadata,
    format: Format,
    sink: &mut Sink,
) -> Result<()> {
    let (leading, own) = now.fields().split_at(now.fields().len() - columns.len());
    let own = own.iter().zip(columns);
    let own = own.map(|(field, column)| Arc::new(original_field(column, field.data_type(), format)));
    let unchanged = columns.iter().filter(|(column, ..)| column.original.is_some());
    let metadata = frame.for_columns(&unchanged.map(|(_, name, _)| name.as_str()).collect_vec());
    let schema =
        Arc::new(Schema::new_with_metadata(leading.iter().cloned().chain(own).collect_vec(), metadata));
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
    let listing = &if format == Format::Parquet { listing.with_index() } else { listing.clone() };
    let restored = |own| kept(database, &listing.from, own).map(|kept| (&own.0, own.0.name.clone(), kept));
    let restored: Vec<Restored> = listing.columns.iter().map(restored).try_collect()?;
    database.in_order(|| {
        let rows = database
            .stream(&listing.select(|column, stored| cell(column, stored, &spelling_of(stored), format)))?;
        restore((&rows.schema(), rows), &restored, &listing.frame, format, sink)
    })
}
