//! `repair --correct` and `--fill`: consistent, undoable, and the same as a search with no index and no pruning.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use itertools::Itertools;

use crate::random_tables::Table;
use crate::support::{Folder, csv_line, for_seeds};

type Record = BTreeMap<String, String>;

/// Right up to the first cell that has a comma.
fn records(folder: &Folder, file: &str) -> Vec<Record> {
    let text = folder.text(file);
    let mut lines = text.lines().map(|line| line.split(',').map(String::from));
    let names = lines.next().unwrap();
    lines.map(|cells| names.clone().zip(cells).collect()).collect()
}

/// The files of relations whose rows have their ids in the column `n`. Returns the reasons of the changes.
fn assert_undoable(folder: &Folder, relations: &[&str], context: &str) -> Vec<String> {
    let (changes, removed) = (records(folder, "out/changes.csv"), records(folder, "out/removed.csv"));
    for &relation in relations {
        let by_id = |file: String| -> BTreeMap<String, Record> {
            records(folder, &file).into_iter().map(|row| (row["n"].clone(), row)).collect()
        };
        let (input, output) = (by_id(format!("{relation}.csv")), by_id(format!("out/{relation}.csv")));
        let mut undone = output.clone();
        for change in changes.iter().filter(|own| own["relation"] == relation) {
            let (id, column) = (&change["id"], &change["column"]);
            assert_eq!(output[id][column], change["new"], "{context}");
            assert_eq!(output[&change["agrees_with"]][column], change["new"], "{context}");
            assert!(change["old"] != change["new"] && change["agrees_with"] != *id, "{context}");
            assert_eq!(change["row"].parse::<u32>().unwrap(), id.parse::<u32>().unwrap() + 1, "{context}");
            undone.get_mut(id).unwrap().insert(column.clone(), change["old"].clone());
        }
        for row in removed.iter().filter(|own| own["relation"] == relation) {
            assert!(undone.insert(row["id"].clone(), input[&row["id"]].clone()).is_none(), "{context}");
        }
        assert_eq!(undone, input, "{context}");
    }
    changes.into_iter().map(|change| change["reason"].clone()).collect()
}

#[test]
fn the_output_of_a_random_program_is_consistent_and_can_be_undone() {
    let reasons = std::sync::Mutex::new(Vec::new());
    for_seeds(100, |seed| {
        let mut rng = Rng::with_seed(seed);
        let rows = rng.usize(5..40);
        let mut table = Table::random(&mut rng, rows, [5, 6, 9, 9, 3, 3, 3], 4);
        table.add_dependency(&mut rng);
        let (program, folder) = (table.program(), Folder::with(&table.program()));
        let flags =
            ["--correct", "--fill", "--correct --fill", "--correct --fill --seed 3"][seed as usize % 4];
        let line = format!("repair p.rules --format csv {flags} --out");
        folder.write("r.csv", table.csv()).run(&format!("{line} out")).ok();
        let found = assert_undoable(&folder, &["r"], &program);
        reasons.lock().unwrap().extend(found);

        folder.run(&format!("{line} other --threads 1 --route pairs")).ok();
        for file in ["r.csv", "changes.csv"] {
            assert_eq!(
                folder.text(&format!("out/{file}")),
                folder.text(&format!("other/{file}")),
                "{program}"
            );
        }
        let mut kept = BTreeSet::new();
        for line in folder.text("out/r.csv").lines().skip(1) {
            let cells = line.split(',').map(|cell| cell.parse::<i64>().ok()).collect_vec();
            kept.insert(cells[0].unwrap() as usize);
            table.rows[cells[0].unwrap() as usize].copy_from_slice(&cells[1..]);
        }
        let broken = table.conflicts().into_keys().find(|(x, y)| kept.contains(x) && kept.contains(y));
        assert_eq!(broken, None, "{program}");
    });
    let counts = reasons.into_inner().unwrap().into_iter().counts();
    assert!(counts.len() == 3 && counts.values().all(|&count| count >= 20), "{counts:?}");
}

