"""`tiebreak.build` and `query` on a frame, beside the command on Parquet. Run: ./x python benches/frames.py"""

import argparse
import functools
import pathlib
import subprocess
from collections.abc import Callable
from typing import Any

import pandas
import polars
import pyarrow.parquet

import shapes
import tiebreak

READERS: dict[str, Callable[[pathlib.Path], Any]] = {
    "pandas": pandas.read_parquet,
    "Polars": polars.read_parquet,
    "pyarrow": pyarrow.parquet.read_table,
}


def compare(shape: str, rows: int) -> None:
    folder = shapes.made(shape, rows)
    files = [file for file in folder.glob("*.parquet") if f'"{file.name}"' in (folder / "p.rules").read_text()]

    def command() -> None:
        subprocess.run(["tiebreak", "query", "p.rules", "--out", "out", "--quiet"], cwd=folder, check=True)

    def from_frames(inputs: dict[str, Any]) -> None:
        with tiebreak.build(folder / "p.rules", inputs, quiet=True) as session:
            answers = len(session.query("q"))
        if answers != pyarrow.parquet.read_metadata(folder / "out/q.parquet").num_rows:
            raise SystemExit(f"{shape}: the command gives another number of answers")

    sides: dict[str, Callable[[], None]] = {"command": command}
    for name, read in READERS.items():
        sides[name] = functools.partial(from_frames, {file.stem: read(file) for file in files})
    seconds = shapes.medians(sides, runs=3)
    ratios = " | ".join(f"{seconds[name] / seconds['command']:.2f}" for name in READERS)
    print(f"| `{shape}` | {seconds['command']:.1f} | {ratios} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", default=list(shapes.ROWS_TO_A_KEY))
    parser.add_argument("--rows", type=int, default=10_000_000)
    arguments = parser.parse_args()
    print(f"| Shape | Command (s) | {' | '.join(READERS)} |\n|---|---|{'---|' * len(READERS)}")
    for shape in arguments.shapes:
        compare(shape, arguments.rows)


if __name__ == "__main__":
    main()
