//! SQL as a union of conjunctive queries, with aggregates over it.
//!
//! | Part | Job |
//! |---|---|
//! | `scope`, `from` | the tables and their names |
//! | `expression`, `case` | the conditions, as a union of cases |
//! | `projection`, `layout` | the columns, their order and the limit |

mod case;
mod expression;
mod from;
mod layout;
mod projection;
mod scope;

use itertools::Itertools;
use sqlparser::ast::{self, SetExpr, SetQuantifier};
use sqlparser::dialect::DuckDbDialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

use self::case::{Case, Piece, uncounted};
use self::expression::Rows;
use self::from::FromClause;
use self::layout::Shown;
use self::projection::Item;
use self::scope::{Scope, Statement, refuse};
use super::{Translated, branch_of, either};
use crate::base::{Context, Error, MAX_REWRITING, Result, Span};
use crate::logic::query::Output;
use crate::logic::theory::Theory;
use crate::syntax::expression::CONCATENATION;
use crate::syntax::tree::Term;
use crate::values::Value;

/// Refuses whatever `whole` says beyond the `understood` part, by the words that it starts with.
fn refuse_rest(whole: &str, understood: &str) -> Result<()> {
    let same = whole
        .chars()
        .zip(understood.chars())
        .take_while(|(one, other)| one == other)
        .map(|(one, _)| one.len_utf8())
        .sum::<usize>();
    let start = if same == understood.len() { same } else { whole[..same].rfind(' ').unwrap_or(0) };
    let keywords = whole[start..]
        .split_whitespace()
        .take_while(|word| word.chars().all(|c| c.is_ascii_uppercase()))
        .join(" ");
    if whole == understood {
        Ok(())
    } else {
        refuse(if keywords.is_empty() { whole[start..].trim() } else { &keywords })
    }
}

struct Select {
    cases: Vec<Case>,
    items: Vec<Item>,
    groups: Option<Vec<Term>>,
}

fn select<'a>(scope: &Scope<'a>, select: &'a ast::Select) -> Result<Select> {
    let distinct = if select.distinct == Some(ast::Distinct::Distinct) { "DISTINCT " } else { "" };
    let filter = select.selection.as_ref().map_or(String::new(), |condition| format!(" WHERE {condition}"));
    let is_grouped = !matches!(&select.group_by, ast::GroupByExpr::Expressions(list, _) if list.is_empty());
    let group = if is_grouped { format!(" {}", select.group_by) } else { String::new() };
    if select.from.is_empty() {
        return refuse("a SELECT without FROM");
    }
    let (projection, from) = (select.projection.iter().join(", "), select.from.iter().join(", "));
    refuse_rest(&select.to_string(), &format!("SELECT {distinct}{projection} FROM {from}{filter}{group}"))?;
    let mut from = FromClause { scope: scope.beside(), subquery };
    let (cases, items) = (from.read(select)?, projection::items(&from.scope, select)?);
    Ok(Select { cases, groups: projection::groups(&from.scope, select, &items)?, items })
}

/// The same cases, in which rows with the same values are one.
fn distinct(scope: &Scope, cases: Vec<Case>, values: impl IntoIterator<Item = Term>) -> Result<Vec<Case>> {
    let marks = values
        .into_iter()
        .map(|term| Ok(Piece::Mark(scope.statement.number()?, term)))
        .collect::<Result<Vec<_>>>()?;
    Ok(cases.into_iter().map(|case| [uncounted(case), marks.clone()].concat()).collect())
}

fn union(scope: &Scope, arms: [Rows; 2], keeps_repeats: bool) -> Result<Rows> {
    let (statement, [left, right]) = (scope.statement, arms.each_ref().map(|arm| arm.columns.len()));
    if left != right {
        return Err(Error::new(format!("the two sides of UNION have {left} and {right} columns")));
    }
    let variables: Vec<String> = (0..left).map(|_| statement.variable()).try_collect()?;
    let columns = arms[0]
        .columns
        .iter()
        .zip(&variables)
        .map(|((name, _), own)| (name.clone(), Term::variable(own, statement.span)))
        .collect_vec();
    let mut cases = Vec::new();
    for arm in arms {
        let values = variables
            .iter()
            .cloned()
            .zip(arm.columns)
            .map(|(variable, (_, term))| Piece::Defined(variable, term));
        let own = values
            .chain([Piece::Mark(statement.number()?, Term::value(Value::Bool(true), statement.span))])
            .collect_vec();
        cases = either(cases, arm.cases.into_iter().map(|case| [case, own.clone()].concat()).collect())?;
    }
    if !keeps_repeats {
        cases = distinct(scope, cases, columns.iter().map(|(_, term)| term.clone()))?;
    }
    Ok(Rows { cases, columns })
}

fn rows<'a>(scope: &Scope<'a>, body: &'a SetExpr) -> Result<Rows> {
    match body {
        SetExpr::Select(only) => {
            let Select { mut cases, items, groups } = select(scope, only)?;
            let column = |item| match item {
                Item::Value(name, term) => Ok((name, term)),
                Item::Aggregate(_) => refuse("an aggregate in a subquery, in WITH or under UNION"),
            };
            let columns: Vec<_> = items.into_iter().map(column).try_collect()?;
            let values =
                only.distinct.is_some().then(|| columns.iter().map(|(_, term)| term.clone()).collect());
            if let Some(values) = values.or(groups) {
                cases = distinct(scope, cases, values)?;
            }
            Ok(Rows { cases, columns })
        }
        SetExpr::Query(inner) => subquery(scope, inner),
        SetExpr::SetOperation {
            left,
            op: ast::SetOperator::Union,
            set_quantifier: quantifier @ (SetQuantifier::None | SetQuantifier::Distinct | SetQuantifier::All),
            right,
        } => union(scope, [rows(scope, left)?, rows(scope, right)?], *quantifier == SetQuantifier::All),
        SetExpr::SetOperation { op, set_quantifier, .. } => refuse(format!("{op} {set_quantifier}").trim()),
        other => refuse(other),
    }
}

