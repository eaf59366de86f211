//! Resolves constraints.

use itertools::Itertools;

use super::golden;
use super::schema::Schema;
use super::scope::{Context, Scope, Typed};
use crate::base::{Result, counted};
use crate::load::{Field, RelationId, Role};
use crate::logic::conjunctions::{Atom, Condition, Conjunction, Term, Variable};
use crate::logic::constraint::{Constraint, Dependency, DependencyKind, ForeignKey};
use crate::logic::preference::{Body, Item};
use crate::logic::rewriting::Rewriter;
use crate::syntax::tree::{self, Columns, Determined, Literal, Name, Word};
use crate::values::{Operation, Operator, Type, Value};

/// The terms, each once, over a row whose columns are the variables from 0.
pub fn row_terms(context: Context, relation: RelationId, terms: &[tree::Term]) -> Result<Vec<(Term, Type)>> {
    let mut scope = Scope::of_row(context, relation, 0);
    let values: Vec<Typed> =
        terms.iter().map(|term| scope.value(term, &Type::Unknown, &mut Body::default())).try_collect()?;
    Ok(values.into_iter().map(|value| (value.term, value.kind)).unique().collect())
}

/// What makes all of these true, in the scope of a row.
fn conditions<'t>(
    scope: &mut Scope,
    all: impl IntoIterator<Item = &'t tree::Term>,
) -> Result<Vec<Condition>> {
    Ok(scope.body(&all.into_iter().cloned().flat_map(Literal::all_of).collect_vec())?.conditions)
}

/// A dependency between columns as they are.
pub fn between(schema: &Schema, relation: RelationId, left: &[usize], right: &[usize]) -> Dependency {
    let columns = &schema.columns[relation];
    let terms = |own: &[usize]| {
        own.iter().map(|&at| (Term::Variable(at as Variable), columns[at].kind.clone())).collect()
    };
    Dependency {
        kind: DependencyKind::Fd,
        relation,
        arity: columns.len(),
        left: terms(left),
        right: terms(right),
        nulls_equal: false,
        conditions: Vec::new(),
    }
}

/// A relation whose rows are all stated, for a constraint that is about the rows themselves.
fn stored(schema: &Schema, rewriter: &Rewriter, name: &Name, what: &str) -> Result<RelationId> {
    let relation = schema.relation(name)?;
    golden::refuse_merged(schema, relation, &name.span)?;
    if rewriter.derives(relation) {
        let error = name.span.error(format!("rules derive `{name}`, and {what} is about stated rows"));
        return Err(error.help("put it on the relations that the rules read, or use `key` or `deny`"));
    }
    Ok(relation)
}

pub fn deny(context: Context, rewriter: &Rewriter, body: &[Literal]) -> Result<Constraint> {
    let schema = context.schema;
    for literal in body {
        if let Literal::Atom { fact: Some(_), atom } = literal
            && schema.relation(&atom.relation).is_ok()
        {
            stored(schema, rewriter, &atom.relation, "a fact variable")?;
        }
    }
    let resolved = Scope::new(context).conjunction(body, &context.statement.span)?;
    Ok(Constraint::Deny(golden::expanded(schema, resolved, golden::SeenAs::Facts)))
}

pub fn dependency(
    context: Context,
    rewriter: &Rewriter,
    left: &Columns,
    right: &Determined,
    nulls_equal: bool,
) -> Result<Vec<Constraint>> {
    let (schema, name) = (context.schema, &left.relation);
    let relation = schema.relation(name)?;
    let merge = schema.catalog.merge_into(relation);
    let named = |count: usize| {
        schema.columns[relation][..count]
            .iter()
            .map(|own| tree::Term::column(Word::new(&own.name, &name.span)))
            .collect_vec()
    };
    let (kind, right) = match (right, merge) {
        (Determined::Columns(terms), _) => (DependencyKind::Fd, terms.clone()),
        // A merged relation has one row for each key.
        (_, Some(merge)) => (DependencyKind::Fd, named(merge.key.len())),
        (Determined::Rest, _) => (DependencyKind::Key, named(schema.columns[relation].len())),
        (Determined::Row, _) if schema.columns[relation].is_empty() => {
            return Err(name.span.error(format!("`{name}` has no columns, so `unique` has no key to go by")));
        }
        (Determined::Row, _) => {
            stored(schema, rewriter, name, "`unique`").map(|_| (DependencyKind::Unique, Vec::new()))?
        }
    };
    let conditions = conditions(&mut Scope::of_row(context, relation, 0), &left.condition)?;
    let left = row_terms(context, relation, &left.terms)?;
    let mut right = row_terms(context, relation, &right)?;
    right.retain(|term| !left.contains(term));
    let dependency = Constraint::Dependency(Dependency {
        kind,
        relation,
        arity: schema.columns[relation].len(),
        left,
        right,
        nulls_equal,
        conditions,
    });
    if merge.is_none() {
        return Ok(vec![dependency]);
    }
    Ok(dependency
        .bodies()
        .into_iter()
        .map(|body| Constraint::Deny(golden::expanded(schema, body, golden::SeenAs::Facts)))
        .collect())
}

