//! Picks the route of a component: by ranks, by a matrix, or by pairs among its twins.

use std::hash::BuildHasher;

use itertools::Itertools;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use super::ranking::{Ranking, Scores};
use crate::base::{Cycles, Route};
use crate::plan::{ComparedRule, Grouping};
use crate::reason::groups::{Code, Component, NULL, SEVERAL};
use crate::reason::matrices;

/// A listed pair costs about as much as so many bits of a matrix.
const BITS_PER_PAIR: usize = 1 << 13;
/// Below so many rows, a matrix costs less than finding out whether pairs would be fewer.
const LARGE: usize = 1 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Way {
    Ranks,
    Matrix,
    Pairs(WhyListed),
}

/// Why a component with no ranking has no matrix either. A number is that of a preference rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum WhyListed {
    Uncompared(usize),
    SeveralValues(usize),
    SeveralKeys,
    TooLarge,
    FewTwins,
    FewConflicts,
    /// The route was asked for.
    Forced,
}

fn has_values(component: Component, columns: &[usize]) -> bool {
    columns.iter().all(|&column| component.column(column).iter().any(|&code| code != NULL))
}

/// Whether the strategy keeps exactly the conflicting pairs that are in the order of their scores, level by level.
///
/// `grounded` does so if each level has one rule, and every strategy does if no rule contradicts another.
fn is_ranked(grouping: &Grouping, component: Component, strategy: Cycles) -> bool {
    if component.has_orders() || grouping.others.iter().any(|other| has_values(component, &other.needs)) {
        return false;
    }
    let ranking = Ranking::new(component, &grouping.scores, None);
    let is_shared = |&guard: &usize| matches!(component.column(guard).iter().all_equal_value(), Ok(&code) if code != NULL);
    let is_total = |Scores { rule, codes }: &Scores| {
        !codes.contains(&SEVERAL) && !codes.contains(&NULL) && rule.guards.iter().all(is_shared)
    };
    let one_per_level = ranking.scores.array_windows().all(|[one, next]| one.rule.level != next.rule.level);
    let cannot_contradict = ranking.scores.len() <= 1 || (strategy == Cycles::Grounded && one_per_level);
    ranking.scores.iter().all(is_total)
        && (cannot_contradict
            || !contradicts_early(&ranking)
                && ranking.tally().rules.iter().all(|(_, rule)| rule.dropped == 0))
}

/// Where rules contradict each other at all, the first rows mostly show it.
fn contradicts_early(ranking: &Ranking) -> bool {
    let says = |better, worse| ranking.scores.iter().any(|scores| scores.prefers(better, worse));
    let mut pairs = ranking.component.rows().take(8).array_combinations();
    pairs.any(|[one, other]| {
        says(one, other) && says(other, one) && ranking.component.broken_rule(one, other).is_some()
    })
}

/// Whether the pairs of its twins cost less than its matrix. A hash stands for each, since this only picks a route.
fn has_few_twins(grouping: &Grouping, component: Component) -> bool {
    let read = grouping
        .compared
        .iter()
        .flat_map(ComparedRule::columns)
        .chain(grouping.dependencies.ordered_columns());
    let read = read
        .chain(grouping.dependencies.checks.iter().map(|check| check.column))
        .map(|at| component.column(at));
    let (read, most) = (read.collect_vec(), component.rows().len() / BITS_PER_PAIR.isqrt());
    let hash =
        |row: u32| read.iter().fold(0, |hash, codes| FxBuildHasher.hash_one((hash, codes[row as usize])));
    component.rows().map(hash).unique().nth(most).is_none()
}

fn why_listed(grouping: &Grouping, component: Component) -> Option<WhyListed> {
    let is_unsure = |rule: &&ComparedRule| {
        rule.columns().any(|column| component.column(column).contains(&SEVERAL))
            || rule.failures.iter().any(|&column| has_values(component, &[column]))
    };
    let (rows, rules) = (component.rows().len(), &grouping.compared);
    let is_sparse = || {
        let (all, most) = (component.rows().collect_vec(), (rows.pow(2) / BITS_PER_PAIR) as u64 / 2);
        component.has_orders()
            && component.most_out_of_order(&all) < most
            && component.conflicts_among(&all) < most
    };
    Some(if let Some(other) = grouping.uncompared().find(|other| has_values(component, &other.needs)) {
        WhyListed::Uncompared(other.rule)
    } else if let Some(rule) = rules.iter().find(is_unsure) {
        WhyListed::SeveralValues(rule.rule)
    } else if !component.is_one_group() {
        WhyListed::SeveralKeys
    } else if rows >= LARGE && is_sparse() {
        WhyListed::FewConflicts
    } else if rows >= LARGE && has_few_twins(grouping, component) {
        WhyListed::FewTwins
    } else {
        (!matrices::can_take(component, rules)).then_some(WhyListed::TooLarge)?
    })
}

/// `fastest` is the best route that it may take.
pub fn way(grouping: &Grouping, component: Component, fastest: Route, strategy: Cycles) -> Way {
    match fastest {
        Route::Ranks if is_ranked(grouping, component, strategy) => Way::Ranks,
        Route::Ranks | Route::Matrices => why_listed(grouping, component).map_or(Way::Matrix, Way::Pairs),
        Route::Twins | Route::Pairs => Way::Pairs(WhyListed::Forced),
    }
}

/// For each row, the first that agrees with it on all that the constraints and the preference rules read.
/// Such twins have the same conflicts and preferences, and are in the same repairs.
pub fn twins(grouping: &Grouping, component: Component) -> Vec<u32> {
    let mut firsts = component.rows().collect_vec();
    let mut read = Vec::new();
    for other in grouping.others.iter().filter(|other| has_values(component, &other.needs)) {
        let Some(columns) = &other.reads else { return firsts };
        read.extend(columns);
    }
    let scores = Ranking::new(component, &grouping.scores, None).scores;
    read.extend(scores.iter().flat_map(|scores| scores.rule.guards.iter().chain([&scores.rule.column])));
    let read = read.into_iter().copied().chain(grouping.dependencies.ordered_columns());
    let read: Vec<&[Code]> = read.map(|column| component.column(column)).collect();
    // An order check has no cells, which would tell the group.
    let groups =
        |row: u32| grouping.dependencies.orders.iter().map(move |order| component.group(order.key, row));
    let values = |row: u32| read.iter().map(move |column| column[row as usize]);
    let order = |&one: &u32, &other: &u32| {
        let by_cells = component.cells(one).cmp(component.cells(other));
        by_cells.then_with(|| values(one).cmp(values(other))).then_with(|| groups(one).cmp(groups(other)))
    };
    let rows = component.rows().filter(|&row| !values(row).contains(&SEVERAL)).sorted_by(order).collect_vec();
    for same in rows.chunk_by(|one, other| order(one, other).is_eq()) {
        same.iter().for_each(|&row| firsts[row as usize] = same[0]);
    }
    firsts
}
