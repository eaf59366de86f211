//! From text to one syntax tree: `.rules` programs and OWL, with the readers of RDF and of logic programs.
//!
//! | Part | Job |
//! |---|---|
//! | `rules`, `owl`, `expression` | parse into the `tree` of a `program` |
//! | `links` | completes the statements that depend on others |
//! | `select`, `script` | SQL, as DuckDB reads it, and where its statements end |
//! | `tokens`, `vocabulary` | the parsers' cursor, and names for IRIs |
//! | `rdf`, `logic_program` | read data, and other tools' inputs |

pub mod expression;
mod links;
pub mod logic_program;
pub mod owl;
mod program;
pub mod rdf;
pub mod rules;
pub mod script;
pub mod select;
mod tokens;
pub mod tree;
mod vocabulary;

pub use self::program::{COMMAND_LINE, Program};
pub use self::vocabulary::Vocabulary;
