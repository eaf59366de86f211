//! What is known about some imagined rows: a network of order constraints over their values.
//!
//! For each two values it holds which of `<`, `=` and `>` are still possible. Path consistency decides such a
//! network over a dense order, and leaves it so that any values can be forgotten without inventing a solution
//! where there is one more constraint. Integers count as dense, which can only add cycles; replay weeds those out.

use std::cmp::Ordering;

use itertools::Itertools;

use crate::load::RelationId;
use crate::values::{Operator, Value};

pub type Node = usize;

pub const LESS: u8 = 1;
pub const EQUAL: u8 = 2;
pub const GREATER: u8 = 4;
const ANY: u8 = 7;

pub fn bit(order: Ordering) -> u8 {
    [LESS, EQUAL, GREATER][(order as i8 + 1) as usize]
}

pub fn bits(operator: Operator) -> u8 {
    let holding = [Ordering::Less, Ordering::Equal, Ordering::Greater]
        .into_iter()
        .filter(|&order| operator.holds(order));
    holding.map(bit).sum()
}

fn converse(relation: u8) -> u8 {
    (relation & LESS) << 2 | relation & EQUAL | (relation & GREATER) >> 2
}

fn compose(one: u8, other: u8) -> u8 {
    let either = (one | other) & (LESS | GREATER);
    if (one & LESS != 0 && other & GREATER != 0) || (one & GREATER != 0 && other & LESS != 0) {
        ANY
    } else {
        either | one & other & EQUAL
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Presence {
    /// It may be NULL or not.
    Open,
    Known,
    Null,
    Constant(Value),
}

/// A row that exists, or a pattern that no row matches. `None` is a forgotten value, or any value.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Row {
    /// Numbers past the catalog's stand for functions.
    pub relation: RelationId,
    /// A fact has its id after its columns.
    pub cells: Vec<Option<Node>>,
}

/// Rows of a relation that agree on `left` agree on `right`, unless one has NULL there.
pub struct Key {
    pub relation: RelationId,
    pub left: Vec<usize>,
    pub right: Vec<usize>,
    /// The two are one row, so they agree even on NULL.
    pub identifies: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Knowledge {
    pub presence: Vec<Presence>,
    /// For each node, its relation to each earlier one.
    order: Vec<u8>,
    pub rows: Vec<Row>,
    pub absent: Vec<Row>,
}

impl Knowledge {
    pub fn relation(&self, one: Node, other: Node) -> u8 {
        match one.cmp(&other) {
            Ordering::Equal => EQUAL,
            Ordering::Greater => self.order[one * (one - 1) / 2 + other],
            Ordering::Less => converse(self.relation(other, one)),
        }
    }

    pub fn order(&self) -> &[u8] {
        &self.order
    }

    pub fn is_known(&self, node: Node) -> bool {
        matches!(self.presence[node], Presence::Known | Presence::Constant(_))
    }

    pub fn are_equal(&self, one: Node, other: Node) -> bool {
        self.relation(one, other) == EQUAL && self.is_known(one) && self.is_known(other)
    }

    pub fn fresh(&mut self) -> Node {
        self.order.extend(std::iter::repeat_n(ANY, self.presence.len()));
        self.presence.push(Presence::Open);
        self.presence.len() - 1
    }

    pub fn constant(&mut self, value: &Value) -> Node {
        let found = self
            .presence
            .iter()
            .position(|presence| matches!(presence, Presence::Constant(own) if own == value));
        if let Some(known) = found {
            return known;
        }
        let node = self.fresh();
        for other in 0..node {
            if let Presence::Constant(own) = &self.presence[other] {
                let relation = value.compare(own).map_or(LESS | GREATER, bit);
                self.narrow(node, other, relation).expect("a new constant fits between the others");
            }
        }
        self.presence[node] = Presence::Constant(value.clone());
        node
    }

    /// Sets whether a value is NULL. `None`, here and below, is a contradiction.
    pub fn settle(&mut self, node: Node, null: bool) -> Option<()> {
        if self.presence[node] == Presence::Open {
            self.presence[node] = if null { Presence::Null } else { Presence::Known };
        }
        (self.is_known(node) != null).then_some(())
    }

    /// Says that a comparison holds, so that neither side is NULL.
    pub fn assume(&mut self, one: Node, relation: u8, other: Node) -> Option<()> {
        self.settle(one, false)?;
        self.settle(other, false)?;
        self.narrow(one, other, relation)
    }

    fn narrow(&mut self, one: Node, other: Node, relation: u8) -> Option<()> {
        let mut waiting = vec![(one, other, relation)];
        while let Some((one, other, relation)) = waiting.pop() {
            let (before, after) = (self.relation(one, other), self.relation(one, other) & relation);
            if after == 0 {
                return None;
            }
            if after == before {
                continue;
            }
            let (high, low) = (one.max(other), one.min(other));
            self.order[high * (high - 1) / 2 + low] = if one > other { after } else { converse(after) };
            for third in (0..self.presence.len()).filter(|&third| third != one && third != other) {
                let implied = [
                    (one, third, compose(after, self.relation(other, third))),
                    (third, other, compose(self.relation(third, one), after)),
                ];
                let narrower = implied
                    .into_iter()
                    .filter(|&(from, to, relation)| self.relation(from, to) & !relation != 0);
                waiting.extend(narrower);
            }
        }
        Some(())
    }

    /// Applies the keys until nothing changes, and checks that no absent pattern is matched.
    pub fn close(&mut self, keys: &[Key]) -> Option<()> {
        loop {
            let mut forced = Vec::new();
            for [one, other] in
                self.rows.iter().array_combinations().filter(|[one, other]| one.relation == other.relation)
            {
                let cells = |columns: &[usize]| {
                    columns.iter().map(|&at| one.cells[at].zip(other.cells[at])).collect_vec()
                };
                for key in keys.iter().filter(|key| key.relation == one.relation) {
                    if cells(&key.left).iter().all(|pair| pair.is_some_and(|(a, b)| self.are_equal(a, b))) {
                        let bound = |&(a, b): &(Node, Node)| {
                            if key.identifies {
                                self.is_known(a) || self.is_known(b)
                            } else {
                                self.is_known(a) && self.is_known(b)
                            }
                        };
                        let unequal = cells(&key.right)
                            .into_iter()
                            .flatten()
                            .filter(bound)
                            .filter(|&(a, b)| !self.are_equal(a, b));
                        forced.extend(unequal);
                    }
                }
            }
            if forced.is_empty() {
                break;
            }
            forced.into_iter().try_for_each(|(one, other)| self.assume(one, EQUAL, other))?;
        }
        let matches = |pattern: &Row, row: &Row| {
            let same = |(wanted, cell): (&Option<Node>, &Option<Node>)| {
                wanted.is_none_or(|wanted| cell.is_some_and(|cell| self.are_equal(wanted, cell)))
            };
            pattern.relation == row.relation && pattern.cells.iter().zip(&row.cells).all(same)
        };
        (!self.absent.iter().cartesian_product(&self.rows).any(|(pattern, row)| matches(pattern, row)))
            .then_some(())
    }

    /// Forgets all but `roots`, what keys derive from them, and the rows of `watched` relations as far as they
    /// concern those. Returns the roots' new numbers too. Equal knowledge mostly gets equal numbers.
    pub fn keeping(
        &self,
        roots: &[Node],
        keys: &[Key],
        watched: impl Fn(RelationId) -> bool,
    ) -> (Self, Vec<Node>) {
        /// A key may lead on without end, as from an employee to a manager.
        const KEY_DEPTH: usize = 4;
        let is_constant = |node: &Node| matches!(self.presence[*node], Presence::Constant(_));
        let mut kept = (0..self.presence.len()).filter(is_constant).collect_vec();
        let value = |node: &Node| {
            if let Presence::Constant(value) = &self.presence[*node] { Some(value) } else { None }
        };
        kept.sort_by_key(value);
        let number =
            |kept: &[Node], node: Node| kept.iter().position(|&other| self.relation(node, other) == EQUAL);
        let keep =
            |kept: &mut Vec<Node>, node: Node| kept.extend(number(kept, node).is_none().then_some(node));
        roots.iter().for_each(|&node| keep(&mut kept, node));
        let mut keyed = Vec::new();
        for _ in 0..KEY_DEPTH {
            let mut derived = Vec::new();
            for (at, row) in self.rows.iter().enumerate() {
                for key in keys.iter().filter(|key| key.relation == row.relation && !key.identifies) {
                    if let Some(left) = key
                        .left
                        .iter()
                        .map(|&column| number(&kept, row.cells[column]?))
                        .collect::<Option<Vec<_>>>()
                    {
                        keyed.push(at);
                        let right = key.right.iter().filter_map(|&column| {
                            Some((
                                column,
                                row.cells[column].filter(|&node| self.presence[node] != Presence::Open)?,
                            ))
                        });
                        derived
                            .extend(right.map(|(column, node)| (left.clone(), row.relation, column, node)));
                    }
                }
            }
            derived.into_iter().sorted().for_each(|(.., node)| keep(&mut kept, node));
        }
        let rows = self
            .rows
            .iter()
            .enumerate()
            .filter(|(at, row)| watched(row.relation) || keyed.contains(at))
            .map(|(_, row)| row)
            .collect_vec();
        let with_absent = rows.iter().copied().chain(&self.absent);
        let in_rows = with_absent.flat_map(|row| row.cells.iter().flatten());
        let cells = in_rows.chain(roots).copied().collect_vec();
        let others = kept.iter().copied().filter(|node| !is_constant(node)).collect_vec();
        kept.retain(|node| {
            let matters = || {
                cells.iter().any(|&cell| self.relation(cell, *node) == EQUAL)
                    || others.iter().any(|&other| self.relation(other, *node) != ANY)
            };
            !is_constant(node) || matters()
        });
        let renumbered = |row: &Row| Row {
            relation: row.relation,
            cells: row.cells.iter().map(|cell| number(&kept, (*cell)?)).collect(),
        };
        let whole = |row: &&Row| row.cells.iter().flatten().all(|&node| number(&kept, node).is_some());
        let knowledge = Self {
            presence: kept.iter().map(|&node| self.presence[node].clone()).collect(),
            order: (0..kept.len())
                .flat_map(|high| (0..high).map(move |low| (high, low)))
                .map(|(high, low)| self.relation(kept[high], kept[low]))
                .collect(),
            rows: rows.into_iter().map(renumbered).sorted().dedup().collect(),
            absent: self.absent.iter().filter(whole).map(renumbered).sorted().dedup().collect(),
        };
        (knowledge, roots.iter().filter_map(|&node| number(&kept, node)).collect())
    }
}
