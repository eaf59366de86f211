//! From the path in a statement to the files that it names.

use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::formats::{self, Format};
use super::lakes;
use super::settings::{FileOrder, Settings};
use crate::base::{Context, Result, Span, did_you_mean, extension, unpacked_name};
use crate::syntax::tree::{Given, Origin, Word};

#[derive(Clone, Debug)]
pub struct DataFile {
    pub path: PathBuf,
    /// The path from the program's folder, as explanations show it.
    pub name: String,
    /// The format that its statement names.
    stated: Option<Format>,
}

impl DataFile {
    /// The file's name without its extensions.
    pub fn stem(&self) -> String {
        unpacked_name(&self.path).file_stem().unwrap_or_default().to_string_lossy().into()
    }

    pub fn format(&self) -> Result<Format> {
        formats::of_file(&self.path, self.stated).context(&self.name)
    }

    /// Whether its extension names a format.
    pub fn is_named(&self) -> bool {
        Format::called(&extension(&self.path)).is_some()
    }

    /// The `key=value` folders on its path, as Hive and Spark write them.
    pub fn partitions(&self) -> Vec<(String, Option<String>)> {
        let decode = |text| percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned();
        let folders = Path::new(&self.name).parent().into_iter().flatten();
        let pairs =
            folders.filter_map(|folder| folder.to_str()?.split_once('=')).filter(|(key, _)| !key.is_empty());
        let missing = |value: &str| matches!(value, "" | "NULL" | "__HIVE_DEFAULT_PARTITION__");
        pairs.map(|(key, value)| (decode(key), (!missing(value)).then(|| decode(value)))).collect()
    }
}

/// Checksums, `_SUCCESS` markers, the logs of databases and Excel's lock files lie beside the data and are no part of it.
fn is_sidecar(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let unmarked = path.is_dir() || path.extension().is_none() || name.starts_with("_committed");
    name.starts_with('.')
        || name.starts_with("~$")
        || [".wal", "-wal", "-shm", "-journal"]
            .iter()
            .any(|end| name.strip_suffix(end).is_some_and(|own| path.with_file_name(own).is_file()))
        || (name.starts_with('_') && !name.contains('=') && unmarked)
}

fn add_files(path: PathBuf, files: &mut Vec<PathBuf>) -> Result<()> {
    if !path.is_dir() {
        files.push(path);
        return Ok(());
    }
    for entry in std::fs::read_dir(&path).in_file(&path)? {
        let entry = entry.in_file(&path)?.path();
        if !is_sidecar(&entry) {
            add_files(entry, files)?;
        }
    }
    Ok(())
}

/// The glob pattern that a path in a statement stands for.
pub fn pattern_of(folder: &Path, written: &str) -> String {
    let folder = glob::Pattern::escape(&folder.to_string_lossy());
    Path::new(&folder).join(written).to_string_lossy().into()
}

/// The files of a path, a glob or a folder, in name order.
pub fn matching(folder: &Path, written: &str) -> Result<Vec<PathBuf>> {
    let literal = folder.join(written);
    let mut paths = Vec::new();
    if literal.exists() {
        add_files(literal.clone(), &mut paths)?;
    } else {
        let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
        let matches = glob::glob_with(&pattern_of(folder, written), options).context("not a valid glob")?;
        for path in matches {
            let path = path.context("reading a folder")?;
            let by_wildcard = |part: &&Path| !literal.starts_with(part) && !folder.starts_with(part);
            let named =
                |part: &Path| part.file_name().is_some_and(|name| literal.iter().any(|piece| piece == name));
            if !path.ancestors().take_while(by_wildcard).any(|part| is_sidecar(part) && !named(part)) {
                add_files(path, &mut paths)?;
            }
        }
    }
    paths.sort_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
    paths.dedup();
    if !literal.is_file() {
        lakes::refuse_tables(&paths)?;
    }
    Ok(paths)
}

/// The same for the path in a statement. It is an error if there are none.
pub fn expand(written: &Word) -> Result<Vec<DataFile>> {
    if written.text.contains("://") {
        return Err(written
            .span
            .error("only local files can be read here")
            .help("download the file and give its path"));
    }
    let folder = &written.span.source.folder;
    let paths = matching(folder, &written.text).map_err(|error| error.at(&written.span))?;
    if paths.is_empty() {
        let literal = folder.join(&written.text);
        let parent =
            literal.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let entries = std::fs::read_dir(parent).into_iter().flatten().flatten();
        let neighbours: Vec<String> =
            entries.map(|entry| entry.file_name().to_string_lossy().into()).collect();
        let name = literal.file_name().unwrap_or_default().to_string_lossy();
        return Err((written.span.error(format!("no file matches {}", literal.display())))
            .maybe_help(did_you_mean(&name, neighbours.iter().map(String::as_str)))
            .help("paths are relative to the file that they stand in"));
    }
    let base = folder.strip_prefix(".").unwrap_or(folder);
    let name = |path: &Path| {
        let inside = path.strip_prefix(folder).or_else(|_| path.strip_prefix(base));
        inside.unwrap_or(path).to_string_lossy().into_owned()
    };
    Ok(paths.into_iter().map(|path| DataFile { name: name(&path), path, stated: None }).collect())
}

/// The same for a path that is all of some text.
pub fn files_at(written: &Span) -> Result<Vec<PathBuf>> {
    Ok(expand(&Word::new(written.text(), written))?.into_iter().map(|file| file.path).collect())
}

/// The files that a statement reads, other than through SQL.
pub fn of_origin(origin: Option<&Origin>, settings: &Settings) -> Result<Vec<DataFile>> {
    let mut files = match origin {
        Some(Origin::Files(path)) => expand(path)?,
        Some(Origin::Given(Given::Copied { files, .. })) => {
            files.iter().cloned().map(|(name, path)| DataFile { path, name, stated: None }).collect()
        }
        _ => Vec::new(),
    };
    files.iter_mut().for_each(|file| file.stated = settings.format);
    if settings.order == Some(FileOrder::Natural) {
        files.sort_by_cached_key(natural_key);
    }
    Ok(files)
}

/// It sorts as the name does, but for runs of digits, which go by their numbers.
fn natural_key(file: &DataFile) -> Vec<u8> {
    let mut key = Vec::new();
    for run in file.name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        let zeros = run.iter().take_while(|&&byte| byte == b'0').count();
        if run[0].is_ascii_digit() {
            key.extend([b'0', (run.len() - zeros) as u8]);
        }
        key.extend(&run[zeros..]);
    }
    key
}

/// A warning for what reads the order of these files, if their numbers suggest another.
pub fn order_doubt(files: &[DataFile], settings: &Settings) -> Option<String> {
    let (first, second) = files.iter().tuple_windows().find(|(a, b)| natural_key(a) > natural_key(b))?;
    settings.order.is_none().then(|| {
        format!(
            "{} comes before {}, since names go by their bytes; `with (order = \"natural\")` goes by their numbers, \
             and `with (order = \"bytes\")` keeps this order",
            first.name, second.name
        )
    })
}
