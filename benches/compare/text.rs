//! Loading CSV and JSON Lines, beside DuckDB's own reader.

use crate::everyday::{ratio, run_sql};
use crate::{Bench, Result, by_hand, header, ours, seconds};

const PLAIN: &str = "range AS id, 'name ' || hash(range) % 100000 AS name, hash(range, 1) % 100000 / 100 AS price, \
    DATE '2020-01-01' + (range % 2000)::INTEGER AS day, TIMESTAMP '2024-01-01' + to_seconds(range) AS seen, range % 3 = 0 AS active";
/// Quotes, NULLs, and values that are not spelt as they are printed.
const UNTIDY: &str = "range AS id, 'name, \"' || hash(range) % 100000 || '\"' AS name, \
    (hash(range, 1) % 100000 / 100)::DECIMAL(9,2) AS price, nullif(range % 100, 0) AS stock, \
    strftime(TIMESTAMP '2024-01-01' + to_seconds(range), '%Y-%m-%dT%H:%M:%S+02:00') AS seen";

impl Bench {
    pub fn text(&self) -> Result<()> {
        let rows = self.rows / 2;
        header("Text", "File, DuckDB (s), GB, `build` (s), Times DuckDB, GB");
        for (name, columns) in [("plain", PLAIN), ("untidy", UNTIDY)] {
            for file in ["csv", "jsonl"].map(|format| format!("{name}.{format}")) {
                let folder = self.made(&format!("{rows}-{file}"), |folder| {
                    run_sql(
                        folder,
                        "data.sql",
                        &format!("COPY (SELECT {columns} FROM range({rows})) TO '{file}';"),
                    )
                })?;
                std::fs::write(folder.join("hand.sql"), format!("CREATE TABLE r AS FROM '{file}';"))?;
                std::fs::write(folder.join("p.rules"), format!("facts r from \"{file}\"."))?;
                let (base, load) = (by_hand(&folder, "hand.sql")?, ours(&folder, "build p.rules")?);
                let ratio = ratio(load, base);
                println!(
                    "| `{file}` | {} | {:.1} | {} | {ratio} | {:.1} |",
                    seconds(base),
                    base.gigabytes,
                    seconds(load),
                    load.gigabytes
                );
            }
        }
        Ok(())
    }
}
