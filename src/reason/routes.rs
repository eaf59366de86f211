//! The stage that picks a route for each component of the groups, and lists the twins of those that have no ranking and no matrix.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::conflicts::Conflicts;
use super::conflicts::batches::most_pairs_at_once;
use super::conflicts::limit::Limit;
use super::groups::Component;
use super::matrices::Matrix;
use super::priority::{Unlisted, count_by_rule, fire_on};
use super::ranks::{BestRows, Grouped, Routed, Way, WhyListed, stop_for};
use super::repairs::SettledGroups;
use crate::base::{Cycles, Options, Result, listed};
use crate::engines::Database;
use crate::engines::sql::template;
use crate::logic::Theory;

/// Facts that fell back to pairs.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Fallback {
    pub facts: u64,
    /// So many of them stand for all.
    pub twins: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Routes {
    /// The facts in ranked components.
    pub ranked: u64,
    pub in_matrices: u64,
    /// What the cycles in the matrices mean for all.
    pub cycles: Unlisted,
    pub fallbacks: Vec<(WhyListed, Fallback)>,
    /// The conflicts among twins.
    pub twin_pairs: u64,
    /// How often each preference rule fired on the facts that fell back.
    pub fired: Vec<u64>,
}

impl Routes {
    /// The number of facts in all listed conflicts together, those among twins too.
    pub fn members_with(&self, conflicts: &Conflicts) -> u64 {
        conflicts.members() + 2 * self.twin_pairs
    }

    /// The facts in the groups.
    pub fn facts(&self) -> u64 {
        self.ranked
            + self.in_matrices
            + self.fallbacks.iter().map(|(_, fallback)| fallback.facts).sum::<u64>()
    }
}

/// As a clause that follows "because".
pub fn explain(why: WhyListed, theory: &Theory) -> String {
    let about =
        |rule: usize, cause: &str| format!("preference rule `{}` {cause}", theory.preferences[rule].name);
    match why {
        WhyListed::Uncompared(rule) => {
            about(rule, "does more than compare values of one fact with values of the other")
        }
        WhyListed::SeveralValues(rule) => {
            about(rule, "has several values for one of the facts, or fails on it")
        }
        WhyListed::SeveralKeys => "there is no ranking, and several keys tie the rows together".into(),
        WhyListed::TooLarge => {
            "its preferences may have cycles, and the group is too large for a matrix".into()
        }
        WhyListed::FewTwins => "the rules tell few of the rows apart".into(),
        WhyListed::FewConflicts => "the group is large, and few of its rows conflict with each other".into(),
        WhyListed::Forced => "--route says so".into(),
    }
}

/// Why the listed conflicts are listed, likewise.
pub fn explain_listed(conflicts: &Conflicts, theory: &Theory) -> String {
    let names = conflicts.ungrouped.iter().map(|&rule| format!("`{}`", theory.constraints[rule].name));
    match conflicts.ungrouped.len() {
        0 => "all conflicts were listed".into(),
        1 => format!("constraint {} is no dependency on one table", listed(names, 3)),
        _ => format!("constraints {} are no dependencies on one table", listed(names, 3)),
    }
}

/// Components of a batch that fell back, each with the twin of each of its rows.
struct Unranked {
    batch: Arc<Routed>,
    twins: Vec<(usize, Vec<u32>)>,
}

impl Unranked {
    fn of(batch: &Arc<Routed>) -> Self {
        let components = batch.ways.par_iter().positions(|way| matches!(way, Way::Pairs(_)));
        let twins = components.map(|at| (at, batch.twins(batch.groups.component(at))));
        Self { twins: twins.collect(), batch: batch.clone() }
    }

    /// Each component with the rows that are their own twins.
    fn standing(&self) -> Vec<(Component<'_>, Vec<u32>)> {
        let own =
            |twins: &[u32]| (0..).zip(twins).filter(|(row, twin)| row == *twin).map(|(row, _)| row).collect();
        self.twins.iter().map(|(at, twins)| (self.batch.groups.component(*at), own(twins))).collect()
    }

    fn list(&self, database: &Database) -> Result<()> {
        let standing = self.standing();
        let facts = standing.iter().zip(&self.twins).flat_map(|((component, _), (_, twins))| {
            component.facts().iter().zip(twins).map(|(&fact, &twin)| [fact, component.fact(twin)])
        });
        database.append_integers("_tiebreak.twins", facts)?;
        database.append_each("_tiebreak.twin_pairs", |append| {
            for (component, rows) in &standing {
                component.for_each_conflict(rows, |a, b, rule| {
                    append([component.fact(a), component.fact(b), rule as i32])
                });
            }
        })
    }
}

struct Router<'a> {
    database: &'a Database,
    options: &'a Options,
    limit: Limit<'a>,
    ranked: u64,
    in_matrices: u64,
    fallbacks: BTreeMap<WhyListed, Fallback>,
    /// Unless memory is short, nothing is listed before all is known to fit.
    waiting: Vec<Unranked>,
}

