//! The library's session, on its worker.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use tiebreak::bindings::{Interrupt, Settings, choice, plan, serve, suggest, tie};
use tiebreak::{Account, Error, Input, Options, Program, Question, RepairOptions, Table};

use crate::failure;
use crate::rows::Rows;
use crate::worker::{CLOSED, Worker};

#[derive(FromPyObject)]
pub enum Given<'py> {
    Rows(Bound<'py, Rows>),
    Path(PathBuf),
}

/// A program's text and its folder, or else its file; and its inputs.
#[derive(FromPyObject)]
pub struct Source<'py>(Option<String>, PathBuf, Vec<(String, Given<'py>)>);

/// The text, the JSON, and whether some of it is unknown.
type Told = (String, String, bool);

fn named_rows(tables: Vec<(String, Table)>) -> Vec<(String, Rows)> {
    tables.into_iter().map(|(name, table)| (name, table.into())).collect()
}

fn told(account: Account) -> Told {
    (account.to_string(), account.to_json(), account.has_unknowns)
}

/// The caller keeps the rows of the inputs until it has closed this. Freeing them may take the GIL, which the worker must never do.
#[pyclass(frozen)]
pub struct Session {
    worker: Worker<Option<tiebreak::Session>>,
    settings: Arc<Settings>,
}

impl Session {
    fn ask<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&mut tiebreak::Session) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        self.worker
            .run(py, |session| work(session.as_mut().ok_or(CLOSED)?).map_err(|error| error.to_string()))
    }

    fn with_program<T: Send + 'static>(
        &self,
        py: Python,
        Source(text, path, inputs): Source,
        work: impl FnOnce(Program, &Options, &mut Option<tiebreak::Session>) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let input = |(name, given)| match given {
            Given::Rows(rows) => (name, rows.get().input()),
            Given::Path(path) => (name, Input::Path(path)),
        };
        let (inputs, settings): (Vec<(String, Input)>, _) =
            (inputs.into_iter().map(input).collect(), self.settings.clone());
        let run = move |session: &mut _| {
            let mut program = settings.read(text.as_deref(), &path)?;
            inputs.into_iter().try_for_each(|(name, input)| program.add_input(&name, input))?;
            work(program, &settings.options, session)
        };
        self.worker.run(py, |session| run(session).map_err(|error| error.to_string()))
    }
}

#[pymethods]
impl Session {
    /// Parsers recurse deeply, so the stack is as large as the command's. A task of Spark has little address space,
    /// and parses only what the driver has.
    #[new]
    #[pyo3(signature = (flags, is_task = false))]
    fn new(flags: Vec<String>, is_task: bool) -> PyResult<Self> {
        let interrupt = Interrupt::default();
        let settings = Settings::parse(&flags, &interrupt).map_err(failure)?;
        let stack = if is_task { 64 << 20 } else { 512 << 20 };
        Ok(Self {
            worker: Worker::start(interrupt, settings.options.threads, stack)?,
            settings: Arc::new(settings),
        })
    }

    /// Returns the names of the queries, and the warnings.
    fn build(&self, py: Python, source: Source) -> PyResult<(Vec<String>, Vec<String>)> {
        self.with_program(py, source, |program, options, session| {
            let session = session.insert(tiebreak::Session::build(&program, options)?);
            Ok((session.queries().into_iter().map(String::from).collect(), session.warnings().to_vec()))
        })
    }

    fn suggest(&self, py: Python, paths: Vec<String>) -> PyResult<String> {
        let settings = self.settings.clone();
        self.worker.run(py, move |_| suggest(&paths, &settings.options).map_err(|error| error.to_string()))
    }

    fn tie(&self, py: Python) -> PyResult<Option<(String, bool)>> {
        self.ask(py, tie)
    }

    fn plan(&self, py: Python, source: Source) -> PyResult<Told> {
        self.with_program(py, source, |program, options, _| plan(&program, options)).map(told)
    }

    fn query(&self, py: Python, query: String, is_sql: bool, semantics: &str) -> PyResult<Rows> {
        let semantics = choice("semantics", semantics).map_err(failure)?;
        let answer = if is_sql { tiebreak::Session::query_sql } else { tiebreak::Session::query };
        self.ask(py, move |session| answer(session, &query, semantics)).map(Rows::from)
    }

    fn query_plain(&self, py: Python, sql: String) -> PyResult<Rows> {
        self.ask(py, move |session| session.query_plain(&sql)).map(Rows::from)
    }

    fn sql(&self, py: Python, sql: String) -> PyResult<Rows> {
        self.ask(py, move |session| session.sql(&sql)).map(Rows::from)
    }

    fn repair(
        &self,
        py: Python,
        keep: Option<&str>,
        seed: Option<u64>,
        keep_tombstones: bool,
        correct: bool,
        fill: bool,
    ) -> PyResult<Repaired> {
        let mut options = RepairOptions::default();
        options.keep = keep.map(|keep| choice("keep", keep)).transpose().map_err(failure)?;
        (options.seed, options.keep_tombstones) = (seed, keep_tombstones);
        (options.correct, options.fill) = (correct, fill);
        let repair = self.ask(py, move |session| session.repair_with(&options))?;
        Ok((named_rows(repair.tables), repair.warnings, repair.has_unknowns))
    }

    /// `kind` says what the `subject` is: `query`, `sql` or `fact`.
    fn explain(
        &self,
        py: Python,
        question: (String, String, Vec<String>),
        semantics: &str,
        depth: usize,
        width: usize,
    ) -> PyResult<Told> {
        let ((kind, subject, values), semantics) =
            (question, choice("semantics", semantics).map_err(failure)?);
        let question = match kind.as_str() {
            "query" => Question::Answer(subject, values),
            "sql" => Question::SqlAnswer(subject, values),
            _ => Question::Fact(subject),
        };
        self.ask(py, move |session| session.explain_within(&question, semantics, depth, width)).map(told)
    }

    fn summary(&self, py: Python) -> PyResult<Told> {
        self.ask(py, |session| session.summary()).map(told)
    }

    /// For `tiebreak.spark`. `metadata` names the inputs that the driver has read already.
    fn serve(
        &self,
        py: Python,
        source: Source,
        request: String,
        metadata: Vec<String>,
    ) -> PyResult<(String, Vec<(String, Rows)>)> {
        let (reply, tables) = self.with_program(py, source, move |program, options, _| {
            serve(program, options, &request, &metadata)
        })?;
        Ok((reply, named_rows(tables)))
    }

    fn close(&self, py: Python) -> PyResult<()> {
        self.worker.close(py)
    }
}

/// The tables, the warnings, and whether some rows are unknown.
type Repaired = (Vec<(String, Rows)>, Vec<String>, bool);
