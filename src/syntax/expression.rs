//! From an expression that `sqlparser` has read to our own tree, which has only what we can evaluate.

use sqlparser::ast::{
    self, BinaryOperator, Expr, FunctionArg, FunctionArgExpr, FunctionArguments, Ident, UnaryOperator,
};
use sqlparser::tokenizer::Token;

use super::tree::{Term, TermKind};
use crate::base::{Error, Result, Span, did_you_mean};
use crate::values::{Operation, Operator, Value};

/// The types that a cast may name, as DuckDB means them.
const TYPES: [&str; 22] = [
    "TEXT",
    "VARCHAR",
    "STRING",
    "TINYINT",
    "SMALLINT",
    "INT",
    "INTEGER",
    "BIGINT",
    "UBIGINT",
    "HUGEINT",
    "FLOAT",
    "REAL",
    "DOUBLE",
    "DECIMAL",
    "NUMERIC",
    "BOOL",
    "BOOLEAN",
    "DATE",
    "TIME",
    "TIMESTAMP",
    "INTERVAL",
    "UUID",
];

/// The token to hand over for `||`. `sqlparser` binds `||` as tightly as `*`, and DuckDB as loosely as `|`.
pub const CONCATENATION: Token = Token::Pipe;

const DEEPEST: usize = 200;

/// What only the program's own parser knows.
pub trait Leaves {
    /// The term for a name or a placeholder.
    fn leaf(&self, expression: &Expr) -> Result<Term>;
    /// Where a function's name stands.
    fn span_of(&self, name: &Ident) -> Span;
    /// Where the whole expression stands.
    fn whole(&self) -> &Span;
}

struct Reader<'a> {
    leaves: &'a dyn Leaves,
    depth: usize,
}

pub fn read(expression: &Expr, leaves: &dyn Leaves) -> Result<Term> {
    Reader { leaves, depth: 0 }.term(expression)
}

fn infix(operator: &BinaryOperator) -> Option<Operation> {
    use BinaryOperator::*;
    Some(match operator {
        Plus => Operation::Infix("+"),
        Minus => Operation::Infix("-"),
        Multiply => Operation::Infix("*"),
        Divide => Operation::Infix("/"),
        DuckIntegerDivide => Operation::Infix("//"),
        // See `CONCATENATION`.
        BitwiseOr => Operation::Infix("||"),
        Modulo => Operation::Function("mod".into()),
        Eq => Operation::Compare(Operator::Equal),
        NotEq => Operation::Compare(Operator::NotEqual),
        Lt => Operation::Compare(Operator::Less),
        LtEq => Operation::Compare(Operator::LessOrEqual),
        Gt => Operation::Compare(Operator::Greater),
        GtEq => Operation::Compare(Operator::GreaterOrEqual),
        And => Operation::And,
        Or => Operation::Or,
        _ => return None,
    })
}

fn cast_to(kind: &ast::DataType, is_try: bool) -> Result<Operation> {
    let written = kind.to_string().to_uppercase().replace(' ', "");
    let (name, size) = written.split_at(written.find('(').unwrap_or(written.len()));
    let name = match name {
        "DOUBLEPRECISION" => "DOUBLE",
        "TEXT" | "STRING" => "VARCHAR",
        other => other,
    };
    if !TYPES.contains(&name) || !size.chars().all(|c| c.is_ascii_digit() || "(,)".contains(c)) {
        let known = TYPES.map(str::to_lowercase);
        return Err(Error::new(format!("a cast cannot give the type `{kind}`"))
            .maybe_help(did_you_mean(name, known.iter().map(String::as_str)))
            .help(format!("the types are {}", known.join(", "))));
    }
    Ok(Operation::Cast { to: format!("{name}{size}"), is_try })
}

