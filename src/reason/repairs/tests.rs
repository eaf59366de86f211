//! The engine against brute force, with each of its shortcuts on and off.

use std::collections::BTreeSet;

use clap::ValueEnum;
use fastrand::Rng;

use super::*;
use crate::brute_force::{self, Instance, KINDS, Set, has, members, set_of};

pub fn engine_for(instance: &Instance, kind: &str) -> Engine {
    let options =
        Options { repairs: Repairs::from_str(kind, false).unwrap(), threads: Some(1), ..Options::default() };
    let mut conflicts = Lists::default();
    instance.conflicts.iter().for_each(|&set| conflicts.push(members(set).map(|fact| fact as u32)));
    let priority = instance
        .priority
        .iter()
        .filter(|_| kind != "subset")
        .map(|&(better, worse)| (better as u32, worse as u32));
    let mut problem = Problem::new((0..instance.facts as Fact).collect(), conflicts, priority);
    let (mut engine, incidence) = (Engine::new(&options), problem.incidence());
    engine.add(&mut problem, &incidence);
    engine
}

fn random_formula(rng: &mut Rng, facts: usize) -> Formula {
    let clause = |rng: &mut Rng| (0..rng.usize(1..=2)).map(|_| rng.usize(..facts) as Fact).collect();
    let one_match = |rng: &mut Rng| (0..rng.usize(1..=3)).map(|_| clause(rng)).collect();
    Formula((0..rng.usize(1..=4)).map(|_| one_match(rng)).collect())
}

/// Every repair, as the settled facts with one repair of each component.
fn product_of_components(engine: &Engine, facts: usize) -> BTreeSet<Set> {
    let open_part = engine.open_part();
    let mut repairs =
        BTreeSet::from([set_of((0..facts).filter(|&fact| engine.status(fact as Fact) == Status::In))]);
    for component in 0..open_part.components.len() as u32 {
        let (problem, mut own) = (open_part.extract(&[component]), Vec::new());
        let collect = |kept: &[bool]| {
            own.push(set_of(
                problem.facts.iter().zip(kept).filter(|(_, kept)| **kept).map(|(&fact, _)| fact as usize),
            ));
            true
        };
        enumerate(open_part.kind, &problem, Deadline::default(), collect).unwrap();
        assert!(own.iter().all_unique());
        repairs = repairs.iter().cartesian_product(own).map(|(repair, part)| repair | part).collect();
    }
    let twins = (0..facts).filter(|&fact| engine.status(fact as Fact) == Status::Open);
    let with_twins = |repair: Set| {
        repair | set_of(twins.clone().filter(|&fact| has(repair, engine.twin(fact as Fact) as usize)))
    };
    repairs.into_iter().map(with_twins).collect()
}

fn compare(instance: &Instance, seed: u64) {
    compare_with(instance, seed, |kind| engine_for(instance, kind));
}

pub fn compare_with(instance: &Instance, seed: u64, mut engine_for: impl FnMut(&str) -> Engine) {
    let mut rng = Rng::with_seed(seed);
    let singles = (0..instance.facts as Fact).map(Formula::of_fact);
    let formulas = singles.chain((0..8).map(|_| random_formula(&mut rng, instance.facts))).collect_vec();
    for kind in KINDS {
        let (repairs, mut engine) = (instance.repairs(kind), engine_for(kind));
        let context = format!("seed {seed}, {kind}, {instance:?}");
        // With no patience and no search clingo decides everything, and from size 0 on it tries neighbourhoods first.
        (engine.effort.patience, engine.effort.search, engine.effort.neighbourhoods_from) =
            [(2, 400, 1000), (0, 0, 1000), (0, 0, 0), (1, 0, 0), (0, 400, 1000)][seed as usize % 5];
        let expected = formulas
            .iter()
            .map(|formula| brute_force::grade(&repairs, |set| formula.holds(|fact| has(set, fact as usize))))
            .collect_vec();
        let graded = engine.grade(formulas.clone(), Semantics::All).unwrap();
        assert_eq!(graded.iter().map(|bounds| bounds.name()).collect_vec(), expected, "{context}");
        let facts = engine.grade_facts(&(0..instance.facts as Fact).collect_vec(), Semantics::All).unwrap();
        assert_eq!(facts, graded[..instance.facts], "{context}");
        let (semantics, grade) =
            [(Semantics::Brave, Grade::Brave), (Semantics::Ar, Grade::Ar), (Semantics::Iar, Grade::Iar)]
                [seed as usize % 3];
        let single = engine.grade(formulas.clone(), semantics).unwrap();
        assert!(
            single
                .iter()
                .map(|bounds| bounds.reaches(grade))
                .eq(graded.iter().map(|bounds| bounds.reaches(grade))),
            "{semantics:?}, {context}"
        );
        assert_eq!(product_of_components(&engine, instance.facts), repairs, "{context}");
    }
}

#[test]
fn grades_and_repairs_equal_brute_force() {
    (0..brute_force::rounds(400))
        .for_each(|seed| compare(&Instance::random(&mut Rng::with_seed(seed), 8), seed));
}

#[test]
fn they_do_where_the_optimal_kinds_differ() {
    let (mut apart, wanted) = ([0, 0], brute_force::rounds(40));
    for seed in 1_000_000.. {
        let instance = Instance::random(&mut Rng::with_seed(seed), 8);
        let [pareto, global, completion] =
            ["pareto", "global", "completion"].map(|kind| instance.repairs(kind));
        assert!(completion.is_subset(&global) && global.is_subset(&pareto));
        let differ = [pareto != global, global != completion];
        if (0..2).any(|at| differ[at] && apart[at] < wanted) {
            compare(&instance, seed);
        }
        (0..2).for_each(|at| apart[at] += u64::from(differ[at]));
        if apart.iter().all(|&count| count >= wanted) {
            break;
        }
    }
}

#[test]
fn a_passed_deadline_leaves_bounds_that_are_true() {
    let mut unknown = 0;
    for seed in 0..100 {
        let instance = Instance::random(&mut Rng::with_seed(seed), 8);
        for kind in KINDS {
            let (repairs, mut engine) = (instance.repairs(kind), engine_for(&instance, kind));
            engine.set_deadline(Deadline::default().within(std::time::Duration::ZERO));
            for (fact, bounds) in engine
                .grade((0..instance.facts as Fact).map(Formula::of_fact).collect_vec(), Semantics::All)
                .unwrap()
                .into_iter()
                .enumerate()
            {
                let truth = Grade::NAMES
                    .iter()
                    .position(|name| *name == brute_force::grade(&repairs, |set| has(set, fact)))
                    .unwrap();
                assert!(
                    (bounds.at_least as usize..=bounds.at_most as usize).contains(&truth),
                    "seed {seed}, {kind}"
                );
                unknown += usize::from(bounds.name() == "unknown");
            }
        }
    }
    assert!(unknown > 100);
}
