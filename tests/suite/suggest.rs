//! `tiebreak suggest`: what was planted is found, nothing else is, and the program runs as it is.

use itertools::Itertools;

use crate::support::Folder;

/// Writes a file with the rows of a SELECT over `n`, in which `pick(purpose, count)` draws a number.
fn make(folder: &Folder, file: &str, rows: u32, columns: &str) {
    let pick =
        "CREATE MACRO pick(n, purpose, count) AS (hash(hash(n) // 2 + hash(purpose) // 2) >> 11) % count";
    let path = folder.path(file).display().to_string();
    let sql = format!(
        "{pick}; COPY (SELECT {} FROM range({rows}) t(n)) TO '{path}'",
        columns.replace("pick(", "pick(n, ")
    );
    duckdb::Connection::open_in_memory().unwrap().execute_batch(&sql).unwrap();
}

/// The rules that are not commented out, each with its comment.
fn suggested(folder: &Folder, files: &str) -> Vec<(String, String)> {
    folder.run(&format!("suggest {files} --out p.rules")).ok();
    folder.run("repair p.rules --correct --out out").ok();
    let text = folder.text("p.rules");
    assert_eq!(folder.run(&format!("suggest {files} --threads 1")).ok(), text);
    let lines =
        text.lines().filter(|line| !line.is_empty() && !line.starts_with('%') && !line.starts_with("facts"));
    lines
        .map(|line| line.split_once("  % ").unwrap())
        .map(|(rule, why)| (rule.trim().into(), why.into()))
        .collect()
}

fn rules(folder: &Folder, files: &str) -> Vec<String> {
    suggested(folder, files).into_iter().map(|(rule, _)| rule).collect()
}

#[test]
fn independent_columns_get_no_rule() {
    let folder = Folder::new();
    let columns = "pick('a', 100000) AS a, pick('b', 2) AS b, pick('c', 40) AS c, 'v' || pick('d', 900) AS d, 7 AS same,
        pick('e', 200) = 0 AS rare, pick('f', 1000000) / 7 AS f, pick('g', 50000) AS customer_id, DATE '2024-01-01' + pick('h', 300)::INT AS day";
    for rows in [30, 3000, 120_000] {
        make(&folder, "noise.parquet", rows, columns);
        let found = suggested(&folder, "noise.parquet");
        assert!(
            found.iter().all(|(rule, why)| rule.starts_with("unique") && why.ends_with("removes 0 rows")),
            "{found:?}"
        );
    }
}

#[test]
fn planted_dependencies_are_found_in_a_sample_and_counted_on_all_rows() {
    let folder = Folder::new();
    let columns = "pick('shop', 40000) AS shop, CASE WHEN n % 200 = 0 THEN -n ELSE pick('shop', 40000)::BIGINT // 20 END AS zip,
        pick('shop', 40000) // 400 AS land, pick('size', 7) AS size, pick('zone', 9) AS zone,
        (pick('size', 7) * 5 + pick('zone', 9)) % 11 AS fee, pick('noise', 50) AS noise";
    make(&folder, "sale.parquet", 160_000, columns);
    let found = suggested(&folder, "sale.parquet");
    let names = found.iter().map(|(rule, _)| rule.as_str()).collect_vec();
    assert_eq!(names[..2], ["fd sale(shop -> zip).", "fd sale(zip -> land)."]);
    assert!(
        names.contains(&"fd sale(size, zone -> fee).") && names.last() == Some(&"prefer common sale."),
        "{names:?}"
    );
    assert!(!names.concat().contains("noise"));
    folder.write("p.rules", r#"facts sale from "sale.parquet". fd sale(shop -> zip). prefer common sale."#);
    assert_eq!(
        found[0].1.rsplit_once("removes ").unwrap().1,
        format!("{} rows", folder.sql("SELECT count(*) FROM removed").trim())
    );
}

#[test]
fn versions_claims_and_references_get_their_rules() {
    let folder = Folder::new();
    let time = "TIMESTAMP '2024-01-01' + to_seconds(n)";
    make(
        &folder,
        "customers.parquet",
        900,
        &format!(
            "n // 3 AS id, pick('city', 50) AS city, 'shop ' || n // 3 AS name, hash(n // 3) % 999 AS credit, {time} AS updatedAt"
        ),
    );
    make(
        &folder,
        "orders.csv",
        2000,
        &format!("n % 1990 AS order_id, pick('who', 310) AS customer_id, {time} AS placed"),
    );
    assert_eq!(
        rules(&folder, "customers.parquet orders.csv"),
        [
            "unique customers(id).",
            "prefer higher customers(updatedAt) nulls last.",
            "unique orders(order_id).",
            "prefer higher orders(placed) nulls last.",
            "foreign key orders(customer_id) -> customers(id)."
        ]
    );
    let claims = "'feed ' || n % 8 AS source, n // 8 AS item, CASE WHEN pick('off', 8) < n % 8 THEN pick('by', 99) ELSE n // 8 % 30 END AS price, pick('ms', 70) AS delay";
    make(&folder, "quotes.parquet", 1600, claims);
    assert_eq!(
        rules(&folder, "quotes.parquet"),
        ["fd quotes(item -> price).", "prefer reliable quotes(source)."]
    );
    // A sensor rightly has many readings.
    make(
        &folder,
        "readings.parquet",
        900,
        &format!("n % 30 AS sensor_id, {time} AS time, pick('v', 500) AS value"),
    );
    assert!(
        rules(&folder, "readings.parquet").is_empty()
            && folder.text("p.rules").contains("% unique readings(sensor_id).")
    );
}

#[test]
fn files_get_their_settings_and_odd_names_stay_names() {
    let folder = Folder::new();
    let header = "id,\"a `b`\n% c\",null,updated\n";
    folder
        .write("in/day 1.csv", format!("{header}1,5,NA,01/02/2024\n2,-,DE,03/02/2024\n"))
        .write("in/day 2.csv", format!("{header}1,6,\\N,05/02/2024\n3,7,NA,N/A\n"));
    folder.run_with(&["suggest", "in/day 1.csv", "in/day 2.csv", "--out", "rules/new/p.rules"]).ok();
    let text = folder.text("rules/new/p.rules");
    let settings = r#"with (null = "-", null = "\\N", null = "N/A", dates = "dmy")"#;
    assert!(text.contains(&format!(r#"facts day from "../../in/day 2.csv" {settings}."#)), "{text}");
    assert!(text.contains("is a guess"), "{text}");
    let repaired = folder.run("repair rules/new/p.rules --format csv").ok();
    assert!(repaired.ends_with("updated\n2,,DE,03/02/2024\n1,6,,05/02/2024\n3,7,NA,\n"), "{repaired}{text}");
}

#[test]
fn bad_input_is_named_and_no_input_is_overwritten() {
    let folder = Folder::new();
    folder.write("a.csv", "k,v\n").write("b.csv", "k\n1\n");
    folder.run("suggest missing.csv").fails(&["missing.csv"]);
    folder.run("suggest b.csv --out b.csv").fails(&["b.csv"]);
    assert_eq!(folder.text("b.csv"), "k\n1\n");
    assert!(rules(&folder, "a.csv").is_empty());
}
