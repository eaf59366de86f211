//! Follows each column of a query back to the tables, and notes on the tree what its names stand for.
//!
//! DuckDB binds the query, and so nothing is refused here for a name. One that is in any doubt gets no note,
//! and all that it may stand for counts as read. The notes are:
//!
//! | On | Key | Holds |
//! |---|---|---|
//! | a query or a table | `tables`, `sees` | the tables that it reads, and the entries of `WITH` around it |
//! | a SELECT | `is_known`, `keys` | that each output has an expression; those of `GROUP BY` |
//! | a table | `item`, and `table` or `named` | its number, and the table or entry of `WITH` that it is |
//! | a join | `implied` | the equalities of `USING` or `NATURAL` |
//! | a star | `expansion` | its columns |
//! | a name | `column` or `output` | an item and a column of it, or an output of the same SELECT |
//! | a key of `ORDER BY` | `output`, `end` | the output that it is, and which end of its range |
//! | a function | `is_aggregate` | |

use std::collections::BTreeSet;

use super::scope::{Column, Rows, Scope};
use super::tables::with_types;
use crate::base::{Result, Span};
use crate::engines::Database;
use crate::logic::select::Table;
use crate::logic::theory::Theory;
use crate::syntax::select::{self, Node};

pub struct Resolver<'a> {
    pub database: &'a Database,
    pub theory: &'a Theory,
    pub span: &'a Span,
    pub tables: Vec<Table>,
    /// Every entry of `WITH` so far, and those that are in sight.
    pub named: Vec<(Node, Rows)>,
    pub sees: Vec<usize>,
    /// The innermost comes last.
    pub scopes: Vec<Scope>,
    /// How many queries stand around the present one, and how many items there have been.
    pub depth: usize,
    pub items: usize,
    /// Of the lambdas around the present expression.
    pub parameters: Vec<String>,
    /// Inside a function that mends text, where a doubt about a column's text is settled.
    pub is_mending: bool,
    /// The readings of the clock, once one is needed.
    pub clock: Vec<String>,
    /// So many expressions were rewritten.
    pub rewritten: usize,
    pub negated: BTreeSet<usize>,
    pub counted: BTreeSet<usize>,
    pub is_order_sensitive: bool,
    pub has_sums: bool,
    pub reads_outside: bool,
}

impl<'a> Resolver<'a> {
    pub fn new(database: &'a Database, theory: &'a Theory, span: &'a Span) -> Self {
        Self {
            database,
            theory,
            span,
            tables: Vec::new(),
            named: Vec::new(),
            sees: Vec::new(),
            scopes: Vec::new(),
            depth: 0,
            items: 0,
            parameters: Vec::new(),
            is_mending: false,
            clock: Vec::new(),
            rewritten: 0,
            negated: BTreeSet::new(),
            counted: BTreeSet::new(),
            is_order_sensitive: false,
            has_sums: false,
            reads_outside: false,
        }
    }

    pub fn scope(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("an expression stands in a query")
    }

    /// Its value matters.
    pub fn read(&mut self, column: &Column) {
        column.sources.iter().for_each(|&(table, at)| self.tables[table].read[at] = true);
    }

    /// Its value decides which rows there are.
    pub fn test(&mut self, column: &Column) {
        self.read(column);
        self.negated.extend(&column.over);
    }

    /// DuckDB's name and type for each column of a query that stands here.
    pub fn describe(&self, query: Node) -> Result<Vec<(String, String)>> {
        let named = self.sees.iter().map(|&at| &self.named[at].0);
        let text = select::print(self.database, &select::within(named, query))?;
        self.database.records(&format!("{}FROM (DESCRIBE {text})", with_types(&self.tables)?))
    }

    /// DuckDB cannot tell the names of a query that refers to one around it.
    pub fn completed(&mut self, rows: Rows, query: Node) -> Rows {
        self.read(&Column::of_all(&rows.columns));
        match self.describe(query) {
            Ok(columns) => rows.with_names(columns.into_iter().map(|(name, _)| name)),
            Err(_) => Rows { is_partial: true, ..rows },
        }
    }
}
