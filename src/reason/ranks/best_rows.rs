//! Finds the rows that have their key's best score, where the plan says that a query needs no others.

use std::ops::Range;
use std::sync::Arc;

use itertools::Itertools;

use super::read::except_listed;
use crate::base::Result;
use crate::engines::sql::{self, aliased, template};
use crate::engines::{Database, Lookup};
use crate::load::{Catalog, Fact, Merge, RelationId, field_views, table_of};
use crate::logic::compile::Dependencies;
use crate::plan::{FirstScore, Grouping, LowerRows, Plan};
use crate::reason::groups::hash_of;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mark {
    Outranked,
    /// It outranks some row.
    Best,
    Other,
}

/// A score, and the condition that a row has a fact which it ranks.
type Scored<'a> = (&'a FirstScore, String);

/// SQL for the best score of a key, or NULL if it has none to go by.
fn best_of((score, has_fact): &Scored) -> String {
    let FirstScore { sql, higher_wins, must_be_known, .. } = score;
    let mut conditions = must_be_known.iter().map(|own| format!("count({own}) = count(*)")).collect_vec();
    // Rows that lose are counted as in conflict, and so are the best rows, but only of the keys that have both.
    if score.lower_rows == LowerRows::Lose {
        conditions.push(format!("(min({sql}) != max({sql}) OR count({sql}) < count(*))"));
    }
    let best = if *higher_wins { "max" } else { "min" };
    template!("groups/best_score", conditions = sql::all_of(conditions), best, has_fact, score = sql)
}

/// Passes to `read` a SELECT of some `columns` of the best rows, and for each score whether a row is read. It takes two passes over `table`.
fn with_best_rows<T>(
    database: &Database,
    (table, columns): (&str, &str),
    dependencies: &Dependencies,
    scored: &[Scored],
    read: impl FnOnce(&str) -> Result<T>,
) -> Result<T> {
    let keys = dependencies.keys[0].iter().map(|&at| dependencies.columns[at].clone()).collect_vec();
    let same_key = sql::all_of(keys.iter().enumerate().map(|(at, key)| format!("({key}) = k{at}")));
    let (keys, bests) = (aliased("k", keys), aliased("best", scored.iter().map(best_of)));
    let any_best = (0..scored.len()).map(|at| format!("best{at} IS NOT NULL")).join(" OR ");
    let bests =
        database.temporary("bests", &template!("groups/best_scores", keys, bests, table, any_best))?;
    let mark = |(at, (score, has_fact)): (usize, &Scored)| {
        template!("groups/is_read", has_fact, at, score = score.sql, keeps_nulls = score.keeps_nulls)
    };
    let marks = aliased("is_read", scored.iter().enumerate().map(mark));
    let any_mark = sql::numbered("is_read", scored.len()).join(" OR ");
    let result = read(&template!("groups/best_rows", columns, marks, table, bests, same_key, any_mark))?;
    database.drop_tables([bests]).map(|()| result)
}

/// Where most keys occur once, finding the best scores costs more than it saves. One in so many rows is looked at, from the first.
fn most_keys_repeat(database: &Database, grouping: &Grouping, one_in: usize) -> Result<bool> {
    let tried = (grouping.facts.len() / one_in).max(10_000).min(grouping.facts.len());
    let (hash, rows) = (hash_of(&grouping.dependencies.keys[0]), grouping.dependencies.select());
    Ok(2 * database.number(&template!("groups/first_keys", hash, rows, tried))? <= tried as u64)
}

/// The rows of one relation that lose by their first score.
pub struct Outranked {
    facts: Range<Fact>,
    marks: Arc<Vec<Mark>>,
}

impl Outranked {
    /// `None` if some of the facts have listed conflicts, or few rows share a key.
    fn find(database: &Database, grouping: &Grouping, score: &FirstScore) -> Result<Option<Self>> {
        let (dependencies, facts) = (&grouping.dependencies, grouping.facts.clone());
        if !most_keys_repeat(database, grouping, 16)? || !except_listed(grouping, database)?.is_empty() {
            return Ok(None);
        }
        let mut marks = vec![Mark::Outranked; facts.len()];
        let mark = |[fact, has_best]: [i32; 2]| {
            marks[(fact - facts.start) as usize] = if has_best == 1 { Mark::Best } else { Mark::Other }
        };
        let read =
            |rows: &str| database.integers(&format!("SELECT fact, has_best::INTEGER FROM ({rows})"), mark);
        let scored = [(score, "true".into())];
        with_best_rows(database, (&dependencies.from, "fact"), dependencies, &scored, read)?;
        Ok(Some(Self { facts, marks: Arc::new(marks) }))
    }

