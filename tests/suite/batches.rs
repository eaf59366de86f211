//! Several queries in one run.

use crate::support::Folder;

const PROGRAM: &str = "facts r(k, v). r(1, 10). r(1, 11). r(2, 20). key r(k). query own(?k) :- r(?k, _).";

fn files(folder: &Folder, name: &str) -> Vec<String> {
    let entries = std::fs::read_dir(folder.path(name)).unwrap();
    let mut names: Vec<String> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn results_are_named_by_comments_and_files_and_equal_those_of_single_runs() {
    let folder = Folder::with(PROGRAM);
    let queries = [
        "SELECT k FROM r",
        "SELECT ';' AS s, v FROM r",
        "SELECT sum(v) AS total FROM r",
        "FROM r WHERE v > 10",
    ];
    folder.write("q/a.sql", format!("{};\n{};\n-- name: sums\n{};", queries[0], queries[1], queries[2]));
    folder.write("q/b.sql", queries[3]).write("q/notes.txt", "no query");
    for (out, flags) in
        [("folder", "--sql q"), ("glob", "--sql q/*.sql"), ("flags", "--sql q/a.sql --sql q/b.sql")]
    {
        let run =
            folder.run(&format!("query p.rules {flags} --semantics all --format csv --out {out} --timings"));
        assert_eq!(run.exits(0).stderr.lines().filter(|line| line.starts_with("settle")).count(), 1);
        assert_eq!(files(&folder, out), ["a.csv", "a_2.csv", "b.csv", "sums.csv"]);
        for (name, query) in ["a", "a_2", "sums", "b"].into_iter().zip(queries) {
            let alone = folder.run_with(&[
                "query",
                "p.rules",
                "--sql",
                query,
                "--semantics",
                "all",
                "--format",
                "csv",
            ]);
            assert_eq!(folder.text(&format!("{out}/{name}.csv")), alone.ok());
        }
    }
    folder.run("query p.rules --sql q/b.sql --out alone").ok();
    assert_eq!(files(&folder, "alone"), ["sql.parquet"]);
    folder
        .run_with(&["query", "p.rules", "own", "--sql", queries[0], "--sql", queries[3], "--out", "texts"])
        .ok();
    assert_eq!(files(&folder, "texts"), ["own.parquet", "sql.parquet", "sql_2.parquet"]);
}

#[test]
fn two_results_with_one_name_are_refused_before_any_file_is_read() {
    let folder = Folder::with(r#"facts r from "missing.csv". query own(?k) :- r(k: ?k)."#);
    folder.write("one/a.sql", "FROM r").write("two/b.sql", "\n-- name: a\nFROM r").write("own.sql", "FROM r");
    folder
        .run("query p.rules --sql one --sql two --out o")
        .fails(&["one/a.sql:1 is called `a` too", "two/b.sql:3"]);
    folder.run("query p.rules own --sql one --sql own.sql --out o").fails(&["is called `own` too"]);
    folder.run("query p.rules --sql one/a.sql two/b.sql").exits(2).says(&["put a glob in quotes"]);
}

#[test]
fn a_bad_query_is_reported_at_its_line_and_the_others_are_written() {
    let folder = Folder::with(PROGRAM);
    let text = "SELECT nope FROM r;\nSELECT k FROM r;\n\nSELECT ('x' || k)::INTEGER FROM r;\nSELECT FROM WHERE;\nSELECT 7 AS n;";
    folder.write("q.sql", text);
    for db in ["", "--db d"] {
        let run = folder.run(&format!("query p.rules --sql q.sql --format csv --out o {db}"));
        run.fails(&["q.sql:1:8", "q.sql:4:", "q.sql:5:", "3 of 5 queries failed: q, q_3, q_4"]);
        assert_eq!(files(&folder, "o"), ["q_2.csv", "q_5.csv"]);
        assert_eq!(folder.text("o/q_2.csv"), "k\n1\n2\n");
    }
    let printed = folder.run("query p.rules --sql q.sql --format json").exits(1).stdout;
    let expected = serde_json::json!({"q_2": [{"k": 1}, {"k": 2}], "q_5": [{"n": 7}]});
    assert_eq!(serde_json::from_str::<serde_json::Value>(&printed).unwrap(), expected);

    folder.write("plain.sql", "SELECT v FROM r; SELECT k FROM r");
    folder.run("query p.rules --sql plain.sql --plain --format csv --out plain").exits(3).says(&["`plain`"]);
    assert_eq!(files(&folder, "plain"), ["plain_2.csv"]);
}
