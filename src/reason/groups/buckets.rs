//! Reads rows in buckets that fit the processor's cache, with all the rows of a key in one.
//!
//! Sorting ten million rows by key in one piece misses the cache for each value, which costs more than all else.

use std::ops::Range;

use arrow::array::{AsArray, RecordBatch};
use arrow::compute::{concat_batches, take_record_batch};
use arrow::datatypes::Int32Type;
use itertools::Itertools;
use rayon::prelude::*;

use super::codes::{Code, Coded, NULL, is_numbered, is_plain};
use crate::base::{Context, Lists, Result};
use crate::engines::Database;
use crate::engines::sql::template;
use crate::load::Fact;

const ROWS_PER_BUCKET: u64 = 1 << 17;
const MOST_BUCKETS: u64 = 1 << 8;
/// So many buckets for each thread are converted and visited together. The next then reuse their memory.
const WAVE: usize = 8;
/// So many rows are dealt out at a time.
const CHUNK: usize = 1 << 17;

/// SQL for a number that rows with equal values in some of the columns `w0`, `w1`, ... share.
pub fn hash_of(columns: &[usize]) -> String {
    let columns = columns.iter().map(|column| format!("w{column}")).join(", ");
    format!("(hash({}) >> 1)::BIGINT", if columns.is_empty() { "0" } else { &columns })
}

/// A SELECT of `fact`, `w0`, `w1`, ..., to be read as codes.
pub struct Source<'a> {
    pub select: &'a str,
    /// About so many.
    pub rows: u64,
    /// Rows that agree in these columns stay together. Codes mean something only within a bucket.
    pub key: &'a [usize],
    /// The columns whose codes are in the order of their values, and comparable across them if they have one plain
    /// type. In the others only equality means anything.
    pub ordered: &'a [usize],
    pub memory_limit: Option<u64>,
}

impl Source<'_> {
    /// Passes each bucket to `convert`, on all cores, and the results to `visit`, some at a time. Under a memory limit that may take
    /// several passes over the source, each for some of the keys.
    pub fn read<T: Send>(
        &self,
        database: &Database,
        convert: impl Fn(Coded) -> T + Sync,
        mut visit: impl FnMut(Vec<T>) -> Result<()>,
    ) -> Result<()> {
        let described = database.describe(self.select)?;
        // DuckDB's own order numbers the values of any other type.
        let columns = described[1..].iter().map(|(name, stored)| match is_plain(stored) {
            true => format!(", {name}"),
            false => format!(", CASE WHEN {name} IS NOT NULL THEN dense_rank() OVER (ORDER BY {name}) END"),
        });
        let (columns, hash, passes) = ({ columns }.join(""), hash_of(self.key), self.passes(&described));
        let buckets =
            if self.key.is_empty() { 1 } else { (self.rows / passes / ROWS_PER_BUCKET).next_power_of_two() };
        let buckets = buckets.min(MOST_BUCKETS);
        for pass in 0..passes {
            let wanted =
                if passes == 1 { "true".into() } else { format!("({hash} >> 32) % {passes} = {pass}") };
            let last_bucket = buckets - 1;
            let rows = self.select;
            let select = template!("groups/buckets", columns, hash, last_bucket, rows, wanted);
            // Rows that come in order need no sorting.
            let dealt = database.in_order(|| deal(database, &select, buckets))?;
            let convert = |batches: Vec<RecordBatch>| Coded::of(batches, self.ordered).map(&convert);
            let mut dealt = dealt.into_iter().filter(|batches| !batches.is_empty()).peekable();
            while dealt.peek().is_some() {
                let wave = dealt.by_ref().take(WAVE * rayon::current_num_threads()).collect_vec();
                visit(wave.into_par_iter().map(convert).collect::<Result<_>>()?)?;
            }
        }
        Ok(())
    }

    /// A pass may take half of the limit, which DuckDB hardly needs while it only scans.
    fn passes(&self, described: &[(String, String)]) -> u64 {
        let bytes = |(_, stored): &(String, String)| {
            if matches!(stored.as_str(), "VARCHAR" | "BLOB") { 24 } else { 8 }
        };
        let bytes = self.rows * (4 + described.iter().map(bytes).sum::<u64>());
        self.memory_limit.filter(|_| !self.key.is_empty()).map_or(1, |limit| bytes.div_ceil(limit / 2).max(1))
    }
}

/// The code of a value in each row of a table, in the order of its `facts`. Equal values have equal codes throughout.
pub fn codes_by_fact(database: &Database, table: &str, value: &str, facts: Range<Fact>) -> Result<Vec<Code>> {
    let select = format!("SELECT fact, {value} AS w0 FROM {table}");
    // Only a dictionary gains by buckets.
    let key: &[usize] = if database.describe(&select)?[1].1 == "VARCHAR" { &[0] } else { &[] };
    let source = Source { select: &select, rows: facts.len() as u64, key, ordered: &[], memory_limit: None };
    let (mut codes, mut numbered) = (vec![NULL; facts.len()], 0);
    let scatter = |buckets: Vec<Coded>| {
        for bucket in buckets {
            // Each bucket numbers its dictionary from 1.
            let before = numbered;
            for (fact, &code) in bucket.facts.iter().zip(&bucket.columns[0]) {
                numbered = if is_numbered(code) { numbered.max(before + code) } else { numbered };
                codes[(fact - facts.start) as usize] = if is_numbered(code) { before + code } else { code };
            }
        }
        Ok(())
    };
    source.read(database, |bucket| bucket, scatter).map(|()| codes)
}

/// The rows of each bucket, without the last column, which names it.
fn deal(database: &Database, select: &str, buckets: u64) -> Result<Vec<Vec<RecordBatch>>> {
    let mut dealt = vec![Vec::new(); buckets as usize];
    let mut rows = database.stream(select)?;
    let schema = rows.schema();
    let mut next_chunk = || -> Result<Vec<RecordBatch>> {
        let (mut chunk, mut count) = (Vec::new(), 0);
        while count < CHUNK
            && let Some(batch) = rows.next()
        {
            let batch = batch?;
            count += batch.num_rows();
            chunk.push(batch);
        }
        Ok(chunk)
    };
    let mut chunk = next_chunk()?;
    while !chunk.is_empty() {
        // One chunk is dealt out while the next is fetched.
        let mut outcome = Ok(());
        chunk = rayon::in_place_scope(|scope| {
            scope.spawn(|_| {
                outcome = concat_batches(&schema, &chunk).and_then(|rows| deal_out(rows, &mut dealt))
            });
            next_chunk()
        })?;
        outcome.context("sorting rows by key")?;
    }
    Ok(dealt)
}

fn deal_out(mut rows: RecordBatch, dealt: &mut [Vec<RecordBatch>]) -> Result<(), arrow::error::ArrowError> {
    let buckets = rows.remove_column(rows.num_columns() - 1);
    if let [only] = dealt {
        only.push(rows);
        return Ok(());
    }
    let buckets = buckets.as_primitive::<Int32Type>().values().iter().map(|&bucket| bucket as u32);
    let by_bucket: Lists = Lists::grouping(dealt.len(), buckets.zip(0..));
    for (own, batches) in by_bucket.iter().zip(dealt).filter(|(own, _)| !own.is_empty()) {
        batches.push(take_record_batch(&rows, &arrow::array::UInt32Array::from(own.to_vec()))?);
    }
    Ok(())
}
