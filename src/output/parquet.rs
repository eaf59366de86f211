//! Rows as Parquet.

use std::io::Write;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Field, IntervalUnit, Schema, SchemaRef};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::compute_leaves;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use rayon::prelude::*;

use crate::base::error::{Error, Result};

fn parquet_failure(error: parquet::errors::ParquetError) -> Error {
    match error {
        parquet::errors::ParquetError::External(inner) => inner
            .downcast::<std::io::Error>()
            .map_or_else(|other| Error::new(other.to_string()), |io| (*io).into()),
        other => Error::new(other.to_string()),
    }
}

/// The Parquet writer lacks DuckDB's kind of interval, so such a column becomes text, which loses no value.
fn storable(schema: &Schema) -> SchemaRef {
    let fields = schema.fields().iter().map(|field| match field.data_type() {
        DataType::Interval(IntervalUnit::MonthDayNano) => Field::new(field.name(), DataType::Utf8, true),
        _ => field.as_ref().clone(),
    });
    Arc::new(Schema::new(fields.collect::<Vec<_>>()))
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
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_dictionary_page_size_limit(1 << 17)
        .build();
    let stored = storable(&schema);
    let writer = ArrowWriter::try_new(out, stored.clone(), Some(properties));
    let (mut writer, factory) =
        writer.and_then(ArrowWriter::into_serialized_writer).map_err(parquet_failure)?;
    let mut row_groups = RowGroups { batches, left_over: None };
    let encode = |at: usize, group: &Vec<RecordBatch>| {
        let rows = arrow::compute::concat_batches(&schema, group)?;
        let (mut writers, mut chunks) = (factory.create_column_writers(at)?.into_iter(), Vec::new());
        for (field, column) in stored.fields().iter().zip(rows.columns()) {
            let column = arrow::compute::cast(column, field.data_type())?;
            for (leaf, mut writer) in compute_leaves(field, &column)?.iter().zip(&mut writers) {
                writer.write(leaf)?;
                chunks.push(writer.close()?);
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
                chunks.into_iter().try_for_each(|chunk| chunk.append_to_row_group(&mut group))?;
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
