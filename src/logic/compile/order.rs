//! Constraints that say: of two rows of one table that agree here, one is never beyond the other there.
//!
//! "A higher salary never has a lower rate" is one, and so are "readings differ by at most 5" and "periods do not overlap".

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::{scans_of, slot_types};
use crate::engines::sql::{Operand, coded_keys};
use crate::load::{RelationId, Role};
use crate::logic::conjunctions::{Computed, Condition, Function, Term};
use crate::logic::rewriting::Branch;
use crate::logic::theory::Theory;
use crate::values::{Digits, Operation, Operator, Type, Value};

/// Of a column of one row with a column of another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Comparison {
    pub columns: [usize; 2],
    pub operator: Operator,
}

/// Some comparison is strict and has one value on both sides, so two rows match at most one way round, and no row itself.
pub struct OrderedRows {
    pub relation: RelationId,
    /// All is SQL over the relation's table.
    pub key: Vec<String>,
    /// One or two, each of the first atom's row with the second's.
    pub comparisons: Vec<([String; 2], Operator)>,
}

fn parts<'a>(term: &'a Term, wanted: &Operation) -> Option<Vec<&'a Term>> {
    let Computed { function: Function::Scalar(operation), arguments, .. } = term.computed()? else {
        return None;
    };
    (operation == wanted).then(|| arguments.iter().map(|(term, _)| term).collect())
}

/// It says that one value exceeds another by more than a constant, or by at least that.
struct Margin<'a> {
    values: [&'a Term; 2],
    by: &'a Value,
    /// It was written as a difference, which floats round in another way than a sum.
    is_difference: bool,
}

/// For `greater > less`. The atoms can swap their rows, so the absolute value of a difference says no more than the difference.
fn margin<'a>(greater: &'a Term, less: &'a Term) -> Option<Margin<'a>> {
    if let Term::Value(by) = less {
        let absolute = parts(greater, &Operation::Function("abs".into()));
        let values =
            parts(absolute.map_or(greater, |own| own[0]), &Operation::Infix("-"))?.try_into().ok()?;
        return Some(Margin { values, by, is_difference: true });
    }
    match parts(less, &Operation::Infix("+"))?[..] {
        [value, Term::Value(by)] | [Term::Value(by), value] => {
            Some(Margin { values: [greater, value], by, is_difference: false })
        }
        _ => None,
    }
}

/// SQL for a value, and for it plus the margin, in one type in which neither is rounded otherwise than the rule does.
fn with_margin(value: &Operand, margin: &Margin, operator: Operator) -> Option<[String; 2]> {
    let (sql, by) = (&value.sql, margin.by.plain());
    let is_strict = |by: f64| by > 0.0 || (by == 0.0 && operator == Operator::Greater);
    by.parse().ok().filter(|&by| matches!(margin.by, Value::Number(_)) && is_strict(by))?;
    let scale = by.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let stored = match &value.kind {
        // Beside a large float, a margin may vanish.
        Type::Float if !margin.is_difference && operator == Operator::Greater && by.len() <= 15 => {
            "DOUBLE".into()
        }
        Type::Int | Type::Decimal(_) if by.len() <= 15 => {
            let digits = value.kind.digits()?.join(Digits::of(by.len(), scale));
            (digits.total() < Digits::MOST).then(|| format!("DECIMAL({},{})", Digits::MOST, digits.scale))?
        }
        _ => return None,
    };
    // Whole numbers have the same code in any type.
    let plain =
        if value.kind == Type::Int && scale == 0 { sql.clone() } else { format!("({sql})::{stored}") };
    Some([plain, format!("(({sql})::{stored} + '{by}'::{stored})")])
}

impl OrderedRows {
    /// `None` if the branch has another shape.
    pub fn of(theory: &Theory, branch: &Branch) -> Option<Self> {
        let [one, other] = &branch.slots[..] else { return None };
        let [one, other] = [one, other].map(|slot| {
            let types = slot_types(theory, slot);
            let (_, scan) = scans_of(theory, slot, &types).into_iter().exactly_one().ok()?;
            let values = scan.values.iter().zip(types).map(|(sql, kind)| Operand::new(sql, kind));
            Some((slot.visible.iter().copied().zip(values).collect_vec(), scan))
        });
        let ((ones, scan), (others, twin)) = (one?, other?);
        if scan.relation != twin.relation || theory.catalog().relations[scan.relation].role != Role::Facts {
            return None;
        }
        let find = |side: usize, term: &Term| {
            let values = if side == 0 { &ones } else { &others };
            values.iter().find(|(own, _)| Some(*own) == term.variable()).map(|(_, value)| value)
        };
        let shared = ones.iter().filter_map(|(own, value)| Some([value, find(1, &Term::Variable(*own))?]));
        let key = shared
            .map(|[own, twin]| (own.sql == twin.sql && own.kind != Type::Unknown).then(|| own.sql.clone()));
        let (key, conditions) = (key.collect::<Option<Vec<_>>>()?, branch.joint_conditions().collect_vec());
        let compared = |condition: &&Condition| {
            let Condition::Compare(left, operator, right) = condition else { return None };
            let sides = |one, other| find(0, one).zip(find(1, other));
            if let Some(((left, right), operator)) =
                sides(left, right).zip(Some(*operator)).or(sides(right, left).zip(Some(operator.mirrored())))
            {
                let is_strict =
                    left.sql == right.sql && matches!(operator, Operator::Less | Operator::Greater);
                return Some((
                    coded_keys(left, operator, right).filter(|_| operator.is_order())?,
                    operator,
                    is_strict,
                ));
            }
            let (margin, operator) = match operator {
                Operator::Greater | Operator::GreaterOrEqual => (margin(left, right)?, *operator),
                Operator::Less | Operator::LessOrEqual => (margin(right, left)?, operator.mirrored()),
                _ => return None,
            };
            let [greater, less] = margin.values;
            let (value, twin) = sides(greater, less).or(sides(less, greater))?;
            let is_alone = conditions.len() == 1 && value.sql == twin.sql;
            Some((with_margin(value, &margin, operator).filter(|_| is_alone)?, operator, true))
        };
        let comparisons = conditions.iter().map(compared).collect::<Option<Vec<_>>>()?;
        let filter = shared_filter([&scan.filter, &twin.filter], &key)?;
        let is_such = comparisons.len() <= 2 && comparisons.iter().any(|(.., is_strict)| *is_strict);
        // An expression must not fail on a row that the filter leaves out.
        let filtered =
            |sql: String| if filter == "true" { sql } else { format!("CASE WHEN {filter} THEN {sql} END") };
        let comparisons =
            comparisons.into_iter().map(|(sides, operator, _)| (sides.map(filtered), operator)).collect();
        is_such.then(|| Self {
            relation: scan.relation,
            key: key.into_iter().map(filtered).collect(),
            comparisons,
        })
    }
}

/// What both atoms ask of a row, if that is the same. Where it only keeps NULL out of the key, the key does that itself.
fn shared_filter<'a>([one, other]: [&'a str; 2], key: &[String]) -> Option<&'a str> {
    let is_needless = |part: &str| key.iter().any(|own| part.strip_suffix(" IS NOT NULL") == Some(own));
    (one == other).then(|| if one.split(" AND ").all(is_needless) { "true" } else { one })
}