impl Router<'_> {
    fn add(&mut self, batch: &Arc<Routed>) -> Result<()> {
        let in_matrices: usize = batch.in_matrices().map(|own| own.facts().len()).sum();
        self.in_matrices += in_matrices as u64;
        self.ranked += (batch.groups.rows() - in_matrices) as u64;
        let unranked = Unranked::of(batch);
        if unranked.twins.is_empty() {
            return Ok(());
        }
        let standing = unranked.standing();
        let causes =
            batch.ways.iter().filter_map(|way| if let Way::Pairs(why) = way { Some(*why) } else { None });
        let causes = causes.collect_vec();
        for ((component, twins), &why) in standing.iter().zip(&causes) {
            let fallback = self.fallbacks.entry(why).or_default();
            fallback.facts += component.facts().len() as u64;
            fallback.twins += twins.len() as u64;
            self.ranked -= component.facts().len() as u64;
        }
        let (theory, options) = (self.limit.theory, self.options);
        let cause = |at: usize| explain(causes[at], theory);
        let at_once = most_pairs_at_once(self.database, options)?;
        self.limit.admit_groups(self.database, &batch.grouping.dependencies, (&standing, at_once), cause)?;
        match options.memory_limit {
            Some(_) => unranked.list(self.database)?,
            None => self.waiting.push(unranked),
        }
        Ok(())
    }
}

/// Settles a batch. What stays open in a matrix may have its pairs written out, and those count as violations.
pub fn settle(
    database: &Database,
    theory: &Theory,
    (batch, settled): (&Routed, &mut SettledGroups),
    (options, stop): (&Options, Option<i32>),
    visit: impl Fn(&Matrix) + Sync + Send,
) -> Result<()> {
    let most = most_pairs_at_once(database, options)?;
    let Err(crowded) = settled.add_batch(batch, (options.repairs, stop, most), visit) else {
        return Ok(());
    };
    let (limit, rows) = (Limit { theory, most, listed: 0 }, crowded.rows().collect_vec());
    let cause = "the preferences leave its rows open, and they are no plain choice of one value";
    Err(limit.refusal_of_group(database, &batch.grouping.dependencies, (crowded, &rows), cause)?)
}

fn note_cycles(matrix: &Matrix, all: &Mutex<Unlisted>) {
    let stop = matrix.stop().map(|(level, edge)| (level, edge.map(|row| matrix.component.fact(row))));
    let own = Unlisted { stop, cancelled: matrix.cancelled() };
    if own.stop.is_some() || !own.cancelled.is_empty() {
        all.lock().expect("no thread panics with the lock").add(&own);
    }
}

/// Fills `_tiebreak.twins` and `twin_pairs`, and adds those to `fired`. Given `settled`, settles the other
/// components while they are in memory.
pub fn choose(
    database: &Database,
    theory: &Theory,
    (conflicts, grouped, best): (&Conflicts, &Grouped, &BestRows),
    options: &Options,
    mut settled: Option<&mut SettledGroups>,
) -> Result<Routes> {
    database.execute(&template!("groups/forget_twins"))?;
    database.execute(&template!("groups/twin_tables"))?;
    let limit = Limit { theory, most: options.max_violations, listed: conflicts.violations };
    let mut router = Router {
        database,
        options,
        limit,
        ranked: 0,
        in_matrices: 0,
        fallbacks: BTreeMap::new(),
        waiting: Vec::new(),
    };
    for (_, own) in &best.outranked {
        router.ranked += own.in_conflict();
        settled.iter_mut().for_each(|settled| settled.put_out(own.facts()));
    }
    let cycles = Mutex::default();
    grouped.for_each_among(database, best, |batch| {
        let shares_a_level = !batch.grouping.compared.iter().map(|rule| rule.level).all_unique();
        let note = |matrix: &Matrix| note_cycles(matrix, &cycles);
        match &mut settled {
            Some(settled) => {
                settle(database, theory, (batch, settled), (options, stop_for(options.repairs)), note)?
            }
            None if shares_a_level || options.cycles == Cycles::Up => {
                batch.matrices(None).for_each(|own| note(&own))
            }
            None => {}
        }
        for (_, own) in &best.outranked {
            router.ranked -= batch.groups.facts().filter(|&fact| own.outranks_another(fact)).count() as u64;
        }
        router.add(batch)
    })?;
    router.waiting.drain(..).try_for_each(|unranked| unranked.list(database))?;
    let (twin_pairs, mut fired) =
        (router.limit.listed - conflicts.violations, vec![0; theory.preferences.len()]);
    if twin_pairs > 0 {
        let twins = "(SELECT fact FROM _tiebreak.twins WHERE fact = twin)";
        fired = fire_on(database, theory, twins, &template!("priority/twin_pairs"))?;
    }
    if router.fallbacks.values().any(|fallback| fallback.facts > fallback.twins) {
        let pairs = "FROM _tiebreak.fired WHERE better IN (SELECT twin FROM _tiebreak.twins)";
        fired = count_by_rule(database, fired.len(), pairs)?;
    }
    let (Router { ranked, in_matrices, fallbacks, .. }, cycles) =
        (router, cycles.into_inner().unwrap_or_default());
    Ok(Routes { ranked, in_matrices, cycles, fallbacks: fallbacks.into_iter().collect(), twin_pairs, fired })
}
