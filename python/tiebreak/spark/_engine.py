"""The engine with a program and its metadata, in a form that travels to the executors."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
import pathlib
import re
import tempfile
from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa
from pyspark import SparkConf, TaskContext

from .. import _arguments, _native
from .._arguments import Input


def task_memory(conf: SparkConf) -> int:
    """The bytes of an executor's memory for Python that fall to one of its tasks."""
    size = conf.get("spark.executor.pyspark.memory") or conf.get("spark.executor.memory") or "1g"
    number, unit = re.findall(r"(\d+)\s*([bkmgtp]?)", size.lower())[0]
    has_own_machine = (conf.get("spark.master") or "").startswith(("local", "spark:"))
    cores = int(conf.get("spark.executor.cores") or (has_own_machine and os.cpu_count()) or 1)
    tasks = max(1, int(cores / float(conf.get("spark.task.cpus") or 1)))
    return int(int(number) * 1024 ** "bkmgtp".index(unit or "m") // tasks)


@dataclasses.dataclass(frozen=True)
class Engine:
    flags: list[str]
    # The program's text and the folder of its paths, or else its file.
    text: str | None
    path: pathlib.Path
    memory: int
    # Rows for each relation that is given some. Those of facts are empty until a shard takes their place.
    inputs: Mapping[str, Input] = dataclasses.field(default_factory=dict)
    # Those among them that the driver has read as the program says.
    metadata: list[str] = dataclasses.field(default_factory=list)
    # The program's own files, which an executor lacks.
    files: Mapping[pathlib.Path, bytes] = dataclasses.field(default_factory=dict)

    @contextlib.contextmanager
    def _unpacked(self) -> Iterator[pathlib.Path]:
        """Where the program is, with the files that it includes around it as they are on the driver."""
        if not self.files:
            yield self.path
            return
        with tempfile.TemporaryDirectory() as root:
            for path, content in self.files.items():
                copy = pathlib.Path(root, *path.parts[1:])
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(content)
            copy = pathlib.Path(root, *self.path.parts[1:])
            (copy.parent if self.text is None else copy).mkdir(parents=True, exist_ok=True)
            yield copy

    def packed(self, files: list[str]) -> Engine:
        path = self.path.parent.resolve() / self.path.name
        own = [path] if self.text is None else []
        contents = {file: file.read_bytes() for file in [*map(pathlib.Path, files), *own]}
        return dataclasses.replace(self, path=path, files=contents)

    def ask(
        self, do: str, shard: Mapping[str, pa.Table] | None = None, **request: Any
    ) -> tuple[Any, dict[str, pa.Table]]:
        """Makes a request of `src/commands/shards`. In a task, half of the memory is for the shard's own rows."""
        task = TaskContext.get()
        share = _arguments.flags(threads=max(1, int(task.cpus())), memory_limit=self.memory // 2) if task else []
        session = _native.Session(self.flags + share, is_task=task is not None)
        inputs = _arguments.read_inputs({**self.inputs, **(shard or {})})
        try:
            with self._unpacked() as path:
                reply, tables = session.serve(
                    (self.text, path, inputs), json.dumps({"do": do, **request}), self.metadata
                )
        finally:
            session.close()
        return json.loads(reply), {name: pa.table(rows) for name, rows in tables}

    def table(self, do: str, shard: Mapping[str, pa.Table] | None = None, **request: Any) -> pa.Table:
        """For a request that gives one table."""
        (table,) = self.ask(do, shard, **request)[1].values()
        return table
