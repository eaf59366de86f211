//! The rows that break each constraint, whatever else they break: those in its violations, minimal or not.

use std::collections::BTreeMap;

use itertools::Itertools;
use rayon::prelude::*;

use crate::base::{Options, Result};
use crate::engines::Database;
use crate::engines::sql::template;
use crate::load::Fact;
use crate::logic::compile::Dependencies;
use crate::plan::Plan;
use crate::reason::groups::{Batches, Groups};

/// Each constraint of the dependencies, with the facts of these groups that break it.
pub fn in_groups(dependencies: &Dependencies, groups: &Groups) -> Vec<(usize, Vec<Fact>)> {
    let rules = dependencies.rules_and_keys().map(|(rule, _)| rule).unique().collect_vec();
    let facts = |rule: usize| match rules.len() {
        1 => groups.facts().collect(),
        _ => groups.components().flat_map_iter(|component| component.breaking(rule)).collect(),
    };
    rules.iter().map(|&rule| (rule, facts(rule))).collect()
}

/// Returns a table of `fact` and `rule`, perhaps with repeats, from the listed violations and the plan's dependencies.
/// `take` gets the facts of a dependency first, and says whether the table needs them.
pub(super) fn table(
    database: &Database,
    plan: &Plan,
    options: &Options,
    mut take: impl FnMut(usize, &[Fact]) -> bool,
) -> Result<String> {
    let table = database.temporary("breaking", &template!("conflicts/breaking"))?;
    for dependencies in &plan.dependencies {
        let batches = Batches {
            dependencies,
            select: &dependencies.select(),
            rows: database.count(&dependencies.from)?,
            except: "",
            wanted: &[],
            ordered: &[],
            memory_limit: options.memory_limit,
        };
        batches.for_each(database, |groups| {
            let needed =
                in_groups(dependencies, &groups).into_iter().filter(|(rule, facts)| take(*rule, facts));
            let rows =
                needed.flat_map(|(rule, facts)| facts.into_iter().map(move |fact| [fact, rule as i32]));
            database.append_integers(&table, rows)
        })?;
    }
    Ok(table)
}

/// By constraint. The groups are read again, since those of a build lack the facts whose conflicts are listed.
pub fn count(database: &Database, plan: &Plan, options: &Options) -> Result<BTreeMap<usize, u64>> {
    let of_several =
        plan.dependencies.iter().filter(|own| own.relation.is_none()).flat_map(|own| own.rules_and_keys());
    let may_repeat =
        plan.listed.iter().map(|own| own.rule).chain(of_several.map(|(rule, _)| rule)).collect_vec();
    let mut counts = BTreeMap::new();
    let table = table(database, plan, options, |rule, facts| {
        if !may_repeat.contains(&rule) {
            *counts.entry(rule).or_default() += facts.len() as u64;
        }
        may_repeat.contains(&rule)
    })?;
    for (rule, rows) in database.records(&template!("conflicts/rows_by_rule", table))? {
        counts.entry(rule).or_insert(rows);
    }
    database.drop_tables([table]).map(|()| counts)
}
