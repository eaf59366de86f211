//! Tables cross in both directions by Arrow's C stream interface, so that no copy is made.

use std::ffi::CStr;

use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use tiebreak::arrow::array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use tiebreak::arrow::datatypes::{Field, Schema, SchemaRef};
use tiebreak::arrow::ffi::FFI_ArrowSchema;
use tiebreak::arrow::ffi_stream::{ArrowArrayStreamReader, FFI_ArrowArrayStream};
use tiebreak::{Input, Table};

use crate::failure;

const STREAM: &CStr = c"arrow_array_stream";

#[pyclass(frozen)]
pub struct Rows {
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
    #[pyo3(get)]
    unknown: usize,
    #[pyo3(get)]
    warnings: Vec<String>,
}

impl From<Table> for Rows {
    fn from(Table { schema, batches, unknown, warnings, .. }: Table) -> Self {
        Self { schema, batches, unknown, warnings }
    }
}

impl Rows {
    pub fn input(&self) -> Input {
        Input::Batches(self.schema.clone(), self.batches.clone())
    }
}

/// For each column, whether its categories are ordered. Arrow's reader drops that flag, and they would compare as text.
fn ordered_columns(stream: &mut FFI_ArrowArrayStream) -> PyResult<Vec<bool>> {
    let mut schema = FFI_ArrowSchema::empty();
    // SAFETY: a stream that is not released gives its schema as often as it is asked.
    let status =
        stream.release.and(stream.get_schema).map(|get_schema| unsafe { get_schema(stream, &mut schema) });
    if status != Some(0) {
        return Err(failure("the stream gives no schema"));
    }
    Ok(schema.children().map(FFI_ArrowSchema::dictionary_ordered).collect())
}

#[pymethods]
impl Rows {
    /// Reads on the caller's thread, since a stream may come from a cursor that no other may use.
    #[new]
    fn read(py: Python, capsule: &Bound<PyCapsule>) -> PyResult<Self> {
        let stream = capsule.pointer_checked(Some(STREAM))?.cast::<FFI_ArrowArrayStream>();
        // SAFETY: a capsule of this name holds such a stream. This moves it out, and marks the one there as released.
        let mut stream = unsafe { FFI_ArrowArrayStream::from_raw(stream.as_ptr()) };
        let are_ordered = ordered_columns(&mut stream)?;
        let (mut reader, mut batches) =
            (ArrowArrayStreamReader::try_new(stream).map_err(failure)?, Vec::new());
        while let Some(batch) = py.detach(|| reader.next()) {
            py.check_signals()?;
            batches.push(batch.map_err(failure)?);
        }
        let fields = reader.schema().fields.clone();
        let fields =
            fields.iter().zip(are_ordered).map(|(field, own)| Field::clone(field).with_dict_is_ordered(own));
        Ok(Self {
            schema: Schema::new(fields.collect::<Vec<_>>()).into(),
            batches,
            unknown: 0,
            warnings: Vec::new(),
        })
    }

    /// The protocol lets a producer ignore the schema that is asked for.
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        drop(requested_schema);
        let reader = RecordBatchIterator::new(self.batches.clone().into_iter().map(Ok), self.schema.clone());
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(reader)), STREAM)
    }
}
