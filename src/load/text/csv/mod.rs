//! CSV and its relatives.
//!
//! | Part | Job |
//! |---|---|
//! | `dialect` | finds the delimiter and the quotes |
//! | `split` | lines into records |

mod dialect;
mod split;

use std::io::{BufRead, BufReader, Read};

use self::dialect::{Sample, Trial};
use self::split::{Dialect, Splitter};
use super::grid::Grid;
use super::pieces::{Parsed, Parser, Piece, read_pieces};
use super::record::Records;
use super::sink::{Recurring, RowSink};
use crate::base::{Context, Result, TextFile, extension};
use crate::load::inputs::Request;
use crate::load::inputs::files::DataFile;
use crate::load::inputs::formats::Format;

const SAMPLE_BYTES: u64 = 1 << 16;

/// Makes every line end a line feed, so that lines are counted alike and a cell's text does not depend on them.
struct LineFeeds<R> {
    input: R,
    after_return: bool,
}

impl<R: Read> Read for LineFeeds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        loop {
            let read = self.input.read(buffer)?;
            if read == 0 {
                return Ok(0);
            }
            let mut from = usize::from(self.after_return && buffer[0] == b'\n');
            self.after_return = buffer[read - 1] == b'\r';
            let mut written = 0;
            while from < read {
                let end = memchr::memchr(b'\r', &buffer[from..read]).map_or(read, |at| from + at + 1);
                let is_return = buffer[end - 1] == b'\r';
                let next = end + usize::from(is_return && buffer[end..read].starts_with(b"\n"));
                if is_return {
                    buffer[end - 1] = b'\n';
                }
                buffer.copy_within(from..end, written);
                (written, from) = (written + end - from, next);
            }
            if written > 0 {
                return Ok(written);
            }
        }
    }
}

/// How many lines at the top start with `#` or are empty, if other lines follow.
fn marked_lines(text: &str) -> u64 {
    text.lines().position(|line| !line.starts_with('#') && !line.trim().is_empty()).unwrap_or(0) as u64
}

/// How many of the `marked` lines are comments, given the table below them. The last may be a header such as
/// `#id,name`, or rows such as `#f00,red`.
fn comment_lines(sample: &Sample, marked: u64, table: &Trial) -> u64 {
    let (first, second) = (table.records.iter().next(), table.records.iter().nth(1));
    let width = first.map_or(1, |first| first.width());
    let has_header =
        first.zip(second).is_some_and(|(first, second)| !first.has_typed() && second.has_typed());
    let is_comment = |line: &str| {
        let mut records = Records::default();
        Splitter::new(line, table.dialect, None, 0).next_record(&mut records).ok();
        let fits = records.iter().any(|record| record.width() == width);
        let is_prose = line.starts_with("# ") || line.trim_matches('#').is_empty();
        !line.trim().is_empty() && (!fits || (is_prose && (width == 1 || has_header)))
    };
    let lines = sample.text.lines().zip(1..=marked);
    lines.filter(|(line, _)| is_comment(line)).last().map_or(0, |(_, number)| number)
}

/// How the lines of one file become records.
#[derive(Clone, Copy)]
struct Lines<'a> {
    dialect: Dialect,
    comment: Option<&'a str>,
    skip: u64,
}

#[derive(Default)]
struct Doubts {
    misquoted: Recurring,
    swallowed: Recurring,
}

impl Parser for Lines<'_> {
    type Output = (Records, Doubts);

    /// The last line end after an even number of quotes, or else the very last.
    fn cut(&self, bytes: &[u8]) -> Option<usize> {
        let quote = self.dialect.quote.unwrap_or('\0') as u8;
        let is_odd = |part: &[u8]| memchr::memchr_iter(quote, part).count() % 2 == 1;
        let last = memchr::memrchr(b'\n', bytes)?;
        let (mut end, mut is_open) = (last, is_odd(&bytes[..last]));
        for earlier in memchr::memrchr_iter(b'\n', &bytes[..last]).take(1000) {
            if is_open {
                (is_open, end) = (!is_odd(&bytes[earlier..end]), earlier);
            }
        }
        Some(1 + if is_open { last } else { end })
    }

    fn parse(&self, piece: &Piece) -> Result<Parsed<Self::Output>> {
        let text = piece.text()?;
        let mut splitter =
            Splitter::new(text, self.dialect, self.comment, self.skip).after(piece.lines_before);
        let (mut records, mut doubts) = (Records::with_capacity(text.len()), Doubts::default());
        loop {
            let flaws = match splitter.next_record(&mut records) {
                Ok(Some(flaws)) => flaws,
                Ok(None) => return Ok(Parsed::Whole((records, doubts))),
                Err(error) if splitter.ran_out() => return Ok(Parsed::Unfinished(error)),
                Err(error) => return Err(error),
            };
            let line = flaws.line;
            if let Some(cell) = flaws.misquoted {
                doubts.misquoted.note(|| {
                    format!("line {line} has {cell}, whose quotes do not enclose it and so are kept")
                });
            }
            if flaws.spans_rows {
                doubts
                    .swallowed
                    .note(|| format!("line {line} opens a quote that spans lines which look like rows"));
            }
        }
    }
}

