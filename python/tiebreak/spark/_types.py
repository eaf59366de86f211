"""Between the types of Spark and of Arrow. Spark's own functions for that are internal, and differ between versions."""

from __future__ import annotations

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import types as T

from .._errors import mistake

# The types with no parts, each by its class.
PLAIN: dict[type[T.DataType], pa.DataType] = {
    T.NullType: pa.null(),
    T.BooleanType: pa.bool_(),
    T.ByteType: pa.int8(),
    T.ShortType: pa.int16(),
    T.IntegerType: pa.int32(),
    T.LongType: pa.int64(),
    T.FloatType: pa.float32(),
    T.DoubleType: pa.float64(),
    T.StringType: pa.string(),
    T.BinaryType: pa.binary(),
    T.DateType: pa.date32(),
    T.TimeType: pa.time64("ns"),
    T.TimestampType: pa.timestamp("us", "UTC"),
    T.TimestampNTZType: pa.timestamp("us"),
    T.DayTimeIntervalType: pa.duration("us"),
    T.VariantType: pa.struct(
        [pa.field("value", pa.binary(), False), pa.field("metadata", pa.binary(), False, {"variant": "true"})]
    ),
}
# Each is a struct whose second member has this key in its metadata.
SPATIAL = {"geometry": T.GeometryType, "geography": T.GeographyType}


def _arrow_type(kind: T.DataType, column: str) -> pa.DataType:
    def field(name: str, own: T.DataType, nullable: bool) -> pa.Field:
        return pa.field(name, _arrow_type(own, column), nullable)

    if type(kind) in PLAIN:
        return PLAIN[type(kind)]
    if isinstance(kind, T.DecimalType):
        return pa.decimal128(kind.precision, kind.scale)
    if isinstance(kind, T.ArrayType):
        return pa.list_(field("element", kind.elementType, kind.containsNull))
    if isinstance(kind, T.MapType):
        return pa.map_(field("key", kind.keyType, False), field("value", kind.valueType, kind.valueContainsNull))
    if isinstance(kind, T.StructType):
        return pa.struct([field(own.name, own.dataType, own.nullable) for own in kind])
    if isinstance(kind, T.UserDefinedType):
        return _arrow_type(kind.sqlType(), column)
    if isinstance(kind, T.GeometryType | T.GeographyType):
        marks = {kind.typeName(): "true", "srid": str(kind.srid)}
        return pa.struct([pa.field("srid", pa.int32(), False), pa.field("wkb", pa.binary(), False, marks)])
    raise mistake(f"column `{column}` is {kind.simpleString()}, which cannot go to the shards", "cast it to a string")


def _struct_type(kind: pa.StructType, column: str) -> T.DataType:
    marks = {key.decode(): value for own in kind for key, value in (own.metadata or {}).items()}
    if "variant" in marks:
        return T.VariantType()
    spatial = [make(int(marks["srid"])) for name, make in SPATIAL.items() if name in marks]
    return spatial[0] if spatial else T.StructType([T.StructField(f.name, _spark_type(f.type, column)) for f in kind])


def _spark_type(kind: pa.DataType, column: str) -> T.DataType:
    types = pa.types
    if types.is_struct(kind):
        return _struct_type(kind, column)
    if types.is_decimal(kind):
        return T.DecimalType(kind.precision, kind.scale)
    if types.is_timestamp(kind):
        return T.TimestampType() if kind.tz else T.TimestampNTZType()
    if types.is_time(kind):
        return T.TimeType()
    if types.is_duration(kind):
        return T.DayTimeIntervalType()
    if types.is_dictionary(kind):
        return _spark_type(kind.value_type, column)
    if types.is_map(kind):
        return T.MapType(_spark_type(kind.key_type, column), _spark_type(kind.item_type, column))
    if types.is_list(kind) or types.is_fixed_size_list(kind):
        return T.ArrayType(_spark_type(kind.value_type, column))
    for make, own in PLAIN.items():
        if own == kind:
            return make()
    raise mistake(f"Spark has no type for column `{column}`, which is {kind}", "cast it to another in the query")


def arrow_schema(schema: T.StructType) -> pa.Schema:
    return pa.schema(pa.field(own.name, _arrow_type(own.dataType, own.name), own.nullable) for own in schema)


def spark_schema(schema: pa.Schema) -> T.StructType:
    return T.StructType([T.StructField(own.name, _spark_type(own.type, own.name)) for own in schema])


def empty_table(frame: DataFrame) -> pa.Table:
    return arrow_schema(frame.schema).empty_table()
