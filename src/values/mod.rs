//! Constants, the types of columns and comparisons, and dates and numbers as people write them.

mod constant;
pub mod dates;
pub mod numbers;
mod operator;
mod types;

pub use self::constant::{Value, quoted};
pub use self::operator::Operator;
pub use self::types::Type;
