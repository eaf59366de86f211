//! Ids must be present and unique within a relation. Across relations, a shared one is only noted.

use itertools::Itertools;

use crate::base::{Error, Result};
use crate::engines::Database;
use crate::engines::sql::{self, template};
use crate::load::catalog::{Catalog, Fact, Relation, Role, table_of};
use crate::values::quoted;

/// An id that facts of two relations have, and those relations.
pub fn check(database: &Database, catalog: &Catalog) -> Result<Option<[String; 3]>> {
    let relations = catalog
        .with_role(Role::Facts)
        .filter(|(_, relation)| relation.id.is_some() && relation.rows > 0)
        .collect_vec();
    let integers = relations.iter().all(|(_, relation)| relation.has_integer_ids());
    let ids = sql::union_all(relations.iter().map(|(index, relation)| {
        let id = if integers { "id".into() } else { relation.id_text() };
        format!("SELECT {index} AS relation, fact, {id} AS id FROM {}", table_of(*index))
    }));
    if relations.is_empty() || database.row(&template!("load/doubtful_id", ids))?.is_empty() {
        return Ok(None);
    }
    let faulty: Option<(usize, Option<String>, Fact, Fact)> =
        database.record(&template!("load/faulty_id", ids))?;
    if let Some((relation, id, first, last)) = faulty {
        return Err(refusal(&catalog.relations[relation], id, first, last));
    }
    let name = |relation: usize| catalog.relations[relation].name.clone();
    let shared = database.record(&template!("load/shared_id", ids))?;
    Ok(shared.map(|(id, one, other)| [id, name(one), name(other)]))
}

fn refusal(relation: &Relation, id: Option<String>, first: Fact, last: Fact) -> Error {
    let [first, last] = [first, last].map(|fact| {
        relation.origin(fact).map_or(String::new(), |(origin, row)| format!("row {row} of {}", origin.file))
    });
    let message = match id {
        Some(id) => {
            format!("two facts of `{}` have the id {}: {first} and {last}", relation.name, quoted(&id))
        }
        None => format!("a fact of `{}` has no id: {first}", relation.name),
    };
    Error::new(message).help("an id names one row; without `id`, rows are numbered for you")
}
