//! Who conflicts with whom and who is preferred, fact by fact, whichever route their component took.
//!
//! | Part | Job |
//! |---|---|
//! | `conflict_graph`, `defeats` | who defeats whom, among listed pairs and in groups |
//! | `provenance` | by which rule |

mod conflict_graph;
mod defeats;
mod provenance;

use std::cell::RefCell;
use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

pub use self::conflict_graph::ConflictGraph;
pub use self::defeats::{Defeat, Defeats};
pub use self::provenance::{Dropped, Provenance, Step};
use super::conflicts::batches;
use super::groups::Component;
use super::matrices::Bits;
use super::ranks::{Grouped, Routed, Way};
use super::repairs::nodes_of;
use crate::base::{Lists, NONE, Repairs, Result};
use crate::engines::Database;
use crate::load::Fact;
use crate::plan::ComparedRule;

/// A conflict as one of its facts sees it.
#[derive(Clone)]
pub struct Conflict {
    /// The first that it breaks.
    pub constraint: usize,
    pub others: SmallVec<[Fact; 3]>,
}

/// Where a fact stands in the groups.
#[derive(Clone, Copy)]
struct Place {
    batch: usize,
    component: usize,
    row: u32,
}

/// By the batch, and the place in it.
type ByComponent<T> = RefCell<FxHashMap<(usize, usize), T>>;

pub struct Disputes {
    /// With the conflicts among twins, which the groups have in full.
    pub listed: ConflictGraph,
    pub batches: Vec<Arc<Routed>>,
    twins: FxHashMap<Fact, Fact>,
    /// By fact, its position among the facts of all the batches.
    positions: Vec<u32>,
    /// The rows of each group, for the components that have been asked about.
    members: ByComponent<Lists>,
    /// Likewise, what their matrices have resolved.
    resolved: ByComponent<Option<Vec<Bits>>>,
    /// The level from which the rules do not count where pairs are not listed.
    pub stop: Option<i32>,
    /// A better and a worse fact on the cycle that has that level, if its pairs are not listed.
    pub stopping: Option<[Fact; 2]>,
}

impl Disputes {
    /// Knows at least the components of the `wanted` facts, or else all.
    pub fn load(
        database: &Database,
        grouped: &Grouped,
        (kind, stop, stopping): (Repairs, Option<i32>, Option<[Fact; 2]>),
        wanted: Option<&[Fact]>,
    ) -> Result<Self> {
        let twins: FxHashMap<Fact, Fact> = batches::twins(database)?.into_iter().collect();
        let listed = match wanted {
            Some(facts) => ConflictGraph::around(
                database,
                facts.iter().map(|fact| *twins.get(fact).unwrap_or(fact)),
                kind,
            )?,
            None => ConflictGraph::load(database, batches::all_disputed(database)?, kind)?,
        };
        let wanted = wanted.map(|facts| {
            facts.iter().chain(stopping.iter().flatten()).copied().sorted_unstable().collect_vec()
        });
        let (mut batches, mut positions, mut next) = (Vec::new(), Vec::new(), 0..);
        grouped.for_each(database, |batch| {
            let facts = || batch.groups.facts();
            if wanted.as_ref().is_none_or(|wanted| facts().any(|fact| wanted.binary_search(&fact).is_ok())) {
                let end = facts().max().map_or(0, |last| last as usize + 1);
                positions.resize(end.max(positions.len()), NONE);
                facts().zip(&mut next).for_each(|(fact, position)| positions[fact as usize] = position);
                batches.push(batch.clone());
            }
            Ok(())
        })?;
        Ok(Self {
            listed,
            batches,
            twins,
            positions,
            members: RefCell::default(),
            resolved: RefCell::default(),
            stop,
            stopping,
        })
    }

    fn place(&self, fact: Fact) -> Option<Place> {
        let mut position = *self.positions.get(fact as usize).filter(|&&position| position != NONE)? as usize;
        for (batch, routed) in self.batches.iter().enumerate() {
            if position < routed.groups.rows() {
                let (component, row) = routed.groups.locate(position);
                return Some(Place { batch, component, row });
            }
            position -= routed.groups.rows();
        }
        None
    }

    fn way_at(&self, place: Place) -> Way {
        self.batches[place.batch].ways[place.component]
    }

    fn unlisted_place(&self, fact: Fact) -> Option<Place> {
        self.place(fact).filter(|&place| !matches!(self.way_at(place), Way::Pairs(_)))
    }

