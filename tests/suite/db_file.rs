//! `--db`: what is reused, what is refused, and what survives.

use itertools::Itertools;

use crate::support::{Folder, project};

const FORMAT: u32 = 9;

fn customers() -> Folder {
    let folder = Folder::new();
    folder
        .copy(&project("datasets/customers"), ".")
        .copy(&project("datasets/customers/customers.rules"), "p.rules");
    folder
}

/// Runs a query with the file, checks it against a run without, and returns the stages that were computed.
fn stages_run(folder: &Folder, flags: &str) -> String {
    let line = format!("query p.rules emails --semantics all --timings {flags}");
    let run = folder.run(&format!("{line} --db data.duckdb")).exits(0);
    assert_eq!(run.stdout, folder.run(&line).ok());
    let stages =
        run.stderr.lines().filter(|line| !line.ends_with("reused")).filter_map(|line| line.split(' ').next());
    stages.filter(|stage| ["load", "conflicts", "pref_init", "priority", "answers"].contains(stage)).join(" ")
}

#[test]
fn only_the_stages_whose_inputs_changed_run_again() {
    let folder = customers();
    let edit = |from: &str, to: &str| folder.write("p.rules", folder.text("p.rules").replace(from, to));
    assert_eq!(stages_run(&folder, ""), "load conflicts pref_init priority answers");
    assert_eq!(stages_run(&folder, ""), "");
    assert_eq!(stages_run(&folder, "--repairs subset"), "answers");
    assert_eq!(stages_run(&folder, "--cycles down"), "priority answers");
    assert_eq!(
        stages_run(edit("facts customer", "prefer lower customer(city) at level 3.\nfacts customer"), ""),
        "pref_init priority answers"
    );
    assert_eq!(stages_run(edit("id -> email", "id -> city"), ""), "conflicts pref_init priority answers");
    assert_eq!(stages_run(edit("[one_email]", "[renamed]"), ""), "");
    assert_eq!(
        folder
            .run_with(&[
                "sql",
                "p.rules",
                "SELECT rule FROM conflicts",
                "--db",
                "data.duckdb",
                "--format",
                "csv"
            ])
            .ok(),
        "rule\nrenamed\n"
    );

    // The same size and the same time of change.
    let changed = folder.path("trust.csv").metadata().unwrap().modified().unwrap();
    folder.write("trust.csv", folder.text("trust.csv").replace("web,1", "web,3"));
    std::fs::File::options()
        .write(true)
        .open(folder.path("trust.csv"))
        .unwrap()
        .set_modified(changed)
        .unwrap();
    assert_eq!(stages_run(&folder, ""), "load conflicts pref_init priority answers");

    assert!(stages_run(edit("from \"trust.csv\"", "from sql \"FROM 'trust.csv'\""), "").starts_with("load"));
    assert_eq!(stages_run(&folder, ""), "");
    assert!(stages_run(folder.write("trust.csv", "source,rank\nshop,9\nweb,1\n"), "").starts_with("load"));
}

fn count(connection: &duckdb::Connection, from: &str) -> duckdb::Result<i64> {
    connection.query_row(&format!("SELECT count(*) FROM {from}"), [], |row| row.get(0))
}

fn assert_whole(folder: &Folder, file: &str) {
    let connection = duckdb::Connection::open(folder.path(file)).unwrap();
    let tables = [
        ("(SELECT fact, id, name, email FROM data.customer)", 7),
        ("(SELECT fact, id, relation, text FROM facts)", 7),
        ("(SELECT facts, rule FROM conflict_candidates)", 3),
        ("(SELECT conflict, size, rule FROM conflicts)", 3),
        ("(SELECT conflict, fact FROM conflict_facts)", 6),
        ("(SELECT better, worse, level, rule FROM pref_init)", 3),
        ("(SELECT better, worse, level FROM priority)", 2),
        ("(SELECT better, worse, level FROM dropped_preferences)", 1),
        ("(SELECT name, email FROM answers.emails WHERE holds = 'iar')", 3),
        ("(SELECT name, email, facts FROM causes.emails)", 7),
        ("(SELECT rows, seconds FROM stages WHERE stage = 'conflicts' AND sql LIKE '%violation_pairs%')", 1),
    ];
    tables.into_iter().for_each(|(table, rows)| assert_eq!(count(&connection, table), Ok(rows), "{table}"));
}

