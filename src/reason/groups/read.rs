//! Reads the rows that may conflict. Most keys occur once, and of such rows only the key columns are ever read.

use arrow::array::AsArray;
use arrow::datatypes::Int64Type;
use itertools::Itertools;

use super::buckets::{Source, hash_of};
use super::{Bucket, Groups};
use crate::base::Result;
use crate::engines::sql::{self, template};
use crate::engines::{Database, Lookup};
use crate::logic::compile::Dependencies;

/// The hashes that occur twice, and a few more.
struct Repeats {
    /// For 64 hashes at a time: those seen, and those seen again.
    words: Vec<[u64; 2]>,
}

impl Repeats {
    fn new(rows: u64) -> Self {
        Self { words: vec![[0; 2]; (rows as usize / 16 + 1).next_power_of_two()] }
    }

    /// Two bits of one word, so that a false repeat needs two coincidences and a test one read.
    fn bits(&self, hash: i64) -> (usize, u64) {
        ((hash >> 12) as usize & (self.words.len() - 1), 1 << (hash & 63) | 1 << (hash >> 6 & 63))
    }

    /// Returns how many more rows are now known to repeat.
    fn add(&mut self, hash: i64) -> u64 {
        let (word, bits) = self.bits(hash);
        let [seen, again] = &mut self.words[word];
        let (was_seen, was_repeated) = (*seen & bits == bits, *again & bits == bits);
        *seen |= bits;
        *again |= if was_seen { bits } else { 0 };
        u64::from(was_seen) + u64::from(was_seen && !was_repeated)
    }

    fn contains(&self, hash: i64) -> bool {
        let (word, bits) = self.bits(hash);
        self.words[word][1] & bits == bits
    }
}

/// For each key, whether a hash repeats, and how many rows have such a key. `None` if most do, so that asking is no use.
fn repeated_keys(
    database: &Database,
    dependencies: &Dependencies,
    except: &str,
    rows: u64,
) -> Result<Option<(Vec<Lookup>, u64)>> {
    let hashes = dependencies.keys.iter().map(|key| hash_of(key)).join(", ");
    let mut keys = dependencies.keys.iter().map(|_| Repeats::new(rows)).collect_vec();
    let (mut read, mut repeated) = (0, 0);
    for batch in database.stream(&template!("groups/hashes", hashes, except, rows = dependencies.select()))? {
        let batch = batch?;
        read += batch.num_rows() as u64;
        for (repeats, hashes) in keys.iter_mut().zip(batch.columns()) {
            repeated += hashes
                .as_primitive::<Int64Type>()
                .values()
                .iter()
                .map(|&hash| repeats.add(hash))
                .sum::<u64>();
        }
        if read > rows / 16 && repeated > read / 4 * 3 {
            return Ok(None);
        }
    }
    let lookups = keys.into_iter().map(|repeats| database.lookup(move |hash| repeats.contains(hash).into()));
    Ok(Some((lookups.collect(), repeated.min(read))))
}

/// The groups of some dependencies, in as many batches of whole components as the memory limit needs.
pub struct Batches<'a> {
    pub dependencies: &'a Dependencies,
    /// Gives the columns of the dependencies, and then any others that are wanted.
    pub select: &'a str,
    /// It has at most so many rows.
    pub rows: u64,
    /// The end of a FROM clause that leaves out some rows.
    pub except: &'a str,
    /// The columns that are needed besides those that are checked, and those whose codes must be in order.
    pub wanted: &'a [usize],
    pub ordered: &'a [usize],
    pub memory_limit: Option<u64>,
}

impl Batches<'_> {
    pub fn for_each(&self, database: &Database, mut visit: impl FnMut(Groups) -> Result<()>) -> Result<()> {
        let Self { dependencies, except, memory_limit, .. } = *self;
        let ordered = &self.ordered.iter().copied().chain(dependencies.ordered_columns()).collect_vec();
        let (lookups, rows) =
            repeated_keys(database, dependencies, except, self.rows)?.unwrap_or((Vec::new(), self.rows));
        if rows == 0 {
            return Ok(());
        }
        let may_repeat = |(at, key): (usize, &Vec<usize>)| {
            let known = key.iter().map(|column| format!("w{column} IS NOT NULL"));
            sql::all_of(
                known.chain(lookups.get(at).map(|lookup| format!("{} = 1", lookup.at(&hash_of(key))))),
            )
        };
        let repeats = dependencies.keys.iter().enumerate().map(may_repeat).join(" OR ");
        let select = template!("groups/rows", rows = self.select, except, repeats);
        let source =
            Source { select: &select, rows, key: &dependencies.common_columns(), ordered, memory_limit };
        let convert = |coded| Bucket::new(dependencies, coded, self.wanted);
        source.read(database, convert, |buckets| visit(Groups::of(buckets)))
    }
}
