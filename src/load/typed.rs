//! Sources whose columns have types already: Parquet, Arrow IPC and `from sql`.

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, RecordBatchReader, StructArray};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Field, Fields, SchemaRef, TimeUnit};
use arrow::ipc::reader::{FileReader, StreamReader};
use itertools::Itertools;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::Loader;
use super::files::{DataFile, Format};
use super::part::{Part, PartColumn, match_names};
use crate::base::error::{Context, Error, Result};
use crate::engines::database::batch_of;
use crate::engines::sql;
use crate::load::catalog::{Column, Origin};
use crate::syntax::tree::Word;

/// The type in which an Arrow column is handed to DuckDB, and DuckDB's name for it.
fn importable(kind: &DataType) -> (DataType, String) {
    use DataType::*;
    let same = |name: &str| (kind.clone(), name.to_string());
    let field = |field: &Field| Field::new(field.name(), importable(field.data_type()).0, true);
    match kind {
        Boolean => same("BOOLEAN"),
        Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 => (Int64, "BIGINT".into()),
        UInt64 => same("UBIGINT"),
        Float16 | Float32 => (Float32, "FLOAT".into()),
        Float64 => same("DOUBLE"),
        Date32 | Date64 => (Date32, "DATE".into()),
        Time32(_) | Time64(_) => (Time64(TimeUnit::Microsecond), "TIME".into()),
        Timestamp(TimeUnit::Nanosecond, _) => (Timestamp(TimeUnit::Nanosecond, None), "TIMESTAMP_NS".into()),
        Timestamp(..) => (Timestamp(TimeUnit::Microsecond, None), "TIMESTAMP".into()),
        Duration(_) => (Int64, "BIGINT".into()),
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => (Binary, "BLOB".into()),
        &(Decimal32(digits, scale)
        | Decimal64(digits, scale)
        | Decimal128(digits, scale)
        | Decimal256(digits, scale))
            if (0..=38).contains(&scale) =>
        {
            (Decimal128(digits.min(38), scale), format!("DECIMAL({},{scale})", digits.min(38)))
        }
        Dictionary(_, values) => importable(values),
        List(item) | LargeList(item) | FixedSizeList(item, _) | Map(item, _) => {
            (List(Arc::new(field(item))), format!("{}[]", importable(item.data_type()).1))
        }
        Struct(fields) if !fields.is_empty() => {
            let member = |member: &Arc<Field>| {
                format!("{} {}", sql::identifier(member.name()), importable(member.data_type()).1)
            };
            let members = fields.iter().map(member).join(", ");
            (
                Struct(fields.iter().map(|member| field(member)).collect::<Fields>()),
                format!("STRUCT({members})"),
            )
        }
        _ => (Utf8, "VARCHAR".into()),
    }
}

fn import(column: &ArrayRef) -> Result<ArrayRef, arrow::error::ArrowError> {
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    let plain: ArrayRef = match column.data_type() {
        // The values are in UTC whatever the zone, and a cast would look the zone up.
        DataType::Timestamp(unit, Some(_)) => arrow::array::make_array(
            column.to_data().into_builder().data_type(DataType::Timestamp(*unit, None)).build()?,
        ),
        DataType::Map(entries, _) => {
            let map = column.as_map();
            let values = Arc::new(StructArray::clone(map.entries()));
            Arc::new(arrow::array::ListArray::try_new(
                entries.clone(),
                map.offsets().clone(),
                values,
                map.nulls().cloned(),
            )?)
        }
        _ => column.clone(),
    };
    cast_with_options(&plain, &importable(column.data_type()).0, &strict)
}

/// DuckDB would cut these to microseconds, or round them to floats.
fn loses_digits(kind: &DataType) -> bool {
    matches!(kind, DataType::Timestamp(TimeUnit::Nanosecond, Some(_)) | DataType::Decimal256(..))
}

/// pandas saves a row index that is not a plain range as a column. It is no part of the table.
fn is_pandas_index(name: &str) -> bool {
    name.starts_with("__index_level_") && name.ends_with("__")
}

