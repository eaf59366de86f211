//! Ranges of sums over joins that tie ever more choices together.

use crate::{Bench, Result, header, ours, seconds};

/// Each key has three rows that tie. A row has an amount, and refers to another key.
fn links(keys: u64, target: &str) -> String {
    format!(
        "facts r from sql \"SELECT n // 3 AS k, ({target})::BIGINT AS next, (hash(n, 1) % 100000)::BIGINT AS amount FROM range({}) t(n)\".
        key r(k). query q(total: sum(?a + ?b)) :- r(_, ?k, ?a), r(?k, _, ?b).",
        3 * keys
    )
}

impl Bench {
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