/// The facts of a field conflict when they have the same key and differ in the field. That of a delete is NULL, whatever its row says.
pub fn fields(context: Context, statement: &tree::Merge) -> Result<Vec<Constraint>> {
    let (schema, span) = (context.schema, &context.statement.span);
    let Some(merge) = schema.named(&statement.name.text).and_then(|merged| schema.catalog.merge_into(merged))
    else {
        return Ok(Vec::new());
    };
    let columns = merge.key.iter().chain(merge.fields.iter().flat_map(|field| &field.columns));
    for (&column, name) in columns.zip(statement.key.iter().chain(statement.fields.iter().flatten())) {
        schema.read((merge.source, column), false, &name.span)?;
    }
    let for_deletes = |value: tree::Term, otherwise: tree::Term| {
        let cases = statement.deletes.iter().flat_map(|condition| [condition.clone(), value.clone()]);
        tree::Term::call(Operation::Case, cases.chain([otherwise]).collect(), span)
    };
    let dependency = |(at, field): (usize, &Field)| {
        let mut own = between(schema, field.relation, &merge.key, &field.columns);
        if !statement.deletes.is_empty() {
            let truth = |value| tree::Term::value(Value::Bool(value), span);
            let values = match statement.fields.get(at) {
                Some(names) => names
                    .iter()
                    .map(|name| for_deletes(tree::Term::null(span), tree::Term::column(name.clone())))
                    .collect(),
                None => vec![for_deletes(truth(true), truth(false))],
            };
            own.right = row_terms(context, merge.source, &values)?;
        }
        Ok(Constraint::Dependency(Dependency { kind: DependencyKind::Field, nulls_equal: true, ..own }))
    };
    merge.fields.iter().enumerate().map(dependency).collect()
}

/// One on the source of a merge is one on each field.
pub fn tombstones(context: Context, rewriter: &Rewriter, columns: &Columns) -> Result<Vec<Constraint>> {
    let relation = stored(context.schema, rewriter, &columns.relation, "`tombstone`")?;
    if context.schema.catalog.relations[relation].role != Role::Facts || columns.terms.is_empty() {
        return Err(context
            .statement
            .span
            .error("a tombstone takes a relation of facts and a condition")
            .help("as in `tombstone feed(op = \"delete\").`"));
    }
    let conditions = conditions(&mut Scope::of_row(context, relation, 0), &columns.terms)?;
    let fields = context.schema.catalog.fields().filter(|(merge, _)| merge.source == relation);
    let relations = fields.map(|(_, field)| field.relation).pad_using(1, |_| relation);
    Ok(relations.map(|own| Constraint::Tombstone(own, conditions.clone())).collect())
}

pub fn foreign_key(
    context: Context,
    rewriter: &Rewriter,
    of_child: &Columns,
    of_parent: &Columns,
) -> Result<Constraint> {
    let (schema, span) = (context.schema, &context.statement.span);
    let child = stored(schema, rewriter, &of_child.relation, "a foreign key")?;
    let parent = match golden::source_of_keys(schema, of_parent)? {
        Some(source) => source,
        None => stored(schema, rewriter, &of_parent.relation, "a foreign key")?,
    };
    if of_child.terms.len() != of_parent.terms.len() || of_child.terms.is_empty() {
        return Err(span.error(format!(
            "{} cannot refer to {}",
            counted(of_child.terms.len(), "column"),
            of_parent.terms.len()
        )));
    }
    let role = |relation: RelationId| schema.catalog.relations[relation].role;
    if role(child) == Role::Meta && role(parent) != Role::Meta && context.statement.warns.is_none() {
        return Err(span
            .error("metadata is never left out, so it cannot refer to facts")
            .help("load both with `facts`, or both with `meta`"));
    }
    let [own, others] =
        [child, parent].map(|relation| Atom::general(relation, schema.columns[relation].len()));
    let first = own.terms.len() as Variable;
    let (mut scope, mut parents) = (Scope::of_row(context, child, 0), Scope::of_row(context, parent, 0));
    let terms = others.terms.iter().map(|term| term.shifted(first)).collect();
    let mut found = Body {
        items: vec![Item::Row { fact: None, class: None, relations: vec![parent], terms }],
        ..Body::default()
    };
    let (conditions, mut references, mut key) =
        (conditions(&mut scope, &of_child.condition)?, Vec::new(), Vec::new());
    for (reference, column) in of_child.terms.iter().zip(&of_parent.terms) {
        let column = parents.value(column, &Type::Unknown, &mut Body::default())?;
        let reference = scope.fitting(reference, &column, &mut Body::default())?.term;
        let referred = column.term.shifted(first);
        found.conditions.push(Condition::Compare(reference.clone(), Operator::Equal, referred));
        references.push(reference);
        key.push(column.term);
    }
    let known = references.iter().cloned().map(Condition::Known);
    let is_orphan =
        conditions.iter().cloned().chain(known).chain([scope.absence(found, first, span, true)]).collect();
    Ok(Constraint::ForeignKey(ForeignKey {
        child,
        references,
        conditions,
        parent,
        key,
        violation: Conjunction::new(Vec::new(), vec![own], is_orphan),
    }))
}
