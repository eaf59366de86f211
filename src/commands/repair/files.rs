//! Writes the kept rows of each relation, and the others with their reasons.

use std::path::Path;
use std::sync::Arc;

use arrow::array::{RecordBatch, new_empty_array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};
use itertools::Itertools;

use super::removals::Removals;
use super::removed::Removed;
use crate::base::error::{Context, Result};
use crate::base::prose::UniqueNames;
use crate::base::scratch::Outputs;
use crate::engines::arrays::recast;
use crate::load::catalog::{Annotation, Column, Fact, Relation, RelationId, Role, table_of};
use crate::output::inputs::Inputs;
use crate::output::{Format, Style, annotate};
use crate::session::Session;
use crate::values::Type;

#[derive(Clone, Copy)]
pub struct Destination<'a> {
    pub folder: &'a Path,
    pub style: Style,
    pub inputs: &'a Inputs,
}

/// A column, its name in the output, and whether its dictionary keeps the type of its keys.
type Restored<'a> = (&'a Column, String, bool);

/// The columns as the files had them, each with its name in the table.
fn original_columns(relation: &Relation) -> Vec<(&Column, String)> {
    let mut columns =
        relation.columns.iter().enumerate().map(|(at, column)| (column, format!("c{at}"))).collect_vec();
    if let Some((id, Some(position))) = &relation.id {
        columns.insert(columns.len().min(*position), (id, "id".into()));
    }
    columns
}

/// Whether the keys of a column's dictionary can number the values of all its files.
fn keys_suffice(
    session: &Session,
    relation: RelationId,
    (column, stored): &(&Column, String),
) -> Result<bool> {
    let Some(DataType::Dictionary(keys, _)) = column.original_type() else { return Ok(true) };
    let Some(bytes @ (1 | 2)) = keys.primitive_width() else { return Ok(true) };
    let values = match &column.kind {
        Type::Category(categories) => categories.len() as u64,
        _ => session
            .database
            .number(&format!("SELECT count(DISTINCT {stored}) FROM {}", table_of(relation)))?,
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
    path: &Path,
    outputs: &mut Outputs,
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
    let restored =
        |own: &(_, _)| keys_suffice(session, id, own).map(|suffice| (own.0, own.0.name.clone(), suffice));
    let restored: Vec<Restored> = columns.iter().map(restored).try_collect()?;
    let rows = session.database.stream(&format!(
        "SELECT {stored} FROM {} {filter} {}",
        table_of(id),
        relation.order_sql()
    ))?;
    write_restored((&rows.schema(), rows), &restored, style, path, outputs)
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
        let columns =
            removed.columns.iter().map(|(column, name)| (*column, name.clone(), false)).collect_vec();
        write_restored(rows, &columns, style, &removed_path, outputs)
    })
}
