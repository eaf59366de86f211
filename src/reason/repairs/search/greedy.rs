//! Repairs by greedy insertion along the priority. Each is a repair of all four kinds.

use fastrand::Rng;

use crate::base::Lists;
use crate::reason::repairs::model::{
    Goal, Occupancy, OwnSeat, Problem, Status, is_attacked, node_of, nodes_of,
};
use crate::reason::repairs::settling::Component;

/// How many levels of better rivals aiming tries to defeat, and how many conflicts of a node it looks at.
const DEPTH: usize = 4;
const TRIED: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Undecided,
    /// It would complete a conflict that does not attack it.
    Crowded,
    /// It would complete a conflict that attacks it.
    Beaten,
    Kept,
    Left,
}

pub struct Greedy<'a> {
    problem: &'a Problem,
    incidence: &'a Lists,
    occupancy: Occupancy<'a>,
    states: Vec<State>,
    /// For each conflict, how many members are not kept.
    missing: Vec<u32>,
    /// Nodes that a goal would rather see left out.
    unwanted: Vec<bool>,
    path: Vec<(u32, usize)>,
    /// In an open part, a settled fact that is missing can make an order fail. It is then no witness.
    valid: bool,
    /// The nodes whose state has changed since the start, so that a short prefix is cheap to take back.
    touched: Vec<u32>,
}

impl<'a> Greedy<'a> {
    pub fn new(problem: &'a Problem, incidence: &'a Lists, seats: &'a Lists<OwnSeat>) -> Self {
        let (nodes, conflicts) = (problem.facts.len(), problem.conflicts.len());
        Self {
            problem,
            incidence,
            occupancy: Occupancy::new(&problem.slots, seats),
            states: vec![State::Left; nodes],
            missing: vec![0; conflicts],
            unwanted: vec![false; nodes],
            path: Vec::new(),
            valid: true,
            touched: Vec::new(),
        }
    }

