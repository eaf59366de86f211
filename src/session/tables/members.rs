//! Stores the rows of the groups, so that SQL can list their pairs: the statements `tables/members` and `tables/numbered`.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, BinaryArray, BooleanArray, Int32Array, Int64Array, RecordBatch, UInt64Array,
};
use itertools::Itertools;
use rayon::prelude::*;

use crate::base::{Result, Switches};
use crate::engines::sql::template;
use crate::engines::{Database, INTERNAL, batch_of};
use crate::plan::{ComparedRule, Grouping};
use crate::reason::groups::{Component, NULL, Numbering};
use crate::reason::matrices::{Matrix, firing};
use crate::reason::ranks::{Routed, Way};
use crate::session::stages::Built;

/// The start of the tables' names.
pub const MEMBERS: &str = "members";

/// Up to so many conflicts of one relation are stored, and numbered without gaps.
const MOST_STORED: u64 = 1 << 22;

/// So many components are one Arrow batch.
const COMPONENTS_AT_ONCE: usize = 1 << 10;

/// The table of one relation.
pub struct Members<'a> {
    pub grouping: &'a Grouping,
    pub table: String,
    /// A constraint and a key, for each of the columns `k0`, `k1`, ...
    pub classes: Vec<(usize, usize)>,
    /// The columns that orders and preference rules compare.
    compared: BTreeSet<usize>,
    /// The checked columns that some component has a NULL in. No class stands for them there.
    pub gappy: BTreeSet<usize>,
    pub has_matrices: bool,
    /// They are counted until they are too many to store.
    conflicts: u64,
    most_stored: u64,
    groups: i32,
}

impl<'a> Members<'a> {
    fn new(at: usize, grouping: &'a Grouping, switches: Switches) -> Self {
        let dependencies = &grouping.dependencies;
        let compared = grouping.compared.iter().flat_map(ComparedRule::columns);
        Self {
            grouping,
            table: format!("{INTERNAL}.{MEMBERS}_{at}"),
            classes: dependencies.checks.iter().map(|check| (check.rule, check.key)).unique().collect(),
            compared: compared.chain(dependencies.ordered_columns()).collect(),
            gappy: BTreeSet::new(),
            has_matrices: false,
            conflicts: 0,
            most_stored: if switches.stores_no_pairs { 0 } else { MOST_STORED },
            groups: 0,
        }
    }

    pub fn are_pairs_stored(&self) -> bool {
        self.conflicts <= self.most_stored
    }

    pub fn checked(&self, class: (usize, usize)) -> impl Iterator<Item = usize> {
        let checks = self.grouping.dependencies.checks.iter();
        checks.filter(move |check| (check.rule, check.key) == class).map(|check| check.column)
    }

    fn coded(&self) -> Vec<usize> {
        let checked = self.grouping.dependencies.checks.iter().map(|check| check.column);
        checked.chain(self.compared.iter().copied()).unique().collect()
    }

    fn create(&self, database: &Database) -> Result<()> {
        let groups = (0..self.grouping.dependencies.keys.len()).map(|at| format!(", g{at} INTEGER"));
        let classes = (0..self.classes.len()).map(|at| format!(", k{at} INTEGER"));
        let codes = self.coded().into_iter().map(|at| format!(", w{at} UBIGINT"));
        let columns = groups.chain(classes).chain(codes).join("");
        database.execute(&template!("tables/members", table = self.table, columns))
    }

    /// Each component comes with the number of its first group.
    fn rows(
        &self,
        batch: &Routed,
        some: &[(usize, i32)],
        firsts: &[i64],
        stop: Option<i32>,
    ) -> Result<RecordBatch> {
        let all = || some.iter().map(|&(at, _)| batch.groups.component(at));
        let rows = || all().flat_map(|own| own.rows().map(move |row| (own, row)));
        let first = |(own, row): (Component, u32)| firsts[own.fact(row) as usize] - i64::from(row);
        let (mut may_fire, mut may_drop, mut above) = (Vec::new(), Vec::new(), Vec::new());
        for (&(at, _), component) in some.iter().zip(all()) {
            let resolved = batch.matrix(at, stop).and_then(Matrix::into_resolved);
            let rules = match batch.ways[at] {
                Way::Ranks => batch.ranking(at, stop).map_or(0, |own| own.scores.len()),
                Way::Matrix => firing(&self.grouping.compared, component).count(),
                Way::Pairs(_) => 0,
            };
            for row in component.rows() {
                may_fire.push(rules > 0);
                may_drop.push(rules > 1 || stop.is_some() || resolved.is_some());
                above.push(resolved.as_ref().map(|all| all[row as usize].bytes()));
            }
        }
        let mut columns: Vec<ArrayRef> = vec![
            Arc::new(Int32Array::from_iter_values(all().flat_map(|own| own.facts()).copied())),
            Arc::new(Int32Array::from_iter_values(rows().map(|(_, row)| row as i32))),
            Arc::new(Int64Array::from_iter_values(rows().map(first))),
            Arc::new(BooleanArray::from(may_fire)),
            Arc::new(BooleanArray::from(may_drop)),
            Arc::new(above.into_iter().collect::<BinaryArray>()),
        ];
        for key in 0..self.grouping.dependencies.keys.len() {
            let groups = some.iter().zip(all()).flat_map(|(&(_, first), own)| {
                own.rows().map(move |row| own.group(key, row).map(|group| first + group as i32))
            });
            columns.push(Arc::new(groups.collect::<Int32Array>()));
        }
        for &class in &self.classes {
            let numbers = all().flat_map(|own| {
                let complete =
                    self.checked(class).map(|at| own.column(at)).filter(|codes| !codes.contains(&NULL));
                Numbering::of(&complete.collect_vec(), own.rows().len()).of_row
            });
            columns.push(Arc::new(Int32Array::from_iter_values(numbers.map(|number| number as i32))));
        }
        for at in self.coded() {
            let codes = all().map(|own| own.column(at)).flat_map(|codes| {
                let is_needed = self.compared.contains(&at) || codes.contains(&NULL);
                codes.iter().map(move |&code| (is_needed && code != NULL).then_some(code))
            });
            columns.push(Arc::new(codes.collect::<UInt64Array>()));
        }
        batch_of(columns)
    }

