//! A program that has been read, with its includes and ontologies.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use super::links;
use super::owl::{self, Imported};
use super::rules::Gathered;
use super::tree::Statement;
use super::vocabulary::Vocabulary;
use crate::base::{MAX_NESTING, Mistakes, Result, SourceText};

/// A `.rules` program: its sources, constraints, ontology, preferences and queries.
///
/// Reading one checks its syntax. Names and types are checked against the data, in [`Session::build`](crate::Session::build).
#[derive(Clone)]
pub struct Program {
    pub(crate) statements: Vec<Statement>,
    pub(crate) vocabulary: Vocabulary,
    pub(crate) ontology: Imported,
    /// The program's own files, by canonical path.
    pub(crate) files: HashSet<PathBuf>,
    pub(crate) warnings: Vec<String>,
    /// The relations that were given an input, in place of the program's own.
    pub(crate) given: BTreeSet<String>,
}

impl Program {
    /// Reads a program from a file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let (program, mistakes) = Self::read(path.as_ref(), &[], MAX_NESTING)?;
        mistakes.finish().map(|()| program)
    }

    /// Reads a program from text. The paths in it are relative to `folder`.
    pub fn parse(text: &str, folder: impl AsRef<Path>) -> Result<Self> {
        let (program, mistakes) = Self::read_text(text, folder.as_ref(), MAX_NESTING);
        mistakes.finish().map(|()| program)
    }

    pub(crate) fn read_text(text: &str, folder: &Path, max_nesting: usize) -> (Self, Mistakes) {
        let mut gathered = Gathered::default();
        gathered.add(&SourceText::new("program", folder, text), max_nesting);
        Self::complete(gathered, max_nesting)
    }

    /// Whatever can be read of a file and of further statements from the command line, and the mistakes in them.
    pub(crate) fn read(path: &Path, extra: &[String], max_nesting: usize) -> Result<(Self, Mistakes)> {
        let mut gathered = Gathered::default();
        gathered.read(path, &path.file_name().unwrap_or_default().to_string_lossy(), max_nesting)?;
        for text in extra {
            let dot = if text.trim_end().ends_with('.') { "" } else { "." };
            gathered.add(&SourceText::new(COMMAND_LINE, Path::new(""), &format!("{text}{dot}")), max_nesting);
        }
        Ok(Self::complete(gathered, max_nesting))
    }

    /// With the statements of one more line, which may use its prefixes.
    pub(crate) fn with_line(mut self, line: &str) -> Self {
        self.statements.extend(Self::read_text(line, Path::new(""), MAX_NESTING).0.statements);
        self
    }

    fn complete(gathered: Gathered, max_nesting: usize) -> (Self, Mistakes) {
        let Gathered { mut statements, mut files, mut warnings, mut mistakes, .. } = gathered;
        let ontology = owl::import(&mut statements, max_nesting, &mut warnings, &mut mistakes);
        files.extend(ontology.files.iter().cloned());
        let vocabulary = Vocabulary::of(&statements, &mut mistakes);
        links::note_deletes(&mut statements, &vocabulary);
        (Self { statements, vocabulary, ontology, files, warnings, given: BTreeSet::new() }, mistakes)
    }
}

/// The name of text that was given with `-e`.
pub const COMMAND_LINE: &str = "-e";
