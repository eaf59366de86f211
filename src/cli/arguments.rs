//! The commands and their flags. The doc comments here are the text of `--help`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::base::{
    CACHE_SIZE, Cycles, CyclesEngine, Keep, MAX_NESTING, MAX_REPAIRS, MAX_REWRITING, MAX_VIOLATIONS, Options,
    Repairs, RunContext, Semantics, Switches,
};
use crate::commands::explain::Cut;
use crate::output::{Format, Style};

/// Trustworthy answers from data that contradicts itself
#[derive(Parser)]
#[command(name = "tiebreak", version, max_term_width = 110)]
#[command(after_help = "Example:\n  tiebreak query customers.rules emails --semantics all\n\n\
    Exit codes: 0 done; 1 bad input or a failure; 2 wrong usage; 3 some result is unknown;\n\
    4 a --fail-on-... condition holds; 130 interrupted.")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub running: Running,
}

#[derive(Subcommand)]
pub enum Command {
    /// Print a first program for some files: keys, dependencies, foreign keys and preferences, each with its evidence
    #[command(after_help = "Example:\n  tiebreak suggest customers.csv orders.parquet --out shop.rules")]
    Suggest(Suggest),
    /// Answer the named queries, or all
    #[command(after_help = "Examples:\n  tiebreak query customers.rules emails --semantics all\n  \
        tiebreak query customers.rules -e 'query ids(?id) :- customer(id: ?id).' --format csv\n  \
        tiebreak query customers.rules --sql 'reports/*.sql' --out answers")]
    Query(Query),
    /// Load the data, find the conflicts, compute the priority, and print a summary
    #[command(after_help = "Example:\n  tiebreak build customers.rules --db customers.duckdb")]
    Build(Build),
    /// Run SQL over the facts, conflicts, priority, causes and answers
    #[command(
        after_help = "Examples:\n  tiebreak sql customers.rules\n  tiebreak sql customers.rules 'SELECT rule, count(*) FROM conflicts GROUP BY rule'"
    )]
    Sql(Sql),
    /// Without reading rows, find mistakes and say whether the preferences can ever form a cycle, or leave a tie
    #[command(after_help = "Example:\n  tiebreak check customers.rules --witness cycle --fail-on-cycle")]
    Check(Check),
    /// Say why an answer or a fact holds, or does not
    #[command(
        after_help = "Examples:\n  tiebreak explain customers.rules emails Acme office@acme.example\n  \
        tiebreak explain customers.rules --fact customer:3 --format json"
    )]
    Explain(Explain),
    /// Write consistent data, and the rows left out
    #[command(after_help = "Examples:\n  tiebreak repair customers.rules --out clean\n  \
        tiebreak repair customers.rules --out certain --keep iar\n  tiebreak repair customers.rules --count")]
    Repair(Repair),
    /// Write one page that shows the conflicts and what settled them
    #[command(after_help = "Example:\n  tiebreak report customers.rules --out report.html")]
    Report(Report),
    /// Grade answers from precomputed conflicts and causes
    #[command(
        after_help = "Example:\n  tiebreak filter --conflicts conflicts.json --causes causes.json --semantics all"
    )]
    Filter(Filter),
    /// Turn the paper's logic programs, or HoloClean's constraints and data, into a program and Parquet files
    #[command(
        after_help = "Examples:\n  tiebreak convert data.lp meta.lp constraints.lp preferences.lp --out converted\n  \
        tiebreak convert hospital_constraints.txt hospital.csv --out converted"
    )]
    Convert(Convert),
    /// Print the completion script for a shell
    #[command(
        after_help = "Example:\n  tiebreak completions bash > ~/.local/share/bash-completion/completions/tiebreak"
    )]
    Completions { shell: clap_complete::Shell },
    /// Print the manual page
    #[command(after_help = "Example:\n  tiebreak man | man -l -")]
    Man,
}

fn parse_duration(text: &str) -> Result<Duration, String> {
    match text.parse::<f64>() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).map_err(|error| error.to_string()),
        Err(_) => {
            humantime::parse_duration(text).map_err(|_| "give seconds, or a time such as 500ms or 2m".into())
        }
    }
}

fn parse_bytes(text: &str) -> Result<u64, String> {
    let bytes = text.parse::<bytesize::ByteSize>().map_err(|_| "give a size such as 4GB or 500MiB")?.as_u64();
    if bytes >= 1 << 20 {
        Ok(bytes)
    } else {
        Err("that is less than a megabyte; give a size such as 4GB".into())
    }
}

