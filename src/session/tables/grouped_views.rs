//! What the public tables need in order to list the pairs of the groups, should someone read them.

use std::sync::Arc;

use arrow::array::{ArrayRef, BinaryArray, Int32Array, RecordBatch, UInt64Array};
use itertools::Itertools;

use crate::base::Result;
use crate::engines::sql::{self, template};
use crate::engines::{Database, batch_of};
use crate::logic::compile::{Comparison, Dependencies, OrderCheck};
use crate::plan::ComparedRule;
use crate::reason::groups::NULL;
use crate::reason::matrices::{Matrix, firing};
use crate::reason::ranks::{Routed, Way};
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
    let passes = |order: &OrderCheck, [one, other]: [&str; 2]| {
        let test = |Comparison { columns, operator }: &Comparison| {
            format!("{one}.w{} {operator} {other}.w{}", columns[0], columns[1])
        };
        sql::all_of(order.comparisons.iter().map(test))
    };
    let differences = dependencies.checks.iter().map(|check| format!("x.w{0} != y.w{0}", check.column));
    let orders = dependencies
        .orders
        .iter()
        .map(|own| format!("({} OR {})", passes(own, ["x", "y"]), passes(own, ["y", "x"])));
    let checks = dependencies.rules_and_keys().zip(differences.chain(orders)).collect_vec();
    let breaks = |is_meant: &dyn Fn(usize, usize) -> bool| {
        let meant = checks.iter().filter(|((rule, key), _)| is_meant(*rule, *key));
        let broken = meant.map(|((_, key), test)| format!("{} AND {test}", same_key(*key)));
        format!("coalesce({}, false)", ["false".into()].into_iter().chain(broken).join(" OR "))
    };
    let rules = dependencies.rules_and_keys().map(|(rule, _)| rule).sorted().dedup();
    let rules = rules_where(rules.map(|rule| (rule, breaks(&|own, _| own == rule))));
    let by_key = (0..dependencies.keys.len()).map(|key| {
        let (here, earlier) = (breaks(&|_, own| own == key), breaks(&|_, own| own < key));
        template!("tables/class_pairs", rules, same_key = same_key(key), here, earlier)
    });
    template!("tables/dependency_pairs", rows = dependencies.select(), class_pairs = sql::union_all(by_key))
}

/// The condition that a rule of one of the groupings prefers a row of the table `scores` to another.
fn fires(grouping: usize, rule: &ComparedRule, sides: [&str; 2]) -> String {
    let needs = sides
        .iter()
        .zip(&rule.needs)
        .flat_map(|(side, own)| own.iter().map(move |at| format!("{side}.w{at} IS NOT NULL")));
    let tests = rule.tests.iter().map(|Comparison { columns: [own, others], operator }| {
        format!("{}.w{own} {operator} {}.w{others}", sides[0], sides[1])
    });
    sql::all_of([format!("x.own_rules = {grouping}")].into_iter().chain(needs).chain(tests))
}

/// The rows of some components, for that table. It has so many columns of codes.
fn scores(
    batch: &Routed,
    components: &[usize],
    (grouping, width): (usize, usize),
    stop: Option<i32>,
) -> Result<RecordBatch> {
    let all = || components.iter().map(|&at| batch.groups.component(at));
    let facts = Int32Array::from_iter_values(all().flat_map(|own| own.facts()).copied());
    let places = Int32Array::from_iter_values(all().flat_map(|own| own.rows()).map(|row| row as i32));
    let above = components.iter().zip(all()).flat_map(|(&at, component)| {
        let resolved = batch.matrix(at, stop).and_then(Matrix::into_resolved);
        component.rows().map(move |row| resolved.as_ref().map(|above| above[row as usize].bytes()))
    });
    let (rows, read) =
        (facts.len(), batch.grouping.compared.iter().flat_map(ComparedRule::columns).collect_vec());
    let codes = (0..width).map(|column| -> ArrayRef {
        let codes =
            all().flat_map(|own| own.column(column)).map(|&code| Some(code).filter(|&code| code != NULL));
        Arc::new(if read.contains(&column) { codes.collect() } else { UInt64Array::new_null(rows) })
    });
    let leading: [ArrayRef; 4] = [
        Arc::new(facts),
        Arc::new(Int32Array::from_value(grouping as i32, rows)),
        Arc::new(places),
        Arc::new(above.collect::<BinaryArray>()),
    ];
    batch_of(leading.into_iter().chain(codes))
}

/// Makes the table and the views of the statement `tables/groups`.
pub fn create(database: &Database, built: &Built) -> Result<()> {
    let groupings = built.plan.grouped.iter().map(|own| &own.grouping).collect_vec();
    let rules =
        groupings.iter().enumerate().flat_map(|(at, own)| own.compared.iter().map(move |rule| (at, rule)));
    let rules = rules.sorted_by_key(|(_, own)| (own.level, own.rule)).collect_vec();
    let lowest_level = |sides| {
        let cases =
            rules.iter().map(|&(at, rule)| format!("WHEN {} THEN {}", fires(at, rule, sides), rule.level));
        format!("CASE WHEN false THEN NULL::INTEGER {} END", { cases }.join(" "))
    };
    let width = rules.iter().flat_map(|(_, rule)| rule.columns()).max().map_or(0, |last| last + 1);
    let (none, stop) = ("SELECT 0 AS a, 0 AS b, [0] AS rules WHERE false".to_string(), built.priority.stop);
    database.execute(&template!(
        "tables/groups",
        pairs = sql::union_all([none].into_iter().chain(built.conflicts.grouped.iter().map(pairs))),
        codes = (0..width).map(|at| format!(", w{at} UBIGINT")).join(""),
        rules = rules_where(rules.iter().map(|&(at, rule)| (rule.rule, fires(at, rule, ["x", "y"])))),
        level = lowest_level(["x", "y"]),
        reverse_level = lowest_level(["y", "x"]),
        stop = stop.map_or("NULL".into(), |level| level.to_string()),
        levels = built.theory.preferences.iter().map(|rule| rule.level).join(", ")
    ))?;
    if rules.is_empty() {
        return Ok(());
    }
    built.grouped.for_each(database, |batch| {
        let grouping = groupings.iter().position(|own| Arc::ptr_eq(own, &batch.grouping)).unwrap_or_default();
        let has_rules =
            |at: usize| firing(&batch.grouping.compared, batch.groups.component(at)).next().is_some();
        let unlisted =
            batch.ways.iter().positions(|way| !matches!(way, Way::Pairs(_))).filter(|&at| has_rules(at));
        let unlisted = unlisted.collect_vec();
        database.append(
            "_tiebreak.scores",
            unlisted.chunks(1 << 10).map(|own| scores(batch, own, (grouping, width), stop)),
        )
    })
}
