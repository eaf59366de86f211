//! Rows as a JSON array, or as JSON Lines.

use std::fmt::Write as _;
use std::io::Write;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, StringArray};
use arrow::datatypes::DataType;
use serde::de::IgnoredAny;

use crate::base::Result;
use crate::engines::{spellings_of, texts_of};

/// A time keeps its text. Any other value keeps it if JSON can spell a value so: `1.10`, but not `1,10` or `TRUE`.
fn spelt_values(values: &ArrayRef, spellings: &StringArray) -> Result<Vec<String>> {
    let is_time = values.data_type().is_temporal();
    let spelt = |(value, spelling): (String, Option<&str>)| match spelling {
        Some(text) if is_time => serde_json::Value::from(text).to_string(),
        Some(text) if serde_json::from_str::<IgnoredAny>(text).is_ok() => text.trim().into(),
        _ => value,
    };
    Ok(json_values(values)?.into_iter().zip(spellings).map(spelt).collect())
}

/// Each value of a column as JSON. Decimals keep all their digits.
fn json_values(column: &ArrayRef) -> Result<Vec<String>> {
    let values: Vec<String> = match column.data_type() {
        _ if let Some((values, spellings)) = spellings_of(column) => spelt_values(values, spellings)?,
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
