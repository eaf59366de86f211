//! Part of the conflict graph with all that people ask about it: constraints, preference rules and cycles.

use std::collections::BTreeMap;

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

use crate::base::error::Result;
use crate::base::graph::{Lists, shortest_path};
use crate::base::options::{Cycles, Options, Repairs};
use crate::engines::database::Database;
use crate::engines::solver::Deadline;
use crate::load::catalog::Fact;
use crate::reason::conflicts::batches::{self, Batch, for_each_conflict};
use crate::reason::repairs::{self, Engine, Problem, is_attacked, node_of, nodes_of};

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
        let mut components = batches::components(database, &all, |_, _| {})?;
        let wanted: FxHashSet<u32> =
            facts.into_iter().filter_map(|fact| all.node(fact)).map(|node| components.root(node)).collect();
        let inside = all.facts.iter().zip(0..).filter(|(_, node)| wanted.contains(&components.root(*node)));
        Self::load(database, Batch::of(inside.map(|(&fact, _)| fact).collect()), kind)
    }

    /// Settles the forced facts, and starts the timeout.
    pub fn engine(&mut self, options: &Options) -> Engine {
        let mut engine = Engine::new(options);
        engine.add(&mut self.problem, &self.incidence);
        engine.set_deadline(Deadline::after(options.timeout));
        engine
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

    /// Whether every other member of the conflict is preferred to the node.
    pub fn is_outranked(&self, node: u32, conflict: u32) -> bool {
        self.others(conflict, node).all(|other| self.problem.prefers(other, node))
    }
}

/// A rule that prefers one fact to another.
#[derive(Clone, Debug, Serialize)]
pub struct Step {
    pub better: Fact,
    pub worse: Fact,
    pub rule: String,
    pub level: i32,
}

#[derive(Clone, Debug, Serialize)]
pub struct Dropped {
    #[serde(flatten)]
    pub preference: Step,
    /// It starts with the preference itself if `on_cycle`.
    pub cycle: Vec<Step>,
    /// `--cycles up` also drops preferences that are on no cycle. The cycle is then the one that stopped it.
    pub on_cycle: bool,
}

/// What the preference rules said about some facts, and what became of it.
pub struct Opinions<'a> {
    names: Vec<&'a str>,
    /// For better and worse: the lowest level, the first rule of that level, and whether the pair is kept.
    pairs: FxHashMap<(Fact, Fact), (i32, usize, bool)>,
    below: BTreeMap<Fact, Vec<Fact>>,
    /// The cycle at which `--cycles up` stopped.
    stop: Vec<Step>,
}

impl<'a> Opinions<'a> {
    fn read(session: &'a crate::session::Session, facts: &[Fact]) -> Result<Self> {
        let database = &session.database;
        let names = session.built.theory.preferences.iter().map(|rule| rule.name.as_str()).collect();
        let mut opinions =
            Self { names, pairs: FxHashMap::default(), below: BTreeMap::new(), stop: Vec::new() };
        let wanted = database.integer_table("wanted", ["better"], facts.iter().map(|&fact| [fact]))?;
        let pairs = format!(
            "SELECT better, worse, level, min(rule), kept FROM _tiebreak.preferences SEMI JOIN {wanted} USING (better) JOIN _tiebreak.fired USING (better, worse, level) GROUP BY ALL"
        );
        database.integers(&pairs, |[better, worse, level, rule, kept]| {
            opinions.pairs.insert((better, worse), (level, rule as usize, kept == 1));
            opinions.below.entry(better).or_default().push(worse);
        })?;
        opinions.below.values_mut().for_each(|below| below.sort_unstable());
        database.drop_tables([wanted]).map(|()| opinions)
    }

    /// `facts` are whole components of the conflict graph.
    pub fn about(session: &'a crate::session::Session, facts: &[Fact]) -> Result<Self> {
        let mut opinions = Self::read(session, facts)?;
        if session.options.cycles == Cycles::Up && opinions.pairs.values().any(|(.., kept)| !kept) {
            let mut edges = Vec::new();
            let stop = "SELECT min(level) FROM _tiebreak.preferences WHERE kept = 0";
            let stated = format!(
                "SELECT better, worse FROM _tiebreak.preferences WHERE level <= ({stop}) ORDER BY ALL"
            );
            session
                .database
                .integers(&stated, |[better, worse]| edges.push((better as u32, worse as u32)))?;
            let cycle =
                crate::base::graph::find_cycle(&edges).into_iter().map(|fact| fact as Fact).collect_vec();
            opinions.stop = Self::read(session, &cycle)?.steps(&cycle);
        }
        Ok(opinions)
    }

    fn steps(&self, path: &[Fact]) -> Vec<Step> {
        path.iter()
            .tuple_windows()
            .filter_map(|(&better, &worse)| self.stated(better, worse))
            .map(|(step, _)| step)
            .collect()
    }

    /// The deciding rule for a pair, and whether the preference is kept.
    pub fn stated(&self, better: Fact, worse: Fact) -> Option<(Step, bool)> {
        let &(level, rule, kept) = self.pairs.get(&(better, worse))?;
        Some((Step { better, worse, rule: self.names[rule].into(), level }, kept))
    }

    pub fn dropped(&self, better: Fact, worse: Fact) -> Option<Dropped> {
        let (preference, _) = self.stated(better, worse).filter(|(_, kept)| !kept)?;
        // A way back along kept preferences is the plainest reason.
        let way_back = [true, false].into_iter().find_map(|kept_only| {
            shortest_path(worse as u32, better as u32, |from| {
                let counts = move |to: &&Fact| matches!(self.pairs[&(from as Fact, **to)], (level, _, kept) if level <= preference.level && (kept || !kept_only));
                self.below.get(&(from as Fact)).into_iter().flatten().filter(counts).map(|&to| to as u32)
            })
        });
        let cycle = way_back.map(|path| {
            self.steps(&[better].into_iter().chain(path.into_iter().map(|fact| fact as Fact)).collect_vec())
        });
        Some(Dropped {
            preference,
            on_cycle: cycle.is_some(),
            cycle: cycle.unwrap_or_else(|| self.stop.clone()),
        })
    }
}
