//! Random queries in SQL over the relations of a family, and what they mean: DuckDB's result on each repair.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use itertools::Itertools;

use crate::brute_force::Set;
use crate::random_families::{ALL, RELATIONS};
use crate::support::{Folder, cells};

/// Beside a family's own program: metadata, and relations that rules derive from one atom and from two.
const EXTRAS: &str = "meta m(k, w). m(0, 5). m(0, -2). m(2, 1). m(null, 3).
    d(?k, ?v) :- p(k: ?k, v: ?v). d(?k, ?v) :- c(k: ?k, v: ?v). e(?k, ?s) :- c(k: ?k, r: ?r), p(k: ?r, s: ?s).";
const EXTRAS_IN_SQL: &str =
    "CREATE TABLE m AS FROM (VALUES (0::BIGINT, 5::BIGINT), (0, -2), (2, 1), (NULL, 3)) t(k, w);
    CREATE VIEW d AS SELECT k, v FROM p UNION SELECT k, v FROM c;
    CREATE VIEW e AS SELECT DISTINCT c.k, p.s FROM c JOIN p ON c.r = p.k;";

/// The family's own queries go, so that relations which bear on no answer may be left unread.
pub fn with_extras(folder: &Folder) {
    folder.write("p.rules", format!("{}{EXTRAS}", folder.text("p.rules").split("query ").next().unwrap()));
}

/// The same relations in DuckDB, with the facts of the variable `kept`.
pub fn database_of(folder: &Folder) -> duckdb::Connection {
    let database = duckdb::Connection::open_in_memory().unwrap();
    let tables = RELATIONS.map(|name| {
        format!(
            "CREATE TABLE all_{name} AS SELECT COLUMNS(*)::BIGINT FROM '{}';
            CREATE VIEW {name} AS SELECT * EXCLUDE (n) FROM all_{name} WHERE getvariable('kept') >> n & 1 = 1;",
            folder.path(&format!("{name}.csv")).display()
        )
    });
    database
        .execute_batch(&format!("SET threads = 1; SET VARIABLE kept = 0; {}{EXTRAS_IN_SQL}", tables.concat()))
        .unwrap();
    database
}

pub fn rows_on(database: &duckdb::Connection, kept: Set, sql: &str) -> Vec<Vec<String>> {
    database.execute_batch(&format!("SET VARIABLE kept = {}", kept & ALL)).unwrap();
    let mut statement = database.prepare(sql).unwrap_or_else(|error| panic!("{sql}: {error}"));
    cells(&statement.query_arrow([]).unwrap().collect_vec())
}

