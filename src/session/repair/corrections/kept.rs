//! The groups of the rows that are kept so far, and the one value that each has under each check.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::rows::{Change, Draft, Row, Rows};
use crate::base::NONE;
use crate::reason::groups::{Code, NULL};

/// The groups of one key, numbered as they come.
#[derive(Default)]
struct Groups {
    numbers: HashTable<u32>,
    /// The key's value in each, one after the other.
    values: Vec<Code>,
}

fn hash_of(value: &[Code]) -> u64 {
    FxBuildHasher.hash_one(value)
}

impl Groups {
    fn find(&self, value: &[Code]) -> Option<u32> {
        let is_it = |&group: &u32| {
            self.values[group as usize * value.len()..].iter().zip(value).all(|(one, other)| one == other)
        };
        self.numbers.find(hash_of(value), is_it).copied()
    }

    fn add(&mut self, value: &[Code]) -> u32 {
        self.find(value).unwrap_or_else(|| {
            let (group, Self { numbers, values }) = (self.numbers.len() as u32, self);
            values.extend(value);
            let rehash = |&own: &u32| hash_of(&values[own as usize * value.len()..][..value.len()]);
            *numbers.insert_unique(hash_of(value), group, rehash).get()
        })
    }
}

/// The kept row that gives a group its value under a check.
#[derive(Clone, Copy)]
pub struct Holder {
    pub row: Row,
    value: Code,
}

const NO_HOLDER: Holder = Holder { row: NONE, value: NULL };

/// A row differs from its group under a check.
#[derive(Clone, Copy)]
pub struct Breach {
    pub check: usize,
    pub group: u32,
}

pub struct Kept<'a> {
    pub rows: &'a Rows,
    /// The rows that win their conflicts and are left out afterwards. They block others, and give no value.
    is_gone: &'a [bool],
    /// By key.
    groups: Vec<Groups>,
    /// By check and group.
    holders: Vec<Vec<Holder>>,
    /// By check, how many groups have a holder.
    held: Vec<usize>,
    /// The groups to which a row may move, by a hash of what it asks of them. Only what some row will ask is in here.
    destinations: FxHashMap<u64, SmallVec<[u32; 2]>>,
    changed: FxHashMap<Row, Draft>,
    /// Grows whenever a group or a holder is added. Nothing else changes what a search finds.
    pub version: u64,
}

/// What a row asks of a group that it moves to: its value, and its key but for one place.
fn demand(check: usize, value: Code, key: &[Code], place: usize) -> u64 {
    FxBuildHasher.hash_one((check, value, &key[..place], &key[place + 1..]))
}

impl<'a> Kept<'a> {
    /// With no rows yet. Only the `losers` may ask for destinations.
    pub fn new(rows: &'a Rows, is_gone: &'a [bool], losers: &[Row]) -> Self {
        let mut destinations = FxHashMap::default();
        for draft in losers.iter().map(|&row| Draft::of(row)) {
            for (check, own) in rows.checks.iter().enumerate().filter(|(_, own)| own.is_fd) {
                if let Some((key, value)) = rows.key_value(&draft, own.key).zip(rows.value(&draft, check)) {
                    let demands = (0..key.len()).map(|place| demand(check, value, &key, place));
                    destinations.extend(demands.map(|demand| (demand, SmallVec::new())));
                }
            }
        }
        Self {
            rows,
            is_gone,
            groups: rows.keys.iter().map(|_| Groups::default()).collect(),
            holders: vec![Vec::new(); rows.checks.len()],
            held: vec![0; rows.checks.len()],
            destinations,
            changed: FxHashMap::default(),
            version: 0,
        }
    }

    pub fn is_gone(&self, row: Row) -> bool {
        self.is_gone[self.rows.fact(row) as usize]
    }

