//! Gives imagined rows actual values.

use std::cmp::Ordering;

use chrono::{NaiveDate, TimeDelta};
use itertools::Itertools;

use super::edge::Signature;
use super::knowledge::{EQUAL, GREATER, Knowledge, LESS, Node, Presence, bit};
use crate::base::Partition;
use crate::load::{RelationId, Role};
use crate::logic::{Condition, Constraint, Term};
use crate::values::{Type, Value};

/// A row of a witness. `None` is NULL.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stated {
    pub relation: RelationId,
    pub id: Option<Value>,
    pub values: Vec<Option<Value>>,
}

/// The rows of the expressions, each as its relation, its arguments and its value.
fn calls(signature: &Signature, knowledge: &Knowledge) -> Vec<(RelationId, Vec<Node>, Node)> {
    let functions = &signature.functions;
    let rows = knowledge
        .rows
        .iter()
        .filter(|row| row.relation >= functions.first && functions.count(row.relation).is_none());
    let calls = rows.filter_map(|row| {
        let mut cells: Vec<Node> = row.cells.iter().copied().collect::<Option<_>>()?;
        let value = cells.pop()?;
        Some((row.relation, cells, value))
    });
    calls.collect()
}

/// Nothing evaluates an expression here. Most keep the order of their arguments and a NULL, so those are made to follow the values.
fn with_likely_arguments(signature: &Signature, knowledge: &Knowledge) -> Knowledge {
    let (calls, mut likely) = (calls(signature, knowledge), knowledge.clone());
    let attempt = |likely: &mut Knowledge, change: &dyn Fn(&mut Knowledge) -> Option<()>| {
        let mut changed = likely.clone();
        if change(&mut changed).and_then(|()| changed.close(&signature.keys)).is_some() {
            *likely = changed;
        }
    };
    // An outer call stands after those of its arguments.
    for (at, (relation, arguments, value)) in calls.iter().enumerate().rev() {
        if likely.presence[*value] != Presence::Open {
            let is_null = !likely.is_known(*value);
            arguments.iter().for_each(|&node| attempt(&mut likely, &|own| own.settle(node, is_null)));
        }
        for (_, others, other) in calls[..at].iter().filter(|own| own.0 == *relation) {
            let order = likely.relation(*value, *other);
            for (&one, &other) in arguments.iter().zip(others).filter(|_| order != LESS | EQUAL | GREATER) {
                attempt(&mut likely, &|own| own.assume(one, order, other));
            }
        }
    }
    likely
}

/// Values in ascending order from just above `low`, with room for `count` below `high`; then the bounds themselves.
fn candidates(kind: &Type, low: Option<&Value>, high: Option<&Value>, count: i64) -> Vec<Value> {
    let steps = 1..=2 * count + 2;
    let mut values = match kind {
        Type::Bool => vec![Value::Bool(false), Value::Bool(true)],
        _ if kind.is_time() => {
            let time =
                |value: Option<&Value>| if let Some(Value::Time(time)) = value { Some(*time) } else { None };
            let usual = NaiveDate::from_ymd_opt(2023, 12, 31).unwrap_or_default().into();
            let start = time(low).unwrap_or_else(|| {
                time(high).map_or(usual, |high| usual.min(high - TimeDelta::days(count + 2)))
            });
            let days = steps.clone().map(|step| (start.date() + TimeDelta::days(step)).into());
            days.chain(
                steps.filter(|_| *kind != Type::Date).map(|step| start + TimeDelta::microseconds(step)),
            )
            .map(Value::Time)
            .collect()
        }
        _ if kind.is_number() => {
            let number = |value: Option<&Value>| value.and_then(|value| value.plain().parse::<f64>().ok());
            let start = number(low)
                .unwrap_or_else(|| number(high).map_or(0.0, |high| (high - count as f64 - 2.0).min(0.0)));
            let exact = low.and_then(|low| low.plain().parse::<i128>().ok()).unwrap_or(start.floor() as i128);
            let gap = number(high)
                .filter(|_| *kind != Type::Int)
                .map(|high| (high - start) / (2 * count + 3) as f64);
            let fractions = steps.clone().filter_map(|step| Some((start + gap? * step as f64).to_string()));
            let wholes = steps.map(|step| (exact + i128::from(step)).to_string());
            wholes.chain(fractions).filter_map(|digits| Value::number(&digits)).collect()
        }
        _ => {
            let low = low.map(Value::plain).unwrap_or_default();
            let letters = ('a'..='z').map(String::from);
            letters
                .chain(
                    ["z", &low, &format!("{low}!")]
                        .into_iter()
                        .flat_map(|stem| steps.clone().map(move |step| format!("{stem}{step:03}"))),
                )
                .map(Value::Text)
                .collect()
        }
    };
    values.extend(low.into_iter().chain(high).cloned());
    values
}

