//! The ranges of aggregates, against DuckDB's own result on every repair.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use fastrand::Rng;
use itertools::Itertools;

use crate::brute_force::{self, KINDS, Set};
use crate::random_families::{ALL, Family};
use crate::random_queries::{database_of, rows_on, with_extras};
use crate::support::{Folder, for_seeds};

/// What follows FROM, with some of its columns.
const SOURCES: [(&str, [&str; 3]); 16] = [
    ("p", ["k", "v", "s"]),
    ("c WHERE s IS NULL OR v = 1", ["k", "r", "s"]),
    ("p JOIN c ON c.r = p.k", ["p.v", "c.s", "p.s"]),
    ("p, c, g WHERE c.r = p.k AND g.r = c.k", ["g.v", "c.s", "p.s"]),
    ("p AS x JOIN p AS y USING (v)", ["x.k", "y.s", "x.s"]),
    ("c AS x, c AS y, p WHERE x.s <= y.s", ["x.k", "y.v", "p.s"]),
    ("p WHERE EXISTS (SELECT 1 FROM c WHERE c.r = p.k)", ["k", "v", "s"]),
    ("c WHERE s = 1 OR k IN (SELECT v FROM c AS other WHERE other.s > 0)", ["k", "v", "s"]),
    ("c WHERE NOT EXISTS (SELECT * FROM m WHERE m.k = c.k AND w > c.s)", ["k", "v", "s"]),
    ("p WHERE s NOT IN (SELECT k FROM m WHERE w < 3 + 5 * p.v)", ["k", "v", "s"]),
    ("p LEFT JOIN m ON m.k = p.k AND w > -5 * v", ["m.k", "w", "s"]),
    ("(SELECT DISTINCT k, v + s AS x FROM c) AS once JOIN m USING (k)", ["k", "x", "w"]),
    (
        "(SELECT k, v, s FROM p UNION ALL SELECT r, s, v FROM c UNION ALL SELECT k, v, s FROM p)",
        ["k", "v", "s"],
    ),
    (
        "(WITH two AS (SELECT k, s FROM p UNION SELECT k, s FROM g) SELECT a.k, a.s, b.s AS t FROM two a JOIN two b ON a.k = b.k)",
        ["k", "s", "t"],
    ),
    ("d JOIN g ON g.r = d.k", ["d.k", "d.v", "g.s"]),
    ("e JOIN d ON e.s > d.v", ["e.k", "e.s", "d.k"]),
];

/// Over two columns: negative values, fractions, and weights past 32 and past 64 bits.
const VALUES: [&str; 6] = [
    "$",
    "3 * $ - 2 * # - 1",
    "($ - 1) * 3000000019 + #",
    "$::HUGEINT * 9223372036854775783 - 7 * #",
    "$ / 4 - #",
    "coalesce($, -3) * 1.25",
];
const FUNCTIONS: [&str; 7] =
    ["count(*)", "count(@)", "count(DISTINCT @)", "sum(@)", "avg(@)", "min(@)", "max(@)"];

/// The float orders it, and the integer tells apart what the float cannot.
type Number = (f64, Option<i128>);

fn number(text: &str) -> Option<Number> {
    Some((text.parse().ok()?, text.parse().ok()))
}

/// By group, the value of each aggregate.
type Result = BTreeMap<String, Vec<Option<Number>>>;

fn run_on(database: &duckdb::Connection, kept: Set, sql: &str, is_grouped: bool) -> Result {
    let by_group = |row: Vec<String>| {
        let (group, values) = row.split_at(is_grouped.into());
        (group.concat().replace("null", ""), values.iter().map(|cell| number(cell)).collect())
    };
    rows_on(database, kept, sql).into_iter().map(by_group).collect()
}

fn assert_same(found: &str, expected: Option<Number>, context: &str) {
    let is_same = match (number(found), expected) {
        (Some((_, Some(found))), Some((_, Some(expected)))) => found == expected,
        (Some((found, _)), Some((expected, _))) => (found - expected).abs() <= 1e-14 * expected.abs(),
        (found, expected) => found == expected,
    };
    assert!(is_same, "{found} is not {expected:?} in {context}");
}

