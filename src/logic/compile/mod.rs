//! Bodies to SQL.
//!
//! | Part | Job |
//! |---|---|
//! | `branch`, `expression` | any constraint or query |
//! | `dependency`, `order`, `inequality` | three shapes of constraint |
//! | `sides`, `joins`, `preference` | any preference rule |
//! | `score` | one that compares a score, or any values |
//! | `ballot` | the votes that `prefer reliable` weighs |

mod ballot;
mod branch;
mod dependency;
mod expression;
mod inequality;
mod joins;
mod order;
mod preference;
mod score;
mod sides;

use std::collections::HashMap;

use itertools::Itertools;

pub use self::ballot::Ballot;
pub use self::branch::{BranchSql, Scan, scans_of, slot_types};
pub use self::dependency::{Check, Constraints, Dependencies, OrderCheck};
use self::expression::{is_sql, may_fail};
pub use self::inequality::InequalityJoin;
pub use self::joins::SharedUnions;
pub use self::order::Comparison;
pub use self::preference::PreferenceSql;
pub use self::score::{RuleShape, ValueSource};
use super::conjunctions::{Condition, Term, Variable};
use super::theory::Theory;
use crate::engines::sql::{self, Operand, aliased, compare};
use crate::load::RelationId;
use crate::values::{Members, Operator, Type, Value};

/// The value of each variable that has one so far.
#[derive(Clone)]
pub struct Bindings<'a> {
    theory: &'a Theory,
    values: HashMap<Variable, Operand>,
}

impl<'a> Bindings<'a> {
    fn new(theory: &'a Theory) -> Self {
        Self { theory, values: HashMap::new() }
    }

    /// The columns of a relation's table are the variables from 0.
    pub fn of_row(theory: &'a Theory, relation: RelationId) -> Self {
        let relation = &theory.catalog().relations[relation];
        Self {
            theory,
            values: (0..relation.columns.len()).map(|at| (at as Variable, relation.operand(at))).collect(),
        }
    }

    /// Gives a term a value. If it has one already, returns the condition that they agree.
    fn bind(&mut self, term: &Term, value: Operand) -> Option<String> {
        match term {
            Term::Variable(variable) if !self.has(*variable) => {
                self.values.insert(*variable, value);
                None
            }
            _ => Some(compare(&value, Operator::Equal, &self.term(term))),
        }
    }

    fn bind_fact(&mut self, fact: Variable, column: &str) {
        self.values.insert(fact, Operand::new(column, Type::Int));
    }

    fn has(&self, variable: Variable) -> bool {
        self.values.contains_key(&variable)
    }

    fn of(&self, variable: Variable) -> &Operand {
        &self.values[&variable]
    }

    pub fn term(&self, term: &Term) -> Operand {
        match term {
            Term::Variable(variable) => self.of(*variable).clone(),
            Term::Value(value) => Operand::constant(value),
            Term::Computed(computed) => self.computed(computed),
        }
    }

    /// The conditions, with the `earlier` filters if they are all on one table. An expression that may fail is evaluated only where all
    /// the plain conditions hold, and the expressions before it.
    pub fn conditions<'c>(
        &self,
        conditions: impl IntoIterator<Item = &'c Condition>,
        earlier: Option<&[String]>,
    ) -> Vec<String> {
        let (mut fallible, safe): (Vec<_>, Vec<_>) =
            conditions.into_iter().partition(|own| own.terms().any(may_fail));
        let mut filters = safe.into_iter().map(|condition| self.condition(condition)).collect_vec();
        fallible.sort_by_key(|condition| {
            condition.terms().filter_map(Term::computed).map(|own| own.position).max()
        });
        let mut guards = [earlier.unwrap_or_default(), &filters].concat();
        for condition in fallible {
            // An equality between tables stays bare, so that DuckDB can join on it.
            let is_join = earlier.is_none()
                && matches!(condition, Condition::Compare(one, Operator::Equal, other) if !one.variables().is_empty() && !other.variables().is_empty());
            let test = self.condition(condition);
            filters.push(if guards.is_empty() || is_join {
                test.clone()
            } else {
                format!("CASE WHEN {} THEN {test} END", sql::all_of(guards.clone()))
            });
            guards.push(test);
        }
        filters
    }

    /// That the one row meets all the conditions.
    pub fn meets(&self, conditions: &[Condition]) -> String {
        sql::all_of(self.conditions(conditions, Some(&[])))
    }

    fn condition(&self, condition: &Condition) -> String {
        match condition {
            // Bare, so that DuckDB can join on it.
            Condition::Compare(
                test @ Term::Computed(own),
                Operator::Equal,
                Term::Value(Value::Bool(true)),
            ) if is_sql(own) => self.term(test).sql,
            Condition::Compare(left, operator, right) => {
                compare(&self.term(left), *operator, &self.term(right))
            }
            Condition::Known(term) => format!("{} IS NOT NULL", self.term(term).sql),
            Condition::Typed(term, datatype, belongs) => {
                let value = self.term(term);
                let members = Members::of(datatype).expect("only known datatypes are tested");
                let test = format!("{}({})", if *belongs { "" } else { "NOT " }, value.is_among(&members));
                sql::all_of(value.named().into_iter().chain([test]))
            }
        }
    }
}

fn position_or_push<T: PartialEq>(items: &mut Vec<T>, item: T) -> usize {
    items.iter().position(|known| *known == item).unwrap_or_else(|| {
        items.push(item);
        items.len() - 1
    })
}
