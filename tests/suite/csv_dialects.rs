//! CSV as people have it.

use fastrand::Rng;
use itertools::Itertools;

use crate::support::{Folder, Run, for_seeds};

fn read(name: &str, content: &str, settings: &str) -> Run {
    let with = if settings.is_empty() { String::new() } else { format!("with ({settings})") };
    let folder = Folder::with(&format!("facts r from \"{name}\" {with}."));
    folder.write(name, content).run_with(&[
        "sql",
        "p.rules",
        "SELECT * EXCLUDE (fact) FROM data.r ORDER BY fact",
        "--format",
        "csv",
    ])
}

#[test]
fn valid_rfc_4180_is_read_as_such() {
    const PIECES: [&str; 14] =
        ["a", "b c", ",", ";", "|", "\t", "\n", "\"", "'", "\\", "#", "x|y|z\n", "é", "\\\""];
    for_seeds(120, |seed| {
        let mut rng = Rng::with_seed(seed);
        let (width, height, quotes_all) = (rng.usize(2..5), rng.usize(1..6), rng.bool());
        let mut cell =
            || format!("v{}w", (0..rng.usize(..5)).map(|_| PIECES[rng.usize(..PIECES.len())]).join(""));
        let mut rows = vec![(0..width).map(|at| format!("h{at}")).collect_vec()];
        rows.extend((0..height).map(|_| (0..width).map(|_| cell()).collect_vec()));
        let written = |quotes_all: bool| {
            let field = |text: &String| {
                if quotes_all || text.contains([',', '"', '\n']) {
                    format!("\"{}\"", text.replace('"', "\"\""))
                } else {
                    text.clone()
                }
            };
            rows.iter().map(|row| row.iter().map(field).join(",") + "\n").join("")
        };
        assert_eq!(read("r.csv", &written(quotes_all), "").ok(), written(false), "seed {seed}");
    });
    let unusual = [
        "a|b,c\n1|2,3\n",
        "full name\nAnn Lee\nBo Li\n",
        "id,path\n1,\"C:\\a,b\\\"\n2,x\n",
        "#id,n\n#f00,1\n",
        "id,v\n1,'a'\n",
    ];
    for content in unusual {
        assert_eq!(read("r.csv", content, "").ok(), content);
    }
}

#[test]
fn other_dialects_read_alike() {
    let clean = "id,name\n1,\"a \"\"b\"\", c\"\n2,d\n";
    let dialects = [
        ("r.csv", "id,name\n1,\"a \\\"b\\\", c\"\n2,d\n", ""),
        ("r.csv", "id,name\n1,a \"b\"\\, c\n2,d\n", ""),
        ("r.csv", "'id';'name'\n'1';'a \"b\", c'\n'2';'d'\n", ""),
        ("r.csv", "id,name\n1,'a \"b\", c'\n2,'d'\n", ""),
        ("r.csv", "id|name\n1|'a \"b\", c'\n2|'d'\n", "quote = \"'\""),
        ("r.csv", "# it's 5\" long, or more\n#\n# a, b\nid,name\n1,\"a \"\"b\"\", c\"\n# a note\n2,d\n", ""),
        ("r.csv", "id,name\n// 1,2\n1,\"a \"\"b\"\", c\"\n2,d\n", "comment = \"//\""),
        ("r.csv", "id name\n1 \"a \"\"b\"\", c\"\n2 d\n", "delimiter = \" \""),
        ("r.txt", "  id   name\n   1   \"a \"\"b\"\", c\"\n   2   d\n", ""),
        ("r.tsv", "id\tname\n1\ta \"b\", c\n2\td\n", "quote = \"\""),
    ];
    for (name, content, settings) in dialects {
        assert_eq!(read(name, content, settings).ok(), clean, "{content}");
    }
}

