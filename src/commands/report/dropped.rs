//! Some dropped preferences, each with its cycle.

use itertools::Itertools;
use serde::Serialize;

use crate::base::{Repairs, Result, shortened};
use crate::engines::sql::template;
use crate::load::Fact;
use crate::reason::disputes::{Dropped, Provenance, Step};
use crate::reason::matrices::Matrix;
use crate::reason::ranks::Routed;
use crate::session::Session;

const CYCLES: usize = 5;
/// Examples are looked for among so many rows of a component whose pairs are not listed.
const ROWS: usize = 1000;

#[derive(Serialize)]
pub struct CycleLine {
    pub fact: Fact,
    rule: String,
    level: i32,
    on_cycle: bool,
    /// Better, worse, rule and level.
    steps: Vec<(String, String, String, i32)>,
}

/// The level, the worse and the better fact of some dropped preferences, each against another fact.
fn unlisted_examples(batch: &Routed, stop: Option<i32>) -> Vec<[i32; 3]> {
    let in_order = (0..batch.groups.count()).sorted_by_cached_key(|&at| batch.groups.component(at).fact(0));
    let dropping = in_order.filter_map(|at| {
        let ranking = batch.ranking(at, stop).filter(|ranking| ranking.scores.len() > ranking.kept.min(1));
        let matrix = batch.matrix(at, stop);
        let tally = ranking.map(|own| own.tally()).or_else(|| matrix.as_ref().map(Matrix::tally))?;
        (tally.dropped > 0).then(|| (batch.groups.component(at), matrix))
    });
    let examples = dropping.take(10 * CYCLES).flat_map(|(component, matrix)| {
        let rows = component.rows().take(ROWS);
        let dropped = move |better: u32, worse: u32| {
            let (rule, kept) = batch.preference(component, better, worse, stop)?;
            let kept = matrix.as_ref().map_or(kept, |matrix| matrix.deciding(better, worse).is_some());
            (!kept && component.broken_rule(better, worse).is_some())
                .then(|| [rule.level, component.fact(worse), component.fact(better)])
        };
        rows.clone()
            .filter_map(move |worse| rows.clone().find_map(|better| dropped(better, worse)))
            .take(CYCLES)
    });
    examples.collect()
}

pub fn cycles(session: &Session) -> Result<Vec<CycleLine>> {
    let (database, built, mut pairs) = (&session.database, &session.built, Vec::new());
    database.integers(&template!("priority/dropped_examples", most = CYCLES), |pair| pairs.push(pair))?;
    built.grouped.for_each(database, |batch| {
        pairs.extend(unlisted_examples(batch, built.priority.stop));
        Ok(())
    })?;
    pairs.sort_unstable();
    pairs.truncate(CYCLES);
    let disputes =
        session.disputes(Repairs::Pareto, Some(&pairs.iter().map(|&[_, worse, _]| worse).collect_vec()))?;
    let provenance = Provenance::about(database, &built.theory, &disputes)?;
    let dropped =
        pairs.into_iter().filter_map(|[_, worse, better]| provenance.dropped(better, worse)).collect_vec();
    let steps = || dropped.iter().flat_map(|dropped| dropped.cycle.iter().take(10));
    let rows = session.look_up(steps().flat_map(|step| [step.better, step.worse]))?;
    let text = |fact: &Fact| shortened(&rows[fact].text, 160);
    let step = |step: &Step| (text(&step.better), text(&step.worse), step.rule.clone(), step.level);
    let lines = dropped.iter().map(|Dropped { preference, cycle, on_cycle }| CycleLine {
        fact: preference.better,
        rule: preference.rule.clone(),
        level: preference.level,
        on_cycle: *on_cycle,
        steps: cycle.iter().take(10).map(step).collect(),
    });
    Ok(lines.collect())
}
