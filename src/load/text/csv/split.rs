//! Splits delimited text into records. The `csv` crate would drop a misplaced quote in silence, and change the value.

use std::sync::LazyLock;

use regex::Regex;

use crate::base::{Error, Result};
use crate::load::survey::Form;
use crate::load::text::record::{Content, Records};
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
    /// Where the record starts.
    pub line: u64,
    /// It has several lines, and each has the delimiters of a whole record.
    pub spans_rows: bool,
    /// A cell that starts with a quote and goes on after the closing one. It is read as it stands.
    pub misquoted: Option<String>,
    /// A quote stands inside a cell that has none around it.
    pub has_stray_quote: bool,
}

pub struct Splitter<'a> {
    input: &'a str,
    ran_out: bool,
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

const UNTYPED: Content = Content::Text(Form::Untyped);
const TWICE: &str = "write a quote inside a quoted value twice, as in \"5\"\" nail\"; \
    `with (quote = \"\")` reads every quote as text";
const ESCAPE_HELP: &str = "if a backslash before a quote escapes it, add `with (escape = \"\\\\\")`";

impl<'a> Splitter<'a> {
    pub fn new(input: &'a str, dialect: Dialect, comment: Option<&'a str>, skip: u64) -> Self {
        let (comment, (text, value)) = (comment.filter(|mark| !mark.is_empty()), Default::default());
        Self { input, ran_out: false, dialect, comment, skip, lines_read: 0, text, value }
    }

    /// For an input that follows so many lines of its file.
    pub fn after(self, lines: u64) -> Self {
        Self { lines_read: lines, ..self }
    }

    pub fn lines_read(&self) -> u64 {
        self.lines_read
    }

    /// Whether it has looked for a line after the last.
    pub fn ran_out(&self) -> bool {
        self.ran_out
    }

    /// Without its line feed.
    fn next_line(&mut self) -> Option<&'a str> {
        self.ran_out = self.input.is_empty();
        let end = memchr::memchr(b'\n', self.input.as_bytes()).unwrap_or(self.input.len());
        let line = &self.input[..end];
        self.input = self.input.get(end + 1..).unwrap_or_default();
        self.lines_read += u64::from(!self.ran_out);
        (!self.ran_out).then_some(line)
    }

    /// Adds a line to the record. Returns whether there was one.
    fn read_line(&mut self) -> bool {
        self.next_line().map(|line| self.text.extend([line, "\n"])).is_some()
    }

    fn character(&self, at: usize) -> char {
        // Only ASCII has a meaning here, and no byte of another character equals an ASCII one.
        self.text.as_bytes()[at].into()
    }

    fn ends_cell(&self, at: usize) -> bool {
        [self.dialect.delimiter, '\n'].contains(&self.character(at))
    }

    fn after_spaces(&self, at: usize) -> usize {
        let padding = self.text.as_bytes()[at..].iter().take_while(|&&byte| byte == b' ');
        at + if self.dialect.delimiter == ' ' { 0 } else { padding.count() }
    }

    fn is_escape(&self, at: usize) -> bool {
        let Dialect { escapes, delimiter, quote, .. } = self.dialect;
        escapes && self.character(at) == '\\' && {
            let next = self.character(at + 1);
            ['\\', '\n', '"', '\'', delimiter].contains(&next) || Some(next) == quote
        }
    }

    /// Adds to `value` what stands from `at` up to one of the `stops`, and returns that place. `None` at the end of
    /// the file, or of the record's lines if it `stays` on them.
    fn take_until(&mut self, mut at: usize, stays: bool, stops: [char; 2]) -> Option<usize> {
        let (mut start, [one, other]) = (at, stops.map(|stop| stop as u8));
        loop {
            if at == self.text.len() && (stays || !self.read_line()) {
                return None;
            }
            let rest = &self.text.as_bytes()[at..];
            let Some(found) = rest.iter().position(|&byte| byte == one || byte == other || byte == b'\\')
            else {
                at = self.text.len();
                continue;
            };
            at += found;
            if self.is_escape(at) {
                self.value.push_str(&self.text[start..at]);
                (start, at) = (at + 1, at + 2);
            } else if stops.contains(&self.character(at)) {
                self.value.push_str(&self.text[start..at]);
                return Some(at);
            } else {
                at += 1;
            }
        }
    }

    /// Reads a quoted value, and returns the place after its closing quote.
    fn quoted_value(&mut self, open: usize, stays: bool) -> Option<usize> {
        let (quote, mut at) = (self.character(open), open + 1);
        loop {
            let close = self.take_until(at, stays, [quote; 2])?;
            if self.character(close + 1) != quote {
                return Some(close + 1);
            }
            self.value.push(quote);
            at = close + 2;
        }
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
            let closed = self.quoted_value(open, open > start);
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
        let end = self.take_until(start, false, [self.dialect.delimiter, '\n']);
        let end =
            end.ok_or_else(|| Error::new(format!("line {line} ends in a backslash, and no line follows")))?;
        if is_quoted {
            flaws.misquoted.get_or_insert_with(|| quoted(&self.value));
        }
        flaws.has_stray_quote |= self.value.bytes().any(|byte| byte == b'"');
        Ok(end)
    }

    /// Adds it to `records`. `None` if there is no other.
    pub fn next_record(&mut self, records: &mut Records) -> Result<Option<Flaws>> {
        let line = loop {
            let Some(line) = self.next_line() else { return Ok(None) };
            if self.lines_read > self.skip && !self.comment.is_some_and(|mark| line.starts_with(mark)) {
                break line;
            }
        };
        let mut flaws = Flaws { line: self.lines_read, ..Flaws::default() };
        let Dialect { delimiter, in_runs, quote, escapes, .. } = self.dialect;
        let [quote, escape] = [quote, escapes.then_some('\\')].map(|own| own.unwrap_or('\n') as u8);
        if !in_runs && memchr::memchr2(quote, escape, line.as_bytes()).is_none() {
            records.add_cells(line, delimiter as u8);
        } else {
            self.text.clear();
            self.text.extend([line, "\n"]);
            let width = self.add_cells(records, &mut flaws).inspect_err(|_| records.abandon_record())?;
            let is_row = |line: &str| line.matches(delimiter).count() + 1 == width;
            flaws.spans_rows = self.lines_read > flaws.line && width > 1 && self.text.lines().all(is_row);
        }
        records.end_record(flaws.line, 0);
        Ok(Some(flaws))
    }

    /// Returns how many the current record has.
    fn add_cells(&mut self, records: &mut Records, flaws: &mut Flaws) -> Result<usize> {
        let (mut at, mut width) = (0, 0);
        while at < self.text.len() {
            if !(self.dialect.in_runs && self.ends_cell(at)) {
                at = self.cell(at, flaws)?;
                records.add_cell(&self.value, UNTYPED);
                width += 1;
            }
            at += 1;
        }
        Ok(width)
    }
}
