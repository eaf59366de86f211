//! Lets SQL scan Arrow batches where they are. Copying ten million rows into a table takes longer than a query on them.

use std::error::Error as StdError;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, PoisonError, RwLock};

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, UInt32Array};
use arrow::datatypes::DataType;
use duckdb::core::{DataChunkHandle, FlatVector, Inserter, LogicalTypeHandle, LogicalTypeId};
use duckdb::ffi::duckdb_data_chunk_get_vector;
use duckdb::vtab::arrow::{to_duckdb_logical_type, write_arrow_array_to_vector};
use duckdb::vtab::{BindInfo, InitInfo, TableFunctionInfo, VTab};

use crate::base::Result;

pub(super) const FUNCTION: &str = "_tiebreak_frame";

/// The most rows in one of DuckDB's vectors.
const VECTOR: usize = 2048;

/// Gives some rows of the column at a position the type that DuckDB takes them in.
pub type Convert = dyn Fn(usize, &ArrayRef) -> Result<ArrayRef> + Send + Sync;

pub struct Frame {
    batches: Vec<RecordBatch>,
    types: Vec<DataType>,
    convert: Box<Convert>,
    chunks: Vec<Chunk>,
}

struct Chunk {
    batch: usize,
    offset: usize,
    /// The number of its first row, from 1.
    first: i64,
}

impl Frame {
    pub fn new(batches: Vec<RecordBatch>, types: Vec<DataType>, convert: Box<Convert>) -> Self {
        let (mut chunks, mut before) = (Vec::new(), 0);
        for (batch, rows) in batches.iter().map(RecordBatch::num_rows).enumerate() {
            let chunk = |offset| Chunk { batch, offset, first: (before + offset + 1) as i64 };
            chunks.extend((0..rows).step_by(VECTOR).map(chunk));
            before += rows;
        }
        Self { batches, types, convert, chunks }
    }

    fn write(&self, at: usize, rows: &ArrayRef, output: &DataChunkHandle, place: usize) -> Outcome<()> {
        if rows.data_type().is_string() && self.types[at] == DataType::Utf8 {
            write_texts(rows, true, &mut output.flat_vector(place));
            return Ok(());
        }
        // A slice of lists still has the items of all rows, and each chunk would convert them all.
        let own = match rows.data_type().is_nested() {
            true => arrow::compute::take(rows, &UInt32Array::from_iter_values(0..rows.len() as u32), None)?,
            false => rows.clone(),
        };
        let converted = (self.convert)(at, &own).map_err(|error| error.message().to_string())?;
        if converted.data_type().is_string() {
            write_texts(&converted, false, &mut output.flat_vector(place));
            return Ok(());
        }
        // SAFETY: the chunk has a vector for each column that was asked for.
        let mut vector = unsafe { duckdb_data_chunk_get_vector(output.get_ptr(), place as u64) };
        write_arrow_array_to_vector(&converted, &mut vector)
    }
}

type Outcome<T> = std::result::Result<T, Box<dyn StdError>>;

fn write_texts(column: &ArrayRef, is_lasting: bool, vector: &mut FlatVector) {
    match column.data_type() {
        DataType::Utf8 => write_each(column.as_string::<i32>().iter(), is_lasting, vector),
        DataType::LargeUtf8 => write_each(column.as_string::<i64>().iter(), is_lasting, vector),
        _ => write_each(column.as_string_view().iter(), is_lasting, vector),
    }
}

