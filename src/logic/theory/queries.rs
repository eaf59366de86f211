//! Resolves a query, and the matches that its aggregates count.

use itertools::Itertools;

use super::golden::{self, SeenAs};
use super::scope::{Scope, Typed};
use crate::base::{Result, Span, UniqueNames, counted};
use crate::logic::conjunctions::{Conjunction, Term};
use crate::logic::preference::Body;
use crate::logic::query::{Aggregate, Output, Query};
use crate::logic::rewriting::Rewriter;
use crate::syntax::tree::{self, Mark};
use crate::values::{Aggregator, Type, Value};

/// Gives a query the columns of its first statement.
fn start(query: &mut Query, tree::Query { head, aggregates, .. }: &tree::Query) {
    let mut names = UniqueNames::default();
    let name = |(at, term): (usize, &tree::Term)| {
        names.claim(term.variable_name().unwrap_or(&format!("column{}", at + 1)))
    };
    query.columns = head.iter().enumerate().map(name).map(|name| (name, Type::Unknown)).collect();
    query.layout.shown = (0..head.len()).map(Output::Column).collect();
    let mut names = UniqueNames::default();
    for (at, tree::Aggregate { name, function, place, .. }) in aggregates.iter().enumerate() {
        query.aggregates.push(Aggregate {
            name: names.claim(&name.text),
            function: *function,
            kind: Type::Unknown,
        });
        query.layout.shown.splice(place + 2 * at..place + 2 * at, [Output::Low(at), Output::High(at)]);
    }
}

/// A term of a column whose type so far is `kind`, which it widens.
fn value_in(scope: &mut Scope, term: &tree::Term, kind: &mut Type) -> Result<Typed> {
    let earlier = Typed { term: Term::Variable(0), kind: kind.clone(), column: None };
    let value = scope.fitting(term, &earlier, &mut Body::default())?;
    *kind = kind.unite(&value.kind);
    if let Some((relation, _)) =
        value.column.filter(|&(relation, at)| scope.schema.columns[relation][at].has_blank_nodes)
    {
        let (place, name) = (scope.statement.span.place(), scope.schema.name(relation));
        let warning =
            format!("{place}: `{name}` has blank nodes, which are no names and so stand in no answer");
        scope.schema.warnings.borrow_mut().insert(warning);
    }
    Ok(value)
}

fn argument(scope: &mut Scope, stated: &tree::Aggregate, aggregate: &mut Aggregate) -> Result<Term> {
    let one = tree::Term::value(Value::Number("1".into()), &stated.name.span);
    let term = stated.argument.as_ref().unwrap_or(&one);
    let value = value_in(scope, term, &mut aggregate.kind)?;
    let refuse = |needs: &str| {
        let error =
            term.span.error(format!("`{}` needs {needs}, and this is {}", stated.name.text, value.kind));
        Err(error
            .maybe_help(value.column.and_then(|own| scope.schema.doubt_about(own)))
            .help("a cast changes a type"))
    };
    match (aggregate.function, &aggregate.kind) {
        (Aggregator::Count | Aggregator::CountDistinct, _) => {}
        (Aggregator::Min | Aggregator::Max, kind) if !kind.is_ordered() => {
            return refuse("values with an order");
        }
        (Aggregator::Min | Aggregator::Max, _) => {
            value.column.iter().try_for_each(|&own| scope.schema.read(own, true, &term.span))?
        }
        (_, Type::Unknown) => aggregate.kind = Type::Int,
        (_, Type::Single) => aggregate.kind = Type::Float,
        (_, kind) if !kind.is_number() || kind.sql() == "UHUGEINT" => return refuse("numbers"),
        _ => {}
    }
    Ok(value.term)
}

