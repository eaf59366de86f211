//! What `repair` writes is what it read, for each pair of formats.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, BooleanArray, Date32Array, Decimal128Array, DurationMillisecondArray, Float64Array,
    Int16Array, Int64Array, RecordBatch, StringArray, TimestampMillisecondArray,
};
use arrow::datatypes::{DataType, TimeUnit};
use itertools::Itertools;

use crate::support::{Folder, batch, cells, for_seeds};

/// Spellings that share a column, each with the way that JSON has it.
const COLUMNS: [&[(&str, &str)]; 9] = [
    &[("7", "7"), ("-12", "-12"), ("0", "0"), ("1'200", "1200")],
    &[
        ("1.10", "1.10"),
        ("7", "7"),
        ("2.5", "2.5"),
        ("1.5e+3", "1.5e+3"),
        ("0.00001", "0.00001"),
        ("-0.0", "-0.0"),
    ],
    &[("0.1", "0.1"), ("100000000000000.0", "100000000000000.0"), ("0.001", "0.001"), ("-3.0", "-3.0")],
    &[("0.12345678901234567890", "0.12345678901234567890"), ("3", "3")],
    &[("TRUE", "true"), ("false", "false"), ("True", "true")],
    &[("31/01/2024", "\"31/01/2024\""), ("2024-02-01", "\"2024-02-01\""), ("3 Feb 2024", "\"3 Feb 2024\"")],
    &[
        ("2024-03-01T00:30:00+02:00", "\"2024-03-01T00:30:00+02:00\""),
        ("2024-03-01 23:30Z", "\"2024-03-01 23:30Z\""),
    ],
    &[
        ("2024-03-01 00:30:00", "\"2024-03-01 00:30:00\""),
        ("2024-03-01", "\"2024-03-01\""),
        ("2024-03-01T01:02:03.50", "\"2024-03-01T01:02:03.50\""),
    ],
    &[("007", "\"007\""), ("bolt", "\"bolt\""), ("1.10", "\"1.10\"")],
];

type Row = Vec<(&'static str, &'static str)>;

/// The first row has the first spelling of each column, which settles its type.
fn random_rows(random: &mut fastrand::Rng) -> Vec<Row> {
    let mut rows = vec![COLUMNS.iter().map(|own| own[0]).collect()];
    for _ in 0..random.usize(1..8) {
        let mut cell = |own: &&[_]| own.get(random.usize(..=own.len())).copied().unwrap_or(("", "null"));
        rows.push(COLUMNS.iter().map(&mut cell).collect());
    }
    rows
}

fn csv_of<'a>(rows: impl Iterator<Item = (usize, &'a Row)>) -> String {
    let lines = rows.map(|(key, row)| format!("{key},{}\n", row.iter().map(|cell| cell.0).join(",")));
    format!("k,{}\n{}", (0..COLUMNS.len()).map(|at| format!("v{at}")).join(","), { lines }.join(""))
}

fn jsonl_of<'a>(rows: impl Iterator<Item = (usize, &'a Row)>) -> String {
    let members =
        |row: &Row| row.iter().enumerate().map(|(at, cell)| format!(",\"v{at}\":{}", cell.1)).join("");
    rows.map(|(key, row)| format!("{{\"k\":{key}{}}}\n", members(row))).join("")
}

#[test]
fn text_keeps_its_spelling_in_text_and_its_value_in_parquet() {
    for_seeds(12, |seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        let rows = random_rows(&mut random);
        let keyed = rows.iter().map(|row| (random.usize(..4), row)).collect_vec();
        let kept = || keyed.iter().copied().unique_by(|(key, _)| *key);
        let folder = Folder::with("facts r. unique r(k).");
        folder
            .write("r.csv", csv_of(keyed.iter().copied()))
            .write("r.jsonl", jsonl_of(keyed.iter().copied()));
        let repair =
            |input: &str, flags: &str| folder.run(&format!("repair p.rules --input r={input} {flags}")).ok();
        assert_eq!(repair("r.csv", "--format csv"), csv_of(kept()), "seed {seed}");
        assert_eq!(repair("r.csv", "--format jsonl"), jsonl_of(kept()), "seed {seed}");
        assert_eq!(repair("r.jsonl", "--format jsonl"), jsonl_of(kept()), "seed {seed}");
        let as_in_json = kept().map(|(key, row)| {
            let bare = |&(_, json): &(_, &'static str)| {
                (if json == "null" { "" } else { json.trim_matches('"') }, "")
            };
            (key, row.iter().map(bare).collect::<Row>())
        });
        let as_in_json = as_in_json.collect_vec();
        let expected = csv_of(as_in_json.iter().map(|(key, row)| (*key, row)));
        assert_eq!(repair("r.jsonl", "--format csv"), expected, "seed {seed}");
        for input in ["r.csv", "r.jsonl"] {
            repair(input, "--out out");
            let both = format!("facts a from \"{input}\". facts b from \"out/r.parquet\".");
            let columns = format!("k, {}", (0..COLUMNS.len()).map(|at| format!("v{at}")).join(", "));
            let changed = format!(
                "SELECT count(*) AS n FROM (SELECT {columns} FROM data.b EXCEPT SELECT {columns} FROM data.a)"
            );
            let run = folder.write("both.rules", both).run_with(&[
                "sql",
                "both.rules",
                &changed,
                "--format",
                "csv",
            ]);
            assert_eq!(run.ok(), "n\n0\n", "seed {seed}");
            assert_eq!(folder.parquet("out/r.parquet").num_rows(), kept().count());
        }
    });
}

