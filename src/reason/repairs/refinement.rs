//! Repairs of a problem by clingo: those that reach goals, or all of them.
//!
//! Global repairs take counterexample-guided refinement: each Pareto repair is tested for an improvement, and
//! each improvement rules out all the repairs that it would improve.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::formula::Goal;
use super::problem::{Problem, nodes_of};
use crate::base::error::Result;
use crate::base::graph::{Lists, Partition};
use crate::base::options::Repairs;
use crate::engines::solver::{Deadline, Ended, Facts, Literal, Solver};

const PARETO: &str = include_str!("../../../asp/repairs/pareto.lp");
const COMPLETION: &str = include_str!("../../../asp/repairs/completion.lp");
const GLOBAL: &str = include_str!("../../../asp/repairs/global.lp");
const IMPROVEMENT: &str = include_str!("../../../asp/repairs/improvement.lp");
const RANKS: &str = include_str!("../../../asp/repairs/ranks.lp");
const GOALS: &str = include_str!("../../../asp/repairs/goals.lp");

fn programs(kind: Repairs) -> Vec<&'static str> {
    match kind {
        Repairs::Pareto | Repairs::Subset => vec![PARETO, RANKS],
        Repairs::Completion => vec![PARETO, RANKS, COMPLETION],
        Repairs::Global => vec![PARETO, RANKS, GLOBAL],
    }
}

fn as_flags(model: &[[u32; 1]], problem: &Problem) -> Vec<bool> {
    let mut kept = vec![false; problem.facts.len()];
    model.iter().for_each(|&[node]| kept[node as usize] = true);
    kept
}

/// Decides whether a Pareto repair is globally optimal.
struct ImprovementCheck {
    solver: Solver,
    kept: FxHashMap<u32, Literal>,
    components: Partition,
}

impl ImprovementCheck {
    fn new(problem: &Problem) -> Result<Self> {
        let mut facts = problem.to_facts(Repairs::Global, u32::MAX);
        problem.above.pairs().for_each(|(worse, better)| facts.add("above", [better, worse]));
        let solver = Solver::new(&[IMPROVEMENT], &facts)?;
        let mut components = Partition::new(problem.facts.len());
        problem.conflicts.iter().for_each(|members| components.unite_all(nodes_of(members)));
        problem.above.pairs().for_each(|(worse, better)| components.unite(worse, better));
        Ok(Self { kept: solver.literals("kept")?, solver, components })
    }

    fn judge(&mut self, kept: &[bool], deadline: Deadline) -> Result<Verdict> {
        let assumed = (0..)
            .zip(kept)
            .map(|(node, &kept)| if kept { self.kept[&node] } else { self.kept[&node].negate() })
            .collect_vec();
        Ok(match self.solver.model(&assumed, deadline)? {
            Ok(gained) => {
                let sets = self.components.sets(gained.into_iter().map(|[node]| node));
                Verdict::Improved(sets.iter().map(Vec::from).collect())
            }
            Err(Ended::Exhausted) => Verdict::Optimal,
            Err(_) => Verdict::TimedOut,
        })
    }
}

enum Verdict {
    Optimal,
    /// Sets of nodes, each of which improves the repair if it is gained.
    Improved(Vec<Vec<u32>>),
    TimedOut,
}

fn check_for(kind: Repairs, problem: &Problem) -> Result<Option<ImprovementCheck>> {
    Ok(if kind == Repairs::Global { Some(ImprovementCheck::new(problem)?) } else { None })
}

/// Without a check, the logic program admits optimal repairs alone.
fn judge(check: &mut Option<ImprovementCheck>, kept: &[bool], deadline: Deadline) -> Result<Verdict> {
    match check {
        Some(check) => check.judge(kept, deadline),
        None => Ok(Verdict::Optimal),
    }
}

