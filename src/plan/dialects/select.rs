//! SQL's select, project and join, with UNION.

use itertools::Itertools;
use sqlparser::ast::{
    self, BinaryOperator, Expr, Ident, JoinConstraint, JoinOperator, SelectItem, SetExpr, TableFactor,
    UnaryOperator,
};
use sqlparser::dialect::DuckDbDialect;
use sqlparser::parser::Parser;

use super::{Cases, Translated, both, either};
use crate::base::error::{Context, Error, Result, Span};
use crate::base::graph::Partition;
use crate::load::catalog::{RelationId, find_column};
use crate::plan::theory::Theory;
use crate::syntax::tree::{Atom, Literal, Name, Spelling, Term, Word};
use crate::values::{Operator, Value};

fn refuse<T>(what: impl std::fmt::Display) -> Result<T> {
    Err(Error::new(format!("{what} is not supported")).help("--sql takes SELECT with inner joins, comparisons, AND, OR and UNION; `tiebreak sql` runs any SQL over the tables"))
}

#[derive(Clone)]
enum Operand {
    /// A column, by its number among those of all the tables.
    Column(u32),
    Value(Value),
}

#[derive(Clone)]
struct Comparison(Operand, Operator, Operand);

struct FromColumn {
    table: usize,
    name: String,
    /// `USING` has made it one with an earlier column.
    merged: bool,
}

/// What one SELECT reads.
struct Scope<'a> {
    theory: &'a Theory,
    span: &'a Span,
    tables: Vec<(String, RelationId)>,
    columns: Vec<FromColumn>,
}

