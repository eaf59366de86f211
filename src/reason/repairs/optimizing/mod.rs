//! The values of a sum over the repairs.
//!
//! | Part | Job |
//! |---|---|
//! | `costs` | splits the sum into independent clusters |
//! | `elimination` | solves the narrow ones without clingo |
//! | `outcomes` | lists all values, where the least is not enough |

mod costs;
mod elimination;
mod outcomes;

pub use self::costs::{Domains, Objective};
pub use self::elimination::Cost;
pub use self::outcomes::Tally;
