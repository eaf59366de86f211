//! Decides goals over one open part, cheapest method first: sampling, then clingo on a neighbourhood of the
//! goals, then clingo on their whole components.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::effort::Effort;
use super::refinement::reach_goals;
use super::sampling::Sampler;
use crate::base::{Error, Repairs, Result, sharing_keys};
use crate::engines::Ended;
use crate::load::Fact;
use crate::reason::repairs::model::{Goal, GoalGroup, Outcome, Problem, Status};
use crate::reason::repairs::settling::OpenPart;

/// Nodes and conflicts that are grounded together. Each model costs time in proportion.
const BATCH_SIZE: usize = 3000;

struct Job {
    kind: Repairs,
    problem: Problem,
    /// Where the free nodes start, if the problem is a neighbourhood.
    rim: Option<u32>,
    goals: Vec<(usize, Goal)>,
}

pub struct GoalSolver<'a> {
    open_part: &'a OpenPart,
    /// Over the open part's nodes.
    goals: Vec<Goal>,
    outcomes: Vec<Outcome>,
    effort: Effort,
}

impl<'a> GoalSolver<'a> {
    pub fn new<'g>(
        open_part: &'a OpenPart,
        goals: impl IntoIterator<Item = &'g Goal>,
        effort: Effort,
    ) -> Self {
        let over_nodes = |goal: &Goal| goal.map(|fact| open_part.node(fact) as Fact);
        let goals = goals.into_iter().map(over_nodes).collect_vec();
        Self { open_part, outcomes: vec![Outcome::Unknown; goals.len()], goals, effort }
    }

    /// Takes out of the goals what the open part forces. A witness must still decide those nodes.
    fn simplify(&mut self) {
        let forced = self.open_part.forced();
        for (goal, outcome) in self.goals.iter_mut().zip(&mut self.outcomes) {
            if goal.formula.facts().all(|node| forced[node as usize] == Status::Open) {
                continue;
            }
            let formula = goal.formula.simplified(|node| forced[node as usize], |node| node);
            if formula.facts().next().is_none() && formula.is_true() != goal.holds {
                *outcome = Outcome::Impossible;
            } else if self.effort.keep_witnesses {
                continue;
            } else if formula.facts().next().is_none() {
                *outcome = Outcome::Reached(Vec::new());
            } else {
                goal.formula = formula;
            }
        }
    }

    pub fn run(mut self) -> Result<Vec<Outcome>> {
        if self.goals.is_empty() || self.effort.deadline.passed() {
            return Ok(self.outcomes);
        }
        self.simplify();
        self.sample();
        for depth in 1..=3 {
            self.solve(self.neighbourhood_jobs(depth))?;
        }
        self.solve(self.whole_jobs())?;

        Ok(self.outcomes)
    }

    /// The open goals, in groups that share no component.
    fn groups(&self) -> Vec<GoalGroup> {
        if self.effort.deadline.passed() {
            return Vec::new();
        }
        let components =
            |goal: usize| self.goals[goal].facts().map(|node| self.open_part.component_of(node as u32));
        let open = self.outcomes.iter().positions(|outcome| *outcome == Outcome::Unknown);
        let sets = sharing_keys(self.goals.len(), &open.map(|goal| goal as u32).collect_vec(), components);
        let group = |set: &[u32]| {
            let goals = set.iter().map(|&goal| goal as usize).collect_vec();
            let own = goals.iter().flat_map(|&goal| components(goal).dedup());
            GoalGroup { components: own.sorted_unstable().dedup().collect(), goals }
        };
        sets.iter().map(group).collect()
    }

    fn sample(&mut self) {
        let (groups, open_part) = (self.groups(), self.open_part);
        if groups.is_empty() {
            return;
        }
        let (incidence, shares) = (self.open_part.incidence(), self.effort.threads.min(groups.len()));
        let share = |first: usize| {
            let mut sampler = Sampler::new(open_part, incidence, &self.goals, self.effort);
            groups.iter().skip(first).step_by(shares).for_each(|group| sampler.decide(group.clone()));
            sampler.decided
        };
        let decided: Vec<_> = (0..shares).into_par_iter().flat_map_iter(share).collect();
        decided.into_iter().for_each(|(goal, outcome)| self.outcomes[goal] = outcome);
    }

    fn job(&self, kind: Repairs, mut problem: Problem, rim: Option<u32>, goals: &[usize]) -> Job {
        if kind == Repairs::Completion {
            let forced = |&fact: &Fact| self.open_part.forced()[self.open_part.node(fact) as usize];
            problem.statuses = problem.facts.iter().map(forced).collect();
        }
        let numbers: FxHashMap<Fact, Fact> = problem.facts.iter().copied().zip(0..).collect();
        let facts = &self.open_part.problem.facts;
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
        let open_part = self.open_part;
        let sizable = self
            .groups()
            .into_iter()
            .filter(|group| open_part.size(&group.components) >= self.effort.neighbourhoods_from);
        let large = sizable.filter(|group| open_part.are_written_out(&group.components));
        let jobs = large.filter_map(|group| {
            let seeds = group.goals.iter().flat_map(|&goal| self.goals[goal].facts()).map(|node| node as u32);
            let (problem, rim) = open_part.neighbourhood(self.open_part.incidence(), seeds, depth);
            let saves =
                (problem.facts.len() + problem.conflicts.len()) * 3 < open_part.size(&group.components);
            (saves || self.effort.neighbourhoods_from == 0).then(|| {
                let kind = open_part.kind_for(&group.components);
                let kind = if kind == Repairs::Global { Repairs::Pareto } else { kind };
                self.job(kind, problem, Some(rim), &group.goals)
            })
        });
        jobs.collect()
    }

    fn whole_jobs(&self) -> Vec<Job> {
        let open_part = self.open_part;
        // A global repair is confirmed only when its whole batch is optimal.
        let all_ranked = || open_part.are_ranked(0..open_part.components.len() as u32);
        let limit =
            if open_part.kind == Repairs::Global && !all_ranked() { BATCH_SIZE / 20 } else { BATCH_SIZE };
        let (mut batches, mut size): (Vec<GoalGroup>, usize) = (Vec::new(), 0);
        for mut group in self.groups() {
            size += open_part.size(&group.components);
            match batches.last_mut().filter(|_| size <= limit) {
                Some(batch) => {
                    batch.goals.append(&mut group.goals);
                    batch.components.append(&mut group.components);
                }
                None => {
                    size = open_part.size(&group.components);
                    batches.push(group);
                }
            }
        }
        let job = |GoalGroup { goals, components }| {
            self.job(open_part.kind_for(&components), open_part.extract(&components), None, &goals)
        };
        batches.into_iter().map(job).collect()
    }

    fn solve(&mut self, mut jobs: Vec<Job>) -> Result<()> {
        // The largest go first to balance the threads; under a deadline the smallest, to settle the most.
        jobs.sort_by_key(|job| job.problem.conflicts.len());
        if self.effort.deadline.has_timeout() {
            jobs.reverse();
        }
        let (effort, workers) = (self.effort, self.effort.threads.min(jobs.len()));
        let (queue, (sender, receiver)) = (Arc::new(Mutex::new(jobs)), mpsc::channel());
        let mut threads = Vec::new();
        for _ in 0..workers {
            let (queue, sender) = (queue.clone(), sender.clone());
            let next = move || {
                queue
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .pop()
                    .filter(|_| !effort.deadline.passed())
            };
            threads.push(std::thread::Builder::new().stack_size(64 << 20).spawn(move || {
                while let Some(job) = next() {
                    if let Err(error) =
                        job.run(effort, |goal, outcome| drop(sender.send(Ok((goal, outcome)))))
                    {
                        sender.send(Err::<_, Error>(error)).ok();
                    }
                }
            })?);
        }
        drop(sender);
        let received = self.receive(&receiver);
        queue.lock().unwrap_or_else(PoisonError::into_inner).clear();
        if !effort.abandons_solvers {
            threads.into_iter().for_each(|thread| drop(thread.join()));
        }
        received
    }

    /// Until the workers end, or the deadline passes.
    fn receive(&mut self, receiver: &Receiver<Result<(usize, Outcome)>>) -> Result<()> {
        let deadline = self.effort.deadline;
        loop {
            let message = match deadline.patience() {
                Some(patience) => receiver.recv_timeout(patience),
                None => receiver.recv().map_err(RecvTimeoutError::from),
            };
            match message {
                Ok(message) => message.map(|(goal, outcome)| self.outcomes[goal] = outcome)?,
                Err(RecvTimeoutError::Timeout) if !deadline.passed() => {}
                Err(_) => return Ok(()),
            }
        }
    }
}

impl Job {
    fn run(self, effort: Effort, report: impl Fn(usize, Outcome)) -> Result<()> {
        let (numbers, goals): (Vec<usize>, Vec<Goal>) = self.goals.into_iter().unzip();
        let mut reached = vec![false; goals.len()];
        let ended = reach_goals(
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
                        .witness(&self.problem, self.problem.nodes().filter(|&node| kept[node as usize]));
                    report(numbers[goal], witness);
                }
            },
        )?;
        if ended == Ended::Exhausted {
            let unreached = reached.iter().positions(|reached| !reached);
            unreached.for_each(|goal| report(numbers[goal], Outcome::Impossible));
        }
        Ok(())
    }
}
