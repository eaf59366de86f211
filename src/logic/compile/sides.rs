//! Splits a preference rule into what it says of each fact alone, and the rest.

use std::collections::BTreeSet;

use crate::load::{Catalog, RelationId};
use crate::logic::conjunctions::{Condition, Term, Variable};
use crate::logic::preference::{BETTER, Body, IdForm, Item, Preference, WORSE};
use crate::values::Type;

/// The facts of the two sides.
pub const FACTS: [Variable; 2] = [BETTER, WORSE];

pub struct Sides {
    /// Of the better and the worse fact. One has no item where the rule says nothing of that fact alone.
    pub bodies: [Body; 2],
    /// The variables that each binds.
    pub owned: [BTreeSet<Variable>; 2],
    pub rest: Body,
    /// Every use of a variable in the whole rule.
    pub uses: Vec<Variable>,
}

impl Sides {
    /// `None` if the rule cannot fire.
    pub fn of(catalog: &Catalog, preference: &Preference) -> Option<Self> {
        let rest = pruned(catalog, &preference.body, &[], &[])?;
        let (uses, owned) = (rest.variables(), FACTS.map(|fact| BTreeSet::from([fact])));
        let mut sides = Self { bodies: Default::default(), owned, rest, uses };
        // The two take turns, so that neither takes what leads to the other.
        while sides.take_item(0) | sides.take_item(1) {}
        for condition in std::mem::take(&mut sides.rest.conditions) {
            let local = [0, 1].map(|side| sides.can_check(side, &condition));
            for side in (0..2).filter(|&side| local[side]) {
                sides.bodies[side].conditions.push(condition.clone());
            }
            if local == [false, false] {
                sides.rest.conditions.push(condition);
            }
        }
        Some(sides)
    }

    /// Returns whether there was one.
    fn take_item(&mut self, side: usize) -> bool {
        let touches =
            |item: &Item, side: usize| item.variables().iter().any(|own| self.owned[side].contains(own));
        let follows =
            |item: &Item| touches(item, side) && !touches(item, 1 - side) && !item.is_about(FACTS[1 - side]);
        let anchor = self.rest.items.iter().position(|item| item.is_about(FACTS[side]));
        let Some(at) = anchor.or_else(|| self.rest.items.iter().position(follows)) else { return false };
        self.owned[side].extend(self.rest.items[at].variables());
        self.bodies[side].items.push(self.rest.items.remove(at));
        true
    }

    fn can_check(&self, side: usize, condition: &Condition) -> bool {
        !self.bodies[side].items.is_empty()
            && condition.variables().all(|variable| self.owned[side].contains(&variable))
    }
}

/// The body without what has no rows or tests an empty column, since such a column has no type to compare.
/// `outer` are the variables of enclosing bodies, and `null` those among them that are always NULL.
fn pruned(catalog: &Catalog, body: &Body, outer: &[Variable], null: &[Variable]) -> Option<Body> {
    let mut kept = Body { negations: Vec::new(), ..body.clone() };
    let (own, mut null) = (kept.plain_variables(), null.to_vec());
    if own.iter().any(|variable| null.contains(variable)) {
        return None;
    }
    let uses = [outer, &own].concat();
    let tested = |term: &Term| term.is_used(&uses);
    let is_empty = |relation: RelationId, column: usize| {
        catalog.relations[relation].columns[column].kind == Type::Unknown
    };
    for item in &mut kept.items {
        let relations = match item {
            Item::Row { relations, terms, .. } => {
                relations.retain(|&id| {
                    catalog.may_have_rows(id)
                        && !terms.iter().enumerate().any(|(at, term)| is_empty(id, at) && tested(term))
                });
                let empty =
                    terms.iter().enumerate().filter(|(at, _)| relations.iter().all(|&id| is_empty(id, *at)));
                null.extend(empty.filter_map(|(_, term)| term.variable()));
                relations
            }
            Item::Id { relations, form, .. } => {
                relations.retain(|&id| {
                    catalog.may_have_rows(id)
                        && (*form != IdForm::Integer || catalog.relations[id].id.is_some())
                });
                relations
            }
            Item::Among { relations, .. } => relations,
            Item::Count { .. } | Item::Vote { .. } => continue,
        };
        relations.first()?;
    }
    kept.negations =
        body.negations.iter().filter_map(|negation| pruned(catalog, negation, &uses, &null)).collect();
    Some(kept)
}
