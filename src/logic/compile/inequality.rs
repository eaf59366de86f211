//! A branch of two atoms that share a key and order some of their values.

use itertools::Itertools;

use super::order::Comparison;
use super::{BranchSql, aliased, position_or_push, slot_types};
use crate::engines::sql::{self, Operand, keys};
use crate::load::table_of;
use crate::logic::conjunctions::{Condition, Variable};
use crate::logic::rewriting::Branch;
use crate::logic::theory::Theory;
use crate::values::{Operator, Type};

pub struct InequalityJoin {
    /// Gives `fact`, `w0`, `w1`, ... for the rows of both atoms.
    pub select: String,
    /// At most so many.
    pub rows: u64,
    /// For each atom, a column that is not NULL in its rows. `None` if every row matches both.
    pub sides: Option<[usize; 2]>,
    pub key: Vec<usize>,
    /// Two that order their operands. Where possible they bound a value from both ends.
    pub first: Comparison,
    pub second: Option<Comparison>,
    pub rest: Vec<Comparison>,
}

/// A visible variable of each atom, by its position, and how they are compared.
struct Operands {
    positions: [usize; 2],
    kinds: [Type; 2],
    operator: Operator,
}

impl Operands {
    /// `None` if they cannot be sorted together.
    fn new(theory: &Theory, branch: &Branch, variables: [Variable; 2], operator: Operator) -> Option<Self> {
        let position =
            |side: usize| branch.slots[side].visible.iter().position(|&own| own == variables[side]);
        let positions = [position(0)?, position(1)?];
        let kinds = [0, 1].map(|side| slot_types(theory, &branch.slots[side]).swap_remove(positions[side]));
        let operands = Self { positions, kinds, operator };
        (operands.keys("").is_some() && !operands.kinds.contains(&Type::Unknown)).then_some(operands)
    }

    fn keys(&self, value: &str) -> Option<[String; 2]> {
        let [one, other] = self.kinds.clone().map(|kind| Operand::new(value, kind));
        keys(&one, self.operator, &other)
    }

    /// The key of one of them, given the values of its atom. Timestamps differ in their units.
    fn sql(&self, side: usize, values: &[String]) -> String {
        let key = &self.keys(&values[self.positions[side]]).expect("they have keys")[side];
        if self.kinds[0].unite(&self.kinds[1]) == Type::Timestamp {
            format!("({key})::TIMESTAMP")
        } else {
            key.clone()
        }
    }
}

impl InequalityJoin {
    /// `None` if the branch has another shape.
    pub fn of(theory: &Theory, branch: &Branch) -> Option<Self> {
        let [one, other] = &branch.slots[..] else { return None };
        let (mut compared, mut operators) = (Vec::new(), Vec::new());
        for condition in branch.joint_conditions() {
            let Condition::Compare(left, operator, right) = condition else { return None };
            let (left, right) = (left.variable()?, right.variable()?);
            let in_order = one.visible.contains(&left);
            let variables = if in_order { [left, right] } else { [right, left] };
            compared.push(Operands::new(theory, branch, variables, *operator)?);
            operators.push(if in_order { *operator } else { operator.mirrored() });
        }
        let first = operators.iter().position(|operator| operator.is_order())?;
        let shared = one.visible.iter().filter(|variable| other.visible.contains(variable));
        let key: Vec<Operands> = shared
            .map(|&shared| Operands::new(theory, branch, [shared; 2], Operator::Equal))
            .collect::<Option<_>>()?;
        let compiled = BranchSql::new(theory, branch, &[])?;
        let (select, sides, columns) = one_table(&compiled, &key, &compared)
            .unwrap_or_else(|| both_atoms(&compiled, key.iter().chain(&compared)));
        let scans = compiled.scans.iter().take(if sides.is_some() { 2 } else { 1 }).flatten();
        let rows = scans.map(|(_, scan)| theory.catalog().relations[scan.relation].rows).sum();
        let comparisons = columns[key.len()..].iter().zip(operators);
        let mut rest = comparisons.map(|(&columns, operator)| Comparison { columns, operator }).collect_vec();
        let first = rest.remove(first);
        let is_below = |own: &Comparison| own.operator.holds(std::cmp::Ordering::Less);
        let orders = rest.iter().positions(|own| own.operator.is_order());
        let second = orders.max_by_key(|&at| is_below(&rest[at]) != is_below(&first));
        let key = columns[..key.len()].iter().map(|columns| columns[0]).collect();
        Some(Self { select, rows, sides, key, first, second: second.map(|at| rest.remove(at)), rest })
    }

    pub fn comparisons(&self) -> impl Iterator<Item = &Comparison> {
        [&self.first].into_iter().chain(&self.second).chain(&self.rest)
    }
}

/// A SELECT, the columns that mark the atoms' rows, and the columns of each two operands.
type Rows = (String, Option<[usize; 2]>, Vec<[usize; 2]>);

/// Reads each row once, if both atoms take the same rows and the same key from one table.
fn one_table(compiled: &BranchSql, key: &[Operands], compared: &[Operands]) -> Option<Rows> {
    let ([(_, one)], [(_, other)]) = (&compiled.scans[0][..], &compiled.scans[1][..]) else { return None };
    let mut values = Vec::new();
    let place = |operands: &Operands| {
        [(0, one), (1, other)]
            .map(|(side, scan)| position_or_push(&mut values, operands.sql(side, &scan.values)))
    };
    let columns = key.iter().chain(compared).map(place).collect_vec();
    let same_key = columns[..key.len()].iter().all(|[own, twin]| own == twin);
    let select =
        format!("SELECT fact{} FROM {} WHERE {}", aliased("w", values), table_of(one.relation), one.filter);
    (same_key && (one.relation, &one.filter) == (other.relation, &other.filter))
        .then_some((select, None, columns))
}

/// The rows of one atom, then those of the other.
fn both_atoms<'a>(compiled: &BranchSql, operands: impl Iterator<Item = &'a Operands> + Clone) -> Rows {
    let select = |side: usize| {
        let visible = sql::numbered("v", compiled.scans[side][0].1.values.len());
        let marks = [0, 1].map(|own| if own == side { "true" } else { "NULL::BOOLEAN" }.to_string());
        let values = marks.into_iter().chain(operands.clone().map(|operands| operands.sql(side, &visible)));
        format!("SELECT fact{} FROM ({})", aliased("w", values), compiled.union(side))
    };
    let columns = (2..).take(operands.clone().count()).map(|column| [column; 2]).collect();
    (format!("{}\nUNION ALL {}", select(0), select(1)), Some([0, 1]), columns)
}
