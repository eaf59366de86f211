//! Temporary tables that are filled from Rust, by batches or row by row.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int32Builder, Int64Array, RecordBatch, StringBuilder};
use itertools::Itertools;

use crate::base::{Error, Result};
use crate::engines::{Database, batch_of, sql};
use crate::load::Loader;

impl Loader<'_> {
    /// A table with the columns `n`, `c0`, `c1`, ... for batches that are [`numbered`].
    pub(in crate::load) fn numbered_table(&mut self, types: &[String]) -> Result<String> {
        let table = self.staged(self.database.fresh_name("staged"));
        let columns = types.iter().enumerate().map(|(at, stored)| format!(", c{at} {stored}")).join("");
        self.database.execute(&format!("CREATE TEMP TABLE {table} (n BIGINT{columns})")).map(|()| table)
    }
}

/// So many rows, after their numbers. These go on from `count`, which grows.
pub fn numbered(columns: Vec<ArrayRef>, rows: usize, count: &mut u64) -> Result<RecordBatch> {
    let numbers: ArrayRef =
        Arc::new(Int64Array::from_iter_values((1..=rows as u64).map(|row| (*count + row) as i64)));
    *count += rows as u64;
    batch_of([numbers].into_iter().chain(columns))
}

/// Its columns are the integers `i0, i1, ...` and the texts `t0, t1, ...`.
pub struct Staging<'a> {
    database: &'a Database,
    table: String,
    integers: Vec<Int32Builder>,
    texts: Vec<StringBuilder>,
    pending_bytes: usize,
}

impl<'a> Staging<'a> {
    pub fn new(database: &'a Database, integers: usize, texts: usize) -> Result<Self> {
        let table = database.fresh_name("staged");
        let typed = |prefix, count, kind| {
            sql::numbered(prefix, count).into_iter().map(move |name| format!("{name} {kind}"))
        };
        let columns: Vec<String> =
            typed("i", integers, "INTEGER").chain(typed("t", texts, "VARCHAR")).collect();
        database.execute(&format!("CREATE TEMP TABLE {table} ({})", columns.join(", ")))?;
        let integers = std::iter::repeat_with(Int32Builder::new).take(integers).collect();
        let texts = std::iter::repeat_with(StringBuilder::new).take(texts).collect();
        Ok(Self { database, table, integers, texts, pending_bytes: 0 })
    }

    pub fn push<S: AsRef<str>>(
        &mut self,
        integers: &[u64],
        texts: impl IntoIterator<Item = Option<S>>,
    ) -> Result<()> {
        for (column, &value) in self.integers.iter_mut().zip(integers) {
            column.append_value(
                value.try_into().map_err(|_| Error::new("there are more than 2,147,483,647 rows"))?,
            );
        }
        for (column, value) in self.texts.iter_mut().zip(texts) {
            self.pending_bytes += 4 + value.as_ref().map_or(0, |value| value.as_ref().len());
            column.append_option(value);
        }
        self.pending_bytes += 4 * integers.len();
        if self.pending_bytes > 8 << 20 { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        self.pending_bytes = 0;
        let integers = self.integers.iter_mut().map(|column| Arc::new(column.finish()) as ArrayRef);
        let texts = self.texts.iter_mut().map(|column| Arc::new(column.finish()) as ArrayRef);
        self.database.append(&self.table, [batch_of(integers.chain(texts))])
    }

    /// Returns the table's name.
    pub fn finish(mut self) -> Result<String> {
        self.flush()?;
        Ok(self.table)
    }
}