/// The terms that tell the matches of an atom apart: a stated row's number, a merged key, or else the whole tuple.
fn marks_of_atom(
    scope: &mut Scope,
    rewriter: &Rewriter,
    branch: &mut Conjunction,
    at: usize,
) -> Vec<(Term, Type)> {
    let atom = &mut branch.atoms[at];
    let columns = &scope.schema.columns[atom.relation];
    let merge = scope.schema.catalog.merge_into(atom.relation);
    if merge.is_none() && !rewriter.derives(atom.relation) {
        atom.terms.push(Term::Variable(scope.fresh()));
        return vec![(atom.terms[columns.len()].clone(), Type::Int)];
    }
    let typed = atom.terms.iter().cloned().zip(columns.iter().map(|column| column.kind.clone()));
    typed.take(merge.map_or(columns.len(), |merge| merge.key.len())).collect()
}

/// `branch` has the group as its head.
fn add_matches(
    mut scope: Scope,
    rewriter: &Rewriter,
    query: &mut Query,
    stated: &tree::Query,
    mut branch: Conjunction,
) -> Result<()> {
    for (stated, aggregate) in stated.aggregates.iter().zip(&mut query.aggregates) {
        branch.head.push(argument(&mut scope, stated, aggregate)?);
    }
    let (matches, first, mut marked) = (&mut query.matches, branch.head.len(), Vec::new());
    let all_rows = (0..branch.atoms.len()).map(|at| (at, Mark::Row(at))).collect_vec();
    branch.head.resize(first + matches.marks.len(), Term::null());
    for (number, mark) in stated.marks.as_ref().unwrap_or(&all_rows) {
        let terms = match mark {
            Mark::Row(at) => marks_of_atom(&mut scope, rewriter, &mut branch, *at),
            Mark::Value(term) => vec![
                scope.value(term, &Type::Unknown, &mut Body::default()).map(|own| (own.term, own.kind))?,
            ],
        };
        for (column, (term, kind)) in terms.into_iter().enumerate() {
            let at = matches.marks.iter().position(|(known, _)| *known == (*number, column)).unwrap_or_else(
                || {
                    matches.marks.push(((*number, column), Type::Unknown));
                    let all_branches = matches.branches.iter_mut().chain([&mut branch]);
                    all_branches.for_each(|own| own.head.push(Term::null()));
                    matches.marks.len() - 1
                },
            );
            (branch.head[first + at], matches.marks[at].1) = (term, matches.marks[at].1.unite(&kind));
            marked.push(at);
        }
    }
    marked.sort_unstable();
    let are_all_rows = branch.atoms.iter().all(|atom| scope.schema.counts_rows(atom));
    matches.may_repeat |= !are_all_rows || matches.marked.contains(&marked);
    matches.marked.push(marked);
    matches.branches.push(golden::expanded(scope.schema, branch, SeenAs::Cells));
    Ok(())
}

/// Adds one statement's branch to the union `query`.
pub fn add_branch(
    mut scope: Scope,
    rewriter: &Rewriter,
    query: &mut Query,
    stated: &tree::Query,
    span: &Span,
) -> Result<()> {
    if query.branches.is_empty() {
        *query = Query::default();
        start(query, stated);
    } else if stated.marks.is_none() && !(stated.aggregates.is_empty() && query.aggregates.is_empty()) {
        return Err(span
            .error("a query with aggregates has only one statement")
            .help("join its conditions with `or`, or derive one relation with several rules"));
    } else if stated.head.len() != query.columns.len() {
        let (here, before) = (counted(stated.head.len(), "column"), query.columns.len());
        return Err(span.error(format!("this query has {here}, but an earlier one of its name has {before}")));
    }
    let mut branch = scope.conjunction(&stated.body, span)?;
    for (term, (_, kind)) in stated.head.iter().zip(&mut query.columns) {
        branch.head.push(value_in(&mut scope, term, kind)?.term);
    }
    query.branches.push(golden::expanded(scope.schema, branch.clone(), SeenAs::Cells));
    if stated.aggregates.is_empty() { Ok(()) } else { add_matches(scope, rewriter, query, stated, branch) }
}
