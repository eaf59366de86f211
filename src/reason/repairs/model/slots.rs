//! Conflicts in linear size, for what a ranking leaves open in large groups. `asp/repairs/ranks.lp` has their meaning.

use crate::base::{Lists, NONE};

/// A node's value and rank in a slot, both numbered from 0 there. The best rank is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Seat {
    pub node: u32,
    pub value: u32,
    pub rank: u32,
}

/// A seat as its node sees it.
#[derive(Clone, Copy, Default)]
pub struct OwnSeat {
    pub slot: u32,
    pub seat: Seat,
    /// A best node with this value in the slot.
    pub leader: u32,
}

/// The seats of each node. Those of a slot are in the order of their ranks.
pub fn by_node(nodes: usize, slots: &Lists<Seat>) -> Lists<OwnSeat> {
    let (mut own, mut leaders) = (Vec::new(), Vec::new());
    for (seats, slot) in slots.iter().zip(0..) {
        leaders.clear();
        leaders.resize(seats.len(), NONE);
        for &seat in seats {
            let leader = &mut leaders[seat.value as usize];
            if *leader == NONE {
                *leader = seat.node;
            }
            own.push((seat.node, OwnSeat { slot, seat, leader: *leader }));
        }
    }
    Lists::grouping(nodes, own.iter().copied())
}

/// The slots during greedy insertion.
pub struct Occupancy<'a> {
    slots: &'a Lists<Seat>,
    seats: &'a Lists<OwnSeat>,
    /// For each slot, the value that a kept node has given it, and how many of its first seats are decided.
    values: Vec<u32>,
    decided: Vec<u32>,
}

impl<'a> Occupancy<'a> {
    pub fn new(slots: &'a Lists<Seat>, seats: &'a Lists<OwnSeat>) -> Self {
        Self { slots, seats, values: vec![NONE; slots.len()], decided: vec![0; slots.len()] }
    }

    pub fn seats(&self, node: u32) -> &'a [OwnSeat] {
        &self.seats[node]
    }

    /// The seats of a slot whose nodes attack the one in `own`, and those that have its value.
    pub fn at_least_as_good(&self, own: &OwnSeat) -> &'a [Seat] {
        let seats = &self.slots[own.slot];
        &seats[..seats.partition_point(|seat| seat.rank <= own.seat.rank)]
    }

    /// Frees the slots of a node.
    pub fn clear(&mut self, node: u32) {
        for own in self.seats(node) {
            (self.values[own.slot as usize], self.decided[own.slot as usize]) = (NONE, 0);
        }
    }

    pub fn keep(&mut self, node: u32) {
        for own in self.seats(node) {
            self.values[own.slot as usize] = own.seat.value;
        }
    }

    /// Whether a kept node conflicts with this one. It then attacks it, since it took its slot after all better ones.
    pub fn displaces(&self, node: u32) -> bool {
        self.seats(node).iter().any(|own| ![NONE, own.seat.value].contains(&self.values[own.slot as usize]))
    }

    /// A better node that must have its turn before this undecided one.
    pub fn next_before(&mut self, node: u32, is_decided: impl Fn(u32) -> bool) -> Option<u32> {
        if self.displaces(node) {
            return None;
        }
        for own in self.seats(node).iter().filter(|own| self.values[own.slot as usize] == NONE) {
            let (seats, decided) = (&self.slots[own.slot], &mut self.decided[own.slot as usize]);
            while is_decided(seats[*decided as usize].node) {
                *decided += 1;
            }
            let next = seats[*decided as usize];
            if next.rank < own.seat.rank {
                return Some(next.node);
            }
        }
        None
    }
}
