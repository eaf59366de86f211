//! What a statement asks of its files.

use itertools::Itertools;

use super::settings::Settings;
use crate::base::{Error, Result, did_you_mean, listed};
use crate::load::catalog::folded;
use crate::syntax::tree::Source;
use crate::values::Type;

pub struct Request<'a> {
    pub source: &'a Source,
    pub settings: &'a Settings,
    pub schemas_only: bool,
}

impl Request<'_> {
    /// The columns that the statement lists, after its id column.
    pub fn declared_names(&self) -> Vec<&str> {
        let Some(columns) = &self.source.columns else { return Vec::new() };
        let listed = columns.iter().map(|column| column.name.text.as_str());
        let id = self.source.id.iter().map(|id| id.text.as_str()).filter(|id| !listed.clone().contains(id));
        id.chain(listed.clone()).collect()
    }

    pub fn bytes_to_examine(&self) -> u64 {
        if self.schemas_only { 1 << 24 } else { u64::MAX }
    }

    pub fn declared_type(&self, name: &str) -> Option<&Type> {
        let columns = self.source.columns.as_deref().unwrap_or_default();
        let exact = columns.iter().find(|column| column.name.text == name);
        exact
            .or_else(|| columns.iter().find(|column| folded(&column.name.text) == folded(name)))?
            .declared
            .as_ref()
    }

    /// Which of a database's tables to read: the one that is set, or the only one, or that of the relation's name.
    pub fn table_among(&self, names: &[String]) -> Result<usize> {
        let relation = self.source.relation.as_ref().map(ToString::to_string);
        let wanted = self.settings.table.as_deref().or(relation.as_deref()).unwrap_or_default();
        let short = wanted.strip_prefix("main.").unwrap_or(wanted);
        let exact = names.iter().position(|name| name == wanted);
        let found = exact.or_else(|| names.iter().position(|name| name.eq_ignore_ascii_case(short)));
        let error = match (found, &self.settings.table) {
            (Some(at), _) => return Ok(at),
            _ if names.is_empty() => return Err(Error::new("it has no tables")),
            (_, None) if names.len() == 1 => return Ok(0),
            (_, None) => Error::new("it has several tables")
                .help(format!("name one with `with (table = \"...\")`: {}", listed(names, 30))),
            (_, Some(table)) => Error::new(format!("it has no table `{table}`")),
        };
        Err(error
            .maybe_help(did_you_mean(wanted, names.iter().map(String::as_str)))
            .help(format!("its tables are: {}", listed(names, 30))))
    }

    pub fn wants(&self, name: &str) -> bool {
        self.source.columns.is_none()
            || self.declared_names().iter().any(|wanted| folded(wanted) == folded(name))
    }
}
