//! From parts to the tables of relations.

pub mod assemble;
pub mod ids;
pub mod merge;
pub mod unite;
