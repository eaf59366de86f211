//! Files as people and other tools save them.

use std::io::Write;
use std::sync::Arc;

use arrow::array::*;
use arrow::datatypes::{DataType, Field, Int32Type, TimeUnit, i256};

use crate::support::{Folder, Run, integers, texts};

const CLEAN: &str =
    "id,name,price,day\n1,Zoë,1.5,2024-03-25\n2,\"a, \"\"b\"\"\",1234.25,2024-01-02\n3,,-7.0,\n";

fn utf16(text: &str, big_endian: bool) -> Vec<u8> {
    text.encode_utf16()
        .flat_map(|unit| if big_endian { unit.to_be_bytes() } else { unit.to_le_bytes() })
        .collect()
}

fn gzipped(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

/// The ways in which any text file may be saved.
pub fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    vec![
        text.into(),
        marked.clone().into(),
        utf16(&marked, false),
        utf16(&marked, true),
        utf16(text, false),
        encoding_rs::WINDOWS_1252.encode(text).0.into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.trim_end().into(),
        gzipped(text),
    ]
}

fn read(name: &str, content: impl AsRef<[u8]>, columns: &str, settings: &str) -> Run {
    let query = "query q(?id, ?name, ?price, ?day) :- r(id: ?id, name: ?name, price: ?price, day: ?day).";
    Folder::with(&format!("facts r{columns} from \"{name}\" {settings}. {query}"))
        .write(name, content)
        .run("query p.rules --format csv")
}

/// One column `v` beside a row number, read back in the rows' order.
fn column(values: &[&str], declared: &str, settings: &str) -> Run {
    let rows: String = values.iter().enumerate().map(|(at, value)| format!("{at}\t{value}\n")).collect();
    let folder = Folder::with(&format!(
        "facts r(n, v{declared}) from \"r.tsv\" {settings}. query q(?n, ?v) :- r(?n, ?v)."
    ));
    let mut run = folder.write("r.tsv", format!("n\tv\n{rows}")).run("query p.rules --format jsonl");
    run.stdout = run
        .stdout
        .lines()
        .map(|line| line.split_once("\"v\":").unwrap().1.trim_end_matches('}'))
        .collect::<Vec<_>>()
        .join(" ");
    run
}

#[test]
fn every_encoding_and_line_end_reads_alike() {
    let json = "{\"id\":1,\"name\":\"Zoë\",\"price\":1.5,\"day\":\"2024-03-25\"}\n{\"Name\":\"a, \\\"b\\\"\",\"id\":2,\"price\":1234.25,\"day\":\"2024-01-02\"}\n\n{\"id\":3,\"price\":-7,\"day\":null}\n";
    for (name, text) in [("r.csv", CLEAN), ("r.jsonl", json)] {
        for (number, form) in saved_forms(text).into_iter().enumerate() {
            assert_eq!(read(name, form, "", "").ok(), CLEAN, "form {number} of {name}");
        }
    }
    for form in saved_forms("% Größe\ngröße(\"Zoë\").\nquery q(?ä) :- größe(?ä).\n") {
        assert_eq!(Folder::new().write("p.rules", form).run("query p.rules --format csv").ok(), "ä\nZoë\n");
    }
}

#[test]
fn every_layout_reads_alike() {
    let layouts = [
        "id;name;price;day\n1;Zoë;1,5;25.03.2024\n2;\"a, \"\"b\"\"\";1.234,25;02.01.2024\n3;;-7;\n",
        "sep=|\nid|name|price|day\n1|Zoë|1.5|03/25/2024\n2|a, \"b\"|1,234.25|1/2/2024\n3||-7|\n",
        " ID \tName\tPRICE \tDay\n1\tZoë\t1.50\t25 Mar 2024\n2\ta, \"b\"\t1234.25\tJanuary 2, 2024\n3\t\t-7\t\n",
        "id, name, price, day\n1, Zoë, 1.5, 2024/03/25\n2, \"a, \"\"b\"\"\", 1234.25, 2024/01/02\n3, , -7, \n",
        &format!("Price list\nExported by, sales\n\n{CLEAN}"),
        &format!("Price list,,,\n,,,\n{}\n  \n", CLEAN.replace('\n', "\n,,,\n\n")),
        &CLEAN.replace('\n', ",\n"),
        &CLEAN.replace("3,,", "id,name,price,day\n3,,"),
    ];
    for layout in layouts {
        assert_eq!(read("r.csv", layout, "", "").ok(), CLEAN, "{layout}");
    }
}

