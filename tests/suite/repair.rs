//! `tiebreak repair`.

use std::collections::BTreeSet;

use fastrand::Rng;
use itertools::Itertools;

use crate::brute_force::{self, Instance, Set, has, set_of};
use crate::random_programs::program_of;
use crate::support::{Folder, cells, for_seeds, project};

/// The kept facts, after checking that each other one is removed for a true reason.
fn kept_in(folder: &Folder, out: &str, instance: &Instance) -> Set {
    let kept = cells(&[folder.parquet(&format!("{out}/f.parquet"))])
        .iter()
        .map(|row| row[0].parse().unwrap())
        .collect_vec();
    let removed = cells(&[folder.parquet(&format!("{out}/removed.parquet"))]);
    let ids = removed.iter().map(|row| row[8].parse::<usize>().unwrap());
    assert_eq!(
        kept.iter().copied().chain(ids.clone()).sorted().collect_vec(),
        (0..instance.facts).collect_vec()
    );
    let kept = set_of(kept);
    for (row, fact) in removed.iter().zip(ids) {
        let rivals = set_of(row[4].split(['[', ']', ',', ' ', ':', 'f']).filter_map(|id| id.parse().ok()));
        let outranked = brute_force::members(rivals).all(|rival| instance.priority.contains(&(rival, fact)));
        let reason = if rivals == 0 {
            "inconsistent"
        } else if rivals & !kept != 0 {
            "not_certain"
        } else if outranked {
            "beaten"
        } else {
            "tie"
        };
        assert!(
            row[2] == reason && instance.conflicts.contains(&(rivals | 1 << fact)),
            "{row:?} in {instance:?}"
        );
    }
    kept
}

#[test]
fn repairs_and_their_counts_equal_brute_force() {
    for_seeds(40, |seed| {
        let mut instance = Instance::random(&mut Rng::with_seed(seed), 8);
        let (folder, kind) = (Folder::with(&program_of(&instance)), brute_force::KINDS[seed as usize % 4]);
        for flags in ["", "--seed 1", "--seed 2"] {
            folder.run(&format!("repair p.rules --out one {flags}")).ok();
            assert!(
                instance.repairs("completion").contains(&kept_in(&folder, "one", &instance)),
                "{instance:?}"
            );
        }
        instance.priority.retain(|_| kind != "subset");
        let repairs = instance.repairs(kind);
        let count = folder.run(&format!("repair p.rules --count --repairs {kind} --format json")).json();
        assert!(count["count"] == repairs.len() && count["exact"] == true, "{count} for {instance:?}");
        folder.run(&format!("repair p.rules --keep iar --repairs {kind} --out iar")).ok();
        assert_eq!(
            kept_in(&folder, "iar", &instance),
            set_of((0..instance.facts).filter(|&fact| repairs.iter().all(|&repair| has(repair, fact))))
        );
        let said = folder.run(&format!("repair p.rules --all --limit 3 --repairs {kind} --out all")).ok();
        let written: BTreeSet<Set> = (1..=repairs.len().min(3))
            .map(|number| kept_in(&folder, &format!("all/{number}"), &instance))
            .collect();
        assert!(
            written.len() == repairs.len().min(3)
                && written.is_subset(&repairs)
                && !folder.path("all/4").exists()
        );
        assert_eq!(said.contains("there are more"), repairs.len() > 3);
    });
}

fn ties(keys: usize) -> Folder {
    Folder::with(&format!(
        r#"facts r from sql "SELECT i // 3 AS k, i AS v FROM range({}) t(i)". key r(k)."#,
        3 * keys
    ))
}

#[test]
fn a_seed_gives_another_repair_and_the_same_one_again() {
    let folder = ties(50);
    let [plain, again, seeded, seeded_again] = ["", "", "--seed 7", "--seed 7"].map(|flags| {
        assert!(
            folder.run(&format!("repair p.rules --out out {flags}")).ok().contains("100 choices were ties")
        );
        [folder.read("out/r.parquet"), folder.read("out/removed.parquet")]
    });
    assert!(plain == again && seeded == seeded_again && plain != seeded);
}

