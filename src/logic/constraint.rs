//! The kinds of constraint, with names resolved. Their terms are over a row whose columns are the variables from 0.

use std::hash::{Hash, Hasher};

use itertools::Itertools;

use super::conjunctions::{Atom, Condition, Conjunction, Function, Term, Variable, variables_in};
use crate::load::RelationId;
use crate::syntax::tree::Bound;
use crate::values::{Operation, Operator, Type};

#[derive(Clone, Debug, Hash)]
pub enum Constraint {
    Deny(Conjunction),
    Dependency(Dependency),
    ForeignKey(ForeignKey),
    /// Rows that meet the conditions are left out of each repair.
    Tombstone(RelationId, Vec<Condition>),
}

#[derive(Clone, Copy, Debug, Hash, PartialEq, Eq)]
pub enum DependencyKind {
    Fd,
    Key,
    /// Its right side is the row itself.
    Unique,
    /// That of a merged field.
    Field,
}

/// Rows that agree on `left` agree on `right`.
#[derive(Clone, Debug, Hash)]
pub struct Dependency {
    pub kind: DependencyKind,
    pub relation: RelationId,
    pub arity: usize,
    pub left: Vec<(Term, Type)>,
    pub right: Vec<(Term, Type)>,
    pub nulls_equal: bool,
    /// Only the rows that meet these take part.
    pub conditions: Vec<Condition>,
}

#[derive(Clone, Debug, Hash)]
pub struct ForeignKey {
    pub child: RelationId,
    pub references: Vec<Term>,
    /// Only the children that meet these need a parent.
    pub conditions: Vec<Condition>,
    pub parent: RelationId,
    pub key: Vec<Term>,
    /// The rows with no parent in the data.
    pub violation: Conjunction,
}

/// A `warn` statement. Its constraints remove nothing.
#[derive(Clone, Debug)]
pub struct Warned {
    pub constraints: Vec<Constraint>,
    pub bound: Bound,
}

/// The bound is checked on every run, and so is no part of a fingerprint.
impl Hash for Warned {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.constraints.hash(hasher);
    }
}

/// The columns that some terms read.
pub fn columns_in(terms: &[(Term, Type)]) -> Vec<usize> {
    variables_in(terms.iter().map(|(term, _)| term)).map(|column| column as usize).unique().collect()
}

impl Dependency {
    /// Whether both sides are columns as they are.
    pub fn is_on_columns(&self) -> bool {
        self.left.iter().chain(&self.right).all(|(term, _)| term.variable().is_some())
    }

    /// One body for each term on the right.
    fn bodies(&self) -> Vec<Conjunction> {
        // Under `unique` the atoms share nothing, so that neither seems to follow from the other.
        let is_unique = self.kind == DependencyKind::Unique;
        let is_shared = |term: &Term| {
            !self.nulls_equal
                && !is_unique
                && term.variable().is_some()
                && self.left.iter().any(|(own, _)| own == term)
        };
        let twin = |term: &Term| {
            term.map(&mut |leaf| {
                if is_shared(leaf) { leaf.clone() } else { leaf.shifted(self.arity as Variable) }
            })
        };
        let compare = |(term, kind): &(Term, Type), operator| {
            if !self.nulls_equal {
                return Condition::Compare(term.clone(), operator, twin(term));
            }
            let operands = vec![(term.clone(), kind.clone()), (twin(term), kind.clone())];
            let differ = Term::test(Function::Scalar(Operation::Distinct), operands);
            let agree = || Term::test(Function::Scalar(Operation::Not), vec![(differ.clone(), Type::Bool)]);
            Condition::holds(if operator == Operator::Equal { agree() } else { differ.clone() })
        };
        let one = Atom::general(self.relation, self.arity);
        let unshared = self.left.iter().filter(|(term, _)| !is_shared(term));
        let taking_part = self.conditions.iter().flat_map(|own| [own.clone(), own.map(twin)]);
        let agree = taking_part.chain(unshared.map(|own| compare(own, Operator::Equal))).collect_vec();
        let mut differ = self.right.iter().map(|own| compare(own, Operator::NotEqual)).collect_vec();
        if is_unique {
            let firsts = [0, self.arity as Variable].map(|first| (Term::Variable(first), Type::Unknown));
            differ.push(Condition::holds(Term::test(Function::OtherRow, firsts.into())));
        }
        let body = |differ| {
            Conjunction::new(Vec::new(), vec![one.clone(), one.map(twin)], [&agree[..], &[differ]].concat())
        };
        differ.into_iter().map(body).collect()
    }
}

impl Constraint {
    /// The bodies that must not hold.
    pub fn bodies(&self) -> Vec<Conjunction> {
        match self {
            Self::Deny(body) | Self::ForeignKey(ForeignKey { violation: body, .. }) => vec![body.clone()],
            Self::Dependency(dependency) => dependency.bodies(),
            Self::Tombstone(..) => Vec::new(),
        }
    }

    /// The relation whose rows it leaves out of a repair once that is chosen.
    pub fn prunes(&self) -> Option<RelationId> {
        match self {
            Self::ForeignKey(ForeignKey { child: relation, .. }) | Self::Tombstone(relation, _) => {
                Some(*relation)
            }
            _ => None,
        }
    }
}
