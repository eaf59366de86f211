//! Files into DuckDB: one table for each relation, with its facts numbered.
//!
//! | Part | Job |
//! |---|---|
//! | `inputs`, `stores`, `sources` | from a statement to its files |
//! | `text`, `survey`, `typed`, `triples` | read each format into `parts` |
//! | `relations`, `catalog` | put the parts into tables, and describe those |
//! | `demand`, `fingerprint` | which columns are needed, and whether the files have changed |

mod catalog;
mod demand;
mod fingerprint;
mod inputs;
mod parts;
mod relations;
mod sources;
mod stores;
mod survey;
mod text;
mod triples;
mod typed;

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use itertools::Itertools;

pub use self::catalog::{
    Annotation, Catalog, Column, Fact, Field, FrameMetadata, Gravity, Merge, Relation, RelationId, Role, Row,
    Rows, find_column, folded, look_up, punned, spelling_of, table_of, text_sql,
};
pub use self::demand::Demand;
pub use self::inputs::Input;
pub use self::inputs::files::{files_at, pattern_of};
use self::inputs::select;
pub use self::inputs::select::read_by;
pub use self::parts::{Home, arrange, coerce};
use self::parts::{Part, StatedFact};
pub use self::relations::assemble::WORTH_A_VIEW;
use self::relations::{assemble, ids};
pub use self::relations::{field_views, note_deletes};
pub use self::survey::is_marker;
pub use self::text::Members;
pub use self::typed::importable;
use crate::base::{Gauge, Mistakes, Result, Span, listed};
use crate::engines::sql::template;
use crate::engines::{Database, Frame, INTERNAL};
use crate::syntax::tree::{Origin, Source, SourceKind, StatementKind};
use crate::syntax::{Program, Vocabulary};

/// A relation whose parts are being gathered.
struct Pending<'a> {
    role: Role,
    parts: Vec<Part>,
    stated: Vec<StatedFact<'a>>,
    span: Span,
}

/// How much is loaded, and whether it is copied. By default all, into tables.
#[derive(Default)]
pub struct Loading {
    /// If set, a table has only the columns that these queries read, or some statement that is no query.
    pub only_for: Option<Vec<String>>,
    /// A relation whose rows all have such a home may be a view of them.
    pub viewed: &'static [Home],
    /// Why any other relation is copied, as a clause that follows "because".
    pub why: &'static str,
}

pub struct Loader<'a> {
    database: &'a Database,
    program: &'a Program,
    vocabulary: Vocabulary,
    catalog: Catalog,
    pending: BTreeMap<String, Pending<'a>>,
    /// The parts that fingerprinting has read already, by statement.
    fingerprinted: HashMap<usize, Part>,
    temporary_tables: Vec<String>,
    /// The scans of rows in memory that no view reads.
    temporary_frames: Vec<String>,
    /// Of the text that is kept in memory.
    held_bytes: u64,
    gauge: Gauge,
    mistakes: Mistakes,
    /// Set if only the columns that the program reads are wanted.
    demand: Option<Demand>,
    loading: &'a Loading,
    /// Text is read for its types, though no rows are loaded.
    surveys_text: bool,
}

/// A statement that loads rows, after its index in the program.
type Numbered<'a> = (usize, &'a Source, &'a Span);

fn source_statements(program: &Program) -> impl Iterator<Item = Numbered<'_>> {
    program.statements.iter().enumerate().filter_map(|(index, statement)| match &statement.kind {
        StatementKind::Source(source) => Some((index, source, &statement.span)),
        _ => None,
    })
}

pub fn reads_relations(program: &Program) -> bool {
    source_statements(program).any(|(_, source, _)| !read_by(source).is_empty())
}

/// The paths and globs that a program reads, each with the folder that it is relative to.
pub fn input_paths(program: &Program) -> Vec<(&Path, String)> {
    let paths = source_statements(program).filter_map(|(_, source, _)| {
        let (written, paths) = match source.origin.as_ref()? {
            Origin::Files(path) => (path, vec![path.text.clone()]),
            Origin::Sql(select, _) => {
                (select, select::paths_in(&select.text).into_iter().map(|(path, _)| path).collect())
            }
            Origin::Given(_) => return None,
        };
        Some(paths.into_iter().map(|path| (written.span.source.folder.as_path(), path)))
    });
    paths.flatten().unique().collect()
}

impl<'a> Loader<'a> {
    pub fn new(database: &'a Database, program: &'a Program, loading: &'a Loading) -> Self {
        let (catalog, pending, fingerprinted, temporary_tables, mistakes) = Default::default();
        Self {
            database,
            program,
            vocabulary: program.vocabulary.clone(),
            catalog,
            pending,
            fingerprinted,
            temporary_tables,
            temporary_frames: Vec::new(),
            held_bytes: 0,
            gauge: Gauge::default(),
            mistakes,
            demand: None,
            loading,
            surveys_text: false,
        }
    }

    pub fn showing(self, gauge: Gauge) -> Self {
        Self { gauge, ..self }
    }

    pub fn load(mut self) -> Result<Catalog> {
        for (kind, name) in self.database.records::<(String, String)>(&template!("load/earlier_relations"))? {
            self.database.execute(&format!("DROP {kind} {INTERNAL}.{name}"))?;
        }
        self.gather()?;
        std::mem::take(&mut self.mistakes).finish()?;
        self.database.drop_tables(&self.temporary_tables)?;
        self.temporary_frames.iter().for_each(|scan| self.database.release(scan));
        self.catalog.shared_id = ids::check(self.database, &self.catalog)?;
        self.add_merges();
        self.mistakes.finish().map(|()| self.catalog)
    }