impl Scope<'_> {
    fn add_table(&mut self, factor: &TableFactor) -> Result<()> {
        let TableFactor::Table { name, alias, args: None, .. } = factor else {
            return refuse(format!("a subquery or function in FROM, as in {factor},"));
        };
        let plain = alias.as_ref().map_or(name.to_string(), |alias| format!("{name} {alias}"));
        if plain != factor.to_string() || alias.as_ref().is_some_and(|alias| !alias.columns.is_empty()) {
            return refuse(factor);
        }
        let parts = name.0.iter().filter_map(|part| part.as_ident()).collect_vec();
        let table = match parts[..] {
            [table] => &table.value,
            [schema, table] if schema.value.eq_ignore_ascii_case("data") => &table.value,
            _ => return refuse(format!("the table {name}")),
        };
        let schema = &self.theory.schema;
        let alike = schema
            .catalog
            .relations
            .iter()
            .positions(|relation| relation.name.eq_ignore_ascii_case(table))
            .exactly_one()
            .ok();
        let name = Name { spelling: Spelling::Plain(table.clone()), span: self.span.clone() };
        let relation = schema.named(table).or(alike).map_or_else(|| schema.relation(&name), Ok)?;
        let alias = alias.as_ref().map_or(table, |alias| &alias.name.value);
        if self.table(alias).is_ok() {
            return Err(Error::new(format!("two tables go by the name `{alias}`")).help("give one an alias"));
        }
        let table = self.tables.len();
        self.columns.extend(schema.columns[relation].iter().map(|column| FromColumn {
            table,
            name: column.name.clone(),
            merged: false,
        }));
        self.tables.push((alias.clone(), relation));
        Ok(())
    }

    fn table(&self, name: &str) -> Result<usize> {
        let found = self.tables.iter().position(|(alias, _)| alias.eq_ignore_ascii_case(name));
        found.ok_or_else(|| Error::new(format!("no table in FROM goes by the name `{name}`")))
    }

    fn column(&self, name: &Ident, among: impl Fn(&FromColumn) -> bool) -> Result<u32> {
        let candidates = self.columns.iter().positions(among).collect_vec();
        let names = candidates.iter().map(|&at| self.columns[at].name.as_str());
        let found = candidates[find_column(names, &Word::new(&name.value, self.span), "FROM")?];
        if candidates.iter().any(|&at| {
            self.columns[at].table != self.columns[found].table
                && self.columns[at].name.eq_ignore_ascii_case(&name.value)
        }) {
            return Err(Error::new(format!("several tables have a column `{}`", name.value))
                .help("write the table before it"));
        }
        Ok(found as u32)
    }

    fn operand(&self, expression: &Expr) -> Result<Operand> {
        let number = |digits: &str| {
            Value::number(digits)
                .map_or_else(|| refuse(format!("the number {digits}")), |number| Ok(Operand::Value(number)))
        };
        let constant = |value: &ast::Value| match value {
            ast::Value::Number(digits, _) => number(digits),
            ast::Value::SingleQuotedString(text) => Ok(Operand::Value(Value::Text(text.clone()))),
            ast::Value::Boolean(flag) => Ok(Operand::Value(Value::Bool(*flag))),
            other => refuse(format!("the value {other}")),
        };
        match expression {
            Expr::Nested(inner) => self.operand(inner),
            Expr::Identifier(name) => self.column(name, |column| !column.merged).map(Operand::Column),
            Expr::CompoundIdentifier(parts) if parts.len() == 2 => {
                let table = self.table(&parts[0].value)?;
                self.column(&parts[1], |column| column.table == table).map(Operand::Column)
            }
            Expr::Value(value) => constant(&value.value),
            Expr::TypedString(typed)
                if matches!(typed.data_type, ast::DataType::Date | ast::DataType::Timestamp(..)) =>
            {
                constant(&typed.value.value)
            }
            Expr::UnaryOp { op: UnaryOperator::Minus, expr } if matches!(**expr, Expr::Value(_)) => {
                number(&format!("-{expr}"))
            }
            Expr::Function(function) => refuse(format!("the function or aggregate {}", function.name)),
            Expr::Subquery(_) | Expr::In { .. } | Expr::Exists { .. } => {
                refuse(format!("a subquery, as in {expression},"))
            }
            other => refuse(format!("the expression {other}")),
        }
    }

    /// The cases in which the condition has the value `wanted`; NULL has neither.
    fn condition(&self, expression: &Expr, wanted: bool) -> Result<Cases<Comparison>> {
        let compare = |left: &Expr, operator: Operator, right: &Expr, wanted: bool| {
            Ok(vec![vec![Comparison(
                self.operand(left)?,
                if wanted { operator } else { operator.opposite() },
                self.operand(right)?,
            )]])
        };
        let and = |wanted: bool| if wanted { both } else { either };
        match expression {
            Expr::Nested(inner) => self.condition(inner, wanted),
            Expr::UnaryOp { op: UnaryOperator::Not, expr } => self.condition(expr, !wanted),
            Expr::IsNotNull(inner) if wanted => compare(inner, Operator::Equal, inner, true),
            Expr::Between { expr, negated, low, high } => {
                let wanted = wanted != *negated;
                and(wanted)(
                    compare(expr, Operator::GreaterOrEqual, low, wanted)?,
                    compare(expr, Operator::LessOrEqual, high, wanted)?,
                )
            }
            Expr::In { expr, target: ast::InTarget::List(list), negated, .. } => {
                let wanted = wanted != *negated;
                let none = if wanted { Vec::new() } else { vec![Vec::new()] };
                list.iter().try_fold(none, |cases, item| {
                    and(!wanted)(cases, compare(expr, Operator::Equal, item, wanted)?)
                })
            }
            Expr::BinaryOp { left, op, right } => {
                let operator = match op {
                    BinaryOperator::And => {
                        return and(wanted)(self.condition(left, wanted)?, self.condition(right, wanted)?);
                    }
                    BinaryOperator::Or => {
                        return and(!wanted)(self.condition(left, wanted)?, self.condition(right, wanted)?);
                    }
                    BinaryOperator::Eq => Operator::Equal,
                    BinaryOperator::NotEq => Operator::NotEqual,
                    BinaryOperator::Lt => Operator::Less,
                    BinaryOperator::LtEq => Operator::LessOrEqual,
                    BinaryOperator::Gt => Operator::Greater,
                    BinaryOperator::GtEq => Operator::GreaterOrEqual,
                    other => return refuse(format!("the operator {other}")),
                };
                compare(left, operator, right, wanted)
            }
            other => Ok(vec![vec![Comparison(
                self.operand(other)?,
                Operator::Equal,
                Operand::Value(Value::Bool(wanted)),
            )]]),
        }
    }

    /// JOIN binds tighter than the comma, so `USING` and `NATURAL` see only the tables from `first` on.
    fn join(&mut self, join: &ast::Join, first: usize) -> Result<Cases<Comparison>> {
        let (JoinOperator::Join(constraint)
        | JoinOperator::Inner(constraint)
        | JoinOperator::CrossJoin(constraint)) = &join.join_operator
        else {
            return refuse(format!("an outer or other special join, as in {},", join.to_string().trim()));
        };
        self.add_table(&join.relation)?;
        let last = self.tables.len() - 1;
        let earlier = |column: &FromColumn| (first..last).contains(&column.table) && !column.merged;
        let shared: Vec<Ident> = match constraint {
            JoinConstraint::On(condition) => return self.condition(condition, true),
            JoinConstraint::None => Vec::new(),
            JoinConstraint::Using(names) => {
                names.iter().filter_map(|name| name.0.last()?.as_ident().cloned()).collect()
            }
            JoinConstraint::Natural => {
                let has = |name: &str| {
                    self.columns
                        .iter()
                        .any(|column| earlier(column) && column.name.eq_ignore_ascii_case(name))
                };
                self.columns
                    .iter()
                    .filter(|column| column.table == last && has(&column.name))
                    .map(|column| Ident::new(&column.name))
                    .collect()
            }
            JoinConstraint::UsingAlias(..) => return refuse("an alias after USING"),
        };
        let mut equalities = Vec::new();
        for name in shared {
            let (left, right) =
                (self.column(&name, earlier)?, self.column(&name, |column| column.table == last)?);
            self.columns[right as usize].merged = true;
            equalities.push(Comparison(Operand::Column(left), Operator::Equal, Operand::Column(right)));
        }
        Ok(vec![equalities])
    }

    fn projection(&self, item: &SelectItem) -> Result<Vec<(String, Operand)>> {
        let named = |at: usize| (self.columns[at].name.clone(), Operand::Column(at as u32));
        match item {
            SelectItem::ExprWithAlias { expr, alias } => Ok(vec![(alias.value.clone(), self.operand(expr)?)]),
            SelectItem::UnnamedExpr(expr) => Ok(vec![match self.operand(expr)? {
                Operand::Column(at) => named(at as usize),
                constant => (expr.to_string(), constant),
            }]),
            SelectItem::Wildcard(_) if item.to_string() == "*" => {
                Ok(self.columns.iter().positions(|column| !column.merged).map(named).collect())
            }
            SelectItem::QualifiedWildcard(..) if item.to_string().ends_with(".*") => {
                let table = self.table(item.to_string().trim_end_matches(".*").trim_matches('"'))?;
                Ok(self.columns.iter().positions(|column| column.table == table).map(named).collect())
            }
            other => refuse(other),
        }
    }

    /// Equal columns become one variable, so that a join can pass through something that has no name.
    fn branch(
        &self,
        head: &[(String, Operand)],
        mut comparisons: Vec<Comparison>,
    ) -> (Vec<Term>, Vec<Literal>) {
        let mut equal = Partition::new(self.columns.len());
        comparisons.retain(|comparison| match comparison {
            &Comparison(Operand::Column(one), Operator::Equal, Operand::Column(other)) if one != other => {
                equal.unite(one, other);
                false
            }
            _ => true,
        });
        let mut term = |operand: &Operand| match operand {
            Operand::Column(at) => Term::variable(format!("c{}", equal.root(*at)), self.span),
            Operand::Value(value) => Term::value(value.clone(), self.span),
        };
        let mut body: Vec<Literal> = Vec::new();
        for (table, (_, relation)) in self.tables.iter().enumerate() {
            let name = Name {
                spelling: Spelling::Plain(self.theory.schema.name(*relation).into()),
                span: self.span.clone(),
            };
            let columns = self.columns.iter().positions(|column| column.table == table);
            body.push(Atom::positional(name, columns.map(|at| term(&Operand::Column(at as u32)))).into());
        }
        body.extend(
            comparisons.iter().map(|Comparison(left, operator, right)| {
                Literal::Compare(term(left), *operator, term(right))
            }),
        );
        (head.iter().map(|(_, operand)| term(operand)).collect(), body)
    }
}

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

