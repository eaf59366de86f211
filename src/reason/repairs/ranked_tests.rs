//! Ranked components against their pairs: counts, statuses, grades and repairs, with each shortcut on and off.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::tests::{compare_with, engine_for};
use super::*;
use crate::brute_force::{self, Instance, set_of};
use crate::logic::compile::{Check, Dependencies};
use crate::plan::ScoreRule;
use crate::reason::groups::{Bucket, Coded, Groups, NULL};
use crate::reason::ranks::Ranking;

/// Two keys, three checked columns and three scores, for the facts from `first` on.
fn random_groups(rng: &mut Rng, first: Fact, rows: usize, scores: u64) -> Groups {
    let checks = (0..rng.usize(1..=3)).map(|at| Check {
        rule: at,
        key: usize::from(rng.u8(..3) == 0),
        column: 2 + at,
    });
    let dependencies =
        Dependencies { keys: vec![vec![0], vec![1]], checks: checks.collect(), ..Dependencies::default() };
    let column = |(at, values): (usize, u64)| {
        let has_nulls = at < 5 && rng.u8(..3) == 0;
        // The last score is too wide to be a digit of one number with the others.
        let spread = if at == 7 { u64::MAX / (values + 1) } else { 1 };
        (0..rows)
            .map(|_| if has_nulls && rng.u8(..4) == 0 { NULL } else { spread * rng.u64(1..=values) })
            .collect()
    };
    let columns = [2, 3, 3, 2, 4, scores, scores, scores].into_iter().enumerate().map(column).collect();
    Groups::of(vec![Bucket::new(
        &dependencies,
        Coded { facts: (first..).take(rows).collect(), columns },
        &[5, 6, 7],
    )])
}

fn random_rules(rng: &mut Rng) -> Vec<ScoreRule> {
    let rule = |(rule, higher_wins)| ScoreRule {
        rule,
        level: rule as i32,
        column: 7 - rule,
        higher_wins,
        nulls_last: false,
        guards: Vec::new(),
    };
    (0..rng.usize(..=3)).map(|rule| (rule, rng.bool())).map(rule).collect()
}

/// Both ways round, each with the rules that prefer the first row.
fn stated(ranking: &Ranking) -> Vec<(u32, u32, Vec<usize>)> {
    let (component, rows) = (ranking.component, ranking.component.rows());
    let pairs = rows.clone().cartesian_product(rows).filter(|&(x, y)| component.broken_rule(x, y).is_some());
    pairs
        .map(|(x, y)| (x, y, ranking.scores.iter().positions(|scores| scores.at(x) > scores.at(y)).collect()))
        .collect()
}

fn is_kept(ranking: &Ranking, x: u32, y: u32) -> bool {
    let first = ranking.scores.iter().find(|scores| scores.at(x) != scores.at(y));
    first.is_some_and(|scores| scores.at(x) > scores.at(y))
}

#[test]
fn counts_equal_those_of_the_pairs() {
    for seed in 0..brute_force::rounds(60) {
        let mut rng = Rng::with_seed(seed);
        let groups = random_groups(&mut rng, 0, 250, [3, 200][seed as usize % 2]);
        let rules = random_rules(&mut rng);
        for component in (0..groups.count()).map(|at| groups.component(at)) {
            let (ranking, rows) = (Ranking::new(component, &rules, None), component.rows().collect_vec());
            let (stated, tally) = (stated(&ranking), ranking.tally());
            let conflicts = stated
                .iter()
                .filter(|(x, y, _)| x < y)
                .map(|&(x, y, _)| (component.broken_rule(x, y).unwrap(), [x, y]));
            let by_rule = conflicts.into_group_map().into_iter().sorted().collect_vec();
            assert_eq!(
                component.conflicts_by_rule(&rows),
                by_rule.iter().map(|(rule, own)| (*rule, own.len() as u64)).collect_vec()
            );
            by_rule
                .iter()
                .for_each(|(rule, own)| assert_eq!(component.first_conflict_under(*rule), Some(own[0])));
            assert_eq!(tally.conflicts, stated.len() as u64 / 2);
            let mut listed = Vec::new();
            component.for_each_conflict(&rows, |x, y, rule| listed.push((rule, [x, y])));
            assert!(
                listed
                    .into_iter()
                    .sorted()
                    .eq(by_rule.iter().flat_map(|(rule, own)| own.iter().map(|pair| (*rule, *pair))))
            );

            let (kept, dropped): (Vec<_>, Vec<_>) = stated
                .iter()
                .filter(|pair| !pair.2.is_empty())
                .partition(|pair| is_kept(&ranking, pair.0, pair.1));
            let triples = stated.iter().map(|pair| pair.2.len()).sum();
            assert_eq!(
                [tally.stated, tally.kept, tally.dropped],
                [triples, kept.len(), dropped.len()].map(|count| count as u64),
                "seed {seed}"
            );
            for (at, (_, own)) in tally.rules.iter().enumerate() {
                let fired = stated.iter().filter(|pair| pair.2.contains(&at)).count();
                let decided = kept.iter().filter(|pair| pair.2[0] == at).count();
                let dropped = dropped.iter().filter(|pair| pair.2.contains(&at)).count();
                assert_eq!(
                    [own.fired, own.decided, own.dropped],
                    [fired, decided, dropped].map(|count| count as u64),
                    "seed {seed}"
                );
            }
        }
    }
}

