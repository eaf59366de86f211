//! From the text of a program to its statements.

mod body;
mod constraints;
mod expressions;
mod guesses;
mod includes;
mod lexer;
mod parser;
mod preferences;
mod queries;

pub use includes::Gathered;
pub use lexer::{unescape, written_label, written_name};
