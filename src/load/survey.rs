//! Chooses the type of a column of text: a type is chosen only if every value survives it.

use std::borrow::Cow;

use chrono::{FixedOffset, NaiveTime, Timelike};

use super::settings::Settings;
use crate::base::error::{Error, Result};
use crate::base::prose::shortened;
use crate::load::catalog::{Column, Doubt, Gravity};
use crate::syntax::rules::written_name;
use crate::values::dates::{DayOrder, read_moment};
use crate::values::numbers::{Mark, read_number};
use crate::values::{Digits, Type, Value, quoted};

/// One way to read every value of a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Reading {
    Bool,
    Number(Mark),
    Time(DayOrder),
}

/// A reading that no value has contradicted yet, and what it has seen.
struct Candidate {
    reading: Reading,
    kind: Type,
    /// Digits before and after the point.
    digits: (usize, usize),
    fits_a_float: bool,
    has_mark: bool,
}

#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub file: &'a str,
    /// 0 when the file has no lines.
    pub line: u64,
}

impl Place<'_> {
    fn holding(&self, value: &str) -> String {
        let line = if self.line == 0 { String::new() } else { format!(", line {},", self.line) };
        format!("{}{line} has {}", self.file, quoted(&shortened(value, 60)))
    }
}

const MISSING: [&str; 12] =
    ["na", "n/a", "#n/a", "null", "\\n", "nan", "none", "nil", "-", "?", "nat", "<na>"];
/// Joiners are not among these: some scripts need them.
const INVISIBLE: [char; 6] = ['\u{a0}', '\u{ad}', '\u{200b}', '\u{202f}', '\u{2060}', '\u{feff}'];
/// How many values decide whether a text column mostly holds numbers or dates.
const SAMPLE: usize = 200;

pub struct Survey {
    name: String,
    declared: Option<Type>,
    zone: Option<FixedOffset>,
    order_given: bool,
    candidates: Vec<Candidate>,
    seen: usize,
    typed_in_sample: usize,
    /// The value that made the column text, and whether it looks like a missing one.
    offender: Option<(String, bool)>,
    /// A value that the surviving readings read differently, and whether it has a comma.
    disputed: Option<(String, bool)>,
    short_year: Option<String>,
    /// A time without and one with an offset.
    zoned: [Option<String>; 2],
    padded: Option<String>,
    /// A value with a character that cannot be seen, and that character.
    invisible: Option<(String, char)>,
}

impl Candidate {
    /// The value's text under this reading, which then takes the value into account.
    fn admit<'a>(&mut self, text: &'a str, declared: Option<&Type>) -> Option<Cow<'a, str>> {
        match self.reading {
            Reading::Bool => read_bool(text, declared.is_some()).map(Cow::from),
            Reading::Number(_) if declared == Some(&Type::Float) && is_special(text) => Some(text.into()),
            Reading::Number(mark) => {
                let number = read_number(text, mark, declared.is_some())?;
                if number.len() < 16 && number.bytes().all(|byte| byte.is_ascii_digit()) {
                    self.digits.0 = self.digits.0.max(number.len());
                    return Some(number);
                }
                let exact = Value::number(&number)?.plain();
                let (whole, fraction) = exact.trim_start_matches('-').split_once('.').unwrap_or((&exact, ""));
                self.digits = (self.digits.0.max(whole.len()), self.digits.1.max(fraction.len()));
                // 17 digits are what printing a float in full gives.
                let significant = format!("{whole}{fraction}").trim_matches(['0', '-']).len();
                let float = exact.parse::<f64>().ok()?;
                self.fits_a_float &= significant <= 15 || float.to_string() == exact;
                self.has_mark |= number.contains('.');
                if number.contains(['.', 'e']) {
                    self.kind = Type::Float;
                }
                let whole_needed =
                    declared == Some(&Type::Int) || (declared.is_none() && self.kind == Type::Int);
                (!whole_needed || exact.parse::<i64>().is_ok()).then_some(number)
            }
            Reading::Time(order) => {
                let moment = read_moment(text, order)?;
                let kind = match moment.local.nanosecond() % 1000 {
                    _ if !moment.has_time => Type::Date,
                    0 => Type::Timestamp,
                    _ => Type::Nanoseconds,
                };
                self.kind = kind.max(self.kind.clone());
                let fits = declared != Some(&Type::Date) || moment.local.time() == NaiveTime::MIN;
                fits.then_some("".into())
            }
        }
    }
}

