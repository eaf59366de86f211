//! `warn`, the rows that break each constraint, `from sql` over loaded relations, and the functions of our own.

use std::collections::BTreeSet;

use fastrand::Rng;
use itertools::Itertools;

use crate::random_tables::Table;
use crate::support::{Folder, for_seeds};

#[test]
fn the_rows_that_break_each_constraint_equal_brute_force() {
    for_seeds(60, |seed| {
        let rng = &mut Rng::with_seed(seed);
        let mut table = Table::random(rng, 14, [3, 3, 2, 2, 3, 3, 2], 5);
        if seed % 3 == 0 {
            table.add_order(rng);
        }
        let (program, breaking) = (table.program(), table.breaking());
        let folder = Folder::with(&program);
        let summary =
            folder.write("r.csv", table.csv()).run("build p.rules --threads 1 --format json").json();
        for own in summary["constraints"].as_array().unwrap() {
            let rule: usize = own["name"].as_str().unwrap()[1..].parse().unwrap();
            assert_eq!(own["rows"], breaking[rule].len(), "c{rule}\n{program}\n{}", table.csv());
        }

        let warning = (0..breaking.len())
            .fold(program, |text, at| text.replace(&format!("[c{at}]"), &format!("[c{at}] warn")));
        let listed = folder.write("p.rules", &warning).sql(
            "SELECT rule, id FROM warnings JOIN facts USING (fact) UNION ALL SELECT 'removed', id FROM removed",
        );
        let expected = breaking
            .iter()
            .enumerate()
            .flat_map(|(rule, rows)| rows.iter().map(move |row| format!("c{rule},{row}")));
        assert_eq!(
            listed.lines().sorted().collect_vec(),
            expected.sorted().collect_vec(),
            "{warning}\n{}",
            table.csv()
        );
    });
}

#[test]
fn a_warning_past_its_bound_stops_every_command() {
    let program = |bound: &str| {
        format!(
            r#"facts r from sql "SELECT range AS n FROM range(10000)". [small] warn {bound} deny :- r(?n), ?n < 29. query q(?n) :- r(?n)."#
        )
    };
    for bound in ["", "at most 29", "at most 0.29 percent"] {
        let run =
            Folder::with(&program(bound)).run("repair p.rules --format csv").says(&["29 rows break `small`"]);
        assert_eq!(run.ok().lines().count(), 10_001);
    }
    for (bound, said) in
        [("at most 28", "at most 28 may"), ("at most 0.28 percent", "0.28 percent of 10,000")]
    {
        let folder = Folder::with(&program(bound));
        for command in
            ["build", "query --out out", "repair --out out", "report --out out", "explain --fact r:1"]
        {
            let run = folder.run(&command.replacen(' ', " p.rules ", 1).replace("build", "build p.rules"));
            assert_eq!(run.exits(4).says(&["29 rows break `small`", said]).stdout, "");
            assert!(!folder.path("out").exists());
        }
    }
}

#[test]
fn a_warning_reads_the_rows_as_they_were_loaded() {
    let folder = Folder::with(
        r#"facts staff(id, boss). staff(1, null). staff(2, 1). staff(2, 9). unique staff(id). meta m(k). m(1). m(1).
        [boss] warn foreign key staff(boss) -> staff(id). [leaf] warn deny :- staff(?i, _), not staff(_, ?i). [once] warn unique m(k)."#,
    );
    assert_eq!(folder.sql("SELECT rule, fact FROM warnings"), "boss,3\nleaf,2\nleaf,3\nonce,\nonce,\n");
    folder.run("build p.rules --db f.duckdb").says(&["1 row breaks `boss`"]).ok();
    let stored = duckdb::Connection::open(folder.path("f.duckdb")).unwrap();
    assert_eq!(stored.query_row("SELECT count(*) FROM warnings", [], |row| row.get(0)), Ok(5));
    drop(stored);
    folder.write("p.rules", folder.text("p.rules").replace("[leaf] warn", "[leaf] warn at most 1"));
    folder.run("build p.rules --db f.duckdb").exits(4);
}

