"""A query on files in an object store on loopback, beside the same on a disk. Run: ./x python benches/stores.py"""

import argparse
import os
import pathlib
import shutil
import subprocess
import tempfile

import duckdb

import s3
import shapes


def compare(shape: str, rows: int, folder: pathlib.Path, port: int) -> None:
    made, client = shapes.made(shape, rows), s3.client(port)
    local = remote = (made / "p.rules").read_text()
    for file in made.glob("*.parquet"):
        duckdb.sql(f"COPY (FROM '{file}') TO '{folder / file.stem}' (FORMAT parquet, ROW_GROUPS_PER_FILE 4)")
        for part in (folder / file.stem).iterdir():
            client.upload_file(str(part), "data", f"{shape}/{file.stem}/{part.name}")
        local = local.replace(f'"{file.name}"', f'"{file.stem}/*.parquet"')
        remote = remote.replace(f'"{file.name}"', f'"s3://data/{shape}/{file.stem}/*.parquet"')
    (folder / "local.rules").write_text(local)
    (folder / "remote.rules").write_text(remote)
    environment = {"PATH": os.environ["PATH"], "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}", **s3.KEYS}

    def query(program: str) -> None:
        command = ["tiebreak", "query", program, "--out", "out", "--quiet", "--cache", "cache"]
        subprocess.run(command, cwd=folder, env=environment, check=True)

    def first() -> None:
        shutil.rmtree(folder / "cache", ignore_errors=True)
        query("remote.rules")

    sides = {"local": lambda: query("local.rules"), "first": first, "again": lambda: query("remote.rules")}
    seconds = shapes.medians(sides, runs=3)
    ratios = " | ".join(f"{seconds[side] / seconds['local']:.2f}" for side in ("first", "again"))
    print(f"| `{shape}` | {seconds['local']:.1f} | {ratios} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", default=["log", "sources"])
    parser.add_argument("--rows", type=int, default=10_000_000)
    arguments = parser.parse_args()
    kind = "seaweedfs" if shutil.which("weed") else "moto"
    print(f"On {kind}:\n\n| Shape | Local (s) | First run | Second run |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as store, s3.serving(kind, pathlib.Path(store)) as port:
        for shape in arguments.shapes:
            with tempfile.TemporaryDirectory() as folder:
                compare(shape, arguments.rows, pathlib.Path(folder), port)


if __name__ == "__main__":
    main()
