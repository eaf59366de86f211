//! What is read of one relation's facts: the columns of its dependencies, and what the preference rules look at.

use std::ops::Range;

use itertools::Itertools;

use crate::base::Result;
use crate::engines::Database;
use crate::engines::sql::{self, aliased, template};
use crate::load::Fact;
use crate::logic::Theory;
use crate::logic::compile::{Dependencies, RuleShape, ValueSource};
use crate::reason::groups::{Batches, Bucket, Groups, NULL, SEVERAL};

/// A preference rule that compares a score. The numbers are columns of the groups.
pub struct ScoreRule {
    pub rule: usize,
    pub level: i32,
    pub column: usize,
    pub higher_wins: bool,
    /// Then its column is its own, and has the worst code in the place of NULL.
    pub nulls_last: bool,
    /// The rule fires only on facts that agree here.
    pub guards: Vec<usize>,
}

pub struct OtherRule {
    pub rule: usize,
    /// The rule fires only in a component where each of these has a value.
    pub needs: Vec<usize>,
    /// Facts that agree here are alike to the rule. `None` if no two are.
    pub reads: Option<Vec<usize>>,
}

pub struct Plan {
    pub dependencies: Dependencies,
    /// By level, and within a level as they stand in the program.
    pub scores: Vec<ScoreRule>,
    pub others: Vec<OtherRule>,
    /// Those of the relation.
    pub facts: Range<Fact>,
    /// What takes a join to read. Their columns follow those of the dependencies.
    joined: Vec<Joined>,
}

/// A `ValueSource::Linked`. It has a column for each value, and then one that is not NULL where a fact has several.
struct Joined {
    select: String,
    links: Vec<String>,
    columns: Range<usize>,
}

impl Joined {
    fn table_sql(&self) -> String {
        let values = sql::numbered("w", self.columns.len());
        template!(
            "groups/scores",
            differ = values.iter().map(|value| format!("min({value}) != max({value})")).join(" OR "),
            least = aliased("least", values.iter().map(|value| format!("min({value})"))),
            links = sql::numbered(", l", self.links.len()).concat(),
            rows = self.select,
            known = sql::all_of(values.iter().map(|value| format!("{value} IS NOT NULL")))
        )
    }
}

fn sources(shape: &RuleShape) -> Vec<&ValueSource> {
    match shape {
        RuleShape::Score { source, .. } => vec![source],
        RuleShape::Other { needs, reads } => needs.iter().chain(reads).collect(),
    }
}

impl Plan {
    /// `None` unless the dependencies are on the facts of one relation.
    pub fn new(theory: &Theory, dependencies: &Dependencies) -> Option<Self> {
        let relation = dependencies.relation?;
        let shapes = theory.preferences.iter().map(|preference| RuleShape::of(theory, preference, relation));
        let mut shapes = shapes.enumerate().filter_map(|(rule, shape)| Some((rule, shape?))).collect_vec();
        for (rule, shape) in &mut shapes {
            if let RuleShape::Score { source: ValueSource::Columns(columns), nulls_last: true, .. } = shape {
                columns[0] += &format!(" /* the score of rule {rule} */");
            }
        }
        let (dependencies, facts) = (dependencies.clone(), theory.catalog().relations[relation].numbers());
        let mut plan =
            Self { dependencies, scores: Vec::new(), others: Vec::new(), facts, joined: Vec::new() };
        // The table's own columns come first, since the others are numbered after them.
        for source in shapes.iter().flat_map(|(_, shape)| sources(shape)) {
            if matches!(source, ValueSource::Columns(_)) {
                plan.columns_for(source);
            }
        }
        for (rule, shape) in shapes {
            match shape {
                RuleShape::Score { source, higher_wins, nulls_last } => {
                    let mut guards = plan.columns_for(&source);
                    let (column, level) = (guards.remove(0), theory.preferences[rule].level);
                    plan.scores.push(ScoreRule { rule, level, column, higher_wins, nulls_last, guards });
                }
                RuleShape::Other { needs, reads } => {
                    let needs = needs.iter().flat_map(|source| plan.columns_for(source)).collect();
                    let reads = reads.map(|source| plan.columns_for(&source));
                    plan.others.push(OtherRule { rule, needs, reads });
                }
            }
        }
        plan.scores.sort_by_key(|score| score.level);
        Some(plan)
    }

