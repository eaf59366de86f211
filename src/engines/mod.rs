//! The only doors to DuckDB, into SQL text, and to clingo.

pub mod database;
pub mod lookup;
mod rows;
pub mod solver;
pub mod sql;