#[test]
fn ranges_equal_those_of_plain_sql_over_every_repair() {
    let seen = Mutex::new(BTreeSet::new());
    for_seeds(256, |seed| {
        let mut rng = Rng::with_seed(seed);
        let (family, kind) = (Family::random(&mut rng), KINDS[seed as usize / 16 % 4]);
        let (folder, (from, [group, one, other])) = (family.folder(), SOURCES[seed as usize % 16]);
        with_extras(&folder);
        let value = VALUES[rng.usize(..VALUES.len())].replace('$', one).replace('#', other);
        let (aggregates, is_grouped) =
            (FUNCTIONS.map(|function| function.replace('@', &value)).join(", "), rng.u8(..4) > 0);
        let sql = match is_grouped {
            true => format!("SELECT {group} AS own, {aggregates} FROM {from} GROUP BY {group}"),
            false => format!("SELECT {aggregates} FROM {from}"),
        };
        let repairs: BTreeSet<Set> =
            family.instance(kind).repairs(kind).into_iter().map(|repair| family.survivors(repair)).collect();
        let (database, certain) = (database_of(&folder), repairs.iter().fold(ALL, |all, own| all & own));
        let results: BTreeMap<Set, Result> = repairs
            .iter()
            .chain(&[ALL, certain])
            .map(|&kept| (kept, run_on(&database, kept, &sql, is_grouped)))
            .collect();

        for flags in ["--route ranks", "--route pairs", "--searches-ranges"] {
            let line = format!(
                "query p.rules --semantics all --format csv --threads 1 --repairs {kind} {flags} --sql-method translator --sql"
            );
            let run = folder.run_with(&line.split(' ').chain([sql.as_str()]).collect_vec());
            let context = format!(
                "seed {seed}: {line} \"{sql}\"\n{}{}{}",
                run.stdout,
                run.stderr,
                folder.text("p.rules")
            );
            assert_eq!(
                (run.code, run.stdout.lines().count()),
                (Some(0), 1 + results[&ALL].len()),
                "{context}"
            );
            for line in run.stdout.lines().skip(1) {
                let cells = line.split(',').collect_vec();
                let (group, cells) = (cells[..is_grouped.into()].concat(), &cells[is_grouped.into()..]);
                for (at, function) in FUNCTIONS.iter().enumerate() {
                    let nothing = (function.starts_with("count") || function.starts_with("sum"))
                        .then_some((0.0, Some(0)));
                    let values = repairs
                        .iter()
                        .filter_map(|repair| results[repair].get(&group).and_then(|own| own[at]).or(nothing));
                    let (low, high) = values.minmax().into_option().unzip();
                    assert_same(cells[2 * at], low, &format!("the low {function}, {context}"));
                    assert_same(cells[2 * at + 1], high, &format!("the high {function}, {context}"));
                    seen.lock().unwrap().extend((low != high).then_some(*function));
                }
                let grade = brute_force::grade(&repairs, |kept| results[&(kept & ALL)].contains_key(&group));
                assert_eq!(
                    cells[2 * FUNCTIONS.len()..],
                    ["true", grade][..1 + usize::from(is_grouped)],
                    "{context}"
                );
                seen.lock().unwrap().insert(grade);
            }
        }
    });
    assert_eq!(
        seen.into_inner().unwrap().len(),
        FUNCTIONS.len() + 4,
        "each function had a range, and each grade occurred"
    );
}

#[test]
fn sql_without_aggregates_grades_what_duckdb_gives_on_every_repair() {
    for_seeds(64, |seed| {
        let (family, kind) = (Family::random(&mut Rng::with_seed(seed)), KINDS[seed as usize / 16 % 4]);
        let (folder, (from, [group, one, other])) = (family.folder(), SOURCES[seed as usize % 16]);
        with_extras(&folder);
        let sql = format!("SELECT concat({group}, '/', {one} - {other}) FROM {from}");
        let repairs: BTreeSet<Set> =
            family.instance(kind).repairs(kind).into_iter().map(|repair| family.survivors(repair)).collect();
        let database = database_of(&folder);
        let answers = |kept: Set| run_on(&database, kept & ALL, &sql, true);
        let graded = answers(ALL).into_keys().map(|answer| {
            format!("{answer},{}", brute_force::grade(&repairs, |kept| answers(kept).contains_key(&answer)))
        });
        assert_eq!(
            folder.graded(&["--repairs", kind, "--sql-method", "translator", "--sql", &sql]),
            { graded }.join(" "),
            "{sql}\n{}",
            folder.text("p.rules")
        );
    });
}

