//! A hash of all that the loaded tables depend on, by which a `--db` file knows that it may keep them.

use std::hash::Hash;
use std::path::Path;

use itertools::Itertools;
use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use super::request::Request;
use super::{Loader, files, source_statements};
use crate::base::error::{Context, Result};
use crate::engines::sql::template;
use crate::syntax::tree::{Given, Origin, Source, StatementKind};

fn hash_file(path: &Path) -> Result<u128> {
    let mut hasher = Xxh3::new();
    std::fs::File::open(path)
        .and_then(|mut file| std::io::copy(&mut file, &mut HashWriter(&mut hasher)))
        .in_file(path)?;
    Ok(hasher.digest128())
}

struct HashWriter<'a>(&'a mut Xxh3);

impl std::io::Write for HashWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

impl Loader<'_> {
    /// Files count by content, since times and sizes can miss a change.
    pub fn fingerprint(&mut self, hasher: &mut Xxh3) -> Result<()> {
        self.vocabulary.hash(hasher);
        let mut paths = Vec::new();
        for (index, source, span) in source_statements(self.program) {
            source.hash(hasher);
            let mut files = files::of_origin(source.origin.as_ref()).map_err(|error| error.at(span))?;
            files.iter().for_each(|file| file.name.hash(hasher));
            let databases: Vec<_> =
                files.extract_if(.., |file| file.format().map_or(true, |own| own.is_database())).collect();
            paths.extend(files.into_iter().map(|file| file.path));
            // A SELECT or a view may read anything, and a database has a log beside it, so their rows are what counts.
            let has_no_file =
                matches!(source.origin, Some(Origin::Sql(_) | Origin::Given(Given::Batches(..))));
            if has_no_file || !databases.is_empty() {
                self.hash_rows(index, source, &databases, hasher).map_err(|error| error.at(span))?;
            }
        }
        for statement in self.program.statements.iter().filter(|statement| {
            matches!(statement.kind, StatementKind::Fact { .. } | StatementKind::Merge(_))
        }) {
            (&statement.label, &statement.kind, statement.span.place()).hash(hasher);
        }
        self.program.ontology.assertions.iter().for_each(|file| (&file.name, &file.quads).hash(hasher));
        paths.par_iter().map(|path| hash_file(path)).collect::<Result<Vec<_>>>()?.hash(hasher);
        Ok(())
    }

    fn hash_rows(
        &mut self,
        index: usize,
        source: &Source,
        databases: &[files::DataFile],
        hasher: &mut Xxh3,
    ) -> Result<()> {
        let (settings, warnings) = (self.settings_of(source)?, self.catalog.warnings.len());
        let request = Request { source, settings: &settings, schemas_only: false };
        let parts = match databases {
            [] => self.parts(index, &request)?,
            _ => self.unprojected_parts(databases, &request)?,
        };
        for part in &parts {
            self.database.row(&template!("load/digest", from = part.from))?.hash(hasher);
            let columns =
                part.columns.iter().map(|found| (serde_json::json!(found.column).to_string(), &found.value));
            columns.collect_vec().hash(hasher);
        }
        // Files are read again, together with the statement's other files.
        if databases.is_empty() {
            self.fingerprinted.insert(index, parts);
        } else {
            self.catalog.warnings.truncate(warnings);
        }
        Ok(())
    }
}
