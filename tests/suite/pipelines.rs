//! `--input`, standard input, and the tables of DuckDB and SQLite files.

use std::io::Write;
use std::process::Stdio;

use itertools::Itertools;

use crate::support::{Folder, Run, integers, texts};

const RULES: &str = "fd r(k -> v). prefer higher r(n). query q(?k, ?v) :- r(k: ?k, v: ?v).";
const CSV: &str = "k,v,n\n1,a,1\n1,b,2\n2,c,5\n2,d,5\n3,e,0\n";
const ROWS: &str = "(1, 'a', 1), (1, 'b', 2), (2, 'c', 5), (2, 'd', 5), (3, 'e', 0)";
const GRADED: &str = "1,a,none 1,b,iar 2,c,brave 2,d,brave 3,e,iar";

fn table_sql() -> String {
    format!("CREATE TABLE t (k INTEGER, v TEXT, n INTEGER); INSERT INTO t VALUES {ROWS};")
}

fn duckdb_file(folder: &Folder, name: &str, sql: &str) -> duckdb::Connection {
    let connection = duckdb::Connection::open(folder.path(name)).unwrap();
    connection.execute_batch(sql).unwrap();
    connection
}

fn sqlite_file(folder: &Folder, name: &str, sql: &str) -> rusqlite::Connection {
    let connection = rusqlite::Connection::open(folder.path(name)).unwrap();
    connection.execute_batch(sql).unwrap();
    connection
}

fn piped(folder: &Folder, line: &str, bytes: &[u8]) -> Run {
    let mut command = folder.command(&line.split(' ').collect_vec());
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(bytes).ok();
    child.wait_with_output().unwrap().into()
}

fn names(folder: &Folder) -> Vec<String> {
    std::fs::read_dir(folder.path("."))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .sorted()
        .collect()
}

