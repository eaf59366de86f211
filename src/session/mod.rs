//! The order of the stages, and the library's interface to their results.

pub mod store;
pub mod views;

use std::cell::RefCell;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use itertools::Itertools;
use sqlparser::tokenizer::{Token, Tokenizer};
use xxhash_rust::xxh3::Xxh3;

use crate::base::error::{Mistakes, Result};
use crate::base::options::{Options, Semantics};
use crate::base::progress::Progress;
use crate::base::prose::listed;
use crate::engines::database::{Database, INTERNAL, Rows};
use crate::engines::solver::Deadline;
use crate::load::Loader;
use crate::plan::dialects::Foreign;
use crate::plan::logic::Named;
use crate::plan::theory::{Query, Theory};
use crate::reason::answers::{self, Graded, Support};
use crate::reason::conflicts::batches;
use crate::reason::conflicts::{self, Conflicts};
use crate::reason::priority::{self, Priority};
use crate::reason::repairs::{self, Engine};
use crate::session::store::{Store, fingerprint};
use crate::syntax::program::Program;

/// A program's data, loaded, with its conflicts and priority: ready for queries.
pub struct Session {
    pub(crate) database: Database,
    pub(crate) store: RefCell<Store>,
    pub(crate) options: Options,
    pub(crate) built: Built,
    warnings: Vec<String>,
    /// The repair engine and the table of its fates, once a query has needed them.
    settled: Option<(Engine, String)>,
}

/// What the stages up to the priority found.
pub(crate) struct Built {
    pub theory: Theory,
    pub conflicts: Conflicts,
    /// How often each preference rule fired.
    pub fired: Vec<u64>,
    pub priority: Priority,
    load_fingerprint: String,
    priority_fingerprint: String,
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
    pub unknown: usize,
}

const ANSWERS: &str = "answers ";

fn answers_table(query: &str) -> String {
    format!("{INTERNAL}.answers_{:032x}", xxhash_rust::xxh3::xxh3_128(query.as_bytes()))
}

fn run_stages(
    database: &Database,
    store: &mut Store,
    program: &Program,
    foreign: &[Foreign],
    options: &Options,
) -> Result<Built> {
    let progress = Progress::new(options.progress, 4);
    let (mut loader, mut inputs) = (Loader::new(database, program), Xxh3::new());
    if store.persistent {
        loader.fingerprint(&mut inputs)?;
    }
    let load_fingerprint = fingerprint(inputs.digest128());
    let catalog = progress.during("loading", || {
        store.stage(database, "load", &load_fingerprint, || {
            loader
                .load(options.answers_only)
                .map(|catalog| (catalog.facts(), catalog))
                .map(|(rows, catalog)| (catalog, rows))
        })
    })?;
    let mut mistakes = Mistakes::default();
    let mut theory = Theory::resolve(program, catalog, options, &mut mistakes);
    mistakes.finish()?;
    foreign.iter().try_for_each(|query| query.add_to(&mut theory))?;

    // Derived relations are numbered as statements mention them, and their names appear in the result.
    let relations = theory.catalog().relations.iter().map(|relation| &relation.name).collect_vec();
    let inputs = fingerprint((&load_fingerprint, relations, &theory.rules, &theory.constraints));
    let conflicts: Conflicts = progress.during("finding conflicts", || {
        store.stage(database, "conflicts", &inputs, || {
            conflicts::find(database, &theory, options.max_violations)
                .map(|found| (found.clone(), found.count()))
        })
    })?;
    let inputs = fingerprint((inputs, &theory.preferences));
    let fired: Vec<u64> = progress.during("applying preference rules", || {
        store.stage(database, "pref_init", &inputs, || {
            priority::fire(database, &theory, options.compare_all_facts)
                .map(|fired| (fired.clone(), fired.iter().sum()))
        })
    })?;
    let priority_fingerprint = fingerprint((inputs, options.cycles));
    let priority = progress.during("resolving cycles", || {
        store.stage(database, "priority", &priority_fingerprint, || {
            let batches = if fired.iter().any(|&count| count > 0) {
                batches::plan(database, &conflicts, options.memory_limit)?
            } else {
                Vec::new()
            };
            priority::compute(database, batches, &fired, options)
                .map(|priority| (priority.clone(), priority.kept))
        })
    })?;
    Ok(Built { theory, conflicts, fired, priority, load_fingerprint, priority_fingerprint })
}

