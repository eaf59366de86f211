//! Chooses the type of a column of text: a type is chosen only if every value survives it.
//!
//! | Part | Job |
//! |---|---|
//! | `notation` | the ways to read a value |
//! | `mod` | keeps those that every value survives |
//! | `conversion` | reads the values in the one that is chosen |
//! | `misorder` | objects to ordering text that spells numbers, durations or versions |

mod conversion;
mod misorder;
mod notation;

use std::collections::HashMap;

use chrono::FixedOffset;

pub use self::conversion::Conversion;
pub use self::misorder::Misorder;
pub use self::notation::Form;
use self::notation::{Candidate, Notation, Reading, is_infinite, is_nan};
use super::catalog::{Column, Doubt, Gravity};
use super::inputs::settings::Settings;
use crate::base::{Error, Result, shortened};
use crate::syntax::rules::written_name;
use crate::values::dates::{DayOrder, read_moment};
use crate::values::numbers::{Mark, read_number};
use crate::values::{Digits, Type, Value, quoted};

#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub file: &'a str,
    /// What `number` counts, such as `line`. Empty where the value has no place of its own in the file.
    pub unit: &'a str,
    pub number: u64,
}

impl<'a> Place<'a> {
    pub fn somewhere_in(file: &'a str) -> Self {
        Self { file, unit: "", number: 0 }
    }

    fn holding(&self, value: &str) -> String {
        let line =
            if self.unit.is_empty() { String::new() } else { format!(", {} {},", self.unit, self.number) };
        format!("{}{line} has {}", self.file, quoted(&shortened(value, 60)))
    }
}

const MISSING: [&str; 12] =
    ["na", "n/a", "#n/a", "null", "\\n", "nan", "none", "nil", "-", "?", "nat", "<na>"];
/// What tools write for NULL. The others above are ordinary words too.
const MISSING_AMONG_TEXT: [&str; 10] =
    ["\\N", "NULL", "null", "NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "NaT"];
/// Joiners are not among these: some scripts need them.
const INVISIBLE: [char; 6] = ['\u{a0}', '\u{ad}', '\u{200b}', '\u{202f}', '\u{2060}', '\u{feff}'];
/// How many values decide whether a text column mostly holds numbers or dates.
const SAMPLE: usize = 200;
/// How many values of a CSV column are searched for two spellings of one fraction.
const SPELLINGS: usize = 10_000;

#[derive(Clone)]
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
    /// A value that the surviving notations read differently, and whether it has a comma.
    disputed: Option<(String, bool)>,
    short_year: Option<String>,
    /// A time without and one with an offset.
    zoned: [Option<String>; 2],
    padded: Option<String>,
    /// The statement says that padding is to stay.
    keeps_padding: bool,
    /// A value that marks a missing one, and where it is.
    marker: Option<(String, String)>,
    misorder: Misorder,
    /// A value with a character that cannot be seen, and that character.
    invisible: Option<(String, char)>,
    /// Some value is neither NaN nor an infinity, which may be words too.
    has_ordinary: bool,
    /// The first text for each number, and a value that is another text for one of them.
    spellings: HashMap<Value, String>,
    respelt: Option<String>,
}

