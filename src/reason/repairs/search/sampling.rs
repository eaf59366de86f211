//! Decides what goals it can without clingo: by greedy repairs, which are witnesses, and by short searches.

use fastrand::Rng;
use itertools::Itertools;

use super::admissible::AdmissibleSearch;
use super::effort::Effort;
use super::greedy::Greedy;
use crate::base::{Lists, Repairs};
use crate::reason::repairs::model::{Goal, GoalGroup, Outcome};
use crate::reason::repairs::settling::OpenPart;

pub struct Sampler<'a> {
    open_part: &'a OpenPart,
    incidence: &'a Lists,
    /// Over the open part's nodes.
    goals: &'a [Goal],
    effort: Effort,
    greedy: Greedy<'a>,
    admissible: AdmissibleSearch<'a>,
    rng: Rng,
    pub decided: Vec<(usize, Outcome)>,
}

impl<'a> Sampler<'a> {
    pub fn new(open_part: &'a OpenPart, incidence: &'a Lists, goals: &'a [Goal], effort: Effort) -> Self {
        let greedy = Greedy::new(&open_part.problem, incidence, open_part.seats());
        let admissible = AdmissibleSearch::new(&open_part.problem, incidence);
        Self {
            open_part,
            incidence,
            goals,
            effort,
            greedy,
            admissible,
            rng: Rng::with_seed(0),
            decided: Vec::new(),
        }
    }

    pub fn decide(&mut self, mut group: GoalGroup) {
        let open_part = self.open_part;
        self.rng.seed(group.goals[0] as u64);
        self.whole_repairs(&mut group);
        if group.goals.is_empty()
            || !group.components.iter().all(|&component| open_part.never_fails(component, self.incidence))
        {
            return;
        }
        let components = || group.components.iter().map(|&at| &open_part.components[at as usize]);
        // Grounding alone would cost some hundred times the size.
        let size = open_part.size(&group.components).max(100);
        if open_part.are_written_out(&group.components)
            && components()
                .all(|component| AdmissibleSearch::applies(&open_part.problem, component.conflicts.clone()))
        {
            let kind = open_part.kind_for(&group.components);
            self.admissible_sets(kind, &mut group.goals, size * self.effort.search);
        }
        if !self.effort.keep_witnesses {
            self.greedy.start(components());
            self.starts_of_repairs(group.goals, size * 10 * self.effort.patience);
        }
    }

    /// Each is aimed at all the goals that are left.
    fn whole_repairs(&mut self, group: &mut GoalGroup) {
        let Self { open_part, goals, greedy, rng, effort, .. } = self;
        let (mut nodes, mut idle) = (Vec::new(), 0);
        while !group.goals.is_empty() && idle < effort.patience && !effort.deadline.passed() {
            let components = group.components.iter().map(|&at| &open_part.components[at as usize]);
            greedy.start(components.clone());
            nodes.clear();
            nodes.extend(components.flat_map(|component| component.nodes.clone()));
            rng.shuffle(&mut group.goals);
            rng.shuffle(&mut nodes);
            group.goals.iter().for_each(|&goal| greedy.aim(&goals[goal], rng));
            greedy.finish(&nodes);
            let before = group.goals.len();
            let witness = || {
                effort.witness(&open_part.problem, nodes.iter().copied().filter(|&node| greedy.keeps(node)))
            };
            let reached = group.goals.extract_if(.., |goal| {
                greedy.is_valid() && goals[*goal].is_reached(|node| greedy.keeps(node as u32))
            });
            self.decided.extend(reached.map(|goal| (goal, witness())));
            idle = if group.goals.len() * 5 >= before * 4 { idle + 1 } else { 0 };
            if group.components.len() > 1 && group.goals.len() < before {
                let needed = group.goals.iter().flat_map(|&goal| goals[goal].facts());
                let components = needed.map(|node| open_part.component_of(node as u32));
                group.components = components.sorted_unstable().dedup().collect();
            }
        }
    }

    fn admissible_sets(&mut self, kind: Repairs, open: &mut Vec<usize>, mut budget: usize) {
        let proves_reached = matches!(kind, Repairs::Pareto | Repairs::Subset) && !self.effort.keep_witnesses;
        open.retain(|&goal| {
            // One hard goal must leave some of the budget to the others.
            let share = if self.effort.deadline.passed() { 0 } else { budget / 4 };
            let (outcome, left) = self.admissible.reaches(&self.goals[goal], share);
            budget -= share - left;
            let outcome = outcome.filter(|&reached| proves_reached || !reached);
            self.decided.extend(outcome.map(|reached| {
                (goal, if reached { Outcome::Reached(Vec::new()) } else { Outcome::Impossible })
            }));
            outcome.is_none()
        });
    }

    /// Each is aimed at one goal alone, and costs only what it touches.
    fn starts_of_repairs(&mut self, mut open: Vec<usize>, mut budget: usize) {
        let mut idle = 0;
        while !open.is_empty() && idle < 8 * self.effort.patience && !self.effort.deadline.passed() {
            let before = open.len();
            let reached = open.extract_if(.., |&mut goal| {
                if budget == 0 {
                    return false;
                }
                let goal = &self.goals[goal];
                self.greedy.rewind();
                self.greedy.aim(goal, &mut self.rng);
                goal.facts().for_each(|node| self.greedy.place(node as u32));
                budget = budget.saturating_sub(self.greedy.work() + 1);
                goal.is_reached(|node| self.greedy.keeps(node as u32))
            });
            self.decided.extend(reached.map(|goal| (goal, Outcome::Reached(Vec::new()))));
            idle = if open.len() == before { idle + 1 } else { 0 };
        }
    }
}
