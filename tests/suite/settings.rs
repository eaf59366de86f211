//! A setting is honoured or refused, whatever the format. A folder is not always its files.

use arrow::datatypes::{DataType, TimeUnit};

use crate::support::{Folder, batch, integers, texts};

#[test]
fn typed_sources_honour_null_trim_and_timezone() {
    let times =
        arrow::compute::cast(&integers(&[3_600_000, 0]), &DataType::Timestamp(TimeUnit::Millisecond, None))
            .unwrap();
    let rows = batch(vec![
        ("a", texts(&["\tx ", " N/A"])),
        ("n", integers(&[-999, 1])),
        ("t", times),
        ("d", texts(&["01/02/2024", "N/A"])),
    ]);
    let settings = r#"with (null = "N/A", null = -999, trim = true, timezone = "+01:00", dates = "mdy")"#;
    for origin in ["\"r.parquet\"", "\"r.arrow\"", "sql \"FROM 'r.parquet'\""] {
        let folder = Folder::with(&format!("facts r(a, n, t, d: date) from {origin} {settings}."));
        folder.write_batch("r.parquet", &rows).write_batch("r.arrow", &rows);
        assert_eq!(
            folder.sql("FROM data.r"),
            "1,x,,1970-01-01 00:00:00,2024-01-02\n2,,1,1969-12-31 23:00:00,\n",
            "{origin}"
        );
    }
}

#[test]
fn a_setting_that_no_file_can_honour_is_refused() {
    let cases = [
        ("facts r from \"r.parquet\"", "delimiter = \";\"", "Parquet"),
        ("facts r from \"r.parquet\"", "dates = \"dmy\"", "Parquet"),
        ("facts r from sql \"SELECT 1\"", "header = false", "`from sql`"),
        ("facts r from \"r.jsonl\"", "skip = 1", "JSON"),
        ("facts r from \"r.csv\"", "sheet = \"a\"", "CSV"),
        ("triples from \"r.ttl\"", "trim = true", "RDF"),
    ];
    for (statement, setting, what) in cases {
        let folder = Folder::with(&format!("{statement} with ({setting})."));
        folder
            .write_parquet("r.parquet", vec![("v", integers(&[1]))])
            .write("r.jsonl", "{}")
            .write("r.csv", "v\n")
            .write("r.ttl", "");
        folder
            .run("build p.rules")
            .fails(&[&format!("`{}` does not apply to {what}", setting.split(' ').next().unwrap())]);
    }
    let turtle = Folder::with("triples from \"r.ttl\" with (encoding = \"windows-1251\").");
    assert_eq!(turtle.write("r.ttl", b"<a:s> <a:p> \"\xe4\xe0\" .").sql("SELECT object FROM data.p"), "да\n");
}

#[test]
fn partitions_and_columns_match_across_files() {
    let folder = Folder::with("facts r from \"d\" with (null = \"NA\").");
    folder
        .write("d/v=1/x.csv", "Updated At\na\n")
        .write("d/v=2/x.csv", "updated_at,v\nb,5\n")
        .write("d/v=NA/x.csv", "UPDATED_AT\nc\n");
    assert_eq!(folder.sql("FROM data.r"), "1,a,1\n2,b,5\n3,c,\n");
}

#[test]
fn the_folder_of_a_lake_is_refused_by_name() {
    for (log, name) in [
        ("_delta_log/0.json", "Delta Lake"),
        ("metadata/v1.metadata.json", "Iceberg"),
        (".hoodie/hoodie.properties", "Hudi"),
    ] {
        let folder = Folder::new();
        folder
            .write(&format!("t/{log}"), "{}")
            .write_parquet("t/data/a.parquet", vec![("v", integers(&[1]))]);
        for origin in ["\"t\"", "\"t/data\"", "\"t/*/*.parquet\"", "sql \"FROM 't/**/*.parquet'\""] {
            folder
                .write("p.rules", format!("facts r from {origin}."))
                .run("build p.rules")
                .fails(&[name, "current rows"]);
        }
        assert_eq!(
            folder.write("p.rules", "facts r from \"t/data/a.parquet\".").sql("SELECT v FROM data.r"),
            "1\n"
        );
    }
}

