//! A query's matches, and the factored support of the answers that the settled facts do not decide.
//!
//! The facts that entail one atom with the same values form a clause. Matches are joined over clauses, not over
//! facts. In SQL a clause is one number: 0 if one of its facts is settled in, `LOST` if all are settled out, and
//! otherwise the least of its open facts, tagged with the way in which that fact matches.

use arrow::array::AsArray;
use arrow::datatypes::{Int32Type, Int64Type};
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::base::{Lists, Result};
use crate::engines::sql::{self, aliased, template};
use crate::engines::{Database, Lookup};
use crate::load::{Fact, Role};
use crate::logic::compile::BranchSql;
use crate::logic::{Branch, Named, Query, Theory};
use crate::reason::repairs::{Formula, Match};
use crate::values::Type;

const LOST: i64 = 1 << 62;

/// So many branches are one statement. DuckDB's time to plan a union grows faster than the union.
pub const BRANCHES_AT_ONCE: usize = 8;

/// A query's matches, with the columns `status`, `clauses`, `h0`, `h1`, ...
pub struct Matches {
    /// A table or subquery. A match's status is that of its worst clause: 0 settled in, 1 open, 2 settled out.
    pub source: String,
    /// Reading it takes no join.
    pub is_scan: bool,
    /// Temporary tables that `source` reads.
    pub tables: Vec<String>,
    /// SELECTs of the number and the facts of open clauses.
    open_clauses: Vec<String>,
}

pub struct Support<'a> {
    pub database: &'a Database,
    pub statuses: &'a Lookup,
    /// If so, the matches need no table.
    pub is_read_once: bool,
    /// Whether answers that only lost facts support are wanted too.
    pub with_lost: bool,
}

/// What the atoms whose facts are grouped leave behind.
#[derive(Default)]
struct Grouped {
    /// The tags given out so far.
    tags: usize,
    /// For each, a SELECT of the number and facts of its open clauses.
    open_clauses: Vec<String>,
}

/// `, h0, h1, ...`
pub fn head(query: &Query) -> String {
    sql::numbered(", h", query.columns.len()).concat()
}

/// The condition that the rows `own` and `other` are about one answer.
pub fn same_answer(query: &Query) -> String {
    sql::all_of((0..query.columns.len()).map(|at| format!("other.h{at} IS NOT DISTINCT FROM own.h{at}")))
}

/// A SELECT for each branch that can match, given its position. If none can, there is one of `no_match` with no rows.
fn each_branch(
    theory: &Theory,
    branches: &[Branch],
    types: &[Type],
    no_match: &str,
    mut select: impl FnMut(usize, BranchSql) -> Result<String>,
) -> Result<Vec<String>> {
    let mut selects = Vec::new();
    for (at, branch) in branches.iter().enumerate() {
        if let Some(compiled) = BranchSql::new(theory, branch, types) {
            selects.push(select(at, compiled)?);
        }
    }
    if selects.is_empty() {
        let head = aliased("h", types.iter().map(|kind| format!("NULL::{}", kind.sql())));
        selects.push(format!("SELECT {no_match}{head} WHERE false"));
    }
    Ok(selects)
}

/// The support multiplied out: a row of `facts`, `h0`, `h1`, ... for each choice of facts that matches the query.
pub fn flat_support(theory: &Theory, query: &Named<Query>) -> Result<String> {
    let select = |_, compiled: BranchSql| {
        let facts = format!("list_sort(list_distinct([own FOR own IN {} IF own > 0]))", compiled.facts());
        let head = aliased("h", compiled.head.clone());
        Ok(format!("SELECT {facts} AS facts{head}\nFROM {}", compiled.flat()))
    };
    let branches = theory.rewritten_query(query)?;
    each_branch(theory, &branches, &query.types(), "NULL::INTEGER[] AS facts", select).map(sql::union_all)
}

/// The support with its clauses spelt out: SELECTs of `branch`, `clauses`, `h0`, `h1`, ... Commas part the clauses.
pub fn listed_support(theory: &Theory, branches: &[Branch], types: &[Type]) -> Result<Vec<String>> {
    each_branch(theory, branches, types, "0 AS branch, '' AS clauses", |branch, compiled| {
        let slots = &branches[branch].slots;
        let from = compiled.joining(slots.iter().enumerate().map(|(at, slot)| {
            let values = sql::numbered(", v", slot.visible.len()).concat();
            template!("answers/listed_clauses", values, rows = compiled.union(at))
        }));
        let clauses = (0..slots.len()).map(|at| format!("a{at}.facts")).join(" || ',' || ");
        let head = aliased("h", compiled.head);
        Ok(format!("SELECT {branch} AS branch, {clauses} AS clauses{head} FROM {from}"))
    })
}