fn random_rows<const N: usize>(rng: &mut Rng, domains: [i64; N], nulls: u8) -> Vec<[Option<i64>; N]> {
    let rows = rng.usize(4..30);
    (0..rows).map(|_| domains.map(|size| (rng.u8(..100) >= nulls).then(|| rng.i64(0..size)))).collect()
}

fn csv<const N: usize>(rows: &[[Option<i64>; N]]) -> String {
    let lines = rows.iter().enumerate().map(|(n, row)| format!("{n},{}\n", csv_line(row)));
    format!("n,{}\n{}", ["a", "b", "c", "d"][..N].join(","), { lines }.join(""))
}

#[test]
fn no_change_leaves_an_orphan_a_tombstone_or_a_violation_across_tables() {
    const RULES: [&str; 10] = [
        "foreign key s(b) -> r(a).",
        "foreign key s(a) where c > 0 -> r(c).",
        "foreign key r(b) -> t(a).",
        "tombstone r(b = 1).",
        "tombstone s(c = 2).",
        "deny :- r(a: ?a, b: ?b), s(a: ?a, b: ?b).",
        "deny :- r(b: ?x), s(b: ?x, c: ?y), t(a: ?y, b: 0).",
        "high(?b) :- r(b: ?b, c: 3). deny :- high(?x), s(c: ?x).",
        "fd r(b -> c).",
        "prefer common r.",
    ];
    let changes = AtomicUsize::new(0);
    for_seeds(50, |seed| {
        let (mut rng, folder) = (Rng::with_seed(seed), Folder::new());
        let sources = ["r", "s", "t"].map(|name| {
            folder.write(&format!("{name}.csv"), csv(&random_rows(&mut rng, [6, 7, 5], 15)));
            format!("facts {name}(a: int, b: int, c: int) from \"@{name}.csv\" id n.")
        });
        let rules = rng.choose_multiple(RULES, 3).join(" ");
        let program = format!("{} fd r(a -> b). fd s(a -> b, c). {rules}", sources.join(" "));
        folder.write("p.rules", program.replace('@', "")).write("again.rules", program.replace('@', "out/"));
        folder.run("repair p.rules --correct --fill --format csv --out out").ok();
        changes.fetch_add(assert_undoable(&folder, &["r", "s", "t"], &program).len(), Ordering::Relaxed);
        let again = folder.run("repair again.rules --out again").ok();
        assert!(again.contains("and removed 0,"), "{again}{program}");
    });
    assert!(changes.into_inner() > 100);
}

type Row = [Option<i64>; 4];
type Fd = (&'static [usize], usize);

/// The method in its plainest form.
struct Naive<'a> {
    fds: &'a [Fd],
    kept: Vec<Row>,
}

fn same_group(left: &[usize], one: &Row, other: &Row) -> bool {
    left.iter().all(|&at| one[at].is_some() && one[at] == other[at])
}

