//! Queries, with names resolved.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use itertools::Itertools;

use super::conjunctions::Conjunction;
use super::select::Select;
use crate::base::UniqueNames;
use crate::load::RelationId;
use crate::values::{Aggregator, Type};

/// A union of conjunctive queries. With aggregates, its answers are the groups.
#[derive(Clone, Debug, Default)]
pub struct Query {
    pub columns: Vec<(String, Type)>,
    pub branches: Vec<Conjunction>,
    pub aggregates: Vec<Aggregate>,
    /// Empty unless there are aggregates.
    pub matches: Matches,
    pub layout: Layout,
    /// A query in SQL is answered from this. Its aggregates are then its measures, and it need not have branches.
    pub select: Option<Arc<Select>>,
}

/// Stored answers are found by this hash, so what only SQL has comes last, and only where it is present.
impl Hash for Query {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let Layout { shown, order, limit, offset } = &self.layout;
        (&self.columns, &self.branches, &self.aggregates, &self.matches, shown, order, limit).hash(hasher);
        if let Some(select) = &self.select {
            (&select.text, offset).hash(hasher);
        }
    }
}

#[derive(Clone, Debug, Hash)]
pub struct Aggregate {
    pub name: String,
    pub function: Aggregator,
    /// That of the values that it takes.
    pub kind: Type,
}

/// A query with one answer for each match that aggregates count. Its head has the group, an argument for each aggregate,
/// and then the *marks*, which tell the matches apart.
#[derive(Clone, Debug, Default, Hash)]
pub struct Matches {
    pub branches: Vec<Conjunction>,
    /// Each with its number in the syntax tree, and its column there.
    pub marks: Vec<((usize, usize), Type)>,
    /// For each branch, which marks it has. The others are NULL.
    pub marked: Vec<Vec<usize>>,
    /// Whether several choices of facts may give one match.
    pub may_repeat: bool,
}

/// A column that a user may see.
#[derive(Clone, Copy, Debug, Hash, PartialEq, Eq)]
pub enum Output {
    Column(usize),
    Low(usize),
    High(usize),
    /// The first place of a row in an order that no column shows. It is only sorted by.
    Place,
}

#[derive(Clone, Debug, Hash)]
pub struct SortKey {
    pub output: Output,
    pub is_descending: bool,
    pub nulls_first: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub shown: Vec<Output>,
    /// The query's own columns break the ties.
    pub order: Vec<SortKey>,
    pub limit: Option<u64>,
    pub offset: u64,
}

impl Aggregate {
    /// The type of its value.
    pub fn result(&self) -> Type {
        match (self.function, &self.kind) {
            (Aggregator::Count | Aggregator::CountDistinct, _) => Type::Int,
            (Aggregator::Avg, _) => Type::Float,
            (Aggregator::Sum, Type::Int | Type::Duration(_)) => Type::of_sql("HUGEINT"),
            (_, kind) => kind.clone(),
        }
    }
}

impl Query {
    /// All that it reads, before any rewriting.
    pub fn bodies(&self) -> impl Iterator<Item = &Conjunction> {
        let tables = self.select.iter().flat_map(|select| &select.tables).map(|table| &table.rows);
        self.branches.iter().chain(&self.matches.branches).chain(tables)
    }

    /// Whether one of its atoms is over the relation.
    pub fn reads(&self, relation: RelationId) -> bool {
        self.bodies().flat_map(|body| &body.atoms).any(|atom| atom.relation == relation)
    }

    /// With aggregates and no group columns, it has a row whatever the data.
    pub fn has_one_row(&self) -> bool {
        self.columns.is_empty() && self.select.as_ref().is_none_or(|select| select.has_one_row)
    }

    pub fn types(&self) -> Vec<Type> {
        self.columns.iter().map(|(_, kind)| kind.clone()).collect()
    }

    /// Those of the head of `matches`.
    pub fn match_types(&self) -> Vec<Type> {
        let arguments = self.aggregates.iter().map(|aggregate| aggregate.kind.clone());
        let with_arguments = self.types().into_iter().chain(arguments);
        with_arguments.chain(self.matches.marks.iter().map(|(_, kind)| kind.clone())).collect()
    }

    pub fn type_of(&self, output: Output) -> Type {
        match output {
            Output::Column(at) => self.columns[at].1.clone(),
            Output::Low(at) | Output::High(at) => self.aggregates[at].result(),
            Output::Place => Type::Unknown,
        }
    }

    /// The names of some outputs. They differ from each other and from `reserved`.
    pub fn names(&self, outputs: &[Output], reserved: &[&str]) -> Vec<String> {
        let mut names = UniqueNames::reserving(reserved);
        let name = |output: &Output| match *output {
            Output::Column(at) => self.columns[at].0.clone(),
            Output::Low(at) => format!("{}_low", self.aggregates[at].name),
            Output::High(at) => format!("{}_high", self.aggregates[at].name),
            Output::Place => "place".into(),
        };
        outputs.iter().map(|output| names.claim(&name(output))).collect_vec()
    }
}
