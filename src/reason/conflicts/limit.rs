//! `--max-violations`: violations are counted before they are listed.

use itertools::Itertools;
use rayon::prelude::*;

use crate::base::{Error, Result, counted, grouped, shortened};
use crate::engines::Database;
use crate::load::Fact;
use crate::logic::Theory;
use crate::logic::compile::Dependencies;
use crate::reason::groups::Component;

pub struct Limit<'a> {
    pub theory: &'a Theory,
    pub most: u64,
    /// The violations so far.
    pub listed: u64,
}

/// The values in some of the columns `w0`, `w1`, ... of a fact's row in a SELECT.
pub fn key_of(database: &Database, select: &str, columns: &[usize], fact: Fact) -> Result<Vec<String>> {
    if columns.is_empty() {
        return Ok(Vec::new());
    }
    let columns = columns.iter().map(|column| format!("w{column}")).join(", ");
    database.row(&format!("SELECT {columns} FROM ({select}) WHERE fact = {fact} ORDER BY ALL LIMIT 1"))
}

impl Limit<'_> {
    pub fn room(&self) -> u64 {
        self.most.saturating_sub(self.listed)
    }

    /// Counts some more, and returns whether they fit.
    pub fn admits(&mut self, violations: u64) -> bool {
        self.listed = self.listed.saturating_add(violations);
        self.listed <= self.most
    }

    /// `cause` says why pairs are listed, if they need not always be.
    pub fn refusal(&self, rule: usize, key: &[String], violations: &str, cause: Option<&str>) -> Error {
        let constraint = &self.theory.constraints[rule];
        let key = match key {
            [] => "it has no key to split them".into(),
            _ => format!(
                "the worst key is ({}), with {violations}",
                key.iter().map(|value| shortened(value, 80)).join(", ")
            ),
        };
        let message = format!(
            "constraint `{}` takes the violations past the limit of {}: {key}",
            constraint.name,
            grouped(self.most)
        );
        let remedy = "if that key is a placeholder, make it NULL; else narrow the constraint, or raise --max-violations";
        let help =
            cause.map_or(remedy.into(), |cause| format!("its pairs are listed because {cause}\n{remedy}"));
        constraint.span.error(message).help(help)
    }

    /// Counts the conflicts among some rows of some components. `cause` says why those of the nth are listed.
    pub fn admit_groups(
        &mut self,
        database: &Database,
        dependencies: &Dependencies,
        listed: &[(Component, Vec<u32>)],
        cause: impl Fn(usize) -> String,
    ) -> Result<()> {
        let counts: Vec<u64> =
            listed.par_iter().map(|(component, rows)| component.conflicts_among(rows)).collect();
        let (false, Some(worst)) = (self.admits(counts.iter().sum()), counts.iter().position_max()) else {
            return Ok(());
        };
        let (component, rows) = &listed[worst];
        let by_rule = component.conflicts_by_rule(rows);
        let rule = by_rule.iter().max_by_key(|(_, count)| count).map_or(0, |(rule, _)| *rule);
        let key = dependencies.checks.iter().find(|check| check.rule == rule).map_or(0, |check| check.key);
        let groups = rows.iter().filter_map(|&row| Some((component.group(key, row)?, row))).into_group_map();
        let largest =
            groups.into_values().max_by_key(|group| (group.len(), !group[0])).unwrap_or(rows.clone());
        let values =
            key_of(database, &dependencies.select(), &dependencies.keys[key], component.fact(largest[0]))?;
        let pairs = counted(component.conflicts_among(&largest), "pair");
        Err(self.refusal(rule, &values, &pairs, Some(&cause(worst))))
    }
}
