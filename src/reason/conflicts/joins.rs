//! Constraints of any other shape, each as one join.

use itertools::Itertools;

use super::Finder;
use crate::base::error::Result;
use crate::base::prose::grouped;
use crate::plan::compile::{BranchSql, aliased};
use crate::plan::logic::Term;
use crate::plan::rewriting::Branch;

/// A join that gives fewer rows than this is not counted beforehand.
const TRIAL: u64 = 2_000_000;

impl Finder<'_> {
    pub(super) fn join(&mut self, rule: usize, branch: &Branch) -> Result<()> {
        let Some(mut compiled) = BranchSql::new(self.theory, branch, &[]) else { return Ok(()) };
        let unions = compiled.make_spillable(self.database)?;
        let (database, from) = (self.database, compiled.flat());
        let matches = format!("SELECT {} AS facts FROM {from}", compiled.facts());
        let trial = database.temporary("trial", &format!("{matches} LIMIT {TRIAL}"))?;
        let (mut count, mut source) = (database.count(&trial)?, trial.clone());
        if count == TRIAL {
            let room = self.room().min(1 << 60) + 1;
            count = database.count(&format!("(SELECT 1 FROM {from} LIMIT {room})"))?;
            source = format!("({matches})");
        }
        if !self.has_room_for(count) {
            let shared = branch.slots.iter().flat_map(|slot| &slot.visible).duplicates();
            let keys =
                aliased("k", shared.map(|&variable| compiled.bindings.term(&Term::Variable(variable))));
            let sample = format!("SELECT 1 AS one{keys} FROM {from} LIMIT {TRIAL}");
            let worst = database.row(&format!(
                "SELECT count(*) AS seen, * FROM ({sample}) GROUP BY ALL ORDER BY seen DESC LIMIT 1"
            ))?;
            return Err(self.refuse(rule, &worst[2..], &format!("at least {}", grouped(&worst[0]))));
        }
        database.execute(&match compiled.scans.len() {
            1 | 2 => format!("INSERT INTO _tiebreak.violation_pairs SELECT least(facts[1], facts[-1]), greatest(facts[1], facts[-1]), {rule}, NULL FROM {source}"),
            _ => format!("INSERT INTO _tiebreak.violation_sets SELECT DISTINCT list_sort(list_distinct(facts)), {rule} FROM {source}"),
        })?;
        database.drop_tables(unions.into_iter().chain([trial]))
    }
}
