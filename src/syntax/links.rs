//! Statements whose meaning depends on others. They are completed here, so that each can be resolved alone.

use itertools::Itertools;

use super::tree::{Columns, Name, Statement, StatementKind, Term};
use super::vocabulary::Vocabulary;
use crate::values::Operation;

fn are_same(vocabulary: &Vocabulary, one: &Name, other: &Name) -> bool {
    vocabulary.relation(one).is_ok_and(|one| vocabulary.relation(other).is_ok_and(|other| one == other))
}

/// Tells each merge of the tombstones on its source.
pub fn note_deletes(statements: &mut [Statement], vocabulary: &Vocabulary) {
    let tombstones = statements.iter().filter_map(|statement| match &statement.kind {
        StatementKind::Tombstone(Columns { relation, terms, .. }) if !terms.is_empty() => {
            Some((relation.clone(), Term::call(Operation::And, terms.clone(), &statement.span)))
        }
        _ => None,
    });
    for (relation, condition) in tombstones.collect_vec() {
        for statement in statements.iter_mut() {
            if let StatementKind::Merge(merge) = &mut statement.kind
                && are_same(vocabulary, &merge.source, &relation)
            {
                merge.deletes.push(condition.clone());
            }
        }
    }
}
