//! The tables and joins of a SELECT.

use itertools::Itertools;
use sqlparser::ast::{self, Ident, JoinConstraint, JoinOperator, TableFactor};

use super::case::{Case, Piece};
use super::expression::{Rows, Subquery, condition, null};
use super::scope::{FromColumn, Scope, refuse};
use crate::base::{Error, Result};
use crate::logic::dialects::{both, either};
use crate::syntax::tree::{Atom, Name, Spelling, Term};
use crate::values::Operator;

pub struct FromClause<'a> {
    pub scope: Scope<'a>,
    pub subquery: Subquery,
}

impl<'a> FromClause<'a> {
    fn relation(&self, table: &Ident) -> Result<Rows> {
        let statement = self.scope.statement;
        let (schema, span) = (&statement.theory.schema, statement.span_of(table));
        let name = |name: &str| Name { spelling: Spelling::Plain(name.into()), span: span.clone() };
        let alike = schema
            .catalog
            .relations
            .iter()
            .positions(|own| own.name.eq_ignore_ascii_case(&table.value))
            .exactly_one()
            .ok();
        let relation =
            schema.named(&table.value).or(alike).map_or_else(|| schema.relation(&name(&table.value)), Ok)?;
        let columns = schema.columns[relation]
            .iter()
            .map(|own| Ok((own.name.clone(), Term::variable(statement.variable()?, &span))));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        let atom =
            Atom::positional(name(schema.name(relation)), columns.iter().map(|(_, term)| term.clone()));
        Ok(Rows { cases: vec![vec![Piece::Counted(statement.number()?, atom.into())]], columns })
    }

    /// A WITH query, or else a relation.
    fn named(&self, name: &ast::ObjectName) -> Result<(Rows, String)> {
        let (named, parts) =
            (&self.scope.named, name.0.iter().filter_map(|part| part.as_ident()).collect_vec());
        let rows = match parts[..] {
            [table]
                if let Some(at) =
                    named.iter().rposition(|own| own.alias.name.value.eq_ignore_ascii_case(&table.value)) =>
            {
                let scope = Scope { named: named[..at].into(), ..self.scope.beside() };
                renamed((self.subquery)(&scope, &named[at].query)?, &named[at].alias)
            }
            [table] => self.relation(table)?,
            [schema, table] if schema.value.eq_ignore_ascii_case("data") => self.relation(table)?,
            _ => return refuse(format!("the table {name}")),
        };
        Ok((rows, parts[parts.len() - 1].value.clone()))
    }

    /// Returns its cases.
    fn add_table(&mut self, factor: &'a TableFactor) -> Result<Vec<Case>> {
        let ((mut rows, mut name), alias) = match factor {
            TableFactor::Table { name, alias, .. }
                if alias.as_ref().map_or(name.to_string(), |alias| format!("{name} {alias}"))
                    == factor.to_string() =>
            {
                (self.named(name)?, alias)
            }
            TableFactor::Derived { lateral: false, subquery, alias, sample: None } => (
                (
                    (self.subquery)(&self.scope.beside(), subquery)?,
                    format!("subquery {}", self.scope.tables.len()),
                ),
                alias,
            ),
            _ => return refuse(format!("{factor} in FROM")),
        };
        if let Some(alias) = alias {
            (rows, name) = (renamed(rows, alias), alias.name.value.clone());
        }
        if self.scope.table(&name).is_ok() {
            return Err(Error::new(format!("two tables go by the name `{name}`")).help("give one an alias"));
        }
        for (name, term) in rows.columns {
            let variable = self.scope.statement.variable()?;
            rows.cases.iter_mut().for_each(|case| case.push(Piece::Defined(variable.clone(), term.clone())));
            self.scope.columns.push(FromColumn {
                table: self.scope.tables.len(),
                name,
                variable,
                merged: false,
            });
        }
        self.scope.tables.push(name);
        Ok(rows.cases)
    }

    /// JOIN binds tighter than the comma, so `USING` and `NATURAL` see only the tables from `first` on.
    fn constraint(&mut self, constraint: &JoinConstraint, first: usize) -> Result<Vec<Case>> {
        let (last, scope) = (self.scope.tables.len() - 1, &mut self.scope);
        let earlier = |column: &FromColumn| (first..last).contains(&column.table) && !column.merged;
        let shared: Vec<Ident> = match constraint {
            JoinConstraint::On(on) => return condition(scope, on, self.subquery),
            JoinConstraint::None => Vec::new(),
            JoinConstraint::Using(names) => {
                names.iter().filter_map(|name| name.0.last()?.as_ident().cloned()).collect()
            }
            JoinConstraint::Natural => {
                let has = |name: &str| {
                    scope.columns.iter().any(|own| earlier(own) && own.name.eq_ignore_ascii_case(name))
                };
                scope
                    .columns
                    .iter()
                    .filter(|own| own.table == last && has(&own.name))
                    .map(|own| Ident::new(&own.name))
                    .collect()
            }
            JoinConstraint::UsingAlias(..) => return refuse("an alias after USING"),
        };
        let mut equalities = Vec::new();
        for name in shared {
            let (left, right) =
                (scope.column(&name, earlier)?, scope.column(&name, |column| column.table == last)?);
            scope.columns[right].merged = true;
            equalities.push(Piece::compare(&scope.term_at(left), Operator::Equal, &scope.term_at(right)));
        }
        Ok(vec![equalities])
    }

    /// Adds the case that the last table has no row that matches. Its columns are then NULL.
    fn or_absent(&mut self, mut present: Vec<Case>) -> Result<Vec<Case>> {
        let (statement, last) = (self.scope.statement, self.scope.tables.len() - 1);
        let mut absent =
            present.iter().map(|case| Piece::absence(case.clone(), statement.span)).collect_vec();
        for column in self.scope.columns.iter_mut().filter(|column| column.table == last) {
            let inner = Term::variable(
                std::mem::replace(&mut column.variable, statement.variable()?),
                statement.span,
            );
            present
                .iter_mut()
                .for_each(|case| case.push(Piece::Defined(column.variable.clone(), inner.clone())));
            absent.push(Piece::Defined(column.variable.clone(), null(statement.span)));
        }
        either(present, vec![absent])
    }

    fn join(&mut self, join: &'a ast::Join, first: usize) -> Result<Vec<Case>> {
        use JoinOperator::*;
        let (Join(constraint)
        | Inner(constraint)
        | CrossJoin(constraint)
        | Left(constraint)
        | LeftOuter(constraint)) = &join.join_operator
        else {
            return refuse(join.to_string().trim());
        };
        let cases = both(self.add_table(&join.relation)?, self.constraint(constraint, first)?)?;
        if matches!(join.join_operator, Left(_) | LeftOuter(_)) { self.or_absent(cases) } else { Ok(cases) }
    }

    /// The cases of FROM and WHERE.
    pub fn read(&mut self, select: &'a ast::Select) -> Result<Vec<Case>> {
        let mut cases = vec![Vec::new()];
        for from in &select.from {
            let first = self.scope.tables.len();
            cases = both(cases, self.add_table(&from.relation)?)?;
            for join in &from.joins {
                cases = both(cases, self.join(join, first)?)?;
            }
        }
        select
            .selection
            .iter()
            .try_fold(cases, |cases, filter| both(cases, condition(&self.scope, filter, self.subquery)?))
    }
}

fn renamed(mut rows: Rows, alias: &ast::TableAlias) -> Rows {
    rows.columns
        .iter_mut()
        .zip(&alias.columns)
        .for_each(|((name, _), given)| name.clone_from(&given.name.value));
    rows
}
