//! Conflicts in groups that a reader can take in: by key, and by what is still undecided.

use itertools::Itertools;
use serde::Serialize;

use super::Survey;
use super::clusters::{Cluster, Scope};
use crate::base::{Result, shortened};
use crate::load::{Fact, Row, Rows};
use crate::logic::{Dependency, DependencyKind, columns_in};

/// The most facts of a group that are looked at, and the most lines that it gets.
const LOOKED_AT: usize = 300;
const LINES: usize = 8;

/// Facts that look alike in what matters here.
#[derive(Serialize)]
pub struct Line {
    text: String,
    rows: usize,
    status: &'static str,
    example: String,
}

#[derive(Serialize)]
pub struct Group {
    key: String,
    facts: usize,
    conflicts: u64,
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
    let commonest = values.into_iter().filter(|(_, count)| Some(*count) == most).map(|(value, _)| value);
    commonest.sorted().take(3).join(", ")
}

impl Survey<'_> {
    /// The columns of the key and of the disputed values, if all these constraints are dependencies with one key.
    pub(super) fn dependency_columns(&self, rules: &[usize]) -> Option<(Vec<usize>, Vec<usize>)> {
        let dependencies = rules
            .iter()
            .copied()
            .map(|rule| self.session.theory().stored_dependency(rule))
            .collect::<Option<Vec<_>>>()?;
        let (_, key) = dependencies.iter().map(|fd| (fd.relation, &fd.left)).all_equal_value().ok()?;
        let key = columns_in(key);
        let disputed = |fd: &&Dependency| match fd.kind {
            DependencyKind::Unique => {
                (0..fd.arity).filter(|column| !key.contains(column) || !fd.is_on_columns()).collect()
            }
            _ => columns_in(&fd.right),
        };
        let disputed = dependencies.iter().flat_map(disputed).sorted().dedup().collect();
        Some((key, disputed))
    }

    /// What conflicts under these constraints are about.
    pub(super) fn key_of(&self, rules: &[usize], rows: &[&Row]) -> String {
        let key = self.dependency_columns(rules).zip(rows.first()).map(|((key, _), row)| row.text_of(&key));
        shortened(&key.unwrap_or_else(|| common_values(rows)), 160)
    }

    fn describe(&self, facts: &[Fact], cluster: &Cluster, rows: &Rows) -> Group {
        let seen = facts.iter().take(LOOKED_AT).map(|fact| (*fact, &rows[fact])).collect_vec();
        let (own, rules) = (seen.iter().map(|(_, row)| *row).collect_vec(), self.constraints_of(cluster));
        let columns = self.dependency_columns(&rules);
        let text = |row: &Row| {
            shortened(&columns.as_ref().map_or(row.text.clone(), |(_, values)| row.shown(values)), 200)
        };
        let alike = seen.iter().into_group_map_by(|(fact, row)| (self.tag(*fact), text(row)));
        let alike = alike
            .into_iter()
            .sorted_by_key(|((status, _), same)| (*status, std::cmp::Reverse(same.len()), same[0].0))
            .take(LINES);
        let lines = alike
            .map(|((status, text), same)| Line {
                text,
                rows: same.len(),
                status: status.name(),
                example: same[0].1.place(),
            })
            .collect_vec();
        let is_unique = |&rule: &usize| {
            self.session.theory().stored_dependency(rule).is_some_and(|fd| fd.kind == DependencyKind::Unique)
        };
        let disputed =
            columns.map(|(_, values)| values).filter(|_| !rules.iter().any(is_unique)).unwrap_or_default();
        let differs = |at: &usize| {
            !disputed.contains(at) && !own.iter().map(|row| row.values.values().nth(*at)).all_equal()
        };
        let one_relation = own.iter().map(|row| &row.relation).all_equal();
        let names = own[0].values.keys().enumerate();
        let unlike = names.filter(|(at, _)| one_relation && differs(at));
        let differing = unlike.map(|(_, name)| name.clone()).take(8);
        Group {
            key: self.key_of(&rules, &own),
            facts: facts.len(),
            conflicts: cluster.conflicts,
            constraints: rules
                .iter()
                .take(3)
                .map(|&rule| shortened(&self.session.theory().constraints[rule].name, 80))
                .collect(),
            facts_left_out: facts.len() - lines.iter().map(|line| line.rows).sum::<usize>(),
            lines,
            differing: differing.collect(),
        }
    }

    pub(super) fn groups(&self, scope: Scope, most: usize) -> Result<Groups> {
        let all = self.clusters(scope);
        let shown = all.iter().take(most).map(|cluster| (self.facts_of(cluster), cluster)).collect_vec();
        let rows = self
            .session
            .look_up(shown.iter().flat_map(|(facts, _)| facts.iter().take(LOOKED_AT).copied()))?;
        Ok(Groups {
            shown: shown.iter().map(|(facts, cluster)| self.describe(facts, cluster, &rows)).collect(),
            total: all.len(),
        })
    }
}
