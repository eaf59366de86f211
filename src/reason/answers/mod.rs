//! Candidate answers, their support, and their grades.

mod support;

use itertools::Itertools;

use self::support::Support;
use crate::base::error::Result;
use crate::base::options::Semantics;
use crate::base::prose::UniqueNames;
use crate::engines::database::{Database, Rows};
use crate::engines::lookup::Lookup;
use crate::engines::sql::{self, template};
use crate::plan::logic::Named;
use crate::plan::theory::{Query, Theory};
use crate::reason::judge::Judge;
use crate::reason::repairs::{Bounds, Grade};
use crate::values::Type;

pub fn column_types(query: &Query) -> Vec<Type> {
    query.columns.iter().map(|(_, kind)| kind.clone()).collect()
}

/// `h0 AS "name", ...`, each followed by a comma, with names that differ from `reserved`.
pub fn named_columns(query: &Query, reserved: &[&str]) -> String {
    let mut names = UniqueNames::reserving(reserved);
    query
        .columns
        .iter()
        .enumerate()
        .map(|(at, (name, _))| format!("h{at} AS {}, ", sql::identifier(&names.claim(name))))
        .join("")
}

/// SQL for the column `holds`.
pub const HOLDS: &str = "CASE WHEN at_least != at_most THEN 'unknown' ELSE ['none', 'brave', 'ar', 'iar'][at_least + 1] END AS holds";

/// A query's answers with what is proved about each.
#[derive(Default)]
pub struct Graded {
    /// A SELECT of `at_least`, `at_most`, `h0`, `h1`, ... An answer may have several rows, of which the best counts.
    bounds: String,
    /// No answer has several.
    is_merged: bool,
    /// Reading it takes no join.
    is_scan: bool,
    /// The bounds of the answers whose grade is not exact.
    pub inexact: Vec<Bounds>,
    /// How many answers the settled facts did not decide.
    pub open: u64,
    /// What `bounds` reads.
    tables: Vec<String>,
    lookups: Vec<Lookup>,
}

fn head(query: &Query) -> String {
    sql::numbered(", h", query.columns.len()).concat()
}

/// Grades the answers as far as `semantics` needs.
pub fn grade(
    database: &Database,
    theory: &Theory,
    judge: &Judge,
    query: &Named<Query>,
    semantics: Semantics,
) -> Result<Graded> {
    let (fates, has_open, columns) = (judge.survivors.fates(database), judge.has_open(), head(query));
    let support = Support { database, fates: &fates, has_open, with_lost: semantics == Semantics::All };
    let matches = support.matches(theory, &theory.rewritten_query(query)?, &column_types(query))?;
    let bounds = template!("answers/settled", columns, matches = matches.source);
    let mut graded =
        Graded { bounds, is_scan: matches.is_scan, tables: matches.tables.clone(), ..Graded::default() };
    if has_open {
        let order = columns.strip_prefix(',').map_or(String::new(), |columns| format!("ORDER BY{columns}"));
        let select = template!(
            "answers/open",
            order,
            columns,
            matches = matches.source,
            same_answer = same_answer(query)
        );
        let open = database.temporary("open", &select)?;
        let bounds = judge.grade(support.formulas(&matches, &open)?, semantics)?;
        graded.open = bounds.len() as u64;
        graded.inexact = bounds.iter().copied().filter(|bounds| bounds.at_least != bounds.at_most).collect();
        let lookup = database.lookup(move |answer| {
            bounds.get(answer as usize).map_or(0, |own| 4 * own.at_least as i32 + own.at_most as i32)
        });
        let solved = template!("answers/solved", columns, open, bounds = lookup.at("answer"));
        graded.bounds = sql::union_all([graded.bounds, solved]);
        graded.lookups.push(lookup);
        graded.tables.push(open);
    }
    graded.lookups.push(fates);
    Ok(graded)
}

/// The condition that the rows `own` and `other` are about one answer.
pub fn same_answer(query: &Query) -> String {
    sql::all_of((0..query.columns.len()).map(|at| format!("other.h{at} IS NOT DISTINCT FROM own.h{at}")))
}

impl Graded {
    /// For a table of what `source` gave.
    pub fn stored(table: &str, inexact: Vec<Bounds>) -> Self {
        Self { bounds: format!("FROM {table}"), is_merged: true, is_scan: true, inexact, ..Self::default() }
    }

    /// A subquery with one row for each answer.
    pub fn source(&self, query: &Query) -> String {
        match self.is_merged {
            true => format!("({})", self.bounds),
            false => template!("answers/graded", columns = head(query), bounds = self.bounds),
        }
    }

    /// How many answers `semantics` leaves open.
    pub fn unknown(&self, semantics: Semantics) -> usize {
        self.inexact
            .iter()
            .filter(|bounds| Grade::needed_by(semantics).is_none_or(|grade| bounds.reaches(grade).is_none()))
            .count()
    }

    /// The sorted result that a user sees.
    pub fn rows<'a>(&self, database: &'a Database, query: &Query, semantics: Semantics) -> Result<Rows<'a>> {
        let (source, order) = (self.source(query), (1..=query.columns.len()).join(", "));
        let select = match (Grade::needed_by(semantics).map(|grade| grade as u8), query.columns.is_empty()) {
            (None, true) => format!("SELECT {HOLDS} FROM {source}"),
            (None, false) => {
                format!("SELECT {}{HOLDS} FROM {source} ORDER BY {order}", named_columns(query, &["holds"]))
            }
            (Some(_), true) if self.unknown(semantics) > 0 => "SELECT 'unknown' AS holds".into(),
            (Some(grade), true) => format!("SELECT at_least >= {grade} AS holds FROM {source}"),
            (Some(grade), false) => {
                let holding =
                    format!("{} FROM ({}) WHERE at_least >= {grade}", named_columns(query, &[]), self.bounds);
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