fn parse_input(text: &str) -> Result<(String, PathBuf), String> {
    let given = text.split_once('=').filter(|(name, path)| !name.is_empty() && !path.is_empty());
    given
        .map(|(name, path)| (name.into(), path.into()))
        .ok_or("give a relation and a path, as in customer=new.csv".into())
}

#[derive(Args)]
#[command(next_help_heading = "Running")]
pub struct Running {
    /// Threads to use [default: one per core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Stay under this much memory, such as 4GB, by spilling to the temporary folder
    #[arg(long, global = true, value_name = "SIZE", value_parser = parse_bytes)]
    pub memory_limit: Option<u64>,
    /// Stop solving after so many seconds (or 500ms, 2m); what is open is `unknown`
    #[arg(long, global = true, value_name = "TIME", value_parser = parse_duration)]
    pub timeout: Option<Duration>,
    /// Print how long each stage took
    #[arg(long, global = true)]
    pub timings: bool,
    /// Print no progress and no warnings
    #[arg(long, short, global = true)]
    pub quiet: bool,
}

impl Running {
    pub fn options(&self) -> Options {
        let threads = self.threads.map(usize::from);
        Options {
            threads,
            memory_limit: self.memory_limit,
            timeout: self.timeout,
            context: RunContext { shows_progress: !self.quiet, ends_process: true, ..RunContext::default() },
            ..Options::default()
        }
    }
}

#[derive(Args)]
pub struct Reading {
    /// The .rules file
    pub program: PathBuf,
    /// Read a relation from this path instead of the program's; - is standard input. May be repeated
    #[arg(long = "input", value_name = "NAME=PATH", value_parser = parse_input)]
    pub inputs: Vec<(String, PathBuf)>,
    /// Keep the objects of s3:// and https:// in this folder [default: tiebreak, in the user's cache folder]
    #[arg(long, value_name = "DIR")]
    pub cache: Option<PathBuf>,
    /// Keep at most so much there between runs [default: 20GB]
    #[arg(long, value_name = "SIZE", value_parser = parse_bytes)]
    pub cache_size: Option<u64>,
    /// Fail if an axiom of the ontology cannot be honoured
    #[arg(long)]
    pub strict_ontology: bool,
    /// Refuse a query or constraint whose rewriting has more branches
    #[arg(long, value_name = "N", default_value_t = MAX_REWRITING, help_heading = "Limits")]
    pub max_rewriting: usize,
    /// Refuse negations, includes or class expressions that are nested deeper
    #[arg(long, value_name = "N", default_value_t = MAX_NESTING as u16, value_parser = clap::value_parser!(u16).range(..=10_000), help_heading = "Limits")]
    pub max_nesting: u16,
}

impl Reading {
    pub fn options(&self, running: &Running) -> Options {
        Options {
            max_rewriting: self.max_rewriting,
            cache: self.cache.clone(),
            cache_size: self.cache_size.unwrap_or(CACHE_SIZE),
            strict_ontology: self.strict_ontology,
            ..running.options()
        }
    }
}

#[derive(Args)]
pub struct Building {
    #[command(flatten)]
    pub reading: Reading,
    /// How preferences that form a cycle are resolved
    #[arg(long, value_enum, default_value_t, value_name = "STRATEGY")]
    pub cycles: Cycles,
    /// What resolves the cycles; the result is the same
    #[arg(long, value_enum, default_value_t, value_name = "ENGINE")]
    pub cycles_engine: CyclesEngine,
    /// Which repairs count
    #[arg(long, value_enum, default_value_t, value_name = "KIND")]
    pub repairs: Repairs,
    /// Keep the tables in this DuckDB file, and reuse each stage whose inputs have not changed
    #[arg(long, value_name = "FILE")]
    pub db: Option<PathBuf>,
    /// Refuse to list more violations than this. Keys and dependencies mostly list none
    #[arg(long, value_name = "N", default_value_t = MAX_VIOLATIONS, help_heading = "Limits")]
    pub max_violations: u64,
    /// Run a query in SQL on at most so many combinations of its disputes
    #[arg(long, value_name = "N", default_value_t = MAX_REPAIRS as u32, value_parser = clap::value_parser!(u32).range(1..), help_heading = "Limits")]
    pub max_repairs: u32,
    #[command(flatten)]
    pub switches: Switches,
}

impl Building {
    pub fn options(&self, running: &Running) -> Options {
        let Self { cycles, cycles_engine, repairs, max_violations, switches, .. } = *self;
        Options {
            cycles,
            cycles_engine,
            repairs,
            max_violations,
            switches,
            max_repairs: self.max_repairs as usize,
            db: self.db.clone(),
            ..self.reading.options(running)
        }
    }
}

