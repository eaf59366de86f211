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
use crate::engines::compare::compare;
use crate::engines::operand::Operand;
use crate::engines::sql;
use crate::plan::logic::{Condition, Term, Variable};
use crate::values::datatypes::Members;
use crate::values::{Operator, Type};

/// The value of each variable that has one so far.
#[derive(Clone, Default)]
pub struct Bindings(HashMap<Variable, Operand>);

impl Bindings {
    /// Gives a term a value. If it has one already, returns the condition that they agree.
    fn bind(&mut self, term: &Term, value: Operand) -> Option<String> {
        match term {
            Term::Variable(variable) if !self.has(*variable) => {
                self.0.insert(*variable, value);
                None
            }
            _ => Some(compare(&value, Operator::Equal, &self.term(term))),
        }
    }

    fn bind_fact(&mut self, fact: Variable, column: &str) {
        self.0.insert(fact, Operand::new(column, Type::Int));
    }

    fn has(&self, variable: Variable) -> bool {
        self.0.contains_key(&variable)
    }

    fn of(&self, variable: Variable) -> &Operand {
        &self.0[&variable]
    }

    pub fn term(&self, term: &Term) -> Operand {
        match term {
            Term::Variable(variable) => self.of(*variable).clone(),
            Term::Value(value) => Operand::constant(value),
        }
    }

    fn condition(&self, condition: &Condition) -> String {
        match condition {
            Condition::Compare(left, operator, right) => {
                compare(&self.term(left), *operator, &self.term(right))
            }
            Condition::Known(term) => format!("{} IS NOT NULL", self.term(term).sql),
            Condition::Typed(term, datatype, belongs) => {
                let (value, members) =
                    (self.term(term), Members::of(datatype).expect("only known datatypes are tested"));
                let test = format!("{}({})", if *belongs { "" } else { "NOT " }, value.is_among(&members));
                sql::all_of(value.named().into_iter().chain([test]))
            }
        }
    }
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
