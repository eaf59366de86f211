//! Resolves an expression. DuckDB is asked for the type of each step, so a mistake is shown at the step that has it.

use std::sync::Arc;

use itertools::Itertools;

use super::scope::{Scope, Typed};
use crate::base::{Error, Result, Span};
use crate::engines::sql::expression::call;
use crate::engines::sql::functions::MEND_TEXT;
use crate::engines::sql::{Operand, durations};
use crate::logic::conjunctions::{Computed, Condition, Function, Term, Variable};
use crate::logic::preference::Body;
use crate::syntax::tree::{self, Literal, Spelling, StatementKind, TermKind, Word};
use crate::values::{Operation, Operator, Type, Value};

/// Each use of a defined variable repeats its expression, so a chain of definitions can double at each step.
const MOST_STEPS: usize = 20_000;

/// These may have a value though an argument is NULL.
const BEAR_NULL: [&str; 8] =
    ["coalesce", "ifnull", "if", "nullif", "concat", "concat_ws", "greatest", "least"];

fn steps(term: &Term) -> usize {
    1 + term.computed().map_or(0, |computed| computed.arguments.iter().map(|(own, _)| steps(own)).sum())
}

fn name_of(operation: &Operation) -> String {
    match operation {
        Operation::Function(name) => name.clone(),
        Operation::Infix(symbol) => symbol.to_string(),
        Operation::Negate => "-".into(),
        Operation::Cast { to, .. } => format!("cast as {}", to.to_lowercase()),
        other => format!("{other:?}").to_lowercase(),
    }
}

/// A literal with no atom in it as an expression.
fn as_expression(literal: &Literal, span: &Span) -> Option<tree::Term> {
    Some(match literal {
        Literal::Holds(expression) => expression.clone(),
        Literal::Compare(left, operator, right) => {
            tree::Term::call(Operation::Compare(*operator), vec![left.clone(), right.clone()], &left.span)
        }
        Literal::Not(inner, _) => {
            let all = inner.iter().map(|literal| as_expression(literal, span)).collect::<Option<_>>()?;
            tree::Term::call(Operation::Not, vec![tree::Term::call(Operation::And, all, span)], span)
        }
        _ => return None,
    })
}

fn is_simple(literal: &Literal) -> bool {
    match literal {
        Literal::Compare(left, _, right) => {
            [left, right].iter().all(|side| !matches!(side.kind, TermKind::Call(..)))
        }
        Literal::Not(inner, _) => inner.iter().all(is_simple),
        _ => false,
    }
}

