//! One way for a row of a SELECT to come about, and the ways to combine such.

use std::collections::{BTreeSet, HashMap};

use crate::base::Span;
use crate::syntax::tree::{self, Literal, Mark, Term, TermKind};
use crate::values::Operator;

/// A SELECT is a list of cases, and a case a list of these. Each column of each table is a variable of its own.
#[derive(Clone)]
pub enum Piece {
    Literal(Literal),
    /// An atom whose rows count apart, with the number of its mark.
    Counted(usize, Literal),
    /// A value that tells rows apart, likewise.
    Mark(usize, Term),
    /// What a column of a subquery or of an outer join is in this case.
    Defined(String, Term),
}

pub type Case = Vec<Piece>;

impl Piece {
    pub fn holds(condition: Term) -> Self {
        Self::Literal(Literal::Holds(condition))
    }

    pub fn defining(variable: &Term, value: Term) -> Self {
        Self::Defined(variable.variable_name().unwrap_or_default().into(), value)
    }

    /// That a case has no row.
    pub fn absence(case: Case, span: &Span) -> Self {
        Self::Literal(Literal::Not(Body::of(case).literals, span.clone()))
    }
}

/// The same case, where it only matters whether it has a row.
pub fn uncounted(case: Case) -> Case {
    let plain = |piece| match piece {
        Piece::Counted(_, literal) => Some(Piece::Literal(literal)),
        Piece::Mark(..) => None,
        other => Some(other),
    };
    case.into_iter().filter_map(plain).collect()
}

fn terms_of(literal: &Literal) -> Vec<&Term> {
    match literal {
        Literal::Atom { atom, .. } => atom.arguments.iter().map(|argument| &argument.term).collect(),
        Literal::Compare(left, _, right) => vec![left, right],
        Literal::Not(inner, _) => inner.iter().flat_map(terms_of).collect(),
        Literal::Holds(term) => vec![term],
        _ => Vec::new(),
    }
}

/// Those that stand in some of the cases.
pub fn variables_of(cases: &[Case]) -> BTreeSet<&str> {
    let terms = cases.iter().flatten().flat_map(|piece| match piece {
        Piece::Literal(literal) | Piece::Counted(_, literal) => terms_of(literal),
        Piece::Mark(_, term) | Piece::Defined(_, term) => vec![term],
    });
    terms.flat_map(Term::leaves).filter_map(Term::variable_name).collect()
}

/// A case with its definitions spelt out.
#[derive(Default)]
pub struct Body {
    literals: Vec<Literal>,
    marks: Vec<(usize, Mark)>,
    definitions: HashMap<String, Term>,
}

impl Body {
    fn of(case: Case) -> Self {
        let (mut body, mut atoms) = (Self::default(), 0);
        for piece in case {
            match piece {
                Piece::Defined(name, term) => drop(body.definitions.insert(name, term)),
                Piece::Mark(number, term) => body.marks.push((number, Mark::Value(term))),
                Piece::Counted(number, literal) => {
                    body.marks.push((number, Mark::Row(atoms)));
                    atoms += 1;
                    body.literals.push(literal);
                }
                Piece::Literal(literal) => {
                    atoms += usize::from(matches!(literal, Literal::Atom { .. }));
                    body.literals.push(literal);
                }
            }
        }
        body.literals = body.literals.iter().map(|literal| body.literal(literal)).collect();
        body
    }

    fn term(&self, term: &Term) -> Term {
        term.replaced(&|leaf| {
            let defined = self.term(self.definitions.get(leaf.variable_name()?)?);
            Some(if matches!(defined.kind, TermKind::Call(..)) {
                defined
            } else {
                Term { span: leaf.span.clone(), ..defined }
            })
        })
    }

    fn literal(&self, literal: &Literal) -> Literal {
        match literal.clone() {
            Literal::Atom { fact, mut atom } => {
                atom.arguments.iter_mut().for_each(|argument| argument.term = self.term(&argument.term));
                Literal::Atom { fact, atom }
            }
            Literal::Compare(left, operator, right) => {
                Literal::Compare(self.term(&left), operator, self.term(&right))
            }
            Literal::Not(inner, span) => {
                Literal::Not(inner.iter().map(|own| self.literal(own)).collect(), span)
            }
            Literal::Holds(term) => Literal::Holds(self.term(&term)),
            other => other,
        }
    }

    /// Equal columns become one variable, so that a join can pass through something that has no name.
    fn unify(&mut self) {
        for literal in std::mem::take(&mut self.literals) {
            if let Literal::Compare(left, Operator::Equal, right) = &literal
                && let (kept, merged) = (self.term(left), self.term(right))
                && let (Some(one), Some(other)) = (kept.variable_name(), merged.variable_name())
                && left != right
            {
                self.definitions.extend((one != other).then(|| (other.into(), kept.clone())));
            } else {
                self.literals.push(literal);
            }
        }
    }
}

/// A case as a branch of a query that has only a head so far.
pub fn branch(case: Case, query: &tree::Query) -> tree::Query {
    let mut body = Body::of(case);
    body.unify();
    let aggregate = |own: &tree::Aggregate| tree::Aggregate {
        argument: own.argument.as_ref().map(|term| body.term(term)),
        ..own.clone()
    };
    let mark = |(number, mark): &(usize, Mark)| match mark {
        Mark::Value(term) => (*number, Mark::Value(body.term(term))),
        row => (*number, row.clone()),
    };
    tree::Query {
        name: query.name.clone(),
        head: query.head.iter().map(|term| body.term(term)).collect(),
        aggregates: query.aggregates.iter().map(aggregate).collect(),
        body: body.literals.iter().map(|literal| body.literal(literal)).collect(),
        marks: Some(body.marks.iter().map(mark).collect()),
    }
}