#[test]
fn a_missing_header_is_noticed() {
    let rows = CLEAN.split_once('\n').unwrap().1;
    read("r.csv", rows, "", "").fails(&["line 1 should be the header", "header = false"]);
    assert_eq!(read("r.csv", rows, "(id, name, price, day)", "").ok(), CLEAN);
    assert_eq!(
        read("r.csv", "a,b,c,d\n", "(id, name, price, day)", "with (header = false)").ok(),
        "id,name,price,day\na,b,c,d\n"
    );
    read("r.csv", "a,b,c,d\ne,f,g,h\n", "(id, name, price, day)", "").fails(&["has no column `id`"]);
}

#[test]
fn a_row_of_totals_is_no_fact_unless_the_user_says_so() {
    let table = format!("{CLEAN}Total,,1228.75,\n\n");
    read("r.csv", &table, "", "").fails(&["line 5 starts with \"Total\"", "footer = 1"]);
    assert_eq!(read("r.csv", &table, "", "with (footer = 1)").ok(), CLEAN);
    assert_eq!(read("r.csv", format!("{table}End of list\n"), "", "with (footer = 2)").ok(), CLEAN);
    assert_eq!(read("r.csv", &table, "", "with (footer = 0)").ok(), format!("{CLEAN}Total,,1228.75,\n"));
}

#[test]
fn a_space_in_a_header_stands_for_an_underscore() {
    for columns in ["", "(id, updated_at: date)"] {
        let folder =
            Folder::with(&format!("facts r{columns} from \"r.csv\". query q(?u) :- r(updated_at: ?u)."));
        let run = folder.write("r.csv", "Id,Updated At\n1,2024-01-02\n").run("query p.rules --format csv");
        assert_eq!(run.ok(), "u\n2024-01-02\n");
    }
}

#[test]
fn a_character_that_cannot_be_seen_is_pointed_out() {
    for (character, code) in [('\u{a0}', "U+00A0"), ('\u{200b}', "U+200B")] {
        let value = format!("New{character}York");
        assert!(column(&["New York", &value], "", "").stderr.contains(code));
        assert_eq!(column(&["New York", &value], ": text", "").stderr, "");
    }
}

#[test]
fn quantities_are_not_ordered_as_text() {
    let files = [
        ("r.csv", "v\n$9\n$12\n"),
        ("r.csv", "v\n9 kg\n12 kg\n"),
        ("r.jsonl", "{\"v\":\"9\"}\n{\"v\":\"12\"}\n"),
    ];
    for (name, content) in files {
        let folder = Folder::with(&format!("facts r from \"{name}\". prefer higher r(v)."));
        folder.write(name, content).run("build p.rules").fails(&["would be ordered as text"]);
    }
}

#[test]
fn a_broken_file_names_its_line() {
    read("r.csv", format!("{CLEAN}\n4,x\n"), "", "").fails(&["r.csv", "line 6 has 2 cells"]);
    read("r.csv", format!("{CLEAN}4,x,1,\"open\n5,y,2,\n"), "", "").fails(&["line 5 opens a quote"]);
    read("r.csv", [CLEAN.as_bytes(), b"4,\xe9,1,\n"].concat(), "", "").fails(&["line 5 is not valid UTF-8"]);
    read("r.csv", "id|name;price\n1|2;3\n", "", "").fails(&["the delimiter could be"]);
    read("r.jsonl", "{\"id\":1}\n{\"id\":}\n", "", "").fails(&["r.jsonl", "line 2"]);
    read("r.jsonl", "{\"id\":1,\"id\":2}\n", "", "").fails(&["the key `id` twice"]);
    ["r.parquet", "r.arrow", "r.xlsx"].iter().for_each(|name| read(name, CLEAN, "", "").fails(&[name]));
}

