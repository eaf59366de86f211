//! Decides goals over one residue, cheapest method first: sampling, then clingo on a neighbourhood of the
//! goals, then clingo on their whole components.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use fastrand::Rng;
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::formula::{Goal, Outcome};
use super::greedy::Greedy;
use super::problem::{Fate, Problem};
use super::residue::Residue;
use super::search::pursue;
use crate::catalog::Fact;
use crate::error::{Error, Result};
use crate::graph::{Lists, Partition};
use crate::options::Repairs;
use crate::solver::{Deadline, Ended};

/// Nodes and conflicts that are grounded together. Each model costs time in proportion.
const BATCH_SIZE: usize = 3000;

#[derive(Clone, Copy)]
pub struct Effort {
    pub threads: usize,
    pub deadline: Deadline,
    /// Sampling stops after so many repairs in a row that reach nothing new.
    pub patience: usize,
    /// Components smaller than this are solved whole at once.
    pub neighbourhoods_from: usize,
    pub keep_witnesses: bool,
}

pub struct Arena {
    pub residue: Residue,
    incidence: OnceLock<Lists>,
}

impl Arena {
    pub fn new(kind: Repairs) -> Self {
        Self { residue: Residue::new(kind), incidence: OnceLock::new() }
    }

    fn incidence(&self) -> &Lists {
        self.incidence.get_or_init(|| self.residue.problem.incidence())
    }
}

/// Goals that share components, and those components.
#[derive(Clone, Default)]
struct Group {
    goals: Vec<usize>,
    components: Vec<u32>,
}

struct Job {
    kind: Repairs,
    problem: Problem,
    /// Where the free nodes start, if the problem is a neighbourhood.
    rim: Option<u32>,
    goals: Vec<(usize, Goal)>,
}

pub struct Pursuit<'a> {
    arena: &'a Arena,
    /// Over the residue's nodes.
    goals: Vec<Goal>,
    outcomes: Vec<Outcome>,
    effort: Effort,
}

fn open_facts(problem: &Problem, nodes: impl Iterator<Item = u32>, keeps: impl Fn(u32) -> bool) -> Vec<Fact> {
    nodes
        .filter(|&node| keeps(node) && problem.fate(node) == Fate::Open)
        .map(|node| problem.facts[node as usize])
        .collect()
}

