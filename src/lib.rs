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
//! | `syntax` | text | statements | Rust |
//! | `load` | files | one table per relation | DuckDB |
//! | `logic` | statements, schemas | checked rules, rewritten through the ontology | Rust |
//! | `plan` | rules, and what the caller needs | a method for each relation and constraint | Rust |
//! | `reason::conflicts` | constraints | violations, and the minimal ones | DuckDB |
//! | `reason::routes` | dependencies, scores | ranked groups of rows, whose pairs are never listed | DuckDB, Rust |
//! | `reason::priority` | preference rules | `pref_init`, then an acyclic priority | DuckDB, clingo |
//! | `reason::repairs` | conflicts, priority | the settled facts, and what is left open | Rust, clingo |
//! | `reason::answers` | queries | candidates, their support and their grades | DuckDB, Rust, clingo |

#![warn(missing_docs)]

mod base;
mod cli;
mod commands;
mod engines;
mod load;
mod logic;
mod output;
mod plan;
mod reason;
mod session;
mod syntax;
mod values;

#[cfg(test)]
#[path = "../tests/suite/brute_force.rs"]
mod brute_force;

/// The Arrow crate whose batches a [`Table`] holds.
pub use arrow;

pub use crate::base::{Cycles, CyclesEngine, Error, Keep, Options, Repairs, Semantics};
#[doc(hidden)]
pub use crate::cli::bindings;
#[doc(hidden)]
pub use crate::cli::main as run_command_line;
pub use crate::commands::account::Account;
pub use crate::commands::library::{Question, Repair};
pub use crate::commands::repair::RepairOptions;
pub use crate::load::Input;
pub use crate::session::{Session, Table};
pub use crate::syntax::Program;
