//! Who conflicts with whom in one group.

use itertools::Itertools;

use super::bits::Bits;
use super::sorted::Sorted;
use crate::base::Lists;
use crate::reason::groups::{Code, Component, NULL, SEVERAL, merge};
use crate::values::Operator;

pub struct Rivalry<'a> {
    all: Bits,
    /// The columns in which the rows disagree. There are none if every two rows conflict.
    contested: Vec<(&'a [Code], Sorted)>,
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

pub fn has_classes(component: Component) -> bool {
    classes(component.rows().end, &contested(component)).is_some()
}

impl<'a> Rivalry<'a> {
    pub fn new(component: Component<'a>) -> Self {
        let (rows, mut contested) = (component.rows(), contested(component));
        let classes = classes(rows.end, &contested);
        if let Some(classes) = &classes {
            contested.retain(|codes| classes.len() < rows.len() && !codes.contains(&NULL));
        }
        let contested = contested.into_iter().map(|codes| (codes, Sorted::new(codes))).collect();
        Self { all: Bits::all(rows.len()), contested, classes }
    }

    #[inline]
    pub fn rivals(&self, row: u32) -> Bits {
        let known = self.contested.iter().filter(|(codes, _)| codes[row as usize] != NULL);
        let mut differing =
            known.map(|(codes, sorted)| sorted.rows_where(Operator::NotEqual, codes[row as usize]));
        let mut rivals = differing.next().unwrap_or_else(|| self.all.clone());
        differing.for_each(|more| rivals |= &more);
        rivals.remove(row);
        rivals
    }
}
