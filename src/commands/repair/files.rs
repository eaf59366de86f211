//! Writes the kept rows of each relation, and the others with their reasons.

use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch};
use arrow::compute::{CastOptions, can_cast_types, cast_with_options};
use arrow::datatypes::{DataType, Field, Schema};
use itertools::Itertools;

use super::Removal;
use crate::base::error::{Context, Result};
use crate::base::prose::UniqueNames;
use crate::base::scratch::Outputs;
use crate::engines::database::Rows;
use crate::engines::sql::{self, template};
use crate::load::catalog::{Column, Relation, RelationId, Role, table_of};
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
    rows: Rows,
    columns: &[(&Column, String)],
    style: Style,
    path: &Path,
    outputs: &mut Outputs,
) -> Result<()> {
    let now = rows.schema();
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
    let columns = original_columns(&session.built.theory.catalog().relations[id]);
    let stored = if columns.is_empty() {
        "true AS holds".into()
    } else {
        columns.iter().map(|(_, stored)| stored).join(", ")
    };
    let rows = session
        .database
        .stream(&format!("SELECT {stored} FROM {} {filter} ORDER BY abs(fact)", table_of(id)))?;
    write_restored(
        rows,
        &columns.iter().map(|(column, _)| (*column, column.name.clone())).collect_vec(),
        style,
        path,
        outputs,
    )
}

const LEADING: [&str; 8] = ["relation", "id", "reason", "rule", "beaten_by", "preference", "file", "row"];

/// The SELECT of one relation's part of `removed`, which ends in `values`.
fn removed_of(id: RelationId, relation: &Relation, reasons: &str, values: &str) -> String {
    let (mut origins, mut first) = (Vec::new(), relation.first as u64);
    for origin in relation.origins.iter().filter(|origin| origin.rows > 0) {
        origins.push(format!("({first}, {})", sql::text(&origin.file)));
        first += origin.rows;
    }
    template!(
        "repair/removed",
        name = sql::text(&relation.name),
        id = relation.id_text(),
        place = if relation.placed { "place" } else { "NULL" },
        values,
        table = table_of(id),
        reasons,
        start = relation.numbers().start,
        end = relation.numbers().end,
        origins = origins.join(", ")
    )
}

/// The SELECT of `removed`, and its columns after the leading ones: those of all the relations. Where names
/// clash, or types do, a column is `relation.column`.
fn removed_rows<'a>(
    relations: &[(RelationId, &'a Relation)],
    reasons: &str,
) -> (String, Vec<(&'a Column, String)>) {
    let all = relations.iter().flat_map(|(_, relation)| &relation.columns).collect_vec();
    let shared = |column: &Column| {
        let mut namesakes = all.iter().filter(|other| other.name.eq_ignore_ascii_case(&column.name));
        !LEADING.contains(&column.name.to_lowercase().as_str())
            && namesakes.all(|other| {
                (&other.name, &other.stored, &other.original)
                    == (&column.name, &column.stored, &column.original)
            })
    };
    let name = |relation: &Relation, column: &Column| {
        if shared(column) { column.name.clone() } else { format!("{}.{}", relation.name, column.name) }
    };
    let columns = relations
        .iter()
        .flat_map(|(_, relation)| relation.columns.iter().map(|column| (column, name(relation, column))))
        .unique_by(|(_, name)| name.clone())
        .collect_vec();
    let selects = relations.iter().map(|(id, relation)| {
        let own = relation.columns.iter().map(|column| name(relation, column)).collect_vec();
        let value = |wanted: &String| match own.iter().position(|name| name == wanted) {
            Some(at) => format!(", c{at}"),
            None => ", NULL".into(),
        };
        removed_of(*id, relation, reasons, &columns.iter().map(|(_, name)| value(name)).join(""))
    });
    let leading = LEADING.iter().zip([
        "VARCHAR",
        "VARCHAR",
        "VARCHAR",
        "VARCHAR",
        "VARCHAR[]",
        "VARCHAR",
        "VARCHAR",
        "BIGINT",
    ]);
    let leading = leading.map(|(name, kind)| format!("NULL::{kind} AS \"{name}\"")).join(", ");
    let header = format!(
        "SELECT 0 AS fact, {leading}{} WHERE false",
        crate::plan::compile::aliased(
            "c",
            columns.iter().map(|(column, _)| format!("NULL::{}", column.stored))
        )
    );
    (
        format!(
            "SELECT * EXCLUDE (fact) FROM ({}) ORDER BY fact",
            sql::union_all([header].into_iter().chain(selects))
        ),
        columns,
    )
}

/// `removals` are in the order of their facts.
pub fn write_repair(
    session: &Session,
    removals: &[Removal],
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
    let removed = database.integer_table(
        "removed",
        ["fact", "reason", "rule"],
        removals.iter().map(|removal| [removal.fact, removal.reason as i32, removal.constraint as i32]),
    )?;
    for ((id, relation), path) in relations.iter().zip(paths) {
        let range = relation.numbers();
        let filter = format!(
            "ANTI JOIN (FROM {removed} WHERE fact >= {} AND fact < {}) USING (fact)",
            range.start, range.end
        );
        write_relation(session, *id, &filter, style, &path, outputs)?;
    }
    let losses = removals.iter().flat_map(|removal| {
        removal.rivals.iter().map(|&(winner, preferred)| [removal.fact, winner, preferred.into()])
    });
    let losses = database.integer_table("losses", ["fact", "winner", "preferred"], losses)?;
    let references = relations.iter().filter(|(_, relation)| relation.rows > 0).map(|(id, relation)| {
        let prefix = sql::text(&format!("{}:", relation.name));
        template!("repair/references", id = relation.id_text(), prefix, table = table_of(*id))
    });
    let references =
        sql::union_all(["SELECT 0 AS fact, '' AS reference".to_string()].into_iter().chain(references));
    let reasons = database.fresh_name("reasons");
    database.execute(&template!("repair/reasons", reasons, references, losses, removed))?;
    let has_losses = |relation: &Relation| {
        removals
            .get(removals.partition_point(|removal| removal.fact < relation.first))
            .is_some_and(|removal| relation.numbers().contains(&removal.fact))
    };
    let (select, columns) = removed_rows(
        &relations.into_iter().filter(|(_, relation)| has_losses(relation)).collect_vec(),
        &reasons,
    );
    write_restored(database.stream(&select)?, &columns, style, &removed_path, outputs)?;
    database.drop_tables([removed, losses, reasons])
}
