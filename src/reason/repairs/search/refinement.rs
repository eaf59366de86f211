//! Repairs of a problem by clingo: those that reach goals, the cheapest, or all of them.
//!
//! Global repairs take counterexample-guided refinement: each Pareto repair is tested for an improvement, and
//! each improvement rules out all the repairs that it would improve.

use std::time::Duration;

use itertools::Itertools;
use num_bigint::BigUint;
use num_integer::Integer;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::{Lists, Partition, Repairs, Result};
use crate::engines::{Deadline, Ended, Facts, Literal, Solver, Strategy};
use crate::reason::repairs::model::{Goal, Problem, nodes_of, signed};

const PARETO: &str = include_str!("../../../../asp/repairs/pareto.lp");
const COMPLETION: &str = include_str!("../../../../asp/repairs/completion.lp");
const GLOBAL: &str = include_str!("../../../../asp/repairs/global.lp");
const IMPROVEMENT: &str = include_str!("../../../../asp/repairs/improvement.lp");
const RANKS: &str = include_str!("../../../../asp/repairs/ranks.lp");
const FORMULAS: &str = include_str!("../../../../asp/repairs/formulas.lp");
const CHEAPEST: &str = include_str!("../../../../asp/repairs/cheapest.lp");
const GOALS: &str = include_str!("../../../../asp/repairs/goals.lp");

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
    fn new(problem: &Problem, deadline: Deadline) -> Result<Self> {
        let mut facts = problem.to_facts(Repairs::Global, u32::MAX);
        problem.above.pairs().for_each(|(worse, better)| facts.add("above", [better, worse]));
        let solver = Solver::new(&[IMPROVEMENT], &facts, deadline)?;
        let mut components = Partition::new(problem.facts.len());
        problem.conflicts.iter().for_each(|members| components.unite_all(nodes_of(members)));
        problem.above.pairs().for_each(|(worse, better)| components.unite(worse, better));
        Ok(Self { kept: solver.literals("kept")?, solver, components })
    }

    fn judge(&mut self, kept: &[bool], deadline: Deadline) -> Result<Verdict> {
        if deadline.passed() {
            return Ok(Verdict::TimedOut);
        }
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

fn check_for(kind: Repairs, problem: &Problem, deadline: Deadline) -> Result<Option<ImprovementCheck>> {
    Ok(if kind == Repairs::Global { Some(ImprovementCheck::new(problem, deadline)?) } else { None })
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
                    for (node, is_kept) in clause.iter().map(|&member| signed(member)) {
                        facts.add(if is_kept { "supplies" } else { "blocks" }, [node as u32, next]);
                    }
                    next
                });
                facts.add("needs", [own, clause]);
            }
        }
    }
}

/// A search among the repairs of a problem, for something about goals. Their formulas are over nodes.
struct Search<'a> {
    problem: &'a Problem,
    solver: Solver,
    check: Option<ImprovementCheck>,
    incidence: Option<Lists>,
    /// How many improvements were ruled out.
    steps: u32,
}

impl<'a> Search<'a> {
    /// Nodes from `rim` on are free. `start` gets the programs and the facts so far.
    fn new(
        kind: Repairs,
        problem: &'a Problem,
        (rim, goals): (u32, &[Goal]),
        deadline: Deadline,
        start: impl FnOnce(Vec<&str>, Facts) -> Result<Solver>,
    ) -> Result<Self> {
        // With no priority, all the kinds are one.
        let kind = if problem.above.pairs().next().is_none() { Repairs::Pareto } else { kind };
        let mut facts = problem.to_facts(kind, rim);
        add_goals(&mut facts, goals);
        let solver = start([programs(kind), vec![FORMULAS]].concat(), facts)?;
        Ok(Self { problem, solver, check: check_for(kind, problem, deadline)?, incidence: None, steps: 0 })
    }

    /// Takes models from `find` until one is a repair of the right kind.
    fn repair(
        &mut self,
        deadline: Deadline,
        find: impl Fn(&mut Solver) -> Result<Result<Vec<[u32; 1]>, Ended>>,
    ) -> Result<Result<Vec<bool>, Ended>> {
        loop {
            let kept = match find(&mut self.solver)? {
                Ok(model) => as_flags(&model, self.problem),
                Err(ended) => return Ok(Err(ended)),
            };
            let improvements = match judge(&mut self.check, &kept, deadline)? {
                Verdict::Improved(improvements) => improvements,
                Verdict::Optimal => return Ok(Ok(kept)),
                Verdict::TimedOut => return Ok(Err(Ended::TimedOut)),
            };
            let incidence = self.incidence.get_or_insert_with(|| self.problem.incidence());
            for gained in improvements {
                let facts = rule_out(self.problem, incidence, &gained, self.steps);
                self.solver.extend(&facts, "rule_out", self.steps)?;
                self.steps += 1;
            }
        }
    }
}

