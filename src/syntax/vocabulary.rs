//! Which relation a name stands for: an IRI goes by its local name, unless two IRIs share it.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::tree::{Name, Spelling, Statement, StatementKind, Term, TermKind};
use crate::base::{Mistakes, Result, Span, did_you_mean};
use crate::values::Value;

#[derive(Clone, Default, Hash)]
pub struct Vocabulary {
    pub prefixes: BTreeMap<String, String>,
    /// The IRIs that are relations, by local name.
    iris: BTreeMap<String, BTreeSet<String>>,
}

pub fn local_name(iri: &str) -> &str {
    let trimmed = iri.trim_end_matches(['#', '/']);
    trimmed.rsplit(['#', '/', ':']).next().filter(|local| !local.is_empty()).unwrap_or(iri)
}

impl Vocabulary {
    /// The prefixes, and the IRIs that the statements declare, state or derive.
    pub fn of(statements: &[Statement], mistakes: &mut Mistakes) -> Self {
        let mut vocabulary = Self::default();
        for statement in statements {
            let StatementKind::Prefix(prefix, iri) = &statement.kind else { continue };
            let earlier = vocabulary.prefixes.entry(prefix.text.clone()).or_insert_with(|| iri.clone());
            if earlier != iri {
                mistakes
                    .push(prefix.span.error(format!("`{}:` already stands for <{earlier}>", prefix.text)));
            }
        }
        for statement in statements {
            let defined = match &statement.kind {
                StatementKind::Source(source) => source.relation.iter().collect(),
                StatementKind::Fact { atom, .. } => vec![&atom.relation],
                StatementKind::Entity { name, .. } => vec![name],
                StatementKind::Rule { head, .. } => head.iter().map(|atom| &atom.relation).collect(),
                _ => continue,
            };
            for name in defined {
                if let Ok(Some(iri)) = vocabulary.iri(name) {
                    vocabulary.add(&iri);
                }
            }
        }
        vocabulary
    }

    pub fn add(&mut self, iri: &str) {
        self.iris.entry(local_name(iri).into()).or_default().insert(iri.into());
    }

    fn expand(&self, prefix: &str, local: &str, span: &Span) -> Result<String> {
        let namespace = self.prefixes.get(prefix).ok_or_else(|| {
            span.error(format!("unknown prefix `{prefix}:`"))
                .maybe_help(did_you_mean(prefix, self.prefixes.keys().map(String::as_str)))
                .help(format!(
                    "declare it with `prefix {prefix}: <iri>.`, or for a column write `{prefix}: ?{local}`"
                ))
        })?;
        Ok(format!("{namespace}{local}"))
    }

    fn iri(&self, name: &Name) -> Result<Option<String>> {
        match &name.spelling {
            Spelling::Plain(_) => Ok(None),
            Spelling::Prefixed(prefix, local) => self.expand(prefix, local, &name.span).map(Some),
            Spelling::Iri(iri) => Ok(Some(iri.clone())),
        }
    }

    pub fn relation_of_iri(&self, iri: &str) -> String {
        let local = local_name(iri);
        if self.iris.get(local).is_none_or(|sharing| sharing.iter().all(|other| other == iri)) {
            return local.into();
        }
        let prefix = self.prefixes.iter().find(|(_, namespace)| iri.strip_prefix(*namespace) == Some(local));
        prefix.map_or_else(|| format!("<{iri}>"), |(prefix, _)| format!("{prefix}:{local}"))
    }

    pub fn relation(&self, name: &Name) -> Result<String> {
        let Spelling::Plain(plain) = &name.spelling else {
            return Ok(self.relation_of_iri(&self.iri(name)?.unwrap_or_default()));
        };
        self.plain(plain, &name.span)
    }

    pub fn plain(&self, name: &str, span: &Span) -> Result<String> {
        match self.iris.get(name).filter(|sharing| sharing.len() > 1) {
            Some(sharing) => {
                let choices =
                    sharing.iter().map(|iri| format!("`{}`", self.relation_of_iri(iri))).join(" or ");
                Err(span
                    .error(format!("several IRIs have the local name `{name}`"))
                    .help(format!("write {choices}")))
            }
            None => Ok(name.into()),
        }
    }

    /// The value of a term, or `None` if it is no constant.
    pub fn constant(&self, term: &Term) -> Result<Option<Value>> {
        match &term.kind {
            TermKind::Value(value) => Ok(Some(value.clone())),
            TermKind::Prefixed(prefix, local) => {
                Ok(Some(Value::Text(self.expand(prefix, local, &term.span)?)))
            }
            _ => Ok(None),
        }
    }
}
