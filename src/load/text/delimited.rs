//! CSV and its relatives.

use std::io::{BufRead, Read};

use super::dialect::{Sample, Trial};
use super::grid::read_grid;
use super::sink::{Recurring, RowSink};
use super::split::Splitter;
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
            if read == 0 || (!self.after_return && !buffer[..read].contains(&b'\r')) {
                return Ok(read);
            }
            let mut written = 0;
            for at in 0..read {
                let byte = buffer[at];
                if !(byte == b'\n' && self.after_return) {
                    buffer[written] = if byte == b'\r' { b'\n' } else { byte };
                    written += 1;
                }
                self.after_return = byte == b'\r';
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
    let width = table.records.first().map_or(1, |first| first.cells.len());
    let has_header =
        matches!(&table.records[..], [first, second, ..] if !first.has_typed() && second.has_typed());
    let is_comment = |line: &str| {
        let record = Splitter::new(line.as_bytes(), table.dialect, None, 0).next_record();
        let fits = matches!(record, Ok(Some((record, _))) if record.cells.len() == width);
        let is_prose = line.starts_with("# ") || line.trim_matches('#').is_empty();
        !line.trim().is_empty() && (!fits || (is_prose && (width == 1 || has_header)))
    };
    let lines = sample.text.lines().zip(1..=marked);
    lines.filter(|(line, _)| is_comment(line)).last().map_or(0, |(_, number)| number)
}

pub fn read_delimited(file: &DataFile, request: &Request, sink: &mut dyn RowSink) -> Result<()> {
    let settings = request.settings;
    let text = TextFile::examine(&file.path, settings.encoding, request.lines_to_examine())?;
    text.warning.iter().for_each(|warning| sink.warn_as_is(warning.clone()));
    let mut input = std::io::BufReader::new(LineFeeds { input: text.reader()?, after_return: false });
    let mut start = Vec::new();
    input.by_ref().take(SAMPLE_BYTES).read_to_end(&mut start)?;
    input.read_until(b'\n', &mut start)?;
    // Excel's `sep=;` line.
    let announced =
        start.strip_prefix(b"sep=").filter(|rest| rest.get(1) == Some(&b'\n')).map(|rest| rest[0]);
    if announced.is_some() {
        start.drain(..5);
    }
    let text = std::str::from_utf8(&start).context("reading the first lines")?;
    let marked = if settings.skip.is_none() && settings.comment.is_none() { marked_lines(text) } else { 0 };
    let sample = Sample {
        text,
        is_whole_file: input.fill_buf()?.is_empty(),
        skip: settings.skip.unwrap_or(marked),
        promised: if let Format::Delimited(promised) = file.format()? { promised } else { ',' },
        is_csv: extension(&file.path) == "csv",
        request,
    };
    let mut warnings = Vec::new();
    let table = sample.dialect(settings.delimiter.or(announced).map(char::from), &mut warnings)?;
    warnings.into_iter().for_each(|warning| sink.warn(warning));
    if table.dialect.delimiter == ';' {
        sink.saw_semicolons();
    }
    let comments = comment_lines(&sample, marked, &table);
    if comments > 0 {
        sink.warn(format!("what stands down to line {comments} starts with \"#\" and is taken as a title; `with (comment = \"#\")` says so"));
    }
    let skip = settings.skip.unwrap_or(comments);
    let mut splitter =
        Splitter::new(start.as_slice().chain(input), table.dialect, settings.comment.as_deref(), skip);
    let mut misquoted = Recurring::default();
    let records = std::iter::from_fn(|| splitter.next_record().transpose()).map(|split| {
        let (record, flaws) = split?;
        if let Some(cell) = flaws.misquoted {
            misquoted.note(|| {
                format!("line {} has {cell}, whose quotes do not enclose it and so are kept", record.line)
            });
        }
        Ok(record)
    });
    read_grid(records.fuse(), false, request, sink)?;
    misquoted.warn(
        "a quote inside a quoted value is written twice, and `with (quote = \"\")` reads every quote as text",
        sink,
    );
    Ok(())
}
