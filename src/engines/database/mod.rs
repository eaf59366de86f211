//! All that touches DuckDB's API.
//!
//! | Part | Job |
//! |---|---|
//! | `rows` | results, as Arrow batches |
//! | `frames`, `lookup` | let SQL read batches and arrays that live in Rust |

mod frames;
mod lookup;
mod rows;

use std::cell::{Cell, OnceCell, RefCell};
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Int32Array, RecordBatch, StringArray};
use arrow::datatypes::Int32Type;
use duckdb::{Config, Connection};

pub use self::frames::Frame;
use self::frames::Frames;
pub use self::lookup::Lookup;
use self::lookup::Lookups;
pub use self::rows::Rows;
use self::rows::failure;
use super::printing::cells_of;
use super::sql;
use super::sql::functions::Functions;
use crate::base::{Context, Error, Interrupt, Options, Result, Scratch, Shared, locked_elsewhere};

/// The optimizer that would move a repeated expression out of its `try`.
const HOISTING: &str = "common_subexpressions";

/// The schema of the tables that are ours alone. The public views read them.
pub const INTERNAL: &str = "_tiebreak";

pub struct Database {
    connection: Connection,
    /// The statements since the last `take_log`, for the `stages` table.
    log: RefCell<Vec<String>>,
    names_given: Cell<usize>,
    limited: bool,
    /// The bytes that the machine has, or its container, once that has been asked.
    machine_memory: Cell<Option<u64>>,
    lookups: Lookups,
    /// After the connection, whose vectors may point into them.
    frames: Frames,
    interrupt: Option<Interrupt>,
    /// The files that are attached for reading, each with its name.
    sources: RefCell<Vec<(Shared, String)>>,
    functions: OnceCell<Functions>,
    has_guards: Cell<bool>,
    _spill: Scratch,
}

/// A tuple that a row can be read into.
pub trait Record: for<'a> TryFrom<&'a duckdb::Row<'a>, Error = duckdb::Error> {}

impl<T: for<'a> TryFrom<&'a duckdb::Row<'a>, Error = duckdb::Error>> Record for T {}

impl Database {
    pub fn in_memory(options: &Options) -> Result<Self> {
        let spill = Scratch::inside(&std::env::temp_dir())?;
        let mut settings = vec![
            // Both would reach for the network.
            ("autoinstall_known_extensions", "false".to_string()),
            ("autoload_known_extensions", "false".into()),
            ("enable_external_file_cache", "false".into()),
            ("preserve_insertion_order", "false".into()),
            ("temp_directory", spill.path().to_string_lossy().into()),
            ("threads", options.thread_count().to_string()),
        ];
        // The other half is for the graphs, and for what DuckDB does not count.
        settings.extend(options.memory_limit.map(|bytes| ("memory_limit", format!("{}B", bytes / 2))));
        let config =
            settings.iter().try_fold(Config::default(), |config, (name, value)| config.with(name, value));
        let connection = config.and_then(Connection::open_in_memory_with_flags).map_err(failure)?;
        let lookups = Lookups::default();
        connection
            .register_scalar_function_with_state::<Lookups>(lookup::FUNCTION, &lookups)
            .map_err(failure)?;
        let frames = Frames::default();
        connection
            .register_table_function_with_extra_info::<Frames, _>(frames::FUNCTION, &frames)
            .map_err(failure)?;
        if let Some(interrupt) = &options.context.interrupt {
            let handle = connection.interrupt_handle();
            interrupt.hold().push(Box::new(move || handle.interrupt()));
        }
        let database = Self {
            connection,
            log: RefCell::default(),
            names_given: Cell::new(0),
            limited: options.memory_limit.is_some(),
            machine_memory: Cell::new(options.switches.machine_memory),
            lookups,
            frames,
            interrupt: options.context.interrupt.clone(),
            sources: RefCell::default(),
            functions: OnceCell::new(),
            has_guards: Cell::new(false),
            _spill: spill,
        };
        // With less, the threads of a scan wait for each other whenever its rows are read in order.
        let buffer = options.memory_limit.map_or(32 << 20, |bytes| (bytes / 64).min(32 << 20));
        database
            .connection
            .execute_batch(&format!("SET streaming_buffer_size = '{buffer}B'"))
            .map_err(failure)?;
        // Without ICU there is no such setting, and times are in UTC anyway.
        database.connection.execute_batch("SET TimeZone = 'UTC'").ok();
        Ok(database)
    }