/// Columns named after the file's fields, which hold the values `c0`, `c1`, ...
fn columns_of(schema: &SchemaRef, stored: impl IntoIterator<Item = String>) -> Vec<PartColumn> {
    let mut names = Vec::new();
    let trimmed = schema.fields().iter().enumerate().map(|(at, field)| match field.name().trim() {
        "" => format!("column{}", at + 1),
        name => name.into(),
    });
    match_names(&mut names, &trimmed.collect_vec());
    let columns = names.into_iter().zip(schema.fields()).zip(stored).enumerate().map(
        |(at, ((name, field), stored))| {
            let stored = if field.data_type().is_null() { "NULL" } else { &stored };
            let column =
                Column { original: Some(field.data_type().to_string()), ..Column::stored_as(name, stored) };
            PartColumn { value: format!("c{at}::{}", column.stored), column }
        },
    );
    columns.filter(|found| !is_pandas_index(&found.column.name)).collect()
}

fn open_parquet(file: &DataFile) -> Result<ParquetRecordBatchReaderBuilder<File>> {
    let handle = File::open(&file.path).context(&file.name)?;
    ParquetRecordBatchReaderBuilder::try_new(handle)
        .context(format!("{} is not a whole Parquet file", file.name))
}

fn open_arrow(file: &DataFile) -> Result<Box<dyn RecordBatchReader>> {
    let mut handle = File::open(&file.path)?;
    let mut start = [0; 6];
    let is_file = handle.read_exact(&mut start).is_ok() && &start == b"ARROW1";
    handle.rewind()?;
    let broken = "not an Arrow IPC file";
    if !is_file && !start.starts_with(&[0xff; 4]) {
        return Err(Error::new(broken));
    }
    Ok(match is_file {
        true => Box::new(FileReader::try_new(BufReader::new(handle), None).context(broken)?),
        false => Box::new(StreamReader::try_new(BufReader::new(handle), None).context(broken)?),
    })
}

/// DuckDB would take the path for a glob.
fn path_literal(file: &DataFile) -> Result<String> {
    let path = std::path::absolute(&file.path)?;
    let path = path.to_str().ok_or_else(|| Error::new(format!("the path of {} is not UTF-8", file.name)))?;
    Ok(sql::text(&glob::Pattern::escape(path).replace("[]]", "]")))
}

