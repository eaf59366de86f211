//! The product says what happened.

use crate::support::Folder;

#[test]
fn rules_that_cancel_each_other_are_no_tie() {
    let program = |level: &str| {
        format!(
            r#"facts t(id, src, upd). t(1, "web", 2). t(1, "erp", 1). key t(id). [trust] prefer t(src) in ("erp"). [newer] prefer higher t(upd) {level}."#
        )
    };
    for route in ["ranks", "pairs"] {
        let run = Folder::with(&program("")).run(&format!("repair p.rules --out out --route {route}"));
        let said = run.says(&["`trust` and `newer` of level 1 cancel each other", "`at level 2`"]).ok();
        assert!(said.contains("2 preferences were dropped") && !said.contains("a tie"), "{said}");
    }
    assert_eq!(Folder::with(&program("at level 2")).run("repair p.rules --out out").stderr, "");
}

#[test]
fn generated_ids_are_ordered_by_row_number() {
    let rows: String = (1..=12).map(|n| format!("r(0, {n}). ")).collect();
    let folder = Folder::with(&format!(
        "facts r(k, v). {rows} key r(k). prefer ?x over ?y :- ?x = r(_, _), ?y = r(_, _), ?x > ?y. query q(?v) :- r(_, ?v)."
    ));
    for route in ["ranks", "twins", "pairs"] {
        assert_eq!(folder.run(&format!("query p.rules --format csv --route {route}")).ok(), "v\n12\n");
    }
}

#[test]
fn an_ambiguous_column_is_reported_once() {
    let folder =
        Folder::with("facts r from \"r.csv\". key r(k). prefer higher r(d). query q(?d) :- r(_, ?d).");
    assert_eq!(
        folder
            .write("r.csv", "k,d\n1,01/02/2024\n")
            .run("build p.rules")
            .exits(1)
            .stderr
            .matches("is ambiguous")
            .count(),
        1
    );
}

#[test]
fn a_table_is_converted_as_holoclean_reads_it() {
    let folder = Folder::new();
    folder
        .write("c.txt", "t1&EQ(t1.Kind,\"Cat\")&IQ(t1.Sound,\"meow\")\n")
        .write("pets.csv", "Kind,Sound\n CAT,Bark\ncat,Meow \nCat,N/A\n");
    folder.run("convert c.txt pets.csv --out out").ok();
    assert_eq!(folder.run("build out/program.rules --format json").json()["conflicts"], 1);
}

#[test]
fn the_next_run_clears_what_a_killed_one_left() {
    let folder = Folder::with("r(1).");
    folder
        .write("out/.tiebreak-killed/0", "half")
        .write("out/.tiebreak-living/0", "half")
        .write("out/.tiebreak-notes/0", "mine");
    let living = std::fs::File::open(folder.path("out/.tiebreak-living")).unwrap();
    living.lock().unwrap();
    folder.run("repair p.rules --out out").ok();
    assert_eq!(
        ["killed", "living", "notes"].map(|name| folder.path(&format!("out/.tiebreak-{name}")).exists()),
        [false, true, true]
    );
}

#[test]
fn sql_means_what_it_does_in_duckdb() {
    let folder = Folder::with("facts from \"*.csv\". Person(1). person(2).");
    folder
        .write("a.csv", "id,x,zip\n1,p,02139\n2,p,\n3,p,10001\n")
        .write("b.csv", "n,y\n1,u\n")
        .write("c.csv", "y,x\nu,zz\n");
    assert_eq!(
        folder.graded(&["--sql", "SELECT a.id, y FROM a, b NATURAL JOIN c WHERE zip IS NOT NULL"]),
        "1,u,iar 3,u,iar"
    );
    folder.run_with(&["sql", "p.rules", "FROM data.person"]).fails(&["ignores letter case", "data.person_2"]);
    assert_eq!(folder.sql("SELECT column1 FROM data.person_2"), "2\n");
}

#[test]
fn key_and_a_null_score_say_how_many_keys_they_surprise() {
    // Keys 1 and 2 keep two rows each. A NULL meets a date under keys 3 and 4, and an earlier level has decided 4.
    let rows = r#"facts t(id, v, at). t(1, "a", 1). t(1, "a", 1). t(2, "a", 1). t(2, null, 1).
        t(3, "a", null). t(3, "b", 1). t(4, "best", null). t(4, "b", 1). prefer t(v) in ("best")."#;
    for command in ["build p.rules", "repair p.rules --out out", "build p.rules --route pairs"] {
        let said = |rules: &str| Folder::with(&format!("{rows} {rules}")).run(command).exits(0);
        let (keys, nulls) =
            ("`one`, several rows stay for 2 keys", "`newer`, a NULL ties with a value for 1 key of `t`");
        said("[one] key t(id). [newer] prefer higher t(at) at level 2.").says(&[
            keys,
            "`unique`",
            nulls,
            "`nulls last`",
        ]);
        said("[one] key t(id).").says(&[keys]);
        assert_eq!(said("unique t(id). prefer higher t(at) nulls last at level 2.").stderr, "");
    }
}

#[test]
fn explain_and_report_name_lost_parents_tombstones_and_golden_sources() {
    let folder = Folder::with(
        r#"facts p(id, op). p(1, "put"). p(1, "drop"). unique p(id). prefer later p. [gone] tombstone p(op = "drop").
        facts c(of). c(1). c(2). [has_p] foreign key c(of) -> p(id).
        facts org(id, name). org(1, "Old"). org(1, "New"). merge firm(id -> name) from org. [last] prefer later org."#,
    );
    for (fact, parts) in [
        ("c:1", &["c:1 is an orphan under `has_p`", "- [p:2] p(1, \"drop\")"][..]),
        ("c:2", &["it has no parent in the data"]),
        ("p:1", &["p:2 is a tombstone under `gone`"]),
        ("firm_name:2", &["p.rules, line 3", "by `last` at level 1"]),
    ] {
        let text = folder.run(&format!("explain p.rules --fact {fact} --depth 3")).ok();
        assert!(parts.iter().all(|part| text.contains(part)), "{text}");
    }
    folder.run("report p.rules --out r.html").ok();
    let page = folder.text("r.html");
    assert!(
        ["1 tombstone", "lost its parent", "<td>p.rules, line 3</td><td>last</td>"]
            .iter()
            .all(|part| page.contains(part))
    );
}

#[test]
fn text_that_an_expression_trims_is_not_warned_of() {
    let warnings = |key: &str| {
        let folder = Folder::with(&format!("facts r from \"r.csv\". unique r({key})."));
        folder.write("r.csv", "name,n\na,1\n a ,2\n").run("build p.rules").exits(0).stderr
    };
    assert!(warnings("lower(name)").contains("spaces count"));
    assert_eq!(warnings("trim(lower(name))"), "");
}
