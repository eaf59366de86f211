//! The verdict `decisive`: every `yes` against brute force on small tables, every `no` by its witness, and `--fail-on-tie`.

use std::sync::Mutex;

use fastrand::Rng;
use itertools::Itertools;
use serde_json::Value;

use crate::brute_force::{Instance, KINDS, STRATEGIES, priority, set_of};
use crate::random_tables::Table;
use crate::support::{Folder, for_seeds};

fn repairs(table: &Table, kind: &str, strategy: &str) -> usize {
    let conflicts = table.conflicts();
    let stated = table.fired(&conflicts).into_iter().map(|(x, y, level, _)| (x, y, level)).collect();
    let conflicts = conflicts.keys().map(|&(x, y)| set_of([x, y])).collect();
    Instance { facts: table.rows.len(), conflicts, priority: priority(&stated, strategy) }.repairs(kind).len()
}

/// Checks `p.rules`. A `no` must have a witness with several repairs, and a remedy that does what it says.
fn verdict(folder: &Folder, flags: &str) -> (String, Value) {
    let program = folder.text("p.rules");
    let run = folder.run(&format!("check p.rules --format json --witness w --fail-on-tie {flags}"));
    let checked: Value =
        serde_json::from_str(&run.stdout).unwrap_or_else(|_| panic!("{}{program}", run.stderr));
    let verdict = checked["decisive"].as_str().unwrap().to_string();
    assert_eq!(run.code == Some(4), verdict != "yes", "{program}");
    if verdict == "no" {
        let build = |file: &str| folder.run(&format!("build {file} --fail-on-tie {flags}")).code;
        assert_eq!(build("w/tie.rules"), Some(4), "{program}");
        let remedy = &checked["tie"]["remedy"];
        if let Some(line) = remedy["line"].as_str().filter(|_| remedy["replaces"] == Value::Array(Vec::new()))
        {
            folder.write("mended.rules", folder.text("w/tie.rules") + line);
            assert_eq!(build("mended.rules"), Some(0), "{program}\n{line}");
        }
    }
    (verdict, checked)
}

#[test]
fn no_small_table_refutes_a_yes() {
    let verdicts = Mutex::new(Vec::new());
    for_seeds(50, |seed| {
        let (mut rng, domains) = (Rng::with_seed(seed), [2, 2, 3, 2, 3, 2, 3]);
        let mut table = Table::random(&mut rng, 1, domains, 4);
        table.end_with_the_order_of_the_rows(&mut rng);
        let (kind, strategy) = (KINDS[1 + seed as usize % 3], STRATEGIES[rng.usize(..7).min(3)]);
        let folder = Folder::with(&table.program());
        folder.write("r.csv", table.csv());
        let (verdict, _) = verdict(&folder, &format!("--repairs {kind} --cycles {strategy} --timeout 5"));
        for _ in (0..300).filter(|_| verdict == "yes") {
            let rows = rng.usize(2..=5);
            table.rows = Table::random(&mut rng, rows, domains, 2).rows;
            assert_eq!(
                repairs(&table, kind, strategy),
                1,
                "{strategy}\n{}\n{}",
                table.program(),
                table.csv()
            );
        }
        verdicts.lock().unwrap().push(verdict);
    });
    let counts = verdicts.into_inner().unwrap().into_iter().counts();
    assert!(counts["yes"] >= 12 && counts["no"] >= 10, "{counts:?}");
}

const DEPENDENCIES: [&str; 12] = [
    "fd r(k -> v).",
    "fd r(k -> v, w).",
    "fd r(k -> w).",
    "fd r(j -> v).",
    "fd r(v -> w).",
    "key r(k).",
    "unique r(k).",
    "unique r(k, j) nulls equal.",
    "fd r(k -> v) nulls equal.",
    "fd r(k -> v) where s in (1, 2).",
    "unique r(lower(t)) where b.",
    "key r(j). foreign key r(j) -> p(id).",
];

const SHORTHANDS: [&str; 13] = [
    "higher r(s)",
    "lower r(v)",
    "higher r(b)",
    "higher r(s) nulls last",
    "lower r(w) nulls last",
    "higher r(version(t))",
    "higher r(s + w) nulls last",
    r#"r(t) in ("crm", "web")"#,
    "r(v) in (1)",
    "common r(k -> v)",
    "common r(j -> w)",
    "reliable r(t)",
    "earlier r",
];

