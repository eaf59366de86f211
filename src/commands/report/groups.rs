//! Conflicts in groups that a reader can take in: by key, and by what is still undecided.

use itertools::Itertools;
use serde::Serialize;

use super::Survey;
use crate::base::error::Result;
use crate::base::graph::Partition;
use crate::base::prose::shortened;
use crate::load::rows::{Row, Rows};
use crate::reason::repairs::nodes_of;

/// The most facts of a group that are looked at, and the most lines that it gets.
const LOOKED_AT: usize = 300;
const LINES: usize = 8;

/// Facts that look alike in what matters here.
#[derive(Serialize)]
pub struct Line {
    text: String,
    rows: usize,
    fate: &'static str,
    example: String,
}

#[derive(Serialize)]
pub struct Group {
    key: String,
    facts: usize,
    conflicts: usize,
    constraints: Vec<String>,
    lines: Vec<Line>,
    facts_left_out: usize,
    /// Other columns in which the facts differ, and so what a further rule could go by.
    differing: Vec<String>,
}

/// The largest groups, and how many there are.
#[derive(Serialize)]
pub struct Groups {
    pub shown: Vec<Group>,
    pub total: usize,
}

/// The values that at least half of the rows hold, and no other is more common than.
fn common_values(rows: &[&Row]) -> String {
    let values = rows
        .iter()
        .flat_map(|row| {
            row.values.values().filter(|value| !value.is_null()).map(ToString::to_string).unique()
        })
        .counts();
    let most = values.values().copied().max().filter(|&most| most > 1 && most * 2 >= rows.len());
    values
        .into_iter()
        .filter(|(_, count)| Some(*count) == most)
        .map(|(value, _)| value)
        .sorted()
        .take(3)
        .join(", ")
}

impl Survey<'_> {
    /// The columns of the key and of the disputed values, if all these conflicts break dependencies with one key.
    pub(super) fn dependency_columns(&self, conflicts: &[u32]) -> Option<(Vec<usize>, Vec<usize>)> {
        let rules =
            conflicts.iter().map(|&conflict| self.graph.constraints[conflict as usize] as usize).unique();
        let dependencies = rules
            .map(|rule| self.session.built.theory.stored_dependency(rule))
            .collect::<Option<Vec<_>>>()?;
        let (_, key) = dependencies.iter().map(|fd| (fd.relation, &fd.left)).all_equal_value().ok()?;
        Some((key.clone(), dependencies.iter().flat_map(|fd| fd.right.clone()).sorted().dedup().collect()))
    }

    /// What these conflicts are about.
    pub(super) fn key_of(&self, conflicts: &[u32], rows: &[&Row]) -> String {
        let key =
            self.dependency_columns(conflicts).zip(rows.first()).map(|((key, _), row)| row.text_of(&key));
        shortened(&key.unwrap_or_else(|| common_values(rows)), 160)
    }

    fn describe(&self, nodes: &[u32], conflicts: &[u32], rows: &Rows) -> Group {
        let seen =
            nodes.iter().take(LOOKED_AT).map(|&node| (node, &rows[&self.graph.fact(node)])).collect_vec();
        let (own, columns) =
            (seen.iter().map(|(_, row)| *row).collect_vec(), self.dependency_columns(conflicts));
        let text = |row: &Row| {
            shortened(&columns.as_ref().map_or(row.text.clone(), |(_, values)| row.shown(values)), 200)
        };
        let alike = seen.iter().into_group_map_by(|(node, row)| (self.fates[*node as usize], text(row)));
        let alike = alike
            .into_iter()
            .sorted_by_key(|((fate, _), same)| (*fate, std::cmp::Reverse(same.len()), same[0].0))
            .take(LINES);
        let lines = alike
            .map(|((fate, text), same)| Line {
                text,
                rows: same.len(),
                fate: fate.name(),
                example: same[0].1.place(),
            })
            .collect_vec();
        let disputed = columns.map(|(_, values)| values).unwrap_or_default();
        let differs = |at: &usize| {
            !disputed.contains(at) && !own.iter().map(|row| row.values.values().nth(*at)).all_equal()
        };
        let one_relation = own.iter().map(|row| &row.relation).all_equal();
        let differing = own[0]
            .values
            .keys()
            .enumerate()
            .filter(|(at, _)| one_relation && differs(at))
            .map(|(_, name)| name.clone())
            .take(8);
        let constraints = conflicts
            .iter()
            .map(|&conflict| self.graph.constraints[conflict as usize] as usize)
            .unique()
            .take(3);
        Group {
            key: self.key_of(conflicts, &own),
            facts: nodes.len(),
            conflicts: conflicts.len(),
            constraints: constraints
                .map(|rule| shortened(&self.session.built.theory.constraints[rule].name, 80))
                .collect(),
            facts_left_out: nodes.len() - lines.iter().map(|line| line.rows).sum::<usize>(),
            lines,
            differing: differing.collect(),
        }
    }

    /// Splits conflicts into those that hang together through the nodes that `counts` holds for, the largest first.
    pub(super) fn connected(
        &self,
        conflicts: impl Iterator<Item = u32> + Clone,
        counts: impl Fn(u32) -> bool + Copy,
    ) -> Vec<Vec<u32>> {
        let members = |conflict: u32| {
            nodes_of(&self.graph.problem.conflicts[conflict]).filter(move |&node| counts(node))
        };
        let mut linked = Partition::new(self.fates.len());
        conflicts.clone().for_each(|conflict| linked.unite_all(members(conflict)));
        let groups = conflicts
            .filter_map(|conflict| Some((linked.root(members(conflict).next()?), conflict)))
            .into_group_map();
        groups.into_values().sorted_by_key(|group| (std::cmp::Reverse(group.len()), group[0])).collect()
    }

    pub(super) fn groups(
        &self,
        conflicts: impl Iterator<Item = u32> + Clone,
        counts: impl Fn(u32) -> bool + Copy,
        most: usize,
    ) -> Result<Groups> {
        let all = self.connected(conflicts, counts);
        let nodes = |conflicts: &Vec<u32>| {
            let nodes = conflicts
                .iter()
                .flat_map(|&conflict| nodes_of(&self.graph.problem.conflicts[conflict]))
                .filter(|&node| counts(node))
                .counts();
            // Those in the most conflicts tell the most.
            nodes
                .into_iter()
                .sorted_by_key(|&(node, conflicts)| (std::cmp::Reverse(conflicts), node))
                .map(|(node, _)| node)
                .collect_vec()
        };
        let shown = all.iter().take(most).map(|conflicts| (nodes(conflicts), conflicts)).collect_vec();
        let rows = self.rows(shown.iter().flat_map(|(nodes, _)| nodes.iter().take(LOOKED_AT).copied()))?;
        Ok(Groups {
            shown: shown.iter().map(|(nodes, conflicts)| self.describe(nodes, conflicts, &rows)).collect(),
            total: all.len(),
        })
    }
}
