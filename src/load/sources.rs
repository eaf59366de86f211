//! From a `facts` or `meta` statement to the parts that it adds to its relations.

use itertools::Itertools;

use super::Loader;
use super::inputs::Request;
use super::inputs::files::{self, DataFile};
use super::inputs::formats::Format;
use super::inputs::settings::{self, Settings};
use super::parts::{self, Part};
use crate::base::{Error, Result, Span, listed};
use crate::syntax::tree::{Given, Origin, Source};

impl Loader<'_> {
    /// Some of the statement's files must honour each setting, unless an input has replaced those that it was meant for.
    pub(super) fn settings_of(&self, source: &Source) -> Result<Settings> {
        let settings = Settings::read(&source.settings)?;
        let name = source.relation.as_ref().and_then(|name| self.vocabulary.relation(name).ok());
        if name.is_some_and(|name| self.program.given.contains(&name)) {
            // The input's own name or content says more than the format of the files that it replaces.
            let files = files::of_origin(source.origin.as_ref(), &Settings::default())?;
            let is_plain = |file: &DataFile| file.format().is_ok_and(|own| !own.is_text() || file.is_named());
            return Ok(Settings {
                format: settings.format.filter(|_| !files.iter().all(is_plain)),
                ..settings
            });
        }
        if !source.settings.is_empty() {
            let files = files::of_origin(source.origin.as_ref(), &settings)?;
            let formats: Vec<_> = files.iter().map(|file| file.format().map(Some)).try_collect()?;
            settings::refuse_idle(source, if formats.is_empty() { &[None] } else { &formats })?;
        }
        Ok(settings)
    }

    pub(super) fn add_source(&mut self, index: usize, source: &Source, span: &Span) -> Result<()> {
        let settings = self.settings_of(source)?;
        let schemas_only = self.catalog.schemas_only && !self.surveys_text;
        let request = Request { source, settings: &settings, schemas_only };
        if let Some(relation) = &source.relation {
            let parts = self.parts(index, &request)?;
            self.pending(self.vocabulary.relation(relation)?, source.kind, span)?.parts.extend(parts);
            return Ok(());
        }
        let by_stem = files::of_origin(source.origin.as_ref(), &settings)?
            .into_iter()
            .into_group_map_by(DataFile::stem);
        for (stem, files) in by_stem.into_iter().sorted_by(|a, b| a.0.cmp(&b.0)) {
            if !self.program.given.contains(&stem) {
                let parts = self.file_parts(&files, &request)?;
                self.pending(self.vocabulary.plain(&stem, span)?, source.kind, span)?.parts.extend(parts);
            }
        }
        Ok(())
    }

    /// Of the statement at `index`, which loads one table.
    pub(super) fn parts(&mut self, index: usize, request: &Request) -> Result<Vec<Part>> {
        let source = request.source;
        let owner = match &source.origin {
            Some(Origin::Sql(..)) => "the SELECT",
            Some(Origin::Given(Given::Batches(..))) => "the input",
            Some(origin) => {
                return self.file_parts(&files::of_origin(Some(origin), request.settings)?, request);
            }
            None => "the declaration",
        };
        let mut parts =
            vec![self.fingerprinted.remove(&index).map_or_else(|| self.fileless_part(source), Ok)?];
        self.project(&mut parts, request, owner)?;
        Ok(parts)
    }

    /// With all its columns.
    pub(super) fn fileless_part(&mut self, source: &Source) -> Result<Part> {
        let resolved = source.relation.as_ref().map(|name| self.vocabulary.relation(name));
        let name = resolved.transpose()?.unwrap_or_default();
        match &source.origin {
            Some(Origin::Sql(select, copies)) => {
                self.sql_part(select, copies.as_ref(), source.kind).map_err(|error| error.at(&select.span))
            }
            Some(Origin::Given(Given::Batches(schema, batches))) => self.frame_part(&name, schema, batches),
            _ if source.columns.is_none() && !self.program.given.contains(&name) => Err(Error::new(format!(
                "`{name}` is given no input"
            ))
            .help(format!(
                "give it one with --input {name}=PATH, or `inputs` in Python; or write `{name} from \"PATH\"`"
            ))),
            _ => Ok(Part::new(String::new(), "", Vec::new(), Vec::new())),
        }
    }

    pub(super) fn file_parts(&mut self, files: &[DataFile], request: &Request) -> Result<Vec<Part>> {
        let mut parts = self.unprojected_parts(files, request)?;
        parts[0].order_doubt = files::order_doubt(files, request.settings);
        parts::add_partitions(&mut parts, files, request)?;
        self.project(&mut parts, request, &listed(files.iter().map(|file| &file.name), 1))?;
        Ok(parts)
    }

    /// With all the columns that the files have.
    pub(super) fn unprojected_parts(&mut self, files: &[DataFile], request: &Request) -> Result<Vec<Part>> {
        let mut formats = Vec::new();
        for file in files {
            formats.push(match file.format()? {
                Format::Rdf(_) => {
                    return Err(Error::new(format!("{} is RDF, not a table", file.name))
                        .help("load it with `triples from`"));
                }
                typed @ (Format::Parquet | Format::Arrow | Format::DuckDb) => Some(typed),
                _ => None,
            });
        }
        let (mut parts, mut rest) = (Vec::new(), files);
        for (length, format) in formats.into_iter().dedup_with_count() {
            let run;
            (run, rest) = rest.split_at(length);
            match format {
                Some(format) => parts.extend(self.typed_parts(run, format, request)?),
                None => parts.push(self.text_part(run, request)?),
            }
        }
        Ok(parts)
    }
}
