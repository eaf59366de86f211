//! Expressions and counts as functions, of which the search knows only that equal arguments give equal values.

use itertools::Itertools;

use crate::load::RelationId;
use crate::logic::{
    BETTER, Body, Branch, Condition, Dependency, Function, Item, Preference, Term, Theory, Variable, WORSE,
};
use crate::values::{Operation, Operator, Type};

/// A function that grows with the rows that have its arguments as their `columns`, and meet the `conditions`.
#[derive(PartialEq)]
pub struct Count {
    pub relation: RelationId,
    pub columns: Vec<Term>,
    pub conditions: Vec<Condition>,
}

/// A function, the types of its arguments, and that of its value.
type Head = (Function, Vec<Type>, String);

/// Each has a relation of its arguments and its value, numbered after those of the catalog. The counts come first.
pub struct Functions {
    pub first: RelationId,
    pub heads: Vec<Head>,
    pub counts: Vec<Count>,
}

fn head_of(term: &Term) -> Option<Head> {
    let computed = term.computed().filter(|own| own.function != Function::OtherRow)?;
    let kinds = computed.arguments.iter().map(|(_, kind)| kind.clone()).collect();
    Some((computed.function.clone(), kinds, computed.stored.clone()))
}

fn test(operation: Operation, arguments: impl IntoIterator<Item = Term>) -> Term {
    Term::test(Function::Scalar(operation), arguments.into_iter().map(|own| (own, Type::Unknown)).collect())
}

impl Functions {
    /// Also returns the preference rules, with a function in the place of each count and each vote.
    pub fn of(theory: &Theory, branches: &[Branch]) -> (Self, Vec<Preference>) {
        let mut functions =
            Self { first: theory.catalog().relations.len(), heads: Vec::new(), counts: Vec::new() };
        let rules = theory.preferences.iter().map(|rule| match rule.polled() {
            Some((poll, field)) => functions.voted(rule.level, &poll.fields[field].1, poll.number()),
            None => functions.counted(rule),
        });
        let rules = rules.collect_vec();
        for Body { conditions, ranking, .. } in rules.iter().map(|rule| &rule.body) {
            let ranked = ranking.iter().map(|ranking| &ranking.better);
            conditions.iter().flat_map(Condition::terms).chain(ranked).for_each(|term| functions.add(term));
        }
        let ways = branches
            .iter()
            .flat_map(|own| &own.slots)
            .unique_by(|own| own.union.id)
            .flat_map(|own| &own.union.ways);
        for query in branches.iter().map(|own| &own.query).chain(ways.map(|way| &way.query)) {
            let terms = query.conditions.iter().flat_map(Condition::terms).chain(&query.head);
            terms.for_each(|term| functions.add(term));
        }
        (functions, rules)
    }

    fn add(&mut self, term: &Term) {
        self.heads.extend(head_of(term).filter(|head| !self.heads.contains(head)));
        term.computed().into_iter().flat_map(|own| &own.arguments).for_each(|(inner, _)| self.add(inner));
    }

    /// That of an expression's outermost step.
    pub fn relation(&self, term: &Term) -> Option<RelationId> {
        let head = head_of(term)?;
        Some(self.first + self.heads.iter().position(|known| *known == head)?)
    }

    pub fn count(&self, relation: RelationId) -> Option<&Count> {
        self.counts.get(relation.checked_sub(self.first)?)
    }

    /// A count of these arguments. Those of different polls differ, though their rows are the same.
    fn call(&mut self, count: Count, poll: Option<u64>, arguments: Vec<Term>) -> Term {
        let name = format!("{:?}", (count.relation, &count.columns, &count.conditions, poll));
        let arguments = arguments.into_iter().map(|term| (term, Type::Unknown)).collect();
        let call = Term::infallible(Function::Scalar(Operation::Function(name)), arguments, &Type::Int);
        if self.relation(&call).is_none() {
            self.heads.extend(head_of(&call));
            self.counts.push(count);
        }
        call
    }

    fn counted(&mut self, rule: &Preference) -> Preference {
        let mut rule = rule.clone();
        for item in std::mem::take(&mut rule.body.items) {
            let Item::Count { relation, conditions, columns, terms, count } = item else {
                rule.body.items.push(item);
                continue;
            };
            rule.body.conditions.extend(terms.iter().cloned().map(Condition::Known));
            // Under `a -> b` and `b -> a`, the counts are the same.
            let (columns, terms) = columns.into_iter().zip(terms).sorted().unzip();
            let call = self.call(Count { relation, columns, conditions }, None, terms);
            rule.body.conditions.push(Condition::Compare(Term::Variable(count), Operator::Equal, call));
        }
        rule
    }

    /// Two rows vote in one cell, and the first has the higher score.
    fn voted(&mut self, level: i32, field: &Dependency, poll: u64) -> Preference {
        let Dependency { relation, left, right, nulls_equal, conditions, .. } = field;
        let arity = field.arity as Variable;
        let of = |fact: Variable, term: &Term| term.shifted(2 + fact * arity);
        let columns = left.iter().chain(right).map(|(term, _)| term.clone()).collect_vec();
        let mut body = Body::default();
        let [better, worse] = [BETTER, WORSE].map(|fact| {
            let terms = (0..arity).map(|column| of(fact, &Term::Variable(column))).collect();
            body.items.push(Item::Row { fact: Some(fact), class: None, relations: vec![*relation], terms });
            body.conditions.extend(conditions.iter().map(|own| own.map(|term| of(fact, term))));
            let nulls = right.iter().map(|(term, _)| test(Operation::IsNull, [of(fact, term)]));
            let has_value = Condition::holds(test(Operation::Not, [test(Operation::And, nulls)]));
            body.conditions.extend((!nulls_equal).then_some(has_value));
            let count =
                Count { relation: *relation, columns: columns.clone(), conditions: conditions.clone() };
            self.call(count, Some(poll), columns.iter().map(|term| of(fact, term)).collect())
        });
        body.conditions.extend(left.iter().map(|(term, _)| match nulls_equal {
            true => Condition::holds(test(
                Operation::Not,
                [test(Operation::Distinct, [of(BETTER, term), of(WORSE, term)])],
            )),
            false => Condition::Compare(of(BETTER, term), Operator::Equal, of(WORSE, term)),
        }));
        body.conditions.push(Condition::Compare(better, Operator::Greater, worse));
        Preference { level, body, width: 2 + 2 * arity, nullable_score: None }
    }
}
