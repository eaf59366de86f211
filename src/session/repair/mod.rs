//! One repair of a session, and the tables that show it.
//!
//! | Part | Job |
//! |---|---|
//! | `removals`, `notes` | the facts that are left out, and what may surprise in that |
//! | `listings`, `stored` | the tables, and their place in the database |

mod listings;
mod notes;
mod removals;
mod stored;

pub use self::listings::{Holds, Listing, Repaired};
pub use self::removals::{Keep, Reason, Removal, Removals};