#[test]
fn dependencies_and_shorthands_get_yes_or_no() {
    let verdicts = Mutex::new(Vec::new());
    for_seeds(50, |seed| {
        let mut rng = Rng::with_seed(seed);
        let counts = [rng.usize(1..=2), rng.usize(..=3)];
        let dependencies = match rng.u8(..6) {
            0 => "merge m(k -> v, (w, j)) from r.".into(),
            _ => rng.choose_multiple(DEPENDENCIES, counts[0]).join(" "),
        };
        let mut rules = rng.choose_multiple(SHORTHANDS, counts[1]);
        rules.extend((dependencies.starts_with("fd") && rng.bool()).then_some("common r"));
        rng.shuffle(&mut rules);
        rules.extend((rng.u8(..5) > 0).then_some("later r"));
        let level =
            |(at, rule)| format!("\nprefer {rule} at level {}.", 1.max(at + usize::from(rng.u8(..8) > 0)));
        let preferences = rules.into_iter().enumerate().map(level).join("");
        let columns = "k: int, j: int, v: int, w: int, s: int, t: text, b: bool";
        let program = format!("facts r({columns}). facts p(id: int).\n{dependencies}{preferences}");
        let (verdict, checked) = verdict(&Folder::with(&program), "");
        assert!(verdict != "no" || checked["tie"]["remedy"]["line"].is_string(), "{program}");
        // The manual names these two as beyond both the proof and the trials.
        let counts = program.matches("common").count() + program.matches("reliable").count();
        assert!(verdict != "unknown" || counts > 1 || program.contains("s + w"), "{program}");
        verdicts.lock().unwrap().push(verdict);
    });
    let counts = verdicts.into_inner().unwrap().into_iter().counts();
    assert!(counts["yes"] >= 10 && counts["no"] >= 10 * counts.get("unknown").unwrap_or(&1), "{counts:?}");
}

#[test]
fn the_usual_programs_get_their_verdicts_and_remedies() {
    const TRUSTED: &str = "meta trust(source, rank). key trust(source).
        prefer ?x over ?y :- ?x = r(s: ?p), ?y = r(s: ?q), trust(?p, ?a), trust(?q, ?b), ?a > ?b.";
    let later = "prefer later r at level 2.";
    for (rules, flags, expected, line) in [
        ("", "", "yes", ""),
        ("key r(k).", "", "no", "prefer later r at level 1."),
        ("key r(k). prefer later r.", "", "yes", ""),
        ("key r(k). prefer later r.", "--repairs subset", "no", ""),
        // Rows that conflict differ in the score, and have one.
        ("fd r(k -> v). prefer higher r(v).", "", "yes", ""),
        ("unique r(k). prefer higher r(s) nulls last.", "", "no", later),
        (
            "key r(k). prefer higher r(s).",
            "",
            "no",
            &format!("prefer higher r(s) nulls last at level 1. {later}"),
        ),
        // A row with no score stands between two others by its place.
        (
            &format!("key r(k). prefer higher r(s). {later}"),
            "",
            "no",
            "prefer higher r(s) nulls last at level 1.",
        ),
        (&format!("key r(k). prefer higher r(s) nulls last. {later}"), "", "yes", ""),
        (
            &format!("key r(k). prefer higher r(s) nulls last. {later}"),
            "--cycles down",
            "no",
            "prefer later r at level 1.",
        ),
        (
            &format!("key r(k). prefer higher r(s) nulls last. {later}"),
            "--cycles up",
            "no",
            "prefer later r at level 1.",
        ),
        (&format!("fd r(k -> v). prefer common r. {later}"), "", "yes", ""),
        (&format!("merge m(k -> v) from r. prefer reliable r(s). {later}"), "", "yes", ""),
        (&format!("key r(k). {TRUSTED}"), "", "no", later),
        (
            "facts q(k). deny :- r(k: ?k), q(?k).",
            "",
            "no",
            "prefer ?x over ?y at level 1 :- ?x = q(_), ?y = r(_, _, _).",
        ),
    ] {
        let (found, checked) = verdict(&Folder::with(&format!("facts r(k, v, s). {rules}")), flags);
        let remedy = checked["tie"]["remedy"]["line"].as_str().unwrap_or_default();
        assert_eq!((found.as_str(), remedy), (expected, line), "{rules} {flags}");
    }
    assert_eq!(verdict(&Folder::with(&format!("facts r(k, v, s). key r(k). {TRUSTED} {later}")), "").0, "no");
}

#[test]
fn an_unknown_verdict_says_why_and_fails_only_the_flag() {
    let folder = Folder::with("facts r(k: int, s: int). fd r(k -> s). [doubled] prefer higher r(s * 2).");
    let printed = folder.run("check p.rules").ok();
    assert!(
        printed.contains("decisive: unknown") && printed.contains("`doubled` has an expression"),
        "{printed}"
    );
    folder.run("check p.rules --fail-on-tie").exits(4);
}

#[test]
fn a_tie_in_the_data_fails_build_and_repair_writes_nothing() {
    let folder = Folder::with("facts r(k, v, s). fd r(k -> v). prefer higher r(s). r(1, 1, 1). r(1, 2, 1).");
    assert!(
        folder
            .run("build p.rules --fail-on-tie")
            .exits(4)
            .says(&["several pareto repairs"])
            .stdout
            .contains("2 facts")
    );
    folder.run("repair p.rules --fail-on-tie --out out").exits(4);
    assert!(!folder.path("out").exists());
    // A tie among rows that lose anyway leaves one repair.
    folder
        .write("p.rules", folder.text("p.rules") + " r(1, 3, 2).")
        .run("repair p.rules --fail-on-tie --out out")
        .ok();
    folder.run("build p.rules --fail-on-tie").ok();
    folder.run("build p.rules --fail-on-tie --repairs subset").exits(4);
}
