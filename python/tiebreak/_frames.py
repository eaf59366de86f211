"""What the tables of pandas, Polars and DuckDB say, and their streams of Arrow do not."""

from __future__ import annotations

import sys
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


def _with_bins_as_intervals(frame: Any) -> Any:
    """pyarrow cannot turn the categories of `pandas.cut` back into a column, though it can their intervals."""
    pandas = sys.modules["pandas"]
    for at, kind in enumerate(frame.dtypes):
        if isinstance(kind, pandas.CategoricalDtype) and isinstance(kind.categories, pandas.IntervalIndex):
            frame.isetitem(at, kind.categories.array.take(frame.iloc[:, at].cat.codes.to_numpy(), allow_fill=True))
    return frame


def exportable(table: Any) -> Any:
    # Arrow shares the memory of pandas's numbers, and a later edit of the frame would reach the session.
    if _is_a(table, "pandas", "DataFrame"):
        return _with_bins_as_intervals(table.copy())
    if _is_a(table, "duckdb", "DuckDBPyRelation") and any(kind.id == "enum" for kind in table.types):
        return _with_ordered_enums(table)
    # Polars gives a column of NULLs a buffer, which only pyarrow passes over.
    if _is_a(table, "polars", "DataFrame") and any("Null" in str(kind) for kind in table.dtypes):
        import pyarrow

        return pyarrow.table(table)
    return table
