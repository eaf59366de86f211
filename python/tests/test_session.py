"""The package against the command, and on each kind of table."""

import datetime
import decimal
import json
import pathlib
import pickle
import sqlite3
import uuid
import warnings

import deltalake
import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tiebreak

CUSTOMERS = pathlib.Path("datasets/customers/customers.rules")
RULES = "facts r. fd r(k -> v). prefer higher r(n). query q(?k, ?v) :- r(k: ?k, v: ?v)."
ROWS = {"k": [1, 1, 2, 2], "v": ["a", "b", "c", "d"], "n": [1, 2, 5, 5]}

pytestmark = pytest.mark.filterwarnings("ignore::tiebreak.Warning")


def from_delta(table):
    deltalake.write_deltalake("lake", table.slice(0, 1))
    deltalake.write_deltalake("lake", table, mode="overwrite")
    return deltalake.DeltaTable("lake").scan()


def from_file(table):
    pq.write_table(table, "copy.parquet")
    return pathlib.Path("copy.parquet")


@pytest.mark.parametrize(
    "convert",
    [pa.Table.to_pandas, pl.from_arrow, duckdb.from_arrow, from_delta, from_file, pa.Table.to_reader],
    ids=["pandas", "polars", "duckdb", "delta", "path", "reader"],
)
def test_the_readme_example_from_any_table(convert, command):
    table = pq.read_table("datasets/customers/customers")
    session = tiebreak.build(CUSTOMERS, inputs={"customer": convert(table)})
    for name in ["emails", "cities"]:
        printed = command("query", str(CUSTOMERS), name, "--semantics", "all", "--format", "json")
        assert session.query(name, semantics="all").to_pylist() == json.loads(printed)
    shop = session.query(sql="SELECT count(*) AS n FROM customer WHERE source = 'shop'")
    assert shop.to_pylist() == [{"n_low": 1, "n_high": 2}]
    assert {name: len(rows) for name, rows in session.repair().items()} == {"customer": 4, "removed": 3}


def test_prose_is_that_of_the_command(command):
    session = tiebreak.build(CUSTOMERS)
    explanation = session.explain("cities", "Cobalt", "Porto", depth=1)
    asked = ["explain", str(CUSTOMERS), "cities", "Cobalt", "Porto", "--depth", "1"]
    assert explanation == command(*asked)
    assert explanation.data == json.loads(command(*asked, "--format", "json"))
    assert session.summary() == json.loads(command("build", str(CUSTOMERS), "--format", "json"))
    assert repr(session) + "\n" == str(session.summary()) == command("build", str(CUSTOMERS))


def test_any_sql_is_graded_or_plain():
    session = tiebreak.build(RULES, {"r": pa.table(ROWS)}, max_repairs=1)
    ranked = session.query(sql="SELECT k, rank() OVER (ORDER BY n) AS place FROM r")
    assert ranked.to_pydict() == {"k": [1, 2], "place_low": [1, 2], "place_high": [1, 2]}
    assert session.query(sql="SELECT count(*) FROM r", plain=True).to_pydict() == {"count_star()": [2]}
    with pytest.raises(tiebreak.Error, match="differ between repairs, as in the row with v = c"):
        session.query(sql="SELECT v FROM r", plain=True)
    with pytest.raises(tiebreak.Error, match="prefer earlier r at level 9"):
        session.query(sql="SELECT string_agg(v) FROM r")
    with pytest.raises(tiebreak.Error, match="`plain` goes with `sql` alone"):
        session.query("q", plain=True)


def test_a_frame_is_named_where_a_file_would_be():
    session = tiebreak.build(RULES, {"r": pa.table({**ROWS, "v": ["<b>", "NULL", None, "d"]})})
    assert "r, row 2" in session.explain("q", 1, "<b>")
    assert session.explain("q", 1, "NULL").data["holds"] == session.explain("q", 2, None).data["holds"] == "iar"
    assert session.explain(fact="r:1").data["holds"] == "none"
    assert session.explain(sql="SELECT sum(n) FROM r").data["aggregates"][0]["low"] == "12"
    assert session.repair()["removed"].select(["file", "row"]).to_pylist() == [{"file": "r", "row": 1}]
    assert "&lt;b&gt;" in session._repr_html_()


