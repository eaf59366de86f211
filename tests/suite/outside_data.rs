//! Outside data with expected results, from a folder `shared` beside the project. Skipped without it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;

use itertools::Itertools;
use serde_json::{Value, json};

use crate::brute_force::{KINDS, STRATEGIES};
use crate::support::{Folder, grades, project, skip};

fn shared(path: &str) -> Option<PathBuf> {
    let path = project("../shared").join(path);
    if !path.exists() {
        skip("../shared is absent");
    }
    path.exists().then_some(path)
}

fn copied(path: &str) -> Option<(Folder, Value)> {
    let folder = Folder::new();
    let expected = serde_json::from_str(&folder.copy(&shared(path)?, ".").text("expected.json")).unwrap();
    Some((folder, expected))
}

fn tally(csv: &str) -> Value {
    let count = |grade: &str| csv.lines().filter(|line| line.ends_with(&format!(",{grade}"))).count();
    json!({"iar": count("iar"), "ar": count("ar"), "brave": count("brave"), "none": count("none")})
}

fn assert_same(found: &Value, expected: &Value, keys: &[&str]) {
    keys.iter().for_each(|key| assert_eq!(found[key], expected[key], "{key}"));
}

/// Each grade under global repairs is at least as certain as under Pareto, and at most as under completion.
fn assert_between([pareto, global, completion]: [BTreeMap<String, String>; 3]) {
    let narrows = |wide: &str, narrow: &str| {
        wide == narrow || (wide == "brave" && narrow != "unknown") || (wide, narrow) == ("ar", "iar")
    };
    assert!(pareto.keys().eq(global.keys()));
    assert!(
        global
            .iter()
            .all(|(answer, grade)| narrows(&pareto[answer], grade) && narrows(grade, &completion[answer]))
    );
}

#[test]
fn flights() {
    let Some((folder, expected)) = copied("data/flights") else { return };
    for strategy in STRATEGIES {
        let summary = folder.run(&format!("build flights.rules --format json --cycles {strategy}")).json();
        assert_same(&summary, &expected, &["facts", "conflicts", "facts_in_conflict", "pref_init"]);
        assert_eq!(summary["priority"], expected["priority"][strategy]);
    }
    for (kind, counts) in expected["departs"].as_object().unwrap() {
        assert_eq!(
            tally(
                &folder
                    .run(&format!("query flights.rules --semantics all --format csv --repairs {kind}"))
                    .ok()
            ),
            *counts
        );
    }
    let truth = folder
        .text("clean.csv")
        .lines()
        .skip(1)
        .map(|line| line.split(',').skip(2).take(2).join(","))
        .sorted()
        .dedup()
        .collect_vec();
    assert_eq!(folder.run("query flights.rules --format csv").ok().lines().skip(1).collect_vec(), truth);
}

#[test]
fn hospital_as_written_and_as_converted() {
    let Some((folder, expected)) = copied("data/hospital") else { return };
    folder.run("convert hospital_constraints.txt hospital.csv --out converted").ok();
    for program in ["hospital.rules", "converted/program.rules"] {
        assert_same(
            &folder.run(&format!("build {program} --format json")).json(),
            &expected,
            &["facts", "conflicts", "facts_in_conflict"],
        );
    }
    assert_eq!(
        tally(&folder.run("query hospital.rules --semantics all --format csv --repairs subset").ok()),
        expected["located"]["subset"]
    );
}

#[test]
fn filter() {
    for name in ["small", "u1c1", "dense"] {
        let Some((folder, expected)) = copied(&format!("data/filter/{name}")) else { return };
        for (query, form) in expected["pareto"].as_object().unwrap().keys().cartesian_product(["json", "lp"])
        {
            if folder.path(&format!("{query}.{form}")).exists() {
                let line = format!(
                    "filter --conflicts conflicts.{form} --causes {query}.{form} --semantics all --format csv"
                );
                let found = KINDS.map(|kind| grades(&folder.run(&format!("{line} --repairs {kind}")).ok()));
                for (kind, found) in KINDS.iter().zip(&found).filter(|(kind, _)| expected.get(kind).is_some())
                {
                    assert!(json!(found) == expected[kind][query], "{name}/{query}.{form} under {kind}");
                }
                let [_, pareto, global, completion] = found;
                assert_between([pareto, global, completion]);
            }
        }
    }
}

