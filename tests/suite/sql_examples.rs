//! Queries in SQL whose right results are known: over many disputes, over our own types, and with mistakes.

use itertools::Itertools;

use crate::support::{Folder, Run};

/// Each of 40 orders has two amounts, `10 * id` and `10 * id + 15`. Orders 1 to 20 are in the north.
const ORDERS: &str = r#"
    facts orders from sql "SELECT id, if(id <= 20, 'north', 'south') AS region, 10 * id + more AS amount FROM range(1, 41) t(id), (VALUES (0), (15)) u(more)".
    facts refund from sql "SELECT range AS id, range + 1 AS order_id FROM range(20) UNION ALL SELECT range, range + 21 FROM range(19)".
    meta region(name, boss). region("north", "Ann"). region("south", "Bo").
    unique orders(id). unique refund(id)."#;

fn run(folder: &Folder, sql: &str, flags: &str) -> Run {
    folder.run_with(
        &["query", "p.rules", "--format", "csv", "--sql", sql]
            .into_iter()
            .chain(flags.split_whitespace())
            .collect_vec(),
    )
}

#[test]
fn the_translator_answers_at_a_trillion_repairs() {
    let folder = Folder::with(ORDERS);
    let cases = [
        ("SELECT sum(amount) / count(*) FROM orders", "205.0,220.0,true"),
        (
            "SELECT sum(amount) FILTER (id <= 20) - sum(amount) FILTER (id > 20) FROM orders",
            "-4300,-3700,true",
        ),
        ("SELECT round(sum(amount) FILTER (id <= 20) / sum(amount), 3) FROM orders", "0.247,0.282,true"),
        ("SELECT region FROM orders GROUP BY ALL HAVING sum(amount) > 2200", "north,brave south,ar"),
        (
            "SELECT region, sum(amount) FROM orders GROUP BY ALL HAVING sum(amount) > 2200",
            "north,2205,2400,true,brave south,6100,6400,true,ar",
        ),
        (
            "SELECT region, sum(amount) FROM orders GROUP BY ALL ORDER BY 2 DESC LIMIT 1",
            "south,6100,6400,true,ar",
        ),
        ("SELECT id FROM orders ORDER BY amount DESC LIMIT 2", "40,ar 39,brave 38,brave"),
        (
            "SELECT id FROM orders WHERE id IN (1, 20, 40) AND NOT EXISTS (FROM refund WHERE order_id = orders.id)",
            "1,brave 40,ar",
        ),
        (
            "SELECT count(*) FROM orders LEFT JOIN refund ON order_id = orders.id WHERE refund.id IS NULL",
            "20,20,true",
        ),
        (
            "SELECT count(*) FROM orders WHERE id IN (SELECT id FROM orders GROUP BY id HAVING sum(amount) > 395)",
            "1,2,true",
        ),
        (
            "SELECT count(*) FROM orders WHERE id > (SELECT median(id) FROM orders) AND amount > 210",
            "19,20,true",
        ),
        (
            "SELECT boss, max(amount) FROM orders JOIN (FROM region ORDER BY name LIMIT 1) ON name = region GROUP BY ALL",
            "Ann,200,215,true,ar",
        ),
    ];
    for (sql, expected) in cases {
        assert_eq!(folder.graded(&["--sql", sql]), expected, "{sql}");
    }
}

#[test]
fn a_refusal_names_the_part_the_disputes_and_the_line_that_settles_them() {
    let (folder, sql) = (Folder::with(ORDERS), "SELECT median(amount) AS middle FROM orders");
    let line = "prefer earlier orders at level 9.";
    run(&folder, sql, "").fails(&["the aggregate `median`", "sees 40 disputes in `orders`", line, "^^^^^^"]);
    assert_eq!(
        run(&Folder::with(&format!("{ORDERS} {line}")), sql, "").ok(),
        "middle_low,middle_high\n205.0,205.0\n"
    );
    // A dispute is unseen if its rows fail the filter, or agree in what is read.
    let few = format!("{sql} WHERE id <= 5");
    assert_eq!(run(&folder, &few, "").ok(), "middle_low,middle_high\n30.0,45.0\n");
    run(&folder, &few, "--max-repairs 31").fails(&["5 disputes", "32 combinations", "--max-repairs"]);
    assert_eq!(
        run(&folder, "SELECT median(id) AS m FROM orders", "--max-repairs 1").ok(),
        "m_low,m_high\n20.5,20.5\n"
    );
}