fn is_special(text: &str) -> bool {
    ["nan", "inf", "infinity"]
        .iter()
        .any(|word| text.trim_start_matches(['-', '+']).eq_ignore_ascii_case(word))
}

fn read_bool(text: &str, declared: bool) -> Option<&'static str> {
    let among = |words: [&str; 5]| {
        words[..if declared { 5 } else { 1 }].iter().any(|word| text.eq_ignore_ascii_case(word))
    };
    let truth = among(["true", "t", "yes", "y", "1"]).then_some("true");
    truth.or_else(|| among(["false", "f", "no", "n", "0"]).then_some("false"))
}

/// Whether a value is a number or a date under some reading.
pub fn looks_typed(text: &str) -> bool {
    [Mark::Point, Mark::Comma].iter().any(|&mark| read_number(text, mark, false).is_some())
        || [DayOrder::DayFirst, DayOrder::MonthFirst].iter().any(|&order| read_moment(text, order).is_some())
}

/// A number with a currency sign or a short unit, such as `$12`, `5%` or `12 kg`.
fn is_quantity(text: &str) -> bool {
    let is_unit =
        |unit: &str| (1..=3).contains(&unit.len()) && unit.bytes().all(|byte| byte.is_ascii_alphabetic());
    let number = match text.rsplit_once(' ') {
        Some((number, unit)) if is_unit(unit) => number,
        _ => text.trim_matches(['$', '€', '£', '¥', '%']).trim(),
    };
    number.len() < text.len() && looks_typed(number)
}

impl Survey {
    pub fn new(name: &str, declared: Option<&Type>, settings: &Settings) -> Self {
        let marks = settings.decimal.map_or(vec![Mark::Point, Mark::Comma], |mark| vec![mark]);
        let orders =
            settings.dates.map_or(vec![DayOrder::DayFirst, DayOrder::MonthFirst], |order| vec![order]);
        let readings = std::iter::once((Reading::Bool, Type::Bool))
            .chain(marks.into_iter().map(|mark| (Reading::Number(mark), Type::Int)))
            .chain(orders.into_iter().map(|order| (Reading::Time(order), Type::Date)));
        let candidates = readings
            .filter(|(_, kind)| declared.is_none_or(|declared| declared.join(kind).is_some()))
            .map(|(reading, kind)| Candidate {
                reading,
                kind,
                digits: (0, 0),
                fits_a_float: true,
                has_mark: false,
            });
        Self {
            name: name.into(),
            declared: declared.cloned(),
            zone: settings.timezone,
            order_given: settings.dates.is_some(),
            candidates: candidates.collect(),
            seen: 0,
            typed_in_sample: 0,
            offender: None,
            disputed: None,
            short_year: None,
            zoned: [None, None],
            padded: None,
            invisible: None,
        }
    }

    /// Takes in a value. A `string` was marked as text by its format: it may be a date, but no number.
    pub fn observe(&mut self, value: &str, string: bool, place: Place) -> Result<()> {
        self.seen += 1;
        if self.declared == Some(Type::Text) {
            return Ok(());
        }
        let text = value.trim();
        if text.len() != value.len() && self.padded.is_none() {
            self.padded = Some(place.holding(value));
        }
        if self.invisible.is_none() && !text.is_ascii() {
            self.invisible = text.chars().find(|c| INVISIBLE.contains(c)).map(|c| (place.holding(value), c));
        }
        if !self.candidates.is_empty() {
            self.narrow(text, string, place)?;
        }
        if self.seen <= SAMPLE && (!self.candidates.is_empty() || looks_typed(text) || is_quantity(text)) {
            self.typed_in_sample += 1;
        }
        Ok(())
    }

