//! Tables of everyday shapes, beside the SQL that an engineer would write for each. `everyday/` has their files.

use std::path::{Path, PathBuf};

use itertools::Itertools;

use crate::measure::{Cost, once};
use crate::{Bench, OPTIMAL, Result, TIEBREAK, by_hand, header, ours, seconds};

/// Each with its usual number of rows to a key, if it has large groups.
const SHAPES: [(&str, Option<u64>); 14] = [
    ("log", Some(50)),
    ("feed", Some(50)),
    ("golden", Some(50)),
    ("zip", Some(2000)),
    ("sources", Some(40)),
    ("periods", Some(2000)),
    ("joined", None),
    ("wide", None),
    ("gaps", Some(50)),
    ("pairwise", Some(50)),
    ("guarded", Some(50)),
    ("margin", Some(50)),
    ("tolerance", Some(40)),
    ("ordered", Some(20_000)),
];

const QUERY: &str = "query p.rules --out out";

fn file(name: &str) -> Result<String> {
    Ok(std::fs::read_to_string(
        Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/compare/everyday").join(name),
    )?)
}

pub fn ratio(cost: Cost, base: Cost) -> String {
    format!("{:.2}", cost.seconds / base.seconds)
}

fn compared(name: &str, base: Cost, cost: Cost) {
    println!(
        "| {name} | {} | {} | {} | {:.1} |",
        seconds(base),
        seconds(cost),
        ratio(cost, base),
        cost.gigabytes
    );
}

/// In a process of its own, since a child's peak memory starts from that of this one.
pub fn run_sql(folder: &Path, name: &str, sql: &str) -> Result<()> {
    std::fs::write(folder.join(name), sql)?;
    once(folder, &[&std::env::current_exe()?.to_string_lossy(), "--run-sql", name], None).map(drop)
}

/// What DuckDB takes to copy the files that `repair` wrote.
fn writing(folder: &Path) -> Result<Cost> {
    let files = std::fs::read_dir(folder.join("clean"))?.map_ok(|entry| entry.file_name());
    let copies: String = files
        .map_ok(|name| format!("COPY (FROM 'clean/{}') TO 'copy.parquet';", name.display()))
        .try_collect()?;
    std::fs::write(folder.join("copy.sql"), copies)?;
    by_hand(folder, "copy.sql")
}

impl Bench {
    /// A folder with a shape's data and `p.rules`.
    fn shape(&self, name: &str, rows: u64, group: u64) -> Result<PathBuf> {
        let table = match name {
            "feed" => "log",
            "pairwise" | "guarded" | "margin" => "gaps",
            own => own,
        };
        let folder = self.made(&format!("{table}-{rows}-{group}"), |folder| {
            let data = file(&format!("{table}-data.sql"))?
                .replace("{rows}", &rows.to_string())
                .replace("{group}", &group.to_string());
            run_sql(folder, "data.sql", &(file("macros.sql")? + &data))
        })?;
        let rules = if name == "broad" { "typos" } else { name };
        std::fs::write(folder.join("p.rules"), file(&format!("{rules}.rules"))?)?;
        Ok(folder)
    }

    pub fn everyday(&self) -> Result<()> {
        header(
            &format!("Everyday shapes: {} rows", self.rows),
            "Shape, SQL (s), `query` (s), Times the SQL, GB, Completion, Global, `build`, `repair` less writing",
        );
        let is_asked = |name: &str| self.shapes.is_empty() || self.shapes.iter().any(|own| own == name);
        for (name, group) in SHAPES.into_iter().filter(|(name, _)| is_asked(name)) {
            let folder = self.shape(name, self.rows, group.unwrap_or(0))?;
            std::fs::write(folder.join("hand.sql"), file(&format!("{name}.sql"))?)?;
            let (base, query) = (by_hand(&folder, "hand.sql")?, ours(&folder, QUERY)?);
            let mut others = Vec::new();
            for line in [
                &format!("{QUERY} --repairs completion"),
                &format!("{QUERY} --repairs global"),
                "build p.rules",
            ] {
                others.push(ours(&folder, line)?);
            }
            run_sql(&folder, "compare.sql", &file("compare.sql")?)?;
            let repair = ours(&folder, "repair p.rules --out clean")?;
            others.push(Cost { seconds: repair.seconds - writing(&folder)?.seconds, ..repair });
            let others = others.into_iter().map(|cost| ratio(cost, query)).join(" | ");
            println!(
                "| `{name}` | {} | {} | {} | {:.1} | {others} |",
                seconds(base),
                seconds(query),
                ratio(query, base),
                query.gigabytes
            );
        }
        Ok(())
    }

