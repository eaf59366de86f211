//! `prefer reliable`, against its formulas in floating point.

use std::collections::BTreeMap;

use fastrand::Rng;
use itertools::Itertools;

use crate::support::{Folder, csv_line, for_seeds};

/// An item, a source and two fields.
type Claim = [Option<i64>; 4];
/// By field and item, then by value: the sources.
type Votes = BTreeMap<(usize, Option<i64>), BTreeMap<i64, Vec<Option<i64>>>>;
type Beliefs = BTreeMap<(usize, Option<i64>), BTreeMap<i64, f64>>;

fn votes(claims: &[Claim], null_is_a_key: bool) -> Votes {
    let mut votes = Votes::new();
    for (claim, field) in claims.iter().cartesian_product([2, 3]) {
        if let Some(value) = claim[field].filter(|_| null_is_a_key || claim[0].is_some()) {
            votes.entry((field, claim[0])).or_default().entry(value).or_default().push(claim[1]);
        }
    }
    votes
}

fn learn(votes: &Votes) -> (BTreeMap<Option<i64>, f64>, Beliefs) {
    let normalized = |score: &dyn Fn(&[Option<i64>], f64) -> f64| -> Beliefs {
        let cell = |values: &BTreeMap<i64, Vec<_>>| {
            let total = values.values().map(Vec::len).sum::<usize>() as f64;
            let sum: f64 = values.values().map(|sources| score(sources, total)).sum();
            values.iter().map(|(&value, sources)| (value, score(sources, total) / sum)).collect()
        };
        votes.iter().map(|(&key, values)| (key, cell(values))).collect()
    };
    let (mut accuracies, mut beliefs) = (BTreeMap::new(), normalized(&|sources, _| sources.len() as f64));
    for _ in 0..5 {
        let mut claims = Vec::new();
        for (key, values) in votes {
            for (value, sources) in values {
                claims.extend(sources.iter().map(|&source| (source, beliefs[key][value])));
            }
        }
        let mean = claims.iter().map(|claim| claim.1).sum::<f64>() / claims.len() as f64;
        let accuracy = |own: Vec<f64>| (own.iter().sum::<f64>() + 2.0 * mean) / (own.len() + 2) as f64;
        let by_source = claims.into_iter().into_group_map().into_iter();
        accuracies = by_source.map(|(source, own)| (source, accuracy(own).clamp(0.01, 0.99))).collect();
        beliefs = normalized(&|sources, total| {
            let odds: f64 = sources.iter().map(|own| accuracies[own] / (1.0 - accuracies[own])).product();
            let count = sources.len() as f64;
            odds / count.powf(count) / (total - count).powf(total - count)
        });
    }
    (accuracies, beliefs)
}

fn random_claims(rng: &mut Rng) -> (Vec<Claim>, Folder) {
    let claim = |_| {
        let (item, source) = (rng.i64(0..8), rng.i64(0..5));
        let mut value = || if rng.i64(0..6) > source { item } else { rng.i64(0..3) };
        [item, source, value(), value()].map(|cell| (rng.u8(..12) > 0).then_some(cell))
    };
    let (claims, folder) = ((0..50).map(claim).collect_vec(), Folder::new());
    folder
        .write("r.csv", format!("item,source,a,b\n{}\n", claims.iter().map(|own| csv_line(own)).join("\n")));
    (claims, folder)
}

#[test]
fn accuracies_and_winners_are_those_of_the_formulas() {
    for_seeds(24, |seed| {
        let (claims, folder) = random_claims(&mut Rng::with_seed(seed));
        let is_merged = seed % 2 == 0;
        let rules =
            if is_merged { "merge m(item -> a, b) from r." } else { "fd r(item -> a). fd r(item -> b)." };
        folder.write("p.rules", format!("facts r from \"r.csv\". prefer reliable r(source). {rules}"));
        let votes = votes(&claims, is_merged);
        let (accuracies, beliefs) = learn(&votes);
        let rows = folder.sql("SELECT source, accuracy, sum(claims) FROM reliability GROUP BY ALL");
        assert_eq!(rows.lines().count(), accuracies.len());
        for (source, accuracy, count) in rows.lines().map(|line| line.split(',').collect_tuple().unwrap()) {
            let (source, all) = (source.parse().ok(), votes.values().flat_map(BTreeMap::values).flatten());
            assert!((accuracy.parse::<f64>().unwrap() - accuracies[&source]).abs() < 1e-4, "{rows}");
            assert_eq!(count, all.filter(|own| **own == source).count().to_string());
        }
        let line = "repair p.rules --format csv --keep all --out";
        folder.run(&format!("{line} out")).ok();
        folder.run(&format!("{line} pairs --route pairs --threads 1")).ok();
        let file = if is_merged { "m_a.csv" } else { "r.csv" };
        let graded = folder.text(&format!("out/{file}"));
        assert_eq!(graded, folder.text(&format!("pairs/{file}")));
        for cells in graded.lines().skip(1).map(|line| line.split(',').collect_vec()).filter(|_| is_merged) {
            let (cell, value) = (&beliefs[&(2, cells[0].parse().ok())], cells[2].parse().unwrap());
            let rivals = cell.iter().filter(|(other, _)| **other != value);
            let lead = cell[&value] - rivals.map(|(_, belief)| *belief).fold(0.0, f64::max);
            let expected = if lead == 0.0 {
                "brave"
            } else if lead > 0.0 {
                "iar"
            } else {
                "none"
            };
            assert!(cells[4] == expected || (lead != 0.0 && lead.abs() < 1e-4), "{cells:?} {cell:?}");
        }
    });
}

