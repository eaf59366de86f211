//! Tombstones and foreign keys, which leave rows out once a repair is chosen, against their definitions.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use fastrand::Rng;
use itertools::Itertools;

use crate::brute_force::{self, KINDS, Set, has, set_of};
use crate::random_families::{ALL, FACTS, Family, RELATIONS};
use crate::support::{Folder, for_seeds, grades};

/// The lines of the three relations in a folder that `repair` wrote, by their ids.
fn written(folder: &Folder, out: &str) -> BTreeMap<usize, String> {
    let texts = RELATIONS.map(|name| folder.text(&format!("{out}/{name}.csv")));
    let lines = texts.iter().flat_map(|text| text.lines().skip(1));
    lines.map(|line| (line.split(',').next().unwrap().parse().unwrap(), line.into())).collect()
}

/// Each row that is not kept is removed, for a true reason. Returns the reasons.
fn assert_removed(family: &Family, folder: &Folder, out: &str, context: &str) -> Vec<String> {
    let (kept, removed) =
        (set_of(written(folder, out).into_keys()), folder.text(&format!("{out}/removed.csv")));
    let removed = removed.lines().skip(1).map(|line| line.split(',').collect_vec()).collect_vec();
    assert_eq!(
        removed.iter().map(|cells| 1 << cells[1].parse::<usize>().unwrap()).sum::<Set>(),
        ALL & !kept,
        "{context}"
    );
    for cells in &removed {
        let row = family.rows[cells[1].parse::<usize>().unwrap()];
        match cells[2] {
            "tombstone" => assert!(family.is_tombstone(row), "{cells:?}, {context}"),
            "orphan" => {
                assert!(!family.has_parents(row, kept) && !cells[4].is_empty(), "{cells:?}, {context}")
            }
            _ => {}
        }
    }
    removed.iter().map(|cells| cells[2].into()).collect()
}

#[test]
fn tombstones_and_foreign_keys_equal_brute_force() {
    let seen = Mutex::new(BTreeSet::new());
    for_seeds(100, |seed| {
        let (family, kind) = (Family::random(&mut Rng::with_seed(seed)), KINDS[seed as usize % 4]);
        let (folder, instance) = (family.folder(), family.instance(kind));
        let context = format!(
            "{kind}\n{}",
            ["p.rules", "p.csv", "c.csv", "g.csv"].map(|name| folder.text(name)).join("\n")
        );
        let run = |line: &str| folder.run(&format!("{line} --repairs {kind} --threads 1 --format csv")).ok();
        let survivors = |kind| instance.repairs(kind).into_iter().map(|repair| family.survivors(repair));
        let repairs: BTreeSet<Set> = survivors(kind).collect();

        run("query p.rules --semantics all --out graded");
        for query in ["rows", "some", "joined"] {
            let grade = |answer: &String| {
                brute_force::grade(&repairs, |set| family.answers(query, set).contains(answer))
            };
            let expected: BTreeMap<_, _> = family
                .answers(query, ALL)
                .iter()
                .map(|answer| (answer.clone(), grade(answer).to_string()))
                .collect();
            assert_eq!(grades(&folder.text(&format!("graded/{query}.csv"))), expected, "{query}, {context}");
            seen.lock().unwrap().extend(expected.into_values());
        }
        let (semantics, enough) =
            [("iar", &["iar"][..]), ("ar", &["iar", "ar"]), ("brave", &["iar", "ar", "brave"])]
                [seed as usize % 3];
        let expected = grades(&folder.text("graded/rows.csv"))
            .into_iter()
            .filter(|(_, grade)| enough.contains(&grade.as_str()));
        let listed = run(&format!("query p.rules rows --semantics {semantics}"));
        assert_eq!(
            listed.lines().skip(1).sorted().collect_vec(),
            expected.map(|(answer, _)| answer).collect_vec(),
            "{context}"
        );

        run(&format!("repair p.rules --out one --seed {seed}"));
        assert!(survivors("completion").contains(&set_of(written(&folder, "one").into_keys())), "{context}");
        run("repair p.rules --out certain --keep iar");
        assert_eq!(
            set_of(written(&folder, "certain").into_keys()),
            repairs.iter().fold(ALL, |all, own| all & own),
            "{context}"
        );
        seen.lock().unwrap().extend(
            ["one", "certain"].iter().flat_map(|out| assert_removed(&family, &folder, out, &context)),
        );

        run("repair p.rules --out graded --keep all");
        let holds =
            written(&folder, "graded").into_values().map(|line| line.rsplit(',').next().unwrap().to_string());
        let expected = (0..FACTS).map(|n| brute_force::grade(&repairs, |set| has(set, n)));
        assert_eq!(holds.collect_vec(), expected.collect_vec(), "{context}");

        run("repair p.rules --out most --keep most");
        let largest = instance.repairs(kind).into_iter().max_set_by_key(|repair| repair.count_ones());
        let most = set_of(written(&folder, "most").into_keys());
        assert!(largest.into_iter().any(|repair| family.survivors(repair) == most), "{context}");

        let count = instance.repairs(kind).len();
        if count <= 6 {
            run("repair p.rules --out all --all");
            let all =
                (1..=count).map(|number| set_of(written(&folder, &format!("all/{number}")).into_keys()));
            assert_eq!(all.sorted().collect_vec(), survivors(kind).sorted().collect_vec(), "{context}");
        }
        let explained = folder.run(&format!("explain p.rules some --repairs {kind} --format json")).json();
        assert_eq!(explained["holds"], grades(&folder.text("graded/some.csv"))[""], "{context}");
        assert_eq!(explained["complete"], true, "{context}");
    });
    let seen = seen.into_inner().unwrap();
    for wanted in ["iar", "ar", "brave", "none", "orphan", "tombstone", "inconsistent", "not_certain"] {
        assert!(seen.contains(wanted), "no input had `{wanted}`");
    }
}
