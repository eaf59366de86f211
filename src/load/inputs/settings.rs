//! `with (...)`: how a user settles what a file leaves ambiguous.

use chrono::FixedOffset;
use encoding_rs::Encoding;
use itertools::Itertools;

use super::formats::Format;
use crate::base::{Mistakes, Result, did_you_mean};
use crate::syntax::tree::{Origin, Source, Word};
use crate::values::dates::{DayOrder, offset};
use crate::values::numbers::Mark;
use crate::values::{Type, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileOrder {
    Bytes,
    Natural,
}

#[derive(Clone, Default)]
pub struct Settings {
    pub order: Option<FileOrder>,
    /// Whether a store is asked with the machine's own role.
    pub uses_role: bool,
    pub base: Option<String>,
    pub format: Option<Format>,
    pub delimiter: Option<u8>,
    /// `Some(None)` if no character quotes.
    pub quote: Option<Option<u8>>,
    /// Whether a backslash escapes.
    pub escape: Option<bool>,
    pub comment: Option<String>,
    pub ragged: Option<bool>,
    pub encoding: Option<&'static Encoding>,
    pub decimal: Option<Mark>,
    pub dates: Option<DayOrder>,
    pub timezone: Option<FixedOffset>,
    pub header: Option<bool>,
    pub skip: Option<u64>,
    pub footer: Option<usize>,
    pub trim: Option<bool>,
    pub path: Option<String>,
    pub sheet: Option<String>,
    pub table: Option<String>,
    pub nulls: Vec<String>,
}

/// Where a setting has a meaning.
#[derive(Clone, Copy)]
enum Reach {
    Stores,
    Files,
    Rdf,
    Delimited,
    Json,
    Grids,
    Workbooks,
    Databases,
    TextFiles,
    Tables,
    /// It says how text becomes a number or a time. Text with a type of its own does so only if it is declared.
    Reading(fn(&Type) -> bool),
}

const SETTINGS: [(&str, Reach); 21] = [
    ("credentials", Reach::Stores),
    ("order", Reach::Files),
    ("base", Reach::Rdf),
    ("format", Reach::Files),
    ("delimiter", Reach::Delimited),
    ("quote", Reach::Delimited),
    ("escape", Reach::Delimited),
    ("comment", Reach::Delimited),
    ("ragged", Reach::Delimited),
    ("encoding", Reach::TextFiles),
    ("decimal", Reach::Reading(Type::is_number)),
    ("dates", Reach::Reading(Type::is_time)),
    ("timezone", Reach::Tables),
    ("header", Reach::Grids),
    ("skip", Reach::Grids),
    ("footer", Reach::Grids),
    ("trim", Reach::Tables),
    ("path", Reach::Json),
    ("sheet", Reach::Workbooks),
    ("table", Reach::Databases),
    ("null", Reach::Tables),
];

impl Reach {
    /// No format stands for `from sql`.
    fn covers(self, format: Option<Format>, source: &Source) -> bool {
        use Format::*;
        match (self, format) {
            (Self::Stores, _) => matches!(source.origin, Some(Origin::Given(_) | Origin::Sql(_, Some(_)))),
            (Self::Files, _) => format.is_some(),
            (Self::TextFiles, _) => format.is_some_and(Format::is_text),
            (Self::Rdf, _) => matches!(format, Some(Rdf(_))),
            (_, Some(Rdf(_))) => false,
            (Self::Delimited, _) => matches!(format, Some(Delimited(_))),
            (Self::Json, _) => format == Some(Json),
            (Self::Grids, _) => matches!(format, Some(Delimited(_) | Workbook)),
            (Self::Workbooks, _) => format == Some(Workbook),
            (Self::Databases, _) => format.is_some_and(Format::is_database),
            (Self::Tables, _) | (Self::Reading(_), Some(Delimited(_) | Json | Workbook | Sqlite)) => true,
            (Self::Reading(reads), _) => {
                source.columns.iter().flatten().filter_map(|column| column.declared.as_ref()).any(reads)
            }
        }
    }

    fn help(self) -> &'static str {
        match self {
            Self::Stores => "it is for addresses that start with s3://",
            Self::Files => "it is for files",
            Self::Rdf => "it is for RDF",
            Self::Delimited => "it is for CSV and its relatives",
            Self::Json => "it is for JSON",
            Self::Grids => "it is for CSV and its relatives, and for workbooks",
            Self::Workbooks => "it is for workbooks",
            Self::Databases => "it is for DuckDB and SQLite files",
            Self::TextFiles => "it is for text files",
            Self::Tables => "it is for tables",
            Self::Reading(_) => {
                "here it applies only to text that the statement declares as a number or a time, as in `r(k, v: date)`; \
                 in a SELECT, keep such a column as text with `read_csv(..., all_varchar = true)`"
            }
        }
    }
}

