//! The values of a sum over the repairs.
//!
//! | Part | Job |
//! |---|---|
//! | `costs` | splits the sum into independent clusters |
//! | `elimination` | solves the narrow ones without clingo |
//! | `outcomes` | lists all values, where the least is not enough |
//! | `largest` | a repair with the most rows |

mod costs;
mod elimination;
mod largest;
mod outcomes;

pub use self::costs::{Domains, Objective};
pub use self::elimination::Cost;
pub use self::outcomes::Tally;
