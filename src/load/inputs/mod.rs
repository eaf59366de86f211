//! From what a statement or a caller names to the files and settings that a reader gets.

pub mod files;
mod given;
mod lakes;
mod pipes;
mod request;
pub mod select;
pub mod settings;

pub use self::given::Input;
pub use self::request::Request;
