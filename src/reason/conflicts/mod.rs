//! Violations of the constraints, and the minimal ones among them: the conflicts.
//!
//! This stage lists them, by a method for each shape of constraint. The conflicts of a relation's dependencies are
//! the exception: they stay in `groups`, except where a fact is in another violation too. So each fact's conflicts
//! are either all listed, and it is `disputed`, or all grouped.
//!
//! | Part | Job |
//! |---|---|
//! | `joins`, `disjointness`, `inequalities`, `dependencies` | one method each |
//! | `breaking`, `warned` | the rows that break each constraint, and each that only warns |
//! | `limit` | counts violations before they are listed |
//! | `batches` | hands the conflicts to Rust |

pub mod batches;
pub mod breaking;
mod dependencies;
mod disjointness;
mod inequalities;
mod joins;
pub mod limit;
pub mod warned;

use std::collections::BTreeMap;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use self::disjointness::Disjointness;
use self::limit::Limit;
use crate::base::{Options, Result, listed};
use crate::engines::Database;
use crate::engines::sql::template;
use crate::load::{Fact, Role, look_up};
use crate::logic::compile::Dependencies;
use crate::logic::{Constraint, Named, Theory};
use crate::plan::{Listed, Method, Plan};
use crate::syntax::Program;

/// The `reason` of a violation that has only its own `rule` to tell.
const NO_REASON: i32 = -1;

/// Those that are listed, and the dependencies that have the others.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Conflicts {
    pub by_size: BTreeMap<usize, u64>,
    pub facts_in_conflict: u64,
    /// By constraint: the conflicts that break it and no earlier one, and one of them.
    pub by_rule: BTreeMap<usize, (u64, Vec<Fact>)>,
    /// The relations of which no fact can be consistent.
    pub unsatisfiable: Vec<String>,
    /// Format 1 has none of these, and lists everything.
    #[serde(default)]
    pub grouped: Vec<Dependencies>,
    /// The constraints that are none of those dependencies, and have violations.
    #[serde(default)]
    pub ungrouped: Vec<usize>,
    /// How many violations were listed.
    #[serde(default)]
    pub violations: u64,
    /// The constraints that have several atoms of one relation, and that one fact breaks alone.
    #[serde(default)]
    pub self_matched: Vec<usize>,
    /// How many rows break each `warn` statement.
    #[serde(default)]
    pub warned: Vec<u64>,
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

struct Finder<'a> {
    database: &'a Database,
    theory: &'a Theory,
    options: &'a Options,
    limit: Limit<'a>,
    /// The numbers given to reasons so far.
    reasons: i32,
}

impl<'a> Finder<'a> {
    fn start(database: &'a Database, theory: &'a Theory, options: &'a Options) -> Result<Self> {
        database.execute(&template!("violations/tables"))?;
        let limit = Limit { theory, most: options.max_violations, listed: 0 };
        Ok(Self { database, theory, options, limit, reasons: 0 })
    }

    /// Lists the violations of all but the dependencies.
    fn list_branches(&mut self, plan: &Plan) -> Result<()> {
        let mut disjointness = Disjointness::default();
        for Listed { rule, branch, method } in &plan.listed {
            match method {
                Method::Disjointness(key) => disjointness.add(self.theory, *rule, branch, key),
                Method::Sweep(join) if self.can_sweep(join)? => self.sweep(*rule, join)?,
                Method::Sweep(_) | Method::Join => self.join(*rule, branch)?,
            }
        }
        self.disjointness(disjointness)
    }

    /// Lists the violations of all but the dependencies on one relation's facts.
    fn list_ungrouped(&mut self, plan: &Plan) -> Result<()> {
        for dependencies in plan.dependencies.iter().filter(|own| own.relation.is_none()) {
            self.list_whole(dependencies)?;
        }
        self.list_branches(plan)?;
        if self.limit.listed > 0 && constrains_metadata(self.theory, plan) {
            self.refuse_violations_of_metadata()?;
            self.database.execute(&template!("violations/without_metadata"))?;
        }
        Ok(())
    }

    /// Keeps the minimal violations, and counts them.
    fn minimize(&self) -> Result<Conflicts> {
        let (database, mut conflicts) = (self.database, Conflicts::default());
        if self.limit.listed == 0 {
            return Ok(conflicts);
        }
        database.execute(&template!("conflicts/minimize_pairs"))?;
        if database.count("_tiebreak.violation_sets")? > 0 {
            database.execute(&template!("conflicts/minimize_sets"))?;
        }
        conflicts.facts_in_conflict = database.number(&template!("conflicts/disputed"))?;
        let counts: Vec<(usize, usize, u64, String)> = database.records(&template!("conflicts/by_rule"))?;
        for (rule, size, count, example) in counts {
            *conflicts.by_size.entry(size).or_default() += count;
            conflicts.by_rule.entry(rule).or_insert_with(|| (0, facts_in(&example))).0 += count;
        }
        Ok(conflicts)
    }

