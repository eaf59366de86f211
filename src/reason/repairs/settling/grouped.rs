//! The components whose pairs are not listed, settled as far as that goes without search.

use std::sync::atomic::{AtomicU8, AtomicU64, Ordering};

use rayon::prelude::*;

use super::below_ties::{OpenComponent, reduce};
use super::ranked::settle_ranked;
use super::unranked::{Left, settle_unranked};
use crate::base::Repairs;
use crate::load::Fact;
use crate::reason::groups::Component;
use crate::reason::matrices::Matrix;
use crate::reason::ranks::{Ranking, Routed};
use crate::reason::repairs::model::Status;

pub struct SettledGroups {
    /// By fact. One that is in no such component is in.
    statuses: Vec<AtomicU8>,
    open: Vec<OpenComponent>,
    left: Vec<Left>,
    /// The pairs in those.
    written_out: AtomicU64,
}

impl SettledGroups {
    /// For facts up to this one.
    pub fn new(last: u64) -> Self {
        let statuses = (0..=last).map(|_| AtomicU8::new(Status::In as u8)).collect();
        Self { statuses, open: Vec::new(), left: Vec::new(), written_out: AtomicU64::new(0) }
    }

    fn store(&self, component: Component, statuses: Vec<Status>) {
        for (&fact, status) in
            component.facts().iter().zip(statuses).filter(|(_, status)| *status != Status::In)
        {
            self.statuses[fact as usize].store(status as u8, Ordering::Relaxed);
        }
    }

    pub fn add<'a>(&mut self, rankings: impl ParallelIterator<Item = Ranking<'a>>) {
        let open = rankings.flat_map_iter(|ranking| {
            let (component, ranks) = (ranking.component, ranking.ranks());
            let mut statuses = settle_ranked(component, &ranks);
            let open = reduce(component, &ranks, &mut statuses);
            self.store(component, statuses);
            open
        });
        let open: Vec<_> = open.collect();
        self.open.extend(open);
    }

    /// Rules from the level `stop` on are dropped. Each matrix is shown to `visit`, so that nobody need make it again.
    ///
    /// If more than `most_pairs` would be written out in all, it fails with the largest group that has a matrix.
    pub fn add_batch<'a>(
        &mut self,
        batch: &'a Routed,
        (kind, stop, most_pairs): (Repairs, Option<i32>, u64),
        visit: impl Fn(&Matrix) + Sync + Send,
    ) -> Result<(), Component<'a>> {
        self.add(batch.rankings(stop));
        let admits = |pairs: u64| self.written_out.fetch_add(pairs, Ordering::Relaxed) + pairs <= most_pairs;
        let left = batch.matrices(stop).inspect(visit).map(|matrix| {
            let (statuses, left) = settle_unranked(&matrix, kind, || batch.twins(matrix.component), admits)?;
            self.store(matrix.component, statuses);
            Some(left)
        });
        let Some(left) = left.filter(|own| !matches!(own, Some(None))).collect::<Option<Vec<_>>>() else {
            return Err(batch
                .in_matrices()
                .max_by_key(|own| (own.rows().len(), -own.fact(0)))
                .expect("one of them has failed"));
        };
        self.left.extend(left.into_iter().flatten());
        Ok(())
    }

    pub fn put_out(&mut self, facts: impl Iterator<Item = Fact>) {
        facts.for_each(|fact| *self.statuses[fact as usize].get_mut() = Status::Out as u8);
    }

    /// The statuses by fact, and what is open in the ranked components and in the others.
    pub fn finish(self) -> (Vec<Status>, Vec<OpenComponent>, Vec<Left>) {
        let statuses = self
            .statuses
            .into_iter()
            .map(|status| [Status::In, Status::Open, Status::Out][status.into_inner() as usize]);
        (statuses.collect(), self.open, self.left)
    }
}
