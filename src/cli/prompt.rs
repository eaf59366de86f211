//! `tiebreak sql`: one statement, a script from a pipe, or a prompt.

use std::io::{IsTerminal, Write};
use std::path::Path;

use arrow::array::RecordBatch;
use itertools::Itertools;

use super::arguments::{Prose, Sql};
use super::editor::{Editor, Typed};
use super::{Console, Exit, cancel, tell};
use crate::base::{Context, Error, ErrorKind, Interrupt, Result, Semantics, UniqueNames, did_you_mean};
use crate::commands::explain::{Cut, Subject, explain};
use crate::engines::{Rows, text_column};
use crate::output::{Format, Inputs, Style};
use crate::plan::Needs;
use crate::session::Session;
use crate::session::tables::UserSql;
use crate::syntax::script::statements;

const COMMANDS: [&str; 4] = [".explain", ".help", ".quit", ".tables"];

const HELP: &str = "A statement in DuckDB's SQL ends with `;`. Tab completes names, and Ctrl-C cancels.
.tables                  the tables, and what each holds
.explain RELATION:ID     why a fact is in the repairs, or is not
.help                    this text
.quit                    leave; so does Ctrl-D
";

enum Entry {
    Statement { text: String, name: Option<String> },
    Command(String),
}

/// Gathers lines into entries.
#[derive(Default)]
struct Pending {
    text: String,
    /// The lines before that text.
    lines: usize,
}

impl Pending {
    fn is_empty(&self) -> bool {
        statements(&self.text).is_empty()
    }

    fn cut(&mut self, end: usize) {
        self.lines += self.text.drain(..end).filter(|&own| own == '\n').count();
    }

    /// What a line completes, each with the line that it starts on. No line is the end, where a `;` may be missing.
    fn add(&mut self, line: Option<&str>) -> Vec<(usize, Entry)> {
        let command = line.map(str::trim).filter(|line| line.starts_with('.') && self.is_empty());
        self.text.extend(line.into_iter().flat_map(|line| [line, "\n"]));
        if let Some(command) = command {
            self.cut(self.text.len());
            return vec![(self.lines, Entry::Command(command.into()))];
        } else if line.is_some_and(|line| !line.contains(';')) {
            return Vec::new();
        }
        let (mut entries, mut done) = (Vec::new(), 0);
        for statement in statements(&self.text).into_iter().filter(|own| own.is_ended || line.is_none()) {
            let number = self.lines + 1 + self.text[..statement.range.start].matches('\n').count();
            done = statement.range.end;
            entries.push((
                number,
                Entry::Statement { text: self.text[statement.range].into(), name: statement.name },
            ));
        }
        self.cut(done);
        entries
    }
}

struct Runner<'a> {
    console: &'a mut Console,
    session: &'a mut Session,
    out: Option<&'a Path>,
    inputs: &'a Inputs,
    style: Style,
    results: UniqueNames,
    exit: Exit,
}

