//! JSON Lines, and a JSON array of objects.

use std::collections::HashMap;
use std::fmt;
use std::io::BufRead;

use itertools::Itertools;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::literals::{Text, outside_strings, with_specials_as_json};
use super::pieces::{Parsed, Parser, Piece, lines_in, read_pieces};
use super::record::{Content, Records};
use super::sink::RowSink;
use super::wrapped::{likely_path, rows_at};
use crate::base::{Context, Error, Result, TextFile};
use crate::load::inputs::Request;
use crate::load::inputs::files::DataFile;
use crate::load::survey::Form;
use crate::values::quoted;

/// An object's members in order, with repeated keys kept and the values left to `V`.
pub struct Members<V, K = String>(pub Vec<(K, V)>);

impl<'de, V: Deserialize<'de>, K: Deserialize<'de>> Deserialize<'de> for Members<V, K> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::with_capacity(16)))
    }
}

impl<'de, V: Deserialize<'de>, K: Deserialize<'de>> Visitor<'de> for Members<V, K> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

type Object<'a> = Members<&'a RawValue, Text<'a>>;

/// The records of one piece.
struct Gathered {
    records: Records,
    /// The index of each list of keys among the headers.
    known: HashMap<Vec<String>, usize>,
    latest: usize,
}

impl Gathered {
    fn header_of(&mut self, Members(members): &Object) -> usize {
        let keys = || members.iter().map(|(key, _)| key.0.trim());
        let headers = &mut self.records.headers;
        // The keys are mostly those of the object before, or of one of a few others.
        let mut likely = std::iter::once(self.latest).chain(0..8);
        let found = likely
            .find(|&at| headers.get(at).is_some_and(|own| own.len() == members.len() && keys().eq(own)));
        self.latest = found.unwrap_or_else(|| {
            *self.known.entry(keys().map(String::from).collect()).or_insert_with_key(|keys| {
                headers.push(keys.clone());
                headers.len() - 1
            })
        });
        self.latest
    }

    /// Adds the object at the start of `json`, and returns its length.
    fn add_object(&mut self, json: &str) -> serde_json::Result<usize> {
        let mut objects = serde_json::Deserializer::from_str(json).into_iter::<Object>();
        let Some(object) = objects.next().transpose()? else { return Ok(json.len()) };
        for value in object.0.iter().map(|(_, value)| value.get()) {
            const STRING: Content = Content::Text(Form::String);
            match value.as_bytes()[0] {
                b'n' => self.records.add_cell("", Content::Missing),
                b'"' if value.bytes().all(|byte| byte != b'\\') => {
                    self.records.add_cell(&value[1..value.len() - 1], STRING)
                }
                b'"' => self.records.add_cell(&serde_json::from_str::<String>(value)?, STRING),
                _ => self.records.add_cell(value, Content::Literal),
            }
        }
        let header = self.header_of(&object);
        self.records.end_record(0, header);
        Ok(objects.byte_offset())
    }
}

/// How the objects of a file follow each other.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Objects {
    Lines,
    Array,
}

impl Objects {
    /// `rest` is the end of the piece's `text`, and the mistake is on its `line`.
    fn mistake(self, piece: &Piece, (text, rest): (&str, &str), line: usize, cause: &str) -> Error {
        let line = piece.lines_before + lines_in(&text.as_bytes()[..text.len() - rest.len()]) + line as u64;
        let cause = cause.rsplit_once(" at line ").map_or(cause, |(cause, _)| cause);
        let expected = match self {
            Self::Lines => "JSON Lines, with one object on each line",
            Self::Array => "an array of objects",
        };
        Error::new(format!("not {expected}: {cause} at line {line}"))
    }
}

impl Parser for Objects {
    type Output = Records;

    /// In valid JSON, these cuts are always between two of the objects.
    fn cut(&self, bytes: &[u8]) -> Option<usize> {
        let starts_object =
            |&at: &usize| bytes.get(at + 1) == Some(&b'{') && bytes[..at].trim_ascii_end().ends_with(b"}");
        if *self == Self::Lines
            && let Some(at) = memchr::memrchr_iter(b'\n', bytes).find(starts_object)
        {
            return Some(at + 1);
        }
        let (mut depth, mut start) = (0, None);
        for (at, byte) in outside_strings(bytes) {
            if byte == b'{' && depth == 0 {
                start = Some(start.map(|_| at));
            }
            depth += i64::from(byte == b'{') - i64::from(byte == b'}');
        }
        // The first object starts no new piece.
        start.flatten()
    }

