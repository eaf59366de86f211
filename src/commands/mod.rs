//! What each command does with a session, under the command's name. `query` and `sql` are the session's own.
//!
//! | Part | Job |
//! |---|---|
//! | `build`, `explain`, `repair`, `report`, `suggest` | show a session |
//! | `check`, `convert`, `filter` | need no session |
//! | `library`, `account`, `shards` | the same for Rust, Python and Spark |

pub mod account;
pub mod build;
pub mod check;
pub mod convert;
pub mod explain;
pub mod filter;
pub mod library;
pub mod repair;
pub mod report;
pub mod shards;
pub mod suggest;