fn random_batch(random: &mut fastrand::Rng) -> RecordBatch {
    let rows = random.usize(1..8);
    let mut numbers =
        || (0..rows).map(|at| (at == 0 || random.u8(..4) > 0).then(|| random.i16(1..))).collect_vec();
    let mut wide = || numbers().into_iter().map(|own| own.map(i64::from)).collect_vec();
    let amounts = Decimal128Array::from_iter(wide().into_iter().map(|own| own.map(i128::from)));
    let columns: Vec<(&str, ArrayRef)> = vec![
        ("k", Arc::new(Int64Array::from_iter_values(0..rows as i64))),
        ("small", Arc::new(Int16Array::from_iter(wide().into_iter().map(|own| own.map(|own| own as i16))))),
        (
            "float",
            Arc::new(Float64Array::from_iter(wide().into_iter().map(|own| own.map(|own| own as f64 / 7.0)))),
        ),
        (
            "flag",
            Arc::new(BooleanArray::from_iter(wide().into_iter().map(|own| own.map(|own| own % 2 == 0)))),
        ),
        ("day", Arc::new(Date32Array::from_iter(wide().into_iter().map(|own| own.map(|own| own as i32))))),
        (
            "text",
            Arc::new(StringArray::from_iter(wide().into_iter().map(|own| own.map(|own| format!("0{own}"))))),
        ),
        ("amount", Arc::new(amounts.with_precision_and_scale(9, 2).unwrap())),
        ("at", Arc::new(TimestampMillisecondArray::from(wide()).with_timezone("+02:00"))),
        ("wait", Arc::new(DurationMillisecondArray::from(wide()))),
    ];
    batch(columns)
}

#[test]
fn typed_rows_keep_their_types_in_parquet_and_their_values_in_text() {
    for_seeds(6, |seed| {
        let rows = random_batch(&mut fastrand::Rng::with_seed(seed));
        let folder = Folder::with("facts r. unique r(k).");
        for input in ["r.parquet", "r.arrow"] {
            folder.write_batch(input, &rows).run(&format!("repair p.rules --input r={input} --out out")).ok();
            assert_eq!(folder.parquet("out/r.parquet").columns(), rows.columns(), "seed {seed}");
            for format in ["csv", "jsonl"] {
                folder.run(&format!("repair p.rules --input r={input} --out text --format {format}")).ok();
                folder.run(&format!("repair p.rules --input r=text/r.{format} --out again")).ok();
                let again = folder.parquet("again/r.parquet");
                let restored = again
                    .columns()
                    .iter()
                    .zip(rows.columns())
                    .map(|(own, first)| arrow::compute::cast(own, first.data_type()).unwrap());
                let restored = RecordBatch::try_new(rows.schema(), restored.collect()).unwrap();
                assert_eq!(cells(&[restored]), cells(std::slice::from_ref(&rows)), "seed {seed}, {format}");
            }
        }
    });
}

#[test]
fn a_time_with_an_offset_is_a_moment_in_parquet() {
    let folder = Folder::with(r#"facts r from "r.csv"."#);
    folder
        .write("r.csv", "at,local\n2024-03-01T00:30:00+02:00,2024-03-01 00:30\n")
        .run("repair p.rules --out out")
        .ok();
    let kept = folder.parquet("out/r.parquet");
    let kinds = kept.columns().iter().map(|column| column.data_type().clone()).collect_vec();
    assert_eq!(
        kinds,
        [Some("UTC".into()), None].map(|zone| DataType::Timestamp(TimeUnit::Microsecond, zone))
    );
}

#[test]
fn the_values_of_json_stay_what_they_were() {
    let folder = Folder::with(r#"facts r from "r.json"."#);
    folder.write(
        "r.json",
        "[{\"v\": 1.50, \"o\": {\"b\": [1, 2.0],\n \"a\": \"x y\"}}, {\"v\": \"1\", \"o\": true}]",
    );
    assert_eq!(
        folder.run("repair p.rules --format jsonl").ok(),
        "{\"v\":1.50,\"o\":{\"b\":[1,2.0],\"a\":\"x y\"}}\n{\"v\":\"1\",\"o\":true}\n"
    );
}

#[test]
fn ids_partitions_merges_and_removed_rows_keep_their_spelling() {
    let folder =
        Folder::with(r#"facts r from "r" id n. unique r(k). facts s from "s.csv". merge m(k -> v) from s."#);
    folder.write("r/day=31.01.2024/a.csv", "n,k,v\n1.50,1,5.00\n2.50,1,6.10\n");
    folder.write("s.csv", "k,v\n1.0,\n1.00,2.50\n");
    for flags in ["", " --db f.duckdb", " --db f.duckdb"] {
        folder.run(&format!("repair p.rules --out out --format csv{flags}")).ok();
        assert_eq!(folder.text("out/r.csv"), "n,k,v,day\n1.50,1,5.00,31.01.2024\n");
        assert_eq!(folder.text("out/m.csv"), "k,v\n1.0,2.50\n");
        assert!(
            folder.text("out/removed.csv").ends_with(",1,6.10,31.01.2024\n"),
            "{}",
            folder.text("out/removed.csv")
        );
    }
}

#[test]
fn a_spelling_stays_beside_the_types_of_other_files() {
    let folder = Folder::with(r#"facts r from "a.csv". facts r from "b.parquet"."#);
    folder
        .write("a.csv", "v\n7\n")
        .write_parquet("b.parquet", vec![("v", Arc::new(Float64Array::from(vec![2.0])))]);
    assert_eq!(folder.run("repair p.rules --format csv").ok(), "v\n7\n2.0\n");
}