impl Loader<'_> {
    /// One part for each run of files with the same columns.
    pub(super) fn typed_parts(&mut self, files: &[DataFile], format: Format) -> Result<Vec<Part>> {
        if format == Format::Arrow {
            return files
                .iter()
                .map(|file| self.arrow_part(file, open_arrow(file).context(&file.name)?))
                .collect();
        }
        let mut footers = Vec::new();
        for file in files {
            let reader = open_parquet(file)?;
            footers.push((
                file,
                reader.schema().clone(),
                reader.metadata().file_metadata().num_rows() as u64,
            ));
        }
        let mut parts = Vec::new();
        for run in footers.chunk_by(|a, b| a.1.fields() == b.1.fields()) {
            let fields = run[0].1.fields();
            // Columns of these names would hide the ones that number the rows.
            let hides =
                |name: &str| ["file_index", "file_row_number"].contains(&name.to_lowercase().as_str());
            if fields.is_empty()
                || fields.iter().any(|field| loses_digits(field.data_type()) || hides(field.name()))
            {
                for (file, ..) in run {
                    parts.push(
                        self.arrow_part(file, Box::new(open_parquet(file)?.build().context(&file.name)?))?,
                    );
                }
            } else {
                parts.push(self.parquet_part(run)?);
            }
        }
        Ok(parts)
    }

    fn parquet_part(&mut self, run: &[(&DataFile, SchemaRef, u64)]) -> Result<Part> {
        let (first, schema, _) = &run[0];
        let paths: Vec<String> = run.iter().map(|(file, ..)| path_literal(file)).try_collect()?;
        let scan = format!("read_parquet([{}], hive_partitioning = false)", paths.join(", "));
        // Plain types need no question to DuckDB, which matters with hundreds of files.
        let plain = |field: &Arc<Field>| {
            matches!(field.data_type(), DataType::Utf8 | DataType::Int64 | DataType::Float64)
        };
        let stored: Vec<String> = if schema.fields().iter().all(plain) {
            schema.fields().iter().map(|field| importable(field.data_type()).1).collect()
        } else {
            let described = self.database.describe(&format!("SELECT * FROM {scan}")).context(&first.name)?;
            described.into_iter().map(|(_, stored)| stored).collect()
        };
        let starts =
            run.iter().scan(1, |next, (_, _, rows)| Some(std::mem::replace(next, *next + rows))).join(", ");
        let start = if run.len() == 1 { starts } else { format!("[{starts}][file_index::INTEGER + 1]") };
        let from = format!("{scan} AS _file({})", sql::numbered("c", stored.len()).join(", "));
        let origins = run.iter().map(|(file, _, rows)| Origin::new(&file.name, *rows, "row")).collect();
        let part =
            Part::new(from, &format!("{start} + file_row_number"), columns_of(schema, stored), origins);
        Ok(Part { file: "file_index".into(), is_lasting: true, is_typed: true, ..part })
    }

    fn arrow_part(&mut self, file: &DataFile, batches: Box<dyn RecordBatchReader>) -> Result<Part> {
        let schema = batches.schema();
        let stored = schema.fields().iter().map(|field| importable(field.data_type()).1).collect_vec();
        let table = self.staged(self.database.fresh_name("staged"));
        let columns = stored.iter().enumerate().map(|(at, stored)| format!(", c{at} {stored}")).join("");
        self.database.execute(&format!("CREATE TEMP TABLE {table} (n BIGINT{columns})"))?;
        let mut rows = 0;
        let numbered = batches.take(if self.catalog.schemas_only { 0 } else { usize::MAX }).map(|batch| {
            let batch = batch.context("reading a batch")?;
            let first = rows + 1;
            rows += batch.num_rows() as i64;
            let mut columns: Vec<ArrayRef> = vec![Arc::new(Int64Array::from_iter_values(first..=rows))];
            for (column, field) in batch.columns().iter().zip(schema.fields()) {
                columns.push(import(column).context(format!("column `{}`", field.name()))?);
            }
            batch_of(columns)
        });
        self.database.append(&table, numbered).context(&file.name)?;
        Ok(Part::new(
            table,
            "n",
            columns_of(&schema, stored),
            vec![Origin::new(&file.name, rows as u64, "row")],
        ))
    }

    /// Runs a user's SELECT, on one thread so that its rows come in the same order every time.
    pub(super) fn sql_part(&mut self, select: &Word) -> Result<Part> {
        let database = self.database;
        let folder = std::path::absolute(select.span.source.folder.join("."))?;
        super::select::refuse_stand_ins(select)?;
        // `query` takes one SELECT and nothing else.
        let scan = format!("query({})", sql::text(&super::select::anchor_paths(&select.text, &folder)));
        let described = database.describe(&format!("SELECT * FROM {scan}"))?;
        let aliases = sql::numbered("c", described.len()).join(", ");
        let limit = if self.catalog.schemas_only { " LIMIT 0" } else { "" };
        let numbered = format!("SELECT row_number() OVER () AS n, * FROM {scan} AS _rows({aliases}){limit}");
        let table = database.with_setting("threads", "1", || {
            database.with_setting("preserve_insertion_order", "true", || {
                database.temporary("selected", &numbered)
            })
        })?;
        let columns = described.into_iter().enumerate().map(|(at, (name, stored))| {
            let column = Column::stored_as(name, &stored);
            PartColumn { value: format!("c{at}::{}", column.stored), column }
        });
        let origin =
            Origin::new(format!("the SELECT at {}", select.span.place()), database.count(&table)?, "row");
        Ok(Part { is_typed: true, ..Part::new(self.staged(table), "n", columns.collect(), vec![origin]) })
    }
}