impl Naive<'_> {
    /// Each `fd` that a row breaks, with a kept row that it breaks it with.
    fn breaches(&self, row: &Row) -> Vec<(Fd, Row)> {
        let all = self.fds.iter().copied().cartesian_product(self.kept.iter().copied());
        let differs = |at: usize, other: &Row| row[at].zip(other[at]).is_some_and(|(a, b)| a != b);
        all.filter(|((left, right), other)| same_group(left, row, other) && differs(*right, other)).collect()
    }

    /// Each change is a column, and the left side in which the row must go on agreeing with another.
    fn extend(&self, row: Row, changes: Vec<(usize, &[usize], Row)>, found: &mut BTreeSet<(usize, Row)>) {
        let breaches = self.breaches(&row);
        let is_justified = |(column, left, other): &(usize, &[usize], Row)| {
            let mut givers = self.fds.iter().filter(|fd| fd.1 == *column).cartesian_product(&self.kept);
            same_group(left, &row, other)
                || givers.any(|(fd, own)| same_group(fd.0, &row, own) && own[*column].is_some())
        };
        if breaches.is_empty() && changes.iter().all(is_justified) {
            found.insert((changes.len(), row));
        }
        for ((left, right), other) in breaches.into_iter().unique_by(|(fd, _)| *fd) {
            if changes.iter().all(|change| change.0 != right) {
                let mut changed = row;
                changed[right] = other[right];
                self.extend(changed, [&changes[..], &[(right, left, other)]].concat(), found);
            }
        }
    }

    fn mended(&self, row: Row) -> Option<Row> {
        let mut found = BTreeSet::new();
        self.extend(row, Vec::new(), &mut found);
        for (((left, right), _), other) in self.breaches(&row).into_iter().cartesian_product(&self.kept) {
            for &column in left {
                let mut moved = row;
                moved[column] = other[column];
                if same_group(left, &moved, other) && other[right] == row[right] {
                    self.extend(moved, vec![(column, left, *other)], &mut found);
                }
            }
        }
        found
            .into_iter()
            .min_set_by_key(|(changes, _)| *changes)
            .into_iter()
            .exactly_one()
            .ok()
            .map(|own| own.1)
    }
}

#[test]
fn each_row_gets_the_one_smallest_set_of_changes() {
    const FDS: [Fd; 7] = [(&[0], 1), (&[0], 2), (&[0], 3), (&[1], 2), (&[2], 0), (&[0, 1], 3), (&[3, 2], 1)];
    let outcomes = [0, 1].map(|_| AtomicUsize::new(0));
    for_seeds(200, |seed| {
        let mut rng = Rng::with_seed(seed);
        let (count, nulls) = (rng.usize(1..=4), [0, 0, 15][rng.usize(..3)]);
        let fds = if seed % 4 == 0 { FDS[..3].to_vec() } else { rng.choose_multiple(FDS, count) };
        let rows = random_rows(&mut rng, [6, 5, 7, 3], nulls);
        let (mut naive, mut expected) = (Naive { fds: &fds, kept: Vec::new() }, BTreeMap::new());
        // With no preference, the repair takes the rows as they stand, and so do the corrections.
        for mends in [false, true] {
            for (n, &row) in rows.iter().enumerate() {
                let fits = || naive.breaches(&row).is_empty().then_some(row);
                if !expected.contains_key(&n) {
                    let outcome = if mends { naive.mended(row) } else { fits() };
                    outcomes[usize::from(outcome.is_some())].fetch_add(mends.into(), Ordering::Relaxed);
                    naive.kept.extend(outcome);
                    expected.extend(outcome.map(|row| (n, row)));
                }
            }
        }
        let name = |&at: &usize| ["a", "b", "c", "d"][at];
        let rules = fds
            .iter()
            .map(|(left, right)| format!("fd r({} -> {}).", left.iter().map(name).join(", "), name(right)));
        let program = format!("facts r from \"r.csv\". {}", { rules }.join(" "));
        let printed = Folder::with(&program)
            .write("r.csv", csv(&rows))
            .run("repair p.rules --correct --format csv")
            .ok();
        let expected = expected.iter().map(|(n, row)| format!("{n},{}\n", csv_line(row))).join("");
        assert_eq!(printed, format!("n,a,b,c,d\n{expected}"), "{program}\n{}", csv(&rows));
    });
    assert!(outcomes.into_iter().all(|count| count.into_inner() > 200));
}

