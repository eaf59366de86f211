//! Settles, in linear time, the facts that every repair keeps or leaves out.

pub mod below_ties;
pub mod completion;
pub mod localization;
pub mod open_part;
pub mod ranked;
