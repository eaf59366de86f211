//! Cells of workbooks and JSON, which say what they are.

use rust_xlsxwriter::{Format, Formula, Workbook, Worksheet};

use crate::support::{Folder, Run, project};

const ROWS: [&str; 5] =
    ["sql", "p.rules", "SELECT * EXCLUDE (fact) FROM data.r ORDER BY fact", "--format", "csv"];

/// A sheet with the header `k`, `v`, below which `fill` writes.
fn read(settings: &str, fill: impl FnOnce(&mut Worksheet)) -> Run {
    let mut workbook = Workbook::new();
    fill(workbook.add_worksheet().write_row(0, 0, ["k", "v"]).unwrap());
    Folder::with(&format!("facts r from \"r.xlsx\" {settings}."))
        .write("r.xlsx", workbook.save_to_buffer().unwrap())
        .run_with(&ROWS)
}

#[test]
fn a_number_has_no_locale() {
    for settings in ["", "with (decimal = \",\")"] {
        let run = read(settings, |sheet| {
            drop(sheet.write_column(1, 0, ["1,5", "2,5"]).unwrap().write_column(
                1,
                1,
                [1.234, 0.1234567890123451],
            ))
        });
        assert_eq!(run.ok(), "k,v\n1.5,1.234\n2.5,0.1234567890123451\n");
        let json = Folder::with(&format!("facts r(k, v: float) from \"r.jsonl\" {settings}."));
        assert_eq!(
            json.write("r.jsonl", "{\"k\": 1.234, \"v\": 2.125}").run_with(&ROWS).ok(),
            "k,v\n1.234,2.125\n"
        );
    }
}

#[test]
fn text_cells_that_differ_stay_different() {
    let run = read("", |sheet| {
        drop(sheet.write_column(1, 0, ["1.10", "1.1"]).unwrap().write_column(1, 1, ["1.50", "2"]))
    });
    assert_eq!(run.ok(), "k,v\n1.10,1.5\n1.1,2.0\n");
    Folder::with("facts r from \"r.csv\". key r(v).")
        .write("r.csv", "v\n1.10\n1.1\n")
        .run("build p.rules")
        .exits(0)
        .says(&["are one number", "`v: text`"]);
    let nested = "{\"v\": [12345678901234567890123, {\"b\": 1, \"a\": 2}]}\n{\"v\": [12345678901234567890124, {\"a\": 2, \"b\": 1}]}";
    assert_eq!(
        Folder::with("facts r from \"r.json\".")
            .write("r.json", nested)
            .sql("SELECT count(DISTINCT v), count(DISTINCT v[25:]) FROM data.r"),
        "2,1\n"
    );
}

#[test]
fn merged_cells_are_read_as_they_show() {
    let run = read("", |sheet| {
        sheet.merge_range(1, 0, 2, 0, "ann", &Format::new()).unwrap().write_column(1, 1, ["x", "y"]).unwrap();
        sheet
            .write(0, 2, "w")
            .unwrap()
            .write(3, 0, "bo")
            .unwrap()
            .merge_range(3, 1, 3, 2, "z", &Format::new())
            .unwrap();
    });
    assert_eq!(run.ok(), "k,v,w\nann,x,\nann,y,\nbo,z,z\n");
}

#[test]
fn an_error_is_null_and_a_formula_is_read_as_it_shows() {
    let run = read("", |sheet| {
        let formulas = [("=1/0", "#DIV/0!"), ("=0.1+0.2", "0.30000000000000004")]
            .map(|(formula, result)| Formula::new(formula).set_result(result));
        sheet.write_column(1, 0, [1, 2]).unwrap().write_column(1, 1, formulas).unwrap();
    });
    assert_eq!(run.says(&["B2 holds the error #DIV/0!"]).ok(), "k,v\n1,\n2,0.3\n");
}

#[test]
fn a_formula_that_was_never_computed_is_pointed_out() {
    let run = read("", |sheet| drop(sheet.write(1, 0, 1).unwrap().write_formula(1, 1, "=2+2")));
    run.exits(0).says(&["B2", "every formula has the result 0"]);
    // openpyxl wrote this one.
    let folder = Folder::with("facts r from \"r.xlsx\".");
    let run = folder.copy(&project("tests/fixtures/no-result.xlsx"), "r.xlsx").run_with(&ROWS);
    assert_eq!(run.says(&["B2 is a formula with no stored result"]).ok(), "k,v\n1,\n");
}

#[test]
fn a_note_above_any_column_is_a_title() {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet().write(0, 2, "Draft").unwrap();
    sheet.write_row(1, 0, ["a", "b", "c"]).unwrap().write_row(2, 0, [1, 2, 3]).unwrap();
    let run = Folder::with("facts r from \"r.xlsx\".")
        .write("r.xlsx", workbook.save_to_buffer().unwrap())
        .run_with(&ROWS);
    assert_eq!(run.says(&["\"Draft\") is taken as a title"]).ok(), "a,b,c\n1,2,3\n");
}