/// The facts of the open clauses that are not one fact, by their numbers.
#[derive(Default)]
pub struct OpenClauses(FxHashMap<i64, Vec<Fact>>);

impl OpenClauses {
    /// A match without its settled clauses.
    pub fn spelt_out(&self, numbers: &[i64]) -> Match {
        let clause = |number: &i64| self.0.get(number).cloned().unwrap_or_else(|| vec![*number as Fact]);
        numbers.iter().filter(|&&number| number != 0).map(clause).collect()
    }
}

impl Support<'_> {
    /// The clauses of one atom, with its visible values.
    fn atom(
        &self,
        theory: &Theory,
        branch: &Branch,
        compiled: &BranchSql,
        at: usize,
        grouped: &mut Grouped,
    ) -> String {
        let (slot, filter) = (&branch.slots[at], if self.with_lost { "" } else { " WHERE status != 2" });
        let values = sql::numbered(", v", slot.visible.len()).concat();
        let rows =
            format!("(SELECT *, {} AS status FROM ({}))", self.statuses.at("fact"), compiled.union(at));
        // Grouping costs a pass, and saves nothing where no join follows or rows hardly repeat.
        let whole_rows = matches!(compiled.scans[at][..], [(way, _)] if slot.union.ways[way].atom().terms.len() == slot.visible.len());
        let atom = &branch.query.atoms[at];
        let are_cells = theory.catalog().relations[atom.relation].role == Role::Cells;
        if branch.slots.len() == 1 || theory.schema.counts_rows(atom) || (whole_rows && !are_cells) {
            return template!("answers/fact_clauses", lost = LOST, values, rows, filter);
        }
        let tagged = format!("({} + way)::BIGINT << 32 | fact", grouped.tags + 1);
        grouped.tags += slot.union.ways.len();
        let group = format!("GROUP BY ({}) HAVING count(*) > 0", values.trim_start_matches(", "));
        grouped.open_clauses.push(template!("answers/open_clauses", tagged, rows, group));
        template!("answers/grouped_clauses", tagged, lost = LOST, values, rows, filter, group)
    }

    /// Under a memory limit, runs a step of a join alone, into a table. Each grouping and each join keeps
    /// some memory that it cannot spill, and in one statement these add up.
    fn apart(&self, select: String, tables: &mut Vec<String>) -> Result<String> {
        if !self.database.is_limited() {
            return Ok(select);
        }
        let table = self.database.temporary("step", &select)?;
        tables.push(table.clone());
        Ok(format!("FROM {table}"))
    }

    fn branch(
        &self,
        theory: &Theory,
        branch: &Branch,
        compiled: &BranchSql,
        grouped: &mut Grouped,
        tables: &mut Vec<String>,
    ) -> Result<String> {
        let mut step = |select| if branch.slots.len() > 1 { self.apart(select, tables) } else { Ok(select) };
        let atoms = (0..branch.slots.len()).map(|at| step(self.atom(theory, branch, compiled, at, grouped)));
        let from = compiled.joining(atoms.collect::<Result<Vec<_>>>()?);
        let clauses = (0..branch.slots.len()).map(|at| format!("a{at}.clause")).join(", ");
        let head = aliased("h", compiled.head.clone());
        step(template!("answers/matches", clauses, lost = LOST, head, from))
    }

    pub fn matches(&self, theory: &Theory, branches: &[Branch], types: &[Type]) -> Result<Matches> {
        let (mut grouped, mut tables, mut most_rows) = (Grouped::default(), Vec::new(), 0);
        let no_match = "2 AS status, NULL::BIGINT[] AS clauses";
        let selects = each_branch(theory, branches, types, no_match, |at, mut compiled| {
            tables.extend(compiled.make_spillable(self.database)?);
            let scans = compiled.scans.iter().flatten();
            most_rows = scans.map(|(_, scan)| theory.catalog().relations[scan.relation].rows).sum();
            self.branch(theory, &branches[at], &compiled, &mut grouped, &mut tables)
        })?;
        let is_inline = selects.len() <= BRANCHES_AT_ONCE && self.is_read_once;
        let is_scan = !is_inline || branches.iter().all(|branch| branch.slots.len() == 1);
        let source = if is_inline {
            format!("({})", sql::union_all(selects))
        } else {
            tables.push(self.table_of(&selects, most_rows)?);
            tables[tables.len() - 1].clone()
        };
        Ok(Matches { source, is_scan, tables, open_clauses: grouped.open_clauses })
    }

    /// For branches of one atom each: SELECTs of each `fact` that matches, with `h0`, `h1`, ...
    pub fn single_facts(&self, theory: &Theory, branches: &[Branch], types: &[Type]) -> Result<Vec<String>> {
        each_branch(theory, branches, types, "0 AS fact", |at, compiled| {
            let atom = self.atom(theory, &branches[at], &compiled, 0, &mut Grouped::default());
            let head = aliased("h", compiled.head.clone());
            Ok(format!("SELECT a0.clause AS fact{head} FROM {}", compiled.joining([atom])))
        })
    }

    /// Repeats cost a pass to remove. That pays once a join gives more matches than it reads `rows`.
    fn table_of(&self, selects: &[String], rows: u64) -> Result<String> {
        let database = self.database;
        if let [only] = selects {
            let table = database.temporary("matches", &format!("{only} LIMIT {}", rows + 1))?;
            if database.count(&table)? <= rows {
                return Ok(table);
            }
            database.drop_tables([table])?;
        }
        let mut parts = Vec::new();
        for some in selects.chunks(BRANCHES_AT_ONCE) {
            let distinct = format!("SELECT DISTINCT * FROM ({})", sql::union_all(some.to_vec()));
            parts.push(database.temporary("matches", &distinct)?);
        }
        // A union, and not an insert, gives each column a type that holds the values of all branches.
        while parts.len() > 1 {
            let some = parts.drain(..parts.len().min(4 * BRANCHES_AT_ONCE)).collect_vec();
            parts.push(
                database
                    .temporary("matches", &sql::union_all(some.iter().map(|part| format!("FROM {part}"))))?,
            );
            database.drop_tables(some)?;
        }
        Ok(parts.remove(0))
    }

    pub fn open_clauses(&self, matches: &Matches) -> Result<OpenClauses> {
        let mut clauses = FxHashMap::default();
        for select in &matches.open_clauses {
            for batch in self.database.materialized(select)? {
                let batch = batch?;
                let (numbers, facts) =
                    (batch.column(0).as_primitive::<Int64Type>(), batch.column(1).as_list::<i32>());
                let facts =
                    facts.iter().flatten().map(|facts| facts.as_primitive::<Int32Type>().values().to_vec());
                clauses.extend(numbers.values().iter().copied().zip(facts));
            }
        }
        Ok(OpenClauses(clauses))
    }

    /// A table of the statement `answers/open`.
    pub fn open_answers(&self, query: &Query, matches: &Matches) -> Result<String> {
        let (columns, same_answer) = (head(query), same_answer(query));
        let order = columns.strip_prefix(',').map_or(String::new(), |columns| format!("ORDER BY{columns}"));
        self.database.temporary(
            "open",
            &template!("answers/open", order, columns, matches = matches.source, same_answer),
        )
    }

    /// The formula of each answer in a table of the statement `answers/open`.
    pub fn formulas(
        &self,
        query: &Query,
        matches: &Matches,
        open: &str,
    ) -> Result<impl IndexedParallelIterator<Item = Formula>> {
        let (mut answers, mut numbers) = (Vec::new(), Lists::default());
        let select = template!(
            "answers/open_matches",
            matches = matches.source,
            open,
            same_answer = same_answer(query)
        );
        for batch in self.database.stream(&select)? {
            let batch = batch?;
            answers.extend(
                batch.column(0).as_primitive::<Int32Type>().values().iter().map(|&answer| answer as u32),
            );
            let lists = batch.column(1).as_list::<i32>();
            let all = lists.values().as_primitive::<Int64Type>().values();
            for &[start, end] in lists.value_offsets().array_windows() {
                numbers.push(all[start as usize..end as usize].iter().copied());
            }
        }
        let count = answers.iter().max().map_or(0, |last| last + 1);
        // The matches come in any order. Those of one answer are put side by side, with a 0 after each.
        let ended = answers.iter().zip(0..).flat_map(|(&answer, at)| {
            let open = numbers[at].iter().copied().filter(|&number| number != 0);
            open.chain([0]).map(move |number| (answer, number))
        });
        let by_answer: Lists<i64> = Lists::grouping(count as usize, ended);
        let clauses = if count == 0 { OpenClauses::default() } else { self.open_clauses(matches)? };
        Ok((0..count).into_par_iter().map(move |answer| {
            let matches = by_answer[answer].split_inclusive(|&number| number == 0);
            Formula(matches.map(|own| clauses.spelt_out(own)).collect())
        }))
    }
}
