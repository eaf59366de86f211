//! The names that one SELECT sees.

use std::cell::Cell;

use itertools::Itertools;
use sqlparser::ast::{self, Ident};

use crate::base::{Error, Result, Span};
use crate::load::find_column;
use crate::logic::theory::Theory;
use crate::syntax::tree::{Term, Word};

/// Each use of a WITH query spells it out anew, so a chain of them can double at each step.
const MOST_VARIABLES: usize = 100_000;

pub fn refuse<T>(what: impl std::fmt::Display) -> Result<T> {
    let help = "docs/aggregates.md says what --sql takes; `tiebreak sql` runs any SQL over the tables";
    Err(Error::new(format!("{what} is not supported").replace(" | ", " || ")).help(help))
}

/// What all parts of a statement share.
pub struct Statement<'a> {
    pub theory: &'a Theory,
    pub span: &'a Span,
    /// Whether the two sides of an OR become cases of their own. DuckDB can then join on each, but a match may stand in both.
    pub splits: bool,
    pub numbers: Cell<usize>,
}

impl Statement<'_> {
    pub fn number(&self) -> Result<usize> {
        match self.numbers.replace(self.numbers.get() + 1) {
            MOST_VARIABLES => Err(Error::new("with its WITH queries spelt out, the query is too long")),
            number => Ok(number),
        }
    }

    pub fn variable(&self) -> Result<String> {
        self.number().map(|number| format!("c{number}"))
    }

    pub fn span_of(&self, name: &Ident) -> Span {
        let text = self.span.text();
        let offset = |place: sqlparser::tokenizer::Location| {
            let start: usize =
                text.split_inclusive('\n').take(place.line.checked_sub(1)? as usize).map(str::len).sum();
            Some(
                start
                    + text[start..]
                        .chars()
                        .take(place.column.checked_sub(1)? as usize)
                        .map(char::len_utf8)
                        .sum::<usize>(),
            )
        };
        let range = offset(name.span.start).zip(offset(name.span.end));
        range.map_or(self.span.clone(), |(start, end)| self.span.source.span(start..end))
    }
}

#[derive(Clone)]
pub struct FromColumn {
    pub table: usize,
    pub name: String,
    pub variable: String,
    /// `USING` has made it one with an earlier column.
    pub merged: bool,
}

#[derive(Clone)]
pub struct Scope<'a> {
    pub statement: &'a Statement<'a>,
    /// The WITH queries, of which each sees those before it.
    pub named: Vec<&'a ast::Cte>,
    /// That of the SELECT in whose condition this one stands.
    pub outer: Option<&'a Scope<'a>>,
    pub tables: Vec<String>,
    pub columns: Vec<FromColumn>,
}

impl<'a> Scope<'a> {
    pub fn new(statement: &'a Statement<'a>) -> Self {
        Self { statement, named: Vec::new(), outer: None, tables: Vec::new(), columns: Vec::new() }
    }

    /// With no tables yet.
    pub fn beside(&self) -> Self {
        Self { named: self.named.clone(), outer: self.outer, ..Self::new(self.statement) }
    }

    pub fn table(&self, name: &str) -> Result<usize> {
        let found = self.tables.iter().position(|alias| alias.eq_ignore_ascii_case(name));
        found.ok_or_else(|| Error::new(format!("no table in FROM goes by the name `{name}`")))
    }

    pub fn column(&self, name: &Ident, among: impl Fn(&FromColumn) -> bool) -> Result<usize> {
        let (candidates, word) = (
            self.columns.iter().positions(among).collect_vec(),
            Word::new(&name.value, &self.statement.span_of(name)),
        );
        let same = candidates
            .iter()
            .map(|&at| &self.columns[at])
            .filter(|own| own.name.eq_ignore_ascii_case(&name.value));
        if !same.map(|own| own.table).all_equal() {
            return Err(word
                .span
                .error(format!("several tables have a column `{}`", name.value))
                .help("write the table before it"));
        }
        Ok(candidates
            [find_column(candidates.iter().map(|&at| self.columns[at].name.as_str()), &word, "FROM")?])
    }

    pub fn term_at(&self, at: usize) -> Term {
        Term::variable(&self.columns[at].variable, self.statement.span)
    }

    /// A column of this SELECT, or else of one around it.
    pub fn resolve(&self, table: Option<&Ident>, name: &Ident) -> Result<Term> {
        let (own, is_mine) = match table.map(|table| self.table(&table.value)) {
            Some(Ok(table)) => (self.column(name, |column| column.table == table), true),
            Some(Err(error)) => (Err(error), false),
            None => {
                let is_mine = self.columns.iter().any(|own| own.name.eq_ignore_ascii_case(&name.value));
                (self.column(name, |column| !column.merged), is_mine)
            }
        };
        own.map(|at| Term { span: self.statement.span_of(name), ..self.term_at(at) }).or_else(|error| {
            self.outer.filter(|_| !is_mine).and_then(|outer| outer.resolve(table, name).ok()).ok_or(error)
        })
    }
}
