//! What the rows of a table stand for: things with a key, perhaps in several versions, or the claims of sources about things.
//!
//! Prices and times are nearly unique by chance. So a key that would remove rows needs more: its name, or that its rows agree.

use itertools::Itertools;

use super::line::Line;
use super::names;
use super::table::Table;
use crate::base::{Result, counted};
use crate::engines::Database;
use crate::engines::sql::template;
use crate::load::table_of;
use crate::values::Type;

/// The least share of the rows that is unique, in columns that are taken to tell rows apart.
const NEARLY: f64 = 0.8;
/// The same where nothing says which row would win.
const VERY_NEARLY: f64 = 0.9;

/// Counted on all the rows that have a value there.
pub struct Key {
    pub column: usize,
    pub rows: u64,
    pub groups: u64,
}

impl Key {
    pub fn of(database: &Database, table: &Table, column: usize) -> Result<Self> {
        let select =
            template!("suggest/key", value = table.relation.operand(column).sql, table = table_of(table.id));
        let (rows, groups) = database.record(&select)?.unwrap_or_default();
        Ok(Self { column, rows, groups })
    }

    pub fn removes_rows(&self) -> bool {
        self.groups < self.rows
    }

    fn line(&self, table: &Table) -> Line {
        let [rows, removed] = [self.rows, self.rows - self.groups].map(|rows| counted(rows, "row"));
        Line::new(
            format!("unique {}({}).", table.written_name(), table.written_column(self.column)),
            format!("{} in {rows}; removes {removed}", counted(self.groups, "value")),
        )
    }
}

pub struct Shape {
    pub key: Option<Key>,
    /// A column that may be the key, or may name something that rightly has many rows.
    doubtful: Option<usize>,
    /// A time or a version.
    pub order: Option<usize>,
    pub source: Option<usize>,
    /// If there is no key: the column with about one row for each of its values and each source.
    pub claimed: Option<usize>,
}

fn order_of(table: &Table) -> Option<usize> {
    let is_order = |&at: &usize| {
        let (own, kind) = (&table.column(at).name, &table.column(at).kind);
        table.values(at) > 1
            && ((kind.is_time() && !names::is_birth(own)) || (names::is_version(own) && *kind != Type::Bool))
    };
    table
        .columns
        .iter()
        .copied()
        .filter(is_order)
        .min_by_key(|&at| !names::is_of_change(&table.column(at).name))
}

fn source_of(table: &Table) -> Option<usize> {
    let has_few = |at: usize| table.values(at) > 1 && table.uniqueness(&[at]) <= 0.5;
    table.columns.iter().copied().find(|&at| names::is_source(&table.column(at).name) && has_few(at))
}

/// Whether the rows that share a value agree in at least half of the other columns, far more than by chance.
fn agrees(table: &Table, column: usize) -> bool {
    let others = table.columns.iter().filter(|&&at| at != column && table.values(at) > 1);
    let errors = others.map(|&right| table.evidence(table.rows(&[column]), right).error).collect_vec();
    let (rows, values) = table.spread(&[column]);
    rows >= values + 3 && 2 * errors.iter().filter(|&&error| error <= 0.5).count() >= errors.len().max(1)
}

impl Shape {
    pub fn of(database: &Database, table: &Table) -> Result<Self> {
        let (order, source) = (order_of(table), source_of(table));
        let name = |at: usize| &table.column(at).name;
        let is_own = |at: usize| names::identifies(name(at), &table.relation.name);
        let is_named = |at: usize| at == 0 || names::is_identifier(name(at));
        let may_identify = |&at: &usize| {
            let kind = &table.column(at).kind;
            ![order, source].contains(&Some(at))
                && (kind.is_text() || *kind == Type::Int || is_named(at))
                && !kind.is_time()
        };
        let candidates = table.columns.iter().copied().filter(may_identify);
        let candidates =
            candidates.sorted_by_key(|&at| (!is_own(at), !names::is_identifier(name(at)))).collect_vec();
        let is_told_apart =
            |at: usize, by: Option<usize>| by.is_some_and(|by| table.uniqueness(&[at, by]) >= NEARLY);
        let has_versions = |at: usize| is_named(at) && is_told_apart(at, order);
        let is_of_change = order.is_some_and(|at| names::is_of_change(name(at)));
        let mut key = None;
        for &at in &candidates {
            if key.is_some() {
                break;
            }
            let uniqueness = table.uniqueness(&[at]);
            let may_remove = (is_own(at) && uniqueness >= VERY_NEARLY)
                || (has_versions(at) && (is_own(at) || (is_of_change && at == 0)))
                || (uniqueness >= NEARLY && agrees(table, at));
            if may_remove || (is_named(at) && uniqueness == 1.0) {
                key = Some(Key::of(database, table, at)?).filter(|key| may_remove || key.groups == key.rows);
            }
        }
        let repeating =
            candidates.iter().copied().filter(|&at| table.values(at) > 1 && table.uniqueness(&[at]) < 1.0);
        let claimed = repeating
            .clone()
            .filter(|&at| key.is_none() && table.uniqueness(&[at]) < NEARLY && is_told_apart(at, source));
        let claimed = claimed.min_by_key(|&at| (!is_named(at), table.values(at)));
        let has_rivals = claimed.is_some() || key.as_ref().is_some_and(Key::removes_rows);
        let is_likely = |&at: &usize| is_own(at) || (has_versions(at) && (is_of_change || key.is_none()));
        let doubtful = { repeating }.find(is_likely).filter(|_| !has_rivals);
        Ok(Self { key, doubtful, order, source, claimed })
    }

    pub fn key_lines(&self, database: &Database, table: &Table) -> Result<Vec<Line>> {
        let doubtful = self.doubtful.map(|column| Key::of(database, table, column)).transpose()?;
        let doubtful = doubtful.map(|key| key.line(table).doubtful_unless(false));
        Ok(self.key.iter().map(|key| key.line(table)).chain(doubtful).collect())
    }
}
