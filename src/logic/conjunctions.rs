//! Conjunctive queries and rules, with names resolved to numbers.

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;
use smallvec::SmallVec;

use crate::base::Span;
use crate::load::RelationId;
use crate::values::{Members, Operation, Operator, Type, Value};

pub type Variable = u32;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Term {
    Variable(Variable),
    Value(Value),
    /// Never in an atom of a body.
    Computed(Arc<Computed>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum IdForm {
    Text,
    Integer,
    /// For ordering two facts: `r:9` comes before `r:10`.
    Ordered,
    /// Not the id, but the place of the fact in the input.
    Position,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Function {
    Scalar(Operation),
    /// Whether a negated body has no match: the one with this index in the schema, whose hash this is.
    Absent(usize, u64),
    /// The id of the fact of this relation that has a number.
    Id(RelationId, IdForm),
    /// Whether the atoms of a `unique` match different rows. It takes a variable of each. Only `check` ever meets this.
    OtherRow,
}

/// Its variables have names, and may be NULL.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Computed {
    /// Expressions are numbered as they stand in their statement.
    pub position: usize,
    pub function: Function,
    /// Each with the type that the function takes it in.
    pub arguments: Vec<(Term, Type)>,
    /// DuckDB's type for the result.
    pub stored: String,
    /// For the error if it fails on a row.
    pub rule: String,
}

impl Term {
    pub fn infallible(function: Function, arguments: Vec<(Term, Type)>, kind: &Type) -> Self {
        let stored = if *kind == Type::Unknown { "NULL".into() } else { kind.sql() };
        Self::Computed(Arc::new(Computed { position: 0, function, arguments, stored, rule: String::new() }))
    }

    /// A truth value that cannot fail.
    pub fn test(function: Function, arguments: Vec<(Term, Type)>) -> Self {
        Self::infallible(function, arguments, &Type::Bool)
    }

    pub fn null() -> Self {
        Self::infallible(Function::Scalar(Operation::Null), Vec::new(), &Type::Unknown)
    }

    /// Whether it is a call of `version`, whose text is only for comparing with another such.
    pub fn is_version(&self) -> bool {
        self.computed().is_some_and(|own| {
            own.function == Function::Scalar(Operation::Function("version".into()))
                && own.arguments.len() == 1
        })
    }

    pub fn reads_an_id(&self) -> bool {
        self.computed().is_some_and(|own| {
            matches!(own.function, Function::Id(..))
                || own.arguments.iter().any(|(term, _)| term.reads_an_id())
        })
    }

    pub fn variable(&self) -> Option<Variable> {
        match self {
            Self::Variable(variable) => Some(*variable),
            _ => None,
        }
    }

    pub fn computed(&self) -> Option<&Computed> {
        match self {
            Self::Computed(computed) => Some(computed),
            _ => None,
        }
    }

    /// Those in an expression too.
    pub fn variables(&self) -> SmallVec<[Variable; 1]> {
        match self {
            Self::Computed(computed) => {
                computed.arguments.iter().flat_map(|(term, _)| term.variables()).collect()
            }
            _ => self.variable().into_iter().collect(),
        }
    }

    /// The negations in it, each by its index in the schema and with its arguments.
    pub fn negations(&self) -> Vec<(usize, &[(Term, Type)])> {
        let Self::Computed(computed) = self else { return Vec::new() };
        let inner = computed.arguments.iter().flat_map(|(term, _)| term.negations());
        match computed.function {
            Function::Absent(index, _) => inner.chain([(index, &computed.arguments[..])]).collect(),
            _ => inner.collect(),
        }
    }

    /// Replaces each variable and constant.
    pub fn map(&self, replace: &mut dyn FnMut(&Term) -> Term) -> Self {
        let Self::Computed(computed) = self else { return replace(self) };
        let arguments =
            computed.arguments.iter().map(|(term, kind)| (term.map(replace), kind.clone())).collect();
        let Computed { position, function, stored, rule, .. } = &**computed;
        Self::Computed(Arc::new(Computed {
            position: *position,
            function: function.clone(),
            arguments,
            stored: stored.clone(),
            rule: rule.clone(),
        }))
    }

    /// Whether anything depends on what stands here, given every use of a variable.
    pub fn is_used(&self, uses: &[Variable]) -> bool {
        self.variable().is_none_or(|variable| uses.iter().filter(|&&other| other == variable).count() > 1)
    }

    /// With each variable so much higher.
    pub fn shifted(&self, offset: Variable) -> Self {
        self.map(&mut |leaf| {
            leaf.variable().map_or_else(|| leaf.clone(), |variable| Self::Variable(variable + offset))
        })
    }
}

pub fn variables_in<'a>(
    terms: impl IntoIterator<Item = &'a Term, IntoIter: Clone>,
) -> impl Iterator<Item = Variable> + Clone {
    terms.into_iter().flat_map(Term::variables)
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Atom {
    pub relation: RelationId,
    /// One for each column. Where an aggregate counts stated rows, or a constraint names the fact, one more stands for the row's number.
    pub terms: Vec<Term>,
}

impl Atom {
    /// The atom with a variable of its own in each column.
    pub fn general(relation: RelationId, arity: usize) -> Self {
        Self { relation, terms: (0..arity as Variable).map(Term::Variable).collect() }
    }

    pub fn map(&self, mut replace: impl FnMut(&Term) -> Term) -> Self {
        Self {
            relation: self.relation,
            terms: self.terms.iter().map(|term| term.map(&mut replace)).collect(),
        }
    }

    pub fn position_of(&self, variable: Variable) -> Option<usize> {
        self.terms.iter().position(|term| *term == Term::Variable(variable))
    }

    /// Whether the condition is about this atom's variables alone.
    pub fn covers(&self, condition: &Condition) -> bool {
        condition.variables().all(|variable| self.position_of(variable).is_some())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Condition {
    /// Both sides have a name and are not NULL.
    Compare(Term, Operator, Term),
    /// Not NULL, though perhaps without a name. A variable that is used twice must be so, and must
    /// stay so when rewriting leaves one use of it.
    Known(Term),
    /// It has a name, and belongs to the datatype with this IRI, or does not.
    Typed(Term, String, bool),
}

impl Condition {
    pub fn holds(test: Term) -> Self {
        Self::Compare(test, Operator::Equal, Term::Value(Value::Bool(true)))
    }

    /// The variables that it keeps from being NULL.
    pub fn tested(&self) -> impl Iterator<Item = Variable> + Clone {
        self.terms().filter_map(Term::variable)
    }

    /// Whether it is only about how variables and constants compare.
    pub fn is_plain(&self) -> bool {
        !matches!(self, Self::Typed(..)) && self.terms().all(|term| term.computed().is_none())
    }

    pub fn terms(&self) -> impl Iterator<Item = &Term> + Clone {
        let (first, second) = match self {
            Self::Compare(left, _, right) => (left, Some(right)),
            Self::Known(term) | Self::Typed(term, ..) => (term, None),
        };
        std::iter::once(first).chain(second)
    }

    pub fn variables(&self) -> impl Iterator<Item = Variable> + Clone {
        variables_in(self.terms())
    }

    pub fn map(&self, mut replace: impl FnMut(&Term) -> Term) -> Self {
        let mut replace = |term: &Term| term.map(&mut replace);
        match self {
            Self::Compare(left, operator, right) => Self::Compare(replace(left), *operator, replace(right)),
            Self::Known(term) => Self::Known(replace(term)),
            Self::Typed(term, datatype, belongs) => Self::Typed(replace(term), datatype.clone(), *belongs),
        }
    }

    /// Its truth, if that does not depend on the data.
    pub fn decided(&self) -> Option<bool> {
        match self {
            Self::Known(Term::Value(_)) => Some(true),
            Self::Typed(Term::Value(value), datatype, belongs) => {
                Some(Members::of(datatype)?.contain(value) == *belongs)
            }
            Self::Compare(Term::Value(left), operator, Term::Value(right)) => {
                left.satisfies(*operator, right)
            }
            Self::Compare(left, operator, right)
                if left == right && !operator.holds(std::cmp::Ordering::Equal) =>
            {
                Some(false)
            }
            _ => None,
        }
    }
}

/// A conjunctive query. A constraint is one with no head.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Conjunction {
    pub head: Vec<Term>,
    pub atoms: Vec<Atom>,
    pub conditions: Vec<Condition>,
}

impl Conjunction {
    pub fn tests_a_datatype(&self) -> bool {
        self.conditions.iter().any(|condition| matches!(condition, Condition::Typed(..)))
    }

    /// A body as a user means it: a variable that stands twice is not NULL.
    pub fn new(head: Vec<Term>, atoms: Vec<Atom>, mut conditions: Vec<Condition>) -> Self {
        let repeated: BTreeSet<Variable> =
            atoms.iter().flat_map(|atom| variables_in(&atom.terms)).duplicates().collect();
        conditions.extend(repeated.into_iter().map(|variable| Condition::Known(Term::Variable(variable))));
        Self { head, atoms, conditions }
    }

    pub fn map(&self, mut replace: impl FnMut(&Term) -> Term) -> Self {
        Self {
            head: self.head.iter().map(|term| term.map(&mut replace)).collect(),
            atoms: self.atoms.iter().map(|atom| atom.map(&mut replace)).collect(),
            conditions: self.conditions.iter().map(|condition| condition.map(&mut replace)).collect(),
        }
    }

    /// One more than the highest variable. Every variable stands in an atom.
    pub fn width(&self) -> Variable {
        self.atoms.iter().flat_map(|atom| variables_in(&atom.terms)).max().map_or(0, |highest| highest + 1)
    }

    /// The same query in a form that most of its renamings share, or `None` if it can never hold.
    pub fn normalized(mut self) -> Option<Self> {
        if self.conditions.iter().any(|condition| condition.decided() == Some(false)) {
            return None;
        }
        self.conditions.retain(|condition| condition.decided().is_none());
        self.atoms.sort_by_key(|atom| atom.relation);
        let (mut numbers, mut next) = (vec![None; self.width() as usize], 0);
        let mut renamed = self.map(|term| match term {
            Term::Variable(variable) => {
                Term::Variable(*numbers[*variable as usize].get_or_insert_with(|| {
                    next += 1;
                    next - 1
                }))
            }
            constant => constant.clone(),
        });
        renamed.conditions.sort();
        renamed.conditions.dedup();
        Some(renamed)
    }
}

#[derive(Clone, Debug, Hash)]
pub struct Rule {
    pub head: Vec<Atom>,
    pub body: Conjunction,
    pub existential: Vec<Variable>,
    /// One more than the highest variable.
    pub width: Variable,
}

/// Something that a statement said. Its name and place are no part of a fingerprint.
#[derive(Clone, Debug)]
pub struct Named<T> {
    pub name: String,
    pub span: Span,
    pub item: T,
}

impl<T: std::hash::Hash> std::hash::Hash for Named<T> {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        self.item.hash(hasher);
    }
}

impl<T> std::ops::Deref for Named<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.item
    }
}