/// The scope of a query's body. Refuses all else but ORDER BY and LIMIT.
fn with<'a>(scope: &Scope<'a>, query: &'a ast::Query) -> Result<Scope<'a>> {
    if query.with.as_ref().is_some_and(|with| with.recursive) {
        return refuse("WITH RECURSIVE");
    }
    let rest = ast::Query { with: None, order_by: None, limit_clause: None, ..query.clone() };
    refuse_rest(&rest.to_string(), &query.body.to_string())?;
    let mut scope = scope.beside();
    scope.named.extend(query.with.iter().flat_map(|with| &with.cte_tables));
    Ok(scope)
}

fn subquery<'a>(scope: &Scope<'a>, query: &'a ast::Query) -> Result<Rows> {
    if query.limit_clause.is_some() {
        return refuse("LIMIT in a subquery");
    }
    rows(&with(scope, query)?, &query.body)
}

fn whole(theory: &Theory, span: &Span, query: &ast::Query) -> Result<Translated> {
    let only = query.body.as_select();
    let written = only.map_or(&[][..], |only| &only.projection);
    let aggregating = only.filter(|_| written.iter().any(|item| projection::aggregate_call(item).is_some()));
    let statement = Statement { theory, span, splits: aggregating.is_none(), numbers: 0.into() };
    let scope = with(&Scope::new(&statement), query)?;
    let Select { cases, items, groups } = match aggregating {
        Some(only) => select(&scope, only)?,
        None if matches!(*query.body, SetExpr::SetOperation { set_quantifier: SetQuantifier::All, .. }) => {
            return refuse("UNION ALL outside a subquery, where each answer stands once,");
        }
        None => {
            let Rows { cases, columns } = rows(&scope, &query.body)?;
            Select {
                cases,
                items: columns.into_iter().map(|(name, term)| Item::Value(name, term)).collect(),
                groups: None,
            }
        }
    };
    let (mut head, mut columns, mut shown) =
        (branch_of(Vec::new(), Vec::new(), span), Vec::new(), Vec::new());
    for item in items {
        match item {
            Item::Value(name, term) => {
                shown.push(Shown { name: name.clone(), output: Output::Column(columns.len()) });
                columns.push(name);
                head.head.push(term);
            }
            Item::Aggregate(aggregate) => {
                shown.push(Shown {
                    name: aggregate.name.text.clone(),
                    output: Output::Low(head.aggregates.len()),
                });
                head.aggregates.push(aggregate);
            }
        }
    }
    for hidden in groups.into_iter().flatten().filter(|group| !head.head.contains(group)).collect_vec() {
        if aggregating.is_some_and(|only| only.distinct.is_some()) {
            return refuse("DISTINCT over groups that are not all in SELECT");
        }
        columns.push(format!("group{}", columns.len() + 1));
        head.head.push(hidden);
    }
    let branches = cases.into_iter().map(|case| case::branch(case, &head)).collect();
    Ok(Translated {
        columns,
        branches,
        layout: Some(layout::layout(query, &shown, written)?),
        is_about_terms: false,
    })
}

/// A chain of operators makes a tree as deep as it is long, and even dropping that recurses.
fn is_too_long(tokens: &[TokenWithSpan]) -> bool {
    let count = |test: fn(&Token) -> bool| tokens.iter().filter(|own| test(&own.token)).count();
    let is_listed = |token: &Token| {
        matches!(
            token,
            Token::Whitespace(_) | Token::Comma | Token::Number(..) | Token::SingleQuotedString(_)
        )
    };
    let is_select = |token: &Token| matches!(token, Token::Word(word) if word.keyword == Keyword::SELECT);
    tokens.len() - count(is_listed) > 500_000 || count(is_select) > 2 * MAX_REWRITING
}

pub fn translate(theory: &Theory, span: &Span) -> Result<Translated> {
    let mut tokens =
        Tokenizer::new(&DuckDbDialect {}, span.text()).tokenize_with_location().context("not valid SQL")?;
    if is_too_long(&tokens) {
        return Err(
            Error::new("this query is too long").help("put its values into a `meta` table, and join that")
        );
    }
    if tokens.iter().any(|own| own.token == CONCATENATION) {
        return refuse(format!("the operator {CONCATENATION},"));
    }
    tokens
        .iter_mut()
        .filter(|own| own.token == Token::StringConcat)
        .for_each(|own| own.token = CONCATENATION);
    let statements = Parser::new(&DuckDbDialect {}).with_tokens_with_locations(tokens).parse_statements();
    match &statements.context("not valid SQL")?[..] {
        [ast::Statement::Query(only)] => whole(theory, span, only),
        [other] => refuse(other.to_string().split(' ').next().unwrap_or_default()),
        _ => refuse("anything but one statement"),
    }
}