/// Looks for repairs until every goal is reached or none of the others can be. `reached` gets each goal that is, with the repair.
pub fn reach_goals(
    kind: Repairs,
    problem: &Problem,
    rim: u32,
    goals: &[Goal],
    deadline: Deadline,
    mut reached: impl FnMut(usize, &[bool]),
) -> Result<Ended> {
    let mut search = Search::new(kind, problem, (rim, goals), deadline, |programs, facts| {
        Solver::new(&[programs, vec![GOALS]].concat(), &facts, deadline)
    })?;
    let literals = search.solver.literals("reached")?;
    let (mut open, mut retired) = ((0..goals.len()).collect_vec(), Vec::new());
    while !open.is_empty() {
        let kept = match search.repair(deadline, |solver| solver.model(&retired, deadline))? {
            Ok(kept) => kept,
            Err(ended) => return Ok(ended),
        };
        for goal in open.extract_if(.., |goal| goals[*goal].is_reached(|node| kept[node as usize])) {
            retired.extend(literals.get(&(goal as u32)).map(|literal| literal.negate()));
            reached(goal, &kept);
        }
    }
    Ok(Ended::Exhausted)
}

/// The input of `cheapest.lp`. No sum there passes 2^30.
fn add_prices(facts: &mut Facts, prices: &[BigUint]) {
    let unit = prices.iter().fold(BigUint::ZERO, |unit, price| unit.gcd(price));
    let prices = prices.iter().map(|price| price / &unit).collect_vec();
    let carry_bits = prices.len().ilog2() + 1;
    let (low_bits, width) = (
        prices.iter().sum::<BigUint>().bits().saturating_sub(29) as u32,
        28u32.saturating_sub(carry_bits).max(1),
    );
    let starts = (0..low_bits).step_by(width as usize).chain([low_bits]).collect_vec();
    for (&start, place) in starts.iter().zip(0..) {
        let bits = if start < low_bits { width.min(low_bits - start) } else { 29 };
        if start < low_bits {
            facts.add("width", [place, bits])
        } else {
            facts.add("top", [place])
        }
        for (price, goal) in prices.iter().zip(0..) {
            let digit = (price >> start).iter_u32_digits().next().unwrap_or(0) & ((1 << bits) - 1);
            facts.add("digit", [goal, place, digit]);
        }
    }
    facts.add("carry_bits", [carry_bits]);
}

/// The repair in which the goals that it reaches cost the least, or `None` at the deadline. There is a goal, and no price is 0.
pub fn cheapest(
    kind: Repairs,
    problem: &Problem,
    goals: &[Goal],
    prices: &[BigUint],
    deadline: Deadline,
) -> Result<Option<Vec<bool>>> {
    let start = |strategy| {
        Search::new(kind, problem, (u32::MAX, goals), deadline, |programs, mut facts| {
            add_prices(&mut facts, prices);
            Solver::optimizing(strategy, &[programs, vec![CHEAPEST]].concat(), &facts, deadline)
        })
    };
    // Either strategy may take ages where the other is done at once, so they take turns of growing length.
    let mut searches = [(Strategy::Cores, None), (Strategy::Branching, None)];
    let mut length = Duration::from_millis(20);
    while !deadline.passed() {
        for (strategy, search) in &mut searches {
            let search = match search {
                Some(search) => search,
                None => search.insert(start(*strategy)?),
            };
            let turn = deadline.within(length);
            if let Ok(kept) = search.repair(turn, |solver| solver.optimum(turn))? {
                return Ok(Some(kept));
            }
        }
        length *= 3;
    }
    Ok(None)
}

/// Passes each repair to `visit` until it returns false.
pub fn enumerate(
    kind: Repairs,
    problem: &Problem,
    deadline: Deadline,
    mut visit: impl FnMut(&[bool]) -> bool,
) -> Result<Ended> {
    let (mut check, mut timed_out) = (check_for(kind, problem, deadline)?, false);
    let ended = Solver::new(&programs(kind), &problem.to_facts(kind, u32::MAX), deadline)?.models(
        &[],
        deadline,
        |model| {
            let kept = as_flags(&model, problem);
            match judge(&mut check, &kept, deadline)? {
                Verdict::Improved(_) => Ok(true),
                Verdict::Optimal => Ok(visit(&kept)),
                Verdict::TimedOut => {
                    timed_out = true;
                    Ok(false)
                }
            }
        },
    )?;
    Ok(if timed_out { Ended::TimedOut } else { ended })
}
