//! Arrow batches as a table, CSV, JSON or Parquet.

pub mod inputs;

use std::fmt::Write as _;
use std::io::Write;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Field, IntervalUnit, Schema, SchemaRef};
use arrow::util::display::ArrayFormatter;
use clap::ValueEnum;
use comfy_table::{CellAlignment, LineStyle, presets};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::compute_leaves;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use rayon::prelude::*;

use crate::base::error::{Context, Error, Result};
use crate::base::prose::{counted, grouped, visible};
use crate::engines::database::{FORMAT, cells_of, printable};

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
    pub fn file_name(&self, name: &str, taken: &mut crate::base::prose::UniqueNames) -> String {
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
            Format::Table => table(&schema, batches, self.max_rows, out)?,
            Format::Csv => csv(&schema, batches, self.safe_csv, out)?,
            Format::Json => json(batches, true, out)?,
            Format::Jsonl => json(batches, false, out)?,
            Format::Parquet => parquet(schema, batches, out)?,
        }
        Ok(rows)
    }
}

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

fn table(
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
    writeln!(out, "{}", text_table(&names, |at| schema.field(at).data_type().is_numeric(), rows))?;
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

fn csv(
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
                    csv_field(&mut lines, &cell, safe && !column.data_type().is_numeric());
                }
            }
            lines.push('\n');
        }
        Ok(lines)
    })
}

fn formatter(column: &ArrayRef) -> Result<ArrayFormatter<'_>> {
    ArrayFormatter::try_new(column, &FORMAT).context("formatting a column")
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
        some.par_iter()
            .map(&format)
            .collect::<Result<Vec<_>>>()?
            .iter()
            .try_for_each(|text| out.write_all(text.as_bytes()))?;
    }
}

/// Each value of a column as JSON. Decimals keep all their digits.
fn json_values(column: &ArrayRef) -> Result<Vec<String>> {
    let values: Vec<String> = match column.data_type() {
        DataType::List(_) => {
            let lists = column.as_list::<i32>();
            let items = json_values(lists.values())?;
            lists
                .value_offsets()
                .windows(2)
                .map(|ends| format!("[{}]", items[ends[0] as usize..ends[1] as usize].join(",")))
                .collect()
        }
        DataType::Struct(fields) => {
            let members = column.as_struct().columns().iter().map(json_values).collect::<Result<Vec<_>>>()?;
            let names: Vec<String> = fields
                .iter()
                .map(|field| serde_json::Value::from(field.name().as_str()).to_string())
                .collect();
            let object = |row: usize| {
                let mut object = String::from("{");
                for (at, (name, values)) in names.iter().zip(&members).enumerate() {
                    write!(object, "{}{name}:{}", if at > 0 { "," } else { "" }, values[row]).ok();
                }
                object + "}"
            };
            (0..column.len()).map(object).collect()
        }
        kind => {
            let column = printable(column)?;
            let formatter = formatter(&column)?;
            let bare = |text: &str| {
                *kind == DataType::Boolean
                    || (kind.is_numeric() && text.ends_with(|c: char| c.is_ascii_digit()))
            };
            let value =
                |text: String| if bare(&text) { text } else { serde_json::Value::String(text).to_string() };
            (0..column.len()).map(|row| value(formatter.value(row).to_string())).collect()
        }
    };
    let nulls = column.logical_nulls();
    Ok(values
        .into_iter()
        .enumerate()
        .map(
            |(row, value)| {
                if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) { "null".into() } else { value }
            },
        )
        .collect())
}

fn json(
    batches: impl Iterator<Item = Result<RecordBatch>>,
    as_array: bool,
    out: &mut dyn Write,
) -> Result<()> {
    let mut first = true;
    for batch in batches {
        for object in json_values(&(Arc::new(arrow::array::StructArray::from(batch?)) as ArrayRef))? {
            match as_array {
                true => write!(out, "{}\n{object}", if std::mem::take(&mut first) { "[" } else { "," })?,
                false => writeln!(out, "{object}")?,
            }
        }
    }
    Ok(if as_array { writeln!(out, "{}", if first { "[]" } else { "\n]" }) } else { Ok(()) }?)
}

