//! Rows as CSV.

use std::io::Write;

use arrow::array::{Array, RecordBatch};
use arrow::datatypes::SchemaRef;
use rayon::prelude::*;

use crate::base::{Context, Result};
use crate::engines::{formatter, printable, value_type};

fn csv_field(line: &mut String, text: &str, guard: bool) {
    let apostrophe =
        if guard && text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n']) {
            "'"
        } else {
            ""
        };
    // Empty text is quoted, to tell it from NULL.
    if text.is_empty()
        || text.bytes().any(|byte| matches!(byte, b',' | b'"' | b'\n' | b'\r'))
        || (guard && text.contains([';', '\t']))
    {
        line.extend(["\"", apostrophe, &text.replace('"', "\"\""), "\""]);
    } else {
        line.extend([apostrophe, text]);
    }
}

pub fn write(
    schema: &SchemaRef,
    batches: impl Iterator<Item = Result<RecordBatch>>,
    safe: bool,
    out: &mut dyn Write,
) -> Result<()> {
    let mut header = String::new();
    for (at, field) in schema.fields().iter().enumerate() {
        header.extend((at > 0).then_some(','));
        csv_field(&mut header, field.name(), safe);
    }
    writeln!(out, "{header}")?;
    in_parallel(batches, out, |batch| {
        let columns = batch.columns().iter().map(printable).collect::<Result<Vec<_>>>()?;
        let formatters = columns.iter().map(formatter).collect::<Result<Vec<_>>>()?;
        let (mut lines, mut cell) = (String::new(), String::new());
        for row in 0..batch.num_rows() {
            for (at, (column, formatter)) in columns.iter().zip(&formatters).enumerate() {
                lines.extend((at > 0).then_some(','));
                // A line with nothing on it would be taken for no row.
                if column.is_valid(row) || columns.len() == 1 {
                    cell.clear();
                    formatter.value(row).write(&mut cell).context("formatting a value")?;
                    csv_field(&mut lines, &cell, safe && !value_type(column.data_type()).is_numeric());
                }
            }
            lines.push('\n');
        }
        Ok(lines)
    })
}

/// Formats many batches at once, and writes them in order.
fn in_parallel(
    mut batches: impl Iterator<Item = Result<RecordBatch>>,
    out: &mut dyn Write,
    format: impl Fn(&RecordBatch) -> Result<String> + Sync + Send,
) -> Result<()> {
    loop {
        let some = batches.by_ref().take(32).collect::<Result<Vec<_>>>()?;
        if some.is_empty() {
            return Ok(());
        }
        let texts = some.par_iter().map(&format).collect::<Result<Vec<_>>>()?;
        texts.iter().try_for_each(|text| out.write_all(text.as_bytes()))?;
    }
}
