//! Rewrites queries and constraints through the ontology, so that SQL over the stored rows answers them.
//!
//! A flat union of conjunctive queries grows as the product of each atom's alternatives. Here each atom keeps
//! its alternatives to itself, as a [`Union`]. That is complete as long as the variables that atoms share take
//! named values. A new [`Branch`] is needed only where a shared variable stands for something unnamed, so that
//! all its atoms must come from one use of an `exists` rule, or where a rule with a join is unfolded.
//!
//! | Part | Job |
//! |---|---|
//! | `union`, `unifier` | the ways to entail one atom, and one step through a rule |
//! | `entailments` | what follows whatever the data |

mod entailments;
mod unifier;
mod union;

use std::cell::RefCell;
use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::entailments::unsatisfiable;
use self::unifier::Unifier;
pub use self::union::{Union, Way};
use super::conjunctions::{Atom, Condition, Conjunction, Rule, Term, Variable, variables_in};
use crate::base::{Error, Result, grouped};
use crate::load::RelationId;

pub struct Rewriter {
    rules: Vec<Rule>,
    by_head: FxHashMap<RelationId, Vec<usize>>,
    unions: RefCell<FxHashMap<Conjunction, Rc<Union>>>,
    limit: usize,
}

/// An atom of a branch.
#[derive(Clone, Debug)]
pub struct Slot {
    pub union: Rc<Union>,
    /// The variables that the rest of the query sees, in the order of the ways' heads.
    pub visible: Vec<Variable>,
}

#[derive(Clone, Debug)]
pub struct Branch {
    pub query: Conjunction,
    /// One for each atom of `query`.
    pub slots: Vec<Slot>,
    /// The rules that lead from this branch to the query that was asked.
    pub rules: Vec<usize>,
}

impl Branch {
    /// The conditions that no single atom can check.
    pub fn joint_conditions(&self) -> impl Iterator<Item = &Condition> {
        self.query
            .conditions
            .iter()
            .filter(|condition| !self.query.atoms.iter().any(|atom| atom.covers(condition)))
    }
}

/// A step through one rule, as far as it has got.
#[derive(Clone)]
struct Step<'a> {
    unifier: Unifier<'a>,
    replaced: Vec<usize>,
    rules: Vec<usize>,
}

impl Rewriter {
    pub fn new(rules: Vec<Rule>, limit: usize) -> Self {
        let mut by_head: FxHashMap<RelationId, Vec<usize>> = FxHashMap::default();
        for (index, rule) in rules.iter().enumerate() {
            let heads = rule.head.iter().map(|atom| atom.relation).unique();
            heads.for_each(|relation| by_head.entry(relation).or_default().push(index));
        }
        Self { rules, by_head, unions: RefCell::default(), limit }
    }

    pub fn derives(&self, relation: RelationId) -> bool {
        self.by_head.contains_key(&relation)
    }

    fn check_size(&self, size: usize) -> Result<()> {
        if size <= self.limit {
            return Ok(());
        }
        let error =
            Error::new(format!("its rewriting is larger than the limit of {} branches", grouped(self.limit)));
        Err(error.help("use fewer atoms that several rules with joins derive, or raise --max-rewriting"))
    }

    /// The union for `atom`, under the conditions that concern it alone.
    pub fn union(&self, atom: &Atom, visible: &[Variable], conditions: &[Condition]) -> Result<Rc<Union>> {
        let pattern = Conjunction {
            head: visible.iter().copied().map(Term::Variable).collect(),
            atoms: vec![atom.clone()],
            conditions: conditions.iter().filter(|condition| atom.covers(condition)).cloned().collect(),
        };
        let pattern = pattern.normalized().expect("a normalized query has no false condition");
        if let Some(known) = self.unions.borrow().get(&pattern) {
            return Ok(known.clone());
        }
        let id = self.unions.borrow().len();
        let union = Rc::new(self.saturate(pattern.clone(), id)?);
        self.unions.borrow_mut().insert(pattern, union.clone());
        Ok(union)
    }

    fn slots(&self, query: &Conjunction) -> Result<Vec<Slot>> {
        let slot = |(at, atom): (usize, &Atom)| {
            let other_atoms = query.atoms.iter().enumerate().filter(|(other, _)| *other != at);
            let others = other_atoms.flat_map(|(_, other)| &other.terms);
            let uncovered = query.conditions.iter().filter(|condition| !atom.covers(condition));
            let joint = uncovered.flat_map(Condition::terms);
            let outside: FxHashSet<Variable> =
                query.head.iter().chain(others).chain(joint).flat_map(Term::variables).collect();
            let seen_outside = variables_in(&atom.terms).filter(|variable| outside.contains(variable));
            let visible = seen_outside.unique().collect_vec();
            Ok(Slot { union: self.union(atom, &visible, &query.conditions)?, visible })
        };
        query.atoms.iter().enumerate().map(slot).collect()
    }

