//! Grades and ranges from the results of the text on each combination of the disputes that it sees.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::scene::{Kept, Scene};
use super::sight::Sight;
use crate::base::{Error, Result, Semantics};
use crate::engines::Lookup;
use crate::engines::sql::{self, template};
use crate::load::Fact;
use crate::reason::answers::{Graded, head, same_answer};
use crate::reason::repairs::{Grade, Status};
use crate::syntax::select::Tree;

/// The results are folded whenever they have so many more rows than twice those that the last fold left.
const ROWS_BETWEEN_FOLDS: u64 = 1 << 20;

pub fn timed_out() -> Error {
    Error::unknown("the timeout leaves the result of this query unknown").help("raise --timeout")
}

impl Scene<'_> {
    /// The statuses of the repair that keeps these open facts.
    pub fn keeping(&self, agreed: &Arc<FxHashSet<Fact>>, further: FxHashSet<Fact>) -> Lookup {
        let agreed = agreed.clone();
        self.grader.survivors.with_open(self.database, move |fact| {
            if agreed.contains(&fact) || further.contains(&fact) { Status::In } else { Status::Out }
        })
    }

    fn folded(&self, results: String) -> Result<String> {
        let ends = (0..self.select.measures.len())
            .map(|at| format!(", min(low{at}) AS low{at}, max(high{at}) AS high{at}"));
        let select =
            template!("selects/folded", columns = head(self.query), ends = { ends }.join(""), results);
        let folded = self.database.temporary("results", &select)?;
        self.database.drop_tables([results]).map(|()| folded)
    }

    /// A table of the statement `selects/folded`.
    fn results(&self, sight: &Sight) -> Result<String> {
        let (database, select, agreed) = (self.database, self.select, Arc::new(sight.agreed()));
        let (mut results, mut rows, mut folded_rows) = (None::<String>, 0, 0);
        let is_one = sight.combinations() == Some(1);
        for facts in sight.each_combination() {
            if !is_one && self.grader.engine.deadline().passed() {
                return database.check_interrupt().and(Err(timed_out()));
            }
            rows += self.run(self.keeping(&agreed, facts), |kept| {
                let mut result = self.result(kept, &select.text);
                if let Some(uncut) = select.uncut.as_ref().filter(|_| !is_one) {
                    let groups = format!(
                        "SELECT 0 AS repairs, groups, copy{} FROM ({})",
                        head(self.query),
                        self.result(kept, uncut)
                    );
                    result =
                        format!("SELECT * REPLACE (0 AS groups) FROM ({result}) UNION ALL BY NAME {groups}");
                }
                match &results {
                    Some(table) => database.number(&format!("INSERT INTO {table} {result}")),
                    None => database.count(results.insert(database.temporary("results", &result)?)),
                }
            })?;
            if rows > 2 * folded_rows + ROWS_BETWEEN_FOLDS && !is_one {
                results = results.map(|table| self.folded(table)).transpose()?;
                folded_rows = results.iter().map(|table| database.count(table)).sum::<Result<u64>>()?;
                rows = folded_rows;
            }
        }
        let results = results.expect("there is a repair");
        if is_one { Ok(results) } else { self.folded(results) }
    }

    /// The one result, which is not stored. A large one is mostly a scan, whose sort can skip the repeats.
    fn streamed(&self, sight: &Sight) -> Result<Graded> {
        let Kept { with, tables, statuses } =
            self.kept(self.keeping(&Arc::new(sight.agreed()), FxHashSet::default()))?;
        let names = sql::numbered("h", self.select.columns.len()).join(", ");
        let bounds = template!("selects/streamed", with, text = self.select.text, names);
        let tree = &self.select.tree;
        let is_scan = self.select.tables.len() == 1
            && tree["from_table"].has("table")
            && tree.list("keys").is_empty()
            && !tree.has("having");
        Ok(Graded { bounds, tables, lookups: vec![statuses], is_scan, ..Graded::default() })
    }

    /// Every combination of the sight's disputes is run.
    pub fn on_each(&self, sight: &Sight, semantics: Semantics) -> Result<Graded> {
        let count = sight.combinations().expect("they were counted");
        let select = self.select;
        let is_bare = select.measures.is_empty() && !select.has_hidden_order && !select.is_order_sensitive;
        if count == 1 && is_bare && matches!(semantics, Semantics::Ar | Semantics::Brave) {
            return self.streamed(sight);
        }
        let end = |at: usize, end: &str, outer: &str| match self.select.measures[at].starts_at_zero {
            true => format!(
                ", CASE WHEN groups < {count} AND copy = 1 THEN {outer}({end}{at}, 0) ELSE {end}{at} END AS {end}{at}"
            ),
            false => format!(", {end}{at}"),
        };
        let ends = (0..self.select.measures.len())
            .map(|at| end(at, "low", "least") + &end(at, "high", "greatest"))
            .join("");
        let folded = self.results(sight)?;
        let mut graded = Graded::of(
            template!("selects/graded", count, columns = head(self.query), ends, folded),
            [folded],
        );
        graded.open = count as u64 - 1;
        self.completed(graded, &sight.facts().collect_vec(), semantics)
    }

    /// Adds to brave and AR what `semantics` needs besides. `open` has all the open facts that the query may see.
    pub fn completed(&self, graded: Graded, open: &[Fact], semantics: Semantics) -> Result<Graded> {
        if matches!(semantics, Semantics::Ar | Semantics::Brave) {
            return Ok(graded);
        }
        let (database, select, same_answer) = (self.database, self.select, same_answer(self.query));
        let mut common = FxHashSet::default();
        for (&fact, bounds) in open.iter().zip(self.grader.grade_facts(open, Semantics::Iar)?) {
            common.extend(bounds.reaches(Grade::Iar).ok_or_else(timed_out)?.then_some(fact));
        }
        let source = graded.source(self.query);
        let table = match open.is_empty() {
            true => database.temporary(
                "graded",
                &format!("SELECT * REPLACE (3::TINYINT AS at_least, 3::TINYINT AS at_most) FROM {source}"),
            )?,
            false => self.run(self.keeping(&Arc::default(), common), |kept| {
                let common = self.result(kept, &select.text);
                database
                    .temporary("graded", &template!("selects/with_iar", graded = source, common, same_answer))
            })?,
        };
        if semantics == Semantics::All && self.is_monotone()? {
            let nothing = select.measures.iter().map(|own| if own.starts_at_zero { "0" } else { "NULL" });
            let ends = nothing
                .enumerate()
                .map(|(at, own)| format!(", {own} AS low{at}, {own} AS high{at}"))
                .join("");
            self.run(database.lookup(|_| 0), |kept| {
                let all = self.result(kept, &select.text);
                let never = template!(
                    "selects/never",
                    columns = head(self.query),
                    ends,
                    all,
                    graded = table,
                    same_answer
                );
                database.execute(&format!("INSERT INTO {table} BY NAME {never}"))
            })?;
        }
        graded.replaced(database, table)
    }

    /// Whether leaving a fact out can never add a row.
    fn is_monotone(&self) -> Result<bool> {
        let negated = self.select.negated.iter().map(|&at| &self.select.tables[at].rows);
        Ok(self.select.negated.is_empty() || !self.theory.may_vary(negated)?)
    }
}
