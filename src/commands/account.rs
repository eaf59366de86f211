//! A result that is no table.

use std::fmt;

use serde::Serialize;

use crate::base::{Context, Result};

/// A summary or an explanation. Its `Display` is the text that the command prints.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub struct Account {
    #[serde(skip)]
    text: String,
    content: serde_json::Value,
    /// Whether the timeout left some of it open.
    #[serde(skip)]
    pub has_unknowns: bool,
}

impl Account {
    pub(crate) fn of(result: &(impl fmt::Display + Serialize), has_unknowns: bool) -> Result<Self> {
        Ok(Self {
            text: result.to_string(),
            content: serde_json::to_value(result).context("writing JSON")?,
            has_unknowns,
        })
    }

    /// The same content, as `--format json` has it.
    pub fn to_json(&self) -> String {
        self.content.to_string()
    }
}

impl fmt::Display for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
