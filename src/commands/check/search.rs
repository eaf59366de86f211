//! Looks for a cycle of preferences among imagined facts.
//!
//! The search walks paths of preferences, remembering only what is known of the first and the last fact, as in
//! the paper's proof: two paths that agree on that can be continued alike. There are finitely many such states, so
//! if no path closes, no data has a cycle. A path that closes is only a candidate, until a replay confirms it.

use std::collections::VecDeque;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::edge::{Case, Imagined, Signature};
use super::knowledge::{Knowledge, Presence, Row};
use super::shapes::{ConflictShape, ConflictShapes};
use crate::base::Result;
use crate::engines::Deadline;
use crate::load::Role;

/// A path of preferences, by what is known of it.
#[derive(Clone)]
pub struct Path {
    pub knowledge: Knowledge,
    pub first: Imagined,
    pub last: Imagined,
}

/// A step of a path: its rule, and the conflict that its facts share.
#[derive(Clone, Copy)]
struct Step<'a> {
    rule: usize,
    conflict: Option<ConflictShape<'a>>,
}

pub enum Found<T> {
    /// No data has a cycle.
    Nothing,
    Confirmed(T),
    /// Candidates failed their replay, or the search was cut short.
    Undecided,
}

pub struct Search<'a> {
    pub signature: &'a Signature<'a>,
    pub rules: Vec<usize>,
    /// `None` if facts are compared whether or not they conflict.
    pub conflicts: Option<&'a ConflictShapes<'a>>,
    /// The most paths to look at.
    pub budget: usize,
    pub deadline: Deadline,
}

/// Replays cost a run of the pipeline each.
const MOST_REPLAYS: usize = 40;
/// Where forgetting leads to failed replays, paths of up to so many steps are tried with nothing forgotten.
const LONGEST_UNFORGOTTEN: usize = 4;

type Shape = (Imagined, Imagined, Vec<Presence>, Vec<Row>, Vec<Row>);

impl Path {
    fn empty() -> Self {
        let mut knowledge = Knowledge::default();
        let first = Imagined::new(&mut knowledge);
        Self { knowledge, last: first.clone(), first }
    }

    /// A case for the next step, which leads to a new fact or back to the first.
    fn next(&self, closing: bool) -> Case {
        let mut knowledge = self.knowledge.clone();
        let worse = if closing { self.first.clone() } else { Imagined::new(&mut knowledge) };
        Case::new(knowledge, self.last.clone(), worse)
    }

    fn after(&self, case: Case, starting: bool) -> Self {
        Self {
            first: if starting { case.facts[0].clone() } else { self.first.clone() },
            last: case.facts[1].clone(),
            knowledge: case.knowledge,
        }
    }

    /// Forgets all but the two ends.
    fn forgetting(&self, signature: &Signature) -> Self {
        let nodes = |fact: &Imagined| [fact.id].into_iter().chain(fact.cells.clone()).collect_vec();
        let roots = [nodes(&self.first), nodes(&self.last)].concat();
        let (knowledge, roots) =
            self.knowledge.keeping(&roots, &signature.keys, |relation| signature.negated.contains(&relation));
        let (first, last) = roots.split_at(self.first.cells.len() + 1);
        let fact = |old: &Imagined, nodes: &[usize]| Imagined {
            relation: old.relation,
            id: nodes[0],
            cells: nodes[1..].to_vec(),
        };
        Self { knowledge, first: fact(&self.first, first), last: fact(&self.last, last) }
    }
}

impl<'a> Search<'a> {
    /// The cases in which a fired rule's facts share this conflict.
    fn in_conflict(
        &self,
        case: Case,
        conflict: Option<ConflictShape>,
        (starting, closing): (bool, bool),
        concrete: bool,
    ) -> Vec<Case> {
        let (Some(conflict), Some(conflicts)) = (conflict, self.conflicts) else {
            return self.signature.conclude(case);
        };
        let mut cases = self.signature.with_conflict(case, &conflict, concrete).into_iter().collect_vec();
        for fact in [starting.then_some(0), (!closing).then_some(1)].into_iter().flatten() {
            cases = cases
                .into_iter()
                .flat_map(|case| self.signature.consistent_alone(case, fact, conflicts))
                .collect();
        }
        cases.into_iter().flat_map(|case| self.signature.conclude(case)).collect()
    }

