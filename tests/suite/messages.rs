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
