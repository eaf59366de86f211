//! A query in SQL as conjunctive queries, and what SQL computes from their groups.

use num_bigint::BigInt;

use super::conjunctions::Named;
use super::query::Query;
use crate::base::Error;

/// A table that the translation reads, and that must be filled first. Each row has a `fact` and `c0`, `c1`, ...
pub struct Step {
    pub table: String,
    pub source: Source,
}

pub enum Source {
    /// The rows of this SQL, which sees no dispute.
    Settled(String),
    /// The answers that may hold. They are the values on which a correlated subquery is needed.
    Possible(Named<Query>),
    /// The rows of this table of such values that are no answers.
    Absent(String, Named<Query>),
    /// The answers, each in the repairs that have it.
    Answers(Named<Query>),
    /// The rows of a block: one for each outcome of each of its groups, in the repairs that give it.
    Outcomes(Block),
}

/// A sum of multiples of counts and sums, each given by its place among the aggregates, and of a constant.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Linear {
    pub terms: Vec<(usize, BigInt)>,
    pub constant: BigInt,
}

/// What has its least and its greatest value found without listing the others.
#[derive(Clone, PartialEq, Eq)]
pub enum Quantity {
    Aggregate(usize),
    Linear(Linear),
    Ratio(Linear, Linear),
}

#[derive(Clone, PartialEq, Eq)]
pub enum Shape {
    /// It has no aggregate.
    Constant,
    /// It is this aggregate, and no more.
    Aggregate(usize),
    /// As the quantity grows, it never falls or never rises. That holds while none of its aggregates is NULL.
    Monotone(Quantity),
    Other,
}

impl Shape {
    pub fn quantity(&self) -> Option<Quantity> {
        match self {
            Self::Aggregate(at) => Some(Quantity::Aggregate(*at)),
            Self::Monotone(quantity) => Some(quantity.clone()),
            Self::Constant | Self::Other => None,
        }
    }
}

/// SQL over a group's columns `h0`, `h1`, ... and its aggregates `e0`, `e1`, ...
#[derive(Clone)]
pub struct Expression {
    pub sql: String,
    pub shape: Shape,
}

/// How many rows of the result a group stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Copies {
    One,
    /// As many as this aggregate counts.
    Counted(usize),
    /// The same, but the block is right only if that is never more than one.
    AtMostOne(usize),
}

/// One SELECT.
pub struct Block {
    /// Its groups and aggregates, or with no aggregate its rows.
    pub query: Named<Query>,
    pub columns: Vec<Expression>,
    /// The conditions that a group must meet.
    pub having: Vec<Expression>,
    /// Values that sort as `ORDER BY` does, where that matters to more than the listing of the columns.
    pub order: Vec<Expression>,
    pub limit: Option<u64>,
    pub copies: Copies,
    /// What to say if it needs all the outcomes of a group, and those are too many.
    pub refusal: Error,
}

impl Block {
    pub fn expressions(&self) -> impl Iterator<Item = &Expression> {
        self.columns.iter().chain(&self.having).chain(&self.order)
    }

    /// Whether each of its groups is a row, and each measure an aggregate, as in a query that a program states.
    pub fn is_as_stated(&self, identity: usize) -> bool {
        let are_plain =
            self.expressions().all(|own| matches!(own.shape, Shape::Constant | Shape::Aggregate(_)));
        let is_uncut = self.having.is_empty() && self.limit.is_none() && self.copies == Copies::One;
        are_plain && is_uncut && self.order.len() <= 1 && self.query.columns.len() <= identity
    }
}

pub struct Translation {
    pub steps: Vec<Step>,
    pub block: Block,
}
