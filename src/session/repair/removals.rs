//! Which facts a repair leaves out, each with the best reason that the conflicts offer.

use std::cell::LazyCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::base::{NONE, Result, Semantics};
use crate::engines::sql::template;
use crate::engines::{Database, Lookup};
use crate::load::{Catalog, Fact, Role};
use crate::reason::conflicts::batches::{self, Batch};
use crate::reason::disputes::{ConflictGraph, Defeat, Defeats};
use crate::reason::groups;
use crate::reason::matrices::Matrix;
use crate::reason::ranks::{Ranking, Routed};
use crate::reason::repairs::{
    Bounds, Component, Grade, Greedy, Status, insert_by_matrix, insert_greedily, settle_ranked, standing_rows,
};
use crate::reason::survival::{Need, Survivors};
use crate::session::Session;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    Inconsistent,
    Beaten,
    Tie,
    NotCertain,
    Unknown,
    Orphan,
    Tombstone,
}

impl Reason {
    pub const NAMES: [&str; 7] =
        ["inconsistent", "beaten", "tie", "not_certain", "unknown", "orphan", "tombstone"];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }
}

/// What is to be kept.
#[derive(Clone, Copy)]
pub enum Keep<'a> {
    /// One completion repair, with its ties broken by this seed or else by the order of the rows.
    Greedy(Option<u64>),
    /// The facts for which this gives `None`. For the others it gives the reason to state if no kept facts defeat them.
    Given(&'a (dyn Fn(Fact) -> Option<Reason> + Sync)),
}

/// One conflict, or one need, that a fact was left out for.
#[derive(Clone, Copy)]
pub struct Removal {
    pub reason: Reason,
    pub constraint: u32,
    /// The first rule that prefers another member to the fact, or `NONE`.
    pub preference: u32,
    /// The first other member, or the lost parent, or 0.
    rival: Fact,
}

impl Removal {
    fn for_need(need: &Need, reason: Option<Reason>) -> Self {
        let parent = need.parents.first().copied();
        let reason = reason.unwrap_or(if parent.is_some() { Reason::Orphan } else { Reason::Tombstone });
        Self { reason, constraint: need.constraint as u32, preference: NONE, rival: parent.unwrap_or(0) }
    }
}

/// Why a fact is not proved to be in every repair, or `None` if it is.
fn doubt(bounds: Bounds) -> Option<Reason> {
    match bounds.reaches(Grade::Iar) {
        Some(true) => None,
        Some(false) => Some(Reason::NotCertain),
        None => Some(Reason::Unknown),
    }
}

pub struct Removals {
    by_fact: Vec<Option<Removal>>,
    /// The members after the first, for conflicts of three or more.
    further_rivals: FxHashMap<Fact, Vec<Fact>>,
    /// The tombstones that won are written too.
    pub spares_tombstones: bool,
}

/// A hash and not a shuffle, so that a repair does not depend on how components fall into batches.
pub fn turn(fact: Fact, seed: u64) -> u64 {
    xxhash_rust::xxh3::xxh3_64_with_seed(&fact.to_le_bytes(), seed)
}

/// `twins` are the facts that others stand for. Those take the earliest turn among them.
fn greedy_repair(graph: &ConflictGraph, twins: &[(Fact, Fact)], seed: Option<u64>) -> Vec<bool> {
    let (problem, mut order) = (&graph.problem, graph.problem.nodes().collect_vec());
    if let Some(seed) = seed {
        let mut turns = graph.batch.facts.iter().map(|&fact| turn(fact, seed)).collect_vec();
        for (fact, node) in twins.iter().filter_map(|&(fact, twin)| Some((fact, graph.batch.node(twin)?))) {
            turns[node as usize] = turns[node as usize].min(turn(fact, seed));
        }
        order.sort_by_key(|&node| turns[node as usize]);
    }
    let seats = problem.seats();
    let mut greedy = Greedy::new(problem, &graph.incidence, &seats);
    greedy.start([&Component::whole(problem)]);
    greedy.finish(&order);
    problem.nodes().map(|node| greedy.keeps(node)).collect()
}

/// For each fact, `None` if it is kept.
fn verdicts(
    facts: &[Fact],
    keep: Keep,
    greedy: impl FnOnce(Option<u64>) -> Vec<bool>,
) -> Vec<Option<Reason>> {
    match keep {
        Keep::Greedy(seed) => greedy(seed).into_iter().map(|kept| (!kept).then_some(Reason::Tie)).collect(),
        Keep::Given(verdict) => facts.iter().map(|&fact| verdict(fact)).collect(),
    }
}