    fn self_matched(&self) -> Result<Vec<usize>> {
        let repeats_a_relation = |rule: &Named<Constraint>| {
            let Constraint::Deny(body) = &rule.item else { return false };
            let mut repeated = body.atoms.iter().map(|atom| atom.relation).duplicates();
            repeated.any(|relation| self.theory.catalog().relations[relation].role != Role::Meta)
        };
        let suspects = self.theory.constraints.iter().positions(repeats_a_relation).join(", ");
        if suspects.is_empty() || self.limit.listed == 0 {
            return Ok(Vec::new());
        }
        let found = self.database.records(&template!("conflicts/broken_alone", suspects))?;
        Ok(found.into_iter().map(|(rule,)| rule).collect())
    }

    /// Metadata is taken as true, so a violation made of it alone has no repair.
    fn refuse_violations_of_metadata(&self) -> Result<()> {
        let alone: Option<(usize, String)> = self.database.record(&template!("violations/metadata_alone"))?;
        let Some((rule, rows)) = alone else { return Ok(()) };
        let constraint = &self.theory.constraints[rule];
        let rows = look_up(self.database, self.theory.catalog(), facts_in(&rows))?;
        let in_order = rows.values().sorted_by_key(|row| -row.fact);
        let rows = in_order.map(|row| format!("{} ({})", row.text, row.place())).join(" and ");
        let error =
            constraint.span.error(format!("the metadata alone violates `{}`: {rows}", constraint.name));
        Err(error.help("`meta` rows are taken as true: correct them, or load them as `facts`"))
    }
}

fn facts_in(text: &str) -> Vec<Fact> {
    text.split(' ').filter_map(|fact| fact.parse().ok()).dedup().collect()
}

pub fn unsatisfiable_warning(relations: &[String]) -> Option<String> {
    let cause = "unsatisfiable whatever the data, so that any fact of them is a conflict by itself";
    (!relations.is_empty()).then(|| format!("{cause}: {}", listed(relations, 20)))
}

/// An axiom of OWL, such as that a property is asymmetric, means to match one fact twice.
pub fn self_match_warnings(conflicts: &Conflicts, theory: &Theory, program: &Program) -> Vec<String> {
    let is_axiom = |rule: &&Named<Constraint>| {
        program.statements.iter().any(|own| own.is_about_terms && own.span == rule.span)
    };
    let rules =
        conflicts.self_matched.iter().map(|&rule| &theory.constraints[rule]).filter(|rule| !is_axiom(rule));
    let warning = |rule: &Named<Constraint>| {
        format!(
            "under `{}`, one row matches two atoms, and so is a conflict by itself; for two different rows, write `?x = r(...), ?y = r(...), ?x != ?y`",
            rule.name
        )
    };
    rules.map(warning).collect()
}

pub fn find(database: &Database, theory: &Theory, plan: &Plan, options: &Options) -> Result<Conflicts> {
    let mut finder = Finder::start(database, theory, options)?;
    finder.list_ungrouped(plan)?;
    let ungrouped = match finder.limit.listed {
        0 => Vec::new(),
        _ => database.records(&template!("violations/violated"))?.into_iter().map(|(rule,)| rule).collect(),
    };
    let grouped = plan.dependencies.iter().filter(|own| own.relation.is_some()).cloned().collect_vec();
    finder.list_entangled(&grouped, plan.route)?;
    let unsatisfiable = plan.unsatisfiable.clone();
    let (conflicts, violations) = (finder.minimize()?, finder.limit.listed);
    Ok(Conflicts {
        unsatisfiable,
        grouped,
        ungrouped,
        violations,
        self_matched: finder.self_matched()?,
        ..conflicts
    })
}

fn constrains_metadata(theory: &Theory, plan: &Plan) -> bool {
    let slots = plan.listed.iter().flat_map(|own| &own.branch.slots).unique_by(|slot| slot.union.id);
    let mut relations = slots.flat_map(|slot| &slot.union.ways).map(|way| way.atom().relation);
    plan.dependencies.iter().any(|dependencies| dependencies.relation.is_none())
        || relations.any(|relation| theory.catalog().relations[relation].role == Role::Meta)
}