    fn parse(&self, piece: &Piece) -> Result<Parsed<Records>> {
        let text = &*with_specials_as_json(piece.text()?);
        let mut gathered =
            Gathered { records: Records::with_capacity(text.len() / 2), known: HashMap::new(), latest: 0 };
        let (mut rest, is_array) = (text.trim_ascii_start(), *self == Self::Array);
        if is_array && piece.is_first {
            rest = rest[1..].trim_ascii_start();
        }
        let is_over = |rest: &str| rest.is_empty() || (is_array && rest.starts_with(']'));
        while !is_over(rest) {
            let length = gathered.add_object(rest);
            let length = length
                .map_err(|error| self.mistake(piece, (text, rest), error.line(), &error.to_string()))?;
            rest = rest[length..].trim_ascii_start();
            if is_array && !is_over(rest) {
                let after = rest.strip_prefix(',');
                rest = after
                    .ok_or_else(|| self.mistake(piece, (text, rest), 1, "expected `,` or `]`"))?
                    .trim_ascii_start();
            }
        }
        match rest.trim_ascii_end() {
            "" if is_array && piece.is_last => Err(self.mistake(piece, (text, rest), 1, "it is cut off")),
            "" => Ok(Parsed::Whole(gathered.records)),
            "]" if piece.is_last => Ok(Parsed::Whole(gathered.records)),
            _ => Err(self.mistake(piece, (text, rest), 1, "more follows its end")),
        }
    }
}

fn refuse_repeated_keys(records: &Records) -> Result<()> {
    for (at, keys) in records.headers.iter().enumerate() {
        if let Some(twice) = keys.iter().duplicates().next() {
            let row = records.iter().find(|record| record.header == at).map_or(0, |record| record.line);
            return Err(Error::new(format!("object {row} has the key `{twice}` twice")));
        }
    }
    Ok(())
}

/// The setting that would read the rows inside a file's only object.
fn doubt_about_one(records: &Records) -> Option<String> {
    let only = records.iter().next()?;
    let mut members =
        records.headers[only.header].iter().enumerate().map(|(at, key)| (key, only.content(at)));
    let path = members.find_map(|(key, (value, content))| {
        (content == Content::Literal).then(|| likely_path(key, value))?
    })?;
    Some(format!(
        "it is read as one row; if its rows are those in {0}, add `with (path = {0})`",
        quoted(&path)
    ))
}

fn read_objects(mut input: impl BufRead + Send, length: u64, sink: &mut dyn RowSink) -> Result<()> {
    let objects =
        if input.fill_buf()?.trim_ascii_start().starts_with(b"[") { Objects::Array } else { Objects::Lines };
    let mut rows = 0;
    read_pieces((input, length), &objects, sink, |mut all, is_last, sink| {
        for records in &mut all {
            records.number_after(rows);
            rows += records.len() as u64;
            refuse_repeated_keys(records)?;
        }
        if is_last && rows == 1 && objects == Objects::Lines {
            all.iter().filter_map(doubt_about_one).for_each(|doubt| sink.warn_of_columns(doubt));
        }
        sink.rows(all)
    })
}

pub fn read_json(file: &DataFile, request: &Request, sink: &mut dyn RowSink) -> Result<()> {
    let bytes = if request.settings.path.is_some() { u64::MAX } else { request.bytes_to_examine() };
    let text = TextFile::examine(&file.path, request.settings.encoding, bytes)?;
    text.warning.iter().for_each(|warning| sink.warn_as_is(warning.clone()));
    let Some(path) = &request.settings.path else { return read_objects(text.reader()?, text.length, sink) };
    let rows = rows_at(&with_specials_as_json(&std::io::read_to_string(text.reader()?)?), path)?;
    read_objects(rows.as_bytes(), rows.len() as u64, sink).context(format!("in {}", quoted(path)))
}
