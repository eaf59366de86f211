//! The command line: arguments, printing and exit codes.
//!
//! | Part | Job |
//! |---|---|
//! | `arguments` | the flags, and `--help` |
//! | `query`, `commands`, `timings` | from the flags to a session's needs, and from its results to the console |
//! | `batch` | the queries that `--sql` and `--sparql` name |
//! | `prompt`, `editor`, `cancel` | `tiebreak sql`, its line editor, and Ctrl-C there |
//! | `bindings` | the same flags for Python |

mod arguments;
mod batch;
pub mod bindings;
mod cancel;
mod commands;
mod editor;
mod prompt;
mod query;
mod timings;

use std::ffi::OsString;
use std::io::{BufWriter, IsTerminal, Stdout, Write};
use std::path::Path;
use std::time::Instant;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use clap::{CommandFactory, Parser};

use self::arguments::{Building, Cli, Command, Prose, Reading, Running};
use crate::base::{
    Context, Error, ErrorKind, Interrupt, Mistakes, Outputs, Result, UniqueNames, scratch, visible,
};
use crate::load::Input;
use crate::output::{Format, Inputs, Style};
use crate::plan::{Needs, describe};
use crate::session::Session;
use crate::syntax::Program;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Exit {
    Done = 0,
    Failure = 1,
    Usage = 2,
    Unknown = 3,
    ConditionHolds = 4,
    Interrupted = 130,
}

impl Exit {
    fn unknown_if(open: bool) -> Self {
        if open { Self::Unknown } else { Self::Done }
    }

    fn of(error: &Error) -> Self {
        match error.kind {
            ErrorKind::Usage => Self::Usage,
            ErrorKind::Unknown => Self::Unknown,
            ErrorKind::PastBound => Self::ConditionHolds,
            _ => Self::Failure,
        }
    }
}

/// Where a command prints.
struct Console {
    running: Running,
    out: BufWriter<Stdout>,
    start: Instant,
    /// Set where the process goes on after a statement is stopped.
    interrupt: Option<Interrupt>,
}

/// A message that cannot be printed is no reason to fail.
fn tell(message: impl std::fmt::Display) {
    let lines: Vec<String> = message.to_string().lines().map(visible).collect();
    writeln!(std::io::stderr(), "{}", lines.join("\n")).ok();
}

/// Whatever can be read of the program, with its inputs, and the mistakes in it.
fn read_program(reading: &Reading, extra: &[String]) -> Result<(Program, Mistakes)> {
    if reading.inputs.iter().filter(|(_, path)| path == Path::new("-")).count() > 1 {
        return Err(Error::usage("only one --input can be standard input"));
    }
    let (mut program, mut mistakes) = Program::read(&reading.program, extra, reading.max_nesting.into())?;
    // A statement with a mistake may be the one that an input is for.
    if mistakes.is_empty() {
        for (name, path) in &reading.inputs {
            mistakes.keep(program.add_input(name, Input::Path(path.clone())));
        }
    }
    Ok((program, mistakes))
}

impl Console {
    fn warn(&self, warnings: &[String]) {
        warnings
            .iter()
            .filter(|_| !self.running.quiet)
            .for_each(|warning| tell(format!("warning: {warning}")));
    }

    fn note(&self, message: impl std::fmt::Display) {
        if !self.running.quiet {
            tell(message);
        }
    }

    fn print(&mut self, format: Prose, result: &(impl std::fmt::Display + serde::Serialize)) -> Result<()> {
        let text = match format {
            Prose::Table => result.to_string(),
            Prose::Json => serde_json::to_string_pretty(result).context("writing JSON")? + "\n",
            Prose::Jsonl => serde_json::to_string(result).context("writing JSON")? + "\n",
        };
        Ok(self.out.write_all(text.as_bytes())?)
    }

    fn refuse_terminal(&self, style: Style) -> Result<()> {
        if style.format == Format::Parquet && self.out.get_ref().is_terminal() {
            return Err(
                Error::usage("Parquet is not for a terminal").help("redirect the output, or use --out DIR")
            );
        }
        Ok(())
    }

    fn print_rows(
        &mut self,
        style: Style,
        schema: SchemaRef,
        batches: impl Iterator<Item = Result<RecordBatch>>,
    ) -> Result<()> {
        self.refuse_terminal(style)?;
        style.write(schema, batches, &mut self.out).map(drop)
    }

    /// Prints one result, or writes it as `name` into the folder `out`.
    fn deliver(
        &mut self,
        (out, name, inputs): (Option<&Path>, &str, &Inputs),
        style: Style,
        schema: SchemaRef,
        batches: impl Iterator<Item = Result<RecordBatch>>,
    ) -> Result<()> {
        let Some(folder) = out else { return self.print_rows(style, schema, batches) };
        let path = folder.join(style.file_name(name, &mut UniqueNames::default()));
        let mut outputs = Outputs::default();
        inputs.protect(&path)?;
        outputs.write(&path, |file| style.write(schema, batches, file))?;
        outputs.commit()
    }

    fn read(&self, building: &Building, extra: &[String]) -> Result<Program> {
        let (program, mistakes) = read_program(&building.reading, extra)?;
        mistakes.finish().map(|()| program)
    }

