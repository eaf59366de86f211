//! All the ways in which one fact can entail one atom.

use rustc_hash::FxHashSet;

use super::Rewriter;
use super::unifier::Unifier;
use crate::base::Result;
use crate::logic::conjunctions::{Atom, Condition, Conjunction, Term, Variable};

/// A one-atom query whose answers are answers of the union's pattern.
#[derive(Debug)]
pub struct Way {
    pub query: Conjunction,
    /// The rules that lead from this atom to the pattern, in the order in which they apply.
    pub rules: Vec<usize>,
}

impl Way {
    pub fn atom(&self) -> &Atom {
        &self.query.atoms[0]
    }

    /// The column that gives each visible variable, if every row without NULLs matches.
    pub fn plain_columns(&self) -> Option<Vec<usize>> {
        let atom = self.atom();
        let own = |(at, term): (usize, &Term)| {
            term.variable().is_some_and(|variable| atom.position_of(variable) == Some(at))
        };
        let general = atom.terms.iter().enumerate().all(own)
            && self.query.conditions.iter().all(|condition| matches!(condition, Condition::Known(_)));
        general.then(|| self.query.head.iter().map(|term| atom.position_of(term.variable()?)).collect())?
    }

    /// Whether every match of `atom` under `conditions` is a match of this way that gives `visible`.
    pub fn follows_from(&self, atom: &Atom, conditions: &[Condition], visible: &[Variable]) -> bool {
        if atom.relation != self.atom().relation || atom.terms.len() != self.atom().terms.len() {
            return false;
        }
        let image = |term: &Term| {
            let position = term.variable().and_then(|own| self.atom().position_of(own));
            position.map_or(term, |at| &atom.terms[at]).clone()
        };
        let holds =
            |condition: Condition| condition.decided().unwrap_or_else(|| conditions.contains(&condition));
        self.atom().map(image) == *atom
            && self
                .query
                .head
                .iter()
                .map(|term| term.map(&mut { image }))
                .eq(visible.iter().copied().map(Term::Variable))
            && self.query.conditions.iter().all(|condition| holds(condition.map(image)))
    }
}

/// The complete rewriting of a one-atom query through the rules with one body atom.
#[derive(Debug)]
pub struct Union {
    /// A number that no other union of the rewriter has.
    pub id: usize,
    /// The first is the pattern itself.
    pub ways: Vec<Way>,
    /// Each way and rule where a step may start that the union cannot hold: the rule is a join, or
    /// gives a visible variable a value with no name.
    pub exits: Vec<(usize, usize)>,
}

impl Rewriter {
    /// Breadth first, so that each way has a shortest chain of rules.
    pub(super) fn saturate(&self, pattern: Conjunction, id: usize) -> Result<Union> {
        let mut seen = FxHashSet::from_iter([pattern.clone()]);
        let mut union =
            Union { id, ways: vec![Way { query: pattern, rules: Vec::new() }], exits: Vec::new() };
        let mut next = 0;
        while let Some(way) = union.ways.get(next) {
            let mut found = Vec::new();
            for &index in self.by_head.get(&way.atom().relation).into_iter().flatten() {
                let rule = &self.rules[index];
                for head in &rule.head {
                    let mut unifier = Unifier::new(&way.query, rule);
                    unifier.conditions.clone_from(&way.query.conditions);
                    if !unifier.unify_with_head(way.atom(), head) || !unifier.is_sound(&[]) {
                        continue;
                    }
                    if rule.body.atoms.len() > 1 || !unifier.is_sound(&way.query.head) {
                        union.exits.push((next, index));
                    } else if let Some(query) =
                        unifier.apply(&way.query.head, Vec::new()).filter(|query| seen.insert(query.clone()))
                    {
                        found.push(Way {
                            query,
                            rules: std::iter::once(index).chain(way.rules.iter().copied()).collect(),
                        });
                    }
                }
            }
            union.ways.append(&mut found);
            // A way costs far less than a branch, and a large class hierarchy has many.
            self.check_size(union.ways.len() / 20)?;
            next += 1;
        }
        union.exits.dedup();
        Ok(union)
    }
}
