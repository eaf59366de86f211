//! Reads the values of a column in the notation that its survey chose.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, PrimitiveBuilder, StringArray};
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, Date32Type, Float64Type, Int64Type, TimeUnit, TimestampMicrosecondType,
    TimestampNanosecondType,
};
use chrono::FixedOffset;

use super::notation::{Form, Notation, is_infinite, is_nan, number_in, read_bool};
use crate::base::{Error, Result};
use crate::values::dates::{Moment, read_moment};
use crate::values::durations::read_duration;
use crate::values::numbers::{Mark, is_shortest_float, plain_digits};
use crate::values::{Type, Value};

pub struct Conversion {
    /// `None` keeps the text.
    pub notation: Option<Notation>,
    pub kind: Type,
    pub zone: Option<FixedOffset>,
    /// Its times are moments, since they have an offset or the statement gives one.
    pub is_zoned: bool,
}

/// Whether the text has a digit for each `0` of the shape, and else its bytes.
fn has_shape(text: &str, shape: &str) -> bool {
    let fits = |(own, wanted): (u8, u8)| if wanted == b'0' { own.is_ascii_digit() } else { own == wanted };
    text.len() == shape.len() && text.bytes().zip(shape.bytes()).all(fits)
}

fn changed() -> Error {
    Error::new("the file changed while it was read")
}

/// `None` is a missing value.
type Cell<'a> = Option<(&'a str, Form)>;

fn primitives<'a, T: ArrowPrimitiveType>(
    cells: impl Iterator<Item = Cell<'a>>,
    read: impl Fn(&str, Form) -> Option<T::Native>,
) -> Result<ArrayRef> {
    let mut values = PrimitiveBuilder::<T>::with_capacity(cells.size_hint().0);
    for cell in cells {
        match cell.map(|(text, form)| (text.trim(), form)).filter(|(text, _)| !is_nan(text)) {
            Some((text, form)) => values.append_value(read(text, form).ok_or_else(changed)?),
            None => values.append_null(),
        }
    }
    Ok(Arc::new(values.finish()))
}

impl Conversion {
    pub const KEEP: Self = Self { notation: None, kind: Type::Text, zone: None, is_zoned: false };

    /// Whether the value of this text is sure to be printed as this text.
    pub fn prints_as(&self, text: &str) -> bool {
        match (self.notation, &self.kind) {
            (None, _) => true,
            (_, Type::Bool) => matches!(text, "true" | "false"),
            (_, Type::Int) => plain_digits(text).is_some_and(|(whole, fraction)| {
                fraction.is_none() && (text == "0" || !whole.starts_with('0'))
            }),
            (Some(Notation::Number(Mark::Point)), Type::Float) => is_shortest_float(text),
            (_, Type::Date) => has_shape(text, "0000-00-00"),
            (_, Type::Timestamp | Type::Nanoseconds) => {
                !self.is_zoned && has_shape(text, "0000-00-00 00:00:00")
            }
            _ => false,
        }
    }

    fn number<'a>(&self, text: &'a str, form: Form) -> Option<Cow<'a, str>> {
        let Some(Notation::Number(mark)) = self.notation else { return None };
        number_in(text, form, mark, true).or_else(|| is_infinite(text).then_some(text.into()))
    }

    fn moment(&self, text: &str) -> Option<Moment> {
        if let Some(Notation::Time(order)) = self.notation { read_moment(text, order) } else { None }
    }

    /// The value as text that a cast in SQL reads exactly. `None` is NULL.
    pub fn apply<'a>(&self, value: &'a str, form: Form) -> Result<Option<Cow<'a, str>>> {
        let text = value.trim();
        let converted = match self.notation {
            None => Some(value.into()),
            Some(Notation::Bool) => read_bool(text, true).map(Cow::from),
            Some(Notation::Duration) => read_duration(text).map(|own| own.to_string().into()),
            Some(Notation::Number(_)) if is_nan(text) => return Ok(None),
            Some(Notation::Number(_)) => self.number(text, form),
            Some(Notation::Time(_)) => self.moment(text).map(|moment| match self.kind {
                Type::Date => moment.local.date().to_string().into(),
                _ => Value::Time(moment.utc(self.zone)).term().into(),
            }),
        };
        converted.map(Some).ok_or_else(changed)
    }

    /// Of an [`array`](Self::array). The rarer types are left to a cast in SQL.
    pub fn data_type(&self) -> DataType {
        match self.kind {
            _ if self.notation.is_none() => DataType::Utf8,
            Type::Bool => DataType::Boolean,
            Type::Int => DataType::Int64,
            Type::Float => DataType::Float64,
            Type::Date => DataType::Date32,
            Type::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, None),
            Type::Nanoseconds => DataType::Timestamp(TimeUnit::Nanosecond, None),
            _ => DataType::Utf8,
        }
    }

    pub fn array<'a>(&self, cells: impl Iterator<Item = Cell<'a>>) -> Result<ArrayRef> {
        let in_utc = |text: &str| Some(self.moment(text)?.utc(self.zone).and_utc());
        let whole =
            |number: Cow<str>| number.parse().ok().or_else(|| Value::number(&number)?.plain().parse().ok());
        match self.data_type() {
            DataType::Int64 => primitives::<Int64Type>(cells, |text, form| whole(self.number(text, form)?)),
            DataType::Float64 => {
                primitives::<Float64Type>(cells, |text, form| self.number(text, form)?.parse().ok())
            }
            DataType::Date32 => primitives::<Date32Type>(cells, |text, _| {
                Some(self.moment(text)?.local.date().to_epoch_days())
            }),
            DataType::Timestamp(TimeUnit::Nanosecond, _) => {
                primitives::<TimestampNanosecondType>(cells, |text, _| in_utc(text)?.timestamp_nanos_opt())
            }
            DataType::Timestamp(..) => primitives::<TimestampMicrosecondType>(cells, |text, _| {
                Some(in_utc(text)?.timestamp_micros())
            }),
            other => {
                let texts = cells.map(|cell| cell.map_or(Ok(None), |(text, form)| self.apply(text, form)));
                Ok(match other {
                    DataType::Boolean => {
                        let truths = texts.map(|text| Ok(text?.map(|text| text == "true")));
                        Arc::new(truths.collect::<Result<BooleanArray>>()?)
                    }
                    _ => Arc::new(texts.collect::<Result<StringArray>>()?),
                })
            }
        }
    }
}
