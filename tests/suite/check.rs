//! `tiebreak check`: every `yes` against exhaustive small data, and every `no` by its witness.

use std::sync::Mutex;

use fastrand::Rng;
use itertools::Itertools;

use crate::definitions::{random_preference, random_rules};
use crate::random_programs::*;
use crate::random_tables::Table;
use crate::support::{Folder, for_seeds};

const RELATIONS_USED: [usize; 3] = [0, 2, 3];

/// Whether a graph keeps any node once those with no successor are peeled off.
fn is_cyclic(mut edges: Vec<(usize, usize)>) -> bool {
    loop {
        let (before, sources) =
            (edges.len(), edges.iter().map(|edge| edge.0).collect::<std::collections::HashSet<_>>());
        edges.retain(|edge| sources.contains(&edge.1));
        if edges.len() == before {
            return before > 0;
        }
    }
}

/// Whether some data over a small domain has a cycle among conflicting facts, and among any.
///
/// The rules are positive and the conflicts binary, so any cycle is also one among all possible facts at once.
fn has_cycles(rules: &[Rule], constraints: &[Body], preferences: &[Body], keyed: bool) -> [bool; 2] {
    let domain = [Value::Null, Value::Named(0), Value::Named(1), Value::Named(2)];
    let rows = RELATIONS_USED.iter().flat_map(|&relation| {
        let tuples = std::iter::repeat_n(domain, RELATIONS[relation].1).multi_cartesian_product();
        tuples.map(move |values| Row { relation, values, id: None })
    });
    let rows = rows.collect_vec();
    let metadata = if keyed { domain.map(|value| vec![value]).to_vec() } else { vec![domain.to_vec()] };
    let is_inconsistent = |rows: Vec<Row>| {
        let model = chase(rules, rows);
        constraints.iter().any(|body| body.holds(&model, &Binding::new()))
    };
    let alone = rows.iter().map(|row| is_inconsistent(vec![row.clone()])).collect_vec();
    let (mut edges, count) = ([Vec::new(), Vec::new()], metadata.len());
    for (one, other) in (0..rows.len()).cartesian_product(0..rows.len()) {
        let conflict =
            !alone[one] && !alone[other] && is_inconsistent(vec![rows[one].clone(), rows[other].clone()]);
        for (own, others) in (0..count).cartesian_product(0..count) {
            let about = |id, values: &[Value]| {
                values
                    .iter()
                    .map(|&value| Row { relation: META, values: vec![Value::Named(id), value], id: None })
                    .collect_vec()
            };
            let facts =
                vec![Row { id: Some(50), ..rows[one].clone() }, Row { id: Some(51), ..rows[other].clone() }];
            let data = [facts, about(50, &metadata[own]), about(51, &metadata[others])].concat();
            // An edge from a fact to itself is one between two equal rows.
            if preferences.iter().any(|body| body.prefers(&data, 50, 51)) {
                edges[usize::from(!conflict)..]
                    .iter_mut()
                    .for_each(|edges| edges.push((one * count + own, other * count + others)));
            }
        }
    }
    edges.map(is_cyclic)
}

