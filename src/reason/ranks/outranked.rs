//! The commonest job of all: under `key r(id)` and `prefer higher r(changed_at)`, most rows lose by their date alone.
//!
//! If a key checks the score that ranks first, each row below its key's best score conflicts with every row that has
//! that score, and is beaten by it. So it is in no repair, and on no cycle that `grounded` keeps. A query need read
//! nothing else of it.

use std::ops::Range;
use std::sync::Arc;

use itertools::Itertools;

use crate::base::{Cycles, Options, Repairs, Result, Route};
use crate::engines::sql::{self, template};
use crate::engines::{Database, Lookup};
use crate::load::Fact;
use crate::plan::{Grouping, Plan, ScoreRule, Settling};
use crate::reason::groups::hash_of;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    Outranked,
    /// It outranks some row.
    Best,
    Other,
}

pub struct Outranked {
    facts: Range<Fact>,
    standings: Arc<Vec<Standing>>,
}

/// The rule that ranks first, if the grouping has that shape.
fn first_score<'a>(grouping: &'a Grouping, plan: &Plan, options: &Options) -> Option<&'a ScoreRule> {
    let (first, later) = grouping.scores.split_first()?;
    let is_wanted = plan.settling != Settling::OnDemand
        && plan.route == Route::Ranks
        && options.repairs != Repairs::Subset;
    // Under `unique`, rows conflict whatever their values.
    let tells_apart =
        |column: usize| column == first.column || grouping.dependencies.columns[column] == "fact";
    let is_own = first.column < grouping.dependencies.columns.len();
    let is_checked = grouping.dependencies.keys.len() == 1
        && is_own
        && grouping.dependencies.checks.iter().any(|check| tells_apart(check.column));
    let ranks_first = later.iter().all(|next| next.level > first.level && options.cycles == Cycles::Grounded);
    (is_wanted && is_checked && ranks_first && first.guards.is_empty() && grouping.others.is_empty())
        .then_some(first)
}

impl Outranked {
    /// `None` if the rules have another shape, some of the facts have listed conflicts, or few rows share a key.
    pub fn find(
        database: &Database,
        grouping: &Grouping,
        plan: &Plan,
        options: &Options,
    ) -> Result<Option<Self>> {
        let Some(rule) = first_score(grouping, plan, options) else { return Ok(None) };
        let (key, facts) = (&grouping.dependencies.keys[0], grouping.facts.clone());
        // Where most keys occur once, finding the best scores costs more than it saves. The first rows show that.
        let tried = (facts.len() / 16).max(10_000).min(facts.len());
        let first =
            format!("SELECT {} AS key FROM ({}) LIMIT {tried}", hash_of(key), grouping.dependencies.select());
        let keys = database.number(&format!("SELECT approx_count_distinct(key) FROM ({first})"))?;
        if 2 * keys > tried as u64 || !super::read::except_listed(grouping, database)?.is_empty() {
            return Ok(None);
        }
        let (rows, score) = (grouping.dependencies.select(), format!("w{}", rule.column));
        // A session may still be asked about these rows. That they have no pairs to list is sure only under one score with no NULL.
        let unscored = format!("(FROM ({rows}) WHERE {score} IS NULL LIMIT 1)");
        if plan.settling != Settling::Once && (grouping.scores.len() > 1 || database.count(&unscored)? > 0) {
            return Ok(None);
        }
        let best = database.temporary(
            "best",
            &template!(
                "groups/best_scores",
                best = if rule.higher_wins { "max" } else { "min" },
                score,
                key = key.iter().map(|column| format!(", w{column} AS k{column}")).join(""),
                rows
            ),
        )?;
        let same_key = sql::all_of(key.iter().map(|column| format!("w{column} = k{column}")));
        let mut standings = vec![Standing::Outranked; facts.len()];
        database.integers(
            &template!("groups/not_outranked", rows, best, same_key, score),
            |[fact, is_best]| {
                standings[(fact - facts.start) as usize] =
                    if is_best == 1 { Standing::Best } else { Standing::Other };
            },
        )?;
        database.drop_tables([best])?;
        Ok(Some(Self { facts, standings: Arc::new(standings) }))
    }

    pub fn facts(&self) -> impl Iterator<Item = Fact> {
        self.facts
            .clone()
            .zip(self.standings.iter())
            .filter(|(_, own)| **own == Standing::Outranked)
            .map(|(fact, _)| fact)
    }

    /// 1 for the facts that are outranked, and 0 for the others.
    pub fn lookup(&self, database: &Database) -> Lookup {
        let (standings, first) = (self.standings.clone(), i64::from(self.facts.start));
        database
            .lookup(move |fact| (standings.get((fact - first) as usize) == Some(&Standing::Outranked)).into())
    }

    /// How many facts are outranked, or outrank another.
    pub fn in_conflict(&self) -> u64 {
        self.standings.iter().filter(|&&own| own != Standing::Other).count() as u64
    }

    pub fn outranks_another(&self, fact: Fact) -> bool {
        self.facts.contains(&fact) && self.standings[(fact - self.facts.start) as usize] == Standing::Best
    }
}
