//! The least value of a sum over the repairs.
//!
//! | Part | Job |
//! |---|---|
//! | `costs` | splits the sum into independent clusters |
//! | `elimination` | solves the narrow ones without clingo |

mod costs;
mod elimination;

pub use self::costs::{Domains, Objective};
pub use self::elimination::Cost;
