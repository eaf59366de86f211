//! The only doors to DuckDB, into SQL text, and to clingo.

pub mod compare;
pub mod database;
pub mod lookup;
pub mod operand;
mod rows;
pub mod solver;
pub mod sql;
