//! Trustworthy answers from data that contradicts itself.
//!
//! A [`Program`] names the data, the constraints that it breaks, and which facts should win. A [`Session`]
//! finds the conflicts, turns the preferences into an acyclic priority, and says which answers hold in all,
//! some or none of the best repairs.
//!
//! ```
//! use tiebreak::arrow::array::AsArray;
//! use tiebreak::{Options, Program, Semantics, Session};
//!
//! let program = Program::parse(
//!     r#"
//!     facts email(person, address, source).
//!     email("ada", "ada@example.org", "crm").
//!     email("ada", "ada@example.net", "web").
//!     fd email(person -> address).
//!     prefer email(source) in ("crm", "web").
//!     query addresses(?address) :- email(address: ?address).
//!     "#,
//!     ".",
//! )?;
//! let mut session = Session::build(&program, &Options::default())?;
//! let answers = session.query("addresses", Semantics::Ar)?;
//! let addresses: Vec<_> = answers.batches[0].column(0).as_string::<i32>().iter().flatten().collect();
//! assert_eq!(addresses, ["ada@example.org"]);
//! # Ok::<(), tiebreak::Error>(())
//! ```
//!
//! # The stages
//!
//! | Stage | Takes | Gives | Runs in |
//! |---|---|---|---|
//! | `language`, `ontology` | text | statements | Rust |
//! | `load` | files | one table per relation | DuckDB |
//! | `theory`, `rewriting` | statements, schemas | checked rules, rewritten through the ontology | Rust |
//! | `conflicts` | constraints | violations, and the minimal ones | DuckDB |
//! | `priority` | preference rules | `pref_init`, then an acyclic priority | DuckDB, clingo |
//! | `answers` | queries | candidates and their support | DuckDB |
//! | `repairs` | conflicts, priority, support | grades | Rust, clingo |

#![warn(missing_docs)]

mod acyclicity;
mod answers;
mod batches;
#[cfg(test)]
#[path = "../tests/suite/brute.rs"]
mod brute;
mod catalog;
mod clean;
mod cli;
mod compile;
mod conflicts;
mod convert;
mod database;
mod dialects;
mod encoding;
mod error;
mod explain;
mod filter;
mod graph;
mod inputs;
mod language;
mod load;
mod logic_program;
mod ontology;
mod options;
mod output;
mod priority;
mod program;
mod progress;
mod prose;
mod rdf;
mod repairs;
mod report;
mod rewriting;
mod rows;
mod scene;
mod scratch;
mod session;
mod solver;
mod sql;
mod store;
mod summary;
mod theory;
mod value;
mod views;

/// The Arrow crate whose batches a [`Table`] holds.
pub use arrow;

#[doc(hidden)]
pub use crate::cli::main as run_command_line;
pub use crate::error::Error;
pub use crate::options::{Cycles, CyclesEngine, Options, Repairs, Semantics};
pub use crate::program::Program;
pub use crate::session::{Session, Table};