    fn add(&mut self, database: &Database, batch: &Routed, firsts: &[i64], stop: Option<i32>) -> Result<()> {
        let mut numbered = Vec::new();
        for at in 0..batch.groups.count() {
            numbered.push((at, self.groups));
            self.groups += batch.groups.component(at).groups() as i32;
        }
        let batches =
            numbered.par_chunks(COMPONENTS_AT_ONCE).map(|some| self.rows(batch, some, firsts, stop));
        let batches: Vec<RecordBatch> = batches.collect::<Result<_>>()?;
        let above = batches.iter().filter_map(|rows| rows.column_by_name("c5"));
        self.has_matrices |= { above }.any(|above| above.null_count() < above.len());
        let has_gap =
            |&at: &usize| batch.groups.buckets.iter().any(|bucket| bucket.columns[at].contains(&NULL));
        self.gappy.extend(self.grouping.dependencies.checks.iter().map(|check| check.column).filter(has_gap));
        database.append(&self.table, batches.into_iter().map(Ok))?;
        database.append_each("_tiebreak.group_pairs", |append| {
            for own in (0..batch.groups.count())
                .filter(|_| self.are_pairs_stored())
                .map(|at| batch.groups.component(at))
            {
                own.for_each_conflict(&own.rows().collect_vec(), |a, b, rule| {
                    append([own.fact(a), own.fact(b), rule as i32])
                });
            }
        })
    }
}

fn members_of<'m, 'a>(all: &'m mut [Members<'a>], batch: &Routed) -> &'m mut Members<'a> {
    let own = all.iter_mut().find(|own| own.grouping.relation == batch.grouping.relation);
    own.expect("the batches are those of the plan")
}

/// Counts the conflicts, and returns for each fact the last number before those of its own. Where pairs are not stored,
/// each later row of its component has a number, whether the two conflict or not.
fn count(database: &Database, built: &Built, all: &mut [Members]) -> Result<Vec<i64>> {
    let mut numbers = vec![0; built.theory.catalog().facts() as usize + 1];
    built.grouped.for_each(database, |batch| {
        let members = members_of(all, batch);
        if members.are_pairs_stored() {
            let conflicts = |own: Component| own.conflicts_among(&own.rows().collect_vec());
            members.conflicts += batch.groups.components().map(conflicts).sum::<u64>();
        }
        for facts in (0..batch.groups.count()).map(|at| batch.groups.component(at).facts()) {
            facts.iter().rev().zip(0..).for_each(|(&fact, later)| numbers[fact as usize] = later);
        }
        Ok(())
    })?;
    let (stored, joined): (Vec<_>, Vec<_>) = all.iter().partition(|own| own.are_pairs_stored());
    let mut last = (built.conflicts.count() + stored.iter().map(|own| own.conflicts).sum::<u64>()) as i64;
    for fact in joined.iter().flat_map(|own| own.grouping.facts.clone()) {
        last += std::mem::replace(&mut numbers[fact as usize], last);
    }
    Ok(numbers)
}

/// The tables of an earlier run must be gone.
pub fn store<'a>(database: &Database, built: &'a Built) -> Result<Vec<Members<'a>>> {
    let mut all = built
        .plan
        .grouped
        .iter()
        .enumerate()
        .map(|(at, own)| Members::new(at, &own.grouping, built.grouped.options.switches))
        .collect_vec();
    let firsts = count(database, built, &mut all)?;
    database.execute("CREATE OR REPLACE TABLE _tiebreak.group_pairs (a INTEGER, b INTEGER, rule INTEGER)")?;
    all.iter().try_for_each(|own| own.create(database))?;
    built.grouped.for_each(database, |batch| {
        members_of(&mut all, batch).add(database, batch, &firsts, built.priority.stop)
    })?;
    database.in_order(|| database.execute(&template!("tables/numbered"))).map(|()| all)
}
