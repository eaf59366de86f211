//! Looks for a cycle of preferences among imagined facts.
//!
//! The search walks paths of preferences, remembering only what is known of the first and the last fact, as in
//! the paper's proof: two paths that agree on that can be continued alike. There are finitely many such states, so
//! if no path closes, no data has a cycle. A path that closes is only a candidate, until a replay confirms it.

use std::cell::Cell;
use std::collections::VecDeque;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::case::{Case, Imagined, flat_map};
use super::edge::Signature;
use super::knowledge::{Knowledge, Presence, Row};
use super::shapes::{ConflictShape, ConflictShapes};
use crate::base::Result;
use crate::engines::Deadline;
use crate::load::{RelationId, Role};

/// A path of preferences, by what is known of it.
#[derive(Clone)]
pub struct Path {
    pub knowledge: Knowledge,
    pub first: Imagined,
    pub last: Imagined,
}

/// What leads from one fact of a path to the next.
#[derive(Clone, Default)]
pub struct Edge {
    /// It prefers the one to the next. With none, they only share a conflict.
    pub rule: Option<usize>,
    /// None of these rules orders the two.
    pub unordered: Vec<usize>,
}

impl Edge {
    pub fn of(rule: usize) -> Self {
        Self { rule: Some(rule), ..Self::default() }
    }
}

/// A step of a path, with the conflict that its facts share.
#[derive(Clone, Copy)]
struct Step<'a> {
    edge: &'a Edge,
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
    /// Those of the first step, and those of all others.
    pub first: Vec<Edge>,
    pub edges: Vec<Edge>,
    /// `None` if facts are compared whether or not they conflict.
    pub conflicts: Option<&'a ConflictShapes<'a>>,
    /// If set, a path forgets all other columns of its ends. That can only add cycles, and leaves far fewer paths.
    pub remembered: Option<FxHashSet<(RelationId, usize)>>,
    /// The most paths to look at.
    pub budget: usize,
    /// The most steps to try, also those that lead to no new path.
    pub steps_left: Cell<usize>,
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
    fn next(&self, signature: &Signature, closing: bool) -> Case {
        let mut knowledge = self.knowledge.clone();
        let worse = if closing { self.first.clone() } else { Imagined::new(&mut knowledge) };
        signature.case(knowledge, [self.last.clone(), worse])
    }

    fn after(&self, case: Case, starting: bool) -> Self {
        Self {
            first: if starting { case.facts[0].clone() } else { self.first.clone() },
            last: case.facts[1].clone(),
            knowledge: case.knowledge,
        }
    }

    /// Forgets all but the two ends.
    fn forgetting(mut self, Search { signature, remembered, .. }: &Search) -> Self {
        for Imagined { relation, cells, .. } in [&mut self.first, &mut self.last] {
            let is_remembered =
                |at| remembered.as_ref().zip(*relation).is_none_or(|(all, own)| all.contains(&(own, at)));
            (0..cells.len())
                .filter(|&at| !is_remembered(at))
                .for_each(|at| cells[at] = self.knowledge.fresh());
        }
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
    /// The cases in which the facts that a step's rule has fired on share its conflict, and the step counts.
    fn counting(
        &self,
        case: Case,
        step: Step,
        (starting, closing): (bool, bool),
        concrete: bool,
    ) -> Vec<Case> {
        let (signature, mut cases) = (self.signature, vec![case]);
        if let Some((conflict, conflicts)) = step.conflict.zip(self.conflicts) {
            cases = flat_map(cases, |case| signature.with_conflict(case, &conflict, concrete));
            for fact in [starting.then_some(0), (!closing).then_some(1)].into_iter().flatten() {
                cases = flat_map(cases, |case| signature.consistent_alone(case, fact, conflicts));
            }
        }
        cases = flat_map(cases, |case| signature.conclude(case));
        step.edge
            .unordered
            .iter()
            .fold(cases, |cases, &rule| flat_map(cases, |case| signature.unordered(case, rule)))
    }

    fn fired(&self, path: &Path, edge: &Edge, closing: bool) -> Vec<Case> {
        let case = path.next(self.signature, closing);
        match edge.rule {
            Some(rule) => self.signature.fire(case, &self.signature.rules[rule]),
            None => vec![case],
        }
    }

    /// Every way to take one more step.
    fn steps<'s: 'p, 'p>(
        &'s self,
        path: &'p Path,
        edges: &'s [Edge],
        starting: bool,
        closing: bool,
    ) -> impl Iterator<Item = (Step<'s>, Path)> + 'p {
        let fired = edges
            .iter()
            .flat_map(move |edge| self.fired(path, edge, closing).into_iter().map(move |case| (edge, case)));
        fired.flat_map(move |(edge, case)| {
            let [better, worse] = [0, 1]
                .map(|fact| case.facts[fact].relation.map_or(0..=usize::MAX, |relation| relation..=relation));
            let pairs =
                self.conflicts.into_iter().flat_map(move |conflicts| conflicts.pairs.range(better.clone()));
            let between = pairs.flat_map(move |(_, by_worse)| by_worse.range(worse.clone()));
            let conflicts = between.flat_map(|(_, conflicts)| conflicts).map(|conflict| Some(*conflict));
            conflicts.chain(self.conflicts.is_none().then_some(None)).flat_map(move |conflict| {
                let cases = self.counting(case.clone(), Step { edge, conflict }, (starting, closing), false);
                self.steps_left.update(|left| left.saturating_sub(1 + cases.len()));
                cases.into_iter().map(move |case| (Step { edge, conflict }, path.after(case, starting)))
            })
        })
    }

    /// The rules that can fire at all.
    pub fn live_rules(&self) -> Vec<usize> {
        let is_live = |edge: &&Edge| {
            self.steps(&Path::empty(), std::slice::from_ref(edge), true, false).next().is_some()
        };
        self.edges.iter().filter(is_live).filter_map(|edge| edge.rule).collect()
    }

    /// Walks a closed path again with nothing forgotten, and adds the ways in which that works to `found`.
    fn retrace(&self, path: &Path, steps: &[Step], starting: bool, found: &mut Vec<Knowledge>) {
        let Some((step, rest)) = steps.split_first() else { return found.push(path.knowledge.clone()) };
        for case in self.fired(path, step.edge, rest.is_empty()) {
            for mut case in self.counting(case, *step, (starting, rest.is_empty()), true) {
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

    /// False if it is proved that no path closes, which needs no replay.
    pub fn may_close(&self) -> bool {
        !matches!(self.explore(true, &mut 0, &mut |_| Ok(Some(()))), Ok(Found::Nothing))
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
            let edges = if steps.is_empty() { &self.first } else { &self.edges };
            for (step, mut longer) in self.steps(&path, edges, steps.is_empty(), false) {
                if budget == 0 || self.steps_left.get() == 0 || self.deadline.passed() {
                    return Ok(Found::Undecided);
                }
                if forget {
                    longer = longer.forgetting(self);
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
                let closings = self.steps(&longer, &self.edges, false, true).map(|(step, _)| step);
                for closing in closings
                    .dedup_by(|one, other| std::ptr::eq(one.edge, other.edge) && one.conflict.is_none())
                {
                    doubtful = true;
                    // A step and its reverse by a rule that must not order it. Only the longer paths that it stands for can close.
                    if matches!((&steps[..], closing.edge.rule), ([only], Some(rule)) if only.edge.unordered.contains(&rule))
                    {
                        continue;
                    }
                    let mut candidates = Vec::new();
                    self.retrace(&Path::empty(), &[&steps[..], &[closing]].concat(), true, &mut candidates);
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
