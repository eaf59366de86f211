//! One relation, with a sample of its rows for each column. Values are their hashes, and so is the seed.
//!
//! A dependency shows only in rows that agree on its left. Rows drawn one by one hardly ever do if that has many values,
//! so the sample of such a column has all the rows of some values.

use arrow::array::AsArray;
use arrow::datatypes::UInt64Type;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::evidence::{Evidence, Hash, Tally};
use crate::base::Result;
use crate::engines::Database;
use crate::engines::sql::template;
use crate::load::{Column, Gravity, Relation, RelationId, table_of};
use crate::syntax::rules::written_name;
use crate::values::Type;

/// Of all the samples together.
const MOST_CELLS: usize = 20_000_000;
const ROWS: std::ops::RangeInclusive<usize> = 1000..=50_000;

pub struct Table<'a> {
    pub id: RelationId,
    pub relation: &'a Relation,
    /// Those that a rule may read.
    pub columns: Vec<usize>,
    /// By column and sampled row.
    cells: Vec<Vec<Hash>>,
    /// By column, the rows of its sample. They are in no order of the input's.
    samples: Vec<Vec<u32>>,
    /// By column, about how many values it has.
    values: Vec<u64>,
}

/// Of several columns together. It is NULL if one is.
pub fn joint(hashes: impl IntoIterator<Item = Hash>) -> Hash {
    let mixed = |all: Hash, own: Hash| (all.rotate_left(23) ^ own).wrapping_mul(0x9E37_79B9_7F4A_7C15) | 1;
    hashes.into_iter().try_fold(0, |all, own| (own != 0).then(|| mixed(all, own))).unwrap_or(0)
}

impl<'a> Table<'a> {
    pub fn sample(database: &Database, id: RelationId, relation: &'a Relation) -> Result<Self> {
        let is_readable = |own: &Column| {
            !matches!(own.kind, Type::Unknown | Type::Other(_))
                && own.doubt.as_ref().is_none_or(|doubt| doubt.gravity != Gravity::Ambiguous)
        };
        let (columns, width) =
            (relation.columns.iter().positions(is_readable).collect_vec(), relation.columns.len());
        let (cells, samples, values) = (vec![Vec::new(); width], vec![Vec::new(); width], vec![0; width]);
        let mut table = Self { id, relation, columns: columns.clone(), cells, samples, values };
        let size = (MOST_CELLS / columns.len().max(1).pow(2)).clamp(*ROWS.start(), *ROWS.end());
        let every = relation.rows.div_ceil(size as u64).max(1);
        let is_drawn = |hash: &str| format!("({hash} >> 20) % {every} = 0");
        let (single, mut varied) = (table.read(database, &is_drawn("hash(fact)"))?, Vec::new());
        for &column in &columns {
            table.samples[column].clone_from(&single);
            let (rows, values) = table.spread(&[column]);
            table.values[column] = values;
            varied.extend((every > 1 && 2 * values > rows).then_some(column));
        }
        if !varied.is_empty() {
            let groups = table.read(
                database,
                &varied
                    .iter()
                    .map(|at| format!("(h{at} != 0 AND {})", is_drawn(&format!("h{at}"))))
                    .join(" OR "),
            )?;
            for column in varied {
                let hashes = &table.cells[column];
                let is_own = |&row: &u32| {
                    hashes[row as usize] != 0 && (hashes[row as usize] >> 20).is_multiple_of(every)
                };
                table.samples[column] = groups.iter().copied().filter(is_own).collect();
                table.values[column] = table.spread(&[column]).1 * every;
            }
        }
        Ok(table)
    }

    /// SQL for the hash of a column.
    pub fn hash(&self, column: usize) -> String {
        template!("suggest/hash", value = self.relation.operand(column).sql)
    }

    /// Adds the rows that meet a condition to the cells, and returns their numbers there.
    fn read(&mut self, database: &Database, is_drawn: &str) -> Result<Vec<u32>> {
        let Some(&any) = self.columns.first() else { return Ok(Vec::new()) };
        let hashes = self.columns.iter().map(|&at| format!(", {} AS h{at}", self.hash(at))).join("");
        let start = self.cells[any].len() as u32;
        for batch in
            database.stream(&template!("suggest/sample", hashes, table = table_of(self.id), is_drawn))?
        {
            for (&at, hashes) in self.columns.iter().zip(batch?.columns()) {
                self.cells[at].extend(hashes.as_primitive::<UInt64Type>().values());
            }
        }
        Ok((start..self.cells[any].len() as u32).collect())
    }

    pub fn column(&self, column: usize) -> &'a Column {
        &self.relation.columns[column]
    }

    pub fn written_name(&self) -> String {
        written_name(&self.relation.name)
    }

    pub fn written_column(&self, column: usize) -> String {
        written_name(&self.column(column).name)
    }

    pub fn values(&self, column: usize) -> u64 {
        self.values[column]
    }

    pub fn cell(&self, column: usize, row: u32) -> Hash {
        self.cells[column][row as usize]
    }

    /// The sampled rows that have a value in each of some columns, after that value. Groups of them are whole if those of any one column are.
    pub fn rows(&self, columns: &[usize]) -> impl Iterator<Item = (Hash, u32)> + Clone {
        let finest = columns.iter().max_by_key(|&&column| (self.values[column], column));
        let rows = finest.into_iter().flat_map(|&column| &self.samples[column]);
        rows.map(|&row| (joint(columns.iter().map(|&column| self.cell(column, row))), row))
            .filter(|own| own.0 != 0)
    }

    /// How many of those rows there are, and how many values they have.
    pub fn spread(&self, columns: &[usize]) -> (u64, u64) {
        let values = self.rows(columns).map(|(value, _)| value);
        (values.clone().count() as u64, values.collect::<FxHashSet<_>>().len() as u64)
    }

    /// The share of those rows that would stay if each value had one.
    pub fn uniqueness(&self, columns: &[usize]) -> f64 {
        let (rows, values) = self.spread(columns);
        values as f64 / rows.max(1) as f64
    }

    /// On some sampled rows, each after its value on the left.
    pub fn evidence(&self, rows: impl Iterator<Item = (Hash, u32)>, right: usize) -> Evidence {
        let tallies = rows.map(|(left, row)| Tally { left, right: self.cell(right, row), rows: 1 });
        Evidence::of(tallies.filter(|own| own.right != 0).collect())
    }
}
