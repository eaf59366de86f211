//! The repair semantics: which answers hold in all, some or none of the best repairs.
//!
//! Every question is a [`Goal`]: is there a repair in which this formula holds (brave), or one in which it
//! fails (not AR)? IAR asks the second of single facts. A fixpoint settles most facts (`problem.rs`), the
//! rest falls into independent components (`residue.rs`), and `goals.rs` decides the goals over those.

mod admissible;
mod effort;
mod formula;
mod goals;
mod greedy;
mod problem;
mod refinement;
mod residue;
mod sampling;
#[cfg(test)]
mod tests;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use self::effort::Effort;
pub use self::formula::{Formula, Goal, Outcome};
use self::goals::GoalSolver;
pub use self::greedy::Greedy;
pub use self::problem::{Fate, Problem, is_attacked, node_of, nodes_of};
pub use self::refinement::enumerate;
pub use self::residue::{Component, Residue};
use crate::base::error::Result;
use crate::base::graph::{Lists, Partition};
use crate::base::options::{Options, Repairs, Semantics};
use crate::engines::database::Database;
use crate::engines::solver::Deadline;
use crate::load::catalog::Fact;
use crate::reason::conflicts::batches::{Batch, for_each_conflict};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    None,
    Brave,
    Ar,
    Iar,
}

impl Grade {
    pub const NAMES: [&str; 4] = ["none", "brave", "ar", "iar"];

    /// The grade that a single semantics asks for.
    pub fn needed_by(semantics: Semantics) -> Option<Self> {
        match semantics {
            Semantics::Brave => Some(Self::Brave),
            Semantics::Ar => Some(Self::Ar),
            Semantics::Iar => Some(Self::Iar),
            Semantics::All => None,
        }
    }
}

/// What is proved about an answer's strongest grade.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    pub at_least: Grade,
    pub at_most: Grade,
}

impl Bounds {
    pub fn name(self) -> &'static str {
        if self.at_least == self.at_most { Grade::NAMES[self.at_least as usize] } else { "unknown" }
    }

    pub fn reaches(self, grade: Grade) -> Option<bool> {
        (self.at_least >= grade || self.at_most < grade).then_some(self.at_least >= grade)
    }
}

/// The conflicts and priority of a batch.
pub fn load(database: &Database, facts: &[Fact], kind: Repairs) -> Result<Problem> {
    let (mut batch, mut conflicts) = (Batch::awaiting(facts), Lists::default());
    for_each_conflict(database, |facts, _| {
        if batch.admit(facts[0]).is_some() {
            conflicts.push(facts.iter().filter_map(|&fact| batch.admit(fact)));
        }
    })?;
    with_priority(database, &batch, conflicts, kind)
}

/// Subset repairs are Pareto repairs with no priority.
pub fn with_priority(database: &Database, batch: &Batch, conflicts: Lists, kind: Repairs) -> Result<Problem> {
    let mut priority = Vec::new();
    if kind != Repairs::Subset {
        let kept = "SELECT better, worse FROM _tiebreak.preferences WHERE kept = 1";
        database
            .integers(kept, |[better, worse]| priority.extend(batch.node(better).zip(batch.node(worse))))?;
    }
    Ok(Problem::new(batch.facts.clone(), conflicts, priority.iter().copied()))
}

pub struct Engine {
    /// By fact. One that is beyond the end is in no conflict.
    fates: Vec<Fate>,
    residue: Residue,
    /// For global repairs: every completion repair is one, and each is a Pareto repair.
    bounds: Option<[Residue; 2]>,
    effort: Effort,
}

impl Engine {
    pub fn new(options: &Options) -> Self {
        let effort = Effort {
            threads: options.thread_count(),
            deadline: Deadline::default(),
            patience: 2,
            search: 400,
            neighbourhoods_from: 1000,
            keep_witnesses: false,
        };
        let bounds = (options.repairs == Repairs::Global)
            .then(|| [Repairs::Completion, Repairs::Pareto].map(Residue::new));
        Self { fates: Vec::new(), residue: Residue::new(options.repairs), bounds, effort }
    }

    /// Settles some whole components of the conflict graph, and keeps what is left of them.
    pub fn add(&mut self, problem: &mut Problem, incidence: &Lists) {
        problem.settle(incidence);
        let end = problem.facts.iter().max().map_or(0, |&last| last as usize + 1);
        self.fates.resize(end.max(self.fates.len()), Fate::In);
        problem.facts.iter().zip(&problem.fates).for_each(|(&fact, &fate)| self.fates[fact as usize] = fate);
        if problem.fates.contains(&Fate::Open) {
            use rayon::prelude::*;
            let residues =
                std::iter::once(&mut self.residue).chain(self.bounds.iter_mut().flatten()).collect_vec();
            residues.into_par_iter().for_each(|residue| residue.add(problem, incidence));
        }
    }