    fn narrow(&mut self, text: &str, string: bool, place: Place) -> Result<()> {
        let declared = self.declared.as_ref();
        let (mut numbers, mut differ) = (None, false);
        self.candidates.retain_mut(|candidate| {
            let allowed = !string || declared.is_some() || matches!(candidate.reading, Reading::Time(_));
            let Some(read) = candidate.admit(text, declared).filter(|_| allowed) else { return false };
            differ |= *numbers.get_or_insert_with(|| read.clone()) != read;
            true
        });
        if let Some(Reading::Time(order)) = self.candidates.first().map(|candidate| candidate.reading)
            && let Some(moment) = read_moment(text, order)
        {
            differ = self.candidates.len() > 1 && read_moment(text, DayOrder::MonthFirst) != Some(moment);
            if moment.short_year {
                self.short_year.get_or_insert_with(|| place.holding(text));
            }
            if moment.has_time {
                self.zoned[usize::from(moment.offset.is_some())].get_or_insert_with(|| place.holding(text));
            }
        }
        if differ && self.disputed.as_ref().is_none_or(|(_, comma)| !comma && text.contains(',')) {
            self.disputed = Some((place.holding(text), text.contains(',')));
        }
        if !self.candidates.is_empty() {
            return Ok(());
        }
        let missing = MISSING.contains(&text.to_lowercase().as_str());
        if let Some(declared) = declared {
            let message = format!(
                "{}, which does not fit `{}: {declared}` with the values before it",
                place.holding(text),
                self.name
            );
            let help = missing
                .then(|| format!("if that marks a missing value, add `with (null = {})`", quoted(text)));
            return Err(Error::new(message)
                .maybe_help(help)
                .help("correct the value, or declare the column as text"));
        }
        self.offender = Some((place.holding(text), missing));
        Ok(())
    }

    /// The decimal mark that this column proves.
    pub fn proven_mark(&self) -> Option<Mark> {
        match self.candidates[..] {
            [Candidate { reading: Reading::Number(mark), has_mark: true, .. }] => Some(mark),
            _ => None,
        }
    }

    /// Decides. `mark` is what the other columns prove; `semicolons` hints at decimal commas.
    pub fn conclude(&self, mark: Option<Mark>, semicolons: bool) -> Result<(Column, Conversion)> {
        let text = |doubt| (Column { doubt, ..Column::new(&self.name, Type::Text) }, Conversion::KEEP);
        if self.seen == 0 {
            return Ok((
                Column::new(&self.name, self.declared.clone().unwrap_or(Type::Unknown)),
                Conversion::KEEP,
            ));
        }
        if self.candidates.is_empty() {
            return Ok(text(self.doubt_about_text()));
        }
        match self.choose(mark, semicolons) {
            Ok(Some((kind, reading))) => Ok((
                Column::new(&self.name, kind.clone()),
                Conversion { reading: Some(reading), kind, zone: self.zone },
            )),
            Ok(None) => Ok(text(None)),
            Err((cause, remedy)) if self.declared.is_some() => Err(Error::new(cause).help(remedy)),
            Err((cause, remedy)) => {
                let remedy = format!("{remedy}, or declare the column as text");
                Ok(text(Some(Doubt { gravity: Gravity::Ambiguous, cause, remedy })))
            }
        }
    }

