//! A short search near one goal, for components whose conflicts are all of two facts.
//!
//! There a consistent set extends to a Pareto repair exactly when it is *admissible*: each fact that is preferred to
//! a member is beaten by a member. So a goal needs only the facts that defend it, not their whole
//! component. What no Pareto repair reaches, no global or completion repair does.

use crate::base::Lists;
use crate::reason::repairs::model::{Clause, Goal, Problem, Status, is_attacked, node_of};

/// Deeper searches are left to clingo.
const DEEPEST: usize = 64;

#[derive(Clone, Copy)]
enum Need<'g> {
    KeepOneOf(&'g [i32]),
    Beat(u32),
    /// Every fact of one of these clauses must be beaten.
    Break(&'g [Clause]),
}

pub struct AdmissibleSearch<'a> {
    problem: &'a Problem,
    incidence: &'a Lists,
    kept: Vec<bool>,
    /// For each node, how many reasons there are not to keep it, and how many kept nodes attack it.
    barred: Vec<u32>,
    beaten: Vec<u32>,
    /// The conflicts that the search may still look at.
    budget: usize,
}

impl<'a> AdmissibleSearch<'a> {
    pub fn new(problem: &'a Problem, incidence: &'a Lists) -> Self {
        let count = problem.facts.len();
        Self {
            problem,
            incidence,
            kept: vec![false; count],
            barred: vec![0; count],
            beaten: vec![0; count],
            budget: 0,
        }
    }

    /// Whether the search applies to a component's conflicts.
    pub fn applies(problem: &Problem, mut conflicts: std::ops::Range<u32>) -> bool {
        conflicts.all(|conflict| match problem.conflicts[conflict] {
            [only] => problem.status(node_of(only)) == Status::Out,
            [one, other] => [one, other].iter().all(|&own| problem.status(node_of(own)) == Status::Open),
            _ => false,
        })
    }

    /// A node's rivals, each with whether it attacks the node and whether the node attacks it.
    fn rivals(&mut self, node: u32) -> impl Iterator<Item = (u32, bool, bool)> + use<'a> {
        let (problem, own) = (self.problem, &self.incidence[node]);
        self.budget = self.budget.saturating_sub(own.len());
        own.iter().filter_map(move |&conflict| {
            let other =
                problem.conflicts[node_of(conflict)].iter().find(|&&member| node_of(member) != node)?;
            Some((node_of(*other), is_attacked(conflict), is_attacked(*other)))
        })
    }

    fn set_kept(&mut self, node: u32, kept: bool) {
        self.kept[node as usize] = kept;
        let change = if kept { 1 } else { -1 };
        for (rival, _, attacked) in self.rivals(node) {
            self.barred[rival as usize] = self.barred[rival as usize].wrapping_add_signed(change);
            self.beaten[rival as usize] =
                self.beaten[rival as usize].wrapping_add_signed(change * i32::from(attacked));
        }
    }

    fn is_met(&self, need: Need) -> bool {
        match need {
            Need::KeepOneOf(nodes) => nodes.iter().any(|&node| self.kept[node as usize]),
            Need::Beat(node) => self.beaten[node as usize] > 0,
            Need::Break(clauses) => {
                clauses.iter().any(|clause| clause.iter().all(|&node| self.beaten[node as usize] > 0))
            }
        }
    }

    /// The nodes of which keeping one meets the need.
    fn options(&mut self, need: Need) -> Vec<u32> {
        let mut options: Vec<u32> = match need {
            Need::KeepOneOf(nodes) => nodes.iter().map(|&node| node as u32).collect(),
            Need::Beat(node) => {
                self.rivals(node).filter(|(_, attacks, _)| *attacks).map(|(rival, ..)| rival).collect()
            }
            Need::Break(_) => Vec::new(),
        };
        options.retain(|&node| self.barred[node as usize] == 0);
        options
    }

    /// Whether the kept nodes extend to a set that meets the needs. `None` if the budget runs out.
    fn meet(&mut self, needs: &[Need], depth: usize) -> Option<bool> {
        self.budget = self.budget.checked_sub(needs.len() + 1).filter(|_| depth < DEEPEST)?;
        let mut open = Vec::new();
        for &need in needs.iter().filter(|&&need| !self.is_met(need)) {
            match need {
                Need::Break([clause]) => open.extend(
                    clause.iter().map(|&node| Need::Beat(node as u32)).filter(|&need| !self.is_met(need)),
                ),
                _ => open.push(need),
            }
        }
        if let Some(at) = open.iter().position(|need| matches!(need, Need::Break(_)))
            && let Need::Break(clauses) = open[at]
        {
            for clause in clauses.chunks(1) {
                open[at] = Need::Break(clause);
                if self.meet(&open, depth + 1)? {
                    return Some(true);
                }
            }
            return Some(false);
        }
        let Some(mut options) = open.iter().map(|&need| self.options(need)).min_by_key(Vec::len) else {
            return Some(true);
        };
        options.sort_by_key(|&node| self.problem.above[node].len());
        let (mut outcome, mut tried, shared) = (Some(false), 0, open.len());
        while outcome == Some(false) && tried < options.len() {
            let node = options[tried];
            open.truncate(shared);
            open.extend(
                self.rivals(node).filter(|(.., attacked)| !attacked).map(|(better, ..)| Need::Beat(better)),
            );
            self.set_kept(node, true);
            outcome = self.meet(&open, depth + 1);
            self.set_kept(node, false);
            // The later options need not try it again.
            self.barred[node as usize] += 1;
            tried += 1;
        }
        options[..tried].iter().for_each(|&node| self.barred[node as usize] -= 1);
        outcome
    }

    /// Whether some Pareto repair reaches a goal over nodes, and what is left of the budget.
    pub fn reaches(&mut self, goal: &Goal, budget: usize) -> (Option<bool>, usize) {
        self.budget = budget;
        let matches = goal.formula.0.iter();
        let outcome = if goal.holds {
            let mut outcomes = matches.map(|clauses| {
                self.meet(&clauses.iter().map(|clause| Need::KeepOneOf(clause)).collect::<Vec<_>>(), 0)
            });
            outcomes.find(|outcome| *outcome != Some(false)).unwrap_or(Some(false))
        } else {
            self.meet(&matches.map(|clauses| Need::Break(clauses)).collect::<Vec<_>>(), 0)
        };
        (outcome, self.budget)
    }
}
