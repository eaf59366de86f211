//! `--plain`: DuckDB's own result, if every repair gives the same.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::each::timed_out;
use super::first::Standing;
use super::outlook::{Outlook, Passing};
use super::scene::Scene;
use super::sight::Sight;
use crate::base::{Error, Result, shortened};
use crate::engines::sql::{self, template};
use crate::engines::{Lookup, Rows};
use crate::load::Fact;
use crate::logic::Block;
use crate::reason::repairs::{Formula, Goal, Outcome, Status};
use crate::reason::survival::Survivors;

fn differs(how: &str, columns: impl Iterator<Item = String>, values: Vec<Option<String>>) -> Error {
    let cell = |(name, value): (String, Option<String>)| {
        format!("{name} = {}", value.map_or("NULL".into(), |own| shortened(&own, 60)))
    };
    let row = Some(columns.zip(values).map(cell).join(", ")).filter(|row| !row.is_empty());
    let row = row.map_or("its one row".into(), |row| format!("the row with {row}"));
    Error::unknown(format!("the result {how} between repairs, as in {row}"))
        .help("without --plain, `--semantics all` grades each row and gives each measure a range")
}

impl Outlook<'_> {
    /// The first row of the first group that may be in the result, and not always alike. All before it are fixed.
    fn first_to_vary(&self) -> Result<Option<usize>> {
        let by_group = self.rows.chunk_by(|one, other| one.0.group == other.0.group);
        let firsts = by_group.scan(0, |next, rows| Some((std::mem::replace(next, *next + rows.len()), rows)));
        let candidates = firsts.filter(|(_, rows)| self.passing(rows) != Passing::Never);
        let (firsts, reaches): (Vec<_>, Vec<_>) =
            candidates.map(|(first, rows)| (first, self.reach(rows))).unzip();
        let standings = self.standings(&reaches)?;
        let varies =
            |&at: &usize| !reaches[at].keys.iter().all_equal() || !reaches[at].copies.iter().all_equal();
        let varying = (0..reaches.len()).filter(|&at| standings[at] != Standing::Out).filter(varies);
        Ok(varying
            .min_by_key(|&at| (&reaches[at].keys[0], &self.rows[firsts[at]].1.identity))
            .map(|at| firsts[at]))
    }
}

impl Scene<'_> {
    /// The statuses of one repair, if the text gives the same on each combination of the sight's disputes.
    pub fn same_on_each(&self, sight: &Sight) -> Result<Lookup> {
        let (database, select, agreed) = (self.database, self.select, Arc::new(sight.agreed()));
        let mut combinations = sight.each_combination().peekable();
        let first = combinations.next().unwrap_or_default();
        let result = |facts: FxHashSet<Fact>| {
            let place = if select.is_ordered { "row_number() OVER ()" } else { "0" };
            self.run(self.keeping(&agreed, facts), |kept| {
                database.in_order(|| {
                    database.temporary(
                        "result",
                        &format!("SELECT {place} AS place, * FROM ({})", self.shown(&kept.with)),
                    )
                })
            })
        };
        let one = combinations.peek().is_some().then(|| result(first.clone())).transpose()?;
        for (one, facts) in one.iter().cartesian_product(combinations.collect_vec()) {
            if self.grader.engine.deadline().passed() {
                return database.check_interrupt().and(Err(timed_out()));
            }
            let other = result(facts)?;
            let row = database.cells(&template!("selects/difference", one, other))?.pop();
            database.drop_tables([other])?;
            if let Some(row) = row {
                database.drop_tables([one])?;
                return Err(differs("differs", select.columns.iter().map(|(name, _)| name.clone()), row));
            }
        }
        database.drop_tables(one).map(|()| self.keeping(&agreed, first))
    }

    fn some_repair(&self) -> Result<Lookup> {
        let (engine, facts) = (&self.grader.engine, self.theory.catalog().facts() as Fact);
        let deciding =
            self.open_facts().into_iter().filter(|&fact| engine.status(fact) == Status::Open).collect_vec();
        let goal = Goal { deciding, ..Goal::new(Formula(vec![Vec::new()]), true) };
        let Outcome::Reached(kept) = engine.witness(&goal)? else { return Err(timed_out()) };
        let kept: FxHashSet<_> = kept.into_iter().collect();
        let status = |fact| match engine.status(fact) {
            Status::Open if kept.contains(&engine.twin(fact)) => Status::In,
            Status::Open => Status::Out,
            settled => settled,
        };
        let statuses = Arc::new((0..=facts).map(status).collect());
        Ok(Survivors::among(self.database, self.theory, statuses)?.statuses(self.database))
    }

    /// The same, if the ends of a block's quantities show that no row of it varies.
    pub fn same_by_ends(&self, block: &Block) -> Result<Lookup> {
        self.with_outlook(block, |outlook| {
            let Some(row) = outlook.first_to_vary()? else { return Ok(()) };
            let shown = self.select.identity.iter().copied().filter(|&at| at < self.select.shown);
            let values = shown.clone().map(|at| format!("{}, ", block.columns[at].sql)).join("");
            let values = self
                .database
                .cells(&format!("SELECT {values}0 FROM {} WHERE number = {row}", outlook.tables[0]))?;
            Err(differs("may differ", shown.map(|at| self.select.columns[at].0.clone()), values.concat()))
        })?;
        self.some_repair()
    }

    /// A SELECT of the user's columns, as `c0`, `c1`, ...
    fn shown(&self, with: &str) -> String {
        let [shown, all] =
            [self.select.shown, self.select.columns.len()].map(|count| sql::numbered("c", count).join(", "));
        format!("{with}SELECT {shown} FROM ({}) AS result({all})", self.select.text)
    }

    /// Passes the result on one repair to `read`. Where DuckDB's order would depend on its threads, the rows are sorted.
    pub fn read_on<T>(&self, statuses: Lookup, read: impl FnOnce(Rows) -> Result<T>) -> Result<T> {
        let (database, select) = (self.database, self.select);
        let names = select.columns[..select.shown].iter().enumerate();
        let columns = names.map(|(at, (name, _))| format!("c{at} AS {}", sql::identifier(name))).join(", ");
        let order = if select.is_ordered || select.is_order_sensitive { "" } else { " ORDER BY ALL" };
        self.run(statuses, |kept| {
            database.in_order(|| {
                read(
                    database.materialized(&format!(
                        "SELECT {columns} FROM ({}){order}",
                        self.shown(&kept.with)
                    ))?,
                )
            })
        })
    }
}
