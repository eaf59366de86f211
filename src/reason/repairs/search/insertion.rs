//! One repair of a ranked component.
//!
//! It is exactly what the listed pairs would give, so that the route never shows in a result.

use crate::reason::groups::{Component, NULL, Rivals};
use crate::reason::repairs::model::Status;
use crate::reason::repairs::settling::settle_ranked;

/// Inserts the rows in some order, each after those that are preferred to it, which take their turns as they stand in the input.
pub fn insert_greedily<I: Iterator<Item = u32>>(
    component: Component,
    ranks: &[u64],
    order: impl FnOnce() -> I,
) -> Vec<bool> {
    let statuses = settle_ranked(component, ranks);
    if !statuses.contains(&Status::Open) {
        return statuses.into_iter().map(|status| status == Status::In).collect();
    }
    let worst = ranks.iter().copied().min().unwrap_or_default();
    let mut undecided =
        Rivals::among(component, ranks, component.rows().filter(|&row| ranks[row as usize] > worst));
    let mut is_free = vec![false; component.slots()];
    component.rows().flat_map(|row| component.cells(row)).for_each(|cell| is_free[cell.slot] = true);
    let mut free = is_free.into_iter().filter(|&free| free).count();
    let mut values = vec![NULL; component.slots()];
    let fits = |values: &[u64], row: u32| {
        component.cells(row).all(|cell| [NULL, cell.value].contains(&values[cell.slot]))
    };
    let (mut order, mut waiting) = (order(), Vec::new());
    // Once every slot has its value, no turn changes anything.
    while free > 0 {
        let Some(row) = waiting.pop().or_else(|| order.next()) else { break };
        if let Some(better) = undecided.first(row, ranks[row as usize] + 1) {
            waiting.extend([row, better]);
            continue;
        }
        undecided.remove(row);
        if fits(&values, row) {
            for cell in component.cells(row) {
                free -= usize::from(std::mem::replace(&mut values[cell.slot], cell.value) == NULL);
            }
        }
    }
    component.rows().map(|row| fits(&values, row)).collect()
}
