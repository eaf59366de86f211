//! The ways to read a column of text as truth values, numbers, times or durations.

use std::borrow::Cow;

use chrono::{Datelike, NaiveTime, Timelike};

use crate::values::dates::{DayOrder, Moment, read_moment};
use crate::values::durations::{in_days, read_duration};
use crate::values::numbers::{Mark, plain_digits, read_number};
use crate::values::{Type, Value};

/// What a file's format says of a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// Nothing, as in CSV.
    Untyped,
    /// It is a number, so no decimal mark of a locale applies to it.
    Number,
    /// It is text, as a string of JSON is. It may be a time, but no number.
    String,
    /// It is text in a workbook, where people keep numbers as text too.
    Label,
    /// It is a length of time in a workbook, which stores it as a number of days.
    Duration,
}

/// One way to read every value of a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    Bool,
    Number(Mark),
    Time(DayOrder),
    Duration,
}

/// A value under one notation.
#[derive(PartialEq)]
pub enum Reading<'a> {
    /// A truth value or a number, as SQL reads it.
    Plain(Cow<'a, str>),
    Time(Moment),
}

/// A reading that no value has contradicted yet, and what it has seen.
#[derive(Clone)]
pub struct Candidate {
    pub notation: Notation,
    pub kind: Type,
    /// Digits before and after the point.
    pub digits: (usize, usize),
    pub fits_a_float: bool,
    pub fits_nanoseconds: bool,
    /// Some text showed the decimal mark.
    pub has_mark: bool,
}

pub fn is_nan(text: &str) -> bool {
    matches!(text, "NaN" | "nan" | "NAN" | "-nan")
}

pub fn is_infinite(text: &str) -> bool {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    unsigned.eq_ignore_ascii_case("inf") || unsigned.eq_ignore_ascii_case("infinity")
}

pub fn read_bool(text: &str, declared: bool) -> Option<&'static str> {
    let among = |words: [&str; 5]| {
        words[..if declared { 5 } else { 1 }].iter().any(|word| text.eq_ignore_ascii_case(word))
    };
    let truth = among(["true", "t", "yes", "y", "1"]).then_some("true");
    truth.or_else(|| among(["false", "f", "no", "n", "0"]).then_some("false"))
}

/// The number as SQL reads it. `mark` is that of cells which are text.
pub fn number_in(text: &str, form: Form, mark: Mark, declared: bool) -> Option<Cow<'_, str>> {
    match form {
        Form::Duration if declared => Some(Value::float(in_days(read_duration(text)?))?.plain().into()),
        Form::Number => read_number(text, Mark::Point, declared),
        _ => read_number(text, mark, declared),
    }
}

impl Candidate {
    pub fn new(notation: Notation, kind: Type) -> Self {
        Self { notation, kind, digits: (0, 0), fits_a_float: true, fits_nanoseconds: true, has_mark: false }
    }

    /// The value under this reading, which then takes it into account.
    pub fn admit<'a>(&mut self, text: &'a str, form: Form, declared: Option<&Type>) -> Option<Reading<'a>> {
        let plain = match self.notation {
            Notation::Time(order) => {
                return self.admit_time(read_moment(text, order)?, declared).map(Reading::Time);
            }
            _ if form == Form::String && declared.is_none() => None,
            // As text, `9:30` may as well be a time of day.
            Notation::Duration if form != Form::Duration && declared.is_none() => None,
            Notation::Duration => read_duration(text).map(|own| own.to_string().into()),
            Notation::Bool => read_bool(text, declared.is_some()).map(Cow::from),
            Notation::Number(_) if is_nan(text) => Some(text.into()),
            Notation::Number(_) if is_infinite(text) => {
                (self.kind, self.digits.0) = (Type::Float, usize::from(u8::MAX));
                declared.is_none_or(Type::is_float).then_some(text.into())
            }
            Notation::Number(mark) => {
                let number = number_in(text, form, mark, declared.is_some())?;
                self.has_mark = self.has_mark
                    || (!matches!(form, Form::Number | Form::Duration)
                        && number.bytes().any(|byte| byte == b'.'));
                self.admit_number(&number, declared).map(|()| number)
            }
        };
        plain.map(Reading::Plain)
    }

    fn admit_number(&mut self, number: &str, declared: Option<&Type>) -> Option<()> {
        // Most numbers are so short that they fit any type.
        if let Some((whole, fraction)) = plain_digits(number).filter(|_| number.len() < 16) {
            let scale = fraction.unwrap_or_default().trim_end_matches('0').len();
            self.digits = (self.digits.0.max(whole.len()), self.digits.1.max(scale));
            if fraction.is_some() {
                self.kind = Type::Float;
            }
            return (scale == 0 || declared != Some(&Type::Int)).then_some(());
        }
        let exact = Value::number(number)?.plain();
        let unsigned = exact.trim_start_matches('-');
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        self.digits = (self.digits.0.max(whole.len()), self.digits.1.max(fraction.len()));
        let is_short = unsigned.len() <= 15;
        self.fits_a_float &=
            is_short || number.contains('e') || Value::Number(exact.clone()).fits(&Type::Float);
        if number.contains(['.', 'e']) {
            self.kind = Type::Float;
        }
        let whole_needed = declared == Some(&Type::Int) || (declared.is_none() && self.kind == Type::Int);
        (!whole_needed || exact.parse::<i64>().is_ok()).then_some(())
    }

    /// Whether it admits a text that another notation has read. `None` unless it is sure to read that text alike,
    /// as it does most: bare digits, and times that start with their year.
    pub fn admits_alike(&mut self, text: &str, reading: &Reading, declared: Option<&Type>) -> Option<bool> {
        let digits = text.bytes().take_while(u8::is_ascii_digit).count();
        match (self.notation, reading) {
            (Notation::Time(_), Reading::Time(moment)) if digits == 4 => {
                Some(self.admit_time(*moment, declared).is_some())
            }
            (Notation::Number(_), Reading::Plain(number))
                if digits == text.len() && std::ptr::eq(&**number, text) =>
            {
                Some(self.admit_number(number, declared).is_some())
            }
            _ => None,
        }
    }

    fn admit_time(&mut self, moment: Moment, declared: Option<&Type>) -> Option<Moment> {
        if !moment.local.nanosecond().is_multiple_of(1000) {
            self.kind = Type::Nanoseconds;
        } else if moment.has_time && self.kind == Type::Date {
            self.kind = Type::Timestamp;
        }
        let is_near = (1700..2200).contains(&moment.local.year());
        self.fits_nanoseconds &= is_near || Value::Time(moment.utc(None)).fits(&Type::Nanoseconds);
        (declared != Some(&Type::Date) || moment.local.time() == NaiveTime::MIN).then_some(moment)
    }
}
