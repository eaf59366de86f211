//! Kills, full disks, limits, and text that must stay text.

use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::process::Stdio;
use std::time::{Duration, Instant};

use itertools::Itertools;

use crate::support::{Folder, Run};

/// Version `n` of a program whose answers are the values `10 * key + n`.
fn version(n: u32) -> String {
    let select = format!("SELECT i // 2 AS k, i // 2 * 10 + {n} * (i % 2) AS v FROM range(60000) t(i)");
    format!(
        "facts r from sql \"{select}\". key r(k). prefer higher r(v). query a(?v) :- r(_, ?v). query b(?k, ?v) :- r(?k, ?v)."
    )
}

const RUN: [&str; 8] = ["query", "p.rules", "--db", "d.duckdb", "--out", "out", "--format", "csv"];

/// The version that the database holds, and those of the two output files. Each must be whole.
fn versions(folder: &Folder) -> [i64; 3] {
    let connection = duckdb::Connection::open(folder.path("d.duckdb")).unwrap();
    let whole = "SELECT max(v % 10) FROM data.r JOIN priority ON fact = better HAVING count(*) = 30000 AND min(v % 10) = max(v % 10)";
    let of_file = |name: &str| {
        let text = folder.text(name);
        assert_eq!(text.lines().count(), 30_001);
        text.lines()
            .skip(1)
            .map(|line| i64::from(line.as_bytes()[line.len() - 1] - b'0'))
            .all_equal_value()
            .unwrap()
    };
    [connection.query_row(whole, [], |row| row.get(0)).unwrap(), of_file("out/a.csv"), of_file("out/b.csv")]
}

#[test]
fn a_kill_at_any_point_leaves_whole_files_and_the_next_run_is_right() {
    const POINTS: u32 = 16;
    let (folder, start) = (Folder::with(&version(1)), Instant::now());
    folder.run_with(&RUN).ok();
    let (span, mut stopped) = (start.elapsed(), 0);
    for point in 0..POINTS {
        let (old, new) = (1 + i64::from(point % 2), 2 - point % 2);
        let (signal, first_run) = (if point % 4 < 2 { libc::SIGKILL } else { libc::SIGINT }, point % 5 == 0);
        if first_run {
            std::fs::remove_file(folder.path("d.duckdb")).unwrap();
        }
        let mut child = folder.write("p.rules", version(new)).command(&RUN).spawn().unwrap();
        std::thread::sleep(span * point / POINTS);
        // SAFETY: the child has not been waited for, so the id is still its own.
        unsafe { libc::kill(child.id() as i32, signal) };
        let status = child.wait().unwrap();
        stopped += u32::from(!status.success());
        assert!(matches!(status.code(), None | Some(0 | 130)), "{status}");
        assert!(first_run || versions(&folder).iter().all(|found| [old, i64::from(new)].contains(found)));
        folder.run_with(&RUN).ok();
        assert_eq!(versions(&folder), [i64::from(new); 3]);
    }
    assert!(stopped > 0);
}

