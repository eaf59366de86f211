//! From text to one syntax tree: `.rules` programs and OWL, with the readers of RDF and of logic programs.

pub mod expression;
pub mod logic_program;
pub mod owl;
mod program;
pub mod rdf;
pub mod rules;
mod tokens;
pub mod tree;
mod vocabulary;

pub use self::program::{COMMAND_LINE, Program};
pub use self::vocabulary::Vocabulary;
