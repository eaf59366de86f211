//! From preference rules to an acyclic priority.

mod cycles;
mod fire;
pub mod provenance;
mod reachability;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub use self::cycles::{Stated, resolve};
pub use self::fire::fire;
use crate::base::error::Result;
use crate::base::options::{Cycles, Options};
use crate::engines::database::Database;
use crate::engines::sql::template;
use crate::reason::conflicts::Conflicts;
use crate::reason::conflicts::batches::{self, Batch};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Priority {
    /// Distinct triples of better, worse and level.
    pub stated: u64,
    pub kept: u64,
    pub dropped: u64,
    /// For each preference rule, how many of the pairs that it fired on were dropped.
    pub dropped_by_rule: Vec<u64>,
}

/// Fills `_tiebreak.preferences` with each pair, its lowest level, and whether it is kept.
pub fn compute(
    database: &Database,
    conflicts: &Conflicts,
    fired: &[u64],
    options: &Options,
) -> Result<Priority> {
    database.execute(&template!("priority/preferences_table"))?;
    let mut priority = Priority { dropped_by_rule: vec![0; fired.len()], ..Priority::default() };
    if fired.iter().all(|&count| count == 0) {
        return Ok(priority);
    }
    let batches = batches::plan(database, conflicts, options.memory_limit)?;
    let several = batches.len() > 1;
    for mut batch in batches.into_iter().map(|facts| Batch::awaiting(&facts)) {
        let mut fired = Vec::with_capacity(if several { 0 } else { fired.iter().sum::<u64>() as usize });
        database.integers(
            "SELECT better, worse, level, rule FROM _tiebreak.fired",
            |[better, worse, level, rule]| {
                fired.extend(
                    batch
                        .admit(better)
                        .zip(batch.admit(worse))
                        .map(|(better, worse)| (Stated { better, worse, level }, rule)),
                );
            },
        )?;
        fired.par_sort_unstable_by_key(|(edge, _)| {
            (u64::from(edge.better) << 32 | u64::from(edge.worse), edge.level)
        });
        let repeats = || fired.chunk_by(|a, b| a.0 == b.0);
        let stated: Vec<Stated> = repeats().map(|same| same[0].0).collect();
        let kept = resolve(batch.facts.len(), &stated, options.cycles, options.cycles_engine)?;
        for (same, _) in repeats().zip(&kept).filter(|(_, kept)| !**kept) {
            same.iter().for_each(|&(_, rule)| priority.dropped_by_rule[rule as usize] += 1);
        }
        priority.stated += stated.len() as u64;
        let firsts = (0..stated.len()).filter(|&at| at == 0 || stated[at - 1].ends() != stated[at].ends());
        let rows = firsts.map(|at| {
            *(if kept[at] { &mut priority.kept } else { &mut priority.dropped }) += 1;
            let Stated { better, worse, level } = stated[at];
            [batch.facts[better as usize], batch.facts[worse as usize], level, kept[at].into()]
        });
        database.append_integers("_tiebreak.preferences", rows)?;
    }
    if several && options.cycles == Cycles::Up {
        stop_all_batches_together(database, &mut priority)?;
    }
    Ok(priority)
}

fn stop_all_batches_together(database: &Database, priority: &mut Priority) -> Result<()> {
    let more = database.number(&template!("priority/stop_up"))?;
    (priority.kept, priority.dropped) = (priority.kept - more, priority.dropped + more);
    for (rule, dropped) in database.records::<(usize, u64)>(&template!("priority/dropped_by_rule"))? {
        priority.dropped_by_rule[rule] = dropped;
    }
    Ok(())
}
