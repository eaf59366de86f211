//! Which format a file has: the one that its statement names, or that of its extension, or that of its content.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::LazyLock;

use oxrdfio::RdfFormat;
use regex::Regex;

use crate::base::{
    Compression, Error, Result, Shared, TextFile, extension, refuse_lfs_pointer, refuse_locked_here,
    unpacked, wraps_one_file,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Parquet,
    Arrow,
    /// With the delimiter that its name promises.
    Delimited(char),
    Json,
    Workbook,
    DuckDb,
    Sqlite,
    Rdf(RdfFormat),
}

/// How the files of old Office programs start, and encrypted workbooks.
pub const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";

/// The extensions of each format. `with (format = ...)` takes them too.
const EXTENSIONS: [(&[&str], Format); 12] = [
    (&["csv", "txt"], Format::Delimited(',')),
    (&["tsv", "tab"], Format::Delimited('\t')),
    (&["psv", "tbl"], Format::Delimited('|')),
    (&["json", "jsonl", "ndjson"], Format::Json),
    (&["parquet", "pq", "parq"], Format::Parquet),
    (&["arrow", "arrows", "feather", "ipc"], Format::Arrow),
    (&["xlsx", "xlsm", "xls"], Format::Workbook),
    (&["ttl", "turtle"], Format::Rdf(RdfFormat::Turtle)),
    (&["nt"], Format::Rdf(RdfFormat::NTriples)),
    (&["nq"], Format::Rdf(RdfFormat::NQuads)),
    (&["trig"], Format::Rdf(RdfFormat::TriG)),
    (&["rdf", "owl", "xml"], Format::Rdf(RdfFormat::RdfXml)),
];

/// Formats that we do not read: extensions, first bytes, name, and Python that reads the file `f`.
const FOREIGN: [(&[&str], &[u8], &str, &str); 10] = [
    (&["orc"], b"", "ORC", "pandas.read_orc(f).to_parquet"),
    (&["avro"], b"Obj\x01", "Avro", "polars.read_avro(f).write_parquet"),
    (&["ods"], b"", "an OpenDocument spreadsheet", "pandas.read_excel(f).to_parquet"),
    (&["xlsb"], b"", "a binary workbook", "pandas.read_excel(f).to_parquet"),
    (&["dta"], b"<stata_dta>", "a file of Stata", "pandas.read_stata(f).to_parquet"),
    (&["sav", "zsav"], b"$FL2@(#)", "a file of SPSS", "pandas.read_spss(f).to_parquet"),
    (&["sas7bdat", "xpt"], b"", "a file of SAS", "pandas.read_sas(f).to_parquet"),
    (&["h5", "hdf5"], b"\x89HDF", "HDF5", "pandas.read_hdf(f).to_parquet"),
    (&["pkl", "pickle"], b"", "a pickle", "pandas.read_pickle(f).to_parquet"),
    (&["html", "htm"], b"<html", "HTML", "pandas.read_html(f)[0].to_parquet"),
];

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Self::Parquet => "Parquet",
            Self::Arrow => "Arrow",
            Self::Delimited(_) => "CSV",
            Self::Json => "JSON",
            Self::Workbook => "a workbook",
            Self::DuckDb => "a DuckDB file",
            Self::Sqlite => "a SQLite file",
            Self::Rdf(_) => "RDF",
        }
    }

    fn of_extension(extension: &str) -> Option<Self> {
        EXTENSIONS.iter().find(|(own, _)| own.contains(&extension)).map(|(_, format)| *format)
    }

    /// The value of the setting `format`.
    pub fn called(name: &str) -> Option<Self> {
        match name.to_lowercase().as_str() {
            "duckdb" => Some(Self::DuckDb),
            "sqlite" => Some(Self::Sqlite),
            extension => Self::of_extension(extension),
        }
    }

    /// The format that the first bytes of a file announce.
    fn of_content(start: &[u8]) -> Option<Self> {
        let marks: [(usize, &[u8], Self); 6] = [
            (0, b"PAR1", Self::Parquet),
            (0, b"ARROW1", Self::Arrow),
            (0, &[0xff; 4], Self::Arrow),
            (0, b"SQLite format 3\0", Self::Sqlite),
            (8, b"DUCK", Self::DuckDb),
            (0, COMPOUND_FILE, Self::Workbook),
        ];
        let is_there = |at: usize, mark: &[u8]| start.get(at..).is_some_and(|rest| rest.starts_with(mark));
        marks.into_iter().find(|(at, mark, _)| is_there(*at, mark)).map(|(.., format)| format)
    }

    pub fn is_database(self) -> bool {
        matches!(self, Self::DuckDb | Self::Sqlite)
    }

    pub fn is_text(self) -> bool {
        matches!(self, Self::Delimited(_) | Self::Json | Self::Rdf(_))
    }
}

