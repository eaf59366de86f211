//! All the values that the aggregates of some groups have together in a repair.

use itertools::{EitherOrBoth, Itertools};
use rustc_hash::FxHashMap;

use super::ends::Values;
use super::group::Solver;
use super::range::Share;
use crate::reason::repairs::{Formula, Tally};
use crate::values::Aggregator;

/// The shares that are not empty, in the order of their slots. Each listed group has a slot for each aggregate,
/// and one more that says whether it exists. The last slot counts the rows of the other groups.
type Sums = Vec<(usize, Share)>;
const OTHERS: usize = usize::MAX;

pub struct Outcome {
    /// For each listed group that exists, its place in the list and that of its values.
    pub groups: Vec<(usize, usize)>,
    /// How many rows the other groups have.
    pub others: u64,
    /// It holds in the repairs with this outcome, if it was asked for.
    pub condition: Formula,
}

pub struct Joint {
    /// The values that each listed group may have.
    pub values: Vec<Vec<Values>>,
    pub outcomes: Vec<Outcome>,
}

/// Some groups that have their values listed, and others of which only the number of rows matters.
pub struct Members<'a> {
    pub listed: &'a [usize],
    pub others: &'a [usize],
    /// The aggregate that counts the rows of a group. Without it, a group is one row.
    pub copies: Option<usize>,
}

impl Solver<'_> {
    /// The shares keep only what bears on the value, so that more outcomes are equal.
    fn added(&self, slot: usize, one: &Share, other: &Share) -> Share {
        let function = self
            .aggregates
            .get(slot % (self.aggregates.len() + 1))
            .filter(|_| slot != OTHERS)
            .map(|own| own.function);
        let weight = match function {
            Some(Aggregator::Min) => (&one.weight).min(&other.weight).clone(),
            Some(Aggregator::Max) => (&one.weight).max(&other.weight).clone(),
            _ => &one.weight + &other.weight,
        };
        Share { count: if function == Some(Aggregator::Avg) { one.count + other.count } else { 1 }, weight }
    }

    /// What one part of a listed group adds, or with `None` its settled matches.
    fn gain(&self, member: usize, group: usize, part: Option<(usize, usize)>) -> Sums {
        let (first, columns) = (member * (self.aggregates.len() + 1), &self.groups[group].columns);
        let shares = columns.iter().enumerate().filter_map(|(at, column)| {
            let share = match part {
                Some((tally, event)) => column.open.get(event).filter(|_| self.tallies[at] == tally)?,
                None => &column.settled,
            };
            let count = if self.aggregates[at].function == Aggregator::Avg { share.count } else { 1 };
            (share.count > 0).then(|| (first + at, Share { count, weight: share.weight.clone() }))
        });
        shares.chain([(first + columns.len(), Share { count: 1, ..Share::default() })]).collect()
    }

    /// Each formula, with what it adds where it holds.
    fn events(&self, Members { listed, others, copies }: &Members) -> Option<(Vec<Formula>, Vec<Sums>)> {
        let (always, mut events) = (|| Formula(vec![Vec::new()]), Vec::new());
        for (member, &group) in listed.iter().enumerate() {
            let own = &self.groups[group];
            // With no keys there is a group even if nothing matches.
            if own.is_settled || !self.has_keys {
                events.push((always(), self.gain(member, group, None)));
            }
            for tally in 0..own.supports.len() {
                for (event, formula) in self.formulas(group, tally).into_iter().enumerate() {
                    events.push((formula?.clone(), self.gain(member, group, Some((tally, event)))));
                }
            }
        }
        let rows = |share: &Share| vec![(OTHERS, Share { count: 1, weight: share.weight.clone() })];
        for &group in *others {
            let formulas = self
                .formulas(group, copies.map_or(0, |at| self.tallies[at]))
                .into_iter()
                .collect::<Option<Vec<_>>>()?;
            if let Some(column) = copies.map(|at| &self.groups[group].columns[at]) {
                events.push((always(), rows(&column.settled)));
                events.extend(formulas.into_iter().cloned().zip(column.open.iter().map(rows)));
            } else {
                let matches = formulas
                    .into_iter()
                    .flat_map(|own| own.0.clone())
                    .chain(self.groups[group].is_settled.then(Vec::new));
                events.push((Formula(matches.collect()), rows(&Share { count: 1, weight: 1.into() })));
            }
        }
        Some(events.into_iter().unzip())
    }

    /// `None` if there are more than `most` outcomes.
    pub fn joint(&self, members: &Members, most: usize, keeps_conditions: bool) -> Option<Joint> {
        let ((formulas, gains), width) = (self.events(members)?, self.aggregates.len() + 1);
        let add = |one: &Sums, other: &Sums| {
            let slots = one.iter().merge_join_by(other, |one, other| one.0.cmp(&other.0));
            let sum = |shares: EitherOrBoth<&(usize, Share)>| match shares {
                EitherOrBoth::Both((slot, one), (_, other)) => (*slot, self.added(*slot, one, other)),
                only => only.into_left().clone(),
            };
            slots.map(sum).collect()
        };
        let mut all = self.domains.outcomes(
            &formulas.iter().collect_vec(),
            &Tally { gains: &gains, add: &add, most, keeps_conditions },
        )?;
        let mut joint = Joint { values: vec![Vec::new(); members.listed.len()], outcomes: Vec::new() };
        let mut places: FxHashMap<&[(usize, Share)], usize> = FxHashMap::default();
        for (sums, condition) in &mut all {
            let mut outcome = Outcome { groups: Vec::new(), others: 0, condition: std::mem::take(condition) };
            for own in sums.chunk_by(|one, other| one.0 / width == other.0 / width) {
                if own[0].0 == OTHERS {
                    outcome.others = u64::try_from(&own[0].1.weight).ok()?;
                    continue;
                }
                let member = own[0].0 / width;
                let place = *places.entry(own).or_insert_with(|| {
                    let share =
                        |at: usize| own.iter().find(|(slot, _)| slot % width == at).map(|own| own.1.clone());
                    let value =
                        |at: usize| self.value(members.listed[member], at, &share(at).unwrap_or_default());
                    joint.values[member].push((0..width - 1).map(value).collect());
                    joint.values[member].len() - 1
                });
                outcome.groups.push((member, place));
            }
            joint.outcomes.push(outcome);
        }
        Some(joint)
    }

    /// The components whose repairs bear on a group.
    pub fn components(&self, group: usize) -> Vec<u32> {
        let tallies = 0..self.groups[group].supports.len();
        self.components_of(&tallies.flat_map(|tally| self.formulas(group, tally)).collect_vec())
    }
}
