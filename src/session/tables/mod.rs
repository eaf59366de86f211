//! The public tables, as views of the internal ones.
//!
//! | Part | Job |
//! |---|---|
//! | `views`, `grouped_views`, `publish` | make them, and keep them in step with the stages |
//! | `members` | the rows of the groups, which those read |
//! | `listing`, `user_sql` | which there are, and which of them a user's SQL reads |

mod grouped_views;
mod listing;
mod members;
mod publish;
mod user_sql;
pub mod views;

pub use self::listing::{Described, describe};
pub use self::publish::{
    ANSWERS, CHANGES, GRADES, RELIABILITY, REMOVED, REPAIRED, WARNINGS, answers_table, publish, withdraw,
};
pub use self::user_sql::UserSql;