#[test]
fn a_pointer_of_git_lfs_is_no_data() {
    let statements = [
        "facts r from \"x.csv\"",
        "facts r from \"x.parquet\"",
        "facts r from sql \"FROM 'x.csv'\"",
        "ontology \"x.ttl\"",
        "triples from \"x.ttl\"",
    ];
    for statement in statements {
        let folder = Folder::with(&format!("{statement}."));
        for name in ["x.csv", "x.parquet", "x.ttl"] {
            folder.write(name, "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 5\n");
        }
        folder.run("build p.rules").fails(&["Git LFS pointer", "git lfs pull"]);
    }
}

#[test]
fn numbered_files_are_pointed_out_where_their_order_is_read() {
    let run = |settings: &str, rules: &str, command: &str| {
        Folder::with(&format!("facts r from \"d\" {settings}. unique r(k). {rules}"))
            .write("d/part_9.csv", "k,v\n1,9\n")
            .write("d/part_10.csv", "k,v\n1,10\n")
            .write("d/part_011.csv", "k,v\n2,11\n")
            .run(&format!("{command} p.rules --format csv"))
    };
    let doubt = ["d/part_011.csv comes before d/part_10.csv", "order = \"natural\""];
    for rules in ["prefer later r.", "prefer ?x over ?y :- ?x = r(_, _), ?y = r(_, _), ?x > ?y.", ""] {
        let by_bytes = run("", rules, "repair").says(&doubt);
        assert_eq!(by_bytes.stderr.matches("natural").count(), 1);
        let stated = run("with (order = \"bytes\")", rules, "repair");
        assert!(!stated.stderr.contains("natural") && stated.stdout == by_bytes.stdout);
    }
    assert!(!run("", "prefer higher r(v).", "repair").stderr.contains("natural"));
    assert_eq!(run("with (order = \"natural\")", "prefer later r.", "repair").ok(), "k,v\n1,10\n2,11\n");
}

#[test]
fn a_relative_iri_is_relative_to_its_own_file() {
    let folder = Folder::new();
    folder
        .write("in/a/card.ttl", "<#me> <a:knows> <../b/card.ttl#me> .")
        .write("in/b/card.ttl", "<#me> <a:knows> <#me> .");
    let knows = |settings: &str| {
        folder.write(
            "in/p.rules",
            format!("triples from \"./*/card.ttl\" {settings}. query q(?a, ?b) :- <a:knows>(?a, ?b)."),
        );
        folder.run("query in/p.rules --format csv").ok().replace("card.ttl", "")
    };
    assert_eq!(knows(""), "a,b\nfile:///a/#me,file:///b/#me\nfile:///b/#me,file:///b/#me\n");
    assert_eq!(
        knows("with (base = \"x://h/d/\")"),
        "a,b\nx://h/d/#me,x://h/b/#me\nx://h/d/#me,x://h/d/#me\n"
    );
}

#[test]
fn path_reads_the_rows_inside_an_object() {
    let folder = Folder::with(r#"facts r from "r.json". unique r(id)."#);
    folder.write("r.json", "{\"count\": 2,\n \"result\": {\"items\": [{\"id\": 1}, {\"id\": 2}]}}");
    folder.run("repair p.rules --format csv").fails(&["no column `id`", r#"with (path = "result.items")"#]);
    folder.write("p.rules", r#"facts r from "r.json" with (path = "result.items")."#);
    assert_eq!(folder.run("repair p.rules --format csv").ok(), "id\n1\n2\n");
    let pages = ["[{\"id\": 1}]", "[ ]", "null", "[{\"id\": NaN}, {\"id\": 3}]"];
    folder.write("r.json", pages.map(|page| format!("{{\"result.items\": {page}}}\n")).concat());
    assert_eq!(folder.run("repair p.rules --format csv").ok(), "id\n1\n\"\"\n3\n");
    for (text, cause) in [
        (r#"{"result": {"rows": []}}"#, r#"its members are: "rows""#),
        (r#"{"result": {"items": 3}}"#, "is no array"),
        (r#"{"result": {"items": [3]}}"#, "not an array of objects"),
        (r#"[{"id": 1}]"#, "no object"),
        (r#"{"result": {"items": [{"id": 1}"#, "not JSON"),
    ] {
        folder.write("r.json", text).run("repair p.rules --format csv").fails(&["r.json", cause]);
    }
}
