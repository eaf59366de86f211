//! Lets SQL read arrays that live in Rust, such as the statuses of the facts. A join would cost a hash table.

use std::sync::{Arc, PoisonError, RwLock, Weak};

use duckdb::core::{DataChunkHandle, LogicalTypeId};
use duckdb::vscalar::{ScalarFunctionSignature, VScalar};
use duckdb::vtab::arrow::WritableVector;

pub(super) const FUNCTION: &str = "_tiebreak_lookup";

type Function = dyn Fn(&[i64], &mut [i32]) + Send + Sync;

/// A function from integers to integers, which SQL can call while this value lives.
pub struct Lookup {
    number: usize,
    _function: Arc<Function>,
}

impl Lookup {
    /// SQL for its value at `key`, which must not be NULL.
    pub fn at(&self, key: &str) -> String {
        format!("{FUNCTION}({}, {key})", self.number)
    }
}

/// DuckDB cannot drop a function, so one serves all lookups, and takes their number first.
#[derive(Clone, Default)]
pub(super) struct Lookups(Arc<RwLock<Vec<Weak<Function>>>>);

impl Lookups {
    pub fn add(&self, value_at: impl Fn(i64) -> i32 + Send + Sync + 'static) -> Lookup {
        let function: Arc<Function> = Arc::new(move |keys: &[i64], values: &mut [i32]| {
            for (value, &key) in values.iter_mut().zip(keys) {
                *value = value_at(key);
            }
        });
        let mut all = self.0.write().unwrap_or_else(PoisonError::into_inner);
        all.push(Arc::downgrade(&function));
        Lookup { number: all.len() - 1, _function: function }
    }

    fn get(&self, number: i32) -> Option<Arc<Function>> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).get(usize::try_from(number).ok()?)?.upgrade()
    }
}

impl VScalar for Lookups {
    type State = Self;

    fn invoke(
        lookups: &Self,
        input: &mut DataChunkHandle,
        output: &mut dyn WritableVector,
    ) -> Result<(), Box<dyn std::error::Error>> {
        let rows = input.len();
        let (numbers, keys, mut values) = (input.flat_vector(0), input.flat_vector(1), output.flat_vector());
        // SAFETY: DuckDB passes flat vectors of `rows` rows, with the types of the signature below.
        let (numbers, keys, values) = unsafe {
            (
                numbers.as_slice_with_len(rows),
                keys.as_slice_with_len(rows),
                values.as_mut_slice_with_len(rows),
            )
        };
        if let Some(&number) = numbers.first() {
            lookups.get(number).ok_or("this function is internal to tiebreak")?(keys, values);
        }
        Ok(())
    }

    fn signatures() -> Vec<ScalarFunctionSignature> {
        let parameters = vec![LogicalTypeId::Integer.into(), LogicalTypeId::Bigint.into()];
        vec![ScalarFunctionSignature::exact(parameters, LogicalTypeId::Integer.into())]
    }
}
