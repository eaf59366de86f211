//! The facts of the listed conflicts, those among twins too, numbered densely, in as many batches of whole components as the memory needs.

use rayon::prelude::*;

use crate::base::{Error, MAX_VIOLATIONS, NONE, Options, Partition, Result, counted};
use crate::engines::Database;
use crate::load::Fact;

/// Some components of the conflict graph, whose facts are nodes from 0.
pub struct Batch {
    pub facts: Vec<Fact>,
    nodes: Vec<u32>,
}

/// A fact of the batch that has no node yet.
const AWAITED: u32 = NONE - 1;

impl Batch {
    /// The nodes are in the order of the facts, which ascend.
    pub fn of(facts: Vec<Fact>) -> Self {
        let mut batch = Self::awaiting(&facts);
        for fact in facts {
            batch.admit(fact);
        }
        batch
    }

    /// The nodes will be in the order in which `admit` meets the facts. Rivals then lie close in memory.
    pub fn awaiting(facts: &[Fact]) -> Self {
        let mut nodes = vec![NONE; facts.last().map_or(0, |&last| last as usize + 1)];
        facts.iter().for_each(|&fact| nodes[fact as usize] = AWAITED);
        Self { facts: Vec::new(), nodes }
    }

    pub fn admit(&mut self, fact: Fact) -> Option<u32> {
        if self.nodes.get(fact as usize) == Some(&AWAITED) {
            self.nodes[fact as usize] = self.facts.len() as u32;
            self.facts.push(fact);
        }
        self.node(fact)
    }

    pub fn node(&self, fact: Fact) -> Option<u32> {
        self.nodes.get(fact as usize).copied().filter(|&node| node < AWAITED)
    }
}

/// What the graph algorithms need at their peak for one member of a conflict.
const BYTES_PER_MEMBER: u64 = 48;

/// How many pairs fit in memory at once, unless the user has said how many to try.
pub fn most_pairs_at_once(database: &Database, options: &Options) -> Result<u64> {
    let fit = database.machine_memory()? / (2 * BYTES_PER_MEMBER);
    Ok(if options.max_violations == MAX_VIOLATIONS {
        fit.min(MAX_VIOLATIONS)
    } else {
        options.max_violations
    })
}

/// Visits each conflict's facts, and the first constraint that it breaks.
pub fn for_each_conflict(database: &Database, mut visit: impl FnMut(&[Fact], usize)) -> Result<()> {
    let pairs = "FROM _tiebreak.conflict_pairs UNION ALL FROM _tiebreak.twin_pairs";
    database.integers(pairs, |[a, b, rule]| visit(&[a, b][usize::from(a == b)..], rule as usize))?;
    database.integer_lists("SELECT facts, rule FROM _tiebreak.conflict_sets", |facts, rule| {
        visit(facts, rule as usize)
    })
}

fn disputed(database: &Database) -> Result<Vec<Fact>> {
    let mut facts = Vec::new();
    let listed = "FROM _tiebreak.disputed UNION ALL SELECT fact FROM _tiebreak.twins WHERE fact = twin";
    database.integers(listed, |[fact]| facts.push(fact))?;
    facts.par_sort_unstable();
    Ok(facts)
}

/// Each fact for which another stands in the listed conflicts, and that twin.
pub fn twins(database: &Database) -> Result<Vec<(Fact, Fact)>> {
    let mut twins = Vec::new();
    database.integers("FROM _tiebreak.twins WHERE fact != twin", |[fact, twin]| twins.push((fact, twin)))?;
    twins.par_sort_unstable();
    Ok(twins)
}

pub fn all_disputed(database: &Database) -> Result<Batch> {
    disputed(database).map(Batch::of)
}

/// Each fact's component of the conflict graph, as a partition of the nodes of `all`.
pub fn components(database: &Database, all: &Batch, mut weigh: impl FnMut(u32, usize)) -> Result<Partition> {
    let mut components = Partition::new(all.facts.len());
    for_each_conflict(database, |facts, _| {
        let nodes = facts.iter().filter_map(|&fact| all.node(fact));
        nodes.clone().take(1).for_each(|node| weigh(node, facts.len()));
        components.unite_all(nodes);
    })?;
    Ok(components)
}

/// The facts of each batch, given the number of facts in all conflicts together. A component is never split, however large.
pub fn plan(database: &Database, members: u64, options: &Options) -> Result<Vec<Vec<Fact>>> {
    let memory = options.memory_limit.map_or_else(|| database.machine_memory(), Ok)?;
    let room = memory / 5 / BYTES_PER_MEMBER;
    if members <= room {
        return Ok(vec![disputed(database)?]);
    }
    database.share_memory()?;
    let (all, most) = (all_disputed(database)?, most_pairs_at_once(database, options)?);
    let mut weights = vec![0u32; all.facts.len()];
    let mut components =
        components(database, &all, |node, members| weights[node as usize] += members as u32)?;
    let (mut batches, mut filled): (Vec<Vec<Fact>>, u64) = (Vec::new(), 0);
    for component in components.sets(0..all.facts.len() as u32).iter() {
        let weight: u64 = component.iter().map(|&node| u64::from(weights[node as usize])).sum();
        if weight / 2 > most && most < options.max_violations {
            let facts = counted(component.len(), "fact");
            let error = Error::new(format!(
                "the conflicts of {facts} hang together, and are too many for this machine's memory"
            ));
            return Err(error.help("narrow the constraints, or set --max-violations to try all the same"));
        }
        filled += weight;
        if batches.is_empty() || filled > room {
            batches.push(Vec::new());
            filled = weight;
        }
        let batch = batches.last_mut().expect("one was just added");
        batch.extend(component.iter().map(|&node| all.facts[node as usize]));
    }
    batches.iter_mut().for_each(|batch| batch.sort_unstable());
    Ok(batches)
}