impl<'a> Pursuit<'a> {
    pub fn new<'g>(arena: &'a Arena, goals: impl IntoIterator<Item = &'g Goal>, effort: Effort) -> Self {
        let over_nodes = |goal: &Goal| goal.map(|fact| arena.residue.node(fact) as Fact);
        let goals = goals.into_iter().map(over_nodes).collect_vec();
        Self { arena, outcomes: vec![Outcome::Unknown; goals.len()], goals, effort }
    }

    pub fn run(mut self) -> Result<Vec<Outcome>> {
        self.sample();
        for depth in 1..=3 {
            self.solve(self.neighbourhood_jobs(depth))?;
        }
        self.solve(self.whole_jobs())?;
        Ok(self.outcomes)
    }

    fn groups(&self) -> Vec<Group> {
        let residue = &self.arena.residue;
        let components = |goal: usize| self.goals[goal].facts().map(|node| residue.component_of(node as u32));
        let open = self.outcomes.iter().positions(|outcome| *outcome == Outcome::Unknown).collect_vec();
        if open.is_empty() || self.effort.deadline.passed() {
            return Vec::new();
        }
        let mut linked = Partition::new(residue.components.len());
        open.iter().for_each(|&goal| linked.unite_all(components(goal)));
        let (mut groups, mut numbers) = (Vec::new(), FxHashMap::default());
        for goal in open {
            let root = linked.root(components(goal).next().expect("an open goal has a fact"));
            let number = *numbers.entry(root).or_insert_with(|| {
                groups.push(Group::default());
                groups.len() - 1
            });
            groups[number].goals.push(goal);
            groups[number].components.extend(components(goal).dedup());
        }
        for group in &mut groups {
            group.components.sort_unstable();
            group.components.dedup();
        }
        groups
    }

    fn sample(&mut self) {
        let (groups, residue) = (self.groups(), &self.arena.residue);
        if groups.is_empty() {
            return;
        }
        let (incidence, shares) = (self.arena.incidence(), self.effort.threads.min(groups.len()));
        let share = |first: usize| {
            let mut greedy = Greedy::new(&residue.problem, incidence);
            groups
                .iter()
                .skip(first)
                .step_by(shares)
                .flat_map(|group| self.sample_group(&mut greedy, group))
                .collect_vec()
        };
        let reached: Vec<_> = (0..shares).into_par_iter().flat_map_iter(share).collect();
        reached.into_iter().for_each(|(goal, witness)| self.outcomes[goal] = Outcome::Reached(witness));
    }

    fn sample_group(&self, greedy: &mut Greedy, group: &Group) -> Vec<(usize, Vec<Fact>)> {
        let residue = &self.arena.residue;
        let mut rng = Rng::with_seed(group.goals[0] as u64);
        let (mut open, mut reached, mut idle) = (group.goals.clone(), Vec::new(), 0);
        let (mut components, mut nodes) = (group.components.clone(), Vec::new());
        while !open.is_empty() && idle < self.effort.patience && !self.effort.deadline.passed() {
            let current = components.iter().map(|&at| &residue.components[at as usize]);
            greedy.start(current.clone());
            nodes.clear();
            nodes.extend(current.flat_map(|component| component.nodes.clone()));
            rng.shuffle(&mut open);
            rng.shuffle(&mut nodes);
            open.iter().for_each(|&goal| greedy.aim(&self.goals[goal], &mut rng));
            greedy.finish(&nodes);
            let before = reached.len();
            for goal in open.extract_if(.., |goal| {
                greedy.is_valid() && self.goals[*goal].is_reached(|node| greedy.keeps(node as u32))
            }) {
                let witness = self
                    .effort
                    .keep_witnesses
                    .then(|| open_facts(&residue.problem, nodes.iter().copied(), |node| greedy.keeps(node)));
                reached.push((goal, witness.unwrap_or_default()));
            }
            idle = if reached.len() == before { idle + 1 } else { 0 };
            if components.len() > 1 && idle == 0 {
                let needed = open.iter().flat_map(|&goal| self.goals[goal].facts());
                components =
                    needed.map(|node| residue.component_of(node as u32)).sorted_unstable().dedup().collect();
            }
        }
        reached
    }

    fn job(&self, kind: Repairs, problem: Problem, rim: Option<u32>, goals: &[usize]) -> Job {
        let numbers: FxHashMap<Fact, Fact> = problem.facts.iter().copied().zip(0..).collect();
        let facts = &self.arena.residue.problem.facts;
        let renumbered = |goal: &Goal| goal.map(|node| numbers[&facts[node as usize]]);
        Job {
            kind,
            goals: goals.iter().map(|&goal| (goal, renumbered(&self.goals[goal]))).collect(),
            problem,
            rim,
        }
    }

    /// Most goals that sampling misses are impossible, and for a reason close by.
    fn neighbourhood_jobs(&self, depth: usize) -> Vec<Job> {
        let residue = &self.arena.residue;
        let large = self
            .groups()
            .into_iter()
            .filter(|group| residue.size(&group.components) >= self.effort.neighbourhoods_from);
        let jobs = large.filter_map(|group| {
            let seeds = group.goals.iter().flat_map(|&goal| self.goals[goal].facts()).map(|node| node as u32);
            let (problem, rim) = residue.neighbourhood(self.arena.incidence(), seeds, depth);
            let saves = (problem.facts.len() + problem.conflicts.len()) * 3 < residue.size(&group.components);
            (saves || self.effort.neighbourhoods_from == 0)
                .then(|| self.job(Repairs::Pareto, problem, Some(rim), &group.goals))
        });
        jobs.collect()
    }

    fn whole_jobs(&self) -> Vec<Job> {
        let residue = &self.arena.residue;
        // A global repair is confirmed only when its whole batch is optimal.
        let limit = if residue.kind == Repairs::Global { BATCH_SIZE / 20 } else { BATCH_SIZE };
        let (mut batches, mut size): (Vec<Group>, usize) = (Vec::new(), 0);
        for mut group in self.groups() {
            size += residue.size(&group.components);
            match batches.last_mut().filter(|_| size <= limit) {
                Some(batch) => {
                    batch.goals.append(&mut group.goals);
                    batch.components.append(&mut group.components);
                }
                None => {
                    size = residue.size(&group.components);
                    batches.push(group);
                }
            }
        }
        batches
            .into_iter()
            .map(|batch| self.job(residue.kind, residue.extract(&batch.components), None, &batch.goals))
            .collect()
    }

    /// Grounding cannot be interrupted, so the workers are not joined: at the deadline they are left behind.
    fn solve(&mut self, mut jobs: Vec<Job>) -> Result<()> {
        // The largest go first to balance the threads; under a deadline the smallest, to settle the most.
        jobs.sort_by_key(|job| job.problem.conflicts.len());
        if self.effort.deadline.remaining().is_some() {
            jobs.reverse();
        }
        let (effort, workers) = (self.effort, self.effort.threads.min(jobs.len()));
        let (queue, (sender, receiver)) = (Arc::new(Mutex::new(jobs)), mpsc::channel());
        for _ in 0..workers {
            let (queue, sender) = (queue.clone(), sender.clone());
            let next = move || {
                queue
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .pop()
                    .filter(|_| !effort.deadline.passed())
            };
            std::thread::Builder::new().stack_size(64 << 20).spawn(move || {
                while let Some(job) = next() {
                    if let Err(error) =
                        job.run(effort, |goal, outcome| drop(sender.send(Ok((goal, outcome)))))
                    {
                        sender.send(Err::<_, Error>(error)).ok();
                    }
                }
            })?;
        }
        drop(sender);
        loop {
            let message = match effort.deadline.remaining() {
                Some(remaining) => receiver.recv_timeout(remaining),
                None => receiver.recv().map_err(RecvTimeoutError::from),
            };
            let Ok(message) = message else { return Ok(()) };
            let (goal, outcome) = message?;
            self.outcomes[goal] = outcome;
        }
    }
}

impl Job {
    fn run(self, effort: Effort, report: impl Fn(usize, Outcome)) -> Result<()> {
        let (numbers, goals): (Vec<usize>, Vec<Goal>) = self.goals.into_iter().unzip();
        let mut reached = vec![false; goals.len()];
        let ended = pursue(
            self.kind,
            &self.problem,
            self.rim.unwrap_or(u32::MAX),
            &goals,
            effort.deadline,
            |goal, kept| {
                reached[goal] = true;
                // A model of a neighbourhood need not extend to a repair.
                if self.rim.is_none() {
                    let witness = effort
                        .keep_witnesses
                        .then(|| open_facts(&self.problem, self.problem.nodes(), |node| kept[node as usize]));
                    report(numbers[goal], Outcome::Reached(witness.unwrap_or_default()));
                }
            },
        )?;
        if ended == Ended::Exhausted {
            reached
                .iter()
                .positions(|reached| !reached)
                .for_each(|goal| report(numbers[goal], Outcome::Impossible));
        }
        Ok(())
    }
}
