//! Violations of the constraints, and the minimal ones among them: the conflicts.
//!
//! Each rewritten constraint takes one of three routes, by its shape: `dependencies.rs`, `disjointness.rs` or `joins.rs`.

pub mod batches;
mod dependencies;
mod disjointness;
mod joins;

use std::collections::BTreeMap;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use self::dependencies::Grouping;
use self::disjointness::Disjointness;
use crate::base::error::{Error, Result};
use crate::base::options::Options;
use crate::base::prose::{grouped, listed, shortened};
use crate::engines::database::Database;
use crate::engines::sql::template;
use crate::load::catalog::{Fact, Role};
use crate::plan::logic::Constraint;
use crate::plan::rewriting::{Branch, unsatisfiable};
use crate::plan::theory::Theory;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Conflicts {
    pub by_size: BTreeMap<usize, u64>,
    pub facts_in_conflict: u64,
    /// By constraint: the conflicts that break it and no earlier one, and one of them.
    pub by_rule: BTreeMap<usize, (u64, Vec<Fact>)>,
    /// The relations of which no fact can be consistent.
    pub unsatisfiable: Vec<String>,
}

impl Conflicts {
    pub fn count(&self) -> u64 {
        self.by_size.values().sum()
    }

    /// The number of facts in all conflicts together.
    pub fn members(&self) -> u64 {
        self.by_size.iter().map(|(&size, count)| size as u64 * count).sum()
    }
}

/// Counts violations against the limit, before they are listed.
struct Finder<'a> {
    database: &'a Database,
    theory: &'a Theory,
    limit: u64,
    found: u64,
    /// The numbers given to reasons so far.
    reasons: i32,
    /// While only so many violations are found, they are distinct pairs, and so the conflicts.
    minimal_up_to: Option<u64>,
}

impl Finder<'_> {
    fn room(&self) -> u64 {
        self.limit.saturating_sub(self.found)
    }

    fn has_room_for(&mut self, violations: u64) -> bool {
        self.found = self.found.saturating_add(violations);
        self.found <= self.limit
    }

    fn refuse(&self, rule: usize, key: &[String], violations: &str) -> Error {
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
            grouped(self.limit)
        );
        constraint.span.error(message).help("if that key is a placeholder, make it NULL; else narrow the constraint, or raise --max-violations")
    }

    fn minimize(&self, branches: &[(usize, Branch)]) -> Result<()> {
        let (database, theory) = (self.database, self.theory);
        let are_minimal = self.minimal_up_to == Some(self.found);
        if theory.catalog().with_role(Role::Meta).any(|(id, _)| is_constrained(theory, branches, id)) {
            self.refuse_violations_of_metadata()?;
            if !are_minimal {
                database.execute(&template!("conflicts/without_metadata"))?;
            }
        }
        if are_minimal {
            return database.execute("CREATE OR REPLACE TABLE _tiebreak.conflict_pairs AS SELECT a, b, rule FROM _tiebreak.violation_pairs");
        }
        database.execute(&template!("conflicts/minimize_pairs"))?;
        if database.count("_tiebreak.violation_sets")? > 0 {
            database.execute(&template!("conflicts/minimize_sets"))?;
        }
        Ok(())
    }

    /// Metadata is taken as true, so a violation made of it alone has no repair.
    fn refuse_violations_of_metadata(&self) -> Result<()> {
        let alone: Option<(usize, String)> = self.database.record(&template!("conflicts/metadata_alone"))?;
        let Some((rule, rows)) = alone else { return Ok(()) };
        let constraint = &self.theory.constraints[rule];
        let rows = crate::load::rows::look_up(self.database, self.theory.catalog(), facts_in(&rows))?;
        let rows = rows
            .values()
            .sorted_by_key(|row| -row.fact)
            .map(|row| format!("{} ({})", row.text, row.place()))
            .join(" and ");
        let error =
            constraint.span.error(format!("the metadata alone violates `{}`: {rows}", constraint.name));
        Err(error.help("`meta` rows are taken as true: correct them, or load them as `facts`"))
    }
}

fn facts_in(text: &str) -> Vec<Fact> {
    text.split(' ').filter_map(|fact| fact.parse().ok()).dedup().collect()
}

/// The branches of a constraint's rewriting.
pub fn rewritten(theory: &Theory, rule: usize) -> Result<Vec<Branch>> {
    let constraint = &theory.constraints[rule];
    let branches = theory.rewriter.rewrite(&constraint.bodies());
    branches.map_err(|error| error.prefixed(format!("constraint `{}`", constraint.name)).at(&constraint.span))
}

/// The names of the relations that no consistent data can have a fact of.
pub fn unsatisfiable_relations<'a>(
    theory: &Theory,
    branches: impl IntoIterator<Item = &'a Branch>,
) -> Vec<String> {
    unsatisfiable(branches)
        .into_iter()
        .map(|relation| theory.schema.name(relation).to_string())
        .sorted()
        .collect()
}

pub fn unsatisfiable_warning(relations: &[String]) -> Option<String> {
    let cause = "unsatisfiable whatever the data, so that any fact of them is a conflict by itself";
    (!relations.is_empty()).then(|| format!("{cause}: {}", listed(relations, 20)))
}

pub fn find(database: &Database, theory: &Theory, options: &Options) -> Result<Conflicts> {
    let limit = options.max_violations;
    database.execute(&template!("conflicts/tables"))?;
    let mut finder = Finder { database, theory, limit, found: 0, reasons: 0, minimal_up_to: None };
    let (mut disjointness, mut branches) = (Disjointness::default(), Vec::new());
    finder.stored_dependencies()?;
    for rule in (0..theory.constraints.len()).filter(|&rule| theory.stored_dependency(rule).is_none()) {
        branches.extend(rewritten(theory, rule)?.into_iter().map(|branch| (rule, branch)));
    }
    for (rule, branch) in &branches {
        if let Some(grouping) = Grouping::of_branch(theory, *rule, branch) {
            finder.dependency(&grouping)?;
        } else if !disjointness.add(theory, *rule, branch) {
            finder.join(*rule, branch)?;
        }
    }
    finder.disjointness(disjointness)?;
    finder.minimize(&branches)?;
    database.execute(&template!("conflicts/disputed"))?;
    let unsatisfiable = unsatisfiable_relations(theory, branches.iter().map(|(_, branch)| branch));
    let mut conflicts = Conflicts {
        facts_in_conflict: database.count("_tiebreak.disputed")?,
        unsatisfiable,
        ..Conflicts::default()
    };
    let counts: Vec<(usize, usize, u64, String)> = database.records(&template!("conflicts/by_rule"))?;
    for (rule, size, count, example) in counts {
        *conflicts.by_size.entry(size).or_default() += count;
        conflicts.by_rule.entry(rule).or_insert_with(|| (0, facts_in(&example))).0 += count;
    }
    Ok(conflicts)
}

fn is_constrained(theory: &Theory, branches: &[(usize, Branch)], relation: usize) -> bool {
    let unions = branches.iter().flat_map(|(_, branch)| &branch.slots).unique_by(|slot| slot.union.id);
    let depends = |constraint: &Constraint| matches!(constraint, Constraint::Dependency(dependency) if dependency.relation == relation);
    theory.constraints.iter().any(|constraint| depends(constraint))
        || unions.flat_map(|slot| &slot.union.ways).any(|way| way.atom().relation == relation)
}