    /// Each form beside the same `query` without it: a text in the shape's rules, and what replaces that.
    pub fn forms(&self) -> Result<()> {
        const KEY: &str = "key account(id).";
        header("Forms of rules", "Shape, Form, Without (s), With (s), Times");
        for (name, text, replacement) in [
            ("log", KEY, "key account(id) where balance >= 2500."),
            ("log", KEY, r#"key account(id) where status != "closed"."#),
            ("log", KEY, "key account(id). warn deny :- account(balance: ?b), ?b < 100."),
            ("log", KEY, "key account(id). warn unique account(id, changed_at, balance)."),
            ("golden", "prefer", r#"tombstone sighting(status = "closed"). prefer"#),
        ] {
            let folder = self.shape(name, self.rows, 50)?;
            let without = ours(&folder, QUERY)?;
            std::fs::write(
                folder.join("p.rules"),
                file(&format!("{name}.rules"))?.replace(text, replacement),
            )?;
            let (with, form) = (ours(&folder, QUERY)?, replacement.replace(text, ""));
            println!(
                "| `{name}` | `{}` | {} | {} | {} |",
                form.trim(),
                seconds(without),
                seconds(with),
                ratio(with, without)
            );
        }
        Ok(())
    }

    /// `--correct` beside the plain `repair`, and `prefer reliable` beside `prefer common`.
    pub fn mending(&self) -> Result<()> {
        header("Mending cells", "Shape, `repair` (s), `--correct` (s), Times, GB");
        for (name, group) in [("zip", 2000), ("typos", 20), ("wide", 0), ("sources", 40)] {
            let folder = self.shape(name, self.rows, group)?;
            let plain = ours(&folder, "repair p.rules --out clean")?;
            let corrected = ours(&folder, "repair p.rules --out corrected --correct")?;
            compared(&format!("`{name}`"), plain, corrected);
        }
        header("Learning whom to believe", "Votes in a cell, `common` (s), `reliable` (s), Times, GB");
        for group in [400, 40, 4] {
            let folder = self.shape("sources", self.rows, group)?;
            let run = |rule: &str| {
                let rules =
                    file("sources.rules")?.lines().filter(|line| !line.starts_with("prefer")).join("\n");
                std::fs::write(folder.join("p.rules"), format!("{rules}\nprefer {rule}."))?;
                ours(&folder, QUERY)
            };
            compared(&group.to_string(), run("common quote")?, run("reliable quote(feed)")?);
        }
        Ok(())
    }

    /// Beside a `GROUP BY` on one column that reads all the others.
    pub fn suggest(&self) -> Result<()> {
        header("Suggesting a program", "Shape, `GROUP BY` (s), `suggest` (s), Times, GB");
        for (name, table, key, group) in
            [("broad", "visit", "clinic", 20), ("wide", "customer", "id", 0), ("log", "account", "id", 50)]
        {
            let folder = self.shape(name, self.rows, group)?;
            let sql = format!(
                "COPY (SELECT {key}, max(COLUMNS(* EXCLUDE ({key}))) FROM '{table}.parquet' GROUP BY {key}) TO 'hand.parquet'"
            );
            std::fs::write(folder.join("hand.sql"), sql)?;
            let base = by_hand(&folder, "hand.sql")?;
            compared(
                &format!("`{name}`"),
                base,
                ours(&folder, &format!("suggest {table}.parquet --out suggested.rules"))?,
            );
        }
        Ok(())
    }

    /// What another client of the `--db` file waits for a first look at each table.
    pub fn looking(&self) -> Result<()> {
        let folder = self.shape("log", self.rows, 50)?;
        std::fs::remove_file(folder.join("looked.duckdb")).ok();
        let build = once(&folder, &[TIEBREAK, "build", "p.rules", "--db", "looked.duckdb"], None)?;
        header(
            &format!("Looking at `log`, built in {} s", seconds(build)),
            "Table, `LIMIT 10` (s), One fact (s), GB",
        );
        for (table, column) in [
            ("conflicts", None),
            ("conflict_candidates", None),
            ("conflict_facts", Some("fact")),
            ("pref_init", Some("better")),
            ("priority", Some("worse")),
            ("dropped_preferences", Some("worse")),
        ] {
            let mut costs = Vec::new();
            for end in
                ["LIMIT 10".to_string()].into_iter().chain(column.map(|own| format!("WHERE {own} = 777")))
            {
                let look = format!("COPY (FROM {table} {end}) TO 'hand.out' (FORMAT csv)");
                let sql = format!("ATTACH 'looked.duckdb' (READ_ONLY); USE looked; {look}");
                std::fs::write(folder.join("look.sql"), sql)?;
                costs.push(by_hand(&folder, "look.sql")?);
            }
            let times = [0, 1].map(|at| costs.get(at).copied().map(seconds).unwrap_or_default()).join(" | ");
            let memory = costs.iter().map(|cost| cost.gigabytes).fold(0.0, f64::max);
            println!("| `{table}` | {times} | {memory:.1} |");
        }
        Ok(std::fs::remove_file(folder.join("looked.duckdb"))?)
    }

    pub fn groups(&self) -> Result<()> {
        header("Larger groups and more rows", "Input, Seconds, Times the usual, GB");
        let line = |input: &str, cost: Cost, usual: Cost| {
            println!("| {input} | {} | {} | {:.1} |", seconds(cost), ratio(cost, usual), cost.gigabytes);
        };
        // These have the groups of `log` or of `gaps`.
        let shapes = SHAPES
            .into_iter()
            .filter(|(name, _)| !["feed", "golden", "pairwise", "guarded", "margin"].contains(name));
        for (name, group) in shapes.filter_map(|(name, group)| Some((name, group?))) {
            let (usual, larger) =
                (self.shape(name, self.rows, group)?, self.shape(name, self.rows, 10 * group)?);
            let usual = ours(&usual, QUERY)?;
            line(&format!("`{name}`, {} rows to a key", 10 * group), ours(&larger, QUERY)?, usual);
            if name == "log" {
                let one_key = self.shape(name, self.rows / 10, self.rows / 10)?;
                line("`log`, a tenth of the rows, all with one key", ours(&one_key, QUERY)?, usual);
                line("the same, `report`", ours(&one_key, "report p.rules --out report.html")?, usual);
                let limited = format!("{QUERY} --memory-limit {}", self.memory_limit);
                let more = ours(&self.shape(name, 10 * self.rows, group)?, &limited)?;
                line(
                    &format!("`log`, ten times the rows, `--memory-limit {}`", self.memory_limit),
                    more,
                    usual,
                );
            }
        }
        Ok(())
    }

    pub fn unranked(&self) -> Result<()> {
        const NEWER: &str = "prefer higher report(seen_at) at level 2.";
        const PAIRWISE: &str =
            r#"prefer ?x over ?y :- ?x = report(feed: "agent"), ?y = report(feed: "relay")."#;
        const LISTED: &str = r#"prefer report(feed) in ("agent", "poll")."#;
        const TRUSTED: &str = r#"meta trust(feed, rank). trust("agent", 3). trust("poll", 2). trust("probe", 1).
            prefer ?x over ?y :- ?x = report(feed: ?f), ?y = report(feed: ?g), trust(?f, ?a), trust(?g, ?b), ?a > ?b."#;
        const FD: &str = "fd report(id -> mode).";
        header("Rules that give no ranking", "Rules, Seconds, Times the ranking, GB");
        let (folder, mut base) = (self.shape("gaps", self.rows, 50)?, None);
        for (name, rules, flags) in [
            (
                "a ranking: the newer, and NULL last",
                [FD, "prefer higher report(seen_at) nulls last.", ""],
                "",
            ),
            ("one feed over another, then the newer", [FD, PAIRWISE, NEWER], ""),
            ("the same, `--cycles down`", [FD, PAIRWISE, NEWER], " --cycles down"),
            (
                "a list of feeds and the newer, at one level",
                [FD, LISTED, "prefer higher report(seen_at)."],
                "",
            ),
            ("a feed that the trust table lacks, then the newer", [FD, TRUSTED, NEWER], ""),
            (
                "the newer, under a `key` that has the NULLs among its values",
                ["key report(id).", NEWER, ""],
                "",
            ),
        ] {
            let query = "query q(?id, ?mode) :- report(id: ?id, mode: ?mode).";
            std::fs::write(
                folder.join("p.rules"),
                format!("facts report from \"report.parquet\". {} {query}", rules.join(" ")),
            )?;
            let cost = ours(&folder, &format!("{QUERY}{flags}"))?;
            println!(
                "| {name} | {} | {} | {:.1} |",
                seconds(cost),
                ratio(cost, *base.get_or_insert(cost)),
                cost.gigabytes
            );
        }
        Ok(())
    }

    pub fn crossed(&self) -> Result<()> {
        header("Two keys that cross", "Preferences, Pareto (s), Completion (s), Global (s)");
        let folder = self.shape("crossed", 2400, 0)?;
        for (name, rules, cycles) in [
            ("a ranking", "prefer higher sale(trust).", "grounded"),
            (
                "scores with gaps, two levels, `--cycles down`",
                "prefer higher sale(score). prefer sale(trust) in (2, 0) at level 2.",
                "down",
            ),
        ] {
            std::fs::write(folder.join("p.rules"), file("crossed.rules")? + rules)?;
            let run = |kind| {
                ours(
                    &folder,
                    &format!(
                        "{QUERY} --semantics all --cycles {cycles} --repairs {kind} --timeout {}",
                        self.patience
                    ),
                )
            };
            println!(
                "| {name} | {} |",
                OPTIMAL.map(run).into_iter().map_ok(seconds).collect::<Result<Vec<_>>>()?.join(" | ")
            );
        }
        Ok(())
    }

    pub fn union(&self) -> Result<()> {
        header("A union of many branches", "Branches, Seconds, Milliseconds for each");
        for classes in [8, 16, 32] {
            let facts = (0..classes).map(|at| format!("kind{at}(0). kind{at}({at}).")).join(" ");
            let branch = |(one, other)| {
                format!(
                    "query q(?y) :- kind{one}(?x), visits(?x, ?p), place(?p), visits(?y, ?p), kind{other}(?y)."
                )
            };
            let branches = (0..classes).cartesian_product(0..classes).map(branch).join("\n");
            let folder = self.made("union", |_| Ok(()))?;
            std::fs::write(
                folder.join("p.rules"),
                format!("{facts} visits(0, 9). visits(1, 9). place(9).\n{branches}"),
            )?;
            let (cost, count) = (ours(&folder, QUERY)?, classes * classes);
            println!("| {count} | {} | {:.1} |", seconds(cost), 1000.0 * cost.seconds / f64::from(count));
        }
        Ok(())
    }
}
