//! Text files of several megabytes, which are parsed in pieces: no row may depend on where the cuts fall.

use fastrand::Rng;
use itertools::Itertools;
use serde_json::json;

use crate::support::{Folder, for_seeds};

const ROWS: usize = 40_000;

/// Each is full of what ends a row or an object elsewhere.
fn notes(rng: &mut Rng) -> Vec<String> {
    const PIECES: [&str; 9] = ["\n", "\"", ",", "}\n{", "},{", "\\", "é", "0,x,1\n", "a rather long word"];
    (0..ROWS)
        .map(|_| format!("v{}w", (0..rng.usize(..20)).map(|_| PIECES[rng.usize(..PIECES.len())]).join("")))
        .collect()
}

fn repaired(name: &str, content: &str, settings: &str, flags: &str) -> Vec<serde_json::Value> {
    let folder = Folder::with(&format!("facts r from \"{name}\" {settings}."));
    let rows = folder.write(name, content).run(&format!("repair p.rules --format jsonl {flags}")).ok();
    rows.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn rows_do_not_depend_on_the_cuts_or_on_the_memory() {
    for_seeds(2, |seed| {
        let notes = notes(&mut Rng::with_seed(seed));
        // A stray quote misleads the search for a cut.
        let size = |at: usize| if at % 7 == 3 { "5\" or so" } else { "none yet" };
        let rows =
            notes.iter().enumerate().map(|(at, note)| json!({"n": at, "note": note, "size": size(at)}));
        let rows = rows.collect_vec();
        let csv = |quoted: &dyn Fn(&str) -> String| {
            let lines = notes
                .iter()
                .enumerate()
                .map(|(at, note)| format!("{at},\"{}\",{}\n", quoted(note), size(at)));
            format!("n,note,size\n{}", { lines }.join(""))
        };
        let doubled = csv(&|note| note.replace('"', "\"\""));
        let files = [
            ("r.csv", doubled.replace('\n', "\r\n"), ""),
            ("r.csv", doubled + "Total,,\nEnd\n", "with (footer = 2)"),
            ("r.csv", csv(&|note| note.replace('\\', "\\\\").replace('"', "\\\"")), ""),
            ("r.jsonl", rows.iter().join("\n"), ""),
            ("r.jsonl", rows.iter().join(""), ""),
            ("r.json", json!(rows).to_string(), ""),
            ("r.json", format!("{:#}", json!(rows)), ""),
        ];
        for (at, (name, content, settings)) in files.iter().enumerate() {
            assert!(content.len() > 2 << 20);
            let flags =
                if (at as u64 + seed).is_multiple_of(2) { "--threads 1" } else { "--memory-limit 64MB" };
            assert!(repaired(name, content, settings, flags) == rows, "seed {seed}, file {at}");
        }
    });
}

#[test]
fn rows_that_do_not_fit_are_read_again_in_the_dialect_of_their_last_line() {
    let lines = (0..600_000).map(|at| format!("{at},\"C:\\\\{}\"\n", at % 7)).join("");
    let folder = Folder::with("facts r from \"d\".");
    folder
        .write("d/k=1/a.csv", "n,path\n-1,x\n")
        .write("d/k=2/b.csv", format!("n,path\n{lines}0.5,\"5\\\" nail\"\n"));
    let sql = "SELECT count(*), sum(n), min(path), max(length(path)), sum(k), max(fact) FROM data.r";
    for limit in ["64MB", "8GB"] {
        let run = folder.run_with(&["sql", "p.rules", sql, "--format", "csv", "--memory-limit", limit]);
        assert_eq!(run.ok().lines().last(), Some("600002,179999699999.5,\"5\"\" nail\",7,1200003,600002"));
    }
}

#[test]
fn a_late_mistake_names_its_own_line() {
    let cases = [
        ("r.csv", "n,v\n", "1,\"two\nlines, or so\"\n", "2,x,y\n3,z\n", "line 200002 has 3 cells"),
        ("r.csv", "n,v\n", "1,one line or so\n", "2,\"open\n", "line 100002 opens a quote"),
        ("r.csv", "n,v\n", "1,one line or so\n", "x,y\n", "line 100002, has \"x\""),
        ("r.jsonl", "", "{\"n\": 1, \"v\": 2}\n", "{\"n\": }\n", "line 100001"),
        ("r.jsonl", "", "{\"n\": 1, \"v\": 2}\n", "{\"n\": 1, \"n\": 2}\n", "object 100001 has the key"),
        ("r.json", "[\n", "{\"n\": 1, \"v\": 2},\n", "{\"n\": 1}", "cut off at line 100002"),
    ];
    for (name, start, row, end, message) in cases {
        let folder = Folder::with(&format!("facts r(n: int, v) from \"{name}\"."));
        folder
            .write(name, format!("{start}{}{end}", row.repeat(100_000)))
            .run("build p.rules")
            .fails(&[message]);
    }
}
