//! A query's candidate answers, and the factored support of those that the settled facts do not decide.
//!
//! The facts that entail one atom with the same values form a clause. Matches are joined over clauses, not over
//! facts. In SQL a clause is one number: 0 if one of its facts is settled in, `LOST` if all are settled out, and
//! otherwise the least of its open facts, tagged with the way in which that fact matches.

use arrow::array::AsArray;
use arrow::datatypes::{Int32Type, Int64Type};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::base::error::Result;
use crate::engines::database::Database;
use crate::engines::sql::{self, template};
use crate::load::catalog::Fact;
use crate::plan::compile::{BranchSql, aliased};
use crate::plan::rewriting::Branch;
use crate::plan::theory::Theory;
use crate::reason::repairs::Formula;
use crate::values::Type;

const LOST: i64 = 1 << 62;

/// A table with the columns `best`, `matches`, `h0`, `h1`, ..., and the formulas of its rows with `best = 1`.
pub struct Candidates {
    pub table: String,
    pub rowids: Vec<i64>,
    pub formulas: Vec<Formula>,
}

pub struct Support<'a> {
    pub database: &'a Database,
    /// A table of `fact` and `fate` for the facts that are not settled in.
    pub fates: &'a str,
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

impl Support<'_> {
    /// The clauses of one atom, with its visible values.
    fn atom(&self, branch: &Branch, compiled: &BranchSql, at: usize, grouped: &mut Grouped) -> String {
        let (slot, filter) =
            (&branch.slots[at], if self.with_lost { "" } else { " WHERE fate IS DISTINCT FROM 2" });
        let values = sql::numbered(", v", slot.visible.len()).concat();
        let rows = format!("({}) LEFT JOIN {} USING (fact)", compiled.union(at), self.fates);
        // Grouping costs a pass, and saves nothing where no join follows or rows hardly repeat.
        let whole_rows = matches!(compiled.scans[at][..], [(way, _)] if slot.union.ways[way].atom().terms.len() == slot.visible.len());
        if branch.slots.len() == 1 || whole_rows {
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

    fn matches(
        &self,
        branch: &Branch,
        compiled: &BranchSql,
        grouped: &mut Grouped,
        tables: &mut Vec<String>,
    ) -> Result<String> {
        let mut step = |select| if branch.slots.len() > 1 { self.apart(select, tables) } else { Ok(select) };
        let atoms = (0..branch.slots.len()).map(|at| step(self.atom(branch, compiled, at, grouped)));
        let from = compiled.joining(atoms.collect::<Result<Vec<_>>>()?);
        let clauses = (0..branch.slots.len()).map(|at| format!("a{at}.clause")).join(", ");
        let head = aliased("h", compiled.head.clone());
        step(template!("answers/matches", clauses, lost = LOST, head, from))
    }

    pub fn candidates(&self, theory: &Theory, branches: &[Branch], types: &[Type]) -> Result<Candidates> {
        let (mut selects, mut grouped, mut tables) = (Vec::new(), Grouped::default(), Vec::new());
        for branch in branches {
            if let Some(mut compiled) = BranchSql::new(theory, branch, types) {
                tables.extend(compiled.make_spillable(self.database)?);
                selects.push(self.matches(branch, &compiled, &mut grouped, &mut tables)?);
            }
        }
        if selects.is_empty() {
            let nothing = aliased("h", types.iter().map(|kind| format!("NULL::{}", kind.sql())));
            selects.push(format!("SELECT 2 AS fate, NULL::BIGINT[] AS clauses{nothing} WHERE false"));
        }
        let (table, columns) =
            (self.database.fresh_name("candidates"), sql::numbered(", h", types.len()).concat());
        self.database.execute(&template!(
            "answers/candidates",
            table,
            columns,
            matches = sql::union_all(selects)
        ))?;
        let mut candidates = Candidates { table, rowids: Vec::new(), formulas: Vec::new() };
        if self.database.count(&format!("{} WHERE best = 1", candidates.table))? > 0 {
            self.read_formulas(&mut candidates, &self.read_clauses(&grouped.open_clauses)?)?;
        }
        self.database.drop_tables(tables).map(|()| candidates)
    }

    fn read_clauses(&self, selects: &[String]) -> Result<FxHashMap<i64, Vec<Fact>>> {
        let mut clauses = FxHashMap::default();
        for select in selects {
            for batch in self.database.materialized(select)? {
                let batch = batch?;
                let (numbers, facts) =
                    (batch.column(0).as_primitive::<Int64Type>(), batch.column(1).as_list::<i32>());
                let facts =
                    facts.iter().flatten().map(|facts| facts.as_primitive::<Int32Type>().values().to_vec());
                clauses.extend(numbers.values().iter().copied().zip(facts));
            }
        }
        Ok(clauses)
    }

    fn read_formulas(&self, candidates: &mut Candidates, clauses: &FxHashMap<i64, Vec<Fact>>) -> Result<()> {
        for batch in self
            .database
            .materialized(&format!("SELECT rowid, matches FROM {} WHERE best = 1", candidates.table))?
        {
            let batch = batch?;
            candidates.rowids.extend(batch.column(0).as_primitive::<Int64Type>().values());
            let answers = batch.column(1).as_list::<i32>();
            let matches = answers.values().as_list::<i32>();
            let numbers = matches.values().as_primitive::<Int64Type>().values();
            let clause = |number: &i64| clauses.get(number).cloned().unwrap_or_else(|| vec![*number as Fact]);
            let one_match = |ends: &[i32]| {
                numbers[ends[0] as usize..ends[1] as usize]
                    .iter()
                    .filter(|&&number| number != 0)
                    .map(clause)
                    .collect()
            };
            let formula = |ends: &[i32]| {
                Formula(
                    matches.value_offsets()[ends[0] as usize..=ends[1] as usize]
                        .windows(2)
                        .map(one_match)
                        .collect(),
                )
            };
            candidates.formulas.extend(answers.value_offsets().windows(2).map(formula));
        }
        Ok(())
    }
}
