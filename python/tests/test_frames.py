"""Frames come back as they came, from each library."""

import decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tiebreak

pytestmark = pytest.mark.filterwarnings("ignore::tiebreak.Warning")

HIGHEST = "facts r. unique r(k). prefer higher r(v)."


def kept(program, table):
    return tiebreak.build(program, {"r": table}).repair()["r"]


INDEXES = {
    "named range": pd.RangeIndex(101, 107, 2, name="id"),
    "falling range": pd.RangeIndex(5, 2, -1),
    "unnamed": pd.Index(["ann", "bo", "cy"]),
    "named": pd.Index([7, 3, 9], name="id"),
    "two levels": pd.MultiIndex.from_arrays([["a", "b", "c"], [1, 2, 4]], names=["id", None]),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_an_index_stays_with_its_rows(index, command, folder):
    frame = pd.DataFrame({"k": [1, 1, 2], "v": pd.array([1, 2, None], "Int32")}, index=index)
    frame.attrs["source"] = "crm"
    expected = frame.iloc[[1, 2]]
    pd.testing.assert_frame_equal(kept(HIGHEST, frame).to_pandas(), expected, check_index_type=False)
    frame.to_parquet("r.parquet")
    (folder / "p.rules").write_text(HIGHEST)
    command("repair", "p.rules", "--input", "r=r.parquet", "--out", "out")
    again = pd.read_parquet("out/r.parquet")
    pd.testing.assert_frame_equal(again, expected, check_index_type=False)
    assert again.attrs == frame.attrs
    header = command("repair", "p.rules", "--input", "r=r.parquet", "--format", "csv").splitlines()[0]
    assert header == ("k,v,id" if "id" in index.names else "k,v")


def test_a_named_range_is_a_column_that_an_atom_may_leave_out():
    frame = pd.DataFrame({"v": ["a", "b"]}, index=pd.RangeIndex(7, 9, name="id"))
    session = tiebreak.build("facts r. query old(?v) :- r(?v). query new(?id) :- r(id: ?id).", {"r": frame})
    assert (session.query("old")["v"].to_pylist(), session.query("new")["id"].to_pylist()) == (["a", "b"], [7, 8])
    assert kept("facts r.", pa.table(frame).slice(1)).column_names == ["v"]
    assert kept("facts r(id: text).", frame).to_pandas()["id"].tolist() == ["7", "8"]


COLUMNS = {
    "ordered text": pd.Categorical(["medium", "high"], ["low", "medium", "high"], ordered=True),
    "falling numbers": pd.Categorical([3, 1], [3, 2, 1], ordered=True),
    "rising numbers": pd.Categorical([9.5, 10.0], [1.0, 9.5, 10.0], ordered=True),
    "unordered text": pd.Categorical(["crm", "web"], ["web", "crm", "shop"]),
    "unordered numbers": pd.Categorical([9, 10], [10, 9, 8]),
    "intervals": pd.arrays.IntervalArray.from_breaks([0, 9, 10]),
    "periods": pd.PeriodIndex(["2023", "2025"], freq="Y").array,
    "durations": pd.to_timedelta(["9 days", "10 days"]).as_unit("s"),
    "zoned": pd.to_datetime(["2024-01-01", "2024-07-01"]).tz_localize("Europe/Oslo"),
}


@pytest.mark.parametrize("values", COLUMNS.values(), ids=COLUMNS)
def test_a_type_of_pandas_is_ordered_and_kept(values):
    frame = pd.DataFrame({"k": [1, 1], "v": values})
    pd.testing.assert_frame_equal(kept(HIGHEST, frame).to_pandas(), frame.iloc[[1]].reset_index(drop=True))


def test_bins_come_back_as_their_intervals():
    frame = pd.DataFrame({"k": [1, 1, 2], "v": pd.cut([9, 50, 500], [0, 9, 10, 100])})
    again = kept(HIGHEST, frame).to_pandas()["v"]
    assert (again[0], again.isna().tolist()) == (pd.Interval(10, 100), [False, True])


def test_an_enum_of_duckdb_is_ordered():
    rows = duckdb.sql("SELECT 1 AS k, unnest(['medium', 'high'])::ENUM('low', 'medium', 'high') AS v")
    assert kept(HIGHEST, rows)["v"].to_pylist() == ["high"]


def test_columns_of_polars():
    levels = pl.Series(["medium", "high"], dtype=pl.Enum(["low", "medium", "high"]))
    frame = pl.DataFrame({"k": [1, 1], "v": levels, "none": [None, None], "lists": [[None], []]})
    assert pl.from_arrow(kept(HIGHEST, frame)).equals(frame.tail(1))
    assert pl.from_arrow(kept(HIGHEST, frame)).schema == frame.schema


def extension(kind, values):
    return pa.ExtensionArray.from_storage(kind, pa.array(values, kind.storage_type))


PLACES = pa.array([{"geo": {"zone": zone}} for zone in (10, None, 30)])
ARRAYS = {
    "struct in a struct": PLACES,
    "structs in a list": pa.ListArray.from_arrays([0, 1, 1, 3], PLACES),
    "structs in a list of one size": pa.FixedSizeListArray.from_arrays(PLACES, 1),
    "map": pa.array([[("a", 1)], None, [("b", None)]], pa.map_(pa.string(), pa.int8())),
    "view": pa.array(["a", None, "a long text, kept apart"], pa.string_view()),
    "list view": pa.array([[1], None, [2, 3]], pa.list_view(pa.int32())),
    "runs": pa.RunEndEncodedArray.from_arrays([2, 3], ["a", "b"]),
    "half": pa.array([1.5, None, 2.5]).cast(pa.float16()),
    "small decimal": pa.array([decimal.Decimal("1.50"), None, 2], pa.decimal32(5, 2)),
    "wide decimal": pa.array([decimal.Decimal("1.50"), None, 2], pa.decimal256(60, 2)),
    "interval": pa.array([(1, 2, 3000), None, (0, -1, 0)], pa.month_day_nano_interval()),
    "fine interval": pa.array([(1, 2, 3), None, (0, -1, 1)], pa.month_day_nano_interval()),
    "numeric": extension(pa.opaque(pa.string(), "numeric", "PostgreSQL"), ["9.50", "NaN", "10"]),
    "bool8": extension(pa.bool8(), [1, None, 0]),
    "json": extension(pa.json_(), ["{}", None, "[1]"]),
    "uuid": extension(pa.uuid(), [b"a" * 16, None, b"b" * 16]),
    "tensor": extension(pa.fixed_shape_tensor(pa.float32(), [1, 2]), [[1, 2], [3, 4], [5, 6]]),
}


@pytest.mark.parametrize("values", ARRAYS.values(), ids=ARRAYS)
def test_a_slice_of_any_array_comes_back(values):
    table = pa.table({"v": values}, metadata={"owner": "crm"}).slice(1)
    again = kept("facts r.", table)
    assert (again.schema, again.schema.metadata) == (table.schema, table.schema.metadata)
    assert again.to_pylist() == table.to_pylist()


def test_a_union_is_text_that_has_no_order():
    union = pa.UnionArray.from_sparse(pa.array([0, 1, 0], pa.int8()), [pa.array([1, 2, 3]), pa.array(list("abc"))])
    table = pa.table({"k": [1, 1, 1], "v": union}).slice(1)
    assert kept("facts r.", table)["v"].to_pylist() == ["{1=b}", "{0=3}"]
    with pytest.raises(tiebreak.Error, match="the order of its type, union, is not known"):
        kept(HIGHEST, table)


def test_metadata_that_all_files_share_is_written_again(command, folder):
    (folder / "r").mkdir()
    for part in "ab":
        pq.write_table(pa.table({"k": [1]}, metadata={"owner": "crm", "part": part}), f"r/{part}.parquet")
    (folder / "p.rules").write_text('facts r from "r".')
    command("repair", "p.rules", "--out", "out")
    assert pq.read_schema("out/r.parquet").metadata == {b"owner": b"crm"}
