//! From the text of a program to its statements.
//!
//! | Part | Job |
//! |---|---|
//! | `includes`, `lexer`, `parser` | files, tokens and statements |
//! | `body`, `expressions`, `constraints`, `preferences`, `queries` | the parts of a statement |
//! | `guesses` | help for those who write SQL |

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
