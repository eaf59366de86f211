//! Settles, in linear time, the facts that every repair keeps or leaves out.
//!
//! | Part | Job |
//! |---|---|
//! | `ranked`, `below_ties` | in ranked components |
//! | `unranked` | in groups that have a matrix |
//! | `grouped` | gathers both |
//! | `completion` | what completion repairs settle besides |
//! | `localization`, `open_part` | what must stay of the rest |

mod below_ties;
mod completion;
mod grouped;
mod localization;
mod open_part;
mod ranked;
mod unranked;

pub use self::grouped::SettledGroups;
pub use self::open_part::{Component, OpenPart, Pattern, Shape};
pub use self::ranked::settle_ranked;
pub use self::unranked::{Left, only_repair, standing_rows};