#[test]
fn an_interrupt_ends_endless_work_and_cleans_up() {
    let folder = Folder::with(r#"facts r from sql "SELECT sum(hash(i)) FROM range(1000000000000000) t(i)"."#);
    let mut child = folder.command(&["build", "p.rules"]).spawn().unwrap();
    let scratch = || {
        std::fs::read_dir(folder.path("."))
            .unwrap()
            .filter(|entry| entry.as_ref().unwrap().file_name() != "p.rules")
            .count()
    };
    while scratch() == 0 {
        std::thread::sleep(Duration::from_millis(20));
    }
    // SAFETY: as above.
    unsafe { libc::kill(child.id() as i32, libc::SIGINT) };
    assert_eq!((child.wait().unwrap().code(), scratch()), (Some(130), 0));
}

#[test]
fn a_full_disk_leaves_earlier_files_whole() {
    let folder = Folder::with(&version(1));
    folder.run_with(&RUN).ok();
    folder.write("p.rules", version(2));
    for arguments in [&RUN[..], &["query", "p.rules", "--out", "out", "--format", "csv"]] {
        let mut command = folder.command(arguments);
        // A limit on the size of files fails a write as a full disk does. The first output fits, the second does not.
        let limit = libc::rlimit { rlim_cur: 300_000, rlim_max: 300_000 };
        // SAFETY: `setrlimit` may be called between fork and exec.
        unsafe {
            command.pre_exec(move || {
                if libc::setrlimit(libc::RLIMIT_FSIZE, &limit) == 0 {
                    Ok(())
                } else {
                    Err(std::io::Error::last_os_error())
                }
            })
        };
        Run::from(command.output().unwrap()).fails(&["File too large"]);
        assert_eq!(versions(&folder), [1; 3]);
    }
    folder.run_with(&RUN).ok();
    assert_eq!(versions(&folder), [2; 3]);
}

#[test]
fn too_many_violations_are_refused_with_the_worst_key() {
    let data = r#"facts r from sql "SELECT CASE WHEN i < 200000 THEN 'hot' ELSE 'k' || i // 2 END AS k, i AS v FROM range(200010) t(i)". facts s from sql "SELECT 'hot' AS k FROM range(9000)"."#;
    // A rule that computes with values of both facts makes a key list its pairs.
    let constraints = [
        "key r(k). prefer ?x over ?y :- ?x = r(v: ?a), ?y = r(v: ?b), ?a * ?b = 7.",
        "deny :- r(?k, ?a), r(?k, ?b), ?a != ?b. prefer ?x over ?y :- ?x = r(v: ?a), ?y = r(v: ?b), ?a * ?b = 7.",
        "deny :- r(?k, ?a), r(?k, ?b), ?a - ?b > 5. prefer ?x over ?y :- ?x = r(v: ?a), ?y = r(v: ?b), ?a * ?b = 7.",
        "deny :- r(?k, _), s(?k).",
        "deny :- r(?k, ?a), r(?k, ?b), ?a <= ?b.",
        "deny :- r(?k, _), r(?k, _), s(?k).",
    ];
    for constraint in constraints {
        Folder::with(&format!("{data} [wide] {constraint}")).run("build p.rules").fails(&[
            "constraint `wide`",
            "worst key is (hot)",
            "--max-violations",
        ]);
    }
    let folder = Folder::with(
        "r(1, 1). r(1, 2). r(1, 3). key r(column1). prefer ?x over ?y :- ?x = r(_, ?a), ?y = r(_, ?b), ?a * ?b = 7.",
    );
    folder.run("build p.rules --max-violations 2").fails(&["limit of 2"]);
    folder.run("build p.rules --max-violations 3").ok();
}

#[test]
fn rewritings_and_nesting_have_limits() {
    let atoms = (0..20).map(|at| format!("p(?x{at}, ?x{})", at + 1)).join(", ");
    let folder = Folder::with(&format!(
        "a(1, 1). b(1). p(?x, ?y) :- a(?x, ?y), b(?y). p(?x, ?y) :- a(?y, ?x), b(?y). [long] deny :- {atoms}."
    ));
    folder.run("build p.rules").fails(&["constraint `long`", "--max-rewriting"]);
    let nested = |depth: usize| {
        format!("r(1). prefer ?x over ?y :- {}r(1){}.", "not (".repeat(depth), ")".repeat(depth))
    };
    folder
        .write("p.rules", nested(100_000))
        .run("build p.rules")
        .fails(&["nested too deeply", "--max-nesting"]);
    folder.write("p.rules", nested(3)).run("build p.rules --max-nesting 2").fails(&["nested too deeply"]);
    folder.run("build p.rules --max-nesting 3").ok();
    folder
        .write("p.rules", "include \"in/a.rules\".")
        .write("in/a.rules", "include \"../p.rules\".")
        .run("build p.rules")
        .fails(&["include cycle: p.rules -> in/a.rules -> p.rules"]);
}

#[test]
fn quotes_semicolons_and_keywords_stay_data() {
    let program = r#"
        facts `se"lect'; --` from "it's [a] {x};*.parquet".
        Key("'); DROP TABLE facts; --"). key("{keys}"). not("%a\u0000b"). deny("\\").
        [it's; {rule}] fd `se"lect'; --`(`from"; --` -> `fact`).
        prefer `se"lect'; --`(fact) in ("x'); #show. {y}").
        query `../o'ut`(?select, ?Select) :- `se"lect'; --`(?select, ?Select).
        query words(?w) :- Key(?w). query words(?w) :- key(?w). query words(?w) :- not(?w). query words(?w) :- deny(?w)."#;
    let (folder, texts) = (Folder::with(program), |values: [&str; 2]| {
        std::sync::Arc::new(arrow::array::StringArray::from(values.to_vec())) as _
    });
    folder.write_parquet(
        "it's [a] {x};*.parquet",
        vec![("from\"; --", texts(["'", "'"])), ("fact", texts(["\"", "x'); #show. {y}"]))],
    );
    folder.write("it's a {x};2.parquet", "matched only by a glob");
    folder.run_with(&["query", "p.rules", "--db", "a'; b.db", "--out", "o", "--format", "csv"]).ok();
    assert_eq!(folder.text("o/_._o'ut.csv"), "select,Select_2\n',x'); #show. {y}\n");
    assert_eq!(folder.text("o/words.csv"), "w\n%a\0b\n'); DROP TABLE facts; --\n\\\n{keys}\n");
    assert_eq!(
        folder.sql(
            "SELECT rule, (SELECT count(*) FROM data.Key), (SELECT count(*) FROM data.key_2) FROM conflicts"
        ),
        "it's; {rule},1,1\n"
    );
    [
        "repair p.rules --out r",
        "report p.rules --out r.html",
        "check p.rules",
        "explain p.rules words {keys}",
    ]
    .iter()
    .for_each(|line| drop(folder.run(line).ok()));
}

#[test]
fn csv_can_be_made_safe_for_spreadsheets() {
    let folder =
        Folder::with(r#"r("=1+1", -1). r("@x;=y", 2). r("", 3). r(null, 4). query q(?t, ?n) :- r(?t, ?n)."#);
    assert_eq!(folder.run("query p.rules --format csv").ok(), "t,n\n\"\",3\n=1+1,-1\n@x;=y,2\n,4\n");
    assert_eq!(
        folder.run("query p.rules --format csv --safe-csv").ok(),
        "t,n\n\"\",3\n'=1+1,-1\n\"'@x;=y\",2\n,4\n"
    );
}

#[test]
fn a_closed_pipe_ends_quietly() {
    for format in ["csv", "jsonl", "parquet"] {
        let folder = Folder::with(&version(1));
        let mut child = folder
            .command(&["query", "p.rules", "b", "--format", format])
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        BufReader::new(child.stdout.take().unwrap()).fill_buf().unwrap();
        assert_eq!(Run::from(child.wait_with_output().unwrap()).exits(0).stderr, "");
    }
}

#[test]
fn nothing_but_an_address_of_data_reaches_for_the_network() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/x", listener.local_addr().unwrap());
    Folder::with("facts r(a). r(1).")
        .run_with(&["sql", "p.rules", &format!("FROM '{url}.parquet'")])
        .fails(&["httpfs"]);
    Folder::with("ontology \"o.ofn\".")
        .write("o.ofn", format!("Ontology(Import(<{url}>))"))
        .run("build p.rules")
        .exits(0)
        .says(&["Import that is no local file"]);
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());
}

#[test]
fn a_timeout_keeps_what_is_settled_and_guesses_nothing() {
    let folder = Folder::with(
        "r(1, 1). r(2, 1). r(2, 2). key r(column1). query q(?k) :- r(?k, _). query two() :- r(2, _).",
    );
    assert_eq!(
        folder.run("query p.rules q --timeout 0 --semantics all --format csv").exits(3).stdout,
        "k,holds\n1,iar\n2,unknown\n"
    );
    assert_eq!(
        folder.run("query p.rules q --timeout 0 --format csv --db d").exits(3).says(&["1 answer"]).stdout,
        "k\n1\n"
    );
    assert_eq!(folder.run("query p.rules two --timeout 0 --format csv").exits(3).stdout, "holds\nunknown\n");
    assert_eq!(folder.run("query p.rules q --timeout 1h --format csv --db d").ok(), "k\n1\n2\n");
}
