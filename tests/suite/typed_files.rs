//! Parquet and Arrow as other writers leave them, and as `repair` writes them back.

use std::fs::File;
use std::sync::Arc;

use arrow::array::*;
use arrow::datatypes::{DataType, Field, Int64Type, TimeUnit};
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, Encoding};
use parquet::data_type::{Int96, Int96Type};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;

use crate::support::{Folder, batch, integers, texts};

fn cast(values: &[i64], kind: DataType) -> ArrayRef {
    arrow::compute::cast(&integers(values), &kind).unwrap()
}

#[test]
fn what_repair_writes_has_its_types_in_duckdb() {
    let mut map =
        MapBuilder::new(None, StringBuilder::new(), TimestampSecondBuilder::new().with_timezone("UTC"));
    map.keys().append_value("a");
    map.values().append_value(5);
    map.append(true).unwrap();
    let nested = StructArray::try_from(vec![("m", Arc::new(map.finish()) as ArrayRef)]).unwrap();
    let columns = vec![
        ("d", cast(&[86_400_000], DataType::Date64)),
        ("t", cast(&[5], DataType::Timestamp(TimeUnit::Second, None))),
        ("s", Arc::new(nested) as _),
    ];
    let select = "SELECT uuid '00000000-0000-0000-0000-000000000005' AS u, '{}'::JSON AS j, INTERVAL 1 MONTH + INTERVAL 2 SECOND AS i, '10:00:00+00'::TIMETZ AS z";
    let folder = Folder::with("");
    folder
        .write_batch("a.arrow", &batch(columns))
        .run_with(&["sql", "p.rules", &format!("COPY ({select}) TO 'b.parquet'")])
        .ok();
    folder
        .write("p.rules", "facts a from \"a.arrow\". facts b from \"b.parquet\".")
        .run("repair p.rules --out out")
        .ok();
    assert_eq!(
        folder.sql("SELECT d, t, typeof(s.m['a']), epoch(s.m['a']) FROM 'out/a.parquet'"),
        "1970-01-02,1970-01-01 00:00:05,TIMESTAMP WITH TIME ZONE,5.0\n"
    );
    let described =
        |file: &str| folder.sql(&format!("SELECT typeof(COLUMNS(*)), COLUMNS(*)::VARCHAR FROM '{file}'"));
    assert_eq!(described("out/b.parquet"), described("b.parquet"));
}

#[test]
fn encodings_that_duckdb_lacks_are_read() {
    let builder = || WriterProperties::builder().set_dictionary_enabled(false);
    for properties in
        [builder().set_compression(Compression::LZ4), builder().set_encoding(Encoding::BYTE_STREAM_SPLIT)]
    {
        let (folder, rows) =
            (Folder::with("facts r from \"r.parquet\"."), batch(vec![("v", integers(&[7, 8]))]));
        let mut writer = ArrowWriter::try_new(
            File::create(folder.path("r.parquet")).unwrap(),
            rows.schema(),
            Some(properties.build()),
        )
        .unwrap();
        writer.write(&rows).and_then(|()| writer.close()).unwrap();
        assert_eq!(folder.sql("SELECT v FROM data.r"), "7\n8\n");
    }
    let folder = Folder::with("facts r from \"d\".");
    assert_eq!(
        folder.write_parquet("d/a\\b[1].parquet", vec![("v", integers(&[7]))]).sql("SELECT v FROM data.r"),
        "7\n"
    );
}

/// Each value is a nanosecond and a Julian day.
fn with_int96(values: [(u32, u32); 2]) -> Folder {
    let folder = Folder::with("facts r from \"r.parquet\".");
    let schema = parquet::schema::parser::parse_message_type("message m { required int96 v; }").unwrap();
    let mut writer = SerializedFileWriter::new(
        File::create(folder.path("r.parquet")).unwrap(),
        schema.into(),
        Default::default(),
    )
    .unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    column
        .typed::<Int96Type>()
        .write_batch(&values.map(|(time, day)| Int96::from(vec![time, 0, day])), None, None)
        .unwrap();
    column.close().and_then(|()| group.close()).unwrap();
    writer.close().unwrap();
    folder
}

#[test]
fn int96_keeps_its_nanoseconds_or_its_far_years() {
    let cases = [
        ([(1, 2_440_588), (2, 2_440_588)], "1970-01-01 00:00:00.000000001\n1970-01-01 00:00:00.000000002\n"),
        ([(0, 2_440_588), (0, 5_373_484)], "1970-01-01 00:00:00\n9999-12-31 00:00:00\n"),
    ];
    for (values, expected) in cases {
        let folder = with_int96(values);
        folder.run("repair p.rules --out out").ok();
        assert_eq!([folder.sql("SELECT v FROM data.r"), folder.sql("FROM 'out/r.parquet'")], [expected; 2]);
    }
    with_int96([(1, 2_440_588), (0, 5_373_484)])
        .run("build p.rules")
        .exits(0)
        .says(&["`v` is read to the microsecond"]);
}