const THREATENED: &str = "a fact that is left out is attacked by facts that are not settled out";

/// The rows of a component in the order of their turns.
fn turns(component: groups::Component, seed: Option<u64>) -> impl Iterator<Item = u32> {
    let mut order = component.rows().collect_vec();
    if let Some(seed) = seed {
        order.sort_by_cached_key(|&row| turn(component.fact(row), seed));
    }
    order.into_iter()
}

fn ranked_verdicts(component: groups::Component, ranks: &[u64], keep: Keep) -> Vec<Option<Reason>> {
    verdicts(component.facts(), keep, |seed| insert_greedily(component, ranks, || turns(component, seed)))
}

fn matrix_verdicts(matrix: &Matrix, keep: Keep) -> Vec<Option<Reason>> {
    verdicts(matrix.component.facts(), keep, |seed| insert_by_matrix(matrix, turns(matrix.component, seed)))
}

/// The rows of a component that are left out. `deciding` gives the rule by which one row is preferred to another.
fn grouped_removals<'a>(
    (component, verdicts): (groups::Component, &[Option<Reason>]),
    (by_kept, by_standing): (Defeats, impl FnOnce() -> Defeats<'a>),
    deciding: impl Fn(u32, u32) -> Option<usize>,
) -> Vec<(Fact, Removal)> {
    let by_standing = LazyCell::new(by_standing);
    let removal = |row: u32, undefeated: Reason| {
        let (Defeat { rival, constraint, is_beaten }, reason) = match by_kept.of(row) {
            Some(defeat) if defeat.is_beaten => (defeat, Reason::Beaten),
            Some(defeat) => (defeat, Reason::Tie),
            None => (by_standing.of(row).expect(THREATENED), undefeated),
        };
        let preference = is_beaten.then(|| deciding(rival, row)).flatten().map_or(NONE, |rule| rule as u32);
        Removal { reason, constraint: constraint as u32, preference, rival: component.fact(rival) }
    };
    component
        .rows()
        .filter_map(|row| Some((component.fact(row), removal(row, verdicts[row as usize]?))))
        .collect()
}

fn ranked_removals(batch: &Routed, ranking: &Ranking, keep: Keep, stop: Option<i32>) -> Vec<(Fact, Removal)> {
    let (component, ranks) = (ranking.component, ranking.ranks());
    let verdicts = ranked_verdicts(component, &ranks, keep);
    let by_kept = Defeats::ranked(component, ranks, |row| verdicts[row as usize].is_none());
    let by_standing = || {
        let ranks = ranking.ranks();
        let statuses = settle_ranked(component, &ranks);
        Defeats::ranked(component, ranks, |row| statuses[row as usize] != Status::Out)
    };
    let deciding = |better, worse| Some(batch.preference(component, better, worse, stop)?.0.rule);
    grouped_removals((component, &verdicts), (by_kept, by_standing), deciding)
}

fn matrix_removals(matrix: &Matrix, keep: Keep) -> Vec<(Fact, Removal)> {
    let verdicts = matrix_verdicts(matrix, keep);
    let by_kept = Defeats::in_matrix(matrix, |row| verdicts[row as usize].is_none());
    let by_standing = || Defeats::InMatrix { matrix, counting: standing_rows(matrix) };
    let deciding = |better, worse| Some(matrix.deciding(better, worse)?.rule);
    grouped_removals((matrix.component, &verdicts), (by_kept, by_standing), deciding)
}

impl Removals {
    /// Of one repair.
    pub fn find(session: &Session, keep: Keep) -> Result<Self> {
        let mut removals = Self::for_conflicts(session, keep)?;
        let afterwards = Self::afterwards(session, removals.by_fact.iter().map(Option::is_none))?;
        removals.amend(&[], afterwards);
        Ok(removals)
    }

    /// What tombstones and foreign keys leave out of the facts that are kept.
    pub(super) fn afterwards(
        session: &Session,
        is_kept: impl Iterator<Item = bool>,
    ) -> Result<FxHashMap<Fact, Removal>> {
        if session.theory().constraints.iter().all(|rule| rule.prunes().is_none()) {
            return Ok(FxHashMap::default());
        }
        let statuses = is_kept.map(|is_kept| if is_kept { Status::In } else { Status::Out });
        let survivors = Survivors::among(&session.database, session.theory(), Arc::new(statuses.collect()))?;
        Ok(survivors.needy().map(|(fact, need)| (fact, Removal::for_need(need, None))).collect())
    }

