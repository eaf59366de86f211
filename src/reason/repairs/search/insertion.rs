//! One repair of a component whose pairs are not listed.
//!
//! It is exactly what the listed pairs would give, so that the route never shows in a result.

use crate::reason::groups::{Component, NULL, Rivals};
use crate::reason::matrices::{Bits, Matrix};
use crate::reason::repairs::model::Status;
use crate::reason::repairs::settling::{only_repair, settle_ranked};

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

/// The same in a group that has a matrix.
pub fn insert_by_matrix(matrix: &Matrix, mut order: impl Iterator<Item = u32>) -> Vec<bool> {
    if let Some(kept) = only_repair(matrix) {
        return matrix.component.rows().map(|row| kept.has(row)).collect();
    }
    // The rows that have had no turn, those that conflict with no kept row, and those of them that may yet be blocked.
    let (mut undecided, mut free) = (Bits::all(matrix.size()), Bits::all(matrix.size()));
    let (mut open, mut waiting) = (free.clone(), Vec::new());
    while !open.is_empty()
        && let Some(row) = waiting.pop().or_else(|| order.find(|&row| undecided.has(row)))
    {
        if let Some(better) = matrix.above(row).first_in(&undecided) {
            waiting.extend([row, better]);
            continue;
        }
        undecided.remove(row);
        if free.has(row) {
            free -= &matrix.rivals(row);
            open &= &free;
            open.remove(row);
            if matrix.classes().is_some() {
                break;
            }
        }
    }
    matrix.component.rows().map(|row| free.has(row)).collect()
}