impl Reader<'_> {
    fn refuse<T>(&self, what: &str) -> Result<T> {
        Err(self.leaves.whole().error(format!("{what} is not supported in an expression")))
    }

    /// It stands where its arguments do.
    fn joined(&self, operation: Operation, arguments: Vec<Term>) -> Term {
        let ranges = arguments.iter().map(|argument| argument.span.range.clone());
        let range = ranges.reduce(|one, other| one.start.min(other.start)..one.end.max(other.end));
        let whole = self.leaves.whole();
        Term::call(operation, arguments, &range.map_or(whole.clone(), |range| whole.source.span(range)))
    }

    fn call<'e>(
        &mut self,
        operation: Operation,
        arguments: impl IntoIterator<Item = &'e Expr>,
    ) -> Result<Term> {
        let arguments = arguments.into_iter().map(|argument| self.term(argument)).collect::<Result<_>>()?;
        Ok(self.joined(operation, arguments))
    }

    fn function<'e>(&mut self, name: &str, arguments: impl IntoIterator<Item = &'e Expr>) -> Result<Term> {
        self.call(Operation::Function(name.into()), arguments)
    }

    fn unless(&self, negated: bool, term: Term) -> Term {
        if negated { self.joined(Operation::Not, vec![term]) } else { term }
    }

    fn text(&self, text: impl ToString) -> Term {
        Term::value(Value::Text(text.to_string()), self.leaves.whole())
    }

    fn constant(&self, value: &ast::Value) -> Option<TermKind> {
        Some(TermKind::Value(match value {
            ast::Value::Null => return Some(TermKind::Null),
            ast::Value::Number(digits, _) => Value::number(digits)?,
            ast::Value::SingleQuotedString(text) => Value::Text(text.clone()),
            ast::Value::Boolean(flag) => Value::Bool(*flag),
            _ => return None,
        }))
    }

    fn named_function(&mut self, function: &ast::Function) -> Result<Term> {
        let name = match &function.name.0[..] {
            [name] => name.as_ident(),
            _ => None,
        };
        let is_plain =
            function.filter.is_none() && function.over.is_none() && function.within_group.is_empty();
        let Some(name) = name.filter(|_| is_plain) else {
            return self.refuse(&format!("this use of `{}`", function.name));
        };
        let mut arguments = Vec::new();
        if let FunctionArguments::List(list) = &function.args {
            for argument in &list.args {
                match argument {
                    FunctionArg::Unnamed(FunctionArgExpr::Expr(own))
                        if list.duplicate_treatment.is_none() && list.clauses.is_empty() =>
                    {
                        arguments.push(self.term(own)?)
                    }
                    _ => return self.refuse(&format!("this use of `{}`", name.value)),
                }
            }
        } else if function.args != FunctionArguments::None {
            return self.refuse("a subquery");
        }
        Ok(Term::call(Operation::Function(name.value.to_lowercase()), arguments, &self.leaves.span_of(name)))
    }

    fn case(
        &mut self,
        operand: Option<&Expr>,
        cases: &[ast::CaseWhen],
        otherwise: Option<&Expr>,
    ) -> Result<Term> {
        let mut arguments = Vec::new();
        for case in cases {
            arguments.push(match operand {
                Some(operand) => {
                    self.call(Operation::Compare(Operator::Equal), [operand, &case.condition])?
                }
                None => self.term(&case.condition)?,
            });
            arguments.push(self.term(&case.result)?);
        }
        let null = Term { kind: TermKind::Null, span: arguments[0].span.clone() };
        arguments.push(otherwise.map_or(Ok(null), |otherwise| self.term(otherwise))?);
        Ok(self.joined(Operation::Case, arguments))
    }

    fn interval(&mut self, interval: &ast::Interval) -> Result<Term> {
        let mut length = self.term(&interval.value)?;
        if let Some(unit) = &interval.leading_field {
            let unit = Term { span: length.span.clone(), ..self.text(format!(" {unit}")) };
            length = self.joined(Operation::Function("concat".into()), vec![length, unit]);
        }
        Ok(self.joined(Operation::Cast { to: "INTERVAL".into(), is_try: false }, vec![length]))
    }

    fn term(&mut self, expression: &Expr) -> Result<Term> {
        if self.depth == DEEPEST {
            return Err(self.leaves.whole().error("this expression is nested too deeply"));
        }
        self.depth += 1;
        let term = self.any(expression);
        self.depth -= 1;
        term.map_err(|error| error.at(self.leaves.whole()))
    }

    fn any(&mut self, expression: &Expr) -> Result<Term> {
        use Operation::*;
        let whole = self.leaves.whole();
        let is_negated = matches!(
            expression,
            Expr::IsNotNull(_) | Expr::IsNotDistinctFrom(..) | Expr::IsTrue(_) | Expr::IsFalse(_)
        );
        let term = match expression {
            Expr::Value(value) => match self.constant(&value.value) {
                Some(kind) => Term { kind, span: whole.clone() },
                None => self.leaves.leaf(expression)?,
            },
            Expr::Identifier(_) | Expr::CompoundIdentifier(_) => self.leaves.leaf(expression)?,
            Expr::Nested(inner) | Expr::UnaryOp { op: UnaryOperator::Plus, expr: inner } => {
                self.term(inner)?
            }
            Expr::UnaryOp { op: UnaryOperator::Not, expr } => self.call(Not, [&**expr])?,
            Expr::UnaryOp { op: UnaryOperator::Minus, expr } => match self.term(expr)? {
                Term { kind: TermKind::Value(Value::Number(digits)), span } if !digits.starts_with('-') => {
                    Term::value(Value::number(&format!("-{digits}")).unwrap_or(Value::Number(digits)), &span)
                }
                other => self.joined(Negate, vec![other]),
            },
            Expr::BinaryOp { left, op, right } => match infix(op) {
                Some(operation) => self.call(operation, [&**left, right])?,
                None => return self.refuse(&format!("the operator {op}")),
            },
            Expr::IsNull(inner) | Expr::IsNotNull(inner) => self.call(IsNull, [&**inner])?,
            Expr::IsDistinctFrom(left, right) | Expr::IsNotDistinctFrom(left, right) => {
                self.call(Distinct, [&**left, right])?
            }
            Expr::IsTrue(inner) | Expr::IsNotTrue(inner) | Expr::IsFalse(inner) | Expr::IsNotFalse(inner) => {
                let inner = self.term(inner)?;
                let truth = matches!(expression, Expr::IsTrue(_) | Expr::IsNotTrue(_));
                let truth = Term::value(Value::Bool(truth), &inner.span);
                self.joined(Distinct, vec![inner, truth])
            }
            Expr::In { expr, target: ast::InTarget::List(list), negated, .. } if !list.is_empty() => {
                let each = list
                    .iter()
                    .map(|item| self.call(Compare(Operator::Equal), [&**expr, item]))
                    .collect::<Result<_>>()?;
                self.unless(*negated, self.joined(Or, each))
            }
            Expr::Between { expr, negated, low, high } => {
                let above = self.call(Compare(Operator::GreaterOrEqual), [&**expr, low])?;
                let below = self.call(Compare(Operator::LessOrEqual), [&**expr, high])?;
                self.unless(*negated, self.joined(And, vec![above, below]))
            }
            Expr::Like { negated, any: false, expr, pattern, escape_char }
            | Expr::ILike { negated, any: false, expr, pattern, escape_char } => {
                let name = if matches!(expression, Expr::Like { .. }) { "like" } else { "ilike" };
                let matches = match escape_char {
                    None => self.call(Infix(name), [&**expr, pattern])?,
                    Some(escape) => self.function(&format!("{name}_escape"), [&**expr, pattern, escape])?,
                };
                self.unless(*negated, matches)
            }
            Expr::Cast { kind, expr, data_type, format: None } => {
                self.call(cast_to(data_type, *kind == ast::CastKind::TryCast)?, [&**expr])?
            }
            Expr::TypedString(typed) => {
                self.call(cast_to(&typed.data_type, false)?, [&Expr::Value(typed.value.clone())])?
            }
            Expr::Interval(interval) if interval.last_field.is_none() => self.interval(interval)?,
            Expr::Extract { field, expr, .. } => {
                let time = self.term(expr)?;
                let part =
                    Term { span: time.span.clone(), ..self.text(field.to_string().trim_matches('\'')) };
                self.joined(Function("date_part".into()), vec![part, time])
            }
            Expr::Case { operand, conditions, else_result, .. } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref())?
            }
            Expr::Function(function) => self.named_function(function)?,
            Expr::Exists { .. } | Expr::In { target: ast::InTarget::Subquery(_), .. } => {
                self.leaves.leaf(expression)?
            }
            Expr::Subquery(_) => return self.refuse("a subquery as a value"),
            Expr::In { .. } => return self.refuse("this use of IN"),
            Expr::Ceil { expr, field: ast::CeilFloorKind::DateTimeField(ast::DateTimeField::NoDateTime) } => {
                self.function("ceil", [&**expr])?
            }
            Expr::Floor {
                expr,
                field: ast::CeilFloorKind::DateTimeField(ast::DateTimeField::NoDateTime),
            } => self.function("floor", [&**expr])?,
            Expr::Position { expr, r#in } => self.function("instr", [&**r#in, expr])?,
            Expr::Substring { expr, substring_from: Some(start), substring_for: length, .. } => {
                self.function("substring", [&**expr, start].into_iter().chain(length.as_deref()))?
            }
            Expr::Trim { expr, trim_where, trim_what, trim_characters } => {
                let name = match trim_where {
                    Some(ast::TrimWhereField::Leading) => "ltrim",
                    Some(ast::TrimWhereField::Trailing) => "rtrim",
                    _ => "trim",
                };
                self.function(
                    name,
                    [&**expr].into_iter().chain(trim_what.as_deref()).chain(trim_characters.iter().flatten()),
                )?
            }
            Expr::Tuple(_) => return self.refuse("a list in parentheses"),
            _ => {
                // A program's terms are placeholders here, and would print as such.
                let written = Some(expression.to_string()).filter(|written| !written.contains('$'));
                return self.refuse(&written.unwrap_or("this construct".into()));
            }
        };
        Ok(self.unless(is_negated, term))
    }
}
