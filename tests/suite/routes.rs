//! Ranks, matrices, twins and pairs: each against the definitions on small tables, and against each other on large ones.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering};

use fastrand::Rng;
use itertools::Itertools;
use rayon::prelude::*;
use serde_json::Value;
use tiebreak::bindings::{Interrupt, Settings};
use tiebreak::{Program, Semantics, Session};

use crate::brute_force::{self, Instance, KINDS, STRATEGIES, Set, has, members, set_of};
use crate::random_tables::Table;
use crate::support::{Folder, cells, for_seeds, grades};

const ROUTES: [&str; 4] = ["ranks", "matrices", "twins", "pairs"];

/// All the public tables about conflicts and preferences, in one result.
const TABLES: &str = "SELECT 'conflict', facts[1], facts[-1], conflict, rule FROM conflicts
    UNION ALL SELECT 'candidate', facts[1], facts[-1], 0, rule FROM conflict_candidates
    UNION ALL SELECT 'fired', better, worse, level, rule FROM pref_init
    UNION ALL SELECT 'kept', better, worse, level, '' FROM priority
    UNION ALL SELECT 'dropped', better, worse, level, '' FROM dropped_preferences";

/// All that must not depend on the route.
#[derive(Debug, PartialEq)]
struct Results {
    summary: Value,
    tables: String,
    /// By name, with the folder that they were written to.
    files: BTreeMap<String, String>,
}

fn folder_of(table: &Table) -> Folder {
    let folder = Folder::with(&table.program());
    folder.write("r.csv", table.csv());
    folder
}

/// Also returns what `--timings` says.
fn results(folder: &Folder, flags: &str) -> (Results, String) {
    let run = |command: &str| folder.run(&format!("{command} {flags}"));
    let built = run("build p.rules --format json --timings").exits(0);
    let mut files = BTreeMap::new();
    for (out, command, names) in [
        ("graded", "query p.rules --semantics all", &["q", "each", "linked"][..]),
        ("one", "repair p.rules", &["r", "removed"]),
        ("seeded", "repair p.rules --seed 5", &["r", "removed"]),
        ("certain", "repair p.rules --keep iar", &["r", "removed"]),
    ] {
        run(&format!("{command} --format csv --out {out}")).ok();
        files.extend(
            names.iter().map(|name| (format!("{out}/{name}"), folder.text(&format!("{out}/{name}.csv")))),
        );
    }
    let sql = ["sql", "p.rules", TABLES, "--format", "csv"].into_iter().chain(flags.split(' ')).collect_vec();
    let summary = serde_json::from_str(&built.stdout).unwrap();
    (Results { summary, tables: folder.run_with(&sql).ok(), files }, built.stderr)
}

/// The results of the first route, which those of the others must equal. Notes the routes and causes that occurred.
fn agreed_results(table: &Table, folder: &Folder, flags: &str, seen: &Mutex<String>) -> Results {
    let [(ranks, timings), matrices, twins, pairs] =
        ROUTES.map(|route| results(folder, &format!("{flags} --route {route}")));
    let context = format!("{flags}\n{}\n{}", table.program(), table.csv().lines().take(12).join("\n"));
    for (other, _) in [matrices, twins, pairs] {
        assert_eq!(ranks.summary, other.summary, "{context}");
        assert!(ranks.tables == other.tables, "the tables differ, {context}");
        for (name, content) in &ranks.files {
            let difference = content
                .lines()
                .zip_longest(other.files[name].lines())
                .find(|lines| lines.both().is_none_or(|(a, b)| a != b));
            assert_eq!(difference, None, "{name}, {context}");
        }
    }
    let taken = timings.lines().filter(|line| {
        ["pairs", "matrices", "ranks"].iter().any(|route| line.starts_with(route)) && !line.ends_with(" 0")
    });
    seen.lock().unwrap().extend(taken);
    ranks
}

