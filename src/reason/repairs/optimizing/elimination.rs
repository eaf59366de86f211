//! The least cost over independent choices, by bucket elimination. It is linear where the choices are tied as a tree.
//!
//! Each choice has a *bucket*: a table over it and the choices that it is still tied to when its turn comes. The least of that
//! table over its own values goes into the bucket of the first of those. The plan depends on no cost, so it serves many.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::ops::{AddAssign, Range};

use itertools::Itertools;
use num_bigint::BigInt;
use smallvec::SmallVec;

use crate::reason::repairs::model::choices::Term;

/// A plan may have so many cells, or as one piece of a relaxation so many, and so many more for each term.
const MOST_CELLS: usize = 1 << 20;
const MOST_CELLS_OF_PIECE: usize = 1 << 10;
const CELLS_PER_TERM: usize = 64;

/// What is minimized is `value`. `count` is added up beside it, and so is each of the `sums`. To have none is to have zeros.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost {
    pub value: BigInt,
    pub count: u64,
    pub sums: Vec<BigInt>,
}

impl Cost {
    pub fn of(value: impl Into<BigInt>, count: u64) -> Self {
        Self { value: value.into(), count, sums: Vec::new() }
    }
}

impl AddAssign<&Cost> for Cost {
    fn add_assign(&mut self, other: &Cost) {
        self.value += &other.value;
        self.count += other.count;
        self.sums.resize(self.sums.len().max(other.sums.len()), BigInt::ZERO);
        self.sums.iter_mut().zip(&other.sums).for_each(|(own, more)| *own += more);
    }
}

/// Choices numbered from 0. The first is the least significant in a table over them.
type Scope = SmallVec<[usize; 4]>;
/// A value for each of some choices.
type Fixed = SmallVec<[(usize, usize); 3]>;

struct Bucket {
    /// Its first cell, how many values its own choice has, and how many combinations the others.
    start: usize,
    values: usize,
    entries: usize,
    /// The cells that the least of each entry is added to, by entry. With none it is added to the result.
    onward: Vec<(u32, u32)>,
}

pub struct Elimination {
    cells: usize,
    /// Each event, with each cell in which it happens.
    happens: Vec<(u32, u32)>,
    buckets: Vec<Bucket>,
}

/// How many values each choice has, and the terms of each event over those. All values that no term names are one.
fn numbered(events: &[Vec<Term>]) -> (Vec<usize>, Vec<Vec<Fixed>>) {
    let picks = events.iter().flatten().flatten().copied().sorted_unstable().dedup().collect_vec();
    let (mut sizes, mut places) = (Vec::new(), Vec::new());
    for named in picks.chunk_by(|one, other| one.choice == other.choice) {
        places.extend((0..named.len()).map(|value| (sizes.len(), value)));
        sizes.push((named.len() + 1).min(named[0].values as usize));
    }
    let fixed =
        |term: &Term| term.iter().map(|pick| places[picks.partition_point(|own| own < pick)]).collect();
    (sizes, events.iter().map(|terms| terms.iter().map(fixed).collect()).collect())
}

/// The scopes of the buckets in their turns, each with its own choice first. The smallest table always comes next.
fn scopes(sizes: &[usize], ties: &[Scope], mut budget: usize) -> Option<Vec<Scope>> {
    let (mut tied, most) = (vec![BTreeSet::new(); sizes.len()], budget);
    let cells = |own: usize, others: &BTreeSet<usize>| {
        others.iter().try_fold(sizes[own], |cells, &other| {
            Some(cells * sizes[other].max(2)).filter(|&cells| cells <= most)
        })
    };
    for scope in ties {
        // Each such choice at least doubles a table.
        if scope.len() > most.ilog2() as usize {
            return None;
        }
        scope.iter().for_each(|&own| tied[own].extend(scope.iter().copied().filter(|&other| other != own)));
    }
    let mut waiting: BinaryHeap<_> =
        (0..sizes.len()).filter_map(|own| Some(Reverse((cells(own, &tied[own])?, own)))).collect();
    let (mut is_done, mut scopes) = (vec![false; sizes.len()], Vec::new());
    while let Some(Reverse((size, own))) = waiting.pop() {
        if is_done[own] || cells(own, &tied[own]) != Some(size) {
            continue;
        }
        (budget, is_done[own]) = (budget.checked_sub(size)?, true);
        let others = std::mem::take(&mut tied[own]);
        for &other in &others {
            tied[other].remove(&own);
            tied[other].extend(others.iter().copied().filter(|&third| third != other));
            waiting.extend(cells(other, &tied[other]).map(|size| Reverse((size, other))));
        }
        scopes.push([own].into_iter().chain(others).collect());
    }
    (scopes.len() == sizes.len()).then_some(scopes)
}