fn made(name: &str) -> Option<Folder> {
    let (tool, folder) = (shared("tools/make-lubm")?, Folder::new());
    if !Command::new("python3")
        .args(["-c", "import pyarrow"])
        .output()
        .is_ok_and(|output| output.status.success())
    {
        skip("make-lubm needs Python with pyarrow");
        return None;
    }
    assert!(
        Command::new("python3").arg(tool).arg(name).arg(folder.path(".")).output().unwrap().status.success()
    );
    Some(folder)
}

fn university(name: &str) {
    let Some((folder, (_, expected))) = made(name).zip(copied("data/lubm")) else { return };
    let expected = &expected[name];
    for ontology in [folder.text("ontology.rules"), "ontology \"LUBM-ex-20.owl\".".into()] {
        folder.write("ontology.rules", ontology);
        for ((scenario, figures), strategy) in
            expected["scenarios"].as_object().unwrap().iter().cartesian_product(STRATEGIES)
        {
            let summary = folder
                .run(&format!(
                    "build {scenario}.rules --format json --cycles {strategy} --db d --strict-ontology"
                ))
                .json();
            assert_same(
                &summary,
                expected,
                &["facts", "conflicts", "conflicts_by_size", "facts_in_conflict"],
            );
            assert_eq!(
                [&summary["pref_init"], &summary["priority"]],
                [&figures["pref_init"], &figures[strategy]],
                "{scenario}, {strategy}"
            );
        }
        for (key, queries) in expected["answers"].as_object().unwrap() {
            let (scenario, strategy, kind) = key.split(':').collect_tuple().unwrap();
            folder.run(&format!("query {scenario}.rules --cycles {strategy} --repairs {kind} --semantics all --format csv --out out")).ok();
            for (query, counts) in queries.as_object().unwrap() {
                assert_eq!(tally(&folder.text(&format!("out/{query}.csv"))), *counts, "{query} under {key}");
            }
        }
    }
}

#[test]
fn u1c1() {
    university("u1c1");
}

#[test]
fn u1c20() {
    university("u1c20");
}

#[test]
fn u1c50() {
    university("u1c50");
}