/// Checks the conflicts and `pref_init`, and their counts.
fn assert_pairs(table: &Table, results: &Results) {
    let (conflicts, summary) = (table.conflicts(), &results.summary);
    let lines = |kind: &str| {
        results
            .tables
            .lines()
            .filter_map(|line| line.strip_prefix(kind))
            .map(String::from)
            .collect::<BTreeSet<_>>()
    };
    let expected = conflicts
        .iter()
        .zip(1..)
        .map(|(((x, y), rule), number)| format!(",{},{},{number},c{rule}", x + 1, y + 1));
    assert!(lines("conflict") == expected.collect(), "{}", table.program());
    let fired = table.fired(&conflicts);
    let expected = fired.iter().map(|(x, y, level, rule)| format!(",{},{},{level},p{rule}", x + 1, y + 1));
    assert!(lines("fired") == expected.collect(), "{}", table.program());
    let totals = ["conflicts", "facts_in_conflict", "pref_init", "priority", "dropped_preferences"]
        .map(|name| summary[name].clone());
    let in_conflict = conflicts.keys().flat_map(|&(x, y)| [x, y]).unique().count();
    let stated = fired.iter().map(|&(x, y, level, _)| (x, y, level)).dedup().count();
    assert_eq!(
        totals,
        [conflicts.len(), in_conflict, stated, lines("kept").len(), lines("dropped").len()],
        "{}",
        table.program()
    );
}

/// Of a table with 8 rows.
fn instance_of(table: &Table, strategy: &str) -> Instance {
    let conflicts = table.conflicts();
    let stated = table.fired(&conflicts).into_iter().map(|(x, y, level, _)| (x, y, level)).collect();
    let conflicts = conflicts.keys().map(|&(x, y)| set_of([x, y])).collect();
    Instance { facts: 8, conflicts, priority: brute_force::priority(&stated, strategy) }
}

/// Checks the files in `graded/`.
fn assert_grades(table: &Table, folder: &Folder, repairs: &BTreeSet<Set>, context: &str) {
    for (at, name) in ["q", "each", "linked"].into_iter().enumerate() {
        let answers = |set: Set| table.answers(members(set & 255))[at].clone();
        let grade =
            |answer: &String| brute_force::grade(repairs, |set| answers(set).contains(answer)).to_string();
        let expected = answers(255).into_iter().map(|answer| (answer.clone(), grade(&answer))).collect();
        assert_eq!(grades(&folder.text(&format!("graded/{name}.csv"))), expected, "{name}, {context}");
    }
}

fn kept_rows(csv: &str) -> Set {
    set_of(csv.lines().skip(1).map(|line| line.split(',').next().unwrap().parse().unwrap()))
}

fn assert_occurred(seen: Mutex<String>, wanted: &[&str]) {
    let seen = seen.into_inner().unwrap();
    wanted.iter().for_each(|part| assert!(seen.contains(part), "no table had `{part}`"));
}

/// For a table of 8 rows.
fn assert_brute_force(table: &Table, (kind, strategy): (&str, &str), seen: &Mutex<String>) {
    let (folder, flags) = (folder_of(table), format!("--repairs {kind} --cycles {strategy} --threads 1"));
    let results = agreed_results(table, &folder, &flags, seen);
    assert_pairs(table, &results);

    let context = format!("{flags}\n{}\n{}", table.program(), table.csv());
    let mut instance = instance_of(table, strategy);
    let kept = results.tables.lines().filter_map(|line| {
        line.strip_prefix("kept,")?.split(',').map(|fact| fact.parse::<usize>().unwrap() - 1).next_tuple()
    });
    assert_eq!(kept.collect::<BTreeSet<_>>(), instance.priority, "{context}");

    instance.priority.retain(|_| kind != "subset");
    let repairs = instance.repairs(kind);
    assert_grades(table, &folder, &repairs, &context);
    let greedy = instance.repairs("completion");
    assert!(
        ["one/r", "seeded/r"].iter().all(|name| greedy.contains(&kept_rows(&results.files[*name]))),
        "{context}"
    );
    let certain = set_of((0..8).filter(|&row| repairs.iter().all(|&repair| has(repair, row))));
    assert_eq!(kept_rows(&results.files["certain/r"]), certain, "{context}");
    assert_eq!(
        folder.run(&format!("repair p.rules --count --format json {flags}")).json()["count"],
        repairs.len(),
        "{context}"
    );
    folder.run(&format!("repair p.rules --all --format csv --out all {flags}")).ok();
    let written = (1..=repairs.len()).map(|number| kept_rows(&folder.text(&format!("all/{number}/r.csv"))));
    assert_eq!(written.collect::<BTreeSet<_>>(), repairs, "{context}");
}