    pub(super) fn amend(&mut self, put_back: &[Fact], left_out: FxHashMap<Fact, Removal>) {
        put_back.iter().for_each(|&fact| self.by_fact[fact as usize] = None);
        left_out.into_iter().for_each(|(fact, removal)| self.by_fact[fact as usize] = Some(removal));
    }

    /// Leaves only what the conflicts remove.
    pub(super) fn forget_afterwards(&mut self) {
        for removal in &mut self.by_fact {
            removal.take_if(|own| matches!(own.reason, Reason::Orphan | Reason::Tombstone));
        }
    }

    /// The facts that do not survive in every repair, given their grades. `settle` comes first.
    pub fn uncertain(session: &Session, grades: &[Bounds]) -> Result<Self> {
        let (engine, survivors) = (session.engine(), &session.grader().survivors);
        // A fact with needs may win its conflicts in every repair, and so defeat others, though it does not survive.
        let needy = survivors.needy().map(|(fact, _)| fact).sorted_unstable().collect_vec();
        let as_chosen: FxHashMap<_, _> =
            needy.iter().zip(engine.grade_facts(&needy, Semantics::Iar)?).collect();
        let verdict = |fact: Fact| doubt(*as_chosen.get(&fact).unwrap_or(&grades[fact as usize]));
        let mut removals = Self::for_conflicts(session, Keep::Given(&verdict))?;
        for (fact, need) in survivors.needy() {
            let removal = &mut removals.by_fact[fact as usize];
            let reason = doubt(grades[fact as usize]).filter(|_| removal.is_none());
            if reason.is_some() {
                *removal = Some(Removal::for_need(need, reason.filter(|_| need.status == Status::Open)));
            }
        }
        Ok(removals)
    }

    /// What `lookup` gives for the usual repair. Most of the time goes into the reasons, and this finds none for grouped rows.
    pub fn usual_lookup(session: &Session) -> Result<Lookup> {
        let (database, built, keep) = (&session.database, &session.built, Keep::Greedy(None));
        let has_listed = built.routes.members_with(&built.conflicts) > 0;
        if has_listed || built.theory.constraints.iter().any(|rule| rule.prunes().is_some()) {
            return Ok(Self::find(session, keep)?.lookup(database));
        }
        let flags = (0..=built.theory.catalog().facts()).map(|_| AtomicBool::new(false)).collect_vec();
        let flag = |component: groups::Component, verdicts: Vec<Option<Reason>>| {
            for (&fact, verdict) in component.facts().iter().zip(verdicts) {
                flags[fact as usize].store(verdict.is_some(), Ordering::Relaxed);
            }
        };
        let stop = built.stop(session.options.repairs);
        built.grouped.for_each(database, |batch| {
            batch
                .rankings(stop)
                .for_each(|own| flag(own.component, ranked_verdicts(own.component, &own.ranks(), keep)));
            batch.matrices(stop).for_each(|own| flag(own.component, matrix_verdicts(&own, keep)));
            Ok(())
        })?;
        Ok(database.flags(flags.into_iter().map(AtomicBool::into_inner).collect()))
    }

    /// Before tombstones and foreign keys have left anything out.
    pub fn for_conflicts(session: &Session, keep: Keep) -> Result<Self> {
        let (database, built, options) = (&session.database, &session.built, &session.options);
        let facts = built.theory.catalog().facts() as usize;
        let mut removals = Self {
            by_fact: vec![None; facts + 1],
            further_rivals: FxHashMap::default(),
            spares_tombstones: false,
        };
        let (twins, mut preferred) = (batches::twins(database)?, Vec::new());
        for batch in batches::plan(database, built.routes.members_with(&built.conflicts), options)? {
            let mut graph = ConflictGraph::load(database, Batch::of(batch), options.repairs)?;
            let verdicts = verdicts(&graph.batch.facts, keep, |seed| greedy_repair(&graph, &twins, seed));
            if matches!(keep, Keep::Given(_)) {
                graph.problem.settle(&graph.incidence);
            }
            removals.add_listed(&graph, &verdicts, &mut preferred);
        }
        if !preferred.is_empty() {
            let preferred = database.integer_table("preferred", ["better", "worse"], preferred)?;
            database.integers(&template!("repair/deciding", preferred), |[fact, rule]| {
                removals.by_fact[fact as usize]
                    .iter_mut()
                    .for_each(|removal| removal.preference = rule as u32);
            })?;
            database.drop_tables([preferred])?;
        }
        twins
            .iter()
            .for_each(|&(fact, twin)| removals.by_fact[fact as usize] = removals.by_fact[twin as usize]);
        let stop = built.stop(options.repairs);
        built.grouped.for_each(database, |batch| {
            let ranked = batch.rankings(stop).map(|ranking| ranked_removals(batch, &ranking, keep, stop));
            let found: Vec<_> =
                ranked.chain(batch.matrices(stop).map(|own| matrix_removals(&own, keep))).collect();
            found
                .into_iter()
                .flatten()
                .for_each(|(fact, removal)| removals.by_fact[fact as usize] = Some(removal));
            Ok(())
        })?;
        Ok(removals)
    }