    fn component(&self, place: Place) -> Component<'_> {
        self.batches[place.batch].groups.component(place.component)
    }

    pub fn is_grouped(&self, fact: Fact) -> bool {
        self.positions.get(fact as usize).is_some_and(|&position| position != NONE)
    }

    /// `None` if the fact is in no group.
    pub fn way(&self, fact: Fact) -> Option<Way> {
        self.place(fact).map(|place| self.way_at(place))
    }

    /// The fact that stands for this one in the listed conflicts and preferences.
    pub fn twin(&self, fact: Fact) -> Fact {
        self.twins.get(&fact).copied().unwrap_or(fact)
    }

    fn node(&self, fact: Fact) -> Option<u32> {
        self.listed.batch.node(self.twin(fact))
    }

    fn listed_conflict(&self, conflict: u32, node: u32) -> Conflict {
        let others = self.listed.others(conflict, node).map(|other| self.listed.fact(other)).collect();
        Conflict { constraint: self.listed.constraints[conflict as usize] as usize, others }
    }

    /// All the conflicts of a fact, in the order of their facts.
    pub fn conflicts_of(&self, fact: Fact) -> Vec<Conflict> {
        let Some(place) = self.place(fact) else {
            let Some(node) = self.node(fact) else { return Vec::new() };
            return nodes_of(&self.listed.incidence[node])
                .map(|conflict| self.listed_conflict(conflict, node))
                .collect();
        };
        let (component, mut members) = (self.component(place), self.members.borrow_mut());
        let members = members.entry((place.batch, place.component)).or_insert_with(|| component.members());
        let rows = component.groups_of(place.row).map(|group| &members[group]).kmerge().dedup();
        rows.filter_map(|&row| grouped_conflict(component, place.row, row)).collect()
    }

    /// Those that have only facts of `among`, which is small.
    pub fn conflicts_among(&self, fact: Fact, among: &[Fact]) -> Vec<Conflict> {
        let Some(place) = self.place(fact) else {
            let mut conflicts = self.conflicts_of(fact);
            conflicts.retain(|conflict| conflict.others.iter().all(|other| among.contains(other)));
            return conflicts;
        };
        let component = self.component(place);
        let rows = among.iter().filter_map(|other| component.facts().binary_search(other).ok());
        rows.filter_map(|row| grouped_conflict(component, place.row, row as u32)).collect()
    }

    /// Of two facts whose conflict is not listed: the first rule that prefers one, and whether that is kept.
    pub fn unlisted_preference(&self, better: Fact, worse: Fact) -> Option<(&ComparedRule, bool)> {
        let (one, other) = (self.unlisted_place(better)?, self.unlisted_place(worse)?);
        let (batch, mut resolved) = (&self.batches[one.batch], self.resolved.borrow_mut());
        let (rule, kept) = batch.preference(self.component(one), one.row, other.row, self.stop)?;
        let resolve = || batch.matrix(one.component, self.stop)?.into_resolved();
        let resolved = resolved.entry((one.batch, one.component)).or_insert_with(resolve);
        Some((rule, resolved.as_ref().map_or(kept, |above| above[other.row as usize].has(one.row))))
    }

    /// For two facts that share a conflict.
    pub fn prefers(&self, better: Fact, worse: Fact) -> bool {
        match (self.node(better), self.node(worse)) {
            (Some(better), Some(worse)) => self.listed.problem.prefers(better, worse),
            _ => self.unlisted_preference(better, worse).is_some_and(|(_, kept)| kept),
        }
    }

    pub fn attacks(&self, conflict: &Conflict, fact: Fact) -> bool {
        !conflict.others.iter().any(|&other| self.prefers(fact, other))
    }

    /// Whether every other member of the conflict is preferred to the fact.
    pub fn outranks(&self, conflict: &Conflict, fact: Fact) -> bool {
        conflict.others.iter().all(|&other| self.prefers(other, fact))
    }

    /// All the facts of the components that hold any of these, unless their pairs are listed.
    pub fn unlisted_with(&self, facts: impl Iterator<Item = Fact>) -> impl Iterator<Item = Fact> {
        let places = facts
            .filter_map(|fact| self.unlisted_place(fact))
            .unique_by(|place| (place.batch, place.component));
        places.flat_map(|place| self.component(place).facts()).copied()
    }

    /// For each fact, conflicts that attack it and whose other members are all kept. It has one if there is any.
    pub fn defeats(&self, facts: &[Fact], kept: impl Fn(Fact) -> bool) -> Vec<Vec<Conflict>> {
        let components =
            facts.iter().filter_map(|&fact| self.place(fact)).map(|own| (own.batch, own.component));
        let matrix =
            |(batch, at): (usize, usize)| Some(((batch, at), self.batches[batch].matrix(at, self.stop)?));
        let (matrices, mut known): (FxHashMap<_, _>, _) =
            (components.unique().filter_map(matrix).collect(), FxHashMap::default());
        let defeats = |&fact: &Fact| {
            let Some(place) = self.unlisted_place(fact) else {
                let Some(node) = self.node(fact) else { return Vec::new() };
                let conflicts = self.listed.defeats(node, |other| kept(self.listed.fact(other)));
                return conflicts.map(|conflict| self.listed_conflict(conflict, node)).collect();
            };
            let component = self.component(place);
            let counts = |row| kept(component.fact(row));
            let defeats =
                known.entry((place.batch, place.component)).or_insert_with_key(|key| {
                    match matrices.get(key) {
                        Some(matrix) => Defeats::in_matrix(matrix, counts),
                        None => {
                            let ranking = self.batches[place.batch].ranking(place.component, self.stop);
                            Defeats::ranked(
                                component,
                                ranking.map(|ranking| ranking.ranks()).unwrap_or_default(),
                                counts,
                            )
                        }
                    }
                });
            let conflict = |Defeat { rival, constraint, .. }| Conflict {
                constraint,
                others: smallvec![component.fact(rival)],
            };
            Vec::from_iter(defeats.of(place.row).map(conflict))
        };
        facts.iter().map(defeats).collect()
    }
}

fn grouped_conflict(component: Component, row: u32, other: u32) -> Option<Conflict> {
    Some(Conflict {
        constraint: component.broken_rule(row, other)?,
        others: smallvec![component.fact(other)],
    })
}
