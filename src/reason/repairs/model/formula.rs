//! The support of an answer, kept factored: multiplying it out into causes would explode.

use itertools::Itertools;

use super::problem::Status;
use crate::load::Fact;

/// Facts, and the rows of metadata, must have numbers below this for a formula to say that one is left out.
pub const MOST_NEGATED: Fact = 1 << 30;

/// Beyond so many, a formula is not negated.
const MOST_CLAUSES: usize = 1 << 16;

/// What stands in a clause for the fact being left out. Only SQL's negations need that.
pub fn left_out(fact: Fact) -> Fact {
    fact ^ Fact::MIN
}

/// A member of a clause as its fact, and whether that must be kept.
pub fn signed(member: Fact) -> (Fact, bool) {
    if member < -MOST_NEGATED { (left_out(member), false) } else { (member, true) }
}

fn with_sign(member: Fact, replace: impl Fn(Fact) -> Fact) -> Fact {
    match signed(member) {
        (fact, true) => replace(fact),
        (fact, false) => left_out(replace(fact)),
    }
}

/// Whether a member of a clause is met, where the facts that pass the test are kept.
fn is_met(member: Fact, kept: impl Fn(Fact) -> bool) -> bool {
    let (fact, is_kept) = signed(member);
    kept(fact) == is_kept
}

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
        self.0.iter().flatten().flatten().map(|&member| signed(member).0)
    }

    /// Whether keeping one more fact can never make it fail.
    pub fn is_monotone(&self) -> bool {
        self.0.iter().flatten().flatten().all(|&member| signed(member).1)
    }

    /// Some member of each cause fails. `None` if it has too many causes.
    pub fn negated(&self) -> Option<Self> {
        let causes = self.0.iter().flat_map(|clauses| clauses.iter().multi_cartesian_product());
        let clauses = causes.map(|cause| cause.into_iter().map(|&member| left_out(member)).collect());
        Some(Self(vec![clauses.take(MOST_CLAUSES + 1).collect()]))
            .filter(|own| own.0[0].len() <= MOST_CLAUSES)
    }

    /// The facts of a match that holds, one for each clause.
    pub fn cause_within(&self, kept: impl Fn(Fact) -> bool) -> Option<Vec<Fact>> {
        self.0.iter().find_map(|clauses| {
            clauses.iter().map(|clause| clause.iter().copied().find(|&fact| kept(fact))).collect()
        })
    }

    pub fn holds(&self, kept: impl Fn(Fact) -> bool) -> bool {
        self.0.iter().any(|clauses| clauses.iter().all(|clause| clause.iter().any(|&own| is_met(own, &kept))))
    }

    pub fn is_true(&self) -> bool {
        self.0.iter().any(Vec::is_empty)
    }

    /// With all the other facts false. It is monotone.
    pub fn among(mut self, stays: impl Fn(Fact) -> bool) -> Self {
        self.0.iter_mut().flatten().for_each(|clause| clause.retain(|&fact| stays(fact)));
        self.0.retain(|clauses| !clauses.iter().any(Vec::is_empty));
        self
    }

    pub fn map(&self, replace: impl Fn(Fact) -> Fact) -> Self {
        let clause = |clause: &Clause| clause.iter().map(|&member| with_sign(member, &replace)).collect();
        Self(self.0.iter().map(|clauses| clauses.iter().map(clause).collect()).collect())
    }

    /// The formula over the twins of the open facts alone, sorted, so that equal ones are solved once.
    pub fn simplified(&self, status: impl Fn(Fact) -> Status, twin: impl Fn(Fact) -> Fact) -> Self {
        let is_open = |member: Fact| status(signed(member).0) == Status::Open;
        let is_settled = |member: Fact| !is_open(member) && is_met(member, |fact| status(fact) == Status::In);
        let mut matches = Vec::new();
        for clauses in &self.0 {
            let undecided = clauses.iter().filter(|clause| !clause.iter().any(|&member| is_settled(member)));
            let open = |clause: &Clause| {
                clause
                    .iter()
                    .copied()
                    .filter(|&member| is_open(member))
                    .map(|member| with_sign(member, &twin))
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
