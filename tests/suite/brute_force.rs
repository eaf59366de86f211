//! The definitions, by brute force. A set of facts is a bit mask. The crate's own tests use this file too.

use std::collections::{BTreeMap, BTreeSet};

pub type Set = u32;
pub type Pair = (usize, usize);

pub const KINDS: [&str; 4] = ["subset", "pareto", "global", "completion"];
pub const STRATEGIES: [&str; 4] = ["up", "down", "refined-up", "grounded"];

pub fn has(set: Set, fact: usize) -> bool {
    set >> fact & 1 == 1
}

pub fn members(set: Set) -> impl Iterator<Item = usize> + Clone {
    (0..32).filter(move |&fact| has(set, fact))
}

pub fn set_of(facts: impl IntoIterator<Item = usize>) -> Set {
    facts.into_iter().fold(0, |set, fact| set | 1 << fact)
}

pub fn minimal(sets: &[Set]) -> BTreeSet<Set> {
    sets.iter().copied().filter(|&set| !sets.iter().any(|&other| other != set && other & !set == 0)).collect()
}

#[derive(Clone, Debug)]
pub struct Instance {
    pub facts: usize,
    pub conflicts: BTreeSet<Set>,
    pub priority: BTreeSet<Pair>,
}

impl Instance {
    /// Conflicts of one to four facts, and an acyclic priority among facts that share one.
    pub fn random(rng: &mut fastrand::Rng, most_facts: usize) -> Self {
        let (facts, largest) = (rng.usize(3..=most_facts), rng.usize(2..=4));
        let conflict = |rng: &mut fastrand::Rng| {
            let size = if rng.u8(..25) == 0 { 1 } else { rng.usize(2..=largest) };
            set_of(rng.choose_multiple(0..facts, size))
        };
        let conflicts = minimal(&(0..rng.usize(2..=2 * facts)).map(|_| conflict(rng)).collect::<Vec<_>>());
        let (mut rank, density) = ((0..facts).collect::<Vec<_>>(), rng.f64().sqrt());
        rng.shuffle(&mut rank);
        let pairs = conflicts
            .iter()
            .flat_map(|&set| members(set).flat_map(move |a| members(set).map(move |b| (a, b))));
        let pairs: BTreeSet<Pair> = pairs.filter(|&(a, b)| rank[a] < rank[b]).collect();
        Self { facts, priority: pairs.into_iter().filter(|_| rng.f64() < density).collect(), conflicts }
    }

    pub fn is_consistent(&self, set: Set) -> bool {
        self.conflicts.iter().all(|conflict| conflict & !set != 0)
    }

    pub fn repairs(&self, kind: &str) -> BTreeSet<Set> {
        if kind == "completion" {
            return self.greedy_results();
        }
        let consistent: Vec<Set> = (0..1 << self.facts).filter(|&set| self.is_consistent(set)).collect();
        let beats = |better, worse| self.priority.contains(&(better, worse));
        let improves = |other: Set, repair: Set| {
            let (gained, mut lost) = (members(other & !repair), members(repair & !other));
            match kind {
                "subset" => lost.next().is_none(),
                "pareto" => gained.into_iter().any(|better| lost.clone().all(|worse| beats(better, worse))),
                _ => lost.all(|worse| gained.clone().any(|better| beats(better, worse))),
            }
        };
        consistent
            .iter()
            .copied()
            .filter(|&repair| !consistent.iter().any(|&other| other != repair && improves(other, repair)))
            .collect()
    }

    /// What greedy insertion gives, over every order that extends the priority.
    fn greedy_results(&self) -> BTreeSet<Set> {
        let mut states = BTreeSet::from([(0, 0)]);
        for _ in 0..self.facts {
            let successors = |&(seen, kept): &(Set, Set)| {
                let ready = move |&fact: &usize| {
                    !has(seen, fact)
                        && self.priority.iter().all(|&(better, worse)| worse != fact || has(seen, better))
                };
                let insert = move |fact: usize| {
                    if self.is_consistent(kept | 1 << fact) { kept | 1 << fact } else { kept }
                };
                (0..self.facts).filter(ready).map(move |fact| (seen | 1 << fact, insert(fact)))
            };
            states = states.iter().flat_map(successors).collect();
        }
        states.into_iter().map(|(_, kept)| kept).collect()
    }
}

