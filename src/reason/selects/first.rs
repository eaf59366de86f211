//! Which rows are among the first k. Rows are sorted by their keys, and no two with different identities have the same.

use itertools::Itertools;
use rustc_hash::FxHashSet;

/// What the ends of its ranges say about a group.
pub struct Reach {
    /// Its key is never below the first, nor above the second.
    pub keys: [Vec<u8>; 2],
    /// How many rows it has at least and at most. With at least one, it is in every repair.
    pub copies: [u64; 2],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Out,
    /// All its rows are among the first, in every repair that has them.
    In,
    Borderline,
}

/// How many rows have a key below some other.
struct Ladder<'a> {
    keys: Vec<&'a [u8]>,
    /// For each place in `keys`, the rows before it.
    rows: Vec<u64>,
}

impl<'a> Ladder<'a> {
    fn of(rows: impl Iterator<Item = (&'a [u8], u64)>) -> Self {
        let (keys, copies): (Vec<_>, Vec<_>) = rows.sorted_unstable().unzip();
        let rows = [0].into_iter().chain(copies).scan(0, |sum, own| {
            *sum += own;
            Some(*sum)
        });
        Self { keys, rows: rows.collect() }
    }

    fn below(&self, key: &[u8]) -> u64 {
        self.rows[self.keys.partition_point(|own| *own < key)]
    }

    fn up_to(&self, key: &[u8]) -> u64 {
        self.rows[self.keys.partition_point(|own| *own <= key)]
    }
}

pub fn standings(groups: &[Reach], limit: u64) -> Vec<Standing> {
    let surely = Ladder::of(groups.iter().map(|own| (&own.keys[1][..], own.copies[0])));
    let perhaps = Ladder::of(groups.iter().map(|own| (&own.keys[0][..], own.copies[1])));
    let standing =
        |Reach { keys: [best, worst], .. }: &Reach| match (surely.below(best), perhaps.up_to(worst)) {
            (ahead, _) if ahead >= limit => Standing::Out,
            (_, with_own) if with_own <= limit => Standing::In,
            _ => Standing::Borderline,
        };
    groups.iter().map(standing).collect()
}

/// A row of a borderline group in some repair.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub row: usize,
    pub identity: usize,
    pub key: &'a [u8],
    pub copies: u64,
}

/// The rows of some groups in one repair. Those that are surely among the first count as ahead of all others:
/// an entry that comes before one of them is among the first anyway.
pub struct Field<'a> {
    pub ahead: u64,
    pub entries: Vec<Entry<'a>>,
}

impl<'a> Field<'a> {
    /// The key of each of its first rows.
    fn keys(&self, limit: u64) -> impl Iterator<Item = &'a [u8]> {
        let entries = self.entries.iter().map(|own| (own.key, own.copies)).sorted_unstable();
        let all = [(&[][..], self.ahead)].into_iter().chain(entries);
        all.flat_map(|(key, copies)| std::iter::repeat_n(key, copies as usize)).take(limit as usize)
    }
}

/// For each place, the greatest key that the fields have there if all have one, and the least that any has.
fn extremes<'a>(fields: &[Field<'a>], limit: u64) -> [Vec<&'a [u8]>; 2] {
    let mut all = fields.iter().map(|field| field.keys(limit).collect_vec());
    let first = all.next().unwrap_or_default();
    all.fold([first.clone(), first], |[latest, earliest], own| {
        let latest = latest.into_iter().zip(&own).map(|(one, other)| one.max(other)).collect();
        [latest, earliest.into_iter().zip_longest(own).map(|both| both.reduce(Ord::min)).collect()]
    })
}

/// The rows that are among the first in some repair, and the identities that are in every repair.
/// Each set has a field for each of its outcomes. The sets are independent, and share no identity.
pub fn decide(sets: &[Vec<Field>], limit: Option<u64>) -> (FxHashSet<usize>, FxHashSet<usize>) {
    let extremes = sets.iter().map(|fields| extremes(fields, limit.unwrap_or(0))).collect_vec();
    let ladders =
        [0, 1].map(|end| Ladder::of(extremes.iter().flat_map(|own| &own[end]).map(|&key| (key, 1))));
    let (mut rows, mut certain) = (FxHashSet::default(), FxHashSet::default());
    for (fields, own) in sets.iter().zip(&extremes) {
        let mut always = Vec::new();
        for field in fields {
            let within = Ladder::of(field.entries.iter().map(|entry| (entry.key, entry.copies)));
            // With the other sets' fewest rows before it, or with their most.
            let is_in = |key: &[u8], end: usize| {
                let others = ladders[end].below(key) - own[end].partition_point(|own| *own < key) as u64;
                limit.is_none_or(|limit| field.ahead + within.below(key) + others < limit)
            };
            rows.extend(field.entries.iter().filter(|entry| is_in(entry.key, 0)).map(|entry| entry.row));
            always.extend(
                field.entries.iter().filter(|entry| is_in(entry.key, 1)).map(|entry| entry.identity).unique(),
            );
        }
        certain.extend(
            always
                .into_iter()
                .counts()
                .into_iter()
                .filter(|(_, count)| *count == fields.len())
                .map(|own| own.0),
        );
    }
    (rows, certain)
}
