//! Statements whose meaning depends on others. They are completed here, so that each can be resolved alone.

use itertools::Itertools;

use super::tree::{Columns, Determined, Name, PreferenceForm, Statement, StatementKind, Term};
use super::vocabulary::Vocabulary;
use crate::base::Mistakes;
use crate::values::{Operation, Value};

fn are_same(vocabulary: &Vocabulary, one: &Name, other: &Name) -> bool {
    vocabulary.relation(one).is_ok_and(|one| vocabulary.relation(other).is_ok_and(|other| one == other))
}

/// Only the rows that take part in the dependency vote.
fn common_under(Columns { relation, terms, condition }: &Columns, columns: &[Term]) -> PreferenceForm {
    let takes_part = condition.iter().map(|own| {
        let results = [Term::value(Value::Bool(true), &own.span), Term::null(&own.span)];
        Term::call(Operation::Case, [own.clone()].into_iter().chain(results).collect(), &own.span)
    });
    let group = terms.iter().cloned().chain(takes_part).collect();
    PreferenceForm::Common { relation: relation.clone(), group, columns: columns.to_vec() }
}

/// `prefer common r.` becomes one statement for each `fd` of `r`.
pub fn spell_out_common(
    statements: &[Statement],
    vocabulary: &Vocabulary,
    mistakes: &mut Mistakes,
) -> Vec<Statement> {
    let mut all = Vec::new();
    for statement in statements {
        let (level, relation) = match &statement.kind {
            StatementKind::Prefer { level, form: PreferenceForm::Common { relation, columns, .. } }
                if columns.is_empty() =>
            {
                (*level, relation)
            }
            _ => {
                all.push(statement.clone());
                continue;
            }
        };
        let forms = statements.iter().filter(|own| own.warns.is_none()).filter_map(|own| match &own.kind {
            StatementKind::Dependency { left, right: Determined::Columns(right), .. } => {
                are_same(vocabulary, &left.relation, relation).then(|| common_under(left, right))
            }
            _ => None,
        });
        let forms = forms.collect_vec();
        if forms.is_empty() {
            let error = relation
                .span
                .error(format!("no `fd` is about `{relation}`, so nothing says which values to count"));
            mistakes.push(
                error.help(format!(
                    "state one, or name the columns: `prefer common {relation}(zip -> city).`"
                )),
            );
        }
        all.extend(
            forms
                .into_iter()
                .map(|form| Statement { kind: StatementKind::Prefer { level, form }, ..statement.clone() }),
        );
    }
    all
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
