//! Arrow batches: tables in memory, IPC files, and the Parquet files that DuckDB would misread.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchReader, StringArray};
use arrow::datatypes::{DataType, Field, Fields, Schema, TimeUnit};
use arrow::ipc::reader::{FileReader, StreamReader};
use itertools::Itertools;

use super::fields::{Described, columns_of};
use crate::base::{Context, Error, Result};
use crate::engines::sql;
use crate::engines::{Frame, item_of, recast, texts_of};
use crate::load::Loader;
use crate::load::catalog::{Annotation, FrameMetadata, Origin};
use crate::load::inputs::files::DataFile;
use crate::load::parts::{Home, Part, PartColumn, numbered};
use crate::values::Digits;

/// The precision and scale of a decimal.
pub fn decimal(kind: &DataType) -> Option<(u8, i8)> {
    use DataType::*;
    match *kind {
        Decimal32(digits, scale)
        | Decimal64(digits, scale)
        | Decimal128(digits, scale)
        | Decimal256(digits, scale) => Some((digits, scale)),
        _ => None,
    }
}

/// Whether this is a decimal that DuckDB has no type for.
pub fn is_wide(kind: &DataType) -> bool {
    decimal(kind).is_some_and(|(digits, scale)| digits > Digits::MOST || !(0..=digits as i8).contains(&scale))
}

/// The type in which an Arrow column is handed to DuckDB, and the type that DuckDB casts it to.
pub fn importable(kind: &DataType) -> (DataType, String) {
    use DataType::*;
    let same = |name: &str| (kind.clone(), name.to_string());
    let field = |field: &Field| Field::new(field.name(), importable(field.data_type()).0, true);
    if let Some(item) = item_of(kind) {
        return (List(Arc::new(field(item))), format!("{}[]", importable(item.data_type()).1));
    }
    if let Some((digits, scale)) = decimal(kind).filter(|_| !is_wide(kind)) {
        return (Decimal128(digits, scale), format!("DECIMAL({digits},{scale})"));
    }
    match kind {
        Boolean => same("BOOLEAN"),
        Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 | Duration(_) => (Int64, "BIGINT".into()),
        UInt64 => same("UBIGINT"),
        Float16 | Float32 => (Float32, "FLOAT".into()),
        Float64 => same("DOUBLE"),
        Date32 | Date64 => (Date32, "DATE".into()),
        Time64(TimeUnit::Nanosecond) => (Utf8, "TIME_NS".into()),
        Time32(_) | Time64(_) => (Time64(TimeUnit::Microsecond), "TIME".into()),
        Timestamp(TimeUnit::Nanosecond, _) => (Timestamp(TimeUnit::Nanosecond, None), "TIMESTAMP_NS".into()),
        Timestamp(..) => (Timestamp(TimeUnit::Microsecond, None), "TIMESTAMP".into()),
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => (Binary, "BLOB".into()),
        Dictionary(_, values) => importable(values),
        RunEndEncoded(_, values) => importable(values.data_type()),
        Struct(fields) if !fields.is_empty() => {
            let member = |member: &Arc<Field>| {
                format!("{} {}", sql::identifier(member.name()), importable(member.data_type()).1)
            };
            let members = fields.iter().map(member).join(", ");
            let importable_struct = Struct(fields.iter().map(|member| field(member)).collect::<Fields>());
            (importable_struct, format!("STRUCT({members})"))
        }
        _ => (Utf8, "VARCHAR".into()),
    }
}

fn import_as(field: &Described, kind: &DataType) -> (DataType, String) {
    match field.annotation {
        Some(Annotation::Uuid) => (DataType::Utf8, "UUID".into()),
        Some(Annotation::Enum | Annotation::Json) => (DataType::Utf8, "VARCHAR".into()),
        _ => importable(kind),
    }
}

