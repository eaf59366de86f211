//! What a preference rule reads of the facts of one relation, and whether it only compares a score of each.
//!
//! It does if it says the same of both facts, and they meet in one strict comparison and perhaps some equalities.
//! That is so for every shorthand, and for "the more trusted source" over metadata.

use itertools::Itertools;

use super::aliased;
use super::joins::{Joins, place_in};
use super::sides::{FACTS, Sides, is_anchored};
use crate::engines::compare::keys;
use crate::engines::operand::Operand;
use crate::load::catalog::{Relation, RelationId};
use crate::plan::logic::{Condition, Term, Variable};
use crate::plan::preference::{Body, Item, Preference};
use crate::plan::theory::Theory;
use crate::values::Operator;

/// How to get some values of each fact.
#[derive(PartialEq, Eq)]
pub enum Reading {
    /// SQL over the relation's table.
    Columns(Vec<String>),
    /// From a SELECT of so many values `w0`, `w1`, ..., and of `l0`, `l1`, ..., which must equal the `links`, SQL over
    /// the relation's table. A fact may have no row in it, or several.
    Linked { select: String, values: usize, links: Vec<String> },
}

pub enum RuleShape {
    /// The first value read is the score. The rule fires only on facts that agree on the other values.
    Score { reading: Reading, higher_wins: bool },
    Other {
        /// The rule fires only if each of these gives a value for one of the two facts.
        needs: Vec<Reading>,
        /// All that it reads of the two facts. `None` if it can tell equal rows apart.
        reads: Option<Reading>,
    },
}

/// The variables of the better and the worse side that stand for the same thing.
type Counterparts = [Variable; 2];

struct Compiler<'a> {
    theory: &'a Theory,
    relation: RelationId,
    sides: Sides,
}

impl RuleShape {
    /// `None` if the rule cannot fire on two facts of the relation.
    pub fn of(theory: &Theory, preference: &Preference, relation: RelationId) -> Option<Self> {
        let mut sides = Sides::of(theory.catalog(), preference)?;
        for (body, fact) in sides.bodies.iter_mut().zip(FACTS) {
            for item in body.items.iter_mut().filter(|item| is_anchored(item, fact)) {
                if let Item::Row { relations, .. } | Item::Id { relations, .. } = item {
                    relations.retain(|&own| own == relation);
                    relations.first()?;
                }
            }
        }
        let compiler = Compiler { theory, relation, sides };
        Some(compiler.score().unwrap_or_else(|| compiler.other()))
    }
}