/// A `duckdb_string_t` is a length, and then up to 12 bytes, or else 4 bytes and a pointer to all of them.
/// DuckDB copies a longer text that does not last as long as the database.
fn write_each<'a>(texts: impl Iterator<Item = Option<&'a str>>, is_lasting: bool, vector: &mut FlatVector) {
    for (row, text) in texts.enumerate() {
        let (bytes, mut cell) = (text.unwrap_or_default().as_bytes(), [0; 16]);
        cell[..4].copy_from_slice(&(bytes.len() as u32).to_ne_bytes());
        match text {
            None => vector.set_null(row),
            Some(_) if bytes.len() <= 12 => cell[4..][..bytes.len()].copy_from_slice(bytes),
            Some(_) if is_lasting => {
                cell[4..8].copy_from_slice(&bytes[..4]);
                cell[8..].copy_from_slice(&(bytes.as_ptr().expose_provenance() as u64).to_ne_bytes());
            }
            Some(text) => {
                vector.insert(row, text);
                continue;
            }
        }
        // SAFETY: the vector is of type VARCHAR, and has room for the rows of a chunk.
        unsafe { vector.as_mut_ptr::<[u8; 16]>().add(row).write(cell) };
    }
}

/// As with lookups, one function serves all frames and takes their number. Vectors point into them.
#[derive(Clone, Default)]
pub(super) struct Frames(Arc<RwLock<Vec<Option<Arc<Frame>>>>>);

impl Frames {
    pub fn add(&self, frame: Frame) -> String {
        let mut all = self.0.write().unwrap_or_else(PoisonError::into_inner);
        all.push(Some(Arc::new(frame)));
        format!("{FUNCTION}({})", all.len() - 1)
    }

    pub fn release(&self, scan: &str) {
        let mut all = self.0.write().unwrap_or_else(PoisonError::into_inner);
        let number = scan.trim_matches(|c: char| !c.is_ascii_digit()).parse::<usize>();
        number.ok().and_then(|number| all.get_mut(number)?.take());
    }
}

pub(super) struct Scan {
    columns: Vec<u64>,
    next: AtomicUsize,
}

impl VTab for Frames {
    type BindData = Arc<Frame>;
    type InitData = Scan;

    fn bind(bind: &BindInfo) -> Outcome<Arc<Frame>> {
        // SAFETY: the function was registered with a `Frames`.
        let all = unsafe { &*bind.get_extra_info::<Self>() }.0.read().unwrap_or_else(PoisonError::into_inner);
        let frame = all
            .get(bind.get_parameter(0).to_int64() as usize)
            .and_then(Option::as_ref)
            .ok_or("this function is internal to tiebreak")?;
        bind.add_result_column("n", LogicalTypeId::Bigint.into());
        for (at, kind) in frame.types.iter().enumerate() {
            bind.add_result_column(&format!("c{at}"), to_duckdb_logical_type(kind)?);
        }
        bind.set_cardinality(frame.batches.iter().map(|batch| batch.num_rows() as u64).sum(), true);
        Ok(frame.clone())
    }

    /// While DuckDB keeps the order of its scans, it scans on one thread.
    fn init(init: &InitInfo) -> Outcome<Scan> {
        init.set_max_threads(1024);
        Ok(Scan { columns: init.get_column_indices(), next: AtomicUsize::new(0) })
    }

    fn func(info: &TableFunctionInfo<Self>, output: &mut DataChunkHandle) -> Outcome<()> {
        let (frame, scan) = (info.get_bind_data(), info.get_init_data());
        let Some(chunk) = frame.chunks.get(scan.next.fetch_add(1, Ordering::Relaxed)) else {
            output.set_len(0);
            return Ok(());
        };
        let batch = &frame.batches[chunk.batch];
        let rows = VECTOR.min(batch.num_rows() - chunk.offset);
        for (place, &column) in scan.columns.iter().enumerate() {
            match (column as usize).checked_sub(1) {
                Some(at) => frame.write(at, &batch.column(at).slice(chunk.offset, rows), output, place)?,
                None => {
                    let mut vector = output.flat_vector(place);
                    // SAFETY: the first column is of type BIGINT.
                    let numbers = unsafe { vector.as_mut_slice_with_len::<i64>(rows) };
                    numbers.iter_mut().zip(chunk.first..).for_each(|(cell, number)| *cell = number);
                }
            }
        }
        output.set_len(rows);
        Ok(())
    }

    fn supports_pushdown() -> bool {
        true
    }

    fn parameters() -> Option<Vec<LogicalTypeHandle>> {
        Some(vec![LogicalTypeId::Bigint.into()])
    }
}
