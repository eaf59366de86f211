//! Runs tiebreak beside hand-written SQL and an outside peer, and prints tables in Markdown.
//! `docs/performance.md` has the method and the figures.

mod clusters;
mod everyday;
mod graphs;
mod measure;
mod text;
mod tpch;
mod university;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use clap::{Parser, ValueEnum};
use itertools::Itertools;

use self::graphs::Graph;
use self::measure::{Cost, measure, once};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const TIEBREAK: &str = env!("CARGO_BIN_EXE_tiebreak");
const OPTIMAL: [&str; 3] = ["pareto", "completion", "global"];

#[derive(Clone, Copy, ValueEnum)]
enum Section {
    Everyday,
    Groups,
    Unranked,
    Text,
    Crossed,
    Union,
    Forms,
    Mending,
    Suggest,
    Looking,
    Batch,
    Ranges,
    Clusters,
    University,
    Scale,
    Filter,
    Shapes,
    Global,
    Example,
}

#[derive(Parser)]
#[command(name = "./x bench", bin_name = "./x bench")]
struct Bench {
    /// What to run [default: everything]
    sections: Vec<Section>,
    /// Where generated data is kept
    #[arg(long, default_value = concat!(env!("CARGO_TARGET_TMPDIR"), "/bench"))]
    data: PathBuf,
    /// The size of `university`: uXcY for X universities with wrong facts at the rate Y
    #[arg(long, default_value = "u20c50")]
    university: String,
    /// The sizes of `scale`, likewise
    #[arg(long, value_delimiter = ',', default_value = "u1c50,u5c50,u20c50")]
    scale: Vec<String>,
    /// The memory limit for one more run on the largest size of `groups` and `scale`
    #[arg(long, default_value = "4GB")]
    memory_limit: String,
    /// Write the plot of `scale` here, as SVG
    #[arg(long)]
    plot: Option<PathBuf>,
    /// The rows of `everyday` and `groups`; `text` has half as many
    #[arg(long, default_value_t = 10_000_000)]
    rows: u64,
    /// The shapes of `everyday` [default: all]
    #[arg(long, value_delimiter = ',')]
    shapes: Vec<String>,
    /// TPC-H's scale factor, for `batch` and `ranges`
    #[arg(long, default_value = "1")]
    tpch: String,
    /// For `filter`, a folder with conflicts.json and one JSON file of causes per query
    #[arg(long)]
    graph: Vec<PathBuf>,
    /// A shell command to compare `filter` with, in which {conflicts}, {causes} and {semantics} are filled in.
    /// Of several, the fastest counts. One that fails is passed over
    #[arg(long)]
    peer: Vec<String>,
    /// Seconds that a peer, or solving in `crossed`, `ranges`, `clusters`, `shapes` and `global`, may take
    #[arg(long, default_value_t = 20)]
    patience: u64,
    /// Run this SQL file and exit: how the hand-written side gets a process of its own
    #[arg(long, hide = true)]
    run_sql: Option<PathBuf>,
    /// cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

fn ours(folder: &Path, line: &str) -> Result<Cost> {
    measure(folder, &[TIEBREAK].into_iter().chain(line.split(' ')).collect_vec(), None)
}

fn by_hand(folder: &Path, file: &str) -> Result<Cost> {
    measure(folder, &[&std::env::current_exe()?.to_string_lossy(), "--run-sql", file], None)
}

fn header(title: &str, columns: &str) {
    println!(
        "\n### {title}\n\n| {} |\n|{}",
        columns.replace(", ", " | "),
        "---|".repeat(columns.split(", ").count())
    );
}

fn seconds(cost: Cost) -> String {
    format!(
        "{}{:.*}",
        if cost.timed_out { "over " } else { "" },
        if cost.seconds < 1.0 { 3 } else { 1 },
        cost.seconds
    )
}

/// A line for one run, or for the range of several.
fn line(work: &str, costs: &[Cost], base: Cost) {
    let range = |show: &dyn Fn(Cost) -> String| {
        let ends =
            costs.iter().copied().minmax_by(|one, other| one.seconds.total_cmp(&other.seconds)).into_option();
        ends.into_iter().flat_map(|(low, high)| [show(low), show(high)]).dedup().join(" to ")
    };
    let memory = costs.iter().map(|cost| cost.gigabytes).fold(0.0, f64::max);
    println!(
        "| {work} | {} | {} | {memory:.1} |",
        range(&seconds),
        range(&|cost| format!("{:.2}", cost.seconds / base.seconds))
    );
}

impl Bench {
    /// A folder of generated data, made unless it is there already.
    fn made(&self, name: &str, make: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
        let (folder, draft) = (self.data.join(name), self.data.join("draft"));
        if !folder.exists() {
            std::fs::remove_dir_all(&draft).ok();
            std::fs::create_dir_all(&draft)?;
            make(&draft)?;
            std::fs::rename(draft, &folder)?;
        }
        Ok(folder)
    }