    /// The type and reading, or the cause of an ambiguity and its remedy.
    fn choose(
        &self,
        mark: Option<Mark>,
        semicolons: bool,
    ) -> Result<Option<(Type, Reading)>, (String, String)> {
        let mut chosen = &self.candidates[0];
        let ambiguous = |example: &str, why: &str, setting: &str| {
            Err((
                format!("{example}, {why}"),
                format!("add `with ({setting})` to the statement that loads it"),
            ))
        };
        match (chosen.reading, self.disputed.as_ref().filter(|_| self.candidates.len() > 1)) {
            (Reading::Number(_), Some((example, comma))) => match mark {
                Some(mark) => chosen = &self.candidates[usize::from(mark == Mark::Comma)],
                None if !comma && !semicolons => {}
                None => {
                    let why = "where the sign could be a decimal mark or group thousands";
                    return ambiguous(example, why, "decimal = \".\")` or `with (decimal = \",\"");
                }
            },
            (Reading::Time(_), Some((example, _))) => {
                let why = "and no value shows whether the day or the month comes first";
                return ambiguous(example, why, "dates = \"dmy\")` or `with (dates = \"mdy\"");
            }
            // Points alone, as in 555.123.456, do not make a number.
            (Reading::Number(Mark::Comma), None)
                if !chosen.has_mark && mark != Some(Mark::Comma) && self.declared.is_none() =>
            {
                return Ok(None);
            }
            _ => {}
        }
        if let Some(example) = self.short_year.as_ref().filter(|_| !self.order_given) {
            return ambiguous(
                example,
                "whose year has two digits (read as 1969 to 2068)",
                "dates = \"dmy\")` or `with (dates = \"mdy\"",
            );
        }
        if let ([Some(without), Some(_)], None) = (&self.zoned, self.zone) {
            return ambiguous(
                without,
                "with no time-zone offset, while other values have one",
                "timezone = \"UTC\"",
            );
        }
        let (whole, scale) = chosen.digits;
        let decimal = (whole + scale <= 38).then_some(Type::Decimal(Digits::of(whole, scale)));
        let kind = match &self.declared {
            Some(Type::Decimal(_)) => Some(decimal.ok_or_else(|| {
                (
                    format!("`{}` needs more than 38 digits", self.name),
                    "declare it as float or text".to_string(),
                )
            })?),
            Some(Type::Timestamp) => Some(Type::Timestamp.max(chosen.kind.clone())),
            Some(declared) => Some(declared.clone()),
            None if chosen.kind == Type::Float && !chosen.fits_a_float => decimal,
            None => Some(chosen.kind.clone()),
        };
        Ok(kind.map(|kind| (kind, chosen.reading)))
    }

    fn doubt_about_text(&self) -> Option<Doubt> {
        let name = written_name(&self.name);
        let mostly_typed = self.typed_in_sample * 2 >= self.seen.min(SAMPLE);
        if let Some((example, missing)) = self.offender.as_ref().filter(|_| mostly_typed) {
            let (gravity, remedy) = if *missing {
                (Gravity::Marked, "if that marks a missing value, name it in `with (null = \"...\")`")
            } else {
                (Gravity::Unordered, "correct the value, or declare the column's type")
            };
            let remedy = format!("{remedy}; to keep the text, declare `{name}: text`");
            return Some(Doubt { gravity, cause: format!("it is text because {example}"), remedy });
        }
        if let Some((example, character)) = &self.invisible {
            return Some(Doubt {
                gravity: Gravity::Padded,
                cause: format!(
                    "{example}, with the invisible character U+{:04X}, which counts when text is compared",
                    u32::from(*character)
                ),
                remedy: format!("correct the value, or declare `{name}: text` to keep it"),
            });
        }
        self.padded.as_ref().map(|example| Doubt {
            gravity: Gravity::Padded,
            cause: format!("{example}, and spaces count when text is compared"),
            remedy: format!("add `with (trim = true)` to drop them, or declare `{name}: text` to keep them"),
        })
    }
}

/// Rewrites the values of a surveyed column so that a cast in SQL reads them exactly.
pub struct Conversion {
    reading: Option<Reading>,
    kind: Type,
    zone: Option<FixedOffset>,
}

impl Conversion {
    const KEEP: Self = Self { reading: None, kind: Type::Text, zone: None };

    pub fn apply<'a>(&self, value: &'a str) -> Result<Cow<'a, str>> {
        let text = value.trim();
        let converted = match self.reading {
            None => Some(value.into()),
            Some(Reading::Bool) => read_bool(text, true).map(Cow::from),
            Some(Reading::Number(_)) if is_special(text) => Some(text.into()),
            Some(Reading::Number(mark)) => read_number(text, mark, true),
            Some(Reading::Time(order)) => read_moment(text, order).map(|moment| match self.kind {
                Type::Date => moment.local.date().to_string().into(),
                _ => moment.utc(self.zone).to_string().into(),
            }),
        };
        converted.ok_or_else(|| Error::new("the file changed while it was read"))
    }
}