    /// Every way to take one more step.
    fn steps<'s>(
        &'s self,
        path: &'s Path,
        rules: &'s [usize],
        starting: bool,
        closing: bool,
    ) -> impl Iterator<Item = (Step<'a>, Path)> + 's {
        let fired = rules.iter().flat_map(move |&rule| {
            self.signature
                .fire(path.next(closing), &self.signature.theory.preferences[rule])
                .into_iter()
                .map(move |case| (rule, case))
        });
        fired.flat_map(move |(rule, case)| {
            let [better, worse] = [0, 1]
                .map(|fact| case.facts[fact].relation.map_or(0..=usize::MAX, |relation| relation..=relation));
            let pairs =
                self.conflicts.into_iter().flat_map(move |conflicts| conflicts.pairs.range(better.clone()));
            let between = pairs.flat_map(move |(_, by_worse)| by_worse.range(worse.clone()));
            let conflicts = between.flat_map(|(_, conflicts)| conflicts).map(|conflict| Some(*conflict));
            conflicts.chain(self.conflicts.is_none().then_some(None)).flat_map(move |conflict| {
                let cases = self.in_conflict(case.clone(), conflict, (starting, closing), false);
                cases.into_iter().map(move |case| (Step { rule, conflict }, path.after(case, starting)))
            })
        })
    }

    /// The rules that can fire at all.
    pub fn live_rules(&self) -> Vec<usize> {
        self.rules
            .iter()
            .copied()
            .filter(|&rule| self.steps(&Path::empty(), &[rule], true, false).next().is_some())
            .collect()
    }

    /// Walks a closed path again with nothing forgotten, and adds the ways in which that works to `found`.
    fn retrace(&self, path: &Path, steps: &[Step], starting: bool, found: &mut Vec<Knowledge>) {
        let Some((step, rest)) = steps.split_first() else { return found.push(path.knowledge.clone()) };
        for case in
            self.signature.fire(path.next(rest.is_empty()), &self.signature.theory.preferences[step.rule])
        {
            for mut case in self.in_conflict(case, step.conflict, (starting, rest.is_empty()), true) {
                // A fact whose relation no rule names needs one all the same, once no later step can name it.
                let finished = [(!starting).then_some(0), rest.is_empty().then_some(1)];
                for (fact, (relation, _)) in finished
                    .into_iter()
                    .flatten()
                    .cartesian_product(self.signature.catalog().with_role(Role::Facts).take(1).collect_vec())
                {
                    self.signature.place(&mut case, fact, relation);
                }
                if found.len() < 3 {
                    self.retrace(&path.after(case, starting), rest, false, found);
                }
            }
        }
    }

    /// `confirm` replays a candidate.
    pub fn run<T>(&self, mut confirm: impl FnMut(&Knowledge) -> Result<Option<T>>) -> Result<Found<T>> {
        let mut replays = 0;
        match self.explore(true, &mut replays, &mut confirm)? {
            Found::Undecided => match self.explore(false, &mut replays, &mut confirm)? {
                Found::Nothing => Ok(Found::Undecided),
                found => Ok(found),
            },
            decided => Ok(decided),
        }
    }

    /// Breadth first, so that the cycle is a short one.
    fn explore<T>(
        &self,
        forget: bool,
        replays: &mut usize,
        confirm: &mut impl FnMut(&Knowledge) -> Result<Option<T>>,
    ) -> Result<Found<T>> {
        let mut seen: FxHashMap<Shape, Vec<Vec<u8>>> = FxHashMap::default();
        let mut waiting = VecDeque::from([(Path::empty(), Vec::new())]);
        let (mut budget, mut doubtful) = (if forget { self.budget } else { self.budget.min(5000) }, false);
        while let Some((path, steps)) = waiting.pop_front() {
            for (step, mut longer) in self.steps(&path, &self.rules, steps.is_empty(), false) {
                if budget == 0 || self.deadline.passed() {
                    return Ok(Found::Undecided);
                }
                if forget {
                    longer = longer.forgetting(self.signature);
                    let Knowledge { presence, rows, absent, .. } = longer.knowledge.clone();
                    let orders = seen
                        .entry((longer.first.clone(), longer.last.clone(), presence, rows, absent))
                        .or_default();
                    let order = longer.knowledge.order();
                    if orders
                        .iter()
                        .any(|looser| looser.iter().zip(order).all(|(loose, tight)| tight & !loose == 0))
                    {
                        continue;
                    }
                    orders.push(order.to_vec());
                }
                budget -= 1;
                let steps = [&steps[..], &[step]].concat();
                let closings = self.steps(&longer, &self.rules, false, true).map(|(step, _)| step);
                for closing in
                    closings.dedup_by(|one, other| one.rule == other.rule && one.conflict.is_none())
                {
                    let mut candidates = Vec::new();
                    self.retrace(&Path::empty(), &[&steps[..], &[closing]].concat(), true, &mut candidates);
                    doubtful = true;
                    for candidate in candidates {
                        *replays += 1;
                        if *replays > MOST_REPLAYS * (1 + usize::from(!forget)) {
                            return Ok(Found::Undecided);
                        }
                        if let Some(witness) = confirm(&candidate)? {
                            return Ok(Found::Confirmed(witness));
                        }
                    }
                }
                if forget || steps.len() + 1 < LONGEST_UNFORGOTTEN {
                    waiting.push_back((longer, steps));
                }
            }
        }
        Ok(if doubtful { Found::Undecided } else { Found::Nothing })
    }
}