#[test]
fn every_route_equals_brute_force() {
    let seen = Mutex::new(String::new());
    for_seeds(96, |seed| {
        let table = Table::random(&mut Rng::with_seed(seed), 8, [2, 2, 3, 2, 3, 3, 3], 4);
        let strategy = STRATEGIES[[3, 0, 3, 1, 3, 2, 0][seed as usize % 7]];
        assert_brute_force(&table, (KINDS[seed as usize % 4], strategy), &seen);
    });
    assert_occurred(seen, &["ranks", "matrices", "twins", "several keys", "no dependency"]);
}

#[test]
fn groups_with_no_ranking_equal_brute_force() {
    let seen = Mutex::new(String::new());
    for_seeds(64, |seed| {
        let mut rng = Rng::with_seed(seed);
        let mut table = Table::random(&mut rng, 8, [1 + seed as i64 / 16 % 2, 2, 3, 2, 3, 3, 3], 4);
        table.keep_unranked(&mut rng);
        assert_brute_force(&table, (KINDS[seed as usize % 4], STRATEGIES[seed as usize / 4 % 4]), &seen);
    });
    assert_occurred(seen, &["matrices", "several values"]);
}

#[test]
fn rows_out_of_order_equal_brute_force() {
    let seen = Mutex::new(String::new());
    for_seeds(48, |seed| {
        let mut rng = Rng::with_seed(seed);
        let mut table = Table::random(&mut rng, 8, [1 + seed as i64 / 16 % 2, 2, 3, 2, 4, 4, 4], 6);
        if rng.u8(..3) == 0 {
            table.keep_unranked(&mut rng);
        }
        table.add_order(&mut rng);
        assert_brute_force(&table, (KINDS[seed as usize % 4], STRATEGIES[seed as usize / 4 % 4]), &seen);
    });
    assert_occurred(seen, &["matrices", "several keys"]);
}

#[test]
fn a_large_group_of_rows_out_of_order_is_listed_only_where_it_must_be() {
    let rows = "SELECT 'hot' AS k, i AS pay, CASE WHEN i % 100 = 50 THEN 0 ELSE i // 100 END AS rate, i % 100 != 50 AS ok FROM range(20000) t(i)";
    let program = format!(
        r#"facts r from sql "{rows}". [fair] deny :- r(?k, ?a, ?x, _), r(?k, ?b, ?y, _), ?a > ?b, ?x < ?y.
        query q(n: count()) :- r(_, _, _, _)."#
    );
    let folder = Folder::with(&format!("{program} prefer higher r(ok)."));
    assert_eq!(
        folder.run("query p.rules --format csv --max-violations 0").ok(),
        "n_low,n_high\n19801,19801\n"
    );
    let summary = folder.run("build p.rules --format json --max-violations 0").json();
    assert_eq!(summary["conflicts"], (1..200).map(|rate| 99 * (rate - 1) + 50).sum::<u64>());
    folder
        .write("p.rules", program)
        .run("query p.rules --max-violations 1000")
        .fails(&["`fair`", "worst key is (hot)"]);
}