    /// The relations and their columns, as far as they can be known without the rows.
    pub fn read_schemas(mut self, mistakes: &mut Mistakes) -> Result<Catalog> {
        self.catalog.schemas_only = true;
        self.gather()?;
        self.add_merges();
        mistakes.keep(self.mistakes.finish());
        Ok(self.catalog)
    }

    /// The same with the types that a run would find. Those of text take a pass over it, and triples have no schema but their rows.
    pub fn read_types(mut self) -> Result<Catalog> {
        if source_statements(self.program).any(|(_, source, _)| source.kind == SourceKind::Triples) {
            self.database.execute(&format!("CREATE SCHEMA {INTERNAL}"))?;
            return self.load();
        }
        self.surveys_text = true;
        let mut mistakes = Mistakes::default();
        let catalog = self.read_schemas(&mut mistakes)?;
        mistakes.finish().map(|()| catalog)
    }

    fn gather(&mut self) -> Result<()> {
        self.gather_triples()?;
        // Not earlier: the IRIs in the triples decide what relations are called.
        self.demand =
            self.loading.only_for.as_ref().map(|queries| Demand::of(self.program, queries, &self.vocabulary));
        let tables =
            source_statements(self.program).filter(|(_, source, _)| source.kind != SourceKind::Triples);
        let (derived, read): (Vec<_>, Vec<_>) =
            tables.partition(|(_, source, _)| !select::read_by(source).is_empty());
        // A SELECT is bound only once its tables have their types.
        self.surveys_text |= !derived.is_empty();
        read.into_iter().for_each(|statement| self.try_source(statement));
        // The role of a fact that the program states may come from such a statement.
        for (_, source, span) in &derived {
            let declared = source.relation.iter().try_for_each(|name| {
                self.pending(self.vocabulary.relation(name)?, source.kind, span).map(drop)
            });
            self.mistakes.keep(declared);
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
        self.finish_in_order(derived);
        Ok(())
    }

    fn try_source(&mut self, (index, source, span): Numbered) {
        if let Err(error) = self.add_source(index, source, span) {
            self.mistakes.push(error.at(span));
            // What a broken source would have declared must not be reported as unknown too.
            self.catalog.open |= source.relation.is_none();
            self.catalog
                .unread
                .extend(source.relation.iter().filter_map(|name| self.vocabulary.relation(name).ok()));
        }
    }

    /// In the order of their names, except that each comes after those which its `derived` statements read.
    fn finish_in_order(&mut self, derived: Vec<Numbered>) {
        let name_of = |source: &Source| self.vocabulary.relation(source.relation.as_ref()?).ok();
        let mut derived =
            derived.into_iter().into_group_map_by(|(_, source, _)| name_of(source).unwrap_or_default());
        let reads = |statements: &[Numbered], name: &str| {
            statements
                .iter()
                .flat_map(|(_, source, _)| select::read_by(source))
                .any(|own| own.eq_ignore_ascii_case(name))
        };
        while !self.pending.is_empty() {
            let waits = |name: &String| {
                derived.get(name).is_some_and(|own| self.pending.keys().any(|other| reads(own, other)))
            };
            let Some(name) = self.pending.keys().find(|name| !waits(name)).cloned() else {
                return self.refuse_cycle(derived.into_values().flatten().collect());
            };
            let statements = derived.remove(&name).unwrap_or_default();
            // Whatever is wrong with an input has been said, and triples are not read for their schema.
            let lacks_input = !statements.is_empty()
                && (self.catalog.open || self.catalog.unread.iter().any(|own| reads(&statements, own)));
            match lacks_input {
                true => self.catalog.unread.push(name.clone()),
                false => statements.into_iter().for_each(|statement| self.try_source(statement)),
            }
            let mut pending = self.pending.remove(&name).expect("it was just found");
            if pending.parts.is_empty() && pending.stated.is_empty() && self.catalog.unread.contains(&name) {
                continue;
            }
            match self.finish_relation(&name, &mut pending) {
                Ok(relation) => self.catalog.relations.push(relation),
                Err(error) => {
                    self.mistakes.push(error.at(&pending.span));
                    if !self.catalog.schemas_only {
                        return;
                    }
                    self.catalog.unread.push(name);
                }
            }
        }
    }

    fn refuse_cycle(&mut self, waiting: Vec<Numbered>) {
        let names = listed(self.pending.keys().map(|name| format!("`{name}`")), 10);
        let (_, _, span) =
            waiting.into_iter().min_by_key(|(index, ..)| *index).expect("some statement waits");
        let error = span.error(format!("`from sql` reads in a cycle, so this cannot be loaded: {names}"));
        self.mistakes
            .push(error.help("give the rows as they are loaded a name of their own, and select from that"));
        self.catalog.unread.extend(std::mem::take(&mut self.pending).into_keys());
    }

    fn finish_relation(&mut self, name: &str, pending: &mut Pending) -> Result<Relation> {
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

    /// The same for rows in memory. Returns their scan.
    fn scanned(&mut self, frame: Frame) -> String {
        let scan = self.database.scan(frame);
        self.temporary_frames.push(scan.clone());
        scan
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
}
