//! The types of Parquet that no Arrow type stands for. A field carries its annotation as metadata.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, FixedSizeBinaryArray};
use arrow::datatypes::{DataType, Field, IntervalMonthDayNanoType, IntervalUnit, TimeUnit};
use arrow::error::ArrowError;
use parquet::basic::{ConvertedType, LogicalType, Repetition, Type as Physical};
use parquet::schema::types::Type;

use crate::engines::{recast, with_leaves};
use crate::load::Annotation;

const KEY: &str = "tiebreak.annotation";

pub fn annotate(mut field: Field, annotation: &Annotation) -> Field {
    field.metadata_mut().insert(KEY.into(), serde_json::json!(annotation).to_string());
    field
}

/// The field with all its other metadata, and with the extension type or the order that its annotation stands for.
pub fn without_annotation(field: &Field) -> Field {
    let mut plain = field.clone();
    plain.metadata_mut().remove(KEY);
    let extension = match annotation_of(field) {
        Some(Annotation::Uuid) => "arrow.uuid",
        Some(Annotation::Json) => "arrow.json",
        Some(Annotation::Categories { is_ordered, .. }) => return plain.with_dict_is_ordered(is_ordered),
        _ => return plain,
    };
    plain.metadata_mut().insert("ARROW:extension:name".into(), extension.into());
    plain
}

pub fn annotation_of(field: &Field) -> Option<Annotation> {
    serde_json::from_str(field.metadata().get(KEY)?).ok()
}

/// Parquet has no unit of seconds and no date in milliseconds, and Arrow's writer would store bare integers.
/// It lacks DuckDB's kind of interval too, so that becomes text, which loses no value.
fn storable_leaf(kind: &DataType) -> DataType {
    match kind {
        DataType::Date64 => DataType::Date32,
        DataType::Timestamp(TimeUnit::Second, zone) => {
            DataType::Timestamp(TimeUnit::Millisecond, zone.clone())
        }
        DataType::Time32(TimeUnit::Second) => DataType::Time32(TimeUnit::Millisecond),
        DataType::Interval(IntervalUnit::MonthDayNano) => DataType::Utf8,
        other => other.clone(),
    }
}

/// The field as it is stored.
pub fn storable(field: &Field) -> Field {
    let kind = match (annotation_of(field), field.data_type()) {
        (Some(Annotation::Uuid), _) => DataType::FixedSizeBinary(16),
        (Some(Annotation::Interval), _) => DataType::FixedSizeBinary(12),
        (
            Some(Annotation::Enum | Annotation::Bson | Annotation::Geometry(_) | Annotation::Geography(_)),
            _,
        ) => DataType::Binary,
        // Readers give only a dictionary of text back as one.
        (_, DataType::Dictionary(_, values)) if !values.is_string() => (**values).clone(),
        (_, own) => with_leaves(own, &storable_leaf),
    };
    without_annotation(field).with_data_type(kind)
}

/// `None` where Arrow's writer chooses rightly.
pub fn parquet_type(field: &Field) -> Option<parquet::errors::Result<Type>> {
    let builder =
        |physical| Type::primitive_type_builder(field.name(), physical).with_repetition(Repetition::OPTIONAL);
    let bytes = |logical| builder(Physical::BYTE_ARRAY).with_logical_type(Some(logical));
    let fixed = |length| builder(Physical::FIXED_LEN_BYTE_ARRAY).with_length(length);
    let builder = match annotation_of(field)? {
        Annotation::Uuid => fixed(16).with_logical_type(Some(LogicalType::Uuid)),
        Annotation::Interval => fixed(12).with_converted_type(ConvertedType::INTERVAL),
        Annotation::TimeInUtc => {
            let time =
                LogicalType::Time { is_adjusted_to_u_t_c: true, unit: parquet::basic::TimeUnit::MICROS };
            builder(Physical::INT64).with_logical_type(Some(time))
        }
        Annotation::Enum => bytes(LogicalType::Enum),
        Annotation::Json => bytes(LogicalType::Json),
        Annotation::Bson => bytes(LogicalType::Bson),
        Annotation::Geometry(crs) => bytes(LogicalType::Geometry { crs }),
        Annotation::Geography(crs) => bytes(LogicalType::Geography { crs, algorithm: None }),
        Annotation::Categories { .. } => return None,
    };
    Some(builder.build())
}

/// The values of a column in the type of its `stored` field.
pub fn stored_values(column: &ArrayRef, stored: &Field) -> Result<ArrayRef, ArrowError> {
    let fixed = match (column.data_type(), stored.data_type()) {
        (DataType::Utf8, DataType::FixedSizeBinary(16)) => {
            let bytes =
                |uuid: &str| u128::from_str_radix(&uuid.replace('-', ""), 16).ok().map(u128::to_be_bytes);
            let uuids = column.as_string::<i32>().iter().map(|uuid| bytes(uuid?));
            FixedSizeBinaryArray::try_from_sparse_iter_with_size(uuids, 16)
        }
        (DataType::Interval(IntervalUnit::MonthDayNano), DataType::FixedSizeBinary(12)) => {
            let intervals = column.as_primitive::<IntervalMonthDayNanoType>().iter().map(|interval| {
                let parts = interval.map(|own| [own.months, own.days, (own.nanoseconds / 1_000_000) as i32]);
                Some(parts?.map(i32::to_le_bytes).concat())
            });
            FixedSizeBinaryArray::try_from_sparse_iter_with_size(intervals, 12)
        }
        (_, kind) => return recast(column, kind),
    };
    Ok(Arc::new(fixed?))
}
