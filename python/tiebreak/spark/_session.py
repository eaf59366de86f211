"""`build`, and the session that it gives."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from .. import _arguments
from .._arguments import Cycles, Input, Keep, Program, Repairs, Semantics
from .._errors import mistake, warn
from . import _query, _repair
from ._engine import Engine, task_memory
from ._relations import Relation
from ._shards import Cluster, Shard, union
from ._types import empty_table

STOP = pa.schema({"stop": pa.int32()})


def _stop_of(engine: Engine, shard: Shard) -> pa.Table:
    return pa.table([[engine.ask("stop", shard.tables())[0]]], STOP)


def _with_lost_orders(relations: Mapping[str, Relation]) -> dict[str, pa.Table]:
    return {name: relation.with_lost_orders for name, relation in relations.items()}


class Session:
    """A program on DataFrames. `tiebreak.spark.build` makes one. Its results are lazy, as any DataFrame is."""

    __module__ = "tiebreak.spark"

    def __init__(self, cluster: Cluster, plan: Mapping[str, Any], cycles: Cycles) -> None:
        self._cluster = cluster
        self._plan = plan
        self._cycles = cycles

    @functools.cached_property
    def _stop(self) -> int | None:
        """`cycles="up"` stops at the lowest level at which any shard has a cycle."""
        if self._cycles != "up" or not self._plan["groups"]:
            return None
        keyed = (self._cluster.keyed([group], self._plan["ordered"]) for group in self._plan["groups"])
        stops = union(self._cluster.by_key(own, _stop_of, STOP) for own in keyed)
        level: int | None = stops.agg(F.min("stop")).collect()[0][0]
        return level

    def query(self, name: str | None = None, *, sql: str | None = None, semantics: Semantics = "ar") -> DataFrame:
        """The answers of a query of the program, or of one in SQL over its relations."""
        query, is_sql = _arguments.chosen_query(name, sql, self._plan["queries"])
        asked = {"query": query, "is_sql": is_sql, "semantics": semantics}
        spread, _ = self._cluster.engine.ask("spread", _with_lost_orders(self._cluster.relations), **asked)
        return _query.query(self._cluster, self._plan, spread, {"asked": asked, "stop": self._stop})

    def repair(self, *, keep: Keep | None = None) -> dict[str, DataFrame]:
        """A consistent table for each relation, and "removed". With `keep="all"`, every row with its grade."""
        return _repair.repair(self._cluster, self._plan, keep, self._stop)


def _relations(facts: list[str], inputs: Mapping[str, DataFrame | Input]) -> dict[str, Relation]:
    relations = {}
    for number, name in enumerate(facts):
        frame = inputs.get(name)
        if not isinstance(frame, DataFrame):
            raise mistake(
                f"the facts of `{name}` are given no DataFrame", f"pass inputs={{{name!r}: spark.read.parquet(...)}}"
            )
        relations[name] = Relation(name, number, frame)
    return relations


def build(
    program: Program,
    inputs: Mapping[str, DataFrame | Input],
    *,
    repairs: Repairs = "pareto",
    cycles: Cycles = "grounded",
    shards: int | None = None,
    strict_ontology: bool = False,
    max_violations: int | None = None,
    max_rewriting: int | None = None,
    quiet: bool = False,
) -> Session:
    """Checks a program against the schemas of its inputs, finds its shard key, and broadcasts its metadata.

    Each relation of facts needs a DataFrame. `shards` sets their number, which otherwise follows the data's size.
    """
    frames = {name: given for name, given in inputs.items() if isinstance(given, DataFrame)}
    if not frames or (shards is not None and shards < 1):
        raise mistake(
            "there must be a DataFrame among the inputs, and at least one shard",
            "see `tiebreak.build` for other tables",
        )
    spark: SparkSession = next(iter(frames.values())).sparkSession
    flags = _arguments.flags(
        repairs=repairs,
        cycles=cycles,
        strict_ontology=strict_ontology,
        max_violations=max_violations,
        max_rewriting=max_rewriting,
    )
    engine = Engine(flags, *_arguments.text_and_path(program), task_memory(spark.sparkContext.getConf()))
    declared, _ = engine.ask("relations")
    relations = _relations(declared["facts"], inputs)

    # Every mistake shows on tables with no rows, before any job starts. A stream can be read only once.
    others = {name: given for name, given in inputs.items() if not isinstance(given, DataFrame)}
    local = dict(_arguments.read_inputs(others))
    engine = dataclasses.replace(engine, inputs=local | {name: empty_table(frame) for name, frame in frames.items()})
    plan, _ = engine.ask("plan", _with_lost_orders(relations))
    for name, refusal in plan["ordered"].items():
        relations[name].refusal = refusal
        if not relations[name].has_files:
            relations[name].refuse_unordered()
    warn([] if quiet else plan["warnings"])

    _, metadata = engine.ask(
        "metadata", {name: frame.toArrow() for name, frame in frames.items() if name not in relations}
    )
    empty = {name: relation.empty for name, relation in relations.items()}
    engine = dataclasses.replace(engine, inputs=empty | metadata, metadata=list(metadata)).packed(declared["files"])
    plan, _ = engine.ask("plan")
    for own in plan["facts"]:
        if own["id"] is not None and own["name"] in relations:
            relations[own["name"]].check_ids(own["id"])
    for name, column in plan["without_decimal_mark"]:
        relations[name].check_decimal_marks(column)
    return Session(Cluster(spark, engine, relations, shards), plan, cycles)