#[test]
fn u1c50_under_global_repairs_and_with_rdf() {
    let Some((folder, rdf)) = made("u1c50").zip(shared("data/rdf")) else { return };
    let kinds = ["pareto", "global", "completion"];
    kinds.iter().for_each(|kind| {
        drop(
            folder
                .run(&format!("query c.rules --repairs {kind} --semantics all --format csv --out {kind}"))
                .ok(),
        )
    });
    for file in std::fs::read_dir(folder.path("global"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
    {
        assert_between(kinds.map(|kind| grades(&folder.text(&format!("{kind}/{file}")))));
    }
    assert_eq!(
        ["a", "b", "c", "d"]
            .map(|scenario| folder.run(&format!("check {scenario}.rules --format json")).json()["acyclic"]
                .clone()),
        ["no", "no", "no", "yes"]
    );

    folder
        .copy(&rdf, ".")
        .write("p.rules", "include \"sources.rules\". ontology \"lubm-ex-20_disjoint.owl\".");
    assert_eq!(folder.run("build p.rules --format json").json()["conflicts"], 49_174);
    let three_courses = folder.text("constraints.rules").split_once("[three_courses]").unwrap().1.to_string();
    folder.write(
        "p.rules",
        format!("triples from \"University0_14.owl.gz\". ontology \"LUBM-ex-20.owl\". {three_courses}"),
    );
    assert_same(
        &folder.run("build p.rules --format json").json(),
        &json!({"facts": 6977, "conflicts": 40}),
        &["facts", "conflicts"],
    );
}

#[test]
fn tpch() {
    let Some((queries, generator)) = shared("data/tpch").zip(shared("tools/make-tpch")) else { return };
    let succeeds = |command: &mut Command| command.output().is_ok_and(|output| output.status.success());
    if !succeeds(Command::new("python3").args(["-c", "import duckdb"]))
        || !succeeds(Command::new("tpchgen-cli").arg("--help"))
    {
        return skip("the Python packages duckdb and tpchgen-cli are absent");
    }
    let folder = Folder::new();
    assert!(succeeds(Command::new("python3").arg(generator).arg("0.05").arg(folder.path("."))));
    // Numbers are compared as numbers.
    let cells = |csv: &str| {
        let cell = |cell: &str| cell.parse::<f64>().map_or(cell.into(), |number| number.to_string());
        csv.lines().map(|line| line.split(',').map(cell).collect_vec()).collect_vec()
    };
    let names = ["discounts", "domestic", "late", "pricing", "promotions", "returns", "unshipped"];
    for (program, name) in ["keys", "trusted"].into_iter().cartesian_product(names) {
        folder.copy(&queries.join(format!("{name}.sql")), "q.sql");
        let found =
            folder.run(&format!("query {program}.rules --sql q.sql --semantics brave --format csv")).ok();
        let expected =
            std::fs::read_to_string(queries.join(format!("expected/{program}/{name}.csv"))).unwrap();
        assert!(cells(&found) == cells(&expected), "{name} under {program}:\n{found}");
    }
}

fn number(sql: &str) -> f64 {
    duckdb::Connection::open_in_memory().unwrap().query_row(sql, [], |row| row.get(0)).unwrap()
}

/// Of the changes that `p.rules` makes. One is right if it gives the clean value, and all wrong cells count.
fn f1(folder: &Folder) -> f64 {
    folder.run("repair p.rules --correct --fill --out out").ok();
    let cells = |name: &str| {
        let rows = format!("FROM read_parquet('{}', file_row_number = true)", folder.path(name).display());
        format!(
            "FROM ({rows}) UNPIVOT INCLUDE NULLS (value FOR name IN (COLUMNS(* EXCLUDE (file_row_number))))"
        )
    };
    number(&format!(
        r#"WITH clean AS ({}), dirty AS ({}), changes AS (FROM '{}')
        SELECT 2 * (SELECT count(*) FROM changes JOIN clean ON row = file_row_number + 1 AND "column" = name AND new = value)
            / ((SELECT count(*) FROM changes) + (SELECT count(*) FROM (FROM clean EXCEPT FROM dirty)))"#,
        cells("clean.parquet"),
        cells("dirty.parquet"),
        folder.path("out/changes.parquet").display()
    ))
}

#[test]
fn cells_are_mended_under_given_and_suggested_rules() {
    for (name, least) in [
        ("hospital", [0.90, 0.78]),
        ("facilities", [0.88, 0.88]),
        ("tax", [0.69, 0.0]),
        ("flights", [0.60, 0.0]),
        ("beers", [0.09, 0.0]),
    ] {
        let (Some(path), folder) = (shared(&format!("data/cells/{name}")), Folder::new()) else { return };
        let given = f1(folder.copy(&path, ".").write("p.rules", folder.text("p.rules") + "prefer common t."));
        folder.run("suggest dirty.parquet --out p.rules").ok();
        let (rules, suggested) = (folder.text("p.rules").matches("\nfd ").count(), f1(&folder));
        println!("{name}: {given:.3}, and {suggested:.3} under {rules} suggested dependencies");
        assert!(
            given >= least[0] && suggested >= least[1] && rules <= 18,
            "{name}: {given} {suggested} {rules}"
        );
    }
}

#[test]
fn reliable_sources_give_the_true_cells() {
    let sets = [
        ("flights_day", 0.92),
        ("flights_raha", 0.89),
        ("book", 0.81),
        ("weather", 0.62),
        ("duck", 0.70),
        ("dog", 0.80),
        ("face", 0.60),
        ("product", 0.91),
    ];
    for (name, least) in sets {
        let (Some(path), folder) = (shared(&format!("data/claims/{name}")), Folder::new()) else { return };
        let schema = folder.copy(&path, ".").parquet("truth.parquet").schema();
        let fields = schema.fields()[1..].iter().map(|field| field.name()).collect_vec();
        let share = |rules: String| {
            let merge = format!("merge m(item -> {}) from r.", fields.iter().join(", "));
            folder.write("p.rules", format!(r#"facts r from "claims.parquet". {merge} {rules}"#));
            folder.run("repair p.rules --out out").ok();
            let [truth, found] = ["truth.parquet", "out/m.parquet"].map(|file| {
                format!("(UNPIVOT '{}' ON COLUMNS(* EXCLUDE (item)))", folder.path(file).display())
            });
            number(&format!(
                "SELECT avg((own.value = other.value)::INTEGER) FROM {truth} AS own JOIN {found} AS other USING (item, name)"
            ))
        };
        let common =
            share(fields.iter().map(|field| format!("prefer common m_{field}(item -> {field}).")).join(" "));
        let reliable = share("prefer reliable r(source).".into());
        println!("{name}: {common:.3} by the majority, and {reliable:.3}");
        assert!(reliable >= least, "{name}: {reliable}");
    }
}