#[test]
fn settling_and_insertion_equal_those_of_the_pairs() {
    for seed in 0..brute_force::rounds(300) {
        let mut rng = Rng::with_seed(seed);
        let groups = random_groups(&mut rng, 0, 40, [2, 9][seed as usize % 2]);
        let rules = random_rules(&mut rng);
        for component in (0..groups.count()).map(|at| groups.component(at)) {
            let ranking = Ranking::new(component, &rules, None);
            let (stated, ranks, mut conflicts) = (stated(&ranking), ranking.ranks(), Lists::default());
            stated.iter().filter(|(x, y, _)| x < y).for_each(|&(x, y, _)| conflicts.push([x, y]));
            let priority = stated.iter().map(|&(x, y, _)| (x, y)).filter(|&(x, y)| is_kept(&ranking, x, y));
            let mut problem = Problem::new(component.facts().to_vec(), conflicts, priority);
            let (incidence, seats, mut order) =
                (problem.incidence(), problem.seats(), component.rows().collect_vec());
            rng.shuffle(&mut order);
            let mut greedy = Greedy::new(&problem, &incidence, &seats);
            greedy.start([&Component::whole(&problem)]);
            greedy.finish(&order);
            let expected = component.rows().map(|row| greedy.keeps(row)).collect_vec();
            assert_eq!(insert_greedily(component, &ranks, || order.into_iter()), expected, "seed {seed}");
            problem.settle(&incidence);
            assert_eq!(settle_ranked(component, &ranks), problem.statuses, "seed {seed}");
        }
    }
}

/// Every third instance has listed conflicts too, so that formulas join both kinds of component.
#[test]
fn grades_and_repairs_equal_brute_force() {
    let mut shapes = BTreeSet::new();
    for seed in 0..brute_force::rounds(360) {
        let mut rng = Rng::with_seed(seed);
        let listed = match seed % 3 {
            0 => Instance::random(&mut rng, 4),
            _ => Instance { facts: 0, conflicts: BTreeSet::new(), priority: BTreeSet::new() },
        };
        let groups = random_groups(&mut rng, listed.facts as Fact, 8 - listed.facts / 2, 3);
        let mut rules = random_rules(&mut rng);
        rules.truncate(1);
        let rankings = |stop| {
            (0..groups.count()).map(|at| Ranking::new(groups.component(at), &rules, stop)).collect_vec()
        };
        let mut instance = Instance { facts: 8 + listed.facts.div_ceil(2), ..listed.clone() };
        for ranking in rankings(None) {
            for (x, y, _) in stated(&ranking) {
                let [one, other] = [x, y].map(|row| ranking.component.fact(row) as usize);
                instance.conflicts.insert(set_of([one, other]));
                instance.priority.extend(is_kept(&ranking, x, y).then_some((one, other)));
            }
        }
        compare_with(&instance, seed, |kind| {
            let (mut engine, mut ranked) = (engine_for(&listed, kind), SettledGroups::new(10));
            ranked.add(rankings((kind == "subset").then_some(0)).into_par_iter());
            engine.effort.pairs_per_seat = [0, 0, 0, 16][seed as usize % 4];
            engine.add_groups(ranked);
            shapes.extend(
                engine.open_part.components.iter().map(|own| (own.shape as u8, own.slots.is_empty())),
            );
            engine
        });
    }
    assert_eq!(shapes.len(), 4);
}
