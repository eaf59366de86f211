//! Which terms of a body have the same value in each of its matches, where NULL counts as a value.

use std::sync::Arc;

use crate::logic::conjunctions::{Computed, Condition, Function, Term};
use crate::values::{Operation, Operator, Value};

/// The pairs of terms that a test equates when it is true.
fn equated_by_test(test: &Term, pairs: &mut Vec<(Term, Term)>) {
    fn parts(term: &Term) -> Option<(&Operation, Vec<&Term>)> {
        let Computed { function: Function::Scalar(operation), arguments, .. } = term.computed()? else {
            return None;
        };
        Some((operation, arguments.iter().map(|(term, _)| term).collect()))
    }
    let Some((operation, arguments)) = parts(test) else { return };
    let equal = match operation {
        Operation::And => return arguments.into_iter().for_each(|own| equated_by_test(own, pairs)),
        Operation::Compare(Operator::Equal) => Some(arguments),
        Operation::Not => {
            parts(arguments[0]).filter(|(inner, _)| **inner == Operation::Distinct).map(|(_, own)| own)
        }
        _ => None,
    };
    pairs.extend(equal.map(|sides| (sides[0].clone(), sides[1].clone())));
}

pub fn equated_by(conditions: &[Condition]) -> Vec<(Term, Term)> {
    let mut pairs = Vec::new();
    for condition in conditions {
        match condition {
            Condition::Compare(test @ Term::Computed(_), Operator::Equal, Term::Value(Value::Bool(true))) => {
                equated_by_test(test, &mut pairs)
            }
            Condition::Compare(one, Operator::Equal, other) => pairs.push((one.clone(), other.clone())),
            _ => {}
        }
    }
    pairs
}

/// Rebuilds a term from its leaves, as it would be wherever it stood. `None` if a variable has no replacement.
pub fn rebuilt(term: &Term, replace: &dyn Fn(&Term) -> Option<Term>) -> Option<Term> {
    replace(term).or_else(|| match term {
        Term::Variable(_) => None,
        Term::Value(_) => Some(term.clone()),
        Term::Computed(computed) => {
            let arguments =
                computed.arguments.iter().map(|(own, kind)| Some((rebuilt(own, replace)?, kind.clone())));
            let (function, stored) = (computed.function.clone(), computed.stored.clone());
            let arguments = arguments.collect::<Option<_>>()?;
            Some(Term::Computed(Arc::new(Computed {
                position: 0,
                function,
                arguments,
                stored,
                rule: String::new(),
            })))
        }
    })
}

/// Classes of equal terms. The first of a class stands for it.
#[derive(Clone, Default)]
pub struct Equalities(Vec<Vec<Term>>);

impl Equalities {
    /// Variables go first, so that an expression is the same on equal ones.
    pub fn of(pairs: &[(Term, Term)]) -> Self {
        let (plain, computed): (Vec<_>, Vec<_>) =
            pairs.iter().partition(|(one, other)| one.computed().or(other.computed()).is_none());
        let mut equalities = Self::default();
        for (one, other) in plain.into_iter().chain(computed) {
            let (one, other) = (equalities.class(one), equalities.class(other));
            let mut take = |first: Term| {
                let known = equalities.0.iter().position(|class| class[0] == first);
                known.map_or(vec![first], |at| equalities.0.swap_remove(at))
            };
            if one != other {
                // An expression that became the first of a class would change the spelling of those over its variables.
                let mut class = [take(one), take(other)];
                class.sort_by_key(|own| own[0].computed().is_some());
                equalities.0.push(class.concat());
            }
        }
        equalities
    }

    fn first(&self, term: Term) -> Term {
        self.0.iter().find(|class| class.contains(&term)).map_or(term, |class| class[0].clone())
    }

    /// Terms with the same class are equal.
    pub fn class(&self, term: &Term) -> Term {
        let leaf = |own: &Term| own.computed().is_none().then(|| self.first(own.clone()));
        self.first(rebuilt(term, &leaf).expect("every variable has a class"))
    }
}
