//! Constants, the types of columns and comparisons, and dates and numbers as people write them.
//!
//! | Part | Job |
//! |---|---|
//! | `types`, `constant`, `extent` | types, constants, and the type that holds some |
//! | `numbers`, `dates`, `durations`, `xsd` | how they are written |
//! | `terms`, `datatypes`, `namespaces` | the values of RDF |
//! | `operator`, `operation`, `aggregator` | what is done with them |

mod aggregator;
mod constant;
mod datatypes;
pub mod dates;
pub mod durations;
mod extent;
pub mod namespaces;
pub mod numbers;
mod operation;
mod operator;
pub mod terms;
mod types;
pub mod xsd;

pub use self::aggregator::Aggregator;
pub use self::constant::{Value, quoted};
pub use self::datatypes::Members;
pub use self::extent::Extent;
pub use self::operation::Operation;
pub use self::operator::Operator;
pub use self::types::{Digits, Terms, Type};
