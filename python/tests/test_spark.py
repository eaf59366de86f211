"""`tiebreak.spark` on two executors, against the single process."""

import collections
import math
import os
import pathlib
import random
import re
import runpy
import signal
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F

import cluster
import random_programs
import shapes
import tiebreak
import tiebreak.spark

SEEDS = len(random_programs.CONSTRAINTS) * int(os.environ.get("TIEBREAK_EFFORT", "1"))
SHARED = pathlib.Path(__file__).parents[3] / "shared"

pytestmark = pytest.mark.filterwarnings("ignore::tiebreak.Warning")
needs_shared = pytest.mark.skipif(not (SHARED / "tools").is_dir(), reason="../shared is absent")


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    session = cluster.two_executors(tmp_path_factory.mktemp("spark"), 1024)
    yield session
    session.stop()


def rows(table, names=None):
    """As a bag. Only the name of a file is the same on both sides."""
    table = table if isinstance(table, pa.Table) else table.toArrow()
    found = table.select(names or table.column_names).to_pylist()
    return collections.Counter(
        repr({**row, "file": row.get("file") and os.path.basename(row["file"])}) for row in found
    )


def assert_same(frame, expected):
    assert frame.columns == expected.column_names
    assert rows(frame) == rows(expected)


def assert_same_repair(sharded, single, keep=None):
    frames, tables = sharded.repair(keep=keep), single.repair(keep=keep)
    assert list(frames) == list(tables)
    for name, table in tables.items():
        # On one machine, `removed` lacks the columns of a relation that loses no row.
        names = table.column_names[:8] if name == "removed" else None
        assert rows(frames[name], names) == rows(table, names), name


def on_files(spark, program, files, shards=3, **keywords):
    frames = {name: spark.read.parquet(str(path)) for name, path in files.items()}
    return tiebreak.spark.build(program, frames, shards=shards, **keywords), tiebreak.build(program, files, **keywords)


