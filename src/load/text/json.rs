//! JSON Lines, and a JSON array of objects.

use std::fmt;
use std::io::BufRead;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::sink::{Cell, RowSink};
use crate::base::encoding::TextFile;
use crate::base::error::{Context, Error, Result};
use crate::load::files::DataFile;
use crate::load::request::Request;
use crate::values::Value;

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

/// A value's text, and whether it is text in JSON too. Numbers stay as written, so that no digit is lost.
fn content(raw: &RawValue) -> serde_json::Result<Option<(String, bool)>> {
    let text = raw.get();
    Ok(match text.as_bytes()[0] {
        b'n' => None,
        b'"' => Some((serde_json::from_str(text)?, true)),
        b'[' | b'{' => {
            let mut nested: serde_json::Value = serde_json::from_str(text)?;
            nested.sort_all_objects();
            Some((nested.to_string(), true))
        }
        _ if text == "-0" => Some(("0".into(), false)),
        b'-' | b'0'..=b'9' if text.contains(['e', 'E']) => {
            Value::number(text).map(|number| (number.plain(), false))
        }
        _ => Some((text.into(), false)),
    })
}

pub fn read_json(file: &DataFile, request: &Request, sink: &mut dyn RowSink) -> Result<()> {
    type Object = Members<Box<RawValue>>;
    let text = TextFile::examine(&file.path, request.settings.encoding, request.lines_to_examine())?;
    text.warning.iter().for_each(|warning| sink.warn_as_is(warning.clone()));
    let mut input = text.reader()?;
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
            if let Some(twice) = itertools::Itertools::duplicates(keys.iter()).next() {
                return Err(Error::new(format!("object {row} has the key `{twice}` twice")));
            }
            sink.columns(&keys);
        }
        let values = members
            .iter()
            .map(|(_, raw)| content(raw))
            .collect::<Result<Vec<_>, _>>()
            .context(format!("object {row}"))?;
        let mut cells = values.iter().map(|value| match value {
            Some((text, _)) if request.settings.nulls.contains(text) => Cell::Null,
            Some((text, true)) => {
                Cell::Text(if request.settings.trim == Some(true) { text.trim() } else { text })
            }
            Some((text, false)) => Cell::Untyped(text),
            None => Cell::Null,
        });
        if !sink.row(row, &mut cells)? {
            break;
        }
    }
    Ok(())
}