impl Scope<'_> {
    /// Whether what the parser took for an atom calls a function: a name that is no relation is one.
    fn calls_function(&self, fact: Option<&Word>, atom: &tree::Atom) -> Result<Option<String>> {
        let Spelling::Plain(name) = &atom.relation.spelling else { return Ok(None) };
        let defines = fact.is_some_and(|fact| self.rewriter.is_none() || !self.is_bound(&fact.text));
        // Where sources were not read, every name in an atom counts as a relation.
        let is_relation =
            self.schema.relation(&atom.relation).is_ok() && !(defines && self.schema.catalog.open);
        if is_relation
            || atom
                .arguments
                .iter()
                .any(|argument| argument.column.is_some() || argument.term.kind == TermKind::Blank)
        {
            return Ok(None);
        }
        let name = name.to_lowercase();
        let must_be_one = defines && self.rewriter.is_none() && !self.schema.catalog.open;
        Ok((must_be_one || self.database.functions()?.has(&name)).then_some(name))
    }

    /// The literals with their functions told from their relations.
    pub(super) fn with_functions(&self, literals: &[Literal]) -> Result<Vec<Literal>> {
        literals.iter().map(|literal| self.with_function(literal)).collect()
    }

    fn with_function(&self, literal: &Literal) -> Result<Literal> {
        Ok(match literal {
            Literal::Atom { fact, atom } if let Some(name) = self.calls_function(fact.as_ref(), atom)? => {
                let arguments = atom.arguments.iter().map(|argument| argument.term.clone()).collect();
                let call = tree::Term::call(Operation::Function(name), arguments, &atom.relation.span);
                match fact {
                    Some(own) => {
                        Literal::Compare(tree::Term::variable(&own.text, &own.span), Operator::Equal, call)
                    }
                    None => Literal::Holds(call),
                }
            }
            Literal::Not(inner, span) => {
                let negation = Literal::Not(self.with_functions(inner)?, span.clone());
                // In a preference rule, `not ?a > 1` says that no such match exists, and so holds for NULL too.
                let is_of_matches =
                    matches!(self.statement.kind, StatementKind::Prefer { .. }) && is_simple(&negation);
                as_expression(&negation, span).filter(|_| !is_of_matches).map_or(negation, Literal::Holds)
            }
            other => other.clone(),
        })
    }

    pub(super) fn column(&self, name: &Word) -> Result<Typed> {
        let (relation, first) = self.row.expect("bare names stand only where there is a row");
        let at = self.schema.catalog.relations[relation].column(name).map_err(|error| {
            match name.text.contains('-') {
                true => name.span.error(error.message()).help("for a difference, put spaces around the `-`"),
                false => error,
            }
        })?;
        if !self.is_mending {
            self.schema.read((relation, at), false, &name.span)?;
        }
        let kind = self.schema.columns[relation][at].kind.clone();
        Ok(Typed { term: Term::Variable(first + at as Variable), kind, column: Some((relation, at)) })
    }

    /// Adds the condition that an expression is true.
    pub fn require(&mut self, expression: &tree::Term, body: &mut Body) -> Result<()> {
        let value = self.value(expression, &Type::Unknown, body)?;
        Self::as_truth(&value, &expression.span)?;
        body.conditions.push(Condition::holds(value.term));
        Ok(())
    }

    fn as_truth(value: &Typed, span: &Span) -> Result<()> {
        if matches!(value.kind, Type::Bool | Type::Unknown) {
            return Ok(());
        }
        Err(span
            .error(format!("this is {}, where a condition is expected", value.kind))
            .help("compare it with something"))
    }

    fn computed(&mut self, operation: Operation, arguments: Vec<Typed>, stored: String) -> Typed {
        self.expressions += 1;
        let kind = Type::of_sql(&stored);
        let arguments = arguments.into_iter().map(|own| (own.term, own.kind)).collect();
        let computed = Computed {
            position: self.expressions,
            function: Function::Scalar(operation),
            arguments,
            stored,
            rule: self.statement.name(),
        };
        Typed { term: Term::Computed(Arc::new(computed)), kind, column: None }
    }

    fn null(&self) -> Typed {
        Typed { term: Term::null(), kind: Type::Unknown, column: None }
    }

    fn arguments(
        &mut self,
        operation: &Operation,
        terms: &[tree::Term],
        body: &mut Body,
    ) -> Result<Vec<Typed>> {
        let is_against_null =
            *operation == Operation::Distinct && terms.iter().any(|term| term.kind == TermKind::Null);
        if let ([left, right], true) = (terms, operation.compares() && !is_against_null) {
            let is_order = matches!(operation, Operation::Compare(operator) if operator.is_order());
            let (first, second, swapped) = self.sides(left, is_order, right, body)?;
            return Ok(if swapped { vec![second, first] } else { vec![first, second] });
        }
        let mut arguments = Vec::new();
        for (at, term) in terms.iter().enumerate() {
            let argument = match term.kind {
                TermKind::Null => self.null(),
                _ => self.value(term, &Type::Unknown, body)?,
            };
            if operation.takes_truth_at(at, terms.len()) {
                Self::as_truth(&argument, &term.span)?;
            }
            arguments.push(argument);
        }
        Ok(arguments)
    }

    /// DuckDB's type for the result.
    fn describe(&self, operation: &Operation, arguments: &[Typed]) -> Result<String> {
        let is_cast = matches!(operation, Operation::Cast { .. });
        if !is_cast && arguments.iter().any(|own| own.kind.period_name().is_some()) {
            return Err(Error::new("a period is no number"));
        }
        let mut columns = vec!["1".to_string()];
        let operand = |(at, own): (usize, &Typed)| {
            let name = format!("a{at}");
            let stored = own.term.computed().map(|computed| computed.stored.clone());
            match &own.term {
                Term::Value(value) => return Operand::constant(value),
                _ if own.kind == Type::Unknown => return Operand::new("NULL", Type::Unknown),
                _ => columns.push(format!("NULL::{} AS {name}", stored.clone().unwrap_or(own.kind.sql()))),
            }
            let operand = Operand::new(name, own.kind.clone());
            if stored.is_some() { operand } else { operand.widened() }
        };
        let sql = call(operation, &arguments.iter().enumerate().map(operand).collect_vec());
        let stored = self
            .database
            .describe(&format!("SELECT {sql} FROM (SELECT {})", columns.join(", ")))?
            .remove(0)
            .1;
        let duration = durations::result(operation, arguments.iter().map(|own| &own.kind));
        Ok(duration.filter(|_| stored == "BIGINT").map_or(stored, |kind| kind.marked_sql()))
    }

    /// Zero has no unit, so it is the one number that an interval compares with.
    pub(super) fn zero_beside(&mut self, value: Typed, other: &Type) -> Typed {
        if !other.is_interval() || value.term != Term::Value(Value::Number("0".into())) {
            return value;
        }
        self.computed(Operation::Function("to_days".into()), vec![value], Type::interval().sql())
    }

    /// Text beside a version is a version too.
    pub(super) fn version_beside(&mut self, value: Typed, other: &Term) -> Typed {
        if !other.is_version() || value.term.is_version() {
            return value;
        }
        self.computed(Operation::Function("version".into()), vec![value], Type::Text.sql())
    }

    /// Some functions take only 32 bits, such as `+` on a date.
    fn narrowed(&mut self, arguments: &[Typed]) -> Vec<Typed> {
        let narrow = |own: &Typed| match (&own.term, &own.kind) {
            (Term::Variable(_) | Term::Computed(_), Type::Int) => self.computed(
                Operation::Cast { to: "INTEGER".into(), is_try: false },
                vec![own.clone()],
                "INTEGER".into(),
            ),
            _ => own.clone(),
        };
        arguments.iter().map(narrow).collect()
    }

    fn mismatch(&self, operation: &Operation, arguments: &[Typed], cause: &Error) -> Error {
        let (name, kinds) = (name_of(operation), arguments.iter().map(|own| &own.kind).join(", "));
        let signatures = cause.message().lines().filter(|line| line.contains(" -> "));
        let forms = signatures.map(|line| line.trim().to_lowercase()).collect_vec();
        Error::new(format!("`{name}` does not take ({kinds})"))
            .maybe_help(arguments.iter().find_map(|own| self.schema.doubt_about(own.column?)))
            .maybe_help(
                (1..=4)
                    .contains(&forms.len())
                    .then(|| format!("it takes {}; `cast(?x as text)` changes a type", forms.join(" or "))),
            )
            .help("change a type with `cast(?x as double)`, or declare it where the column is loaded")
    }

    pub(super) fn call(
        &mut self,
        operation: &Operation,
        terms: &[tree::Term],
        span: &Span,
        body: &mut Body,
    ) -> Result<Typed> {
        if *operation == Operation::Null {
            return Ok(self.null());
        }
        if let Operation::Function(name) = operation {
            let is_relation = self.schema.named(name).is_some() && !self.schema.catalog.open;
            self.database.functions()?.admit(name, terms.len()).map_err(|error| match is_relation {
                true => span
                    .error(format!("`{name}` is a relation, and an atom cannot stand inside an expression"))
                    .help("for `or` between atoms, write the statement twice"),
                false => error.at(span),
            })?;
        }
        let is_sql = matches!(operation, Operation::Sql { .. });
        if !is_sql {
            self.database.expect_guards()?;
        }
        let was_mending = self.is_mending;
        self.is_mending |=
            is_sql || matches!(operation, Operation::Function(name) if MEND_TEXT.contains(&name.as_str()));
        let arguments = self.arguments(operation, terms, body);
        self.is_mending = was_mending;
        let mut arguments = arguments?;
        if arguments.iter().map(|own| steps(&own.term)).sum::<usize>() > MOST_STEPS {
            return Err(span.error("with its variables spelt out, this expression is too long"));
        }
        if let Operation::Sql { stored, .. } = operation {
            return Ok(self.computed(operation.clone(), arguments, stored.clone()));
        }
        if let (Operation::Function(name), [only]) = (operation, &arguments[..])
            && name == "version"
            && only.kind.is_number()
            && only.kind != Type::Int
        {
            let error = span.error("this version was read as a number, in which 2.10 is 2.1");
            return Err(
                error.help("keep its text where it is loaded: `facts r(name, version: text) from ...`")
            );
        }
        let has_unknown = arguments.iter().any(|own| own.kind == Type::Unknown);
        let bears_null = matches!(operation, Operation::Function(name) if BEAR_NULL.contains(&name.as_str()))
            || *operation == Operation::Case;
        let stored =
            if operation.compares() || matches!(operation, Operation::Not | Operation::And | Operation::Or) {
                Type::Bool.sql()
            } else if has_unknown
                && (self.schema.catalog.schemas_only
                    || !bears_null
                    || arguments.iter().all(|own| own.kind == Type::Unknown))
            {
                // A column with no type holds only NULL, or was not read.
                "NULL".into()
            } else {
                self.describe(operation, &arguments).or_else(|cause| {
                    let refusal = self.mismatch(operation, &arguments, &cause).at(span);
                    arguments = self.narrowed(&arguments);
                    self.describe(operation, &arguments).map_err(|_| refusal)
                })?
            };
        Ok(self.computed(operation.clone(), arguments, stored))
    }
}
