"""`build`, and the session that it gives."""

from __future__ import annotations

import datetime
import html
import json
import os
import threading
import weakref
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Literal, TypeVar, overload

from . import _arguments, _native
from ._arguments import Cycles, Input, Keep, Program, Repairs, Semantics
from ._errors import Timeout, mistake, warn
from ._results import Explanation, Summary

if TYPE_CHECKING:
    import pyarrow

Result = TypeVar("Result")


def _table(rows: _native.Rows) -> pyarrow.Table:
    # The command never comes here, and so starts without pyarrow.
    import pyarrow

    return pyarrow.table(rows)


def _complete(result: Result, has_unknowns: bool, what: str) -> Result:
    if has_unknowns:
        raise Timeout(f"the timeout left {what} open; `table` of this error has what is known", result)
    return result


def _explanation(text: str, data: str) -> Explanation:
    explanation = Explanation(text)
    explanation.data = json.loads(data)
    return explanation


def _plan(flags: list[str], program: Program, inputs: Mapping[str, Input]) -> Explanation:
    source = (*_arguments.text_and_path(program), _arguments.read_inputs(inputs))
    native = _native.Session(flags)
    try:
        text, data, _ = native.plan(source)
    finally:
        native.close()
    return _explanation(text, data)


def _close(native: _native.Session, inputs: _arguments.ReadInputs) -> None:
    """The inputs must outlive the engine's use of them."""
    native.close()
    inputs.clear()


class Session:
    """A program's data, with its conflicts and priority. `tiebreak.build` makes one."""

    __module__ = "tiebreak"

    def __init__(
        self, flags: list[str], program: Program, inputs: Mapping[str, Input], quiet: bool, fail_on_tie: bool = False
    ) -> None:
        text, path = _arguments.text_and_path(program)
        self._native = _native.Session(flags)
        given: _arguments.ReadInputs = []
        self._close = weakref.finalize(self, _close, self._native, given)
        self._turn = threading.RLock()
        self._quiet = quiet
        self._summary: Summary | None = None
        given.extend(_arguments.read_inputs(inputs))
        try:
            self._queries, self._warnings = self._native.build((text, path, given))
            self._warn(self._warnings)
            if fail_on_tie:
                self._fail_on_tie()
        # A traceback would keep the `db` file locked. After Ctrl-C, closing could take too long.
        except Exception:
            self.close()
            raise

    def _warn(self, messages: Iterable[str]) -> None:
        if not self._quiet:
            warn(messages)

    def _fail_on_tie(self) -> None:
        if tie := self._native.tie():
            message, is_proved = tie
            raise mistake(message, "one more preference rule may settle it") if is_proved else Timeout(message)

    def query(
        self, name: str | None = None, *, sql: str | None = None, semantics: Semantics = "ar", plain: bool = False
    ) -> pyarrow.Table:
        """The sorted answers of a query of the program, or of one in SQL over its relations.

        With `plain`, it is DuckDB's own result of the SQL, and an error if that differs between repairs.
        """
        query, is_sql = _arguments.chosen_query(name, sql, self._queries)
        if plain and (not is_sql or semantics != "ar"):
            raise mistake("`plain` goes with `sql` alone", "it asks for the result that every repair gives")
        with self._turn:
            rows = self._native.query_plain(query) if plain else self._native.query(query, is_sql, semantics)
        self._warn(rows.warnings)
        return _complete(_table(rows), rows.unknown > 0, "some answers")

    def sql(self, statement: str) -> pyarrow.Table:
        """Runs DuckDB's SQL over the facts, conflicts, priority, answers and repairs."""
        with self._turn:
            rows = self._native.sql(statement)
        return _complete(_table(rows), rows.unknown > 0, "some grades")

    def repair(
        self,
        *,
        keep: Keep | None = None,
        seed: int | None = None,
        keep_tombstones: bool = False,
        correct: bool = False,
        fill: bool = False,
        fail_on_tie: bool = False,
    ) -> dict[str, pyarrow.Table]:
        """A consistent table for each relation, and "removed". With `keep="all"`, every row with its grade.

        `correct` and `fill` change cells, and add the table "changes".
        With `fail_on_tie`, several repairs are an error.
        """
        with self._turn:
            if fail_on_tie:
                self._fail_on_tie()
            tables, notes, has_unknowns = self._native.repair(keep, seed, keep_tombstones, correct, fill)
        self._warn(notes)
        return _complete({name: _table(rows) for name, rows in tables}, has_unknowns, "some rows")

    def explain(
        self,
        *answer: object,
        fact: str | None = None,
        sql: str | None = None,
        semantics: Semantics = "ar",
        depth: int = 2,
        width: int = 10,
    ) -> Explanation:
        """Why an answer holds or does not: give the query's name, or `sql`, and the values. Or give a `fact`."""
        values = [_arguments.typed_value(value) for value in answer]
        if fact is not None and sql is None and not answer:
            question = ("fact", str(fact), values)
        elif fact is None and sql is not None:
            question = ("sql", sql, values)
        elif fact is None and answer:
            question = ("query", str(answer[0]), values[1:])
        else:
            raise mistake(
                "explain one answer, or one fact", 'write explain("query", value, ...) or explain(fact="r:1")'
            )
        with self._turn:
            text, data, has_unknowns = self._native.explain(question, semantics, depth, width)
        return _complete(_explanation(text, data), has_unknowns, "some grades")

    def summary(self) -> Summary:
        """How many conflicts each constraint has, and what each preference rule did."""
        with self._turn:
            if self._summary is None:
                text, data, _ = self._native.summary()
                self._summary = Summary(json.loads(data))
                self._summary._text = text
                self._warn(note for note in self._summary["warnings"] if note not in self._warnings)
            return self._summary

    def close(self) -> None:
        """Frees the session's memory and its `db` file. Garbage collection does so too."""
        with self._turn:
            self._close()

    def __enter__(self) -> Session:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        is_open = hasattr(self, "_queries") and self._close.alive
        return repr(self.summary()).rstrip() if is_open else "<closed tiebreak.Session>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


