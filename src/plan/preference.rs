//! Preference rules, with names resolved and shorthands spelt out.

use super::logic::{Condition, Term, Variable, variables_in};
use crate::load::catalog::RelationId;
use crate::values::Value;

/// The variable of the preferred fact.
pub const BETTER: Variable = 0;
pub const WORSE: Variable = 1;

#[derive(Clone, Debug, Hash)]
pub struct Preference {
    pub level: i32,
    pub body: Body,
    /// One more than the highest variable.
    pub width: Variable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum IdForm {
    Text,
    Integer,
    /// For ordering two facts: `r:9` comes before `r:10`.
    Ordered,
}

/// Something that binds variables.
#[derive(Clone, Debug, Hash)]
pub enum Item {
    /// A stated row of one of `relations`, whose name is then the value of `class`.
    Row { fact: Option<Variable>, class: Option<Variable>, relations: Vec<RelationId>, terms: Vec<Term> },
    /// `class` is the name of one of `relations`.
    Among { class: Variable, relations: Vec<RelationId> },
    /// `id` is the id of `fact`. The fact is a row of one of `relations`.
    Id { fact: Variable, id: Term, form: IdForm, relations: Vec<RelationId> },
    /// `count` rows of `relation` have `terms` in `columns`.
    Count { relation: RelationId, columns: Vec<usize>, terms: Vec<Term>, count: Variable },
}

impl Item {
    /// What it binds, in the order of the columns that `compile` gives it.
    pub fn terms(&self) -> Vec<Term> {
        let variable = |variable: &Variable| Term::Variable(*variable);
        match self {
            Self::Row { fact, class, terms, .. } => {
                fact.iter().chain(class).map(variable).chain(terms.clone()).collect()
            }
            Self::Among { class, .. } => vec![variable(class)],
            Self::Id { fact, id, .. } => vec![variable(fact), id.clone()],
            Self::Count { terms, count, .. } => terms.iter().cloned().chain([variable(count)]).collect(),
        }
    }

    pub fn variables(&self) -> Vec<Variable> {
        variables_in(&self.terms()).collect()
    }
}

/// `better` stands in `values`, and `worse` later or not at all.
#[derive(Clone, Debug, Hash)]
pub struct Ranking {
    pub better: Variable,
    pub worse: Variable,
    pub values: Vec<Value>,
}

#[derive(Clone, Debug, Default, Hash)]
pub struct Body {
    pub items: Vec<Item>,
    pub conditions: Vec<Condition>,
    /// Pairs of fact variables, and whether they are the same fact.
    pub identities: Vec<(Variable, Variable, bool)>,
    pub ranking: Option<Ranking>,
    pub negations: Vec<Body>,
}

impl Body {
    /// Every use of a variable, in negations too.
    pub fn variables(&self) -> Vec<Variable> {
        let mut variables: Vec<Variable> = self.items.iter().flat_map(Item::variables).collect();
        variables.extend(self.conditions.iter().flat_map(Condition::variables));
        variables.extend(self.identities.iter().flat_map(|&(one, other, _)| [one, other]));
        variables.extend(self.ranking.iter().flat_map(|ranking| [ranking.better, ranking.worse]));
        variables.extend(self.negations.iter().flat_map(Body::variables));
        variables
    }
}