/// Refuses a setting that none of a statement's files can honour. No format stands for `from sql`.
pub fn refuse_idle(source: &Source, formats: &[Option<Format>]) -> Result<()> {
    let mut mistakes = Mistakes::default();
    for (name, _) in &source.settings {
        let Some((_, reach)) = SETTINGS.iter().find(|(known, _)| *known == name.text) else { continue };
        if !formats.iter().any(|&format| reach.covers(format, source)) {
            let what =
                formats.iter().map(|format| format.map_or("`from sql`", Format::name)).unique().join(" or ");
            mistakes.push(
                name.span.error(format!("`{}` does not apply to {what}", name.text)).help(reach.help()),
            );
        }
    }
    mistakes.finish()
}

impl Settings {
    pub fn read(given: &[(Word, Value)]) -> Result<Self> {
        let mut settings = Self::default();
        for (name, value) in given {
            let text = value.plain();
            let takes = |what: &str| name.span.error(format!("`{}` takes {what}, not {value}", name.text));
            match (name.text.as_str(), text.as_str()) {
                ("format", called) => {
                    let such = "an extension such as \"csv\", \"json\", \"parquet\" or \"ttl\"";
                    settings.format = Some(Format::called(called).ok_or_else(|| takes(such))?);
                }
                ("credentials", "instance") => settings.uses_role = true,
                ("credentials", _) => {
                    return Err(name
                        .span
                        .error("`credentials` takes only \"instance\"")
                        .help("keys come from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"));
                }
                ("order", "bytes") => settings.order = Some(FileOrder::Bytes),
                ("order", "natural") => settings.order = Some(FileOrder::Natural),
                ("order", _) => return Err(takes("\"natural\" or \"bytes\"")),
                ("base", iri) if oxiri::Iri::parse(iri).is_ok() => settings.base = Some(text),
                ("base", _) => return Err(takes("a whole IRI, such as \"https://example.org/\"")),
                ("delimiter", one) if one.len() == 1 && !"\"\r\n".contains(one) => {
                    settings.delimiter = one.bytes().next()
                }
                ("delimiter", _) => return Err(takes("one ASCII character, such as \";\" or \"\\t\"")),
                ("quote", "\"" | "'" | "") => settings.quote = Some(text.bytes().next()),
                ("quote", _) => return Err(takes("\"\\\"\", \"'\" or \"\" for none")),
                ("escape", "\\" | "") => settings.escape = Some(!text.is_empty()),
                ("escape", _) => return Err(takes("\"\\\\\", or \"\" for none")),
                ("comment", _) => settings.comment = Some(text),
                ("ragged", flag) => settings.ragged = Some(flag.parse().map_err(|_| takes("true or false"))?),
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
                ("path", _) => settings.path = Some(text),
                ("sheet", _) => settings.sheet = Some(text),
                ("table", _) => settings.table = Some(text),
                ("null", _) => settings.nulls.push(text),
                (unknown, _) => {
                    let names = SETTINGS.map(|(name, _)| name);
                    return Err((name.span.error(format!("unknown setting `{unknown}`")))
                        .maybe_help(did_you_mean(unknown, names))
                        .help(format!("the settings are {}", names.join(", "))));
                }
            }
        }
        Ok(settings)
    }

    /// Text without the spaces that `trim` drops. `None` if it marks a missing value.
    pub fn cleaned<'a>(&self, text: &'a str) -> Option<&'a str> {
        let is_missing = self.nulls.iter().any(|null| null == text || null == text.trim());
        (!is_missing).then(|| if self.trim == Some(true) { text.trim() } else { text })
    }
}
