//! Which tables a user can read, and what each holds. Some are computed only when SQL names them.

use itertools::Itertools;

use super::views::query_view;
use crate::base::Result;
use crate::engines::Database;
use crate::engines::sql::{self, template};
use crate::load::Role;
use crate::logic::Theory;

const MAIN: [(&str, &str); 13] = [
    ("facts", "every fact, with its id and its text"),
    ("conflict_candidates", "violations, before minimization"),
    ("conflicts", "the minimal violations"),
    ("conflict_facts", "the facts of each conflict"),
    ("pref_init", "what the preference rules state"),
    ("priority", "the preferences that were kept"),
    ("dropped_preferences", "the preferences that were dropped for a cycle"),
    ("grades", "whether each fact is in all repairs, in some or in none"),
    ("warnings", "the rows that break each `warn`"),
    ("reliability", "how often `prefer reliable` takes each source to be right"),
    ("removed", "the rows that `repair` leaves out, each with its reason"),
    ("changes", "the cells that `repair --correct --fill` changes"),
    ("stages", "what ran, and for how long"),
];

pub struct Described {
    /// As SQL needs it.
    pub name: String,
    pub holds: &'static str,
    pub columns: Vec<String>,
}

fn written(name: &str) -> String {
    let is_plain =
        name.chars().all(|c| c.is_alphanumeric() || c == '_') && !name.starts_with(char::is_numeric);
    if is_plain { name.into() } else { sql::identifier(name) }
}

fn holds(schema: &str, name: &str) -> &'static str {
    match schema {
        "main" => MAIN.iter().find(|(own, _)| *own == name).map_or("your own", |(_, holds)| holds),
        "data" => "the rows as they were loaded",
        "repaired" => "the rows that `repair` writes",
        "answers" => "every candidate answer, with its grade",
        "causes" => "the minimal sets of facts that entail each answer",
        _ => "your own",
    }
}

/// The views must be published.
pub fn describe(database: &Database, theory: &Theory) -> Result<Vec<Described>> {
    let mut columns: Vec<(String, String, String)> = database.records(&template!("tables/columns"))?;
    let mut add =
        |schema: &str, name: &str, column: &str| columns.push((schema.into(), name.into(), column.into()));
    add("main", "grades", "holds");
    add("main", "warnings", "rule");
    add("main", "reliability", "accuracy");
    add("main", "removed", "reason");
    add("main", "changes", "agrees_with");
    theory.queries.iter().for_each(|query| add("answers", &query_view(theory, &query.name), "holds"));
    let catalog = theory.catalog();
    let facts = catalog
        .with_role(Role::Facts)
        .filter(|&(id, _)| catalog.home_of(id) == id && !catalog.is_merge_source(id));
    for relation in
        facts.map(|(_, own)| own).chain(catalog.merges.iter().map(|own| &catalog.relations[own.merged]))
    {
        relation.columns.iter().for_each(|column| add("repaired", &relation.name, &column.name));
    }
    let tables =
        columns.into_iter().map(|(schema, name, column)| ((schema, name), written(&column))).into_group_map();
    let place = |(schema, name): &(String, String)| {
        (
            schema != "main",
            schema.clone(),
            MAIN.iter().position(|(own, _)| own == name).unwrap_or(MAIN.len()),
            name.clone(),
        )
    };
    let described =
        tables.into_iter().sorted_by_key(|(table, _)| place(table)).map(|((schema, name), columns)| {
            Described {
                name: if schema == "main" {
                    written(&name)
                } else {
                    format!("{}.{}", written(&schema), written(&name))
                },
                holds: holds(&schema, &name),
                columns,
            }
        });
    Ok(described.collect())
}
