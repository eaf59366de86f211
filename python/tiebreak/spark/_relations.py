"""A relation of facts as a DataFrame, and an order for its rows that no partitioning or retry changes."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import io
import itertools
import re
import urllib.parse

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, DataType, MapType, StructType, VariantType

from .._errors import Error, mistake
from ._types import empty_table

# The point in 1.200 may group thousands, and a value such as 2,50 shows that it does.
EITHER_MARK = r"^\s*[-+]?[1-9]\d{0,2}\.\d{3}\s*$"
SHOWS_COMMA = r",\d+\s*$|\..*\."


def _steps(frame: DataFrame) -> list[str]:
    """The names of the steps in a DataFrame's plans."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        frame.explain(extended=True)
    return re.findall(r"^[ :+|-]*(\w+)", printed.getvalue(), re.MULTILINE)


def _hashable(name: str, kind: DataType) -> list[Column]:
    """Spark's hash skips NULLs, so that (NULL, 1) would be (1, NULL), and it takes no map or variant."""
    column = F.col(name)
    if not isinstance(kind, ArrayType | MapType | StructType | VariantType):
        return [column.isNull(), column]
    return [F.to_json(F.struct(column)), *([] if re.search("map<|variant", kind.simpleString()) else [column])]


@dataclasses.dataclass(frozen=True)
class Files:
    """The files of a relation in the order of their names. One machine numbers the rows through them."""

    hashes: list[int]
    names: list[str]
    starts: list[int]


@dataclasses.dataclass(frozen=True)
class Layout:
    """How a relation's rows lie in a shuffled table."""

    name: str
    schema: pa.Schema
    # For each field, the column that has it. A query leaves some behind.
    columns: list[str | None]
    is_ordered: bool = False
    files: Files | None = None

    def sorted(self, rows: pa.Table) -> pa.Table:
        """Rows from files go by their place there, and others by a hash of their values. `_number` is what ids show."""
        if not self.is_ordered:
            return rows
        if not self.files:
            return rows.append_column("_number", pc.bit_wise_and(rows["_hash"], 2**63 - 1)).sort_by("_number")
        file = pc.index_in(rows["_file"], pa.array(self.files.hashes, pa.int64()))
        if file.null_count:
            raise mistake(f"the files of `{self.name}` have changed", "build the session again")
        number = pc.add(pa.array(self.files.starts, pa.int64()).take(file), rows["_row"])
        rows = rows.drop_columns("_file").append_column("_file", file).append_column("_number", number)
        return rows.sort_by([("_number", "ascending"), ("_hash", "ascending")])

    def table(self, rows: pa.Table) -> pa.Table:
        """The relation as the user has it."""
        fields = zip(self.schema, self.columns, strict=True)
        arrays = [rows[column] if column else pa.nulls(len(rows), field.type) for field, column in fields]
        return pa.table(arrays, names=self.schema.names)


