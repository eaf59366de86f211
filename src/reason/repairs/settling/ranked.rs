//! Settles ranked components from the best rank down, comparing each row with its slots and never with other rows.

use std::cmp::Reverse;

use itertools::Itertools;

use crate::reason::groups::{Component, NULL, merge};
use crate::reason::repairs::model::Status;

/// The grounded fixpoint. A row that outranks every rival still standing is in, and what conflicts with it is out.
///
/// One pass is enough: only a better row can put a row out, and nothing below a row can change its status.
pub fn settle_ranked(component: Component, ranks: &[u64]) -> Vec<Status> {
    let mut statuses = vec![Status::Out; ranks.len()];
    // For each slot, the value of the rows that are in, and of those that are not out.
    let (mut kept, mut standing) = (vec![NULL; component.slots()], vec![NULL; component.slots()]);
    let is_beaten = |kept: &[u64], row: u32| {
        component.cells(row).any(|cell| ![NULL, cell.value].contains(&kept[cell.slot]))
    };
    let mut settle = |kept: &mut [u64], tied: &[u32]| {
        for &row in tied {
            if !is_beaten(kept, row) {
                statuses[row as usize] = Status::Open;
                component.cells(row).for_each(|cell| merge(&mut standing[cell.slot], cell.value));
            }
        }
        for &row in tied {
            if statuses[row as usize] == Status::Open
                && component.cells(row).all(|cell| standing[cell.slot] == cell.value)
            {
                statuses[row as usize] = Status::In;
                component.cells(row).for_each(|cell| kept[cell.slot] = cell.value);
            }
        }
    };
    // The best rows mostly put all others out, and then nothing is left to sort.
    let best = ranks.iter().copied().max().unwrap_or_default();
    let mut rows = component.rows().filter(|&row| ranks[row as usize] == best).collect_vec();
    settle(&mut kept, &rows);
    rows.clear();
    rows.extend(component.rows().filter(|&row| ranks[row as usize] != best && !is_beaten(&kept, row)));
    rows.sort_unstable_by_key(|&row| Reverse(ranks[row as usize]));
    for tied in rows.chunk_by(|&one, &other| ranks[one as usize] == ranks[other as usize]) {
        settle(&mut kept, tied);
    }
    statuses
}
