//! Facts as people see them: their values, their ids, and where they came from.

use std::collections::HashMap;

use itertools::Itertools;
use serde::Serialize;

use super::{Catalog, Column, Fact, Relation, table_of};
use crate::base::{Context, Result};
use crate::engines::{Database, sql};
use crate::values::Type;

#[derive(Clone, Debug, Serialize)]
pub struct Row {
    pub fact: Fact,
    pub id: String,
    pub relation: String,
    /// As a program would state it.
    pub text: String,
    pub values: serde_json::Map<String, serde_json::Value>,
    pub file: String,
    pub row: u64,
    /// What `row` counts.
    pub unit: String,
}

impl Row {
    pub fn place(&self) -> String {
        format!("{}, {} {}", self.file, self.unit, self.row)
    }

    /// What `explain --fact` takes.
    pub fn reference(&self) -> String {
        let prefix = format!("{}:", self.relation);
        if self.id.starts_with(&prefix) { self.id.clone() } else { prefix + &self.id }
    }

    /// The values in some columns, as a program writes them.
    pub fn shown(&self, columns: &[usize]) -> String {
        columns.iter().filter_map(|&at| self.values.values().nth(at)).join(", ")
    }

    /// The fact with some of its columns, by name.
    pub fn text_of(&self, columns: &[usize]) -> String {
        let chosen = columns.iter().filter_map(|&at| self.values.iter().nth(at));
        let named = chosen.map(|(name, value)| format!("{name}: {value}"));
        format!("{}({})", self.relation, { named }.join(", "))
    }
}

fn shown_values(relation: &Relation) -> impl Iterator<Item = (&Column, String)> {
    relation.columns.iter().enumerate().map(|(at, column)| (column, column.text(&format!("c{at}"))))
}

/// SQL for a row as a program would state it.
pub fn text_sql(relation: &Relation) -> String {
    let values = shown_values(relation).map(|(column, value)| {
        let bare = column.kind.is_number() || column.kind == Type::Bool;
        format!("coalesce({}, 'null')", if bare { value } else { format!("to_json({value})::VARCHAR") })
    });
    let values = values.flat_map(|value| ["', '".to_string(), value]).skip(1);
    let pieces = std::iter::once(sql::text(&format!("{}(", relation.name)))
        .chain(values)
        .chain(["')'".into()])
        .join(", ");
    format!("concat({pieces})")
}

/// A cell as JSON. A number stays text if JSON's usual readers would change it.
pub fn json_value(cell: Option<String>, kind: &Type) -> serde_json::Value {
    let Some(text) = cell else { return serde_json::Value::Null };
    let typed = serde_json::from_str::<serde_json::Value>(&text)
        .ok()
        .filter(|_| kind.is_float() || matches!(kind, Type::Int | Type::Duration(_) | Type::Bool));
    typed.unwrap_or(serde_json::Value::String(text))
}

pub type Rows = HashMap<Fact, Row>;

pub fn look_up(
    database: &Database,
    catalog: &Catalog,
    facts: impl IntoIterator<Item = Fact>,
) -> Result<Rows> {
    let mut rows = Rows::new();
    for (id, facts) in facts
        .into_iter()
        .unique()
        .filter_map(|fact| Some((catalog.relation_of(fact)?, fact)))
        .into_group_map()
    {
        let relation = &catalog.relations[id];
        let place = if relation.placed { "place" } else { "NULL" };
        let values = shown_values(relation).map(|(_, value)| format!(", {value}")).join("");
        let (id_text, text, facts) = (relation.id_text(), text_sql(relation), sql::fact_list(facts));
        for cells in database.cells(&format!(
            "SELECT fact, {id_text}, {text}, {place}{values} FROM {} WHERE fact IN {facts}",
            table_of(id)
        ))? {
            let cell = |at: usize| cells[at].clone().unwrap_or_default();
            let fact: Fact = cell(0).parse().context("reading a fact's number")?;
            let Some((origin, row)) = relation.origin(fact) else { continue };
            let with_cells = relation.columns.iter().zip(&cells[4..]);
            let values = with_cells
                .map(|(column, cell)| (column.name.clone(), json_value(cell.clone(), &column.kind)));
            let (file, unit, row) =
                (origin.file.clone(), origin.unit.clone(), cell(3).parse().unwrap_or(row));
            rows.insert(
                fact,
                Row {
                    fact,
                    id: cell(1),
                    relation: relation.name.clone(),
                    text: cell(2),
                    values: values.collect(),
                    file,
                    row,
                    unit,
                },
            );
        }
    }
    Ok(rows)
}