impl Built {
    /// Makes the public views, and removes the answers that no longer follow from the tables.
    fn publish(&self, database: &Database, store: &mut Store) -> Result<()> {
        let theory = &self.theory;
        let is_stale = |stage: &str, state: &str| {
            let current =
                |name| theory.query(name).ok().is_none_or(|query| state.contains(&fingerprint(query)));
            stage
                .strip_prefix(ANSWERS)
                .is_some_and(|name| !state.contains(&self.priority_fingerprint) || !current(name))
        };
        for stage in store.forget(is_stale) {
            views::remove(database, &stage)?;
            database.drop_tables([answers_table(&stage[ANSWERS.len()..])])?;
        }
        let names = theory
            .constraints
            .iter()
            .map(|rule| &rule.name)
            .chain(theory.preferences.iter().map(|rule| &rule.name))
            .collect_vec();
        let inputs = fingerprint((&self.load_fingerprint, theory.constraints.len(), names));
        store.stage(database, "views", &inputs, || {
            Ok((views::publish_tables(database, theory, "views")?, 0))
        })?;
        let queries = theory.queries.iter().map(|query| (&query.name, query)).collect_vec();
        let inputs = fingerprint((&self.load_fingerprint, &theory.rules, queries));
        store.stage(database, "causes", &inputs, || {
            Ok((views::publish_causes(database, theory, "causes")?, 0))
        })
    }
}

impl Session {
    /// Loads the program's data, finds the conflicts, and computes the priority.
    pub fn build(program: &Program, options: &Options) -> Result<Self> {
        Self::build_with(program, &[], options)
    }

    pub(crate) fn build_with(program: &Program, foreign: &[Foreign], options: &Options) -> Result<Self> {
        let database = Database::in_memory(options)?;
        let mut store = Store::open(&database, options.db.as_deref())?;
        let built = store.transaction(&database, |store| {
            let built = run_stages(&database, store, program, foreign, options)?;
            store.persistent.then(|| built.publish(&database, store)).transpose()?;
            Ok(built)
        })?;
        let mut warnings = [program.warnings.clone(), built.theory.warnings()].concat();
        if !built.conflicts.unsatisfiable.is_empty() {
            warnings.push(unsatisfiable_warning(&built.conflicts.unsatisfiable));
        }
        Ok(Self { database, store: store.into(), options: options.clone(), built, warnings, settled: None })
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
        let (table, unknown) = self.answer(name, semantics, collect)?;
        Ok(Table { unknown, ..table })
    }

    /// Runs SQL over the tables. Queries whose `answers` it reads are answered first.
    pub fn sql(&mut self, sql: &str) -> Result<Table> {
        self.restart_timeout();
        let (table, unknown) = self.run_sql(sql, collect)?;
        Ok(Table { unknown, ..table })
    }

    fn restart_timeout(&mut self) {
        self.settled
            .iter_mut()
            .for_each(|(engine, _)| engine.set_deadline(Deadline::after(self.options.timeout)));
    }

    /// Settles the forced facts, once. The timeout starts when that is done.
    pub(crate) fn settle(&mut self) -> Result<()> {
        if self.settled.is_some() {
            return Ok(());
        }
        let (database, options) = (&self.database, &self.options);
        self.settled = Some(self.store.get_mut().timed(database, "settle", || {
            let mut engine = Engine::new(options);
            for batch in batches::plan(database, &self.built.conflicts, options.memory_limit)? {
                let mut problem = repairs::load(database, &batch, options.repairs)?;
                let incidence = problem.incidence();
                engine.add(&mut problem, &incidence);
            }
            let fates = database.integer_table(
                "fates",
                ["fact", "fate"],
                engine.doubtful().map(|(fact, fate)| [fact, fate as i32]),
            )?;
            let open = engine.doubtful().filter(|(_, fate)| *fate == repairs::Fate::Open).count();
            engine.set_deadline(Deadline::after(options.timeout));
            Ok(((engine, fates), open as u64))
        })?);
        Ok(())
    }

    /// The engine, and the table of the facts that are not settled in. `settle` comes first.
    pub(crate) fn settled(&self) -> (&Engine, &str) {
        self.settled
            .as_ref()
            .map(|(engine, fates)| (engine, fates.as_str()))
            .expect("the facts are settled first")
    }

    fn grade(&self, query: &Named<Query>, semantics: Semantics) -> Result<Graded> {
        let (engine, fates) = self.settled();
        let support = Support { database: &self.database, fates, with_lost: semantics == Semantics::All };
        answers::grade(&support, &self.built.theory, engine, query, semantics)
    }

