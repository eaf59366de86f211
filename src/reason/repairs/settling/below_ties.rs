//! Makes what `ranked.rs` leaves open small. Below a tie it settles nothing, though most rows there lose whoever wins.

use std::cmp::Reverse;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::Lists;
use crate::load::Fact;
use crate::reason::groups::{Cell, Code, Component, NULL, SEVERAL, merge};
use crate::reason::repairs::model::{Seat, Status};

/// Open facts that depend on each other, and on no others.
pub struct OpenComponent {
    /// The nodes, in ascending order.
    pub facts: Vec<Fact>,
    /// Further facts, each of which is in the same repairs as a node's.
    pub twins: Vec<(Fact, Fact)>,
    /// `None` for a *choice*: each repair keeps exactly one node, and any may be that one.
    pub slots: Option<Lists<Seat>>,
}

/// What is known of a slot from the rows so far, none of them out.
#[derive(Clone, Copy, Default)]
struct Slot {
    /// Their one value, or `SEVERAL`.
    value: Code,
    /// Some are in the group and have NULL here.
    leaks: bool,
    /// Every repair keeps one of them that has a value here.
    is_taken: bool,
}

struct Reduction<'a> {
    component: Component<'a>,
    ranks: &'a [u64],
    statuses: &'a mut [Status],
}

/// Settles more of the open rows, and returns the rest.
pub fn reduce(component: Component, ranks: &[u64], statuses: &mut [Status]) -> Vec<OpenComponent> {
    let mut open = component.rows().filter(|&row| statuses[row as usize] == Status::Open).collect_vec();
    let mut reduction = Reduction { component, ranks, statuses };
    if open.is_empty() {
        return Vec::new();
    }
    if is_clique(&open, |row| component.cells(row)) {
        return reduction.choice(open, |row| component.cells(row)).into_iter().collect();
    }
    let slots = reduction.settle_below_ties(&mut open);
    let contested = |row: u32| component.cells(row).filter(|cell| slots[cell.slot].value == SEVERAL);
    let parts = component.connected(&open, |_| true).into_iter().filter_map(|rows| {
        if is_clique(&rows, contested) {
            reduction.choice(rows, contested)
        } else {
            Some(reduction.general(rows, contested))
        }
    });
    parts.collect()
}

/// Whether the slots that all the rows have show that any two conflict unless they are twins.
fn is_clique<I: Iterator<Item = Cell>>(rows: &[u32], cells: impl Fn(u32) -> I) -> bool {
    let slots = |row: u32| cells(row).map(|cell| cell.slot);
    if rows[1..].iter().all(|&row| slots(row).eq(slots(rows[0]))) {
        return true;
    }
    let shared =
        slots(rows[0]).filter(|slot| rows.iter().all(|&row| slots(row).contains(slot))).collect_vec();
    let in_shared = |row: u32| cells(row).filter(|cell| shared.contains(&cell.slot));
    let sorted =
        || rows.iter().copied().sorted_unstable_by(|&one, &other| in_shared(one).cmp(in_shared(other)));
    let are_apart =
        |(one, other): (u32, u32)| in_shared(one).ne(in_shared(other)) || cells(one).eq(cells(other));
    !shared.is_empty() && sorted().tuple_windows().all(are_apart)
}

