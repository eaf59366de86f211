//! What a file says of its table as a whole. pandas keeps its index and its types there.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

const PANDAS: &str = "pandas";

/// An index of evenly spaced numbers, which pandas saves in the place of a column.
pub struct RangeIndex {
    pub name: String,
    pub start: i64,
    pub step: i64,
}

#[derive(Clone, Debug, Default, Hash, Serialize, Deserialize)]
pub struct FrameMetadata(BTreeMap<String, String>);

/// pandas saves an index with no name as such a column. It is no part of the table.
pub fn is_unnamed_index(name: &str) -> bool {
    name.starts_with("__index_level_") && name.ends_with("__")
}

/// Such entries describe one file's schema or its writer, and would be false of ours.
fn is_about_the_file(key: &str) -> bool {
    let key = key.to_lowercase();
    ["schema", "spark", "writer", "parquet."].iter().any(|word| key.contains(word))
}

impl FrameMetadata {
    /// For a table of so many rows, if that is known. It then lists a range as the column that it becomes.
    pub fn of(metadata: &HashMap<String, String>, rows: Option<u64>) -> (Self, Option<RangeIndex>) {
        let entries = metadata.iter().filter(|(key, _)| !is_about_the_file(key));
        let mut frame = Self(entries.map(|(key, value)| (key.clone(), value.clone())).collect());
        let Some(mut pandas) = frame.pandas() else { return (frame, None) };
        let Some(range) = Some(pandas["index_columns"][0].clone()).filter(Value::is_object) else {
            return (frame, None);
        };
        let index = range_index(&range, rows);
        pandas["index_columns"] = index.iter().map(|own| own.name.as_str()).collect();
        if let (Some(index), Some(columns)) = (&index, pandas["columns"].as_array_mut()) {
            let (name, kind) = (&range["name"], "int64");
            columns.push(json!({"name": name, "field_name": index.name, "pandas_type": kind, "numpy_type": kind, "metadata": null}));
        }
        frame.0.insert(PANDAS.into(), pandas.to_string());
        (frame, index)
    }

    fn pandas(&self) -> Option<Value> {
        serde_json::from_str(self.0.get(PANDAS)?).ok().filter(Value::is_object)
    }

    /// Keeps what holds for the rows of both. The entry of pandas is mended when it is written.
    pub fn meet(&mut self, other: &Self) {
        self.0.retain(|key, value| key == PANDAS || other.0.get(key) == Some(value));
    }

    /// The entries for a table that has these columns as its files had them.
    pub fn for_columns(&self, names: &[&str]) -> HashMap<String, String> {
        let mut entries: HashMap<_, _> =
            self.0.clone().into_iter().filter(|(key, _)| key != PANDAS).collect();
        let Some(mut pandas) = self.pandas() else { return entries };
        let is_kept = |name: &Value| name.as_str().is_some_and(|name| names.contains(&name));
        for (list, name_of) in [("index_columns", ""), ("columns", "/field_name")] {
            let Some(items) = pandas[list].as_array_mut() else { return entries };
            items.retain(|item| item.pointer(name_of).is_some_and(is_kept));
        }
        entries.insert(PANDAS.into(), pandas.to_string());
        entries
    }
}

/// `None` for the index that every frame has at first, and for one that no longer fits the rows.
fn range_index(range: &Value, rows: Option<u64>) -> Option<RangeIndex> {
    let [start, stop, step] = ["start", "stop", "step"].map(|name| range[name].as_i64());
    let (start, stop, step) = (start?, stop?, step.filter(|&step| step != 0)?);
    let length = (i128::from(stop) - i128::from(start) + i128::from(step - step.signum())) / i128::from(step);
    let name = range["name"].as_str().or(((start, step) != (0, 1)).then_some("__index_level_0__"))?;
    rows.is_none_or(|rows| i128::from(rows) == length.max(0)).then(|| RangeIndex {
        name: name.into(),
        start,
        step,
    })
}
