//! Expressions, and the negations of constraints and queries.

use itertools::Itertools;

use super::Bindings;
use super::joins::{Joins, id_as};
use crate::engines::sql::Operand;
use crate::engines::sql::expression::{self, call, guarded};
use crate::load::{Column, table_of};
use crate::logic::conjunctions::{Computed, Function, Term};
use crate::values::{Operation, Type};

pub fn may_fail(term: &Term) -> bool {
    term.computed().is_some_and(fails_somewhere)
}

/// The expressions inside a negation are guarded there.
fn fails_somewhere(computed: &Computed) -> bool {
    let Function::Scalar(operation) = &computed.function else { return false };
    let kinds = computed.arguments.iter().map(|(_, kind)| kind.clone()).collect_vec();
    expression::may_fail(operation, &kinds, &Type::of_sql(&computed.stored))
        || computed.arguments.iter().any(|(term, _)| may_fail(term))
}

/// SQL's own expressions fail as they would in DuckDB, and their NaN is a value.
pub fn is_sql(computed: &Computed) -> bool {
    matches!(computed.function, Function::Scalar(Operation::Sql { .. }))
}

/// The value that rules see. As in a column, NaN is NULL.
fn read(computed: &Computed, sql: &str) -> Operand {
    let column = Column::stored_as("", &computed.stored);
    Column { has_nan: column.kind.is_float() && !is_sql(computed), ..column }.operand(sql)
}

impl Bindings<'_> {
    /// With no guard against failure, and in DuckDB's own type. It never calls `error`, which `try` refuses.
    fn unguarded(&self, computed: &Computed) -> String {
        let operation = match &computed.function {
            _ if Type::of_sql(&computed.stored) == Type::Unknown => return "NULL".into(),
            Function::Scalar(operation) => operation,
            Function::Absent(negation, _) => {
                let arguments = computed.arguments.iter().map(|(term, _)| match term {
                    Term::Computed(inner) => read(inner, &self.unguarded(inner)),
                    _ => self.term(term),
                });
                return Joins::absence(self.theory, *negation, arguments);
            }
            Function::Id(relation, form) => {
                let (id, fact) =
                    (id_as(&self.theory.catalog().relations[*relation], *form), &computed.arguments[0].0);
                let ids = format!("SELECT fact AS number, {} AS own_id FROM {}", id.sql, table_of(*relation));
                return format!("(SELECT own_id FROM ({ids}) WHERE number = {})", self.term(fact).sql);
            }
            Function::OtherRow => {
                unreachable!("`unique` is on stored relations, whose dependencies are not rewritten")
            }
        };
        let argument = |(term, kind): &(Term, Type)| match term {
            Term::Computed(inner) if operation.compares() => read(inner, &self.unguarded(inner)),
            Term::Computed(inner) => Operand::new(self.unguarded(inner), Type::of_sql(&inner.stored)),
            Term::Value(_) => self.term(term),
            // Through an ontology, the variable may come from a column of a narrower type.
            Term::Variable(_) if is_sql(computed) => self.term(term).nearest(kind),
            Term::Variable(_) if operation.compares() || *kind == Type::Unknown => self.term(term),
            Term::Variable(_) => self.term(term).nearest(kind).widened(),
        };
        call(operation, &computed.arguments.iter().map(argument).collect_vec())
    }

    /// The term's value, or NULL where it would fail.
    pub fn attempt(&self, term: &Term) -> Operand {
        match term {
            Term::Computed(computed) => read(computed, &format!("try({})", self.unguarded(computed))),
            _ => self.term(term),
        }
    }

    /// The condition that a term fails, if it may.
    pub(super) fn failure(&self, term: &Term) -> Option<String> {
        let computed = term.computed().filter(|computed| fails_somewhere(computed))?;
        Some(format!("try(row({})) IS NULL", self.unguarded(computed)))
    }

    pub(super) fn computed(&self, computed: &Computed) -> Operand {
        let mut sql = self.unguarded(computed);
        if fails_somewhere(computed) {
            let variables = computed.arguments.iter().flat_map(|(term, _)| term.variables());
            let inputs = variables.map(|variable| self.of(variable).clone()).collect_vec();
            sql = guarded(&sql, &computed.rule, &inputs);
        }
        read(computed, &sql)
    }
}
