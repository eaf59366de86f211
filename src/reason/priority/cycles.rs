//! The four cycle strategies, on both engines. `asp/cycles/` states each in a few lines.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::reachability::Reachability;
use crate::base::{Cycles, CyclesEngine, Error, Lists, NONE, Result, strong_components};
use crate::engines::{Deadline, Facts, Solver};

/// A rule of some level prefers one node to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stated {
    pub better: u32,
    pub worse: u32,
    pub level: i32,
}

impl Stated {
    pub fn ends(&self) -> (u32, u32) {
        (self.better, self.worse)
    }
}

/// Rule instances that clingo grounds in a few hundredths of a second.
const GROUNDING_BUDGET: u64 = 20_000;

/// Whether each statement's pair is kept. `stated` is sorted and has no repeats.
///
/// `up` is decided for this graph alone; where there are others, it stops at the lowest level that any drops.
pub fn resolve(nodes: usize, stated: &[Stated], strategy: Cycles, engine: CyclesEngine) -> Result<Vec<bool>> {
    let component = strong_components(&Lists::grouping(nodes, stated.iter().map(Stated::ends)));
    let is_cyclic = |edge: &Stated| component[edge.better as usize] == component[edge.worse as usize];
    // Numbering the nodes on cycles in order keeps the edges sorted.
    let mut numbers = vec![NONE; nodes];
    let mut sizes = vec![(0u64, 0u64); nodes];
    let mut count = 0;
    for edge in stated.iter().filter(|edge| is_cyclic(edge)) {
        let size = &mut sizes[component[edge.better as usize] as usize];
        let number = &mut numbers[edge.better as usize];
        if *number == NONE {
            (*number, count, size.0) = (count, count + 1, size.0 + 1);
        }
        size.1 += 1;
    }
    let renumbered = |edge: &Stated| Stated {
        better: numbers[edge.better as usize],
        worse: numbers[edge.worse as usize],
        ..*edge
    };
    let cyclic = stated.iter().filter(|edge| is_cyclic(edge)).map(renumbered).collect_vec();
    let levels =
        cyclic.iter().map(|edge| edge.level).collect::<FxHashSet<_>>().into_iter().sorted().collect_vec();
    let per_level = sizes.iter().map(|(nodes, edges)| (nodes + 2) * edges).sum::<u64>();
    let grounding = per_level.saturating_mul(levels.len() as u64);
    let kept = match engine {
        _ if cyclic.is_empty() => Vec::new(),
        CyclesEngine::Clingo => with_clingo(&cyclic, strategy)?,
        CyclesEngine::Auto if grounding <= GROUNDING_BUDGET => with_clingo(&cyclic, strategy)?,
        _ => Levels::new(count as usize, &cyclic).resolve(&levels, strategy),
    };
    let mut verdicts = kept.into_iter();
    let mut kept = stated.iter().map(|edge| !is_cyclic(edge) || verdicts.next() == Some(true)).collect_vec();
    if strategy == Cycles::Up {
        let stop = stated.iter().zip(&kept).filter(|(_, kept)| !**kept).map(|(edge, _)| edge.level).min();
        kept.iter_mut()
            .zip(lowest_levels(stated))
            .for_each(|(kept, lowest)| *kept = stop.is_none_or(|stop| lowest < stop));
    }
    Ok(kept)
}

/// For each statement, the lowest level at which its pair is stated.
fn lowest_levels(stated: &[Stated]) -> impl Iterator<Item = i32> {
    stated
        .chunk_by(|a, b| a.ends() == b.ends())
        .flat_map(|same| std::iter::repeat_n(same[0].level, same.len()))
}

fn with_clingo(stated: &[Stated], strategy: Cycles) -> Result<Vec<bool>> {
    let program = match strategy {
        Cycles::Up => include_str!("../../../asp/cycles/up.lp"),
        Cycles::Down => include_str!("../../../asp/cycles/down.lp"),
        Cycles::RefinedUp => include_str!("../../../asp/cycles/refined-up.lp"),
        Cycles::Grounded => include_str!("../../../asp/cycles/grounded.lp"),
    };
    let mut facts = Facts::default();
    stated.iter().for_each(|edge| facts.add("stated", [edge.better, edge.worse, edge.level as u32]));
    let model =
        Solver::new(&[include_str!("../../../asp/cycles/levels.lp"), program], &facts, Deadline::default())?
            .model(&[], Deadline::default())?;
    let kept: FxHashSet<[u32; 2]> =
        model.map_err(|_| Error::new("clingo found no priority"))?.into_iter().collect();
    Ok(stated.iter().map(|edge| kept.contains(&[edge.better, edge.worse])).collect())
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Pending,
    Kept,
    Dropped,
    /// Dropped, and on no cycle from now on.
    Discarded,
}

/// The graph engine. A pair's verdict is at its first statement, which has its lowest level.
struct Levels<'a> {
    nodes: usize,
    stated: &'a [Stated],
    firsts: Vec<u32>,
    verdicts: Vec<Verdict>,
}

impl<'a> Levels<'a> {
    fn new(nodes: usize, stated: &'a [Stated]) -> Self {
        let lowest = (0..stated.len()).filter(|&at| at == 0 || stated[at - 1].ends() != stated[at].ends());
        let firsts = lowest.map(|at| at as u32).collect();
        Self { nodes, stated, firsts, verdicts: vec![Verdict::Pending; stated.len()] }
    }

    fn graph(&self, counts: impl Fn(&Stated, Verdict) -> bool + Clone) -> Lists {
        let edges =
            self.stated.iter().zip(&self.verdicts).filter(move |(edge, verdict)| counts(edge, **verdict));
        Lists::grouping(self.nodes, edges.map(|(edge, _)| edge.ends()))
    }