@pytest.mark.parametrize("copies", [1, 6000], ids=["copied", "in place"])
def test_a_repair_has_the_types_of_its_input(copies):
    moment = datetime.datetime(2024, 3, 31, 1, 30)
    columns = {
        "small": pa.array([1, None], pa.int8()),
        "price": pa.array([decimal.Decimal("1.10"), None], pa.decimal128(9, 2)),
        "time": pa.array([moment, None], pa.timestamp("ns", "Europe/Paris")),
        "span": pa.array([datetime.timedelta(days=1), None], pa.duration("s")),
        "size": pa.DictionaryArray.from_arrays(pa.array([2, 0], pa.int8()), ["S", "M", "L"], ordered=True),
        "code": pa.array([uuid.UUID(int=7).bytes, None], pa.uuid()),
        "nested": pa.array([{"tags": ["a long tag, past twelve bytes", None]}, None]),
        "bytes": pa.array([b"\xff\x00", b""]),
        "nothing": pa.nulls(2),
    }
    table = pa.concat_tables([pa.table(columns)] * copies).combine_chunks()
    repaired = tiebreak.build("facts r.", {"r": table}).repair()["r"]
    assert repaired.schema == table.schema
    assert repaired.to_pylist() == table.to_pylist()
    assert repaired["size"].chunk(0).dictionary.to_pylist() == ["S", "M", "L"]


def test_decimals_that_are_not_aligned():
    memory = pa.py_buffer(bytes(8) + (150).to_bytes(16, "little") + bytes(16))
    start = 8 if memory.address % 16 == 0 else 16
    column = pa.Array.from_buffers(pa.decimal128(38, 2), 1, [None, memory.slice(start, 16)])
    assert column.buffers()[1].address % 16 == 8
    assert (
        tiebreak.build("facts r.", {"r": pa.table({"d": column})}).repair()["r"]["d"].to_pylist() == column.to_pylist()
    )


def test_a_stream_that_fails_half_way_is_an_error():
    def batches():
        yield pa.record_batch(ROWS)
        raise ConnectionError("the server went away")

    with pytest.raises(tiebreak.Error, match="the server went away"):
        tiebreak.build(RULES, {"r": pa.RecordBatchReader.from_batches(pa.table(ROWS).schema, batches())})


def test_ordered_categories_rank_rows():
    sizes = ["small", "medium", "large"]
    frames = [
        pd.DataFrame({**ROWS, "n": pd.Categorical(["large", "small", "small", "medium"], sizes, ordered=True)}),
        pl.DataFrame({**ROWS, "n": pl.Series(["large", "small", "small", "medium"], dtype=pl.Enum(sizes))}),
    ]
    for frame in frames:
        assert tiebreak.build(RULES, {"r": frame}).query()["v"].to_pylist() == ["a", "d"]


def test_a_later_edit_of_a_frame_does_not_reach_the_session():
    frame = pd.DataFrame({"k": range(20_000), "v": 1, "n": 1})
    session = tiebreak.build(RULES, {"r": frame})
    frame.loc[:, "v"] = 2
    assert session.query(sql="SELECT DISTINCT v FROM r").to_pylist() == [{"v": 1}]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tiebreak.build("facts r.\nkey r(kk).", {"r": pa.table(ROWS)}), r"key r\(kk\)\.\n +\| +\^\^"),
        (lambda: tiebreak.build(RULES), "`r` is given no input"),
        (lambda: tiebreak.build(RULES, {"s": pa.table(ROWS)}), "`s`, which the program does not load"),
        (lambda: tiebreak.build(RULES, {"r": ROWS}), "is a dict, which is neither"),
        (lambda: tiebreak.build(RULES, {"r": pd.DataFrame({"k": [1, "a"]})}), "input `r` cannot be read"),
        (lambda: tiebreak.build(RULES, {"r": pa.chunked_array([[1]])}), "input `r` cannot be read"),
        (lambda: tiebreak.build(RULES, {"r": pa.table({"v": pa.array([b"\xff"]).view(pa.string())})}), "not UTF-8"),
        (lambda: tiebreak.build("p.rules"), r"pathlib.Path\('p.rules'\)"),
        (lambda: tiebreak.build(pathlib.Path("gone.rules")), "gone.rules"),
        (lambda: tiebreak.build("", repairs="best"), "possible values: pareto"),
        (lambda: tiebreak.build("", threads=0), "--threads"),
        (lambda: tiebreak.build("", timeout=-1), "--timeout"),
        (lambda: tiebreak.build("query q() :- " + "not (" * 5000), "error"),
        (lambda: tiebreak.build("r(1).").query(sql="SELECT " + "(" * 5000), "error"),
        (lambda: tiebreak.build("r(1).").query(sql=" UNION ".join(["SELECT 1"] * 300_000)), "too long"),
        (lambda: tiebreak.build("r(1).").query(sql="SELECT 1" + " + 1" * 2_000_000), "too long"),
        (lambda: tiebreak.build("r(1).").query(sql="SELECT 1" + " + 1" * 400_000), "error"),
        (lambda: tiebreak.build("r(1).").query(sql="SELECT 1" + " + 1" * 499_000), "error"),
        (lambda: tiebreak.build("r(1).").query("q"), "no query `q`"),
        (lambda: tiebreak.build("r(1).").query(), "name one query"),
        (lambda: tiebreak.build("r(1).").query("q", semantics="sure"), "one of: ar, iar"),
        (lambda: tiebreak.build("r(1).").sql("FROM nowhere"), "nowhere"),
        (lambda: tiebreak.build("r(1).").repair(keep="all", seed=1), "`seed` chooses one repair"),
        (lambda: tiebreak.build("r(1).").explain(), "explain one answer"),
    ],
)
def test_mistakes_raise_errors_that_name_the_cause(call, message):
    with pytest.raises(tiebreak.Error, match=message) as caught:
        call()
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_warnings_point_at_the_caller():
    program = "r(1, 2). r(1, 2). key r(column1). query q(n: count()) :- r(_, _)."
    with pytest.warns(tiebreak.Warning, match="counts rows twice") as caught:
        tiebreak.build(program).query()
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert tiebreak.build(program, quiet=True).query().to_pylist() == [{"n_low": 2, "n_high": 2}]


