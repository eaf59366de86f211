//! The only doors to DuckDB, into SQL text, and to clingo.

pub mod arrays;
pub mod compare;
pub mod database;
pub mod deadline;
pub mod expression;
pub mod frames;
pub mod functions;
mod grounding;
pub mod lookup;
pub mod operand;
pub mod printing;
mod rows;
pub mod solver;
pub mod sql;