    /// The folder, and its numbers of facts and conflicts in millions.
    fn universities(&self, size: &str) -> Result<(PathBuf, f64, f64)> {
        let numbers = size.strip_prefix('u').and_then(|rest| rest.split_once('c'));
        let (count, rate) = numbers.ok_or_else(|| format!("`{size}` is no size such as u20c50"))?;
        let folder = self.made(size, |folder| university::generate(folder, count.parse()?, rate.parse()?))?;
        let summary = Command::new(TIEBREAK)
            .args(["build", "d.rules", "--format", "json"])
            .current_dir(&folder)
            .output()?;
        let summary: serde_json::Value = serde_json::from_slice(&summary.stdout)?;
        let millions = |key: &str| summary[key].as_f64().unwrap_or(0.0) / 1e6;
        Ok((folder, millions("facts"), millions("conflicts")))
    }

    fn university(&self) -> Result<()> {
        let (folder, facts, conflicts) = self.universities(&self.university)?;
        header(
            &format!("University: {facts:.2} million facts, {conflicts:.2} million conflicts"),
            "Work, Seconds, Times the SQL, GB",
        );
        let base = by_hand(&folder, "baseline.sql")?;
        line("hand-written SQL", &[base], base);
        let mut rows = Vec::new();
        for scenario in ["a", "b", "c", "d"] {
            let lines = ["grounded", "down", "up", "refined-up"]
                .map(|cycles| format!("build {scenario}.rules --cycles {cycles}"));
            rows.push((format!("`build`, scenario {scenario}, each strategy"), lines.to_vec()));
        }
        for (scenario, kind) in ["a", "c", "d"].into_iter().cartesian_product(OPTIMAL) {
            rows.push((
                format!("all queries, scenario {scenario}, {kind}"),
                vec![format!("query {scenario}.rules --semantics all --repairs {kind} --out out")],
            ));
        }
        rows.push(("`repair`, scenario a".into(), vec!["repair a.rules --out out".into()]));
        rows.push(("`report`, scenario a".into(), vec!["report a.rules --out out/report.html".into()]));
        rows.push((
            "`check`, each scenario".into(),
            ["a", "b", "c", "d"].map(|scenario| format!("check {scenario}.rules")).into(),
        ));
        for (work, lines) in rows {
            line(&work, &lines.iter().map(|line| ours(&folder, line)).collect::<Result<Vec<_>>>()?, base);
        }
        std::fs::remove_file(folder.join("out/db")).ok();
        let with_file =
            [TIEBREAK, "query", "a.rules", "--semantics", "all", "--out", "out", "--db", "out/db"];
        for work in ["all queries, scenario a, into a new `--db`", "the same again"] {
            line(work, &[once(&folder, &with_file, None)?], base);
        }
        Ok(())
    }

    fn scale(&self) -> Result<()> {
        header(
            "Scale, on scenario a",
            "Set, Million facts, Million conflicts, SQL (s), `build` (s), GB, All queries (s), GB",
        );
        let mut series = [
            ("hand-written SQL: conflicts and preferences", Vec::new()),
            ("tiebreak build", Vec::new()),
            ("tiebreak query, all queries", Vec::new()),
        ];
        for (at, size) in self.scale.iter().enumerate() {
            let (folder, facts, conflicts) = self.universities(size)?;
            let both = |flags: &str| {
                Ok::<_, Box<dyn std::error::Error>>([
                    ours(&folder, &format!("build a.rules{flags}"))?,
                    ours(&folder, &format!("query a.rules --semantics all --out out{flags}"))?,
                ])
            };
            let cells = |costs: [Cost; 2]| {
                costs.map(|cost| format!("{} | {:.1}", seconds(cost), cost.gigabytes)).join(" | ")
            };
            let (base, [build, query]) = (by_hand(&folder, "baseline.sql")?, both("")?);
            println!(
                "| `{size}` | {facts:.2} | {conflicts:.3} | {} | {} |",
                seconds(base),
                cells([build, query])
            );
            series
                .iter_mut()
                .zip([base, build, query])
                .for_each(|((_, points), cost)| points.push((facts, cost.seconds)));
            if at + 1 == self.scale.len() {
                println!(
                    "| the same, `--memory-limit {}` | | | | {} |",
                    self.memory_limit,
                    cells(both(&format!(" --memory-limit {}", self.memory_limit))?)
                );
            }
        }
        self.plot.iter().try_for_each(|path| Ok(std::fs::write(path, measure::plot(&series)?)?))
    }

    /// The fastest peer. Each later one is stopped once it is slower than the best so far.
    fn best_peer(&self, folder: &Path, causes: &str, semantics: &str) -> Option<Cost> {
        self.peer.iter().fold(None, |best: Option<Cost>, peer| {
            let command = peer
                .replace("{conflicts}", "conflicts.json")
                .replace("{causes}", causes)
                .replace("{semantics}", semantics);
            let limit = Duration::from_secs_f64(best.map_or(self.patience as f64, |best| best.seconds));
            once(folder, &["sh", "-c", &command], Some(limit))
                .ok()
                .filter(|cost| best.is_none() || !cost.timed_out)
                .or(best)
        })
    }

