//! TPC-H with disputed keys: its 22 queries as one batch, and their ranges one by one. `datasets/tpch/` has the rules.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use itertools::Itertools;

use crate::everyday::{ratio, run_sql};
use crate::measure::once;
use crate::{Bench, Result, TIEBREAK, by_hand, header, ours, seconds};

/// Each disputed table with its key, the amount that every rival changes, and a column that some of them change.
const DISPUTED: [(&str, &str, &str, (&str, &str)); 6] = [
    ("customer", "c_custkey", "c_acctbal", ("c_nationkey", "draw % 25")),
    ("supplier", "s_suppkey", "s_acctbal", ("s_nationkey", "draw % 25")),
    ("part", "p_partkey", "p_retailprice", ("p_size", "(1 + draw % 50)::INTEGER")),
    ("partsupp", "ps_partkey, ps_suppkey", "ps_supplycost", ("ps_availqty", "(1 + draw % 9999)::INTEGER")),
    ("orders", "o_orderkey", "o_totalprice", ("o_orderdate", "o_orderdate + (draw % 60)::INTEGER")),
    (
        "lineitem",
        "l_orderkey, l_linenumber",
        "l_extendedprice",
        ("l_shipdate", "l_shipdate + (draw % 60)::INTEGER"),
    ),
];

/// The values that TPC-H's specification gives each query's parameters for validation.
const PARAMETERS: [&str; 22] = [
    "90",
    "15,BRASS,EUROPE",
    "BUILDING,1995-03-15",
    "1993-07-01",
    "ASIA,1994-01-01",
    "1994-01-01,0.06,24",
    "FRANCE,GERMANY",
    "BRAZIL,AMERICA,ECONOMY ANODIZED STEEL",
    "green",
    "1993-10-01",
    "GERMANY,0.0001",
    "MAIL,SHIP,1994-01-01",
    "special,requests",
    "1995-09-01",
    "1996-01-01",
    "Brand#45,MEDIUM POLISHED,49,14,23,45,19,3,36,9",
    "Brand#23,MED BOX",
    "300",
    "Brand#12,Brand#23,Brand#34,1,10,20",
    "forest,1994-01-01,CANADA",
    "SAUDI ARABIA",
    "13,31,23,29,30,18,17",
];

/// One `SELECT`: the view of query 15 becomes a `WITH`.
fn query(number: usize) -> Result<String> {
    let mut text = tpchgen::q_and_a::queries::query(number as i32).ok_or("no such query")?.to_string();
    for (at, value) in PARAMETERS[number - 1].split(',').enumerate().collect_vec().into_iter().rev() {
        text = text.replace(&format!(":{}", at + 1), value);
    }
    let text = text.replace("day (3)", "day").replace("revenue:s", "revenue");
    Ok(match text.split(';').collect_vec()[..] {
        [view, select, _drop, _] => {
            format!("{}){select}", view.replace("create view", "with").replacen(") as", ") as (", 1))
        }
        _ => text.trim_end_matches(';').into(),
    })
}

fn generate(folder: &Path, scale: &str) -> Result<()> {
    let mut generator = Command::new("tpchgen-cli");
    generator.args(["parquet", "-s", scale, "--output-dir", "clean"]).current_dir(folder);
    if !generator.status()?.success() {
        return Err("tpchgen-cli failed".into());
    }
    let rivals = DISPUTED.map(|(table, key, amount, (other, changed))| {
        let changes = format!(
            "({amount} + copy * 10 + if(copy = 0, 0, draw % 10))::DECIMAL(15, 2) AS {amount},
             if(copy > 0 AND draw // 100 % 2 = 0, {changed}, {other}) AS {other}"
        );
        let template = include_str!("../../datasets/tpch/rivals.sql");
        template.replace("{table}", table).replace("{key}", key).replace("{changes}", &changes)
    });
    run_sql(folder, "data.sql", &rivals.concat())?;
    for file in ["nation.parquet", "region.parquet"] {
        std::fs::rename(folder.join("clean").join(file), folder.join(file))?;
    }
    std::fs::remove_dir_all(folder.join("clean"))?;
    std::fs::write(folder.join("keys.rules"), include_str!("../../datasets/tpch/keys.rules"))?;
    std::fs::write(folder.join("settled.rules"), include_str!("../../datasets/tpch/settled.rules"))?;
    std::fs::create_dir(folder.join("queries"))?;
    (1..=22).try_for_each(|number| Ok(std::fs::write(folder.join(file_of(number)), query(number)?)?))
}

fn file_of(number: usize) -> String {
    format!("queries/q{number:02}.sql")
}

/// These queries as they are, on the files with all their rivals.
fn plain_sql(numbers: impl IntoIterator<Item = usize>) -> Result<String> {
    let tables = DISPUTED.iter().map(|(table, ..)| *table).chain(["nation", "region"]);
    let views = tables.map(|table| Ok(format!("CREATE VIEW {table} AS FROM '{table}.parquet';\n")));
    let copy = |number| Ok(format!("COPY ({}) TO 'hand.out' (FORMAT parquet);\n", query(number)?));
    views.chain(numbers.into_iter().map(copy)).collect()
}

impl Bench {
    fn tpch(&self) -> Result<PathBuf> {
        self.made(&format!("tpch-{}", self.tpch), |folder| generate(folder, &self.tpch))
    }

    pub fn batch(&self) -> Result<()> {
        let folder = self.tpch()?;
        header(&format!("TPC-H's 22 queries at scale {}", self.tpch), "Work, Seconds, Times the SQL, GB");
        std::fs::write(folder.join("hand.sql"), plain_sql(1..=22)?)?;
        let base = by_hand(&folder, "hand.sql")?;
        let batch = ours(&folder, "query settled.rules --sql queries --out out")?;
        for (work, cost) in [("DuckDB, on the files as they are", base), ("one batch", batch)] {
            crate::line(work, &[cost], base);
        }
        Ok(())
    }

    /// With no preference. The SQL also searches for the keys that make its result doubtful.
    pub fn ranges(&self) -> Result<()> {
        let folder = self.tpch()?;
        header(&format!("Ranges at scale {}", self.tpch), "Query, SQL (s), Ranges (s), Times the SQL, GB");
        let searches = DISPUTED.map(|(table, key, ..)| {
            format!("SELECT count(*) FROM (SELECT {key} FROM {table} GROUP BY ALL HAVING count(*) > 1);\n")
        });
        for number in 1..=22 {
            std::fs::write(folder.join("hand.sql"), plain_sql([number])? + &searches.concat())?;
            let base =
                once(&folder, &[&std::env::current_exe()?.to_string_lossy(), "--run-sql", "hand.sql"], None)?;
            let line = format!(
                "query keys.rules --sql {} --semantics brave --timeout {} --out out",
                file_of(number),
                self.patience
            );
            let start = Instant::now();
            let cells =
                match once(&folder, &[TIEBREAK].into_iter().chain(line.split(' ')).collect_vec(), None) {
                    Ok(cost) => format!("{} | {} | {:.1}", seconds(cost), ratio(cost, base), cost.gigabytes),
                    Err(_) => format!("refused in {:.1} | | ", start.elapsed().as_secs_f64()),
                };
            println!("| {number} | {} | {cells} |", seconds(base));
        }
        Ok(())
    }
}
