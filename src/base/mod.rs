//! What every stage uses, and what knows of none.

pub mod encoding;
pub mod error;
pub mod graph;
pub mod interrupt;
pub mod locks;
pub mod options;
pub mod progress;
pub mod prose;
pub mod scratch;