    pub fn set_deadline(&mut self, deadline: Deadline) {
        self.effort.deadline = deadline;
    }

    pub fn deadline(&self) -> Deadline {
        self.effort.deadline
    }

    pub fn residue(&self) -> &Residue {
        &self.residue
    }

    /// What the fixpoint says of a fact. Metadata is always in.
    pub fn fate(&self, fact: Fact) -> Fate {
        usize::try_from(fact).ok().and_then(|fact| self.fates.get(fact)).copied().unwrap_or(Fate::In)
    }

    /// The facts that are not settled in.
    pub fn doubtful(&self) -> impl Iterator<Item = (Fact, Fate)> {
        (0..).zip(self.fates.iter().copied()).filter(|(_, fate)| *fate != Fate::In)
    }

    fn reach(&self, goals: &[Goal], effort: Effort) -> Result<Vec<Outcome>> {
        let mut outcomes = vec![Outcome::Unknown; goals.len()];
        let mut open = (0..goals.len()).collect_vec();
        let bounds = self
            .bounds
            .iter()
            .flat_map(|[completion, pareto]| [(completion, Some(true)), (pareto, Some(false))]);
        for (residue, proves_reached) in bounds.chain([(&self.residue, None)]) {
            let found = GoalSolver::new(residue, open.iter().map(|&goal| &goals[goal]), effort).run()?;
            let counts = |outcome: &Outcome| {
                proves_reached.is_none_or(|reached| reached == matches!(outcome, Outcome::Reached(_)))
            };
            open.iter()
                .zip(found)
                .filter(|(_, outcome)| counts(outcome))
                .for_each(|(&goal, outcome)| outcomes[goal] = outcome);
            open.retain(|&goal| outcomes[goal] == Outcome::Unknown);
        }
        Ok(outcomes)
    }

    /// Splits a simplified formula into an OR of parts that share no component.
    fn parts(&self, formula: Formula) -> Vec<Formula> {
        if formula.0.len() <= 1 {
            return formula.0.into_iter().map(|only| Formula(vec![only])).collect();
        }
        let residue = self.residue();
        let (mut linked, mut firsts) = (Partition::new(formula.0.len()), FxHashMap::default());
        for (clauses, at) in formula.0.iter().zip(0..) {
            for &fact in clauses.iter().flatten() {
                linked.unite(at, *firsts.entry(residue.component_of(residue.node(fact))).or_insert(at));
            }
        }
        let mut matches = formula.0;
        let sets = linked.sets(0..matches.len() as u32);
        sets.iter()
            .map(|set| Formula(set.iter().map(|&at| std::mem::take(&mut matches[at as usize])).collect()))
            .collect()
    }

    /// A repair that reaches the goal: the open facts that it keeps in the components that matter.
    pub fn witness(&self, goal: &Goal) -> Result<Outcome> {
        let deciding = goal.deciding.iter().copied().filter(|&fact| self.fate(fact) == Fate::Open).collect();
        let goal =
            Goal { formula: goal.formula.simplified(|fact| self.fate(fact)), holds: goal.holds, deciding };
        if goal.facts().next().is_none() {
            return Ok(if goal.is_reached(|_| false) {
                Outcome::Reached(Vec::new())
            } else {
                Outcome::Impossible
            });
        }
        Ok(self.reach(&[goal], Effort { keep_witnesses: true, ..self.effort })?.remove(0))
    }

    /// Of a formula that holds in every repair, the smallest independent part that does.
    pub fn certain_part(&self, formula: &Formula) -> Result<Option<Formula>> {
        let parts = self.parts(formula.simplified(|fact| self.fate(fact)));
        let bounds = self.grade_parts(&parts, Semantics::Ar)?;
        let certain = parts.into_iter().zip(bounds).filter(|(_, bounds)| bounds.at_least >= Grade::Ar);
        Ok(certain.map(|(part, _)| part).min_by_key(|part| part.facts().count()))
    }

    /// Grades single facts.
    pub fn grade_facts(&self, facts: &[Fact], semantics: Semantics) -> Result<Vec<Bounds>> {
        let open = facts
            .iter()
            .filter(|&&fact| self.fate(fact) == Fate::Open)
            .map(|&fact| Formula::of_fact(fact))
            .collect_vec();
        // One fact holds in every repair exactly when it is in their intersection.
        let asked = if semantics == Semantics::Iar { Semantics::Ar } else { semantics };
        let mut found = self.grade_by_repairs(&open, asked)?.into_iter();
        let lift = |grade| if grade == Grade::Ar { Grade::Iar } else { grade };
        let bounds = |&fact: &Fact| match self.fate(fact) {
            Fate::In => Some(Bounds { at_least: Grade::Iar, at_most: Grade::Iar }),
            Fate::Out => Some(Bounds { at_least: Grade::None, at_most: Grade::None }),
            Fate::Open => {
                found.next().map(|open| Bounds { at_least: lift(open.at_least), at_most: lift(open.at_most) })
            }
        };
        Ok(facts.iter().filter_map(bounds).collect())
    }

