"""The answers of a query, from those of the shards.

Repairs of different shards are independent, and more rows never lower a grade as long as units stay whole.
So where each match lies in one shard, an answer's grade is the best that a shard gives it.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from ._engine import Engine
from ._shards import Cluster, Keyed, Shard, union

BRAVE, IAR = 1, 3


def _answers(request: Mapping[str, Any], engine: Engine, shard: Shard) -> pa.Table:
    return engine.table("answer", shard.tables(), with_support=False, **request)


def _answers_and_units(request: Mapping[str, Any], sources: list[str], engine: Engine, shard: Shard) -> pa.Table:
    """Facts are numbered through the relations in the order of `sources`."""
    table = engine.table("answer", shard.tables(), with_support=True, **request)
    chunks = [chunk for name in sources if name in shard.rows for chunk in shard.rows[name]["_unit"].chunks]
    units = pa.chunked_array(chunks, pa.int64()).take(pc.subtract(table["fact"], 1))
    return table.drop_columns("fact").append_column("_unit", units)


def _units_of_matches(cluster: Cluster, keyed: Keyed, atoms: list[dict[str, Any]]) -> DataFrame:
    """Joins hashes, to send all the units of a match after that of its largest relation."""
    rows = {layout.name: (frame, layout) for frame, layout in zip(keyed.frames, keyed.layouts, strict=True)}
    waiting = []
    for at, atom in enumerate(sorted(atoms, key=lambda own: -cluster.relations[own["relation"]].size)):
        hashes = cluster.hashed(
            *rows[atom["relation"]], atom["sql"], ["_unit"], [f"j{own}" for own in atom["joins_on"]]
        )
        waiting.append(hashes.withColumnRenamed("_unit", f"u{at}").distinct())
    matches = waiting.pop(0)
    while waiting:
        shared = [[name for name in own.columns if name in matches.columns] for own in waiting]
        at = shared.index(max(shared, key=len))
        matches = matches.join(waiting.pop(at), shared[at]) if shared[at] else matches.crossJoin(waiting.pop(at))
    units = F.explode(F.array(*(f"u{at}" for at in range(len(atoms)))))
    return matches.select(F.col("u0").alias("_for"), units.alias("_unit"))


def _across_shards(
    cluster: Cluster,
    keyed: Keyed,
    spread: Mapping[str, Any],
    request: Mapping[str, Any],
    sources: list[str],
    schema: pa.Schema,
) -> DataFrame:
    """Each match is brought into some shard, which settles all but whether matches in several make an answer `ar`."""
    columns, plain = spread["layout"]["columns"], functools.partial(_answers, request)
    wanted = union(_units_of_matches(cluster, keyed, atoms) for atoms in spread["joins"])
    if spread["layout"]["needed"] in (BRAVE, IAR):
        return cluster.gathered(keyed, wanted, plain, schema)
    work = functools.partial(_answers_and_units, request, sources)
    found = cluster.gathered(keyed, wanted, work, schema.append(pa.field("_unit", pa.int64())))
    is_answer = F.col("_unit").isNull()
    shards = F.count_if(is_answer & (F.col("grade") == BRAVE)).alias("shards")
    merged = found.groupBy(*columns).agg(F.max("grade").alias("grade"), shards, F.collect_set("_unit").alias("units"))
    doubtful = merged.where((F.col("grade") == BRAVE) & (F.col("shards") > 1))
    again = doubtful.select(F.xxhash64(F.lit(0), *columns).alias("_for"), F.explode("units").alias("_unit"))
    return found.where(is_answer).drop("_unit").unionByName(cluster.gathered(keyed, again, plain, schema))


def _ranges(functions: list[str], answers: DataFrame) -> list[Column]:
    """After the query's own aggregates, the shards count the values of each `min` and `max`."""
    ends, counts = [], iter(range(len(functions), 2 * len(functions)))
    for at, function in enumerate(functions):
        low, high = f"low{at}", f"high{at}"
        if function in ("count", "sum"):
            own = [F.coalesce(F.sum(end), F.lit(0)) for end in (low, high)]
        else:
            # A shard that may have no value can always step aside, unless all of them may.
            has_value = F.col(f"low{next(counts)}") > 0
            if function == "min":
                own = [F.min(low), F.coalesce(F.min(F.when(has_value, F.col(high))), F.max(high))]
            else:
                own = [F.coalesce(F.max(F.when(has_value, F.col(low))), F.min(low)), F.max(high)]
        ends += [
            end.cast(answers.schema[name].dataType).alias(name) for end, name in zip(own, (low, high), strict=True)
        ]
    return ends


def _shown(answers: DataFrame, layout: Mapping[str, Any]) -> DataFrame:
    shown, needed = [F.col(column).alias(name) for column, name in layout["shown"]], layout["needed"]
    if needed is None:
        shown += [F.lit(True).alias("tight")] if layout["aggregates"] else []
        holds = F.array(*map(F.lit, layout["grades"]))[F.col("grade").cast("int")].alias("holds")
        shown += [holds] if layout["columns"] or not layout["aggregates"] else []
    elif not shown:
        return answers.select((F.col("grade") >= needed).alias("holds"))
    else:
        answers = answers.where(F.col("grade") >= needed)
    if layout["order"] or layout["limit"] is not None:
        orders = [[F.asc_nulls_last, F.asc_nulls_first], [F.desc_nulls_last, F.desc_nulls_first]]
        keys = [orders[is_descending][nulls_first](column) for column, is_descending, nulls_first in layout["order"]]
        answers = answers.orderBy(*keys, *map(F.asc_nulls_last, layout["columns"]), F.col("grade"))
    return (answers if layout["limit"] is None else answers.limit(min(layout["limit"], 2**31 - 1))).select(*shown)


def _with_zones(answers: pa.Table, zoned: list[str]) -> pa.Table:
    """The engine gives a moment as the time in UTC, which Spark would take for that of any clock."""
    for at, field in enumerate(answers.schema):
        if field.name in zoned and pa.types.is_timestamp(field.type):
            answers = answers.set_column(at, field.name, answers[at].cast(pa.timestamp(field.type.unit, "UTC")))
    return answers


def query(
    cluster: Cluster, plan: Mapping[str, Any], spread: Mapping[str, Any], request: Mapping[str, Any]
) -> DataFrame:
    layout, keyed = spread["layout"], cluster.keyed(spread["groups"], plan["ordered"], spread["unread"])
    of_metadata = _with_zones(cluster.engine.table("answer", with_support=False, **request), layout["zoned"])
    parts = [cluster.from_driver(of_metadata)] if spread["has_factless_matches"] or not spread["groups"] else []
    if spread["joins"]:
        sources = [own["source"] for own in plan["facts"]]
        parts.append(_across_shards(cluster, keyed, spread, request, sources, of_metadata.schema))
    elif spread["groups"]:
        parts.append(cluster.by_key(keyed, functools.partial(_answers, request), of_metadata.schema))
    answers = union(parts)
    if spread["groups"] and not spread["has_own_answers"]:
        # With no group columns, aggregates have their one row even if no shard has any.
        grade = F.coalesce(F.max("grade"), F.lit(IAR if layout["aggregates"] else 0)).alias("grade")
        answers = answers.groupBy(*layout["columns"]).agg(grade, *_ranges(layout["aggregates"], answers))
    elif not layout["columns"] and not layout["aggregates"]:
        answers = answers.agg(F.coalesce(F.max("grade"), F.lit(0)).alias("grade"))
    return _shown(answers, layout)
