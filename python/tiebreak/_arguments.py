"""From Python's values to what the engine takes."""

from __future__ import annotations

import datetime
import os
import pathlib
from collections.abc import Mapping
from typing import Any, Literal, Protocol, TypeAlias

from . import _native
from ._errors import mistake
from ._frames import exportable


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Program: TypeAlias = str | os.PathLike[str]
Input: TypeAlias = ArrowStream | str | os.PathLike[str]
ReadInputs: TypeAlias = list[tuple[str, _native.Rows | str]]
Repairs: TypeAlias = Literal["pareto", "completion", "global", "subset"]
Cycles: TypeAlias = Literal["grounded", "down", "up", "refined-up"]
Semantics: TypeAlias = Literal["ar", "certain", "iar", "brave", "possible", "all"]
Keep: TypeAlias = Literal["iar", "all", "most"]


def flags(**keywords: object) -> list[str]:
    """The command's flags, so that both are checked in one way."""
    given = []
    for keyword, value in keywords.items():
        flag = "--" + keyword.replace("_", "-")
        if isinstance(value, datetime.timedelta):
            given.append(f"{flag}={value.total_seconds()}")
        elif isinstance(value, os.PathLike):
            given.append(f"{flag}={os.fspath(value)}")
        elif value is True:
            given.append(flag)
        elif value is not None and value is not False:
            given.append(f"{flag}={value}")
    return given


def text_and_path(program: Program) -> tuple[str | None, pathlib.Path]:
    """A program's text and the folder of its paths, or else its file."""
    if not isinstance(program, str):
        return None, pathlib.Path(program)
    if program.endswith(".rules") and "\n" not in program:
        raise mistake("a string is a program's text, not its path", f"pass pathlib.Path({program!r})")
    return program, pathlib.Path()


def _rows(name: str, table: Any) -> _native.Rows:
    if not hasattr(table, "__arrow_c_stream__"):
        raise mistake(
            f"the input `{name}` is a {type(table).__name__}, which is neither a table nor a path",
            "pass anything with `__arrow_c_stream__`, such as a pandas or Polars DataFrame or a pyarrow.Table",
        )
    try:
        return _native.Rows(exportable(table).__arrow_c_stream__())
    except Exception as error:
        raise mistake(f"the input `{name}` cannot be read as an Arrow table", str(error)) from error


def read_inputs(inputs: Mapping[str, Input]) -> ReadInputs:
    return [
        (name, os.fspath(given) if isinstance(given, str | os.PathLike) else _rows(name, given))
        for name, given in inputs.items()
    ]


def typed_value(value: object) -> str:
    """A value of an answer, as one types it after `tiebreak explain`."""
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value == "NULL":
        return '"NULL"'
    return str(value)


def chosen_query(name: str | None, sql: str | None, known: list[str]) -> tuple[str, bool]:
    """The query that a call means, and whether that is SQL."""
    if sql is not None and name is None:
        return sql, True
    if sql is None and (name is not None or len(known) == 1):
        return (known[0] if name is None else name), False
    raise mistake("name one query, or give one with `sql`", f"the program has: {', '.join(known) or 'none'}")
