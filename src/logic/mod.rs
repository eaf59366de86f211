//! From statements to SQL: names and types, rewriting through the ontology, and joins.

pub mod compile;
pub mod conjunctions;
pub mod constraint;
pub mod dialects;
pub mod preference;
pub mod query;
pub mod rewriting;
pub mod shards;
pub mod theory;
