//! What `tiebreak.spark` asks of the engine: a plan on the driver, and the work of one shard in each task.
//!
//! | Part | Job |
//! |---|---|
//! | `plan` | on the driver |
//! | `task` | on an executor |

mod plan;
mod task;

use serde::Deserialize;

use crate::base::{Context, Options, Result};
use crate::logic::dialects::Foreign;
use crate::session::Table;
use crate::syntax::Program;

/// A query of the program by its name, or one in SQL.
#[derive(Deserialize)]
struct Asked {
    query: String,
    is_sql: bool,
    semantics: String,
}

impl Asked {
    /// Its name, and the query if the program lacks it.
    fn named(&self) -> (&str, Vec<Foreign>) {
        match self.is_sql {
            true => ("sql", vec![Foreign::sql("sql", &self.query)]),
            false => (&self.query, Vec::new()),
        }
    }
}

#[derive(Deserialize)]
#[serde(tag = "do", rename_all = "snake_case")]
enum Request {
    /// The relations that the program loads. No data is read.
    Relations,
    /// These three have the metadata, and no rows of facts.
    Plan,
    Metadata,
    Spread(Asked),
    /// Runs a SELECT that a plan gave.
    Hashes {
        sql: String,
    },
    /// The level at which `--cycles up` stops.
    Stop,
    Repair {
        keep: Option<String>,
        table: Option<String>,
        stop: Option<i32>,
    },
    Answer {
        asked: Asked,
        with_support: bool,
        stop: Option<i32>,
    },
}

/// Some JSON, and some tables by name.
type Reply = (serde_json::Value, Vec<(String, Table)>);

/// Answers a request in JSON with JSON and with tables. `python/tiebreak/spark` has the other side.
pub fn serve(
    mut program: Program,
    options: &Options,
    request: &str,
    metadata: &[String],
) -> Result<(String, Vec<(String, Table)>)> {
    task::forget_settings(&mut program, metadata);
    let (reply, tables) = match serde_json::from_str(request).context("reading a request")? {
        Request::Relations => plan::relations(&program)?,
        Request::Plan => plan::program(&program, options)?,
        Request::Metadata => plan::metadata(&program, options)?,
        Request::Spread(asked) => plan::query(&program, options, &asked)?,
        Request::Hashes { sql } => task::hashes(&program, options, &sql)?,
        Request::Stop => task::stop(&program, options)?,
        Request::Repair { keep, table, stop } => {
            task::repair(&program, options, stop, keep.as_deref(), table.as_deref())?
        }
        Request::Answer { asked, with_support, stop } => {
            task::answer(&program, options, stop, &asked, with_support)?
        }
    };
    Ok((reply.to_string(), tables))
}
