//! In a task: the usual session, on the rows of one shard.

use itertools::Itertools;
use serde_json::{Value, json};

use super::{Asked, Reply};
use crate::base::{Error, Options, Result, Semantics, choice};
use crate::commands::repair::{self, RepairOptions, Target};
use crate::engines::Database;
use crate::engines::sql::template;
use crate::load::Loader;
use crate::logic::{Aggregate, Named, Output, Query};
use crate::plan::Needs;
use crate::reason::answers::{Graded, column_of, flat_support, head, same_answer};
use crate::reason::repairs::Grade;
use crate::session::{Session, Store, Table};
use crate::syntax::Program;
use crate::syntax::tree::StatementKind;
use crate::values::Aggregator;

/// The driver has read this metadata, and a setting such as `trim` must not apply a second time.
pub fn forget_settings(program: &mut Program, metadata: &[String]) {
    for (_, at) in program.loaded_relations().into_iter().filter(|(name, _)| metadata.contains(name)) {
        if let StatementKind::Source(source) = &mut program.statements[at].kind {
            source.settings.clear();
        }
    }
}

fn selected(database: &Database, sql: &str) -> Result<Reply> {
    let rows = database.stream(sql)?;
    Ok((Value::Null, vec![(String::new(), Table::of(rows.schema(), rows)?)]))
}

fn left_open() -> Error {
    Error::new("a shard leaves some results unknown")
        .help("an answer that depends on a million combinations of parents is not graded")
}

pub fn hashes(program: &Program, options: &Options, sql: &str) -> Result<Reply> {
    let database = Database::in_memory(options)?;
    Store::open(&database, None)?;
    Loader::new(&database, program, &crate::plan::loading(program, &Needs::default(), options)).load()?;
    database.expect_guards()?;
    selected(&database, sql)
}

pub fn stop(program: &Program, options: &Options) -> Result<Reply> {
    Ok((json!(Session::build_for(program, &Needs::default(), options)?.built.priority.stop), Vec::new()))
}

pub fn repair(
    program: &Program,
    options: &Options,
    stop: Option<i32>,
    keep: Option<&str>,
    table: Option<&str>,
) -> Result<Reply> {
    let keep = keep.map(|keep| choice("keep", keep)).transpose()?;
    let (wanted, mut tables) = (RepairOptions { keep, ..RepairOptions::default() }, Vec::new());
    let mut session = Session::build_for(program, &Needs { stop, ..Needs::default() }, options)?;
    let mut target = Target::Shard(&mut tables, table);
    let written = repair::write(&mut session, &wanted, &mut target)?;
    if written.timed_out { Err(left_open()) } else { Ok((Value::Null, tables)) }
}

/// Adds a count of the values of each `min` and `max`, which tells whether every repair of the shard has one.
fn count_extremes(query: &mut Query) {
    let is_extreme = |own: &Aggregate| matches!(own.function, Aggregator::Min | Aggregator::Max);
    for at in query.aggregates.iter().positions(is_extreme).collect_vec() {
        let (own, end) = (query.columns.len() + at, query.columns.len() + query.aggregates.len());
        query
            .matches
            .branches
            .iter_mut()
            .for_each(|branch| branch.head.insert(end, branch.head[own].clone()));
        query.aggregates.push(Aggregate { function: Aggregator::Count, ..query.aggregates[at].clone() });
    }
}

/// The columns are `grade`, the query's own, and the ends of its ranges or else, `with_support`, a `fact`.
pub fn answer(
    program: &Program,
    options: &Options,
    stop: Option<i32>,
    asked: &Asked,
    with_support: bool,
) -> Result<Reply> {
    let ((name, foreign), wanted) = (asked.named(), choice::<Semantics>("semantics", &asked.semantics)?);
    let listed = if with_support { Semantics::All } else { wanted };
    let needs = Needs { stop, ..Needs::answers(vec![name.into()], foreign, listed) };
    let mut session = Session::build_for(program, &needs, options)?;
    session.state_query(name)?;
    session.built.theory.queries.iter_mut().for_each(|query| count_extremes(&mut query.item));
    // A group that some repairs of this shard have adds to the range of one that another shard makes certain.
    let semantics = match session.theory().query(name)?.aggregates.is_empty() {
        _ if with_support => Semantics::All,
        false if wanted != Semantics::All => Semantics::Brave,
        _ => wanted,
    };
    session.with_graded(name, semantics, |session, query, graded| {
        graded_rows(session, query, graded, semantics, with_support)
    })
}

fn graded_rows(
    session: &Session,
    query: &Named<Query>,
    graded: &Graded,
    semantics: Semantics,
    with_support: bool,
) -> Result<Reply> {
    let (database, theory) = (&session.database, session.theory());
    let asked = if query.aggregates.is_empty() { semantics } else { Semantics::All };
    let doubts = graded.doubts(database, query, asked)?;
    if doubts.unknown + doubts.loose > 0 {
        return Err(left_open());
    }
    let (source, columns) = (graded.source(query), head(query));
    if with_support {
        let (supports, same_answer) = (flat_support(theory, query)?, same_answer(query));
        return selected(database, &template!("shards/support", source, columns, supports, same_answer));
    }
    let ends = (0..query.aggregates.len()).flat_map(|at| [Output::Low(at), Output::High(at)]);
    let ends = ends.map(|end| format!(", {}", column_of(end))).join("");
    let least = Grade::needed_by(semantics).map_or(0, |grade| grade as u8);
    let select =
        format!("SELECT at_least::TINYINT AS grade{columns}{ends} FROM {source} WHERE at_least >= {least}");
    selected(database, &select)
}