fn import(column: &ArrayRef, field: &Described) -> Result<ArrayRef> {
    let kind = import_as(field, column.data_type()).0;
    // A UUID prints as the hexadecimal digits that DuckDB reads. A union has no other form there.
    let is_printed = field.annotation == Some(Annotation::Uuid)
        || (kind == DataType::Utf8 && column.data_type().is_nested());
    if is_printed {
        return Ok(Arc::new(StringArray::from(
            texts_of(column).context(format!("column `{}`", field.name))?,
        )));
    }
    recast(column, &kind).context(format!("column `{}`: a value is out of range", field.name))
}

fn stored_types(fields: &[Described], schema: &Schema) -> (Vec<DataType>, Vec<String>) {
    fields.iter().zip(schema.fields()).map(|(field, own)| import_as(field, own.data_type())).unzip()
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

impl Loader<'_> {
    pub(super) fn ipc_part(&mut self, file: &DataFile) -> Result<Part> {
        let batches = open_arrow(file).context(&file.name)?;
        let fields = batches.schema().fields().iter().map(|field| Described::of(field)).collect();
        self.batches_part(file, fields, &batches.schema().metadata, batches)
    }

    pub(super) fn batches_part(
        &mut self,
        file: &DataFile,
        mut fields: Vec<Described>,
        metadata: &HashMap<String, String>,
        batches: Box<dyn RecordBatchReader>,
    ) -> Result<Part> {
        let (_, stored) = stored_types(&fields, &batches.schema());
        let table = self.numbered_table(&stored).context(&file.name)?;
        let unlisted = fields.iter().positions(Described::lacks_categories).collect_vec();
        let mut rows = 0;
        let batches = batches.take(if self.catalog.schemas_only { 1 } else { usize::MAX }).map(|batch| {
            let batch = batch.context("it is damaged")?;
            unlisted.iter().try_for_each(|&at| fields[at].note_categories(batch.column(at)))?;
            let columns = batch.columns().iter().zip(&fields).map(|(column, field)| import(column, field));
            numbered(columns.try_collect()?, batch.num_rows(), &mut rows)
        });
        self.database.append(&table, batches).context(&file.name)?;
        let frame = FrameMetadata::of(metadata, Some(rows).filter(|_| !self.catalog.schemas_only));
        Ok(self.numbered_part(table, columns_of(&fields, &stored), &file.name, rows)?.with_frame(frame))
    }

    /// A table that the caller holds in memory. It is not copied.
    pub(in crate::load) fn frame_part(
        &self,
        name: &str,
        schema: &Schema,
        batches: &[RecordBatch],
    ) -> Result<Part> {
        let mut fields = schema.fields().iter().map(|field| Described::of(field)).collect_vec();
        for (at, field) in fields.iter_mut().enumerate().filter(|(_, field)| field.lacks_categories()) {
            batches.iter().try_for_each(|batch| field.note_categories(batch.column(at)))?;
        }
        let (types, stored) = stored_types(&fields, schema);
        let (columns, owner) = (columns_of(&fields, &stored), name.to_string());
        let convert = move |at: usize, rows: &ArrayRef| import(rows, &fields[at]).context(&owner);
        let scan = self.database.scan(Frame::new(batches.to_vec(), types, Box::new(convert)));
        let rows = batches.iter().map(|batch| batch.num_rows() as u64).sum();
        let part = self.numbered_part(scan, columns, name, rows)?;
        Ok(Part { home: Home::Memory, ..part.with_frame(FrameMetadata::of(&schema.metadata, Some(rows))) })
    }

    /// `from` has each row's number as `n`.
    fn numbered_part(
        &self,
        from: String,
        mut columns: Vec<PartColumn>,
        name: &str,
        rows: u64,
    ) -> Result<Part> {
        let is_wide =
            |found: &&mut PartColumn| found.column.original_type().is_some_and(|original| is_wide(&original));
        columns.iter_mut().filter(is_wide).try_for_each(|found| self.narrow(found, &from))?;
        let origin = Origin::new(name, if self.catalog.schemas_only { 0 } else { rows }, "row");
        Ok(Part { is_typed: true, ..Part::new(from, "n", columns, vec![origin]) })
    }
}
