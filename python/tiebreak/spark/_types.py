"""Between the types of Spark and of Arrow. Spark's own functions for that are internal, and differ between versions."""

from __future__ import annotations

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from .._errors import mistake

PLAIN: dict[pa.DataType, T.DataType] = {
    pa.null(): T.NullType(),
    pa.bool_(): T.BooleanType(),
    pa.int8(): T.ByteType(),
    pa.int16(): T.ShortType(),
    pa.int32(): T.IntegerType(),
    pa.int64(): T.LongType(),
    pa.float32(): T.FloatType(),
    pa.float64(): T.DoubleType(),
    pa.string(): T.StringType(),
    pa.large_string(): T.StringType(),
    pa.binary(): T.BinaryType(),
    pa.large_binary(): T.BinaryType(),
    pa.date32(): T.DateType(),
}


def empty_table(frame: DataFrame) -> pa.Table:
    """No job is run for it."""
    return frame.limit(0).toArrow()


def arrow_schema(spark: SparkSession, schema: T.StructType) -> pa.Schema:
    nulls = (F.lit(None).cast(field.dataType).alias(field.name) for field in schema)
    return empty_table(spark.range(0).select(*nulls)).schema


def _spark_type(kind: pa.DataType, column: str) -> T.DataType:
    if kind in PLAIN:
        return PLAIN[kind]
    if pa.types.is_decimal(kind):
        return T.DecimalType(kind.precision, kind.scale)
    if pa.types.is_timestamp(kind):
        return T.TimestampType() if kind.tz else T.TimestampNTZType()
    if pa.types.is_time(kind):
        return T.TimeType()
    if pa.types.is_duration(kind):
        return T.DayTimeIntervalType()
    if pa.types.is_dictionary(kind):
        return _spark_type(kind.value_type, column)
    if pa.types.is_map(kind):
        return T.MapType(_spark_type(kind.key_type, column), _spark_type(kind.item_type, column))
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        return T.ArrayType(_spark_type(kind.value_type, column))
    if pa.types.is_fixed_size_binary(kind):
        return T.BinaryType()
    if pa.types.is_struct(kind):
        if any(b"variant" in (field.metadata or {}) for field in kind):
            return T.VariantType()
        return T.StructType([T.StructField(field.name, _spark_type(field.type, column)) for field in kind])
    raise mistake(f"Spark has no type for column `{column}`, which is {kind}", "cast it to another in the query")


def spark_schema(schema: pa.Schema) -> T.StructType:
    return T.StructType([T.StructField(field.name, _spark_type(field.type, field.name)) for field in schema])