    pub fn is_limited(&self) -> bool {
        self.limited
    }

    pub fn lookup(&self, value_at: impl Fn(i64) -> i32 + Send + Sync + 'static) -> Lookup {
        self.lookups.add(value_at)
    }

    /// 1 for the keys whose flag is set, and 0 for all others.
    pub fn flags(&self, flags: Vec<bool>) -> Lookup {
        self.lookup(move |key| (flags.get(key as usize) == Some(&true)).into())
    }

    /// A table function for the frame's rows, each after its number.
    pub fn scan(&self, frame: Frame) -> String {
        self.frames.add(frame)
    }

    /// Frees the rows of such a scan. No view may read it.
    pub fn release(&self, scan: &str) {
        self.frames.release(scan);
    }

    /// The bytes that DuckDB takes before it spills.
    pub fn memory(&self) -> Result<u64> {
        let limit = self.text("SELECT current_setting('memory_limit')")?;
        Ok(limit.parse::<bytesize::ByteSize>().map_or(0, |size| size.as_u64()))
    }

    pub fn machine_memory(&self) -> Result<u64> {
        if let Some(bytes) = self.machine_memory.get() {
            return Ok(bytes);
        }
        // With no limit, DuckDB gives itself four fifths. Under one, the user has said what there is.
        let bytes = if self.limited { u64::MAX } else { self.memory()? / 4 * 5 };
        self.machine_memory.set(Some(bytes));
        Ok(bytes)
    }

    /// From now on DuckDB takes half of the machine's memory, as it does of a limit.
    pub fn share_memory(&self) -> Result<()> {
        // With less it can run no statement.
        const LEAST: u64 = 256 << 20;
        let half = (self.machine_memory()? / 2).max(LEAST);
        if self.limited { Ok(()) } else { self.execute(&format!("SET memory_limit = '{half}B'")) }
    }

    pub fn functions(&self) -> Result<&Functions> {
        if let Some(known) = self.functions.get() {
            return Ok(known);
        }
        let rows = self.records(&sql::template!("values/functions", own = lookup::FUNCTION))?;
        Ok(self.functions.get_or_init(|| Functions::of(rows)))
    }

    pub fn take_log(&self) -> String {
        self.log.take().join("\n")
    }

    fn note(&self, sql: &str) {
        self.log.borrow_mut().push(format!("{};", sql.trim_end().trim_end_matches(';')));
    }

    /// A name that no temporary table has yet.
    pub fn fresh_name(&self, stem: &str) -> String {
        self.names_given.set(self.names_given.get() + 1);
        format!("_{stem}_{}", self.names_given.get())
    }

    pub fn execute(&self, sql: &str) -> Result<()> {
        self.check_interrupt()?;
        self.note(sql);
        self.connection.execute_batch(sql).map_err(failure)
    }

    /// For a short statement that later ones rely on, such as one that undoes another. No interrupt stops it.
    pub fn insist(&self, sql: &str) -> Result<()> {
        let _uninterrupted = self.interrupt.as_ref().map(Interrupt::hold);
        self.note(sql);
        self.connection.execute_batch(sql).map_err(failure)
    }

    pub fn check_interrupt(&self) -> Result<()> {
        self.interrupt.as_ref().map_or(Ok(()), Interrupt::check)
    }

