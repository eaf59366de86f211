//! `--keep-tombstones`: whether a repair may stand for its input in the next run.
//!
//! It may if each key keeps its best row under a ranking, since a row that has lost can then never win again.

use itertools::Itertools;

use crate::load::{RelationId, Role};
use crate::logic::{Constraint, DependencyKind, Item};
use crate::plan::Grouping;
use crate::session::Session;

/// As clauses that follow "because".
fn causes(session: &Session) -> Vec<String> {
    let (theory, plan, mut causes) = (session.theory(), &session.built.plan, Vec::new());
    let has_facts = |relation: RelationId| theory.catalog().relations[relation].role == Role::Facts;
    let (constraint, preference) =
        (|rule: usize| &theory.constraints[rule].name, |rule: usize| &theory.preferences[rule].name);
    for rule in &theory.preferences {
        if rule.body.items.iter().any(|item| matches!(item, Item::Count { .. } | Item::Vote { .. })) {
            causes.push(format!("`{}` counts rows, and those that lost are gone", rule.name));
        }
    }
    for rule in &theory.constraints {
        match &rule.item {
            Constraint::ForeignKey(key) if has_facts(key.parent) => {
                causes.push(format!("under `{}`, a row is gone though its parent may come later", rule.name))
            }
            Constraint::Dependency(own)
                if has_facts(own.relation)
                    && matches!(own.kind, DependencyKind::Fd | DependencyKind::Key) =>
            {
                causes
                    .push(format!("under `{}`, a row that has lost may agree with a later winner", rule.name))
            }
            _ => {}
        }
    }
    let joins = plan.listed.iter().filter(|own| own.branch.slots.len() > 1).map(|own| own.rule);
    let crossed = plan.dependencies.iter().filter(|own| own.keys.len() > 1 || !own.orders.is_empty());
    for rule in joins.chain(crossed.flat_map(|own| own.rules_and_keys().map(|(rule, _)| rule))) {
        causes.push(format!(
            "under `{}`, a row that has lost may come back when its rival loses",
            constraint(rule)
        ));
    }
    for Grouping { scores, others, .. } in plan.grouped.iter().map(|own| &*own.grouping) {
        let guarded = scores.iter().filter(|own| !own.guards.is_empty());
        let unranking = guarded.chain(scores.iter().duplicates_by(|own| own.level)).map(|own| own.rule);
        for rule in unranking.chain(others.iter().map(|own| own.rule)) {
            causes.push(format!("with `{}`, the rows of a key may have no one order", preference(rule)));
        }
    }
    causes.extend(
        session
            .built
            .reads_relations
            .then(|| "`from sql` reads other relations, and the rows that lost are gone".into()),
    );
    causes
}

pub fn doubt(session: &Session) -> Option<String> {
    let cause = causes(session).into_iter().next()?;
    Some(format!(
        "a run on this output and a new batch may differ from one run over all batches, because {cause}"
    ))
}
