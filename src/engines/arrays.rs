//! Changes the type of an Arrow column, at any depth, and loses no value.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListArray, MapArray, StructArray, make_array, new_null_array};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, FieldRef};
use arrow::error::ArrowError;
use itertools::Itertools;

type Result<T> = std::result::Result<T, ArrowError>;

/// The type with each part that is not nested replaced.
pub fn with_leaves(kind: &DataType, replace: &impl Fn(&DataType) -> DataType) -> DataType {
    let field = |field: &FieldRef| {
        Arc::new(field.as_ref().clone().with_data_type(with_leaves(field.data_type(), replace)))
    };
    match kind {
        DataType::List(item) => DataType::List(field(item)),
        DataType::LargeList(item) => DataType::LargeList(field(item)),
        DataType::FixedSizeList(item, size) => DataType::FixedSizeList(field(item), *size),
        DataType::Map(entries, sorted) => DataType::Map(field(entries), *sorted),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(field).collect()),
        leaf => replace(leaf),
    }
}

pub fn any_leaf(kind: &DataType, holds: &impl Fn(&DataType) -> bool) -> bool {
    match (kind, item_of(kind)) {
        (DataType::Struct(fields), _) => fields.iter().any(|field| any_leaf(field.data_type(), holds)),
        (_, Some(item)) => any_leaf(item.data_type(), holds),
        _ => holds(kind),
    }
}

/// A map counts as a list of its entries.
pub fn item_of(kind: &DataType) -> Option<&FieldRef> {
    use DataType::*;
    match kind {
        List(item)
        | LargeList(item)
        | FixedSizeList(item, _)
        | ListView(item)
        | LargeListView(item)
        | Map(item, _) => Some(item),
        _ => None,
    }
}

fn cast(column: &dyn Array, kind: &DataType) -> Result<ArrayRef> {
    cast_with_options(column, kind, &CastOptions { safe: false, ..CastOptions::default() })
}

fn relabel(column: &ArrayRef, kind: DataType) -> Result<ArrayRef> {
    column.to_data().into_builder().data_type(kind).build().map(make_array)
}

fn recast_list(column: &ArrayRef, own: &FieldRef, kind: &DataType, item: &FieldRef) -> Result<ArrayRef> {
    let (offsets, values) = match column.as_map_opt() {
        Some(map) => (map.offsets().clone(), Arc::new(map.entries().clone()) as ArrayRef),
        None => {
            let (_, offsets, values, _) =
                cast(column, &DataType::List(own.clone()))?.as_list::<i32>().clone().into_parts();
            (offsets, values)
        }
    };
    let (values, nulls) = (recast(&values, item.data_type())?, column.nulls().cloned());
    match kind {
        DataType::Map(_, sorted) => Ok(Arc::new(MapArray::try_new(
            item.clone(),
            offsets,
            values.as_struct().clone(),
            nulls,
            *sorted,
        )?)),
        _ => cast(&ListArray::try_new(item.clone(), offsets, values, nulls)?, kind),
    }
}

/// Arrow's own cast knows no map among lists, and shifts a time whose zone it cannot even look up.
pub fn recast(column: &ArrayRef, kind: &DataType) -> Result<ArrayRef> {
    match (column.data_type(), kind) {
        (own, _) if own == kind => Ok(column.clone()),
        (_, DataType::Null) => Ok(new_null_array(kind, column.len())),
        (DataType::Dictionary(_, values), _) => recast(&cast(column, values)?, kind),
        // The values are in UTC whatever the zone.
        (DataType::Timestamp(own, _), DataType::Timestamp(unit, _)) => {
            let plain = relabel(column, DataType::Timestamp(*own, None))?;
            relabel(&cast(&plain, &DataType::Timestamp(*unit, None))?, kind.clone())
        }
        (DataType::Struct(own), DataType::Struct(fields)) if own.len() == fields.len() => {
            let members = column.as_struct().columns().iter().zip(fields);
            let members = members.map(|(member, field)| recast(member, field.data_type())).try_collect()?;
            Ok(Arc::new(StructArray::try_new_with_length(
                fields.clone(),
                members,
                column.nulls().cloned(),
                column.len(),
            )?))
        }
        (own, _) => match item_of(own).zip(item_of(kind)) {
            Some((own, item)) => recast_list(column, own, kind, item),
            None if own.is_null() || own.is_nested() == kind.is_nested() => cast(column, kind),
            None => Err(ArrowError::CastError(format!("values of the type {own} cannot be read"))),
        },
    }
}
