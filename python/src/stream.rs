//! Reads a stream of Arrow's C interface. Arrow's own reader loses the order of categories, which would then compare as text.
//! It also panics on decimals that are aligned to 8 bytes only, as those from Spark and from IPC files may be.

use std::ffi::{CStr, c_int};
use std::sync::Arc;

use tiebreak::arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, GenericStringArray, OffsetSizeTrait, RecordBatch,
    RecordBatchOptions, StructArray,
};
use tiebreak::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use tiebreak::arrow::error::{ArrowError, Result};
use tiebreak::arrow::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi_and_data_type};
use tiebreak::arrow::ffi_stream::FFI_ArrowArrayStream;

pub struct Stream {
    stream: FFI_ArrowArrayStream,
    pub schema: SchemaRef,
}

/// Calls a function of the stream that fills `result`.
fn call<T>(
    stream: &mut FFI_ArrowArrayStream,
    function: Option<unsafe extern "C" fn(*mut FFI_ArrowArrayStream, *mut T) -> c_int>,
    mut result: T,
) -> Result<T> {
    let function = stream
        .release
        .and(function)
        .ok_or(ArrowError::CDataInterface("the stream was read already".into()))?;
    // SAFETY: the stream is not released, and its message is NULL or lasts until the next call.
    unsafe {
        let status = function(stream, &mut result);
        if status == 0 {
            return Ok(result);
        }
        let message = stream.get_last_error.map(|last| last(stream)).filter(|text| !text.is_null());
        Err(ArrowError::CDataInterface(
            message.map_or(format!("status {status}"), |text| CStr::from_ptr(text).to_string_lossy().into()),
        ))
    }
}

/// Only within the array's own range, since the batches of a stream may be slices of one buffer.
fn is_utf8<O: OffsetSizeTrait>(texts: &GenericStringArray<O>) -> bool {
    let [start, end] = [0, texts.len()].map(|at| texts.value_offsets()[at].as_usize());
    texts.value_data().get(start..end).is_some_and(|bytes| str::from_utf8(bytes).is_ok())
}

/// Producers promise UTF-8, but Spark for one lets any bytes through.
fn check_text(field: &Field, column: &ArrayRef) -> Result<()> {
    if column.as_string_opt::<i32>().is_none_or(is_utf8) && column.as_string_opt::<i64>().is_none_or(is_utf8)
    {
        return Ok(());
    }
    Err(ArrowError::CDataInterface(format!("column `{}` has text that is not UTF-8", field.name())))
}

/// Some rows of an array, whose offset its children have taken over. Arrow's own slicing applies that of a struct twice
/// if it stands within another.
fn with_offsets_in_leaves(data: &ArrayData, skipped: usize, rows: usize) -> ArrayData {
    let offset = data.offset() + skipped;
    let items_in_row = match data.data_type() {
        DataType::Struct(_) => Some(1),
        DataType::FixedSizeList(_, size) => Some(*size as usize),
        _ => None,
    };
    let children = data.child_data().iter().map(|child| match items_in_row {
        Some(items) => with_offsets_in_leaves(child, offset * items, rows * items),
        None => with_offsets_in_leaves(child, 0, child.len()),
    });
    let sliced = ArrayData::builder(data.data_type().clone())
        .buffers(data.buffers().to_vec())
        .nulls(data.nulls().map(|nulls| nulls.slice(skipped, rows)))
        .child_data(children.collect())
        .offset(if items_in_row.is_some() { 0 } else { offset });
    // SAFETY: these are rows of an array that is valid.
    unsafe { sliced.len(rows).build_unchecked() }
}

impl Stream {
    pub fn open(mut stream: FFI_ArrowArrayStream) -> Result<Self> {
        let get_schema = stream.get_schema;
        let given = call(&mut stream, get_schema, FFI_ArrowSchema::empty())?;
        let plain = Schema::try_from(&given)?;
        let fields = plain.fields.iter().zip(given.children());
        let fields =
            fields.map(|(field, own)| Field::clone(field).with_dict_is_ordered(own.dictionary_ordered()));
        let schema = Schema::new_with_metadata(fields.collect::<Vec<_>>(), plain.metadata.clone());
        Ok(Self { stream, schema: Arc::new(schema) })
    }

    pub fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let get_next = self.stream.get_next;
        let array = call(&mut self.stream, get_next, FFI_ArrowArray::empty())?;
        if array.is_released() {
            return Ok(None);
        }
        // SAFETY: the arrays of a stream have its schema.
        let mut data =
            unsafe { from_ffi_and_data_type(array, DataType::Struct(self.schema.fields.clone())) }?;
        data.align_buffers();
        let options = RecordBatchOptions::new().with_row_count(Some(data.len()));
        let (fields, columns, _) =
            StructArray::from(with_offsets_in_leaves(&data, 0, data.len())).into_parts();
        fields.iter().zip(&columns).try_for_each(|(field, column)| check_text(field, column))?;
        RecordBatch::try_new_with_options(self.schema.clone(), columns, &options).map(Some)
    }
}
