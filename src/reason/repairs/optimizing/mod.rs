//! The least value of a sum over the repairs.

mod costs;
mod elimination;

pub use self::costs::{Domains, Objective};
pub use self::elimination::Cost;
