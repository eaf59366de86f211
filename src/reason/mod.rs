//! The reasoning, in its order: conflicts, the priority, repairs, and the grades of answers.

pub mod answers;
pub mod conflict_graph;
pub mod conflicts;
pub mod groups;
pub mod priority;
pub mod ranks;
pub mod repairs;
