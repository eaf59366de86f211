//! Finds the first row that conflicts with a given one and has at least some rank, without trying the rows in turn.

use itertools::Itertools;

use super::codes::{Code, NULL};
use super::{Cell, Component};

/// Of some cells, the best rank with its value, and the best rank that has another value. Ranks start at 1 here.
#[derive(Clone, Copy, Default)]
struct Best {
    rank: u64,
    value: Code,
    other_rank: u64,
}

impl Best {
    fn rank_without(self, value: Code) -> u64 {
        if self.value == value { self.other_rank } else { self.rank }
    }

    fn join(self, other: Self) -> Self {
        let (high, low) = if self.rank >= other.rank { (self, other) } else { (other, self) };
        Self { other_rank: high.other_rank.max(low.rank_without(high.value)), ..high }
    }
}

/// A segment tree over the cells of some rows, slot after slot, and within a slot in the order of the rows.
pub struct Rivals<'a> {
    component: Component<'a>,
    /// The slot and the row of each leaf.
    leaves: Vec<(usize, u32)>,
    /// The root is at 1, and the leaves fill the second half.
    tree: Vec<Best>,
}

impl<'a> Rivals<'a> {
    /// Only `rows` are ever found. `ranks` has all the component's rows, and none has the rank `u64::MAX`.
    pub fn among(component: Component<'a>, ranks: &[u64], rows: impl Iterator<Item = u32>) -> Self {
        let mut cells = Vec::new();
        for row in rows {
            cells.extend(component.cells(row).map(|cell| (cell.slot, row, cell.value)));
        }
        cells.sort_unstable();
        let half = cells.len().next_power_of_two();
        let mut tree = vec![Best::default(); 2 * half];
        for (leaf, &(_, row, value)) in tree[half..].iter_mut().zip(&cells) {
            *leaf = Best { rank: ranks[row as usize] + 1, value, other_rank: 0 };
        }
        for node in (1..half).rev() {
            tree[node] = tree[2 * node].join(tree[2 * node + 1]);
        }
        Self { component, leaves: cells.into_iter().map(|(slot, row, _)| (slot, row)).collect_vec(), tree }
    }

    pub fn remove(&mut self, row: u32) {
        for cell in self.component.cells(row) {
            let Ok(leaf) = self.leaves.binary_search(&(cell.slot, row)) else { continue };
            let mut node = self.tree.len() / 2 + leaf;
            self.tree[node] = Best { rank: 0, value: NULL, other_rank: 0 };
            while node > 1 {
                node /= 2;
                self.tree[node] = self.tree[2 * node].join(self.tree[2 * node + 1]);
            }
        }
    }

    /// The first row that conflicts with `row` and has `rank` or a higher one.
    pub fn first(&self, row: u32, rank: u64) -> Option<u32> {
        self.component.cells(row).filter_map(|cell| self.first_in(cell, rank)).min()
    }

    fn first_in(&self, cell: Cell, rank: u64) -> Option<u32> {
        let start = self.leaves.partition_point(|&(slot, _)| slot < cell.slot);
        self.leaves.get(start).filter(|(slot, _)| *slot == cell.slot)?;
        let has_one = |node: usize| self.tree[node].rank_without(cell.value) > rank;
        let half = self.tree.len() / 2;
        // To the right and up until a subtree has one, then down to its first.
        let mut node = half + start;
        while !has_one(node) {
            node += 1;
            if node.is_power_of_two() {
                return None;
            }
            node >>= node.trailing_zeros();
        }
        while node < half {
            node = 2 * node + usize::from(!has_one(2 * node));
        }
        let (slot, row) = self.leaves[node - half];
        (slot == cell.slot).then_some(row)
    }
}