/// What follows FROM, with three of its columns.
const SOURCES: [(&str, [&str; 3]); 34] = [
    ("p", ["k", "v", "s"]),
    ("c WHERE s IS NULL OR v = 1", ["k", "r", "s"]),
    ("p JOIN c ON c.r = p.k", ["p.v", "c.s", "p.s"]),
    ("p AS x JOIN p AS y USING (v)", ["v", "y.s", "x.s"]),
    ("p NATURAL JOIN (SELECT k, s AS t FROM c)", ["k", "t", "s"]),
    ("p LEFT JOIN c ON c.r = p.k AND c.s >= p.v", ["p.k", "c.s", "p.s"]),
    ("p LEFT JOIN c ON c.r = p.k WHERE c.v IS NULL", ["p.k", "p.v", "p.s"]),
    ("p RIGHT JOIN c USING (k)", ["k", "p.s", "c.s"]),
    ("p FULL JOIN c USING (k)", ["k", "p.s", "c.s"]),
    ("p LEFT JOIN (c JOIN g ON g.r = c.k) ON c.r = p.k", ["p.v", "g.s", "c.s"]),
    (
        "p LEFT JOIN m ON m.k = p.k LEFT JOIN c ON c.s = w LEFT JOIN g ON g.k = p.v LEFT JOIN m AS n ON n.k = g.s",
        ["p.k", "n.w", "c.v"],
    ),
    ("p SEMI JOIN c ON c.r = p.k AND c.s > 0", ["k", "v", "s"]),
    ("p ANTI JOIN c USING (k, v)", ["k", "v", "s"]),
    ("p WHERE NOT EXISTS (SELECT * FROM p AS other WHERE other.k = p.k AND other.s > p.s)", ["k", "v", "s"]),
    ("p WHERE v = 0 OR NOT EXISTS (SELECT * FROM c WHERE c.s = p.s)", ["k", "v", "s"]),
    (
        "p WHERE NOT EXISTS (FROM c WHERE c.r = p.k AND NOT EXISTS (FROM g WHERE g.r = c.k AND g.v = p.v))",
        ["k", "v", "s"],
    ),
    ("c WHERE s NOT IN (SELECT s FROM p WHERE v = 1)", ["k", "v", "s"]),
    ("c WHERE s > ALL (SELECT v FROM p WHERE p.k = c.r)", ["k", "v", "s"]),
    ("g WHERE NOT EXISTS (FROM p WHERE s = 2)", ["k", "v", "s"]),
    ("p WHERE s >= (SELECT avg(s) FROM c WHERE c.r = p.k)", ["k", "v", "s"]),
    ("p WHERE v < (SELECT count(*) FROM c WHERE c.s <= p.s)", ["k", "v", "s"]),
    ("c WHERE s = (SELECT max(s) FROM c)", ["k", "v", "s"]),
    ("p WHERE k IN (SELECT r FROM c GROUP BY r HAVING sum(s) > 1)", ["k", "v", "s"]),
    ("p WHERE s <= (SELECT w FROM m WHERE m.k = p.k ORDER BY w DESC LIMIT 1)", ["k", "v", "s"]),
    ("p JOIN (SELECT k, median(w) AS w FROM m GROUP BY k) USING (k) WHERE s < w", ["k", "v", "s"]),
    ("p, range(3) AS t(i) WHERE i <= s", ["k", "i", "s"]),
    ("p, LATERAL (SELECT c.s + p.s AS t FROM c WHERE c.r = p.k)", ["k", "t", "v"]),
    (
        "(SELECT k, v, s FROM p UNION ALL SELECT r, s / 2, v * 1.5 FROM c UNION ALL SELECT 1, NULL, 2)",
        ["k", "v", "s"],
    ),
    ("(SELECT k::TEXT AS k, v, s FROM p UNION SELECT k, v, s FROM c)", ["k", "v", "s"]),
    ("(SELECT k, v, s FROM p EXCEPT SELECT k, v, s FROM c)", ["k", "v", "s"]),
    ("(SELECT k, v FROM p INTERSECT SELECT k, v FROM c)", ["k", "v", "k + v"]),
    ("(FROM p QUALIFY rank() OVER (PARTITION BY k ORDER BY s) = 1)", ["k", "v", "s"]),
    ("(SELECT k, v, s FROM c ORDER BY s DESC, k, v LIMIT 2)", ["k", "v", "s"]),
    ("d LEFT JOIN e ON e.s > d.v", ["d.k", "e.s", "d.v"]),
];

/// `$` and `#` stand for two columns.
const VALUES: [&str; 6] = [
    "$",
    "$ // 2.0",
    "coalesce($ * 1.25, 5) // 2",
    "'v' || $",
    "DATE '2024-01-01' + $::INTEGER",
    "CASE WHEN $ > # THEN 1e0 ELSE $ END // 2",
];

const MEASURES: [&str; 16] = [
    "count(*)",
    "sum($)",
    "count(DISTINCT $)",
    "sum($ - 1) FILTER (# > 0)",
    "max($)",
    "avg($ * 1.5)",
    "2 * sum($) - count(*)",
    "1 - sum($ - 1)",
    "sum($) - 0.5 * sum(#)",
    "100.0 * sum($) / sum(coalesce(#, 0) + 1)",
    "sum($) / nullif(sum(#), 0)",
    "round(avg($), 1) + 1",
    "coalesce(min($), -1)",
    "max($) - min(#)",
    "sum($) * count(*)",
    "median($)",
];
/// The first so many are 0 with nothing to add.
const TOTALS: usize = 4;

