"""Brings rows with the same key together, and runs work on each shard.

A *unit* is a hash of a key's value. The rows of one unit are never parted, so each conflict lies within a shard.
"""

from __future__ import annotations

import dataclasses
import functools
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import LongType, StructField, StructType

from ._engine import Engine
from ._relations import Layout, Relation
from ._types import arrow_schema, spark_schema

# For each relation of a group: its `name`, and its key as `columns` that Spark can hash, or else as `sql`.
Group: TypeAlias = list[dict[str, Any]]

# A shard's rows take about this share of a task's memory.
SHARE_OF_MEMORY = 1 / 4
# Fewer rows are not worth a task of their own.
LEAST_ROWS = 100_000
# Hashing needs no whole partition, and takes so many bytes at a time.
PIECE = 64 << 20


@dataclasses.dataclass(frozen=True)
class Shard:
    """By relation: its rows in order and with our columns, and how they lie there."""

    rows: dict[str, pa.Table]
    layouts: dict[str, Layout]

    @staticmethod
    def of(rows: pa.Table, layouts: list[Layout]) -> Shard:
        parts = {}
        for at, layout in enumerate(layouts):
            parts[layout.name] = layout.sorted(rows.filter(pc.field("_relation") == at) if len(layouts) > 1 else rows)
        return Shard(parts, {layout.name: layout for layout in layouts})

    def tables(self) -> dict[str, pa.Table]:
        return {name: self.layouts[name].table(rows) for name, rows in self.rows.items()}


Work: TypeAlias = Callable[[Engine, Shard], pa.Table]


def union(frames: Iterable[DataFrame]) -> DataFrame:
    return functools.reduce(lambda one, other: one.unionByName(other, allowMissingColumns=True), frames)


def _batches(table: pa.Table, schema: pa.Schema) -> list[pa.RecordBatch]:
    """The engine's batches are small, and Spark pays for each."""
    parts = (table.slice(start, 1 << 16) for start in range(0, len(table), 1 << 16))
    return [batch for part in parts for batch in part.cast(schema).combine_chunks().to_batches()]


