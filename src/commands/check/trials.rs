//! Small random tables, among which one run of the pipeline looks for a tie.
//!
//! The search knows nothing of what an expression or a count comes to, so its candidates often fail where those decide.
//! Each table here has keys of its own, so that thousands can be tried together.

use std::collections::BTreeMap;

use chrono::{NaiveDate, TimeDelta};
use fastrand::Rng;
use itertools::Itertools;

use super::edge::Signature;
use super::values::{Stated, add_parents};
use crate::load::{RelationId, Role};
use crate::logic::{Condition, Dependency, Item, Order, Term, Variable, columns_in};
use crate::values::{Type, Value};

const TABLES: usize = 3000;
/// The rows of a table, for equal shares of them. Most ties take three.
const SIZES: [usize; 10] = [2, 3, 3, 3, 3, 4, 4, 4, 5, 6];
const MOST_ROWS: usize = SIZES[SIZES.len() - 1];

/// What the rules do with a column.
#[derive(Clone, Default)]
struct Use {
    is_key: bool,
    is_argument: bool,
    constants: Vec<Value>,
}

fn constants_in(term: &Term) -> Vec<Value> {
    match term {
        Term::Variable(_) => Vec::new(),
        Term::Value(value) => vec![value.clone()],
        Term::Computed(own) => own.arguments.iter().flat_map(|(inner, _)| constants_in(inner)).collect(),
    }
}

/// Notes the constants that stand beside each column in some terms.
fn note<'a>(
    uses: &mut [Use],
    terms: impl Iterator<Item = &'a Term> + Clone,
    column: impl Fn(Variable) -> Option<usize>,
) {
    // A bare test is compared with `true`.
    let constants = terms.clone().flat_map(constants_in).filter(|own| own.kind() != Type::Bool).collect_vec();
    for term in terms {
        for at in term.variables().into_iter().filter_map(&column) {
            uses[at].is_argument |= term.computed().is_some();
            uses[at].constants.extend(constants.iter().cloned());
        }
    }
}

/// By the relations that have a dependency, with a merged field as its source.
fn uses(signature: &Signature) -> BTreeMap<RelationId, Vec<Use>> {
    let (theory, catalog, mut all) = (signature.theory, signature.catalog(), BTreeMap::new());
    let dependencies = (0..theory.constraints.len()).filter_map(|rule| theory.stored_dependency(rule));
    for Dependency { relation, arity, left, right, conditions, .. } in dependencies {
        let uses = all.entry(catalog.home_of(*relation)).or_insert_with(|| vec![Use::default(); *arity]);
        columns_in(left).into_iter().for_each(|at| uses[at].is_key = true);
        left.iter().chain(right).for_each(|(term, _)| note(uses, [term].into_iter(), |at| Some(at as usize)));
        conditions.iter().for_each(|own| note(uses, own.terms(), |at| Some(at as usize)));
    }
    for (body, item) in
        signature.rules.iter().flat_map(|rule| rule.body.items.iter().map(|item| (&rule.body, item)))
    {
        let Item::Row { relations, terms, .. } = item else { continue };
        let Some(uses) = relations.first().and_then(|&own| all.get_mut(&catalog.home_of(own))) else {
            continue;
        };
        let column = |variable| terms.iter().position(|own| own.variable() == Some(variable));
        let compared = body.conditions.iter().map(Condition::terms);
        compared.for_each(|terms| note(uses, terms, column));
        if let Some(ranking) = &body.ranking {
            let listed = if let Order::Listed(values) = &ranking.order { &values[..] } else { &[] };
            let terms = listed.iter().cloned().map(Term::Value).chain([ranking.better.clone()]).collect_vec();
            note(uses, terms.iter(), column);
        }
    }
    all.retain(|&relation, _| catalog.relations[relation].role == Role::Facts);
    all
}

/// Different numbers give different values, as far as the type has them. Text has digits, and so is a version too.
fn numbered(kind: &Type, number: usize) -> Option<Value> {
    match kind {
        Type::Bool => Some(Value::Bool(number.is_multiple_of(2))),
        Type::Other(_) => None,
        _ if kind.is_time() => {
            Some(Value::Time((NaiveDate::from_ymd_opt(2024, 1, 1)? + TimeDelta::days(number as i64)).into()))
        }
        _ if kind.is_text() => Some(Value::Text((number + 1).to_string())),
        _ => Value::number(&(number + 1).to_string()),
    }
}

/// A column of one table. What matters is which cells are equal and which are NULL, so the plain patterns come often.
fn column(rng: &mut Rng, kind: &Type, used: &Use, table: usize, rows: usize) -> Vec<Option<Value>> {
    let first = if used.is_key { table * MOST_ROWS } else { 0 };
    let fits = |own: &&Value| own.kind().join(kind).is_some() && own.kind().is_text() == kind.is_text();
    // In a key, a constant or a NULL would join the tables.
    let is_shared = !used.is_key || rng.u8(..50) == 0;
    let constants = used.constants.iter().filter(|own| is_shared && fits(own)).cloned().map(Some);
    let mut values =
        constants.chain((first..first + rows).map(|number| numbered(kind, number))).unique().collect_vec();
    let named = if rng.bool() { 0 } else { values.len().saturating_sub(rows).max(1) };
    rng.shuffle(&mut values[named..]);
    let pattern = if used.is_key && rng.bool() { 0 } else { rng.u8(..10) };
    let mut cell = |row: usize| match pattern {
        ..3 => values[0].clone(),
        3..8 => values[row % values.len()].clone(),
        _ => values[rng.usize(..values.len().min(2))].clone(),
    };
    let mut cells = (0..rows).map(&mut cell).collect_vec();
    let nulls =
        if is_shared { [0, 0, 0, 1, 1, if pattern < 3 { rows } else { 2 }][rng.usize(..6)] } else { 0 };
    cells[..nulls].fill(None);
    rng.shuffle(&mut cells);
    cells
}

/// Each table with the parents of its rows, the smallest first. With `takes_text`, an argument of no known type is text.
pub fn tables(signature: &Signature, takes_text: bool) -> Vec<Vec<Stated>> {
    let (uses, mut rng) = (uses(signature).into_iter().collect_vec(), Rng::with_seed(0));
    let tables = (0..TABLES).zip(uses.iter().cycle()).map(|(table, (relation, uses))| {
        let columns = signature.theory.schema.columns[*relation].iter().zip(uses);
        let size = SIZES[table * SIZES.len() / TABLES];
        let columns = columns.map(|(own, used)| {
            let unknown = if takes_text && used.is_argument { Type::Text } else { Type::Int };
            let guessed = used.constants.first().map_or(unknown, Value::kind);
            column(&mut rng, if own.kind == Type::Unknown { &guessed } else { &own.kind }, used, table, size)
        });
        let columns = columns.collect_vec();
        let row = |at: usize| Stated {
            relation: *relation,
            id: None,
            values: columns.iter().map(|own| own[at].clone()).collect(),
        };
        let mut rows = (0..size).map(row).collect();
        add_parents(signature, &mut rows);
        rows
    });
    tables.collect()
}
