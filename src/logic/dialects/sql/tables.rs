//! The program's relations as the tables of a query.

use itertools::Itertools;

use super::scope::told_apart;
use crate::base::{Result, Span};
use crate::engines::sql;
use crate::load::{Column, RelationId, Role};
use crate::logic::conjunctions::{Atom, Conjunction};
use crate::logic::select::Table;
use crate::logic::theory::Theory;
use crate::syntax::tree::{Name, Spelling};
use crate::values::Type;

/// By its exact name or, where that is unambiguous, in any letter case.
pub fn relation_named(theory: &Theory, name: &str, span: &Span) -> Result<RelationId> {
    let schema = &theory.schema;
    let alike = schema.catalog.relations.iter().positions(|own| own.name.eq_ignore_ascii_case(name));
    match schema.named(name).or(alike.exactly_one().ok()) {
        Some(relation) => Ok(relation),
        None => schema.relation(&Name { spelling: Spelling::Plain(name.into()), span: span.clone() }),
    }
}

fn type_in_sql(column: &Column, is_stored: bool) -> String {
    match &column.kind {
        Type::Unknown => sql::NO_TYPE.into(),
        Type::Category(categories) => {
            format!("ENUM({})", categories.iter().map(|own| sql::text(own)).join(", "))
        }
        _ if is_stored => column.stored.clone(),
        kind => kind.sql(),
    }
}

/// A table of the relation, which goes by the `written` name unless that would also mean other rows.
pub fn table(theory: &Theory, relation: RelationId, written: &str, earlier: &[Table]) -> Table {
    let is_merged = theory.catalog().merge_into(relation).is_some();
    let is_stored = !is_merged
        && !theory.rewriter.derives(relation)
        && theory.catalog().relations[relation].role != Role::Derived;
    let columns = theory.schema.columns[relation].iter();
    let mut columns = columns.map(|own| (own.name.clone(), type_in_sql(own, is_stored))).collect_vec();
    told_apart(columns.iter_mut().map(|(name, _)| name));
    let is_taken = earlier
        .iter()
        .any(|own| own.name.eq_ignore_ascii_case(written) && (is_merged || own.relation != relation));
    let name = if is_taken { format!("{written} #{}", earlier.len()) } else { written.to_ascii_lowercase() };
    let (read, rows) = (vec![false; columns.len()], Conjunction::default());
    Table { relation, name, columns, read, filters: Vec::new(), rows, is_stored }
}

/// Once it is known what the query reads.
pub fn complete(theory: &Theory, table: &mut Table) {
    if let Some(merge) = theory.catalog().merge_into(table.relation) {
        table.read[..merge.key.len()].fill(true);
    } else if !table.is_stored {
        table.read.fill(true);
    }
    let atom = Atom::general(table.relation, table.read.len());
    let head = table.read.iter().positions(|&is_read| is_read).map(|at| atom.terms[at].clone()).collect();
    table.rows = theory.as_query_sees(Conjunction { head, atoms: vec![atom], conditions: Vec::new() });
}

/// `WITH` and an entry for each table, given SQL for the value of a column and for what follows the columns.
pub fn with_tables<'a>(
    tables: impl IntoIterator<Item = &'a Table>,
    mut rows: impl FnMut(&Table) -> Result<(Vec<String>, String)>,
) -> Result<String> {
    let mut entries = Vec::new();
    for table in tables.into_iter().unique_by(|table| &table.name) {
        let (values, rest) = rows(table)?;
        let column = |(value, (name, kind)): (&String, &(String, String))| {
            format!("{} AS {}", sql::cast(value, kind), sql::identifier(name))
        };
        let columns =
            values.iter().zip(&table.columns).map(column).pad_using(1, |_| "true".into()).join(", ");
        entries
            .push(format!("{} AS NOT MATERIALIZED (SELECT {columns} {rest})", sql::identifier(&table.name)));
    }
    Ok(if entries.is_empty() { String::new() } else { format!("WITH {}\n", entries.join(",\n")) })
}

/// The same with no rows, for DuckDB to bind a query.
pub fn with_types(tables: &[Table]) -> Result<String> {
    with_tables(tables, |table| Ok((vec!["NULL".into(); table.columns.len()], String::new())))
}
