//! One way for things to be, and the ways in which a condition then holds, or fails.

use std::rc::Rc;

use itertools::Itertools;

use super::functions::Functions;
use super::knowledge::{EQUAL, Knowledge, Node, Presence, Row, bits};
use crate::load::RelationId;
use crate::logic::{Condition, Function, Order, Ranking, Term};
use crate::values::{Operation, Operator, Value};

/// An imagined fact. Until something needs its relation it has none, and no cells.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Imagined {
    pub relation: Option<RelationId>,
    pub cells: Vec<Node>,
    pub id: Node,
}

impl Imagined {
    pub fn new(knowledge: &mut Knowledge) -> Self {
        let id = knowledge.fresh();
        knowledge.presence[id] = Presence::Known;
        Self { relation: None, cells: Vec::new(), id }
    }
}

/// In the middle of matching a rule or a constraint.
#[derive(Clone)]
pub struct Case {
    pub knowledge: Knowledge,
    /// The better and the worse fact, then others that the rule names.
    pub facts: Vec<Imagined>,
    /// By variable.
    pub values: Vec<Option<Node>>,
    pub fact_of: Vec<Option<usize>>,
    functions: Rc<Functions>,
    /// Whether of any two different values one is the greater. Terms of RDF may have no order.
    is_ordered: bool,
}

pub fn flat_map(cases: Vec<Case>, step: impl FnMut(Case) -> Vec<Case>) -> Vec<Case> {
    cases.into_iter().flat_map(step).collect()
}

pub fn when(mut case: Case, change: impl FnOnce(&mut Case) -> Option<()>) -> Option<Case> {
    change(&mut case).map(|()| case)
}

/// The cases in which all of some tests hold, or with `is_so` false, those in which one fails. `test` does the same for one.
fn all<T>(
    case: Case,
    tests: impl IntoIterator<Item = T>,
    is_so: bool,
    test: impl Fn(Case, &T, bool) -> Vec<Case>,
) -> Vec<Case> {
    let (mut holding, mut failing) = (vec![case], Vec::new());
    for own in tests {
        if !is_so {
            failing.extend(holding.iter().flat_map(|case| test(case.clone(), &own, false)));
        }
        holding = flat_map(holding, |case| test(case, &own, true));
    }
    if is_so { holding } else { failing }
}

impl Case {
    pub fn new(
        knowledge: Knowledge,
        facts: [Imagined; 2],
        functions: Rc<Functions>,
        is_ordered: bool,
    ) -> Self {
        Self {
            knowledge,
            facts: facts.into(),
            values: Vec::new(),
            fact_of: Vec::new(),
            functions,
            is_ordered,
        }
    }

    pub fn node(&mut self, term: &Term) -> Node {
        let computed = match term {
            Term::Value(value) => return self.knowledge.constant(value),
            Term::Variable(variable) => {
                return *self.values[*variable as usize].get_or_insert_with(|| self.knowledge.fresh());
            }
            Term::Computed(computed) => computed,
        };
        let Some(relation) = self.functions.relation(term) else { return self.knowledge.fresh() };
        let arguments = computed.arguments.iter().map(|(inner, _)| self.node(inner)).collect_vec();
        let is_same = |(own, cell): (&Node, &Option<Node>)| {
            cell.is_some_and(|cell| self.knowledge.relation(*own, cell) == EQUAL)
        };
        let calls = self.knowledge.rows.iter().filter(|row| row.relation == relation);
        let mut alike = calls.filter(|row| arguments.iter().zip(&row.cells).all(is_same));
        alike.find_map(|row| row.cells[arguments.len()]).unwrap_or_else(|| {
            let value = self.knowledge.fresh();
            if self.functions.count(relation).is_some() {
                self.knowledge.presence[value] = Presence::Known;
            }
            let cells = arguments.into_iter().chain([value]).map(Some).collect();
            self.knowledge.rows.push(Row { relation, cells });
            value
        })
    }

    pub fn bind(&mut self, term: &Term, node: Node) -> Option<()> {
        let slot = term.variable().map(|variable| &mut self.values[variable as usize]);
        if let Some(unbound) = slot.filter(|value| value.is_none()) {
            *unbound = Some(node);
            return Some(());
        }
        let own = self.node(term);
        self.knowledge.assume(own, EQUAL, node)
    }

    /// Gives each variable that the conditions define its value. Returns whether all their variables then have one.
    pub fn define(&mut self, conditions: &[Condition]) -> bool {
        let has = |case: &Self, variable| case.values[variable as usize].is_some();
        while let Some((variable, term)) = conditions.iter().find_map(|condition| match condition {
            Condition::Compare(Term::Variable(own), Operator::Equal, term) if !has(self, *own) => {
                term.variables().into_iter().all(|other| has(self, other)).then_some((*own, term))
            }
            _ => None,
        }) {
            self.values[variable as usize] = Some(self.node(term));
        }
        conditions.iter().flat_map(Condition::variables).all(|variable| has(self, variable))
    }

    /// Adds a row of fresh values.
    pub fn add_row(&mut self, relation: RelationId, width: usize, id: Option<Node>) -> Vec<Node> {
        let cells = (0..width).map(|_| self.knowledge.fresh()).collect_vec();
        self.knowledge
            .rows
            .push(Row { relation, cells: cells.iter().copied().chain(id).map(Some).collect() });
        cells
    }