@overload
def build(
    program: Program,
    inputs: Mapping[str, Input] | None = ...,
    *,
    repairs: Repairs = ...,
    cycles: Cycles = ...,
    cycles_engine: Literal["auto", "clingo", "graph"] = ...,
    db: str | os.PathLike[str] | None = ...,
    cache: str | os.PathLike[str] | None = ...,
    cache_size: int | str | None = ...,
    threads: int | None = ...,
    memory_limit: int | str | None = ...,
    timeout: float | str | datetime.timedelta | None = ...,
    strict_ontology: bool = ...,
    max_violations: int | None = ...,
    max_repairs: int | None = ...,
    max_rewriting: int | None = ...,
    max_nesting: int | None = ...,
    fail_on_tie: bool = ...,
    quiet: bool = ...,
    plan: Literal[False] = ...,
) -> Session: ...
@overload
def build(
    program: Program,
    inputs: Mapping[str, Input] | None = ...,
    *,
    repairs: Repairs = ...,
    cycles: Cycles = ...,
    cycles_engine: Literal["auto", "clingo", "graph"] = ...,
    db: str | os.PathLike[str] | None = ...,
    cache: str | os.PathLike[str] | None = ...,
    cache_size: int | str | None = ...,
    threads: int | None = ...,
    memory_limit: int | str | None = ...,
    timeout: float | str | datetime.timedelta | None = ...,
    strict_ontology: bool = ...,
    max_violations: int | None = ...,
    max_repairs: int | None = ...,
    max_rewriting: int | None = ...,
    max_nesting: int | None = ...,
    fail_on_tie: bool = ...,
    quiet: bool = ...,
    plan: Literal[True],
) -> Explanation: ...
def build(
    program: Program,
    inputs: Mapping[str, Input] | None = None,
    *,
    repairs: Repairs = "pareto",
    cycles: Cycles = "grounded",
    cycles_engine: Literal["auto", "clingo", "graph"] = "auto",
    db: str | os.PathLike[str] | None = None,
    cache: str | os.PathLike[str] | None = None,
    cache_size: int | str | None = None,
    threads: int | None = None,
    memory_limit: int | str | None = None,
    timeout: float | str | datetime.timedelta | None = None,
    strict_ontology: bool = False,
    max_violations: int | None = None,
    max_repairs: int | None = None,
    max_rewriting: int | None = None,
    max_nesting: int | None = None,
    fail_on_tie: bool = False,
    quiet: bool = False,
    plan: bool = False,
) -> Session | Explanation:
    """Loads a program's data, finds the conflicts, and computes the priority.

    `program` is a `pathlib.Path`, or the text. Each of the `inputs` gives a relation its rows: a path, or anything
    with `__arrow_c_stream__`. The keywords are the flags of the command. With `plan`, nothing runs, and the result
    says how a session would read and solve.
    """
    flags = _arguments.flags(
        repairs=repairs,
        cycles=cycles,
        cycles_engine=cycles_engine,
        db=db,
        cache=cache,
        cache_size=cache_size,
        threads=threads,
        memory_limit=memory_limit,
        timeout=timeout,
        strict_ontology=strict_ontology,
        max_violations=max_violations,
        max_repairs=max_repairs,
        max_rewriting=max_rewriting,
        max_nesting=max_nesting,
    )
    return _plan(flags, program, inputs or {}) if plan else Session(flags, program, inputs or {}, quiet, fail_on_tie)
