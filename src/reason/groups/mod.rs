//! The conflicts of dependencies, without listing them: a key with n rows has up to n²/2.
//!
//! A *group* is the rows that share a key's value and disagree somewhere. Two rows conflict exactly when they are in
//! one group and differ in a column that is checked there. A group and such a column are a *slot*, in which a
//! consistent set has at most one value. An order check makes rows of a group conflict too, and has no slot.
//! Groups that share a row form a *component*.
//!
//! | Part | Job |
//! |---|---|
//! | `read`, `buckets`, `codes` | the rows of repeated keys, as integers |
//! | `numbering`, `build` | their groups and components |
//! | `count`, `rivals` | questions about conflicts that take no pairs |
//! | `sweep`, `orders` | the conflicts of order checks |

mod buckets;
mod build;
mod codes;
mod count;
mod numbering;
mod orders;
mod read;
mod rivals;
mod sweep;

use std::ops::Range;

use itertools::Itertools;
use rayon::prelude::*;

pub use self::buckets::{Source, codes_by_fact, hash_of};
pub use self::codes::{Code, Coded, NULL, SEVERAL, is_plain, merge};
pub use self::count::pairs_of;
pub use self::numbering::Numbering;
pub use self::read::Batches;
pub use self::rivals::Rivals;
pub use self::sweep::Sweep;
use crate::base::{Lists, NONE, Partition};
use crate::load::Fact;
use crate::logic::compile::{Check, Comparison, OrderCheck};

/// Whole components. Every row is in some conflict.
pub struct Bucket {
    /// Component after component. They ascend within each.
    facts: Vec<Fact>,
    /// The columns of the dependencies, and any that were added. Those that only keys read are empty.
    pub columns: Vec<Vec<Code>>,
    /// For each key, the group of each row, or `NONE`. Groups are numbered from 0 in each component.
    keys: Vec<Vec<u32>>,
    /// The first row of each component and its number of groups, then the number of rows.
    components: Vec<(u32, u32)>,
    /// Each with its place among the checks of its key.
    checks: Vec<(Check, usize)>,
    orders: Vec<OrderCheck>,
    /// The most checks that a key has.
    width: usize,
}

impl Bucket {
    fn component(&self, at: usize) -> Component<'_> {
        let ((start, groups), (end, _)) = (self.components[at], self.components[at + 1]);
        Component { all: self, start: start as usize, len: end - start, groups }
    }
}

/// Whole components, in no particular order.
pub struct Groups {
    pub buckets: Vec<Bucket>,
    /// The components and the rows before each bucket, and in all.
    before: Vec<(usize, usize)>,
}

impl Groups {
    pub fn of(buckets: Vec<Bucket>) -> Self {
        let mut before = vec![(0, 0)];
        for bucket in &buckets {
            let (components, rows) = before[before.len() - 1];
            before.push((components + bucket.components.len() - 1, rows + bucket.facts.len()));
        }
        Self { buckets, before }
    }

    /// The number of components.
    pub fn count(&self) -> usize {
        self.before[self.buckets.len()].0
    }

    pub fn rows(&self) -> usize {
        self.before[self.buckets.len()].1
    }

    pub fn facts(&self) -> impl Iterator<Item = Fact> {
        self.buckets.iter().flat_map(|bucket| &bucket.facts).copied()
    }

    pub fn component(&self, at: usize) -> Component<'_> {
        let bucket = self.before.partition_point(|&(components, _)| components <= at) - 1;
        self.buckets[bucket].component(at - self.before[bucket].0)
    }

    pub fn components(&self) -> impl IndexedParallelIterator<Item = Component<'_>> {
        (0..self.count()).into_par_iter().map(|at| self.component(at))
    }

    /// The component and the row there, of a position in `facts`.
    pub fn locate(&self, position: usize) -> (usize, u32) {
        let bucket = self.before.partition_point(|&(_, rows)| rows <= position) - 1;
        let (components, row) = (&self.buckets[bucket].components, (position - self.before[bucket].1) as u32);
        let at = components.partition_point(|&(start, _)| start <= row) - 1;
        (self.before[bucket].0 + at, row - components[at].0)
    }
}

/// A row's value in a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cell {
    pub slot: usize,
    pub value: Code,
}

/// Its rows are numbered from 0, in the order of their facts.
#[derive(Clone, Copy)]
pub struct Component<'a> {
    all: &'a Bucket,
    start: usize,
    len: u32,
    groups: u32,
}

impl<'a> Component<'a> {
    pub fn rows(&self) -> Range<u32> {
        0..self.len
    }

