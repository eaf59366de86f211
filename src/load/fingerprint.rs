//! A hash of all that the loaded tables depend on, by which a `--db` file knows that it may keep them.

use std::hash::Hash;
use std::path::Path;

use itertools::Itertools;
use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use super::catalog::Column;
use super::inputs::files::{self, DataFile};
use super::inputs::{Request, select};
use super::parts::Part;
use super::{Loader, source_statements};
use crate::base::{Context, Result};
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
            let settings = self.settings_of(source).map_err(|error| error.at(span))?;
            let mut files =
                files::of_origin(source.origin.as_ref(), &settings).map_err(|error| error.at(span))?;
            files.iter().for_each(|file| file.name.hash(hasher));
            let databases: Vec<_> =
                files.extract_if(.., |file| file.format().map_or(true, |own| own.is_database())).collect();
            paths.extend(files.into_iter().map(|file| file.path));
            // A SELECT or a view may read anything, and a database has a log beside it, so their rows are what counts.
            // One that reads other relations cannot run yet, so its files count.
            if let Some(Origin::Sql(text, copies)) = &source.origin
                && !select::read_by(source).is_empty()
            {
                let patterns = select::paths_in(&select::anchored(text, copies.as_ref())?);
                let found = patterns.iter().flat_map(|(pattern, _)| glob::glob(pattern)).flatten().flatten();
                paths.extend(found.filter(|path| path.is_file()).inspect(|path| path.hash(hasher)));
            } else if matches!(source.origin, Some(Origin::Sql(..) | Origin::Given(Given::Batches(..)))) {
                let part = self.fileless_part(source).map_err(|error| error.at(span))?;
                self.hash_part(&part, !matches!(source.origin, Some(Origin::Sql(..))), hasher)?;
                self.fingerprinted.insert(index, part);
            } else if !databases.is_empty() {
                self.hash_databases(source, &databases, hasher).map_err(|error| error.at(span))?;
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

    /// The SQL of a SELECT's columns tells their types. That of others does not tell a zone, or an order of categories.
    fn hash_part(&self, part: &Part, with_types: bool, hasher: &mut Xxh3) -> Result<()> {
        self.database.row(&template!("load/digest", from = part.from))?.hash(hasher);
        let columns = part.columns.iter().chain(&part.index);
        (columns.clone().map(|found| (&found.column.name, &found.value)).collect_vec(), &part.frame)
            .hash(hasher);
        for found in columns.filter(|_| with_types) {
            // In JSON, a field's metadata has no fixed order.
            let rest = Column { original: None, ..found.column.clone() };
            (&found.column.original, serde_json::json!(rest).to_string()).hash(hasher);
        }
        Ok(())
    }

    /// Loading reads them again, together with the statement's other files, and warns then.
    fn hash_databases(&mut self, source: &Source, files: &[DataFile], hasher: &mut Xxh3) -> Result<()> {
        let (settings, warnings) = (self.settings_of(source)?, self.catalog.warnings.len());
        let parts =
            self.unprojected_parts(files, &Request { source, settings: &settings, schemas_only: false })?;
        self.catalog.warnings.truncate(warnings);
        parts.iter().try_for_each(|part| self.hash_part(part, true, hasher))
    }
}
