//! A column that has, beside each value, the text that it was read from.
//!
//! It is a struct of the two. The text is NULL where the value is printed so, and the struct where both are NULL.

use arrow::array::{Array, ArrayRef, AsArray, StringArray};
use arrow::datatypes::DataType;

const VALUE: &str = "_tiebreak_value";
const SPELLING: &str = "_tiebreak_spelling";

/// SQL for such a column.
pub fn spelt(value: &str, spelling: &str) -> String {
    format!(
        "CASE WHEN {value} IS NOT NULL OR {spelling} IS NOT NULL THEN {{{VALUE}: {value}, {SPELLING}: {spelling}}} END"
    )
}

/// The type of the values, whether they are spelt or not.
pub fn value_type(kind: &DataType) -> &DataType {
    match kind {
        DataType::Struct(fields) if fields.iter().map(|own| own.name()).eq([VALUE, SPELLING]) => {
            fields[0].data_type()
        }
        plain => plain,
    }
}

/// The values and their spellings. `None` for any other column.
pub fn spellings_of(column: &dyn Array) -> Option<(&ArrayRef, &StringArray)> {
    let both = column.as_struct_opt().filter(|_| value_type(column.data_type()) != column.data_type())?;
    Some((both.column(0), both.column(1).as_string_opt()?))
}
