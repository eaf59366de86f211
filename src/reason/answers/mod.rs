//! Candidate answers, their support, and their grades.
//!
//! | Part | Job |
//! |---|---|
//! | `support` | the facts behind each answer |
//! | `choices` | the grades that SQL can give where facts are open |
//! | `mod` | its grade, and the rows that a user sees |

mod choices;
mod support;

use itertools::Itertools;

use self::support::BRANCHES_AT_ONCE;
pub use self::support::{Matches, OpenClauses, Support, flat_support, head, listed_support, same_answer};
use super::repairs::{Bounds, Grade};
use super::survival::Grader;
use crate::base::{Result, Semantics, counted};
use crate::engines::sql::{self, Operand, template};
use crate::engines::{Database, Lookup, Rows};
use crate::logic::{Layout, Named, Output, Query, Theory};
use crate::values::Type;

/// The column of `Graded::source` that has an output.
pub fn column_of(output: Output) -> String {
    match output {
        Output::Column(at) => format!("h{at}"),
        Output::Low(at) => format!("low{at}"),
        Output::High(at) => format!("high{at}"),
        Output::Place => "place".into(),
    }
}

fn named(query: &Query, outputs: &[Output], reserved: &[&str]) -> Vec<String> {
    let names = outputs.iter().zip(query.names(outputs, reserved));
    names.map(|(&output, name)| format!("{} AS {}", column_of(output), sql::identifier(&name))).collect()
}

/// `h0 AS "name", ...`, each followed by a comma, with names that differ from `reserved`.
pub fn named_columns(query: &Query, reserved: &[&str]) -> String {
    let columns = named(query, &(0..query.columns.len()).map(Output::Column).collect_vec(), reserved);
    columns.iter().map(|own| format!("{own}, ")).join("")
}

/// The columns that `--semantics all` shows.
pub fn graded_columns(query: &Query) -> String {
    if query.aggregates.is_empty() {
        return named(query, &query.layout.shown, &["holds"]).into_iter().chain([HOLDS.into()]).join(", ");
    }
    let holds = (!query.has_one_row()).then(|| HOLDS.into());
    let shown = named(query, &query.layout.shown, &["tight", "holds"]);
    shown.into_iter().chain(["tight".into()]).chain(holds).join(", ")
}

/// The end of a SELECT from `Graded::source AS answer`.
fn ordering(query: &Query) -> String {
    let given = query.layout.order.iter().map(|key| {
        let value = Operand::new(format!("answer.{}", column_of(key.output)), query.type_of(key.output));
        let direction = if key.is_descending { "DESC" } else { "ASC" };
        let nulls = if key.nulls_first { "FIRST" } else { "LAST" };
        let key = value.sort_key().filter(|_| value.kind != Type::Unknown).unwrap_or(value.sql);
        format!("{key} {direction} NULLS {nulls}")
    });
    let ends = (0..query.aggregates.len()).map(|at| format!("answer.low{at}, answer.high{at}"));
    let order = given.chain(sql::numbered("answer.h", query.columns.len())).chain(ends).join(", ");
    let limit = match (query.layout.limit, query.layout.offset) {
        (None, 0) => String::new(),
        (rows, offset) => {
            format!(" LIMIT {} OFFSET {}", rows.unwrap_or(u64::MAX).min(1 << 60), offset.min(1 << 60))
        }
    };
    if order.is_empty() { limit } else { format!("ORDER BY {order}{limit}") }
}

/// SQL for the column `holds`.
pub const HOLDS: &str = "CASE WHEN at_least != at_most THEN 'unknown' ELSE ['none', 'brave', 'ar', 'iar'][at_least + 1] END AS holds";

/// A query's answers with what is proved about each.
#[derive(Default)]
pub struct Graded {
    /// A SELECT of `at_least`, `at_most`, `h0`, `h1`, ... An answer may have several rows, of which the best counts.
    /// With aggregates it also has `tight`, `low0`, `high0`, ...
    pub(in crate::reason) bounds: String,
    /// No answer has several.
    pub(in crate::reason) is_merged: bool,
    /// Reading it takes no join.
    pub(in crate::reason) is_scan: bool,
    /// The bounds of the answers whose grade is not exact, and of the groups whose ranges are not tight.
    pub inexact: Vec<Bounds>,
    pub loose: Vec<Bounds>,
    /// How many answers the settled facts did not decide.
    pub open: u64,
    /// What `bounds` reads.
    pub(in crate::reason) tables: Vec<String>,
    pub(in crate::reason) lookups: Vec<Lookup>,
}

