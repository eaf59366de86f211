//! How hard the engine works on goals, and what it keeps of the repairs that it finds.

use crate::engines::Deadline;
use crate::reason::repairs::model::{Outcome, Problem};

#[derive(Clone, Copy)]
pub struct Effort {
    pub threads: usize,
    pub deadline: Deadline,
    /// Whether solvers that are still clearing up at the deadline are left behind.
    pub abandons_solvers: bool,
    /// Sampling stops after so many repairs in a row that reach little.
    pub patience: usize,
    /// The work that short searches may take, as a multiple of the size of the components.
    pub search: usize,
    /// Components smaller than this are solved whole at once.
    pub neighbourhoods_from: usize,
    /// An open ranked component has its pairs written out if they are at most so many. The short searches need them.
    pub pairs_per_seat: usize,
    pub keep_witnesses: bool,
    /// If not, every sum is minimized by clingo.
    pub eliminates: bool,
}

impl Effort {
    /// The outcome of a goal that a repair with these nodes reaches.
    pub fn witness(&self, problem: &Problem, kept: impl Iterator<Item = u32>) -> Outcome {
        let facts = kept.map(|node| problem.facts[node as usize]);
        Outcome::Reached(if self.keep_witnesses { facts.collect() } else { Vec::new() })
    }
}
