//! Sources whose columns have types already: Parquet, Arrow IPC and `from sql`.

mod batches;
mod fields;
mod parquet;
mod selected;

pub use self::fields::merged_categories;
use super::Loader;
use super::files::{DataFile, Format};
use super::part::Part;
use crate::base::error::Result;

impl Loader<'_> {
    pub(super) fn typed_parts(&mut self, files: &[DataFile], format: Format) -> Result<Vec<Part>> {
        match format {
            Format::Arrow => files.iter().map(|file| self.ipc_part(file)).collect(),
            _ => self.parquet_parts(files),
        }
    }
}
