//! Keeps the public views in step with the stages.

use itertools::Itertools;

use super::members::MEMBERS;
use super::{grouped_views, views};
use crate::base::Result;
use crate::engines::sql::template;
use crate::engines::{Database, INTERNAL};
use crate::session::stages::Built;
use crate::session::store::{Store, fingerprint};

/// The stage that stores a query's answers is named so, followed by the query's name.
pub const ANSWERS: &str = "answers ";

/// Stages that are named after the table, and the schema, that they fill.
pub const GRADES: &str = "grades";
pub const WARNINGS: &str = "warnings";
pub const RELIABILITY: &str = "reliability";
pub const REMOVED: &str = "removed";
pub const CHANGES: &str = "changes";
pub const REPAIRED: &str = "repaired";

/// Drops the views that a stage made, and the numbered tables that are called after it.
pub fn withdraw(database: &Database, stage: &str) -> Result<()> {
    views::remove(database, stage)?;
    let tables = database.rows(&template!("tables/stage_tables", stage))?;
    database.drop_tables(tables.iter().map(|row| format!("{INTERNAL}.{}", row[0])))
}

pub fn answers_table(query: &str) -> String {
    format!("{INTERNAL}.answers_{:032x}", xxhash_rust::xxh3::xxh3_128(query.as_bytes()))
}

/// Makes the public views, and removes the answers and repairs that no longer follow from the tables.
pub fn publish(database: &Database, store: &mut Store, built: &Built) -> Result<()> {
    let (theory, loaded) = (&built.theory, &built.fingerprints.load);
    for stage in store.forget(|stage, state| holds_stale_answers(built, stage, state)) {
        views::remove(database, &stage)?;
        database.drop_tables([answers_table(&stage[ANSWERS.len()..])])?;
    }
    let is_stale = |stage: &str, state: &str| {
        [GRADES, WARNINGS, RELIABILITY, REMOVED, CHANGES, REPAIRED].contains(&stage)
            && !state.contains(&built.fingerprints.last)
    };
    store.forget(is_stale).iter().try_for_each(|stage| withdraw(database, stage))?;

    let inputs = fingerprint((&built.fingerprints.last, theory.rule_names()));
    store.stage(database, "views", &inputs, || {
        withdraw(database, MEMBERS)?;
        grouped_views::create(database, built)?;
        Ok((views::publish_tables(database, theory, "views")?, 0))
    })?;

    let queries = theory.queries.iter().map(|query| (&query.name, query)).collect_vec();
    let inputs = fingerprint((loaded, &theory.rules, queries));
    store.stage(database, "causes", &inputs, || Ok((views::publish_causes(database, theory, "causes")?, 0)))
}

/// The state of stored answers holds the fingerprints of the priority and of the query.
fn holds_stale_answers(built: &Built, stage: &str, state: &str) -> bool {
    let Some(name) = stage.strip_prefix(ANSWERS) else { return false };
    let query_changed = built.theory.query(name).is_ok_and(|query| !state.contains(&fingerprint(query)));
    query_changed || !state.contains(&built.fingerprints.last)
}
