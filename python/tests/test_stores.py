"""`s3://` and addresses on the web: on moto's server, and on SeaweedFS, which checks signatures."""

import concurrent.futures
import io
import os
import shutil
import subprocess
import sys

import pyarrow
import pyarrow.parquet
import pytest

import tiebreak
from relay import Relay
from s3 import KEYS, client, serving


@pytest.fixture(scope="module", params=["moto", "seaweedfs"])
def server(request, tmp_path_factory):
    if request.param == "seaweedfs" and not shutil.which("weed"):
        pytest.skip("SeaweedFS is not installed")
    with serving(request.param, tmp_path_factory.mktemp("store")) as port:
        yield request.param, port


@pytest.fixture
def relay(server, folder, monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with Relay(server[1]) as relay:
        own = {"AWS_ENDPOINT_URL": relay.address, "AWS_METADATA_ENDPOINT": relay.address, "HOME": str(folder)}
        for name, value in (KEYS | own | {"XDG_CACHE_HOME": str(folder / "caches")}).items():
            monkeypatch.setenv(name, value)
        yield relay
        relay.shutdown()


@pytest.fixture
def put(server, relay):
    s3 = client(server[1])
    return lambda key, body: s3.put_object(Bucket="data", Key=key, Body=body)


def parquet(**columns):
    pyarrow.parquet.write_table(pyarrow.table(columns), sink := io.BytesIO(), compression="none")
    return sink.getvalue()


def run(program, *arguments):
    """The exit code, and all that the command prints."""
    with open("p.rules", "w") as file:
        file.write(program)
    command = [os.path.join(os.path.dirname(sys.executable), "tiebreak"), arguments[0], "p.rules", *arguments[1:]]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    return done.returncode, done.stdout + done.stderr


def total(address, *flags):
    return run(f'facts r from "{address}".', "sql", "SELECT sum(v) AS s FROM data.r", "--format=csv", *flags)


def test_a_bucket_is_read_as_a_folder_is(put, relay, folder):
    files = {
        "sales/day=1/a b%.parquet": parquet(k=[1, 2], v=[10, 20]),
        "sales/day=2/a.parquet": parquet(k=[1], v=[11]),
        "sales/day=2/.a.parquet.crc": b"no data",
        "sales/_temporary/0/a.parquet": parquet(k=[9], v=[99]),
        "sales/_SUCCESS": b"",
        "sales2/a.parquet": parquet(k=[8], v=[88]),
    }
    for key, body in files.items():
        put(key, body)
        (folder / key).parent.mkdir(parents=True, exist_ok=True)
        (folder / key).write_bytes(body)
    for origin in [
        '"@sales"',
        '"@sales/"',
        '"@sales/*/*.parquet"',
        '"@sales/**/*.parquet"',
        """sql "FROM '@sales/day=*/*.parquet'" """,
    ]:
        program = f"facts r from {origin}. key r(k). prefer higher r(day). query q(?v, ?day) :- r(v: ?v, day: ?day)."
        remote, local = (run(program.replace("@", root), "query", "--format=csv") for root in ("s3://data/", ""))
        assert remote == local == (0, "v,day\n11,2\n20,1\n")
    assert len(relay.downloads) == 2
    removed = tiebreak.build('facts r from "s3://data/sales". key r(k).', cache="own").repair()["removed"]
    assert removed["file"].to_pylist() == ["s3://data/sales/day=2/a.parquet"]
    assert (folder / "own").stat().st_mode & 0o077 == 0
    assert "no object matches s3://data/sales/*.csv" in total("s3://data/sales/*.csv")[1]

    put("lake/_delta_log/0.json", b"{}")
    put("lake/day=1/a.parquet", parquet(v=[1]))
    assert "lake is a Delta Lake table" in total("s3://data/lake/day=1/*.parquet")[1]


def test_a_listing_of_several_pages_and_an_object_of_several_parts_are_whole(put, relay):
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda at: put(f"many/{at}.csv", f"v\n{at}\n"), range(1010)))
    assert total("s3://data/many/*.csv") == (0, f"s\n{sum(range(1010))}\n")
    put("large.parquet", parquet(v=pyarrow.array(range(5_000_000))))
    assert total("s3://data/large.parquet") == (0, f"s\n{sum(range(5_000_000))}\n")
    assert len(relay.downloads) == 1010 + 2


