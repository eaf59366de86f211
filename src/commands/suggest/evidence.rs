//! How well the rows bear out that some columns determine another.

use rustc_hash::FxHashMap;

/// A value's hash. NULL is 0.
pub type Hash = u64;

/// So many rows have these values on the left and on the right. Neither is NULL.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tally {
    pub left: Hash,
    pub right: Hash,
    pub rows: u64,
}

#[derive(Clone, Copy, Default)]
pub struct Evidence {
    /// How often two rows of one group differ on the right, as a share of how often any two rows do.
    /// It is 0 where the dependency holds, and about 1 where the sides are independent.
    pub error: f64,
    /// Whether enough rows share a group, and enough differ on the right, for the error to mean anything.
    pub is_enough: bool,
    pub groups: u64,
    pub rows: u64,
    /// Those that lack the commonest value of their group.
    pub outvoted: u64,
}

const LEAST_ROWS: u64 = 20;

fn differing(counts: impl Iterator<Item = u64> + Clone) -> f64 {
    let (rows, pairs) = (counts.clone().sum::<u64>() as f64, |rows: f64| rows * (rows - 1.0));
    if rows < 2.0 { 0.0 } else { 1.0 - counts.map(|count| pairs(count as f64)).sum::<f64>() / pairs(rows) }
}

fn totals(tallies: &[Tally], side: fn(&Tally) -> Hash) -> FxHashMap<Hash, u64> {
    let mut totals = FxHashMap::default();
    tallies.iter().for_each(|own| *totals.entry(side(own)).or_default() += own.rows);
    totals
}

/// Values that are seen at most twice are mostly typing errors, if they fill under a tenth of the rows.
fn without_typing_errors(tallies: &mut Vec<Tally>, side: fn(&Tally) -> Hash) {
    let totals = totals(tallies, side);
    let rare: u64 = totals.values().filter(|&&rows| rows <= 2).sum();
    if 10 * rare < totals.values().sum() {
        tallies.retain(|own| totals[&side(own)] > 2);
    }
}

impl Evidence {
    /// The same values may stand in several tallies.
    pub fn of(mut tallies: Vec<Tally>) -> Self {
        tallies.sort_unstable();
        tallies.dedup_by(|next, first| {
            let is_same = (next.left, next.right) == (first.left, first.right);
            first.rows += if is_same { next.rows } else { 0 };
            is_same
        });
        let (mut found, same_group) = (Self::default(), |one: &Tally, other: &Tally| one.left == other.left);
        for counts in tallies.chunk_by(same_group).map(|group| group.iter().map(|own| own.rows)) {
            let rows = counts.clone().sum::<u64>();
            (found.groups, found.rows) = (found.groups + 1, found.rows + rows);
            found.outvoted += rows - counts.max().unwrap_or(0);
        }
        without_typing_errors(&mut tallies, |own| own.right);
        // Each group weighs its size less one.
        let (mut weights, mut within) = (0, 0.0);
        for counts in tallies.chunk_by(same_group).map(|group| group.iter().map(|own| own.rows)) {
            let weight = counts.clone().sum::<u64>() - 1;
            (weights, within) = (weights + weight, within + weight as f64 * differing(counts));
        }
        let mut values: Vec<u64> = totals(&tallies, |own| own.right).into_values().collect();
        values.sort_unstable();
        let (rows, overall) = (values.iter().sum::<u64>(), differing(values.iter().copied()));
        found.is_enough =
            weights >= LEAST_ROWS.max(rows / 50) && rows - values.last().unwrap_or(&0) >= LEAST_ROWS;
        // By chance alone, enough rows would differ from their group.
        found.is_enough &= weights as f64 * overall >= LEAST_ROWS as f64 / 2.0;
        found.error = if weights == 0 || overall == 0.0 { 1.0 } else { within / weights as f64 / overall };
        found
    }

    pub fn shows(&self, most_error: f64) -> bool {
        self.is_enough && self.error <= most_error
    }
}
