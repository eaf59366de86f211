//! From what a statement or a caller names to the files and settings that a reader gets.
//!
//! | Part | Job |
//! |---|---|
//! | `files`, `select`, `lakes` | which files a path or a SELECT names, and which are refused |
//! | `formats` | what each file is |
//! | `given`, `pipes` | inputs from the caller |
//! | `settings`, `request` | how the statement wants them read |

pub mod files;
pub mod formats;
mod given;
pub mod lakes;
mod pipes;
mod request;
pub mod select;
pub mod settings;

pub use self::given::Input;
pub use self::request::Request;
