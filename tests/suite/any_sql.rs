//! A query in SQL means DuckDB's result on each repair, whichever method answers it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use fastrand::Rng;
use itertools::Itertools;

use crate::brute_force::{KINDS, Set};
use crate::random_families::Family;
use crate::random_queries::{Query, database_of, plain_line, with_extras};
use crate::support::{Folder, for_seeds};

/// A family with its repairs. It is settled for one seed in eight.
fn family(rng: &mut Rng, seed: u64) -> (Folder, &'static str, BTreeSet<Set>) {
    loop {
        let (family, kind) = (Family::random(rng), KINDS[rng.usize(..4)]);
        let repairs: BTreeSet<Set> =
            family.instance(kind).repairs(kind).into_iter().map(|own| family.survivors(own)).collect();
        if (repairs.len() == 1) == seed.is_multiple_of(8) && repairs.len() <= 24 {
            let folder = family.folder();
            with_extras(&folder);
            return (folder, kind, repairs);
        }
    }
}

/// The lines of `--semantics all` as `Query::expected` has them.
fn graded_lines(csv: &str) -> Vec<String> {
    let header = csv.lines().next().unwrap().to_string();
    let line = |line: &str| {
        let mut cells = line.split(',').collect_vec();
        let grade = if header.ends_with("holds") { cells.pop().unwrap() } else { "iar" };
        if header.contains(",tight") {
            assert_eq!(cells.pop(), Some("true"));
        }
        (grade != "none").then(|| plain_line(cells.into_iter().chain([grade])))
    };
    csv.lines().skip(1).filter_map(line).sorted().collect()
}

#[test]
fn each_method_gives_what_duckdb_gives_on_every_repair() {
    let seen = Mutex::new(BTreeMap::<&str, usize>::new());
    for_seeds(204, |seed| {
        let mut rng = Rng::with_seed(seed);
        let (folder, kind, repairs) = family(&mut rng, seed);
        let query = Query::random(&mut rng, seed as usize);
        let expected = query.expected(&database_of(&folder), &repairs);
        for method in ["each", "translator"] {
            let line = format!(
                "query p.rules --semantics all --format csv --threads 1 --repairs {kind} --sql-method {method} --sql"
            );
            let run = folder.run_with(&line.split(' ').chain([query.sql.as_str()]).collect_vec());
            let context =
                format!("seed {seed}: {line} \"{}\"\n{}{}", query.sql, run.stderr, folder.text("p.rules"));
            let outcome = match method {
                "translator" if run.stderr.starts_with("error: no exact method takes") => "refused",
                "each" if repairs.len() == 1 => "once",
                _ => method,
            };
            if outcome != "refused" {
                assert_eq!(run.code, Some(0), "{context}");
                assert_eq!(graded_lines(&run.stdout), expected, "{context}");
            }
            *seen.lock().unwrap().entry(outcome).or_default() += 1;
        }
    });
    let seen = seen.into_inner().unwrap();
    assert!(seen.len() == 4 && seen["translator"] > seen["refused"], "{seen:?}");
}

#[test]
fn plain_gives_duckdbs_rows_only_if_every_repair_does() {
    let seen = Mutex::new(BTreeSet::new());
    for_seeds(102, |seed| {
        let mut rng = Rng::with_seed(seed + 1_000_000);
        let (folder, kind, repairs) = family(&mut rng, seed);
        let (query, database) = (Query::random(&mut rng, seed as usize), database_of(&folder));
        let same = repairs.iter().map(|&kept| query.lines_on(&database, kept)).all_equal_value().ok();
        for method in ["each", "translator"] {
            let line = format!(
                "query p.rules --plain --format csv --threads 1 --repairs {kind} --sql-method {method} --sql"
            );
            let run = folder.run_with(&line.split(' ').chain([query.sql.as_str()]).collect_vec());
            let context =
                format!("seed {seed}: {line} \"{}\"\n{}{}", query.sql, run.stderr, folder.text("p.rules"));
            let lines = query.in_order(run.stdout.lines().skip(1).map(|line| plain_line(line.split(','))));
            match run.code {
                Some(0) => assert_eq!(Some(lines), same, "{context}"),
                // The ends may fail to prove that nothing varies, but they never prove it wrongly.
                Some(3) => assert!(
                    run.stdout.is_empty() && (same.is_none() || run.stderr.contains("may differ")),
                    "{context}"
                ),
                _ => assert!(method == "translator" && run.stderr.contains("no exact method"), "{context}"),
            }
            seen.lock().unwrap().insert((method, run.code, repairs.len() > 1));
        }
    });
    let (seen, wanted) =
        (seen.into_inner().unwrap(), ["each", "translator"].into_iter().cartesian_product([0, 3]));
    assert!({ wanted }.all(|(method, code)| seen.contains(&(method, Some(code), true))), "{seen:?}");
}

#[test]
fn rows_with_no_measure_may_be_ordered_by_what_they_do_not_show() {
    let folder = Folder::with("facts r(k, v). r(1, 5). r(1, 6). r(2, 7). key r(k).");
    for (sql, expected) in [
        ("SELECT k, v FROM r ORDER BY k - v", "1,6,brave 2,7,iar 1,5,brave"),
        ("SELECT k FROM (SELECT k, v FROM r ORDER BY v)", "1,ar 2,iar"),
    ] {
        assert_eq!(folder.graded(&["--sql-method", "translator", "--sql", sql]), expected);
    }
}
