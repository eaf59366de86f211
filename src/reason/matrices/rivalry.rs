//! Who conflicts with whom in one group.

use itertools::Itertools;

use super::bits::Bits;
use super::sorted::Sorted;
use crate::base::Lists;
use crate::logic::compile::Comparison;
use crate::reason::groups::{Code, Component, NULL, SEVERAL, merge};
use crate::values::Operator;

/// A sorted column of the rivals by its place, and how it compares with a column of the row itself.
type Test<'a> = (usize, Operator, &'a [Code]);

pub struct Rivalry<'a> {
    rows: usize,
    sorted: Vec<Sorted<'a>>,
    /// A rival passes all the tests of one of these. There are none if every two rows conflict.
    ways: Vec<Vec<Test<'a>>>,
    /// If two rows conflict unless they are alike, those that are alike. Each class ascends, and so do their first rows.
    pub classes: Option<Lists>,
}

fn contested(component: Component<'_>) -> Vec<&[Code]> {
    let checks = component.checks().filter(|&check| component.place(check, 0).is_some());
    let columns = checks.map(|check| component.check(check).column).sorted_unstable().dedup();
    let is_contested = |codes: &&[Code]| {
        let mut seen = NULL;
        codes.iter().filter(|&&code| code != NULL).any(|&code| {
            merge(&mut seen, code);
            seen == SEVERAL
        })
    };
    columns.map(|column| component.column(column)).filter(is_contested).collect()
}

fn classes(rows: u32, contested: &[&[Code]]) -> Option<Lists> {
    // As under `unique`, which checks the facts themselves.
    if contested.iter().any(|codes| codes[0] != NULL && codes.is_sorted_by(|one, next| one < next)) {
        return Some(Lists::grouping(rows as usize, (0..rows).map(|row| (row, row))));
    }
    let (complete, gappy): (Vec<&[Code]>, Vec<&[Code]>) =
        contested.iter().partition(|codes| !codes.contains(&NULL));
    let compare = |columns: &[&[Code]], one: u32, other: u32| {
        let mut orders = columns.iter().map(|codes| codes[one as usize].cmp(&codes[other as usize]));
        orders.find(|order| order.is_ne()).unwrap_or(std::cmp::Ordering::Equal)
    };
    let sorted = (0..rows).sorted_by(|&one, &other| compare(&complete, one, other)).collect_vec();
    let mut sets = sorted.chunk_by(|&one, &other| compare(&complete, one, other).is_eq()).collect_vec();
    if !sets.iter().all(|set| set[1..].iter().all(|&row| compare(&gappy, row, set[0]).is_eq())) {
        return None;
    }
    sets.sort_unstable_by_key(|set| set[0]);
    let mut classes = Lists::default();
    sets.into_iter().for_each(|set| classes.push(set.iter().copied()));
    Some(classes)
}

impl<'a> Rivalry<'a> {
    pub fn new(component: Component<'a>) -> Self {
        let (rows, mut contested) = (component.rows(), contested(component));
        let has_orders = component.has_orders();
        let classes =
            classes(rows.end, &contested).filter(|classes| !has_orders || classes.len() == rows.len());
        if let Some(classes) = &classes {
            contested.retain(|codes| classes.len() < rows.len() && !codes.contains(&NULL));
        }
        let mut sorted: Vec<Sorted> = Vec::new();
        let mut test = |own: &'a [Code], operator, others: &'a [Code]| {
            let known = sorted.iter().position(|known| std::ptr::eq(known.codes, own));
            sorted.extend(known.is_none().then(|| Sorted::new(own)));
            (known.unwrap_or(sorted.len() - 1), operator, others)
        };
        let mut ways =
            contested.into_iter().map(|codes| vec![test(codes, Operator::NotEqual, codes)]).collect_vec();
        for (order, is_mirrored) in
            component.orders().filter(|_| classes.is_none()).flat_map(|own| [(own, false), (own, true)])
        {
            let tests = order.comparisons.iter().map(|&Comparison { columns, operator }| {
                let [left, right] = columns.map(|column| component.column(column));
                if is_mirrored { test(right, operator.mirrored(), left) } else { test(left, operator, right) }
            });
            ways.push(tests.collect());
        }
        Self { rows: rows.len(), sorted, ways, classes }
    }

    #[inline]
    pub fn rivals(&self, row: u32) -> Bits {
        if self.ways.is_empty() {
            let mut all = Bits::all(self.rows);
            all.remove(row);
            return all;
        }
        let passing =
            |&(at, operator, codes): &Test| self.sorted[at].rows_where(operator, codes[row as usize]);
        let mut rivals = Bits::none(self.rows);
        for tests in
            self.ways.iter().filter(|tests| tests.iter().all(|(_, _, codes)| codes[row as usize] != NULL))
        {
            let mut own = passing(&tests[0]);
            tests[1..].iter().for_each(|test| own &= &passing(test));
            rivals |= &own;
        }
        rivals
    }
}
