//! Picks the route of a component: by ranks, or by pairs among its twins.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::ranking::{Ranking, Scores};
use crate::base::Cycles;
use crate::plan::Grouping;
use crate::reason::groups::{Code, Component, NULL, SEVERAL};

/// Why the priority of a component is no ranking. Each names a preference rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum WhyUnranked {
    NoScore(usize),
    MissingScore(usize),
    SeveralScores(usize),
    /// The rule compares only facts that agree on something, and these do not.
    Guard(usize),
    /// The rule contradicts an earlier one, and the strategy or a level with several rules makes that matter.
    Contradiction(usize),
    /// None: the route was asked for.
    Forced,
}

fn has_values(component: Component, columns: &[usize]) -> bool {
    columns.iter().all(|&column| component.column(column).iter().any(|&code| code != NULL))
}

/// `None` if the strategy keeps exactly the conflicting pairs that are in the order of their scores, level by level.
///
/// `grounded` does so if each level has one rule, and every strategy does if no rule contradicts another.
pub fn why_unranked(grouping: &Grouping, component: Component, strategy: Cycles) -> Option<WhyUnranked> {
    if let Some(other) = grouping.others.iter().find(|other| has_values(component, &other.needs)) {
        return Some(WhyUnranked::NoScore(other.rule));
    }
    let ranking = Ranking::new(component, &grouping.scores, None);
    for Scores { rule, codes } in &ranking.scores {
        let is_shared = |&guard: &usize| matches!(component.column(guard).iter().all_equal_value(), Ok(&code) if code != NULL);
        if codes.contains(&SEVERAL) {
            return Some(WhyUnranked::SeveralScores(rule.rule));
        } else if codes.contains(&NULL) {
            return Some(WhyUnranked::MissingScore(rule.rule));
        } else if !rule.guards.iter().all(is_shared) {
            return Some(WhyUnranked::Guard(rule.rule));
        }
    }
    let one_per_level = ranking.scores.array_windows().all(|[one, next]| one.rule.level != next.rule.level);
    if ranking.scores.len() <= 1 || (strategy == Cycles::Grounded && one_per_level) {
        return None;
    }
    let contradicting = ranking.tally().rules.iter().position(|rule| rule.dropped > 0)?;
    Some(WhyUnranked::Contradiction(ranking.scores[contradicting].rule.rule))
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
    let read: Vec<&[Code]> = read.into_iter().map(|&column| component.column(column)).collect();
    let values = |row: u32| read.iter().map(move |column| column[row as usize]);
    let order = |&one: &u32, &other: &u32| {
        component.cells(one).cmp(component.cells(other)).then_with(|| values(one).cmp(values(other)))
    };
    let rows = component.rows().filter(|&row| !values(row).contains(&SEVERAL)).sorted_by(order).collect_vec();
    for same in rows.chunk_by(|one, other| order(one, other).is_eq()) {
        same.iter().for_each(|&row| firsts[row as usize] = same[0]);
    }
    firsts
}
