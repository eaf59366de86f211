//! Constraints and queries as joins of stored relations, with the ontology and the merges spelt out.

use std::collections::HashMap;

use itertools::Itertools;

use super::equalities::{equated_by, rebuilt};
use crate::base::{Error, Result, grouped};
use crate::load::{Catalog, RelationId, Role};
use crate::logic::conjunctions::{Atom, Conjunction, Term, Variable};
use crate::logic::rewriting::{Branch, Way};

/// So many joins are spelt out for one program, at most.
pub const MOST_JOINS: usize = 10_000;

/// A row that a body reads.
#[derive(Clone)]
pub struct Member {
    /// The relation that was loaded. For a field of a merge, that is its source.
    pub home: RelationId,
    /// Terms over that relation's row, each with the body's term for it.
    pub terms: Vec<(Term, Term)>,
    /// Its values may be NULL where the source's are not.
    pub is_cell: bool,
}

impl Member {
    /// `None` for metadata, which every shard has, and for a relation with no rows of its own.
    pub fn of(catalog: &Catalog, relation: RelationId, terms: &[Term]) -> Option<Self> {
        let (role, home) = (catalog.relations[relation].role, catalog.home_of(relation));
        let columns = match catalog.fields().find(|(_, field)| field.cells == relation) {
            Some((merge, field)) => [&merge.key[..], &field.columns].concat(),
            None if role == Role::Facts => (0..catalog.relations[home].columns.len()).collect(),
            None => return None,
        };
        let terms =
            columns.into_iter().map(|at| Term::Variable(at as Variable)).zip(terms.iter().cloned()).collect();
        Some(Self { home, terms, is_cell: role == Role::Cells })
    }

    /// The body's term for one over the row.
    pub fn in_body(&self, term: &Term) -> Option<Term> {
        rebuilt(term, &|own| self.terms.iter().find(|(row, _)| row == own).map(|(_, body)| body.clone()))
    }

    /// The reverse, for a term that reads this row and no other.
    pub fn in_row(&self, term: &Term) -> Option<Term> {
        let column = |own: &Term| self.terms.iter().find(|(_, body)| body == own && own.variable().is_some());
        rebuilt(term, &|own| column(own).map(|(row, _)| row.clone()))
            .filter(|own| !own.variables().is_empty() && own.negations().is_empty())
    }
}

/// A conjunction whose atoms are all stored.
pub struct Join {
    pub body: Conjunction,
    /// Pairs of terms that are the same value, though perhaps NULL.
    pub same: Vec<(Term, Term)>,
}

impl Join {
    pub fn members(&self, catalog: &Catalog) -> Vec<Member> {
        self.body.atoms.iter().filter_map(|atom| Member::of(catalog, atom.relation, &atom.terms)).collect()
    }

    pub fn equated(&self) -> Vec<(Term, Term)> {
        [self.same.clone(), equated_by(&self.body.conditions)].concat()
    }

    /// The branch with one way chosen for each atom.
    fn of(branch: &Branch, ways: &[&Way]) -> Self {
        let (mut body, mut same, mut values) = (Conjunction::default(), Vec::new(), HashMap::new());
        for (slot, way) in branch.slots.iter().zip(ways) {
            let offset = body.width();
            let own = way.query.map(|term| term.shifted(offset));
            for (variable, term) in slot.visible.iter().zip(own.head) {
                same.push((values.entry(*variable).or_insert(term.clone()).clone(), term));
            }
            body.atoms.extend(own.atoms);
            body.conditions.extend(own.conditions);
        }
        let mut value = |leaf: &Term| leaf.variable().map_or(leaf, |variable| &values[&variable]).clone();
        body.head = branch.query.head.iter().map(|term| term.map(&mut value)).collect();
        body.conditions.extend(branch.joint_conditions().map(|condition| condition.map(&mut value)));
        same.retain(|(one, other)| one != other);
        Self { body, same }
    }
}

/// `budget` is how many more may be spelt out.
pub fn joins_of(catalog: &Catalog, branches: &[Branch], budget: &mut usize) -> Result<Vec<Join>> {
    let is_stored = |atom: &Atom| catalog.relations[atom.relation].role != Role::Derived;
    let mut joins = Vec::new();
    for branch in branches {
        let ways = branch
            .slots
            .iter()
            .map(|slot| slot.union.ways.iter().filter(|way| is_stored(way.atom())).collect_vec());
        for ways in ways.multi_cartesian_product() {
            *budget = budget.checked_sub(1).ok_or_else(|| {
                Error::new(format!(
                    "takes the joins past {} once the ontology is spelt out",
                    grouped(MOST_JOINS)
                ))
            })?;
            joins.push(Join::of(branch, &ways));
        }
    }
    Ok(joins)
}