def test_a_db_file_follows_its_frames_and_has_one_session(folder):
    for value in ["b", "z"]:
        table = pa.table({**ROWS, "v": ["a", value, "c", "d"]})
        with tiebreak.build(RULES, {"r": table}, db=folder / "kept.duckdb") as session:
            assert session.query()["v"].to_pylist() == [value]
            with pytest.raises(tiebreak.Error, match="locked by this very process"):
                tiebreak.build(RULES, {"r": table}, db="kept.duckdb")
    with pytest.raises(tiebreak.Error, match="closed"):
        session.query()
    with duckdb.connect("kept.duckdb") as connection:
        assert connection.sql("SELECT v FROM answers.q WHERE holds = 'iar'").fetchall() == [("z",)]


def test_a_database_that_this_process_has_locked_is_left_alone(folder):
    table = "CREATE TABLE r AS SELECT 1 AS k, 'a' AS v, 1 AS n"
    idle, writer = sqlite3.connect("r.sqlite"), duckdb.connect("r.duckdb")
    idle.execute(table)
    writer.execute(table)
    assert len(tiebreak.build(RULES, {"r": "r.sqlite"}).query()) == 1
    with pytest.raises(tiebreak.Error, match="locked by this very process"):
        tiebreak.build(RULES, {"r": "r.duckdb"})
    writer.close()
    assert len(tiebreak.build(RULES, {"r": "r.duckdb"}).query()) == 1


def test_a_plan_builds_nothing_and_says_what_a_session_would_do(tmp_path):
    plan = tiebreak.build(RULES, {"r": pa.table(ROWS)}, plan=True, db=tmp_path / "new.duckdb")
    assert "groups, because it is a dependency on one table" in plan
    assert [step["method"] for step in plan.data["relations"]] == ["all columns copied"]
    assert not (tmp_path / "new.duckdb").exists()
    merged = "facts r. merge m(k -> v) from r. [newer] prefer higher r(n). query q(?k, ?v) :- m(?k, ?v)."
    groups = tiebreak.build(merged, {"r": pa.table(ROWS)}, plan=True).data["groups"]
    assert [step["method"] for step in groups] == ["the best rows of each key by `newer`"]
    with pytest.raises(tiebreak.Error, match="no column `n`"):
        tiebreak.build(RULES, {"r": pa.table({"k": [1], "v": ["a"]})}, plan=True)


def test_cells_are_corrected_and_filled_in_their_own_types():
    size = pa.DictionaryArray.from_arrays(pa.array([2, 2, 0, None], pa.int8()), ["S", "M", "L"], ordered=True)
    table = pa.table({"item": [1, 1, 1, 1], "size": size})
    session = tiebreak.build("facts r. fd r(item -> size). prefer common r.", {"r": table}, quiet=True)
    tables = session.repair(correct=True, fill=True)
    assert tables["r"].schema.types == table.schema.types
    assert tables["r"]["size"].to_pylist() == ["L"] * 4
    assert tables["changes"].select(["old", "reason"]).to_pydict() == {
        "old": ["S", None],
        "reason": ["beaten", "filled"],
    }
    assert "changes" not in session.repair()


def test_a_tie_may_be_an_error():
    program = "facts r(k, v). key r(k). r(1, 1). r(1, 2)."
    with pytest.raises(tiebreak.Error, match="several pareto repairs"):
        tiebreak.build(program, fail_on_tie=True)
    with pytest.raises(tiebreak.Error, match="several pareto repairs"):
        tiebreak.build(program).repair(fail_on_tie=True)
    assert tiebreak.build(program + " prefer later r.", fail_on_tie=True).repair(fail_on_tie=True)["r"].num_rows == 1


def test_a_suggested_program_is_built_as_it_is(tmp_path):
    (tmp_path / "users.csv").write_text("id,updated\n1,2024-01-01\n1,2024-02-01\n2,2024-01-05\n")
    assert tiebreak.build(tiebreak.suggest(tmp_path / "users.csv")).repair()["removed"]["id"].to_pylist() == ["users:1"]
