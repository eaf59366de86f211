//! Other tools' inputs: `convert` and `filter`.

use fastrand::Rng;
use itertools::Itertools;
use serde_json::json;

use crate::brute_force::{self, Instance, members, set_of};
use crate::support::{Folder, for_seeds, grades};

pub const DATA: &str = "data(1). apr(1, a). data(2). fpr(2, a). data(3). cleric(3, a). data(4). teach(4, a, \"c d\").\n\
    data(5). cleric(5, b). data(6). apr(6, b). data(7). unused(7, 0).\n";
pub const RULES: &str = "%* constraints *% level(1). level(2).\n\
    conf_init((I0, I1)) :- apr(I0, X), fpr(I1, X).\n\
    inConf_init((I0, I1), I0) :- apr(I0, X), fpr(I1, X).\n\
    conf_init((I0, I1)) :- cleric(I0, X), apr(I1, Y), X = Y.\n\
    pref_init(X, Y, 1) :- inConf(C, X), inConf(C, Y), date(X, Dx), date(Y, Dy), Dx > Dy.\n\
    pref_init(X, Y, 2) :- inConf(C, X), inConf(C, Y), cleric(X, P), not teach(_, P, _).\n\
    cause((X,), (I0,)) :- apr(I0, X).\n\
    inCause((I0,), I0) :- apr(I0, X).\n\
    cause((X), (I0, I1)) :- fpr(I0, X), teach(I1, X, \"c d\").\n";

#[test]
fn the_papers_programs_become_one_of_ours() {
    let (folder, meta) = (Folder::new(), "date(1, 2014). date(2, 2025).\n");
    folder
        .write("data.lp", DATA)
        .write("meta.lp", meta)
        .write("q.lp", RULES)
        .write("all/q.lp", [DATA, meta, RULES].concat());
    for files in ["meta.lp q.lp data.lp", "all/q.lp"] {
        folder.run(&format!("convert {files} --out out")).ok();
        assert_eq!(
            folder.run("query out/program.rules q --semantics all --format csv").ok(),
            "X,holds\na,iar\nb,none\n"
        );
        let summary = folder.run("build out/program.rules --format json").json();
        assert_eq!([&summary["facts"], &summary["conflicts"], &summary["priority"]], [7, 3, 2]);
    }
}

#[test]
fn what_cannot_be_translated_is_an_error_with_its_line() {
    let rules = [
        ("p(X) :- apr(X, _).", "its head"),
        ("conf_init((I,)) :- apr(I, X), not fpr(_, X).", "`not`"),
        (
            "conf_init((I,)) :- apr(I, X), fpr(J, X), J > 1.\nconf_init((J,)) :- fpr(J, z).",
            "must list the id",
        ),
        ("conf_init((I,)) :- apr(I, X), X > Y + 1.", "no arithmetic"),
        ("pref_init(X, Y, 1) :- apr(X, P), apr(Y, P).", "inConf(C, X)"),
        ("inConf_init((I,), I) :- apr(I, a).", "same body"),
    ];
    for (rule, cause) in rules {
        let folder = Folder::new();
        folder
            .write("in.lp", format!("{DATA}{rule}"))
            .run("convert in.lp --out out")
            .fails(&["in.lp:3", cause]);
        assert!(!folder.path("out/program.rules").exists());
    }
}

pub const HOLOCLEAN: &str = "t1&t2&EQ(t1.Zip Code,t2.Zip Code)&IQ(t1.city,t2.city)\n\n\
    t1&t2&EQ(t1.city,t2.city)&GT(t1.pay,t2.pay)&LT(t1.tax,t2.tax)\nt1&EQ(t1.city,\"a&b, c\")&LTE(t1.pay,\"0\")\n";

#[test]
fn holocleans_constraints_become_ours() {
    let folder = Folder::new();
    folder.write("t.csv", "Zip Code,city,pay,tax\n01,x,1,5\n01,y,1,1\n02,x,10,2\n03,\"a&b, c\",0,0\n");
    for form in crate::input_files::saved_forms(HOLOCLEAN) {
        folder.write("c.txt", form).run("convert c.txt t.csv --out out").ok();
        assert_eq!(
            folder.run("build out/program.rules --format json").json()["conflicts_by_size"],
            json!({"1": 1, "2": 2})
        );
    }
    assert!(folder.text("out/program.rules").contains("fd t(`Zip Code` -> city)."));
    folder
        .write("c.txt", "t1&t2&SIM(t1.city,t2.city)\nt1&EQ(t1.town,\"x\")")
        .run("convert c.txt t.csv --out out")
        .fails(&["c.txt:1", "SIM", "c.txt:2", "no column `town`"]);
}

