//! Sources whose columns have types already: Parquet, Arrow, DuckDB files and `from sql`.
//!
//! | Part | Job |
//! |---|---|
//! | `parquet`, `selected`, `derived` | what DuckDB reads |
//! | `batches`, `fields` | what Arrow reads, and its columns |
//! | `extensions` | the types that are more than their storage |

mod batches;
mod derived;
mod extensions;
mod fields;
mod parquet;
mod selected;

pub use self::batches::importable;
pub use self::fields::merged_categories;
use super::Loader;
use super::inputs::Request;
use super::inputs::files::DataFile;
use super::inputs::formats::Format;
use super::parts::Part;
use crate::base::{Context, Error, ErrorKind, Result};

fn as_unreadable(error: Error) -> Error {
    match error.kind {
        ErrorKind::Engine if error.message().contains("newer version of DuckDB") => {
            Error::new("a newer DuckDB than ours wrote it, in a format that ours cannot read").help(
                "with that DuckDB, save the table as Parquet: `COPY name TO 'name.parquet'`; or in Python, pass its relation as an input",
            )
        }
        ErrorKind::Engine => error.prefixed("it is damaged, or cannot be read"),
        _ => error,
    }
}

impl Loader<'_> {
    pub(super) fn typed_parts(
        &mut self,
        files: &[DataFile],
        format: Format,
        request: &Request,
    ) -> Result<Vec<Part>> {
        match format {
            Format::Arrow => files.iter().map(|file| self.ipc_part(file)).collect(),
            Format::DuckDb => files
                .iter()
                .map(|file| self.duckdb_part(file, request).map_err(as_unreadable).context(&file.name))
                .collect(),
            _ => self.parquet_parts(files),
        }
    }
}
