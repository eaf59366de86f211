//! The repair semantics: which answers hold in all, some or none of the best repairs.
//!
//! Every question is a [`Goal`]: is there a repair in which this formula holds (brave), or one in which it
//! fails (not AR)? IAR asks the second of single facts.
//!
//! | Part | Job |
//! |---|---|
//! | `model` | conflicts, formulas and grades |
//! | `settling` | settles most facts, and leaves independent open components |
//! | `search` | decides goals over those |
//! | `optimizing` | finds the least of a sum over them |

mod model;
mod optimizing;
#[cfg(test)]
mod ranked_tests;
mod search;
mod settling;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex, PoisonError};

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use self::model::choices::{self, Literal};
use self::model::signed;
pub use self::model::{
    Bounds, Formula, Goal, Grade, MOST_NEGATED, Match, Outcome, Problem, Status, is_attacked, node_of,
    nodes_of,
};
pub use self::optimizing::{Cost, Domains, Objective, Tally};
use self::search::{Effort, GoalSolver};
pub use self::search::{Greedy, enumerate, insert_by_matrix, insert_greedily};
use self::settling::Left;
pub use self::settling::{Component, OpenPart, Pattern, SettledGroups, Shape, settle_ranked, standing_rows};
use super::conflicts::batches::{Batch, for_each_conflict};
use crate::base::{Lists, Options, Repairs, Result, Semantics, sharing_keys};
use crate::engines::{Database, Deadline};
use crate::load::Fact;

/// So many proved goals are kept. They take some hundred bytes each.
const MOST_REMEMBERED: usize = 1 << 19;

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

pub fn status_in(statuses: &[Status], fact: i64) -> Status {
    statuses.get(fact as usize).copied().unwrap_or(Status::In)
}

pub struct Engine {
    /// By fact. One that is beyond the end is in no conflict.
    statuses: Arc<Vec<Status>>,
    open_part: OpenPart,
    /// For global repairs: every completion repair is one, and each is a Pareto repair. Under a ranking they are all the same.
    bounds: Option<[OpenPart; 2]>,
    effort: Effort,
    /// What search has proved so far, which later queries need not ask again.
    proved: Mutex<FxHashMap<Goal, bool>>,
}

impl Engine {
    pub fn new(options: &Options) -> Self {
        let effort = Effort {
            threads: options.thread_count(),
            deadline: Deadline::default(),
            abandons_solvers: options.context.ends_process,
            patience: 2,
            search: 400,
            neighbourhoods_from: 1000,
            pairs_per_seat: 16,
            keep_witnesses: false,
            eliminates: !options.switches.searches_ranges,
        };
        Self {
            statuses: Arc::default(),
            open_part: OpenPart::new(options.repairs),
            bounds: None,
            effort,
            proved: Mutex::default(),
        }
    }

    fn open_parts(&mut self) -> Vec<&mut OpenPart> {
        std::iter::once(&mut self.open_part).chain(self.bounds.iter_mut().flatten()).collect()
    }

    fn set_status(&mut self, fact: Fact, status: Status) {
        let statuses = Arc::make_mut(&mut self.statuses);
        statuses.resize(statuses.len().max(fact as usize + 1), Status::In);
        statuses[fact as usize] = status;
    }

    /// Settles some whole components of the listed conflicts, and keeps what is left of them.
    pub fn add(&mut self, problem: &mut Problem, incidence: &Lists) {
        problem.settle(incidence);
        let with_statuses = problem.facts.iter().zip(&problem.statuses);
        with_statuses.for_each(|(&fact, &status)| self.set_status(fact, status));
        if problem.statuses.contains(&Status::Open) {
            if self.open_part.kind == Repairs::Global {
                self.bounds.get_or_insert_with(|| [Repairs::Completion, Repairs::Pareto].map(OpenPart::new));
            }
            self.open_parts().into_par_iter().for_each(|open_part| open_part.add(problem, incidence));
        }
    }

    /// Adds facts that are in the same repairs as one that is there already.
    pub fn add_twins(&mut self, twins: &[(Fact, Fact)]) {
        for &(fact, twin) in twins {
            let status = self.status(twin);
            self.set_status(fact, status);
            if status == Status::Open {
                self.open_parts().into_iter().for_each(|open_part| open_part.add_twin(fact, twin));
            }
        }
    }

