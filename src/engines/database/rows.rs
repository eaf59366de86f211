//! The result of a statement, as Arrow batches.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BooleanArray, RecordBatch, StringArray};
use arrow::buffer::BooleanBuffer;
use arrow::compute::kernels::cmp::distinct;
use arrow::datatypes::{DataType, Decimal128Type, Field, Schema, SchemaRef};
use arrow::error::ArrowError;
use duckdb::core::LogicalTypeId;

use crate::base::{Context, Error, Interrupt, Result};

/// DuckDB's message without the name of its exception, and without the excerpt of SQL, which no user wrote so.
pub(super) fn failure(error: duckdb::Error) -> Error {
    let message = error.to_string();
    if message.starts_with("Out of Memory") {
        let cause = message.lines().next().unwrap_or_default();
        return Error::new(cause)
            .help("raise --memory-limit, lower --threads, or free space in the temporary folder");
    }
    let cause = message.split("\nLINE ").next().unwrap_or_default();
    let cause = cause.split(" when casting from source column").next().unwrap_or_default();
    Error::of_engine(cause.trim_end())
}

/// DuckDB hands a UHUGEINT over as a signed decimal, which its upper half is not.
fn unsigned_as_text(column: &ArrayRef) -> ArrayRef {
    let values = column.as_primitive::<Decimal128Type>().iter();
    Arc::new(values.map(|value| Some(value?.cast_unsigned().to_string())).collect::<StringArray>())
}

/// No other statement may run until they end.
pub struct Rows<'a> {
    statement: duckdb::Statement<'a>,
    interrupt: Option<&'a Interrupt>,
    read: Rc<Cell<u64>>,
    skips_repeats: bool,
    last_row: Option<RecordBatch>,
    /// The columns of type UHUGEINT.
    unsigned: Vec<usize>,
}

impl<'a> Rows<'a> {
    pub(super) fn of(statement: duckdb::Statement<'a>, interrupt: Option<&'a Interrupt>) -> Self {
        let is_unsigned =
            |&at: &usize| matches!(statement.column_logical_type(at).try_id(), Ok(LogicalTypeId::UHugeint));
        let unsigned = (0..statement.column_count()).filter(is_unsigned).collect();
        Self { statement, interrupt, read: Rc::default(), skips_repeats: false, last_row: None, unsigned }
    }

    pub fn schema(&self) -> SchemaRef {
        let mut fields = self.statement.schema().fields().to_vec();
        for &at in &self.unsigned {
            fields[at] = Arc::new(Field::new(fields[at].name(), DataType::Utf8, true));
        }
        Arc::new(Schema::new(fields))
    }

    fn exact(&self, batch: RecordBatch) -> Result<RecordBatch, ArrowError> {
        if self.unsigned.is_empty() {
            return Ok(batch);
        }
        let mut columns = batch.columns().to_vec();
        self.unsigned.iter().for_each(|&at| columns[at] = unsigned_as_text(&columns[at]));
        RecordBatch::try_new(self.schema(), columns)
    }

    /// How many rows have been read, now and later.
    pub fn counter(&self) -> Rc<Cell<u64>> {
        self.read.clone()
    }

    /// Leaves out each row that has the same bytes as the one before it.
    pub fn without_repeats(self) -> Self {
        Self { skips_repeats: true, ..self }
    }

    fn new_rows(&mut self, batch: RecordBatch) -> Result<RecordBatch, ArrowError> {
        let Some(pairs) = batch.num_rows().checked_sub(1).filter(|_| self.skips_repeats) else {
            return Ok(batch);
        };
        let starts_anew = match self.last_row.replace(batch.slice(pairs, 1)) {
            Some(last) => differences(&last, &batch.slice(0, 1))?.value(0),
            None => true,
        };
        let rest = differences(&batch.slice(0, pairs), &batch.slice(1, pairs))?;
        if starts_anew && rest.count_set_bits() == pairs {
            return Ok(batch);
        }
        let is_new: BooleanBuffer = [starts_anew].into_iter().chain(&rest).collect();
        arrow::compute::filter_record_batch(&batch, &BooleanArray::from(is_new))
    }
}

/// Which rows of two batches differ.
fn differences(one: &RecordBatch, other: &RecordBatch) -> Result<BooleanBuffer, ArrowError> {
    let mut differ = BooleanBuffer::new_unset(one.num_rows());
    for (one, other) in one.columns().iter().zip(other.columns()) {
        if differ.count_set_bits() < differ.len() {
            differ = &differ | distinct(one, other)?.values();
        }
    }
    Ok(differ)
}

impl Iterator for Rows<'_> {
    type Item = Result<RecordBatch>;

    // DuckDB's own iterators panic when a fetch fails; `step` reports it.
    fn next(&mut self) -> Option<Self::Item> {
        let Some(fetched) = self.statement.step().map_err(failure).transpose() else {
            // An end that an interrupt brought about must not pass for the end of the rows.
            return self.interrupt.take()?.check().err().map(Err);
        };
        let batch = fetched.and_then(|batch| {
            self.exact(batch.into()).and_then(|batch| self.new_rows(batch)).context("comparing rows")
        });
        Some(batch.inspect(|batch| self.read.set(self.read.get() + batch.num_rows() as u64)))
    }
}
