//! The least value of a sum over the repairs.

pub mod costs;
pub mod elimination;