const HAVING: [&str; 6] = [
    "count(*) > 1",
    "sum($) >= 2",
    "count(*) = 1",
    "sum($) > sum(#)",
    "min($) < 1 AND count(#) BETWEEN 1 AND 2",
    "avg($) > 0.5 OR count(*) > 2",
];

pub struct Query {
    pub sql: String,
    /// The same with its ties broken, and with any key of `GROUP BY` that it hides in front.
    meaning: String,
    /// That without its `HAVING` and `LIMIT`.
    uncut: String,
    hidden: usize,
    /// So many columns of the meaning identify a row. Each of the others is a measure, which may start at zero.
    identity: usize,
    totals: Vec<bool>,
    is_ordered: bool,
}

impl Query {
    pub fn random(rng: &mut Rng, source: usize) -> Self {
        let (from, [key, one, other]) = SOURCES[source % SOURCES.len()];
        let filled = |text: &str| text.replace('$', &format!("({one})")).replace('#', &format!("({other})"));
        let pick = |rng: &mut Rng, texts: &[&str]| filled(texts[rng.usize(..texts.len())]);
        let (mut hidden, mut totals, mut tail, mut having) =
            (Vec::new(), Vec::new(), String::new(), String::new());
        let (mut columns, mut distinct, mut sort_keys) = (vec![key.to_string()], "", vec!["1".to_string()]);
        match rng.u8(..10) {
            0..3 => {
                columns.extend(rng.bool().then(|| pick(rng, &VALUES)));
                distinct = if rng.u8(..3) == 0 { "DISTINCT " } else { "" };
                sort_keys.extend(
                    distinct.is_empty().then(|| [filled("#"), filled("$ - #")]).into_iter().flatten(),
                );
            }
            3 => {
                let windows =
                    ["sum($) OVER (PARTITION BY #)", "rank() OVER (ORDER BY $)", "(SELECT sum(s) FROM g)"];
                columns.push(pick(rng, &windows));
                totals.push(false);
            }
            _ => {
                let measures = (0..rng.usize(..3)).map(|_| rng.usize(..MEASURES.len())).collect_vec();
                tail = format!(" GROUP BY {key}");
                match rng.u8(..6) {
                    0 if !measures.is_empty() => (columns, tail) = Default::default(),
                    1 if !measures.is_empty() => hidden = std::mem::take(&mut columns),
                    2 if measures.is_empty() => tail += &filled(", #"),
                    _ => {}
                }
                columns.extend(measures.iter().map(|&at| filled(MEASURES[at])));
                totals.extend(measures.iter().map(|&at| at < TOTALS));
                having.extend((rng.u8(..5) < 2).then(|| format!(" HAVING {}", pick(rng, &HAVING))));
                sort_keys.extend([columns.len().to_string(), pick(rng, &MEASURES)]);
            }
        }
        let (mut order, mut limit) = (String::new(), String::new());
        if rng.bool() {
            let direction = ["", " DESC", " DESC NULLS FIRST"][rng.usize(..3)];
            order = format!(" ORDER BY {}{direction}", sort_keys[rng.usize(..sort_keys.len())]);
            limit = ["", " LIMIT 1", " LIMIT 1", " LIMIT 2", " LIMIT 3", " LIMIT 1 OFFSET 1"][rng.usize(..6)]
                .into();
        }
        let all = columns.iter().chain(&hidden).join(", ");
        let ties = (1..=columns.len() + hidden.len())
            .filter(|_| !order.is_empty())
            .map(|at| format!(", {at}"))
            .join("");
        let hidden_first = |select: String| {
            let places = (columns.len()..columns.len() + hidden.len()).chain(0..columns.len());
            format!("SELECT {} FROM ({select})", places.map(|at| format!("#{}", at + 1)).join(", "))
        };
        Self {
            sql: format!("SELECT {distinct}{} FROM {from}{tail}{having}{order}{limit}", columns.join(", ")),
            meaning: hidden_first(format!(
                "SELECT {distinct}{all} FROM {from}{tail}{having}{order}{ties}{limit}"
            )),
            uncut: hidden_first(format!("SELECT {distinct}{all} FROM {from}{tail}")),
            hidden: hidden.len(),
            identity: hidden.len() + columns.len() - totals.len(),
            totals,
            is_ordered: !order.is_empty(),
        }
    }

