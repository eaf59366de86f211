//! Finds a term over each relation's row, such that all ties hold when equal values share a shard.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::ties::Tie;
use crate::base::Partition;
use crate::load::{Catalog, RelationId};
use crate::logic::conjunctions::Term;
use crate::values::Type;

/// Further parts of a key would spread the rows no better.
const MOST_PARTS: usize = 8;
/// The search gives up after so many steps, and then finds no key.
const MOST_STEPS: usize = 100_000;

/// One part of a key: a term for each relation of a group.
#[derive(Clone)]
pub struct Part {
    pub terms: BTreeMap<RelationId, Term>,
    /// Values that are equal stay so when they are rounded to this type.
    pub kind: Type,
}

/// Relations that are sharded together. With no key, it has one relation, whose rows may lie anywhere.
#[derive(Clone)]
pub struct Group {
    pub relations: Vec<RelationId>,
    pub key: Vec<Part>,
}

pub fn kind_of(catalog: &Catalog, relation: RelationId, term: &Term) -> Type {
    match term {
        Term::Variable(at) => catalog.relations[relation].columns[*at as usize].kind.clone(),
        Term::Value(value) => value.kind(),
        Term::Computed(computed) => Type::of_sql(&computed.stored),
    }
}

/// A type in which equal values of all these types have the same hash.
/// Durations depend on their unit, and a large float of 32 bits does not become the whole number that it equals.
pub fn hashed_as(kinds: impl Iterator<Item = Type>) -> Option<Type> {
    let kinds = kinds.filter(|kind| *kind != Type::Unknown).unique().collect_vec();
    let all = |test: fn(&Type) -> bool| kinds.iter().all(test);
    match &kinds[..] {
        [
            only @ (Type::Int | Type::Single | Type::Date | Type::Bool | Type::Duration(_) | Type::Other(_)),
        ] => Some(only.clone()),
        _ if all(Type::is_text) => Some(Type::Text),
        _ if all(Type::is_time) => Some(Type::Timestamp),
        _ if all(|kind| kind.is_number() && !matches!(kind, Type::Duration(_) | Type::Single)) => {
            Some(Type::Float)
        }
        _ => None,
    }
}

struct Search<'a> {
    catalog: &'a Catalog,
    /// Each relation after one that it is tied to, with its ties and the terms to try.
    order: Vec<(RelationId, Vec<&'a Tie>, Vec<Term>)>,
    chosen: BTreeMap<RelationId, Term>,
    found: Vec<Part>,
    steps: usize,
}

impl<'a> Search<'a> {
    fn new(catalog: &'a Catalog, first: RelationId, ties: &[&'a Tie]) -> Self {
        let by_relation = ties
            .iter()
            .flat_map(|&tie| tie.members().map(|own| own.home).unique().map(move |home| (home, tie)))
            .into_group_map();
        let (mut relations, mut order) = (vec![first], Vec::new());
        while let Some(&relation) = relations.get(order.len()) {
            let (own, mut terms) = (by_relation[&relation].clone(), Vec::new());
            for (tie, member) in own.iter().flat_map(|tie| tie.members().map(move |member| (tie, member))) {
                terms.extend(tie.terms_of(member).filter(|_| member.home == relation));
                if !relations.contains(&member.home) {
                    relations.push(member.home);
                }
            }
            order.push((relation, own, terms.into_iter().unique().sorted().collect()));
        }
        Self { catalog, order, chosen: BTreeMap::new(), found: Vec::new(), steps: 0 }
    }

    fn extend(&mut self) {
        let kinds = self.chosen.iter().map(|(&relation, term)| kind_of(self.catalog, relation, term));
        let Some(kind) = hashed_as(kinds) else { return };
        let Some((relation, ties, terms)) = self.order.get(self.chosen.len()).cloned() else {
            return self.found.push(Part { terms: self.chosen.clone(), kind });
        };
        for term in terms {
            self.steps += 1;
            if self.found.len() == MOST_PARTS || self.steps > MOST_STEPS {
                break;
            }
            self.chosen.insert(relation, term);
            if ties.iter().all(|tie| tie.admits(|own| self.chosen.get(&own))) {
                self.extend();
            }
            self.chosen.remove(&relation);
        }
    }
}

/// The groups of these relations, or `None` if the ties allow some group no key.
pub fn groups(catalog: &Catalog, relations: &[RelationId], ties: &[&Tie]) -> Option<Vec<Group>> {
    let ties = ties.iter().copied().filter(|tie| !tie.others.is_empty()).collect_vec();
    let mut tied = Partition::new(catalog.relations.len());
    ties.iter().for_each(|tie| tied.unite_all(tie.members().map(|member| member.home as u32)));
    let sets = tied.sets(relations.iter().map(|&relation| relation as u32));
    let group = |set: &[u32]| {
        let relations = set.iter().map(|&relation| relation as RelationId).sorted().collect_vec();
        let own = ties.iter().copied().filter(|tie| relations.contains(&tie.others[0].home)).collect_vec();
        if own.is_empty() {
            return Some(Group { relations, key: Vec::new() });
        }
        let mut search = Search::new(catalog, relations[0], &own);
        search.extend();
        (!search.found.is_empty()).then_some(Group { relations, key: search.found })
    };
    sets.iter().map(group).collect()
}
