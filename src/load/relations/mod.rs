//! From parts to the tables of relations.
//!
//! | Part | Job |
//! |---|---|
//! | `unite`, `assemble`, `ids` | one type for each column, one table, and unique ids |
//! | `merge` | the views of a merge's fields |

pub mod assemble;
pub mod ids;
mod merge;
mod unite;

pub use self::merge::{field_views, note_deletes};
