//! Which of DuckDB's functions an expression may call.

use std::collections::BTreeMap;

use crate::base::{Error, Result, did_you_mean};

/// These are syntax to DuckDB, and so are not in its catalog.
pub const SYNTAX: [&str; 3] = ["coalesce", "ifnull", "if"];

/// Ours, each of one argument. `sql/values.sql` spells them out.
pub const OWN: [&str; 3] = ["version", "lang", "str"];

/// Inside these, a doubt about a column's text is settled.
pub const MEND_TEXT: [&str; 6] = ["version", "trim", "replace", "regexp_replace", "strptime", "try_strptime"];

/// They read the clock or the session, though the catalog does not say so.
const UNSTABLE: [&str; 6] = [
    "current_setting",
    "getvariable",
    "getenv",
    "current_localtime",
    "current_localtimestamp",
    "current_timestamp",
];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Scalar,
    Unstable,
    Aggregate,
}

impl Kind {
    pub fn refuse_unstable(name: &str) -> Error {
        Error::new(format!("`{name}` gives other results from run to run"))
            .help("the same input must give the same repairs; write the value as a constant")
    }
}

pub struct Functions(BTreeMap<String, Kind>);

impl Functions {
    /// From the rows of the statement `values/functions`.
    pub fn of(rows: Vec<(String, bool, bool, String)>) -> Self {
        let mut kinds: BTreeMap<String, Kind> =
            SYNTAX.iter().chain(&OWN).map(|name| (name.to_string(), Kind::Scalar)).collect();
        for (name, is_aggregate, is_stable, _) in &rows {
            let kind = if *is_aggregate {
                Kind::Aggregate
            } else if *is_stable {
                Kind::Scalar
            } else {
                Kind::Unstable
            };
            kinds.entry(name.clone()).and_modify(|known| *known = kind.max(*known)).or_insert(kind);
        }
        kinds.extend(UNSTABLE.map(|name| (name.into(), Kind::Unstable)));
        // A macro is what it calls. None of DuckDB's goes more than a few deep.
        for (name, .., definition) in rows.iter().cycle().take(3 * rows.len()).filter(|row| !row.3.is_empty())
        {
            let unquoted = definition.split('\'').step_by(2).collect::<String>().to_lowercase();
            let called = unquoted.split(|c: char| !c.is_alphanumeric() && c != '_').filter_map(|word| {
                kinds
                    .get(word)
                    .copied()
                    .filter(|_| word.starts_with("current_") || unquoted.contains(&format!("{word}(")))
            });
            let worst = called.max().unwrap_or(Kind::Scalar);
            kinds.entry(name.clone()).and_modify(|known| *known = worst.max(*known));
        }
        Self(kinds)
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// `None` for an operator, and for a function that makes several rows of one.
    pub fn kind(&self, name: &str) -> Option<Kind> {
        self.0.get(name).copied()
    }

    pub fn admit(&self, name: &str, arguments: usize) -> Result<()> {
        let scalars = self.0.iter().filter(|(_, kind)| **kind == Kind::Scalar).map(|(name, _)| name.as_str());
        match self.0.get(name) {
            // With one argument, `age` counts from today.
            Some(Kind::Scalar) if (name, arguments) != ("age", 1) => Ok(()),
            Some(Kind::Scalar | Kind::Unstable) => Err(Kind::refuse_unstable(name)),
            Some(Kind::Aggregate) => {
                Err(Error::new(format!("`{name}` is an aggregate, and an expression sees one row at a time"))
                    .help("count, sum, avg, min and max may each be a column of a query"))
            }
            None => Err(Error::new(format!("unknown function `{name}`"))
                .maybe_help(did_you_mean(name, scalars))
                .help("an expression may call DuckDB's scalar functions")),
        }
    }
}
