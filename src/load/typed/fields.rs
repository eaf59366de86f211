//! From the fields of an Arrow schema to columns.

use std::collections::HashMap;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, Field, TimeUnit};
use itertools::Itertools;
use parquet::arrow::PARQUET_FIELD_ID_META_KEY;

use crate::base::Result;
use crate::engines::texts_of;
use crate::load::catalog::{Annotation, Column, Doubt};
use crate::load::parts::{PartColumn, match_names};
use crate::values::Type;

/// What a file says of a column.
#[derive(Clone)]
pub struct Described {
    pub name: String,
    /// `None` if Arrow could not read the file's schema.
    pub original: Option<DataType>,
    /// It names the extension type, if there is one.
    pub metadata: HashMap<String, String>,
    pub annotation: Option<Annotation>,
    pub order: Order,
}

/// A dictionary with more values is a way to store text, and no list of categories.
const MOST_UNORDERED: usize = 10_000;

/// The order of a dictionary's categories, as far as they have been seen.
#[derive(Clone, PartialEq)]
pub enum Order {
    None,
    Known(Vec<String>),
    Contradicted,
    /// It means nothing, and is kept as the first batch has it.
    Incidental(Vec<String>),
}

/// The longer list, if the other is part of it in the same order.
pub fn merged_categories(one: &[String], other: &[String]) -> Option<Vec<String>> {
    let (longer, shorter) = if one.len() >= other.len() { (one, other) } else { (other, one) };
    let mut rest = longer.iter();
    shorter.iter().all(|category| rest.any(|own| own == category)).then(|| longer.to_vec())
}

/// Polars lists the categories of an enum in the field's metadata, each after its length and a semicolon.
fn polars_categories(field: &Field) -> Option<Vec<String>> {
    let mut rest =
        ["_PL_ENUM_VALUES2", "_PL_ENUM_VALUES"].iter().find_map(|key| field.metadata().get(*key))?.as_str();
    let mut categories = Vec::new();
    while let Some((length, after)) = rest.split_once(';') {
        let category;
        (category, rest) = after.split_at_checked(length.parse().ok()?)?;
        categories.push(category.into());
    }
    Some(categories)
}

impl Described {
    pub fn named(name: String) -> Self {
        Self { name, original: None, metadata: HashMap::new(), annotation: None, order: Order::None }
    }

    pub fn of(field: &Field) -> Self {
        let annotation = match field.extension_type_name() {
            Some("arrow.uuid") if *field.data_type() == DataType::FixedSizeBinary(16) => {
                Some(Annotation::Uuid)
            }
            Some("arrow.json") => Some(Annotation::Json),
            _ => None,
        };
        let order = match field.data_type() {
            _ if let Some(categories) = polars_categories(field) => Order::Known(categories),
            DataType::Dictionary(_, values) if is_listable(values) => match field.dict_is_ordered() {
                Some(true) => Order::Known(Vec::new()),
                _ => Order::Incidental(Vec::new()),
            },
            _ => Order::None,
        };
        let mut metadata = field.metadata().clone();
        metadata.remove(PARQUET_FIELD_ID_META_KEY);
        Self {
            name: field.name().clone(),
            original: Some(field.data_type().clone()),
            metadata,
            annotation,
            order,
        }
    }

    /// Whether only the file's batches tell the categories.
    pub fn lacks_categories(&self) -> bool {
        matches!(&self.order, Order::Known(own) | Order::Incidental(own) if own.is_empty())
    }

    /// Whether one scan may read both.
    pub fn is_like(&self, other: &Self) -> bool {
        let is_ordered = |own: &Self| matches!(own.order, Order::Known(_) | Order::Contradicted);
        (&self.name, &self.original, &self.metadata, &self.annotation)
            == (&other.name, &other.original, &other.metadata, &other.annotation)
            && (self.order == other.order || !(is_ordered(self) || is_ordered(other)))
    }

    pub fn has_text_categories(&self) -> bool {
        matches!(&self.original, Some(DataType::Dictionary(_, values)) if values.is_string())
    }

    pub fn note_categories(&mut self, column: &ArrayRef) -> Result<()> {
        let Some(dictionary) = column.as_any_dictionary_opt().filter(|_| column.null_count() < column.len())
        else {
            return Ok(());
        };
        let listed =
            || texts_of(dictionary.values()).map(|own| own.into_iter().flatten().unique().collect_vec());
        self.order = match &self.order {
            Order::Known(known) => {
                merged_categories(known, &listed()?).map_or(Order::Contradicted, Order::Known)
            }
            Order::Incidental(_) if !self.lacks_categories() => return Ok(()),
            Order::Incidental(_) if dictionary.values().len() <= MOST_UNORDERED => {
                Order::Incidental(listed()?)
            }
            Order::Contradicted => Order::Contradicted,
            _ => Order::None,
        };
        Ok(())
    }

    fn column(&self, name: String, stored: &str) -> Column {
        let is_empty = self.original.as_ref().is_some_and(DataType::is_null);
        let mut column = Column::stored_as(name, if is_empty { "NULL" } else { stored });
        let original = |kind: &DataType| {
            let field = Field::new("", kind.clone(), true).with_metadata(self.metadata.clone());
            field.with_dict_is_ordered(matches!(self.order, Order::Known(_)))
        };
        (column.original, column.annotation) =
            (self.original.as_ref().map(original), self.annotation.clone());
        match (&self.order, &self.original) {
            (Order::Known(categories), _)
                if !categories.is_empty() && !keeps_own_order(&column.kind, categories) =>
            {
                column.kind = Type::Category(categories.clone());
                if !Type::of_sql(stored).is_text() {
                    column.stored = column.kind.sql();
                }
            }
            (Order::Known(categories) | Order::Incidental(categories), _) => {
                column.categories = categories.clone()
            }
            (Order::Contradicted, _) if column.kind.is_text() => {
                column.doubt = Some(Doubt::about_categories(&column.name))
            }
            (_, Some(DataType::Duration(unit))) => column.kind = Type::Duration(digits_of(*unit)),
            _ => {}
        }
        column
    }
}

/// Whether values of this type come back from their text, which DuckDB and Arrow spell alike.
fn is_listable(kind: &DataType) -> bool {
    kind.is_string()
        || kind.is_integer()
        || matches!(kind, DataType::Boolean | DataType::Date32 | DataType::Float64)
}

/// Categories of numbers or dates that ascend are ordered as they are, and so stay what they are.
fn keeps_own_order(kind: &Type, categories: &[String]) -> bool {
    match kind {
        _ if kind.is_number() => categories.iter().map(|own| own.parse::<f64>().ok()).is_sorted(),
        Type::Bool | Type::Date => categories.is_sorted(),
        _ => false,
    }
}

fn digits_of(unit: TimeUnit) -> u8 {
    3 * unit as u8
}

/// The columns, which hold the values `c0`, `c1`, ... in these DuckDB types.
pub fn columns_of(fields: &[Described], stored: &[String]) -> Vec<PartColumn> {
    let mut names = Vec::new();
    let trimmed = fields.iter().enumerate().map(|(at, field)| match field.name.trim() {
        "" => format!("column{}", at + 1),
        name => name.into(),
    });
    match_names(&mut names, &trimmed.collect_vec());
    let columns = itertools::izip!(0.., names, fields, stored)
        .map(|(at, name, field, stored)| PartColumn::cast(field.column(name, stored), &format!("c{at}")));
    columns.collect()
}