    /// The branch for a normalized query, without the atoms that another of its atoms entails.
    fn branch(&self, query: Conjunction, rules: Vec<usize>) -> Result<Branch> {
        let mut branch = Branch { slots: self.slots(&query)?, query, rules };
        while let Some((at, way)) = branch.entailed_atom() {
            branch.rules.splice(0..0, branch.slots[at].union.ways[way].rules.clone());
            let mut query = branch.query;
            query.atoms.remove(at);
            let present = |variable| query.atoms.iter().any(|atom| atom.position_of(variable).is_some());
            query.conditions.retain(|condition| condition.variables().all(present));
            branch.query = query.normalized().expect("removing an atom makes no condition false");
            branch.slots = self.slots(&branch.query)?;
        }
        Ok(branch)
    }

    pub fn rewrite(&self, queries: &[Conjunction]) -> Result<Vec<Branch>> {
        let (mut seen, mut branches) = (FxHashSet::default(), Vec::new());
        let mut found =
            queries.iter().filter_map(|query| Some((query.clone().normalized()?, Vec::new()))).collect_vec();
        for next in 0.. {
            for (query, rules) in found.drain(..) {
                let branch = self.branch(query, rules)?;
                if seen.insert(branch.query.clone()) {
                    branches.push(branch);
                    self.check_size(branches.len())?;
                }
            }
            let Some(branch) = branches.get(next) else { break };
            for (at, slot) in branch.slots.iter().enumerate() {
                for &(way, rule) in &slot.union.exits {
                    let step = Step {
                        unifier: Unifier::new(&branch.query, &self.rules[rule]),
                        replaced: Vec::new(),
                        rules: vec![rule],
                    };
                    self.replace(branch, &step, rule, at, &slot.union.ways[way], &mut found)?;
                }
            }
        }
        Ok(branches)
    }

    /// Derives atom `at` by `way` from the head of `rule`, and then every atom that shares something unnamed with it.
    fn replace(
        &self,
        branch: &Branch,
        step: &Step,
        rule: usize,
        at: usize,
        way: &Way,
        found: &mut Vec<(Conjunction, Vec<usize>)>,
    ) -> Result<()> {
        let query = &branch.query;
        for head in self.rules[rule].head.iter().filter(|head| head.relation == way.atom().relation) {
            let mut step = step.clone();
            let substituted = step.unifier.substitute(&way.query, &branch.slots[at].visible);
            let unified = substituted.is_some_and(|atom| step.unifier.unify_with_head(&atom, head));
            if !unified || !step.unifier.is_sound(&query.head) {
                continue;
            }
            step.replaced.push(at);
            step.rules.extend(&way.rules);
            let others = (0..query.atoms.len()).filter(|other| !step.replaced.contains(other)).collect_vec();
            let is_drawn_in = |other: &&usize| {
                branch.slots[**other].visible.iter().any(|&variable| step.unifier.is_unnamed(variable))
            };
            if let Some(&next) = others.iter().find(is_drawn_in) {
                branch.slots[next]
                    .union
                    .ways
                    .iter()
                    .try_for_each(|way| self.replace(branch, &step, rule, next, way, found))?;
            } else if step.replaced.len() > 1 || self.rules[rule].body.atoms.len() > 1 {
                // The ways have restated the conditions of the atoms that they replace.
                let restated =
                    |condition: &Condition| step.replaced.iter().any(|&at| query.atoms[at].covers(condition));
                step.unifier
                    .conditions
                    .extend(query.conditions.iter().filter(|condition| !restated(condition)).cloned());
                let others = others.into_iter().map(|other| query.atoms[other].clone()).collect();
                step.rules.extend(&branch.rules);
                found.extend(step.unifier.apply(&query.head, others).map(|query| (query, step.rules)));
                self.check_size(found.len() / 20)?;
            }
        }
        Ok(())
    }
}

impl Branch {
    /// An atom that another one entails, and the way in which it does.
    fn entailed_atom(&self) -> Option<(usize, usize)> {
        let Conjunction { atoms, conditions, .. } = &self.query;
        self.slots.iter().enumerate().find_map(|(at, slot)| {
            let others = || atoms.iter().enumerate().filter(|(other, _)| *other != at);
            let follows =
                |way: &Way| others().any(|(_, other)| way.follows_from(other, conditions, &slot.visible));
            Some((at, slot.union.ways.iter().position(follows)?))
        })
    }
}