    /// Starts a repair of these components.
    pub fn start<'c>(&mut self, components: impl IntoIterator<Item = &'c Component>) {
        self.valid = true;
        for Component { nodes, conflicts, slots, .. } in components {
            if !slots.is_empty() {
                nodes.clone().for_each(|node| self.occupancy.clear(node));
            }
            self.states[nodes.start as usize..nodes.end as usize].fill(State::Undecided);
            self.unwanted[nodes.start as usize..nodes.end as usize].fill(false);
            for conflict in conflicts.clone() {
                self.missing[conflict as usize] = self.problem.conflicts[conflict].len() as u32;
                self.block_last_member(conflict);
            }
        }
        self.touched.clear();
    }

    /// Goes back to where `start` left off.
    pub fn rewind(&mut self) {
        while let Some(node) = self.touched.pop() {
            if self.keeps(node) {
                nodes_of(&self.incidence[node]).for_each(|conflict| self.missing[conflict as usize] += 1);
            }
            self.occupancy.clear(node);
            // Only a conflict of its own beats a node from the start.
            let doomed = self.problem.status(node) == Status::Out;
            self.states[node as usize] = if doomed { State::Beaten } else { State::Undecided };
            self.unwanted[node as usize] = false;
        }
    }

    fn shun(&mut self, node: u32) {
        if !std::mem::replace(&mut self.unwanted[node as usize], true) {
            self.touched.push(node);
        }
    }

    /// A measure of the work since the start.
    pub fn work(&self) -> usize {
        self.touched.len()
    }

    fn block_last_member(&mut self, conflict: u32) {
        if self.missing[conflict as usize] != 1 {
            return;
        }
        for &own in &self.problem.conflicts[conflict] {
            let state = &mut self.states[node_of(own) as usize];
            if matches!(state, State::Undecided | State::Crowded) {
                *state = if is_attacked(own) { State::Beaten } else { State::Crowded };
                self.touched.push(node_of(own));
            }
        }
    }

    pub fn keeps(&self, node: u32) -> bool {
        self.states[node as usize] == State::Kept
    }

    pub fn is_valid(&self) -> bool {
        self.valid
    }

    fn is_decided(&self, node: u32) -> bool {
        matches!(self.states[node as usize], State::Kept | State::Left)
    }

    fn is_lost(&self, node: u32) -> bool {
        !matches!(self.states[node as usize], State::Undecided | State::Kept)
            || self.problem.status(node) == Status::Out
            || self.occupancy.displaces(node)
    }

    /// Gives a node its turn, after all that are preferred to it.
    pub fn place(&mut self, node: u32) {
        if self.is_decided(node) {
            return;
        }
        self.path.push((node, 0));
        while let Some((node, next)) = self.path.pop() {
            let above = &self.problem.above[node];
            if let Some(at) = (next..above.len()).find(|&at| !self.is_decided(above[at])) {
                self.path.extend([(node, at + 1), (above[at], 0)]);
                continue;
            }
            let states = &self.states;
            if let Some(better) =
                self.occupancy.next_before(node, |other| states[other as usize] != State::Undecided)
            {
                self.path.extend([(node, next), (better, 0)]);
                continue;
            }
            let (state, status) = (self.states[node as usize], self.problem.status(node));
            let kept = state == State::Undecided && !self.occupancy.displaces(node);
            if kept {
                self.occupancy.keep(node);
            }
            self.valid &= state != State::Crowded && status != if kept { Status::Out } else { Status::In };
            self.states[node as usize] = if kept { State::Kept } else { State::Left };
            self.touched.push(node);
            for conflict in nodes_of(&self.incidence[node]).take_while(|_| kept) {
                self.missing[conflict as usize] -= 1;
                self.block_last_member(conflict);
            }
        }
    }

    /// Places the rest of `nodes`, the unwanted ones last.
    pub fn finish(&mut self, nodes: &[u32]) {
        for last in [false, true] {
            for &node in nodes {
                if self.unwanted[node as usize] == last {
                    self.place(node);
                }
            }
        }
    }

    /// Tries to complete an attack on a node before its turn, without unwanted facts.
    fn defeat(&mut self, node: u32, depth: usize, rng: &mut Rng) {
        self.shun(node);
        let (problem, incidence) = (self.problem, self.incidence);
        let mut attempts = 0;
        for &own in rotated(&incidence[node], rng).take(TRIED).filter(|&&own| is_attacked(own)) {
            if self.states[node as usize] != State::Undecided || attempts == 4 {
                return;
            }
            let others = nodes_of(&problem.conflicts[node_of(own)]).filter(|&other| other != node);
            if others
                .clone()
                .all(|other| !self.is_lost(other) && (self.keeps(other) || !self.unwanted[other as usize]))
            {
                attempts += 1;
                others.for_each(|other| self.favour(other, depth, rng));
            }
        }
        for own in rotated(self.occupancy.seats(node), rng) {
            for seat in rotated(self.occupancy.at_least_as_good(own), rng).take(TRIED) {
                if self.keeps(node) || self.is_lost(node) || attempts == 4 {
                    return;
                }
                if seat.value != own.seat.value
                    && !self.is_lost(seat.node)
                    && !self.unwanted[seat.node as usize]
                {
                    attempts += 1;
                    self.favour(seat.node, depth, rng);
                }
            }
        }
    }

    /// Tries to keep a node by first defeating those above it, and so on to `depth` levels.
    fn favour(&mut self, node: u32, depth: usize, rng: &mut Rng) {
        let problem = self.problem;
        if depth > 0 && !problem.above[node].is_empty() && !self.is_decided(node) {
            // Its own rivals must not be used against them.
            for members in nodes_of(&self.incidence[node])
                .map(|conflict| &problem.conflicts[conflict])
                .filter(|members| members.len() == 2)
            {
                nodes_of(members).filter(|&other| other != node).for_each(|other| self.shun(other));
            }
            for &better in rotated(&problem.above[node], rng) {
                self.defeat(better, depth - 1, rng);
                if !self.is_lost(better) && depth < DEPTH {
                    // Another attacker may do better.
                    return;
                }
            }
        }
        // A slot that a better node gives this one's value is safe.
        for own in self.occupancy.seats(node).iter().filter(|own| own.leader != node) {
            if depth > 0 && !self.is_decided(node) && !self.is_lost(node) && !self.is_decided(own.leader) {
                self.favour(own.leader, depth - 1, rng);
            }
        }
        if !self.is_lost(node) {
            self.place(node);
        }
    }

    /// Makes choices that tend toward a goal, whose formula is over nodes.
    pub fn aim(&mut self, goal: &Goal, rng: &mut Rng) {
        let matches = &goal.formula.0;
        let possible = |greedy: &Self, clauses: &[Vec<i32>]| {
            clauses.iter().all(|clause| clause.iter().any(|&node| !greedy.is_lost(node as u32)))
        };
        let met = |greedy: &Self, clause: &[i32]| clause.iter().any(|&node| greedy.keeps(node as u32));
        if !goal.holds {
            for clauses in matches {
                if let Some(clause) = rotated(clauses, rng)
                    .find(|clause| !met(self, clause))
                    .filter(|_| possible(self, clauses))
                {
                    clause.iter().for_each(|&node| self.shun(node as u32));
                    clause.iter().for_each(|&node| self.defeat(node as u32, DEPTH - 1, rng));
                }
            }
        } else if let Some(clauses) = rotated(matches, rng).find(|clauses| possible(self, clauses)) {
            for clause in clauses {
                if let Some(&node) = rotated(clause, rng)
                    .find(|&&node| !self.is_lost(node as u32))
                    .filter(|_| !met(self, clause))
                {
                    self.favour(node as u32, DEPTH, rng);
                }
            }
        }
    }
}

/// All the items, from a random one on.
fn rotated<'a, T>(items: &'a [T], rng: &mut Rng) -> impl Iterator<Item = &'a T> + use<'a, T> {
    let (before, after) = items.split_at(rng.usize(..items.len().max(1)));
    after.iter().chain(before)
}
