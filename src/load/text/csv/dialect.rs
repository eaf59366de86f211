//! Finds a file's delimiter and quoting from its first lines. What is valid RFC 4180 is read as that.

use std::cmp::Reverse;

use itertools::Itertools;

use super::split::{Dialect, Splitter};
use crate::base::{Error, Result};
use crate::load::inputs::Request;
use crate::load::survey::looks_typed;
use crate::load::text::record::Records;
use crate::syntax::tree::SourceKind;
use crate::values::numbers::{Mark, read_number};

const RECORDS: usize = 200;
/// Hive's and ASCII's own delimiters. No value holds them.
const CONTROLS: [char; 2] = ['\x01', '\x1f'];
/// These divide some files, but values hold them too.
const RARE: [char; 4] = ['#', ':', '^', '~'];

pub struct Sample<'a> {
    /// Whole lines from the start of the file.
    pub text: &'a str,
    pub is_whole_file: bool,
    /// The lines that are no part of the table.
    pub skip: u64,
    /// The delimiter that the file's name suggests.
    pub promised: char,
    /// Its name says so, and does not just leave it open.
    pub is_csv: bool,
    pub request: &'a Request<'a>,
}

/// The sample under one dialect.
pub struct Trial {
    pub dialect: Dialect,
    pub records: Records,
    /// Why another delimiter may have been meant.
    pub doubt: Option<String>,
    /// The most usual number of cells above one, and how many lines have it.
    width: usize,
    agreeing: u64,
    misquoted: usize,
    stray_quotes: usize,
}

fn is_single_quoted(cell: &str) -> bool {
    cell.len() > 1 && cell.starts_with('\'') && cell.ends_with('\'')
}

impl Trial {
    fn problems(&self) -> usize {
        self.misquoted + self.records.iter().filter(|record| record.width() != self.width).count()
    }

    fn is_regular(&self) -> bool {
        self.width > 1 && self.problems() == 0
    }

    /// One column whose values hold a comma here and there is still one column.
    fn splits(&self) -> bool {
        let wide = self.records.iter().filter(|record| record.width() == self.width).count();
        self.width > 1 && (wide * 2 >= self.records.len() || self.first_width() > 1)
    }

    fn first_width(&self) -> usize {
        self.records.iter().next().map_or(0, |first| first.width())
    }

    fn doubted(self, doubt: String) -> Self {
        Self { doubt: Some(doubt), ..self }
    }

    pub fn quoting_doubt(&self, request: &Request) -> Vec<String> {
        let doubt = match request.settings.quote {
            None if self.dialect.quote == Some('\'') => {
                "single quotes around values are taken as quotes; `with (quote = ...)` settles it"
            }
            None if self.has_column_of(is_single_quoted) => {
                "a column's values stand in single quotes, which are kept; `with (quote = \"'\")` drops them"
            }
            _ => return Vec::new(),
        };
        vec![doubt.into()]
    }

    fn has_names(&self, names: &[&str]) -> bool {
        !names.is_empty() && self.records.iter().any(|record| record.has_all(names))
    }

    /// Whether each comma is a decimal mark, in a file that has another delimiter.
    fn has_decimal_commas(&self) -> bool {
        let mut with_commas =
            self.records.iter().flat_map(|record| record.values()).filter(|cell| cell.contains(','));
        self.dialect.delimiter != ','
            && with_commas.all(|cell| read_number(cell, Mark::Comma, false).is_some())
    }

    /// Whether below the first record some column holds only cells of one kind.
    fn has_column_of(&self, is_such: fn(&str) -> bool) -> bool {
        let below = self.records.iter().skip(1);
        (0..self.width).any(|column| {
            let mut cells =
                below.clone().map(|record| record.cell(column)).filter(|cell| !cell.is_empty()).peekable();
            cells.peek().is_some() && cells.all(is_such)
        })
    }
}

