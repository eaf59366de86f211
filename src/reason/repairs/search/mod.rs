//! Finds repairs, or proves that none reaches a goal.
//!
//! | Part | Job |
//! |---|---|
//! | `goals`, `effort` | try the methods, the cheapest first |
//! | `sampling`, `greedy`, `insertion`, `admissible` | greedy repairs and short searches |
//! | `refinement` | clingo |

mod admissible;
mod effort;
mod goals;
mod greedy;
mod insertion;
mod refinement;
mod sampling;

pub use self::effort::Effort;
pub use self::goals::GoalSolver;
pub use self::greedy::Greedy;
pub use self::insertion::{insert_by_matrix, insert_greedily};
pub use self::refinement::{cheapest, enumerate};