#[test]
fn verdicts_hold_on_exhaustive_small_data() {
    let verdicts = Mutex::new(Vec::new());
    for_seeds(160, |seed| {
        let mut rng = Rng::with_seed(seed);
        let relations = [&RELATIONS_USED[..], &[2], &[0, 2]][rng.usize(..3)];
        let (keyed, orders) = (rng.bool(), seed % 2 == 0);
        let without_orders = |mut body: Body| {
            body.comparisons
                .iter_mut()
                .filter(|comparison| !orders && comparison.1 != "=")
                .for_each(|comparison| comparison.1 = "!=");
            body
        };
        let rules = if seed % 5 == 0 { random_rules(&mut rng, relations, false) } else { Vec::new() };
        let constraints = (0..rng.usize(1..=3)).map(|number| {
            let (atoms, comparisons) = (if number == 2 { 1 } else { 2 }, rng.usize(..=1));
            without_orders(Body::random(&mut rng, relations, atoms, &[0, 1, 2, 3]).compare(
                &mut rng,
                &OPERATORS,
                comparisons,
            ))
        });
        let constraints = constraints.collect_vec();
        let preferences = (0..rng.usize(1..=2))
            .map(|_| without_orders(random_preference(&mut rng, relations, false)))
            .collect_vec();
        let text = [
            "facts a(c0). facts r(c0, c1). facts s(c0, c1). meta m(c0, c1).\n".into(),
            if keyed { "key m(c0).\n".into() } else { String::new() },
            rules.iter().map(Rule::text).join(""),
            constraints.iter().map(|body| format!("deny :- {}.\n", body.text())).join(""),
            preferences.iter().map(|body| format!("prefer ?v{X} over ?v{Y} :- {}.\n", body.text())).join(""),
        ];
        let (text, folder) = (text.concat(), Folder::with(&text.concat()));
        let run = folder.run("check p.rules --format json --witness w");
        assert_eq!(run.code, Some(0), "{}{}\n{text}", run.stdout, run.stderr);
        let checked = run.json();
        for (property, cyclic) in ["acyclic", "strongly_acyclic"].into_iter().zip(has_cycles(
            &rules,
            &constraints,
            &preferences,
            keyed,
        )) {
            assert!(
                checked[property] == "no" || (checked[property] == "yes" && !cyclic),
                "{property} is {}\n{text}",
                checked[property]
            );
        }
        if checked["acyclic"] == "no" {
            assert!(
                folder.run("build w/witness.rules --cycles down --format json").json()["dropped_preferences"]
                    .as_u64()
                    >= Some(2),
                "{text}"
            );
        } else if checked["strongly_acyclic"] == "no" {
            let rows = rows_of(checked["witness"]["facts"].as_array().unwrap());
            let ids = rows.iter().filter_map(|row| row.id).permutations(2);
            let edges =
                ids.filter(|pair| preferences.iter().any(|body| body.prefers(&rows, pair[0], pair[1])));
            assert!(
                is_cyclic(edges.map(|pair| (pair[0] as usize, pair[1] as usize)).collect()),
                "{checked}\n{text}"
            );
        }
        verdicts.lock().unwrap().push(format!("{} {}", checked["acyclic"], checked["strongly_acyclic"]));
    });
    let counts = verdicts.into_inner().unwrap().into_iter().counts();
    assert!(counts.len() == 3 && counts.values().all(|&count| count >= 10), "{counts:?}");
}

/// The rows in the statements of a witness.
fn rows_of(statements: &[serde_json::Value]) -> Vec<Row> {
    let row = |statement: &serde_json::Value| {
        let (label, atom) =
            statement.as_str().unwrap().rsplit_once("] ").unwrap_or(("", statement.as_str().unwrap()));
        let (name, values) = atom.trim_end_matches(").").split_once('(').unwrap();
        let values = values
            .split(", ")
            .map(|value| if value == "null" { Value::Null } else { Value::Named(value.parse().unwrap()) });
        Row {
            relation: RELATIONS.iter().position(|relation| relation.0 == name).unwrap(),
            values: values.collect(),
            id: label.get(1..).map(|id| id.parse().unwrap()),
        }
    };
    statements.iter().map(row).collect()
}