impl Sample<'_> {
    pub fn trial(&self, dialect: Dialect) -> Trial {
        let comment = self.request.settings.comment.as_deref();
        let mut splitter = Splitter::new(self.text, dialect, comment, self.skip);
        let records = Records::default();
        let mut trial =
            Trial { dialect, records, doubt: None, width: 1, agreeing: 0, misquoted: 0, stray_quotes: 0 };
        let mut widths = Vec::new();
        while widths.len() < RECORDS {
            match splitter.next_record(&mut trial.records) {
                Ok(Some(flaws)) => {
                    let Some(record) = trial.records.iter().next_back().filter(|own| own.filled() > 0) else {
                        continue;
                    };
                    trial.misquoted += usize::from(flaws.misquoted.is_some());
                    trial.stray_quotes += usize::from(flaws.has_stray_quote);
                    widths.push((record.width(), splitter.lines_read() + 1 - record.line));
                }
                Ok(None) => break,
                // The sample may end inside a quoted value.
                Err(_) => trial.misquoted += usize::from(self.is_whole_file || !splitter.ran_out()),
            }
        }
        trial.records.retain(|record| record.filled() > 0);
        let lines = widths.into_iter().filter(|(width, _)| *width > 1).into_grouping_map().sum();
        (trial.agreeing, trial.width) =
            lines.into_iter().map(|(width, lines)| (lines, width)).max().unwrap_or((0, 1));
        trial
    }

    /// The usual quoting, unless it has problems that another has not.
    fn with_delimiter(&self, delimiter: char) -> Trial {
        let settings = self.request.settings;
        let mut quotes = vec![settings.quote.map_or(Some('"'), |quote| quote.map(char::from))];
        quotes.extend((settings.quote.is_none() && self.text.contains('\'')).then_some(Some('\'')));
        let mut escapes = vec![settings.escape.unwrap_or(false)];
        escapes.extend((settings.escape.is_none() && self.text.contains('\\')).then_some(true));
        let runs = if delimiter == ' ' { &[false, true][..] } else { &[false] };
        let has_literals = self.request.source.kind == SourceKind::Triples;
        let mut trials = itertools::iproduct!(quotes, escapes, runs).map(|(quote, escapes, &in_runs)| {
            self.trial(Dialect { delimiter, in_runs, quote, escapes, has_literals })
        });
        let usual = trials.next().expect("each list has an entry");
        let quotes_its_header =
            usual.records.iter().next().is_some_and(|header| header.values().all(is_single_quoted));
        let is_better = |other: &Trial| match other.dialect.quote == usual.dialect.quote {
            true => other.problems() < usual.problems(),
            false => {
                other.problems() == 0
                    && (quotes_its_header || (usual.problems() > 0 && other.stray_quotes == 0))
            }
        };
        trials.filter(is_better).min_by_key(Trial::problems).unwrap_or(usual)
    }

    /// One column of names or addresses has spaces too, so they divide only with further evidence.
    fn shows_spaces(&self, spaced: &Trial, single: &Trial) -> bool {
        let stray_quotes = single.misquoted + single.stray_quotes;
        let is_mostly_quoted = spaced.misquoted == 0
            && spaced.first_width() == spaced.width
            && 2 * stray_quotes >= single.records.len();
        let has_quotes = stray_quotes > spaced.stray_quotes && (spaced.is_regular() || is_mostly_quoted);
        has_quotes || (!self.is_csv && spaced.is_regular() && spaced.has_column_of(looks_typed))
    }

    /// For a file that none of the usual delimiters divides.
    fn one_column_or_more(&self, single: Trial) -> Trial {
        let names = self.request.declared_names();
        if single.has_names(&names) {
            return single;
        }
        let present = CONTROLS.into_iter().chain([' ']).chain(RARE).filter(|&own| self.text.contains(own));
        let mut others = present.map(|own| self.with_delimiter(own)).filter(Trial::splits).collect_vec();
        let is_shown = |other: &Trial| match other.dialect.delimiter {
            _ if other.has_names(&names) => true,
            ' ' => self.shows_spaces(other, &single),
            own => CONTROLS.contains(&own),
        };
        if let Some(at) = others.iter().position(is_shown) {
            return others.swap_remove(at);
        }
        let Some(other) = others.iter().find(|other| other.is_regular() && other.records.len() > 1) else {
            return single;
        };
        let setting = format!("\"{}\"", other.dialect.delimiter);
        let divides = if other.dialect.delimiter == ' ' {
            "spaces divide".into()
        } else {
            format!("{setting} divides")
        };
        single.doubted(format!(
            "it is read as one column; if {divides} its columns, add `with (delimiter = {setting})`"
        ))
    }

    fn best(&self) -> Result<Trial> {
        let names = self.request.declared_names();
        let score = |trial: &Trial| {
            let agreeing = if trial.splits() { trial.agreeing } else { 0 };
            (trial.has_names(&names), agreeing, Reverse(trial.misquoted + trial.stray_quotes))
        };
        let trials = [',', '\t', ';', '|'].map(|delimiter| self.with_delimiter(delimiter));
        let mut best = trials.into_iter().max_set_by_key(score);
        let delimiters = best.iter().map(|trial| trial.dialect.delimiter).collect_vec();
        let shown = |delimiters: &[char]| {
            delimiters.iter().map(|own| format!("\"{}\"", own.escape_debug())).join(" or ")
        };
        let expected = self.promised;
        let as_expected = delimiters.iter().position(|&delimiter| delimiter == expected);
        if !best[0].splits() {
            let unused = delimiters.iter().position(|&delimiter| !self.text.contains(delimiter));
            let single = best.swap_remove(as_expected.filter(|_| expected != ',').or(unused).unwrap_or(0));
            return Ok(self.one_column_or_more(single));
        }
        match as_expected {
            _ if best.len() == 1 => Ok(best.swap_remove(0)),
            Some(at) if expected != ',' => Ok(best.swap_remove(at)),
            Some(0) if delimiters[1..] == [';'] && best[1].is_regular() && best[1].has_decimal_commas() => {
                let doubt = "it is read with semicolons and decimal commas, but the delimiter could be \",\" too; \
                             `with (delimiter = ...)` settles it";
                Ok(best.swap_remove(1).doubted(doubt.into()))
            }
            Some(0) if best[0].is_regular() => {
                let others = shown(&delimiters[1..]);
                Ok(best.swap_remove(0).doubted(format!(
                    "it is read with commas, but the delimiter could be {others} too; `with (delimiter = ...)` settles it"
                )))
            }
            _ => Err(Error::new(format!("the delimiter could be {}", shown(&delimiters)))
                .help("name it: `with (delimiter = \";\")`")),
        }
    }

    pub fn dialect(&self, delimiter: Option<char>) -> Result<Trial> {
        delimiter.map_or_else(|| self.best(), |given| Ok(self.with_delimiter(given)))
    }
}
