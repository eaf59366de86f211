//! The reasoning, from conflicts to grades.
//!
//! | Part | Job |
//! |---|---|
//! | `conflicts`, `groups` | the conflicts that are listed, and those that are not |
//! | `ranks`, `matrices` | the priority of a component of groups, with no pairs |
//! | `routes`, `priority` | the pairs of the others, and their cycles |
//! | `repairs`, `survival` | the repair semantics, and what is left out afterwards |
//! | `answers`, `ranges` | grades, and the ranges of aggregates |
//! | `selects` | the same for a query in SQL |
//! | `counts`, `disputes` | totals and single facts, whichever route they took |

pub mod answers;
pub mod conflicts;
pub mod counts;
pub mod disputes;
pub mod groups;
pub mod matrices;
pub mod priority;
pub mod ranges;
pub mod ranks;
pub mod repairs;
pub mod routes;
pub mod selects;
pub mod survival;
