"""The tables of a repair. Each shard numbers its rows from 1, so what names a row is translated."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from ._engine import Engine
from ._shards import Cluster, Shard, union


def _with(table: pa.Table, name: str, values: pa.Array) -> pa.Table:
    return table.set_column(table.column_names.index(name), name, values)


def _placed(table: pa.Table, shard: Shard, source: str) -> pa.Table:
    """Turns `row` from a row's number in the shard into that in its `file`. A row from no file has neither."""
    files, at = shard.layouts[source].files, pc.subtract(table["row"], 1)
    if not files:
        return _with(_with(table, "file", pa.nulls(len(table), pa.string())), "row", pa.nulls(len(table), pa.int64()))
    rows = shard.rows[source].select(["_file", "_row"]).take(at)
    return _with(_with(table, "file", pa.array(files.names, pa.string()).take(rows["_file"])), "row", rows["_row"])


def _renumbered(references: pa.Array, shard: Shard, relation: Mapping[str, Any]) -> pa.Array:
    """Turns each `RELATION:N` of a relation with no ids into the row's id in the whole input."""
    prefix = f"{relation['name']}:"
    numbers = pc.utf8_slice_codeunits(references, len(prefix))
    is_own = pc.and_(pc.starts_with(references, prefix), pc.ascii_is_decimal(numbers))
    at = pc.subtract(numbers.filter(is_own).cast(pa.int64()), 1)
    whole = shard.rows[relation["source"]]["_number"].take(at).combine_chunks().cast(pa.string())
    return pc.replace_with_mask(references, is_own, pc.binary_join_element_wise(prefix, whole, ""))


def _removed(table: pa.Table, shard: Shard, facts: list[dict[str, Any]]) -> pa.Table:
    relations, parts = [own for own in facts if own["source"] in shard.rows], []
    for relation in relations:
        part = _placed(table.filter(pc.field("relation") == relation["name"]), shard, relation["source"])
        if relation["id"] is None:
            part = _with(part, "id", _renumbered(part["id"].combine_chunks(), shard, relation))
        lists = part["beaten_by"].combine_chunks()
        rivals = lists.values
        for other in relations:
            rivals = _renumbered(rivals, shard, other) if other["id"] is None else rivals
        parts.append(_with(part, "beaten_by", pa.ListArray.from_arrays(lists.offsets, rivals)))
    return pa.concat_tables(parts)


def _work(plan: Mapping[str, Any], request: Mapping[str, Any], engine: Engine, shard: Shard) -> pa.Table:
    table, name = engine.table("repair", shard.tables(), **request), request["table"]
    if name == "removed" and request["keep"] != "all":
        return _removed(table, shard, plan["facts"])
    sources = [source for merged, source in plan["merges"].items() if name == f"{merged}_sources"]
    return _placed(table, shard, sources[0]) if sources and len(table) else table


def repair(cluster: Cluster, plan: Mapping[str, Any], keep: str | None, stop: int | None) -> dict[str, DataFrame]:
    sources = {own["name"]: own["source"] for own in plan["facts"]} | plan["merges"]
    sources |= {f"{merged}_sources": source for merged, source in plan["merges"].items()}
    # Grades do not depend on the order of the rows, unless a rule says so. The choice among ties does.
    ordered = plan["ordered"] if keep == "all" else cluster.relations
    keyed = [cluster.keyed([group], ordered, nulls_meet=plan["nulls_meet"]) for group in plan["groups"]]
    tables = {}
    for name, empty in cluster.engine.ask("repair", keep=keep)[1].items():
        work = functools.partial(_work, plan, {"keep": keep, "table": name, "stop": stop})
        is_removed = name == "removed" and keep != "all"
        source = None if is_removed else sources.get(name)
        groups = [own for own in keyed if source is None or any(layout.name == source for layout in own.layouts)]
        tables[name] = union(
            [cluster.by_key(own, work, empty.schema) for own in groups] or [cluster.from_driver(empty)]
        )
        if is_removed:
            tables[name] = tables[name].withColumn("beaten_by", F.array_sort("beaten_by"))
    return tables
