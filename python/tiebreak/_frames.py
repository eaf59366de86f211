"""What the tables of pandas, Polars and DuckDB say, and their streams of Arrow do not."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pyarrow


def _is_a(table: Any, module: str, name: str) -> bool:
    """Imports nothing: a table of some library's means that it is loaded."""
    return module in sys.modules and isinstance(table, getattr(sys.modules[module], name))


def _with_ordered_enums(relation: Any) -> pyarrow.Table:
    import pyarrow as pa

    table = pa.table(relation)
    for at, kind in enumerate(relation.types):
        if kind.id == "enum":
            own = table.field(at).type
            chunks = [pa.DictionaryArray.from_arrays(c.indices, c.dictionary, ordered=True) for c in table[at].chunks]
            ordered = pa.chunked_array(chunks, pa.dictionary(own.index_type, own.value_type, ordered=True))
            table = table.set_column(at, table.field(at).name, ordered)
    return table


def exportable(table: Any) -> Any:
    # Arrow shares the memory of pandas's numbers, and a later edit of the frame would reach the session.
    if _is_a(table, "pandas", "DataFrame"):
        return table.copy()
    if _is_a(table, "duckdb", "DuckDBPyRelation") and any(kind.id == "enum" for kind in table.types):
        return _with_ordered_enums(table)
    # Polars gives a column of NULLs a buffer, which only pyarrow passes over.
    if _is_a(table, "polars", "DataFrame") and any("Null" in str(kind) for kind in table.dtypes):
        import pyarrow

        return pyarrow.table(table)
    return table


def bins_of(table: Any) -> dict[str, pyarrow.DictionaryArray]:
    """The categories of each column that `pandas.cut` made. The engine gives such a column back as their ends."""
    if not _is_a(table, "pandas", "DataFrame"):
        return {}
    import pyarrow

    bins = {}
    for name, column in table.items():
        categories = getattr(column.dtype, "categories", None)
        if getattr(categories, "is_non_overlapping_monotonic", False):
            bins[str(name)] = pyarrow.array(column.iloc[:0])
    return bins


def with_bins(table: pyarrow.Table, bins: Mapping[str, pyarrow.DictionaryArray]) -> pyarrow.Table:
    import pyarrow as pa
    import pyarrow.compute as pc

    for at, field in enumerate(table.schema):
        if field.name in bins and field.type == bins[field.name].dictionary.storage.type:
            own = bins[field.name]
            places = pc.index_in(pc.struct_field(table[at], "left"), own.dictionary.storage.field("left"))
            keys = places.combine_chunks().cast(own.indices.type)
            binned = pa.DictionaryArray.from_arrays(keys, own.dictionary, ordered=own.type.ordered)
            table = table.set_column(at, field.name, binned)
    return table
