//! The choices that a run can be given.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};

use super::error::{Error, Result};
use super::interrupt::Interrupt;

/// Which repairs count. Completion ⊆ global ⊆ Pareto ⊆ subset.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ValueEnum)]
#[non_exhaustive]
pub enum Repairs {
    /// No single left-out fact beats all the facts that it would displace
    #[default]
    Pareto,
    /// What inserting facts greedily gives, in some order that extends the priority
    Completion,
    /// No set of left-out facts beats all the facts that it would displace
    Global,
    /// Every maximal set of facts with no conflict; preferences are ignored
    Subset,
}

/// In how many repairs an answer must hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ValueEnum)]
#[non_exhaustive]
pub enum Semantics {
    /// In every repair (alias: certain)
    #[default]
    #[value(alias = "certain")]
    Ar,
    /// From the facts that every repair keeps
    Iar,
    /// In some repair (alias: possible)
    #[value(alias = "possible")]
    Brave,
    /// List every candidate, with its strongest grade in a last column `holds`
    All,
}

/// How preferences that form a cycle are resolved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ValueEnum)]
#[non_exhaustive]
pub enum Cycles {
    /// Drop what earlier levels contradict, then what is still on a cycle
    #[default]
    Grounded,
    /// Drop what is on a cycle with any preferences of its own and earlier levels
    Down,
    /// Keep whole levels, up to the first that makes a cycle
    Up,
    /// Drop what is on a cycle with the preferences kept so far and those of its own level
    RefinedUp,
}

/// What resolves the cycles. Every engine gives the same result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ValueEnum)]
#[non_exhaustive]
pub enum CyclesEngine {
    /// clingo while its grounding is small, else the graph algorithms
    #[default]
    Auto,
    /// The logic programs in asp/cycles
    Clingo,
    /// Strongly connected components and reachability
    Graph,
}

/// What `repair` keeps, if not the usual repair.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Keep {
    /// The facts that are in every repair of the chosen kind
    Iar,
    /// Every row, with a last column `holds`: iar, brave or none
    All,
    /// Of the repairs of the chosen kind, one with the most rows
    Most,
}

/// The fastest route that the facts under dependencies may take. Every route gives the same result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ValueEnum)]
pub enum Route {
    #[default]
    Ranks,
    Matrices,
    Twins,
    Pairs,
}

/// What answers a query in SQL. Both give the same result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum SqlMethod {
    Each,
    Translator,
}

// Hidden flags, by which tests compare two methods that must give the same result.
#[derive(Args, Clone, Copy, Debug, Default)]
pub struct Switches {
    /// For tests of one route against another
    #[arg(long, value_enum, default_value_t, hide = true)]
    pub route: Route,
    /// For tests of clingo against elimination
    #[arg(long, hide = true)]
    pub searches_ranges: bool,
    /// For tests of the translator against a run on each repair
    #[arg(long, value_enum, hide = true)]
    pub sql_method: Option<SqlMethod>,
    /// For tests of the views of large groups on small ones
    #[arg(long, hide = true)]
    pub stores_no_pairs: bool,
    /// For tests of a small machine, in bytes
    #[arg(long, hide = true)]
    pub machine_memory: Option<u64>,
}

/// How a run is watched and stopped.
#[derive(Clone, Debug, Default)]
pub struct RunContext {
    pub interrupt: Option<Interrupt>,
    pub shows_progress: bool,
    /// In a batch, how many queries came before this one, and how many there are.
    pub query: (u64, u64),
    /// The process ends with the run, so at a timeout it need not wait for the solvers to clear up.
    pub ends_process: bool,
}

/// The name of a choice on the command line.
pub fn name_of(choice: impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().to_string()).unwrap_or_default()
}

/// A choice by its name on the command line.
pub fn choice<T: ValueEnum>(keyword: &str, name: &str) -> Result<T> {
    T::from_str(name, false).map_err(|_| {
        let names: Vec<_> = T::value_variants().iter().cloned().map(name_of).collect();
        Error::usage(format!("`{keyword}` cannot be {name:?}"))
            .help(format!("it is one of: {}", names.join(", ")))
    })
}

pub const CACHE_SIZE: u64 = 20_000_000_000;
pub const MAX_VIOLATIONS: u64 = 200_000_000;
pub const MAX_REWRITING: usize = 10_000;
pub const MAX_REPAIRS: usize = 1000;
/// So many runs of a query in SQL cost about as much as its translation.
pub const FEW_REPAIRS: usize = 8;
pub const MAX_NESTING: usize = 64;

/// How to build and answer. Start from [`Options::default`] and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Which repairs count.
    pub repairs: Repairs,
    /// How cyclic preferences are resolved.
    pub cycles: Cycles,
    /// What resolves them.
    pub cycles_engine: CyclesEngine,
    /// A DuckDB file that keeps the tables, so that unchanged stages are reused.
    pub db: Option<PathBuf>,
    /// Where objects of `s3://` and `https://` are kept between runs; by default in the user's cache folder.
    pub cache: Option<PathBuf>,
    /// The most bytes that are kept there.
    pub cache_size: u64,
    /// Threads for DuckDB and for solving; by default, one per core.
    pub threads: Option<usize>,
    /// Bytes of memory to stay under, by spilling and by taking components in batches.
    pub memory_limit: Option<u64>,
    /// How long solving may take. What is open then is `unknown`.
    pub timeout: Option<Duration>,
    /// The most violations that may be listed one by one.
    pub max_violations: u64,
    /// The most alternatives in the rewriting of one query, constraint or atom.
    pub max_rewriting: usize,
    /// The most combinations of disputes on which a query in SQL is run one by one.
    pub max_repairs: usize,
    /// Whether an OWL axiom that cannot be honoured is an error instead of a warning.
    pub strict_ontology: bool,
    pub(crate) context: RunContext,
    pub(crate) switches: Switches,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            repairs: Repairs::default(),
            cycles: Cycles::default(),
            cycles_engine: CyclesEngine::default(),
            db: None,
            cache: None,
            cache_size: CACHE_SIZE,
            threads: None,
            memory_limit: None,
            timeout: None,
            max_violations: MAX_VIOLATIONS,
            max_rewriting: MAX_REWRITING,
            max_repairs: MAX_REPAIRS,
            strict_ontology: false,
            context: RunContext::default(),
            switches: Switches::default(),
        }
    }
}

impl Options {
    pub(crate) fn thread_count(&self) -> usize {
        self.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from)).max(1)
    }
}
