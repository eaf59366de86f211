//! A query in SQL as conjunctive queries, and what SQL computes from their groups.

use super::conjunctions::Named;
use super::query::Query;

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
}

/// SQL over a group's columns `h0`, `h1`, ... and its aggregates `e0`, `e1`, ...
#[derive(Clone)]
pub struct Expression {
    pub sql: String,
    pub shape: Shape,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// It has no aggregate.
    Constant,
    /// It is this aggregate, and no more.
    Aggregate(usize),
}

/// One SELECT.
pub struct Block {
    /// Its groups and aggregates, or with no aggregate its rows.
    pub query: Named<Query>,
    pub columns: Vec<Expression>,
    /// Values that sort as `ORDER BY` does, where no columns show that order.
    pub order: Vec<Expression>,
}

pub struct Translation {
    pub steps: Vec<Step>,
    pub block: Block,
}
