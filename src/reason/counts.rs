//! The numbers of all conflicts and preferences, listed or not. Only `build` and `report` need them.

use std::collections::BTreeMap;

use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::conflicts::{Conflicts, breaking};
use super::priority::Priority;
use super::ranks::Routed;
use super::routes::Routes;
use crate::load::Fact;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct RuleCounts {
    pub fired: u64,
    pub dropped: u64,
    /// Of the pairs that are not listed.
    pub decided: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Counts {
    pub facts_in_conflict: u64,
    pub by_size: BTreeMap<usize, u64>,
    /// By constraint: the conflicts that break it and no earlier one, and the first of the smallest.
    pub by_rule: BTreeMap<usize, (u64, Vec<Fact>)>,
    /// By constraint: the rows that break it, whatever else they break.
    pub rows: BTreeMap<usize, u64>,
    /// Distinct triples of better, worse and level.
    pub stated: u64,
    pub kept: u64,
    pub dropped: u64,
    pub preferences: Vec<RuleCounts>,
}

impl Counts {
    /// All but what `add` takes from the groups. `fired` is for the listed conflicts.
    pub fn of_listed(conflicts: &Conflicts, fired: &[u64], routes: &Routes, priority: &Priority) -> Self {
        let rule = |at: usize| RuleCounts {
            fired: fired[at] + routes.fired[at],
            dropped: priority.dropped_by_rule[at],
            decided: 0,
        };
        Self {
            facts_in_conflict: conflicts.facts_in_conflict,
            by_size: conflicts.by_size.clone(),
            by_rule: conflicts.by_rule.clone(),
            rows: BTreeMap::new(),
            stated: priority.stated,
            kept: priority.kept,
            dropped: priority.dropped,
            preferences: (0..fired.len()).map(rule).collect(),
        }
    }

    pub fn conflicts(&self) -> u64 {
        self.by_size.values().sum()
    }

    /// Adds the conflicts of all the components, and the preferences of those that are not listed.
    pub fn add(&mut self, batch: &Routed, stop: Option<i32>) {
        self.facts_in_conflict += batch.groups.rows() as u64;
        for (rule, facts) in breaking::in_groups(&batch.grouping.dependencies, &batch.groups) {
            *self.rows.entry(rule).or_default() += facts.len() as u64;
        }
        let count = |at: usize| {
            let component = batch.groups.component(at);
            let ranking = batch.ranking(at, stop).filter(|ranking| !ranking.scores.is_empty());
            let tally =
                ranking.map(|own| own.tally()).or_else(|| batch.matrix(at, stop).map(|own| own.tally()));
            // Under one constraint, the tally has counted the conflicts on its way.
            let only_rule =
                batch.grouping.dependencies.rules_and_keys().map(|(rule, _)| rule).all_equal_value();
            let conflicts = match (&tally, only_rule) {
                (Some(tally), Ok(rule)) => vec![(rule, tally.conflicts)],
                _ => component.conflicts_by_rule(&component.rows().collect_vec()),
            };
            (conflicts, tally)
        };
        let (conflicts, tallies): (Vec<_>, Vec<_>) =
            (0..batch.groups.count()).into_par_iter().map(count).unzip();
        self.add_conflicts(batch, conflicts);
        for tally in tallies.into_iter().flatten() {
            self.stated += tally.stated;
            self.kept += tally.kept;
            self.dropped += tally.dropped;
            for (rule, own) in tally.rules {
                let counts = &mut self.preferences[rule];
                counts.fired += own.fired;
                counts.dropped += own.dropped;
                counts.decided += own.decided;
            }
        }
    }

    /// `counts` are those of each component, by constraint.
    fn add_conflicts(&mut self, batch: &Routed, counts: Vec<Vec<(usize, u64)>>) {
        for (at, counts) in counts.into_iter().enumerate() {
            let component = batch.groups.component(at);
            for (rule, count) in counts {
                *self.by_size.entry(2).or_default() += count;
                let (total, example) = self.by_rule.entry(rule).or_default();
                *total += count;
                let is_before = |first: Fact, example: &[Fact]| {
                    example.len() != 1 && (example.len() != 2 || first < example[0])
                };
                if is_before(component.fact(0), example)
                    && let Some(rows) = component.first_conflict_under(rule)
                    && is_before(component.fact(rows[0]), example)
                {
                    *example = rows.map(|row| component.fact(row)).into();
                }
            }
        }
    }
}
