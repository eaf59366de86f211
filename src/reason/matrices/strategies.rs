//! The cycle strategies of `asp/cycles/` on matrices. `levels` has what the rules of each level state, the first level first.

use super::bits::Bits;
use super::graph::{closure, for_each_knot, transposed};
use crate::base::Cycles;

fn add(matrix: &mut [Bits], more: &[Bits]) {
    matrix.iter_mut().zip(more).for_each(|(row, more)| *row |= more);
}

fn subtract(matrix: &mut [Bits], less: &[Bits]) {
    matrix.iter_mut().zip(less).for_each(|(row, less)| *row -= less);
}

/// The preferences that are kept. `up` has nothing to resolve once it is known where it stops.
pub fn resolve(rows: usize, levels: impl Iterator<Item = Vec<Bits>>, strategy: Cycles) -> Vec<Bits> {
    let none = vec![Bits::none(rows); rows];
    // Under `grounded`, what earlier levels contradict is discarded, and so is on no cycle.
    let (mut kept, mut stated, mut undiscarded) = (none.clone(), none.clone(), none);
    for mut level in levels {
        let mut new = level.clone();
        subtract(&mut new, &stated);
        add(&mut stated, &level);
        let graph = match strategy {
            Cycles::Up | Cycles::Down => &stated,
            Cycles::RefinedUp => {
                add(&mut level, &kept);
                &level
            }
            Cycles::Grounded => {
                if !kept.iter().all(Bits::is_empty) {
                    subtract(&mut new, &transposed(&closure(&kept)));
                }
                add(&mut undiscarded, &new);
                &undiscarded
            }
        };
        for_each_knot(graph, |knot| knot.rows().for_each(|row| new[row as usize] -= knot));
        add(&mut kept, &new);
    }
    kept
}

/// The place of the first level that makes a cycle, and a better and a worse row that follow each other on one.
pub fn first_cycle(rows: usize, levels: impl Iterator<Item = Vec<Bits>>) -> Option<(usize, [u32; 2])> {
    let mut stated = vec![Bits::none(rows); rows];
    levels.enumerate().find_map(|(at, level)| {
        add(&mut stated, &level);
        let mut edges = Vec::new();
        for_each_knot(&stated, |knot| {
            edges.extend(knot.rows().find_map(|worse| Some([stated[worse as usize].first_in(knot)?, worse])))
        });
        Some((at, edges.into_iter().min()?))
    })
}
