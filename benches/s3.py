"""S3 servers on loopback, for the tests and the benchmarks."""

import contextlib
import json
import pathlib
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

import boto3
import botocore.config

KEYS = {"AWS_ACCESS_KEY_ID": "key-7f3a9c", "AWS_SECRET_ACCESS_KEY": "secret-51be0d"}


def free_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


def client(port: int) -> Any:
    return boto3.client(
        "s3",
        endpoint_url=f"http://127.0.0.1:{port}",
        region_name="us-east-1",
        config=botocore.config.Config(proxies={}, retries={"max_attempts": 0}, read_timeout=30),
        **{name.lower(): value for name, value in KEYS.items()},
    )


def seaweedfs(folder: pathlib.Path, port: int) -> list[str]:
    credentials = [{"accessKey": KEYS["AWS_ACCESS_KEY_ID"], "secretKey": KEYS["AWS_SECRET_ACCESS_KEY"]}]
    identity = {"name": "tests", "credentials": credentials, "actions": ["Admin", "Read", "Write", "List"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
    names = ["s3.port.grpc"] + [f"{part}.port{end}" for part in ("master", "volume", "filer") for end in ("", ".grpc")]
    others = [own for own in free_ports(len(names) + 1) if own != port]
    ports = [f"-{name}={own}" for name, own in zip(names, others, strict=False)]
    return [
        *("weed", "server", "-s3", f"-dir={folder}", f"-s3.config={folder / 's3.json'}", f"-s3.port={port}", *ports),
        *("-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-s3.port.iceberg=0", "-master.telemetry=false"),
        *("-volume.max=100", "-master.volumeSizeLimitMB=256", "-volume.minFreeSpace=0"),
    ]


@contextlib.contextmanager
def serving(kind: str, folder: pathlib.Path) -> Iterator[int]:
    """Gives the port of a server that has the bucket `data`."""
    [port] = free_ports(1)
    moto = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with open(folder / "log", "w") as log:
        server = subprocess.Popen(
            moto if kind == "moto" else seaweedfs(folder, port), stdout=log, stderr=log, cwd=folder
        )
    try:
        deadline, s3 = time.monotonic() + 180, client(port)
        while True:
            try:
                if not s3.list_buckets().get("Buckets"):
                    s3.create_bucket(Bucket="data")
                s3.put_object(Bucket="data", Key="ready", Body=b"x" * 10_000)
                break
            except Exception:
                assert server.poll() is None and time.monotonic() < deadline, (folder / "log").read_text()
                time.sleep(0.2)
        yield port
    finally:
        server.kill()
        server.wait()
