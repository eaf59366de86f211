//! The literals of XML Schema as values. Two lexical forms of one value give the same constant.

use std::str::FromStr;

use chrono::{NaiveDate, TimeDelta};
use oxsdatatypes::{DateTime, DayTimeDuration, Duration, Time, TimezoneOffset, YearMonthDuration};

use super::constant::Value;
use super::dates::read_unambiguous;
use super::namespaces::XSD;

/// The datatypes of whole numbers, with their least and greatest value.
pub const INTEGERS: [(&str, Option<i128>, Option<i128>); 13] = [
    ("integer", None, None),
    ("nonNegativeInteger", Some(0), None),
    ("positiveInteger", Some(1), None),
    ("nonPositiveInteger", None, Some(0)),
    ("negativeInteger", None, Some(-1)),
    ("long", Some(i64::MIN as i128), Some(i64::MAX as i128)),
    ("int", Some(i32::MIN as i128), Some(i32::MAX as i128)),
    ("short", Some(i16::MIN as i128), Some(i16::MAX as i128)),
    ("byte", Some(i8::MIN as i128), Some(i8::MAX as i128)),
    ("unsignedLong", Some(0), Some(u64::MAX as i128)),
    ("unsignedInt", Some(0), Some(u32::MAX as i128)),
    ("unsignedShort", Some(0), Some(u16::MAX as i128)),
    ("unsignedByte", Some(0), Some(u8::MAX as i128)),
];

fn literal(lexical: impl ToString, name: &str) -> Value {
    Value::Literal { lexical: lexical.to_string(), datatype: format!("{XSD}{name}") }
}

/// A date is the moment at which it starts, and a time with no zone is in UTC.
fn moment(text: &str) -> Option<Value> {
    if let Some(usual) = read_unambiguous(text) {
        return Some(Value::Time(usual));
    }
    let exact =
        DateTime::from_str(text).ok().or_else(|| oxsdatatypes::Date::from_str(text).ok()?.try_into().ok())?;
    let utc = exact.adjust(Some(TimezoneOffset::UTC))?;
    let date = NaiveDate::from_ymd_opt(utc.year().try_into().ok()?, utc.month().into(), utc.day().into())?;
    let nanoseconds = utc.second().checked_mul(1_000_000_000)?.to_string().parse().ok()?;
    let minute = date.and_hms_opt(utc.hour().into(), utc.minute().into(), 0)?;
    minute.checked_add_signed(TimeDelta::nanoseconds(nanoseconds)).map(Value::Time)
}

/// The three datatypes of durations share their values, so each value takes the narrowest.
fn duration(text: &str) -> Option<Value> {
    let duration = Duration::from_str(text).ok()?;
    Some(match (DayTimeDuration::try_from(duration), YearMonthDuration::try_from(duration)) {
        (Ok(seconds), _) => literal(seconds, "dayTimeDuration"),
        (_, Ok(months)) => literal(months, "yearMonthDuration"),
        _ => literal(duration, "duration"),
    })
}

/// `None` for an unknown datatype, or a lexical form that it lacks.
fn value_of(name: &str, lexical: &str) -> Option<Value> {
    let text = lexical.trim();
    let collapsed = || lexical.split_ascii_whitespace().collect::<Vec<_>>().join(" ");
    Some(match name {
        "string" => Value::string(lexical),
        "normalizedString" => Value::string(&lexical.replace(['\t', '\n', '\r'], " ")),
        "token" | "language" | "Name" | "NCName" | "NMTOKEN" => Value::string(&collapsed()),
        "boolean" => Value::Bool(["false", "true", "0", "1"].iter().position(|word| *word == text)? % 2 == 1),
        "double" => Value::float(text.parse().ok()?)?,
        "float" => Value::float(text.parse::<f32>().ok()?.to_string().parse().ok()?)?,
        _ if name == "decimal" || INTEGERS.iter().any(|(integer, ..)| *integer == name) => {
            Value::number(text)?
        }
        "date" | "dateTime" | "dateTimeStamp" => moment(text)?,
        "duration" | "dayTimeDuration" | "yearMonthDuration" => duration(text)?,
        "time" => {
            let time = Time::from_str(text).ok()?;
            let in_utc =
                if time.timezone().is_some() { time.adjust(Some(TimezoneOffset::UTC))? } else { time };
            literal(in_utc, name)
        }
        "hexBinary" => literal(text.to_ascii_uppercase(), name),
        "base64Binary" => literal(collapsed().replace(' ', ""), name),
        "anyURI" | "gYear" | "gYearMonth" | "gMonth" | "gMonthDay" | "gDay" => literal(text, name),
        _ => return None,
    })
}

/// The value of a literal. One that has none equals only the same literal.
pub fn typed_value(lexical: &str, datatype: &str) -> Value {
    let known = datatype.strip_prefix(XSD).and_then(|name| value_of(name, lexical));
    known.unwrap_or_else(|| Value::Literal { lexical: lexical.into(), datatype: datatype.into() })
}

/// Whether `term_order` in `sql/values.sql` orders the literals of this datatype.
pub fn has_order(datatype: &str) -> bool {
    let ordered = ["gYear", "gYearMonth", "time", "dayTimeDuration", "yearMonthDuration", "anyURI"];
    datatype.strip_prefix(XSD).is_some_and(|name| ordered.contains(&name))
}