    /// Notes in `preferred` each rival that is preferred to the fact that it is named for.
    fn add_listed(
        &mut self,
        graph: &ConflictGraph,
        verdicts: &[Option<Reason>],
        preferred: &mut Vec<[Fact; 2]>,
    ) {
        let is_standing = |other| graph.problem.status(other) != Status::Out;
        let reason_for = |node: u32| {
            let undefeated = verdicts[node as usize]?;
            let (conflict, reason) = match graph.best_defeat(node, |other| verdicts[other as usize].is_none())
            {
                Some(conflict) if graph.problem.conflicts[conflict].len() == 1 => {
                    (conflict, Reason::Inconsistent)
                }
                Some(conflict) if graph.is_outranked(node, conflict) => (conflict, Reason::Beaten),
                Some(conflict) => (conflict, Reason::Tie),
                None => (graph.best_defeat(node, is_standing).expect(THREATENED), undefeated),
            };
            Some((node, conflict, reason))
        };
        let lost: Vec<_> = graph.problem.nodes().into_par_iter().filter_map(reason_for).collect();
        for (node, conflict, reason) in lost {
            let (fact, others) = (graph.fact(node), graph.others(conflict, node));
            let better = others.clone().filter(|&other| graph.problem.prefers(other, node));
            preferred.extend(better.map(|other| [graph.fact(other), fact]));
            let mut rivals = others.map(|other| graph.fact(other)).peekable();
            let (constraint, rival) = (graph.constraints[conflict as usize], rivals.next().unwrap_or(0));
            self.by_fact[fact as usize] = Some(Removal { reason, constraint, preference: NONE, rival });
            if rivals.peek().is_some() {
                self.further_rivals.insert(fact, rivals.collect());
            }
        }
    }

    /// Those of merged fields stay out, since the merged relation is without them. Its source stands for them.
    pub fn spare_tombstones(&mut self, catalog: &Catalog) {
        self.spares_tombstones = true;
        for (_, relation) in catalog.with_role(Role::Facts).filter(|(id, _)| !catalog.is_part_of_merge(*id)) {
            for fact in relation.numbers() {
                self.by_fact[fact as usize].take_if(|own| own.reason == Reason::Tombstone);
            }
        }
    }

    /// For SQL: 1 if a fact is kept, or is a tombstone that won.
    pub fn winners(&self, database: &Database) -> Lookup {
        database.flags(
            self.by_fact.iter().map(|own| own.is_none_or(|own| own.reason == Reason::Tombstone)).collect(),
        )
    }

    /// `None` if the fact is kept.
    pub fn of(&self, fact: Fact) -> Option<&Removal> {
        self.by_fact.get(fact as usize)?.as_ref()
    }

    /// For SQL: 1 if a fact is left out, and 0 if it is kept.
    pub fn lookup(&self, database: &Database) -> Lookup {
        database.flags(self.by_fact.iter().map(Option::is_some).collect())
    }

    pub fn iter(&self) -> impl Iterator<Item = (Fact, &Removal)> {
        (0..).zip(&self.by_fact).filter_map(|(fact, removal)| Some((fact, removal.as_ref()?)))
    }

    /// The other members of the conflict that a fact was left out for.
    pub fn rivals(&self, fact: Fact) -> impl Iterator<Item = Fact> + Clone {
        let first = self.of(fact).map(|removal| removal.rival).filter(|&rival| rival != 0);
        first.into_iter().chain(self.further_rivals.get(&fact).into_iter().flatten().copied())
    }
}