impl Reduction<'_> {
    fn rank(&self, row: u32) -> u64 {
        self.ranks[row as usize]
    }

    /// Every repair keeps a row or one that attacks it. If those all have a value in one slot, a worse row with
    /// another value there is out. Leaves the rows that are still open in `open`.
    fn settle_below_ties(&mut self, open: &mut Vec<u32>) -> Vec<Slot> {
        let (component, ranks) = (self.component, self.ranks);
        let mut slots = vec![Slot::default(); component.slots()];
        // The values that a slot had when it was taken, or has so far.
        let mut possible: FxHashSet<Cell> = FxHashSet::default();
        open.sort_unstable_by_key(|&row| Reverse(ranks[row as usize]));
        for tied in open.chunk_by(|&one, &other| ranks[one as usize] == ranks[other as usize]) {
            let loses = |cell: Cell| slots[cell.slot].is_taken && !possible.contains(&cell);
            let (lost, standing): (Vec<u32>, Vec<u32>) =
                tied.iter().partition(|&&row| component.cells(row).any(loses));
            lost.into_iter().for_each(|row| self.statuses[row as usize] = Status::Out);
            for cell in standing
                .iter()
                .flat_map(|&row| component.checks().filter_map(move |check| component.place(check, row)))
            {
                let slot = &mut slots[cell.slot];
                if cell.value == NULL {
                    slot.leaks = true;
                    continue;
                }
                merge(&mut slot.value, cell.value);
                possible.insert(cell);
            }
            for row in standing {
                let attacked = component.cells(row).filter(|cell| slots[cell.slot].value == SEVERAL);
                let groups = attacked.map(|cell| component.group_of_slot(cell.slot)).all_equal_value();
                let groups = groups.map_err(|unequal| unequal.0.is_some());
                if groups == Err(false) {
                    self.statuses[row as usize] = Status::In;
                }
                for cell in component.cells(row) {
                    let slot = &mut slots[cell.slot];
                    slot.is_taken |= groups == Err(false)
                        || (groups == Ok(component.group_of_slot(cell.slot)) && !slot.leaks);
                }
            }
        }
        open.retain(|&row| self.statuses[row as usize] == Status::Open);
        slots
    }

    /// Rows with the same cells have the same rivals, and so are in the same repairs. The best comes first among them:
    /// it attacks all that the others do, and what attacks it attacks them.
    fn twins<'r, I: Iterator<Item = Cell>>(
        &self,
        rows: &'r mut [u32],
        cells: impl Fn(u32) -> I,
    ) -> Vec<&'r [u32]> {
        let order = |row: u32| (Reverse(self.rank(row)), row);
        rows.sort_unstable_by(|&one, &other| {
            cells(one).cmp(cells(other)).then(order(one).cmp(&order(other)))
        });
        let mut sets = rows.chunk_by(|&one, &other| cells(one).eq(cells(other))).collect_vec();
        sets.sort_unstable_by_key(|set| set[0]);
        sets
    }

    fn component_of(&self, sets: &[&[u32]], slots: Option<Lists<Seat>>) -> OpenComponent {
        let fact = |row: u32| self.component.fact(row);
        let twins = sets.iter().flat_map(|set| set[1..].iter().map(|&row| (fact(row), fact(set[0]))));
        OpenComponent { facts: sets.iter().map(|set| fact(set[0])).collect(), twins: twins.collect(), slots }
    }

    /// The repairs are the sets of twins that hold a best row. If there is only one, nothing stays open.
    fn choice<I: Iterator<Item = Cell>>(
        &mut self,
        mut rows: Vec<u32>,
        cells: impl Fn(u32) -> I,
    ) -> Option<OpenComponent> {
        let best = rows.iter().map(|&row| self.rank(row)).max()?;
        let mut sets = self.twins(&mut rows, cells);
        let losers =
            sets.extract_if(.., |set| self.ranks[set[0] as usize] < best).flatten().copied().collect_vec();
        losers.into_iter().for_each(|row| self.statuses[row as usize] = Status::Out);
        if let [only] = sets[..] {
            only.iter().for_each(|&row| self.statuses[row as usize] = Status::In);
            return None;
        }
        Some(self.component_of(&sets, None))
    }

    fn general<I: Iterator<Item = Cell>>(
        &self,
        mut rows: Vec<u32>,
        cells: impl Fn(u32) -> I,
    ) -> OpenComponent {
        let sets = self.twins(&mut rows, &cells);
        let mut seated = Vec::new();
        for (set, node) in sets.iter().zip(0..) {
            seated
                .extend(cells(set[0]).map(|cell| (cell.slot, Reverse(self.rank(set[0])), node, cell.value)));
        }
        seated.sort_unstable();
        let mut slots = Lists::default();
        for slot in seated.chunk_by(|one, other| one.0 == other.0) {
            let (mut seats, mut values) = (Vec::new(), FxHashMap::default());
            for (tied, rank) in slot.chunk_by(|one, other| one.1 == other.1).zip(0..) {
                for &(_, _, node, value) in tied {
                    let next = values.len() as u32;
                    seats.push(Seat { node, value: *values.entry(value).or_insert(next), rank });
                }
            }
            slots.push(seats);
        }
        self.component_of(&sets, Some(slots))
    }
}