    fn nulls(self, nodes: &[(Node, bool)]) -> Option<Self> {
        when(self, |case| nodes.iter().try_for_each(|&(node, is_null)| case.knowledge.settle(node, is_null)))
    }

    fn compared(mut self, one: &Term, operator: Operator, other: &Term, is_so: bool) -> Vec<Self> {
        let [one, other] = [one, other].map(|term| self.node(term));
        let related =
            |case: Self, operator| when(case, |case| case.knowledge.assume(one, bits(operator), other));
        if is_so {
            return related(self, operator).into_iter().collect();
        }
        let is_id = |node| self.facts.iter().any(|fact| fact.id == node);
        if operator.is_order() && !(self.is_ordered || (is_id(one) && is_id(other))) {
            return vec![self];
        }
        let by_null = [&[(one, true)][..], &[(one, false), (other, true)]].map(|own| self.clone().nulls(own));
        related(self, operator.opposite()).into_iter().chain(by_null.into_iter().flatten()).collect()
    }

    /// Whether two values differ, with NULL as a value.
    fn distinct(mut self, terms: [&Term; 2], is_so: bool) -> Vec<Self> {
        let [one, other] = terms.map(|term| self.node(term));
        let by_null = [Some([true, !is_so]), is_so.then_some([false, true])].into_iter().flatten();
        let by_null = by_null.filter_map(|[own, others]| self.clone().nulls(&[(one, own), (other, others)]));
        let (by_null, operator) =
            (by_null.collect_vec(), if is_so { Operator::NotEqual } else { Operator::Equal });
        self.compared(terms[0], operator, terms[1], true).into_iter().chain(by_null).collect()
    }

    /// The cases in which a test has this value, or has not: then it may be NULL too.
    fn truth(mut self, term: &Term, value: bool, is_so: bool) -> Vec<Self> {
        let step = term.computed().and_then(|own| match &own.function {
            Function::Scalar(operation) => Some((operation, &own.arguments[..])),
            _ => None,
        });
        match step {
            Some((Operation::Not, [(inner, _)])) => self.truth(inner, !value, is_so),
            Some((operation @ (Operation::And | Operation::Or), parts)) => {
                // Otherwise it has the value unless all its parts lack it.
                let needs_all = (*operation == Operation::And) == value;
                let part =
                    |case: Self, own: &&(Term, _), holds| case.truth(&own.0, value, holds == needs_all);
                all(self, parts, is_so == needs_all, part)
            }
            Some((Operation::IsNull, [(inner, _)])) => {
                let node = self.node(inner);
                self.nulls(&[(node, value == is_so)]).into_iter().collect()
            }
            Some((Operation::Distinct, [(one, _), (other, _)])) => {
                self.distinct([one, other], value == is_so)
            }
            Some((Operation::Compare(operator), [(one, _), (other, _)])) if value || self.is_ordered => {
                self.compared(one, if value { *operator } else { operator.opposite() }, other, is_so)
            }
            _ => self.compared(term, Operator::Equal, &Term::Value(Value::Bool(value)), is_so),
        }
    }

    fn meeting(mut self, condition: &Condition, is_so: bool) -> Vec<Self> {
        match condition {
            Condition::Compare(test, Operator::Equal, Term::Value(Value::Bool(value))) => {
                self.truth(test, *value, is_so)
            }
            Condition::Compare(one, operator, other) => self.compared(one, *operator, other, is_so),
            // Nothing is known of datatypes.
            Condition::Typed(..) if !is_so => vec![self],
            Condition::Known(term) | Condition::Typed(term, ..) => {
                let node = self.node(term);
                self.nulls(&[(node, !is_so)]).into_iter().collect()
            }
        }
    }

    /// The cases in which all the conditions hold, or with `is_so` false, those in which one fails.
    pub fn meeting_all<'a>(
        self,
        conditions: impl IntoIterator<Item = &'a Condition>,
        is_so: bool,
    ) -> Vec<Self> {
        all(self, conditions, is_so, |case, condition, is_so| case.meeting(condition, is_so))
    }

    /// Whether a term has one of the first values of a list.
    fn among(self, term: &Term, values: &[Value], is_so: bool) -> Vec<Self> {
        let differs =
            |case: Self, own: &&Value, holds| case.distinct([term, &Term::Value((*own).clone())], holds);
        all(self, values, !is_so, differs)
    }

    /// The cases in which the better value comes first, or does not.
    pub fn ranked(mut self, Ranking { better, worse, order }: &Ranking, is_so: bool) -> Vec<Self> {
        let values = match order {
            Order::Listed(values) => values,
            Order::By(operator) => {
                let [one, other] = [better, worse].map(|term| self.node(term));
                let by_null =
                    self.clone().nulls(&if is_so { [(one, false), (other, true)] } else { [(one, true); 2] });
                let known = self.nulls(&[(one, false), (other, false)]);
                let by_value =
                    known.into_iter().flat_map(|case| case.compared(better, *operator, worse, is_so));
                return by_value.chain(by_null).collect();
            }
        };
        let listed = values.iter().enumerate().flat_map(|(place, value)| {
            let cases = self.clone().compared(better, Operator::Equal, &Term::Value(value.clone()), true);
            flat_map(cases, |case| case.among(worse, &values[..=place], !is_so))
        });
        let unlisted = (!is_so).then(|| self.clone().among(better, values, false));
        listed.chain(unlisted.into_iter().flatten()).collect()
    }
}
