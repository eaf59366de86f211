//! Writes the customer files, one for each source: `./x cargo run --example customers`.

use std::error::Error;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use arrow::datatypes::DataType;
use parquet::arrow::ArrowWriter;

/// Source, id, name, email, city, and the day of the last update.
const ROWS: [(&str, i64, &str, &str, &str, &str); 7] = [
    // The trusted source wins, though its row is older.
    ("crm", 1, "Acme", "office@acme.example", "Lyon", "2024-03-01"),
    ("web", 1, "Acme", "hello@acme.example", "Lyon", "2025-06-15"),
    // The sources are equally trusted, so the newer row wins.
    ("shop", 2, "Birch", "orders@birch.example", "Oslo", "2025-01-20"),
    ("web", 2, "Birch", "info@birch.example", "Bergen", "2023-11-05"),
    // Nothing decides between these, but both give the same city.
    ("shop", 3, "Cobalt", "buy@cobalt.example", "Porto", "2025-02-10"),
    ("web", 3, "Cobalt", "team@cobalt.example", "Porto", "2025-02-10"),
    ("crm", 4, "Dune", "post@dune.example", "Turin", "2022-09-30"),
];

pub fn write(folder: &Path) -> Result<(), Box<dyn Error>> {
    for source in ["crm", "shop", "web"] {
        let rows = || ROWS.iter().filter(|row| row.0 == source);
        let text = |values: Vec<&str>| Arc::new(StringArray::from(values)) as ArrayRef;
        let days = text(rows().map(|row| row.5).collect());
        let batch = RecordBatch::try_from_iter([
            ("id", Arc::new(Int64Array::from_iter_values(rows().map(|row| row.1))) as ArrayRef),
            ("name", text(rows().map(|row| row.2).collect())),
            ("email", text(rows().map(|row| row.3).collect())),
            ("city", text(rows().map(|row| row.4).collect())),
            ("source", text(rows().map(|row| row.0).collect())),
            ("updated_at", arrow::compute::cast(&days, &DataType::Date32)?),
        ])?;
        let file = File::create(folder.join(format!("{source}.parquet")))?;
        let mut writer = ArrowWriter::try_new(file, batch.schema(), None)?;
        writer.write(&batch)?;
        writer.close()?;
    }
    Ok(())
}

pub fn main() -> Result<(), Box<dyn Error>> {
    write(&Path::new(env!("CARGO_MANIFEST_DIR")).join("datasets/customers/customers"))
}
