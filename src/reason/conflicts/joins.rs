//! Constraints of any other shape, each as one join.

use itertools::Itertools;

use super::Finder;
use crate::base::{Result, grouped};
use crate::engines::sql::{aliased, template};
use crate::logic::compile::BranchSql;
use crate::logic::{Branch, Term};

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
            let room = self.limit.room().min(1 << 60) + 1;
            count = database.count(&format!("(SELECT 1 FROM {from} LIMIT {room})"))?;
            source = format!("({matches})");
        }
        if !self.limit.admits(count) {
            let shared = branch.slots.iter().flat_map(|slot| &slot.visible).duplicates();
            let keys =
                aliased("k", shared.map(|&variable| compiled.bindings.term(&Term::Variable(variable)).sql));
            let worst = database.row(&template!("violations/join_worst_key", keys, from, trial = TRIAL))?;
            let pairs = format!("at least {}", grouped(&worst[0]));
            return Err(self.limit.refusal(rule, &worst[2..], &pairs, None));
        }
        database.execute(&match compiled.scans.len() {
            1 | 2 => template!("violations/join_pairs", rule, matches = source),
            _ => template!("violations/join_sets", rule, matches = source),
        })?;
        database.drop_tables(unions.into_iter().chain([trial]))
    }
}
