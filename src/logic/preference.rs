//! Preference rules, with names resolved and shorthands spelt out.

use std::hash::Hash;
use std::sync::Arc;

use xxhash_rust::xxh3::Xxh3;

pub use super::conjunctions::IdForm;
use super::conjunctions::{Condition, Term, Variable, variables_in};
use super::constraint::Dependency;
use crate::base::Span;
use crate::load::RelationId;
use crate::values::{Operator, Value};

/// The variable of the preferred fact.
pub const BETTER: Variable = 0;
pub const WORSE: Variable = 1;

#[derive(Clone, Debug, Hash)]
pub struct Preference {
    pub level: i32,
    pub body: Body,
    /// One more than the highest variable.
    pub width: Variable,
    /// For `prefer higher` and `prefer lower`, under which NULL ties with everything: the relation, and the score of a row.
    pub nullable_score: Option<(RelationId, Term)>,
}

/// What `prefer reliable` learns from: each source votes on the value of some keys in some fields.
#[derive(Debug, Hash)]
pub struct Poll {
    /// As the statement names it.
    pub relation: RelationId,
    /// Over a row.
    pub source: Term,
    /// Each with its name. The right side of its dependency is the value.
    pub fields: Vec<(String, Dependency)>,
}

impl Poll {
    /// Tells its tables from those of other polls.
    pub fn number(&self) -> u64 {
        let mut hasher = Xxh3::new();
        self.hash(&mut hasher);
        hasher.digest()
    }
}

impl Preference {
    /// The field whose votes it goes by, if any.
    pub fn polled(&self) -> Option<(&Arc<Poll>, usize)> {
        match self.body.items.first()? {
            Item::Vote { poll, field, .. } => Some((poll, *field)),
            _ => None,
        }
    }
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
    /// `count` rows of `relation` meet the `conditions` and have `terms` as their `columns`. Both are over a row.
    Count {
        relation: RelationId,
        conditions: Vec<Condition>,
        columns: Vec<Term>,
        terms: Vec<Term>,
        count: Variable,
    },
    /// `fact` votes in one field of a poll. `cell` numbers its key there, and `score` is that of its value.
    Vote { fact: Variable, poll: Arc<Poll>, field: usize, cell: Variable, score: Variable },
}

impl Item {
    /// Whether it is about this very fact.
    pub fn is_about(&self, fact: Variable) -> bool {
        matches!(self, Self::Row { fact: Some(own), .. } | Self::Id { fact: own, .. } | Self::Vote { fact: own, .. } if *own == fact)
    }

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
            Self::Vote { fact, cell, score, .. } => [fact, cell, score].map(variable).into(),
        }
    }

    pub fn variables(&self) -> Vec<Variable> {
        variables_in(&self.terms()).collect()
    }
}

/// An order in which NULL has a place: the last.
#[derive(Clone, Debug, Hash)]
pub enum Order {
    /// What is not listed comes last too.
    Listed(Vec<Value>),
    By(Operator),
}

/// `better` comes before `worse`.
#[derive(Clone, Debug, Hash)]
pub struct Ranking {
    pub better: Term,
    pub worse: Term,
    pub order: Order,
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
        self.uses(Term::variables)
    }

    /// Those of its atoms, in negations too.
    pub fn relations(&self) -> Vec<RelationId> {
        let own = self
            .items
            .iter()
            .flat_map(|item| if let Item::Row { relations, .. } = item { &relations[..] } else { &[] });
        own.copied().chain(self.negations.iter().flat_map(Body::relations)).collect()
    }

    /// The uses outside expressions. Two of these keep a variable from being NULL.
    pub fn plain_variables(&self) -> Vec<Variable> {
        self.uses(Term::variable)
    }

    fn uses<I: IntoIterator<Item = Variable>>(&self, of: fn(&Term) -> I) -> Vec<Variable> {
        let mut variables: Vec<Variable> = self.items.iter().flat_map(Item::variables).collect();
        variables.extend(self.conditions.iter().flat_map(Condition::terms).flat_map(of));
        variables.extend(self.identities.iter().flat_map(|&(one, other, _)| [one, other]));
        variables
            .extend(self.ranking.iter().flat_map(|ranking| [&ranking.better, &ranking.worse]).flat_map(of));
        variables.extend(self.negations.iter().flat_map(|negation| negation.uses(of)));
        variables
    }
}

/// A negated body in a constraint or a query. It shares the `parameters` with the body around it.
#[derive(Clone, Debug, Hash)]
pub struct Negation {
    pub parameters: Vec<Variable>,
    pub body: Body,
    pub span: Span,
    /// It stands for a foreign key, which is about the data and not about a repair.
    pub is_of_data: bool,
}
