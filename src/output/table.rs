//! Rows as a table for people.

use std::io::Write;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use comfy_table::{CellAlignment, LineStyle, presets};

use crate::base::{Result, counted, grouped, visible};
use crate::engines::{cells_of, value_type};

/// A plain table with a rule under its header.
pub fn text_table(
    header: &[&str],
    right_aligned: impl Fn(usize) -> bool,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> String {
    let mut table = comfy_table::Table::new();
    table.load_style(presets::NOTHING.header_separator(LineStyle::none().fill('─').junction(' ')));
    table.set_header(header.iter().map(|name| visible(name)));
    table.add_rows(rows.into_iter().map(|row| row.iter().map(|cell| visible(cell)).collect::<Vec<_>>()));
    for (at, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 1));
        column.set_cell_alignment(if right_aligned(at) { CellAlignment::Right } else { CellAlignment::Left });
    }
    table.trim_fmt()
}

pub fn write(
    schema: &SchemaRef,
    batches: impl Iterator<Item = Result<RecordBatch>>,
    max_rows: usize,
    out: &mut dyn Write,
) -> Result<()> {
    let (mut shown, mut total) = (Vec::new(), 0);
    for batch in batches {
        let batch = batch?;
        total += batch.num_rows();
        shown.extend(cells_of(&batch.slice(0, batch.num_rows().min(max_rows - shown.len())))?);
    }
    let names: Vec<&str> = schema.fields().iter().map(|field| field.name().as_str()).collect();
    let rows = shown
        .iter()
        .map(|row| row.iter().map(|cell| cell.clone().unwrap_or_else(|| "NULL".into())).collect());
    writeln!(
        out,
        "{}",
        text_table(&names, |at| value_type(schema.field(at).data_type()).is_numeric(), rows)
    )?;
    match total == shown.len() {
        true => writeln!(out, "({})", counted(total, "row"))?,
        false => writeln!(
            out,
            "(the first {} of {}; --max-rows or another --format gives more)",
            grouped(shown.len()),
            counted(total, "row")
        )?,
    }
    Ok(())
}
