//! The stage that picks a route for each component of the groups, and lists the twins of those that have no ranking.

use std::collections::BTreeMap;
use std::sync::Arc;

use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::conflicts::Conflicts;
use super::conflicts::limit::Limit;
use super::groups::Component;
use super::priority::{count_by_rule, fire_on};
use super::ranks::{BestRows, Grouped, Routed, WhyUnranked, stop_for};
use super::repairs::SettledRanks;
use crate::base::{Options, Result, listed, name_of};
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
    pub fallbacks: Vec<(WhyUnranked, Fallback)>,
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
        self.ranked + self.fallbacks.iter().map(|(_, fallback)| fallback.facts).sum::<u64>()
    }
}

/// As a clause that follows "because".
pub fn explain(why: WhyUnranked, theory: &Theory, options: &Options) -> String {
    let (rule, cause) = match why {
        WhyUnranked::Forced => return "--route says so".into(),
        WhyUnranked::NoScore(rule) => (rule, "does more than compare one value of each fact".into()),
        WhyUnranked::MissingScore(rule) => (rule, "has no value, or NULL, for one of the facts".into()),
        WhyUnranked::SeveralScores(rule) => (rule, "has several values for one of the facts".into()),
        WhyUnranked::Guard(rule) => (rule, "compares only some of the facts that conflict".into()),
        WhyUnranked::Contradiction(rule) => {
            let level = theory.preferences[rule].level;
            let shares_level = theory.preferences.iter().filter(|other| other.level == level).count() > 1;
            let setting = match shares_level {
                true => format!("and level {level} has several"),
                false => format!("under --cycles {}", name_of(options.cycles)),
            };
            (rule, format!("contradicts another rule, {setting}"))
        }
    };
    format!("preference rule `{}` {cause}", theory.preferences[rule].name)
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
        let components = batch.unranked_for.par_iter().positions(Option::is_some);
        Self { twins: components.map(|at| (at, batch.twins(at))).collect(), batch: batch.clone() }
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
    fallbacks: BTreeMap<WhyUnranked, Fallback>,
    /// Unless memory is short, nothing is listed before all is known to fit.
    waiting: Vec<Unranked>,
}

impl Router<'_> {
    fn add(&mut self, batch: &Arc<Routed>) -> Result<()> {
        self.ranked += batch.groups.rows() as u64;
        let unranked = Unranked::of(batch);
        if unranked.twins.is_empty() {
            return Ok(());
        }
        let standing = unranked.standing();
        let unranked_for = batch.unranked_for.iter().flatten().collect_vec();
        for ((component, twins), &&why) in standing.iter().zip(&unranked_for) {
            let fallback = self.fallbacks.entry(why).or_default();
            fallback.facts += component.facts().len() as u64;
            fallback.twins += twins.len() as u64;
            self.ranked -= component.facts().len() as u64;
        }
        let (theory, options) = (self.limit.theory, self.options);
        let cause = |at: usize| explain(*unranked_for[at], theory, options);
        self.limit.admit_groups(self.database, &batch.grouping.dependencies, &standing, cause)?;
        match options.memory_limit {
            Some(_) => unranked.list(self.database)?,
            None => self.waiting.push(unranked),
        }
        Ok(())
    }
}

/// Fills `_tiebreak.twins` and `twin_pairs`, and adds those to `fired`. Given `ranked`, settles the ranked
/// components while they are in memory.
pub fn choose(
    database: &Database,
    theory: &Theory,
    (conflicts, grouped, best): (&Conflicts, &Grouped, &BestRows),
    options: &Options,
    mut ranked: Option<&mut SettledRanks>,
) -> Result<Routes> {
    database.execute(&template!("groups/forget_twins"))?;
    database.execute(&template!("groups/twin_tables"))?;
    let limit = Limit { theory, most: options.max_violations, listed: conflicts.violations };
    let mut router =
        Router { database, options, limit, ranked: 0, fallbacks: BTreeMap::new(), waiting: Vec::new() };
    for (_, own) in &best.outranked {
        router.ranked += own.in_conflict();
        ranked.iter_mut().for_each(|ranked| ranked.put_out(own.facts()));
    }
    grouped.for_each_among(database, best, |batch| {
        ranked.iter_mut().for_each(|ranked| ranked.add(batch.rankings(stop_for(options.repairs))));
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
    Ok(Routes { ranked: router.ranked, fallbacks: router.fallbacks.into_iter().collect(), twin_pairs, fired })
}
