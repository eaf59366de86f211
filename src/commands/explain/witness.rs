//! The evidence for a grade, taken from actual repairs.

use std::collections::BTreeSet;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::{Result, Semantics};
use crate::load::Fact;
use crate::reason::disputes::{Conflict, Disputes};
use crate::reason::repairs::{Engine, Formula, Goal, Grade, Outcome, Status};
use crate::reason::survival::Grader;

/// Each further cause takes another search, so the list stops here and says so.
const MOST_CAUSES: usize = 500;

/// A repair, as far as it concerns a goal.
struct Repair<'a> {
    engine: &'a Engine,
    open: FxHashSet<Fact>,
}

impl<'a> Repair<'a> {
    fn reaching(engine: &'a Engine, goal: &Goal) -> Result<Result<Self, Outcome>> {
        Ok(match engine.witness(goal)? {
            Outcome::Reached(open) => Ok(Self { engine, open: open.into_iter().collect() }),
            other => Err(other),
        })
    }

    fn keeps(&self, fact: Fact) -> bool {
        match self.engine.status(fact) {
            Status::Open => self.open.contains(&self.engine.twin(fact)),
            settled => settled == Status::In,
        }
    }
}

/// A minimal set of kept facts that gives the answer.
fn cause_among(formula: &Formula, kept: impl Fn(Fact) -> bool) -> Option<Vec<Fact>> {
    let mut cause = formula.cause_within(kept)?.into_iter().sorted().dedup().collect_vec();
    for fact in cause.clone() {
        if formula.holds(|other| other != fact && cause.contains(&other)) {
            cause.retain(|&other| other != fact);
        }
    }
    Some(cause)
}

/// Causes, and whether they prove the grade. A cause that depends on the repair has the parents that it needs.
pub fn causes(
    grader: &Grader,
    formula: &Formula,
    with_parents: &Formula,
    grade: Grade,
) -> Result<(Vec<Vec<Fact>>, bool)> {
    let one = match grade {
        Grade::Ar => return cover(&grader.engine, with_parents),
        Grade::None => None,
        Grade::Brave => Repair::reaching(&grader.engine, &Goal::new(with_parents.clone(), true))?
            .ok()
            .and_then(|repair| cause_among(with_parents, |fact| repair.keeps(fact))),
        Grade::Iar => match cause_among(formula, |fact| grader.survivors.status(fact) == Status::In) {
            None => {
                let facts = formula.facts().unique().collect_vec();
                let bounds: FxHashMap<_, _> =
                    facts.iter().zip(grader.grade_facts(&facts, Semantics::Iar)?).collect();
                cause_among(formula, |fact| bounds[&fact].at_least == Grade::Iar)
            }
            settled => settled,
        },
    };
    let complete = one.is_some() || grade == Grade::None;
    Ok((one.into_iter().collect(), complete))
}

/// Causes of which every repair keeps one: each repair that keeps none so far supplies the next.
fn cover(engine: &Engine, formula: &Formula) -> Result<(Vec<Vec<Fact>>, bool)> {
    let Some(part) = engine.certain_part(formula)? else { return Ok((Vec::new(), false)) };
    let escape = |causes: &[Vec<Fact>]| {
        let goal = Goal {
            formula: Formula::of_causes(causes.to_vec()),
            holds: false,
            deciding: part.facts().collect(),
        };
        Repair::reaching(engine, &goal)
    };
    let mut causes = Vec::new();
    loop {
        match escape(&causes)?.map(|repair| cause_among(formula, |fact| repair.keeps(fact))) {
            Ok(Some(cause)) if causes.len() < MOST_CAUSES => causes.push(cause),
            Err(Outcome::Impossible) => break,
            _ => return Ok((causes, false)),
        }
    }
    for at in (0..causes.len()).rev().filter(|_| part.facts().count() <= 10_000) {
        let cause = causes.remove(at);
        if !matches!(escape(&causes)?, Err(Outcome::Impossible)) {
            causes.insert(at, cause);
        }
    }
    causes.sort();
    Ok((causes, true))
}

/// Facts of one repair that defeat every cause, and for each supporting fact that they defeat, the conflict.
pub struct Counter {
    pub kept: BTreeSet<Fact>,
    pub defeats: Vec<(Fact, Conflict)>,
}

/// `None` if no repair without the answer was found.
pub fn counter(disputes: &Disputes, engine: &Engine, formula: &Formula) -> Result<Option<Counter>> {
    // Below a tie a fact is out whichever wins, and the repair must say which.
    let below_ties =
        disputes.unlisted_with(formula.facts().filter(|&fact| engine.status(fact) == Status::Out));
    let goal = Goal {
        formula: formula.clone(),
        holds: false,
        deciding: formula.facts().chain(below_ties).collect(),
    };
    let Ok(repair) = Repair::reaching(engine, &goal)? else { return Ok(None) };
    let lost_clauses = formula.0.iter().filter_map(|clauses| {
        clauses
            .iter()
            .filter(|clause| !clause.iter().any(|&fact| repair.keeps(fact)))
            .min_by_key(|clause| clause.len())
    });
    let lost = lost_clauses.flatten().copied().sorted().dedup().collect_vec();
    let defeats = disputes.defeats(&lost, |fact| repair.keeps(fact));
    // Preferring the facts that defeat the most keeps the set small.
    let uses = defeats.iter().flatten().flat_map(|conflict| &conflict.others).counts();
    let mut counter = Counter { kept: BTreeSet::new(), defeats: Vec::new() };
    for (fact, conflicts) in lost.into_iter().zip(&defeats) {
        let cost = |conflict: &&Conflict| {
            let new = conflict.others.iter().filter(|other| !counter.kept.contains(other));
            let gain = new.clone().map(|other| uses[other]).sum::<usize>();
            (new.count(), std::cmp::Reverse(gain), !disputes.outranks(conflict, fact))
        };
        let Some(conflict) = conflicts.iter().min_by_key(cost) else { return Ok(None) };
        counter.kept.extend(&conflict.others);
        counter.defeats.push((fact, conflict.clone()));
    }
    Ok(Some(counter))
}
