//! How two facts can share a conflict, and how one can be inconsistent alone, whatever the data.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::load::{Catalog, RelationId, Role};
use crate::logic::{Branch, Condition, Conjunction, Slot, Term, Variable, Way};
use crate::values::Operator;

/// Two atoms of a constraint's branch, each matched in one way.
#[derive(Clone, Copy)]
pub struct ConflictShape<'a> {
    pub branch: &'a Branch,
    pub sides: [(usize, &'a Way); 2],
}

#[derive(Default)]
pub struct ConflictShapes<'a> {
    /// By the relations of the two facts.
    pub pairs: BTreeMap<RelationId, BTreeMap<RelationId, Vec<ConflictShape<'a>>>>,
    /// For a relation, the conditions on its columns, as variables, that make a row inconsistent alone.
    pub alone: FxHashMap<RelationId, BTreeSet<Vec<Condition>>>,
    /// Whether every conflict is of at most two facts, with no metadata involved.
    pub binary: bool,
}

/// The conditions under which one row matches every atom of a branch in the given ways.
fn conditions_on_one_row(branch: &Branch, ways: &[&Way]) -> Option<Vec<Condition>> {
    let (mut conditions, mut visible) = (Vec::new(), FxHashMap::<Variable, Term>::default());
    let mut require = |condition: Condition| conditions.push(condition);
    let equal = |one: Term, other: Term| {
        if one == other {
            Condition::Known(one)
        } else {
            Condition::Compare(one.clone().min(other.clone()), Operator::Equal, one.max(other))
        }
    };
    for (slot, way) in branch.slots.iter().zip(ways) {
        let column = |term: &Term| {
            term.map(&mut |leaf| {
                let position = leaf.variable().and_then(|own| way.atom().position_of(own));
                position.map_or(leaf.clone(), |at| Term::Variable(at as Variable))
            })
        };
        for (term, at) in
            way.atom().terms.iter().zip(0..).filter(|(term, at)| column(term) != Term::Variable(*at))
        {
            require(equal(column(term), Term::Variable(at)));
        }
        way.query.conditions.iter().for_each(|condition| require(condition.map(column)));
        for (&variable, term) in slot.visible.iter().zip(&way.query.head) {
            match visible.get(&variable) {
                Some(earlier) => require(equal(earlier.clone(), column(term))),
                None => drop(visible.insert(variable, column(term))),
            }
        }
    }
    branch.joint_conditions().for_each(|condition| {
        require(
            condition.map(|term| term.variable().map_or(term.clone(), |variable| visible[&variable].clone())),
        )
    });
    let possible = conditions.iter().all(|condition| condition.decided() != Some(false));
    let comparisons = conditions.iter().filter(|condition| matches!(condition, Condition::Compare(..)));
    let compared = comparisons.flat_map(Condition::terms).cloned().collect_vec();
    conditions.retain(|condition| {
        condition.decided().is_none()
            && !matches!(condition, Condition::Known(term) if compared.contains(term))
    });
    possible.then(|| conditions.into_iter().sorted().dedup().collect())
}

impl<'a> ConflictShapes<'a> {
    pub fn new(catalog: &Catalog, branches: &'a [Branch]) -> Self {
        let mut found = Self { binary: true, ..Self::default() };
        let role = |way: &Way| catalog.relations[way.atom().relation].role;
        let has_facts = |branch: &&Branch| {
            branch.slots.iter().flat_map(|slot| &slot.union.ways).any(|way| role(way) == Role::Facts)
        };
        let branches = branches.iter().filter(has_facts).collect_vec();
        // Thousands of constraints share their unions, and unions share their ways.
        let (mut numbers, mut of_union) = (FxHashMap::<&Conjunction, usize>::default(), FxHashMap::default());
        let mut seen = FxHashSet::default();
        for slot in branches.iter().flat_map(|&branch| &branch.slots) {
            of_union.entry(slot.union.id).or_insert_with(|| {
                found.binary &= slot.union.ways.iter().all(|way| role(way) != Role::Meta);
                let mut number = |way: &'a Way| {
                    let next = numbers.len();
                    (*numbers.entry(&way.query).or_insert(next), way)
                };
                slot.union.ways.iter().filter(|way| role(way) == Role::Facts).map(&mut number).collect_vec()
            });
        }
        let ways = |slot: &Slot| &of_union[&slot.union.id];
        let mut shapes = FxHashMap::default();
        for (index, branch) in branches.into_iter().enumerate() {
            found.binary &= branch.slots.len() <= 2;
            let plain = branch.slots.len() == 2 && branch.joint_conditions().next().is_none();
            for (one, other) in (0..branch.slots.len())
                .cartesian_product(0..branch.slots.len())
                .filter(|(one, other)| one != other)
            {
                let (left, right) = (&branch.slots[one], &branch.slots[other]);
                let shared = left
                    .visible
                    .iter()
                    .map(|variable| right.visible.iter().position(|same| same == variable))
                    .collect_vec();
                let next = shapes.len();
                let shape = *shapes.entry((shared, (!plain).then_some((index, one, other)))).or_insert(next);
                for (&(first, left), &(second, right)) in ways(left).iter().cartesian_product(ways(right)) {
                    if seen.insert((shape, first, second)) {
                        let conflict = ConflictShape { branch, sides: [(one, left), (other, right)] };
                        let by_worse = found.pairs.entry(left.atom().relation).or_default();
                        by_worse.entry(right.atom().relation).or_default().push(conflict);
                    }
                }
            }
            for relation in ways(&branch.slots[0]).iter().map(|(_, way)| way.atom().relation).unique() {
                let of_relation = |slot: &Slot| {
                    let all_ways = ways(slot).iter().map(|(_, way)| *way);
                    all_ways.filter(|way| way.atom().relation == relation).collect_vec()
                };
                // Leaving some out, in a constraint of many atoms, can only add cycles.
                let choices = branch.slots.iter().map(of_relation).multi_cartesian_product().take(10_000);
                for conditions in choices.filter_map(|ways| conditions_on_one_row(branch, &ways)) {
                    found.alone.entry(relation).or_default().insert(conditions);
                }
            }
        }
        found
    }
}
