//! From coded rows to groups and components.

use itertools::Itertools;

use super::Bucket;
use super::codes::{Code, Coded, NULL, SEVERAL, merge};
use super::numbering::Numbering;
use super::sweep::for_each_matching;
use crate::base::{Lists, NONE, Partition};
use crate::load::Fact;
use crate::logic::compile::Dependencies;

/// For each number, the one value that its rows have in a column, or `SEVERAL`.
fn values_of(numbering: &Numbering, column: &[Code]) -> Vec<Code> {
    let mut seen = vec![NULL; numbering.count];
    for (&number, &code) in numbering.of_row.iter().zip(column) {
        if number != NONE && code != NULL {
            merge(&mut seen[number as usize], code);
        }
    }
    seen
}

/// The groups of one key. A row is in one only if it conflicts with another row there.
fn groups_of(dependencies: &Dependencies, key: usize, coded: &Coded) -> Numbering {
    let columns = dependencies.keys[key].iter().map(|&column| &coded.columns[column][..]).collect_vec();
    let mut numbering = Numbering::of(&columns, coded.facts.len());
    let checked =
        dependencies.checks.iter().filter(|check| check.key == key).map(|check| check.column).unique();
    let checked = checked.map(|column| &coded.columns[column][..]);
    let mut conflicts = vec![false; coded.facts.len()];
    for column in checked {
        let seen = values_of(&numbering, column);
        for ((conflicts, &number), &code) in conflicts.iter_mut().zip(&numbering.of_row).zip(column) {
            *conflicts |= code != NULL && seen.get(number as usize) == Some(&SEVERAL);
        }
        // Mostly the first column has shown that for all.
        if !conflicts.contains(&false) {
            return numbering;
        }
    }
    let mut orders = dependencies.orders.iter().filter(|order| order.key == key).peekable();
    if orders.peek().is_some() {
        let keyed = numbering.of_row.iter().copied().zip(0..).filter(|&(number, _)| number != NONE);
        let (groups, column): (Lists, _) =
            (Lists::grouping(numbering.count, keyed), |at: usize| &coded.columns[at][..]);
        for (order, rows) in orders.cartesian_product(groups.iter().filter(|rows| rows.len() > 1)) {
            for_each_matching(&order.comparisons, column, rows, |row| conflicts[row as usize] = true);
        }
    }
    let with_conflicts = numbering.of_row.iter_mut().zip(conflicts);
    with_conflicts.filter(|(_, conflicts)| !conflicts).for_each(|(number, _)| *number = NONE);
    numbering
}

/// Each row's component, by some number that is less than the second result.
fn components_of(keys: &[Numbering], rows: usize) -> (Vec<u32>, usize) {
    let offsets = keys
        .iter()
        .scan(0, |next, key| Some(std::mem::replace(next, *next + key.count as u32)))
        .collect_vec();
    let groups = |row: usize| {
        let numbers = keys.iter().map(move |key| key.of_row[row]).zip(&offsets);
        numbers.filter(|(number, _)| *number != NONE).map(|(number, offset)| number + offset)
    };
    let count = keys.iter().map(|key| key.count).sum();
    let mut linked = Partition::new(count);
    (0..rows).for_each(|row| linked.unite_all(groups(row)));
    ((0..rows).map(|row| groups(row).next().map_or(NONE, |group| linked.root(group))).collect(), count)
}

/// The rows of each component. Both are in the order of their facts, however the rows came.
fn arranged(component_of: &[u32], count: usize, facts: &[Fact]) -> Lists {
    let in_conflict = (0..facts.len() as u32).filter(|&row| component_of[row as usize] != NONE);
    let mut numbers = vec![NONE; count];
    if facts.is_sorted() {
        return by_first_row(in_conflict, component_of, &mut numbers);
    }
    let mut rows = in_conflict.collect_vec();
    rows.sort_by_key(|&row| facts[row as usize]);
    by_first_row(rows.iter().copied(), component_of, &mut numbers)
}

fn by_first_row(rows: impl Iterator<Item = u32> + Clone, component_of: &[u32], numbers: &mut [u32]) -> Lists {
    let mut count = 0;
    for row in rows.clone() {
        let number = &mut numbers[component_of[row as usize] as usize];
        if *number == NONE {
            (*number, count) = (count, count + 1);
        }
    }
    Lists::grouping(count as usize, rows.map(|row| (numbers[component_of[row as usize] as usize], row)))
}

fn gathered<T: Copy>(values: &[T], rows: &[u32]) -> Vec<T> {
    rows.iter().map(|&row| values[row as usize]).collect()
}

/// Numbers the groups from 0 in each component, and returns how many each has.
fn renumber(keys: &mut [Numbering], components: &Lists) -> Vec<u32> {
    let mut counts = vec![0; components.len()];
    for key in keys {
        key.of_row = gathered(&key.of_row, components.items());
        let (mut numbers, mut groups) = (vec![NONE; key.count], key.of_row.iter_mut());
        for (rows, count) in components.iter().zip(&mut counts) {
            for group in groups.by_ref().take(rows.len()).filter(|group| **group != NONE) {
                let number = &mut numbers[*group as usize];
                if *number == NONE {
                    (*number, *count) = (*count, *count + 1);
                }
                *group = *number;
            }
        }
    }
    counts
}

impl Bucket {
    /// `coded` has the columns of the dependencies. Those that no check reads are kept only if they are `wanted`.
    pub fn new(dependencies: &Dependencies, mut coded: Coded, wanted: &[usize]) -> Self {
        let mut keys =
            (0..dependencies.keys.len()).map(|key| groups_of(dependencies, key, &coded)).collect_vec();
        for (at, column) in coded.columns.iter_mut().enumerate() {
            let is_checked = dependencies.checks.iter().any(|check| check.column == at)
                || dependencies.ordered_columns().contains(&at);
            if !wanted.contains(&at) && !is_checked {
                *column = Vec::new();
            }
        }
        let components = match &keys[..] {
            [only] => arranged(&only.of_row, only.count, &coded.facts),
            several => {
                let (component_of, count) = components_of(several, coded.facts.len());
                arranged(&component_of, count, &coded.facts)
            }
        };
        let counts = renumber(&mut keys, &components);
        let rows = components.items();
        let starts =
            components.iter().scan(0, |next, rows| Some(std::mem::replace(next, *next + rows.len() as u32)));
        let mut places = vec![0; keys.len()];
        let checks = dependencies.checks.iter().map(|&check| {
            places[check.key] += 1;
            (check, places[check.key] - 1)
        });
        let gather = |column: Vec<Code>| if column.is_empty() { column } else { gathered(&column, rows) };
        Self {
            facts: gathered(&coded.facts, rows),
            columns: coded.columns.into_iter().map(gather).collect(),
            keys: keys.into_iter().map(|key| key.of_row).collect(),
            components: starts.zip(counts).chain([(rows.len() as u32, 0)]).collect(),
            checks: checks.collect(),
            orders: dependencies.orders.clone(),
            width: places.into_iter().max().unwrap_or(0),
        }
    }
}
