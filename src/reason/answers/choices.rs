//! Grades in SQL what single facts of choices support. With no preference, that is every row of a repeated key.

use std::sync::Arc;

use super::support::{Support, head};
use crate::base::{NONE, Result};
use crate::engines::sql::{self, template};
use crate::engines::{Database, Lookup};
use crate::load::Fact;
use crate::logic::{Branch, Query, Theory};
use crate::reason::repairs::Status;
use crate::reason::survival::{Choices, Grader};

/// The statuses of the facts outside the choices. Those within count as lost, which gives an answer no grade.
pub fn other_statuses(database: &Database, grader: &Grader, choices: &Arc<Choices>) -> Lookup {
    let choices = choices.clone();
    grader.survivors.with_open(database, move |fact| match choices.of(fact) {
        NONE => Status::Open,
        _ => Status::Out,
    })
}

/// A table of the statement `answers/choices`. Each branch must have one atom: then nothing ties a choice to
/// another component, and an answer has the best grade that any one gives it.
pub fn grade(
    database: &Database,
    theory: &Theory,
    choices: &Arc<Choices>,
    (query, branches): (&Query, &[Branch]),
) -> Result<String> {
    let lookup = |value: fn(&Choices, Fact) -> u32| {
        let choices = choices.clone();
        database.lookup(move |key| value(&choices, key as Fact) as i32)
    };
    let statuses = lookup(|all, fact| if all.of(fact) == NONE { Status::Out } else { Status::Open } as u32);
    let (choice, value) = (lookup(Choices::of), lookup(Choices::value_of));
    let size = lookup(|all, choice| all.size(choice as u32));
    let support = Support { database, statuses: &statuses, is_read_once: true, with_lost: false };
    let matches = support.single_facts(theory, branches, &query.types())?;
    let is_each_once =
        !choices.has_twins && matches!(branches, [only] if only.slots[0].union.ways.len() == 1);
    let covered = if is_each_once { "*".into() } else { format!("DISTINCT {}", value.at("fact")) };
    let select = template!(
        "answers/choices",
        covered,
        size = size.at("choice"),
        choice = choice.at("fact"),
        columns = head(query),
        matches = sql::union_all(matches)
    );
    database.temporary("choices", &select)
}
