//! One repair of a session, and the tables that show it.

mod listings;
mod notes;
mod removals;
mod stored;

pub use self::listings::{Holds, Listing, Repaired};
pub use self::removals::{Keep, Reason, Removal, Removals};