fn start_of(input: impl Read) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    input.take(512).read_to_end(&mut start)?;
    Ok(start)
}

fn refuse_foreign(extension: &str, start: &[u8]) -> Result<()> {
    if ["tar", "tgz", "7z", "rar", "lz4", "snappy", "br", "z"].contains(&extension) {
        return Err(Error::new(format!("a .{extension} file is not read"))
            .help("unpack it; text may be compressed with gzip, zstd, bzip2, xz or zip"));
    }
    // A header of CSV may start with the three letters of ORC too.
    let is_orc = start.starts_with(b"ORC") && start.contains(&0);
    let extension = if is_orc { "orc" } else { extension };
    let is_it =
        |own: &[&str], mark: &[u8]| own.contains(&extension) || (!mark.is_empty() && start.starts_with(mark));
    match FOREIGN.iter().find(|(own, mark, ..)| is_it(own, mark)) {
        Some((.., name, python)) => Err(Error::new(format!("this is {name}, which is not read"))
            .help(format!("convert it to Parquet, in Python with `{python}(\"new.parquet\")`"))),
        None => Ok(()),
    }
}

/// Of a text whose name says nothing.
fn csv_or_json(path: &Path) -> Result<Format> {
    // A header of CSV may start with a bracket too, but not like this.
    static JSON: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r#"^\s*(\[\s*)?\{\s*["}]|^\s*\[\s*\]\s*$"#).expect("the pattern is valid")
    });
    // If it is in no encoding that shows, the reader of CSV will take the statement's, or say so.
    let start =
        TextFile::examine(path, None, 1).and_then(|text| start_of(text.reader()?)).unwrap_or_default();
    match JSON.is_match(&String::from_utf8_lossy(&start)) {
        true => Ok(Format::Json),
        false if start.contains(&0) => Err(unknown("its content")),
        false => Ok(Format::Delimited(',')),
    }
}

fn unknown(from: &str) -> Error {
    Error::new(format!("cannot tell the format from {from}")).help(
        "name it, as in `with (format = \"csv\")`; tables end in .parquet, .csv, .tsv, .jsonl, .json, .arrow, .xlsx or .xls, \
         and RDF in .ttl, .nt, .nq, .trig, .rdf or .owl",
    )
}

fn by_content(path: &Path, extension: &str) -> Result<Format> {
    let start = start_of(unpacked(path)?)?;
    if let Some(format) = Format::of_content(&start) {
        return Ok(format);
    }
    refuse_foreign(extension, &start)?;
    match extension {
        "duckdb" | "ddb" | "db" | "db3" | "sqlite" | "sqlite3" => {
            Err(Error::new("not a DuckDB or SQLite file")
                .help("it may be empty, damaged, compressed or encrypted"))
        }
        // Any other extension may be that of a note beside the data.
        "" | "dat" | "data" => csv_or_json(path),
        _ => Err(unknown("the name")),
    }
}

pub fn of_file(path: &Path, stated: Option<Format>) -> Result<Format> {
    let extension = extension(path);
    let named = stated.or_else(|| Format::of_extension(&extension));
    // To open and close a database would release the lock that this process has on it.
    if named.is_none_or(Format::is_database) {
        if Shared::has(path) {
            return Ok(Format::DuckDb);
        }
        refuse_locked_here(path)?;
    }
    let start = start_of(File::open(path)?)?;
    refuse_lfs_pointer(&start)?;
    let compression = Compression::of(&start);
    let is_workbook = compression == Some(Compression::Zip)
        && (named == Some(Format::Workbook) || (named.is_none() && path.extension().is_none()))
        && !wraps_one_file(path);
    if is_workbook {
        return Ok(Format::Workbook);
    }
    if named.is_none() {
        refuse_foreign(&extension, &start)?;
    }
    let format = named.map_or_else(|| by_content(path, &extension), Ok)?;
    if compression.is_some() && !format.is_text() {
        return Err(Error::new(format!("this is {} inside a compressed file", format.name()))
            .help("unpack it; only text is read while it is compressed"));
    }
    Ok(format)
}