    pub fn facts(&self) -> impl Iterator<Item = Fact> {
        self.marks.iter().positions(|&mark| mark == Mark::Outranked).map(|at| self.facts.start + at as Fact)
    }

    /// 1 for the facts that are outranked, and 0 for the others.
    pub fn lookup(&self, database: &Database) -> Lookup {
        let (marks, first) = (self.marks.clone(), i64::from(self.facts.start));
        database.lookup(move |fact| (marks.get((fact - first) as usize) == Some(&Mark::Outranked)).into())
    }

    /// How many facts are outranked, or outrank another.
    pub fn in_conflict(&self) -> u64 {
        self.marks.iter().filter(|&&mark| mark != Mark::Other).count() as u64
    }

    pub fn outranks_another(&self, fact: Fact) -> bool {
        self.facts.contains(&fact) && self.marks[(fact - self.facts.start) as usize] == Mark::Best
    }
}

/// Merged fields whose best rows are in a table. Their views read that table only `during` some work, and are whole otherwise.
#[derive(Clone, Default)]
pub struct BestFields {
    pub fields: Vec<RelationId>,
    pub tables: Vec<String>,
    /// The statements that make the views read the best rows, and all rows.
    to_best: Vec<String>,
    to_whole: Vec<String>,
}

impl BestFields {
    /// One table serves all the fields of a merge.
    fn add(&mut self, database: &Database, catalog: &Catalog, merge: &Merge, plan: &Plan) -> Result<()> {
        let (mut fields, mut scored) = (Vec::new(), Vec::new());
        for field in &merge.fields {
            let mut planned = plan.first_scores(LowerRows::AddNoValue);
            if let Some((grouping, score)) = planned.find(|(own, _)| own.relation == field.relation) {
                fields.push((field, grouping));
                scored.push((score, catalog.has_field(merge, field)));
            }
        }
        let fullest = fields.iter().min_by_key(|(field, _)| catalog.relations[field.relation].absent);
        let Some((_, grouping)) = fullest else { return Ok(()) };
        // With several fields it pays already where the first rows show too few repeats.
        if !most_keys_repeat(database, grouping, 16)? && !most_keys_repeat(database, grouping, 1)? {
            return Ok(());
        }
        let source = table_of(merge.source);
        let store = |rows: &str| database.temporary("best_rows", rows);
        let table = with_best_rows(database, (&source, "own.*"), &grouping.dependencies, &scored, store)?;
        for (at, ((field, _), (_, has_fact))) in fields.iter().zip(&scored).enumerate() {
            self.fields.push(field.relation);
            self.to_best.push(field_views(catalog, merge, field, &table, &format!("is_read{at}")));
            self.to_whole.push(field_views(catalog, merge, field, &source, has_fact));
        }
        self.tables.push(table);
        Ok(())
    }

    pub fn during<T>(&self, database: &Database, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.restore(database, self.narrow(database).and_then(|()| work()))
    }

    /// The two halves of `during`, for work that changes the session.
    pub fn narrow(&self, database: &Database) -> Result<()> {
        self.to_best.iter().try_for_each(|views| database.execute(views))
    }

    pub fn restore<T>(&self, database: &Database, result: Result<T>) -> Result<T> {
        let restored = self.to_whole.iter().try_for_each(|views| database.insist(views));
        result.and_then(|result| restored.map(|()| result))
    }
}

/// What the first scores leave to read.
#[derive(Default)]
pub struct BestRows {
    pub outranked: Vec<(RelationId, Outranked)>,
    pub merged: BestFields,
}

impl BestRows {
    pub fn find(database: &Database, catalog: &Catalog, plan: &Plan) -> Result<Self> {
        let mut best = Self::default();
        for (grouping, score) in plan.first_scores(LowerRows::Lose) {
            best.outranked
                .extend(Outranked::find(database, grouping, score)?.map(|own| (grouping.relation, own)));
        }
        for merge in &catalog.merges {
            best.merged.add(database, catalog, merge, plan)?;
        }
        Ok(best)
    }
}
