//! Bodies to SQL.

mod branch;
mod dependency;
mod inequality;
mod joins;
mod preference;
mod score;
mod sides;

use std::collections::HashMap;

use itertools::Itertools;

pub use self::branch::{BranchSql, Scan, scans_of, slot_types};
pub use self::dependency::{Check, Constraints, Dependencies};
pub use self::inequality::{Comparison, InequalityJoin};
pub use self::joins::SharedUnions;
pub use self::preference::PreferenceSql;
pub use self::score::{Reading, RuleShape};
use crate::engines::sql;
use crate::plan::logic::{Condition, Term, Variable};
use crate::values::Type;

/// The SQL for each variable that has a value so far.
#[derive(Clone, Default)]
pub struct Bindings(HashMap<Variable, String>);

impl Bindings {
    /// Gives a term the value `sql`. If it has one already, returns the condition that they agree.
    fn bind(&mut self, term: &Term, sql: String) -> Option<String> {
        match term {
            Term::Variable(variable) if !self.has(*variable) => {
                self.0.insert(*variable, sql);
                None
            }
            _ => Some(format!("{sql} = {}", self.term(term))),
        }
    }

    fn has(&self, variable: Variable) -> bool {
        self.0.contains_key(&variable)
    }

    pub fn term(&self, term: &Term) -> String {
        match term {
            Term::Variable(variable) => self.0[variable].clone(),
            Term::Value(value) => sql::literal(value),
        }
    }

    fn condition(&self, condition: &Condition) -> String {
        match condition {
            Condition::Compare(left, operator, right) => {
                format!("{} {operator} {}", self.term(left), self.term(right))
            }
            Condition::Known(term) => format!("{} IS NOT NULL", self.term(term)),
        }
    }
}

fn cast(value: String, from: &Type, to: &Type) -> String {
    if from == to || *to == Type::Unknown { value } else { format!("({value})::{}", to.sql()) }
}

/// `value AS v0, value AS v1, ...`, each after a comma.
pub fn aliased(prefix: &str, values: impl IntoIterator<Item = String>) -> String {
    values.into_iter().enumerate().map(|(at, value)| format!(", {value} AS {prefix}{at}")).join("")
}

fn position_or_push<T: PartialEq>(items: &mut Vec<T>, item: T) -> usize {
    items.iter().position(|known| *known == item).unwrap_or_else(|| {
        items.push(item);
        items.len() - 1
    })
}