#[derive(Args)]
pub struct Printing {
    /// [default: table, or parquet with --out]
    #[arg(long, value_enum)]
    pub format: Option<Format>,
    /// The most rows that a table on standard output shows
    #[arg(long, value_name = "N", default_value_t = 1000)]
    pub max_rows: usize,
    /// In CSV, put an apostrophe before text that a spreadsheet would run as a formula
    #[arg(long)]
    pub safe_csv: bool,
}

impl Printing {
    pub fn style(&self, to_files: bool) -> Style {
        let (format, max_rows) =
            if to_files { (Format::Parquet, usize::MAX) } else { (Format::Table, self.max_rows) };
        Style { format: self.format.unwrap_or(format), max_rows, safe_csv: self.safe_csv }
    }
}

/// The formats of a result that is no table.
#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum Prose {
    #[default]
    #[value(alias = "text")]
    Table,
    Json,
    Jsonl,
}

impl From<Format> for Prose {
    fn from(format: Format) -> Self {
        match format {
            Format::Json => Self::Json,
            Format::Jsonl => Self::Jsonl,
            _ => Self::Table,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Rewriting {
    Rules,
    Sql,
}

#[derive(Args)]
pub struct Query {
    #[command(flatten)]
    pub building: Building,
    /// The queries to answer
    #[arg(value_name = "NAME")]
    pub names: Vec<String>,
    /// A query to add to the program and answer
    #[arg(short = 'e', long = "expression", value_name = "QUERY")]
    pub expressions: Vec<String>,
    /// Any SELECT of DuckDB's, as if it were run on each repair; or a file, folder or glob of such. May be repeated
    #[arg(long, value_name = "TEXT_OR_PATH")]
    pub sql: Vec<String>,
    /// Print DuckDB's own result of the SQL if every repair gives the same, and else exit with code 3
    #[arg(long, requires = "sql", conflicts_with_all = ["semantics", "rewriting", "names", "expressions", "sparql"])]
    pub plain: bool,
    /// A SPARQL SELECT or ASK query, or a file, folder or glob of such. May be repeated
    #[arg(long, value_name = "TEXT_OR_PATH")]
    pub sparql: Vec<String>,
    /// In how many repairs an answer must hold
    #[arg(long, value_enum, default_value_t)]
    pub semantics: Semantics,
    /// Write one file per query into this folder
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Print how the ontology rewrites the queries, instead of answering them
    #[arg(long, value_enum, value_name = "AS", conflicts_with = "out")]
    pub rewriting: Option<Rewriting>,
    /// Print how the run would read and solve, and why, and run nothing
    #[arg(long, conflicts_with = "rewriting")]
    pub plan: bool,
    #[command(flatten)]
    pub printing: Printing,
}

#[derive(Args)]
pub struct Build {
    #[command(flatten)]
    pub building: Building,
    /// Exit with code 4 if there is any conflict
    #[arg(long)]
    pub fail_on_conflict: bool,
    /// Exit with code 4 if there are several repairs
    #[arg(long)]
    pub fail_on_tie: bool,
    /// Print how the run would read and solve, and why, and run nothing
    #[arg(long)]
    pub plan: bool,
    /// csv and parquet hold the totals alone
    #[arg(long, value_enum, default_value = "table")]
    pub format: Format,
}

#[derive(Args)]
pub struct Sql {
    #[command(flatten)]
    pub building: Building,
    /// A statement in DuckDB's SQL. Without one, they come from a prompt or from standard input
    pub statement: Option<String>,
    /// Write the result into this folder, as result.parquet or the like
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub printing: Printing,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub reading: Reading,
    /// How preferences that form a cycle are resolved, for the verdict `decisive`
    #[arg(long, value_enum, default_value_t, value_name = "STRATEGY")]
    pub cycles: Cycles,
    /// Which repairs count, likewise
    #[arg(long, value_enum, default_value_t, value_name = "KIND")]
    pub repairs: Repairs,
    /// Write data that makes a cycle into this folder as witness.rules, and data that leaves a tie as tie.rules
    #[arg(long, value_name = "DIR")]
    pub witness: Option<PathBuf>,
    /// Exit with code 4 if some data can make a cycle between conflicting facts
    #[arg(long)]
    pub fail_on_cycle: bool,
    /// Exit with code 4 unless it is proved that no data can leave two repairs
    #[arg(long)]
    pub fail_on_tie: bool,
    #[arg(long, value_enum, default_value_t)]
    pub format: Prose,
}

#[derive(Args)]
pub struct Explain {
    #[command(flatten)]
    pub building: Building,
    /// The query's name
    #[arg(required_unless_present_any = ["fact", "sql"], allow_negative_numbers = true)]
    pub query: Option<String>,
    /// The answer's values; NULL for a missing one
    #[arg(value_name = "VALUE", allow_negative_numbers = true)]
    pub values: Vec<String>,
    /// Explain a fact instead of an answer
    #[arg(long, value_name = "[RELATION:]ID", conflicts_with = "query")]
    pub fact: Option<String>,
    /// Explain an answer of this query in SQL. No query's name is given then
    #[arg(long, value_name = "TEXT_OR_FILE", conflicts_with = "fact")]
    pub sql: Option<String>,
    /// A query to add to the program
    #[arg(short = 'e', long = "expression", value_name = "QUERY")]
    pub expressions: Vec<String>,
    /// What "holds" means in the verdict
    #[arg(long, value_enum, default_value_t)]
    pub semantics: Semantics,
    /// How many rivals deep to follow the reasons
    #[arg(long, value_name = "N", default_value_t = Cut::USUAL.depth as u8, value_parser = clap::value_parser!(u8).range(..=100))]
    pub depth: u8,
    /// The most entries in any one list
    #[arg(long, value_name = "N", default_value_t = Cut::USUAL.width as u32, value_parser = clap::value_parser!(u32).range(1..))]
    pub width: u32,
    #[arg(long, value_enum, default_value_t)]
    pub format: Prose,
}

#[derive(Args)]
pub struct Repair {
    #[command(flatten)]
    pub building: Building,
    /// The folder for one file per relation, and `removed`. Without it, the only table is printed
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Write each table that has these columns as folders COLUMN=VALUE
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',', requires = "out", conflicts_with = "count")]
    pub partition_by: Vec<String>,
    /// Break the ties at random with this seed, instead of in favour of earlier rows
    #[arg(long, value_name = "N", group = "mode")]
    pub seed: Option<u64>,
    /// Keep the largest repair, less than a repair, or more
    #[arg(long, value_enum, group = "mode")]
    pub keep: Option<Keep>,
    /// Also write the tombstones that won, so that the output can be the next run's input
    #[arg(long, conflicts_with_all = ["all", "count"])]
    pub keep_tombstones: bool,
    /// Put the rows that lost under an fd back, with the fewest cells changed, and write `changes`
    #[arg(long, conflicts_with_all = ["all", "count"])]
    pub correct: bool,
    /// Give a NULL on the right of an fd its group's value, and write `changes`
    #[arg(long, conflicts_with_all = ["all", "count"])]
    pub fill: bool,
    /// Write nothing and exit with code 4 if there are several repairs
    #[arg(long)]
    pub fail_on_tie: bool,
    /// Write every repair of the chosen kind, into DIR/1, DIR/2, ...
    #[arg(long, group = "mode", requires = "out")]
    pub all: bool,
    /// Count the repairs of the chosen kind, and write nothing
    #[arg(long, group = "mode")]
    pub count: bool,
    /// The most repairs to write with --all [default: 100], or to count in one component [default: 100000]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub limit: Option<u64>,
    /// Print how the run would read and solve, and why, and run nothing
    #[arg(long)]
    pub plan: bool,
    #[command(flatten)]
    pub printing: Printing,
}

#[derive(Args)]
pub struct Report {
    #[command(flatten)]
    pub building: Building,
    /// The page to write
    #[arg(long, value_name = "FILE.html")]
    pub out: PathBuf,
}

#[derive(Args)]
pub struct Filter {
    /// ORBITS's conflict graph (JSON), or facts conf/1, inConf/2 and pref/2
    #[arg(long, value_name = "FILE")]
    pub conflicts: PathBuf,
    /// ORBITS's answers and causes (JSON), or facts cause and inCause
    #[arg(long, value_name = "FILE")]
    pub causes: PathBuf,
    /// Which repairs count
    #[arg(long, value_enum, default_value_t, value_name = "KIND")]
    pub repairs: Repairs,
    /// In how many repairs an answer must hold
    #[arg(long, value_enum, default_value_t)]
    pub semantics: Semantics,
    /// Also write the answers that hold as ORBITS does: a JSON array
    #[arg(long, value_name = "FILE")]
    pub orbits_output: Option<PathBuf>,
    /// Write the result into this folder, named after the file of causes
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub printing: Printing,
}

#[derive(Args)]
pub struct Convert {
    /// Logic programs (.lp), or a HoloClean constraint file and its table
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// The folder for program.rules and its data
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
}

#[derive(Args)]
pub struct Suggest {
    /// Files of tables, or folders or globs of them
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<String>,
    /// Write the program here, with its paths relative to that place
    #[arg(long, value_name = "FILE.rules")]
    pub out: Option<PathBuf>,
}
