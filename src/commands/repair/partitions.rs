//! `--partition-by`: one table as folders `column=value`, as Hive and Spark write them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::SchemaRef;
use itertools::Itertools;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::base::{Context, Error, Result, UniqueNames, write_file};
use crate::output::Style;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
const MISSING: &str = "__HIVE_DEFAULT_PARTITION__";
const STEM: &str = "part-0";

fn folder_name(column: &str, value: Option<&str>) -> String {
    let escaped = |text| utf8_percent_encode(text, ESCAPED).to_string();
    let value = match value {
        None => MISSING.into(),
        // Readers take these for NULL.
        Some(text @ ("NULL" | MISSING)) => format!("%{:X}{}", text.as_bytes()[0], &text[1..]),
        Some(text) => escaped(text),
    };
    format!("{}={value}", escaped(column))
}

/// Refuses to replace a folder that has anything but partitions of ours.
pub fn check_replaceable(folder: &Path) -> Result<()> {
    for entry in std::fs::read_dir(folder).into_iter().flatten() {
        let path = entry.in_file(folder)?.path();
        if path.is_dir() && path.file_name().is_some_and(|name| name.to_string_lossy().contains('=')) {
            check_replaceable(&path)?;
        } else if path.file_stem().is_none_or(|stem| stem != STEM) {
            let error =
                Error::new(format!("{} is not from an earlier repair, and would be lost", path.display()));
            return Err(error.help("give --out another place"));
        }
    }
    Ok(())
}

/// The runs of a batch that agree in its last columns, which are text. Each has its folder, and only the first so many columns.
fn runs(batch: RecordBatch, kept: usize) -> Result<Vec<(PathBuf, RecordBatch)>> {
    let ranges = arrow::compute::partition(&batch.columns()[kept..]).context("partitioning")?.ranges();
    let rest = batch.project(&(0..kept).collect_vec()).context("partitioning")?;
    let folder = |row: usize| {
        let columns = batch.columns().iter().zip(batch.schema_ref().fields()).skip(kept);
        columns.map(move |(own, field)| {
            folder_name(field.name(), own.is_valid(row).then(|| own.as_string::<i32>().value(row)))
        })
    };
    Ok(ranges
        .into_iter()
        .map(|range| (folder(range.start).collect(), rest.slice(range.start, range.len())))
        .collect())
}

/// The rows are sorted by their last `count` columns, which name the folders and are in no file.
pub fn write(
    root: &Path,
    (schema, count): (SchemaRef, usize),
    rows: impl Iterator<Item = Result<RecordBatch>>,
    style: Style,
) -> Result<()> {
    let kept = schema.fields().len() - count;
    let inside = Arc::new(schema.project(&(0..kept).collect_vec()).context("partitioning")?);
    let mut runs = rows.map(|batch| runs(batch?, kept)).flatten_ok().peekable();
    // A table with no rows still shows its columns.
    let mut folder: PathBuf =
        schema.fields()[kept..].iter().map(|field| folder_name(field.name(), None)).collect();
    loop {
        if let Some(Ok((next, _))) = runs.peek() {
            folder = next.clone();
        }
        let own = runs.peeking_take_while(|run| run.as_ref().map_or(true, |(own, _)| *own == folder));
        std::fs::create_dir_all(root.join(&folder)).in_file(&folder)?;
        let path = root.join(&folder).join(style.file_name(STEM, &mut UniqueNames::default()));
        // A file system that ignores letter case may have it already.
        if path.exists() {
            return Err(Error::new(format!("two partitions have the folder {}", folder.display())));
        }
        write_file(&path, |file| style.write(inside.clone(), own.map_ok(|(_, rows)| rows), file))?;
        if runs.peek().is_none() {
            return Ok(());
        }
    }
}