    fn filter(&self) -> Result<()> {
        let own = self
            .graph
            .is_empty()
            .then(|| self.made("giant-5000", |folder| Graph::giant(5000).write(folder)))
            .transpose()?;
        header(
            "Filter, over each graph's queries",
            "Graph, Semantics, Pareto (s), Peer (s), Peer / Pareto, Completion / Pareto, Global / Pareto",
        );
        for (folder, semantics) in self.graph.iter().chain(&own).cartesian_product(["brave", "ar", "iar"]) {
            let files: Vec<String> = std::fs::read_dir(folder)?
                .map_ok(|entry| entry.file_name().to_string_lossy().into())
                .try_collect()?;
            let mut columns: [Vec<(f64, bool)>; 5] = Default::default();
            for causes in files.iter().filter(|file| {
                file.ends_with(".json") && !["conflicts.json", "expected.json"].contains(&file.as_str())
            }) {
                let [pareto, completion, global] = OPTIMAL.map(|kind| ours(folder, &format!("filter --conflicts conflicts.json --causes {causes} --semantics {semantics} --repairs {kind} --format csv")));
                let (pareto, peer) = (pareto?, self.best_peer(folder, causes, semantics));
                let cells = [
                    (Some(pareto), 1.0),
                    (peer, 1.0),
                    (peer, pareto.seconds),
                    (Some(completion?), pareto.seconds),
                    (Some(global?), pareto.seconds),
                ];
                columns.iter_mut().zip(cells).for_each(|(column, (cost, unit))| {
                    column.extend(cost.map(|cost| (cost.seconds / unit, cost.timed_out)))
                });
            }
            let range = |column: &Vec<(f64, bool)>| {
                let show = |&(value, over): &(f64, bool)| {
                    format!("{}{value:.*}", if over { "over " } else { "" }, if value < 0.5 { 3 } else { 1 })
                };
                column
                    .iter()
                    .minmax_by(|one, other| one.0.total_cmp(&other.0))
                    .into_option()
                    .into_iter()
                    .flat_map(|(low, high)| [show(low), show(high)])
                    .dedup()
                    .join(" to ")
            };
            println!(
                "| {} | {semantics} | {} |",
                folder.file_name().unwrap_or_default().display(),
                columns.iter().map(range).join(" | ")
            );
        }
        Ok(())
    }

    fn graphs(&self, title: &str, graphs: impl IntoIterator<Item = (String, Graph)>) -> Result<()> {
        header(title, "Input, Pareto (s), Completion (s), Global (s)");
        for (name, graph) in graphs {
            let folder = self.made(&name.replace([' ', ','], "-"), |folder| graph.write(folder))?;
            let run = |kind| {
                ours(
                    &folder,
                    &format!(
                        "filter --conflicts conflicts.json --causes answers.json --semantics all --repairs {kind} --timeout {} --format csv",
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

    fn example(&self) -> Result<()> {
        let cost = ours(
            Path::new(env!("CARGO_MANIFEST_DIR")),
            "query datasets/customers/customers.rules --semantics all",
        )?;
        println!("\nThe README's example: {} s", seconds(cost));
        Ok(())
    }

    fn run(&self, section: Section) -> Result<()> {
        type Shape = fn(usize) -> Graph;
        let shapes: [(&str, Shape); 4] = [
            ("one random component of 100,000 facts", Graph::giant),
            ("a chain of 100,000 preferences", Graph::chain),
            ("a hub in 100,000 conflicts", Graph::hub),
            ("an answer with 100,000 causes", Graph::many_causes),
        ];
        match section {
            Section::University => self.university(),
            Section::Scale => self.scale(),
            Section::Everyday => self.everyday(),
            Section::Groups => self.groups(),
            Section::Unranked => self.unranked(),
            Section::Text => self.text(),
            Section::Crossed => self.crossed(),
            Section::Union => self.union(),
            Section::Forms => self.forms(),
            Section::Mending => self.mending(),
            Section::Suggest => self.suggest(),
            Section::Looking => self.looking(),
            Section::Batch => self.batch(),
            Section::Ranges => self.ranges(),
            Section::Clusters => self.clusters(),
            Section::Filter => self.filter(),
            Section::Shapes => {
                self.graphs("Hard shapes", shapes.map(|(name, make)| (name.into(), make(100_000))))
            }
            Section::Global => self.graphs(
                "Where the bounds settle little",
                [25, 50, 100, 250, 1000, 5000, 25_000]
                    .map(|pairs| (format!("{} facts", 2 * pairs), Graph::swaps(pairs))),
            ),
            Section::Example => self.example(),
        }
    }
}

fn main() -> Result<()> {
    let bench = Bench::parse();
    if let Some(file) = &bench.run_sql {
        return Ok(duckdb::Connection::open_in_memory()?.execute_batch(&std::fs::read_to_string(file)?)?);
    }
    let sections = if bench.sections.is_empty() { Section::value_variants() } else { &bench.sections };
    sections.iter().try_for_each(|&section| bench.run(section))
}
