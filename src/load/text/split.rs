//! Splits delimited text into records. The `csv` crate would drop a misplaced quote in silence, and change the value.

use std::io::BufRead;
use std::sync::LazyLock;

use csv::StringRecord;
use regex::Regex;

use super::record::Record;
use crate::base::{Error, Result};
use crate::values::quoted;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Dialect {
    pub delimiter: char,
    /// Several delimiters in a row are one, as between aligned columns.
    pub in_runs: bool,
    pub quote: Option<char>,
    /// A backslash takes the meaning from a quote, a delimiter, a line end or another backslash.
    pub escapes: bool,
    /// A cell may be a literal of N-Triples with a datatype or language, which keeps its quotes.
    pub has_literals: bool,
}

/// How far a record is from RFC 4180.
#[derive(Clone, Default)]
pub struct Flaws {
    /// A cell that starts with a quote and goes on after the closing one. It is read as it stands.
    pub misquoted: Option<String>,
    /// A quote stands inside a cell that has none around it.
    pub has_stray_quote: bool,
}

pub struct Splitter<'a, R> {
    input: R,
    dialect: Dialect,
    /// What starts a line that is no record.
    comment: Option<&'a str>,
    /// So many lines at the top are passed over, whatever quotes they hold.
    skip: u64,
    lines_read: u64,
    /// The lines of the current record, each with its line feed.
    text: String,
    value: String,
}

const TWICE: &str = "write a quote inside a quoted value twice, as in \"5\"\" nail\"; \
    `with (quote = \"\")` reads every quote as text";
pub const ESCAPE_HELP: &str = "if a backslash before a quote escapes it, add `with (escape = \"\\\\\")`";

impl<'a, R: BufRead> Splitter<'a, R> {
    pub fn new(input: R, dialect: Dialect, comment: Option<&'a str>, skip: u64) -> Self {
        let comment = comment.filter(|mark| !mark.is_empty());
        Self { input, dialect, comment, skip, lines_read: 0, text: String::new(), value: String::new() }
    }

    pub fn lines_read(&self) -> u64 {
        self.lines_read
    }

    /// Returns whether there was one.
    fn read_line(&mut self) -> Result<bool> {
        if self.input.read_line(&mut self.text)? == 0 {
            return Ok(false);
        }
        if !self.text.ends_with('\n') {
            self.text.push('\n');
        }
        self.lines_read += 1;
        Ok(true)
    }

    fn character(&self, at: usize) -> char {
        // Only ASCII has a meaning here, and no byte of another character equals an ASCII one.
        self.text.as_bytes()[at].into()
    }

    fn ends_cell(&self, at: usize) -> bool {
        [self.dialect.delimiter, '\n'].contains(&self.character(at))
    }

    fn after_spaces(&self, at: usize) -> usize {
        let is_padding = |c: char| c == ' ' && self.dialect.delimiter != ' ';
        self.text.len() - self.text[at..].trim_start_matches(is_padding).len()
    }

    fn is_escape(&self, at: usize) -> bool {
        let Dialect { escapes, delimiter, quote, .. } = self.dialect;
        escapes && self.character(at) == '\\' && {
            let next = self.character(at + 1);
            ['\\', '\n', '"', '\'', delimiter].contains(&next) || Some(next) == quote
        }
    }

    /// Adds to `value` what stands from `at` up to where `stops` holds, and returns that place. `None` at the end of
    /// the file, or of the record's lines if it `stays` on them.
    fn take_until(
        &mut self,
        mut at: usize,
        stays: bool,
        stops: impl Fn(&Self, usize) -> bool,
    ) -> Result<Option<usize>> {
        let mut start = at;
        loop {
            if at == self.text.len() && (stays || !self.read_line()?) {
                return Ok(None);
            }
            if self.is_escape(at) {
                self.value.push_str(&self.text[start..at]);
                (start, at) = (at + 1, at + 2);
            } else if stops(self, at) {
                self.value.push_str(&self.text[start..at]);
                return Ok(Some(at));
            } else {
                at += 1;
            }
        }
    }