    pub fn facts(&self) -> &'a [Fact] {
        &self.all.facts[self.start..][..self.len as usize]
    }

    pub fn fact(&self, row: u32) -> Fact {
        self.all.facts[self.start + row as usize]
    }

    pub fn column(&self, column: usize) -> &'a [Code] {
        &self.all.columns[column][self.start..][..self.len as usize]
    }

    pub fn checks(&self) -> Range<usize> {
        0..self.all.checks.len()
    }

    pub fn check(&self, check: usize) -> Check {
        self.all.checks[check].0
    }

    /// The slots are numbered below this.
    pub fn slots(&self) -> usize {
        self.groups as usize * self.all.width
    }

    pub fn groups(&self) -> u32 {
        self.groups
    }

    pub fn is_one_group(&self) -> bool {
        self.groups == 1
    }

    pub fn group_of_slot(&self, slot: usize) -> u32 {
        (slot / self.all.width) as u32
    }

    /// The rows of each group.
    pub fn members(&self) -> Lists {
        let members = self.rows().flat_map(|row| self.groups_of(row).map(move |group| (group, row)));
        Lists::grouping(self.groups as usize, members)
    }

    pub fn group(&self, key: usize, row: u32) -> Option<u32> {
        Some(self.all.keys[key][self.start + row as usize]).filter(|&group| group != NONE)
    }

    pub fn groups_of(&self, row: u32) -> impl Iterator<Item = u32> + Clone {
        (0..self.all.keys.len()).filter_map(move |key| self.group(key, row))
    }

    /// The row's place in a check's slot, if it is in a group there. Its value may be NULL.
    #[inline]
    pub fn place(&self, check: usize, row: u32) -> Option<Cell> {
        let (Check { key, column, .. }, offset) = self.all.checks[check];
        let slot = self.group(key, row)? as usize * self.all.width + offset;
        Some(Cell { slot, value: self.all.columns[column][self.start + row as usize] })
    }

    #[inline]
    pub fn cell(&self, check: usize, row: u32) -> Option<Cell> {
        self.place(check, row).filter(|cell| cell.value != NULL)
    }

    #[inline]
    pub fn cells(&self, row: u32) -> impl Iterator<Item = Cell> + Clone {
        self.checks().filter_map(move |check| self.cell(check, row))
    }

    #[inline]
    fn breaks(&self, check: usize, one: u32, other: u32) -> bool {
        match (self.cell(check, one), self.cell(check, other)) {
            (Some(one), Some(other)) => one.slot == other.slot && one.value != other.value,
            _ => false,
        }
    }

    /// Whether the left row passes all these against the right. A NULL passes none.
    #[inline]
    pub fn passes(&self, comparisons: &[Comparison], left: u32, right: u32) -> bool {
        comparisons.iter().all(|&Comparison { columns, operator }| {
            let codes = [self.column(columns[0])[left as usize], self.column(columns[1])[right as usize]];
            !codes.contains(&NULL) && operator.holds(codes[0].cmp(&codes[1]))
        })
    }

    /// The first constraint that two rows break, if they conflict.
    pub fn broken_rule(&self, one: u32, other: u32) -> Option<usize> {
        let checked =
            self.checks().find(|&check| self.breaks(check, one, other)).map(|check| self.check(check).rule);
        let ordered = self.all.orders.iter().find(|order| self.breaks_order(order, one, other));
        checked.into_iter().chain(ordered.map(|order| order.rule)).min()
    }

    /// Those of `rows` that conflict with each other under some constraints, in the sets that hang together so.
    pub fn connected(&self, rows: &[u32], is_meant: impl Fn(usize) -> bool) -> Vec<Vec<u32>> {
        if self.has_orders() {
            return self.connected_by_pairs(rows, is_meant);
        }
        let checks = self.checks().filter(|&check| is_meant(self.check(check).rule)).collect_vec();
        let cells = |row: u32| checks.iter().filter_map(move |&check| self.cell(check, row));
        let mut values = vec![NULL; self.slots()];
        rows.iter().flat_map(|&row| cells(row)).for_each(|cell| merge(&mut values[cell.slot], cell.value));
        let contested =
            |row: u32| cells(row).filter(|cell| values[cell.slot] == SEVERAL).map(|cell| cell.slot as u32);
        let mut linked = Partition::new(values.len());
        rows.iter().for_each(|&row| linked.unite_all(contested(row)));
        let rooted = rows.iter().filter_map(|&row| Some((linked.root(contested(row).next()?), row)));
        let rooted = rooted.sorted_unstable().collect_vec();
        let parts = rooted.chunk_by(|one, other| one.0 == other.0);
        parts.map(|part| part.iter().map(|&(_, row)| row).collect()).collect()
    }

    /// Some rows with their cells in one check, in the order of the cells.
    fn sorted_cells(&self, check: usize, rows: &[u32]) -> Vec<(Cell, u32)> {
        rows.iter().filter_map(|&row| Some((self.cell(check, row)?, row))).sorted_unstable().collect()
    }

    /// Visits each conflict among `rows` once, with the first constraint that it breaks. Rows that agree are never compared.
    pub fn for_each_conflict(&self, rows: &[u32], mut visit: impl FnMut(u32, u32, usize)) {
        let has_orders = self.has_orders();
        let mut visit = |one: u32, other: u32, rule: usize| {
            let first = has_orders.then(|| self.broken_rule(one, other)).flatten();
            visit(one.min(other), one.max(other), first.unwrap_or(rule))
        };
        self.for_each_out_of_order(usize::MAX, rows, &mut visit);
        for check in self.checks() {
            let cells = self.sorted_cells(check, rows);
            for slot in cells.chunk_by(|a, b| a.0.slot == b.0.slot) {
                let mut later = slot;
                for class in slot.chunk_by(|a, b| a.0 == b.0) {
                    later = &later[class.len()..];
                    for (&(_, one), &(_, other)) in class.iter().cartesian_product(later) {
                        if !(0..check).any(|earlier| self.breaks(earlier, one, other)) {
                            visit(one, other, self.check(check).rule);
                        }
                    }
                }
            }
        }
    }
}