class Relation:
    """Its columns get names of ours, so that those of several relations fit in one DataFrame."""

    def __init__(self, name: str, number: int, frame: DataFrame) -> None:
        self.name = name
        # What to say if the rows have no order, where a rule needs one.
        self.refusal: str | None = None
        self.empty = empty_table(frame)
        self.columns = [f"r{number}_{at}" for at in range(len(frame.columns))]
        self.frame, self.has_files, self._may_repeat = frame.toDF(*self.columns), False, False
        try:
            metadata = frame.metadataColumn("_metadata")
            placed = frame.select("*", metadata.getField("file_path"), metadata.getField("row_index") + 1)
        except AnalysisException:
            return
        # `distinct` gives the place of any one duplicate, and asking for a place reads the files instead of a cache.
        steps = _steps(placed)
        if "Deduplicate" not in steps and steps.count("InMemoryRelation") >= _steps(frame).count("InMemoryRelation"):
            self.frame, self.has_files = placed.toDF(*self.columns, "_path", "_row"), True
            self._may_repeat = "Join" in steps or "Generate" in steps

    def refuse_unordered(self) -> None:
        if self.refusal:
            raise Error(self.refusal)

    def column(self, name: str) -> Column | None:
        names = self.empty.column_names
        return F.col(self.columns[names.index(name)]) if name in names else None

    def row_hash(self) -> Column:
        return F.xxhash64(*(own for name in self.columns for own in _hashable(name, self.frame.schema[name].dataType)))

    @functools.cached_property
    def rows(self) -> int:
        return self.frame.count()

    @functools.cached_property
    def size(self) -> float:
        """About so many bytes, as the first rows show."""
        sample = self.frame.select(*self.columns).limit(1000)
        width = sample.agg(F.avg(F.octet_length(F.to_json(F.struct(*self.columns))))).collect()[0][0]
        return self.rows * float(width or 0)

    @functools.cached_property
    def files(self) -> Files | None:
        if not self.has_files:
            return None
        repeats = F.count("_row") - F.count_distinct("_row") if self._may_repeat else F.lit(0)
        by_file = self.frame.groupBy("_path").agg(F.max("_row"), repeats)
        lengths = by_file.withColumn("_file", F.xxhash64("_path")).collect()
        # An outer join can add rows that are from no file, and a join or `explode` can make several of one.
        if any(path is None or repeated for path, _, repeated, _ in lengths):
            self.refuse_unordered()
            return None
        files = sorted((urllib.parse.unquote(path), length, own) for path, length, _, own in lengths)
        starts = itertools.accumulate((length for _, length, _ in files), initial=0)
        return Files([own for *_, own in files], [name for name, *_ in files], list(starts))

    def select(self, unread: list[str], is_ordered: bool, *others: Column) -> tuple[DataFrame, Layout]:
        """The columns that a shard needs, and some others."""
        names = self.empty.column_names
        columns = [None if name in unread else column for name, column in zip(names, self.columns, strict=True)]
        selected = [F.col(column) for column in columns if column]
        if is_ordered:
            selected.append(self.row_hash().alias("_hash"))
        if is_ordered and self.files:
            selected += [F.xxhash64("_path").alias("_file"), F.col("_row")]
        layout = Layout(self.name, self.empty.schema, columns, is_ordered, self.files if is_ordered else None)
        return self.frame.select(*selected, *others), layout

    @functools.cached_property
    def with_lost_orders(self) -> pa.Table:
        """No rows. A column whose categories only its file orders has a type that no rule may order."""
        table, local = self.empty, [own for own in self.frame.inputFiles() if own.startswith("file:")]
        try:
            in_file = pq.read_schema(urllib.parse.unquote(urllib.parse.urlparse(min(local)).path)) if local else []
        except (OSError, pa.ArrowException):
            return table
        lost = pa.opaque(pa.string(), "ordered categories that Spark has read as text", "Spark")
        for field in in_file:
            at = table.schema.get_field_index(field.name)
            if getattr(field.type, "ordered", False) and at >= 0 and table.field(at).type == pa.string():
                table = table.set_column(at, field.name, pa.array([], lost))
        return table

    def check_decimal_marks(self, name: str) -> None:
        """A shard sees only the values of its own that show the mark."""
        own = next((own for own in self.empty.schema if own.name.strip() == name), None)
        if own is None or own.type != pa.string():
            return
        column = F.col(self.columns[self.empty.column_names.index(own.name)])
        examples = (F.min(F.when(column.rlike(pattern), column)) for pattern in (EITHER_MARK, SHOWS_COMMA))
        either, shown = self.frame.agg(*examples).collect()[0]
        if either and shown:
            raise mistake(
                f"column `{name}` of `{self.name}` has {either!r} and {shown!r}, and shards may misread the first",
                'add `with (decimal = ",")` or `with (decimal = ".")` to the statement that loads it',
            )

    def check_ids(self, name: str) -> None:
        """A shard sees only its own."""
        column = next(self.column(own) for own in self.empty.column_names if own.strip() == name)
        assert column is not None
        counts = self.frame.groupBy(column.alias("id")).count()
        for faulty, count in counts.where("count > 1 OR id IS NULL").take(1):
            cause = "a fact has no id" if faulty is None else f"{count} facts have the id {faulty!r}"
            raise mistake(f"in `{self.name}`, {cause}", "an id names one row; without `id`, rows are numbered for you")
