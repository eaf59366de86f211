//! Arrow batches as a table, CSV, JSON or Parquet.
//!
//! | Part | Job |
//! |---|---|
//! | `table`, `csv`, `json`, `parquet`, `memory` | the formats |
//! | `annotated`, `categories` | the types of Parquet that Arrow lacks |
//! | `inputs` | the files that no output may replace |

mod annotated;
mod categories;
mod csv;
mod inputs;
mod json;
mod memory;
mod parquet;
mod table;

use std::io::Write;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use clap::ValueEnum;

pub use self::annotated::annotate;
pub use self::inputs::Inputs;
pub use self::memory::in_memory;
pub use self::table::text_table;
use crate::base::{Result, UniqueNames};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Json,
    Jsonl,
    Parquet,
}

#[derive(Clone, Copy)]
pub struct Style {
    pub format: Format,
    /// The most rows that `table` shows.
    pub max_rows: usize,
    /// Whether CSV text that a spreadsheet would run as a formula gets a leading apostrophe.
    pub safe_csv: bool,
}

impl Style {
    pub const PARQUET: Self = Self { format: Format::Parquet, max_rows: usize::MAX, safe_csv: false };

    /// The file for a query or relation. Characters that file systems treat specially become `_`.
    pub fn file_name(&self, name: &str, taken: &mut UniqueNames) -> String {
        let stem = name.replace(|c: char| c.is_control() || r#"/\:*?"<>|"#.contains(c), "_");
        let stem = stem.strip_prefix('.').map_or(stem.clone(), |rest| format!("_{rest}"));
        format!("{}.{}", taken.claim(&stem), ["txt", "csv", "json", "jsonl", "parquet"][self.format as usize])
    }

    /// Writes the rows, and returns their number.
    pub fn write(
        &self,
        schema: SchemaRef,
        batches: impl Iterator<Item = Result<RecordBatch>>,
        out: &mut (dyn Write + Send),
    ) -> Result<usize> {
        let mut rows = 0;
        let batches = batches.inspect(|batch| rows += batch.as_ref().map_or(0, RecordBatch::num_rows));
        match self.format {
            Format::Table => table::write(&schema, batches, self.max_rows, out)?,
            Format::Csv => csv::write(&schema, batches, self.safe_csv, out)?,
            Format::Json => json::write(batches, true, out)?,
            Format::Jsonl => json::write(batches, false, out)?,
            Format::Parquet => parquet::write(schema, batches, out)?,
        }
        Ok(rows)
    }
}