    /// Keeps those of `new` that are on no cycle of `graph`, and returns the others with the components.
    fn keep_acyclic(&mut self, mut new: Vec<u32>, graph: &Lists) -> (Vec<u32>, Vec<u32>) {
        let component = strong_components(graph);
        new.retain(|&at| {
            let edge = self.stated[at as usize];
            let cyclic = component[edge.better as usize] == component[edge.worse as usize];
            self.verdicts[at as usize] = if cyclic { Verdict::Dropped } else { Verdict::Kept };
            cyclic
        });
        (new, component)
    }

    /// Discards those of `new` that `contradicted` holds for, and returns whether there were any.
    fn discard(&mut self, new: &mut Vec<u32>, mut contradicted: impl FnMut(&Stated) -> bool) -> bool {
        let before = new.len();
        for at in new.extract_if(.., |at| contradicted(&self.stated[*at as usize])) {
            self.verdicts[at as usize] = Verdict::Discarded;
        }
        new.len() < before
    }

    fn grounded(&mut self, mut new: Vec<u32>, level: i32) {
        // A statement that repeats a pair stays pending, and so adds nothing.
        let undiscarded = |_: &Stated, verdict| matches!(verdict, Verdict::Kept | Verdict::Dropped);
        // Most contradictions are direct, and without them few cycles are left to search.
        let kept = self.graph(|_, verdict| verdict == Verdict::Kept);
        self.discard(&mut new, |edge| kept[edge.worse].binary_search(&edge.better).is_ok());
        new.iter().for_each(|&at| self.verdicts[at as usize] = Verdict::Dropped);
        let (mut cyclic, component) = self.keep_acyclic(new, &self.graph(undiscarded));
        if cyclic.is_empty() {
            return;
        }
        let inside = |edge: &Stated| component[edge.better as usize] == component[edge.worse as usize];
        let earlier =
            self.graph(|edge, verdict| verdict == Verdict::Kept && edge.level < level && inside(edge));
        let mut reachability = Reachability::new(&earlier);
        if self.discard(&mut cyclic, |edge| reachability.leads(edge.worse, edge.better)) {
            self.keep_acyclic(cyclic, &self.graph(undiscarded));
        }
    }

    fn resolve(mut self, levels: &[i32], strategy: Cycles) -> Vec<bool> {
        for &level in levels {
            let new = self
                .firsts
                .iter()
                .copied()
                .filter(|&at| self.stated[at as usize].level == level)
                .collect_vec();
            let graph = match strategy {
                _ if new.is_empty() => continue,
                Cycles::Up | Cycles::Down => self.graph(|edge, _| edge.level <= level),
                Cycles::RefinedUp => {
                    self.graph(|edge, verdict| edge.level == level || verdict == Verdict::Kept)
                }
                Cycles::Grounded => {
                    self.grounded(new, level);
                    continue;
                }
            };
            let (dropped, _) = self.keep_acyclic(new, &graph);
            if strategy == Cycles::Up && !dropped.is_empty() {
                break;
            }
        }
        let mut first = 0;
        let kept = (0..self.stated.len()).map(|at| {
            if self.stated[at].ends() != self.stated[first].ends() {
                first = at;
            }
            self.verdicts[first] == Verdict::Kept
        });
        kept.collect()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use clap::ValueEnum;
    use fastrand::Rng;

    use super::*;
    use crate::brute_force;

    fn random(rng: &mut Rng, nodes: usize, edges: usize) -> BTreeSet<(usize, usize, i32)> {
        let edges =
            (0..edges).map(|_| (rng.usize(..nodes), rng.usize(..nodes), [1, 2, 5, 9][rng.usize(..4)]));
        edges.filter(|(better, worse, _)| better != worse).collect()
    }

    fn kept(
        nodes: usize,
        edges: &BTreeSet<(usize, usize, i32)>,
        strategy: &str,
        engine: CyclesEngine,
    ) -> BTreeSet<brute_force::Pair> {
        let stated = edges
            .iter()
            .map(|&(better, worse, level)| Stated { better: better as u32, worse: worse as u32, level })
            .collect_vec();
        let kept = resolve(nodes, &stated, Cycles::from_str(strategy, false).unwrap(), engine).unwrap();
        edges.iter().zip(kept).filter(|(_, kept)| *kept).map(|(edge, _)| (edge.0, edge.1)).collect()
    }

    #[test]
    fn both_engines_follow_the_definitions() {
        for seed in 0..brute_force::rounds(400) {
            let mut rng = Rng::with_seed(seed);
            let (nodes, edges) = (rng.usize(2..=6), rng.usize(1..=16));
            let edges = random(&mut rng, nodes, edges);
            for (strategy, engine) in brute_force::STRATEGIES
                .into_iter()
                .cartesian_product([CyclesEngine::Clingo, CyclesEngine::Graph])
            {
                assert_eq!(
                    kept(nodes, &edges, strategy, engine),
                    brute_force::priority(&edges, strategy),
                    "{strategy} on {engine:?}: {edges:?}"
                );
            }
        }
    }

    #[test]
    fn the_engines_agree_on_graphs_with_long_cycles() {
        for seed in 0..brute_force::rounds(25) {
            let edges = random(&mut Rng::with_seed(seed), 30, 90);
            for strategy in brute_force::STRATEGIES {
                assert_eq!(
                    kept(30, &edges, strategy, CyclesEngine::Graph),
                    kept(30, &edges, strategy, CyclesEngine::Clingo),
                    "seed {seed}"
                );
            }
        }
    }
}
