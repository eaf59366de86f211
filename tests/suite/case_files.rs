//! Each program in `tests/cases` against the results beside it. A new case is a new pair of files.

use itertools::Itertools;
use serde_json::{Value, json};

use crate::brute_force::{KINDS, STRATEGIES};
use crate::support::{Folder, grades, project};

fn integer_rows(folder: &Folder, sql: &str, flags: &[&str]) -> Value {
    let rows = folder
        .run_with(
            &[&["sql", "p.rules", &format!("SELECT * FROM ({sql}) ORDER BY 1"), "--format", "json"], flags]
                .concat(),
        )
        .json();
    rows.as_array().unwrap().iter().map(|row| row["row"].clone()).collect()
}

fn repairs(folder: &Folder, kind: &str) -> Value {
    let said = folder.run(&format!("repair p.rules --all --repairs {kind} --out {kind} --format jsonl")).ok();
    assert!(said.contains("there are no others"));
    let all = integer_rows(folder, "SELECT id::INTEGER AS row FROM facts", &[]);
    let repair = |entry: std::io::Result<std::fs::DirEntry>| {
        let removed = std::fs::read_to_string(entry.unwrap().path().join("removed.jsonl")).unwrap();
        let removed = removed
            .lines()
            .map(|line| {
                serde_json::from_str::<Value>(line).unwrap()["id"].as_str().unwrap().parse::<i64>().unwrap()
            })
            .collect_vec();
        all.as_array()
            .unwrap()
            .iter()
            .map(|id| id.as_i64().unwrap())
            .filter(|id| !removed.contains(id))
            .collect_vec()
    };
    json!(std::fs::read_dir(folder.path(kind)).unwrap().map(repair).sorted().collect_vec())
}

#[test]
fn every_case_gives_its_results() {
    let programs = glob::glob(project("tests/cases/*.rules").to_str().unwrap())
        .unwrap()
        .map(Result::unwrap)
        .collect_vec();
    assert!(programs.len() >= 10);
    for program in programs {
        let expected: Value =
            serde_json::from_slice(&std::fs::read(program.with_extension("json")).unwrap()).unwrap();
        let (folder, by_id) =
            (Folder::new(), "JOIN facts b ON b.fact = better JOIN facts w ON w.fact = worse");
        folder.copy(&program, "p.rules");
        let same =
            |key: &str, found: Value| assert_eq!(found, expected[key], "{key} of {}", program.display());
        same(
            "conflicts",
            integer_rows(
                &folder,
                "SELECT list_sort(list(id::INTEGER)) AS row FROM conflict_facts JOIN facts USING (fact) GROUP BY conflict",
                &[],
            ),
        );
        same(
            "pref_init",
            integer_rows(
                &folder,
                &format!(
                    "SELECT DISTINCT [b.id::INTEGER, w.id::INTEGER, level] AS row FROM pref_init {by_id}"
                ),
                &[],
            ),
        );
        for (strategy, engine) in STRATEGIES.into_iter().cartesian_product(["clingo", "graph"]) {
            let sql = format!("SELECT [b.id::INTEGER, w.id::INTEGER] AS row FROM priority {by_id}");
            same(
                &format!("priority {strategy}"),
                integer_rows(&folder, &sql, &["--cycles", strategy, "--cycles-engine", engine]),
            );
        }
        for kind in KINDS {
            same(&format!("repairs {kind}"), repairs(&folder, kind));
        }
        for key in expected.as_object().unwrap().keys() {
            if let ["query", name, kind] = key.split(' ').collect_vec()[..] {
                same(
                    key,
                    json!(grades(
                        &folder
                            .run(&format!(
                                "query p.rules {name} --repairs {kind} --semantics all --format csv"
                            ))
                            .ok()
                    )),
                );
            }
        }
    }
}