def _pieces(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    piece: list[pa.RecordBatch] = []
    size = 0
    for batch in batches:
        piece.append(batch)
        size += batch.nbytes
        if size >= PIECE:
            yield pa.Table.from_batches(piece)
            piece, size = [], 0
    if piece:
        yield pa.Table.from_batches(piece)


@dataclasses.dataclass(frozen=True)
class Keyed:
    """The rows of some relations, each with its `_unit`."""

    frames: list[DataFrame]
    layouts: list[Layout]

    def together(self) -> DataFrame:
        if len(self.frames) == 1:
            return self.frames[0]
        return union(frame.withColumn("_relation", F.lit(at)) for at, frame in enumerate(self.frames))


class Cluster:
    def __init__(self, spark: SparkSession, engine: Engine, relations: dict[str, Relation], shards: int | None) -> None:
        self.spark = spark
        self.engine = engine
        self.relations = relations
        self._shards = shards
        self._broadcast = spark.sparkContext.broadcast(engine)

    def shards(self, keyed: Keyed) -> int:
        if self._shards:
            return self._shards
        relations = [self.relations[layout.name] for layout in keyed.layouts]
        for_memory = sum(own.size for own in relations) / (self.engine.memory * SHARE_OF_MEMORY)
        cores = self.spark.sparkContext.defaultParallelism
        for_cores = min(cores, sum(own.rows for own in relations) / LEAST_ROWS)
        # Whole waves of tasks leave no core idle at the end.
        return cores * math.ceil(for_memory / cores) if for_memory > cores else math.ceil(max(for_memory, for_cores, 1))

    def hashed(self, frame: DataFrame, layout: Layout, sql: str, kept: list[str], names: list[str]) -> DataFrame:
        """The rows that a SELECT of the plan lets through: their columns `kept`, and its hashes under these `names`."""
        schema = StructType(
            [*(frame.schema[name] for name in kept), *(StructField(name, LongType()) for name in names)]
        )
        broadcast = self._broadcast

        def task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for rows in _pieces(batches):
                found = broadcast.value.table("hashes", {layout.name: layout.table(rows)}, sql=sql)
                own = rows.select(kept).take(found["row"])
                for name, hashes in zip(names, found.columns[1:], strict=True):
                    own = own.append_column(name, hashes)
                yield from _batches(own, own.schema)

        return frame.mapInArrow(task, schema)

    def keyed(
        self,
        groups: list[Group],
        ordered: Iterable[str],
        unread: Mapping[str, list[str]] | None = None,
        nulls_meet: bool = True,
    ) -> Keyed:
        """Unless `nulls_meet`, a row with a NULL in its key is a unit of its own."""
        frames, layouts = [], []
        for number, group in enumerate(groups):
            columns = [self._key_columns(own) for own in group]
            for own, key in zip(group, columns, strict=True):
                relation = self.relations[own["name"]]
                select = functools.partial(
                    relation.select, (unread or {}).get(relation.name, []), relation.name in ordered
                )
                if own["sql"] is None:
                    frame, layout = select(relation.row_hash().alias("_unit"))
                # Spark and the engine hash differently, so one of them does it for the whole group.
                elif all(columns):
                    unit = F.xxhash64(*key)
                    if not nulls_meet:
                        has_null = functools.reduce(operator.or_, map(F.isnull, key))
                        unit = F.when(has_null, relation.row_hash()).otherwise(unit)
                    frame, layout = select(unit.alias("_unit"))
                else:
                    frame, layout = select()
                    frame = self.hashed(frame, layout, own["sql"], frame.columns, ["_unit"])
                frames.append(frame.withColumn("_unit", F.xxhash64("_unit", F.lit(number))))
                layouts.append(layout)
        return Keyed(frames, layouts)

    def _key_columns(self, planned: dict[str, Any]) -> list[Column]:
        """Empty if Spark cannot hash the key. Integers of any width, and text under any collation, hash alike."""
        relation, key = self.relations[planned["name"]], []
        for name in planned["columns"] or []:
            column = relation.column(name)
            if column is None:
                return []
            kind = relation.empty.schema.field(name).type
            if pa.types.is_integer(kind) or pa.types.is_string(kind):
                column = column.cast("long" if pa.types.is_integer(kind) else "string")
            key.append(column)
        return key

    def by_key(self, keyed: Keyed, work: Work, schema: pa.Schema) -> DataFrame:
        rows = keyed.together().repartition(self.shards(keyed), "_unit")
        # Rows with no column left would not reach Python.
        return self._each_shard(rows.drop("_unit") if len(rows.columns) > 1 else rows, keyed, work, schema)

    def gathered(self, keyed: Keyed, wanted: DataFrame, work: Work, schema: pa.Schema) -> DataFrame:
        """A unit goes, once, to each shard that `wanted` names for it by some number in `_for`."""
        count = self.shards(keyed)
        places = wanted.select("_unit", F.pmod("_for", F.lit(count)).cast("int").alias("_shard")).distinct()
        rows = keyed.together().join(places, "_unit").repartitionById(count, "_shard").drop("_shard")
        return self._each_shard(rows, keyed, work, schema)

    def _each_shard(self, shuffled: DataFrame, keyed: Keyed, work: Work, schema: pa.Schema) -> DataFrame:
        leaving = spark_schema(schema)
        wanted, arriving = arrow_schema(leaving), arrow_schema(shuffled.schema)
        broadcast, layouts = self._broadcast, keyed.layouts

        def task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            rows = pa.Table.from_batches(list(batches) or [pa.RecordBatch.from_pylist([], arriving)])
            shard = Shard.of(rows, layouts)
            del rows
            yield from _batches(work(broadcast.value, shard), wanted)

        return shuffled.mapInArrow(task, leaving)

    def from_driver(self, table: pa.Table) -> DataFrame:
        return self.spark.createDataFrame(table, spark_schema(table.schema))