    /// The lines that DuckDB gives on some facts, which are sorted unless the query has an order.
    pub fn lines_on(&self, database: &duckdb::Connection, kept: Set) -> Vec<String> {
        let rows = rows_on(database, kept, &self.meaning);
        self.in_order(rows.iter().map(|row| plain_line(row[self.hidden..].iter().map(String::as_str))))
    }

    pub fn in_order(&self, lines: impl Iterator<Item = String>) -> Vec<String> {
        if self.is_ordered { lines.collect() } else { lines.sorted().collect() }
    }

    /// The measures by identity, and by their rank among the rows with that identity.
    fn result(&self, rows: Vec<Vec<String>>) -> BTreeMap<(Vec<String>, usize), Vec<Option<f64>>> {
        let parsed = rows.into_iter().map(|mut row| {
            let measures = row.split_off(self.identity).into_iter().zip(&self.totals);
            (row, measures.map(|(cell, total)| cell.parse().ok().or(total.then_some(0.0))).collect_vec())
        });
        let place = |measures: &[Option<f64>]| measures.iter().map(|own| (own.is_none(), *own)).collect_vec();
        let ranked = parsed.into_group_map().into_iter().flat_map(|(identity, all)| {
            let sorted = all
                .into_iter()
                .sorted_by(|one, other| place(one).partial_cmp(&place(other)).unwrap())
                .dedup();
            sorted.enumerate().map(move |(rank, measures)| ((identity.clone(), rank), measures))
        });
        ranked.collect()
    }

    /// The sorted lines of the rows that some repair has: their columns, the ends of their measures, and their grade.
    pub fn expected(&self, database: &duckdb::Connection, repairs: &BTreeSet<Set>) -> Vec<String> {
        let on = |kept: Set, sql: &str| self.result(rows_on(database, kept, sql));
        let results = repairs.iter().map(|&kept| on(kept, &self.meaning)).collect_vec();
        let uncut = repairs
            .iter()
            .filter(|_| self.totals.contains(&true))
            .map(|&kept| on(kept, &self.uncut))
            .collect_vec();
        let common = on(repairs.iter().fold(ALL, |all, own| all & own), &self.meaning);
        let line = |row: &(Vec<String>, usize)| {
            let mut line = row.0[self.hidden..].to_vec();
            for (at, &is_total) in self.totals.iter().enumerate() {
                let nothing = (is_total && uncut.iter().any(|own| !own.contains_key(row))).then_some(0.0);
                let values = results.iter().filter_map(|own| own.get(row)?[at]).chain(nothing);
                let ends = values.minmax_by(f64::total_cmp).into_option();
                line.extend(
                    [ends.map(|own| own.0), ends.map(|own| own.1)]
                        .map(|end| end.map_or("null".into(), |end| end.to_string())),
                );
            }
            let is_certain = results.iter().all(|own| own.contains_key(row));
            let grade =
                ["brave", "ar", "iar"][usize::from(is_certain) * (1 + usize::from(common.contains_key(row)))];
            plain_line(line.iter().map(String::as_str).chain([grade]))
        };
        results.iter().flat_map(BTreeMap::keys).unique().map(line).sorted().collect()
    }
}

/// Cells with their numbers and NULLs in one spelling.
pub fn plain_line<'a>(cells: impl IntoIterator<Item = &'a str>) -> String {
    let plain = |cell: &str| match cell.parse::<f64>() {
        Ok(number) => format!("{:.9}", number + 0.0),
        Err(_) => cell.replace("null", "").replace("\"\"", ""),
    };
    cells.into_iter().map(plain).join(",")
}