    /// Adds the components whose pairs are not listed. They come last.
    pub fn add_groups(&mut self, groups: SettledGroups) {
        let (mut statuses, mut open, left) = groups.finish();
        let mut written_out = Vec::new();
        for own in left {
            match own {
                Left::Choice(choice) => open.push(choice),
                Left::Pairs(problem, twins) => written_out.push((problem, twins)),
            }
        }
        written_out.sort_unstable_by_key(|(problem, _)| problem.facts[0]);
        for (mut problem, twins) in written_out {
            let incidence = problem.incidence();
            self.add(&mut problem, &incidence);
            self.add_twins(&twins);
        }
        statuses.resize(statuses.len().max(self.statuses.len()), Status::In);
        self.doubtful().for_each(|(fact, status)| statuses[fact as usize] = status);
        self.statuses = Arc::new(statuses);
        // In whatever batches they came.
        open.par_sort_unstable_by_key(|component| component.facts[0]);
        let pairs_per_seat = self.effort.pairs_per_seat;
        self.open_parts().into_par_iter().for_each(|open_part| {
            open.iter().for_each(|component| open_part.add_ranked(component, pairs_per_seat));
        });
    }

    pub fn set_deadline(&mut self, deadline: Deadline) {
        self.effort.deadline = deadline;
    }

    pub fn deadline(&self) -> Deadline {
        self.effort.deadline
    }

    pub fn open_part(&self) -> &OpenPart {
        &self.open_part
    }

    /// What is settled about a fact. Metadata is always in.
    pub fn status(&self, fact: Fact) -> Status {
        status_in(&self.statuses, fact.into())
    }

    /// The same for all, by fact. One that is beyond the end is in.
    pub fn statuses(&self) -> Arc<Vec<Status>> {
        self.statuses.clone()
    }

    /// The fact that stands for an open one in the open part and in witnesses.
    pub fn twin(&self, fact: Fact) -> Fact {
        self.open_part.problem.facts[self.open_part.node(fact) as usize]
    }

    /// The formula over the twins of its open facts.
    pub fn simplified(&self, formula: &Formula) -> Formula {
        formula.simplified(|fact| self.status(fact), |fact| self.twin(fact))
    }

    /// The exact grade, if the formula's open facts are all in choices and it takes no search.
    fn grade_choices(&self, formula: &Formula) -> Option<Bounds> {
        if self.effort.deadline.passed() || !formula.is_monotone() {
            return None;
        }
        let literal = |fact: Fact| match self.status(fact) {
            Status::Open => {
                self.open_part.pick(self.open_part.node(fact)).map(|pick| Literal::Picks([pick].into()))
            }
            settled => Some(Literal::Settled(settled == Status::In)),
        };
        choices::grade(formula, literal).map(Bounds::exactly)
    }

    /// The facts that are not settled in.
    pub fn doubtful(&self) -> impl Iterator<Item = (Fact, Status)> {
        (0..).zip(self.statuses.iter().copied()).filter(|(_, status)| *status != Status::In)
    }

    /// With no witnesses.
    fn reach(&self, goals: Vec<Goal>) -> Result<Vec<Outcome>> {
        let proved = || self.proved.lock().unwrap_or_else(PoisonError::into_inner);
        let known = |goal| match proved().get(goal) {
            Some(true) => Outcome::Reached(Vec::new()),
            Some(false) => Outcome::Impossible,
            None => Outcome::Unknown,
        };
        let outcomes = self.search(&goals, goals.iter().map(known).collect(), self.effort)?;
        let found = goals.into_iter().zip(&outcomes).filter(|(_, outcome)| **outcome != Outcome::Unknown);
        let mut proved = proved();
        let room = MOST_REMEMBERED.saturating_sub(proved.len());
        proved.extend(found.take(room).map(|(goal, outcome)| (goal, *outcome != Outcome::Impossible)));
        Ok(outcomes)
    }

    /// Decides the goals whose outcomes are unknown.
    fn search(&self, goals: &[Goal], mut outcomes: Vec<Outcome>, mut effort: Effort) -> Result<Vec<Outcome>> {
        let mut open = outcomes.iter().positions(|outcome| *outcome == Outcome::Unknown).collect_vec();
        let bounds = self
            .bounds
            .iter()
            .flat_map(|[completion, pareto]| [(completion, Some(true)), (pareto, Some(false))]);
        for (open_part, proves_reached) in bounds.chain([(&self.open_part, None)]) {
            let found = GoalSolver::new(open_part, open.iter().map(|&goal| &goals[goal]), effort).run()?;
            for (&goal, outcome) in open.iter().zip(found) {
                let is_proof =
                    proves_reached.is_none_or(|reached| reached == matches!(outcome, Outcome::Reached(_)));
                let components = goals[goal].facts().map(|fact| open_part.component_of_fact(fact));
                if is_proof || open_part.are_ranked(components) {
                    outcomes[goal] = outcome;
                }
            }
            open.retain(|&goal| outcomes[goal] == Outcome::Unknown);
            // No completion repair reaches what is left, so no greedy one does.
            effort.patience = 0;
        }
        Ok(outcomes)
    }

