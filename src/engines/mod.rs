//! The only doors to DuckDB, into SQL text, and to clingo.

pub mod arrays;
pub mod compare;
pub mod database;
pub mod expression;
pub mod functions;
pub mod lookup;
pub mod operand;
pub mod printing;
mod rows;
pub mod solver;
pub mod sql;
