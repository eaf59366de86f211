//! What a statement demands of the shards: that the rows which it reads together lie in one.

use itertools::Itertools;

use super::bodies::{Join, Member};
use super::equalities::{Equalities, equated_by, rebuilt};
use crate::base::{Error, Result};
use crate::load::RelationId;
use crate::logic::conjunctions::{Condition, Term, Variable};
use crate::logic::preference::{BETTER, Body, Item, WORSE};
use crate::logic::theory::Theory;

/// The `anchors` are known to lie in one shard. Each of the `others` must have the key of one of them.
#[derive(Clone, Default)]
pub struct Tie {
    pub anchors: Vec<Member>,
    pub others: Vec<Member>,
    pub equated: Vec<(Term, Term)>,
    equalities: Equalities,
}

impl Tie {
    pub fn new(anchors: Vec<Member>, others: Vec<Member>, equated: Vec<(Term, Term)>) -> Self {
        Self { anchors, others, equalities: Equalities::of(&equated), equated }
    }

    pub fn members(&self) -> impl Iterator<Item = &Member> {
        self.anchors.iter().chain(&self.others)
    }

    pub fn class(&self, term: &Term) -> Term {
        self.equalities.class(term)
    }

    /// The class of the member's value for a term over its row.
    pub fn class_in(&self, member: &Member, term: &Term) -> Option<Term> {
        member.in_body(term).map(|own| self.class(&own))
    }

    /// The member's columns, and the expressions over it that the body equates with something.
    pub fn terms_of(&self, member: &Member) -> impl Iterator<Item = Term> {
        let equated =
            self.equated.iter().flat_map(|(one, other)| [one, other]).filter_map(|own| member.in_row(own));
        member.terms.iter().map(|(row, _)| row.clone()).chain(equated).unique()
    }

    /// Whether it may still hold, given the keys of some relations.
    pub fn admits<'a>(&self, key_of: impl Fn(RelationId) -> Option<&'a Term>) -> bool {
        let class = |member: &Member| Some(self.class_in(member, key_of(member.home)?));
        let Some(anchors) = self.anchors.iter().map(class).collect::<Option<Vec<_>>>() else { return true };
        self.others.iter().filter_map(class).all(|own| own.is_some() && anchors.contains(&own))
    }
}

/// The ties of one statement.
pub struct Ties<'a> {
    theory: &'a Theory,
    pub found: Vec<Tie>,
    /// No variable so far is as high.
    next: Variable,
}

impl<'a> Ties<'a> {
    pub fn new(theory: &'a Theory) -> Self {
        Self { theory, found: Vec::new(), next: 0 }
    }

    /// All the atoms of a match lie in one shard.
    pub fn add_atoms(&mut self, join: &Join) {
        let mut members = join.members(self.theory.catalog());
        let others = members.split_off(members.len().min(1));
        self.found.push(Tie::new(members, others, join.equated()));
    }

    /// So do the rows that its negations look for.
    pub fn add_negations(&mut self, join: &Join) -> Result<()> {
        self.next = self.next.max(join.body.width());
        let around = Tie::new(join.members(self.theory.catalog()), Vec::new(), join.equated());
        let terms = join.body.head.iter().chain(join.body.conditions.iter().flat_map(Condition::terms));
        self.negations_in(terms, &around)
    }

    fn negations_in<'t>(&mut self, terms: impl Iterator<Item = &'t Term>, around: &Tie) -> Result<()> {
        for (index, arguments) in terms.flat_map(Term::negations) {
            let (negation, offset) = (self.theory.schema.negations.borrow()[index].clone(), self.next);
            self.next += negation.body.variables().into_iter().max().map_or(0, |highest| highest + 1);
            let outside = |leaf: &Term| {
                let parameter = negation.parameters.iter().position(|&own| leaf.variable() == Some(own));
                parameter.map_or_else(|| leaf.shifted(offset), |at| arguments[at].0.clone())
            };
            self.add_body(&negation.body, &outside, around, false)?;
        }
        Ok(())
    }

    /// The two facts of a preference rule are in a conflict, and so in one shard.
    pub fn add_preference(&mut self, body: &Body, width: Variable) -> Result<()> {
        self.next = width;
        self.add_body(body, &Term::clone, &Tie::default(), true)
    }

    fn add_body(
        &mut self,
        body: &Body,
        rename: &dyn Fn(&Term) -> Term,
        around: &Tie,
        is_preference: bool,
    ) -> Result<()> {
        let catalog = self.theory.catalog();
        let renamed =
            |terms: &[Term]| terms.iter().map(|term| term.map(&mut |leaf| rename(leaf))).collect_vec();
        let (mut anchors, mut others) = (around.members().cloned().collect_vec(), Vec::new());
        for item in &body.items {
            let is_subject = is_preference && (item.is_about(BETTER) || item.is_about(WORSE));
            match item {
                Item::Row { relations, terms, .. } => {
                    if !is_preference && relations.iter().any(|&own| self.theory.rewriter.derives(own)) {
                        return Err(Error::new("has a `not` over a relation that rules derive"));
                    }
                    let members =
                        relations.iter().filter_map(|&own| Member::of(catalog, own, &renamed(terms)));
                    // A fact of one of several relations has no one key to go by.
                    match (is_subject, relations.len()) {
                        (true, 1) => anchors.extend(members),
                        (true, _) => {}
                        (false, _) => others.extend(members),
                    }
                }
                Item::Count { relation, columns, terms, .. } => {
                    let plain = |own: &Term| rebuilt(own, &|leaf| leaf.variable().map(Term::Variable));
                    let terms = columns.iter().filter_map(plain).zip(renamed(terms)).collect();
                    others.extend(Member::of(catalog, *relation, &[]).map(|own| Member { terms, ..own }));
                }
                Item::Id { fact, relations, .. } => {
                    let is_row = |own: &Item| matches!(own, Item::Row { .. }) && own.is_about(*fact);
                    if !is_subject && !body.items.iter().any(is_row) {
                        others.extend(relations.iter().filter_map(|&own| Member::of(catalog, own, &[])));
                    }
                }
                Item::Vote { .. } => return Err(Error::new("learns from the rows of all keys together")),
                Item::Among { .. } => {}
            }
        }
        let conditions = body.conditions.iter().map(|condition| condition.map(rename)).collect_vec();
        let tie = Tie::new(anchors, others, [around.equated.clone(), equated_by(&conditions)].concat());
        self.negations_in(conditions.iter().flat_map(Condition::terms), &tie)?;
        body.negations.iter().try_for_each(|inner| self.add_body(inner, rename, &tie, is_preference))?;
        self.found.push(tie);
        Ok(())
    }
}
