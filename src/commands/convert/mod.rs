//! Other tools' inputs as a program and Parquet files.
//!
//! | Part | Job |
//! |---|---|
//! | `paper` | the paper's logic programs |
//! | `holoclean` | HoloClean's constraints |

mod holoclean;
mod paper;

use std::path::{Path, PathBuf};

use itertools::Itertools;

use crate::base::{Options, Outputs, Result, SourceText, extension, read_text};
use crate::output::Inputs;

/// The folder that is being filled.
struct Converted<'a> {
    folder: &'a Path,
    inputs: Inputs,
    outputs: Outputs,
    program: Vec<String>,
}

impl Converted<'_> {
    fn path(&self, name: &str) -> Result<PathBuf> {
        let path = self.folder.join(name);
        self.inputs.protect(&path).map(|()| path)
    }
}

/// Returns the path of the program.
pub fn convert(
    files: &[PathBuf],
    folder: &Path,
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<PathBuf> {
    let is_table = |file: &&PathBuf| {
        ["csv", "tsv", "parquet", "xlsx", "jsonl", "arrow"].contains(&extension(file).as_str())
    };
    let (tables, texts): (Vec<_>, Vec<_>) = files.iter().partition(is_table);
    let read = |file: &&PathBuf| {
        read_text(file, warnings).map(|text| SourceText::new(&file.to_string_lossy(), Path::new(""), &text))
    };
    let sources: Vec<_> = texts.iter().map(read).try_collect()?;
    let mut converted = Converted {
        folder,
        inputs: Inputs::of_files(files),
        outputs: Outputs::default(),
        program: Vec::new(),
    };
    if tables.is_empty() && !sources.iter().any(holoclean::is_constraint_file) {
        paper::convert(&sources, &mut converted)?;
    } else {
        holoclean::convert(&sources, &tables, options, &mut converted, warnings)?;
    }
    let path = converted.path("program.rules")?;
    converted.outputs.write_text(&path, &(converted.program.join("\n") + "\n"))?;
    converted.outputs.commit().map(|()| path)
}
