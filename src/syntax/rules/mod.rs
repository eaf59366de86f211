//! From the text of a program to its statements.

mod body;
mod includes;
mod lexer;
mod parser;

pub use includes::Gathered;
pub use lexer::{unescape, written_label, written_name};
