//! Dates and times as people write them.

use std::sync::LazyLock;

use chrono::{FixedOffset, Month, NaiveDate, NaiveDateTime, NaiveTime};
use regex::Regex;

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
    let digits = signed.strip_prefix(['+', '-'])?.replace(':', "");
    let number: u16 = digits.parse().ok().filter(|_| digits.len() <= 4)?;
    let (hours, minutes) = if digits.len() <= 2 { (number, 0) } else { (number / 100, number % 100) };
    let seconds = i32::from(hours) * 3600 + i32::from(minutes) * 60;
    FixedOffset::east_opt(if signed.starts_with('-') { -seconds } else { seconds }).filter(|_| minutes < 60)
}

fn digits(text: &str, lengths: std::ops::RangeInclusive<usize>) -> Option<u32> {
    let plain = lengths.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit());
    plain.then(|| text.parse().ok())?
}

/// The date, whether its year is short, and the text after it.
fn date(text: &str, order: DayOrder) -> Option<(NaiveDate, bool, &str)> {
    static DATE: LazyLock<Regex> = LazyLock::new(|| {
        let part = "([0-9]{1,4}|[A-Za-z]{3,9})";
        let pattern = format!(
            r"^(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? )?{part}([-/. ]) ?{part}(?:[-/. ]|,) ?([0-9]{{1,4}})"
        );
        Regex::new(&pattern).expect("the pattern is valid")
    });
    // The usual spelling needs no regular expression, which is slow to compile.
    if text.get(4..5) == Some("-") && text.get(7..8) == Some("-") && text.is_char_boundary(10) {
        let (year, month, day) =
            (digits(&text[..4], 4..=4), digits(&text[5..7], 2..=2), digits(&text[8..10], 2..=2));
        if let (Some(year), Some(month), Some(day)) = (year, month, day) {
            return Some((NaiveDate::from_ymd_opt(year as i32, month, day)?, false, &text[10..]));
        }
    }
    if text.bytes().filter(u8::is_ascii_digit).count() < 3 || text.matches(['-', '/', '.', ' ']).count() < 2 {
        return None;
    }
    let found = DATE.captures(text)?;
    let (whole, [first, separator, second, third]) = found.extract();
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
    Some((date, short.is_some(), &text[whole.len()..]))
}

fn time(text: &str) -> Option<(NaiveTime, Option<FixedOffset>)> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len());
    let (clock, rest) = (&text[..end], text[end..].trim_start());
    let (clock, fraction) = clock.split_once(['.', ',']).unwrap_or((clock, "0"));
    let mut parts = clock.split(':');
    let (mut hour, minute) = (digits(parts.next()?, 1..=2)?, digits(parts.next()?, 2..=2)?);
    let second =
        parts.next().map_or(Some(0), |second| digits(second, 2..=2)).filter(|_| parts.next().is_none())?;
    let nanosecond = digits(fraction, 1..=9)? * 10u32.pow(9 - fraction.len() as u32);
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
