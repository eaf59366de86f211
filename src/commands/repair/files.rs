//! Writes the kept rows of each relation, and the others with their reasons.

use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch};
use arrow::compute::{CastOptions, can_cast_types, cast_with_options};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use itertools::Itertools;

use super::removals::Removals;
use super::removed::Removed;
use crate::base::error::{Context, Result};
use crate::base::prose::UniqueNames;
use crate::base::scratch::Outputs;
use crate::load::catalog::{Column, Fact, Relation, RelationId, Role, table_of};
use crate::output::inputs::Inputs;
use crate::output::{Format, Style};
use crate::session::Session;

#[derive(Clone, Copy)]
pub struct Destination<'a> {
    pub folder: &'a Path,
    pub style: Style,
    pub inputs: &'a Inputs,
}

/// The columns as the files had them, each with its name in the table.
fn original_columns(relation: &Relation) -> Vec<(&Column, String)> {
    let mut columns =
        relation.columns.iter().enumerate().map(|(at, column)| (column, format!("c{at}"))).collect_vec();
    if let Some((id, Some(position))) = &relation.id {
        columns.insert(columns.len().min(*position), (id, "id".into()));
    }
    columns
}

/// The type that a column had in its file, where that holds every value and Parquet can hold it.
fn original_type(column: &Column, now: &DataType) -> DataType {
    let original = column.original.as_deref().and_then(|original| DataType::from_str(original).ok());
    let original = original.map(|original| match original {
        // The keys of one file's dictionary may be too narrow for the values of all.
        DataType::Dictionary(_, values) if values.is_string() => {
            DataType::Dictionary(Box::new(DataType::Int32), values)
        }
        DataType::Dictionary(_, values) => *values,
        other => other,
    });
    let possible = |original: &DataType| {
        original.is_null() || (can_cast_types(now, original) && now.is_nested() == original.is_nested())
    };
    let zoned_inside =
        |original: &DataType| original.is_nested() && original.to_string().contains("Timestamp");
    original.filter(|original| possible(original) && !zoned_inside(original)).unwrap_or_else(|| now.clone())
}

fn restore(column: &ArrayRef, kind: &DataType) -> Result<ArrayRef, arrow::error::ArrowError> {
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    let relabel = |column: &ArrayRef, kind: DataType| {
        column.to_data().into_builder().data_type(kind).build().map(arrow::array::make_array)
    };
    match (column.data_type(), kind) {
        (_, DataType::Null) => Ok(arrow::array::new_null_array(kind, column.len())),
        // The values are in UTC whatever the zone.
        (DataType::Timestamp(now, _), DataType::Timestamp(unit, _)) => {
            let plain = cast_with_options(
                &relabel(column, DataType::Timestamp(*now, None))?,
                &DataType::Timestamp(*unit, None),
                &strict,
            )?;
            relabel(&plain, kind.clone())
        }
        _ => cast_with_options(column, kind, &strict),
    }
}

/// Writes rows whose last columns are `columns`, with those columns' original names and types.
fn write_restored(
    (now, rows): (&SchemaRef, impl Iterator<Item = Result<RecordBatch>>),
    columns: &[(&Column, String)],
    style: Style,
    path: &Path,
    outputs: &mut Outputs,
) -> Result<()> {
    let (leading, own) = now.fields().split_at(now.fields().len() - columns.len());
    let own = own.iter().zip(columns).map(|(field, (column, name))| {
        let zoned = matches!(original_type(column, field.data_type()), DataType::Timestamp(..));
        let kind = if style.format == Format::Parquet || zoned {
            original_type(column, field.data_type())
        } else {
            field.data_type().clone()
        };
        Arc::new(Field::new(name, kind, true))
    });
    let schema = Arc::new(Schema::new(leading.iter().cloned().chain(own).collect_vec()));
    let restored = rows.map(|batch| {
        let batch = batch?;
        let columns = batch
            .columns()
            .iter()
            .zip(schema.fields())
            .map(|(column, field)| restore(column, field.data_type()));
        columns
            .try_collect()
            .and_then(|columns| RecordBatch::try_new(schema.clone(), columns))
            .context("restoring the columns' types")
    });
    outputs.write(path, |file| style.write(schema.clone(), restored, file)).map(drop)
}

/// Writes the rows of a relation that `filter`, the end of a FROM clause, leaves.
pub fn write_relation(
    session: &Session,
    id: RelationId,
    filter: &str,
    style: Style,
    path: &Path,
    outputs: &mut Outputs,
) -> Result<()> {
    let relation = &session.built.theory.catalog().relations[id];
    let columns = original_columns(relation);
    let stored = if columns.is_empty() {
        "true AS holds".into()
    } else {
        columns.iter().map(|(_, stored)| stored).join(", ")
    };
    let rows = session.database.stream(&format!(
        "SELECT {stored} FROM {} {filter} {}",
        table_of(id),
        relation.order_sql()
    ))?;
    write_restored(
        (&rows.schema(), rows),
        &columns.iter().map(|(column, _)| (*column, column.name.clone())).collect_vec(),
        style,
        path,
        outputs,
    )
}

pub fn write_repair(
    session: &Session,
    removals: &Removals,
    destination: Destination,
    outputs: &mut Outputs,
) -> Result<()> {
    let (database, catalog, style) = (&session.database, session.built.theory.catalog(), destination.style);
    let mut taken = UniqueNames::default();
    let mut path = |name: &str| {
        let path = destination.folder.join(style.file_name(name, &mut taken));
        destination.inputs.protect(&path).map(|()| path)
    };
    let removed_path = path("removed")?;
    let relations = catalog.with_role(Role::Facts).collect_vec();
    let paths: Vec<_> = relations.iter().map(|(_, relation)| path(&relation.name)).try_collect()?;
    let flags = (0..=catalog.facts() as Fact).map(|fact| removals.of(fact).is_some()).collect_vec();
    let is_removed = database.lookup(move |fact| (flags.get(fact as usize) == Some(&true)).into());
    let removed = Removed::new(database, &session.built.theory, removals)?;
    database.with_setting("preserve_insertion_order", "true", || {
        for ((id, _), path) in relations.iter().zip(paths) {
            write_relation(
                session,
                *id,
                &format!("WHERE {} = 0", is_removed.at("fact")),
                style,
                &path,
                outputs,
            )?;
        }
        let rows = (&removed.schema, removed.batches(&is_removed));
        write_restored(rows, &removed.columns, style, &removed_path, outputs)
    })
}
