//! `pref_init`: the pairs of conflicting facts that each preference rule fires on.

use super::reliability;
use crate::base::Result;
use crate::engines::Database;
use crate::engines::sql::{self, template};
use crate::load::{Role, table_of};
use crate::logic::Theory;
use crate::logic::compile::{PreferenceSql, SharedUnions};
use crate::plan::Pairs;
use crate::reason::conflicts::Conflicts;

/// Fills `_tiebreak.fired` from the listed conflicts, and returns how often each rule fired.
pub fn fire(database: &Database, theory: &Theory, conflicts: &Conflicts, pairs: Pairs) -> Result<Vec<u64>> {
    reliability::learn(database, theory)?;
    database.execute(&template!("priority/fired_table"))?;
    if theory.preferences.is_empty() || (conflicts.count() == 0 && pairs != Pairs::All) {
        return Ok(vec![0; theory.preferences.len()]);
    }
    if pairs == Pairs::All {
        let relations = theory.catalog().with_role(Role::Facts);
        let facts = sql::union_all(relations.map(|(id, _)| format!("SELECT fact FROM {}", table_of(id))));
        database.execute(&format!("CREATE OR REPLACE TABLE _tiebreak.disputed AS {facts}"))?;
        return fire_on(database, theory, "_tiebreak.disputed", &template!("priority/all_pairs"));
    }
    let in_sets = database.fresh_name("pairs");
    database.execute(&template!("priority/pairs_in_sets", table = in_sets))?;
    let fired =
        fire_on(database, theory, "_tiebreak.disputed", &template!("priority/conflicting_pairs", in_sets))?;
    database.drop_tables([in_sets])?;
    Ok(fired)
}

/// Adds to `_tiebreak.fired` what the rules say of `pairs`, which are among `facts`.
pub fn fire_on(database: &Database, theory: &Theory, facts: &str, pairs: &str) -> Result<Vec<u64>> {
    let shared = SharedUnions::default();
    // Left to itself, the optimizer may join the two sides before the pairs.
    let fired = database.without_optimizer("join_order", || {
        let each = theory.preferences.iter().enumerate().map(|(rule, preference)| {
            fire_rule(database, theory, &shared, rule, facts, pairs)
                .map_err(|error| error.at(&preference.span))
        });
        each.collect()
    })?;
    database.drop_tables(shared.tables())?;
    Ok(fired)
}

fn fire_rule(
    database: &Database,
    theory: &Theory,
    shared: &SharedUnions,
    rule: usize,
    facts: &str,
    pairs: &str,
) -> Result<u64> {
    let preference = &theory.preferences[rule];
    let Some(compiled) = PreferenceSql::new(theory, shared, preference, facts) else {
        return Ok(0);
    };
    shared.make(database)?;

    let (mut tables, mut repeats) = ([None, None], compiled.has_joint_items());
    for (at, side) in compiled.sides.iter().enumerate() {
        let Some(side) = side else { continue };
        // Most rules ask the same of both facts.
        if at == 1 && compiled.sides[0].as_ref().is_some_and(|first| first.select == side.select) {
            tables[1] = tables[0].clone();
            continue;
        }
        let table = database.temporary("side", &side.select)?;
        let [rows, facts] =
            ["count(*)", "count(DISTINCT v0)"].map(|count| format!("SELECT {count} FROM {table}"));
        repeats |= side.may_repeat && database.number(&rows)? != database.number(&facts)?;
        tables[at] = Some(table);
    }
    let (distinct, level) = (if repeats { "DISTINCT " } else { "" }, preference.level);
    let from = compiled.joining(&format!("({pairs})"), &tables);
    shared.make(database)?;
    let fired = database.number(&template!("priority/fire", distinct, level, rule, from))?;
    database.drop_tables(tables.iter().flatten())?;
    Ok(fired)
}
