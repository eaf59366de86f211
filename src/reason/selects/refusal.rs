//! The error for a query that no exact method answers.

use itertools::Itertools;

use super::scene::Scene;
use super::sight::Sight;
use crate::base::{Error, ErrorKind, counted, grouped, listed};
use crate::syntax::rules::written_name;

/// Only the translator knows what to do with a value that has no name.
pub fn for_unnamed(relation: &str, cause: Error) -> Error {
    if cause.kind != ErrorKind::Failure {
        return cause;
    }
    let message =
        format!("{}, since `{}` may have values with no name", cause.message(), written_name(relation));
    cause.reworded(message, "derive a relation of the named values with a rule, and query that".into())
}

/// `cause` names the part of the query that the translator does not take.
pub fn refusal(scene: &Scene, sight: &Sight, cause: &Error) -> Error {
    let catalog = scene.theory.catalog();
    let seen = sight.disputes.iter().filter(|own| own.is_seen()).collect_vec();
    let relations =
        seen.iter().flat_map(|own| own.facts.iter().filter_map(|&fact| catalog.relation_of(fact)).dedup());
    let counts = relations.counts().into_iter().sorted_by_key(|&(id, count)| (usize::MAX - count, id));
    let counts = counts.map(|(id, count)| (written_name(&catalog.relations[id].name), count)).collect_vec();
    let places = match &counts[..] {
        [(only, _)] => format!("in `{only}`"),
        _ => format!(
            "({})",
            listed(counts.iter().map(|(name, count)| format!("{} in `{name}`", grouped(*count))), 10)
        ),
    };
    let level = scene.theory.preferences.iter().map(|rule| rule.level.saturating_add(1)).fold(9, i32::max);
    let lines = counts.iter().map(|(name, _)| format!("`prefer earlier {name} at level {level}.`")).join(" ");
    let more = match sight.combinations() {
        Some(count) => {
            format!("to run the query on each of their {} combinations, raise --max-repairs", grouped(count))
        }
        None => "they have too many combinations to run the query on each".into(),
    };
    cause.clone().reworded(
        format!("{}, and the query sees {} {places}", cause.message(), counted(seen.len(), "dispute")),
        format!("to settle them, add {lines}\n{more}"),
    )
}
