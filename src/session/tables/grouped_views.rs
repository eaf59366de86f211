//! What the public tables need in order to list the pairs of the groups, should someone read them.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int32Array, UInt64Array};
use itertools::Itertools;

use crate::base::Result;
use crate::engines::sql::{self, template};
use crate::engines::{Database, batch_of};
use crate::logic::compile::{Check, Dependencies};
use crate::plan::ScoreRule;
use crate::reason::ranks::Routed;
use crate::session::stages::Built;

/// SQL for a list of those rules whose condition holds.
fn rules_where(conditions: impl Iterator<Item = (usize, String)>) -> String {
    let rules =
        conditions.map(|(rule, condition)| format!("CASE WHEN {condition} THEN {rule} END")).join(", ");
    format!("list_filter([{rules}]::INTEGER[], lambda own: own IS NOT NULL)")
}

/// The SELECT of `a`, `b` and `rules` for the pairs that break some of the dependencies.
fn pairs(dependencies: &Dependencies) -> String {
    let same_key =
        |key: usize| sql::all_of(dependencies.keys[key].iter().map(|at| format!("x.w{at} = y.w{at}")));
    let breaks = |is_meant: &dyn Fn(&Check) -> bool| {
        let checks = dependencies.checks.iter().filter(|check| is_meant(check));
        let broken =
            checks.map(|check| format!("{} AND x.w{1} != y.w{1}", same_key(check.key), check.column));
        format!("coalesce({}, false)", ["false".into()].into_iter().chain(broken).join(" OR "))
    };
    let rules = dependencies.checks.iter().map(|check| check.rule).dedup();
    let rules = rules_where(rules.map(|rule| (rule, breaks(&|check| check.rule == rule))));
    let by_key = (0..dependencies.keys.len()).map(|key| {
        let (here, earlier) = (breaks(&|check| check.key == key), breaks(&|check| check.key < key));
        template!("tables/class_pairs", rules, same_key = same_key(key), here, earlier)
    });
    template!("tables/dependency_pairs", rows = dependencies.select(), class_pairs = sql::union_all(by_key))
}

/// Appends the facts of the ranked components, each with its score under each of the `rules`.
fn append_scores(database: &Database, batch: &Routed, rules: &[&ScoreRule]) -> Result<()> {
    let rankings = (0..batch.groups.count()).filter_map(|at| batch.ranking(at, None));
    let chunks = rankings.filter(|ranking| !ranking.scores.is_empty()).chunks(1 << 10);
    let batches = chunks.into_iter().map(|rankings| {
        let rankings = rankings.collect_vec();
        let facts = rankings.iter().flat_map(|ranking| ranking.component.facts()).copied();
        let mut columns: Vec<ArrayRef> = vec![Arc::new(Int32Array::from_iter_values(facts))];
        for rule in rules {
            let scores = rankings.iter().flat_map(|ranking| {
                let own = ranking.scores.iter().find(|scores| scores.rule.rule == rule.rule);
                ranking.component.rows().map(move |row| own.map(|scores| scores.at(row)))
            });
            columns.push(Arc::new(scores.collect::<UInt64Array>()));
        }
        batch_of(columns)
    });
    database.append("_tiebreak.scores", batches)
}

/// Makes the table and the views of the statement `tables/groups`.
pub fn create(database: &Database, built: &Built) -> Result<()> {
    let rules = built.plan.grouped.iter().flat_map(|own| &own.grouping.scores).unique_by(|score| score.rule);
    let rules = rules.sorted_by_key(|score| (score.level, score.rule)).collect_vec();
    let prefers =
        |[one, other]: [&str; 2], score: &ScoreRule| format!("{one}.s{0} > {other}.s{0}", score.rule);
    let lowest_level = |sides| {
        let cases = rules.iter().map(|score| format!("WHEN {} THEN {}", prefers(sides, score), score.level));
        format!("CASE WHEN false THEN NULL::INTEGER {} END", { cases }.join(" "))
    };
    let none = "SELECT 0 AS a, 0 AS b, [0] AS rules WHERE false".to_string();
    database.execute(&template!(
        "tables/groups",
        pairs = sql::union_all([none].into_iter().chain(built.conflicts.grouped.iter().map(pairs))),
        scores = rules.iter().map(|score| format!(", s{} UBIGINT", score.rule)).join(""),
        rules = rules_where(rules.iter().map(|score| (score.rule, prefers(["x", "y"], score)))),
        level = lowest_level(["x", "y"]),
        reverse_level = lowest_level(["y", "x"]),
        stop = built.priority.stop.map_or("NULL".into(), |level| level.to_string()),
        levels = built.theory.preferences.iter().map(|rule| rule.level).join(", ")
    ))?;
    if rules.is_empty() {
        return Ok(());
    }
    built.grouped.for_each(database, |batch| append_scores(database, batch, &rules))
}