/// Each node's type. Values that are compared, or share a column, have one; with nothing to tell, it is int.
fn types(signature: &Signature, knowledge: &Knowledge) -> Vec<Type> {
    let count = knowledge.presence.len();
    let (mut linked, mut own) = (Partition::new(count), vec![Type::Unknown; count]);
    let is_constant = |node: Node| matches!(knowledge.presence[node], Presence::Constant(_));
    let cells = knowledge.rows.iter().flat_map(|row| {
        row.cells.iter().enumerate().filter_map(|(at, cell)| Some(((row.relation, at), (*cell)?)))
    });
    for ((relation, at), nodes) in cells.into_group_map() {
        let Some(column) = signature.theory.schema.columns.get(relation).and_then(|columns| columns.get(at))
        else {
            continue;
        };
        nodes.iter().for_each(|&node| own[node] = column.kind.clone());
        linked.unite_all(nodes.into_iter().map(|node| node as u32));
    }
    for [one, other] in
        (0..count).array_combinations().filter(|&[one, other]| !is_constant(one) || !is_constant(other))
    {
        // `!=` with a constant of another type is no comparison that a rule made.
        let relation = knowledge.relation(one, other);
        if relation & (LESS | GREATER) != LESS | GREATER {
            linked.unite(one as u32, other as u32);
        }
    }
    let mut shared = vec![Type::Unknown; count];
    for node in 0..count {
        let kind = if let Presence::Constant(value) = &knowledge.presence[node] {
            value.kind()
        } else {
            own[node].clone()
        };
        let root = &mut shared[linked.root(node as u32) as usize];
        *root = kind.max(root.clone());
    }
    for (node, presence) in knowledge.presence.iter().enumerate() {
        let Presence::Constant(value) = presence else { continue };
        for other in
            (0..count).filter(|&other| knowledge.relation(node, other) & EQUAL == 0 && !is_constant(other))
        {
            let root = &mut shared[linked.root(other as u32) as usize];
            *root = if *root == Type::Unknown { value.kind() } else { root.clone() };
        }
    }
    let kind = |node: Node| {
        let equal =
            (0..count).filter(|&other| knowledge.relation(node, other) == EQUAL).map(|other| &own[other]);
        let typed = equal.filter(|kind| **kind != Type::Unknown);
        let declared = typed.min_by_key(|kind| (**kind == Type::Text, *kind)).cloned();
        declared
            .or(Some(shared[linked.root(node as u32) as usize].clone()).filter(|kind| *kind != Type::Unknown))
            .unwrap_or(Type::Int)
    };
    (0..count).map(kind).collect()
}

/// Values that meet the constraints and are otherwise all different, so that nothing matches by chance.
fn assign(signature: &Signature, knowledge: &Knowledge) -> Option<Vec<Option<Value>>> {
    let (count, types) = (knowledge.presence.len(), types(signature, knowledge));
    let mut values = knowledge
        .presence
        .iter()
        .map(|presence| if let Presence::Constant(value) = presence { Some(value.clone()) } else { None })
        .collect_vec();
    // Under a key, a value that nothing needs could make a violation, and NULL cannot.
    let keyed = knowledge
        .rows
        .iter()
        .filter(|row| signature.keys.iter().any(|key| key.relation == row.relation && !key.identifies));
    let keyed = keyed.flat_map(|row| row.cells.iter().flatten()).collect_vec();
    let is_null = |node: Node| match knowledge.presence[node] {
        Presence::Open => keyed.contains(&&node) || matches!(types[node], Type::Other(_)),
        ref other => *other == Presence::Null,
    };
    let arguments =
        calls(signature, knowledge).into_iter().flat_map(|(_, arguments, _)| arguments).collect_vec();
    let below =
        |node: Node| (0..count).filter(|&other| knowledge.relation(other, node) & GREATER == 0).count();
    for node in (0..count).filter(|&node| !is_null(node)).sorted_by_key(|&node| below(node)) {
        let assigned = (0..count)
            .filter_map(|other| Some((knowledge.relation(node, other), values[other].as_ref()?)))
            .collect_vec();
        let order = |one: &&Value, other: &&Value| one.compare(other).unwrap_or(Ordering::Equal);
        let bound = |without: u8| {
            assigned.iter().filter(move |(relation, _)| relation & without == 0).map(|(_, value)| *value)
        };
        let fits = |value: &Value| {
            assigned
                .iter()
                .all(|(relation, other)| value.compare(other).map_or(LESS | GREATER, bit) & relation != 0)
        };
        let all =
            candidates(&types[node], bound(LESS).max_by(order), bound(GREATER).min_by(order), count as i64);
        // Digits are a version and a number too.
        let digits = (1..10).filter(|_| types[node] == Type::Text && arguments.contains(&node));
        let fitting =
            digits.map(|digit| Value::Text(digit.to_string())).chain(all).filter(fits).collect_vec();
        let unused = fitting.iter().find(|value| assigned.iter().all(|(_, other)| other != value));
        values[node] = Some(unused.or(fitting.first())?.clone());
    }
    Some(values)
}