/// What a result does not show.
#[derive(Default)]
pub struct Doubts {
    /// So many answers the timeout left open, and so many of the listed groups it left with a range that is not tight.
    pub unknown: usize,
    pub loose: usize,
    /// So many groups exist in some repairs only, and are not listed.
    pub unlisted: u64,
}

impl Doubts {
    pub fn about_unlisted(&self, query: &str) -> Option<String> {
        let groups = counted(self.unlisted, "group");
        let verb = if self.unlisted == 1 { "exists" } else { "exist" };
        (self.unlisted > 0).then(|| {
            format!("not listed: {groups} of `{query}` that {verb} in some repairs only; --semantics brave lists all such")
        })
    }

    pub fn about_timeout(&self, query: &str, semantics: Semantics) -> Vec<String> {
        let hint =
            if semantics == Semantics::All { "" } else { " and not listed; --semantics all lists them" };
        let (answers, rows) = (counted(self.unknown, "answer"), counted(self.loose, "row"));
        let unknown = format!("after the timeout, {answers} of `{query}` remain unknown{hint}");
        let loose =
            format!("after the timeout, the ranges in {rows} of `{query}` are safe but not proved tight");
        (self.unknown > 0).then_some(unknown).into_iter().chain((self.loose > 0).then_some(loose)).collect()
    }
}

/// Grades the answers as far as `semantics` needs.
pub fn grade(
    database: &Database,
    theory: &Theory,
    grader: &Grader,
    query: &Named<Query>,
    semantics: Semantics,
) -> Result<Graded> {
    let (branches, columns) = (theory.rewritten_query(query)?, head(query));
    let is_scan = branches.len() <= BRANCHES_AT_ONCE && branches.iter().all(|branch| branch.slots.len() == 1);
    let choices = is_scan.then(|| grader.choices()).flatten();
    let (statuses, has_open) = match choices {
        Some(choices) => (choices::other_statuses(database, grader, choices), !choices.are_all),
        None => (grader.survivors.statuses(database), grader.has_open()),
    };
    let support = Support {
        database,
        statuses: &statuses,
        is_read_once: !has_open,
        with_lost: semantics == Semantics::All,
    };
    let matches = support.matches(theory, &branches, &query.types())?;
    let bounds = template!("answers/settled", columns, matches = matches.source);
    let mut graded =
        Graded { bounds, is_scan: matches.is_scan, tables: matches.tables.clone(), ..Graded::default() };
    if has_open {
        let open = support.open_answers(query, &matches)?;
        let bounds = grader.grade(support.formulas(query, &matches, &open)?, semantics)?;
        graded.open = bounds.len() as u64;
        graded.inexact = bounds.iter().copied().filter(|bounds| !bounds.is_exact()).collect();
        let lookup = database.lookup(move |answer| {
            bounds.get(answer as usize).map_or(0, |own| 4 * own.at_least as i32 + own.at_most as i32)
        });
        let solved = template!("answers/solved", columns, open, bounds = lookup.at("answer"));
        graded.bounds = sql::union_all([graded.bounds, solved]);
        graded.lookups.push(lookup);
        graded.tables.push(open);
    }
    if let Some(choices) = choices {
        let table = choices::grade(database, theory, choices, (query, &branches))?;
        graded.add(database, query, table)?;
    }
    graded.lookups.push(statuses);
    Ok(graded)
}

impl Graded {
    /// Adds a table of exact grades. They may decide an answer that was not.
    fn add(&mut self, database: &Database, query: &Query, table: String) -> Result<()> {
        self.open += database.count(&table)?;
        self.bounds = sql::union_all([std::mem::take(&mut self.bounds), format!("FROM {table}")]);
        self.tables.push(table);
        if !std::mem::take(&mut self.inexact).is_empty() {
            let source = self.source(query);
            let inexact =
                format!("SELECT at_least::INTEGER, at_most::INTEGER FROM {source} WHERE at_least != at_most");
            database.integers(&inexact, |ends| {
                let [at_least, at_most] = ends.map(|end| Grade::ALL[end as usize]);
                self.inexact.push(Bounds { at_least, at_most });
            })?;
        }
        Ok(())
    }

    /// For a SELECT that has one row for each answer, and reads these temporary tables.
    pub fn of(bounds: String, tables: impl IntoIterator<Item = String>) -> Self {
        Self { bounds, is_merged: true, tables: tables.into_iter().collect(), ..Self::default() }
    }

    /// The same grades, with other columns that SQL computes from those of the row `own`.
    pub fn with_columns(self, columns: &str) -> Self {
        Self { bounds: format!("SELECT at_least, at_most, {columns} FROM ({}) AS own", self.bounds), ..self }
    }