/// The input of `global.lp`. Left to find the obstacles, the grounder would index all conflicts anew at each step.
fn rule_out(problem: &Problem, incidence: &Lists, gained: &[u32], step: u32) -> Facts {
    let (mut facts, is_gained): (_, FxHashSet<u32>) = (Facts::default(), gained.iter().copied().collect());
    gained.iter().for_each(|&node| facts.add("gain", [step, node]));
    let mut beaten = FxHashMap::default();
    let mut is_lost = |node: u32| {
        *beaten
            .entry(node)
            .or_insert_with(|| problem.above[node].iter().any(|better| is_gained.contains(better)))
    };
    let touched = gained.iter().flat_map(|&node| nodes_of(&incidence[node]));
    let rest = |conflict: u32| {
        nodes_of(&problem.conflicts[conflict]).filter(|node| !is_gained.contains(node)).collect_vec()
    };
    let obstacles = touched.map(rest).filter(|rest| !rest.iter().any(|&node| is_lost(node))).unique();
    for (rest, obstacle) in obstacles.zip(0..) {
        facts.add("obstacle", [step, obstacle]);
        rest.into_iter().for_each(|node| facts.add("beside", [step, obstacle, node]));
    }
    facts
}

fn add_goals(facts: &mut Facts, goals: &[Goal]) {
    let (mut matches, mut clause_numbers) = (0.., FxHashMap::default());
    for (goal, number) in goals.iter().zip(0..) {
        facts.add(if goal.holds { "prove" } else { "refute" }, [number]);
        for (clauses, own) in goal.formula.0.iter().zip(&mut matches) {
            facts.add("match", [number, own]);
            for clause in clauses {
                let next = clause_numbers.len() as u32;
                let clause = *clause_numbers.entry(clause).or_insert_with(|| {
                    clause.iter().for_each(|&node| facts.add("supplies", [node as u32, next]));
                    next
                });
                facts.add("needs", [own, clause]);
            }
        }
    }
}

/// Looks for repairs until every goal is reached or none of the others can be. The goals' formulas are over
/// nodes, and nodes from `rim` on are free. `reached` gets each goal that is, with the repair.
pub fn reach_goals(
    kind: Repairs,
    problem: &Problem,
    rim: u32,
    goals: &[Goal],
    deadline: Deadline,
    mut reached: impl FnMut(usize, &[bool]),
) -> Result<Ended> {
    // With no priority, all the kinds are one.
    let kind = if problem.above.pairs().next().is_none() { Repairs::Pareto } else { kind };
    let mut facts = problem.to_facts(kind, rim);
    add_goals(&mut facts, goals);
    let mut solver = Solver::new(&[programs(kind), vec![GOALS]].concat(), &facts)?;
    let (literals, mut check) = (solver.literals("reached")?, check_for(kind, problem)?);
    let (mut open, mut retired, mut steps) = ((0..goals.len()).collect_vec(), Vec::new(), 0..);
    let mut incidence = None;
    while !open.is_empty() {
        let kept = match solver.model(&retired, deadline)? {
            Ok(model) => as_flags(&model, problem),
            Err(ended) => return Ok(ended),
        };
        match judge(&mut check, &kept, deadline)? {
            Verdict::Improved(improvements) => {
                for (gained, step) in improvements.into_iter().zip(&mut steps) {
                    let incidence = incidence.get_or_insert_with(|| problem.incidence());
                    solver.extend(&rule_out(problem, incidence, &gained, step), "rule_out", step)?;
                }
            }
            Verdict::Optimal => {
                for goal in open.extract_if(.., |goal| goals[*goal].is_reached(|node| kept[node as usize])) {
                    retired.extend(literals.get(&(goal as u32)).map(|literal| literal.negate()));
                    reached(goal, &kept);
                }
            }
            Verdict::TimedOut => return Ok(Ended::TimedOut),
        }
    }
    Ok(Ended::Exhausted)
}

/// Passes each repair to `visit` until it returns false.
pub fn enumerate(
    kind: Repairs,
    problem: &Problem,
    deadline: Deadline,
    mut visit: impl FnMut(&[bool]) -> bool,
) -> Result<Ended> {
    let (mut check, mut timed_out) = (check_for(kind, problem)?, false);
    let ended =
        Solver::new(&programs(kind), &problem.to_facts(kind, u32::MAX))?.models(&[], deadline, |model| {
            let kept = as_flags(&model, problem);
            match judge(&mut check, &kept, deadline)? {
                Verdict::Improved(_) => Ok(true),
                Verdict::Optimal => Ok(visit(&kept)),
                Verdict::TimedOut => {
                    timed_out = true;
                    Ok(false)
                }
            }
        })?;
    Ok(if timed_out { Ended::TimedOut } else { ended })
}