    fn columns_for(&mut self, source: &ValueSource) -> Vec<usize> {
        match source {
            ValueSource::Columns(columns) => {
                columns.iter().map(|sql| self.dependencies.column(sql.clone())).collect()
            }
            ValueSource::Linked { select, values, links } => {
                if let Some(known) =
                    self.joined.iter().find(|known| (&known.select, &known.links) == (select, links))
                {
                    return known.columns.clone().collect();
                }
                let first =
                    self.joined.last().map_or(self.dependencies.columns.len(), |last| last.columns.end + 1);
                self.joined.push(Joined {
                    select: select.clone(),
                    links: links.clone(),
                    columns: first..first + values,
                });
                (first..first + values).collect()
            }
        }
    }

    /// The SELECT of all the columns, given the tables of the joined ones.
    fn select(&self, tables: &[String]) -> String {
        let mut all = self.dependencies.clone();
        for (joined, table) in self.joined.iter().zip(tables) {
            let links = joined.links.iter().enumerate().map(|(at, link)| format!("{link} = {table}.l{at}"));
            all.from += &format!("\nLEFT JOIN {table} ON {}", sql::all_of(links));
            all.columns.extend(sql::numbered(&format!("{table}.least"), joined.columns.len()));
            all.columns.push(format!("{table}.several"));
        }
        all.select()
    }

    /// No value has the least or the greatest code but one.
    fn put_nulls_last(&self, bucket: &mut Bucket) {
        for score in self.scores.iter().filter(|score| score.nulls_last) {
            let worst = if score.higher_wins { NULL + 1 } else { SEVERAL - 1 };
            bucket.columns[score.column]
                .iter_mut()
                .filter(|code| **code == NULL)
                .for_each(|code| *code = worst);
        }
    }

    fn mark_several(&self, bucket: &mut Bucket) {
        for Range { start, end } in self.joined.iter().map(|joined| joined.columns.clone()) {
            let several = std::mem::take(&mut bucket.columns[end]);
            several
                .into_iter()
                .positions(|code| code != NULL)
                .for_each(|row| bucket.columns[start][row] = SEVERAL);
        }
    }

    /// The end of a FROM clause that leaves out the facts whose conflicts are listed.
    pub fn except_listed(&self, database: &Database) -> Result<String> {
        let Range { start, end } = self.facts;
        let listed = format!("(FROM _tiebreak.disputed WHERE fact >= {start} AND fact < {end})");
        Ok(if database.count(&listed)? == 0 {
            String::new()
        } else {
            format!("ANTI JOIN {listed} USING (fact)")
        })
    }

    /// Visits the groups of the rows that `except` leaves, batch after batch.
    pub fn read(
        &self,
        database: &Database,
        except: &str,
        memory_limit: Option<u64>,
        mut visit: impl FnMut(Groups) -> Result<()>,
    ) -> Result<()> {
        let ordered = self.scores.iter().map(|score| score.column).collect_vec();
        let guards = self.scores.iter().flat_map(|score| &score.guards);
        let read = self.others.iter().flat_map(|other| other.reads.iter().flatten());
        let joined = self.joined.iter().flat_map(|joined| joined.columns.start..=joined.columns.end);
        let wanted = ordered.iter().chain(guards).chain(read).copied().chain(joined).collect_vec();
        let tables: Vec<String> = self
            .joined
            .iter()
            .map(|joined| database.temporary("scores", &joined.table_sql()))
            .try_collect()?;
        let batches = Batches {
            dependencies: &self.dependencies,
            select: &self.select(&tables),
            rows: self.facts.len() as u64,
            except,
            wanted: &wanted,
            ordered: &ordered,
            memory_limit,
        };
        batches.for_each(database, |mut groups| {
            for bucket in &mut groups.buckets {
                self.mark_several(bucket);
                self.put_nulls_last(bucket);
            }
            visit(groups)
        })?;
        database.drop_tables(tables)
    }
}