#[test]
fn files_of_one_relation_get_a_type_that_holds_them_all() {
    let (nanoseconds, far) = (
        DataType::Timestamp(TimeUnit::Nanosecond, None),
        Arc::new(Date32Array::from(vec![2_932_896])) as ArrayRef,
    );
    let cases = [
        (
            cast(&[1000], nanoseconds.clone()),
            far.clone(),
            "1970-01-01 00:00:00.000001\n9999-12-31 00:00:00\n",
        ),
        (cast(&[1], nanoseconds), far, "1970-01-01 00:00:00.000000001\n9999-12-31\n"),
        (
            cast(&[1], DataType::Duration(TimeUnit::Second)),
            cast(&[5], DataType::Duration(TimeUnit::Millisecond)),
            "1000\n5\n",
        ),
        (
            Arc::new(ListArray::from_iter_primitive::<Int64Type, _, _>([Some([Some(1)])])),
            Arc::new(ListArray::new_null(Arc::new(Field::new_list_field(DataType::Null, true)), 1)),
            "[1]\n\"\"\n",
        ),
    ];
    for (one, other, expected) in cases {
        let folder = Folder::with("facts r from \"d\".");
        folder
            .write_parquet("d/1.parquet", vec![("v", one)])
            .write_parquet("d/2.parquet", vec![("v", other)]);
        assert_eq!(folder.sql("SELECT v FROM data.r ORDER BY fact"), expected);
    }
}

#[test]
fn bytes_that_are_declared_as_text_are_utf_8() {
    let folder = Folder::with("facts r(v: text) from \"r.parquet\".");
    folder.write_parquet(
        "r.parquet",
        vec![("v", Arc::new(BinaryArray::from_vec(vec!["é".as_bytes(), b"\xe9"])))],
    );
    assert_eq!(folder.sql("SELECT v FROM data.r ORDER BY fact"), "é\n\\xE9\n");
    folder.run("build p.rules").exits(0).says(&["not UTF-8"]);
}

#[test]
fn a_damaged_file_is_named_and_no_sql_shows() {
    let names: Vec<String> = (0..20_000).map(|n| format!("name {n}")).collect();
    let folder = Folder::with("facts r from \"d\". key r(v). query q(?v) :- r(_, ?v).");
    for name in ["d/1.parquet", "d/2.parquet"] {
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        folder.write_parquet(name, vec![("k", integers(&[1; 20_000])), ("v", texts(&names))]);
    }
    let mut bytes = folder.read("d/2.parquet");
    bytes[4..5000].fill(0xff);
    for line in ["query p.rules", "repair p.rules --out out", "report p.rules --out r.html"] {
        let run =
            folder.write("d/2.parquet", &bytes).run(line).exits(1).says(&["d/2.parquet cannot be read"]);
        assert!(["LINE", "SELECT", "Error:"].iter().all(|raw| !run.stderr.contains(raw)), "{}", run.stderr);
    }
}

#[test]
fn text_that_misorders_what_it_spells_is_not_ordered_in_silence() {
    for (values, kind) in [
        (["9:30:00", "10:15:00"], "duration"),
        (["9 days 00:00:00", "10 days 00:00:00"], "duration"),
        (["-1 days +23:00:00", "-0:30"], "duration"),
        (["9   ", "10  "], "decimal"),
    ] {
        let folder = Folder::new();
        folder.write("r.csv", format!("k,v\n1,{}\n1,{}\n", values[0], values[1]));
        folder.write_parquet("r.parquet", vec![("k", integers(&[1, 1])), ("v", texts(&values))]);
        let run = |columns: &str, file: &str| {
            let program = format!("facts r{columns} from \"{file}\". unique r(k). prefer higher r(v).");
            folder.write("p.rules", program).run("repair p.rules --out out --format csv")
        };
        for file in if kind == "duration" { &["r.csv", "r.parquet"][..] } else { &["r.parquet"] } {
            run("", file).fails(&["would be ordered as text", &format!("`v: {kind}`")]);
            run(&format!("(k, v: {kind})"), file).ok();
            assert!(folder.text("out/removed.csv").lines().nth(1).unwrap().starts_with("r,r:1,"));
            run("(k, v: text)", file).ok();
            assert!(folder.text("out/removed.csv").lines().nth(1).unwrap().starts_with("r,r:2,"));
        }
    }
}