    fn prepare(&self, sql: &str) -> Result<duckdb::Statement<'_>> {
        self.note(sql);
        let statement = self.connection.prepare(sql).map_err(failure)?;
        self.check_interrupt().map(|()| statement)
    }

    /// Runs `work` with a setting changed.
    pub fn with_setting<T>(&self, name: &str, value: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let before = self.row(&format!("SELECT current_setting('{name}')"))?.concat();
        self.execute(&format!("SET {name} = {}", sql::text(value)))?;
        let result = work();
        let restored = self.insist(&format!("SET {name} = {}", sql::text(&before)));
        result.and_then(|result| restored.map(|()| result))
    }

    /// Runs `work` while DuckDB keeps the order of its scans.
    pub fn in_order<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.with_setting("preserve_insertion_order", "true", work)
    }

    /// Runs `work` without one more of DuckDB's optimizers.
    pub fn without_optimizer<T>(&self, name: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let others = if self.has_guards.get() { format!(",{HOISTING}") } else { String::new() };
        self.with_setting("disabled_optimizers", &format!("{name}{others}"), work)
    }

    /// From now on, statements may have the guards of `expression::guarded`.
    pub fn expect_guards(&self) -> Result<()> {
        if self.has_guards.replace(true) {
            Ok(())
        } else {
            self.insist(&format!("SET disabled_optimizers = '{HOISTING}'"))
        }
    }

    pub fn stream(&self, sql: &str) -> Result<Rows<'_>> {
        let mut statement = self.prepare(sql)?;
        drop(statement.stream_arrow([]).map_err(failure)?);
        Ok(Rows::of(statement, self.interrupt.as_ref()))
    }

    /// Computes the whole result first, so that other statements may run while it is read.
    pub fn materialized(&self, sql: &str) -> Result<Rows<'_>> {
        let mut statement = self.prepare(sql)?;
        drop(statement.query_arrow([]).map_err(failure)?);
        Ok(Rows::of(statement, self.interrupt.as_ref()))
    }

    /// A small result as tuples, such as `(u64, Option<String>)`.
    pub fn records<T: Record>(&self, sql: &str) -> Result<Vec<T>> {
        let mut statement = self.prepare(sql)?;
        let records = statement.query_map([], |row| T::try_from(row)).map_err(failure)?;
        records.collect::<duckdb::Result<_>>().map_err(failure)
    }

    /// The one text that a statement about no table gives. It is left out of the log.
    pub fn text(&self, sql: &str) -> Result<String> {
        self.check_interrupt()?;
        self.connection.query_row(sql, [], |row| row.get(0)).map_err(failure)
    }

    /// The first of them.
    pub fn record<T: Record>(&self, sql: &str) -> Result<Option<T>> {
        Ok(self.records(sql)?.into_iter().next())
    }

    /// A small result, with every value as text.
    pub fn cells(&self, sql: &str) -> Result<Vec<Vec<Option<String>>>> {
        let mut rows = Vec::new();
        for batch in self.materialized(sql)? {
            rows.extend(cells_of(&batch?)?);
        }
        Ok(rows)
    }

    /// The same, with NULL as empty text.
    pub fn rows(&self, sql: &str) -> Result<Vec<Vec<String>>> {
        let rows = self.cells(sql)?;
        Ok(rows.into_iter().map(|row| row.into_iter().map(Option::unwrap_or_default).collect()).collect())
    }

    /// The first row, or no cells if there is none.
    pub fn row(&self, sql: &str) -> Result<Vec<String>> {
        Ok(self.rows(sql)?.into_iter().next().unwrap_or_default())
    }

    /// The one number that a statement gives; NULL counts as 0.
    pub fn number(&self, sql: &str) -> Result<u64> {
        let cell = self.row(sql)?.concat();
        if cell.is_empty() { Ok(0) } else { cell.parse().context("reading a count") }
    }

    pub fn count(&self, table: &str) -> Result<u64> {
        self.number(&format!("SELECT count(*) FROM {table}"))
    }

    /// Streams rows of `N` columns of type INTEGER, none of them NULL.
    pub fn integers<const N: usize>(&self, sql: &str, mut visit: impl FnMut([i32; N])) -> Result<()> {
        for batch in self.stream(sql)? {
            let batch = batch?;
            let columns: [&[i32]; N] =
                std::array::from_fn(|at| &batch.column(at).as_primitive::<Int32Type>().values()[..]);
            (0..batch.num_rows()).for_each(|row| visit(columns.map(|column| column[row])));
        }
        Ok(())
    }

    /// Streams a column of type INTEGER[] beside one of type INTEGER.
    pub fn integer_lists(&self, sql: &str, mut visit: impl FnMut(&[i32], i32)) -> Result<()> {
        for batch in self.stream(sql)? {
            let batch = batch?;
            let (lists, tags) =
                (batch.column(0).as_list::<i32>(), batch.column(1).as_primitive::<Int32Type>());
            let members = lists.values().as_primitive::<Int32Type>().values();
            for (ends, &tag) in lists.value_offsets().windows(2).zip(tags.values()) {
                visit(&members[ends[0] as usize..ends[1] as usize], tag);
            }
        }
        Ok(())
    }

    /// The name and type of each column.
    pub fn describe(&self, select: &str) -> Result<Vec<(String, String)>> {
        self.records(&format!("DESCRIBE {select}"))
    }

    /// Appends to a table of the internal schema, or else to a temporary one.
    pub fn append(&self, table: &str, batches: impl IntoIterator<Item = Result<RecordBatch>>) -> Result<()> {
        let appender = match table.split_once('.') {
            Some((schema, name)) => self.connection.appender_to_db(name, schema),
            None => self.connection.appender_to_catalog_and_db(table, "temp", "main"),
        };
        let mut appender = appender.map_err(failure)?;
        for batch in batches {
            self.check_interrupt()?;
            appender.append_record_batch(batch?).map_err(failure)?;
        }
        // Dropping an appender would hide its errors.
        appender.flush().map_err(failure)
    }

    pub fn append_integers<const N: usize>(
        &self,
        table: &str,
        rows: impl IntoIterator<Item = [i32; N]>,
    ) -> Result<()> {
        let mut rows = rows.into_iter();
        let batches = std::iter::from_fn(|| {
            let chunk: Vec<[i32; N]> = rows.by_ref().take(1 << 16).collect();
            let column = |at: usize| {
                Arc::new(Int32Array::from_iter_values(chunk.iter().map(|row| row[at]))) as ArrayRef
            };
            (!chunk.is_empty()).then(|| batch_of((0..N).map(column)))
        });
        self.append(table, batches)
    }

    /// Appends the rows that `fill` passes to its argument, some at a time.
    pub fn append_each<const N: usize>(
        &self,
        table: &str,
        fill: impl FnOnce(&mut dyn FnMut([i32; N])),
    ) -> Result<()> {
        let (mut pending, mut outcome) = (Vec::new(), Ok(()));
        fill(&mut |row| {
            if outcome.is_ok() {
                pending.push(row);
            }
            if pending.len() == 1 << 20 {
                outcome = self.append_integers(table, pending.drain(..));
                pending.clear();
            }
        });
        outcome?;
        self.append_integers(table, pending)
    }

    /// A temporary table of INTEGER columns, under a fresh name.
    pub fn integer_table<const N: usize>(
        &self,
        stem: &str,
        columns: [&str; N],
        rows: impl IntoIterator<Item = [i32; N]>,
    ) -> Result<String> {
        let table = self.fresh_name(stem);
        self.execute(&format!("CREATE TEMP TABLE {table} ({} INTEGER)", columns.join(" INTEGER, ")))?;
        self.append_integers(&table, rows)?;
        Ok(table)
    }

    /// A temporary table of a SELECT's rows, under a fresh name.
    pub fn temporary(&self, stem: &str, select: &str) -> Result<String> {
        let table = self.fresh_name(stem);
        self.execute(&format!("CREATE TEMP TABLE {table} AS\n{select}"))?;
        Ok(table)
    }

    /// Opens a DuckDB file as the database `name`. `options` start with a comma.
    pub fn attach(&self, path: &Path, name: &str, options: &str) -> Result<()> {
        let path = std::path::absolute(path)?;
        let path = path.to_str().ok_or_else(|| Error::new("the path is not UTF-8"))?;
        self.execute(&format!("ATTACH {} AS {name} (TYPE duckdb{options})", sql::text(path)))
            .map_err(|error| if error.message().contains("set lock") { locked_elsewhere() } else { error })
    }

    /// The name of a DuckDB file's database. It stays open until `detach_sources`, which no transaction allows.
    pub fn attach_source(&self, path: &Path) -> Result<String> {
        let path = path.canonicalize()?;
        if let Some((_, name)) = self.sources.borrow().iter().find(|(own, _)| own.path() == path) {
            return Ok(name.clone());
        }
        let (shared, name) = (Shared::new(&path), self.fresh_name("source"));
        self.attach(&path, &name, ", READ_ONLY")?;
        self.sources.borrow_mut().push((shared, name.clone()));
        Ok(name)
    }

    pub fn detach_sources(&self) -> Result<()> {
        self.sources.take().iter().try_for_each(|(_, name)| self.insist(&format!("DETACH {name}")))
    }

    pub fn drop_tables(&self, tables: impl IntoIterator<Item = impl std::fmt::Display>) -> Result<()> {
        tables.into_iter().try_for_each(|table| self.execute(&format!("DROP TABLE IF EXISTS {table}")))
    }
}

/// A batch whose columns' names do not matter.
pub fn batch_of(columns: impl IntoIterator<Item = ArrayRef>) -> Result<RecordBatch> {
    let named = columns.into_iter().enumerate().map(|(at, column)| (format!("c{at}"), column, true));
    RecordBatch::try_from_iter_with_nullable(named).context("making an Arrow batch")
}

pub fn text_column<S: AsRef<str>>(values: impl IntoIterator<Item = S>) -> ArrayRef {
    Arc::new(StringArray::from_iter_values(values))
}
