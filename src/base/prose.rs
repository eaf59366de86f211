//! Numbers, lists and names as people read them.

use std::collections::HashSet;
use std::fmt::Display;

use itertools::Itertools;

/// `1234567` as `1,234,567`.
pub fn grouped(number: impl Display) -> String {
    let digits: Vec<char> = number.to_string().chars().collect();
    digits.rchunks(3).rev().map(String::from_iter).join(",")
}

/// `1 fact`, `2 facts`.
pub fn counted(number: impl Display, noun: &str) -> String {
    let number = grouped(number);
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// The first few items, and how many were left out.
pub fn listed<T: Display>(items: impl IntoIterator<Item = T>, most: usize) -> String {
    let mut items = items.into_iter();
    let shown = items.by_ref().take(most).join(", ");
    match items.count() {
        0 => shown,
        more => format!("{shown} and {} more", grouped(more)),
    }
}

pub fn shortened(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}

/// Hands out names that differ in more than letter case, as DuckDB and some file systems need.
#[derive(Default)]
pub struct UniqueNames(HashSet<String>);

impl UniqueNames {
    pub fn reserving(names: &[&str]) -> Self {
        Self(names.iter().map(|name| name.to_lowercase()).collect())
    }

    pub fn claim(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_string();
        let mut attempt = 1;
        while !self.0.insert(name.to_lowercase()) {
            attempt += 1;
            name = format!("{wanted}_{attempt}");
        }
        name
    }
}

/// Text for a terminal: control characters are spelt out, so that data cannot move the cursor.
pub fn visible(text: &str) -> String {
    text.chars().flat_map(|c| if c.is_control() { c.escape_default().collect() } else { vec![c] }).collect()
}
