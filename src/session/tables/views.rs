//! The public tables, as views of the internal ones.

use itertools::Itertools;

use crate::base::{Result, UniqueNames};
use crate::engines::sql::{self, template};
use crate::engines::{Database, batch_of, text_column};
use crate::load::{Relation, RelationId, Role, table_of, text_sql};
use crate::logic::{Named, Query, Theory};
use crate::reason::answers::{self, flat_support, named_columns};

const FIXED: [&str; 8] = [
    "facts",
    "conflict_candidates",
    "conflicts",
    "conflict_facts",
    "pref_init",
    "priority",
    "dropped_preferences",
    "stages",
];

/// Drops the views that `owner` made.
pub fn remove(database: &Database, owner: &str) -> Result<()> {
    remove_where(database, &format!("owner = {}", sql::text(owner)))
}

fn remove_where(database: &Database, condition: &str) -> Result<()> {
    for row in database.rows(&format!("DELETE FROM _tiebreak.views WHERE {condition} RETURNING name"))? {
        database.execute(&format!("DROP VIEW IF EXISTS {}", row[0]))?;
    }
    Ok(())
}

/// Runs statements that create the views `names`. They never replace anything, so a user's table is safe.
fn create(
    database: &Database,
    owner: &str,
    names: &[String],
    statements: impl IntoIterator<Item = String>,
) -> Result<()> {
    for statement in statements {
        database.execute(&statement).map_err(|error| match error.message().contains("already exists") {
            true => error.help("tiebreak needs this name; rename your table in the --db file"),
            false => error,
        })?;
    }
    database
        .append("_tiebreak.views", [batch_of([text_column(names.iter().map(|_| owner)), text_column(names)])])
}

fn name_table<'a>(
    database: &Database,
    table: &str,
    names: impl ExactSizeIterator<Item = &'a String>,
) -> Result<()> {
    database.execute(&format!("CREATE OR REPLACE TABLE {table} (rule INTEGER, name VARCHAR)"))?;
    let batches =
        [batch_of([text_column((0..names.len()).map(|rule| rule.to_string())), text_column(names)])];
    database.append(table, batches)
}

/// Names are kept apart from the stages, since a default name changes when its statement moves.
fn name_rules(database: &Database, theory: &Theory) -> Result<()> {
    name_table(database, "_tiebreak.constraint_names", theory.constraints.iter().map(|rule| &rule.name))?;
    name_table(database, "_tiebreak.preference_names", theory.preferences.iter().map(|rule| &rule.name))
}

pub fn publish_tables(database: &Database, theory: &Theory, owner: &str) -> Result<()> {
    remove(database, owner)?;
    name_rules(database, theory)?;
    let filled = theory.catalog().with_role(Role::Facts).filter(|(_, relation)| relation.rows > 0);
    let facts = filled.map(|(id, relation)| {
        let ids = relation.id_text();
        let own_name = sql::text(&relation.name);
        let row_text = text_sql(relation);
        format!("SELECT fact, {ids}, {own_name}, {row_text} FROM {}", table_of(id))
    });
    let none = "SELECT 0 AS fact, '' AS id, '' AS relation, '' AS text WHERE false".to_string();
    let mut statements = vec![
        "CREATE SCHEMA IF NOT EXISTS data; CREATE SCHEMA IF NOT EXISTS answers; CREATE SCHEMA IF NOT EXISTS causes".into(),
        format!("CREATE VIEW facts AS {}", sql::union_all([none].into_iter().chain(facts))),
        template!("tables/public", constraints = theory.constraints.iter().map(|rule| sql::text(&rule.name)).join(", ")),
    ];
    let mut names = FIXED.map(|name| format!("main.{name}")).to_vec();
    let views = view_names(stored_relations(theory).map(|(_, relation)| &relation.name));
    for ((id, relation), (_, view)) in stored_relations(theory).zip(views) {
        // Metadata often has a column `fact` of its own, and its rows are no facts.
        let own_fact = relation.role == Role::Meta
            && relation.columns.iter().any(|column| column.name.eq_ignore_ascii_case("fact"));
        let leading = if own_fact {
            None
        } else {
            Some(if relation.role == Role::Meta { "NULL::INTEGER AS fact" } else { "fact" })
        };
        let mut columns = UniqueNames::reserving(if own_fact { &[] } else { &["fact"] });
        let columns = relation
            .columns
            .iter()
            .enumerate()
            .map(|(at, column)| format!("c{at} AS {}", sql::identifier(&columns.claim(&column.name))));
        let name = format!("data.{}", sql::identifier(&view));
        let columns = leading.map(String::from).into_iter().chain(columns).join(", ");
        statements.push(format!("CREATE VIEW {name} AS SELECT {columns} FROM {}", table_of(id)));
        names.push(name);
    }
    create(database, owner, &names, statements)
}

