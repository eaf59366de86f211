//! `--plan` for the recipes and the everyday benchmarks, so that a job which falls off its fast method fails with no timing.

use std::fmt::Write;

use crate::support::{Folder, integers, project};

/// Read the difference before you replace a snapshot with the file that a failure names.
#[track_caller]
fn assert_snapshot(name: &str, plans: &str) {
    let actual = format!("{}/{name}", env!("CARGO_TARGET_TMPDIR"));
    std::fs::write(&actual, plans).unwrap();
    let expected = std::fs::read_to_string(project(&format!("tests/plans/{name}"))).unwrap_or_default();
    assert!(plans == expected, "tests/plans/{name} differs from {actual}:\n{plans}");
}

fn add_plan(plans: &mut String, folder: &Folder, line: &str) {
    writeln!(plans, "$ tiebreak {line} --plan\n{}", folder.run(&format!("{line} --plan")).ok()).unwrap();
}

#[test]
fn the_recipes_keep_their_plans() {
    let (folder, mut plans) = (Folder::new(), String::new());
    let page = std::fs::read_to_string(project("docs/recipes.md")).unwrap();
    for block in page.split("\n```").skip(1).step_by(2) {
        let (info, body) = block.split_once('\n').unwrap();
        let Some((_, name)) = info.split_once(' ') else { continue };
        folder.write(name, format!("{body}\n"));
        if name.ends_with(".rules") {
            add_plan(&mut plans, &folder, &format!("repair {name}"));
        }
    }
    assert_snapshot("recipes.txt", &plans);
}

#[test]
fn the_everyday_queries_keep_their_plans() {
    let (folder, mut plans) = (Folder::new(), String::new());
    folder.copy(&project("benches/compare/everyday"), ".");
    let ranked = ["log", "feed", "golden", "zip", "sources", "periods", "joined", "wide"];
    for shape in ranked.into_iter().chain(["gaps", "pairwise", "guarded", "margin", "tolerance", "ordered"]) {
        let table = match shape {
            "feed" => "log",
            "pairwise" | "guarded" | "margin" => "gaps",
            own => own,
        };
        let generator = folder.text("macros.sql") + &folder.text(&format!("{table}-data.sql"));
        let generator = generator.replace("{rows}", "100").replace("{group}", "10");
        let database = duckdb::Connection::open_in_memory().unwrap();
        database
            .execute_batch(&generator.replace("TO '", &format!("TO '{}", folder.path("").display())))
            .unwrap();
        add_plan(&mut plans, &folder, &format!("query {shape}.rules"));
    }
    assert_snapshot("everyday.txt", &plans);
}

const TWO_TABLES: &str = r#"facts r from "r.parquet". facts other from "r.parquet".
    [one] key r(k). key other(k). [newer] prefer higher r(n).
    query q(?k) :- r(k: ?k). query unasked(?k) :- other(k: ?k)."#;

fn two_tables() -> Folder {
    let folder = Folder::with(TWO_TABLES);
    folder.write_parquet("r.parquet", vec![("k", integers(&[1, 1, 1])), ("n", integers(&[1, 2, 3]))]);
    folder
}

#[test]
fn the_plan_follows_what_is_asked() {
    let folder = two_tables();
    let methods = |flags: &str, section: &str| {
        let plan = folder.run(&format!("{flags} --plan --format json")).json();
        let steps = plan[section].as_array().unwrap().iter();
        steps.map(|step| format!("{}: {}", step["name"], step["method"]).replace('"', "")).collect::<Vec<_>>()
    };
    let all = ["r: all rows of the keys that repeat", "other: all rows of the keys that repeat"];
    assert_eq!(
        methods("query p.rules q", "groups"),
        ["r: the best rows of each key by `newer`", "other: not read"]
    );
    assert_eq!(methods("query p.rules q --repairs subset", "groups"), [all[0], "other: not read"]);
    for flags in
        ["query p.rules q --cycles up", "query p.rules q --db new.duckdb", "build p.rules", "repair p.rules"]
    {
        assert_eq!(methods(flags, "groups"), all, "{flags}");
    }
    assert_eq!(methods("build p.rules", "relations")[0], "other: all columns read in place");
    assert_eq!(methods("build p.rules --db new.duckdb", "relations")[0], "other: all columns copied");
    assert_eq!(methods("query p.rules q", "queries"), ["q: a scan, graded in SQL"]);
}

#[test]
fn a_plan_writes_nothing_and_still_finds_mistakes() {
    let folder = two_tables();
    folder.run("repair p.rules --plan --out out --db new.duckdb").ok();
    folder.run("query p.rules --plan --out out").ok();
    assert!(!folder.path("out").exists() && !folder.path("new.duckdb").exists());
    folder
        .write("p.rules", TWO_TABLES.replace("r(n)", "r(m)"))
        .run("build p.rules --plan")
        .fails(&["no column `m`"]);
    folder
        .write("p.rules", TWO_TABLES.replace("r.parquet", "gone.parquet"))
        .run("build p.rules --plan")
        .fails(&["gone.parquet"]);
}

#[test]
fn text_and_triples_are_read_for_their_types() {
    let folder = Folder::with(
        r#"facts r from "r.csv". triples from "t.nt". [one] key r(k). [two] deny :- A(?x), B(?x)."#,
    );
    let triple = |class| {
        format!("<urn:x> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <http://example.org/{class}> .\n")
    };
    folder.write("r.csv", "k,n\n1,2\n").write("t.nt", triple("A") + &triple("B"));
    let plan = folder.run("build p.rules --plan").ok();
    assert!(plan.contains("one: groups") && plan.contains("two: one join for all such"), "{plan}");
}
