//! The priority of grouped facts, without listing it.
//!
//! Most preference rules compare a score of each fact. Where all that fire in a component do, the priority there is a
//! *ranking*: of two facts that conflict, the one with the better scores wins. Pareto, global and completion repairs are
//! then the same. Any other component has its pairs listed, but only among its *twins*.

mod contenders;
mod outranked;
mod ranking;
mod read;
mod route;
mod tally;

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use rayon::prelude::*;

pub use self::contenders::narrow_fields;
pub use self::outranked::Outranked;
pub use self::ranking::Ranking;
use self::ranking::Scores;
pub use self::route::WhyUnranked;
use super::groups::{Component, Groups};
use crate::base::{Cycles, Options, Repairs, Result, Route};
use crate::engines::Database;
use crate::plan::{Grouping, Plan, ScoreRule, Settling};

/// Subset repairs ignore the preference rules of every level.
pub fn stop_for(kind: Repairs) -> Option<i32> {
    (kind == Repairs::Subset).then_some(i32::MIN)
}

/// A batch of groups, with the route of each component.
pub struct Routed {
    pub grouping: Arc<Grouping>,
    pub groups: Groups,
    /// `None` where the component is ranked.
    pub unranked_for: Vec<Option<WhyUnranked>>,
}

impl Routed {
    fn new(grouping: Arc<Grouping>, groups: Groups, route: Route, cycles: Cycles) -> Self {
        let why_unranked = |component| match route {
            Route::Ranks => route::why_unranked(&grouping, component, cycles),
            _ => Some(WhyUnranked::Forced),
        };
        Self { unranked_for: groups.components().map(why_unranked).collect(), grouping, groups }
    }

    /// The ranking of a component, if it has one. Rules from the level `stop` on are dropped.
    pub fn ranking(&self, at: usize, stop: Option<i32>) -> Option<Ranking<'_>> {
        self.unranked_for[at]
            .is_none()
            .then(|| Ranking::new(self.groups.component(at), &self.grouping.scores, stop))
    }

    pub fn rankings(&self, stop: Option<i32>) -> impl ParallelIterator<Item = Ranking<'_>> {
        (0..self.groups.count()).into_par_iter().filter_map(move |at| self.ranking(at, stop))
    }

    /// Of two rows that conflict in a ranked component: the first rule that prefers one to the other, and whether that
    /// preference is kept.
    pub fn preference(
        &self,
        component: Component,
        better: u32,
        worse: u32,
        stop: Option<i32>,
    ) -> Option<(&ScoreRule, bool)> {
        let first_for = |better, worse| {
            self.grouping.scores.iter().find(|rule| Scores::of(rule, component).prefers(better, worse))
        };
        let rule = first_for(better, worse)?;
        let dropped_from =
            first_for(worse, better).map(|reverse| reverse.level).into_iter().chain(stop).min();
        Some((rule, dropped_from.is_none_or(|level| rule.level < level)))
    }

    /// For each row of a component, the first of its twins.
    pub fn twins(&self, at: usize) -> Vec<u32> {
        route::twins(&self.grouping, self.groups.component(at))
    }
}

/// All the facts whose conflicts are not listed. They are read from their tables when they are first needed.
pub struct Grouped {
    plan: Rc<Plan>,
    options: Options,
    /// For each grouping. It stays empty under a memory limit, where one pass is all, and while some rows are unread.
    batches: Vec<OnceCell<Vec<Arc<Routed>>>>,
}

impl Grouped {
    pub fn new(plan: Rc<Plan>, options: &Options) -> Self {
        Self { batches: vec![OnceCell::new(); plan.groupings.len()], plan, options: options.clone() }
    }

    pub fn for_each(&self, database: &Database, visit: impl FnMut(&Arc<Routed>) -> Result<()>) -> Result<()> {
        self.for_each_except(database, &[], visit)
    }

    /// For each grouping, the rows that this run may leave unread.
    pub fn outranked(&self, database: &Database) -> Result<Vec<Option<Outranked>>> {
        self.plan
            .groupings
            .iter()
            .map(|grouping| Outranked::find(database, grouping, &self.plan, &self.options))
            .collect()
    }

    pub fn for_each_except(
        &self,
        database: &Database,
        outranked: &[Option<Outranked>],
        mut visit: impl FnMut(&Arc<Routed>) -> Result<()>,
    ) -> Result<()> {
        for (at, (grouping, batches)) in self.plan.groupings.iter().zip(&self.batches).enumerate() {
            if let Some(batches) = batches.get() {
                batches.iter().try_for_each(&mut visit)?;
                continue;
            }
            let is_outranked = outranked.get(at).and_then(Option::as_ref).map(|own| own.lookup(database));
            let keeps = self.options.memory_limit.is_none()
                && self.plan.settling != Settling::Once
                && is_outranked.is_none();
            let mut kept = Vec::new();
            let mut except = read::except_listed(grouping, database)?;
            except.extend(is_outranked.iter().map(|lookup| format!(" WHERE {} = 0", lookup.at("fact"))));
            read::for_each_batch(grouping, database, &except, self.options.memory_limit, |groups| {
                let batch =
                    Arc::new(Routed::new(grouping.clone(), groups, self.plan.route, self.options.cycles));
                visit(&batch)?;
                if keeps {
                    kept.push(batch);
                }
                Ok(())
            })?;
            if keeps {
                batches.get_or_init(|| kept);
            }
        }
        Ok(())
    }
}
