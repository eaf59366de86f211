//! One backward step through a rule: unification in which `exists` variables stay apart.

use crate::logic::conjunctions::{Atom, Condition, Conjunction, Rule, Term, Variable, variables_in};
use crate::values::Operator;

/// Equalities between a query's variables and those of one use of a rule.
#[derive(Clone)]
pub struct Unifier<'a> {
    bound: Vec<Option<Term>>,
    rule: &'a Rule,
    /// What the rule's variables are shifted by.
    offset: Variable,
    /// The conditions of the atoms that the step replaces.
    pub conditions: Vec<Condition>,
}

impl<'a> Unifier<'a> {
    pub fn new(query: &Conjunction, rule: &'a Rule) -> Self {
        let offset = query.width();
        Self { bound: vec![None; (offset + rule.width) as usize], rule, offset, conditions: Vec::new() }
    }

    fn resolve(&self, term: &Term) -> Term {
        term.map(
            &mut |leaf| match leaf.variable().and_then(|variable| self.bound[variable as usize].as_ref()) {
                Some(next) => self.resolve(next),
                None => leaf.clone(),
            },
        )
    }

    fn unify(&mut self, one: &Term, other: &Term) -> bool {
        match (self.resolve(one), self.resolve(other)) {
            (one, other) if one == other => true,
            (Term::Variable(variable), term) | (term, Term::Variable(variable))
                if !term.variables().contains(&variable) =>
            {
                self.bound[variable as usize] = Some(term);
                true
            }
            // Only the data tells whether an expression has some value.
            (one, other) if one.computed().or(other.computed()).is_some() => {
                self.conditions.push(Condition::Compare(one, Operator::Equal, other));
                true
            }
            _ => false,
        }
    }

    pub fn unify_with_head(&mut self, atom: &Atom, head: &Atom) -> bool {
        atom.relation == head.relation
            && atom
                .terms
                .iter()
                .zip(&head.terms)
                .all(|(own, other)| self.unify(own, &other.shifted(self.offset)))
    }

    /// Puts a one-atom query in the place of an atom whose visible variables are `visible`, and returns its atom.
    pub fn substitute(&mut self, way: &Conjunction, visible: &[Variable]) -> Option<Atom> {
        let offset = self.bound.len() as Variable;
        self.bound.resize((offset + way.width()) as usize, None);
        let mut way = way.map(|term| term.shifted(offset));
        self.conditions.append(&mut way.conditions);
        let unifies =
            way.head.iter().zip(visible).all(|(term, &variable)| self.unify(term, &Term::Variable(variable)));
        unifies.then(|| way.atoms.remove(0))
    }

    fn existential(&self) -> impl Iterator<Item = Term> {
        self.rule.existential.iter().map(|variable| self.resolve(&Term::Variable(variable + self.offset)))
    }

    /// Whether the variable now stands for something that the rule only says exists.
    pub fn is_unnamed(&self, variable: Variable) -> bool {
        let term = self.resolve(&Term::Variable(variable));
        self.existential().any(|unnamed| unnamed == term)
    }

    /// What exists equals no constant, nothing else of the rule, and nothing that is answered or compared.
    pub fn is_sound(&self, head: &[Term]) -> bool {
        let unnamed: Vec<Term> = self.existential().collect();
        let compared = self.conditions.iter().filter(|condition| !matches!(condition, Condition::Known(_)));
        let of_body = self
            .rule
            .body
            .atoms
            .iter()
            .flat_map(|atom| variables_in(&atom.terms))
            .map(|variable| variable + self.offset);
        let mut named = variables_in(head).chain(compared.flat_map(Condition::variables)).chain(of_body);
        unnamed.is_empty()
            || (unnamed
                .iter()
                .enumerate()
                .all(|(at, term)| term.variable().is_some() && !unnamed[..at].contains(term))
                && !named.any(|variable| unnamed.contains(&self.resolve(&Term::Variable(variable)))))
    }

    /// The query with the rule's body in place of the replaced atoms; `others` are those that stay.
    pub fn apply(mut self, head: &[Term], mut others: Vec<Atom>) -> Option<Conjunction> {
        if !self.is_sound(head) {
            return None;
        }
        let mut conditions = std::mem::take(&mut self.conditions);
        conditions.retain(|condition| !condition.variables().any(|variable| self.is_unnamed(variable)));
        let mut body = self.rule.body.map(|term| term.shifted(self.offset));
        others.append(&mut body.atoms);
        conditions.append(&mut body.conditions);
        let mut query =
            Conjunction { head: head.to_vec(), atoms: others, conditions }.map(|term| self.resolve(term));
        // An atom holds no expression, so it gets a variable that equals it.
        let terms =
            query.atoms.iter_mut().flat_map(|atom| &mut atom.terms).filter(|term| term.computed().is_some());
        for (term, fresh) in terms.zip((self.bound.len() as Variable..).map(Term::Variable)) {
            let variable = fresh.clone();
            let computed = std::mem::replace(term, fresh);
            query.conditions.push(Condition::Compare(variable, Operator::Equal, computed));
        }
        query.normalized()
    }
}
