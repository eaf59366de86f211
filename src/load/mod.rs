//! Files into DuckDB: one table for each relation, with its facts numbered.
//!
//! Each source becomes parts (`part.rs`), and the parts of a relation become its table (`assemble.rs`).

mod assemble;
pub mod catalog;
mod demand;
mod files;
mod ids;
mod lakes;
pub mod merge;
mod part;
mod project;
mod reading;
mod request;
pub mod rows;
mod select;
mod settings;
mod staging;
mod stated;
mod survey;
mod text;
mod triples;
mod typed;
mod unite;

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;
use std::path::Path;

use itertools::Itertools;
use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use self::demand::Demand;
pub use self::files::pattern_of;
use self::files::{DataFile, Format};
use self::part::Part;
use self::request::Request;
use self::settings::Settings;
use self::stated::StatedFact;
pub use self::stated::{arrange, coerce};
pub use self::text::Members;
use crate::base::error::{Context, Mistakes, Result, Span};
use crate::base::options::Options;
use crate::engines::database::{Database, INTERNAL};
use crate::engines::sql::template;
use crate::load::catalog::{Catalog, Role};
use crate::syntax::program::Program;
use crate::syntax::tree::{Origin, Source, SourceKind, StatementKind};
use crate::syntax::vocabulary::Vocabulary;

/// A relation whose parts are being gathered.
struct Pending<'a> {
    role: Role,
    parts: Vec<Part>,
    stated: Vec<StatedFact<'a>>,
    span: Span,
}

pub struct Loader<'a> {
    database: &'a Database,
    program: &'a Program,
    vocabulary: Vocabulary,
    catalog: Catalog,
    pending: BTreeMap<String, Pending<'a>>,
    /// The results of `from sql` that fingerprinting has computed already, by statement.
    selected: HashMap<usize, Part>,
    temporary_tables: Vec<String>,
    mistakes: Mistakes,
    /// Set if only the columns that the program reads are wanted.
    demand: Option<Demand>,
    /// Whether a relation may be a view of its Parquet files.
    in_place: bool,
}

fn sources(program: &Program) -> impl Iterator<Item = (usize, &Source, &Span)> {
    program.statements.iter().enumerate().filter_map(|(index, statement)| match &statement.kind {
        StatementKind::Source(source) => Some((index, source, &statement.span)),
        _ => None,
    })
}

/// A statement's settings, each of which some of its files honour.
fn settings_of(source: &Source) -> Result<Settings> {
    let settings = Settings::read(&source.settings)?;
    if !source.settings.is_empty() {
        let formats: Vec<_> = match &source.origin {
            Some(Origin::Files(path)) => {
                files::expand(path)?.iter().map(|file| file.format().map(Some)).try_collect()?
            }
            _ => vec![None],
        };
        settings::refuse_idle(source, &formats)?;
    }
    Ok(settings)
}

/// The paths and globs that a program reads, each with the folder that it is relative to.
pub fn input_paths(program: &Program) -> Vec<(&Path, String)> {
    let paths = sources(program).filter_map(|(_, source, span)| {
        let paths = match source.origin.as_ref()? {
            Origin::Files(path) => vec![path.text.clone()],
            Origin::Sql(select) => select::paths_in(&select.text).into_iter().map(|(path, _)| path).collect(),
        };
        Some(paths.into_iter().map(|path| (span.source.folder.as_path(), path)))
    });
    paths.flatten().unique().collect()
}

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

impl<'a> Loader<'a> {
    pub fn new(database: &'a Database, program: &'a Program) -> Self {
        let (catalog, pending, selected, temporary_tables, mistakes) = Default::default();
        Self {
            database,
            program,
            vocabulary: program.vocabulary.clone(),
            catalog,
            pending,
            selected,
            temporary_tables,
            mistakes,
            demand: None,
            in_place: false,
        }
    }

