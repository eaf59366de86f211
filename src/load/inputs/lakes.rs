//! Table formats that keep a log beside their files. Their folders also hold rows that were deleted or replaced.

use std::path::{Path, PathBuf};

use itertools::Itertools;

use crate::base::{Error, Result};

/// The folders in which Delta Lake, Hudi and Iceberg keep that log.
pub const LOGS: [&str; 3] = ["_delta_log", ".hoodie", "metadata"];

fn has_iceberg_metadata(folder: &Path) -> bool {
    let entries = std::fs::read_dir(folder.join(LOGS[2])).into_iter().flatten().flatten();
    entries
        .map(|entry| entry.file_name())
        .any(|name| name.to_string_lossy().trim_end_matches(".gz").ends_with(".metadata.json"))
}

/// The format of the table whose root this is, and Python for its current rows.
fn table_at(folder: &Path) -> Option<(&'static str, &'static str)> {
    if folder.join(LOGS[0]).is_dir() {
        Some(("a Delta Lake table", "deltalake.DeltaTable(path).to_pyarrow_table()"))
    } else if folder.join(LOGS[1]).is_dir() {
        Some(("a Hudi table", "spark.read.format(\"hudi\").load(path).toArrow()"))
    } else if has_iceberg_metadata(folder) {
        Some(("an Iceberg table", "pyiceberg.table.StaticTable.from_metadata(path).scan().to_arrow()"))
    } else {
        None
    }
}

/// Refuses files that a folder or a glob found in such a table.
pub fn refuse_tables(files: &[PathBuf]) -> Result<()> {
    let folders = files.iter().filter_map(|file| file.parent()).unique();
    let folders = folders.filter_map(|folder| folder.join(".").canonicalize().ok()).collect_vec();
    for folder in folders.iter().flat_map(|folder| folder.ancestors()).unique() {
        if let Some((table, rows)) = table_at(folder) {
            let name = folder.file_name().unwrap_or_default().to_string_lossy();
            let message =
                format!("{name} is {table}, whose files may also hold rows that were deleted or replaced");
            let help = format!(
                "save its current rows and load those: `pyarrow.parquet.write_table({rows}, \"rows.parquet\")`"
            );
            return Err(Error::new(message).help(help));
        }
    }
    Ok(())
}