#[test]
fn a_count_is_exact_or_a_stated_bound() {
    let folder = ties(50);
    assert_eq!(folder.run("repair p.rules --count --format json").json()["count"], 3u128.pow(50).to_string());
    let said = folder.run("repair p.rules --count --limit 1").ok();
    assert!(said.starts_with("at least 1,125,899,906,842,624") && said.contains("lower bound"), "{said}");
}

#[test]
fn no_input_is_overwritten_or_joined_by_an_output() {
    let folder = Folder::new();
    folder
        .copy(&project("datasets/customers"), ".")
        .write("one.rules", r#"facts crm from "customers/crm.parquet". query crm(?x) :- crm(id: ?x)."#);
    let before = folder.read("customers/crm.parquet");
    std::os::unix::fs::symlink("customers", folder.path("link")).unwrap();
    for line in [
        "repair one.rules --out customers",
        "repair one.rules --out link",
        "query one.rules --out x/../customers",
        "report one.rules --out one.rules",
    ] {
        folder.run(line).fails(&["is an input"]);
    }
    folder.run("repair customers.rules --out customers").fails(&["would read it as an input"]);
    assert_eq!(
        (folder.read("customers/crm.parquet"), std::fs::read_dir(folder.path("customers")).unwrap().count()),
        (before, 3)
    );
    folder.run("repair customers.rules --out .").ok();
}

#[test]
fn ids_keep_their_place_and_a_relation_named_removed_its_rows() {
    let folder = Folder::with(r#"facts removed from "r.csv" id key. key removed(a)."#);
    folder.write("r.csv", "a,key,reason\n1,x,p\n1,y,q\n").run("repair p.rules --out out --format csv").ok();
    assert_eq!(folder.text("out/removed_2.csv"), "a,key,reason\n1,x,p\n");
    assert_eq!(
        folder.text("out/removed.csv"),
        "relation,id,reason,rule,beaten_by,preference,file,row,a,removed.reason\nremoved,y,tie,p.rules:1,[removed:x],,r.csv,2,1,q\n"
    );
}

#[test]
fn an_interval_is_written_as_text() {
    let folder = Folder::with("facts r from sql \"SELECT INTERVAL '1 month 2 days' AS span\".");
    folder.run("repair p.rules --out o").ok();
    let written = folder.parquet("o/r.parquet");
    assert_eq!(arrow::array::AsArray::as_string::<i32>(written.column(0)).value(0), "1 mons 2 days");
}

#[test]
fn partitions_read_back_as_the_repair_and_replace_the_earlier_ones() {
    let folder = Folder::with(r#"facts r from "r.csv". key r(id). facts other(a). other(1)."#);
    folder.write("r.csv", "id,place,day\n1,a/b =c%,2024-01-01\n1,x,2024-01-01\n2,,2024-01-02\n3,NULL,2024-01-01\n4,..,2024-01-01\n5,a/b =c%,2024-01-01\n");
    folder.write("back.rules", r#"facts r from "o/r"."#);
    let read_back = || {
        folder.run_with(&["sql", "back.rules", "SELECT id, place, day FROM data.r", "--format", "csv"]).ok()
    };
    let expected = || format!("id,place,day\n{}", folder.sql("FROM repaired.r"));
    folder.run("repair p.rules --out o --partition-by day,place").ok();
    assert_eq!(read_back(), expected());
    assert_eq!(folder.parquet("o/r/day=2024-01-01/place=a%2Fb%20%3Dc%25/part-0.parquet").num_rows(), 2);
    assert!(folder.path("o/other.parquet").is_file() && folder.path("o/removed.parquet").is_file());

    folder
        .write("r.csv", "id,place,day\n7,y,2025-01-01\n")
        .run("repair p.rules --out o --partition-by day")
        .ok();
    assert_eq!(read_back(), expected());
    folder.run("repair p.rules --out o --partition-by dya").fails(&["no column `dya`", "did you mean `day`"]);
    folder.run("repair back.rules --out o --partition-by day").fails(&["is an input"]);
    folder
        .write("o/r/mine.txt", "")
        .run("repair p.rules --out o --partition-by day")
        .fails(&["mine.txt", "would be lost"]);
}
