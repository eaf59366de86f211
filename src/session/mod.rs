//! A built program, and the library's interface to it.
//!
//! | Part | Job |
//! |---|---|
//! | `stages`, `answering` | the order of the stages, before and after the priority |
//! | `store`, `cache` | the `--db` file, and which stages it spares |
//! | `tables`, `repair` | the public tables, and one repair |

mod answering;
mod cache;
mod repair;
mod stages;
mod store;
pub mod tables;

use std::cell::RefCell;
use std::collections::BTreeMap;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;

use self::cache::Cache;
pub use self::repair::{
    Chosen, Corrections, Holds, Keep, LEADING, Listing, Mending, Reason, Reasons, Removals, Repaired,
};
use self::stages::Built;
use self::store::MIGRATED;
pub use self::store::{Stage, Store};
use self::tables::{
    ANSWERS, CHANGES, GRADES, RELIABILITY, REMOVED, REPAIRED, UserSql, WARNINGS, publish, views,
};
use crate::base::{Error, ErrorKind, Options, Repairs, Result, Semantics, UniqueNames};
use crate::engines::{Database, Deadline, Rows};
use crate::load::{self, Catalog, Fact, Home, Loader, Loading};
use crate::logic::Theory;
use crate::logic::dialects::{Foreign, Language};
use crate::plan::{self, Needs};
use crate::reason::conflicts::{self_match_warnings, unsatisfiable_warning};
use crate::reason::priority::cancelled_warning;
use crate::reason::survival::Grader;
use crate::syntax::Program;

/// A program's data, loaded, with its conflicts and priority: ready for queries.
pub struct Session {
    pub(crate) database: Database,
    pub(crate) store: RefCell<Store>,
    pub(crate) options: Options,
    pub(crate) built: Built,
    warnings: Vec<String>,
    /// What is known of the repairs, once a query has needed it.
    settled: Option<Grader>,
    /// For each `key` that a query has asked about, the keys of which several rows stay.
    kept_twice: BTreeMap<usize, u64>,
}

/// The rows of a query or of SQL.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Table {
    /// The columns, which are known even if there is no row.
    pub schema: SchemaRef,
    /// The rows.
    pub batches: Vec<RecordBatch>,
    /// How many answers the timeout left open. Under one semantics they are not among the rows.
    /// A group whose ranges are safe but not proved tight counts too, and is among them.
    pub unknown: usize,
    /// What the rows do not show, or what may make them mislead.
    pub warnings: Vec<String>,
}

impl Table {
    pub(crate) fn of(schema: SchemaRef, batches: impl Iterator<Item = Result<RecordBatch>>) -> Result<Self> {
        Ok(Self { schema, batches: batches.collect::<Result<_>>()?, unknown: 0, warnings: Vec::new() })
    }
}

impl Session {
    /// Loads the program's data, finds the conflicts, and computes the priority.
    pub fn build(program: &Program, options: &Options) -> Result<Self> {
        Self::build_for(&*program.fetched(options)?, &Needs::session(program), options)
    }

    pub(crate) fn build_for(program: &Program, needs: &Needs, options: &Options) -> Result<Self> {
        let database = Database::in_memory(options)?;
        let mut store = Store::open(&database, options.db.as_deref())?;
        let mut migrated = Vec::new();
        let mut build = |store: &mut Store| {
            let built =
                stages::run(&database, Cache::new(&database, store, options), program, needs, options)?;
            if store.persistent {
                let names = built.theory.queries.iter().map(|query| query.name.clone());
                migrated.extend(names.filter(|name| store.has(&format!("{ANSWERS}{name}"), MIGRATED)));
                publish(&database, store, &built)?;
            }
            Ok(built)
        };
        // A build that fails in memory leaves no session, and so has nothing to undo.
        let built = if store.persistent { store.transaction(&database, build) } else { build(&mut store) }?;
        database.detach_sources()?;
        let mut warnings =
            [program.warnings.clone(), built.theory.warnings(), built.warnings.clone()].concat();
        warnings.extend(unsatisfiable_warning(&built.conflicts.unsatisfiable));
        warnings.extend(self_match_warnings(&built.conflicts, &built.theory, program));
        if options.repairs != Repairs::Subset {
            warnings.extend(cancelled_warning(&built.priority, &built.theory.preferences));
        }
        let mut session = Self {
            database,
            store: store.into(),
            options: options.clone(),
            built,
            warnings,
            settled: None,
            kept_twice: BTreeMap::new(),
        };
        if options.db.is_some() && !session.theory().warned.is_empty() {
            session.store_warnings()?;
        }
        if options.db.is_some() && !session.theory().polls().is_empty() {
            session.store_reliability()?;
        }
        // An older file keeps its answers, and they become those of this release.
        for name in migrated {
            session.store_answers(&name)?;
        }
        Ok(session)
    }

    /// A file that is read in place may fail in any later statement. Copying it shows which file it is.
    pub(crate) fn with_file_named(
        error: Error,
        program: &Program,
        needs: &Needs,
        options: &Options,
    ) -> Error {
        let copy = || {
            let database = Database::in_memory(options)?;
            Store::open(&database, None)?;
            Loader::new(&database, program, &Loading::default()).load()
        };
        let is_in_place = plan::loading(program, needs, options).viewed.contains(&Home::Files);
        if error.kind == ErrorKind::Engine && is_in_place { copy().err().unwrap_or(error) } else { error }
    }

    /// What was read in a doubtful way, or could not be honoured. None of it stopped the build.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The names of the program's queries.
    pub fn queries(&self) -> Vec<&str> {
        self.built.theory.queries.iter().map(|query| query.name.as_str()).collect()
    }