    /// Splits a simplified formula into an OR of parts that share no component.
    fn parts(&self, formula: Formula) -> Vec<Formula> {
        if formula.0.len() <= 1 {
            return formula.0.into_iter().map(|only| Formula(vec![only])).collect();
        }
        let mut matches = formula.0;
        let components = |at: usize| {
            matches[at].iter().flatten().map(|&own| self.open_part.component_of_fact(signed(own).0))
        };
        let sets = sharing_keys(matches.len(), &(0..matches.len() as u32).collect_vec(), components);
        sets.iter()
            .map(|set| Formula(set.iter().map(|&at| std::mem::take(&mut matches[at as usize])).collect()))
            .collect()
    }

    /// A repair that reaches the goal: the open facts that it keeps in the components that matter.
    pub fn witness(&self, goal: &Goal) -> Result<Outcome> {
        let deciding =
            goal.deciding.iter().copied().filter(|&fact| self.status(fact) == Status::Open).collect();
        let goal = Goal { formula: self.simplified(&goal.formula), holds: goal.holds, deciding };
        if goal.facts().next().is_none() {
            return Ok(if goal.is_reached(|_| false) {
                Outcome::Reached(Vec::new())
            } else {
                Outcome::Impossible
            });
        }
        Ok(self
            .search(&[goal], vec![Outcome::Unknown], Effort { keep_witnesses: true, ..self.effort })?
            .remove(0))
    }

    /// Of a formula that holds in every repair, the smallest independent part that does.
    pub fn certain_part(&self, formula: &Formula) -> Result<Option<Formula>> {
        let parts = self.parts(self.simplified(formula));
        let bounds = self.grade_parts(&parts, Semantics::Ar)?;
        let certain = parts.into_iter().zip(bounds).filter(|(_, bounds)| bounds.at_least >= Grade::Ar);
        Ok(certain.map(|(part, _)| part).min_by_key(|part| part.facts().count()))
    }

    /// Grades single facts.
    pub fn grade_facts(&self, facts: &[Fact], semantics: Semantics) -> Result<Vec<Bounds>> {
        let twins =
            facts.iter().filter(|&&fact| self.status(fact) == Status::Open).map(|&fact| self.twin(fact));
        let open = twins.unique().collect_vec();
        let asked = if semantics == Semantics::Iar { Semantics::Ar } else { semantics };
        let formulas = open.iter().map(|&fact| Formula::of_fact(fact)).collect_vec();
        let found: FxHashMap<Fact, Bounds> =
            open.into_iter().zip(self.grade_by_repairs(&formulas, asked)?).collect();
        let bounds = |&fact: &Fact| match self.status(fact) {
            Status::In => Bounds::exactly(Grade::Iar),
            Status::Out => Bounds::exactly(Grade::None),
            Status::Open => found[&self.twin(fact)].of_one_fact(),
        };
        Ok(facts.iter().map(bounds).collect())
    }