    /// Grades every candidate of a query into `answers.NAME`, unless that is there already.
    fn store_answers(&mut self, name: &str) -> Result<Graded> {
        let (stage, table) = (format!("{ANSWERS}{name}"), answers_table(name));
        let basis = [self.built.priority_fingerprint.clone(), fingerprint(self.built.theory.query(name)?)];
        let inputs = fingerprint((&basis, self.options.repairs));
        if !self.store.get_mut().has(&stage, &inputs) {
            self.settle()?;
        }
        let (database, query, mut inexact) = (&self.database, self.built.theory.query(name)?, Vec::new());
        self.store.borrow_mut().transaction(database, |store| {
            store.stage(database, &stage, &inputs, || {
                let mut graded = self.grade(query, Semantics::All)?;
                let rows =
                    database.number(&format!("CREATE OR REPLACE TABLE {table} AS FROM {}", graded.source))?;
                views::publish_answers(database, &self.built.theory, query, &table, &stage)?;
                inexact = std::mem::take(&mut graded.inexact);
                graded.release(database).map(|()| (basis, rows))
            })?;
            if !inexact.is_empty() {
                store.distrust(&stage);
            }
            Ok(())
        })?;
        Ok(Graded { source: table, inexact, tables: Vec::new() })
    }

    pub(crate) fn graded(&mut self, name: &str, semantics: Semantics) -> Result<Graded> {
        let progress = Progress::new(self.options.progress, 1);
        progress.during(&format!("answering {name}"), || {
            if self.store.get_mut().persistent {
                return self.store_answers(name);
            }
            self.built.theory.query(name)?;
            self.settle()?;
            self.store.borrow_mut().timed(&self.database, &format!("grades {name}"), || {
                let graded = self.grade(self.built.theory.query(name)?, semantics)?;
                let candidates = self.database.count(&graded.tables[0])?;
                Ok((graded, candidates))
            })
        })
    }

    /// Passes a query's rows to `read`. Also returns how many answers are unknown.
    pub(crate) fn answer<T>(
        &mut self,
        name: &str,
        semantics: Semantics,
        read: impl FnOnce(Rows) -> Result<T>,
    ) -> Result<(T, usize)> {
        let graded = self.graded(name, semantics)?;
        let result = read(self.database.stream(&graded.select(self.built.theory.query(name)?, semantics))?)?;
        let unknown = graded.unknown(semantics);
        graded.release(&self.database).map(|()| (result, unknown))
    }

    pub(crate) fn run_sql<T>(
        &mut self,
        sql: &str,
        read: impl FnOnce(Rows) -> Result<T>,
    ) -> Result<(T, usize)> {
        let tokens =
            Tokenizer::new(&sqlparser::dialect::DuckDbDialect {}, sql).tokenize().unwrap_or_default();
        let tokens = tokens.into_iter().filter(|token| !matches!(token, Token::Whitespace(_))).collect_vec();
        self.store
            .get_mut()
            .transaction(&self.database, |store| self.built.publish(&self.database, store))?;
        let mut unknown = 0;
        for name in self
            .queries()
            .into_iter()
            .filter(|name| reads_answers(&tokens, name))
            .map(String::from)
            .collect_vec()
        {
            unknown += self.store_answers(&name)?.unknown(Semantics::All);
        }
        self.store.get_mut().record(&self.database)?;
        let sorted = format!("SELECT * FROM query({}) ORDER BY ALL", crate::engines::sql::text(sql));
        let run = || read(self.database.materialized(if lacks_order(&tokens) { &sorted } else { sql })?);
        Ok((self.database.with_setting("preserve_insertion_order", "true", run)?, unknown))
    }
}

pub(crate) fn unsatisfiable_warning(relations: &[String]) -> String {
    format!(
        "unsatisfiable whatever the data, so that any fact of them is a conflict by itself: {}",
        listed(relations, 20)
    )
}

fn collect(rows: Rows) -> Result<Table> {
    Ok(Table { schema: rows.schema(), batches: rows.collect::<Result<_>>()?, unknown: 0 })
}

fn is_word(token: &Token, wanted: &str) -> bool {
    matches!(token, Token::Word(word) if word.value.to_lowercase() == wanted.to_lowercase())
}

fn reads_answers(tokens: &[Token], query: &str) -> bool {
    tokens
        .windows(3)
        .any(|three| is_word(&three[0], "answers") && three[1] == Token::Period && is_word(&three[2], query))
}

/// Whether this is one query that leaves the order of its rows to chance.
fn lacks_order(tokens: &[Token]) -> bool {
    let tokens = tokens.strip_suffix(&[Token::SemiColon]).unwrap_or(tokens);
    let mut depth = 0;
    let mut outermost = tokens.iter().filter(|token| {
        depth += i32::from(**token == Token::LParen) - i32::from(**token == Token::RParen);
        depth == 0
    });
    let is_query = tokens
        .first()
        .is_some_and(|first| ["select", "from", "with"].iter().any(|word| is_word(first, word)));
    is_query
        && !outermost.any(|token| {
            *token == Token::SemiColon
                || ["order", "insert", "update", "delete"].iter().any(|word| is_word(token, word))
        })
}