/// A mesh of choices, each of whose rows joins with the rows of another. Elimination takes several steps on it.
fn mesh(seed: u64, keys: i64) -> Folder {
    let mut rng = Rng::with_seed(seed);
    let rows = (0..3 * keys).map(|row| {
        format!(
            "r({}, {}, {}).",
            row / 3,
            rng.i64(0..keys),
            rng.i64(-90..90) * [1, 1 << 40][seed as usize % 2] + row
        )
    });
    Folder::with(&format!(
        "facts r(k, next, w). {} key r(k). query q(s: sum(?a + ?b), a: avg(?b), low: min(?a), high: max(?b), n: count(distinct ?k)) :-
        r(_, ?j, ?a), r(?j, ?k, _), r(?k, _, ?b).",
        { rows }.join(" ")
    ))
}

#[test]
fn clusters_of_many_choices_have_the_ranges_that_clingo_finds() {
    for_seeds(12, |seed| {
        let folder = mesh(seed, 7);
        assert_eq!(folder.graded(&[]), folder.graded(&["--searches-ranges"]), "{}", folder.text("p.rules"));
    });
}

#[test]
fn a_timeout_leaves_safe_bounds_and_says_that_they_are_not_tight() {
    let ends = |line: &str| line.split(',').filter_map(|cell| cell.parse().ok()).collect::<Vec<f64>>();
    for_seeds(16, |seed| {
        let folder = mesh(seed, 11);
        let run =
            folder.run("query p.rules --semantics all --format csv --searches-ranges --timeout 0.000001");
        let (tight, loose) = (folder.graded(&[]), run.says(&["not proved tight"]).exits(3).stdout);
        let (inner, outer) = (ends(&tight), ends(loose.lines().nth(1).unwrap()));
        assert!(tight.ends_with("true") && loose.ends_with("false\n") && outer.len() == 10, "{loose}");
        assert!(
            inner
                .chunks(2)
                .zip(outer.chunks(2))
                .all(|(inner, outer)| outer[0] <= inner[0] && inner[1] <= outer[1]),
            "{tight}\n{loose}"
        );
    });
}

const SALES: &str = r#"facts sale(id, shop, amount). sale(1, "a", 10). sale(1, "b", 12). sale(2, "a", 5). sale(3, "c", 7). sale(3, "c", 100).
    unique sale(id). query totals(?shop, total: sum(?a)) :- sale(_, ?shop, ?a)."#;

#[test]
fn groups_that_are_not_listed_are_counted_and_order_and_limit_apply_to_the_output() {
    let folder = Folder::with(SALES);
    let listed = folder
        .run("query p.rules --format csv")
        .says(&["1 group of `totals` that exists in some repairs only"]);
    assert_eq!(listed.ok(), "shop,total_low,total_high\na,5,15\nc,7,100\n");
    assert_eq!(folder.run("query p.rules --semantics brave").exits(0).stderr, "");
    let sql = |end: &str| {
        folder.write("q.sql", format!("SELECT sum(amount) AS total, shop FROM sale GROUP BY shop\n{end};\n"));
        folder.run("query p.rules --sql q.sql --format csv --semantics brave")
    };
    assert_eq!(sql("ORDER BY total_high DESC LIMIT 2").ok(), "total_low,total_high,shop\n7,100,c\n5,15,a\n");
    assert_eq!(sql("ORDER BY total").ok(), "total_low,total_high,shop\n0,12,b\n5,15,a\n7,100,c\n");
    assert_eq!(sql("ORDER BY total LIMIT 1").ok(), "total_low,total_high,shop\n5,15,a\n7,7,c\n");
    assert_eq!(
        folder.graded(&["--sql", "SELECT count(*) FILTER (WHERE amount > 6) FROM sale GROUP BY shop"]),
        "0,1,true,iar 0,1,true,brave 1,1,true,ar"
    );
    assert_eq!(folder.sql("FROM answers.totals WHERE shop = 'b'"), "b,0,12,true,brave\n");
    let [stored, reused] =
        [0; 2].map(|_| folder.run("query p.rules --format csv --db file").says(&["1 group"]).ok());
    assert_eq!([&stored, &reused], [&folder.run("query p.rules --format csv").ok(); 2]);
}