fn order_of(one: &Option<Value>, other: &Option<Value>) -> Ordering {
    one.as_ref().zip(other.as_ref()).and_then(|(one, other)| one.compare(other)).unwrap_or(Ordering::Equal)
}

/// A higher count is made true by further rows, with NULL wherever the count does not look. `counts` have their value last.
fn add_fillers(signature: &Signature, rows: &mut Vec<Stated>, counts: Vec<(RelationId, Vec<Option<Value>>)>) {
    let by_value = |(_, one): &(_, Vec<_>), (_, other): &(_, Vec<_>)| {
        order_of(&one[one.len() - 1], &other[other.len() - 1])
    };
    // For each count, the value before this one and its rows.
    let mut last = std::collections::HashMap::new();
    for (function, cells) in counts.into_iter().unique().sorted_by(by_value) {
        let Some(count) = signature.functions.count(function) else { continue };
        let relation = signature.catalog().home_of(count.relation);
        let has = |row: &Stated, (term, cell): (&Term, _)| {
            term.variable().is_none_or(|at| row.values[at as usize] == cell)
        };
        let present = rows.iter().filter(|row| {
            row.relation == relation && count.columns.iter().zip(cells.clone()).all(|own| has(row, own))
        });
        let Some((model, present)) = present.clone().next().map(|model| (model, present.count())) else {
            continue;
        };
        let read = count
            .columns
            .iter()
            .flat_map(Term::variables)
            .chain(count.conditions.iter().flat_map(Condition::variables));
        let values =
            model.values.iter().zip(0..).map(|(own, at)| own.clone().filter(|_| read.clone().contains(&at)));
        let filler = Stated { relation, id: None, values: values.collect() };
        let value = cells.last().cloned();
        let wanted =
            present.max(last.get(&function).map_or(0, |(before, rows)| rows + usize::from(*before != value)));
        rows.extend(std::iter::repeat_n(filler, wanted - present));
        last.insert(function, (value, wanted));
    }
}

/// A row with no parent would be a conflict by itself.
pub fn add_parents(signature: &Signature, rows: &mut Vec<Stated>) {
    let mut next = 0;
    while let Some(child) = rows.get(next).cloned() {
        next += 1;
        for rule in &signature.theory.constraints {
            let Constraint::ForeignKey(key) = &rule.item else { continue };
            let home = |relation| signature.catalog().home_of(relation);
            let cells = key.key.iter().zip(&key.references).map(|(column, reference)| {
                let own = reference.variable().filter(|_| home(key.child) == child.relation)?;
                Some((column.variable()? as usize, child.values[own as usize].clone()?))
            });
            let Some(cells) = cells.collect::<Option<Vec<_>>>() else { continue };
            let is_parent = |row: &Stated| {
                row.relation == home(key.parent)
                    && cells.iter().all(|(at, value)| row.values[*at].as_ref() == Some(value))
            };
            if !rows.iter().any(is_parent) {
                let mut values = vec![None; signature.catalog().relations[key.parent].columns.len()];
                cells.into_iter().for_each(|(at, value)| values[at] = Some(value));
                rows.push(Stated { relation: home(key.parent), id: None, values });
            }
        }
    }
}

/// The rows, or `None` if no values were found for them. A fact of a merged field is a row of its source.
pub fn realize(signature: &Signature, knowledge: &Knowledge) -> Option<Vec<Stated>> {
    let knowledge = &with_likely_arguments(signature, knowledge);
    let (catalog, values) = (signature.catalog(), assign(signature, knowledge)?);
    let cells =
        |row: &super::knowledge::Row| row.cells.iter().map(|cell| values[(*cell)?].clone()).collect_vec();
    let (real, counts): (Vec<_>, Vec<_>) =
        knowledge.rows.iter().partition(|row| row.relation < catalog.relations.len());
    let stated = real.into_iter().map(|row| {
        let mut values = cells(row);
        let id =
            if catalog.relations[row.relation].role == Role::Facts { values.pop().flatten() } else { None };
        Stated { relation: catalog.home_of(row.relation), id, values }
    });
    let mut rows = stated
        .sorted()
        .dedup_by(|one, other| {
            one == other || (one.id.is_some() && (one.relation, &one.id) == (other.relation, &other.id))
        })
        .collect_vec();
    // The order of the ids stands for that of the places.
    rows.sort_by(|one, other| one.relation.cmp(&other.relation).then(order_of(&one.id, &other.id)));
    add_fillers(signature, &mut rows, counts.into_iter().map(|row| (row.relation, cells(row))).collect());
    add_parents(signature, &mut rows);
    Some(rows)
}
