"""The everyday shapes of `compare/everyday`, for the benchmarks in Python."""

import contextlib
import pathlib
import statistics
import time
from collections.abc import Callable, Mapping

import duckdb

SOURCES = pathlib.Path(__file__).parent / "compare/everyday"
DATA = pathlib.Path(__file__).parents[1] / "target/tmp/bench"
ROWS_TO_A_KEY = {"log": 50, "golden": 50, "zip": 2000, "sources": 40, "periods": 2000, "joined": 0, "wide": 0}


def made(shape: str, rows: int, data: pathlib.Path = DATA) -> pathlib.Path:
    """A folder with the shape's Parquet files and `p.rules`."""
    folder = data / f"python-{shape}-{rows}"
    if not (folder / "p.rules").exists():
        folder.mkdir(parents=True, exist_ok=True)
        generator = (SOURCES / f"{shape}-data.sql").read_text()
        generator = generator.replace("{rows}", str(rows)).replace("{group}", str(ROWS_TO_A_KEY[shape]))
        with contextlib.chdir(folder), duckdb.connect() as connection:
            connection.execute((SOURCES / "macros.sql").read_text() + generator)
        (folder / "p.rules").write_text((SOURCES / f"{shape}.rules").read_text())
    return folder


def medians(sides: Mapping[str, Callable[[], object]], runs: int) -> dict[str, float]:
    """The seconds of each side. They take turns, so that a busy spell of the machine falls on all."""
    seconds: dict[str, list[float]] = {name: [] for name in sides}
    for _ in range(runs):
        for name, work in sides.items():
            start = time.perf_counter()
            work()
            seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(own) for name, own in seconds.items()}
