//! Finds repairs, or proves that none reaches a goal.

pub mod admissible;
pub mod effort;
pub mod goals;
pub mod greedy;
pub mod insertion;
pub mod refinement;
pub mod sampling;
