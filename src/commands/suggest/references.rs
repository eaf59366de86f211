//! Foreign keys: a column that is named after the key of another table, is no key itself, and has nearly all its values there.

use itertools::Itertools;

use super::keys::Shape;
use super::line::{Line, percent};
use super::names;
use super::table::Table;
use crate::base::{Result, counted, find_cycle};
use crate::engines::Database;
use crate::engines::sql::{Operand, compare, template};
use crate::load::table_of;
use crate::values::Operator;

const LEAST_SHARE: f64 = 0.9;
/// Below this a reference is not even doubtful.
const LEAST_DOUBTFUL_SHARE: f64 = 0.5;

/// The share of the child's values that the parent has, and the rows that have another.
fn inclusion(
    database: &Database,
    (child, column): (&Table, usize),
    (parent, key): (&Table, usize),
) -> Result<(f64, u64)> {
    let (value, key) = (child.relation.operand(column), parent.relation.operand(key));
    let [own, others] =
        [("value", &value), ("key", &key)].map(|(name, own)| Operand::new(name, own.kind.clone()));
    let select = template!(
        "suggest/inclusion",
        value = value.sql,
        key = key.sql,
        child = table_of(child.id),
        parent = table_of(parent.id),
        refers = compare(&own, Operator::Equal, &others)
    );
    Ok(database.record(&select)?.unwrap_or_default())
}

pub fn find(database: &Database, tables: &[(Table, Shape)]) -> Result<Vec<Line>> {
    let (mut lines, mut edges) = (Vec::new(), Vec::new());
    for ((child, _), (parent, shape)) in
        tables.iter().cartesian_product(tables).filter(|(one, other)| one.0.id != other.0.id)
    {
        let is_key = |&at: &usize| {
            shape.key.as_ref().is_some_and(|key| key.column == at) || parent.uniqueness(&[at]) >= LEAST_SHARE
        };
        for (&column, key) in child
            .columns
            .iter()
            .cartesian_product(parent.columns.iter().copied().filter(is_key).collect_vec())
        {
            let (own, referred) = (child.column(column), parent.column(key));
            let is_declared = shape.key.as_ref().is_some_and(|own| own.column == key)
                || names::is_identifier(&referred.name);
            if !is_declared
                || !names::refers(&own.name, (&parent.relation.name, &referred.name))
                || own.kind.join(&referred.kind).is_none()
            {
                continue;
            }
            let (share, orphans) = inclusion(database, (child, column), (parent, key))?;
            let edge = (child.id as u32, parent.id as u32);
            // Of two columns that are both unique, either may be the parent.
            let is_sure = share >= LEAST_SHARE
                && child.uniqueness(&[column]) < 1.0
                && find_cycle(&[&edges[..], &[edge]].concat()).is_empty();
            edges.extend(is_sure.then_some(edge));
            let [from, to] = [(child, column), (parent, key)]
                .map(|(table, at)| format!("{}({})", table.written_name(), table.written_column(at)));
            let evidence = format!(
                "{} of its values are there; removes {}",
                percent(share, 1.0),
                counted(orphans, "row")
            );
            let line = Line::new(format!("foreign key {from} -> {to}."), evidence).doubtful_unless(is_sure);
            lines.extend((share >= LEAST_DOUBTFUL_SHARE).then_some(line));
        }
    }
    Ok(lines)
}
