//! The order in which rows are put back. It is that of the repair: each has its turn after those that are preferred to it.

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::base::Result;
use crate::load::Fact;
use crate::reason::conflicts::batches::{self, Batch};
use crate::reason::disputes::ConflictGraph;
use crate::reason::groups::{Component, Rivals};
use crate::reason::matrices::{Bits, Matrix};
use crate::session::Session;
use crate::session::repair::removals::turn;

/// The turn of the row that a row had to come before, and its place among all that came before that one.
type Place = (u64, u32);

/// The rows that have had no turn.
trait Waiting {
    /// The first of them that is preferred to a row.
    fn better(&self, row: u32) -> Option<u32>;
    fn remove(&mut self, row: u32);
}

impl Waiting for (Rivals<'_>, &[u64]) {
    fn better(&self, row: u32) -> Option<u32> {
        self.0.first(row, self.1[row as usize] + 1)
    }

    fn remove(&mut self, row: u32) {
        self.0.remove(row);
    }
}

impl Waiting for (&Matrix<'_>, Bits) {
    fn better(&self, row: u32) -> Option<u32> {
        self.0.above(row).first_in(&self.1)
    }

    fn remove(&mut self, row: u32) {
        self.1.remove(row);
    }
}

impl Waiting for (&ConflictGraph, Vec<bool>) {
    fn better(&self, row: u32) -> Option<u32> {
        self.0.problem.above[row].iter().copied().filter(|&other| self.1[other as usize]).min()
    }

    fn remove(&mut self, row: u32) {
        self.1[row as usize] = false;
    }
}

struct Turns<'a> {
    seed: Option<u64>,
    has_lost: &'a [bool],
}

impl Turns<'_> {
    fn losers(&self, facts: &[Fact]) -> Vec<u32> {
        (0..facts.len() as u32).filter(|&row| self.has_lost[facts[row as usize] as usize]).collect()
    }

    fn places(&self, facts: &[Fact], losers: Vec<u32>, mut waiting: impl Waiting) -> Vec<(Fact, Place)> {
        let own_turn = |row: u32| {
            let fact = facts[row as usize];
            self.seed.map_or(fact as u64, |seed| turn(fact, seed))
        };
        let (mut places, mut is_placed) = (Vec::new(), vec![false; facts.len()]);
        for last in losers.into_iter().sorted_by_key(|&row| own_turn(row)) {
            let (mut path, start) = (vec![last], places.len());
            while let Some(&row) = path.last().filter(|_| !is_placed[last as usize]) {
                if let Some(better) = waiting.better(row) {
                    path.push(better);
                    continue;
                }
                path.pop();
                waiting.remove(row);
                is_placed[row as usize] = true;
                places.push((facts[row as usize], (own_turn(last), (places.len() - start) as u32)));
            }
        }
        places
    }

    fn ranked(&self, component: Component, ranks: &[u64]) -> Vec<(Fact, Place)> {
        let losers = self.losers(component.facts());
        let waiting = Rivals::among(component, ranks, losers.iter().copied());
        self.places(component.facts(), losers, (waiting, ranks))
    }

    fn in_matrix(&self, matrix: &Matrix) -> Vec<(Fact, Place)> {
        let losers = self.losers(matrix.component.facts());
        let waiting = Bits::of(matrix.size(), losers.iter().copied());
        self.places(matrix.component.facts(), losers, (matrix, waiting))
    }

    fn listed(&self, graph: &ConflictGraph) -> Vec<(Fact, Place)> {
        let facts = &graph.batch.facts;
        let waiting = facts.iter().map(|&fact| self.has_lost[fact as usize]).collect();
        self.places(facts, self.losers(facts), (graph, waiting))
    }
}

/// The facts that have lost, in their order.
pub fn of_losers(session: &Session, has_lost: &[bool], seed: Option<u64>) -> Result<Vec<Fact>> {
    let (database, built, options) = (&session.database, &session.built, &session.options);
    let (turns, mut places) = (Turns { seed, has_lost }, FxHashMap::default());
    for batch in batches::plan(database, built.routes.members_with(&built.conflicts), options)? {
        places.extend(turns.listed(&ConflictGraph::load(database, Batch::of(batch), options.repairs)?));
    }
    for (fact, twin) in batches::twins(database)? {
        places.extend(places.get(&twin).map(|&place| (fact, place)));
    }
    let (stop, mut places) = (built.stop(options.repairs), places.into_iter().collect_vec());
    built.grouped.for_each(database, |batch| {
        places
            .par_extend(batch.rankings(stop).flat_map_iter(|own| turns.ranked(own.component, &own.ranks())));
        places.par_extend(batch.matrices(stop).flat_map_iter(|own| turns.in_matrix(&own)));
        Ok(())
    })?;
    places.par_sort_unstable_by_key(|&(fact, place)| (place, fact));
    Ok(places.into_iter().map(|(fact, _)| fact).collect())
}