#[test]
fn a_row_that_matches_two_atoms_is_warned_of() {
    let said = |body: &str| {
        let folder = Folder::with(&format!(
            "facts r(a, b). r(1, 3). r(2, 4). r(5, 6). [apart] deny :- {body}, ?a < ?d, ?c < ?b."
        ));
        let run = folder.run("repair p.rules --format csv").exits(0);
        (run.stdout, run.stderr.contains("under `apart`, one row matches two atoms"))
    };
    assert_eq!(said("r(?a, ?b), r(?c, ?d)"), ("a,b\n".into(), true));
    assert_eq!(said("?x = r(?a, ?b), ?y = r(?c, ?d), ?x != ?y"), ("a,b\n1,3\n5,6\n".into(), false));
}

#[test]
fn check_sees_through_where_and_fact_variables() {
    for constraint in ["deny :- ?x = r(k: ?k), ?y = r(k: ?k), ?x != ?y", "fd r(k -> a) where b > 0"] {
        let verdict = |rules: &str| {
            let folder = Folder::with(&format!("facts r(k: int, a: int, b: int). {constraint}. {rules}"));
            folder.run("check p.rules --format json").json()["acyclic"].clone()
        };
        assert_eq!(verdict("prefer higher r(a)."), "yes", "{constraint}");
        assert_eq!(verdict("prefer higher r(a). prefer higher r(b)."), "no", "{constraint}");
    }
}

#[test]
fn an_expression_is_not_evaluated_on_rows_that_take_no_part() {
    let folder = Folder::with(
        r#"facts r(kind, code). r("n", "1"). r("n", "01"). r("w", "one"). r("w", "one"). facts p(id). p(1).
        key r(cast(code as int)) where kind = "n". foreign key r(cast(code as int)) where kind = "n" -> p(id)."#,
    );
    folder.run("repair p.rules --out out --format csv").ok();
    assert_eq!(folder.text("out/r.csv"), "kind,code\nn,1\nw,one\nw,one\n");
}

#[test]
fn a_select_over_loaded_relations_follows_their_files() {
    let folder = Folder::with(
        r#"facts a from sql "SELECT k, v, _file, _row FROM data.Z WHERE k IN (FROM 'keys.csv') ORDER BY v DESC".
        meta z from "z*.csv". unique a(k). meta most from sql "SELECT max(v) AS v FROM data.a". query q(?k) :- a(k: ?k, v: ?v), most(?v)."#,
    );
    folder
        .write("z1.csv", "k,v\n9,0\n1,1\n")
        .write("z2.csv", "k,v\n1,2\n2,3\n")
        .write("keys.csv", "k\n1\n2\n");
    assert_eq!(folder.sql("SELECT id, file, row FROM removed"), "a:2,z2.csv,1\n");
    folder.run("check p.rules").ok();
    for flags in ["", "--db f.duckdb"] {
        let answer = || folder.run(&format!("query p.rules --semantics brave --format csv {flags}")).ok();
        folder.write("keys.csv", "k\n1\n2\n").write("z1.csv", "k,v\n9,0\n1,1\n");
        assert_eq!(answer(), "k\n2\n");
        folder.write("keys.csv", "k\n1\n9\n");
        assert_eq!(answer(), "k\n1\n");
        folder.write("z1.csv", "k,v\n9,7\n");
        assert_eq!(answer(), "k\n9\n");
    }
}

