//! Queries, with names resolved.

use itertools::Itertools;

use super::conjunctions::Conjunction;
use crate::base::UniqueNames;
use crate::load::RelationId;
use crate::values::{Aggregator, Type};

/// A union of conjunctive queries. With aggregates, its answers are the groups.
#[derive(Clone, Debug, Default, Hash)]
pub struct Query {
    pub columns: Vec<(String, Type)>,
    pub branches: Vec<Conjunction>,
    pub aggregates: Vec<Aggregate>,
    /// Empty unless there are aggregates.
    pub matches: Matches,
    pub layout: Layout,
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
}

#[derive(Clone, Debug, Hash)]
pub struct SortKey {
    pub output: Output,
    pub is_descending: bool,
    pub nulls_first: bool,
}

#[derive(Clone, Debug, Default, Hash)]
pub struct Layout {
    pub shown: Vec<Output>,
    /// The query's own columns break the ties.
    pub order: Vec<SortKey>,
    pub limit: Option<u64>,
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
    /// Whether one of its atoms is over the relation, before any rewriting.
    pub fn reads(&self, relation: RelationId) -> bool {
        let bodies = self.branches.iter().chain(&self.matches.branches);
        bodies.flat_map(|body| &body.atoms).any(|atom| atom.relation == relation)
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
        }
    }

    /// The names of some outputs. They differ from each other and from `reserved`.
    pub fn names(&self, outputs: &[Output], reserved: &[&str]) -> Vec<String> {
        let mut names = UniqueNames::reserving(reserved);
        let name = |output: &Output| match *output {
            Output::Column(at) => self.columns[at].0.clone(),
            Output::Low(at) => format!("{}_low", self.aggregates[at].name),
            Output::High(at) => format!("{}_high", self.aggregates[at].name),
        };
        outputs.iter().map(|output| names.claim(&name(output))).collect_vec()
    }
}