    fn plan(
        &mut self,
        building: &Building,
        program: &Program,
        needs: &Needs,
        format: Format,
    ) -> Result<Exit> {
        let description = describe(program, needs, &building.options(&self.running))?;
        self.print(format.into(), &description).map(|()| Exit::Done)
    }

    /// Builds the program, lets `work` use the session, and closes it.
    fn with_session(
        &mut self,
        building: &Building,
        program: &Program,
        needs: &Needs,
        work: impl FnOnce(&mut Self, &mut Session) -> Result<Exit>,
    ) -> Result<Exit> {
        let mut options = building.options(&self.running);
        (options.context.ends_process, options.context.interrupt) =
            (self.interrupt.is_none(), self.interrupt.clone());
        let program = &*program.fetched(&options)?;
        let located = |error| Session::with_file_named(error, program, needs, &options);
        let mut session = Session::build_for(program, needs, &options).map_err(located)?;
        self.warn(session.warnings());
        let result =
            work(self, &mut session).map_err(located).and_then(|exit| Ok(self.out.flush().map(|()| exit)?));
        let closed = session.store.borrow().close(&session.database);
        if self.running.timings {
            tell(timings::of(&session));
        }
        // The process is about to end, and freeing large tables takes time.
        std::mem::forget(session);
        result.and_then(|exit| closed.map(|()| exit))
    }

    fn run(&mut self, command: Command) -> Result<Exit> {
        let exit = match command {
            Command::Query(arguments) => self.query(&arguments)?,
            Command::Build(arguments) => self.build(&arguments)?,
            Command::Sql(arguments) => self.sql(&arguments)?,
            Command::Check(arguments) => self.check(&arguments)?,
            Command::Explain(arguments) => self.explain(&arguments)?,
            Command::Repair(arguments) => self.repair(&arguments)?,
            Command::Report(arguments) => self.report(&arguments)?,
            Command::Filter(arguments) => self.filter(&arguments)?,
            Command::Suggest(arguments) => self.suggest(&arguments)?,
            Command::Convert(arguments) => self.convert(&arguments)?,
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "tiebreak", &mut script);
                self.out.write_all(&script).map(|()| Exit::Done)?
            }
            Command::Man => manual(&mut self.out).map(|()| Exit::Done)?,
        };
        self.out.flush()?;
        if self.running.timings {
            tell(format!("total: {:.3} s", self.start.elapsed().as_secs_f64()));
        }
        Ok(exit)
    }
}

/// One page, with a section for each command.
fn manual(out: &mut dyn Write) -> std::io::Result<()> {
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    clap_mangen::Man::new(command.clone()).render(out)?;
    for subcommand in command.get_subcommands() {
        let (page, mut text) = (clap_mangen::Man::new(subcommand.clone()), Vec::new());
        page.render_description_section(&mut text)?;
        page.render_synopsis_section(&mut text)?;
        page.render_options_section(&mut text)?;
        page.render_extra_section(&mut text)?;
        writeln!(out, ".SH \"TIEBREAK {}\"", subcommand.get_name().to_uppercase())?;
        out.write_all(
            String::from_utf8_lossy(&text)
                .replace(".SH EXTRA", ".PP\n.nf")
                .replace(".SH ", ".SS ")
                .as_bytes(),
        )?;
        writeln!(out, ".fi")?;
    }
    Ok(())
}

/// Ends the process without running destructors, since a solver that was left behind may still be at work.
fn end(exit: Exit) -> ! {
    let _no_more_files = scratch::remove_all();
    // SAFETY: `_exit` takes any status and does not return.
    unsafe { libc::_exit(exit as i32) }
}

/// Runs the `tiebreak` command with the process's arguments, and ends the process.
pub fn main() -> ! {
    main_with(std::env::args_os().collect())
}

/// The same with these arguments, of which the first is the command's name.
pub fn main_with(arguments: Vec<OsString>) -> ! {
    let Cli { command, running } = Cli::parse_from(arguments);
    // Files change only by a rename or in a transaction, so stopping at any point is safe.
    let handler = || {
        if !cancel::statement() {
            end(Exit::Interrupted)
        }
    };
    ctrlc::set_handler(handler).ok();
    // SAFETY: ignoring a signal installs no code. A file past the size limit then fails like any other write.
    #[cfg(unix)]
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN)
    };
    rayon::ThreadPoolBuilder::new().num_threads(running.options().thread_count()).build_global().ok();
    let mut console = Console {
        running,
        out: BufWriter::with_capacity(1 << 16, std::io::stdout()),
        start: Instant::now(),
        interrupt: None,
    };
    // Parsers recurse as deep as --max-nesting allows.
    let worker = std::thread::Builder::new().stack_size(512 << 20).spawn(move || console.run(command));
    let outcome = match worker {
        Ok(worker) => worker.join().unwrap_or(Ok(Exit::Failure)),
        Err(error) => Err(error.into()),
    };
    end(match outcome {
        Ok(exit) => exit,
        Err(error) if error.kind == ErrorKind::ClosedPipe => Exit::Done,
        Err(error) => {
            tell(&error);
            Exit::of(&error)
        }
    })
}
