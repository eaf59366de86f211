//! What is read of one relation's facts: the columns of its dependencies, and what the preference rules look at.

use std::ops::Range;

use itertools::Itertools;

use crate::engines::sql::{self, aliased, template};
use crate::load::{Fact, RelationId};
use crate::logic::Theory;
use crate::logic::compile::{Comparison, Dependencies, RuleShape, ValueSource};
use crate::values::Operator;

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

/// A preference rule as tests on the columns of the groups. A score is such a rule too.
pub struct ComparedRule {
    pub rule: usize,
    pub level: i32,
    pub tests: Vec<Comparison>,
    /// The columns in which the better and the worse row must have a value. Those of the tests are among them.
    pub needs: [Vec<usize>; 2],
    /// The tests do not tell what it says of a row that has a value in one of these.
    pub failures: Vec<usize>,
}

impl ComparedRule {
    fn of_score(score: &ScoreRule) -> Self {
        let test = |column, operator| Comparison { columns: [column; 2], operator };
        let order = test(score.column, if score.higher_wins { Operator::Greater } else { Operator::Less });
        let tests =
            score.guards.iter().map(|&guard| test(guard, Operator::Equal)).chain([order]).collect_vec();
        let needs = tests.iter().map(|test| test.columns[0]).collect_vec();
        Self {
            rule: score.rule,
            level: score.level,
            tests,
            needs: [needs.clone(), needs],
            failures: Vec::new(),
        }
    }

    /// The one column whose order is all that it looks at, if it has such.
    pub fn score(&self) -> Option<usize> {
        let [Comparison { columns: [column, _], operator: Operator::Less | Operator::Greater }] =
            self.tests[..]
        else {
            return None;
        };
        self.needs.iter().flatten().all(|&own| own == column).then_some(column)
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.needs.iter().flatten().chain(&self.failures).copied()
    }
}

/// A preference rule that compares no score.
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
    /// The scores and those of the others that are tests, in the same order as the scores.
    pub compared: Vec<ComparedRule>,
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
        RuleShape::Compared { sides, failures, .. } => sides.iter().chain([failures]).collect(),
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
            compared: Vec::new(),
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
                RuleShape::Compared { sides, operators, failures } => {
                    let (needs, failures) =
                        (sides.map(|side| grouping.columns_for(&side)), grouping.columns_for(&failures));
                    let tests = itertools::izip!(&needs[0], &needs[1], operators)
                        .map(|(&better, &worse, operator)| Comparison { columns: [better, worse], operator });
                    let (level, tests) = (theory.preferences[rule].level, tests.collect());
                    let compared = ComparedRule { rule, level, tests, needs, failures };
                    let reads = Some(compared.columns().collect());
                    grouping.others.push(OtherRule { rule, needs: compared.needs.concat(), reads });
                    grouping.compared.push(compared);
                }
                RuleShape::Other { needs, reads } => {
                    let needs = needs.iter().flat_map(|source| grouping.columns_for(source)).collect();
                    let reads = reads.map(|source| grouping.columns_for(&source));
                    grouping.others.push(OtherRule { rule, needs, reads });
                }
            }
        }
        grouping.scores.sort_by_key(|score| score.level);
        grouping.compared.extend(grouping.scores.iter().map(ComparedRule::of_score));
        grouping.compared.sort_by_key(|own| (own.level, own.rule));
        grouping
    }

    /// The rules that only SQL can apply, to listed pairs.
    pub fn uncompared(&self) -> impl Iterator<Item = &OtherRule> {
        self.others.iter().filter(|other| self.compared.iter().all(|own| own.rule != other.rule))
    }

    /// The columns whose codes must be in the order of their values, or comparable with those of another column.
    pub fn ordered_columns(&self) -> Vec<usize> {
        let tests = self.compared.iter().flat_map(|rule| &rule.tests);
        let ordered = tests.filter(|test| test.operator.is_order() || test.columns[0] != test.columns[1]);
        ordered.flat_map(|test| test.columns).unique().collect()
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
