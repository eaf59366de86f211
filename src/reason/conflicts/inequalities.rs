//! Constraints of two atoms that order their values, where those are no two rows of one group.
//!
//! A join would compare all the rows that share a key. A sweep costs a sort, and then only what it finds.

use std::sync::atomic::{AtomicU64, Ordering};

use itertools::Itertools;

use super::limit::key_of;
use super::{Finder, NO_REASON};
use crate::base::{Lists, NONE, Result, grouped};
use crate::load::Fact;
use crate::logic::compile::{Comparison, InequalityJoin};
use crate::reason::groups::{Code, Coded, NULL, Numbering, Source, Sweep, is_plain};

struct Keyed<'a> {
    join: &'a InequalityJoin,
    coded: Coded,
    /// The rows of each key.
    keys: Lists,
}

impl<'a> Keyed<'a> {
    fn new(join: &'a InequalityJoin, coded: Coded) -> Self {
        let key = join.key.iter().map(|&column| &coded.columns[column][..]).collect_vec();
        let numbering = Numbering::of(&key, coded.facts.len());
        let keyed = numbering.of_row.iter().copied().zip(0..).filter(|&(key, _)| key != NONE);
        Self { join, keys: Lists::grouping(numbering.count, keyed), coded }
    }

    fn operand(&self, comparison: &Comparison, side: usize, row: u32) -> Code {
        self.coded.columns[comparison.columns[side]][row as usize]
    }

    /// Visits the matches among the rows of one key, for as long as `goes_on` says.
    fn run(&self, rows: &[u32], mut visit: impl FnMut(u32, u32), goes_on: impl FnMut() -> bool) {
        let InequalityJoin { sides, first, second, rest, .. } = self.join;
        let matching = |side: usize| {
            let needed = sides
                .iter()
                .map(move |columns| columns[side])
                .chain(rest.iter().map(move |own| own.columns[side]));
            rows.iter()
                .copied()
                .filter(move |&row| needed.clone().all(|at| self.coded.columns[at][row as usize] != NULL))
        };
        let swept = [*first].into_iter().chain(*second).collect_vec();
        let visit_if_rest_holds = |left, right| {
            let holds = |own: &Comparison| {
                own.operator.holds(self.operand(own, 0, left).cmp(&self.operand(own, 1, right)))
            };
            if rest.iter().all(holds) {
                visit(left, right);
            }
        };
        Sweep::new(&swept, |at| &self.coded.columns[at][..], matching).run(visit_if_rest_holds, goes_on);
    }

    fn facts(&self, left: u32, right: u32) -> [Fact; 2] {
        let (one, other) = (self.coded.facts[left as usize], self.coded.facts[right as usize]);
        [one.min(other), one.max(other)]
    }

    /// The number of matches, and the matches themselves if they are no more than the rows. It stops early past `room`.
    fn try_out(&self, rows: &[u32], room: u64) -> (u64, Option<Vec<[Fact; 2]>>) {
        let (count, mut found) = (std::cell::Cell::new(0), Vec::new());
        let visit = |left, right| {
            count.set(count.get() + 1);
            if found.len() <= rows.len() {
                found.push(self.facts(left, right));
            }
        };
        self.run(rows, visit, || count.get() <= room);
        (count.get(), (found.len() <= rows.len()).then_some(found))
    }
}

/// What a first sweep of one bucket found.
struct Found<'a> {
    pairs: Vec<[Fact; 2]>,
    /// The most matches that a key has, and one of its facts.
    worst: (u64, Fact),
    /// The keys that have too many to hold before the total is known.
    crowded: Option<(Keyed<'a>, Vec<u32>)>,
}

/// Adds to the `total` of all buckets, and gives up once that is past `room`.
fn try_bucket<'a>(sweep: Keyed<'a>, room: u64, total: &AtomicU64) -> Found<'a> {
    let (mut pairs, mut worst, mut crowded) = (Vec::new(), (0, 0), Vec::new());
    for (rows, key) in sweep.keys.iter().zip(0..).filter(|(rows, _)| !rows.is_empty()) {
        let Some(left) = room.checked_sub(total.load(Ordering::Relaxed)) else { break };
        let (count, found) = sweep.try_out(rows, left);
        if count > 0 {
            total.fetch_add(count, Ordering::Relaxed);
            worst = worst.max((count, sweep.coded.facts[rows[0] as usize]));
        }
        match found {
            Some(found) => pairs.extend(found),
            None => crowded.push(key),
        }
    }
    Found { pairs, worst, crowded: (!crowded.is_empty()).then_some((sweep, crowded)) }
}

impl Finder<'_> {
    /// Not if the values have a type that only DuckDB can compare.
    pub(super) fn can_sweep(&self, join: &InequalityJoin) -> Result<bool> {
        Ok(self.database.describe(&join.select)?.iter().all(|(_, stored)| is_plain(stored)))
    }

    pub(super) fn sweep(&mut self, rule: usize, join: &InequalityJoin) -> Result<()> {
        let (database, select) = (self.database, &join.select);
        let ordered = join.comparisons().flat_map(|comparison| comparison.columns).collect_vec();
        let source = Source {
            select,
            rows: join.rows,
            key: &join.key,
            ordered: &ordered,
            memory_limit: self.options.memory_limit,
        };
        let (room, total) = (self.limit.room(), AtomicU64::new(0));
        source.read(
            database,
            |coded| try_bucket(Keyed::new(join, coded), room, &total),
            |buckets| {
                if total.load(Ordering::Relaxed) > room {
                    let (count, fact) = buckets.iter().map(|found| found.worst).max().unwrap_or_default();
                    let key = key_of(database, select, &join.key, fact)?;
                    let at_least = format!("at least {}", grouped(count));
                    return Err(self.limit.refusal(rule, &key, &at_least, None));
                }
                database.append_each("_tiebreak.violation_pairs", |append| {
                    let mut list = |[a, b]: [Fact; 2]| append([a, b, rule as i32, NO_REASON]);
                    for Found { pairs, crowded, .. } in buckets {
                        pairs.into_iter().for_each(&mut list);
                        let Some((sweep, keys)) = crowded else { continue };
                        for key in keys {
                            sweep.run(
                                &sweep.keys[key],
                                |left, right| list(sweep.facts(left, right)),
                                || true,
                            );
                        }
                    }
                })
            },
        )?;
        self.limit.admits(total.into_inner());
        Ok(())
    }
}
