//! Dates and times as people write them.

use chrono::{FixedOffset, Month, NaiveDate, NaiveDateTime, NaiveTime};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DayOrder {
    DayFirst,
    MonthFirst,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Moment {
    pub local: NaiveDateTime,
    pub offset: Option<FixedOffset>,
    pub has_time: bool,
    /// The year has two digits, so the century is a guess.
    pub short_year: bool,
}

impl Moment {
    /// The time in UTC, taking a time with no offset to be in `zone`.
    pub fn utc(&self, zone: Option<FixedOffset>) -> NaiveDateTime {
        self.offset.or(zone).map_or(self.local, |offset| self.local - offset)
    }
}

/// `Z`, `UTC`, `+02`, `+0530` or `-03:30`.
pub fn offset(text: &str) -> Option<FixedOffset> {
    let signed = ["UTC", "GMT", "Z", "z"].iter().find_map(|zero| text.strip_prefix(zero)).unwrap_or(text);
    if signed.is_empty() && !text.is_empty() {
        return FixedOffset::east_opt(0);
    }
    let unsigned = signed.strip_prefix(['+', '-'])?;
    let (hours, minutes) = match unsigned.split_once(':') {
        None if unsigned.len() > 2 => unsigned.split_at_checked(unsigned.len() - 2)?,
        parts => parts.unwrap_or((unsigned, "00")),
    };
    let (hours, minutes) = (digits(hours, 1..=2)?, digits(minutes, 2..=2)?);
    let seconds = (hours * 3600 + minutes * 60) as i32;
    FixedOffset::east_opt(if signed.starts_with('-') { -seconds } else { seconds }).filter(|_| minutes < 60)
}

fn digits(text: &str, lengths: std::ops::RangeInclusive<usize>) -> Option<u32> {
    let add = |number: u32, byte: u8| byte.is_ascii_digit().then(|| number * 10 + u32::from(byte - b'0'));
    lengths.contains(&text.len()).then(|| text.bytes().try_fold(0, add))?
}

/// The bytes of one kind at the start of a text, and the rest.
fn leading(text: &str, is_such: impl Fn(&u8) -> bool) -> (&str, &str) {
    text.split_at(text.bytes().take_while(is_such).count())
}

/// Digits or a word, one of the `separators`, and the rest without a space at its start.
fn date_part<'a>(text: &'a str, separators: &[u8]) -> Option<(&'a str, &'a str, &'a str)> {
    let (part, rest) = match leading(text, u8::is_ascii_digit) {
        ("", _) => leading(text, u8::is_ascii_alphabetic),
        number => number,
    };
    let (separator, rest) = separators.contains(rest.as_bytes().first()?).then(|| rest.split_at(1))?;
    Some((part, separator, rest.strip_prefix(' ').unwrap_or(rest)))
}

fn without_weekday(text: &str) -> &str {
    let (word, rest) = leading(text, u8::is_ascii_alphabetic);
    let is_weekday =
        ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"].iter().any(|day| word.starts_with(day));
    rest.strip_prefix(", ").or(rest.strip_prefix(' ')).filter(|_| is_weekday).unwrap_or(text)
}

/// The date, whether its year is short, and the text after it.
fn date(text: &str, order: DayOrder) -> Option<(NaiveDate, bool, &str)> {
    // The usual spelling takes a shortcut.
    if text.get(4..5) == Some("-") && text.get(7..8) == Some("-") && text.is_char_boundary(10) {
        let (year, month, day) =
            (digits(&text[..4], 4..=4), digits(&text[5..7], 2..=2), digits(&text[8..10], 2..=2));
        if let (Some(year), Some(month), Some(day)) = (year, month, day) {
            return Some((NaiveDate::from_ymd_opt(year as i32, month, day)?, false, &text[10..]));
        }
    }
    let (first, separator, rest) = date_part(without_weekday(text), b"-/. ")?;
    let (second, _, rest) = date_part(rest, b"-/. ,")?;
    let (third, rest) = leading(rest, u8::is_ascii_digit);
    let whole = &text[..text.len() - rest.len()];
    let named = |part: &str| part.parse::<Month>().ok().map(|month| month.number_from_month());
    let numbered = |part| digits(part, 1..=2);
    let (year, month, day) = if let Some(month) = named(first) {
        (third, month, second)
    } else if first.len() == 4 {
        (first, named(second).or(numbered(second).filter(|_| separator != " "))?, third)
    } else if let Some(month) = named(second) {
        (third, month, first)
    } else if separator == " " || (third.len() == 2 && separator != "/" && whole.len() != 8) {
        return None;
    } else if order == DayOrder::DayFirst {
        (third, numbered(second)?, first)
    } else {
        (third, numbered(first)?, second)
    };
    let short = digits(year, 2..=2).map(|year| year + if year < 69 { 2000 } else { 1900 });
    let date = NaiveDate::from_ymd_opt(short.or(digits(year, 4..=4))? as i32, month, numbered(day)?)?;
    Some((date, short.is_some(), rest))
}

fn time(text: &str) -> Option<(NaiveTime, Option<FixedOffset>)> {
    let (hour, rest) = leading(text, u8::is_ascii_digit);
    let (minute, rest) = leading(rest.strip_prefix(':')?, u8::is_ascii_digit);
    let (second, rest) =
        rest.strip_prefix(':').map_or(("00", rest), |rest| leading(rest, u8::is_ascii_digit));
    let (fraction, rest) =
        rest.strip_prefix(['.', ',']).map_or(("0", rest), |rest| leading(rest, u8::is_ascii_digit));
    let (mut hour, minute, second) = (digits(hour, 1..=2)?, digits(minute, 2..=2)?, digits(second, 2..=2)?);
    let nanosecond = digits(fraction, 1..=9)? * 10u32.pow(9 - fraction.len() as u32);
    let rest = rest.trim_start();
    let half =
        rest.get(..2).and_then(|half| ["am", "pm"].iter().position(|name| half.eq_ignore_ascii_case(name)));
    if let Some(half) = half {
        hour = (1..=12).contains(&hour).then_some(hour % 12 + 12 * half as u32)?;
    }
    let zone = if half.is_some() { rest[2..].trim_start() } else { rest };
    let zone = if zone.is_empty() { None } else { Some(offset(zone)?) };
    Some((NaiveTime::from_hms_nano_opt(hour, minute, second, nanosecond)?, zone))
}

pub fn read_moment(text: &str, order: DayOrder) -> Option<Moment> {
    let (date, short_year, rest) = date(text, order)?;
    if rest.is_empty() {
        return Some(Moment { local: date.into(), offset: None, has_time: false, short_year });
    }
    let (time, offset) = time(rest.strip_prefix(['T', 't', ' ', ','])?.trim_start())?;
    Some(Moment { local: date.and_time(time), offset, has_time: true, short_year })
}

/// The time in UTC, if the text can be read in one way only.
pub fn read_unambiguous(text: &str) -> Option<NaiveDateTime> {
    let readings = [DayOrder::DayFirst, DayOrder::MonthFirst].map(|order| read_moment(text, order));
    let mut readings = readings.into_iter().flatten().filter(|moment| !moment.short_year);
    let first = readings.next()?;
    readings.all(|other| other == first).then(|| first.utc(None))
}
