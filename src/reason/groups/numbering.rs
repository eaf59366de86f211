//! Rows by their key.

use rustc_hash::FxHashMap;

use super::codes::{Code, NULL};
use crate::base::NONE;

/// A number for each row, which rows with equal values share. It is `NONE` where a value is NULL.
pub struct Numbering {
    pub of_row: Vec<u32>,
    /// The numbers are below this.
    pub count: usize,
}

impl Numbering {
    /// With no columns, all rows are equal.
    pub fn of(columns: &[&[Code]], rows: usize) -> Self {
        let Some((first, rest)) = columns.split_first() else {
            return Self { of_row: vec![0; rows], count: 1 };
        };
        let mut numbering = Self::of_column(first);
        for column in rest {
            let next = Self::of_column(column);
            let pair = |(&one, &other): (&u32, &u32)| match one == NONE || other == NONE {
                true => NULL,
                false => 1 + u64::from(one) * next.count as u64 + u64::from(other),
            };
            let pairs: Vec<Code> = numbering.of_row.iter().zip(&next.of_row).map(pair).collect();
            numbering = Self::of_column(&pairs);
        }
        numbering
    }

    fn of_column(codes: &[Code]) -> Self {
        // NULL wraps around, and so is never the least.
        let (before, last) = codes
            .iter()
            .fold((Code::MAX, 0), |(least, most), &code| (least.min(code.wrapping_sub(1)), most.max(code)));
        let span = last.saturating_sub(before);
        // Some keys are dense already.
        if span <= codes.len() as u64 {
            let number = |&code: &Code| if code == NULL { NONE } else { (code - before - 1) as u32 };
            return Self { of_row: codes.iter().map(number).collect(), count: span as usize };
        }
        let mut numbers = FxHashMap::default();
        let number = |&code: &Code| {
            let next = numbers.len() as u32;
            if code == NULL { NONE } else { *numbers.entry(code).or_insert(next) }
        };
        Self { of_row: codes.iter().map(number).collect(), count: numbers.len() }
    }
}
