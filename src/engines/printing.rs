//! How a value is printed. Arrow prints the usual ones, and fails on or shortens some that DuckDB holds.

use std::fmt::Write;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, StringArray};
use arrow::datatypes::{DataType, Date32Type, Decimal128Type, Field, Time64MicrosecondType, TimeUnit};
use arrow::error::ArrowError;
use arrow::util::display::{
    ArrayFormatter, ArrayFormatterFactory, DisplayIndex, FormatOptions, FormatResult,
};
use chrono::{Datelike, NaiveDate, NaiveTime};

use super::arrays::{recast, with_leaves};
use super::spelt::spellings_of;
use crate::base::{Context, Result};

const USUAL: FormatOptions = FormatOptions::new().with_timestamp_format(Some("%Y-%m-%d %H:%M:%S%.f"));

/// Arrow's calendar ends a little beyond so many days from 1970.
const NEAR: i64 = 90_000_000;

/// The calendar repeats every 400 years.
fn far_date(days: i64) -> String {
    let (cycles, rest) = (days.div_euclid(146_097), days.rem_euclid(146_097));
    let date = NaiveDate::from_epoch_days(rest as i32).unwrap_or_default();
    format!("{:+}-{:02}-{:02}", i64::from(date.year()) + 400 * cycles, date.month(), date.day())
}

fn infinity(value: i64) -> String {
    if value > 0 { "infinity" } else { "-infinity" }.into()
}

fn unusual_date(days: i32) -> Option<String> {
    let days = i64::from(days);
    (days.abs() > NEAR)
        .then(|| if days.abs() == i64::from(i32::MAX) { infinity(days) } else { far_date(days) })
}

fn unusual_timestamp(count: i64, unit: TimeUnit) -> Option<String> {
    if count.unsigned_abs() == i64::MAX as u64 {
        return Some(infinity(count));
    }
    let per_second = 1000i64.pow(unit as u32);
    let seconds = count.div_euclid(per_second);
    let fraction = count.rem_euclid(per_second) * (1_000_000_000 / per_second);
    let days = Some(seconds.div_euclid(86_400)).filter(|days| days.abs() > NEAR)?;
    let time =
        NaiveTime::from_num_seconds_from_midnight_opt(seconds.rem_euclid(86_400) as u32, fraction as u32)?;
    Some(format!("{} {time}", far_date(days)))
}

struct Printer<'a> {
    usual: ArrayFormatter<'a>,
    column: &'a dyn Array,
    unusual: Box<dyn Fn(usize) -> Option<String> + 'a>,
}

impl DisplayIndex for Printer<'_> {
    fn write(&self, row: usize, out: &mut dyn Write) -> FormatResult {
        match (self.unusual)(row).filter(|_| self.column.is_valid(row)) {
            Some(text) => Ok(out.write_str(&text)?),
            None => Ok(self.usual.value(row).write(out)?),
        }
    }
}

struct SpeltPrinter<'a> {
    values: ArrayFormatter<'a>,
    spellings: &'a StringArray,
}

impl DisplayIndex for SpeltPrinter<'_> {
    fn write(&self, row: usize, out: &mut dyn Write) -> FormatResult {
        match self.spellings.is_valid(row) {
            true => Ok(out.write_str(self.spellings.value(row))?),
            false => Ok(self.values.value(row).write(out)?),
        }
    }
}

#[derive(Debug)]
struct Printers;

impl Printers {
    fn formatter<'a>(
        column: &'a dyn Array,
        options: &FormatOptions<'a>,
    ) -> Result<ArrayFormatter<'a>, ArrowError> {
        let own = Self.create_array_formatter(column, options, None).transpose();
        own.unwrap_or_else(|| ArrayFormatter::try_new(column, options))
    }
}

impl ArrayFormatterFactory for Printers {
    fn create_array_formatter<'a>(
        &self,
        column: &'a dyn Array,
        options: &FormatOptions<'a>,
        _: Option<&'a Field>,
    ) -> Result<Option<ArrayFormatter<'a>>, ArrowError> {
        if let Some((values, spellings)) = spellings_of(column) {
            let printer = SpeltPrinter { values: Self::formatter(values, options)?, spellings };
            return Ok(Some(ArrayFormatter::new(Box::new(printer), false)));
        }
        let unusual: Box<dyn Fn(usize) -> Option<String>> = match *column.data_type() {
            DataType::Date32 => Box::new(|row| unusual_date(column.as_primitive::<Date32Type>().value(row))),
            DataType::Timestamp(unit, _) => {
                let counts = column.to_data();
                Box::new(move |row| unusual_timestamp(counts.buffer::<i64>(0)[row], unit))
            }
            // A HUGEINT comes with a precision of 38 digits, and may have 39.
            DataType::Decimal128(38, 0) => {
                Box::new(|row| Some(column.as_primitive::<Decimal128Type>().value(row).to_string()))
            }
            DataType::Time64(TimeUnit::Microsecond) => Box::new(|row| {
                (column.as_primitive::<Time64MicrosecondType>().value(row) == 86_400_000_000)
                    .then(|| "24:00:00".into())
            }),
            _ => return Ok(None),
        };
        let printer = Printer { usual: ArrayFormatter::try_new(column, options)?, column, unusual };
        Ok(Some(ArrayFormatter::new(Box::new(printer), false)))
    }
}

/// Arrow formats a named time zone only with a zone database, so such a column is shown in UTC.
pub fn printable(column: &ArrayRef) -> Result<ArrayRef> {
    let in_utc = |kind: &DataType| match kind {
        DataType::Timestamp(unit, Some(_)) => DataType::Timestamp(*unit, Some("+00:00".into())),
        other => other.clone(),
    };
    recast(column, &with_leaves(column.data_type(), &in_utc)).context("formatting a column")
}

/// For a column that is [`printable`].
pub fn formatter(column: &ArrayRef) -> Result<ArrayFormatter<'_>> {
    let options = USUAL.with_display_error(false).with_formatter_factory(Some(&Printers));
    Printers::formatter(column, &options).context("formatting a column")
}

/// Each value as text. `None` is NULL.
pub fn texts_of(column: &ArrayRef) -> Result<Vec<Option<String>>> {
    let column = printable(column)?;
    let (formatter, nulls) = (formatter(&column)?, column.logical_nulls());
    let text = |row| {
        let is_valid = nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
        is_valid.then(|| formatter.value(row).try_to_string()).transpose()
    };
    (0..column.len()).map(text).collect::<Result<_, _>>().context("formatting a value")
}

pub fn cells_of(batch: &RecordBatch) -> Result<Vec<Vec<Option<String>>>> {
    let mut rows = vec![Vec::new(); batch.num_rows()];
    for column in batch.columns() {
        rows.iter_mut().zip(texts_of(column)?).for_each(|(row, text)| row.push(text));
    }
    Ok(rows)
}