#[test]
fn filter_equals_brute_force_in_both_forms() {
    for_seeds(60, |seed| {
        let (mut rng, folder, kind) =
            (Rng::with_seed(seed), Folder::new(), brute_force::KINDS[seed as usize % 4]);
        let instance = Instance::random(&mut rng, 8);
        let answers = (0..6)
            .map(|_| {
                (0..rng.usize(1..=3))
                    .map(|_| set_of((0..2).map(|_| rng.usize(..instance.facts + 1))))
                    .collect_vec()
            })
            .collect_vec();
        // Conflicts that are not minimal must make no difference.
        let conflicts = instance.conflicts.iter().flat_map(|&set| [set, set | 1 << (seed % 3)]);
        let conflicts = conflicts.enumerate().flat_map(|(at, set)| {
            members(set).map(move |fact| format!("conf({at}). inConf({at}, {fact}).\n"))
        });
        folder.write(
            "c.lp",
            conflicts
                .chain(instance.priority.iter().map(|(better, worse)| format!("pref({better}, {worse}).\n")))
                .join(""),
        );
        let causes = answers
            .iter()
            .enumerate()
            .flat_map(|(answer, causes)| causes.iter().enumerate().map(move |(at, &set)| (answer, at, set)));
        folder.write(
            "a.lp",
            causes
                .flat_map(|(answer, at, set)| {
                    members(set).map(move |fact| {
                        format!("cause({answer}, {at}). inCause({answer}, {at}, \"{fact}\").\n")
                    })
                })
                .join(""),
        );
        let lists = |causes: &Vec<u32>| causes.iter().map(|&set| members(set).collect_vec()).collect_vec();
        folder.write(
            "a.json",
            json!(answers.iter().map(lists).enumerate().collect::<std::collections::BTreeMap<_, _>>())
                .to_string(),
        );
        let unbeaten = |fact: usize| {
            let rival = |other: &usize| {
                instance.conflicts.contains(&set_of([fact, *other]))
                    && !instance.priority.contains(&(fact, *other))
            };
            (fact, (0..instance.facts).filter(rival).map(|other| other.to_string()).collect_vec())
        };
        folder.write(
            "c.json",
            json!((0..instance.facts).map(unbeaten).collect::<std::collections::BTreeMap<_, _>>())
                .to_string(),
        );

        let repairs = instance.repairs(kind);
        let grade = |causes: &Vec<u32>| {
            brute_force::grade(&repairs, |set| {
                causes.iter().any(|cause| cause & !(set | 1 << instance.facts) == 0)
            })
        };
        let binary = instance.conflicts.iter().all(|set| set.count_ones() <= 2);
        for (conflicts, causes) in [("c.lp", "a.lp"), (if binary { "c.json" } else { "c.lp" }, "a.json")] {
            let csv = folder.run(&format!("filter --conflicts {conflicts} --causes {causes} --repairs {kind} --semantics all --format csv")).ok();
            assert_eq!(
                grades(&csv).into_values().collect_vec(),
                answers.iter().map(grade).collect_vec(),
                "{kind} from {conflicts}: {instance:?}"
            );
        }
    });
}

#[test]
fn filter_writes_what_orbits_does_and_refuses_a_cycle() {
    let folder = Folder::new();
    folder
        .write("c.json", r#"{"a": ["b"]}"#)
        .write("q.json", r#"{"x": [["a"]], "y": [["b"]]}"#)
        .write("yes.lp", "cause(0). inCause(0, b).");
    assert_eq!(
        folder.run("filter --conflicts c.json --causes q.json --orbits-output o.json --format csv").ok(),
        "answer,holds\ny,ar\n"
    );
    assert_eq!(folder.text("o.json"), r#"["y"]"#);
    assert_eq!(
        folder.run("filter --conflicts c.json --causes yes.lp --semantics all --format csv").ok(),
        "answer,holds\nyes,iar\n"
    );
    folder
        .write("c.json", r#"{"a": ["b"], "b": ["c"], "c": ["a"]}"#)
        .run("filter --conflicts c.json --causes q.json")
        .fails(&["cycle: b > a > c > b"]);
}