impl Compiler<'_> {
    fn relation(&self) -> &Relation {
        &self.theory.catalog().relations[self.relation]
    }

    /// The two terms in the order of the sides, and whether that swapped them.
    fn counterparts(&self, left: &Term, right: &Term) -> Option<(Counterparts, bool)> {
        let (left, right, [better, worse]) = (left.variable()?, right.variable()?, &self.sides.owned);
        let swapped = !(better.contains(&left) && worse.contains(&right));
        let [one, other] = if swapped { [right, left] } else { [left, right] };
        (better.contains(&one) && worse.contains(&other)).then_some(([one, other], swapped))
    }

    fn score(&self) -> Option<RuleShape> {
        let Sides { rest, owned, bodies, .. } = &self.sides;
        let has_sides = bodies.iter().all(|body| !body.items.is_empty());
        let only_distinct =
            rest.identities.iter().all(|&(one, other, same)| !same && are_the_facts(one, other));
        if !(rest.items.is_empty() && rest.negations.is_empty() && only_distinct && has_sides) {
            return None;
        }
        let mut guards = owned[0].intersection(&owned[1]).map(|&shared| [shared, shared]).collect_vec();
        let mut scores =
            rest.ranking.iter().map(|ranking| ([ranking.better, ranking.worse], false)).collect_vec();
        for condition in &rest.conditions {
            let Condition::Compare(left, operator, right) = condition else { return None };
            let (pair, swapped) = self.counterparts(left, right)?;
            match operator {
                Operator::Equal => guards.push(pair),
                Operator::Greater => scores.push((pair, !swapped)),
                Operator::Less => scores.push((pair, swapped)),
                _ => return None,
            }
        }
        let (score, higher_wins) = scores.into_iter().exactly_one().ok()?;
        let [reading, of_worse] = [0, 1].map(|side| {
            let variables = [score].iter().chain(&guards).map(|pair| pair[side]).collect_vec();
            let mut kinds = Vec::new();
            let reading = self.reading(side, &variables, |values| {
                kinds.extend(values.iter().map(|value| value.kind.clone()));
                let score = match &rest.ranking {
                    Some(ranking) => place_in(&ranking.values, &values[0]),
                    None => values[0].sort_key()?,
                };
                Some([score].into_iter().chain(values[1..].iter().map(|guard| guard.sql.clone())).collect())
            });
            reading.zip(Some(kinds))
        });
        let (reading, _) = reading.filter(|reading| Some(reading) == of_worse.as_ref())?;
        Some(RuleShape::Score { reading, higher_wins })
    }

    /// What `read` makes of the values of some variables of a side.
    fn reading(
        &self,
        side: usize,
        variables: &[Variable],
        read: impl FnOnce(Vec<Operand>) -> Option<Vec<String>>,
    ) -> Option<Reading> {
        let body = &self.sides.bodies[side];
        if let Some(columns) = self.plain_columns(body, variables) {
            return read(columns).map(Reading::Columns);
        }
        let (joins, links) = self.beyond_the_row(body, variables).unwrap_or_else(|| {
            let joins = self.joins(body);
            let fact = joins.bindings.of(FACTS[side]).sql.clone();
            (joins, vec![[fact, "fact".into()]])
        });
        let values = read(variables.iter().map(|&variable| joins.bindings.of(variable).clone()).collect())?;
        let (linked, links): (Vec<_>, _) = links.into_iter().map(|[linked, link]| (linked, link)).unzip();
        let (count, columns) = (values.len(), aliased("w", values) + &aliased("l", linked));
        Some(Reading::Linked {
            select: format!("SELECT {} FROM {}", &columns[2..], joins.finish()),
            values: count,
            links,
        })
    }

    fn joins(&self, body: &Body) -> Joins<'_> {
        let mut joins = Joins::new(self.theory, None, &self.sides.uses, "(SELECT 1)".into());
        joins.body(body);
        joins
    }

    /// The variable of each column, if the item is an atom that every row matches.
    fn plain_row(item: &Item) -> Option<Vec<Variable>> {
        let Item::Row { class: None, terms, .. } = item else { return None };
        terms.iter().map(Term::variable).collect::<Option<Vec<_>>>().filter(|own| own.iter().all_unique())
    }

    /// The columns behind the variables, if the side is one such atom.
    fn plain_columns(&self, body: &Body, variables: &[Variable]) -> Option<Vec<Operand>> {
        let ([only], []) = (&body.items[..], &body.conditions[..]) else { return None };
        let own = Self::plain_row(only)?;
        variables
            .iter()
            .map(|variable| Some(self.relation().operand(own.iter().position(|own| own == variable)?)))
            .collect()
    }

    /// A side without its first atom, and the keys that link it to that, if nothing else of the row is needed.
    /// The trust in each source is then looked up once, and not for each row.
    fn beyond_the_row(&self, body: &Body, variables: &[Variable]) -> Option<(Joins<'_>, Vec<[String; 2]>)> {
        let (row, others) = body.items.split_first()?;
        let (own, bound) = (Self::plain_row(row)?, others.iter().flat_map(Item::variables).collect_vec());
        let mut needed =
            variables.iter().copied().chain(body.conditions.iter().flat_map(Condition::variables));
        let linking = own.iter().positions(|variable| bound.contains(variable)).collect_vec();
        let is_apart = needed.all(|variable| bound.contains(&variable))
            && !FACTS.iter().any(|fact| bound.contains(fact));
        if !is_apart || linking.is_empty() {
            return None;
        }
        let joins = self.joins(&Body { items: others.to_vec(), ..body.clone() });
        let link =
            |&at: &usize| keys(joins.bindings.of(own[at]), Operator::Equal, &self.relation().operand(at));
        let links = linking.iter().map(link).collect::<Option<_>>()?;
        Some((joins, links))
    }

    fn other(&self) -> RuleShape {
        let Sides { bodies, rest, .. } = &self.sides;
        let narrowing = (0..2).filter(|&side| {
            !bodies[side].items.is_empty() && self.plain_columns(&bodies[side], &[]).is_none()
        });
        let needs =
            narrowing.filter_map(|side| self.reading(side, &[], |_| Some(vec!["true".into()]))).collect();
        let mut columns = Vec::new();
        let by_value = bodies.iter().chain([rest]).all(|body| self.add_read_columns(body, &mut columns));
        let columns = columns.into_iter().sorted().dedup().map(|at| self.relation().operand(at).sql);
        RuleShape::Other { needs, reads: by_value.then(|| Reading::Columns(columns.collect())) }
    }

    /// Notes the columns that a body reads of the two facts. Returns false if it reads which facts they are.
    fn add_read_columns(&self, body: &Body, columns: &mut Vec<usize>) -> bool {
        let is_read = |term: &Term| match term.variable() {
            Some(variable) => self.sides.uses.iter().filter(|&&other| other == variable).count() > 1,
            None => true,
        };
        for item in &body.items {
            match item {
                Item::Id { fact, .. } if FACTS.contains(fact) => return false,
                Item::Row { fact: Some(fact), relations, terms, .. }
                    if FACTS.contains(fact) && relations.contains(&self.relation) =>
                {
                    columns.extend(terms.iter().positions(is_read));
                }
                _ => {}
            }
        }
        let names_a_third =
            |&(one, other, _): &(Variable, Variable, bool)| FACTS.contains(&one) != FACTS.contains(&other);
        !body.identities.iter().any(names_a_third)
            && body.negations.iter().all(|negation| self.add_read_columns(negation, columns))
    }
}

fn are_the_facts(one: Variable, other: Variable) -> bool {
    one != other && FACTS.contains(&one) && FACTS.contains(&other)
}