#[test]
fn the_rules_that_users_write_get_their_verdicts() {
    let newer = "meta date(fact, day). prefer ?x over ?y :- date(?x, ?a), date(?y, ?b), ?a > ?b.";
    let trusted = "meta trust(source, rank). prefer ?x over ?y :- ?x = r(a: ?s), ?y = r(a: ?t), trust(?s, ?m), trust(?t, ?n), ?m > ?n.";
    let cases = [
        ("prefer higher r(a).", "yes yes"),
        ("prefer higher r(a). prefer lower r(b) at level 2.", "no no"),
        (
            "prefer higher r(a). prefer ?x over ?y :- ?x = r(_, ?a, ?m), ?y = r(_, ?a, ?n), ?m < ?n.",
            "yes yes",
        ),
        (r#"prefer r(a) in ("x", "y", "z")."#, "yes yes"),
        ("prefer common r(k -> a).", "yes yes"),
        ("prefer common r(k -> a). prefer higher r(b).", "no no"),
        (newer, "no no"),
        (&format!("{newer} key date(fact)."), "yes yes"),
        (trusted, "no no"),
        (&format!("{trusted} key trust(source)."), "yes yes"),
        // Facts with different keys never conflict.
        ("prefer ?x over ?y :- ?x = r(k: ?j), ?y = r(k: ?k), ?j != ?k.", "yes no"),
        // The cycle needs three facts.
        (
            "prefer ?x over ?y :- ?x = r(a: 1), ?y = r(a: 2). prefer ?x over ?y :- ?x = r(a: 2), ?y = r(a: 3). prefer ?x over ?y :- ?x = r(a: 3), ?y = r(a: 1).",
            "no no",
        ),
        // A fact that is inconsistent alone is on no cycle.
        (
            "deny :- r(a: 2). prefer ?x over ?y :- ?x = r(a: 1), ?y = r(a: 2). prefer ?x over ?y :- ?x = r(a: 2), ?y = r(a: 1).",
            "yes no",
        ),
        ("meta good(fact). prefer ?x over ?y :- good(?x), not good(?y).", "yes yes"),
        ("meta good(a). prefer ?x over ?y :- ?x = r(a: ?a), ?y = r(a: ?b), not good(?b).", "no no"),
        (
            "facts s(f: bool). deny :- s(?a), s(?b), ?a != ?b. prefer ?x over ?y :- ?x = s(?a), ?a != true, ?a != false.",
            "yes yes",
        ),
        (
            "facts p(x). facts q(x). top(?x) :- p(?x). deny :- p(?x), q(?x). prefer ?x over ?y :- ?C sub top, ?x = ?C(?v), ?y = q(?v).",
            "yes yes",
        ),
        (
            "facts p(x). deny :- p(?a), p(?b), p(?c), ?a < ?b, ?b < ?c. prefer ?x over ?y :- ?x = p(_), ?y = p(_).",
            "no no",
        ),
    ];
    for (rules, expected) in cases {
        let checked = Folder::with(&format!("facts r(k, a, b). key r(k). {rules}"))
            .run("check p.rules --format json")
            .json();
        assert_eq!(
            format!("{} {}", checked["acyclic"], checked["strongly_acyclic"]).replace('"', ""),
            expected,
            "{rules}"
        );
    }
}

#[test]
fn what_is_not_proved_is_unknown() {
    let folder = Folder::with(
        "facts r(k, a). key r(k). [odd] prefer ?x over ?y :- ?x = r(_, ?a), ?y = r(_, ?b), not (r(_, ?c), ?c >= ?a).",
    );
    let said = folder.run("check p.rules --fail-on-cycle").exits(3).stdout;
    assert!(said.contains("acyclic: unknown") && said.contains("rule `odd` has a negation"), "{said}");
}

#[test]
fn a_cycle_can_fail_a_pipeline_and_no_row_is_read() {
    let folder = Folder::with(
        r#"facts r(k, a: int) from "r.csv". key r(k). prefer higher r(a). prefer lower r(a) at level 4."#,
    );
    folder.write("r.csv", "k,a\n1,not a number\n");
    let said = folder.run("check p.rules --fail-on-cycle --format json").exits(4).stdout;
    assert!(said.contains(r#""acyclic_up_to_level": 1"#), "{said}");
    folder.run("build p.rules").fails(&["line 2", "not a number"]);
}

#[test]
fn no_table_has_a_cycle_at_a_level_that_is_proved_acyclic() {
    let verdicts = Mutex::new(Vec::new());
    for_seeds(100, |seed| {
        let table = Table::random(&mut Rng::with_seed(seed), 60, [2, 2, 3, 2, 3, 3, 3], 4);
        let folder = Folder::with(&table.program());
        let run = folder.write("r.csv", table.csv()).run("check p.rules --format json --timeout 2");
        let checked: serde_json::Value = serde_json::from_str(&run.stdout).expect(&run.stderr);
        let proved = if checked["acyclic"] == "yes" {
            i64::MAX
        } else {
            checked["acyclic_up_to_level"].as_i64().unwrap()
        };
        let fired = table.fired(&table.conflicts()).into_iter().filter(|edge| i64::from(edge.2) <= proved);
        assert!(!is_cyclic(fired.map(|edge| (edge.0, edge.1)).collect()), "{checked}\n{}", table.program());
        verdicts.lock().unwrap().push(checked["acyclic"].to_string());
    });
    assert_eq!(verdicts.into_inner().unwrap().into_iter().unique().count(), 3);
}

#[test]
fn an_expression_that_is_beyond_the_search_is_named() {
    let folder = Folder::with(
        "facts r(k: int, s: int). unique r(k). prefer higher r(s). [shifted] prefer higher r(s + 1).",
    );
    let printed = folder.run("check p.rules").exits(3).stdout;
    assert!(
        printed.contains("acyclic: unknown") && printed.contains("`shifted` has an expression"),
        "{printed}"
    );
}
