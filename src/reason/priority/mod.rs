//! From preference rules to an acyclic priority.
//!
//! | Part | Job |
//! |---|---|
//! | `reliability` | the scores of `prefer reliable` |
//! | `fire` | `pref_init` |
//! | `cycles`, `reachability` | the four strategies |

mod cycles;
mod fire;
mod reachability;
mod reliability;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub use self::cycles::{Stated, resolve};
pub use self::fire::{fire, fire_on};
use super::conflicts::batches::{self, Batch};
use crate::base::{Cycles, Options, Result, counted};
use crate::engines::Database;
use crate::engines::sql::template;
use crate::load::Fact;
use crate::logic::{Named, Preference};

/// Of the listed conflicts. A pair of twins counts for all the pairs that it stands for.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Priority {
    /// Distinct triples of better, worse and level.
    pub stated: u64,
    pub kept: u64,
    pub dropped: u64,
    /// For each preference rule, how many of the pairs that it fired on were dropped.
    pub dropped_by_rule: Vec<u64>,
    /// The level at which `--cycles up` stopped.
    #[serde(default)]
    pub stop: Option<i32>,
    /// Two rules of one level, and on how many pairs of facts they say the opposite, so that both are dropped.
    #[serde(default)]
    pub cancelled: Vec<([usize; 2], u64)>,
}

impl Priority {
    pub fn cancelled_preferences(&self) -> u64 {
        self.cancelled.iter().map(|(_, pairs)| 2 * pairs).sum()
    }
}

/// What the cycles among pairs that are not listed mean for all.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Unlisted {
    /// The lowest level with a cycle, under `--cycles up`, and a better and a worse fact on the first such.
    pub stop: Option<(i32, [Fact; 2])>,
    /// As in [`Priority`].
    pub cancelled: Vec<([usize; 2], u64)>,
}

impl Unlisted {
    pub fn add(&mut self, other: &Self) {
        self.stop = self.stop.into_iter().chain(other.stop).min();
        other.cancelled.iter().for_each(|&(rules, pairs)| add_cancelled(&mut self.cancelled, rules, pairs));
    }
}

fn add_cancelled(all: &mut Vec<([usize; 2], u64)>, rules: [usize; 2], pairs: u64) {
    match all.binary_search_by_key(&rules, |(own, _)| *own) {
        Ok(known) => all[known].1 += pairs,
        Err(place) => all.insert(place, (rules, pairs)),
    }
}

/// Fills `_tiebreak.preferences` with each pair, its lowest level, and whether it is kept.
/// `members` is the number of facts in all listed conflicts together.
pub fn compute(
    database: &Database,
    (members, fired): (u64, &[u64]),
    unlisted: &Unlisted,
    options: &Options,
) -> Result<Priority> {
    database.execute(&template!("priority/preferences_table"))?;
    let mut priority = Priority {
        dropped_by_rule: vec![0; fired.len()],
        stop: unlisted.stop.map(|(level, _)| level),
        cancelled: unlisted.cancelled.clone(),
        ..Priority::default()
    };
    if fired.iter().all(|&count| count == 0) {
        return Ok(priority);
    }
    let batches = batches::plan(database, members, options)?;
    let weights: Vec<(Fact, u64)> = database.records(&template!("priority/weights"))?;
    for facts in &batches {
        resolve_batch(database, Batch::awaiting(facts), &weights, options, &mut priority)?;
    }
    if options.cycles == Cycles::Up && priority.dropped > 0 {
        let own = database.record(&template!("priority/stop"))?.map(|(level,)| level);
        priority.stop = priority.stop.into_iter().chain(own).min();
    }
    if let Some(level) = priority.stop.filter(|_| batches.len() > 1 || unlisted.stop.is_some()) {
        stop_all_together(database, level, &mut priority)?;
    }
    Ok(priority)
}

/// Whether this is its pair's lowest level.
fn is_first(stated: &[Stated], at: usize) -> bool {
    at == 0 || stated[at - 1].ends() != stated[at].ends()
}

/// A rule that states an edge, and a later one that states its reverse at the same level and no lower.
/// `same` are the rules of the edge, and `fired` is sorted.
fn cancelling(fired: &[(Stated, i32)], same: &[(Stated, i32)]) -> Option<[usize; 2]> {
    let Stated { better, worse, level } = same[0].0;
    let start = fired.partition_point(|(edge, _)| (edge.better, edge.worse) < (worse, better));
    let reverse =
        fired[start..].iter().take_while(|(edge, _)| *edge == Stated { better: worse, worse: better, level });
    let [one, other] = [same.iter().map(|(_, rule)| *rule).min()?, reverse.map(|(_, rule)| *rule).min()?];
    (one < other).then_some([one as usize, other as usize])
}