#[test]
fn any_client_reads_the_tables_and_its_own_survive_a_rebuild() {
    let folder = customers();
    folder.run("query p.rules --db c.duckdb").ok();
    assert_whole(&folder, "c.duckdb");
    let mine = ["mine", "data.mine", "answers.mine"];
    duckdb::Connection::open(folder.path("c.duckdb"))
        .unwrap()
        .execute_batch(&mine.map(|table| format!("CREATE TABLE {table} AS SELECT 1;")).concat())
        .unwrap();
    folder.write("p.rules", "other(1).").run("build p.rules --db c.duckdb").ok();
    folder
        .write("p.rules", "mine(1).")
        .run("build p.rules --db c.duckdb")
        .fails(&["already exists", "rename your table"]);
    let connection = duckdb::Connection::open(folder.path("c.duckdb")).unwrap();
    mine.iter().chain(&["data.other"]).for_each(|table| assert_eq!(count(&connection, table), Ok(1)));
    ["data.customer", "answers.emails", "causes.emails"]
        .iter()
        .for_each(|stale| assert!(count(&connection, stale).is_err()));
}

#[test]
fn grades_and_the_repair_are_stored_until_they_are_stale() {
    let folder = Folder::with(r#"facts r(k, v). r(1, "a"). r(1, "b"). r(2, "c"). merge m(k -> v) from r."#);
    let stored = |from: &str| count(&duckdb::Connection::open(folder.path("f.duckdb")).unwrap(), from);
    folder.run("repair p.rules --keep all --out o --db f.duckdb").ok();
    assert_eq!([stored("grades WHERE holds = 'brave'"), stored("repaired.m WHERE v = 'a'")], [Ok(2), Ok(1)]);
    folder
        .write("p.rules", folder.text("p.rules") + " prefer later r.")
        .run("build p.rules --db f.duckdb")
        .ok();
    assert!(stored("grades").is_err() && stored("repaired.m").is_err());
    let sql = "SELECT v, (SELECT count(*) FROM grades WHERE holds = 'none') FROM repaired.m WHERE k = 1";
    let run = folder.run_with(&["sql", "p.rules", sql, "--db", "f.duckdb", "--format", "csv"]);
    assert_eq!(run.ok().lines().last(), Some("b,1"));
    folder.write("p.rules", "r(1).").run("build p.rules --db f.duckdb").ok();
    assert_eq!(stored("data.r"), Ok(1));
}

/// Each fixture is the customer example after `query --db`, with a table `notes`.
fn assert_opens_whole(format: u32) {
    let folder = customers();
    let packed = std::fs::File::open(project(&format!("tests/fixtures/format-{format}.duckdb.gz"))).unwrap();
    std::io::copy(
        &mut flate2::read::GzDecoder::new(packed),
        &mut std::fs::File::create(folder.path("old.duckdb")).unwrap(),
    )
    .unwrap();
    assert_whole(&folder, "old.duckdb");
    folder.run("build p.rules --db old.duckdb").ok();
    assert_whole(&folder, "old.duckdb");
    assert_eq!(folder.run("query p.rules --db old.duckdb").ok(), folder.run("query p.rules").ok());
    assert_whole(&folder, "old.duckdb");
    assert_eq!(
        folder.run_with(&["sql", "p.rules", "FROM notes", "--db", "old.duckdb", "--format", "csv"]).ok(),
        "note\nadded by a user\n"
    );
}

#[test]
fn a_file_of_each_format_opens_whole() {
    (1..=FORMAT).for_each(assert_opens_whole);
}

#[test]
fn a_file_that_is_foreign_newer_or_locked_is_left_untouched() {
    let folder = customers();
    let change = |file: &str, sql: &str| {
        duckdb::Connection::open(folder.path(file)).unwrap().execute_batch(sql).unwrap()
    };
    change("foreign.duckdb", "CREATE TABLE facts AS SELECT 1");
    ["newer.duckdb", "locked.duckdb"]
        .iter()
        .for_each(|file| drop(folder.run(&format!("build p.rules --db {file}")).ok()));
    change("newer.duckdb", "UPDATE _tiebreak.format SET version = version + 1");
    let newer = format!("has format {}", FORMAT + 1);
    for (file, cause) in [
        ("trust.csv", "not a DuckDB file"),
        ("foreign.duckdb", "did not make"),
        ("newer.duckdb", newer.as_str()),
        ("locked.duckdb", "locked"),
    ] {
        // Reading the file in this process would release its lock, so that comes before and after.
        let before = folder.read(file);
        let lock = (cause == "locked").then(|| duckdb::Connection::open(folder.path(file)).unwrap());
        folder.run(&format!("query p.rules --db {file}")).fails(&[file, cause, "untouched"]);
        drop(lock);
        assert!(folder.read(file) == before);
    }
}

#[test]
fn no_stage_of_an_older_format_is_reused() {
    let folder = customers();
    folder.run("query p.rules --db data.duckdb").ok();
    let older = "UPDATE _tiebreak.format SET version = 2";
    duckdb::Connection::open(folder.path("data.duckdb")).unwrap().execute_batch(older).unwrap();
    // The file holds the answers of two queries. Both are computed anew, though only one is asked for.
    assert_eq!(stages_run(&folder, ""), "load conflicts pref_init priority answers answers");
    assert_eq!(stages_run(&folder, ""), "");
}
