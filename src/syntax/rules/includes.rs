//! Reads a program's file and those that it includes.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use itertools::Itertools;

use super::parser::parse;
use crate::base::{Context, Mistakes, Result, SourceText, read_text};
use crate::syntax::tree::{Statement, StatementKind, Word};

/// The statements of a program, in the order of reading.
#[derive(Default)]
pub struct Gathered {
    pub statements: Vec<Statement>,
    /// Every file that was read, by its canonical path.
    pub files: HashSet<PathBuf>,
    pub warnings: Vec<String>,
    pub mistakes: Mistakes,
    /// The files being read, outermost first.
    pub open: Vec<(PathBuf, String)>,
}

impl Gathered {
    pub fn read(&mut self, path: &Path, name: &str, max_nesting: usize) -> Result<()> {
        let canonical = path.canonicalize().in_file(path)?;
        // A file that is included twice states its facts once.
        if self.files.insert(canonical.clone()) {
            let text = read_text(path, &mut self.warnings)?;
            self.open.push((canonical, name.into()));
            self.add(&SourceText::new(name, path.parent().unwrap_or(Path::new("")), &text), max_nesting);
            self.open.pop();
        }
        Ok(())
    }

    pub fn add(&mut self, source: &Arc<SourceText>, max_nesting: usize) {
        for statement in parse(source, max_nesting, &mut self.mistakes) {
            if let StatementKind::Include(path) = &statement.kind {
                let result = self.include(path, max_nesting);
                self.mistakes.keep(result.map_err(|error| error.at(&path.span)));
            } else {
                self.statements.push(statement);
            }
        }
    }

    fn include(&mut self, written: &Word, max_nesting: usize) -> Result<()> {
        let source = &written.span.source;
        let path = source.folder.join(&written.text);
        let canonical = path.canonicalize().in_file(&path)?;
        if let Some(first) = self.open.iter().position(|(open, _)| *open == canonical) {
            let names = self.open[first..].iter().map(|(_, name)| name).join(" -> ");
            return Err(written.span.error(format!("include cycle: {names} -> {}", self.open[first].1)));
        }
        if self.open.len() > max_nesting {
            let error = written.span.error("includes are nested too deeply");
            return Err(error.help("raise the limit with --max-nesting"));
        }
        let name = Path::new(&source.name).with_file_name(&written.text);
        self.read(&path, &name.to_string_lossy(), max_nesting)
    }
}