    /// Reads a quoted value, and returns the place after its closing quote.
    fn quoted_value(&mut self, open: usize, stays: bool) -> Result<Option<usize>> {
        let (quote, mut at) = (self.character(open), open + 1);
        while let Some(close) = self.take_until(at, stays, |own, at| own.character(at) == quote)? {
            if self.character(close + 1) != quote {
                return Ok(Some(close + 1));
            }
            self.value.push(quote);
            at = close + 2;
        }
        Ok(None)
    }

    fn broken(&self, line: u64, what: &str) -> Error {
        let has_backslash =
            !self.dialect.escapes && self.text.lines().next().is_some_and(|first| first.contains("\\\""));
        Error::new(format!("line {line} {what}")).help(if has_backslash { ESCAPE_HELP } else { TWICE })
    }

    fn literal_at(&self, at: usize) -> Option<usize> {
        static LITERAL: LazyLock<Regex> = LazyLock::new(|| {
            Regex::new(r#"^"(?:[^"\\\n]|\\.)*"(?:@[a-zA-Z0-9-]+|\^\^(?:<[^<>\s]*>|\w+:\w+))"#)
                .expect("the pattern is valid")
        });
        let end = at + LITERAL.find(&self.text[at..])?.end();
        self.ends_cell(end).then_some(end)
    }

    /// Reads the cell at `start` into `value`, and returns where it ends.
    fn cell(&mut self, start: usize, flaws: &mut Flaws) -> Result<usize> {
        let (open, line) = (self.after_spaces(start), self.lines_read);
        self.value.clear();
        if let Some(end) = Some(open).filter(|_| self.dialect.has_literals).and_then(|at| self.literal_at(at))
        {
            self.value.push_str(&self.text[open..end]);
            return Ok(end);
        }
        let is_quoted = Some(self.character(open)) == self.dialect.quote;
        if is_quoted {
            self.value.push_str(&self.text[start..open]);
            let closed = self.quoted_value(open, open > start)?;
            match closed.map(|after| self.after_spaces(after)) {
                Some(end) if self.ends_cell(end) => return Ok(end),
                None if open == start => return Err(self.broken(line, "opens a quote that is never closed")),
                Some(_) if self.lines_read > line => {
                    let what = format!(
                        "opens a quote that closes in the middle of a cell, on line {}",
                        self.lines_read
                    );
                    return Err(self.broken(line, &what));
                }
                Some(_)
                    if !self.dialect.escapes
                        && closed.is_some_and(|after| self.text[open..after].ends_with("\\\"")) =>
                {
                    return Err(
                        Error::new(format!("line {line} has a backslash before a quote")).help(ESCAPE_HELP)
                    );
                }
                _ => self.value.clear(),
            }
        }
        let end = self.take_until(start, false, Self::ends_cell)?;
        let end =
            end.ok_or_else(|| Error::new(format!("line {line} ends in a backslash, and no line follows")))?;
        if is_quoted {
            flaws.misquoted.get_or_insert_with(|| quoted(&self.value));
        }
        flaws.has_stray_quote |= self.value.contains('"');
        Ok(end)
    }

    pub fn next_record(&mut self) -> Result<Option<(Record, Flaws)>> {
        loop {
            self.text.clear();
            if !self.read_line()? {
                return Ok(None);
            }
            if self.lines_read > self.skip && !self.comment.is_some_and(|mark| self.text.starts_with(mark)) {
                break;
            }
        }
        let (line, mut flaws) = (self.lines_read, Flaws::default());
        let mut cells = StringRecord::with_capacity(self.text.len(), 16);
        let Dialect { delimiter, in_runs, quote, escapes, .. } = self.dialect;
        if !in_runs && !escapes && quote.is_none_or(|quote| !self.text.contains(quote)) {
            cells.extend(self.text[..self.text.len() - 1].split(delimiter));
            return Ok(Some((Record { line, cells, ..Record::default() }, flaws)));
        }
        let mut at = 0;
        while at < self.text.len() {
            if !(in_runs && self.ends_cell(at)) {
                at = self.cell(at, &mut flaws)?;
                cells.push_field(&self.value);
            }
            at += 1;
        }
        Ok(Some((Record { line, cells, ..Record::default() }, flaws)))
    }
}
