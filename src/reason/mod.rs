//! The reasoning. In its order: conflicts, which are listed or stay in groups; a route for each component of
//! the groups; the priority; repairs; what is left out of them afterwards; the grades of answers; and the ranges of aggregates.

pub mod answers;
pub mod conflicts;
pub mod counts;
pub mod disputes;
pub mod groups;
pub mod priority;
pub mod ranges;
pub mod ranks;
pub mod repairs;
pub mod routes;
pub mod survival;