fn select(theory: &Theory, span: &Span, select: &ast::Select) -> Result<Translated> {
    let distinct = if select.distinct == Some(ast::Distinct::Distinct) { "DISTINCT " } else { "" };
    let filter = select.selection.as_ref().map_or(String::new(), |condition| format!(" WHERE {condition}"));
    if select.from.is_empty() {
        return refuse("a SELECT without FROM");
    }
    refuse_rest(
        &select.to_string(),
        &format!(
            "SELECT {distinct}{} FROM {}{filter}",
            select.projection.iter().join(", "),
            select.from.iter().join(", ")
        ),
    )?;
    let (mut scope, mut cases) =
        (Scope { theory, span, tables: Vec::new(), columns: Vec::new() }, vec![Vec::new()]);
    for from in &select.from {
        let first = scope.tables.len();
        scope.add_table(&from.relation)?;
        for join in &from.joins {
            cases = both(cases, scope.join(join, first)?)?;
        }
    }
    if let Some(condition) = &select.selection {
        cases = both(cases, scope.condition(condition, true)?)?;
    }
    let head =
        select.projection.iter().map(|item| scope.projection(item)).collect::<Result<Vec<_>>>()?.concat();
    let branches = cases.into_iter().map(|comparisons| scope.branch(&head, comparisons)).collect();
    Ok(Translated {
        columns: head.into_iter().map(|(name, _)| name).collect(),
        is_about_terms: false,
        branches,
    })
}

fn union(theory: &Theory, span: &Span, body: &SetExpr) -> Result<Translated> {
    match body {
        SetExpr::Select(only) => select(theory, span, only),
        SetExpr::Query(inner) => query(theory, span, inner),
        SetExpr::SetOperation {
            left,
            op: ast::SetOperator::Union,
            set_quantifier: ast::SetQuantifier::None | ast::SetQuantifier::Distinct,
            right,
        } => {
            let mut all = union(theory, span, left)?;
            all.branches.extend(union(theory, span, right)?.branches);
            Ok(all)
        }
        SetExpr::SetOperation { op, set_quantifier, .. } => refuse(format!("{op} {set_quantifier}").trim()),
        other => refuse(other),
    }
}

fn query(theory: &Theory, span: &Span, query: &ast::Query) -> Result<Translated> {
    refuse_rest(&query.to_string(), &query.body.to_string())?;
    union(theory, span, &query.body)
}

pub fn translate(theory: &Theory, span: &Span) -> Result<Translated> {
    match &Parser::parse_sql(&DuckDbDialect {}, span.text()).context("not valid SQL")?[..] {
        [ast::Statement::Query(only)] => query(theory, span, only),
        [other] => refuse(other.to_string().split(' ').next().unwrap_or_default()),
        _ => refuse("anything but one statement"),
    }
}
