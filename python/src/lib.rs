//! The module `tiebreak._native`. What users call is in `../tiebreak`, and `_native.pyi` there has the types.

mod rows;
mod session;
mod stream;
mod worker;

use std::ffi::OsString;

use pyo3::prelude::*;

pyo3::import_exception!(tiebreak._errors, Error);

fn failure(error: impl std::fmt::Display) -> PyErr {
    Error::new_err(error.to_string())
}

/// Runs the command, and ends the process.
#[pyfunction]
fn main(py: Python, arguments: Vec<OsString>) {
    py.detach(|| tiebreak::bindings::main(arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("version", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_class::<rows::Rows>()?;
    module.add_class::<session::Session>()
}
