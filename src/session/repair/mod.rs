//! One repair of a session, and the tables that show it.

pub mod listings;
pub mod notes;
pub mod removals;
pub mod stored;