    /// Grades each formula as far as `semantics` needs.
    pub fn grade(
        &self,
        formulas: impl IntoIterator<Item = Formula>,
        semantics: Semantics,
    ) -> Result<Vec<Bounds>> {
        let (mut numbers, mut parts_of) = (FxHashMap::default(), Lists::default());
        let mut settled = Vec::new();
        for formula in formulas {
            let formula = formula.simplified(|fact| self.fate(fact));
            settled.push(if formula.is_true() { Grade::Iar } else { Grade::None });
            let parts = if formula.is_true() { Vec::new() } else { self.parts(formula) };
            parts_of.push(parts.into_iter().map(|part| {
                let next = numbers.len() as u32;
                *numbers.entry(part).or_insert(next)
            }));
        }
        let parts = numbers
            .into_iter()
            .sorted_unstable_by_key(|(_, number)| *number)
            .map(|(part, _)| part)
            .collect_vec();
        let bounds = self.grade_parts(&parts, semantics)?;
        // Since the parts are independent, the whole has the best grade of any.
        let best = |(parts, settled): (&[u32], Grade)| {
            let own = parts.iter().map(|&part| bounds[part as usize]);
            own.fold(Bounds { at_least: settled, at_most: settled }, |best, part| Bounds {
                at_least: best.at_least.max(part.at_least),
                at_most: best.at_most.max(part.at_most),
            })
        };
        Ok(parts_of.iter().zip(settled).map(best).collect())
    }

    /// What brave and AR say, as far as `semantics` needs them.
    fn grade_by_repairs(&self, parts: &[Formula], semantics: Semantics) -> Result<Vec<Bounds>> {
        // Each open fact is in a minimal conflict, and some subset repair keeps the rest of that.
        let best = if self.residue().kind == Repairs::Subset { Grade::Ar } else { Grade::Iar };
        let mut bounds = vec![Bounds { at_least: Grade::None, at_most: best }; parts.len()];
        let asked: &[bool] = match semantics {
            Semantics::Brave => &[true],
            Semantics::Ar => &[false],
            Semantics::All => &[true, false],
            Semantics::Iar => &[],
        };
        let goals = parts
            .iter()
            .cartesian_product(asked)
            .map(|(part, &holds)| Goal::new(part.clone(), holds))
            .collect_vec();
        for (at, outcome) in self.reach(&goals, self.effort)?.into_iter().enumerate() {
            let bounds = &mut bounds[at / asked.len()];
            match (goals[at].holds, outcome) {
                (true, Outcome::Reached(_)) => bounds.at_least = bounds.at_least.max(Grade::Brave),
                (true, Outcome::Impossible) => bounds.at_most = Grade::None,
                (false, Outcome::Reached(_)) => bounds.at_most = bounds.at_most.min(Grade::Brave),
                (false, Outcome::Impossible) => bounds.at_least = Grade::Ar,
                (_, Outcome::Unknown) => {}
            }
        }
        Ok(bounds)
    }

    fn grade_parts(&self, parts: &[Formula], semantics: Semantics) -> Result<Vec<Bounds>> {
        let mut bounds = self.grade_by_repairs(parts, semantics)?;
        if matches!(semantics, Semantics::Brave | Semantics::Ar) {
            return Ok(bounds);
        }
        let candidates = (0..parts.len()).filter(|&part| bounds[part].at_most == Grade::Iar).collect_vec();
        let facts = candidates
            .iter()
            .flat_map(|&part| parts[part].facts())
            .collect::<FxHashSet<_>>()
            .into_iter()
            .sorted_unstable()
            .collect_vec();
        let goals = facts.iter().map(|&fact| Goal::new(Formula::of_fact(fact), false)).collect_vec();
        let lost: FxHashMap<Fact, Outcome> =
            facts.into_iter().zip(self.reach(&goals, self.effort)?).collect();
        for part in candidates {
            if parts[part].holds(|fact| lost[&fact] == Outcome::Impossible) {
                bounds[part].at_least = Grade::Iar;
            } else if !parts[part].holds(|fact| !matches!(lost[&fact], Outcome::Reached(_))) {
                bounds[part].at_most = Grade::Ar;
            }
        }
        Ok(bounds)
    }
}
