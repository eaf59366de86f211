//! What a statement asks of its files.

use itertools::Itertools;

use super::catalog::folded;
use super::settings::Settings;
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

    pub fn lines_to_examine(&self) -> usize {
        if self.schemas_only { 200 } else { usize::MAX }
    }

    pub fn declared_type(&self, name: &str) -> Option<&Type> {
        let columns = self.source.columns.as_deref().unwrap_or_default();
        let exact = columns.iter().find(|column| column.name.text == name);
        exact
            .or_else(|| columns.iter().find(|column| folded(&column.name.text) == folded(name)))?
            .declared
            .as_ref()
    }

    pub fn wants(&self, name: &str) -> bool {
        self.source.columns.is_none()
            || self.declared_names().iter().any(|wanted| folded(wanted) == folded(name))
    }
}
