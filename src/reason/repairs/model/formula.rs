//! The support of an answer, kept factored: multiplying it out into causes would explode.

use itertools::Itertools;

use super::problem::Status;
use crate::load::Fact;

/// Facts of which one suffices.
pub type Clause = Vec<Fact>;
/// Clauses that are all needed.
pub type Match = Vec<Clause>;

/// Matches of which one suffices. With none it is false, and an empty match makes it true.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Formula(pub Vec<Match>);

impl Formula {
    pub fn of_causes(causes: impl IntoIterator<Item = impl IntoIterator<Item = Fact>>) -> Self {
        Self(causes.into_iter().map(|cause| cause.into_iter().map(|fact| vec![fact]).collect()).collect())
    }

    pub fn of_fact(fact: Fact) -> Self {
        Self::of_causes([[fact]])
    }

    pub fn facts(&self) -> impl Iterator<Item = Fact> + Clone {
        self.0.iter().flatten().flatten().copied()
    }

    /// The facts of a match that holds, one for each clause.
    pub fn cause_within(&self, kept: impl Fn(Fact) -> bool) -> Option<Vec<Fact>> {
        self.0.iter().find_map(|clauses| {
            clauses.iter().map(|clause| clause.iter().copied().find(|&fact| kept(fact))).collect()
        })
    }

    pub fn holds(&self, kept: impl Fn(Fact) -> bool) -> bool {
        self.0.iter().any(|clauses| clauses.iter().all(|clause| clause.iter().any(|&fact| kept(fact))))
    }

    pub fn is_true(&self) -> bool {
        self.0.iter().any(Vec::is_empty)
    }

    /// With all the other facts false.
    pub fn among(mut self, stays: impl Fn(Fact) -> bool) -> Self {
        self.0.iter_mut().flatten().for_each(|clause| clause.retain(|&fact| stays(fact)));
        self.0.retain(|clauses| !clauses.iter().any(Vec::is_empty));
        self
    }

    pub fn map(&self, replace: impl Fn(Fact) -> Fact) -> Self {
        let clause = |clause: &Clause| clause.iter().map(|&fact| replace(fact)).collect();
        Self(self.0.iter().map(|clauses| clauses.iter().map(clause).collect()).collect())
    }

    /// The formula over the twins of the open facts alone, sorted, so that equal ones are solved once.
    pub fn simplified(&self, status: impl Fn(Fact) -> Status, twin: impl Fn(Fact) -> Fact) -> Self {
        let mut matches = Vec::new();
        for clauses in &self.0 {
            let undecided =
                clauses.iter().filter(|clause| clause.iter().all(|&fact| status(fact) != Status::In));
            let open = |clause: &Clause| {
                clause
                    .iter()
                    .copied()
                    .filter(|&fact| status(fact) == Status::Open)
                    .map(&twin)
                    .sorted_unstable()
                    .dedup()
                    .collect_vec()
            };
            match &undecided.map(open).sorted_unstable().dedup().collect_vec()[..] {
                [] => return Self(vec![Match::new()]),
                [only] => matches.extend(only.iter().map(|&fact| vec![vec![fact]])),
                [first, ..] if first.is_empty() => {}
                several => matches.push(several.to_vec()),
            }
        }
        matches.sort_unstable();
        matches.dedup();
        Self(matches)
    }
}

/// To find a repair in which a formula holds, or one in which it fails.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Goal {
    pub formula: Formula,
    pub holds: bool,
    /// Open facts that the repair must decide too, so that it can serve as a witness about them.
    pub deciding: Vec<Fact>,
}

impl Goal {
    pub fn new(formula: Formula, holds: bool) -> Self {
        Self { formula, holds, deciding: Vec::new() }
    }

    pub fn facts(&self) -> impl Iterator<Item = Fact> + Clone {
        self.formula.facts().chain(self.deciding.iter().copied())
    }

    pub fn map(&self, replace: impl Fn(Fact) -> Fact + Copy) -> Self {
        Self {
            formula: self.formula.map(replace),
            holds: self.holds,
            deciding: self.deciding.iter().copied().map(replace).collect(),
        }
    }

    pub fn is_reached(&self, kept: impl Fn(Fact) -> bool) -> bool {
        self.formula.holds(kept) == self.holds
    }
}

/// Goals that share components, and those components.
#[derive(Clone, Default)]
pub struct GoalGroup {
    pub goals: Vec<usize>,
    pub components: Vec<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// With the facts that the repair keeps in the goal's components, if they were asked for.
    Reached(Vec<Fact>),
    Impossible,
    Unknown,
}