/// Each name, and one for its view that differs from the others in more than letter case.
fn view_names<'a>(names: impl Iterator<Item = &'a String>) -> impl Iterator<Item = (&'a String, String)> {
    let mut unique = UniqueNames::default();
    names.map(move |name| (name, unique.claim(name)))
}

fn stored_relations(theory: &Theory) -> impl Iterator<Item = (RelationId, &Relation)> {
    theory
        .catalog()
        .relations
        .iter()
        .enumerate()
        .filter(|(_, relation)| matches!(relation.role, Role::Facts | Role::Meta))
}

pub fn query_view(theory: &Theory, query: &str) -> String {
    let mut views = view_names(theory.queries.iter().map(|query| &query.name));
    views.find(|(name, _)| *name == query).map_or(query.into(), |(_, view)| view)
}

fn view_name(theory: &Theory, schema: &str, query: &str) -> String {
    format!("{schema}.{}", sql::identifier(&query_view(theory, query)))
}

/// The schema, name and view of each relation or query whose view has another name.
pub fn renamed(theory: &Theory) -> impl Iterator<Item = (&'static str, &String, String)> {
    let relations = view_names(stored_relations(theory).map(|(_, relation)| &relation.name))
        .map(|(name, view)| ("data", name, view));
    let queries = view_names(theory.queries.iter().map(|query| &query.name));
    let queries =
        queries.flat_map(|(name, view)| ["answers", "causes"].map(|schema| (schema, name, view.clone())));
    relations.chain(queries).filter(|(_, name, view)| *name != view)
}

pub fn publish_causes(database: &Database, theory: &Theory, owner: &str) -> Result<()> {
    remove(database, owner)?;
    let (mut names, mut statements) = (Vec::new(), Vec::new());
    for query in theory.queries.iter().filter(|query| query.select.is_none() || !query.branches.is_empty()) {
        let view = view_name(theory, "causes", &query.name);
        let same_answer = answers::same_answer(query);
        let columns = named_columns(query, &["facts"]) + "facts";
        let supports = flat_support(theory, query)?;
        statements.push(template!("tables/causes", view, supports, columns, same_answer));
        names.push(view);
    }
    create(database, owner, &names, statements)
}

pub fn publish_answers(
    database: &Database,
    theory: &Theory,
    query: &Named<Query>,
    table: &str,
    owner: &str,
) -> Result<()> {
    let view = view_name(theory, "answers", &query.name);
    let condition = format!("owner = {} OR lower(name) = lower({})", sql::text(owner), sql::text(&view));
    remove_where(database, &condition)?;
    let statement = format!("CREATE VIEW {view} AS SELECT {} FROM {table}", answers::graded_columns(query));
    create(database, owner, &[view], [statement])
}

/// Stores a result in `table`, and shows it as a view. Returns its rows, or `None` if the user has a table of that name.
pub fn publish_result(
    database: &Database,
    owner: &str,
    [schema, name]: [&str; 2],
    table: &str,
    select: &str,
) -> Result<Option<u64>> {
    if database.number(&template!("tables/is_taken", schema = sql::text(schema), name = sql::text(name)))? > 0
    {
        return Ok(None);
    }
    let rows = database.number(&format!("CREATE TABLE {table} AS {select}"))?;
    let view = format!("{schema}.{}", sql::identifier(name));
    let statement = format!("CREATE SCHEMA IF NOT EXISTS {schema}; CREATE VIEW {view} AS FROM {table}");
    create(database, owner, &[view], [statement]).map(|()| Some(rows))
}
