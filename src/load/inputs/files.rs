//! From the path in a statement to the files that it names.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::lakes;
use crate::base::{
    Context, Error, Result, Shared, did_you_mean, extension, refuse_lfs_pointer, refuse_locked_here,
};
use crate::syntax::tree::{Given, Origin, Word};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Parquet,
    Arrow,
    Delimited,
    Json,
    Workbook,
    DuckDb,
    Sqlite,
    Rdf(oxrdfio::RdfFormat),
}

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Self::Parquet => "Parquet",
            Self::Arrow => "Arrow",
            Self::Delimited => "CSV",
            Self::Json => "JSON",
            Self::Workbook => "a workbook",
            Self::DuckDb => "a DuckDB file",
            Self::Sqlite => "a SQLite file",
            Self::Rdf(_) => "RDF",
        }
    }

    /// The format that the first bytes of a file announce.
    pub fn of_content(start: &[u8]) -> Option<Self> {
        let marks: [(usize, &[u8], Self); 5] = [
            (0, b"PAR1", Self::Parquet),
            (0, b"ARROW1", Self::Arrow),
            (0, &[0xff; 4], Self::Arrow),
            (0, b"SQLite format 3\0", Self::Sqlite),
            (8, b"DUCK", Self::DuckDb),
        ];
        let found = marks
            .into_iter()
            .find(|(at, mark, _)| start.get(*at..).is_some_and(|rest| rest.starts_with(mark)));
        found.map(|(.., format)| format)
    }

    pub fn is_database(self) -> bool {
        matches!(self, Self::DuckDb | Self::Sqlite)
    }
}

#[derive(Clone, Debug)]
pub struct DataFile {
    pub path: PathBuf,
    /// The path from the program's folder, as explanations show it.
    pub name: String,
}

impl DataFile {
    /// The file's name without its extensions.
    pub fn stem(&self) -> String {
        let gzipped = self.path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
        let name = if gzipped { self.path.with_extension("") } else { self.path.clone() };
        name.file_stem().unwrap_or_default().to_string_lossy().into()
    }

    fn format_by_name(&self) -> Option<Format> {
        use oxrdfio::RdfFormat::*;
        Some(match extension(&self.path).as_str() {
            "csv" | "tsv" | "tab" | "txt" | "psv" => Format::Delimited,
            "jsonl" | "ndjson" | "json" => Format::Json,
            "parquet" | "pq" | "parq" => Format::Parquet,
            "arrow" | "arrows" | "feather" | "ipc" => Format::Arrow,
            "xlsx" | "xlsm" => Format::Workbook,
            "ttl" => Format::Rdf(Turtle),
            "nt" => Format::Rdf(NTriples),
            "nq" => Format::Rdf(NQuads),
            "trig" => Format::Rdf(TriG),
            "rdf" | "owl" | "xml" => Format::Rdf(RdfXml),
            _ => return None,
        })
    }

    pub fn format(&self) -> Result<Format> {
        let (named, mut start) = (self.format_by_name(), Vec::new());
        if named.is_none() {
            if Shared::has(&self.path) {
                return Ok(Format::DuckDb);
            }
            refuse_locked_here(&self.path).context(&self.name)?;
        }
        std::fs::File::open(&self.path)
            .and_then(|file| file.take(64).read_to_end(&mut start))
            .in_file(&self.path)?;
        refuse_lfs_pointer(&start).context(&self.name)?;
        named.or(Format::of_content(&start)).ok_or_else(|| match extension(&self.path).as_str() {
            "duckdb" | "ddb" | "db" | "db3" | "sqlite" | "sqlite3" => {
                Error::new(format!("{}: not a DuckDB or SQLite file", self.name))
                    .help("it may be empty, damaged, compressed or encrypted")
            }
            _ => Error::new(format!("{}: cannot tell the format from the name", self.name))
                .help("tables end in .parquet, .csv, .tsv, .jsonl, .json, .arrow or .xlsx, and RDF in .ttl, .nt, .nq, .trig, .rdf or .owl"),
        })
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
pub fn expand(written: &Word) -> Result<Vec<DataFile>> {
    if written.text.contains("://") {
        return Err(written
            .span
            .error("only local files can be read")
            .help("download the file and give its path"));
    }
    let folder = &written.span.source.folder;
    let literal = folder.join(&written.text);
    let mut paths = Vec::new();
    if literal.exists() {
        add_files(literal.clone(), &mut paths)?;
    } else {
        let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
        let matches =
            glob::glob_with(&pattern_of(folder, &written.text), options).context("not a valid glob")?;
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
    if paths.is_empty() {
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
    if !literal.is_file() {
        lakes::refuse_tables(&paths).map_err(|error| error.at(&written.span))?;
    }
    let base = folder.strip_prefix(".").unwrap_or(folder);
    let name = |path: &Path| {
        let inside = path.strip_prefix(folder).or_else(|_| path.strip_prefix(base));
        inside.unwrap_or(path).to_string_lossy().into_owned()
    };
    Ok(paths.into_iter().map(|path| DataFile { name: name(&path), path }).collect())
}

/// The files that a statement reads, other than through SQL.
pub fn of_origin(origin: Option<&Origin>) -> Result<Vec<DataFile>> {
    match origin {
        Some(Origin::Files(path)) => expand(path),
        Some(Origin::Given(Given::Piped { name, path, .. })) => {
            Ok(vec![DataFile { path: path.clone(), name: name.clone() }])
        }
        _ => Ok(Vec::new()),
    }
}
