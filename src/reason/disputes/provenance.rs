//! Where preferences came from, and why some were dropped.

use std::collections::BTreeMap;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::Disputes;
use crate::base::{Result, find_cycle, shortest_path};
use crate::engines::Database;
use crate::engines::sql::template;
use crate::load::Fact;
use crate::logic::Theory;
use crate::reason::ranks::Way;

/// A rule that prefers one fact to another.
#[derive(Clone, Debug, Serialize)]
pub struct Step {
    pub better: Fact,
    pub worse: Fact,
    pub rule: String,
    pub level: i32,
}

#[derive(Clone, Debug, Serialize)]
pub struct Dropped {
    #[serde(flatten)]
    pub preference: Step,
    /// It starts with the preference itself if `on_cycle`.
    pub cycle: Vec<Step>,
    /// `--cycles up` also drops preferences that are on no cycle. The cycle is then the one that stopped it.
    pub on_cycle: bool,
}

/// What the preference rules said about some facts, and what became of it.
pub struct Provenance<'a> {
    names: Vec<&'a str>,
    disputes: &'a Disputes,
    /// Of the listed pairs, for better and worse: the lowest level, the first rule of that level, and whether the pair is kept.
    pairs: FxHashMap<(Fact, Fact), (i32, usize, bool)>,
    below: BTreeMap<Fact, Vec<Fact>>,
    /// The cycle at which `--cycles up` stopped.
    stop: Vec<Step>,
}

impl<'a> Provenance<'a> {
    fn read(database: &Database, theory: &'a Theory, disputes: &'a Disputes, facts: &[Fact]) -> Result<Self> {
        let names = theory.preferences.iter().map(|rule| rule.name.as_str()).collect();
        let mut provenance =
            Self { names, disputes, pairs: FxHashMap::default(), below: BTreeMap::new(), stop: Vec::new() };
        let wanted = database.integer_table("wanted", ["better"], facts.iter().map(|&fact| [fact]))?;
        let select = template!("priority/deciding_rules", wanted);
        database.integers(&select, |[better, worse, level, rule, kept]| {
            provenance.pairs.insert((better, worse), (level, rule as usize, kept == 1));
            provenance.below.entry(better).or_default().push(worse);
        })?;
        provenance.below.values_mut().for_each(|below| below.sort_unstable());
        database.drop_tables([wanted]).map(|()| provenance)
    }

    pub fn about(database: &Database, theory: &'a Theory, disputes: &'a Disputes) -> Result<Self> {
        let mut provenance = Self::read(database, theory, disputes, &disputes.listed.batch.facts)?;
        if let Some((level, [better, worse])) = disputes.stop.zip(disputes.stopping) {
            let way_back = provenance.path(worse, better, level, false).unwrap_or_default();
            provenance.stop = provenance.steps(&[vec![better], way_back].concat());
        } else if let Some(level) = disputes.stop {
            let mut edges = Vec::new();
            database.integers(&template!("priority/up_to_stop", level), |[better, worse]| {
                edges.push((better as u32, worse as u32))
            })?;
            let cycle = find_cycle(&edges).into_iter().map(|fact| fact as Fact).collect_vec();
            provenance.stop = Self::read(database, theory, disputes, &cycle)?.steps(&cycle);
        }
        Ok(provenance)
    }

    fn steps(&self, path: &[Fact]) -> Vec<Step> {
        let pairs = path.iter().tuple_windows().filter_map(|(&better, &worse)| self.stated(better, worse));
        pairs.map(|(step, _)| step).collect()
    }

    /// The deciding rule for a pair, and whether the preference is kept.
    pub fn stated(&self, better: Fact, worse: Fact) -> Option<(Step, bool)> {
        let (level, rule, kept) = match self.disputes.unlisted_preference(better, worse) {
            Some((own, kept)) => (own.level, own.rule, kept),
            None => *self.pairs.get(&(self.disputes.twin(better), self.disputes.twin(worse)))?,
        };
        Some((Step { better, worse, rule: self.names[rule].into(), level }, kept))
    }

    /// A shortest path along preferences of `level` and earlier ones.
    fn path(&self, from: Fact, to: Fact, level: i32, kept_only: bool) -> Option<Vec<Fact>> {
        let counts = |better: Fact, worse: Fact| {
            self.stated(better, worse).is_some_and(|(step, kept)| step.level <= level && (kept || !kept_only))
        };
        let rivals = |better: u32| {
            let rivals = self.disputes.conflicts_of(better as Fact).into_iter().map(|own| own.others[0]);
            rivals.filter(move |&worse| counts(better as Fact, worse)).map(|worse| worse as u32)
        };
        match self.disputes.way(from) {
            // Under a ranking, a preference is on a cycle only if its reverse is stated.
            Some(Way::Ranks) => return counts(from, to).then(|| vec![from, to]),
            Some(Way::Matrix) => {
                return Some(
                    shortest_path(from as u32, to as u32, rivals)?
                        .into_iter()
                        .map(|own| own as Fact)
                        .collect(),
                );
            }
            _ => {}
        }
        let path = shortest_path(self.disputes.twin(from) as u32, self.disputes.twin(to) as u32, |better| {
            let below = self.below.get(&(better as Fact)).into_iter().flatten();
            below.filter(move |&&worse| counts(better as Fact, worse)).map(|&worse| worse as u32)
        })?;
        let between = path[1..path.len() - 1].iter().map(|&fact| fact as Fact);
        Some([from].into_iter().chain(between).chain([to]).collect())
    }

    pub fn dropped(&self, better: Fact, worse: Fact) -> Option<Dropped> {
        let (preference, _) = self.stated(better, worse).filter(|(_, kept)| !kept)?;
        // A way back along kept preferences is the plainest reason.
        let way_back = |kept_only| self.path(worse, better, preference.level, kept_only);
        let cycle =
            way_back(true).or_else(|| way_back(false)).map(|path| self.steps(&[vec![better], path].concat()));
        Some(Dropped {
            preference,
            on_cycle: cycle.is_some(),
            cycle: cycle.unwrap_or_else(|| self.stop.clone()),
        })
    }
}
