//! Rows as a JSON array, or as JSON Lines.

use std::fmt::Write as _;
use std::io::Write;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::DataType;

use crate::base::Result;
use crate::engines::texts_of;

/// Each value of a column as JSON. Decimals keep all their digits.
fn json_values(column: &ArrayRef) -> Result<Vec<String>> {
    let values: Vec<String> = match column.data_type() {
        DataType::List(_) => {
            let lists = column.as_list::<i32>();
            let items = json_values(lists.values())?;
            let all_ends = lists.value_offsets().windows(2);
            all_ends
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
            let bare = |text: &str| {
                *kind == DataType::Boolean
                    || (kind.is_numeric() && text.ends_with(|c: char| c.is_ascii_digit()))
            };
            let value =
                |text: String| if bare(&text) { text } else { serde_json::Value::String(text).to_string() };
            texts_of(column)?.into_iter().map(|text| value(text.unwrap_or_default())).collect()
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

pub fn write(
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