    /// Answers a query of the program, in sorted rows. The timeout starts anew with each call.
    pub fn query(&mut self, name: &str, semantics: Semantics) -> Result<Table> {
        self.restart_timeout();
        let (table, doubts) = self.answer(name, semantics, collect)?;
        let mut warnings = self.repeats_counted(name)?;
        warnings.extend(doubts.about_unlisted(name));
        warnings.extend(doubts.about_timeout(name, semantics));
        Ok(Table { unknown: doubts.unknown + doubts.loose, warnings, ..table })
    }

    /// The same for a query in SQL over the program's relations, as `query --sql` takes it.
    pub fn query_sql(&mut self, sql: &str, semantics: Semantics) -> Result<Table> {
        self.query_in(Language::Sql, sql, semantics)
    }

    /// DuckDB's own result of that SQL, with its names and its repeated rows. It is an error if that differs between repairs.
    pub fn query_plain(&mut self, sql: &str) -> Result<Table> {
        self.query_in(Language::PlainSql, sql, Semantics::Ar)
    }

    fn query_in(&mut self, language: Language, sql: &str, semantics: Semantics) -> Result<Table> {
        let known = self.built.theory.warnings();
        self.with_sql(language, sql, |session, name| {
            let mut table = session.query(name, semantics)?;
            let new = session.built.theory.warnings().into_iter().filter(|warning| !known.contains(warning));
            table.warnings.extend(new);
            Ok(table)
        })
    }

    /// Adds a query in SQL to the program's for as long as `work` takes, which gets its name.
    pub(crate) fn with_sql<T>(
        &mut self,
        language: Language,
        sql: &str,
        work: impl FnOnce(&mut Self, &str) -> Result<T>,
    ) -> Result<T> {
        let queries = self.built.theory.queries.clone();
        let query =
            Foreign { language, ..Foreign::sql(&UniqueNames::reserving(&self.queries()).claim("sql"), sql) };
        let extent = self.built.theory.schema.extent();
        let result =
            query.add_to(&self.database, &mut self.built.theory).and_then(|()| work(self, &query.name));
        self.built.theory.queries = queries;
        self.built.theory.schema.shrink_to(extent);
        result
    }

    /// Runs SQL over the tables. Queries whose `answers` it reads are answered first.
    pub fn sql(&mut self, sql: &str) -> Result<Table> {
        self.restart_timeout();
        let (table, unknown) = self.run_sql(sql, collect)?;
        Ok(Table { unknown, ..table })
    }

    pub(crate) fn theory(&self) -> &Theory {
        &self.built.theory
    }

    pub(crate) fn catalog(&self) -> &Catalog {
        self.built.theory.catalog()
    }

    pub(crate) fn look_up(&self, facts: impl IntoIterator<Item = Fact>) -> Result<load::Rows> {
        load::look_up(&self.database, self.catalog(), facts)
    }

    fn publish(&mut self) -> Result<()> {
        self.store.get_mut().transaction(&self.database, |store| publish(&self.database, store, &self.built))
    }

    pub(crate) fn tables(&mut self) -> Result<Vec<tables::Described>> {
        self.publish()?;
        tables::describe(&self.database, &self.built.theory)
    }

    pub(crate) fn restart_timeout(&mut self) {
        if let Some(grader) = &mut self.settled {
            grader.engine.set_deadline(Deadline::of(&self.options));
        }
    }

    /// Passes the rows of a user's SQL to `read`. Also returns how many of the answers that it reads are unknown.
    pub(crate) fn run_sql<T>(
        &mut self,
        sql: &str,
        read: impl FnOnce(Rows) -> Result<T>,
    ) -> Result<(T, usize)> {
        let sql = UserSql::new(sql);
        if let Some((schema, name, view)) =
            views::renamed(&self.built.theory).find(|(schema, name, _)| sql.names_exactly(schema, name))
        {
            let message = format!(
                "SQL ignores letter case, so `{schema}.{name}` would read another table than that of `{name}`"
            );
            return Err(Error::new(message).help(format!("write `{schema}.{view}`")));
        }
        self.publish()?;
        let mut queries: Vec<String> = self.queries().into_iter().map(String::from).collect();
        queries.retain(|name| sql.reads_answers(&views::query_view(&self.built.theory, name)));
        let mut unknown = 0;
        for name in queries {
            let graded = self.store_answers(&name)?;
            unknown += graded.inexact.len() + graded.loose.len();
        }
        if sql.reads_table(GRADES) {
            unknown += self.store_grades(None)?;
        }
        if sql.reads_table(WARNINGS) {
            self.store_warnings()?;
        }
        if sql.reads_table(RELIABILITY) {
            self.store_reliability()?;
        }
        if sql.reads_table(REMOVED) {
            self.store_removed(None)?;
        }
        if sql.reads_table(CHANGES) {
            self.store_usual_changes()?;
        }
        if sql.reads_schema(REPAIRED) {
            self.store_repair(None)?;
        }
        // The repairs decide where a merged field is NULL.
        if sql.reads_schema("causes") && !self.built.theory.catalog().merges.is_empty() {
            self.settle()?;
        }
        // Each transaction brings the table `stages` up to date.
        self.store.get_mut().transaction(&self.database, |_| Ok(()))?;
        let run = || read(self.database.materialized(&sql.ordered())?);
        Ok((self.database.in_order(run)?, unknown))
    }
}

fn collect(rows: Rows) -> Result<Table> {
    Table::of(rows.schema(), rows)
}
