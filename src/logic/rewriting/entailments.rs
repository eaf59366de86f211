//! What the ontology says about relations, whatever the data.

use std::collections::BTreeSet;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{Branch, Rewriter, Slot};
use crate::base::Result;
use crate::load::RelationId;
use crate::logic::conjunctions::{Atom, Conjunction, Term, Variable, variables_in};

impl Rewriter {
    /// Each relation whose every row is one of `relation`, and the columns that make it so.
    fn included_in(&self, relation: RelationId, arity: usize) -> Result<Vec<(RelationId, Vec<usize>)>> {
        let general = Atom::general(relation, arity);
        let query = Conjunction { head: general.terms.clone(), atoms: vec![general], conditions: Vec::new() };
        let mut included = Vec::new();
        // Joins count too: with `C :- A, B`, a class under both `A` and `B` is under `C`.
        for branch in self.rewrite(&[query])? {
            for (relation, width, columns) in matched_by_one_row(&branch, &mut FxHashMap::default()) {
                let head = branch.query.head.iter().map(|term| columns.get(&term.variable()?).copied());
                let inclusion = head
                    .collect::<Option<Vec<usize>>>()
                    .filter(|_| width == arity)
                    .map(|head| (relation, head));
                included.extend(inclusion);
            }
        }
        Ok(included)
    }

    /// The relations under `relation`, itself first.
    pub fn subrelations(&self, relation: RelationId, arity: usize) -> Result<Vec<RelationId>> {
        let included = self.included_in(relation, arity)?.into_iter();
        let in_order = included.filter(|(_, columns)| columns.iter().copied().eq(0..arity));
        Ok(in_order.map(|(relation, _)| relation).unique().collect())
    }

    /// Whether making column `value` of a property unique could say more about something unnamed: a rule
    /// says that such a value exists, and also says something else about it.
    pub fn may_merge_unnamed(&self, property: RelationId, value: usize) -> Result<bool> {
        for (relation, columns) in self.included_in(property, 2)? {
            let equivalent = self.included_in(relation, 2)?.contains(&(property, columns.clone()));
            for rule in self.by_head.get(&relation).into_iter().flatten().map(|&index| &self.rules[index]) {
                let uses = |variable| {
                    let variables = rule.head.iter().flat_map(|atom| variables_in(&atom.terms));
                    variables.filter(|&other| other == variable).count()
                };
                let heads = rule.head.iter().filter(|atom| atom.relation == relation);
                let mut unnamed = heads
                    .filter_map(|atom| Term::variable(&atom.terms[columns[value]]))
                    .filter(|variable| rule.existential.contains(variable));
                if unnamed.any(|variable| !equivalent || uses(variable) > 1) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}

/// A relation, its arity, and the column of each variable.
type RowMatch = (RelationId, usize, FxHashMap<Variable, usize>);
/// For each union, its ways that any row matches: the relation, its arity, and the visible columns.
type PlainWays = FxHashMap<usize, Vec<(RelationId, usize, Vec<usize>)>>;

/// The relations of which any one row matches every atom of the branch.
fn matched_by_one_row(branch: &Branch, cache: &mut PlainWays) -> Vec<RowMatch> {
    if branch.joint_conditions().next().is_some() {
        return Vec::new();
    }
    for Slot { union, .. } in &branch.slots {
        let plain = || {
            union
                .ways
                .iter()
                .filter_map(|way| Some((way.atom().relation, way.atom().terms.len(), way.plain_columns()?)))
                .collect()
        };
        cache.entry(union.id).or_insert_with(plain);
    }
    let ways = |slot: &Slot| cache[&slot.union.id].iter();
    let everywhere = |relation: RelationId| {
        branch.slots[1..].iter().all(|slot| ways(slot).any(|(other, ..)| *other == relation))
    };
    let relations = ways(&branch.slots[0])
        .filter(|(relation, ..)| everywhere(*relation))
        .map(|(relation, arity, _)| (*relation, *arity));
    let mut matches: Vec<RowMatch> =
        relations.unique().map(|(relation, arity)| (relation, arity, FxHashMap::default())).collect();
    for slot in &branch.slots {
        let extend = |(relation, arity, known): &RowMatch| {
            let extended =
                ways(slot).filter(|(other, ..)| other == relation).filter_map(|(_, _, columns)| {
                    let mut known = known.clone();
                    let mut with_columns = slot.visible.iter().zip(columns);
                    let agrees = with_columns
                        .all(|(&variable, column)| known.entry(variable).or_insert(*column) == column);
                    agrees.then_some((*relation, *arity, known))
                });
            extended.dedup().collect_vec()
        };
        matches = matches.iter().flat_map(extend).collect();
    }
    matches
}

/// The relations of which every fact violates a constraint by itself.
pub fn unsatisfiable<'a>(constraints: impl IntoIterator<Item = &'a Branch>) -> BTreeSet<RelationId> {
    let mut cache = PlainWays::default();
    let matched = constraints.into_iter().flat_map(|branch| matched_by_one_row(branch, &mut cache));
    matched.map(|(relation, ..)| relation).collect()
}
