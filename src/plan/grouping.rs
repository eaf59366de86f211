//! What is read of one relation's facts: the columns of its dependencies, and what the preference rules look at.

use std::ops::Range;

use itertools::Itertools;

use crate::engines::sql::{self, aliased, template};
use crate::load::{Fact, RelationId};
use crate::logic::Theory;
use crate::logic::compile::{Dependencies, RuleShape, ValueSource};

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

pub struct Grouping {
    pub relation: RelationId,
    pub dependencies: Dependencies,
    /// By level, and within a level as they stand in the program.
    pub scores: Vec<ScoreRule>,
    pub others: Vec<OtherRule>,
    /// Those of the relation.
    pub facts: Range<Fact>,
    /// What takes a join to read. Their columns follow those of the dependencies.
    pub joined: Vec<Joined>,
}

/// A `ValueSource::Linked`. It has a column for each value, and then one that is not NULL where a fact has several.
pub struct Joined {
    select: String,
    links: Vec<String>,
    pub columns: Range<usize>,
}

impl Joined {
    pub fn table_sql(&self) -> String {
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

impl Grouping {
    pub fn new(theory: &Theory, relation: RelationId, dependencies: &Dependencies) -> Self {
        let shapes = theory.preferences.iter().map(|preference| RuleShape::of(theory, preference, relation));
        let mut shapes = shapes.enumerate().filter_map(|(rule, shape)| Some((rule, shape?))).collect_vec();
        for (rule, shape) in &mut shapes {
            if let RuleShape::Score { source: ValueSource::Columns(columns), nulls_last: true, .. } = shape {
                columns[0] += &format!(" /* the score of rule {rule} */");
            }
        }
        let (dependencies, facts) = (dependencies.clone(), theory.catalog().relations[relation].numbers());
        let mut grouping = Self {
            relation,
            dependencies,
            scores: Vec::new(),
            others: Vec::new(),
            facts,
            joined: Vec::new(),
        };
        // The table's own columns come first, since the others are numbered after them.
        for source in shapes.iter().flat_map(|(_, shape)| sources(shape)) {
            if matches!(source, ValueSource::Columns(_)) {
                grouping.columns_for(source);
            }
        }
        for (rule, shape) in shapes {
            match shape {
                RuleShape::Score { source, higher_wins, nulls_last } => {
                    let mut guards = grouping.columns_for(&source);
                    let (column, level) = (guards.remove(0), theory.preferences[rule].level);
                    grouping.scores.push(ScoreRule { rule, level, column, higher_wins, nulls_last, guards });
                }
                RuleShape::Other { needs, reads } => {
                    let needs = needs.iter().flat_map(|source| grouping.columns_for(source)).collect();
                    let reads = reads.map(|source| grouping.columns_for(&source));
                    grouping.others.push(OtherRule { rule, needs, reads });
                }
            }
        }
        grouping.scores.sort_by_key(|score| score.level);
        grouping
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
    pub fn select(&self, tables: &[String]) -> String {
        let mut all = self.dependencies.clone();
        for (joined, table) in self.joined.iter().zip(tables) {
            let links = joined.links.iter().enumerate().map(|(at, link)| format!("{link} = {table}.l{at}"));
            all.from += &format!("\nLEFT JOIN {table} ON {}", sql::all_of(links));
            all.columns.extend(sql::numbered(&format!("{table}.least"), joined.columns.len()));
            all.columns.push(format!("{table}.several"));
        }
        all.select()
    }
}