/// A file with what its first lines show.
struct Csv<'a> {
    text: TextFile<'a>,
    request: &'a Request<'a>,
    /// The bytes of Excel's line `sep=;`.
    announcement: u64,
    warnings: Vec<String>,
    /// Why its columns may not be those that were meant.
    misreading: Option<String>,
}

fn line_fed(text: &TextFile) -> Result<impl BufRead + Send + use<>> {
    Ok(BufReader::new(LineFeeds { input: text.reader()?, after_return: false }))
}

impl<'a> Csv<'a> {
    fn open(file: &'a DataFile, request: &'a Request) -> Result<(Self, Lines<'a>)> {
        let settings = request.settings;
        let text = TextFile::examine(&file.path, settings.encoding, request.bytes_to_examine())?;
        let (mut input, mut start) = (line_fed(&text)?, Vec::new());
        input.by_ref().take(SAMPLE_BYTES).read_to_end(&mut start)?;
        input.read_until(b'\n', &mut start)?;
        let announced =
            start.strip_prefix(b"sep=").filter(|rest| rest.get(1) == Some(&b'\n')).map(|rest| rest[0]);
        let announcement = if announced.is_some() { 5 } else { 0 };
        let start = std::str::from_utf8(&start[announcement..]).context("reading the first lines")?;
        let marked =
            if settings.skip.is_none() && settings.comment.is_none() { marked_lines(start) } else { 0 };
        let sample = Sample {
            text: start,
            is_whole_file: input.fill_buf()?.is_empty(),
            skip: settings.skip.unwrap_or(marked),
            promised: if let Format::Delimited(promised) = file.format()? { promised } else { ',' },
            is_csv: extension(&file.path) == "csv",
            request,
        };
        let mut table = sample.dialect(settings.delimiter.or(announced).map(char::from))?;
        let (mut warnings, comments) = (table.quoting_doubt(request), comment_lines(&sample, marked, &table));
        if comments > 0 {
            warnings.push(format!(
                "what stands down to line {comments} starts with \"#\" and is taken as a title; `with (comment = \"#\")` says so"
            ));
        }
        let (skip, comment) = (settings.skip.unwrap_or(comments), settings.comment.as_deref());
        let csv = Self {
            text,
            request,
            announcement: announcement as u64,
            warnings,
            misreading: table.doubt.take(),
        };
        Ok((csv, Lines { dialect: table.dialect, comment, skip }))
    }

    /// Returns whether a quoted value spans lines that look like rows.
    fn read(&self, lines: Lines, sink: &mut dyn RowSink) -> Result<bool> {
        self.text.warning.iter().for_each(|warning| sink.warn_as_is(warning.clone()));
        self.misreading.iter().for_each(|warning| sink.warn_of_columns(warning.clone()));
        self.warnings.iter().for_each(|warning| sink.warn(warning.clone()));
        if lines.dialect.delimiter == ';' {
            sink.saw_semicolons();
        }
        let mut input = line_fed(&self.text)?;
        std::io::copy(&mut input.by_ref().take(self.announcement), &mut std::io::sink())?;
        let (mut grid, mut all) = (Grid::new(self.request, false), Doubts::default());
        read_pieces((input, self.text.length), &lines, sink, |pieces, is_last, sink| {
            let (records, doubts): (_, Vec<Doubts>) = pieces.into_iter().unzip();
            for own in doubts {
                all.misquoted.extend(own.misquoted);
                all.swallowed.extend(own.swallowed);
            }
            grid.push(records, is_last, sink)
        })?;
        all.misquoted.warn(
            "a quote inside a quoted value is written twice, and `with (quote = \"\")` reads every quote as text",
            sink,
        );
        let swallows = all.swallowed.times() > 0 && self.request.settings.quote.is_none();
        if swallows {
            all.swallowed
                .warn("if they are, add `with (quote = \"\")`; if not, `with (quote = \"\\\"\")`", sink);
        }
        Ok(swallows)
    }
}

/// One dialect holds for the whole file. Where a late line shows that it is not that of the first lines, all are read again.
pub fn read_csv(file: &DataFile, request: &Request, sink: &mut dyn RowSink) -> Result<()> {
    let (csv, lines) = Csv::open(file, request)?;
    let dialect = lines.dialect;
    let read_as = |dialect, sink: &mut dyn RowSink| {
        sink.rewind().and_then(|()| csv.read(Lines { dialect, ..lines }, sink))
    };
    match csv.read(lines, sink) {
        Err(error) if request.settings.escape.is_none() && !dialect.escapes => {
            read_as(Dialect { escapes: true, ..dialect }, sink).map(drop).map_err(|_| error)
        }
        // TSV as it is registered, and as databases write it, has no quotes.
        Ok(true) if dialect.delimiter == '\t' => {
            if read_as(Dialect { quote: None, ..dialect }, sink).is_err() {
                return read_as(dialect, sink).map(drop);
            }
            sink.warn(
                "quotes are read as text, since they would join lines that look like rows; `with (quote = ...)` settles it".into(),
            );
            Ok(())
        }
        other => other.map(drop),
    }
}
