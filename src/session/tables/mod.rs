//! The public tables, as views of the internal ones.

pub mod grouped_views;
pub mod publish;
pub mod user_sql;
pub mod views;
