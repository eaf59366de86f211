//! Shapes that break naive algorithms, and settings that must not change a result.

use itertools::Itertools;

use crate::brute_force::{KINDS, STRATEGIES};
use crate::support::{Folder, grades};

fn tally(program: &str, flags: &str) -> String {
    let csv = Folder::with(program).run(&format!("query p.rules --semantics all --format csv {flags}")).ok();
    grades(&csv)
        .into_values()
        .counts()
        .into_iter()
        .sorted()
        .map(|(grade, count)| format!("{count} {grade}"))
        .join(", ")
}

const CHAIN: &str = r#"facts f from sql "SELECT i, i + 1 AS next FROM range(100000) t(i)". deny :- f(_, ?i), f(?i, _). query q(?i) :- f(?i, _)."#;

#[test]
fn a_long_chain_of_preferences_needs_no_deep_stack() {
    for kind in ["pareto", "completion", "global"] {
        assert_eq!(
            tally(&format!("{CHAIN} prefer lower f(i)."), &format!("--repairs {kind}")),
            "50000 iar, 50000 none"
        );
    }
    // One more conflict, at a later level, closes the chain into a cycle through every fact.
    let ring = format!(
        "{CHAIN} prefer ?x over ?y :- ?x = f(_, ?i), ?y = f(?i, _). deny :- f(0, _), f(99999, _). prefer ?x over ?y at level 2 :- ?x = f(99999, _), ?y = f(0, _)."
    );
    for strategy in STRATEGIES {
        assert_eq!(
            Folder::with(&ring).run(&format!("build p.rules --format json --cycles {strategy}")).json()["priority"],
            99_999
        );
    }
}

#[test]
fn one_giant_component_with_no_preferences() {
    assert_eq!(tally(CHAIN, ""), "100000 brave");
}

#[test]
fn a_hub_in_100000_conflicts() {
    let hub = r#"facts spoke from sql "FROM range(100000)". hub(-1). deny :- hub(_), spoke(_). query q(?i) :- spoke(?i). query q(?i) :- hub(?i)."#;
    for kind in KINDS {
        assert_eq!(tally(hub, &format!("--repairs {kind}")), "100001 brave");
    }
    assert_eq!(tally(&format!("{hub} prefer ?x over ?y :- ?x = spoke(7)."), ""), "100000 iar, 1 none");
}

#[test]
fn an_answer_with_100000_causes() {
    let pairs = r#"facts r from sql "SELECT i // 2 AS k, i % 2 AS v FROM range(200000) t(i)". key r(k). query q() :- r(_, 1)."#;
    for kind in KINDS {
        assert_eq!(tally(pairs, &format!("--repairs {kind}")), "1 brave");
        assert_eq!(tally(&format!("{pairs} query q() :- r(5, 0)."), &format!("--repairs {kind}")), "1 ar");
    }
}

#[test]
fn batches_and_threads_change_no_byte() {
    let folder = Folder::with(
        r#"facts r from sql "SELECT i // 9 AS k, hash(i) % 7 AS v, hash(i + 1) % 3 AS a, hash(i + 2) % 4 AS b FROM range(90000) t(i)".
        fd r(k -> v). prefer higher r(a). prefer ?x over ?y at level 2 :- ?x = r(k: 9999, b: ?m), ?y = r(b: ?n), ?m > ?n.
        prefer lower r(v) at level 3. query q(?k, ?v) :- r(k: ?k, v: ?v)."#,
    );
    for strategy in ["grounded", "up"] {
        let [free, limited] = ["--threads 3", "--threads 1 --memory-limit 100MB"].map(|flags| {
            let run = |command: &str| folder.run(&format!("{command} --cycles {strategy} {flags}")).ok();
            let printed = [
                run("build p.rules --format json"),
                run("query p.rules --semantics all --out o"),
                run("repair p.rules --seed 3 --out o"),
            ];
            (printed, ["q", "r", "removed"].map(|name| folder.read(&format!("o/{name}.parquet"))))
        });
        assert_eq!(free.0, limited.0);
        assert!(free.1 == limited.1);
    }
}
