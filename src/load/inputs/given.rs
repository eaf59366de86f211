//! Inputs that a caller gives to a relation, in place of those that the program names.

use std::path::{Path, PathBuf};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use itertools::Itertools;

use super::files;
use super::pipes::{is_pipe, spool};
use crate::base::{Error, Result, SourceText, did_you_mean, listed};
use crate::syntax::Program;
use crate::syntax::tree::{
    Given, Name, Origin, Source, SourceKind, Spelling, Statement, StatementKind, Word,
};

/// Rows for a relation. See [`Program::add_input`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Input {
    /// A file, a folder or a glob, relative to the working folder. `-` is standard input.
    Path(PathBuf),
    /// Arrow batches, each with this schema. They are read where they are, for as long as a session lasts.
    Batches(SchemaRef, Vec<RecordBatch>),
}

impl Input {
    fn into_origin(self, relation: &str) -> Result<Origin> {
        let path = match self {
            Self::Path(path) if is_pipe(&path) => return spool(&path).map(Origin::Given),
            Self::Path(path) => path,
            Self::Batches(schema, batches) => {
                let types = |schema: &SchemaRef| {
                    schema.fields().iter().map(|own| own.data_type().clone()).collect_vec()
                };
                if let Some(at) = batches.iter().position(|batch| types(batch.schema_ref()) != types(&schema))
                {
                    return Err(Error::new(format!(
                        "batch {} of `{relation}` does not fit its schema",
                        at + 1
                    )));
                }
                return Ok(Origin::Given(Given::Batches(schema, batches)));
            }
        };
        let path =
            path.to_str().ok_or_else(|| Error::new(format!("the path {} is not UTF-8", path.display())))?;
        let text = SourceText::new("--input", Path::new(""), &format!("{relation}={path}"));
        Ok(Origin::Files(Word::new(path, &text.whole())))
    }
}

fn source_of(statement: &Statement) -> Option<&Source> {
    match &statement.kind {
        StatementKind::Source(source) if source.kind != SourceKind::Triples => Some(source),
        _ => None,
    }
}

impl Program {
    /// Each relation that a `facts` or `meta` statement loads or declares, with the index of that statement.
    pub(crate) fn loaded_relations(&self) -> Vec<(String, usize)> {
        let names = |source: &Source| match (&source.relation, &source.origin) {
            (Some(name), _) => self.vocabulary.relation(name).into_iter().collect(),
            (None, Some(Origin::Files(path))) => {
                files::expand(path).iter().flatten().map(files::DataFile::stem).unique().collect()
            }
            _ => Vec::new(),
        };
        let sources = self.statements.iter().enumerate().filter_map(|(at, own)| Some((at, source_of(own)?)));
        sources.flat_map(|(at, source)| names(source).into_iter().map(move |name| (name, at))).collect()
    }

    /// Reads a relation from `input` instead of the program's own files, or gives rows to a `facts NAME.`
    ///
    /// The statement's columns, `id` and settings still apply. Further inputs of a relation add to the first.
    pub fn add_input(&mut self, relation: &str, input: Input) -> Result<()> {
        let loaded = self.loaded_relations();
        let own = loaded.iter().filter(|(name, _)| name == relation).map(|(_, at)| *at).collect_vec();
        let source = |at: usize| source_of(&self.statements[at]).expect("it loads a relation");
        // A statement that reads something says the most of how to read it.
        let Some(&model) =
            own.iter().min_by_key(|&&at| (source(at).origin.is_none(), source(at).relation.is_none()))
        else {
            let known = loaded.iter().map(|(name, _)| name.as_str()).unique().collect_vec();
            let others =
                if known.is_empty() { String::new() } else { format!("; it loads {}", listed(&known, 10)) };
            return Err(Error::new(format!(
                "an input is given for `{relation}`, which the program does not load"
            ))
            .maybe_help(did_you_mean(relation, known))
            .help(format!("declare it with `facts {relation}.` or `meta {relation}.`{others}")));
        };
        let name =
            Name { spelling: Spelling::Plain(relation.into()), span: self.statements[model].span.clone() };
        let given = Source {
            relation: source(model).relation.clone().or(Some(name)),
            origin: Some(input.into_origin(relation)?),
            ..source(model).clone()
        };
        let is_first = !self.given.contains(relation);
        let is_replaced = |at: &&usize| {
            is_first && source(**at).relation.is_some() && (**at == model || source(**at).origin.is_some())
        };
        let replaced = own.iter().filter(is_replaced).copied().collect_vec();
        let statement = Statement { kind: StatementKind::Source(given), ..self.statements[model].clone() };
        self.statements.insert(own[own.len() - 1] + 1, statement);
        replaced.into_iter().rev().for_each(|at| drop(self.statements.remove(at)));
        self.given.insert(relation.into());
        Ok(())
    }
}
