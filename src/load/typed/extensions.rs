//! The types of Arrow that DuckDB would take for their storage. Each gets its meaning, or a doubt that forbids ordering it.

use arrow::datatypes::{DataType, Field};

use super::batches::decimal;
use crate::base::Result;
use crate::engines::sql::{self, template};
use crate::load::Loader;
use crate::load::catalog::{Annotation, Column, Doubt, Gravity};
use crate::load::parts::{Part, PartColumn};
use crate::syntax::rules::written_name;
use crate::values::{Digits, Type};

const NUMBER: &str = r"-?\d+(\.\d+)?|NaN";
/// Arrow prints the seconds of an interval with nine digits, and DuckDB holds six.
const WHOLE_MICROSECONDS: &str = r"[^.]*(\.(\d{1,6}|\d{6}000) secs)?";

fn member(field: &Field, name: &str) -> Option<String> {
    let metadata: serde_json::Value = serde_json::from_str(field.extension_type_metadata()?).ok()?;
    metadata[name].as_str().map(String::from)
}

/// What its type is called, if that is not known to be ordered as its storage is.
fn unordered_type(column: &Column) -> Option<String> {
    let field = column.original.as_ref()?;
    let is_plain = field.data_type().is_primitive() || field.data_type().is_null();
    match (field.extension_type_name(), &column.annotation) {
        (_, Some(Annotation::Geometry(_) | Annotation::Geography(_))) => Some("geometry".into()),
        (Some("arrow.opaque"), _) => member(field, "type_name").or(Some("opaque".into())),
        (Some("arrow.uuid" | "arrow.json" | "pandas.interval"), _) => None,
        (Some(name), _) => (!is_plain).then(|| name.into()),
        (None, _) => matches!(field.data_type(), DataType::Union(..)).then(|| "union".into()),
    }
}

fn doubt(column: &Column, cause: String) -> Option<Doubt> {
    let name = written_name(&column.name);
    let remedy = format!(
        "list the order with `prefer r({name}) in (...)`, or declare the column's type, as in `{name}: text`"
    );
    Some(Doubt { gravity: Gravity::Unordered, cause, remedy })
}

impl Loader<'_> {
    /// For a column whose type is not declared. Where text gets another type, it stays as the spelling.
    pub(in crate::load) fn with_meaning(&self, part: &Part, mut found: PartColumn) -> Result<PartColumn> {
        let Some(field) = found.column.original.clone() else { return Ok(found) };
        let (text, is_text) = (found.value.clone(), found.column.kind == Type::Text);
        let unordered = unordered_type(&found.column);
        let is_numeric =
            unordered.as_ref().is_some_and(|name| ["numeric", "decimal"].contains(&&*name.to_lowercase()));
        if is_text && matches!(field.data_type(), DataType::Interval(_)) {
            if let Some(finer) = self.unlike(part, &text, WHOLE_MICROSECONDS)? {
                found.column.doubt =
                    doubt(&found.column, format!("its interval {finer} is finer than a microsecond"));
                return Ok(found);
            }
            (found.column.kind, found.column.stored) = (Type::interval(), Type::interval().sql());
            found.value = format!("({text})::INTERVAL");
        } else if is_text && is_numeric && self.unlike(part, &text, NUMBER)?.is_none() {
            found.value = format!("nullif({text}, 'NaN')");
            self.narrow(&mut found, &part.from)?;
        } else {
            if field.extension_type_name() == Some("pandas.period") {
                found.column.kind = Type::period(&member(&field, "freq").unwrap_or_default());
            } else if let Some(name) = unordered {
                found.column.doubt =
                    doubt(&found.column, format!("the order of its type, {name}, is not known"));
            }
            return Ok(found);
        }
        found.column.is_spelt = true;
        Ok(PartColumn { spelling: Some(text), ..found })
    }

    /// Some value that does not match the pattern.
    fn unlike(&self, part: &Part, text: &str, pattern: &str) -> Result<Option<String>> {
        let select = template!("load/unlike", text, from = part.from, pattern = sql::text(pattern));
        Ok(self.database.row(&select)?.pop())
    }

    /// Makes a decimal of numbers that were staged as text. Mostly they need far fewer digits than their type has.
    pub(super) fn narrow(&self, found: &mut PartColumn, from: &str) -> Result<()> {
        let pointed = format!("({0} || CASE WHEN contains({0}, '.') THEN '' ELSE '.' END)", found.value);
        let value = template!("values/decimal_term", value = pointed);
        let (whole, scale) =
            self.database.record(&template!("load/digits", value, from))?.unwrap_or_default();
        let needed = Digits::of(whole, scale);
        let declared = found.column.original_type().as_ref().and_then(decimal);
        // The scale of the file stays where it fits, since it shows in print.
        let as_declared = needed.join(Digits::of(0, declared.map_or(0, |(_, scale)| scale.max(0) as usize)));
        let digits = [as_declared, needed].into_iter().find(|digits| digits.total() <= Digits::MOST);
        found.column.kind = digits.map_or(Type::Mixed, Type::Decimal);
        found.column.stored = found.column.kind.sql();
        found.value = format!("({value})::{}", found.column.stored);
        Ok(())
    }
}
