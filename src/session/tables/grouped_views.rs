//! The views that list the pairs of the groups, should someone read the public tables.

use itertools::Itertools;

use super::members::{self, Members};
use crate::base::Result;
use crate::engines::Database;
use crate::engines::sql::{self, template};
use crate::logic::compile::{Comparison, Dependencies, OrderCheck};
use crate::plan::ComparedRule;
use crate::session::stages::Built;

/// SQL for a list of those rules whose condition holds.
fn rules_where(conditions: impl Iterator<Item = (usize, String)>) -> String {
    let rules =
        conditions.map(|(rule, condition)| format!("CASE WHEN {condition} THEN {rule} END")).join(", ");
    format!("list_filter([{rules}]::INTEGER[], lambda own: own IS NOT NULL)")
}

fn passes(tests: &[Comparison], [one, other]: [&str; 2]) -> impl Iterator<Item = String> {
    tests.iter().map(move |Comparison { columns: [own, others], operator }| {
        format!("{one}.w{own} {operator} {other}.w{others}")
    })
}

/// The ways in which the rows `x` and `y` may break the dependencies of one relation.
struct Breaches {
    /// Each with its constraint and its key.
    tests: Vec<((usize, usize), String)>,
    /// For each key, the condition that they agree on it.
    same_keys: Vec<String>,
}

impl Breaches {
    fn new(orders: &[OrderCheck], same_keys: Vec<String>, mut tests: Vec<((usize, usize), String)>) -> Self {
        for (order, sides) in orders.iter().cartesian_product([["x", "y"], ["y", "x"]]) {
            tests.push(((order.rule, order.key), sql::all_of(passes(&order.comparisons, sides))));
        }
        Self { tests, same_keys }
    }

    fn among_rows(dependencies: &Dependencies) -> Self {
        let same = |key: &Vec<usize>| sql::all_of(key.iter().map(|at| format!("x.w{at} = y.w{at}")));
        let tests = dependencies
            .checks
            .iter()
            .map(|own| ((own.rule, own.key), format!("x.w{0} != y.w{0}", own.column)));
        Self::new(&dependencies.orders, dependencies.keys.iter().map(same).collect(), tests.collect())
    }

    fn among_members(members: &Members) -> Self {
        let (dependencies, mut tests) = (&members.grouping.dependencies, Vec::new());
        for (at, &class) in members.classes.iter().enumerate() {
            tests.push((class, format!("x.k{at} != y.k{at}")));
            let gappy = members.checked(class).filter(|column| members.gappy.contains(column));
            tests.extend(gappy.map(|at| (class, format!("x.w{at} != y.w{at}"))));
        }
        let same_keys = (0..dependencies.keys.len()).map(|at| format!("x.g{at} = y.g{at}"));
        Self::new(&dependencies.orders, same_keys.collect(), tests)
    }

    /// The condition that they break one of those that are meant, by constraint and key. It is never NULL.
    fn any(&self, is_meant: impl Fn(usize, usize) -> bool) -> String {
        let meant = self.tests.iter().filter(|((rule, key), _)| is_meant(*rule, *key));
        let broken = meant.map(|((_, key), test)| format!("{} AND {test}", self.same_keys[*key]));
        format!("coalesce({}, false)", ["false".into()].into_iter().chain(broken).join(" OR "))
    }

    fn on_key(&self, key: usize) -> String {
        self.any(|_, own| own == key)
    }

    /// For two rows that break some: the list of those constraints.
    fn constraints(&self) -> String {
        match &self.tests.iter().map(|((rule, _), _)| *rule).sorted().dedup().collect_vec()[..] {
            [only] => format!("[{only}]"),
            rules => rules_where(rules.iter().map(|&rule| (rule, self.any(|own, _| own == rule)))),
        }
    }
}

/// The condition that a rule prefers one row to another.
fn fires(rule: &ComparedRule, sides: [&str; 2]) -> String {
    let needs = sides
        .iter()
        .zip(&rule.needs)
        .flat_map(|(side, own)| own.iter().map(move |at| format!("{side}.w{at} IS NOT NULL")));
    sql::all_of(needs.chain(passes(&rule.tests, sides)))
}

fn lowest_level(rules: &[ComparedRule], sides: [&str; 2]) -> String {
    let cases = rules.iter().map(|rule| format!("WHEN {} THEN {}", fires(rule, sides), rule.level)).join(" ");
    format!("CASE WHEN false THEN NULL::INTEGER {cases} END")
}

/// SELECTs of the statement `tables/rivals`.
fn rivals(members: &Members, stop: Option<i32>) -> Vec<String> {
    let (breaches, table, rules) =
        (Breaches::among_members(members), &members.table, &members.grouping.compared);
    let joined = |key| {
        let (here, earlier) = (breaches.on_key(key), breaches.any(|_, own| own < key));
        template!("tables/joined_pairs", table, key, here, earlier)
    };
    let pairs = match members.are_pairs_stored() {
        true => vec![template!("tables/stored_pairs", table)],
        false => (0..breaches.same_keys.len()).map(joined).collect(),
    };
    let select = |pairs: String| {
        template!(
            "tables/rivals",
            is_stored = members.are_pairs_stored(),
            broken = breaches.constraints(),
            fired = rules_where(rules.iter().map(|rule| (rule.rule, fires(rule, ["x", "y"])))),
            level = lowest_level(rules, ["x", "y"]),
            reverse_level = lowest_level(rules, ["y", "x"]),
            by_matrix = if members.has_matrices { "get_bit(y.above::BIT, x.place) = 1" } else { "NULL" },
            stop = stop.map_or("NULL".into(), |level| level.to_string()),
            pairs
        )
    };
    pairs.into_iter().map(select).collect()
}

/// SELECTs of the statement `tables/disputed_pairs`.
fn disputed(dependencies: &Dependencies) -> Vec<String> {
    let (breaches, rows) = (Breaches::among_rows(dependencies), dependencies.select());
    let select = |(key, same_key): (usize, &String)| {
        template!(
            "tables/disputed_pairs",
            broken = breaches.constraints(),
            rows,
            same_key,
            here = breaches.on_key(key)
        )
    };
    breaches.same_keys.iter().enumerate().map(select).collect()
}

/// Makes the views of the statement `tables/groups`, and the tables that they read.
pub fn create(database: &Database, built: &Built) -> Result<()> {
    let all = members::store(database, built)?;
    let further = |select: String| format!("\nUNION ALL\n{select}");
    let with_disputed = built.conflicts.grouped.iter().filter(|_| built.conflicts.facts_in_conflict > 0);
    database.execute(&template!(
        "tables/groups",
        rivals = all.iter().flat_map(|own| rivals(own, built.priority.stop)).map(further).join(""),
        disputed = with_disputed.flat_map(disputed).map(further).join(""),
        levels = built.theory.preferences.iter().map(|rule| rule.level).join(", ")
    ))
}