impl Runner<'_> {
    /// What DuckDB says of a statement that is no query is shown only if `shows_all`.
    fn statement(&mut self, text: &str, name: Option<&str>, shows_all: bool) -> Result<()> {
        let is_query = UserSql::new(text).starts_with(&["select", "from", "with", "values"]);
        let deliver = |rows: Rows| {
            let is_receipt = matches!(&rows.schema().fields()[..], [only] if ["Count", "Success"].contains(&&only.name()[..]));
            if is_receipt && !is_query && !shows_all {
                return Ok(());
            }
            let name = self.results.claim(name.unwrap_or("result"));
            self.console.deliver((self.out, &name, self.inputs), self.style, rows.schema(), rows)
        };
        let ((), unknown) = self.session.run_sql(text, deliver)?;
        self.exit = self.exit.max(Exit::unknown_if(unknown > 0));
        Ok(())
    }

    fn tables(&mut self) -> Result<()> {
        let tables = self.session.tables()?;
        let columns = [
            ("table", text_column(tables.iter().map(|own| &own.name))),
            ("holds", text_column(tables.iter().map(|own| own.holds))),
        ];
        let batch = RecordBatch::try_from_iter(columns).context("the tables")?;
        let format = if self.out.is_some() { Format::Table } else { self.style.format };
        self.console.print_rows(
            Style { format, max_rows: usize::MAX, ..self.style },
            batch.schema(),
            [Ok(batch)].into_iter(),
        )
    }

    /// Returns whether to go on.
    fn command(&mut self, line: &str) -> Result<bool> {
        let line = line.trim_end_matches(';');
        match line.split_once(char::is_whitespace).map_or((line, ""), |(word, rest)| (word, rest.trim())) {
            (".quit" | ".exit", _) => return Ok(false),
            (".help", _) => self.console.out.write_all(HELP.as_bytes())?,
            (".tables", _) => self.tables()?,
            (".explain", "") => {
                return Err(Error::new("`.explain` takes a fact, as in `.explain customer:3`"));
            }
            (".explain", fact) => {
                let account = explain(self.session, &Subject::Fact(fact), Semantics::Ar, Cut::USUAL)?;
                self.exit = self.exit.max(Exit::unknown_if(account.has_unknowns));
                self.console.print(Prose::from(self.style.format), &account)?;
            }
            (word, _) => {
                let error = Error::new(format!("there is no command `{word}`"));
                return Err(error.maybe_help(did_you_mean(word, COMMANDS)).help("`.help` lists them"));
            }
        }
        Ok(true)
    }

    /// Returns whether to go on.
    fn run(&mut self, entry: &Entry) -> Result<bool> {
        self.session.restart_timeout();
        let goes_on = match entry {
            Entry::Command(line) => self.command(line),
            // The tables that are computed on demand need transactions of their own.
            Entry::Statement { text, .. } if UserSql::new(text).starts_with(&["begin", "start"]) => {
                Err(Error::new("each statement is a transaction of its own here"))
            }
            Entry::Statement { text, name } => self.statement(text, name.as_deref(), false).map(|()| true),
        };
        self.console.out.flush()?;
        goes_on
    }

    fn script(&mut self) -> Result<Exit> {
        let mut pending = Pending::default();
        for line in std::io::stdin().lines().map(Some).chain([None]) {
            let line = line.transpose().context("standard input")?;
            for (number, entry) in
                pending.add(line.as_deref().map(|line| line.trim_start_matches('\u{feff}')))
            {
                if !self
                    .run(&entry)
                    .map_err(|error| error.prefixed(format!("line {number} of standard input")))?
                {
                    return Ok(self.exit);
                }
            }
        }
        Ok(self.exit)
    }

    fn words(&mut self) -> Result<Vec<String>> {
        let names =
            self.session.tables()?.into_iter().flat_map(|own| own.columns.into_iter().chain([own.name]));
        Ok(names.chain(COMMANDS.map(String::from)).sorted().dedup().collect())
    }

    fn prompt(&mut self, interrupt: &Interrupt) -> Result<Exit> {
        let (mut editor, mut pending) = (Editor::new()?, Pending::default());
        editor.offer(self.words()?);
        self.console.note("End a statement with `;`. `.tables` lists the tables, and `.help` says more.");
        loop {
            let line = match editor.read(if pending.is_empty() { "tiebreak> " } else { "      ... " })? {
                Typed::Line(line) => line,
                Typed::Cancel => {
                    pending = Pending::default();
                    continue;
                }
                Typed::End => return Ok(Exit::Done),
            };
            for (_, entry) in pending.add(Some(&line)) {
                editor.remember(&match &entry {
                    Entry::Statement { text, .. } => format!("{text};"),
                    Entry::Command(line) => line.clone(),
                });
                self.exit = Exit::Done;
                match cancel::during(interrupt, || self.run(&entry)) {
                    (_, true) => {
                        tell("cancelled");
                        break;
                    }
                    (Ok(false), _) => return Ok(Exit::Done),
                    (Ok(true), _) if self.exit == Exit::Unknown => {
                        tell("warning: the timeout left some grades unknown")
                    }
                    (Ok(true), _) => {}
                    (Err(error), _) if error.kind == ErrorKind::ClosedPipe => return Err(error),
                    (Err(error), _) => tell(error),
                }
                if let Ok(words) = self.words() {
                    editor.offer(words);
                }
            }
        }
    }
}

impl Console {
    pub(super) fn sql(&mut self, arguments: &Sql) -> Result<Exit> {
        let (building, out) = (&arguments.building, arguments.out.as_deref());
        let style = arguments.printing.style(out.is_some());
        if arguments.statement.is_none()
            && building.reading.inputs.iter().any(|(_, path)| path == Path::new("-"))
        {
            return Err(Error::usage("standard input cannot hold both a relation and the statements"));
        } else if arguments.statement.is_none() && out.is_none() && style.format == Format::Parquet {
            return Err(Error::usage("Parquet holds one result").help("give one statement, or use --out DIR"));
        }
        let program = self.read(building, &[])?;
        let inputs = &Inputs::of(&program, building.db.as_deref());
        self.interrupt =
            (arguments.statement.is_none() && std::io::stdin().is_terminal()).then(Interrupt::default);
        self.with_session(building, &program, &Needs::default(), |console, session| {
            let interrupt = console.interrupt.clone();
            let mut runner = Runner {
                console,
                session,
                out,
                inputs,
                style,
                results: UniqueNames::default(),
                exit: Exit::Done,
            };
            match (&arguments.statement, interrupt) {
                (Some(text), _) => runner.statement(text, None, true).map(|()| runner.exit),
                (None, Some(interrupt)) => runner.prompt(&interrupt),
                (None, None) => runner.script(),
            }
        })
    }
}
