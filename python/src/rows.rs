//! Tables cross in both directions by Arrow's C stream interface, so that no copy is made.

use std::ffi::CStr;

use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use tiebreak::arrow::array::{RecordBatch, RecordBatchIterator};
use tiebreak::arrow::datatypes::SchemaRef;
use tiebreak::arrow::ffi_stream::FFI_ArrowArrayStream;
use tiebreak::{Input, Table};

use crate::failure;
use crate::stream::Stream;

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

#[pymethods]
impl Rows {
    /// Reads on the caller's thread, since a stream may come from a cursor that no other may use.
    #[new]
    fn read(py: Python, capsule: &Bound<PyCapsule>) -> PyResult<Self> {
        let stream = capsule.pointer_checked(Some(STREAM))?.cast::<FFI_ArrowArrayStream>();
        // SAFETY: a capsule of this name holds such a stream. This moves it out, and marks the one there as released.
        let mut stream =
            Stream::open(unsafe { FFI_ArrowArrayStream::from_raw(stream.as_ptr()) }).map_err(failure)?;
        let mut batches = Vec::new();
        while let Some(batch) = py.detach(|| stream.next_batch()).map_err(failure)? {
            py.check_signals()?;
            batches.push(batch);
        }
        Ok(Self { schema: stream.schema, batches, unknown: 0, warnings: Vec::new() })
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
