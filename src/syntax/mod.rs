//! From text to one syntax tree: `.rules` programs and OWL, with the readers of RDF and of logic programs.

pub mod expression;
pub mod logic_program;
pub mod owl;
pub mod program;
pub mod rdf;
pub mod rules;
pub mod tokens;
pub mod tree;
pub mod vocabulary;
