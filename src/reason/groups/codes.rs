//! Columns of any type as 64-bit codes that are equal, and ordered, exactly as DuckDB has the values.
//!
//! Nothing is hashed into a code. Numbers and times are their own codes; longer text, and the few numbers that need
//! more room, are numbered in a dictionary.

use std::hash::BuildHasher;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Decimal128Type, Float64Type, Int32Type, Int64Type, UInt64Type};
use hashbrown::HashTable;
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxBuildHasher;

use crate::base::{Context, Result};
use crate::load::Fact;
use crate::values::Type;

pub type Code = u64;

pub const NULL: Code = 0;
/// No value has this code, so it can stand for "more than one". In an ordered column, none has the codes beside these two.
pub const SEVERAL: Code = Code::MAX;

/// Adds a value to what has been seen so far: nothing, one value or several.
#[inline]
pub fn merge(seen: &mut Code, value: Code) {
    *seen = if *seen == NULL || *seen == value { value } else { SEVERAL };
}

/// Each end of the range has this much room for the dictionary's entries.
const RESERVED: u64 = 1 << 33;

/// Whether a code of a column with no order is a number in a dictionary.
pub fn is_numbered(code: Code) -> bool {
    (NULL + 1..RESERVED).contains(&code)
}

/// Strings of bytes, numbered from 1.
struct Dictionary {
    is_ordered: bool,
    numbers: HashTable<u32>,
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Dictionary {
    fn new(is_ordered: bool) -> Self {
        Self { is_ordered, numbers: HashTable::new(), bytes: Vec::new(), ends: vec![0] }
    }

    fn code(&mut self, value: &[u8]) -> Code {
        let Self { numbers, bytes, ends, .. } = self;
        let entry = |&number: &u32| &bytes[ends[number as usize - 1]..ends[number as usize]];
        let hash = FxBuildHasher.hash_one(value);
        if let Some(&known) = numbers.find(hash, |number| entry(number) == value) {
            return known.into();
        }
        let number = ends.len() as u32;
        numbers.insert_unique(hash, number, |number| FxBuildHasher.hash_one(entry(number)));
        bytes.extend_from_slice(value);
        ends.push(bytes.len());
        number.into()
    }

    /// Where order does not matter, up to seven bytes and their length are a code of their own.
    #[inline]
    fn text_code(&mut self, value: &[u8]) -> Code {
        if self.is_ordered || value.len() > 7 {
            return self.code(value);
        }
        (value.len() as u64 + 1) << 56 | value.iter().fold(0, |code, &byte| code << 8 | u64::from(byte))
    }

    #[inline]
    fn number_code(&mut self, value: i128) -> Code {
        if value.unsigned_abs() < u128::from((1 << 63) - RESERVED) {
            return value as u64 ^ 1 << 63;
        }
        self.code(&(value as u128 ^ 1 << 127).to_be_bytes())
    }

    /// For each number, a code in the order of the bytes. A large positive number starts with a high byte, and
    /// so goes above the numbers that are their own codes.
    fn ordered_codes(&self) -> Vec<Code> {
        let entry = |number: usize| &self.bytes[self.ends[number - 1]..self.ends[number]];
        let mut numbers = (1..self.ends.len()).collect_vec();
        numbers.par_sort_unstable_by_key(|&number| entry(number));
        let mut codes = vec![NULL; self.ends.len()];
        for (number, place) in numbers.into_iter().zip(NULL + 2..) {
            let is_high = entry(number).first().is_some_and(|&byte| byte >= 0x80);
            codes[number] = if is_high { SEVERAL - RESERVED + 1 + place } else { place };
        }
        codes
    }

    fn encode(&mut self, column: &ArrayRef, codes: &mut Vec<Code>) -> Result<()> {
        let start = codes.len();
        let cast = |kind| arrow::compute::cast(column, &kind).context("reading a column");
        match column.data_type() {
            DataType::Utf8 | DataType::Binary => {
                let column = cast_to_bytes(column);
                codes.extend((0..column.len()).map(|row| self.text_code(column.value(row))));
            }
            DataType::Decimal128(..) => {
                let values = column.as_primitive::<Decimal128Type>().iter();
                codes.extend(values.map(|value| self.number_code(value.unwrap_or(0))));
            }
            DataType::UInt64 => {
                let values = column.as_primitive::<UInt64Type>().values().iter();
                codes.extend(values.map(|&value| self.number_code(value.into())));
            }
            DataType::Float32 | DataType::Float64 => {
                let column = cast(DataType::Float64)?;
                codes.extend(
                    column.as_primitive::<Float64Type>().values().iter().map(|&value| float_code(value)),
                );
            }
            DataType::Int32 => {
                let values = column.as_primitive::<Int32Type>().values().iter();
                codes.extend(values.map(|&value| i64::from(value) as u64 ^ 1 << 63));
            }
            _ => {
                let column = cast(DataType::Int64)?;
                let values = column.as_primitive::<Int64Type>().values().iter();
                codes.extend(values.map(|&value| self.number_code(value.into())));
            }
        }
        if let Some(nulls) = column.nulls().filter(|nulls| nulls.null_count() > 0) {
            (!nulls.inner()).set_indices().for_each(|row| codes[start + row] = NULL);
        }
        Ok(())
    }
}

fn cast_to_bytes(column: &ArrayRef) -> arrow::array::BinaryArray {
    match column.as_string_opt::<i32>() {
        Some(text) => text.clone().into(),
        None => column.as_binary().clone(),
    }
}

/// As in DuckDB, the two zeros are equal, and all NaNs are equal and the greatest.
fn float_code(value: f64) -> Code {
    let bits = if value.is_nan() { f64::NAN.abs() } else { value + 0.0 }.to_bits();
    if bits >> 63 == 1 { !bits } else { bits | 1 << 63 }
}

/// Whether `Dictionary::encode` knows how the values of a DuckDB type compare.
pub fn is_plain(stored: &str) -> bool {
    matches!(stored, "BLOB" | "TIME")
        || !(stored == "UHUGEINT" || matches!(Type::of_sql(stored), Type::Other(_)))
}

pub struct Coded {
    pub facts: Vec<Fact>,
    pub columns: Vec<Vec<Code>>,
}

impl Coded {
    /// The batches have the facts, and then columns of plain types. There is at least one.
    pub fn of(batches: Vec<RecordBatch>, ordered: &[usize]) -> Result<Self> {
        let rows = batches.iter().map(RecordBatch::num_rows).sum();
        let mut coded = Self { facts: Vec::with_capacity(rows), columns: Vec::new() };
        coded.columns.resize_with(batches[0].num_columns() - 1, || Vec::with_capacity(rows));
        let mut dictionaries = [false, true].map(Dictionary::new);
        for batch in batches {
            coded.facts.extend(batch.column(0).as_primitive::<Int32Type>().values());
            for (at, (column, codes)) in batch.columns()[1..].iter().zip(&mut coded.columns).enumerate() {
                dictionaries[usize::from(ordered.contains(&at))].encode(column, codes)?;
            }
        }
        let in_order = dictionaries[1].ordered_codes();
        for &column in ordered.iter().unique().filter(|_| in_order.len() > 1) {
            for code in coded.columns[column].iter_mut().filter(|code| **code < RESERVED) {
                *code = in_order[*code as usize];
            }
        }
        Ok(coded)
    }
}
