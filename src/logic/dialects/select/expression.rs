//! The expressions and conditions of a SELECT.

use std::cell::RefCell;

use itertools::Itertools;
use sqlparser::ast::{self, Expr, Ident};

use super::case::{Case, Piece, uncounted};
use super::scope::{Scope, refuse};
use crate::base::{Result, Span};
use crate::logic::dialects::{both, either};
use crate::syntax::expression::{self, Leaves};
use crate::syntax::tree::{Literal, Term, TermKind};
use crate::values::{Aggregator, Operation, Operator};

/// The rows of a query.
pub struct Rows {
    pub cases: Vec<Case>,
    pub columns: Vec<(String, Term)>,
}

/// Translates a subquery.
pub type Subquery = for<'s> fn(&Scope<'s>, &'s ast::Query) -> Result<Rows>;

/// Stands in a term for the test of a subquery, before its index. No column's variable starts so.
const TEST: char = '#';

struct Reader<'a> {
    scope: &'a Scope<'a>,
    subquery: Option<Subquery>,
    /// For each test, the cases in which it is false and those in which it is true.
    tests: RefCell<Vec<[Vec<Case>; 2]>>,
}

pub fn null(span: &Span) -> Term {
    Term::call(Operation::Null, Vec::new(), span)
}

fn test_in(term: &Term) -> Option<usize> {
    term.variable_name()?.strip_prefix(TEST)?.parse().ok()
}

fn aggregate_in(term: &Term) -> Option<&Term> {
    match &term.kind {
        TermKind::Call(Operation::Function(name), _) if Aggregator::named(name).is_some() => Some(term),
        TermKind::Call(_, arguments) => arguments.iter().find_map(aggregate_in),
        _ => None,
    }
}

impl Leaves for Reader<'_> {
    fn leaf(&self, expression: &Expr) -> Result<Term> {
        match expression {
            Expr::Identifier(name) => self.scope.resolve(None, name),
            Expr::CompoundIdentifier(parts) if parts.len() == 2 => {
                self.scope.resolve(Some(&parts[0]), &parts[1])
            }
            Expr::Exists { subquery, negated } => self.test(None, subquery, *negated),
            Expr::In { expr, target: ast::InTarget::Subquery(subquery), negated, .. } => {
                self.test(Some(self.read(expr)?), subquery, *negated)
            }
            other => refuse(other),
        }
    }

    fn span_of(&self, name: &Ident) -> Span {
        self.scope.statement.span_of(name)
    }

    fn whole(&self) -> &Span {
        self.scope.statement.span
    }
}

impl Reader<'_> {
    fn read(&self, expression: &Expr) -> Result<Term> {
        let term = expression::read(expression, self)?;
        if let Some(aggregate) = aggregate_in(&term) {
            let what = format!("the aggregate {} inside an expression or a subquery", aggregate.span.text());
            return refuse(what).map_err(|error| error.at(&aggregate.span));
        }
        Ok(term.replaced(&|leaf| (leaf.kind == TermKind::Null).then(|| null(&leaf.span))))
    }

    /// `EXISTS`, or with a `member` `IN`.
    fn test(&self, member: Option<Term>, query: &ast::Query, is_negated: bool) -> Result<Term> {
        let Some(subquery) = self.subquery else { return refuse("a subquery outside WHERE and ON") };
        let (span, inner) = (self.whole(), Scope { outer: Some(self.scope), ..self.scope.beside() });
        let Rows { cases, columns } = subquery(&inner, query)?;
        let is_null = |term: &Term| {
            Piece::Literal(Literal::Holds(Term::call(Operation::IsNull, vec![term.clone()], span)))
        };
        // `IN` is false only if no row is equal, and none is NULL or meets a NULL.
        let conditions = match (&member, &columns[..]) {
            (None, _) => vec![Vec::new()],
            (Some(member), [(_, own)]) => {
                [Piece::compare(own, Operator::Equal, member), is_null(own), is_null(member)]
                    .map(|piece| vec![piece])
                    .into()
            }
            _ => return refuse("IN with a subquery of several columns"),
        };
        let cases = cases.into_iter().map(uncounted).collect_vec();
        let absent =
            both(cases.clone(), conditions.clone())?.into_iter().map(|case| Piece::absence(case, span));
        let mut test = [vec![absent.collect()], both(cases, conditions[..1].into())?];
        test.rotate_left(is_negated.into());
        self.tests.borrow_mut().push(test);
        Ok(Term::variable(format!("{TEST}{}", self.tests.borrow().len() - 1), span))
    }

    /// The cases in which the condition has the value `wanted`; NULL has neither.
    fn cases(&self, condition: &Term, wanted: bool) -> Result<Vec<Case>> {
        let has_test = condition.leaves().into_iter().any(|leaf| test_in(leaf).is_some());
        let is_on_one_column = condition.leaves().into_iter().filter_map(Term::variable_name).all_equal();
        let only = |piece| Ok(vec![vec![piece]]);
        match &condition.kind {
            _ if let Some(at) = test_in(condition) => {
                Ok(self.tests.borrow()[at][usize::from(wanted)].clone())
            }
            TermKind::Call(Operation::Not, inner) => self.cases(&inner[0], !wanted),
            TermKind::Call(operation @ (Operation::And | Operation::Or), parts)
                if (*operation == Operation::And) == wanted =>
            {
                parts.iter().try_fold(vec![Vec::new()], |cases, part| both(cases, self.cases(part, wanted)?))
            }
            TermKind::Call(Operation::And | Operation::Or, parts)
                if has_test || (self.scope.statement.splits && !is_on_one_column) =>
            {
                parts.iter().try_fold(Vec::new(), |cases, part| either(cases, self.cases(part, wanted)?))
            }
            _ if has_test => refuse("a subquery under anything but AND, OR and NOT"),
            TermKind::Call(Operation::Compare(operator), sides) => only(Piece::compare(
                &sides[0],
                if wanted { *operator } else { operator.opposite() },
                &sides[1],
            )),
            _ if wanted => only(Piece::Literal(Literal::Holds(condition.clone()))),
            _ => only(Piece::Literal(Literal::Holds(Term::call(
                Operation::Not,
                vec![condition.clone()],
                &condition.span,
            )))),
        }
    }
}

pub fn value(scope: &Scope, expression: &Expr) -> Result<Term> {
    Reader { scope, subquery: None, tests: RefCell::default() }.read(expression)
}

/// The cases in which a condition is true.
pub fn condition(scope: &Scope, expression: &Expr, subquery: Subquery) -> Result<Vec<Case>> {
    let reader = Reader { scope, subquery: Some(subquery), tests: RefCell::default() };
    reader.cases(&reader.read(expression)?, true)
}
