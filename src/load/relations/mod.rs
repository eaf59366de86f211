//! From parts to the tables of relations.

pub mod assemble;
pub mod ids;
mod merge;
mod unite;

pub use self::merge::field_views;
