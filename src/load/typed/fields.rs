//! From the fields of an Arrow schema to columns.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, Field, TimeUnit};
use itertools::Itertools;

use crate::base::Result;
use crate::engines::texts_of;
use crate::load::catalog::{Annotation, Column, Doubt};
use crate::load::parts::{PartColumn, match_names};
use crate::values::Type;

/// What a file says of a column.
#[derive(Clone, PartialEq)]
pub struct Described {
    pub name: String,
    /// `None` if Arrow could not read the file's schema.
    pub original: Option<DataType>,
    pub annotation: Option<Annotation>,
    pub order: Order,
}

/// The order of a dictionary's categories, as far as they have been seen.
#[derive(Clone, PartialEq)]
pub enum Order {
    None,
    Known(Vec<String>),
    Contradicted,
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
        Self { name, original: None, annotation: None, order: Order::None }
    }

    pub fn of(field: &Field) -> Self {
        let annotation = match field.extension_type_name() {
            Some("arrow.uuid") if *field.data_type() == DataType::FixedSizeBinary(16) => {
                Some(Annotation::Uuid)
            }
            Some("arrow.json") => Some(Annotation::Json),
            _ => None,
        };
        let is_ordered = field.dict_is_ordered() == Some(true)
            && matches!(field.data_type(), DataType::Dictionary(_, values) if values.is_string());
        let order = polars_categories(field).or(is_ordered.then(Vec::new)).map_or(Order::None, Order::Known);
        Self { name: field.name().clone(), original: Some(field.data_type().clone()), annotation, order }
    }

    /// Whether only the file's batches tell the categories.
    pub fn lacks_categories(&self) -> bool {
        self.order == Order::Known(Vec::new())
    }

    pub fn note_categories(&mut self, column: &ArrayRef) -> Result<()> {
        if let (Order::Known(known), Some(dictionary)) = (&self.order, column.as_any_dictionary_opt())
            && column.null_count() < column.len()
        {
            let own = texts_of(dictionary.values())?.into_iter().flatten().collect_vec();
            self.order = merged_categories(known, &own).map_or(Order::Contradicted, Order::Known);
        }
        Ok(())
    }

    fn column(&self, name: String, stored: &str) -> Column {
        let is_empty = self.original.as_ref().is_some_and(DataType::is_null);
        let mut column = Column::stored_as(name, if is_empty { "NULL" } else { stored });
        (column.original, column.annotation) =
            (self.original.as_ref().map(DataType::to_string), self.annotation.clone());
        match (&self.order, &self.original) {
            (Order::Known(categories), _) if !categories.is_empty() => {
                column.kind = Type::Category(categories.clone())
            }
            (Order::Contradicted, _) => column.doubt = Some(Doubt::about_categories(&column.name)),
            (_, Some(DataType::Duration(unit))) => column.kind = Type::Duration(digits_of(*unit)),
            _ => {}
        }
        column
    }
}

fn digits_of(unit: TimeUnit) -> u8 {
    3 * unit as u8
}

/// pandas saves a row index that is not a plain range as a column. It is no part of the table.
fn is_pandas_index(name: &str) -> bool {
    name.starts_with("__index_level_") && name.ends_with("__")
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
    columns.filter(|found| !is_pandas_index(&found.column.name)).collect()
}
