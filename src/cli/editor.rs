//! Line editing for the prompt, with a history and completion.

use std::path::PathBuf;

use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config};

use crate::base::{Context, Result};

/// The words that Tab completes.
struct Words(Vec<String>);

impl Completer for Words {
    type Candidate = String;

    /// After a dot that no known name has, such as that of an alias, it completes what follows the dot.
    fn complete(
        &self,
        line: &str,
        end: usize,
        _: &rustyline::Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let starting = |start: usize| {
            let typed = line[start..end].to_lowercase();
            let fits = |word: &&String| word.to_lowercase().replace('"', "").starts_with(&typed);
            (start, self.0.iter().filter(fits).cloned().collect::<Vec<_>>())
        };
        let start = line[..end].trim_end_matches(|c: char| c.is_alphanumeric() || "_.".contains(c)).len();
        let (whole, dot) = (starting(start), line[start..end].rfind('.'));
        Ok(dot.filter(|_| whole.1.is_empty()).map_or(whole, |dot| starting(start + dot + 1)))
    }
}

impl rustyline::hint::Hinter for Words {
    type Hint = String;
}
impl rustyline::highlight::Highlighter for Words {}
impl rustyline::validate::Validator for Words {}
impl rustyline::Helper for Words {}

pub enum Typed {
    Line(String),
    /// Ctrl-C.
    Cancel,
    /// Ctrl-D.
    End,
}

pub struct Editor {
    lines: rustyline::Editor<Words, FileHistory>,
    /// A history that cannot be kept is no reason to fail.
    history: Option<PathBuf>,
}

impl Editor {
    pub fn new() -> Result<Self> {
        let config = Config::builder().completion_type(CompletionType::List).max_history_size(1000);
        let editor = config.and_then(|config| rustyline::Editor::with_config(config.build()));
        let mut lines = editor.context("opening the terminal")?;
        let folder = dirs::state_dir().or_else(dirs::data_local_dir).map(|folder| folder.join("tiebreak"));
        let history =
            folder.filter(|own| std::fs::create_dir_all(own).is_ok()).map(|own| own.join("history"));
        history.iter().for_each(|path| drop(lines.load_history(path)));
        Ok(Self { lines, history })
    }

    pub fn offer(&mut self, words: Vec<String>) {
        self.lines.set_helper(Some(Words(words)));
    }

    pub fn read(&mut self, prompt: &str) -> Result<Typed> {
        match self.lines.readline(prompt) {
            Err(ReadlineError::Interrupted) => Ok(Typed::Cancel),
            Err(ReadlineError::Eof) => Ok(Typed::End),
            line => line.map(Typed::Line).context("reading the terminal"),
        }
    }

    pub fn remember(&mut self, entry: &str) {
        self.lines.add_history_entry(entry).ok();
        self.history.iter().for_each(|path| drop(self.lines.append_history(path)));
    }
}
