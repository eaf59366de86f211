//! What every stage uses, and what knows of none.
//!
//! | Part | Job |
//! |---|---|
//! | `error`, `prose` | errors with their place, and words for people |
//! | `options`, `interrupt`, `progress` | how a run is set up, stopped and watched |
//! | `compression`, `encoding`, `scratch`, `locks` | bytes into text; temporary, output and locked files |
//! | `graph` | flat graphs, components and cycles |

mod compression;
mod encoding;
mod error;
mod graph;
mod interrupt;
mod locks;
mod options;
mod progress;
mod prose;
pub mod scratch;

pub use self::compression::{Compression, extension, unpacked, unpacked_name, wraps_one_file};
pub use self::encoding::{Edited, TextFile, read_text, refuse_lfs_pointer};
pub use self::error::{Context, Error, ErrorKind, Mistakes, Result, SourceText, Span, did_you_mean};
pub use self::graph::{Lists, NONE, Partition, find_cycle, sharing_keys, shortest_path, strong_components};
pub use self::interrupt::Interrupt;
pub use self::locks::{Shared, locked_elsewhere, refuse_locked_here};
pub use self::options::{
    CACHE_SIZE, Cycles, CyclesEngine, FEW_REPAIRS, Keep, MAX_NESTING, MAX_REPAIRS, MAX_REWRITING,
    MAX_VIOLATIONS, Options, Repairs, Route, RunContext, Semantics, SqlMethod, Switches, choice, name_of,
};
pub use self::progress::{Gauge, Progress, bytes_bar};
pub use self::prose::{UniqueNames, counted, grouped, listed, shortened, visible};
pub use self::scratch::{Outputs, Scratch, write_file};
