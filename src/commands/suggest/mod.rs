//! `tiebreak suggest`: a first program for some files. Few and right beats many.
//!
//! | Part | Job |
//! |---|---|
//! | `sources` | the `facts` statements, with the settings that the files need |
//! | `names` | what a column's name says of it |
//! | `table`, `evidence` | samples of whole groups, and how well a dependency holds |
//! | `keys`, `dependencies`, `references` | one kind of rule each, found on the samples and counted on all rows |
//! | `line` | a statement with its evidence |

mod dependencies;
mod evidence;
mod keys;
mod line;
mod names;
mod references;
mod sources;
mod table;

use std::path::Path;

use itertools::Itertools;

use self::keys::Shape;
use self::line::Line;
use self::table::Table;
use crate::base::{Mistakes, Options, Progress, Result, counted};
use crate::engines::Database;
use crate::load::Role;
use crate::logic::Theory;
use crate::session::Session;
use crate::syntax::Program;

pub struct Suggested {
    pub text: String,
    /// Its `facts` statements, as they were read.
    pub sources: Program,
}

/// The constraints of one table, and then its preferences.
fn rules(database: &Database, table: &Table, shape: &Shape, progress: &Progress) -> Result<Vec<Line>> {
    let mut lines = shape.key_lines(database, table)?;
    let found = dependencies::find(database, table, shape, progress)?;
    let (name, has_dependencies) = (table.written_name(), !found.is_empty());
    lines.extend(found);
    let mut levels = (1..).map(|level| if level == 1 { String::new() } else { format!(" at level {level}") });
    let mut prefer = |rule: String, evidence: String, is_sure: bool| {
        let level = if is_sure { levels.next() } else { levels.clone().next() };
        lines.push(
            Line::new(format!("prefer {rule}{}.", level.unwrap_or_default()), evidence)
                .doubtful_unless(is_sure),
        );
    };
    // It comes first, or else the newest typing error would win.
    if has_dependencies && shape.claimed.is_none() {
        prefer(format!("common {name}"), "under each fd, the value that most rows have".into(), true);
    }
    let has_rivals = shape.key.as_ref().is_some_and(keys::Key::removes_rows);
    if let Some(order) = shape.order.filter(|_| has_rivals || has_dependencies) {
        let column = table.written_column(order);
        let score = if table.column(order).kind.is_text() { format!("version({column})") } else { column };
        let evidence = format!(
            "it looks like a {}",
            if table.column(order).kind.is_time() { "time" } else { "version" }
        );
        prefer(format!("higher {name}({score}) nulls last"), evidence, has_rivals);
    }
    if let Some(source) = shape.source.filter(|_| has_rivals || has_dependencies) {
        let evidence = format!("it looks like a source, and has {}", counted(table.values(source), "value"));
        let is_sure = shape.claimed.is_some() || (has_rivals && shape.order.is_none());
        prefer(format!("reliable {name}({})", table.written_column(source)), evidence, is_sure);
    }
    Ok(lines)
}

/// Comments out each line that the program would not take, such as an order on a column that has none.
fn keep_running(session: &Session, sources: &Program, lines: &mut [Line]) {
    let mut program = sources.clone();
    for line in lines.iter_mut().filter(|line| line.is_sure) {
        let (longer, mut mistakes) = (program.clone().with_line(&line.statement), Mistakes::default());
        Theory::resolve(
            &session.database,
            &longer,
            session.catalog().clone(),
            &session.options,
            &mut mistakes,
        );
        match mistakes.finish() {
            Ok(()) if longer.statements.len() > program.statements.len() => program = longer,
            Ok(()) => line.is_sure = false,
            Err(error) => (line.is_sure, line.evidence) = (false, error.message().into()),
        }
    }
}

/// The paths of the program are those that lead from `folder` to the files.
pub fn suggest(paths: &[String], folder: &Path, options: &Options) -> Result<Suggested> {
    let (session, program, sources) = sources::load(paths, options)?;
    let (database, relations) = (&session.database, session.catalog().with_role(Role::Facts).collect_vec());
    let progress = Progress::new(options.context.shows_progress, 3 * relations.len() as u64 + 1);
    let (mut tables, mut blocks) = (Vec::new(), Vec::new());
    for (id, relation) in relations {
        let sample = || Table::sample(database, id, relation);
        let table = progress.during(&format!("sampling {}", relation.name), sample)?;
        let shape = progress
            .during(&format!("looking for the key of {}", relation.name), || Shape::of(database, &table))?;
        blocks.push(
            progress.during("looking for dependencies", || rules(database, &table, &shape, &progress))?,
        );
        tables.push((table, shape));
    }
    blocks.push(progress.during("looking for foreign keys", || references::find(database, &tables))?);
    blocks.iter_mut().for_each(|lines| keep_running(&session, &program, lines));
    blocks.insert(
        0,
        sources.iter().map(|own| own.lines(folder, session.catalog())).flatten_ok().try_collect()?,
    );
    let text = blocks.iter().filter(|lines| !lines.is_empty()).map(|lines| line::block(lines)).join("\n");
    Ok(Suggested { text, sources: program })
}
