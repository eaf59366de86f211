"""`tiebreak.spark` on the shape `log`, beside Spark's own window query. Run: ./x python benches/sharded.py"""

import argparse
import functools
import pathlib
import tempfile
from collections.abc import Callable

from pyspark.sql import DataFrame

import cluster
import shapes
import tiebreak.spark

# The newest version of each account, unless several are newest and disagree.
WINDOW = """
    SELECT id, min(status) AS status, min(balance) AS balance
    FROM (SELECT *, rank() OVER (PARTITION BY id ORDER BY changed_at DESC) AS place FROM {log})
    WHERE place = 1 GROUP BY id HAVING min(status) = max(status) AND min(balance) = max(balance)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=30_000_000)
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    folder = shapes.made("log", arguments.rows)
    with tempfile.TemporaryDirectory() as scratch:
        spark = cluster.two_executors(pathlib.Path(scratch), 4096)
        log = spark.read.parquet(str(folder / "account.parquet"))
        build = functools.partial(tiebreak.spark.build, folder / "p.rules", {"account": log})
        results: dict[str, Callable[[], DataFrame]] = {
            "window query": lambda: spark.sql(WINDOW, log=log),
            "`query`": lambda: build().query(),
            "`repair`, the kept rows": lambda: build().repair()["account"],
        }
        places = {name: f"{scratch}/{at}" for at, name in enumerate(results)}

        def write(name: str) -> None:
            results[name]().write.mode("overwrite").parquet(places[name])

        seconds = shapes.medians({name: functools.partial(write, name) for name in results}, arguments.runs)
        window, ours = (spark.read.parquet(places[name]) for name in ["window query", "`query`"])
        if window.count() != ours.count() or not window.exceptAll(ours).isEmpty():
            raise SystemExit("the answers differ")
        spark.stop()
    print("| Work | Seconds | Times the window query | Core-microseconds a row |\n|---|---|---|---|")
    for name, own in seconds.items():
        print(f"| {name} | {own:.1f} | {own / seconds['window query']:.2f} | {2e6 * own / arguments.rows:.2f} |")


if __name__ == "__main__":
    main()
