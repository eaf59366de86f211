//! What the repair semantics is about: conflicts and a priority over numbered facts, and formulas over those.
//!
//! | Part | Job |
//! |---|---|
//! | `problem`, `slots` | conflicts as lists, and in linear size |
//! | `formula`, `grade`, `choices` | support, what is proved of it, and the case that takes no search |

pub mod choices;
mod formula;
mod grade;
mod problem;
mod slots;

pub use self::formula::{Clause, Formula, Goal, GoalGroup, MOST_NEGATED, Match, Outcome, left_out, signed};
pub use self::grade::{Bounds, Grade};
pub use self::problem::{Problem, Status, is_attacked, member, node_of, nodes_of};
pub use self::slots::{Occupancy, OwnSeat, Seat};