#[test]
fn a_margin_is_computed_as_the_rule_writes_it() {
    for values in [
        "i * 3",
        "(i / 4)::DECIMAL(9, 2)",
        "i / 10",
        "(i / 10)::FLOAT",
        "9223372036854775807 - i * 2",
        "i::HUGEINT << 100",
    ] {
        for condition in
            ["?a - ?b > 0.3", "abs(?b - ?a) >= 2", "?b + 0.5 < ?a", "?a - ?b >= 0", "?a - ?b > -1"]
        {
            let count = |condition: &str| {
                let rows = format!("SELECT 1 AS k, {values} AS v FROM range(12) t(i)");
                let program =
                    format!(r#"facts r from sql "{rows}". deny :- r(?k, ?a), r(?k, ?b), {condition}."#);
                Folder::with(&program).run("build p.rules --format json")
            };
            // No shape is looked for inside a `coalesce`.
            let (shaped, joined) = (count(condition), count(&format!("coalesce({condition}, false)")));
            if !joined.stderr.contains("fails") {
                assert_eq!(shaped.json()["conflicts"], joined.json()["conflicts"], "{condition} on {values}");
            }
        }
    }
}

/// The rows of their matrices take several words.
#[test]
fn large_groups_with_no_ranking_agree_with_their_pairs() {
    let seen = Mutex::new(String::new());
    for_seeds(12, |seed| {
        let mut rng = Rng::with_seed(seed);
        let mut table = Table::random(&mut rng, 280, [2, 2, 5, 2, 40, 40, 40], 60);
        table.keep_unranked(&mut rng);
        if seed % 3 == 2 {
            table.add_order(&mut rng);
        }
        let flags = format!("--cycles {}", STRATEGIES[seed as usize % 4]);
        assert_pairs(&table, &agreed_results(&table, &folder_of(&table), &flags, &seen));
    });
    assert_occurred(seen, &["matrices"]);
}

#[test]
fn leaving_outranked_rows_unread_equals_brute_force() {
    let spared = AtomicU32::new(0);
    for_seeds(120, |seed| {
        let mut rng = Rng::with_seed(seed);
        let mut table = Table::random(&mut rng, 8, [2, 1, 3, 2, 3, 3, 3], 6);
        table.keep_newest(&mut rng);
        let (kind, strategy) =
            (KINDS[seed as usize % 4], STRATEGIES[[3, 3, 0, 3, 1, 3, 2][seed as usize % 7]]);
        let (folder, flags) =
            (folder_of(&table), format!("--repairs {kind} --cycles {strategy} --threads 1"));
        let [query, build] = ["query p.rules --semantics all --format csv --out graded", "build p.rules"]
            .map(|command| folder.run(&format!("{command} {flags} --timings")).exits(0).stderr);
        let mut instance = instance_of(&table, strategy);
        instance.priority.retain(|_| kind != "subset");
        let context = format!("{flags}\n{}\n{}", table.program(), table.csv());
        assert_grades(&table, &folder, &instance.repairs(kind), &context);

        // `build` reads every row, so it falls back on a missing score even in a row that is outranked.
        let ranked = |timings: &str| {
            timings.lines().find_map(|line| line.strip_prefix("ranks")).unwrap().trim().to_string()
        };
        spared.fetch_add((ranked(&query) != ranked(&build)).into(), Ordering::Relaxed);
    });
    assert!(spared.into_inner() > 0, "no run left a row unread");
}

/// It reads the best rows for its queries, and must then have the pairs of all rows.
#[test]
fn a_session_that_left_outranked_rows_unread_agrees_with_their_pairs() {
    for_seeds(60, |seed| {
        let mut rng = Rng::with_seed(seed);
        let mut table = Table::random(&mut rng, 24, [3, 1, 3, 2, 3, 3, 3], 12);
        table.keep_newest(&mut rng);
        let folder = folder_of(&table);
        let program = Program::load(folder.path("p.rules")).unwrap();
        let [ranks, pairs] = ["ranks", "pairs"].map(|route| {
            let flags = [format!("--route={route}"), "--threads=1".into()];
            let options = Settings::parse(&flags, &Interrupt::default()).unwrap().options;
            let mut session = Session::build(&program, &options).unwrap();
            let answers = cells(&session.query("each", Semantics::All).unwrap().batches);
            let tables = cells(&session.sql(TABLES).unwrap().batches).into_iter().sorted().collect_vec();
            (answers, tables, session.summary().unwrap().to_json())
        });
        assert_eq!(ranks, pairs, "{}\n{}", table.program(), table.csv());
    });
}

/// But for the numbers of the conflicts, which must be distinct and the same in both tables.
#[test]
fn the_views_of_large_groups_list_what_those_of_small_ones_do() {
    let members = "SELECT coalesce(list_sort(list(fact)) = any_value(facts), false)::VARCHAR, any_value(facts[1]), any_value(facts[-1]), 0, ''
        FROM conflicts FULL JOIN conflict_facts USING (conflict) GROUP BY conflict";
    let sql = format!("{} UNION ALL {members}", TABLES.replace(", conflict, rule", ", size, rule"));
    for_seeds(40, |seed| {
        let mut rng = Rng::with_seed(seed);
        let mut table = Table::random(&mut rng, 24, [3, 2, 3, 2, 3, 3, 3], 8);
        match seed % 3 {
            0 => table.keep_unranked(&mut rng),
            1 => table.add_order(&mut rng),
            _ => {}
        }
        let (folder, strategy) = (folder_of(&table), STRATEGIES[seed as usize % 4]);
        let [joined, listed] = ["--stores-no-pairs", "--route=pairs"].map(|flag| {
            folder.run_with(&["sql", "p.rules", &sql, "--format=csv", "--cycles", strategy, flag]).ok()
        });
        assert!(
            joined == listed && !joined.contains("false"),
            "{strategy}\n{}\n{}",
            table.program(),
            table.csv()
        );
    });
}

#[test]
fn the_routes_agree_on_thousands_of_rows() {
    let seen = Mutex::new(String::new());
    for_seeds(14, |seed| {
        let mut rng = Rng::with_seed(seed);
        let domains = [[40, 4000, 3, 2, 4, 50, 3], [400, 900, 2, 3, 1000, 3, 3]][seed as usize % 2];
        let table = Table::random(&mut rng, 2000, domains, 150);
        let flags = format!("--cycles {}", STRATEGIES[[3, 3, 0, 3, 1][seed as usize % 5]]);
        assert_pairs(&table, &agreed_results(&table, &folder_of(&table), &flags, &seen));
    });
    assert_occurred(seen, &["ranks", "twins"]);
}

/// The conflicts of `build` come from codes in Rust, and the table's from DuckDB's own comparisons. So do the
/// preferences on the two routes.
#[test]
fn every_type_is_equal_and_ordered_as_in_sql() {
    let types = [
        "[-9223372036854775808, -9223372036854775807, 0, 9223372036854775806, 9223372036854775807]::BIGINT[]",
        "[0, 9223372036854775807, 9223372036854775808, 18446744073709551615]::UBIGINT[]",
        "['-1e30', '-1', '1e19', '1e30']::HUGEINT[]",
        "['1', '170141183460469231731687303715884105728', '340282366920938463463374607431768211455']::UHUGEINT[]",
        "['-99999999999999999999.5', '0.1', '0.10', '99999999999999999999.5']::DECIMAL(30, 2)[]",
        "['-inf', '-1.5', '-0.0', '0.0', '1e-320', 'inf', 'nan']::DOUBLE[]",
        "['-0.0', '0.0', '1.1', 'nan']::FLOAT[]",
        "['', 'a', 'a ', 'B', 'é', '€', 'a long text that is not inlined']",
        "['-infinity', '1970-01-01', '2024-02-29', 'infinity']::DATE[]",
        "['1969-12-31 23:59:59.999999', '1970-01-01', 'infinity']::TIMESTAMP[]",
        "['2024-01-01 00:00:00.000000001', '2024-01-01 00:00:00.000000002']::TIMESTAMP_NS[]",
        "['00:00', '12:30']::TIME[]",
        "[true, false]",
        "['\\\\x00', '\\\\xFF', '']::BLOB[]",
        "[INTERVAL 1 MONTH, INTERVAL 30 DAY, INTERVAL 31 DAY]",
        "[[1], [1, NULL], [1, 2], []]",
        "[row(1, 'a')::STRUCT(x INT, y TEXT), row(1, NULL)::STRUCT(x INT, y TEXT)]",
    ];
    types.into_par_iter().for_each(|values| {
        let pick = |salt: u32| format!("own[1 + (hash(i + 1000 * {salt}) % (len(own) + 1))::INTEGER]");
        let select = format!(
            "SELECT {} AS k, {} AS v, {} AS s FROM range(60) t(i), (SELECT {values} AS own)",
            pick(1),
            pick(2),
            pick(3)
        );
        let folder = Folder::with(&format!(
            r#"facts r from sql "FROM ({select}) WHERE s IS NOT NULL". fd r(k -> v). prefer higher r(s).
            facts p from sql "{select}". deny :- p(?k, ?a, ?b), p(?k, ?c, _), ?a < ?c, ?c <= ?b."#
        ));
        let [ranks, pairs] = ["ranks", "pairs"]
            .map(|route| folder.run(&format!("build p.rules --format json --route {route}")).json());
        assert_eq!(ranks, pairs, "{values}");
        let known = |column: &str| format!("CASE WHEN {column}::VARCHAR != 'nan' THEN {column} END");
        let rows = |name: &str| {
            format!(
                "(SELECT fact, {} AS k, {} AS v, {} AS s FROM data.{name})",
                known("k"),
                known("v"),
                known("s")
            )
        };
        let count = |name: &str, condition: &str| {
            format!("(SELECT count(*) FROM {0} x JOIN {0} y USING (k) WHERE {condition})", rows(name))
        };
        let expected = folder.sql(&format!(
            "SELECT {} + {}",
            count("r", "x.v < y.v"),
            count("p", "x.v < y.v AND y.v <= x.s")
        ));
        assert_eq!(
            [expected, folder.sql("SELECT count(*) FROM conflicts")],
            [0; 2].map(|_| format!("{}\n", ranks["conflicts"])),
            "{values}"
        );
        assert!(ranks["priority"] != 0, "{values}");
    });
}

#[test]
fn the_sweep_finds_what_comparing_all_pairs_does() {
    type Holds = fn(&i64, &i64) -> bool;
    const OPERATORS: [(&str, Holds); 5] =
        [("<", i64::lt), ("<=", i64::le), (">", i64::gt), (">=", i64::ge), ("!=", i64::ne)];
    for_seeds(40, |seed| {
        let mut rng = Rng::with_seed(seed);
        let cell = |rng: &mut Rng, values: i64| (rng.u8(..20) > 0).then(|| rng.i64(0..values));
        let rows =
            (0..120).map(|_| [cell(&mut rng, 3), cell(&mut rng, 30), cell(&mut rng, 30)]).collect_vec();
        let comparisons = (0..rng.usize(1..=3))
            .map(|at| (rng.usize(1..=2), OPERATORS[rng.usize(..4 + at.min(1))], rng.usize(1..=2)));
        let (comparisons, is_keyed) = (comparisons.collect_vec(), seed % 4 > 0);
        // With two relations, the second has the later half of the rows, as decimals.
        let (other, split) = if seed % 2 == 0 { ("r", rows.len()) } else { ("s", 60) };
        let csv = |rows: &[[Option<i64>; 3]]| {
            let line = |row: &[Option<i64>; 3]| {
                row.iter().map(|cell| cell.map_or("-".into(), |value| value.to_string())).join(",")
            };
            format!("k,a,b\n{}", rows.iter().map(line).join("\n"))
        };
        let conditions = comparisons
            .iter()
            .map(|(left, (operator, _), right)| format!("?x{left} {operator} ?y{right}"))
            .join(", ");
        let folder = Folder::with(&format!(
            r#"facts r(k: int, a: int, b: int) from "r.csv" with (null = "-"). facts s(k: int, a: decimal, b: int) from "s.csv" with (null = "-").
            deny :- r(?k, ?x1, ?x2), {other}({}, ?y1, ?y2), {conditions}."#,
            if is_keyed { "?k" } else { "_" }
        ));
        folder.write("r.csv", csv(&rows[..split])).write("s.csv", csv(&rows[split..]));
        let matches = |&(x, y): &(usize, usize)| {
            (!is_keyed || (rows[x][0].is_some() && rows[x][0] == rows[y][0]))
                && comparisons.iter().all(|&(left, (_, holds), right)| {
                    rows[x][left].zip(rows[y][right]).is_some_and(|(a, b)| holds(&a, &b))
                })
        };
        let pairs = (0..split).cartesian_product(split % rows.len()..rows.len()).filter(matches);
        let expected = pairs
            .map(|(x, y)| (x.min(y) + 1, x.max(y) + 1))
            .sorted()
            .dedup()
            .map(|(x, y)| format!("{x},{y}\n"))
            .join("");
        assert!(
            folder.sql("SELECT facts[1], facts[-1] FROM conflict_candidates") == expected,
            "{}",
            folder.text("p.rules")
        );
    });
}

/// One key with 200,000 versions. The last two tie, and differ in `state`.
const VERSIONS: &str = r#"facts r from sql "SELECT 1 AS id, i % 7 AS state, CASE WHEN i % 5 > 0 THEN i END AS amount, least(i, 199998) AS at FROM range(200000) t(i)".
    [one] key r(id). query q(?state) :- r(state: ?state). query any() :- r(id: 1)."#;

#[test]
fn every_command_takes_a_huge_group_and_lists_no_pair() {
    let folder = Folder::with(&format!("{VERSIONS} [newer] prefer higher r(at)."));
    let run = |command: &str| folder.run(&format!("{command} --max-violations 0"));
    let (summary, pairs) = (run("build p.rules --format json").json(), 200_000u64 * 199_999 / 2);
    assert_eq!([&summary["conflicts"], &summary["priority"]], [pairs, pairs - 1]);
    for kind in ["pareto", "completion", "global"] {
        let graded = run(&format!("query p.rules q --semantics all --format csv --repairs {kind}")).ok();
        assert_eq!(graded, "state,holds\n0,none\n1,brave\n2,brave\n3,none\n4,none\n5,none\n6,none\n");
    }
    assert!(run("repair p.rules --out o").ok().starts_with("kept 1 row and removed 199,999"));
    assert_eq!(run("repair p.rules --count --format json").json()["count"], 2);
    let explained = run("explain p.rules q 0").ok();
    assert!(
        explained.contains("by `newer` at level 1") && !explained.contains("stopped early"),
        "{explained}"
    );
    assert!(run("explain p.rules --fact r:200000").ok().contains("in some repairs"));
    run("report p.rules --out r.html").ok();
    assert!(folder.text("r.html").contains("200,000 facts in 19,999,900,000 conflicts"));

    // With no preference, every row is a repair.
    folder.write("p.rules", VERSIONS);
    assert_eq!(run("query p.rules any --semantics all --format csv").ok(), "holds\nar\n");
    assert_eq!(run("repair p.rules --count --format json").json()["count"], 200_000);
}

#[test]
fn a_huge_group_with_a_missing_score_lists_no_pair() {
    let folder = Folder::with(
        &format!("{} [newer] prefer higher r(at).", VERSIONS.replace("least(i, 199998)", "nullif(i, 2)"))
            .replace("key r", "unique r"),
    );
    let run = |command: &str| folder.run(&format!("{command} --max-violations 0"));
    let summary = run("build p.rules --format json").json();
    assert_eq!(
        [&summary["conflicts"], &summary["priority"]],
        [200_000u64 * 199_999 / 2, 199_999 * 199_998 / 2]
    );
    assert_eq!(run("query p.rules q --semantics brave --format csv").ok(), "state\n2\n");
    assert_eq!(run("repair p.rules --count --format json").json()["count"], 2);
}

#[test]
fn only_a_component_that_no_matrix_takes_is_listed_and_says_so() {
    let folder = Folder::with(
        r#"facts r from sql "SELECT i // 100 AS k, i % 2 AS v, CASE WHEN i != 100 THEN i % 3 END AS s FROM range(1000) t(i)".
        [one] fd r(k -> v). [best] prefer higher r(s).
        [near] prefer ?x over ?y at level 2 :- ?x = r(k: 0, s: ?a), ?y = r(s: ?b), abs(?a - ?b) > 5."#,
    );
    let timings = folder.run("build p.rules --timings --max-violations 9").exits(0).stderr;
    let lines = timings.lines().map(|line| line.split_whitespace().join(" ")).collect_vec();
    let cause = "preference rule `near` does more than compare values of one fact with values of the other";
    let routes = [
        "ranks 800",
        "matrices 100 the preferences are no ranking, or a constraint orders the rows",
        &format!("pairs of 6 twins 100 {cause}"),
    ];
    assert!(routes.iter().all(|route| lines.iter().any(|line| line == route)), "{timings}");
    folder.run("build p.rules --max-violations 8").fails(&[
        "constraint `one`",
        "the worst key is (0), with 9 pairs",
        cause,
    ]);
}

#[test]
fn listed_pairs_keep_within_the_memory_of_the_machine() {
    let rows =
        r#"facts r from sql "SELECT i // 30 AS k, i AS v FROM range(300) t(i)". query q(?v) :- r(v: ?v)."#;
    let key = "unique r(k). prefer ?x over ?y :- ?x = r(v: ?a), ?y = r(v: ?b), ?a * ?b > ?b * ?b.";
    let join = "deny :- r(k: ?k, v: ?a), r(k: ?k, v: ?b), ?a * ?b > 0, ?a != ?b. prefer higher r(v).";
    for (rules, refusal) in [(key, "the worst key is ("), (join, "the conflicts of 30 facts hang together")] {
        let folder = Folder::with(&format!("{rows} {rules}"));
        let usual = folder.graded(&[]);
        // A key has 435 pairs. The first machine holds those of one key, and the second of none.
        assert_eq!(folder.graded(&["--machine-memory", "50000"]), usual);
        folder.run("query p.rules --machine-memory 40000").fails(&[refusal, "--max-violations"]);
        assert_eq!(folder.graded(&["--machine-memory", "40000", "--max-violations", "9999"]), usual);
    }
}

#[test]
fn an_expression_of_a_preference_fails_only_on_rows_that_it_compares() {
    let program = |rows: &str| {
        format!(
            "facts r(k, v). {rows} unique r(k). [p] prefer ?x over ?y :- ?x = r(_, ?a), ?y = r(_, ?b), ?a > ?b * 2. query q(?v) :- r(1, ?v)."
        )
    };
    let folder = Folder::with(&program("r(1, 1). r(1, 3). r(2, 9223372036854775807)."));
    assert_eq!(folder.graded(&[]), "1,none 3,iar");
    folder
        .write("p.rules", program("r(1, 1). r(1, 9223372036854775807)."))
        .run("query p.rules")
        .fails(&["`p` fails"]);
}

#[test]
fn a_matrix_compares_columns_of_different_types_as_sql_does() {
    let columns = [
        "i % 7",
        "(i % 9 / 2)::DECIMAL(4, 1)",
        "(i % 9 / 4)::DECIMAL(25, 2)",
        "(i % 5 / 2)::FLOAT",
        "i % 6 / 2",
        "(i % 4)::UBIGINT << 62",
    ];
    let times = [
        "DATE '2024-01-01' + (i % 3)::INTEGER",
        "(TIMESTAMP '2024-01-01' + to_hours(12 * (i % 5)))::TIMESTAMP_S",
        "(TIMESTAMP '2024-01-01' + to_hours(12 * (i % 4)))::TIMESTAMP_MS",
        "(TIMESTAMP '2024-01-01' + to_hours(8 * (i % 7)))::TIMESTAMP_NS",
    ];
    let texts = [
        "'a long text number ' || i % 5",
        "chr(97 + (i % 3)::INTEGER)",
        "['b', 'a'][1 + i % 2]::ENUM('b', 'a')",
    ];
    let pairs = [&columns[..], &times, &texts]
        .into_iter()
        .flat_map(|own| own.iter().array_combinations())
        .collect_vec();
    pairs.into_par_iter().for_each(|[one, other]| {
        let folder = Folder::with(&format!(
            r#"facts r from sql "SELECT 1 AS k, {one} AS a, {other} AS b FROM range(40) t(i)". unique r(k).
            prefer ?x over ?y :- ?x = r(a: ?a), ?y = r(b: ?b), ?a > ?b. prefer ?x over ?y at level 2 :- ?x = r(b: ?a), ?y = r(a: ?a)."#
        ));
        let [matrix, pairs] = ["ranks", "pairs"].map(|route| folder.run(&format!("build p.rules --format json --route {route}")).json());
        assert_eq!(matrix, pairs, "{one} against {other}");
    });
}

#[test]
fn files_read_in_place_and_batches_change_no_byte() {
    let folder = Folder::new();
    let rows = "SELECT hash(i) % 50000 AS k, 'v' || hash(i, 1) % 3 AS v, (hash(i, 2) % 4)::DOUBLE AS s, i AS n FROM range(1500000) t(i)";
    let parts = ["n < 900000", "n >= 900000"].iter().zip(["a", "b"]);
    let copies = parts.map(|(filter, name)| {
        format!(
            "COPY (FROM ({rows}) WHERE {filter}) TO '{}';",
            folder.path(&format!("{name}.parquet")).display()
        )
    });
    duckdb::Connection::open_in_memory().unwrap().execute_batch(&copies.collect::<String>()).unwrap();
    folder.write(
        "p.rules",
        r#"facts r from "?.parquet". fd r(k -> v). prefer higher r(s). query q(?k, ?v) :- r(k: ?k, v: ?v)."#,
    );
    let [in_place, copied, batched] = ["", "--db file", "--memory-limit 130MB --threads 1"].map(|flags| {
        let run = |command: &str| folder.run(&format!("{command} {flags}")).ok();
        let printed = [
            "build p.rules --format json",
            "query p.rules --semantics all --out o",
            "repair p.rules --out o",
        ]
        .map(run);
        (printed, ["q", "r", "removed"].map(|name| folder.read(&format!("o/{name}.parquet"))))
    });
    assert_eq!([&in_place.0; 2], [&copied.0, &batched.0]);
    assert!(in_place.1 == copied.1 && in_place.1 == batched.1);
}
