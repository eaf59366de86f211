//! Some components of the listed conflicts, with the constraint of each conflict.

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::base::{Lists, Repairs, Result};
use crate::engines::Database;
use crate::load::Fact;
use crate::reason::conflicts::batches::{self, Batch, for_each_conflict};
use crate::reason::repairs::{self, Problem, is_attacked, node_of, nodes_of};

/// Conflicts are in the order of their facts, so that every choice among them is the same on every run.
pub struct ConflictGraph {
    pub batch: Batch,
    pub problem: Problem,
    pub incidence: Lists,
    /// For each conflict, the first constraint that it breaks.
    pub constraints: Vec<u32>,
}

impl ConflictGraph {
    pub fn load(database: &Database, batch: Batch, kind: Repairs) -> Result<Self> {
        let (mut pairs, mut sets) = (Vec::new(), Vec::new());
        for_each_conflict(database, |facts, rule| {
            match (batch.node(facts[0]), batch.node(facts[facts.len() - 1])) {
                (Some(first), Some(last)) if facts.len() <= 2 => pairs.push((first, last, rule as u32)),
                (Some(_), _) => {
                    sets.push((facts.iter().filter_map(|&fact| batch.node(fact)).collect_vec(), rule as u32))
                }
                _ => {}
            }
        })?;
        pairs.par_sort_unstable();
        sets.sort_unstable();
        let constraints = pairs.iter().map(|pair| pair.2).chain(sets.iter().map(|set| set.1)).collect();
        let mut conflicts = Lists::default();
        pairs.into_iter().for_each(|(first, last, _)| conflicts.push([first, last].into_iter().dedup()));
        sets.into_iter().for_each(|(nodes, _)| conflicts.push(nodes));
        let problem = repairs::with_priority(database, &batch, conflicts, kind)?;
        Ok(Self { incidence: problem.incidence(), batch, problem, constraints })
    }

    /// The components that hold any of `facts`.
    pub fn around(database: &Database, facts: impl IntoIterator<Item = Fact>, kind: Repairs) -> Result<Self> {
        let all = batches::all_disputed(database)?;
        let nodes = facts.into_iter().filter_map(|fact| all.node(fact)).collect_vec();
        if nodes.is_empty() {
            return Self::load(database, Batch::of(Vec::new()), kind);
        }
        let mut components = batches::components(database, &all, |_, _| {})?;
        let wanted: FxHashSet<u32> = nodes.into_iter().map(|node| components.root(node)).collect();
        let inside = all.facts.iter().zip(0..).filter(|(_, node)| wanted.contains(&components.root(*node)));
        Self::load(database, Batch::of(inside.map(|(&fact, _)| fact).collect()), kind)
    }

    pub fn fact(&self, node: u32) -> Fact {
        self.batch.facts[node as usize]
    }

    pub fn others(&self, conflict: u32, node: u32) -> impl Iterator<Item = u32> + Clone {
        nodes_of(&self.problem.conflicts[conflict]).filter(move |&other| other != node)
    }

    /// The conflicts that attack a node and whose other members are all kept.
    pub fn defeats<'a>(
        &'a self,
        node: u32,
        kept: impl Fn(u32) -> bool + 'a,
    ) -> impl Iterator<Item = u32> + 'a {
        let attacks = self.incidence[node].iter().filter(|&&own| is_attacked(own)).map(|&own| node_of(own));
        attacks.filter(move |&conflict| self.others(conflict, node).all(&kept))
    }

    /// The first of them that outranks the node, or else the first.
    pub fn best_defeat(&self, node: u32, kept: impl Fn(u32) -> bool) -> Option<u32> {
        self.defeats(node, kept).min_by_key(|&conflict| !self.is_outranked(node, conflict))
    }

    /// Whether every other member of the conflict is preferred to the node.
    pub fn is_outranked(&self, node: u32, conflict: u32) -> bool {
        self.others(conflict, node).all(|other| self.problem.prefers(other, node))
    }
}
