//! What a preference rule reads of the facts of one relation, and whether it only compares values of one with values of the other.
//!
//! It compares a *score* if it says the same of both facts, and they meet in one strict comparison and perhaps some equalities.
//! That is so for every shorthand, and for "the more trusted source" over metadata.

use itertools::Itertools;

use super::ballot::Ballot;
use super::joins::{Joins, place_in};
use super::sides::{FACTS, Sides};
use super::{Bindings, aliased, may_fail};
use crate::engines::sql::{self, Operand, coded_keys, keys};
use crate::load::{Relation, RelationId};
use crate::logic::conjunctions::{Condition, Term, Variable, variables_in};
use crate::logic::preference::{Body, IdForm, Item, Order, Preference};
use crate::logic::theory::Theory;
use crate::values::{Operator, Type};

/// How to get some values of each fact.
#[derive(PartialEq, Eq)]
pub enum ValueSource {
    /// SQL over the relation's table.
    Columns(Vec<String>),
    /// From a SELECT of so many values `w0`, `w1`, ..., and of `l0`, `l1`, ..., which must equal the `links`, SQL over
    /// the relation's table. A fact may have no row in it, or several.
    Linked { select: String, values: usize, links: Vec<String> },
}

pub enum RuleShape {
    /// The first value read is the score. The rule fires only on facts that agree on the other values.
    Score { source: ValueSource, higher_wins: bool, nulls_last: bool },
    /// The rule fires if each side has all its values, and those that have an operator compare so.
    Compared {
        /// Of the better and the worse fact.
        sides: [ValueSource; 2],
        operators: Vec<Operator>,
        /// Not NULL where an expression fails. That is an error only if the fact is compared.
        failures: ValueSource,
    },
    Other {
        /// The rule fires only if each of these gives a value for one of the two facts.
        needs: Vec<ValueSource>,
        /// All that it reads of the two facts. `None` if it can tell equal rows apart.
        reads: Option<ValueSource>,
    },
}

/// The terms of the better and the worse side that stand for the same thing.
type Counterparts = [Term; 2];

struct Compiler<'a> {
    theory: &'a Theory,
    relation: RelationId,
    sides: Sides,
}

impl RuleShape {
    /// `None` if the rule cannot fire on two facts of the relation.
    pub fn of(theory: &Theory, preference: &Preference, relation: RelationId) -> Option<Self> {
        if preference.polled().is_some_and(|(poll, field)| poll.fields[field].1.relation != relation) {
            return None;
        }
        let mut sides = Sides::of(theory.catalog(), preference)?;
        for (body, fact) in sides.bodies.iter_mut().zip(FACTS) {
            for item in body.items.iter_mut().filter(|item| item.is_about(fact)) {
                if let Item::Row { relations, .. } | Item::Id { relations, .. } = item {
                    relations.retain(|&own| own == relation);
                    relations.first()?;
                }
            }
        }
        let compiler = Compiler { theory, relation, sides };
        Some(compiler.score().or_else(|| compiler.compared()).unwrap_or_else(|| compiler.other()))
    }
}