#[test]
fn versions_are_ordered_as_their_makers_mean() {
    let ascending = [
        "0.9",
        "1.0.0-alpha",
        "1.0.0-alpha.1",
        "1.0.0-alpha.beta",
        "1.0.0-beta.2",
        "1.0.0-beta.11",
        "1.0rc1",
        "1.0.0-RC10",
        "1.0.0",
        "1.0.post1",
        "1.0.1",
        "v1.2",
        "1.9.0",
        "1.10.0+build5",
        "2",
        "10.0",
        "20250101123456789012.1",
    ];
    let folder = Folder::with(
        r#"facts r from "r.csv". query below(?a, ?b) :- r(?a), r(?b), version(?a) < version(?b).
        query same(?a) :- r(?a), version(?a) = "v1.10". query text(?a) :- r(?a), r(?b), ?a < ?b."#,
    );
    folder.write("r.csv", format!("v\n{}\n", ascending.join("\n")));
    let answers = |query: &str| folder.run(&format!("query p.rules {query} --format csv"));
    let expected: BTreeSet<_> =
        ascending.iter().array_combinations().map(|[low, high]| format!("{low},{high}")).collect();
    assert_eq!(answers("below").ok().lines().skip(1).map(String::from).collect::<BTreeSet<_>>(), expected);
    assert_eq!(answers("same").ok(), "a\n1.10.0+build5\n");
    answers("text").says(&["order it by `version(v)`"]).ok();
    assert_eq!(
        folder
            .write("p.rules", r#"facts r from "r.csv". prefer higher r(version(v))."#)
            .run("query p.rules -e query`q`():-r(_)")
            .exits(0)
            .stderr,
        ""
    );
}

#[test]
fn lang_and_str_take_a_literal_apart() {
    let folder =
        Folder::with(r#"triples from "t.ttl". query q(?l, ?s) :- says(_, ?o), ?l = lang(?o), ?s = str(?o)."#);
    folder.write(
        "t.ttl",
        r#"@prefix : <http://example.org/> . :a :says "ja"@de-AT, "a \"b\" \\n"@en, "plain", 12, "7", "x"^^:kind, :b, "\"q\"@fr" ."#,
    );
    let rows = folder.run("query p.rules --format json").json();
    let rows = rows
        .as_array()
        .unwrap()
        .iter()
        .map(|row| ["l", "s"].map(|name| row[name].as_str().unwrap()).join(":"));
    assert_eq!(
        rows.sorted().collect_vec(),
        [":\"q\"@fr", ":12", ":7", ":http://example.org/b", ":plain", ":x", "de-at:ja", "en:a \"b\" \\n"]
    );
}

#[test]
fn prefer_common_alone_is_one_for_each_fd() {
    let fired = |preferences: &str| {
        let rows =
            (0..24).map(|n| format!("r({}, {}, {}, {}).", n % 3, n % 5 / 3, n % 4, n % 7 / 5)).join(" ");
        let folder = Folder::with(&format!(
            "facts r(a, b, c, d). {rows} fd r(a -> b). fd r(c -> d) where a > 0. warn fd r(b -> c). {preferences}"
        ));
        folder.sql("SELECT DISTINCT better, worse, level FROM pref_init")
    };
    let spelt_out = fired(
        "prefer common r(a -> b) at level 2. prefer common r(c, nullif(a > 0, false) -> d) at level 2.",
    );
    assert!(spelt_out.lines().count() > 20);
    assert_eq!(fired("prefer common r at level 2."), spelt_out);
}

#[test]
fn yesterdays_output_and_todays_batch_equal_one_run() {
    for_seeds(16, |seed| {
        let (rng, is_merged) = (&mut Rng::with_seed(seed), seed % 2 == 0);
        let cell = |rng: &mut Rng| if rng.bool() { rng.u8(..3).to_string() } else { String::new() };
        let mut rows = (0..18)
            .map(|seq| format!("{},{seq},{},{},{}\n", rng.u8(..4), rng.u8(..3), cell(rng), cell(rng)))
            .collect_vec();
        rng.shuffle(&mut rows);
        let constraint = if is_merged { "merge item(id -> a, b) from feed" } else { "unique feed(id)" };
        let folder = Folder::with(&format!(
            "facts feed. {constraint}. prefer higher feed(seq). tombstone feed(op = 0)."
        ));
        for (day, rows) in rows.chunks(6).enumerate() {
            folder.write(&format!("day{day}.csv"), format!("id,seq,op,a,b\n{}", rows.concat()));
        }
        let run = |inputs: &str, rest: &str| {
            let inputs = inputs.split(' ').map(|file| format!("--input feed={file}")).join(" ");
            folder
                .run(&format!("repair p.rules {inputs} --format csv --threads 1 --out {rest}"))
                .exits(0)
                .stderr
        };
        assert_eq!(run("day0.csv", "first --keep-tombstones"), "");
        run("first/feed.csv day1.csv", "second --keep-tombstones");
        run("second/feed.csv day2.csv", "daily");
        run("day*.csv", "once");
        let [daily, once] = ["daily", "once"]
            .map(|out| folder.text(&format!("{out}/{}.csv", if is_merged { "item" } else { "feed" })));
        assert_eq!(daily.lines().sorted().collect_vec(), once.lines().sorted().collect_vec(), "{rows:?}");
    });
    for (rules, cause) in [
        ("unique r(k). prefer common r(k -> v).", "counts rows"),
        ("key r(k).", "may agree"),
        ("unique r(k). unique r(v).", "may come back"),
    ] {
        Folder::with(&format!("facts r(k, v). r(1, 2). {rules}"))
            .run("repair p.rules --keep-tombstones")
            .says(&["may differ from one run", cause])
            .ok();
    }
}
