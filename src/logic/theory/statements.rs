//! Resolves ontology rules.

use super::golden;
use super::schema::Schema;
use super::scope::{Scope, Typed};
use crate::base::{Result, Span, counted};
use crate::load::{RelationId, arrange};
use crate::logic::conjunctions::{Atom, Rule, Term, Variable};
use crate::logic::preference::Body;
use crate::syntax::tree::{self, Literal, Name, TermKind, Word};

pub fn rule(
    mut scope: Scope,
    exists: &[Word],
    head: &[tree::Atom],
    body: &[Literal],
    span: &Span,
) -> Result<Rule> {
    let schema = scope.schema;
    let body = scope.conjunction(body, span)?;
    body.atoms.iter().try_for_each(|atom| golden::refuse_merged(schema, atom.relation, span))?;
    let mut existential = Vec::new();
    for name in exists {
        if scope.is_bound(&name.text) {
            return Err(name
                .span
                .error(format!("`?{}` is bound already, so it cannot follow `exists`", name.text)));
        }
        existential.push(scope.bind_fresh(&name.text));
    }
    let mut atoms = Vec::new();
    for atom in head {
        let relation = schema.relation_of(atom)?;
        golden::refuse_in_head(schema, relation, &atom.span)?;
        let mut terms = Vec::new();
        for (column, term) in
            arrange(&atom.arguments, schema.name(relation), &schema.columns[relation], &atom.span)?
                .into_iter()
                .enumerate()
        {
            terms.push(match term.filter(|term| term.kind != TermKind::Blank) {
                Some(term) => {
                    scope.fitting(term, &column_of(schema, relation, column, 0), &mut Body::default())?.term
                }
                // A column that the head leaves out has some value.
                None => {
                    existential.push(scope.fresh());
                    Term::Variable(scope.width - 1)
                }
            });
        }
        atoms.push(Atom { relation, terms });
    }
    Ok(Rule { head: atoms, body, existential, width: scope.width })
}

fn column_of(schema: &Schema, relation: RelationId, column: usize, variable: Variable) -> Typed {
    Typed {
        term: Term::Variable(variable),
        kind: schema.columns[relation][column].kind.clone(),
        column: Some((relation, column)),
    }
}

pub fn entity(schema: &Schema, name: &Name, arity: usize) -> Result<RelationId> {
    let relation = schema.relation_with(name, arity)?;
    match schema.columns[relation].len() {
        same if same == arity => Ok(relation),
        other => {
            let kind = if arity == 1 { "a class" } else { "a property" };
            Err(name.span.error(format!(
                "{name} is {kind} here, but `{}` has {}",
                schema.name(relation),
                counted(other, "column")
            )))
        }
    }
}