    /// A SELECT of the answers that may hold, each once and with its `copy`.
    pub fn holding(&self, query: &Query) -> String {
        let further = if self.is_merged { "" } else { ", true AS tight, 1 AS copy" };
        format!("SELECT *{further} FROM {} WHERE at_most > 0", self.source(query))
    }

    /// The same answers from a temporary table that needs none of the others.
    pub fn replaced(mut self, database: &Database, table: String) -> Result<Self> {
        database.drop_tables(std::mem::take(&mut self.tables))?;
        Ok(Self {
            inexact: self.inexact,
            loose: self.loose,
            open: self.open,
            ..Self::of(format!("FROM {table}"), [table])
        })
    }

    /// For a table of what `source` gave.
    pub fn stored(table: &str, inexact: Vec<Bounds>, loose: Vec<Bounds>) -> Self {
        Self {
            bounds: format!("FROM {table}"),
            is_merged: true,
            is_scan: true,
            inexact,
            loose,
            ..Self::default()
        }
    }

    /// A subquery with one row for each answer.
    pub fn source(&self, query: &Query) -> String {
        match self.is_merged {
            true => format!("({})", self.bounds),
            false => {
                let has_place = query.layout.order.iter().any(|key| key.output == Output::Place);
                let place = if has_place { ", min(place) AS place" } else { "" };
                template!("answers/graded", columns = head(query), place, bounds = self.bounds)
            }
        }
    }

    /// How many answers `semantics` leaves open.
    fn unknown(&self, semantics: Semantics) -> usize {
        self.inexact
            .iter()
            .filter(|bounds| Grade::needed_by(semantics).is_none_or(|grade| bounds.reaches(grade).is_none()))
            .count()
    }

    pub fn doubts(&self, database: &Database, query: &Query, semantics: Semantics) -> Result<Doubts> {
        let needed = Grade::needed_by(semantics);
        let hides_groups = !query.aggregates.is_empty() && needed > Some(Grade::Brave);
        Ok(Doubts {
            unknown: self.unknown(semantics),
            loose: self.loose.iter().filter(|bounds| Some(bounds.at_least) >= needed).count(),
            unlisted: if hides_groups {
                database.count(&format!("(FROM ({}) WHERE at_least = 1 AND at_most = 1)", self.bounds))?
            } else {
                0
            },
        })
    }

    /// The sorted result that a user sees.
    pub fn rows<'a>(&self, database: &'a Database, query: &Query, semantics: Semantics) -> Result<Rows<'a>> {
        let (source, Layout { shown, order, limit, offset }) = (self.source(query), &query.layout);
        let columns = named(query, shown, &[]).join(", ");
        let select = match Grade::needed_by(semantics).map(|grade| grade as u8) {
            None => format!("SELECT {} FROM {source} AS answer {}", graded_columns(query), ordering(query)),
            Some(_) if shown.is_empty() && self.unknown(semantics) > 0 => "SELECT 'unknown' AS holds".into(),
            Some(grade) if shown.is_empty() => format!("SELECT at_least >= {grade} AS holds FROM {source}"),
            Some(grade)
                if !query.aggregates.is_empty() || !order.is_empty() || limit.is_some() || *offset > 0 =>
            {
                format!(
                    "SELECT {columns} FROM {source} AS answer WHERE answer.at_least >= {grade} {}",
                    ordering(query)
                )
            }
            Some(grade) => {
                let holding = format!("{columns} FROM ({}) WHERE at_least >= {grade}", self.bounds);
                let order = (1..=shown.len()).join(", ");
                if self.seldom_repeats(database, query, &holding)? {
                    return Ok(database
                        .stream(&format!("SELECT {holding} ORDER BY {order}"))?
                        .without_repeats());
                }
                format!("SELECT DISTINCT {holding} ORDER BY {order}")
            }
        };
        database.stream(&select)
    }

    /// If so, the repeats are cheaper to skip after the sort than to remove with a hash table before it.
    fn seldom_repeats(&self, database: &Database, query: &Query, holding: &str) -> Result<bool> {
        const TRIAL: u64 = 50_000;
        // Equal floats may differ in their bits, and so may equal intervals.
        let is_exact =
            query.columns.iter().all(|(_, kind)| !kind.is_float() && !matches!(kind, Type::Other(_)));
        if !self.is_scan || !is_exact {
            return Ok(false);
        }
        Ok(database.count(&format!("(SELECT DISTINCT * FROM (SELECT {holding} LIMIT {TRIAL}))"))?
            > TRIAL / 100 * 97)
    }

    pub fn release(self, database: &Database) -> Result<()> {
        database.drop_tables(self.tables)
    }
}
