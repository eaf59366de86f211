//! `with (...)`: how a user settles what a text file leaves ambiguous.

use chrono::FixedOffset;
use encoding_rs::Encoding;

use crate::base::error::{Result, did_you_mean};
use crate::syntax::tree::Word;
use crate::values::Value;
use crate::values::dates::{DayOrder, offset};
use crate::values::numbers::Mark;

#[derive(Clone, Default)]
pub struct Settings {
    pub delimiter: Option<u8>,
    pub encoding: Option<&'static Encoding>,
    pub decimal: Option<Mark>,
    pub dates: Option<DayOrder>,
    pub timezone: Option<FixedOffset>,
    pub header: Option<bool>,
    pub skip: Option<u64>,
    pub footer: Option<usize>,
    pub trim: Option<bool>,
    pub sheet: Option<String>,
    pub nulls: Vec<String>,
}

const NAMES: [&str; 11] = [
    "delimiter",
    "encoding",
    "decimal",
    "dates",
    "timezone",
    "header",
    "skip",
    "footer",
    "trim",
    "sheet",
    "null",
];

impl Settings {
    pub fn read(given: &[(Word, Value)]) -> Result<Self> {
        let mut settings = Self::default();
        for (name, value) in given {
            let text = value.plain();
            let takes = |what: &str| name.span.error(format!("`{}` takes {what}, not {value}", name.text));
            match (name.text.as_str(), text.as_str()) {
                ("delimiter", one) if one.len() == 1 && !"\"\r\n".contains(one) => {
                    settings.delimiter = one.bytes().next()
                }
                ("delimiter", _) => return Err(takes("one ASCII character, such as \";\" or \"\\t\"")),
                ("encoding", label) => {
                    let found = Encoding::for_label_no_replacement(label.as_bytes());
                    settings.encoding = Some(found.ok_or_else(|| takes("a name such as \"windows-1252\""))?);
                }
                ("decimal", ".") => settings.decimal = Some(Mark::Point),
                ("decimal", ",") => settings.decimal = Some(Mark::Comma),
                ("decimal", _) => return Err(takes("\".\" or \",\"")),
                ("dates", "dmy") => settings.dates = Some(DayOrder::DayFirst),
                ("dates", "mdy") => settings.dates = Some(DayOrder::MonthFirst),
                ("dates", _) => return Err(takes("\"dmy\" or \"mdy\"")),
                ("timezone", zone) => {
                    settings.timezone =
                        Some(offset(zone).ok_or_else(|| takes("\"UTC\" or an offset such as \"+01:00\""))?);
                }
                ("header", flag) => settings.header = Some(flag.parse().map_err(|_| takes("true or false"))?),
                ("trim", flag) => settings.trim = Some(flag.parse().map_err(|_| takes("true or false"))?),
                ("skip", lines) => {
                    settings.skip = Some(lines.parse().map_err(|_| takes("a number of lines"))?)
                }
                ("footer", rows) => {
                    settings.footer = Some(rows.parse().map_err(|_| takes("a number of rows"))?)
                }
                ("sheet", _) => settings.sheet = Some(text),
                ("null", _) => settings.nulls.push(text),
                (unknown, _) => {
                    return Err((name.span.error(format!("unknown setting `{unknown}`")))
                        .maybe_help(did_you_mean(unknown, NAMES))
                        .help(format!("the settings are {}", NAMES.join(", "))));
                }
            }
        }
        Ok(settings)
    }
}
