//! What a build found, for `build` and `report`.

use std::collections::BTreeMap;
use std::fmt;

use itertools::Itertools;
use serde::Serialize;

use crate::base::{Result, counted, grouped, listed, name_of, shortened};
use crate::load::{Role, Row};
use crate::logic::columns_in;
use crate::output::text_table;
use crate::session::Session;

/// Constraints beyond these many are counted and not shown, except in JSON.
const SHOWN: usize = 25;

#[derive(Serialize)]
pub struct ConstraintSummary {
    pub name: String,
    pub conflicts: u64,
    /// Those that break it, whatever else they break.
    pub rows: u64,
    pub example: Vec<Row>,
    /// The columns that a dependency concerns, where it leaves out many others.
    #[serde(skip)]
    columns: Option<Vec<usize>>,
}

#[derive(Serialize)]
pub struct PreferenceSummary {
    pub name: String,
    pub level: i32,
    pub fired: u64,
    pub dropped: u64,
}

#[derive(Serialize)]
pub struct Summary {
    pub facts: u64,
    pub conflicts: u64,
    pub conflicts_by_size: BTreeMap<usize, u64>,
    pub facts_in_conflict: u64,
    pub pref_init: u64,
    pub priority: u64,
    pub dropped_preferences: u64,
    pub cycles: String,
    /// The most broken first. Only the first few have an example.
    pub constraints: Vec<ConstraintSummary>,
    pub preferences: Vec<PreferenceSummary>,
    pub unsatisfiable: Vec<String>,
    /// What is worth a look besides the session's warnings.
    #[serde(skip)]
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Summary {
    pub fn of(session: &Session) -> Result<Self> {
        let (built, theory) = (&session.built, session.theory());
        let counts = session.counts()?;
        let found = |rule: usize| counts.by_rule.get(&rule).cloned().unwrap_or_default();
        let breaking = |rule: usize| counts.rows.get(&rule).copied().unwrap_or(0);
        let order = (0..theory.constraints.len())
            .sorted_by_cached_key(|&rule| std::cmp::Reverse((found(rule).0, breaking(rule))))
            .collect_vec();
        let rows = session.look_up(order.iter().take(SHOWN).flat_map(|&rule| found(rule).1))?;
        let constraints = order.iter().enumerate().map(|(rank, &rule)| {
            let (conflicts, example) = found(rule);
            let example = example.iter().filter(|_| rank < SHOWN).map(|fact| rows[fact].clone()).collect();
            let wide = theory.stored_dependency(rule).filter(|fd| fd.arity > 6);
            let columns = wide
                .filter(|fd| !fd.right.is_empty())
                .map(|fd| columns_in(&[&fd.left[..], &fd.right].concat()));
            ConstraintSummary {
                name: theory.constraints[rule].name.clone(),
                conflicts,
                rows: breaking(rule),
                example,
                columns,
            }
        });
        let preferences = theory.preference_statements().map(|rules| PreferenceSummary {
            name: theory.preferences[rules.start].name.clone(),
            level: theory.preferences[rules.start].level,
            fired: counts.preferences[rules.clone()].iter().map(|own| own.fired).sum(),
            dropped: counts.preferences[rules].iter().map(|own| own.dropped).sum(),
        });
        let preferences = preferences.collect_vec();
        let empty = theory
            .catalog()
            .relations
            .iter()
            .filter(|relation| matches!(relation.role, Role::Facts | Role::Meta) && relation.rows == 0)
            .collect_vec();
        let mut notes = Vec::new();
        if !empty.is_empty() {
            let count = counted(empty.len(), "relation");
            let names = listed(empty.iter().map(|relation| &relation.name), 10);
            notes.push(format!("{count} with no rows: {names}"));
        }
        for rule in preferences.iter().filter(|rule| rule.fired == 0) {
            notes.push(format!("preference rule `{}` never fired", rule.name));
        }
        notes.extend(session.notes(None)?);
        Ok(Self {
            facts: theory.catalog().stated_facts(),
            conflicts: counts.conflicts(),
            conflicts_by_size: counts.by_size.clone(),
            facts_in_conflict: counts.facts_in_conflict,
            pref_init: counts.stated,
            priority: counts.kept,
            dropped_preferences: counts.dropped,
            cycles: name_of(session.options.cycles),
            constraints: constraints.collect(),
            preferences,
            unsatisfiable: built.conflicts.unsatisfiable.clone(),
            warnings: [session.warnings(), &notes].concat(),
            notes,
        })
    }

    pub fn totals(&self) -> [(&str, u64); 6] {
        [
            ("facts", self.facts),
            ("conflicts", self.conflicts),
            ("facts_in_conflict", self.facts_in_conflict),
            ("pref_init", self.pref_init),
            ("priority", self.priority),
            ("dropped_preferences", self.dropped_preferences),
        ]
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let facts = counted(self.facts, "fact");
        let disputed = grouped(self.facts_in_conflict);
        let in_all = counted(self.conflicts, "conflict");
        writeln!(f, "{facts}, {disputed} of them in {in_all}")?;
        if !self.preferences.is_empty() {
            let (kept, dropped) = (counted(self.priority, "preference"), grouped(self.dropped_preferences));
            writeln!(f, "{kept} in the priority, {dropped} dropped by --cycles {}", self.cycles)?;
        }
        if !self.constraints.is_empty() {
            let mut rows = Vec::new();
            for constraint in self.constraints.iter().take(SHOWN) {
                let mut example = constraint.example.iter().map(|row| {
                    let text =
                        constraint.columns.as_ref().map_or(row.text.clone(), |columns| row.text_of(columns));
                    shortened(&text, 160)
                });
                rows.push(vec![
                    shortened(&constraint.name, 60),
                    grouped(constraint.conflicts),
                    grouped(constraint.rows),
                    example.next().unwrap_or_default(),
                ]);
                rows.extend(example.map(|fact| vec![String::new(), String::new(), String::new(), fact]));
            }
            writeln!(
                f,
                "\n{}",
                text_table(&["constraint", "conflicts", "rows", "example"], |at| at == 1 || at == 2, rows)
            )?;
        }
        if let Some(rest) = self.constraints.get(SHOWN..).filter(|rest| !rest.is_empty()) {
            let conflicts =
                counted(rest.iter().map(|constraint| constraint.conflicts).sum::<u64>(), "conflict");
            writeln!(f, "and {} more, with {conflicts}; --format json lists them", grouped(rest.len()))?;
        }
        if !self.preferences.is_empty() {
            let rows = self.preferences.iter().map(|rule| {
                vec![rule.name.clone(), rule.level.to_string(), grouped(rule.fired), grouped(rule.dropped)]
            });
            let table = text_table(&["preference rule", "level", "fired", "dropped"], |at| at > 0, rows);
            writeln!(f, "\n{table}")?;
        }
        if !self.unsatisfiable.is_empty() {
            writeln!(f, "\nUnsatisfiable, whatever the data: {}", listed(&self.unsatisfiable, 20))?;
        }
        Ok(())
    }
}