#[test]
fn standard_input_gives_what_the_same_file_gives() {
    let folder = Folder::with(&format!("facts r. {RULES}"));
    let columns = || {
        vec![
            ("k", integers(&[1, 1, 2, 2, 3])),
            ("v", texts(&["a", "b", "c", "d", "e"])),
            ("n", integers(&[1, 2, 5, 5, 0])),
        ]
    };
    let objects = CSV.lines().skip(1).map(|line| line.split(',').collect_vec());
    let objects = objects
        .map(|cells| format!(r#"{{"k": {}, "v": "{}", "n": {}}}"#, cells[0], cells[1], cells[2]))
        .collect_vec();
    let (batch, mut stream) = (crate::support::batch(columns()), Vec::new());
    let mut writer = arrow::ipc::writer::StreamWriter::try_new(&mut stream, &batch.schema()).unwrap();
    writer.write(&batch).and_then(|()| writer.finish()).unwrap();
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(objects.join("\n").as_bytes()).unwrap();
    folder.write("r.csv", CSV).write("r.tsv", CSV.replace(',', "\t")).write("r.arrows", stream);
    folder
        .write("r.jsonl", objects.join("\n"))
        .write("r.json", format!("\u{feff} [\n{}]", objects.join(",")));
    folder.write("r.jsonl.gz", zipped.finish().unwrap());
    folder.write_parquet("r.parquet", columns()).write_parquet("r.arrow", columns());
    drop((duckdb_file(&folder, "r.duckdb", &table_sql()), sqlite_file(&folder, "r.sqlite", &table_sql())));
    let before = names(&folder);
    for name in before.iter().filter(|name| name.starts_with("r.")) {
        assert_eq!(folder.graded(&["--input", &format!("r={name}")]), GRADED, "{name}");
        let repaired = piped(&folder, "repair p.rules --input r=- --format csv", &folder.read(name)).ok();
        assert_eq!(repaired, "k,v,n\n1,b,2\n2,c,5\n3,e,0\n", "{name}");
    }
    assert_eq!(names(&folder), before, "the copy of standard input is removed");
    let explained = piped(&folder, "explain p.rules q 1 a --input r=-", CSV.as_bytes()).ok();
    assert!(explained.contains("standard input, row 2"), "{explained}");
    assert!(
        piped(&folder, "repair p.rules --input r=/dev/stdin --format csv", CSV.as_bytes())
            .ok()
            .contains("1,b,2")
    );
    piped(&folder, "query p.rules --input r=-", b"").fails(&["standard input: it is empty"]);
    piped(&folder, "query p.rules --input r=-", &folder.read("r.parquet")[..100])
        .fails(&["standard input is not a whole Parquet"]);
    piped(&folder, "query p.rules --input r=- --input r=-", CSV.as_bytes()).exits(2).says(&["only one"]);
}

#[test]
fn an_input_replaces_the_programs_files_and_keeps_the_rest_of_the_statement() {
    let folder = Folder::new();
    folder.write("rules/p.rules", "facts r(k: text, v) from \"gone.csv\" id n with (null = \"b\", delimiter = \",\"). facts r from \"also-gone.csv\".");
    folder
        .write("a.csv", "k,v,n\n1,a,7\n")
        .write_parquet("b.parquet", vec![("k", integers(&[2])), ("v", texts(&["b"])), ("n", integers(&[8]))]);
    let facts = |inputs: &[&str]| {
        folder.run_with(
            &[&["sql", "rules/p.rules", "SELECT id || text AS row FROM facts", "--format", "jsonl"], inputs]
                .concat(),
        )
    };
    assert_eq!(facts(&["--input", "r=b.parquet"]).ok(), "{\"row\":\"8r(\\\"2\\\", null)\"}\n");
    assert_eq!(facts(&["--input", "r=a.csv", "--input", "r=b.parquet"]).ok().lines().count(), 2);
    facts(&["--input", "s=a.csv"]).fails(&["`s`, which the program does not load"]);
    facts(&["--input", "r=c.csv"]).fails(&["no file matches c.csv"]);
    facts(&["--input", "r"]).exits(2);

    let folder = Folder::with(&format!("facts from \"tables\". {RULES}"));
    folder.write("tables/r.csv", "k,v,n\n9,z,9\n").write("tables/s.csv", "x\nx\n").write("out/r.csv", CSV);
    assert_eq!(folder.graded(&["--input", "r=out/r.csv"]), GRADED);
    folder
        .run("repair p.rules --input r=out/r.csv --out out --format csv")
        .fails(&["inputs are never overwritten"]);
    Folder::with(&format!("facts r. {RULES}"))
        .run("query p.rules")
        .fails(&["`r` is given no input", "--input r=PATH"]);
}

#[test]
fn a_database_file_gives_the_table_that_is_named() {
    for name in ["my 100% data?.duckdb", "my 100% data?.sqlite"] {
        let sql = format!(
            "{} CREATE VIEW \"it's\" AS SELECT * FROM t; CREATE INDEX i ON t (v DESC, k, n);",
            table_sql()
        );
        let folder = Folder::new();
        if name.ends_with("duckdb") {
            // DuckDB's own API would take the question mark for the start of options.
            drop(duckdb_file(&folder, "plain", &sql));
        } else {
            drop(sqlite_file(&folder, "plain", &format!("PRAGMA journal_mode = wal; {sql}")));
        }
        std::fs::rename(folder.path("plain"), folder.path(name)).unwrap();
        let (bytes, with) = (folder.read(name), |settings: &str| {
            folder.write("p.rules", format!("facts r from \"{name}\" {settings}. {RULES}"))
        });
        for table in ["t", "T", "it's"] {
            assert_eq!(with(&format!("with (table = \"{table}\")")).graded(&[]), GRADED);
            assert_eq!(folder.run("repair p.rules --format csv").ok(), "k,v,n\n1,b,2\n2,c,5\n3,e,0\n");
        }
        folder.write(
            "p.rules",
            format!("facts t from \"{name}\". meta `it's` from \"{name}\" with (table = \"it's\")."),
        );
        assert_eq!(folder.sql("SELECT count(*) FROM data.t, data.\"it's\""), "25\n");
        assert!(folder.run("check p.rules").ok().starts_with("No mistakes"));
        with("").run("query p.rules").fails(&["several tables", "it's, t"]);
        with("with (table = \"t; DROP TABLE t\")")
            .run("query p.rules")
            .fails(&["it has no table `t; DROP TABLE t`"]);
        assert_eq!((names(&folder), folder.read(name)), (vec![name.into(), "p.rules".into()], bytes));
    }
    Folder::with("facts r from \"r.csv\" with (table = \"t\").")
        .write("r.csv", CSV)
        .run("build p.rules")
        .fails(&["`table` does not apply to CSV"]);
}

#[test]
fn the_cells_of_sqlite_keep_their_values() {
    let folder = Folder::with("facts r from \"r.db\".");
    let rows = "(9007199254740993, 0.1, '007', '2024-02-01 10:00:00', 1, x'00ff', 1), (NULL, 1e300, '', NULL, 0, NULL, 'one'), (-1, 2, 'null', '2024-02-02', NULL, x'', 2.5)";
    drop(sqlite_file(
        &folder,
        "r.db",
        &format!(
            "CREATE TABLE r (i INTEGER, f REAL, s TEXT, t DATETIME, b BOOLEAN, x BLOB, m); INSERT INTO r VALUES {rows}"
        ),
    ));
    assert_eq!(
        folder.sql("SELECT DISTINCT typeof(COLUMNS('^[ifstb]$')) FROM data.r"),
        "BIGINT,DOUBLE,VARCHAR,TIMESTAMP,BOOLEAN\n"
    );
    assert_eq!(
        folder.sql("SELECT i, f = [0.1, 1e300, 2][fact], length(s), day(t), b, length(x), m FROM data.r ORDER BY fact"),
        "9007199254740993,true,3,1,true,8,1\n,true,0,,false,,one\n-1,true,4,2,,0,2.5\n"
    );
    folder.run("build p.rules").says(&["row 1 has bytes in `x`"]);
}

#[test]
fn a_damaged_or_locked_database_is_refused_and_left_untouched() {
    let folder = Folder::with(&format!("facts r. {RULES}"));
    let many = "CREATE TABLE t AS WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c WHERE i < 3000) SELECT i AS k, 'value ' || i AS v, i AS n FROM c";
    drop((duckdb_file(&folder, "r.duckdb", many), sqlite_file(&folder, "r.sqlite", many)));
    for name in ["r.duckdb", "r.sqlite"] {
        let (whole, run) = (folder.read(name), || folder.run(&format!("query p.rules --input r={name}")));
        let mut overwritten = whole.clone();
        overwritten[12_288..].fill(0x5a);
        for bytes in [&whole[..whole.len() / 2], &whole[..20], &overwritten, b"", b"k,v,n\n"] {
            folder.write(name, bytes);
            run().fails(&[name, "damaged"]);
            assert_eq!(folder.read(name), bytes);
        }
        folder.write(name, &whole);
        if name == "r.duckdb" {
            let _writer = duckdb_file(&folder, name, "");
            run().fails(&[name, "locked by another process"]);
        } else {
            let _writer = sqlite_file(&folder, name, "BEGIN EXCLUSIVE");
            run().fails(&[name, "locked by another process"]);
        }
        assert!(run().ok().contains("3,000 rows"));
    }
    assert_eq!(names(&folder), ["p.rules", "r.duckdb", "r.sqlite"]);
}

#[test]
fn a_db_file_notices_each_change_of_a_given_input() {
    let folder = Folder::with(&format!("facts r. {RULES}"));
    let graded = |input: &str| folder.graded(&["--db", "kept.duckdb", "--input", input]);
    // The change is only in the log of this one.
    let writer = sqlite_file(&folder, "r.sqlite", &format!("PRAGMA journal_mode = wal; {}", table_sql()));
    assert_eq!(graded("r=r.sqlite"), GRADED);
    writer.execute_batch("UPDATE t SET v = 'f' WHERE k = 3").unwrap();
    assert_eq!(graded("r=r.sqlite"), GRADED.replace("3,e", "3,f"));
    drop(duckdb_file(&folder, "r.duckdb", &table_sql()));
    assert_eq!(graded("r=r.duckdb"), GRADED);
    let stages = folder.run("query p.rules --db kept.duckdb --input r=r.duckdb --timings").stderr;
    assert!(stages.lines().any(|line| line.starts_with("load") && line.contains("reused")), "{stages}");
    for last in ["g", "h"] {
        let run = piped(
            &folder,
            "query p.rules --db kept.duckdb --input r=- --format csv",
            CSV.replace('e', last).as_bytes(),
        );
        assert_eq!(run.ok(), format!("k,v\n1,b\n3,{last}\n"));
    }
}
