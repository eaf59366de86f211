//! The public tables, as views of the internal ones.

mod grouped_views;
mod publish;
mod user_sql;
pub mod views;

pub use self::publish::{ANSWERS, GRADES, REPAIRED, answers_table, publish, withdraw};
pub use self::user_sql::UserSql;