    /// Hashes all that the tables depend on. Files count by content, since times and sizes can miss a change.
    pub fn fingerprint(&mut self, hasher: &mut Xxh3) -> Result<()> {
        self.vocabulary.hash(hasher);
        let mut paths = Vec::new();
        for (index, source, span) in sources(self.program) {
            source.hash(hasher);
            match &source.origin {
                Some(Origin::Files(path)) => {
                    for file in files::expand(path).map_err(|error| error.at(span))? {
                        file.name.hash(hasher);
                        paths.push(file.path);
                    }
                }
                // A SELECT may read anything, so its result is what counts.
                Some(Origin::Sql(select)) => {
                    let part = self.sql_part(select).map_err(|error| error.at(&select.span))?;
                    self.database.row(&template!("load/digest", from = part.from))?.hash(hasher);
                    let columns = part.columns.iter().map(|found| (&found.column.name, &found.value));
                    columns.collect_vec().hash(hasher);
                    self.selected.insert(index, part);
                }
                None => {}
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

    /// With `named_only`, the tables lack the columns that no statement reads.
    pub fn load(mut self, options: &Options, named_only: bool) -> Result<Catalog> {
        // Through an ontology, each table is read once for every atom that it can match.
        let has_rules = self
            .program
            .statements
            .iter()
            .any(|statement| matches!(statement.kind, StatementKind::Rule { .. }));
        self.in_place = options.reads_in_place && options.db.is_none() && !has_rules;
        let tables = format!(
            "SELECT table_name FROM duckdb_tables() WHERE schema_name = '{INTERNAL}' AND table_name LIKE 'relation%'"
        );
        self.database
            .drop_tables(self.database.rows(&tables)?.iter().map(|row| format!("{INTERNAL}.{}", row[0])))?;
        let views = format!(
            "SELECT view_name FROM duckdb_views() WHERE schema_name = '{INTERNAL}' AND view_name LIKE 'relation%'"
        );
        self.database
            .rows(&views)?
            .iter()
            .try_for_each(|row| self.database.execute(&format!("DROP VIEW {INTERNAL}.{}", row[0])))?;
        self.gather(named_only)?;
        std::mem::take(&mut self.mistakes).finish()?;
        self.database.drop_tables(&self.temporary_tables)?;
        self.catalog.shared_id = ids::check(self.database, &self.catalog)?;
        self.add_merges();
        self.mistakes.finish().map(|()| self.catalog)
    }

    /// The relations and their columns, as far as they can be known without the rows.
    pub fn read_schemas(mut self, mistakes: &mut Mistakes) -> Result<Catalog> {
        self.catalog.schemas_only = true;
        self.gather(false)?;
        self.add_merges();
        mistakes.keep(self.mistakes.finish());
        Ok(self.catalog)
    }

    fn gather(&mut self, named_only: bool) -> Result<()> {
        self.gather_triples()?;
        // Not earlier: the IRIs in the triples decide what relations are called.
        self.demand = named_only.then(|| Demand::of(&self.program.statements, &self.vocabulary));
        for (index, source, span) in
            sources(self.program).filter(|(_, source, _)| source.kind != SourceKind::Triples)
        {
            if let Err(error) = self.add_source(index, source, span) {
                self.mistakes.push(error.at(span));
                // What a broken source would have declared must not be reported as unknown too.
                self.catalog.open |= source.relation.is_none();
                self.catalog
                    .unread
                    .extend(source.relation.iter().filter_map(|name| self.vocabulary.relation(name).ok()));
            }
        }
        let facts = self.program.statements.iter().filter_map(|statement| match &statement.kind {
            StatementKind::Fact { atom, meta } => {
                Some((*meta, StatedFact { atom, label: statement.label.as_deref() }))
            }
            _ => None,
        });
        for (meta, fact) in facts.sorted_by_key(|(meta, _)| !meta) {
            let added = self.add_stated(fact, meta);
            self.mistakes.keep(added);
        }
        for (name, mut pending) in std::mem::take(&mut self.pending) {
            match self.finish_relation(&name, &mut pending) {
                Ok(relation) => self.catalog.relations.push(relation),
                Err(error) => {
                    self.mistakes.push(error.at(&pending.span));
                    if !self.catalog.schemas_only {
                        break;
                    }
                    self.catalog.unread.push(name);
                }
            }
        }
        Ok(())
    }

    fn finish_relation(
        &mut self,
        name: &str,
        pending: &mut Pending,
    ) -> Result<crate::load::catalog::Relation> {
        if !pending.stated.is_empty() {
            let known = if pending.parts.is_empty() {
                None
            } else {
                Some(assemble::align(self.database, name, &pending.parts)?.0)
            };
            pending.parts.push(self.stated_part(name, &pending.stated, known)?);
        }
        self.assemble(name, pending.role, &pending.parts)
    }

    /// Notes a temporary table, to drop it after loading.
    fn staged(&mut self, table: String) -> String {
        self.temporary_tables.push(table.clone());
        table
    }

    fn pending(&mut self, name: String, kind: SourceKind, span: &Span) -> Result<&mut Pending<'a>> {
        let role = if kind == SourceKind::Meta { Role::Meta } else { Role::Facts };
        let new = || Pending { role, parts: Vec::new(), stated: Vec::new(), span: span.clone() };
        let pending = self.pending.entry(name.clone()).or_insert_with(new);
        if pending.role != role {
            let error = span.error(format!("`{name}` cannot be both `facts` and `meta`"));
            return Err(error.help(format!("it is declared at {} too", pending.span.place())));
        }
        Ok(pending)
    }

    fn add_stated(&mut self, fact: StatedFact<'a>, meta: bool) -> Result<()> {
        let name = self.vocabulary.relation(&fact.atom.relation)?;
        let meta = meta || self.pending.get(&name).is_some_and(|pending| pending.role == Role::Meta);
        self.pending(name, if meta { SourceKind::Meta } else { SourceKind::Facts }, &fact.atom.span)?
            .stated
            .push(fact);
        Ok(())
    }

    fn add_source(&mut self, index: usize, source: &Source, span: &Span) -> Result<()> {
        let settings = settings_of(source)?;
        let request = Request { source, settings: &settings, schemas_only: self.catalog.schemas_only };
        let Some(relation) = &source.relation else {
            let Some(Origin::Files(path)) = &source.origin else { return Ok(()) };
            for (stem, files) in files::expand(path)?
                .into_iter()
                .into_group_map_by(DataFile::stem)
                .into_iter()
                .sorted_by(|a, b| a.0.cmp(&b.0))
            {
                let parts = self.file_parts(&files, &request)?;
                self.pending(self.vocabulary.plain(&stem, span)?, source.kind, span)?.parts.extend(parts);
            }
            return Ok(());
        };
        let parts = match &source.origin {
            Some(Origin::Files(path)) => self.file_parts(&files::expand(path)?, &request)?,
            Some(Origin::Sql(select)) => self.select_parts(index, select, &request)?,
            None => {
                let mut parts = vec![Part::new(String::new(), "", Vec::new(), Vec::new())];
                self.project(&mut parts, &request, "the declaration")?;
                parts
            }
        };
        self.pending(self.vocabulary.relation(relation)?, source.kind, span)?.parts.extend(parts);
        Ok(())
    }

    fn select_parts(
        &mut self,
        index: usize,
        select: &crate::syntax::tree::Word,
        request: &Request,
    ) -> Result<Vec<Part>> {
        let part = self.selected.remove(&index).map_or_else(|| self.sql_part(select), Ok);
        let mut parts = vec![part.map_err(|error| error.at(&select.span))?];
        self.project(&mut parts, request, "the SELECT")?;
        Ok(parts)
    }

    fn file_parts(&mut self, files: &[DataFile], request: &Request) -> Result<Vec<Part>> {
        let mut formats = Vec::new();
        for file in files {
            formats.push(match file.format()? {
                Format::Rdf(_) => {
                    return Err(crate::base::error::Error::new(format!("{} is RDF, not a table", file.name))
                        .help("load it with `triples from`"));
                }
                typed @ (Format::Parquet | Format::Arrow) => Some(typed),
                _ => None,
            });
        }
        let (mut parts, mut rest) = (Vec::new(), files);
        for (length, format) in formats.into_iter().dedup_with_count() {
            let run;
            (run, rest) = rest.split_at(length);
            match format {
                Some(format) => parts.extend(self.typed_parts(run, format)?),
                None => parts.push(self.text_part(run, request)?),
            }
        }
        part::add_partitions(&mut parts, files, request)?;
        self.project(
            &mut parts,
            request,
            &crate::base::prose::listed(files.iter().map(|file| &file.name), 1),
        )?;
        Ok(parts)
    }
}
