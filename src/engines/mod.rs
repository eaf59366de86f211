//! The only doors to DuckDB, into SQL text, and to clingo.
//!
//! | Part | Job |
//! |---|---|
//! | `database`, `sql` | DuckDB, and the text that it is given |
//! | `solver` | clingo |
//! | `arrays`, `printing`, `spelt` | convert and print Arrow's columns |

mod arrays;
mod database;
mod printing;
mod solver;
mod spelt;
pub mod sql;

pub use self::arrays::{any_leaf, item_of, recast, with_leaves};
pub use self::database::{Database, Frame, INTERNAL, Lookup, Rows, batch_of, text_column};
pub use self::printing::{cells_of, formatter, printable, texts_of};
pub use self::solver::{Deadline, Ended, Facts, Literal, Solver, Strategy};
pub use self::spelt::{spellings_of, spelt, value_type};