/// The cells of a table over `scope` that have the fixed values.
fn cells_with(sizes: &[usize], scope: &[usize], fixed: &[(usize, usize)]) -> SmallVec<[usize; 8]> {
    let (mut cells, mut stride) = (SmallVec::from_elem(0, 1), 1);
    for &choice in scope {
        let values =
            fixed.iter().find(|own| own.0 == choice).map_or(0..sizes[choice], |&(_, value)| value..value + 1);
        cells = values.flat_map(|value| cells.iter().map(move |cell| cell + value * stride)).collect();
        stride *= sizes[choice];
    }
    cells
}

impl Elimination {
    /// Each event is an OR of terms, none of which is empty. `None` if they tie the choices together too closely.
    pub fn plan(events: &[Vec<Term>]) -> Option<Self> {
        Self::within(MOST_CELLS, events)
    }

    /// Plans for runs of the events. Each piece may choose for itself, so the sum of their least costs is a lower bound.
    /// An event that has no plan even alone is in none.
    pub fn pieces(events: &[Vec<Term>]) -> Vec<(Range<usize>, Self)> {
        let (mut waiting, mut pieces) = (Vec::from_iter(Some(0..events.len())), Vec::new());
        while let Some(run) = waiting.pop() {
            let middle = run.start.midpoint(run.end);
            match Self::within(MOST_CELLS_OF_PIECE, &events[run.clone()]) {
                Some(plan) => pieces.push((run, plan)),
                None if run.len() > 1 => waiting.extend([run.start..middle, middle..run.end]),
                None => {}
            }
        }
        pieces
    }

    fn within(cells: usize, events: &[Vec<Term>]) -> Option<Self> {
        let (sizes, events) = numbered(events);
        let budget = cells + CELLS_PER_TERM * events.iter().map(Vec::len).sum::<usize>();
        let scope_of =
            |terms: &Vec<Fixed>| terms.iter().flatten().map(|own| own.0).sorted_unstable().dedup().collect();
        let ties: Vec<Scope> = events.iter().map(scope_of).collect();
        let (scopes, mut turns) = (scopes(&sizes, &ties, budget)?, vec![0; sizes.len()]);
        scopes.iter().enumerate().for_each(|(turn, scope)| turns[scope[0]] = turn);
        let first_of = |choices: &[usize]| choices.iter().map(|&own| turns[own]).min();
        let mut plan = Self { cells: 0, happens: Vec::new(), buckets: Vec::new() };
        for scope in &scopes {
            let (values, entries) = (sizes[scope[0]], scope[1..].iter().map(|&own| sizes[own]).product());
            plan.buckets.push(Bucket { start: plan.cells, values, entries, onward: Vec::new() });
            plan.cells += values * entries;
        }
        let (mut work, most_work) = (0, 4 * budget);
        for ((terms, tie), event) in events.iter().zip(&ties).zip(0..) {
            let Some(turn) = first_of(tie) else { continue };
            let all_cells = terms.iter().flat_map(|fixed| cells_with(&sizes, &scopes[turn], fixed));
            let cells = all_cells.take(most_work + 1).inspect(|_| work += 1);
            let start = plan.buckets[turn].start;
            plan.happens.extend(cells.sorted_unstable().dedup().map(|cell| (event, (start + cell) as u32)));
            if work > most_work {
                return None;
            }
        }
        for (turn, scope) in scopes.iter().enumerate() {
            let Some(next) = first_of(&scope[1..]) else { continue };
            for entry in 0..plan.buckets[turn].entries {
                let value_of = |rest: &mut usize, &own: &usize| {
                    Some((own, std::mem::replace(rest, *rest / sizes[own]) % sizes[own]))
                };
                let (fixed, start): (Fixed, _) =
                    (scope[1..].iter().scan(entry, value_of).collect(), plan.buckets[next].start);
                let cells = cells_with(&sizes, &scopes[next], &fixed);
                work += cells.len();
                plan.buckets[turn]
                    .onward
                    .extend(cells.into_iter().map(|cell| (entry as u32, (start + cell) as u32)));
            }
            if work > most_work {
                return None;
            }
        }
        Some(plan)
    }

    /// The least that the events which happen together cost. `cells` is room to work in.
    pub fn least(&self, costs: &[Cost], cells: &mut Vec<Cost>) -> Cost {
        // Nearly every cluster is one choice, with one event for each value.
        if let ([only], true) =
            (&self.buckets[..], self.happens.iter().copied().eq((0..costs.len() as u32).map(|at| (at, at))))
        {
            let nothing = (only.values > costs.len()).then(Cost::default);
            return costs.iter().chain(&nothing).min().cloned().unwrap_or_default();
        }
        let mut total = Cost::default();
        cells.clear();
        cells.resize(self.cells, Cost::default());
        self.happens.iter().for_each(|&(event, cell)| cells[cell as usize] += &costs[event as usize]);
        for bucket in &self.buckets {
            let table = &cells[bucket.start..][..bucket.values * bucket.entries];
            let least: SmallVec<[Cost; 1]> =
                table.chunks(bucket.values).filter_map(|own| own.iter().min().cloned()).collect();
            if bucket.onward.is_empty() {
                total += &least[0];
            }
            bucket.onward.iter().for_each(|&(entry, cell)| cells[cell as usize] += &least[entry as usize]);
        }
        total
    }
}
