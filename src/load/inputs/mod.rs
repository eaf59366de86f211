//! From what a statement or a caller names to the files and settings that a reader gets.

pub mod files;
pub mod given;
pub mod lakes;
pub mod pipes;
pub mod request;
pub mod select;
pub mod settings;