def signed(server, relay, key):
    return client(relay.server_port).generate_presigned_url("get_object", {"Bucket": "data", "Key": key})


def test_only_what_has_changed_or_was_evicted_is_fetched_again(server, put, relay):
    for address in ["s3://data/one.csv", signed(server, relay, "one.csv")]:
        relay.downloads.clear()
        for value, downloads in [(1, 1), (1, 1), (2, 2), (2, 2)]:
            put("one.csv", f"v\n{value}\n")
            assert (total(address, "--db", "d"), len(relay.downloads)) == ((0, f"s\n{value}\n"), downloads)
    put("two.csv", "v\n" + "1\n" * 1_000_000)
    assert [total("s3://data/two.csv", "--cache-size=2MB") for _ in range(2)] == [(0, "s\n1000000\n")] * 2
    assert len(relay.downloads) == 4


def test_a_fault_gives_the_whole_table_or_an_error(put, relay):
    def after(*faults):
        put("faulty.csv", "v\n" + "1\n" * 1000)
        steps = iter(faults)
        relay.fault = lambda: step() if callable(step := next(steps, None)) else step
        shutil.rmtree("caches", ignore_errors=True)
        return total("s3://data/faulty.csv")

    def change():
        put("faulty.csv", "v\n" + "2\n" * 1000)

    assert after(503, 429, 500) == after("cut", "cut") == (0, "s\n1000\n")
    for faults, cause in [([change], "it changed"), (["cut", change], "it changed"), ([400], "400 Bad Request")]:
        code, said = after(*faults)
        assert code == 1 and "s3://data/faulty.csv: " in said and cause in said, said
    assert total("s3://data/faulty.csv") == (0, "s\n1000\n")


def test_no_secret_is_shown_or_stored(server, put, relay, folder, monkeypatch):
    put("secret.csv", "k,v\n1,1\n1,2\n")
    address, shown = signed(server, relay, "secret.csv"), f"{relay.address}/data/secret.csv"
    said = ""
    for origin in [f'"{address}"', f"""sql "FROM '{address}'" """, '"s3://data/secret.csv"']:
        code, text = run(f"facts r from {origin}. key r(k).", "report", "--out=page.html", "--db=d")
        assert code == 0, text
        said += text + (folder / "page.html").read_text() + (folder / "d").read_bytes().decode("latin-1")
        said += run(f"facts r from {origin}. key r(missing).", "build")[1]
    assert shown in said
    code, text = total(address.replace("secret.csv", "absent.csv"))
    assert code == 1 and "the server answers 40" in text
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong-3c")
    code, refusal = total("s3://data/secret*")
    assert code == 0 if server[0] == "moto" else "403 Forbidden (SignatureDoesNotMatch)" in refusal
    for secret in [*KEYS.values(), "wrong-3c", "Signature="]:
        assert secret not in said + text + refusal


def test_with_no_keys_requests_are_unsigned_and_no_role_is_asked_for(put, relay, monkeypatch):
    put("open.csv", "v\n1\n")
    for name in KEYS:
        monkeypatch.delenv(name)
    asked = []
    monkeypatch.setattr(
        relay.RequestHandlerClass, "do_PUT", lambda own: (asked.append(own.path), own.send_error(404)), raising=False
    )
    total("s3://data/open.csv")
    assert relay.headers and not any("Authorization" in own for own in relay.headers) and not asked
    code, _ = run('facts r from "s3://data/open.csv" with (credentials = "instance").', "build")
    assert (code, asked) == (1, ["/latest/api/token"])


def test_plain_http_is_for_loopback_unless_allowed(server, put, relay, monkeypatch):
    """0.0.0.0 is no loopback address, and yet reaches only this machine."""
    put("plain.csv", "v\n1\n")
    monkeypatch.setenv("AWS_ENDPOINT_URL", relay.address.replace("127.0.0.1", "0.0.0.0"))
    assert "AWS_ALLOW_HTTP" in total("s3://data/plain.csv")[1] and not relay.headers
    monkeypatch.setenv("AWS_ALLOW_HTTP", "true")
    assert total("s3://data/plain.csv") == (0, "s\n1\n")
    assert "gs:// cannot be read" in total("gs://data/plain.csv")[1]
