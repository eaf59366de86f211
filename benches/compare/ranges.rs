//! Ranges of aggregates: TPC-H beside plain SQL, and joins that tie ever more choices together.

use std::path::{Path, PathBuf};
use std::time::Instant;

use itertools::Itertools;

use crate::measure::Cost;
use crate::{Bench, Result, by_hand, header, ours, seconds};

const TPCH_KEYS: [(&str, &str); 6] = [
    ("customer", "c_custkey"),
    ("supplier", "s_suppkey"),
    ("part", "p_partkey"),
    ("partsupp", "ps_partkey, ps_suppkey"),
    ("orders", "o_orderkey"),
    ("lineitem", "l_orderkey, l_linenumber"),
];

/// What an engineer would run instead: the query as it is, and a search for the keys that make it doubtful.
fn plain_sql(folder: &Path, query: &Path) -> Result<String> {
    let keys = TPCH_KEYS.iter().filter(|(table, _)| folder.join(format!("{table}.parquet")).exists());
    let tables = keys.clone().map(|(table, _)| *table).chain(["nation", "region"]);
    let views = tables.map(|table| format!("CREATE VIEW {table} AS FROM '{table}.parquet';\n")).join("");
    let searches = keys.map(|(table, key)| {
        format!("SELECT count(*) FROM (SELECT {key} FROM {table} GROUP BY ALL HAVING count(*) > 1);\n")
    });
    let query = std::fs::read_to_string(query)?;
    Ok(format!(
        "{views}{}COPY ({}) TO 'hand.out' (FORMAT parquet);",
        { searches }.join(""),
        query.trim_end().trim_end_matches(';')
    ))
}

/// Each key has three rows that tie. A row has an amount, and refers to another key.
fn links(keys: u64, target: &str) -> String {
    format!(
        "facts r from sql \"SELECT n // 3 AS k, ({target})::BIGINT AS next, (hash(n, 1) % 100000)::BIGINT AS amount FROM range({}) t(n)\".
        key r(k). query q(total: sum(?a + ?b)) :- r(_, ?k, ?a), r(?k, _, ?b).",
        3 * keys
    )
}

impl Bench {
    /// None unless both the data and the queries are given.
    fn tpch_files(&self) -> Result<Vec<PathBuf>> {
        let Some(queries) = self.tpch_queries.as_ref().filter(|_| !self.tpch.is_empty()) else {
            println!("\nTPC-H is left out: it needs --tpch and --tpch-queries.");
            return Ok(Vec::new());
        };
        let files: Vec<_> = std::fs::read_dir(queries)?
            .map_ok(|entry| std::path::absolute(entry.path()))
            .flatten()
            .try_collect()?;
        Ok(files
            .into_iter()
            .filter(|file| file.extension().is_some_and(|own| own == "sql"))
            .sorted()
            .collect())
    }

    /// Each query where a last rule settles every dispute, and where no rule settles any.
    pub fn sql(&self) -> Result<()> {
        let (files, Some(folder)) = (self.tpch_files()?, self.tpch.first()) else { return Ok(()) };
        let keyed = TPCH_KEYS.iter().filter(|(table, _)| folder.join(format!("{table}.parquet")).exists());
        let rules = keyed.map(|(table, _)| format!("prefer earlier {table} at level 9.\n")).join("");
        std::fs::write(folder.join("settled.rules"), format!("include \"trusted.rules\".\n{rules}"))?;
        header("Any SQL", "Query, SQL (s), Settled (s), Times the SQL, Keys alone (s), GB");
        for file in files {
            std::fs::write(folder.join("hand.sql"), plain_sql(folder, &file)?)?;
            std::fs::copy(&file, folder.join("query.sql"))?;
            let (base, settled) = (
                by_hand(folder, "hand.sql")?,
                ours(folder, "query settled.rules --sql query.sql --out out")?,
            );
            let start = Instant::now();
            let open = match ours(
                folder,
                "query keys.rules --sql query.sql --semantics brave --timeout 60 --out out",
            ) {
                Ok(cost) => format!("{} | {:.1}", seconds(cost), cost.gigabytes),
                Err(_) => format!("refused in {:.1} | ", start.elapsed().as_secs_f64()),
            };
            let name = file.file_stem().unwrap_or_default().display();
            println!(
                "| {name} | {} | {} | {:.2} | {open} |",
                seconds(base),
                seconds(settled),
                settled.seconds / base.seconds
            );
        }
        Ok(())
    }

    pub fn tpch(&self) -> Result<()> {
        let files = self.tpch_files()?;
        let mut before: Vec<[Cost; 2]> = Vec::new();
        for folder in self.tpch.iter().filter(|_| !files.is_empty()) {
            header(
                &format!("TPC-H in {}", folder.display()),
                "Query, SQL (s), Keys alone (s), Times the SQL, With trust (s), Times the SQL, GB, Times the size before",
            );
            let mut costs = Vec::new();
            for (at, file) in files.iter().enumerate() {
                std::fs::write(folder.join("hand.sql"), plain_sql(folder, file)?)?;
                std::fs::copy(file, folder.join("query.sql"))?;
                let base = by_hand(folder, "hand.sql")?;
                let run = |program| {
                    ours(
                        folder,
                        &format!("query {program}.rules --sql query.sql --semantics brave --out out"),
                    )
                };
                let both = [run("keys")?, run("trusted")?];
                let growth = before.get(at).map(|earlier| {
                    (0..2).map(|own| format!("{:.1}", both[own].seconds / earlier[own].seconds)).join(", ")
                });
                println!(
                    "| `{}` | {} | {} | {:.1} | {} |",
                    file.file_stem().unwrap_or_default().display(),
                    seconds(base),
                    both.map(|cost| format!("{} | {:.2}", seconds(cost), cost.seconds / base.seconds))
                        .join(" | "),
                    both[0].gigabytes.max(both[1].gigabytes),
                    growth.unwrap_or_default()
                );
                costs.push(both);
            }
            before = costs;
        }
        Ok(())
    }

    pub fn clusters(&self) -> Result<()> {
        header("One cluster of many choices", "Rows refer to, Keys, Seconds, Tight");
        let folder = self.made("clusters", |_| Ok(()))?;
        for (name, target, sizes) in [
            ("their key's parent in a tree", "n // 3 // 4", &[1000, 100_000][..]),
            ("one of the next three keys", "n // 3 + 1 + hash(n) % 3", &[1000, 100_000]),
            ("any key", "hash(n) % {keys}", &[20, 30, 40, 50, 100]),
        ] {
            for &keys in sizes {
                std::fs::write(
                    folder.join("p.rules"),
                    links(keys, &target.replace("{keys}", &keys.to_string())),
                )?;
                let cost = ours(&folder, &format!("query p.rules --out out --timeout {}", self.patience))?;
                println!(
                    "| {name} | {keys} | {} | {} |",
                    seconds(cost),
                    if cost.timed_out { "no" } else { "yes" }
                );
            }
        }
        Ok(())
    }
}
