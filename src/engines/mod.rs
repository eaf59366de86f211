//! The only doors to DuckDB, into SQL text, and to clingo.

pub mod arrays;
pub mod database;
pub mod printing;
pub mod solver;
pub mod sql;
