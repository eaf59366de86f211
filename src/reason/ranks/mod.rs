//! The priority of grouped facts, without listing it.
//!
//! Most preference rules compare a score of each fact. Where all that fire in a component do, the priority there is a
//! *ranking*: of two facts that conflict, the one with the better scores wins. Pareto, global and completion repairs are
//! then the same. Any other component goes to `matrices`, or else has its pairs listed, but only among its *twins*.
//!
//! | Part | Job |
//! |---|---|
//! | `best_rows`, `read` | read the groups |
//! | `route`, `ranking` | which way a component takes, and its ranking |
//! | `tally` | counts its preferences |

mod best_rows;
mod ranking;
mod read;
mod route;
mod tally;

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use itertools::Itertools;
use rayon::prelude::*;

pub use self::best_rows::{BestFields, BestRows};
pub use self::ranking::Ranking;
pub use self::route::{Way, WhyListed};
use super::groups::{Component, Groups};
use super::matrices::{Matrix, fires};
use crate::base::{Cycles, Options, Repairs, Result, Route};
use crate::engines::Database;
use crate::plan::{ComparedRule, GroupedRelation, Grouping, Plan, Settling};

/// Subset repairs ignore the preference rules of every level.
pub fn stop_for(kind: Repairs) -> Option<i32> {
    (kind == Repairs::Subset).then_some(i32::MIN)
}

/// A batch of groups, with the route of each component.
pub struct Routed {
    pub grouping: Arc<Grouping>,
    pub groups: Groups,
    pub ways: Vec<Way>,
    strategy: Cycles,
}

impl Routed {
    fn new(grouping: Arc<Grouping>, groups: Groups, route: Route, strategy: Cycles) -> Self {
        let ways = groups.components().map(|component| route::way(&grouping, component, route, strategy));
        Self { ways: ways.collect(), grouping, groups, strategy }
    }

    /// The ranking of a component, if it has one. Rules from the level `stop` on are dropped.
    pub fn ranking(&self, at: usize, stop: Option<i32>) -> Option<Ranking<'_>> {
        (self.ways[at] == Way::Ranks)
            .then(|| Ranking::new(self.groups.component(at), &self.grouping.scores, stop))
    }

    pub fn rankings(&self, stop: Option<i32>) -> impl ParallelIterator<Item = Ranking<'_>> {
        (0..self.groups.count()).into_par_iter().filter_map(move |at| self.ranking(at, stop))
    }

    /// Likewise.
    pub fn matrix(&self, at: usize, stop: Option<i32>) -> Option<Matrix<'_>> {
        let rules = &self.grouping.compared;
        (self.ways[at] == Way::Matrix)
            .then(|| Matrix::new(self.groups.component(at), rules, self.strategy, stop))
    }

    /// The components that have one.
    pub fn in_matrices(&self) -> impl Iterator<Item = Component<'_>> {
        self.ways.iter().positions(|way| *way == Way::Matrix).map(|at| self.groups.component(at))
    }

    pub fn matrices(&self, stop: Option<i32>) -> impl ParallelIterator<Item = Matrix<'_>> {
        (0..self.groups.count()).into_par_iter().filter_map(move |at| self.matrix(at, stop))
    }

    /// Of two rows that conflict and are not listed: the first rule that prefers one to the other, and whether that
    /// preference is kept. Where a matrix has resolved cycles, only that knows the latter.
    pub fn preference(
        &self,
        component: Component,
        better: u32,
        worse: u32,
        stop: Option<i32>,
    ) -> Option<(&ComparedRule, bool)> {
        let first_for =
            |better, worse| self.grouping.compared.iter().find(|rule| fires(rule, component, better, worse));
        let rule = first_for(better, worse)?;
        let dropped_from =
            first_for(worse, better).map(|reverse| reverse.level).into_iter().chain(stop).min();
        Some((rule, dropped_from.is_none_or(|level| rule.level < level)))
    }

    /// For each row of a component, the first of its twins.
    pub fn twins(&self, component: Component) -> Vec<u32> {
        route::twins(&self.grouping, component)
    }
}

/// All the facts whose conflicts are not listed. They are read from their tables when they are first needed.
pub struct Grouped {
    plan: Rc<Plan>,
    pub options: Options,
    /// For each grouping. It stays empty under a memory limit, where one pass is all, and while some rows are unread.
    batches: Vec<OnceCell<Vec<Arc<Routed>>>>,
}

impl Grouped {
    pub fn new(plan: Rc<Plan>, options: &Options) -> Self {
        Self { batches: vec![OnceCell::new(); plan.grouped.len()], plan, options: options.clone() }
    }

    pub fn for_each(&self, database: &Database, visit: impl FnMut(&Arc<Routed>) -> Result<()>) -> Result<()> {
        self.for_each_among(database, &BestRows::default(), visit)
    }

    /// The same for the best rows alone. The views of merged fields must be reading those.
    pub fn for_each_among(
        &self,
        database: &Database,
        best: &BestRows,
        mut visit: impl FnMut(&Arc<Routed>) -> Result<()>,
    ) -> Result<()> {
        let Options { memory_limit, cycles, .. } = self.options;
        for (GroupedRelation { grouping, .. }, batches) in self.plan.grouped.iter().zip(&self.batches) {
            if let Some(batches) = batches.get() {
                batches.iter().try_for_each(&mut visit)?;
                continue;
            }
            let outranked = best.outranked.iter().find(|(relation, _)| *relation == grouping.relation);
            let is_outranked = outranked.map(|(_, own)| own.lookup(database));
            let is_whole = outranked.is_none() && !best.merged.fields.contains(&grouping.relation);
            let keeps = is_whole && memory_limit.is_none() && self.plan.settling != Settling::Once;
            let mut kept = keeps.then(Vec::new);
            let mut except = read::except_listed(grouping, database)?;
            except.extend(is_outranked.iter().map(|lookup| format!(" WHERE {} = 0", lookup.at("fact"))));
            read::for_each_batch(grouping, database, &except, memory_limit, |groups| {
                let batch = Arc::new(Routed::new(grouping.clone(), groups, self.plan.route, cycles));
                kept.iter_mut().for_each(|kept| kept.push(batch.clone()));
                visit(&batch)
            })?;
            if let Some(kept) = kept {
                batches.get_or_init(|| kept);
            }
        }
        Ok(())
    }
}