/// `good` agrees with one of the others in turn, and `x` and `y` then outvote nobody.
const PRICES: &str = r#"facts r(item, source, price, unit).
    r(1, "good", 1, null). r(1, "x", 1, null). r(1, "y", 2, null).
    r(2, "good", 1, null). r(2, "x", 2, null). r(2, "y", 1, null).
    r(3, "x", 8, "kg"). r(3, "good", 9, null).
    [learnt] prefer reliable r(source)."#;

#[test]
fn it_goes_by_any_dependency_and_equal_evidence_ties() {
    for rule in [
        "fd r(item -> price).",
        "fd r(item -> price, unit).",
        "key r(item).",
        "unique r(item) nulls equal.",
        "fd r(item + 1 -> abs(price)) where price < 20.",
    ] {
        let folder = Folder::with(&format!(r#"{PRICES} {rule} r(4, "x", 5, null). r(4, "y", 6, null)."#));
        let graded = folder.graded(&["-e", "query q(?i, ?p) :- r(item: ?i, price: ?p), ?i > 2."]);
        assert!(graded.starts_with("3,8,none 3,9,iar 4,5,none"), "{rule}: {graded}");
    }
    let even = r#"facts r(k, s, v). fd r(k -> v). prefer reliable r(s). r(1, "a", 1). r(1, "b", 2). query q(?v) :- r(v: ?v)."#;
    assert_eq!(Folder::with(even).graded(&[]), "1,brave 2,brave");
}

#[test]
fn explain_and_report_show_the_votes_and_a_file_keeps_the_table() {
    let folder = Folder::with(&format!("{PRICES} fd r(item -> price)."));
    let cell = &folder.run("explain p.rules --fact r:7 --format json").json()["votes"]["shown"][0];
    let values = cell["values"]["shown"].as_array().unwrap();
    let votes = values.iter().map(|own| format!("{} {}", own["value"], own["sources"]["shown"][0]["source"]));
    assert_eq!(votes.collect_vec(), [r#""9" "good""#, r#""8" "x""#]);
    assert!(
        values[0]["sources"]["shown"][0]["weight"].as_f64()
            > values[1]["sources"]["shown"][0]["weight"].as_f64()
    );
    folder.run("report p.rules --out r.html --db f.duckdb").ok();
    let page = folder.text("r.html");
    assert_eq!(page.matches(r#"<div class="accuracy">"#).count(), 3);
    assert!(page.contains(r#"<td class="value lost">8</td><td class="value kept">9</td>"#), "{page}");
    // The second run takes the scores from the file.
    folder.run("report p.rules --out again.html --db f.duckdb").ok();
    assert_eq!(folder.text("again.html"), page);
    let stored = |folder: &Folder| {
        let connection = duckdb::Connection::open(folder.path("f.duckdb")).unwrap();
        connection
            .query_row("SELECT arg_max(source, accuracy) FROM reliability", [], |row| row.get::<_, String>(0))
    };
    assert_eq!(stored(&folder).unwrap(), "good");
    folder.write("p.rules", "r(1).").run("build p.rules --db f.duckdb").ok();
    assert!(stored(&folder).is_err());
}

#[test]
fn a_field_with_a_rule_of_its_own_and_a_delete_keep_their_meaning() {
    let merged = |rules: &str| {
        let folder = Folder::with(&format!("{PRICES} merge m(item -> price) from r. {rules}"));
        folder.graded(&["-e", "query q(?p) :- m(item: 3, price: ?p)."])
    };
    assert_eq!(merged(""), "8,none 9,iar");
    assert_eq!(merged("prefer lower m_price(price)."), "8,iar 9,none");
    assert_eq!(merged("tombstone r(price = 9)."), "8,none 9,none ,none");
}

#[test]
fn it_needs_a_dependency_and_has_no_shard_key() {
    Folder::with(PRICES).run("build p.rules").fails(&["no dependency or merge says", "fd r(item -> price)"]);
    let checked = Folder::with(&format!("{PRICES} key r(item).")).run("check p.rules").stdout;
    assert!(checked.contains("`learnt` learns from the rows of all keys together"), "{checked}");
    let empty = Folder::with("facts r(k, s, v). fd r(k -> v). prefer reliable r(s). r(null, null, null).");
    assert_eq!(empty.sql("SELECT count(*) FROM reliability"), "0\n");
}
