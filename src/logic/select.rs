//! A query in SQL that DuckDB has bound: what it reads, and what its columns are to us.

use std::collections::BTreeSet;

use super::conjunctions::Conjunction;
use crate::load::RelationId;
use crate::syntax::select::Node;

/// One place where the query names a relation.
#[derive(Clone, Debug)]
pub struct Table {
    pub relation: RelationId,
    /// The text reads it under this name. Tables with one name have the same rows.
    pub name: String,
    /// Each with its name and DuckDB's type.
    pub columns: Vec<(String, String)>,
    /// The columns that may matter to the result.
    pub read: Vec<bool>,
    /// Conditions on its row alone, which any row must meet to matter.
    pub filters: Vec<Node>,
    /// One atom, whose answers are its rows: all columns of a stored or derived relation, or what is read of a merged one.
    pub rows: Conjunction,
    /// Whether those are the stored rows.
    pub is_stored: bool,
}

#[derive(Clone, Debug)]
pub struct Measure {
    /// Among the columns of the text.
    pub column: usize,
    /// It is a `count` or a `sum` of the outermost SELECT, and so 0 with nothing to add.
    pub starts_at_zero: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Select {
    /// What runs on each repair. The user's columns come first, and then the keys of `GROUP BY` that those lack.
    /// Every `ORDER BY` in it goes on with the other columns.
    pub text: String,
    /// The same, with the notes of `dialects/sql`, and the entries of `WITH` that those refer to.
    pub tree: Node,
    pub named: Vec<Node>,
    /// The text without its `HAVING` and `LIMIT`, if it has one.
    pub uncut: Option<String>,
    /// Each with DuckDB's name and type.
    pub columns: Vec<(String, String)>,
    /// So many of them are the user's.
    pub shown: usize,
    /// The columns that identify a row.
    pub identity: Vec<usize>,
    pub measures: Vec<Measure>,
    pub tables: Vec<Table>,
    /// The tables of which leaving a row out can add a row to the result.
    pub negated: BTreeSet<usize>,
    /// The tables whose rows a `count`, `sum` or `avg` takes.
    pub counted: BTreeSet<usize>,
    /// Its result is wanted as DuckDB gives it, with its repeated rows and all of its `LIMIT`.
    pub is_plain: bool,
    /// Its rows have an order, and one that no column shows.
    pub is_ordered: bool,
    pub has_hidden_order: bool,
    /// No two rows of one result have the same identity.
    pub has_unique_rows: bool,
    pub has_one_row: bool,
    /// Its values may depend on the order in which DuckDB meets the rows.
    pub is_order_sensitive: bool,
    /// It reads files, or whatever else a table function gives.
    pub reads_outside: bool,
}
