//! What the names of columns and tables say, in the words that English schemas use.

use itertools::Itertools;

const IDENTIFIERS: [&str; 11] =
    ["id", "key", "uuid", "guid", "code", "no", "nr", "num", "number", "sku", "isbn"];
const CHANGES: [&str; 14] = [
    "updated", "update", "modified", "changed", "edited", "revised", "loaded", "ingested", "synced", "seen",
    "mtime", "version", "revision", "rev",
];
const VERSIONS: [&str; 6] = ["version", "revision", "rev", "seq", "sequence", "lsn"];
const SOURCES: [&str; 12] = [
    "source",
    "src",
    "feed",
    "system",
    "provider",
    "vendor",
    "site",
    "origin",
    "reporter",
    "annotator",
    "rater",
    "worker",
];

/// In lower case, as `updatedAt`, `updated_at` and `Updated At` all have them.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (before, character) in std::iter::once(' ').chain(name.chars()).tuple_windows() {
        spaced.extend((before.is_lowercase() && character.is_uppercase()).then_some(' '));
        spaced.extend(if character.is_alphanumeric() { character } else { ' ' }.to_lowercase());
    }
    spaced.split_whitespace().map(String::from).collect()
}

fn has_any(name: &str, wanted: &[&str]) -> bool {
    words(name).iter().any(|word| wanted.contains(&word.as_str()))
}

pub fn is_identifier(column: &str) -> bool {
    words(column).last().is_some_and(|last| IDENTIFIERS.contains(&last.as_str()) || last.ends_with("key"))
}

/// Whether it says when a row last changed, as opposed to when something happened.
pub fn is_of_change(column: &str) -> bool {
    has_any(column, &CHANGES)
}

pub fn is_version(column: &str) -> bool {
    words(column).last().is_some_and(|last| VERSIONS.contains(&last.as_str()))
}

pub fn is_birth(column: &str) -> bool {
    has_any(column, &["birth", "born", "dob", "birthday", "birthdate"])
}

pub fn is_source(column: &str) -> bool {
    let words = words(column);
    // `source_id` is one, but `vendor_id` names a vendor.
    words.last().is_some_and(|last| SOURCES.contains(&last.as_str()))
        || matches!(&words[..], [first, last] if SOURCES[..3].contains(&first.as_str()) && ["id", "name"].contains(&last.as_str()))
}

/// A table's name as it may stand in that of a column: as it is, or in the singular.
fn stems(table: &str) -> Vec<String> {
    let name =
        words(table).into_iter().filter(|word| !["dim", "tbl", "raw"].contains(&word.as_str())).join("");
    let singulars = [("ies", "y"), ("es", ""), ("s", "")]
        .map(|(end, own)| Some(name.strip_suffix(end)?.to_string() + own));
    singulars.into_iter().flatten().chain([name.clone()]).collect()
}

/// Without a table's initials before it, as in `o_custkey`.
fn bare(column: &str) -> String {
    match &words(column)[..] {
        [initials, rest @ ..] if initials.len() <= 2 && !rest.is_empty() => rest.concat(),
        all => all.concat(),
    }
}

/// Whether a column is named as the identifier of its own table.
pub fn identifies(column: &str, table: &str) -> bool {
    let (name, stems) = (bare(column), stems(table));
    let mut starts = stems.iter().map(String::as_str).chain([""]);
    starts
        .any(|stem| name.strip_prefix(stem).is_some_and(|rest| ["id", "key", "uuid", "guid"].contains(&rest)))
}

/// Whether a column is named as if it referred to a key of another table.
pub fn refers(column: &str, (table, key): (&str, &str)) -> bool {
    let (name, key) = (bare(column), bare(key));
    let is_telling = !IDENTIFIERS.contains(&key.as_str()) && key != "name";
    (is_telling && name == key)
        || stems(table).iter().any(|stem| name == *stem || name.ends_with(&format!("{stem}{key}")))
}
