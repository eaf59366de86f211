//! Durations in expressions. Each is a count of its own unit, so counts of different units must not meet.

use itertools::Itertools;

use super::operand::Operand;
use crate::values::{Operation, Type};

fn units<'a>(kinds: impl Iterator<Item = &'a Type>) -> Vec<u8> {
    kinds.filter_map(|kind| if let Type::Duration(unit) = kind { Some(*unit) } else { None }).collect()
}

/// Whether the durations among these types take part as intervals, and not as their counts.
pub fn are_intervals<'a>(operation: &Operation, mut kinds: impl Iterator<Item = &'a Type> + Clone) -> bool {
    let units = units(kinds.clone());
    let meet_time = kinds.any(|kind| kind.is_time() || kind.is_interval() || kind.is_time_of_day());
    let is_ratio =
        matches!(operation, Operation::Infix("/" | "//")) || *operation == Operation::Function("mod".into());
    !units.is_empty() && !operation.compares() && !is_ratio && (meet_time || !units.iter().all_equal())
}

/// The arguments with their durations in one unit, or as intervals. A value that would be rounded fails.
pub fn in_one_unit(operation: &Operation, arguments: &[Operand]) -> Vec<Operand> {
    let kinds = arguments.iter().map(|own| &own.kind);
    let (finest, as_intervals) = (units(kinds.clone()).into_iter().max(), are_intervals(operation, kinds));
    let convert = |own: &Operand| {
        let (&Type::Duration(unit), Some(finest)) = (&own.kind, finest) else { return own.clone() };
        let (value, to) = (&own.sql, if as_intervals { 6 } else { finest });
        let count = match unit <= to {
            true => format!("({value})::BIGINT * {}", 10u64.pow((to - unit).into())),
            // `try` refuses `error`, so the failure is that of a cast.
            false => format!(
                "CASE WHEN ({value}) % 1000 = 0 THEN ({value}) // 1000 ELSE (({value}) || ' ns')::BIGINT END"
            ),
        };
        match as_intervals {
            true => Operand::new(format!("to_microseconds({count})"), Type::interval()),
            false if unit == to => own.clone(),
            false => Operand::new(count, Type::Duration(to)),
        }
    };
    arguments.iter().map(convert).collect()
}

/// The duration that an operation gives where DuckDB sees a whole number.
pub fn result<'a>(operation: &Operation, kinds: impl Iterator<Item = &'a Type> + Clone) -> Option<Type> {
    const KEEP_UNIT: [&str; 8] = ["abs", "mod", "coalesce", "ifnull", "if", "nullif", "greatest", "least"];
    let units = units(kinds.clone());
    let is_one = match operation {
        Operation::Infix("+" | "-") | Operation::Negate | Operation::Case => true,
        Operation::Infix("*") => units.len() == 1,
        Operation::Infix("//") => kinds.last() == Some(&Type::Int),
        Operation::Function(name) => KEEP_UNIT.contains(&name.as_str()),
        _ => false,
    };
    units.into_iter().max().filter(|_| is_one).map(Type::Duration)
}
