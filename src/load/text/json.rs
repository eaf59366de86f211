//! JSON Lines, and a JSON array of objects.

use std::collections::BTreeMap;
use std::fmt;
use std::io::{BufRead, BufReader};
use std::sync::LazyLock;

use itertools::Itertools;
use regex::Regex;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::sink::RowSink;
use crate::base::{Context, Edited, Error, Result, TextFile};
use crate::load::inputs::Request;
use crate::load::inputs::files::DataFile;
use crate::load::survey::Form;
use crate::values::{Type, Value};

/// An object's members in order, with repeated keys kept and the values left to `V`.
pub struct Members<V>(pub Vec<(String, V)>);

impl<'de, V: Deserialize<'de>> Deserialize<'de> for Members<V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de, V: Deserialize<'de>> Visitor<'de> for Members<V> {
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

/// How an infinity is handed to the parser, which knows none.
const INFINITY: &str = "1e999999";

/// Python writes `NaN` and `Infinity` bare, which JSON does not allow. No string spans two lines.
fn with_specials_as_json(line: String) -> String {
    static SPECIAL: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r#""(?:[^"\\]|\\.)*"|-?NaN|Infinity"#).expect("the pattern is valid"));
    if !line.contains("NaN") && !line.contains("Infinity") {
        return line;
    }
    let replace = |found: &regex::Captures| match &found[0] {
        "Infinity" => INFINITY.into(),
        "NaN" | "-NaN" => "null".into(),
        string => string.to_string(),
    };
    SPECIAL.replace_all(&line, replace).into()
}

fn content(raw: &RawValue) -> serde_json::Result<Option<(String, Form)>> {
    let text = raw.get();
    Ok(Some(match text.as_bytes()[0] {
        b'n' => return Ok(None),
        b't' | b'f' => (text.into(), Form::Untyped),
        b'"' => (serde_json::from_str(text)?, Form::String),
        b'[' | b'{' => (nested_text(raw, 0)?, Form::String),
        _ if text == "-0" => ("0".into(), Form::Number),
        _ if text.ends_with(INFINITY) => (text.replace(INFINITY, "inf"), Form::Number),
        _ if text.contains(['e', 'E']) => match Value::number(text) {
            Some(whole) if whole.fits(&Type::Int) => (whole.plain(), Form::Number),
            _ => (text.to_lowercase().replace("e+", "e").replace('e', "e+").replace("+-", "-"), Form::Number),
        },
        // Numbers stay as written, so that no digit is lost.
        _ => (text.into(), Form::Number),
    }))
}

/// With no white space, and with sorted keys, so that equal values are equal text.
fn nested_text(raw: &RawValue, depth: usize) -> serde_json::Result<String> {
    let text = raw.get();
    let inner = |raw| nested_text(raw, depth + 1);
    Ok(match text.as_bytes()[0] {
        _ if depth > 128 => text.into(),
        b'[' => {
            let items: Vec<String> =
                serde_json::from_str::<Vec<&RawValue>>(text)?.into_iter().map(inner).try_collect()?;
            format!("[{}]", items.join(","))
        }
        b'{' => {
            let member =
                |(key, raw)| inner(raw).map(|value| format!("{}:{value}", serde_json::Value::String(key)));
            let members: Vec<String> = serde_json::from_str::<BTreeMap<String, &RawValue>>(text)?
                .into_iter()
                .map(member)
                .try_collect()?;
            format!("{{{}}}", members.join(","))
        }
        // A number that the parser would round stays as it is written.
        _ => match serde_json::from_str::<serde_json::Value>(text).map(|value| value.to_string()) {
            Ok(tidy) if Value::number(&tidy) == Value::number(text) => tidy,
            _ => text.into(),
        },
    })
}

pub fn read_json(file: &DataFile, request: &Request, sink: &mut dyn RowSink) -> Result<()> {
    type Object = Members<Box<RawValue>>;
    let text = TextFile::examine(&file.path, request.settings.encoding, request.lines_to_examine())?;
    text.warning.iter().for_each(|warning| sink.warn_as_is(warning.clone()));
    let mut input = BufReader::new(Edited::new(text.reader()?, b'\n', with_specials_as_json));
    let objects: Box<dyn Iterator<Item = serde_json::Result<Object>>> =
        if input.fill_buf()?.trim_ascii_start().starts_with(b"[") {
            Box::new(
                serde_json::from_reader::<_, Vec<Object>>(input)
                    .context("not an array of objects")?
                    .into_iter()
                    .map(Ok),
            )
        } else {
            Box::new(serde_json::Deserializer::from_reader(input).into_iter())
        };
    let mut keys = Vec::new();
    for (object, row) in objects.zip(1..) {
        let Members(members) = object.context("not JSON Lines, with one object on each line")?;
        if !members.iter().map(|(key, _)| key.trim()).eq(&keys) {
            keys = members.iter().map(|(key, _)| key.trim().to_string()).collect();
            if let Some(twice) = keys.iter().duplicates().next() {
                return Err(Error::new(format!("object {row} has the key `{twice}` twice")));
            }
            sink.columns(&keys);
        }
        let contents = members.iter().map(|(_, raw)| content(raw));
        let values = contents.collect::<Result<Vec<_>, _>>().context(format!("object {row}"))?;
        let mut cells = values.iter().map(|value| {
            let (text, form) = value.as_ref()?;
            Some((request.settings.cleaned(text)?, *form))
        });
        if !sink.row(row, &mut cells)? {
            break;
        }
    }
    Ok(())
}
