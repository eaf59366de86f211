//! A preference rule as joins that start from the conflicting pairs.
//!
//! What the body says of each fact alone is joined first, into one table for each side. Only then do the
//! pairs come in, so the metadata is never multiplied with itself.

use itertools::Itertools;

use super::aliased;
use super::joins::{Joins, SharedUnions};
use super::sides::Sides;
use crate::logic::conjunctions::{Term, Variable};
use crate::logic::preference::{BETTER, Body, Preference, WORSE};
use crate::logic::theory::Theory;
use crate::values::Type;

/// What the rule needs to know of one of its two facts.
pub struct Side {
    /// The columns are `v0`, the fact, and `v1`, `v2`, ...
    pub select: String,
    /// Whether a fact may have several rows.
    pub may_repeat: bool,
    variables: Vec<Variable>,
    kinds: Vec<Type>,
}

pub struct PreferenceSql<'a> {
    theory: &'a Theory,
    shared: &'a SharedUnions,
    /// `None` where the body says nothing of that fact alone.
    pub sides: [Option<Side>; 2],
    rest: Body,
    /// Every use of a variable in the whole rule.
    uses: Vec<Variable>,
}

impl<'a> PreferenceSql<'a> {
    /// `facts` is a table of the facts that are worth comparing. `None` if the rule cannot fire.
    pub fn new(
        theory: &'a Theory,
        shared: &'a SharedUnions,
        preference: &Preference,
        facts: &str,
    ) -> Option<Self> {
        let Sides { bodies, owned, rest, uses } = Sides::of(theory.catalog(), preference)?;
        let needed = rest.variables();
        let sides = [(0, BETTER), (1, WORSE)].map(|(side, fact)| {
            let mut joins = Joins::new(theory, Some(shared), &uses, format!("{facts} AS compared"));
            joins.bindings.bind_fact(fact, "compared.fact");
            joins.body(&bodies[side]);
            let shown = owned[side]
                .iter()
                .copied()
                .filter(|variable| needed.contains(variable) || owned[1 - side].contains(variable));
            let variables = std::iter::once(fact).chain(shown).unique().collect_vec();
            let operands = variables.iter().map(|&variable| joins.bindings.of(variable).clone());
            let (values, kinds): (Vec<_>, _) = operands.map(|value| (value.sql, value.kind)).unzip();
            let values = aliased("v", values);
            (!bodies[side].items.is_empty()).then(|| Side {
                select: format!("SELECT {} FROM {}", &values[2..], joins.finish()),
                may_repeat: bodies[side].items.len() > 1,
                variables,
                kinds,
            })
        });
        Some(Self { theory, shared, sides, rest, uses })
    }

    /// Whether a pair can match in several ways even if each fact has one row on its side.
    pub fn has_joint_items(&self) -> bool {
        !self.rest.items.is_empty()
    }

    /// What follows `FROM`, given the pairs (`better`, `worse`) and the tables that hold the sides.
    pub fn joining(&self, pairs: &str, tables: &[Option<String>; 2]) -> String {
        let mut joins = Joins::new(self.theory, Some(self.shared), &self.uses, format!("{pairs} AS pair"));
        joins.bindings.bind_fact(BETTER, "pair.better");
        joins.bindings.bind_fact(WORSE, "pair.worse");
        for (side, table) in self.sides.iter().flatten().zip(tables.iter().flatten()) {
            joins.join(table, &side.variables.iter().copied().map(Term::Variable).collect_vec(), &side.kinds);
        }
        joins.body(&self.rest);
        joins.finish()
    }
}
