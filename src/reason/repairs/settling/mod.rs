//! Settles, in linear time, the facts that every repair keeps or leaves out.

mod below_ties;
mod completion;
mod localization;
mod open_part;
mod ranked;

pub use self::open_part::{Component, OpenPart, Pattern, Shape};
pub use self::ranked::{SettledRanks, settle_ranked};
