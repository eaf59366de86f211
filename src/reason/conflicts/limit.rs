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

    /// Counts the conflicts among some rows of some components, of which none may have more than `at_once`.
    /// `cause` says why those of the nth are listed.
    pub fn admit_groups(
        &mut self,
        database: &Database,
        dependencies: &Dependencies,
        (listed, at_once): (&[(Component, Vec<u32>)], u64),
        cause: impl Fn(usize) -> String,
    ) -> Result<()> {
        let room = self.room().min(at_once);
        // Pairs that break several checks may take long to count, and then one check alone is too much.
        let count = |(component, rows): &(Component, Vec<u32>)| match component.most_out_of_order(rows) {
            too_many if too_many > room => too_many,
            _ => component.conflicts_among(rows),
        };
        let counts: Vec<u64> = listed.par_iter().map(count).collect();
        let Some(worst) = counts.iter().position_max() else { return Ok(()) };
        if counts[worst] > at_once {
            self.most = at_once;
        }
        if self.admits(counts.iter().sum()) {
            return Ok(());
        }
        let (component, rows) = &listed[worst];
        Err(self.refusal_of_group(database, dependencies, (*component, rows), &cause(worst))?)
    }

    pub fn refusal_of_group(
        &self,
        database: &Database,
        dependencies: &Dependencies,
        (component, rows): (Component, &[u32]),
        cause: &str,
    ) -> Result<Error> {
        let crowded = component.orders().next().filter(|_| component.most_out_of_order(rows) > self.most);
        let most_broken = || {
            component
                .conflicts_by_rule(rows)
                .into_iter()
                .max_by_key(|(_, count)| *count)
                .map(|(rule, _)| rule)
        };
        let rule = crowded.map(|order| order.rule).or_else(most_broken).unwrap_or(0);
        let key = dependencies.rules_and_keys().find(|(own, _)| *own == rule).map_or(0, |(_, key)| key);
        let groups = rows.iter().filter_map(|&row| Some((component.group(key, row)?, row))).into_group_map();
        let largest =
            groups.into_values().max_by_key(|group| (group.len(), !group[0])).unwrap_or(rows.to_vec());
        let values = key_of(
            database,
            &dependencies.select(),
            &dependencies.stated_key(key),
            component.fact(largest[0]),
        )?;
        let pairs = if crowded.is_some() {
            component.most_out_of_order(&largest)
        } else {
            component.conflicts_among(&largest)
        };
        Ok(self.refusal(rule, &values, &counted(pairs, "pair"), Some(cause)))
    }
}
