//! What a SELECT gives: its columns, groups and aggregates.

use itertools::Itertools;
use sqlparser::ast::{self, Expr, FunctionArg, FunctionArgExpr, FunctionArguments, GroupByExpr, SelectItem};

use super::expression::{null, value};
use super::scope::{Scope, refuse};
use crate::base::{Error, Result};
use crate::syntax::tree::{Aggregate, Term, TermKind, Word};
use crate::values::{Aggregator, Operation, Value};

pub enum Item {
    Value(String, Term),
    Aggregate(Aggregate),
}

/// The call, if the item is one of our aggregates.
pub fn aggregate_call(item: &SelectItem) -> Option<(Aggregator, &ast::Function)> {
    let (SelectItem::UnnamedExpr(Expr::Function(call))
    | SelectItem::ExprWithAlias { expr: Expr::Function(call), .. }) = item
    else {
        return None;
    };
    Some((Aggregator::named(&call.name.to_string())?, call))
}

fn aggregate(scope: &Scope, name: Word, (function, call): (Aggregator, &ast::Function)) -> Result<Aggregate> {
    let list = match &call.args {
        _ if call.over.is_some() => return refuse(format!("OVER, as in {call},")),
        FunctionArguments::List(list) if list.clauses.is_empty() && call.within_group.is_empty() => list,
        _ => return refuse(call),
    };
    let is_distinct = list.duplicate_treatment == Some(ast::DuplicateTreatment::Distinct);
    let Some(function) = (if is_distinct { function.distinct() } else { Some(function) }) else {
        return refuse(call);
    };
    let mut argument = match &list.args[..] {
        [] | [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)] if function == Aggregator::Count => None,
        [FunctionArg::Unnamed(FunctionArgExpr::Expr(only))] => Some(value(scope, only)?),
        _ => return refuse(call),
    };
    if let Some(filter) = &call.filter {
        let counted = argument.unwrap_or(Term::value(Value::Bool(true), &name.span));
        argument = Some(Term::call(
            Operation::Case,
            vec![value(scope, filter)?, counted, null(&name.span)],
            &name.span,
        ));
    }
    Ok(Aggregate { name, function, argument, place: 0 })
}

fn items_of(scope: &Scope, item: &SelectItem) -> Result<Vec<Item>> {
    let columns = |among: &dyn Fn(usize) -> bool| {
        let all = (0..scope.columns.len()).filter(|&at| among(at));
        Ok(all.map(|at| Item::Value(scope.columns[at].name.clone(), scope.term_at(at))).collect())
    };
    let (expression, alias) = match item {
        SelectItem::ExprWithAlias { expr, alias } => (expr, Some(alias)),
        SelectItem::UnnamedExpr(expr) => (expr, None),
        SelectItem::Wildcard(_) if item.to_string() == "*" => {
            return columns(&|at| !scope.columns[at].merged);
        }
        SelectItem::QualifiedWildcard(..) if item.to_string().ends_with(".*") => {
            let table = scope.table(item.to_string().trim_end_matches(".*").trim_matches('"'))?;
            return columns(&|at| scope.columns[at].table == table);
        }
        other => return refuse(other),
    };
    if let Some(call) = aggregate_call(item) {
        let name = alias.map_or(call.1.name.to_string().to_lowercase(), |alias| alias.value.clone());
        return Ok(vec![Item::Aggregate(aggregate(scope, Word::new(name, scope.statement.span), call)?)]);
    }
    let term = value(scope, expression)?;
    let column = scope.columns.iter().find(|own| Some(own.variable.as_str()) == term.variable_name());
    let name = alias.map(|alias| &alias.value).or(column.map(|own| &own.name));
    Ok(vec![Item::Value(name.cloned().unwrap_or(expression.to_string().replace(" | ", " || ")), term)])
}

pub fn items(scope: &Scope, select: &ast::Select) -> Result<Vec<Item>> {
    select.projection.iter().map(|item| items_of(scope, item)).flatten_ok().collect()
}

/// The index of the item that a number in GROUP BY or ORDER BY stands for.
pub fn ordinal(expression: &Expr, items: usize) -> Result<Option<usize>> {
    let Expr::Value(ast::ValueWithSpan { value: ast::Value::Number(digits, _), .. }) = expression else {
        return Ok(None);
    };
    let at = digits.parse::<usize>().ok().filter(|at| (1..=items).contains(at));
    at.map(|at| Some(at - 1)).ok_or_else(|| Error::new(format!("SELECT has no column {digits}")))
}

fn is_grouped(term: &Term, groups: &[Term]) -> bool {
    groups.contains(term)
        || match &term.kind {
            TermKind::Call(_, arguments) => arguments.iter().all(|own| is_grouped(own, groups)),
            _ => term.variable_name().is_none(),
        }
}

/// The terms of GROUP BY, or `None` if the rows are not grouped.
pub fn groups(scope: &Scope, select: &ast::Select, items: &[Item]) -> Result<Option<Vec<Term>>> {
    let values = items
        .iter()
        .filter_map(|item| if let Item::Value(name, term) = item { Some((name, term)) } else { None });
    let group = |expression: &Expr| {
        match ordinal(expression, items.len())?.map(|at| &items[at]) {
        Some(Item::Value(_, term)) => Ok(term.clone()),
        Some(Item::Aggregate(_)) => refuse("an aggregate in GROUP BY"),
        None => value(scope, expression).or_else(|error| {
            let is_alias = |name: &str| matches!(expression, Expr::Identifier(own) if own.value.eq_ignore_ascii_case(name));
            values.clone().find(|(name, _)| is_alias(name)).map(|(_, term)| term.clone()).ok_or(error)
        }),
    }
    };
    let groups: Vec<Term> = match &select.group_by {
        GroupByExpr::All(modifiers) if modifiers.is_empty() => {
            values.clone().map(|(_, term)| term.clone()).collect()
        }
        GroupByExpr::Expressions(list, modifiers) if modifiers.is_empty() => match list[..] {
            [] if values.clone().count() == items.len() => return Ok(None),
            _ => list.iter().map(group).try_collect()?,
        },
        other => return refuse(other),
    };
    match values.clone().find(|(_, term)| !is_grouped(term, &groups)) {
        Some((name, _)) => Err(Error::new(format!(
            "`{name}` is neither in GROUP BY, nor a call of count, sum, avg, min or max"
        ))),
        None => Ok(Some(groups)),
    }
}