fn changes(program: &str) -> String {
    Folder::with(program)
        .sql(r#"SELECT id, "column", old, new, reason, agrees_with FROM changes ORDER BY ALL"#)
}

#[test]
fn a_change_is_a_tie_if_another_repair_has_another_value() {
    let rows = r#"facts r(k, v, s). fd r(k -> v). prefer higher r(s). r(1, "a", 2). r(1, "c", 1)."#;
    assert_eq!(changes(rows), "r:2,v,c,a,beaten,r:1\n");
    // The second row loses in every repair, but not always to the same value.
    assert_eq!(changes(&format!(r#"{rows} r(1, "b", 2)."#)), "r:2,v,c,a,tie,r:1\nr:3,v,b,a,tie,r:1\n");
}

#[test]
fn the_better_of_two_losers_gives_the_value_that_the_winner_lacks() {
    let program = r#"facts r(k, v, w, s). fd r(k -> v, w). prefer higher r(s).
        r(1, "c", "worst", 1). r(1, "b", "second", 2). r(1, "a", null, 3)."#;
    assert_eq!(
        Folder::with(program).sql(r#"SELECT id, new FROM changes WHERE "column" = 'w' ORDER BY id"#),
        "r:1,second\nr:3,second\n"
    );
}

#[test]
fn a_filled_cell_leads_to_the_next_and_a_delete_keeps_its_key() {
    let chain = r#"facts r(zip, city, land). fd r(city -> land). fd r(zip -> city).
        r(1, null, null). r(1, "Oslo", null). r(2, "Oslo", "NO")."#;
    assert_eq!(
        changes(chain),
        "r:1,city,,Oslo,filled,r:2\nr:1,land,,NO,filled,r:3\nr:2,land,,NO,filled,r:3\n"
    );
    let feed = r#"facts r(k, op). fd r(k -> op). tombstone r(op = "delete"). prefer later r.
        r(1, "put"). r(1, "delete"). r(2, "put")."#;
    assert_eq!(changes(feed), "");
}

#[test]
fn a_child_comes_back_with_its_corrected_parent() {
    let folder = Folder::with(
        r#"facts shop(id, zip, city). facts sale(shop). fd shop(zip -> city). foreign key sale(shop) -> shop(id).
        shop(1, 7, "Oslo"). shop(2, 7, "Olso"). sale(2)."#,
    );
    assert!(folder.run("repair p.rules --out out").ok().starts_with("kept 1 row and removed 2"));
    assert!(folder.run("repair p.rules --out out --correct").ok().starts_with("kept 3 rows and removed 0"));
}

#[test]
fn a_changed_cell_keeps_its_spelling_and_a_relation_may_be_called_changes() {
    let folder =
        Folder::with(r#"facts changes from "c.csv". fd changes(lower(k) -> price). prefer common changes."#);
    folder.write("c.csv", "k,price\na,1.50\nA,1.50\na,2.250\n");
    folder.run("repair p.rules --correct --out out --format csv --db f.duckdb").ok();
    assert_eq!(folder.text("out/changes_2.csv"), "k,price\na,1.50\nA,1.50\na,1.50\n");
    assert!(
        folder
            .text("out/changes.csv")
            .ends_with("changes,changes:3,price,2.250,1.50,beaten,p.rules:1,changes:1,c.csv,3\n")
    );
    let stored = "SELECT (SELECT count(*) FROM repaired.changes), (SELECT count(*) FROM removed), count(*) FROM main.changes";
    let connection = duckdb::Connection::open(folder.path("f.duckdb")).unwrap();
    assert_eq!(connection.query_row(stored, [], |row| <(i64, i64, i64)>::try_from(row)), Ok((3, 0, 1)));
    folder.run("repair p.rules --out plain").ok();
    assert!(folder.path("plain/changes.parquet").exists());
}

#[test]
fn flags_that_have_no_one_repair_or_no_fd_say_so() {
    let folder = Folder::with("facts r(k, v). key r(k). r(1, 1). r(1, 2).");
    folder.run("repair p.rules --correct --keep iar").exits(2).says(&["change one repair"]);
    folder.run("repair p.rules --fill --count").exits(2);
    folder.run("repair p.rules --correct --out out").exits(0).says(&["no cell can change"]);
    assert_eq!(folder.parquet("out/changes.parquet").num_columns(), 10);
}