#[test]
fn plain_has_duckdbs_names_and_repeats_or_names_a_row_and_writes_nothing() {
    let folder = Folder::with(ORDERS);
    assert_eq!(
        run(&folder, "SELECT region, 1e1 * 2 FROM orders WHERE id < 3", "--plain")
            .ok()
            .lines()
            .skip(1)
            .join(" "),
        "north,20.0 north,20.0"
    );
    assert_eq!(
        run(&folder, "SELECT count(*), sum(id) FILTER (id > 99) AS none FROM orders", "--plain").ok(),
        "count_star(),none\n40,\n"
    );
    assert_eq!(
        run(&folder, "SELECT count(*) AS n FROM orders WHERE amount % 10 = 0 OR amount % 10 = 5", "--plain")
            .ok(),
        "n\n40\n"
    );
    run(&folder, "SELECT amount FROM orders WHERE id = 7", "--plain --out out")
        .says(&["amount = 70"])
        .exits(3);
    run(&folder, "SELECT region, sum(amount) FROM orders GROUP BY ALL", "--plain --out out")
        .says(&["region = north"])
        .exits(3);
    assert!(!folder.path("out/sql.csv").exists());
}

#[test]
fn rows_have_duckdbs_order_and_measures_follow_from_the_text() {
    let folder = Folder::with(r#"facts t(name, pay). t("Ann", 70). t("Bo", 90). t("Cy", 70). t("Bo", 50)."#);
    let cases = [
        ("SELECT name FROM t ORDER BY pay DESC", "name Bo Ann Cy"),
        ("SELECT name FROM (FROM t ORDER BY pay) LIMIT 2", "name Bo Ann"),
        ("SELECT pay FROM t ORDER BY pay DESC LIMIT 3", "pay 90 70"),
        ("SELECT pay FROM t LIMIT 3", "pay 50 70 90"),
        (
            "SELECT name, rank() OVER (ORDER BY pay) AS r FROM t WHERE name = 'Bo'",
            "name,r_low,r_high Bo,1,1 Bo,2,2",
        ),
        (
            "WITH x AS (SELECT name, sum(pay) s FROM t GROUP BY 1) SELECT name, s + 1 AS more FROM x WHERE s > 70",
            "name,more_low,more_high Bo,141,141",
        ),
        ("SELECT COLUMNS('a') FROM data.T WHERE pay < 60", "name,pay Bo,50"),
        ("SELECT sum(COLUMNS('pay')) FROM t", "pay_low,pay_high 280,280"),
        ("FROM t PIVOT (sum(pay) FOR pay IN (70)) WHERE name = 'Ann'", "name,70_low,70_high Ann,70,70"),
        ("WITH t AS (FROM t WHERE pay > 80) SELECT unnest([name, 'x']) AS n FROM t", "n Bo x"),
        (
            "WITH RECURSIVE n(i) AS (SELECT min(pay) FROM t UNION SELECT i + 1 FROM n WHERE i < 51) FROM n",
            "i_low,i_high 50,50 51,51",
        ),
        ("SELECT list_transform([1], lambda pay: pay + 1)[1] AS two, 1e400 AS far FROM t", "two,far 2,inf"),
    ];
    for (sql, expected) in cases {
        assert_eq!(run(&folder, sql, "").ok().lines().join(" "), expected, "{sql}");
    }
}

#[test]
fn values_are_duckdbs_but_categories_and_terms_keep_their_order() {
    let folder = Folder::with(
        r#"facts t from sql "SELECT * REPLACE (size::ENUM('small', 'mid', 'large') AS size) FROM (VALUES (1, 'NaN'::DOUBLE, 'large', 7), (1, 1, 'small', 8), (2, 2, 'mid', 9)) t(k, x, size, \"Zip Code\")".
        triples from "d.nt". unique t(k)."#,
    );
    folder.write("d.nt", "<x:a> <x:/n> \"5\"^^<http://www.w3.org/2001/XMLSchema#int> .\n<x:b> <x:/n> \"40\"^^<http://www.w3.org/2001/XMLSchema#int> .\n<x:c> <x:/n> \"text\" .\n");
    let cases = [
        ("SELECT k FROM t WHERE x > 1", "1,brave 2,iar"),
        ("SELECT k FROM t WHERE size > 'small'", "1,brave 2,iar"),
        ("SELECT max(size) FROM t", "mid,large,true"),
        ("SELECT zip_code FROM t WHERE size BETWEEN 'small' AND 'mid' ORDER BY size DESC", "9,iar 8,brave"),
        ("SELECT subject FROM n WHERE object > 6", "x:b,iar"),
    ];
    for ((sql, expected), method) in cases.into_iter().cartesian_product(["each", "translator"]) {
        assert_eq!(folder.graded(&["--sql-method", method, "--sql", sql]), expected, "{sql} by {method}");
    }
}

#[test]
fn the_clock_is_read_once_and_chance_is_refused() {
    let folder = Folder::with(ORDERS);
    let sql = "SELECT now() > current_date - 1 AS late, epoch_us(now()) AS moment FROM orders WHERE id < 4 AND amount > 0";
    let graded = folder.graded(&["--sql", sql]);
    assert!(graded.starts_with("true,") && graded.ends_with(",ar") && !graded.contains(' '), "{graded}");
    assert!(run(&folder, "SELECT current_date FROM region", "").ok().starts_with("current_date\n2"));
    run(&folder, "SELECT random() FROM region", "").fails(&["`random` gives other results"]);
    run(&folder, "FROM orders USING SAMPLE 5", "").fails(&["a sample gives other results"]);
}

#[test]
fn mistakes_are_duckdbs_and_have_their_place() {
    let folder = Folder::with(ORDERS);
    run(&folder, "SELECT 1 FROM orders o WHERE EXISTS (FROM refund WHERE id = o.amuont)", "").fails(&[
        "Table \"o\"",
        "did you mean `amount`",
        ":1:61",
    ]);
    run(&folder, "SELECT count(*) FROM orders JOIN refund", "").fails(&["syntax error"]);
    run(&folder, "SELECT id FROM (FROM orders ORDER BY nosuch)", "").fails(&["\"nosuch\" not found"]);
    run(&folder, "SELECT id FROM ordres", "").fails(&["unknown relation `ordres`", "did you mean `orders`"]);
    run(&folder, "DELETE FROM orders", "").fails(&["not one SELECT"]);
    run(&folder, "SELECT region::INT FROM orders", "").fails(&["Could not convert"]);
}

#[test]
fn explain_the_plan_and_the_file_follow() {
    let (folder, sql) = (
        Folder::with(ORDERS),
        "SELECT region, median(amount) AS middle FROM orders WHERE id = 3 GROUP BY ALL",
    );
    let explained = folder.run_with(&["explain", "p.rules", "--sql", sql, "north"]).ok();
    for part in [
        "exists in every pareto repair",
        "`middle` is between 30.0 and 45.0",
        "sees 1 dispute",
        "orders(3, \"north\", 45)",
    ] {
        assert!(explained.contains(part), "{explained}");
    }
    let plan = run(&folder, sql, "--plan").ok();
    assert!(plan.contains("its own text, once") && plan.contains("the aggregate `median`"), "{plan}");
    let [stored, reused] = [0; 2].map(|_| run(&folder, sql, "--db file").ok());
    assert_eq!([stored, reused], [0; 2].map(|_| run(&folder, sql, "").ok()));
    run(&folder, "SELECT amount FROM orders WHERE id = 3", "--db file").ok();
    let kept = folder
        .run_with(&[
            "sql",
            "p.rules",
            "--db",
            "file",
            "--format",
            "csv",
            "SELECT amount, holds FROM answers.sql",
        ])
        .ok();
    assert_eq!(kept, "amount,holds\n30,brave\n45,brave\n");
    assert!(run(&folder, "SELECT id FROM orders WHERE amount > 5", "--rewriting rules").ok().contains("> 5"));
}

#[test]
fn types_nulls_and_names_are_duckdbs_by_either_method() {
    let folder = Folder::with(
        r#"facts t from sql "SELECT * FROM (VALUES (1, 7, 1.5, {'a': 1}), (1, 7, 1.5, {'a': 2}), (2, 9, NULL, {'a': 3})) t(id, n, days, s)".
        facts u from sql "SELECT * FROM (VALUES (1, 7::DOUBLE, 5.0, DATE '2024-01-05', 2), (1, 7, 5.0, '2024-01-05', 1)) u(id, n, km, day, t)".
        unique t(id). unique u(id)."#,
    );
    let cases = [
        ("SELECT 'large' AS kind, count(*) FROM t WHERE n > 99", "large,0,0"),
        ("SELECT sum(fee) FROM (SELECT 0.1 AS fee FROM t UNION ALL SELECT 0.2 FROM u)", "0.4,0.4"),
        ("SELECT n // 2.0, 'v' || 2.0, days ISNULL FROM t", "3.5,v2.0,false 4.5,v2.0,true"),
        ("SELECT u.n // 2 FROM t JOIN u ON t.n = u.n", "3.5"),
        ("SELECT n // 2 FROM (SELECT n FROM t UNION ALL SELECT n FROM u)", "3.5 4.5"),
        ("SELECT count(*) FROM (SELECT n FROM t UNION SELECT n::INT::TEXT FROM u)", "2,2"),
        ("SELECT id, day + INTERVAL (days) DAY FROM t JOIN u USING (id)", "1,2024-01-06 00:00:00"),
        (
            "SELECT coalesce(day, '2099-12-31'), coalesce(km * 1, 5) // 2 FROM t LEFT JOIN u USING (id)",
            "2024-01-05,2.5 2099-12-31,2.5",
        ),
        ("SELECT array_to_string([id, u.n::INT], '/') FROM t LEFT JOIN u USING (id)", "1/7 2"),
        ("SELECT n + 1 AS m, struct_pack(a := m, b := id).a, round(m) FROM t", "8,8,8 10,10,10"),
        ("SELECT s.a FROM t", "1 2 3"),
        // The inner `t` is a column with no fields, so `t.s` is the table's.
        ("SELECT id FROM t WHERE EXISTS (FROM u WHERE t.s.a = t)", "1"),
    ];
    for ((sql, expected), method) in cases.into_iter().cartesian_product(["each", "translator"]) {
        let lines = run(&folder, sql, &format!("--semantics brave --sql-method {method}")).ok();
        assert_eq!(lines.lines().skip(1).join(" "), expected, "{sql} by {method}");
    }
}

#[test]
fn a_long_chain_of_outer_joins_does_not_double_at_each() {
    let joins =
        (1..=16).map(|at| format!(" LEFT JOIN refund r{at} ON r{at}.id = orders.id + 17 * {at}")).join("");
    let sql = format!("SELECT count(*), count(r1.order_id) FROM orders{joins} WHERE amount > 400");
    assert_eq!(Folder::with(ORDERS).graded(&["--sql", &sql]), "0,2,0,0,true");
}

#[test]
fn a_merged_relation_has_a_row_for_each_key_by_any_method() {
    let folder = Folder::with(
        r#"facts r(k, city, pay, day). r(1, "Oslo", 5, 1). r(1, "Lyon", null, 2). r(2, "Rome", 3, 1). r(2, "Rome", 4, 1). r(3, null, 1, 1).
        merge m(k -> city, pay) from r. prefer higher r(day)."#,
    );
    let cases = [
        ("SELECT k, city FROM m ORDER BY pay DESC LIMIT 2", "1,Lyon 2,Rome"),
        ("SELECT count(city), sum(pay) / count(*) FROM m", "2,2,3.0,3.3333333333333335"),
        ("SELECT k FROM m WHERE NOT EXISTS (FROM m AS other WHERE other.pay = m.pay + 1)", "1 2 3"),
    ];
    for ((sql, expected), method) in cases.into_iter().cartesian_product(["each", "translator"]) {
        let lines = run(&folder, sql, &format!("--semantics brave --sql-method {method}")).ok();
        assert_eq!(lines.lines().skip(1).join(" "), expected, "{sql} by {method}");
    }
    assert_eq!(run(&folder, "SELECT k, city FROM m", "--plain").ok(), "k,city\n1,Lyon\n2,Rome\n3,\n");
}