    /// The draft must have no breach. It may be of a row that is kept already.
    pub fn add(&mut self, draft: Draft) {
        let rows = self.rows;
        for key in 0..rows.keys.len() {
            let Some(key_value) = rows.key_value(&draft, key) else { continue };
            let group = self.groups[key].add(&key_value);
            for (check, own) in rows.checks.iter().enumerate().filter(|(_, own)| own.key == key) {
                self.holders[check].resize(self.groups[key].numbers.len(), NO_HOLDER);
                let before = self.holder(check, group);
                if before.is_some_and(|holder| !self.is_gone(holder.row)) {
                    continue;
                }
                self.version += 1;
                let Some(value) = rows.value(&draft, check) else { continue };
                self.holders[check][group as usize] = Holder { row: draft.row, value };
                self.held[check] += usize::from(before.is_none());
                for place in (0..key_value.len()).filter(|_| own.is_fd && before.is_none()) {
                    if let Some(groups) = self.destinations.get_mut(&demand(check, value, &key_value, place))
                    {
                        groups.push(group);
                    }
                }
            }
        }
        if !draft.changes.is_empty() {
            self.changed.insert(draft.row, draft);
        }
    }

    pub fn draft(&self, row: Row) -> Draft {
        self.changed.get(&row).cloned().unwrap_or_else(|| Draft::of(row))
    }

    pub fn holder(&self, check: usize, group: u32) -> Option<Holder> {
        Some(self.holders[check][group as usize]).filter(|holder| holder.row != NONE)
    }

    pub fn value(&self, check: usize, group: u32) -> Option<Code> {
        Some(self.holder(check, group)?.value)
    }

    pub fn group(&self, draft: &Draft, key: usize) -> Option<u32> {
        self.groups[key].find(&self.rows.key_value(draft, key)?)
    }

    pub fn breaches(&self, draft: &Draft) -> SmallVec<[Breach; 4]> {
        let groups: SmallVec<[_; 8]> = (0..self.groups.len()).map(|key| self.group(draft, key)).collect();
        let breach = |check: usize| {
            let group = groups[self.rows.checks[check].key]?;
            (self.rows.value(draft, check)? != self.value(check, group)?).then_some(Breach { check, group })
        };
        (0..self.holders.len()).filter_map(breach).collect()
    }

    /// The change by which a reading of the draft takes its value from the holder of a group, if it may.
    pub fn change(&self, draft: &Draft, reading: usize, check: usize, group: u32) -> Option<Change> {
        let column = self.rows.readings[reading].column.filter(|&column| !draft.has_changed(column))?;
        let holder = self.holder(check, group).filter(|holder| !self.is_gone(holder.row))?;
        let origin = self.changed.get(&holder.row).map_or(holder.row, |own| own.origin(Some(column)));
        let change = Change { column, check, group, agrees_with: holder.row, origin, is_fill: false };
        self.rows.checks[check].is_fd.then_some(change)
    }

    /// For each group of a draft with no breach that has the value of this column: the change that would take it from there.
    pub fn supports(&self, draft: &Draft, column: usize) -> impl Iterator<Item = Change> {
        let checks = self.rows.checks.iter().enumerate();
        let on_right = checks.filter(move |(_, own)| self.rows.readings[own.right].column == Some(column));
        on_right.filter_map(|(check, own)| {
            self.change(&Draft::of(draft.row), own.right, check, self.group(draft, own.key)?)
        })
    }

    /// Among others, the groups that have a loser's value under a check, and its key but for one place.
    pub fn destinations(&self, loser: &Draft, check: usize, place: usize) -> Option<&[u32]> {
        let (key, value) =
            self.rows.key_value(loser, self.rows.checks[check].key).zip(self.rows.value(loser, check))?;
        self.destinations.get(&demand(check, value, &key, place)).map(|groups| &groups[..])
    }

    /// Whether every group has a value under a check.
    pub fn is_complete(&self, check: usize) -> bool {
        self.held[check] == self.holders[check].len()
    }
}
