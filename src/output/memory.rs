//! Annotated columns as plain Arrow, for a caller who takes the rows in memory.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, DictionaryArray, Int32Array, RecordBatch, StringArray};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use arrow::error::ArrowError;
use itertools::Itertools;

use super::annotated::{annotation_of, storable, stored_values, without_annotation};
use crate::base::{Context, Result};
use crate::engines::recast;
use crate::load::Annotation;

fn plain(field: &Field) -> Field {
    match annotation_of(field) {
        Some(Annotation::Uuid | Annotation::Json) => storable(field),
        _ => without_annotation(field),
    }
}

/// The dictionary has every category, in order.
fn in_order(column: &ArrayRef, categories: &[String], kind: &DataType) -> Result<ArrayRef, ArrowError> {
    let places: HashMap<&str, i32> = categories.iter().map(String::as_str).zip(0..).collect();
    let texts = recast(column, &DataType::Utf8)?;
    let keys: Int32Array = texts.as_string::<i32>().iter().map(|text| places.get(text?).copied()).collect();
    let dictionary = DictionaryArray::try_new(keys, Arc::new(StringArray::from_iter_values(categories)))?;
    arrow::compute::cast(&dictionary, kind)
}

pub fn in_memory(
    schema: &Schema,
    batches: impl Iterator<Item = Result<RecordBatch>>,
) -> (SchemaRef, impl Iterator<Item = Result<RecordBatch>>) {
    let annotations = schema.fields().iter().map(|field| annotation_of(field)).collect_vec();
    let fields = schema.fields().iter().map(|field| plain(field)).collect_vec();
    let schema = Arc::new(Schema::new_with_metadata(fields, schema.metadata.clone()));
    let own = schema.clone();
    let convert = move |batch: RecordBatch| {
        let columns = itertools::izip!(batch.columns(), own.fields(), &annotations).map(
            |(column, field, annotation)| match annotation {
                Some(Annotation::Categories { values, .. }) => in_order(column, values, field.data_type()),
                _ => stored_values(column, field),
            },
        );
        columns
            .try_collect()
            .and_then(|columns| RecordBatch::try_new(own.clone(), columns))
            .context("restoring the columns' types")
    };
    (schema, batches.map(move |batch| batch.and_then(&convert)))
}