#[test]
fn text_of_one_width_and_text_in_sql_are_ordered_as_text() {
    let folder = Folder::with(r#"facts r from "r.parquet". unique r(k). prefer higher r(v)."#);
    let columns = vec![("k", integers(&[1, 1])), ("v", texts(&["09", "10"])), ("w", texts(&["9", "10"]))];
    assert_eq!(
        folder.write_parquet("r.parquet", columns).run("repair p.rules --format csv").ok(),
        "k,v,w\n1,10,10\n"
    );
    assert_eq!(folder.write("q.sql", "SELECT v FROM r WHERE w < '2'").graded(&["--sql", "q.sql"]), "10,iar");
}

#[test]
fn a_marker_among_text_and_padding_that_is_to_stay_are_pointed_out() {
    let folder = Folder::with(r#"facts r from "r.tsv". unique r(v)."#);
    folder.write("r.tsv", "k\tv\n1\tann\n2\t\\N\n3\t\\N\n");
    folder.run("repair p.rules --format csv").says(&["line 3", r#"with (null = "\\N")"#]).ok();
    folder.write("p.rules", r#"facts r from "r.tsv" with (trim = false). unique r(v)."#);
    folder.write("r.tsv", "k\tv\n1\t  7\n2\t7\n");
    folder.run("repair p.rules --format csv").says(&["differ only in spaces", "`v: text`"]).ok();
}

#[test]
fn a_duration_of_a_workbook_is_one() {
    let folder = Folder::with(r#"facts r from "r.xlsx". unique r(k). prefer higher r(v)."#);
    let (mut workbook, hours) =
        (rust_xlsxwriter::Workbook::new(), rust_xlsxwriter::Format::new().set_num_format("[h]:mm:ss"));
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, ["k", "v"]).unwrap();
    for (row, days) in [(1, 0.375), (2, 1.25)] {
        sheet.write(row, 0, 1).unwrap().write_number_with_format(row, 1, days, &hours).unwrap();
    }
    workbook.save(folder.path("r.xlsx")).unwrap();
    assert_eq!(folder.run("repair p.rules --format jsonl").ok(), "{\"k\":1,\"v\":\"30:00:00\"}\n");
    folder.run("repair p.rules --out out").ok();
    let thirty_hours = arrow::array::DurationMicrosecondArray::from(vec![108_000_000_000]);
    assert_eq!(
        folder.parquet("out/r.parquet").column(1).to_data(),
        arrow::array::Array::to_data(&thirty_hours)
    );
    folder.write("p.rules", r#"facts r(k, v: float) from "r.xlsx". query q(?v) :- r(_, ?v)."#);
    assert_eq!(folder.graded(&[]), "0.375,iar 1.25,iar");
}

#[test]
fn durations_keep_their_units_in_expressions() {
    let folder = Folder::new();
    let duration = |count, unit| cast(&[count], DataType::Duration(unit));
    let columns = vec![
        ("wait", duration(300, TimeUnit::Second)),
        ("run", duration(60_000, TimeUnit::Millisecond)),
        ("fine", duration(1_500, TimeUnit::Nanosecond)),
        ("at", cast(&[0], DataType::Timestamp(TimeUnit::Microsecond, None))),
    ];
    folder.write_batch("r.arrow", &batch(columns));
    let run = |body: &str| {
        let program =
            format!(r#"facts r from "r.arrow". query q(?x) :- r(?wait, ?run, ?fine, ?at), {body}."#);
        folder.write("p.rules", program).run("query p.rules --format csv")
    };
    for (expression, value) in [
        ("?wait + ?run", "6 mins"),
        ("?wait + ?wait", "600"),
        ("?wait / ?run", "5.0"),
        ("?run // ?fine", "40000000"),
        ("greatest(?wait, ?run)", "5 mins"),
        ("?at + ?wait", "1970-01-01 00:05:00"),
    ] {
        assert_eq!(run(&format!("?x = {expression}")).ok(), format!("x\n{value}\n"), "{expression}");
    }
    for (condition, holds) in [
        ("?wait - ?run > 0", true),
        ("?run - ?wait > 0", false),
        ("?wait + ?wait > ?run", true),
        ("?run * 5 = ?wait", true),
        ("abs(- ?wait) // 5 = ?run", true),
        ("mod(?wait, ?run) = 0", true),
        ("?wait > interval 1 minute", true),
        ("?run > interval 1 minute", false),
        ("?fine > interval 1 microsecond", true),
        ("?wait + 1 = 301", true),
    ] {
        assert_eq!(
            run(&format!("?x = 1, {condition}")).ok(),
            if holds { "x\n1\n" } else { "x\n" },
            "{condition}"
        );
    }
    run("?x = ?at + ?fine").fails(&["fails on", "1500"]);
}

fn extension(name: &str, metadata: &str, values: ArrayRef) -> RecordBatch {
    let metadata = [("ARROW:extension:name", name), ("ARROW:extension:metadata", metadata)];
    let field = Field::new("v", values.data_type().clone(), true)
        .with_metadata(metadata.map(|(key, value)| (key.into(), value.into())).into());
    let schema = arrow::datatypes::Schema::new(vec![Field::new("k", DataType::Int64, true), field]);
    RecordBatch::try_new(Arc::new(schema), vec![integers(&vec![1; values.len()]), values]).unwrap()
}

#[test]
fn an_extension_type_is_ordered_by_its_meaning_or_not_at_all_and_comes_back() {
    let opaque = |name: &str| format!(r#"{{"type_name": "{name}", "vendor_name": "PostgreSQL"}}"#);
    let period = || extension("pandas.period", r#"{"freq": "Y-DEC"}"#, integers(&[53, 55]));
    for (rows, is_ordered) in [
        (extension("arrow.opaque", &opaque("numeric"), texts(&["9.50", "10.0"])), true),
        (extension("arrow.opaque", &opaque("numeric"), texts(&["9.50", "Infinity"])), false),
        (extension("arrow.opaque", &opaque("inet"), texts(&["9.0.0.1", "10.0.0.1"])), false),
        (extension("arrow.bool8", "", cast(&[0, 1], DataType::Int8)), true),
        (period(), true),
    ] {
        for file in ["r.arrow", "r.parquet"] {
            let folder = Folder::with(&format!("facts r from \"{file}\"."));
            folder.write_batch(file, &rows).run("repair p.rules --out out").ok();
            assert_eq!(folder.parquet("out/r.parquet"), rows);
            folder.write("p.rules", folder.text("p.rules") + " unique r(k). prefer higher r(v).");
            let run = folder.run("repair p.rules --out out");
            if is_ordered {
                run.ok();
                assert_eq!(folder.parquet("out/r.parquet"), rows.slice(1, 1));
            } else {
                run.fails(&["the order of its type", "`v: text`"]);
            }
        }
    }
    for (body, cause) in [("?v >= 2024", "cannot compare int with"), ("?v + 1 > 0", "does not take")] {
        let folder = Folder::with(&format!(r#"facts r from "r.arrow". query q(?k) :- r(?k, ?v), {body}."#));
        folder.write_batch("r.arrow", &period()).run("query p.rules").fails(&[cause, "period[Y-DEC]"]);
    }
}

#[test]
fn intervals_are_ordered_by_their_length() {
    use arrow::datatypes::{IntervalDayTime, IntervalMonthDayNano};
    let fine = |last: i64| {
        let values = [IntervalMonthDayNano::new(0, 9, -500_000_000), IntervalMonthDayNano::new(0, 10, last)];
        Arc::new(IntervalMonthDayNanoArray::from(values.to_vec())) as ArrayRef
    };
    let days = IntervalDayTimeArray::from(vec![IntervalDayTime::new(9, 1), IntervalDayTime::new(10, 0)]);
    let folder = Folder::with(r#"facts r from "r.arrow". unique r(k). prefer higher r(v)."#);
    let repair = |values: ArrayRef| {
        folder.write_batch("r.arrow", &batch(vec![("k", integers(&[1, 1])), ("v", values)]));
        folder.run("repair p.rules --format csv")
    };
    assert_eq!(repair(fine(1000)).ok(), "k,v\n1,10 days 0.000001000 secs\n");
    assert_eq!(repair(Arc::new(days)).ok(), "k,v\n1,10 days\n");
    assert_eq!(
        repair(Arc::new(IntervalYearMonthArray::from(vec![9 * 12, 10 * 12 + 1]))).ok(),
        "k,v\n1,10 years 1 mons\n"
    );
    repair(fine(1)).fails(&["finer than a microsecond"]);
}

#[test]
fn a_dictionary_keeps_the_categories_that_no_kept_row_has() {
    for count in [1, 2, 5, 300] {
        let categories = StringArray::from_iter_values((0..count).rev().map(|at| format!("c{at}")));
        let keys = (0..1000).map(|at| (at % 7 > 0).then_some(at * 13 % count));
        let values = DictionaryArray::new(Int16Array::from_iter(keys), Arc::new(categories));
        let rows = batch(vec![("v", Arc::new(values))]);
        let folder = Folder::with(r#"facts r from "r.arrow"."#);
        folder.write_batch("r.arrow", &rows).run("repair p.rules --out out").ok();
        folder.write("p.rules", r#"facts r from "out/r.parquet"."#).run("repair p.rules --out again").ok();
        let kept = folder.parquet("again/r.parquet");
        assert_eq!(kept.columns(), rows.columns());
        assert_eq!(kept.column(0).as_any_dictionary().values(), rows.column(0).as_any_dictionary().values());
    }
}