    /// Grades each formula as far as `semantics` needs.
    pub fn grade(
        &self,
        formulas: impl IntoParallelIterator<Item = Formula>,
        semantics: Semantics,
    ) -> Result<Vec<Bounds>> {
        let tried: Vec<_> =
            formulas.into_par_iter().map(|formula| self.grade_choices(&formula).ok_or(formula)).collect();
        let (mut numbers, mut parts_of) = (FxHashMap::default(), Lists::default());
        let mut settled = Vec::new();
        for outcome in tried {
            let (grade, parts) = match outcome.map_err(|formula| self.simplified(&formula)) {
                Ok(exact) => (exact.at_least, Vec::new()),
                Err(formula) if formula.is_true() => (Grade::Iar, Vec::new()),
                Err(formula) => (Grade::None, self.parts(formula)),
            };
            settled.push(grade);
            parts_of.push(parts.into_iter().map(|part| {
                let next = numbers.len() as u32;
                *numbers.entry(part).or_insert(next)
            }));
        }
        let in_order = numbers.into_iter().sorted_unstable_by_key(|(_, number)| *number);
        let parts = in_order.map(|(part, _)| part).collect_vec();
        let bounds = match parts.iter().all(Formula::is_monotone) {
            true => self.grade_parts(&parts, semantics)?,
            false => self.grade_by_costs(&parts)?,
        };
        // Since the parts are independent, the whole has the best grade of any.
        let best = |(parts, settled): (&[u32], Grade)| {
            let own = parts.iter().map(|&part| bounds[part as usize]);
            own.fold(Bounds::exactly(settled), |best, part| Bounds {
                at_least: best.at_least.max(part.at_least),
                at_most: best.at_most.max(part.at_most),
            })
        };
        Ok(parts_of.iter().zip(settled).map(best).collect())
    }

    /// What brave and AR say, as far as `semantics` needs them.
    fn grade_by_repairs(&self, parts: &[Formula], semantics: Semantics) -> Result<Vec<Bounds>> {
        // Each open fact is in a minimal conflict, and some subset repair keeps the rest of that.
        let best = if self.open_part().kind == Repairs::Subset { Grade::Ar } else { Grade::Iar };
        let unknown = Bounds { at_least: Grade::None, at_most: best };
        let mut bounds = parts.iter().map(|part| self.grade_choices(part).unwrap_or(unknown)).collect_vec();
        let open = bounds.iter().positions(|bounds| *bounds == unknown).collect_vec();
        let asked: &[bool] = match semantics {
            Semantics::Brave => &[true],
            Semantics::Ar => &[false],
            Semantics::All => &[true, false],
            Semantics::Iar => &[],
        };
        let questions = open.iter().cartesian_product(asked);
        let goals = questions.map(|(&part, &holds)| Goal::new(parts[part].clone(), holds)).collect_vec();
        for (at, outcome) in self.reach(goals)?.into_iter().enumerate() {
            let bounds = &mut bounds[open[at / asked.len()]];
            match (asked[at % asked.len()], outcome) {
                (true, Outcome::Reached(_)) => bounds.at_least = bounds.at_least.max(Grade::Brave),
                (true, Outcome::Impossible) => bounds.at_most = Grade::None,
                (false, Outcome::Reached(_)) => bounds.at_most = bounds.at_most.min(Grade::Brave),
                (false, Outcome::Impossible) => bounds.at_least = Grade::Ar,
                (_, Outcome::Unknown) => {}
            }
        }
        Ok(bounds)
    }

    /// The search for goals relies on support that only grows. Other formulas are costs: one that always happens is AR.
    fn grade_by_costs(&self, parts: &[Formula]) -> Result<Vec<Bounds>> {
        let domains = Domains::new(self, parts.iter().flat_map(Formula::facts))?;
        let grade = |part: &Formula| {
            let objective = Objective::new(&domains, &[Some(part)]);
            let happens = |value: i32| {
                objective.least(|_| Cost::of(value, 1)).map(|own| own.ok().map(|own| own.count > 0))
            };
            Ok(match (happens(-1)?, happens(1)?) {
                (Some(false), _) => Bounds::exactly(Grade::None),
                (_, Some(true)) => Bounds::exactly(Grade::Ar),
                (Some(true), Some(false)) => Bounds::exactly(Grade::Brave),
                _ => Bounds { at_least: Grade::None, at_most: Grade::Ar },
            })
        };
        parts.par_iter().map(grade).collect()
    }

    fn grade_parts(&self, parts: &[Formula], semantics: Semantics) -> Result<Vec<Bounds>> {
        let mut bounds = self.grade_by_repairs(parts, semantics)?;
        if matches!(semantics, Semantics::Brave | Semantics::Ar) {
            return Ok(bounds);
        }
        let candidates = (0..parts.len()).filter(|&part| bounds[part].at_most == Grade::Iar).collect_vec();
        let distinct = candidates.iter().flat_map(|&part| parts[part].facts()).collect::<FxHashSet<_>>();
        let facts = distinct.into_iter().sorted_unstable().collect_vec();
        let goals = facts.iter().map(|&fact| Goal::new(Formula::of_fact(fact), false)).collect_vec();
        let lost: FxHashMap<Fact, Outcome> = facts.into_iter().zip(self.reach(goals)?).collect();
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