fn parquet_failure(error: parquet::errors::ParquetError) -> Error {
    match error {
        parquet::errors::ParquetError::External(inner) => inner
            .downcast::<std::io::Error>()
            .map_or_else(|other| Error::new(other.to_string()), |io| (*io).into()),
        other => Error::new(other.to_string()),
    }
}

/// The Parquet writer lacks DuckDB's kind of interval, so such a column becomes text, which loses no value.
fn storable(schema: &Schema) -> SchemaRef {
    let fields = schema.fields().iter().map(|field| match field.data_type() {
        DataType::Interval(IntervalUnit::MonthDayNano) => Field::new(field.name(), DataType::Utf8, true),
        _ => field.as_ref().clone(),
    });
    Arc::new(Schema::new(fields.collect::<Vec<_>>()))
}

/// Cuts batches into row groups of a fixed size.
struct RowGroups<I> {
    batches: I,
    left_over: Option<RecordBatch>,
}

impl<I: Iterator<Item = Result<RecordBatch>>> RowGroups<I> {
    const ROWS: usize = 1 << 17;

    /// Empty at the end.
    fn next_group(&mut self) -> Result<Vec<RecordBatch>> {
        let (mut group, mut room) = (Vec::new(), Self::ROWS);
        while room > 0 {
            let Some(batch) = self.left_over.take().map(Ok).or_else(|| self.batches.next()) else { break };
            let batch = batch?;
            let taken = batch.num_rows().min(room);
            if taken < batch.num_rows() {
                self.left_over = Some(batch.slice(taken, batch.num_rows() - taken));
            }
            if taken > 0 {
                group.push(batch.slice(0, taken));
            }
            room -= taken;
        }
        Ok(group)
    }

    /// Enough to keep the threads busy.
    fn next_few(&mut self) -> Result<Vec<Vec<RecordBatch>>> {
        let mut groups = (0..4).map(|_| self.next_group()).collect::<Result<Vec<_>>>()?;
        groups.retain(|group| !group.is_empty());
        Ok(groups)
    }
}

/// Row groups have a fixed size and are joined before encoding, so the bytes do not depend on how the rows came.
fn parquet(
    schema: SchemaRef,
    batches: impl Iterator<Item = Result<RecordBatch>>,
    out: &mut (dyn Write + Send),
) -> Result<()> {
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_dictionary_page_size_limit(1 << 17)
        .build();
    let stored = storable(&schema);
    let writer = ArrowWriter::try_new(out, stored.clone(), Some(properties));
    let (mut writer, factory) =
        writer.and_then(ArrowWriter::into_serialized_writer).map_err(parquet_failure)?;
    let mut row_groups = RowGroups { batches, left_over: None };
    let encode = |at: usize, group: &Vec<RecordBatch>| {
        let rows = arrow::compute::concat_batches(&schema, group)?;
        let (mut writers, mut chunks) = (factory.create_column_writers(at)?.into_iter(), Vec::new());
        for (field, column) in stored.fields().iter().zip(rows.columns()) {
            let column = arrow::compute::cast(column, field.data_type())?;
            for (leaf, mut writer) in compute_leaves(field, &column)?.iter().zip(&mut writers) {
                writer.write(leaf)?;
                chunks.push(writer.close()?);
            }
        }
        Ok(chunks)
    };
    let mut groups = row_groups.next_few()?;
    while !groups.is_empty() {
        let (first, mut written) = (writer.flushed_row_groups().len(), Ok(()));
        let mut write = || -> parquet::errors::Result<()> {
            let encoded = groups.par_iter().enumerate().map(|(at, group)| encode(first + at, group));
            for chunks in encoded.collect::<parquet::errors::Result<Vec<_>>>()? {
                let mut group = writer.next_row_group()?;
                chunks.into_iter().try_for_each(|chunk| chunk.append_to_row_group(&mut group))?;
                group.close()?;
            }
            Ok(())
        };
        // These are encoded while the next are fetched.
        groups = rayon::in_place_scope(|scope| {
            scope.spawn(|_| written = write());
            row_groups.next_few()
        })?;
        written.map_err(parquet_failure)?;
    }
    writer.close().map(drop).map_err(parquet_failure)
}
