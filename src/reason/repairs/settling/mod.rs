//! Settles, in linear time, the facts that every repair keeps or leaves out.
//!
//! | Part | Job |
//! |---|---|
//! | `ranked`, `below_ties` | in ranked components |
//! | `completion` | what completion repairs settle besides |
//! | `localization`, `open_part` | what must stay of the rest |

mod below_ties;
mod completion;
mod localization;
mod open_part;
mod ranked;

pub use self::open_part::{Component, OpenPart, Pattern, Shape};
pub use self::ranked::{SettledRanks, settle_ranked};