def written(folder, tables):
    """Each table in two files, of which the later is the larger, so that Spark reads it first."""
    for name, table in tables.items():
        (folder / name).mkdir()
        pq.write_table(table.slice(0, len(table) // 3), folder / name / "a 1.parquet")
        pq.write_table(table.slice(len(table) // 3), folder / name / "b.parquet")
    return {name: folder / name for name in tables}


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_programs(seed, spark, tmp_path):
    program, queries, tables, keywords = random_programs.case(seed)
    program += "".join(query.replace("query q", f"\nquery q{at}") for at, query in enumerate(queries))
    sharded, single = on_files(spark, program, written(tmp_path, tables), **keywords)
    for at in range(len(queries)):
        semantics = ["all", "ar", "all", "brave", "all", "iar", "all"][(seed + at) % 7]
        assert_same(sharded.query(f"q{at}", semantics=semantics), single.query(f"q{at}", semantics=semantics))
    assert_same_repair(sharded, single, [None, "all", None, "iar"][seed % 4])


def test_an_answer_that_only_several_shards_together_make_certain(spark, tmp_path):
    """Each version of an item has its own order, and no repair says which version stays."""
    count = 40
    tables = {
        "orders": pa.table(
            {"id": range(2 * count), "item": [at // 2 for at in range(2 * count)], "version": [0, 1] * count}
        ),
        "stock": pa.table({"item": [at // 2 for at in range(2 * count)], "version": [0, 1] * count}).slice(1),
    }
    tables["stock"] = pa.concat_tables([tables["stock"], pa.table({"item": [0], "version": [7]})])
    program = """facts orders. facts stock. key orders(id). key stock(item).
        query q(?item) :- orders(item: ?item, version: ?v), stock(?item, ?v)."""
    sharded, single = on_files(spark, program, written(tmp_path, tables), shards=5)
    assert single.query(semantics="all")["holds"].to_pylist() == ["brave"] + ["ar"] * (count - 1)
    assert_same(sharded.query(semantics="all"), single.query(semantics="all"))


def test_where_fact_variables_and_the_largest_repair(spark, tmp_path):
    draw = random.Random(2)
    table = pa.table(
        {name: [draw.randrange(count) for _ in range(60)] for name, count in zip("kab", (8, 3, 9), strict=True)}
    )
    program = """facts r. fd r(k -> a) where b > 2. deny :- ?x = r(?k, _, ?b), ?y = r(?k, _, ?b), ?x != ?y.
        prefer common r."""
    sharded, single = on_files(spark, program, written(tmp_path, {"r": table}))
    assert_same_repair(sharded, single)
    assert sharded.repair(keep="most")["r"].count() == len(single.repair(keep="most")["r"])


def test_a_cycle_in_one_shard_stops_all_under_up(spark, tmp_path):
    table = pa.table({"k": [at // 2 for at in range(20)], "a": [0, 1] * 10, "b": [1, 0] + [0, 1] * 9})
    program = "facts r. key r(k). prefer higher r(a). prefer higher r(b). query q(?k, ?a) :- r(?k, ?a, _)."
    sharded, single = on_files(spark, program, written(tmp_path, {"r": table}), cycles="up")
    assert set(single.query(semantics="all")["holds"].to_pylist()) == {"brave"}
    assert_same(sharded.query(semantics="all"), single.query(semantics="all"))


def test_merges_ids_settings_and_included_files(spark, folder):
    draw = random.Random(1)
    people = {
        "key": [draw.choice([None, "a", "b ", "b", "c", " d"]) for _ in range(24)],
        "city": [draw.choice([None, 0, 1, 2]) for _ in range(24)],
        "tags": [draw.choice([None, ["x"], ["y", None]]) for _ in range(24)],
        "source": [draw.choice(["crm", "web"]) for _ in range(24)],
    }
    cities = {"code": [f"c{at}" for at in range(6)], "city": [0, 0, 1, 1, 2, 3], "size": [1, 2, 3, 3, 1, 2]}
    files = written(folder, {"person": pa.table(people), "place": pa.table(cities)})
    (folder / "trust.csv").write_text("source;score\ncrm;2,5\nweb;1,5\n")
    (folder / "data.rules").write_text(
        'facts person from "x" with (trim = true). facts place from "x" id code.\n'
        'meta trust from "trust.csv" with (decimal = ",").'
    )
    program = """include "data.rules". merge golden(key -> city, source) from person. unique place(city).
        prefer ?x over ?y :- ?x = person(source: ?s), ?y = person(source: ?t), trust(?s, ?a), trust(?t, ?b), ?a > ?b.
        query own(?key, ?city, ?source) :- golden(?key, ?city, ?source).
        query sizes(?key, ?source, ?size) :- golden(?key, ?city, ?source), place(?city, ?size)."""
    sharded, single = on_files(spark, program, files)
    for name in ["own", "sizes"]:
        assert_same(sharded.query(name, semantics="all"), single.query(name, semantics="all"))
    assert_same_repair(sharded, single)
    top = "SELECT city, count(*) AS n FROM golden GROUP BY city, source ORDER BY n_high DESC LIMIT 2"
    assert (
        sharded.query(sql=top, semantics="brave").toArrow().to_pylist()
        == single.query(sql=top, semantics="brave").to_pylist()
    )
    for sql in ["SELECT city FROM golden ORDER BY key LIMIT 2", "SELECT median(key) FROM golden"]:
        with pytest.raises(tiebreak.Error, match="cannot run on shards"):
            sharded.query(sql=sql)


def test_ties_do_not_depend_on_partitioning(spark, tmp_path):
    table = pa.table({"k": [at % 7 for at in range(40)], "a": [None, 1, 2, 3] * 10, "b": [1, None, 2, 3] * 10})
    program = "facts r. unique r(k)."
    in_memory, from_files = spark.createDataFrame(table), spark.read.parquet(str(written(tmp_path, {"r": table})["r"]))
    for frame in [in_memory, from_files]:
        frames = [frame, frame.repartition(5).sortWithinPartitions(frame.a.desc())]
        one, other = (
            tiebreak.spark.build(program, {"r": own}, shards=shards).repair()
            for own, shards in zip(frames, [1, 4], strict=True)
        )
        assert rows(one["removed"]) == rows(other["removed"])
        assert (rows(one["r"]).total(), rows(one["removed"]).total()) == (7, 33)


def test_keys_that_spark_would_tell_apart(spark, tmp_path):
    """NaN is NULL, the zeros are equal, and a number is the same in any type."""
    floats = [0.0, -0.0, math.nan, None, 1.1, 1.1, 2.0, 2.5]
    decimals = pa.array(["0", "1.10", "2", "7"]).cast(pa.decimal128(20, 4))
    tables = {
        "r": pa.table({"a.b": floats, "n`": range(8)}),
        "s": pa.table({"k": decimals}),
        "free": pa.table({"x": [1, 1, 2]}),
    }
    program = """facts r. facts s. facts free. unique r(`a.b`) nulls equal. deny :- r(?k, _), s(?k).
        query q(n: count()) :- free(_)."""
    sharded, single = on_files(spark, program, written(tmp_path, tables), shards=7)
    assert_same_repair(sharded, single, "all")
    assert_same(sharded.query(), single.query())


def test_a_key_is_hashed_in_its_declared_type(spark, tmp_path):
    table = pa.table({"k": [f"{at // 2}{'.0' * (at % 2)}" for at in range(20)]})
    sharded, single = on_files(spark, "facts r(k: int). unique r(k).", written(tmp_path, {"r": table}), shards=5)
    assert len(single.repair()["r"]) == 10
    assert_same(sharded.repair()["r"], single.repair()["r"])


def test_rows_from_no_file_have_no_order(spark, tmp_path):
    from_files = spark.read.parquet(str(written(tmp_path, {"r": pa.table({"k": [1, 1, 2]})})["r"]))
    frame = from_files.join(spark.range(4), from_files.k == F.col("id"), "right")
    assert tiebreak.spark.build("facts r. unique r(id).", {"r": frame}).repair()["r"].count() == 4
    with pytest.raises(tiebreak.Error, match="goes by the order of the rows"):
        tiebreak.spark.build("facts r. unique r(id). prefer later r.", {"r": frame}).repair()


def test_a_place_in_a_file_counts_only_where_it_is_the_rows_own(spark, tmp_path):
    def repair(frame):
        return tiebreak.spark.build("facts r. unique r(k).", {"r": frame}, shards=1).repair()

    table = pa.table({"k": [1, 1, 1], "v": ["x", "y", "x"], "batch": [2, 0, 1], "tags": [["a", "b"]] * 3})
    folder = written(tmp_path, {"r": table})["r"]
    frame = spark.read.parquet(str(folder))
    one, other = (repair(own.select("k", "v").distinct()) for own in [frame, frame.repartitionByRange(3, "batch")])
    assert rows(one["r"]) == rows(other["r"])
    removed = repair(frame.select("k", "batch", F.explode("tags")))["removed"].collect()
    assert len({row[1] for row in removed} | {own for row in removed for own in row.beaten_by}) == 6
    cached = frame.select("k", "v").cache()
    cached.count()
    pq.write_table(table.slice(0, 1).set_column(1, "v", [["z"]]), folder / "a 1.parquet")
    assert repair(cached)["r"].first().v in ("x", "y")
    cached.unpersist()


def test_categories_whose_order_spark_loses_are_not_ordered(spark, tmp_path):
    levels = pa.DictionaryArray.from_arrays([1, 2, 0], ["low", "medium", "high"], ordered=True)
    frames = {"r": spark.read.parquet(str(written(tmp_path, {"r": pa.table({"k": [1, 1, 1], "v": levels})})["r"]))}
    with pytest.raises(tiebreak.Error, match="ordered categories that Spark has read as text"):
        tiebreak.spark.build("facts r. unique r(k). prefer higher r(v).", frames)
    session = tiebreak.spark.build('facts r. unique r(k). prefer r(v) in ("high", "medium", "low").', frames)
    assert session.repair()["r"].first().v == "high"
    with pytest.raises(tiebreak.Error, match="ordered categories that Spark has read as text"):
        session.query(sql="SELECT max(v) AS top FROM r")


def test_a_decimal_mark_that_one_shard_alone_would_see(spark):
    frames = {"r": spark.createDataFrame([(1, "2,50"), (2, "1.200"), (3, "3.400")], "k int, v string")}
    program = 'facts r(k, v: float) from "x" {}. unique r(k). query q(?v) :- r(_, ?v).'
    with pytest.raises(tiebreak.Error, match=r"with \(decimal"):
        tiebreak.spark.build(program.format(""), frames)
    answers = tiebreak.spark.build(program.format('with (decimal = ",")'), frames, shards=3).query()
    assert sorted(row.v for row in answers.collect()) == [2.5, 1200, 3400]


@pytest.mark.parametrize(("nulls", "kept", "largest"), [("", 400, 150), ("nulls equal", 41, 41)])
def test_rows_with_no_key_go_to_any_shard(nulls, kept, largest, spark):
    frame = spark.range(400).selectExpr("id", "CASE WHEN id < 40 THEN id END AS k")
    repaired = tiebreak.spark.build(f"facts r. unique r(k) {nulls}.", {"r": frame}, shards=4).repair()["r"]
    sizes = [row[1] for row in repaired.groupBy(F.spark_partition_id()).count().collect()]
    assert sum(sizes) == kept
    assert max(sizes) <= largest


def test_types_come_back_in_any_time_zone(spark):
    spark.conf.set("spark.sql.session.timeZone", "America/New_York")
    try:
        frame = spark.sql(
            """SELECT 1 AS k, TIMESTAMP '2024-12-31 22:00' AS at, TIMESTAMP_NTZ '2024-12-31 22:00' AS clock,
            INTERVAL '1 02:00:01' DAY TO SECOND AS wait, 1.50 AS price, map('a', array(1Y)) AS tags,
            named_struct('x', X'00', 'day', DATE '2024-01-31') AS more, parse_json('[1]') AS any"""
        )
        program = """facts r. unique r(k). query times(?at, ?clock) :- r(at: ?at, clock: ?clock).
            query latest(at: max(?at)) :- r(at: ?at)."""
        session = tiebreak.spark.build(program, {"r": frame}, shards=1)
        times, latest, kept = session.query("times"), session.query("latest"), session.repair()["r"]
        assert (times.dtypes, times.collect()) == (frame.dtypes[1:3], frame.select("at", "clock").collect())
        assert list(latest.first()) == [frame.first().at] * 2
        assert (kept.dtypes, kept.toJSON().collect()) == (frame.dtypes, frame.toJSON().collect())
    finally:
        spark.conf.set("spark.sql.session.timeZone", "UTC")


def test_the_job_in_the_manual(spark, project, folder, monkeypatch):
    for block in (project / "docs/spark.md").read_text().split("\n```")[1:5:2]:
        info, body = block.split("\n", 1)
        (folder / info.split(" ")[1]).write_text(body)
    times = pa.array([1, 2, 3], pa.timestamp("us", "UTC"))
    source = written(
        folder, {"account": pa.table({"id": [1, 1, 2], "status": ["new", "open", "new"], "changed_at": times})}
    )
    monkeypatch.setattr(sys, "argv", ["job.py", str(source["account"]), str(folder / "clean")])
    runpy.run_path("job.py")
    assert rows(pq.read_table("clean/current")) == rows(pa.table({"id": [1, 2], "status": ["open", "new"]}))
    assert pq.read_table("clean/removed")["id"].to_pylist() == ["account:1"]


def test_tables_with_no_rows(spark):
    frame = spark.createDataFrame([], "k int, a int")
    session = tiebreak.spark.build("facts r. key r(k). query some() :- r(_, _).", {"r": frame})
    assert session.query("some").toArrow().to_pylist() == [{"holds": False}]
    totals = session.query(sql="SELECT count(*) AS n, max(a) AS top FROM r").toArrow().to_pylist()
    assert totals == [{"n_low": 0, "n_high": 0, "top_low": None, "top_high": None}]
    assert session.repair()["r"].count() == 0


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("key r(kk).", r"key r\(kk\)\.\n +\| +\^\^"),
        ("key r(k). [other] key r(a).", r"no shard key, since constraint `other` .* r\(k\)"),
        ("key r(k). [far] prefer ?x over ?y :- ?x = r(_, ?a), r(?a, _).", "no shard key, since preference rule `far`"),
        ("key r(k). [last] prefer later r.", "`last` goes by the order of the rows of `r`"),
        ("r(1, 2).", "a fact that the program states cannot be sharded"),
        ("facts s.", "`s` are given no DataFrame"),
        (
            "key r(k). query q(n: count()) :- r(_, ?a), r(?a, _).",
            "`q` cannot run on shards, since it aggregates over a join",
        ),
        ("key r(k). query q(mean: avg(?a)) :- r(_, ?a).", "since it has `mean`"),
        ("key r(k). v(?a) :- r(_, ?a). query q(n: count()) :- v(_).", "that count once"),
        ("query q(?k) :- r(?k, ?a), not r(?a, _).", "`not` that looks for rows of another shard"),
        ("warn unique r(k).", "`warn` cannot be sharded"),
        ('meta n from sql "SELECT count(*) FROM data.r".', "reads other relations cannot be sharded"),
        ("merge m(k -> a) from r. tombstone r(a = 0).", "has a `tombstone` cannot be sharded"),
        ("deny :- ?x = r(?k, _), ?y = r(?k, _), ?x < ?y.", "reads the ids of its facts"),
    ],
)
def test_refusals_come_before_any_job(program, message, spark):
    inputs = {"r": spark.createDataFrame([(1, 2)], "k int, a int")}
    spark.sparkContext.setJobGroup(program, "")
    with pytest.raises(tiebreak.Error, match=message):
        tiebreak.spark.build(f"facts r.\n{program}", inputs).query()
    assert spark.sparkContext.statusTracker().getJobIdsForGroup(program) == []
    inputs["r"].count()
    assert spark.sparkContext.statusTracker().getJobIdsForGroup(program) != []


def test_an_id_in_two_shards_is_an_error(spark):
    frame = spark.createDataFrame([(7, 1), (7, 2)], "n int, k int")
    with pytest.raises(tiebreak.Error, match="2 facts have the id 7"):
        tiebreak.spark.build('facts r from "x" id n. unique r(k).', {"r": frame})


def on_folder(spark, program, **keywords):
    """Each relation of facts is the Parquet file that the program names for it."""
    text = "".join(own.read_text() for own in program.parent.glob("*.rules"))
    named = re.findall(r'facts (\w+)\S*(?: \S+\))? from "(.+?)"', text)
    return on_files(spark, program, {name: program.parent / file for name, file in named}, **keywords)


@pytest.mark.parametrize("shape", ["log", "zip", "sources", "periods", "joined"])
def test_everyday_shapes(shape, spark, tmp_path):
    sharded, single = on_folder(spark, shapes.made(shape, 20_000, tmp_path) / "p.rules")
    assert_same(sharded.query(), single.query())


@needs_shared
@pytest.mark.parametrize("shape", ["log", "zip", "sources", "periods", "joined"])
def test_the_shapes_of_make_bulk(shape, spark, tmp_path):
    subprocess.run([sys.executable, SHARED / "tools/make-bulk", shape, "20000", tmp_path], check=True)
    sharded, single = on_folder(spark, tmp_path / "p.rules")
    assert_same(sharded.query(semantics="all"), single.query(semantics="all"))
    assert_same(sharded.repair()["r"], single.repair()["r"])


@needs_shared
def test_tpch(spark, tmp_path):
    subprocess.run([sys.executable, SHARED / "tools/make-tpch", "0.01", tmp_path], check=True)
    sharded, single = on_folder(spark, tmp_path / "trusted.rules")
    text = {file.stem: file.read_text() for file in (SHARED / "data/tpch").glob("*.sql")}
    without_mean = text["pricing"].replace(", avg(l_quantity) AS mean_quantity", "")
    buyers = """SELECT n_name, l_shipmode FROM customer JOIN orders ON o_custkey = c_custkey
        JOIN lineitem ON l_orderkey = o_orderkey JOIN nation ON n_nationkey = c_nationkey
        WHERE l_quantity = 50 AND l_discount = 0.1"""
    for sql in [text["discounts"], text["late"], without_mean, buyers]:
        assert_same(sharded.query(sql=sql, semantics="all"), single.query(sql=sql, semantics="all"))
    for name in ["domestic", "pricing", "promotions", "returns", "unshipped"]:
        with pytest.raises(tiebreak.Error, match="cannot run on shards"):
            sharded.query(sql=text[name])
    assert_same(sharded.repair(keep="all")["orders"], single.repair(keep="all")["orders"])


def test_the_number_of_shards_follows_the_size(spark):
    def shards(count):
        frame = spark.range(count).selectExpr("id AS k", "repeat('x', 10000) AS v")
        plan = (
            tiebreak.spark.build("facts r. key r(k).", {"r": frame})
            .repair(keep="all")["r"]
            ._jdf.queryExecution()
            .optimizedPlan()
        )
        return int(re.search(r"RepartitionByExpression \[.*\], (\d+)", plan.toString())[1])

    assert shards(100) == 1
    assert shards(10_000_000) == 2 * math.ceil(10_000_000 * 10_025 / (3 * 2**30 / 4) / 2)


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the executor in /proc")
def test_an_executor_is_killed_in_mid_run(spark, tmp_path):
    folder, mark = shapes.made("log", 60_000, tmp_path), tmp_path / "killed"
    (folder / "p.rules").write_text(
        'facts account from "account.parquet". unique account(id). prefer higher account(status).'
    )
    sharded, single = on_folder(spark, folder / "p.rules", shards=8)

    def kill_once(batches):
        from pyspark import TaskContext

        for batch in batches:
            yield batch
            if TaskContext.get().partitionId() == 3 and not mark.exists():
                # This worker's parent is the daemon that its executor started.
                executor = int(pathlib.Path(f"/proc/{os.getppid()}/stat").read_text().rsplit(")")[-1].split()[1])
                assert b"CoarseGrainedExecutorBackend" in pathlib.Path(f"/proc/{executor}/cmdline").read_bytes()
                mark.touch()
                os.kill(executor, signal.SIGKILL)

    expected = single.repair()["removed"].select(range(8))
    removed = sharded.repair()["removed"].select(*expected.column_names)
    assert_same(removed.mapInArrow(kill_once, removed.schema), expected)
    assert mark.exists()