pub fn grade(repairs: &BTreeSet<Set>, holds: impl Fn(Set) -> bool) -> &'static str {
    match repairs.iter().filter(|&&repair| holds(repair)).count() {
        _ if holds(repairs.iter().fold(Set::MAX, |all, repair| all & repair)) => "iar",
        0 => "none",
        some if some < repairs.len() => "brave",
        _ => "ar",
    }
}

/// The other edges of each simple cycle through an edge.
fn cycles_through(edges: &BTreeSet<Pair>, (from, to): Pair) -> Vec<Vec<Pair>> {
    let (mut found, mut paths) = (Vec::new(), vec![(to, Vec::new())]);
    while let Some((at, path)) = paths.pop() {
        if at == from {
            found.push(path);
            continue;
        }
        let unseen =
            |&&(start, end): &&Pair| start == at && end != to && path.iter().all(|&(_, seen)| seen != end);
        paths.extend(edges.iter().filter(unseen).map(|&edge| (edge.1, [&path[..], &[edge]].concat())));
    }
    found
}

/// The paper's four ways to resolve cycles; grounded is the grounded extension of its theorem.
pub fn priority(stated: &BTreeSet<(usize, usize, i32)>, strategy: &str) -> BTreeSet<Pair> {
    let lowest: BTreeMap<Pair, i32> =
        stated.iter().rev().map(|&(better, worse, level)| ((better, worse), level)).collect();
    let levels: BTreeSet<i32> = stated.iter().map(|edge| edge.2).collect();
    let stated_at =
        |level: i32| stated.iter().filter(move |edge| edge.2 == level).map(|edge| (edge.0, edge.1));
    let on_cycle = |edges: &BTreeSet<Pair>, edge: Pair| !cycles_through(edges, edge).is_empty();
    let (all, mut kept): (BTreeSet<Pair>, BTreeSet<Pair>) =
        (lowest.keys().copied().collect(), BTreeSet::new());
    match strategy {
        "up" => {
            for &level in &levels {
                let wider = kept.iter().copied().chain(stated_at(level)).collect();
                if all.iter().any(|&edge| on_cycle(&wider, edge) && wider.contains(&edge)) {
                    break;
                }
                kept = wider;
            }
        }
        "down" => {
            kept = all;
            for level in levels.iter().rev() {
                kept = kept
                    .iter()
                    .copied()
                    .filter(|&edge| lowest[&edge] != *level || !on_cycle(&kept, edge))
                    .collect();
            }
        }
        "refined-up" => {
            for &level in &levels {
                let wider = kept.iter().copied().chain(stated_at(level)).collect();
                kept.extend(
                    stated_at(level).filter(|&edge| lowest[&edge] == level && !on_cycle(&wider, edge)),
                );
            }
        }
        _ => {
            let attacks = |edge: Pair| {
                cycles_through(&all, edge)
                    .into_iter()
                    .filter(|rest| rest.iter().all(|other| lowest[other] <= lowest[&edge]))
                    .collect::<Vec<_>>()
            };
            let attacks: BTreeMap<Pair, _> = all.iter().map(|&edge| (edge, attacks(edge))).collect();
            for _ in 0..=all.len() {
                let defeated = |edge: &Pair| {
                    attacks[edge].iter().any(|rest| rest.iter().all(|other| kept.contains(other)))
                };
                kept = all
                    .iter()
                    .copied()
                    .filter(|edge| attacks[edge].iter().all(|rest| rest.iter().any(defeated)))
                    .collect();
            }
        }
    }
    kept
}

/// How many seeds a property test tries. `TIEBREAK_EFFORT=50` makes a long run.
pub fn rounds(usual: u64) -> u64 {
    usual * std::env::var("TIEBREAK_EFFORT").map_or(1, |factor| factor.parse().unwrap())
}