/// One warning for the rules that cancel each other most often.
pub fn cancelled_warning(priority: &Priority, rules: &[Named<Preference>]) -> Option<String> {
    let &([one, other], _) =
        priority.cancelled.iter().max_by_key(|&&(rules, pairs)| (pairs, std::cmp::Reverse(rules)))?;
    let (level, more) = (rules[one].level, if priority.cancelled.len() > 1 { ", as do others" } else { "" });
    Some(format!(
        "preference rules `{}` and `{}` of level {level} cancel each other{more}, so {} are dropped; if one matters less, put it `at level {}`",
        rules[one].name,
        rules[other].name,
        counted(priority.cancelled_preferences(), "preference"),
        level.saturating_add(1)
    ))
}

fn resolve_batch(
    database: &Database,
    mut batch: Batch,
    weights: &[(Fact, u64)],
    options: &Options,
    priority: &mut Priority,
) -> Result<()> {
    let mut fired = Vec::new();
    let select = "SELECT better, worse, level, rule FROM _tiebreak.fired";
    database.integers(select, |[better, worse, level, rule]| {
        if let (Some(better), Some(worse)) = (batch.admit(better), batch.admit(worse)) {
            fired.push((Stated { better, worse, level }, rule));
        }
    })?;
    fired.par_sort_unstable_by_key(|(edge, _)| {
        (u64::from(edge.better) << 32 | u64::from(edge.worse), edge.level)
    });
    let repeats = || fired.chunk_by(|a, b| a.0 == b.0);
    let stated: Vec<Stated> = repeats().map(|same| same[0].0).collect();
    let kept = resolve(batch.facts.len(), &stated, options.cycles, options.cycles_engine)?;

    let mut weight_of = vec![1; batch.facts.len()];
    for &(twin, weight) in weights {
        if let Some(node) = batch.node(twin) {
            weight_of[node as usize] = weight as u32;
        }
    }
    let pairs = |edge: &Stated| {
        u64::from(weight_of[edge.better as usize]) * u64::from(weight_of[edge.worse as usize])
    };
    for (same, _) in repeats().zip(&kept).filter(|(_, kept)| !**kept) {
        same.iter().for_each(|(edge, rule)| priority.dropped_by_rule[*rule as usize] += pairs(edge));
    }
    for (at, same) in repeats().enumerate().filter(|(at, _)| !kept[*at] && is_first(&stated, *at)) {
        if let Some(rules) = cancelling(&fired, same) {
            add_cancelled(&mut priority.cancelled, rules, pairs(&stated[at]));
        }
    }
    priority.stated += stated.iter().map(pairs).sum::<u64>();
    let firsts = (0..stated.len()).filter(|&at| is_first(&stated, at));
    let rows = firsts.map(|at| {
        *(if kept[at] { &mut priority.kept } else { &mut priority.dropped }) += pairs(&stated[at]);
        let Stated { better, worse, level } = stated[at];
        [batch.facts[better as usize], batch.facts[worse as usize], level, kept[at].into()]
    });
    database.append_integers("_tiebreak.preferences", rows)
}

/// Counts the rows of a SELECT of `rule`, `better` and `worse` by rule, with twins at their weight.
pub fn count_by_rule(database: &Database, rules: usize, pairs: &str) -> Result<Vec<u64>> {
    let mut counts = vec![0; rules];
    for (rule, count) in database.records::<(usize, u64)>(&template!("priority/weighted", pairs))? {
        counts[rule] = count;
    }
    Ok(counts)
}

fn stop_all_together(database: &Database, level: i32, priority: &mut Priority) -> Result<()> {
    database.execute(&template!("priority/stop_up", level))?;
    let kept =
        count_by_rule(database, 1, "SELECT 0 AS rule, * FROM _tiebreak.preferences WHERE kept = 1")?[0];
    (priority.kept, priority.dropped) = (kept, priority.dropped + priority.kept - kept);
    let rules = priority.dropped_by_rule.len();
    priority.dropped_by_rule = count_by_rule(database, rules, &template!("priority/dropped_by_rule"))?;
    Ok(())
}