impl Compiler<'_> {
    fn relation(&self) -> &Relation {
        &self.theory.catalog().relations[self.relation]
    }

    /// The two terms in the order of the sides, and whether that swapped them.
    fn counterparts(&self, left: &Term, right: &Term) -> Option<(Counterparts, bool)> {
        let owns = |side: usize, term: &Term| {
            let variables = term.variables();
            !variables.is_empty()
                && variables.iter().all(|variable| self.sides.owned[side].contains(variable))
        };
        let swapped = !(owns(0, left) && owns(1, right));
        let [one, other] = if swapped { [right, left] } else { [left, right] };
        (owns(0, one) && owns(1, other)).then(|| ([one.clone(), other.clone()], swapped))
    }

    /// What the rule asks of both facts together, if that is all comparisons, apart from a ranking.
    fn comparisons(&self) -> Option<Vec<(Counterparts, Operator)>> {
        let Sides { rest, owned, .. } = &self.sides;
        let only_distinct =
            rest.identities.iter().all(|&(one, other, same)| !same && are_the_facts(one, other));
        if !(rest.items.is_empty() && rest.negations.is_empty() && only_distinct) {
            return None;
        }
        let in_both = owned[0].intersection(&owned[1]);
        let mut comparisons =
            in_both.map(|&shared| ([shared; 2].map(Term::Variable), Operator::Equal)).collect_vec();
        for condition in &rest.conditions {
            let Condition::Compare(left, operator, right) = condition else { return None };
            let (pair, swapped) = self.counterparts(left, right)?;
            comparisons.push((pair, if swapped { operator.mirrored() } else { *operator }));
        }
        Some(comparisons)
    }

    fn score(&self) -> Option<RuleShape> {
        let Sides { rest, bodies, .. } = &self.sides;
        if bodies.iter().any(|body| body.items.is_empty()) {
            return None;
        }
        let order = rest.ranking.as_ref().map(|ranking| &ranking.order);
        let ranked = rest.ranking.iter().map(|own| [own.better.clone(), own.worse.clone()]);
        let mut scores =
            ranked.map(|pair| (pair, matches!(order, Some(Order::By(Operator::Greater))))).collect_vec();
        let mut guards = Vec::new();
        for (pair, operator) in self.comparisons()? {
            match operator {
                Operator::Equal => guards.push(pair),
                Operator::Greater | Operator::Less => scores.push((pair, operator == Operator::Greater)),
                _ => return None,
            }
        }
        let (score, higher_wins) = scores.into_iter().exactly_one().ok()?;
        let [source, of_worse] = [0, 1].map(|side| {
            let terms = [&score].into_iter().chain(&guards).map(|pair| pair[side].clone()).collect_vec();
            let mut kinds = Vec::new();
            let source = self.source(side, &terms, |values| {
                kinds.extend(values.iter().map(|value| value.kind.clone()));
                let score = match order {
                    Some(Order::Listed(listed)) => place_in(listed, &values[0]),
                    _ => values[0].sort_key()?,
                };
                Some([score].into_iter().chain(values[1..].iter().map(|guard| guard.sql.clone())).collect())
            });
            source.zip(Some(kinds))
        });
        let (source, _) = source.filter(|source| Some(source) == of_worse.as_ref())?;
        // A fact that has no row in a joined table has no score at all, which is not the same as NULL.
        let nulls_last = matches!(order, Some(Order::By(_)));
        (!nulls_last || matches!(source, ValueSource::Columns(_))).then_some(RuleShape::Score {
            source,
            higher_wins,
            nulls_last,
        })
    }

    fn compared(&self) -> Option<RuleShape> {
        let (pairs, operators): (Vec<Counterparts>, Vec<_>) =
            self.comparisons().filter(|_| self.sides.rest.ranking.is_none())?.into_iter().unzip();
        let terms = [0, 1].map(|side| pairs.iter().map(|pair| pair[side].clone()).collect_vec());
        let [better, worse] = [0, 1].map(|side| {
            let mut kinds = Vec::new();
            self.compared_source(side, &terms[side], |values| {
                kinds.extend(values.into_iter().map(|value| value.kind));
                Some(Vec::new())
            });
            Some(kinds).filter(|kinds| kinds.len() == pairs.len())
        });
        let kinds = [better?, worse?];
        let [better, worse] = [0, 1].map(|side| {
            self.compared_source(side, &terms[side], |values| {
                let keys =
                    itertools::izip!(values, &operators, &kinds[1 - side]).map(|(own, &operator, other)| {
                        let mut operands = [own, Operand::new("NULL", other.clone())];
                        operands.rotate_left(side);
                        Some(coded_keys(&operands[0], operator, &operands[1])?[side].clone())
                    });
                keys.collect()
            })
        });
        let failures = (0..2).filter_map(|side| Some((self.on_the_row(side)?.0, &terms[side]))).flat_map(
            |(row, terms)| {
                terms
                    .iter()
                    .filter_map(move |term| Some(format!("CASE WHEN {} THEN true END", row.failure(term)?)))
            },
        );
        Some(RuleShape::Compared {
            sides: [better?, worse?],
            operators,
            failures: ValueSource::Columns(failures.collect()),
        })
    }

    /// The same as `source`, with a last value that says whether the side holds, where the others do not.
    fn compared_source(
        &self,
        side: usize,
        terms: &[Term],
        read: impl FnOnce(Vec<Operand>) -> Option<Vec<String>>,
    ) -> Option<ValueSource> {
        let Some((row, conditions)) = self.on_the_row(side) else {
            let marked =
                |values| read(values).map(|own| if own.is_empty() { vec!["true".into()] } else { own });
            return (!terms.iter().any(may_fail)).then(|| self.source(side, terms, marked))?;
        };
        let values = variables_in(terms).all(|own| row.has(own)).then(|| {
            terms.iter().map(|term| match may_fail(term) {
                true => row.attempt(term),
                false => row.term(term),
            })
        })?;
        let mut columns = read(values.collect())?;
        columns.extend(
            (!conditions.is_empty()).then(|| format!("CASE WHEN {} THEN true END", sql::all_of(conditions))),
        );
        Some(ValueSource::Columns(columns))
    }

    /// What `read` makes of the values of some terms of a side.
    fn source(
        &self,
        side: usize,
        terms: &[Term],
        read: impl FnOnce(Vec<Operand>) -> Option<Vec<String>>,
    ) -> Option<ValueSource> {
        let body = &self.sides.bodies[side];
        if let Some(columns) = self.plain_columns(side, terms) {
            return read(columns).map(ValueSource::Columns);
        }
        if let [Item::Vote { poll, field, score, .. }] = &body.items[..] {
            let Ballot { links, scores, .. } = Ballot::new(self.theory, poll, *field);
            let column = |term: &Term| if term.variable() == Some(*score) { "score" } else { "cell" };
            let values = read(terms.iter().map(|term| Operand::new(column(term), Type::Int)).collect())?;
            let (count, linked) = (values.len(), sql::numbered("l", links.len()).join(", "));
            let select = format!("SELECT {linked}{} FROM {scores}", aliased("w", values));
            return Some(ValueSource::Linked { select, values: count, links });
        }
        let (joins, links) =
            self.beyond_the_row(body, &variables_in(terms).collect_vec()).unwrap_or_else(|| {
                let joins = self.joins(body);
                let fact = joins.bindings.of(FACTS[side]).sql.clone();
                (joins, vec![[fact, "fact".into()]])
            });
        let values = read(terms.iter().map(|term| joins.bindings.term(term)).collect())?;
        let (linked, links): (Vec<_>, _) = links.into_iter().map(|[linked, link]| (linked, link)).unzip();
        let (count, columns) = (values.len(), aliased("w", values) + &aliased("l", linked));
        Some(ValueSource::Linked {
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

    /// The variables of a side as SQL over the relation's table, and its conditions, if it reads nothing else.
    fn on_the_row(&self, side: usize) -> Option<(Bindings<'_>, Vec<String>)> {
        let (body, mut row, mut conditions) =
            (&self.sides.bodies[side], Bindings::new(self.theory), Vec::new());
        match &body.items[..] {
            [] => {}
            [Item::Id { id, form: IdForm::Position, .. }] => row.bind_fact(id.variable()?, "fact"),
            [Item::Row { class: None, terms, .. }] if terms.iter().all(|term| term.computed().is_none()) => {
                let bound = terms
                    .iter()
                    .enumerate()
                    .filter_map(|(at, term)| row.bind(term, self.relation().operand(at)));
                conditions.extend(bound);
            }
            _ => return None,
        }
        if !body.conditions.iter().flat_map(Condition::variables).all(|variable| row.has(variable)) {
            return None;
        }
        conditions.extend(row.conditions(&body.conditions, Some(&conditions.clone())));
        Some((row, conditions))
    }

    /// The terms over the relation's table, if every row meets the side.
    fn plain_columns(&self, side: usize, terms: &[Term]) -> Option<Vec<Operand>> {
        let (row, conditions) = self.on_the_row(side)?;
        (conditions.is_empty() && variables_in(terms).all(|variable| row.has(variable)))
            .then(|| terms.iter().map(|term| row.term(term)).collect())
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
        let narrowing = (0..2).filter(|&side| self.plain_columns(side, &[]).is_none());
        let needs =
            narrowing.filter_map(|side| self.source(side, &[], |_| Some(vec!["true".into()]))).collect();
        let mut columns = Vec::new();
        let by_value = bodies.iter().chain([rest]).all(|body| self.add_read_columns(body, &mut columns));
        let columns = columns.into_iter().sorted().dedup().map(|at| self.relation().operand(at).sql);
        RuleShape::Other { needs, reads: by_value.then(|| ValueSource::Columns(columns.collect())) }
    }

    /// Notes the columns that a body reads of the two facts. Returns false if it reads which facts they are.
    fn add_read_columns(&self, body: &Body, columns: &mut Vec<usize>) -> bool {
        let is_read = |term: &Term| term.is_used(&self.sides.uses);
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