/// Whether people write this for a missing value.
pub fn is_marker(text: &str) -> bool {
    MISSING.contains(&text.to_lowercase().as_str())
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
        let notations = std::iter::once((Notation::Bool, Type::Bool))
            .chain(marks.into_iter().map(|mark| (Notation::Number(mark), Type::Int)))
            .chain(orders.into_iter().map(|order| (Notation::Time(order), Type::Date)))
            .chain([(Notation::Duration, Type::Duration(6))]);
        // A bare number would have no unit.
        let may_be = |declared: &Type, kind: &Type| {
            declared.join(kind).is_some()
                && matches!(declared, Type::Duration(_)) == matches!(kind, Type::Duration(_))
        };
        let candidates = notations
            .filter(|(_, kind)| declared.is_none_or(|declared| may_be(declared, kind)))
            .map(|(notation, kind)| Candidate::new(notation, kind));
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
            keeps_padding: settings.trim == Some(false),
            marker: None,
            misorder: Misorder::default(),
            invisible: None,
            has_ordinary: false,
            spellings: HashMap::new(),
            respelt: None,
        }
    }

    pub fn observe(&mut self, value: &str, form: Form, place: Place) -> Result<()> {
        self.seen += 1;
        if self.seen == SPELLINGS + 1 && form != Form::Label {
            self.spellings.clear();
        }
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
            self.narrow(text, form, place)?;
        }
        if self.candidates.is_empty() {
            self.misorder.observe(value);
            if self.marker.is_none()
                && text.len() <= 4
                && form != Form::String
                && MISSING_AMONG_TEXT.contains(&text)
            {
                self.marker = Some((text.into(), place.holding(text)));
            }
        }
        if self.seen <= SAMPLE && (!self.candidates.is_empty() || looks_typed(text) || is_quantity(text)) {
            self.typed_in_sample += 1;
        }
        Ok(())
    }

    fn narrow(&mut self, text: &str, form: Form, place: Place) -> Result<()> {
        let declared = self.declared.as_ref();
        let (mut first, mut differ) = (None, false);
        self.candidates.retain_mut(|candidate| {
            if let Some(admits) =
                first.as_ref().and_then(|first| candidate.admits_alike(text, first, declared))
            {
                return admits;
            }
            let Some(reading) = candidate.admit(text, form, declared) else { return false };
            match &first {
                Some(first) => differ |= *first != reading,
                None => first = Some(reading),
            }
            true
        });
        if let Some(Reading::Time(moment)) = first {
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
        self.has_ordinary = self.has_ordinary || form == Form::Number || !(is_nan(text) || is_infinite(text));
        if !self.candidates.is_empty() {
            if let (Some(Reading::Plain(number)), None) = (first, &self.declared) {
                self.note_spelling(text, &number, form, place);
            }
            return Ok(());
        }
        let missing = is_marker(text);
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

    /// `1.10` and `1.1` may be two versions or codes. A workbook has marked them as text, so there they stay text.
    fn note_spelling(&mut self, text: &str, number: &str, form: Form, place: Place) {
        let is_searched =
            form == Form::Label || (form == Form::Untyped && self.seen <= SPELLINGS && number.contains('.'));
        let Some(number) = Some(number).filter(|_| is_searched).and_then(Value::number) else { return };
        if form == Form::Untyped && !number.plain().contains('.') {
            return;
        }
        let first = self.spellings.entry(number).or_insert_with(|| text.into());
        if first == text {
            return;
        }
        let example = format!("{} beside {}", place.holding(text), quoted(first));
        if form == Form::Label {
            self.candidates.clear();
            self.offender = Some((example, false));
        } else {
            self.respelt.get_or_insert(example);
        }
    }

    /// The decimal mark that this column proves.
    pub fn proven_mark(&self) -> Option<Mark> {
        match self.candidates[..] {
            [Candidate { notation: Notation::Number(mark), has_mark: true, .. }] => Some(mark),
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
        if self.candidates.is_empty() || !(self.has_ordinary || self.declared.is_some()) {
            return Ok(text(self.doubt_about_text()));
        }
        let respelt = self.respelt.as_ref().map(|example| format!("{example}, and the two are one number"));
        let padded = self.padded.as_ref().filter(|_| self.keeps_padding && self.declared.is_none());
        let padded =
            padded.map(|example| format!("{example}, and values that differ only in spaces are equal"));
        let doubt = respelt.or(padded).map(|cause| Doubt {
            gravity: Gravity::Suspect,
            cause,
            remedy: format!("to keep them apart, declare `{}: text`", written_name(&self.name)),
        });
        match self.choose(mark, semicolons) {
            Ok(Some((kind, notation))) => {
                let mut column = Column { doubt, ..Column::new(&self.name, kind.clone()) };
                let is_zoned = self.zone.is_some() || self.zoned[1].is_some();
                if is_zoned {
                    column.note_utc();
                }
                Ok((column, Conversion { notation: Some(notation), kind, zone: self.zone, is_zoned }))
            }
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
    ) -> Result<Option<(Type, Notation)>, (String, String)> {
        let mut chosen = &self.candidates[0];
        let ambiguous = |example: &str, why: &str, setting: &str| {
            Err((
                format!("{example}, {why}"),
                format!("add `with ({setting})` to the statement that loads it"),
            ))
        };
        match (chosen.notation, self.disputed.as_ref().filter(|_| self.candidates.len() > 1)) {
            (Notation::Number(_), Some((example, comma))) => match mark {
                Some(mark) => chosen = &self.candidates[usize::from(mark == Mark::Comma)],
                None if !comma && !semicolons => {}
                None => {
                    let why = "where the sign could be a decimal mark or group thousands";
                    return ambiguous(example, why, "decimal = \".\")` or `with (decimal = \",\"");
                }
            },
            (Notation::Time(_), Some((example, _))) => {
                let why = "and no value shows whether the day or the month comes first";
                return ambiguous(example, why, "dates = \"dmy\")` or `with (dates = \"mdy\"");
            }
            // Points alone, as in 555.123.456, do not make a number.
            (Notation::Number(Mark::Comma), None)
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
            // The end of time is often written with every digit, though nanoseconds reach only to the year 2262.
            _ if chosen.kind == Type::Nanoseconds && !chosen.fits_nanoseconds => Some(Type::Mixed),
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
        Ok(kind.map(|kind| (kind, chosen.notation)))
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
        if let Some((marker, example)) = &self.marker {
            return Some(Doubt {
                gravity: Gravity::Suspect,
                cause: format!("{example}, which is read as text"),
                remedy: format!(
                    "if that marks a missing value, add `with (null = {})`; if not, declare `{name}: text`",
                    quoted(marker)
                ),
            });
        }
        if let Some((example, character)) = &self.invisible {
            return Some(Doubt {
                gravity: Gravity::Suspect,
                cause: format!(
                    "{example}, with the invisible character U+{:04X}, which counts when text is compared",
                    u32::from(*character)
                ),
                remedy: format!("correct the value, or declare `{name}: text` to keep it"),
            });
        }
        let padded = self.padded.as_ref().map(|example| Doubt {
            gravity: Gravity::Suspect,
            cause: format!("{example}, and spaces count when text is compared"),
            remedy: format!("add `with (trim = true)` to drop them, or declare `{name}: text` to keep them"),
        });
        self.misorder.doubt(&self.name).or(padded)
    }
}