#[test]
fn explain_ranks_the_disputes_and_report_draws_the_ranges() {
    let folder = Folder::with(SALES);
    let explained = folder
        .run_with(&["explain", "p.rules", "--sql", "SELECT sum(amount) FROM sale", "--format", "json"])
        .json();
    let total = &explained["aggregates"][0];
    let worths = total["disputes"]["shown"]
        .as_array()
        .unwrap()
        .iter()
        .map(|own| own["worth"].as_str().unwrap())
        .collect_vec();
    assert_eq!((&total["low"], &total["high"], worths), (&"22".into(), &"117".into(), vec!["93", "2"]));
    assert!(folder.run("explain p.rules totals b").ok().contains("exists in some pareto repairs"));
    assert!(folder.run("explain p.rules totals z").ok().contains("exists in no pareto repair"));
    folder.run("report p.rules --out r.html").ok();
    let page = folder.text("r.html");
    assert!(page.contains("7 to 100") && page.contains("left: 7.00%; width: 93.00%"));
}

#[test]
fn equal_rows_under_a_key_are_warned_of_where_they_count() {
    for (rows, aggregate, is_warned) in [
        ("r(1, 5). r(1, 5).", "sum(?v)", true),
        ("r(1, 5). r(1, 5). r(1, 6).", "count()", true),
        ("r(1, 5). r(1, 6).", "sum(?v)", false),
        ("r(1, 5). r(1, 5).", "max(?v)", false),
    ] {
        let folder =
            Folder::with(&format!("facts r(k, v). {rows} key r(k). query q({aggregate}) :- r(_, ?v)."));
        assert_eq!(
            folder.run("query p.rules").exits(0).stderr.contains("counts rows twice"),
            is_warned,
            "{rows} {aggregate}"
        );
    }
}

#[test]
fn floats_give_the_same_bytes_on_any_number_of_threads_and_small_ones_are_not_lost() {
    let folder = Folder::with(
        r#"facts r from sql "SELECT i - (i % 50 = 1)::INTEGER AS k, (hash(i) % 1000003)::DOUBLE * 10 ** (i % 9) / 7 AS v FROM range(400000) t(i)".
        unique r(k). query q(sum(?v), avg(?v)) :- r(_, ?v)."#,
    );
    assert!(["1", "2", "4"].map(|threads| folder.graded(&["--threads", threads])).iter().all_equal());
    folder.write("p.rules", r#"facts r from sql "SELECT 1 AS k, unnest([1e300, 2e-5, 1e-5]::DOUBLE[]) AS v". unique r(k). query q(sum(?v)) :- r(_, ?v)."#);
    let ends = folder.graded(&[]).split(',').filter_map(|cell| cell.parse().ok()).collect::<Vec<f64>>();
    assert_eq!(ends, [1e-5, 1e300]);
}

#[test]
fn extremes_follow_the_order_of_their_type() {
    let folder = Folder::with(
        r#"facts t from sql "SELECT k, size::ENUM('small', 'medium', 'large') AS size, day::DATE AS day
            FROM (VALUES (1, 'small', '2024-03-01'), (1, 'large', '2023-01-01'), (2, 'medium', '2024-01-01')) v(k, size, day)".
        unique t(k). query q(max(?size), min(?day)) :- t(_, ?size, ?day)."#,
    );
    assert_eq!(folder.graded(&[]), "medium,large,2023-01-01,2024-01-01,true");
}

#[test]
fn a_derived_relation_counts_whole_tuples_though_the_query_names_one_column() {
    let folder = Folder::with(
        r#"facts r from "r.csv". s(1, "x"). s(1, "z"). r(?a, ?b) :- s(?a, ?b). query q(count()) :- r(a: 1)."#,
    );
    assert_eq!(folder.write("r.csv", "a,b\n1,x\n1,x\n1,y\n1,w\n").graded(&[]), "4,4,true");
}