#[test]
fn what_is_doubtful_is_said_with_its_setting() {
    let late = format!("id,name\n{}2,\"a \\\"b\\\" c\"\n", "1,plain\n".repeat(300));
    read("r.csv", &late, "escape = \"\"").fails(&["line 302 has a backslash before a quote", "escape"]);
    for settings in ["", r#"escape = "\\""#] {
        assert!(read("r.csv", &late, settings).ok().ends_with("2,\"a \"\"b\"\" c\"\n"));
    }
    let inches = "id\ttitle\n1\t\"Night\n2\tSingle 12\"\n";
    let rows = read("r.tsv", inches, "").says(&["quotes are read as text", "quote ="]);
    assert_eq!(rows.ok(), "id,title\n1,\"\"\"Night\"\n2,\"Single 12\"\"\"\n");
    read("r.csv", &inches.replace('\t', ","), "").exits(0).says(&[
        "line 2",
        "look like rows",
        "quote = \"\"",
    ]);
    let misquoted = read("r.tsv", "id\tsaid\n1\t\"Hi\" she said\n", "").says(&["line 2", "are kept"]);
    assert_eq!(misquoted.ok(), "id,said\n1,\"\"\"Hi\"\" she said\"\n");
    read("r.csv", "id,price\n,EUR\n1,2\n3,4\n", "").exits(0).says(&["if it holds units", "skip = 2"]);
    read("r.csv", "id city\n1 Lund\n", "").exits(0).says(&["one column", "delimiter = \" \""]);
    read("r.csv", "id,v\n1,'a'\n", "").exits(0).says(&["single quotes", "quote = \"'\""]);
    read("r.csv", "\"a\";\"b\"\n\"r1\";1;2\n", "").fails(&["as R writes them", "header = false, skip = 1"]);
}

#[test]
fn left_out_cells_are_null_unless_a_line_may_be_broken() {
    let short = "id,city,note\n1,Lund\n2,Graz,x\n3\n";
    assert_eq!(
        read("r.csv", short, "").says(&["line 2 stops", "1 more"]).ok(),
        "id,city,note\n1,Lund,\n2,Graz,x\n3,,\n"
    );
    assert_eq!(read("r.csv", short, "ragged = true").stderr, "");
    read("r.csv", short, "ragged = false").fails(&["line 2 has 2 cells"]);
    read("r.csv", "id,city,note\n1,Lu\nnd,x\n2,Graz,y\n", "").fails(&["line 2 has 2 cells", "ragged = true"]);
}

#[test]
fn the_remedy_for_a_missing_header_works_as_given() {
    for (content, remedy) in [
        ("1,a\n2,b\n", "header = false"),
        ("Report,\n1,a\n2,b\n", "header = false, skip = 1"),
        ("# x\n1,a\n2,b\n", "header = false"),
    ] {
        read("r.csv", content, "").fails(&[&format!("with ({remedy})")]);
        assert_eq!(read("r.csv", content, remedy).ok(), "column1,column2\n1,a\n2,b\n");
    }
    let years = "land,2000,2005,2010\nSE,1,5,2\n";
    assert_eq!(read("r.csv", years, "").ok(), years);
}

#[test]
fn nan_is_missing_among_numbers_and_a_word_among_words() {
    assert_eq!(read("r.csv", "a,b,c\nNaN,nan,inf\n2,Bo,1.5\n", "").ok(), "a,b,c\n,nan,inf\n2,Bo,1.5\n");
    let json = "{\"a\": NaN, \"b\": \"NaN \\\" Infinity\", \"c\": -Infinity}\n{\"a\": 2, \"b\": \"\", \"c\": 1e300}\n";
    assert_eq!(read("r.jsonl", json, "").ok(), "a,b,c\n,\"NaN \"\" Infinity\",-inf\n2,\"\",1e300\n");
}

#[test]
fn a_rare_delimiter_is_read_or_named() {
    let two_columns = "id,name\n1,hex bolt\n2,nut\n";
    for delimiter in ["\x01", "\x1f", "#", ":", "^", "~"] {
        let folder = Folder::with(r#"facts r from "r.csv"."#);
        let run =
            folder.write("r.csv", two_columns.replace(',', delimiter)).run("repair p.rules --format csv");
        if delimiter < " " {
            assert_eq!(run.ok(), two_columns);
            continue;
        }
        run.says(&["read as one column", &format!("with (delimiter = \"{delimiter}\")")]).ok();
        folder.write("p.rules", r#"facts r(id, name) from "r.csv"."#);
        assert_eq!(folder.run("repair p.rules --format csv").ok(), two_columns);
    }
}

#[test]
fn a_faulty_line_does_not_undo_spaces_that_quotes_show() {
    let folder = Folder::with(r#"facts r from "r.csv"."#);
    folder.write("r.csv", "id \"name\" size\n1 \"hex bolt\" M8\n2 \"nut\" M6\n3 \"washer\" extra large\n");
    folder.run("repair p.rules --format csv").fails(&["line 4"]);
}

#[test]
fn commas_that_are_all_decimal_marks_divide_nothing() {
    let folder = Folder::with(r#"facts r(name, a, b) from "r.csv" with (header = false)."#);
    let run = folder.write("r.csv", "bolt;1,5;2,5\nnut;2,5;3,5\n").run("repair p.rules --format jsonl");
    let rows = run.says(&["read with semicolons"]).ok();
    assert_eq!(rows.lines().next(), Some(r#"{"name":"bolt","a":1.5,"b":2.5}"#));
}