#[test]
fn a_type_is_chosen_only_if_every_value_survives_it() {
    let cases: [(&[&str], &str); 12] = [
        (&["7", "007"], r#""7" "007""#),
        (
            &["12345678901234567890123", "12345678901234567890124"],
            r#""12345678901234567890123" "12345678901234567890124""#,
        ),
        (&["9007199254740993", "1.5"], "9007199254740993.0 1.5"),
        (&["0.1234567890123456789", "1"], "0.1234567890123456789 1.0000000000000000000"),
        (&["NO", "yes"], r#""NO" "yes""#),
        (&["TRUE", "false"], "true false"),
        (&["+4930123", "12E3"], r#""+4930123" "12E3""#),
        (&["1.5e-3", "2"], "0.0015 2.0"),
        (&["555.123.456", "555.123.457"], r#""555.123.456" "555.123.457""#),
        (&["1.2.10", "1.3.11"], r#""1.2.10" "1.3.11""#),
        (
            &["2024-01-01T12:00:00+02:00", "2024-01-01 11:00Z", "1 Jan 2024 6:30 AM -0330"],
            r#""2024-01-01 10:00:00" "2024-01-01 11:00:00" "2024-01-01 10:00:00""#,
        ),
        (
            &["2024-01-01 00:00:00.000000001", "2024-01-02"],
            r#""2024-01-01 00:00:00.000000001" "2024-01-02 00:00:00""#,
        ),
    ];
    for (values, expected) in cases {
        assert_eq!(column(values, "", "").ok(), expected);
    }
    for (late, first_and_last) in [("1.6", ["1.0", "1.6"]), ("007", ["\"1\"", "\"007\""])] {
        let read = column(&[&vec!["1"; 30_000][..], &[late]].concat(), "", "").ok();
        assert!(read.starts_with(first_and_last[0]) && read.ends_with(first_and_last[1]));
    }
}

#[test]
fn what_is_ambiguous_is_refused_with_the_way_to_settle_it() {
    let cases: [(&[&str], &str, &str); 4] = [
        (&["01/02/2024", "03/04/2024"], "dates = \"dmy\"", r#""2024-02-01" "2024-04-03""#),
        (&["25/12/24"], "dates = \"dmy\"", r#""2024-12-25""#),
        (&["1,234", "5"], "decimal = \",\"", "1.234 5.0"),
        (
            &["2024-01-01 12:00", "2024-01-01 12:00+01:00"],
            "timezone = \"UTC\"",
            r#""2024-01-01 12:00:00" "2024-01-01 11:00:00""#,
        ),
    ];
    for (values, setting, expected) in cases {
        column(values, "", "").fails(&["ambiguous", "line 2", setting]);
        assert_eq!(column(values, "", &format!("with ({setting})")).ok(), expected);
        assert!(column(values, ": text", "").ok().starts_with(&format!("\"{}\"", values[0])));
    }
    assert_eq!(column(&["007", "2.0"], ": int", "").ok(), "7 2");
    column(&["1", "1.6"], ": int", "").fails(&["line 3", "1.6"]);
    column(&["1", "2", "N/A"], "", "").exits(0).says(&["N/A", "with (null"]);
    assert_eq!(column(&["1", "N/A"], "", "with (null = \"N/A\")").ok(), "1 null");
    let ordered = Folder::with(r#"facts r from "r.csv". key r(k). prefer higher r(v)."#);
    ordered
        .write("r.csv", "k,v\n1,9\n1,10\n1,ten\n")
        .run("build p.rules")
        .fails(&["would be ordered as text", "line 4"]);
}

#[test]
fn a_workbook_reads_like_its_table() {
    use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};
    let (mut workbook, as_date) = (Workbook::new(), Format::new().set_num_format("dd/mm/yyyy"));
    let sheet = workbook.add_worksheet().set_name("Prices").unwrap();
    sheet.write(0, 1, "Price list").unwrap().write_row(2, 1, ["id", "name", "price", "day"]).unwrap();
    sheet
        .write_column(3, 1, [1, 2, 3])
        .unwrap()
        .write_column(3, 2, ["Zoë", "a, \"b\""])
        .unwrap()
        .write_column(3, 3, [1.5, 1234.25, -7.0])
        .unwrap();
    for (row, day) in [(3, "2024-03-25"), (4, "2024-01-02")] {
        sheet.write_with_format(row, 4, ExcelDateTime::parse_from_str(day).unwrap(), &as_date).unwrap();
    }
    assert_eq!(read("r.xlsx", workbook.save_to_buffer().unwrap(), "", "").ok(), CLEAN);
    workbook.add_worksheet().write(0, 0, "notes").unwrap();
    read("r.xlsx", workbook.save_to_buffer().unwrap(), "", "")
        .fails(&["several sheets", "sheet = \"Prices\""]);
    assert_eq!(
        read("r.xlsx", workbook.save_to_buffer().unwrap(), "", "with (sheet = \"Prices\")").ok(),
        CLEAN
    );
}

/// Columns of two rows, whose second value is the greater.
fn typed_columns() -> Vec<(&'static str, ArrayRef)> {
    let cast = |values: &[i64], kind: DataType| arrow::compute::cast(&integers(values), &kind).unwrap();
    let zoned = |unit| {
        let naive = cast(&[1_700_000_000, 1_700_000_001], DataType::Timestamp(unit, None));
        make_array(
            naive
                .to_data()
                .into_builder()
                .data_type(DataType::Timestamp(unit, Some("Europe/Paris".into())))
                .build()
                .unwrap(),
        )
    };
    let wide = Decimal256Array::from(vec![
        i256::from(1i64 << 60) * i256::from(1000),
        i256::from(1i64 << 60) * i256::from(1000) + i256::ONE,
    ]);
    vec![
        ("small", cast(&[1, 2], DataType::Int8)),
        ("unsigned", Arc::new(UInt64Array::from(vec![u64::MAX - 1, u64::MAX]))),
        ("single", Arc::new(Float32Array::from(vec![1.1, 1.2]))),
        (
            "exact",
            Arc::new(
                Decimal128Array::from(vec![10i128.pow(30), 10i128.pow(30) + 1])
                    .with_precision_and_scale(35, 4)
                    .unwrap(),
            ),
        ),
        ("wide", Arc::new(wide.with_precision_and_scale(50, 2).unwrap())),
        ("millis", cast(&[1, 2], DataType::Timestamp(TimeUnit::Millisecond, None))),
        ("nanos", cast(&[1, 2], DataType::Timestamp(TimeUnit::Nanosecond, None))),
        ("zoned_micros", zoned(TimeUnit::Microsecond)),
        ("zoned_nanos", zoned(TimeUnit::Nanosecond)),
        ("coded", Arc::new(["a", "b"].into_iter().collect::<DictionaryArray<Int32Type>>())),
        ("large", Arc::new(LargeStringArray::from(vec!["a", "b"]))),
        ("flag", Arc::new(BooleanArray::from(vec![false, true]))),
    ]
}

#[test]
fn typed_columns_are_compared_exactly_and_written_back_as_they_were() {
    let list = ListArray::from_iter_primitive::<Int32Type, _, _>([Some([Some(1)]), None]);
    let record =
        StructArray::from(vec![(Arc::new(Field::new("x", DataType::Utf8, true)), texts(&["p", "q"]))]);
    let unread: [(&str, ArrayRef); 3] =
        [("list", Arc::new(list)), ("record", Arc::new(record)), ("nothing", Arc::new(NullArray::new(2)))];
    for (name, values) in typed_columns() {
        let folder = Folder::new();
        let original = folder
            .write_parquet("r.parquet", [&[("k", integers(&[1, 1])), ("v", values)][..], &unread].concat())
            .parquet("r.parquet");
        folder.write_batch("r.arrow", &original);
        for file in ["r.parquet", "r.arrow"] {
            folder.write(
                "p.rules",
                format!(
                    "facts r from \"{file}\". fd r(k -> v). prefer higher r(v). query q(?v) :- r(v: ?v)."
                ),
            );
            assert!(
                folder.run("repair p.rules --out out").ok().contains("kept 1 row and removed 1"),
                "{name} in {file}"
            );
            assert_eq!(
                folder.parquet("out/r.parquet").columns(),
                original.slice(1, 1).columns(),
                "{name} in {file}"
            );
            assert_eq!(folder.sql("SELECT count(text) FROM facts, answers.q WHERE holds = 'iar'"), "2\n");
            folder.run("repair p.rules --out out --format json").ok();
        }
    }
}

#[test]
fn nan_is_a_missing_value() {
    let folder = Folder::with(r#"facts r from "r.parquet". key r(k)."#);
    folder.write_parquet(
        "r.parquet",
        vec![
            ("k", integers(&[1, 1, 1, 2, 2])),
            ("v", Arc::new(Float64Array::from(vec![f64::NAN, f64::NAN, 1.0, 0.0, -0.0]))),
        ],
    );
    assert_eq!(
        folder.sql("SELECT (SELECT count(*) FROM conflicts), count(*) FROM data.r WHERE isnan(v)"),
        "0,2\n"
    );
}

#[test]
fn a_spark_folder_has_partitions_markers_and_columns_that_differ() {
    for path in ["sales", "sales/*/*/*.parquet", "sales/**/*"] {
        let folder = Folder::with(&format!("facts r from \"{path}\"."));
        folder
            .write("sales/_SUCCESS", "")
            .write("sales/zip=007/year=2023/.part-0.parquet.crc", "x")
            .write("sales/_temporary/0/0/part.parquet", "x");
        folder.write_parquet(
            "sales/zip=007/year=2023/part-0.parquet",
            vec![("k", integers(&[1, 2])), ("a", texts(&["x", "y"]))],
        );
        folder.write_parquet(
            "sales/zip=007/year=2024/part-0.parquet",
            vec![("k", integers(&[])), ("a", texts(&[]))],
        );
        folder.write_parquet(
            "sales/zip=a%2Fb/year=__HIVE_DEFAULT_PARTITION__/part-0.parquet",
            vec![("b", integers(&[9])), ("K", Arc::new(Float64Array::from(vec![3.5])))],
        );
        let rows = folder.sql("SELECT id, k, a, b, zip, year + 1 FROM data.r JOIN facts USING (fact)");
        assert_eq!(rows, "r:1,1.0,x,,007,2024\nr:2,2.0,y,,007,2024\nr:3,3.5,,9,a/b,\n", "{path}");
    }
}

#[test]
fn files_whose_types_clash_are_refused_until_a_type_is_declared() {
    let folder = Folder::with(r#"facts r from "d/*.parquet"."#);
    folder
        .write_parquet("d/1.parquet", vec![("v", Arc::new(Date32Array::from(vec![0])))])
        .write_parquet("d/2.parquet", vec![("v", texts(&["1970-01-02T01:00+01:00"]))]);
    folder.run("build p.rules").fails(&["`v` is date in d/1.parquet but text in d/2.parquet"]);
    assert_eq!(
        folder.write("p.rules", r#"facts r(v: timestamp) from "d/*.parquet"."#).sql("SELECT v FROM data.r"),
        "1970-01-01 00:00:00\n1970-01-02 00:00:00\n"
    );
    folder
        .write_parquet("d/1.parquet", vec![("v", integers(&[(1 << 53) + 1]))])
        .write_parquet("d/2.parquet", vec![("v", Arc::new(Float64Array::from(vec![0.5])))]);
    folder
        .write("p.rules", r#"facts r from "d/*.parquet"."#)
        .run("build p.rules")
        .fails(&["9007199254740993"]);
}

#[test]
fn empty_files_are_relations_with_no_rows() {
    let folder = Folder::with(
        r#"facts from "d/*". facts c(x) from "none.csv". deny :- a(?x), b(?x), c(?x). query q(?x) :- a(?x). query q(?x) :- b(?x)."#,
    );
    folder
        .write("d/a.csv", "x\n")
        .write("none.csv", "")
        .write_parquet("d/b.parquet", vec![("x", integers(&[]))]);
    folder.run("build p.rules").exits(0).says(&["3 relations with no rows: a, b, c"]);
    assert_eq!(folder.run("query p.rules --format csv").ok(), "x\n");
}

#[test]
fn a_select_reads_beside_its_program() {
    let folder = Folder::new();
    folder.write("t.csv", "v\nwrong\n").write("in/t.csv", "v\nright\n");
    let select = "SELECT a.v, 't.csv' AS text FROM 't.csv' a, read_csv(['t.csv']) b WHERE a.v = b.v";
    folder.write("in/p.rules", format!("facts r from sql \"{select}\". query q(?v, ?t) :- r(?v, ?t)."));
    assert_eq!(folder.run("query in/p.rules --format csv").ok(), "v,t\nright,t.csv\n");
    folder
        .write("p.rules", r#"facts r from sql "SELECT 1; COPY (SELECT 1) TO 'made.csv'"."#)
        .run("build p.rules")
        .fails(&["single SELECT"]);
    assert!(!folder.path("made.csv").exists());
}

#[test]
fn ids_are_checked() {
    let folder = Folder::with(r#"facts from "d/*.csv" id id. meta m(fact). prefer ?x over ?y :- m(?x)."#);
    folder
        .write("d/a.csv", "id,v\n1,x\n1,y\n")
        .run("build p.rules")
        .fails(&["two facts of `a` have the id \"1\"", "row 2 of d/a.csv"]);
    folder.write("d/a.csv", "id,v\n1,x\n,y\n").run("build p.rules").fails(&["has no id"]);
    folder
        .write("d/a.csv", "id,v\n1,x\n")
        .write("d/b.csv", "id,v\n1,x\n")
        .run("build p.rules")
        .exits(0)
        .says(&["`a` and `b` share the id 1"]);
}
