//! Rows as Parquet.

use std::io::Write;
use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{DataType, Schema, SchemaRef};
use itertools::Itertools;
use parquet::arrow::arrow_writer::{ArrowColumnChunk, ArrowWriterOptions, compute_leaves};
use parquet::arrow::{ArrowSchemaConverter, ArrowWriter};
use parquet::basic::Compression;
use parquet::column::writer::ColumnCloseResult;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::schema::types::{SchemaDescriptor, Type};
use rayon::prelude::*;

use super::annotated::{annotation_of, parquet_type, storable, stored_values};
use super::categories;
use crate::base::{Error, Result};
use crate::engines::recast;
use crate::load::Annotation;

fn parquet_failure(error: parquet::errors::ParquetError) -> Error {
    match error {
        parquet::errors::ParquetError::External(inner) => inner
            .downcast::<std::io::Error>()
            .map_or_else(|other| Error::new(other.to_string()), |io| (*io).into()),
        other => Error::new(other.to_string()),
    }
}

fn parquet_schema(schema: &Schema, stored: &Schema) -> parquet::errors::Result<SchemaDescriptor> {
    let usual = ArrowSchemaConverter::new().convert(stored)?;
    let mut fields = usual.root_schema().get_fields().to_vec();
    for (field, own) in fields.iter_mut().zip(schema.fields()) {
        if let Some(annotated) = parquet_type(own) {
            *field = Arc::new(annotated?);
        }
    }
    Ok(SchemaDescriptor::new(Arc::new(Type::group_type_builder(usual.name()).with_fields(fields).build()?)))
}

/// One column of one row group.
enum Chunk {
    Usual(ArrowColumnChunk),
    Categories(bytes::Bytes, ColumnCloseResult),
}

/// Cuts batches into row groups of a fixed size.
struct RowGroups<I> {
    batches: I,
    left_over: Option<RecordBatch>,
}

impl<I: Iterator<Item = Result<RecordBatch>>> RowGroups<I> {
    const ROWS: usize = 1 << 17;

    /// Empty at the end.
    fn next_group(&mut self) -> Result<Vec<RecordBatch>> {
        let (mut group, mut room) = (Vec::new(), Self::ROWS);
        while room > 0 {
            let Some(batch) = self.left_over.take().map(Ok).or_else(|| self.batches.next()) else { break };
            let batch = batch?;
            let taken = batch.num_rows().min(room);
            if taken < batch.num_rows() {
                self.left_over = Some(batch.slice(taken, batch.num_rows() - taken));
            }
            if taken > 0 {
                group.push(batch.slice(0, taken));
            }
            room -= taken;
        }
        Ok(group)
    }

    /// Enough to keep the threads busy.
    fn next_few(&mut self) -> Result<Vec<Vec<RecordBatch>>> {
        let mut groups = (0..4).map(|_| self.next_group()).collect::<Result<Vec<_>>>()?;
        groups.retain(|group| !group.is_empty());
        Ok(groups)
    }
}

/// Row groups have a fixed size and are joined before encoding, so the bytes do not depend on how the rows came.
pub fn write(
    schema: SchemaRef,
    batches: impl Iterator<Item = Result<RecordBatch>>,
    out: &mut (dyn Write + Send),
) -> Result<()> {
    // Some readers look here, and some in the schema of Arrow that is stored beside it.
    let entries =
        schema.metadata.iter().sorted().map(|(key, value)| KeyValue::new(key.clone(), value.clone()));
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_dictionary_page_size_limit(1 << 17)
        .set_key_value_metadata(Some(entries.collect()))
        .build();
    let fields = schema.fields().iter().map(|field| storable(field)).collect_vec();
    let stored = Arc::new(Schema::new_with_metadata(fields, schema.metadata.clone()));
    let columns = parquet_schema(&schema, &stored).map_err(parquet_failure)?;
    let options = ArrowWriterOptions::new().with_properties(properties).with_parquet_schema(columns.clone());
    let writer = ArrowWriter::try_new_with_options(out, stored.clone(), options);
    let (mut writer, factory) =
        writer.and_then(ArrowWriter::into_serialized_writer).map_err(parquet_failure)?;
    let mut row_groups = RowGroups { batches, left_over: None };
    let encode = |at: usize, group: &Vec<RecordBatch>| {
        let (mut writers, mut chunks) = (factory.create_column_writers(at)?.into_iter(), Vec::new());
        for (place, (own, field)) in schema.fields().iter().zip(stored.fields()).enumerate() {
            // Joining dictionaries could overflow their keys, so their values are joined.
            let plain =
                if let DataType::Dictionary(_, values) = own.data_type() { values } else { own.data_type() };
            let pieces: Vec<_> =
                group.iter().map(|batch| recast(batch.column(place), plain)).try_collect()?;
            let column = arrow::compute::concat(&pieces.iter().map(AsRef::as_ref).collect_vec())?;
            if let Some(Annotation::Categories { values: categories, .. }) = annotation_of(own)
                && plain.is_string()
            {
                let values = recast(&column, &DataType::Utf8)?;
                let (bytes, footer) =
                    categories::chunk(values.as_string(), &categories, columns.column(chunks.len()))?;
                chunks.push(Chunk::Categories(bytes, footer));
                writers.next();
                continue;
            }
            for (leaf, mut writer) in
                compute_leaves(field, &stored_values(&column, field)?)?.iter().zip(&mut writers)
            {
                writer.write(leaf)?;
                chunks.push(Chunk::Usual(writer.close()?));
            }
        }
        Ok(chunks)
    };
    let mut groups = row_groups.next_few()?;
    while !groups.is_empty() {
        let (first, mut written) = (writer.flushed_row_groups().len(), Ok(()));
        let mut write = || -> parquet::errors::Result<()> {
            let encoded = groups.par_iter().enumerate().map(|(at, group)| encode(first + at, group));
            for chunks in encoded.collect::<parquet::errors::Result<Vec<_>>>()? {
                let mut group = writer.next_row_group()?;
                chunks.into_iter().try_for_each(|chunk| match chunk {
                    Chunk::Usual(chunk) => chunk.append_to_row_group(&mut group),
                    Chunk::Categories(bytes, footer) => group.append_column(&bytes, footer),
                })?;
                group.close()?;
            }
            Ok(())
        };
        // These are encoded while the next are fetched.
        groups = rayon::in_place_scope(|scope| {
            scope.spawn(|_| written = write());
            row_groups.next_few()
        })?;
        written.map_err(parquet_failure)?;
    }
    writer.close().map(drop).map_err(parquet_failure)
}
