//! Rows that stand in an array inside a JSON object, as in the reply of a web service.

use serde_json::value::RawValue;

use crate::base::{Context, Error, Result, listed};
use crate::values::quoted;

type Members<'a> = std::collections::BTreeMap<String, &'a RawValue>;

/// A key that has a point in it wins over the keys that the point would divide.
fn member<'a>(value: &'a RawValue, path: &str) -> Result<&'a RawValue> {
    let members: Members = serde_json::from_str(value.get())
        .map_err(|_| Error::new(format!("{} is looked for in a value that is no object", quoted(path))))?;
    if let Some(found) = members.get(path) {
        return Ok(found);
    }
    let inner =
        path.match_indices('.').find_map(|(at, _)| Some((members.get(&path[..at])?, &path[at + 1..])));
    let (inner, rest) = inner.ok_or_else(|| {
        let keys = listed(members.keys().map(|key| quoted(key)), 20);
        Error::new(format!("an object has no member {}", quoted(path)))
            .help(format!("its members are: {keys}"))
    })?;
    member(inner, rest)
}

/// One array with the rows at `path` in each object of the text. Several objects are the pages of one reply.
pub fn rows_at(text: &str, path: &str) -> Result<String> {
    let mut pages = Vec::new();
    for page in serde_json::Deserializer::from_str(text).into_iter::<&RawValue>() {
        let found = member(page.context("not JSON")?, path)?.get();
        let items = found.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        let items = items.or((found == "null").then_some(""));
        let items = items.ok_or_else(|| Error::new(format!("the member {} is no array", quoted(path))))?;
        pages.extend(Some(items).filter(|items| !items.trim().is_empty()));
    }
    Ok(format!("[{}]", pages.join(",")))
}

/// The path to an array of objects in the member `key`, if that `value` has one.
pub fn likely_path(key: &str, value: &str) -> Option<String> {
    if value.strip_prefix('[').is_some_and(|items| items.trim_start().starts_with('{')) {
        return Some(key.into());
    }
    let members: Members = serde_json::from_str(value).ok().filter(|_| key.matches('.').count() < 3)?;
    members.iter().find_map(|(inner, value)| likely_path(&format!("{key}.{inner}"), value.get()))
}
