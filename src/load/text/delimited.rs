//! CSV and its relatives.

use std::io::{BufRead, Read};

use csv::{ReaderBuilder, StringRecord};
use itertools::Itertools;

use super::grid::{Record, read_grid};
use super::sink::RowSink;
use crate::base::encoding::{TextFile, extension};
use crate::base::error::{Context, Error, Result};
use crate::load::files::DataFile;
use crate::load::request::Request;

/// A last line that we add. The `csv` crate lets an open quote swallow the rest of a file, and then this too.
const END: &str = "\u{1}end of file\u{1}";

fn reader<R: Read>(input: R, delimiter: u8) -> csv::Reader<R> {
    ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(input)
}

/// The delimiter that splits the most lines into the same number of cells.
fn find_delimiter(sample: &[u8], file: &DataFile, request: &Request) -> Result<u8> {
    let names = request.declared_names();
    let score = |delimiter: u8| {
        let records = reader(sample, delimiter).into_byte_records().flatten();
        let skipped = |record: &csv::ByteRecord| {
            record.position().is_some_and(|at| at.line() <= request.settings.skip.unwrap_or(0))
        };
        let records: Vec<_> = records.filter(|record| !skipped(record)).take(200).collect();
        let has = |record: &csv::ByteRecord, name: &str| {
            record.iter().any(|cell| cell.trim_ascii().eq_ignore_ascii_case(name.as_bytes()))
        };
        let named =
            !names.is_empty() && records.iter().any(|record| names.iter().all(|name| has(record, name)));
        let widths = records.iter().map(|record| record.len()).filter(|&width| width > 1).counts();
        let agreeing = widths.into_values().max().unwrap_or(0);
        // One column whose values hold a comma here and there is still one column.
        let splits = agreeing * 2 >= records.len() || records.first().is_some_and(|first| first.len() > 1);
        let stray_quotes = records.iter().flatten().filter(|cell| cell.ends_with(b"\"")).count();
        (named, if splits { agreeing } else { 0 }, std::cmp::Reverse(stray_quotes))
    };
    let best =
        b",\t;|".iter().map(|&delimiter| (delimiter, score(delimiter))).max_set_by_key(|(_, score)| *score);
    let tabs_expected = matches!(extension(&file.path).as_str(), "tsv" | "tab");
    match best[..] {
        [(only, _)] => Ok(only),
        _ if tabs_expected && best.iter().any(|(delimiter, _)| *delimiter == b'\t') => Ok(b'\t'),
        [(_, (_, 0, _)), ..] => {
            let unused =
                best.iter().map(|(delimiter, _)| *delimiter).find(|delimiter| !sample.contains(delimiter));
            Ok(unused.unwrap_or(b','))
        }
        _ => {
            let choices =
                best.iter().map(|(delimiter, _)| format!("\"{}\"", delimiter.escape_ascii())).join(" or ");
            Err(Error::new(format!("the delimiter could be {choices}"))
                .help("name it: `with (delimiter = \";\")`"))
        }
    }
}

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

/// In `a, "b, c"` the quote follows a space, so the `csv` crate took it for text and split the value.
fn rejoin_padded_quotes(cells: &StringRecord, delimiter: u8) -> StringRecord {
    let mut joined = StringRecord::new();
    let mut at = 0;
    while at < cells.len() {
        let mut value = String::new();
        let closing = (at..cells.len()).take_while(|_| cells[at].starts_with(" \"")).find(|&end| {
            value.push_str(&cells[end]);
            let closed = value.matches('"').count().is_multiple_of(2);
            value.extend((!closed).then_some(char::from(delimiter)));
            closed
        });
        match closing.zip(value.get(2..).and_then(|rest| rest.trim_end().strip_suffix('"'))) {
            Some((end, inner)) => {
                joined.push_field(&format!(" {}", inner.replace("\"\"", "\"")));
                at = end;
            }
            None => joined.push_field(&cells[at]),
        }
        at += 1;
    }
    joined
}

pub fn read_delimited(file: &DataFile, request: &Request, sink: &mut dyn RowSink) -> Result<()> {
    let text = TextFile::examine(&file.path, request.settings.encoding, request.lines_to_examine())?;
    text.warning.iter().for_each(|warning| sink.warn_as_is(warning.clone()));
    let mut input = std::io::BufReader::new(LineFeeds { input: text.reader()?, after_return: false });
    let mut sample = Vec::new();
    input.by_ref().take(1 << 16).read_to_end(&mut sample)?;
    input.read_until(b'\n', &mut sample)?;
    // Excel's `sep=;` line.
    let announced =
        sample.strip_prefix(b"sep=").filter(|rest| rest.get(1) == Some(&b'\n')).map(|rest| rest[0]);
    if announced.is_some() {
        sample.drain(..5);
    }
    let delimiter = request
        .settings
        .delimiter
        .or(announced)
        .map_or_else(|| find_delimiter(&sample, file, request), Ok)?;
    if delimiter == b';' {
        sink.saw_semicolons();
    }
    let end = format!("\n{END}\n");
    let mut reader = reader(sample.as_slice().chain(input).chain(end.as_bytes()), delimiter);
    let mut padded = None;
    let records = std::iter::from_fn(|| {
        let mut cells = StringRecord::with_capacity(256, 16);
        if let Err(error) = reader.read_record(&mut cells).context("reading a line") {
            return Some(Err(error));
        }
        // The crate's own line for a record would be that of the empty lines before it.
        let swallowed = cells.as_slice().ends_with(&end);
        let spanned = cells.as_slice().bytes().filter(|&byte| byte == b'\n').count() as u64;
        let line = reader.position().line().saturating_sub(spanned + u64::from(!swallowed));
        if swallowed {
            let error = Error::new(format!("line {line} opens a quote that is never closed"));
            return Some(Err(
                error.help("close it, and write a quote inside a quoted value twice: \"5\"\" nail\"")
            ));
        }
        if cells.len() > 1
            && *padded.get_or_insert_with(|| cells.iter().skip(1).all(|cell| cell.starts_with(' ')))
        {
            cells = rejoin_padded_quotes(&cells, delimiter);
        }
        (!cells.is_empty() && cells.as_slice() != END).then_some(Ok(Record { line, cells }))
    });
    read_grid(records.fuse(), false, request, sink)
}
