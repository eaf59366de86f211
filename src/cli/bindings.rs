//! What the Python package needs besides the public items. It may change in any release.

use std::path::Path;

use clap::Parser;

use super::arguments::{Building, Running};
pub use super::main_with as main;
use crate::base::{Error, Options, Result, RunContext};
pub use crate::base::{Interrupt, choice};
use crate::commands::account::Account;
pub use crate::commands::shards::serve;
use crate::commands::{repair, suggest};
use crate::plan::{Needs, describe};
use crate::session::Session;
use crate::syntax::Program;

#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true, color = clap::ColorChoice::Never)]
struct Flags {
    #[command(flatten)]
    building: Building,
    #[command(flatten)]
    running: Running,
}

/// What a session on the program would do.
pub fn plan(program: &Program, options: &Options) -> Result<Account> {
    Account::of(&describe(program, &Needs::session(program), options)?, false)
}

/// The text of a first program, whose paths are as they are given.
pub fn suggest(paths: &[String], options: &Options) -> Result<String> {
    Ok(suggest::suggest(paths, Path::new(""), options)?.text)
}

/// `None` if there is one repair. Otherwise what to say, and whether it is proved that there are several.
pub fn tie(session: &mut Session) -> Result<Option<(String, bool)>> {
    session.restart_timeout();
    Ok(repair::tie(session)?.map(|tie| (tie.message, tie.is_proved)))
}

/// What the flags of `build` say.
pub struct Settings {
    /// For the session.
    pub options: Options,
    max_nesting: usize,
}

impl Settings {
    /// Each flag is one word, such as `--repairs=global`.
    pub fn parse(flags: &[String], interrupt: &Interrupt) -> Result<Self> {
        let Flags { building, running } =
            Flags::try_parse_from(flags.iter().map(String::as_str).chain(["program"])).map_err(|error| {
                let message = error.to_string();
                Error::usage(
                    message.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default().trim_end(),
                )
            })?;
        let context = RunContext { interrupt: Some(interrupt.clone()), ..RunContext::default() };
        let options = Options { context, ..building.options(&running) };
        Ok(Self { options, max_nesting: building.reading.max_nesting.into() })
    }

    /// From `text`, whose paths are relative to the folder `path`, or else from the file `path`.
    pub fn read(&self, text: Option<&str>, path: &Path) -> Result<Program> {
        let (program, mistakes) = match text {
            Some(text) => Program::read_text(text, path, self.max_nesting),
            None => Program::read(path, &[], self.max_nesting)?,
        };
        mistakes.finish().map(|()| program)
    }
}
