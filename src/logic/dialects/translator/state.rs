//! What the translator knows while it walks the tree.

use std::collections::HashMap;

use super::case::{Case, Piece, branch};
use crate::base::{Error, Result, Span};
use crate::engines::Database;
use crate::load::RelationId;
use crate::logic::conjunctions::Named;
use crate::logic::dialects::cases::{both, resolved};
use crate::logic::query::Query;
use crate::logic::select::Select;
use crate::logic::theory::Theory;
use crate::logic::translation::Step;
use crate::syntax::select::{Node, Tree};
use crate::syntax::tree::{self, Aggregate, Term, Word};

/// Each use of an entry of `WITH` spells it out anew, so a chain of them can double at each step.
const MOST_VARIABLES: usize = 100_000;

/// Whether these tables of the query see no dispute.
pub type IsSettled<'a> = &'a dyn Fn(&Theory, &[usize]) -> Result<bool>;

/// A value, and DuckDB's type for it.
#[derive(Clone)]
pub struct Typed {
    pub term: Term,
    pub kind: String,
}

/// The rows of a query. A column that nothing reads has no value.
pub struct Rows {
    pub cases: Vec<Case>,
    pub columns: Vec<Option<Typed>>,
}

/// A SELECT, or the side of a join that may be missed.
pub struct Level {
    /// The number of its first variable. All that are lower belong to the levels around it.
    pub start: usize,
    /// Those of its tables and conditions so far.
    pub cases: Vec<Case>,
    /// The items that it has.
    pub items: Vec<usize>,
}

pub struct Translator<'a> {
    pub database: &'a Database,
    pub theory: &'a mut Theory,
    pub select: &'a Select,
    pub name: &'a str,
    pub span: &'a Span,
    pub is_settled: Option<IsSettled<'a>>,
    pub steps: Vec<Step>,
    /// The innermost comes last.
    pub levels: Vec<Level>,
    /// The columns of each item of FROM, as it was last spelt out, and the outputs of the present SELECT.
    pub items: HashMap<usize, Vec<Option<Typed>>>,
    pub outputs: Vec<Node>,
    /// The relation of each atom so far. It is `None` for a step whose rows only some repairs have.
    pub atoms: Vec<Option<RelationId>>,
    /// Whether the two sides of any OR become cases of their own. Each can then join, but a match may stand in both.
    pub splits: bool,
    numbers: usize,
}

pub fn number_of(variable: &str) -> usize {
    variable[1..].parse().unwrap_or(0)
}

impl<'a> Translator<'a> {
    pub fn new(
        database: &'a Database,
        theory: &'a mut Theory,
        (query, select): (&'a Named<Query>, &'a Select),
        is_settled: Option<IsSettled<'a>>,
    ) -> Self {
        let (steps, levels, items, outputs, atoms) = Default::default();
        let (name, span) = (&query.name[..], &query.span);
        Self {
            database,
            theory,
            select,
            name,
            span,
            is_settled,
            steps,
            levels,
            items,
            outputs,
            atoms,
            splits: false,
            numbers: 0,
        }
    }

    pub fn refusal(&self, node: &Node, part: &str) -> Error {
        node.span(self.span).error(format!("no exact method takes {part}"))
    }

    pub fn number(&mut self) -> Result<usize> {
        self.numbers += 1;
        match self.numbers {
            MOST_VARIABLES => Err(Error::new("with its WITH queries spelt out, the query is too long")),
            number => Ok(number),
        }
    }

    pub fn variable(&mut self, kind: &str) -> Result<Typed> {
        Ok(Typed { term: Term::variable(format!("c{}", self.number()?), self.span), kind: kind.into() })
    }

    pub fn level(&mut self) -> &mut Level {
        self.levels.last_mut().expect("a SELECT has a level")
    }

    pub fn cases(&mut self) -> &mut Vec<Case> {
        &mut self.level().cases
    }

    /// Each row of the present level comes with one of these.
    pub fn require(&mut self, cases: Vec<Case>) -> Result<()> {
        match &cases[..] {
            [only] => self.cases().iter_mut().for_each(|case| case.extend(only.iter().cloned())),
            _ => *self.cases() = both(std::mem::take(self.cases()), cases)?,
        }
        Ok(())
    }

    /// A variable for a value in all cases of the present level.
    pub fn define(&mut self, value: Typed) -> Result<Typed> {
        let variable = self.variable(&value.kind)?;
        self.require(vec![vec![Piece::defining(&variable.term, value.term)]]).map(|()| variable)
    }

    /// Runs `work` on a level of its own, and returns that too.
    pub fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, Level)> {
        self.levels.push(Level { start: self.numbers + 1, cases: vec![Vec::new()], items: Vec::new() });
        let result = work(self);
        let level = self.levels.pop().expect("it was just added");
        result.map(|result| (result, level))
    }

    /// The union of the cases, with these columns and aggregates.
    pub fn query(
        &mut self,
        cases: Vec<Case>,
        head: Vec<Term>,
        aggregates: Vec<Aggregate>,
    ) -> Result<Named<Query>> {
        let stated =
            tree::Query { name: Word::new("", self.span), head, aggregates, body: Vec::new(), marks: None };
        let branches = cases.into_iter().map(|case| branch(case, &stated)).collect();
        let item = resolved(self.database, self.theory, branches, self.span, false)?;
        Ok(Named { name: self.name.into(), span: self.span.clone(), item })
    }
}
