//! Settles ranked components from the best rank down, comparing each row with its slots and never with other rows.

use std::cmp::Reverse;
use std::sync::atomic::{AtomicU8, Ordering};

use itertools::Itertools;
use rayon::prelude::*;

use super::below_ties::{OpenComponent, narrow};
use crate::load::Fact;
use crate::reason::groups::{Component, NULL, merge};
use crate::reason::ranks::Ranking;
use crate::reason::repairs::model::Fate;

/// The grounded fixpoint. A row that outranks every rival still standing is in, and what conflicts with it is out.
///
/// One pass is enough: only a better row can put a row out, and nothing below a row can change its fate.
pub fn peel(component: Component, ranks: &[u64]) -> Vec<Fate> {
    let mut fates = vec![Fate::Out; ranks.len()];
    // For each slot, the value of the rows that are in, and of those that are not out.
    let (mut kept, mut standing) = (vec![NULL; component.slots()], vec![NULL; component.slots()]);
    let is_beaten = |kept: &[u64], row: u32| {
        component.cells(row).any(|cell| ![NULL, cell.value].contains(&kept[cell.slot]))
    };
    let mut settle = |kept: &mut [u64], tied: &[u32]| {
        for &row in tied {
            if !is_beaten(kept, row) {
                fates[row as usize] = Fate::Open;
                component.cells(row).for_each(|cell| merge(&mut standing[cell.slot], cell.value));
            }
        }
        for &row in tied {
            if fates[row as usize] == Fate::Open
                && component.cells(row).all(|cell| standing[cell.slot] == cell.value)
            {
                fates[row as usize] = Fate::In;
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
    fates
}

/// The ranked components, settled as far as that goes without search.
pub struct Peeled {
    /// By fact. One that is in no ranked component is in.
    fates: Vec<AtomicU8>,
    open: Vec<OpenComponent>,
}

impl Peeled {
    /// For facts up to this one.
    pub fn new(last: u64) -> Self {
        Self { fates: (0..=last).map(|_| AtomicU8::new(Fate::In as u8)).collect(), open: Vec::new() }
    }

    pub fn add<'a>(&mut self, rankings: impl ParallelIterator<Item = Ranking<'a>>) {
        let open = rankings.flat_map_iter(|ranking| {
            let (component, ranks) = (ranking.component, ranking.ranks());
            let mut fates = peel(component, &ranks);
            let open = narrow(component, &ranks, &mut fates);
            for (&fact, fate) in component.facts().iter().zip(fates).filter(|(_, fate)| *fate != Fate::In) {
                self.fates[fact as usize].store(fate as u8, Ordering::Relaxed);
            }
            open
        });
        self.open.par_extend(open);
    }

    pub fn put_out(&mut self, facts: impl Iterator<Item = Fact>) {
        facts.for_each(|fact| *self.fates[fact as usize].get_mut() = Fate::Out as u8);
    }

    /// The fates by fact, and what is open.
    pub fn finish(self) -> (Vec<Fate>, Vec<OpenComponent>) {
        let fates =
            self.fates.into_iter().map(|fate| [Fate::In, Fate::Open, Fate::Out][fate.into_inner() as usize]);
        (fates.collect(), self.open)
    }
}
