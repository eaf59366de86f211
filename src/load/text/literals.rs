//! The values of JSON that are no strings, as text that is equal where they are.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::value::RawValue;

use crate::load::survey::Form;
use crate::values::numbers::is_shortest_float;
use crate::values::{Type, Value};

/// How an infinity is handed to the parser, which knows none.
const INFINITY: &str = "1e999999";

/// A string, which is copied only if it has escapes.
#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
pub struct Text<'a>(#[serde(borrow)] pub Cow<'a, str>);

/// The bytes that stand outside strings, each with its place. A string shows as its opening quote.
pub fn outside_strings(bytes: &[u8]) -> impl Iterator<Item = (usize, u8)> {
    let mut next = 0;
    std::iter::from_fn(move || {
        let (at, byte) = (next, *bytes.get(next)?);
        next += 1;
        if byte == b'"' {
            while let Some(&inner) = bytes.get(next) {
                next += if inner == b'\\' { 2 } else { 1 };
                if inner == b'"' {
                    break;
                }
            }
        }
        Some((at, byte))
    })
}

/// Python writes `NaN` and `Infinity` bare, which JSON does not allow.
pub fn with_specials_as_json(text: &str) -> Cow<'_, str> {
    let has = |word: &str| memchr::memmem::find(text.as_bytes(), word.as_bytes()).is_some();
    if !has("NaN") && !has("Infinity") {
        return text.into();
    }
    let (mut json, mut copied) = (String::with_capacity(text.len()), 0);
    for (at, _) in outside_strings(text.as_bytes()).filter(|(_, byte)| b"-NI".contains(byte)) {
        let specials = [("-NaN", "null"), ("NaN", "null"), ("Infinity", INFINITY)];
        if let Some((word, meaning)) =
            specials.iter().find(|(word, _)| at >= copied && text[at..].starts_with(word))
        {
            json.extend([&text[copied..at], meaning]);
            copied = at + word.len();
        }
    }
    (json + &text[copied..]).into()
}

pub fn value_of(literal: &str) -> (Cow<'_, str>, Form) {
    match literal.as_bytes()[0] {
        b't' | b'f' => (literal.into(), Form::Untyped),
        b'[' | b'{' => {
            let mut text = String::with_capacity(literal.len());
            (
                if write_nested(literal, 0, &mut text).is_ok() { text.into() } else { literal.into() },
                Form::String,
            )
        }
        _ => (number_of(literal), Form::Number),
    }
}

/// A literal as it is written, but on one line.
pub fn spelling(literal: &str) -> Cow<'_, str> {
    if literal.ends_with(INFINITY) {
        return literal.replace(INFINITY, "Infinity").into();
    }
    let (mut tight, mut copied) = (String::new(), 0);
    for (at, _) in outside_strings(literal.as_bytes()).filter(|(_, byte)| byte.is_ascii_whitespace()) {
        tight.push_str(&literal[copied..at]);
        copied = at + 1;
    }
    if copied == 0 { literal.into() } else { (tight + &literal[copied..]).into() }
}

fn number_of(literal: &str) -> Cow<'_, str> {
    if literal == "-0" {
        return "0".into();
    }
    // Numbers stay as written, so that no digit is lost.
    if !literal.bytes().any(|byte| byte.eq_ignore_ascii_case(&b'e')) {
        return literal.into();
    }
    match Value::number(literal) {
        _ if literal.ends_with(INFINITY) => literal.replace(INFINITY, "inf"),
        Some(whole) if whole.fits(&Type::Int) => whole.plain(),
        _ => literal.to_lowercase().replace("e+", "e").replace('e', "e+").replace("+-", "-"),
    }
    .into()
}

/// With no white space, and with sorted keys.
fn write_nested(json: &str, depth: usize, text: &mut String) -> serde_json::Result<()> {
    match json.as_bytes()[0] {
        _ if depth > 128 => text.push_str(json),
        b'[' => {
            text.push('[');
            for (at, item) in serde_json::from_str::<Vec<&RawValue>>(json)?.into_iter().enumerate() {
                text.extend((at > 0).then_some(','));
                write_nested(item.get(), depth + 1, text)?;
            }
            text.push(']');
        }
        b'{' => {
            text.push('{');
            for (at, (key, value)) in
                serde_json::from_str::<BTreeMap<Text, &RawValue>>(json)?.into_iter().enumerate()
            {
                text.extend((at > 0).then_some(','));
                match key.0 {
                    Cow::Borrowed(plain) => text.extend(["\"", plain, "\":"]),
                    Cow::Owned(escaped) => text.extend([&serde_json::to_string(&escaped)?, ":"]),
                }
                write_nested(value.get(), depth + 1, text)?;
            }
            text.push('}');
        }
        b'"' if !json.contains('\\') => text.push_str(json),
        _ if json.bytes().all(|byte| byte.is_ascii_alphanumeric() && !byte.eq_ignore_ascii_case(&b'e')) => {
            text.push_str(json)
        }
        _ if is_shortest_float(json) => text.push_str(json),
        // A number that the parser would round stays as it is written.
        _ => match serde_json::from_str::<serde_json::Value>(json).map(|value| value.to_string()) {
            Ok(tidy) if Value::number(&tidy) == Value::number(json) => text.push_str(&tidy),
            _ => text.push_str(json),
        },
    }
    Ok(())
}
