//! One repair of a session, and the tables that show it.
//!
//! | Part | Job |
//! |---|---|
//! | `removals`, `notes` | the facts that are left out, and what may surprise in that |
//! | `corrections` | the cells that change instead |
//! | `listings`, `reasons`, `stored` | the tables, and their place in the database |

mod corrections;
mod listings;
mod notes;
mod reasons;
mod removals;
mod stored;

pub use self::corrections::{Corrections, Mending};
pub use self::listings::{Holds, Listing, Repaired};
pub use self::reasons::{LEADING, Reasons};
pub use self::removals::{Keep, Reason, Removals};
pub use self::stored::Chosen;
