//! The files that a run reads, so that no output replaces one or is read as one next time.

use std::path::{Component, Path, PathBuf};

use crate::base::{Error, Result};
use crate::syntax::Program;

#[derive(Default)]
pub struct Inputs {
    files: Vec<PathBuf>,
    patterns: Vec<glob::Pattern>,
}

/// The path with links and `..` resolved, as far as it exists.
fn resolved(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
    absolute.components().fold(PathBuf::new(), |mut known, part| {
        if part == Component::ParentDir {
            known.pop();
        } else {
            known.push(part);
        }
        known.canonicalize().unwrap_or(known)
    })
}

impl Inputs {
    pub fn of_files<P: AsRef<Path>>(files: impl IntoIterator<Item = P>) -> Self {
        Self { files: files.into_iter().map(|file| resolved(file.as_ref())).collect(), patterns: Vec::new() }
    }

    pub fn of(program: &Program, db: Option<&Path>) -> Self {
        let mut inputs = Self::of_files(program.files.iter().map(PathBuf::as_path).chain(db));
        for (folder, written) in crate::load::input_paths(program) {
            let pattern = crate::load::pattern_of(&resolved(&folder.join(".")), &written);
            let matches = glob::glob(&pattern).into_iter().flatten().flatten().chain([folder.join(&written)]);
            inputs.files.extend(matches.filter_map(|file| file.canonicalize().ok()));
            inputs.patterns.extend(glob::Pattern::new(&resolved(Path::new(&pattern)).to_string_lossy()));
        }
        inputs
    }

    /// The same for a folder that is replaced with all that it holds.
    pub fn protect_folder(&self, output: &Path) -> Result<()> {
        let folder = resolved(output);
        self.protect(
            self.files.iter().find(|file| file.starts_with(&folder)).map_or(output, PathBuf::as_path),
        )
    }

    /// Refuses a path that is an input, lies in a folder that is one, or matches a glob of the program.
    pub fn protect(&self, output: &Path) -> Result<()> {
        let path = resolved(output);
        let options = glob::MatchOptions { require_literal_separator: true, ..glob::MatchOptions::new() };
        let problem = if self.files.contains(&path) {
            "is an input, and inputs are never overwritten"
        } else if self.files.iter().any(|file| path.starts_with(file))
            || self.patterns.iter().any(|pattern| pattern.matches_path_with(&path, options))
        {
            "lies among the inputs, so the program would read it as an input next time"
        } else {
            return Ok(());
        };
        Err(Error::new(format!("{} {problem}", output.display())).help("give --out another place"))
    }
}
