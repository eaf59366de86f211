//! The fewest changes by which one row agrees with those kept so far.
//!
//! A change gives a cell on the right of a broken `fd` its group's value. The first may instead be a *move*: a cell on the left
//! takes the value of a group that has the row's value on the right. If two sets of changes are equally small, neither is made,
//! since the data does not say which cell is wrong.

use itertools::Itertools;

use super::kept::{Breach, Kept};
use super::rows::{Change, Draft, Row};

const MOST_CHANGES: usize = 4;
/// A row that could move to more groups is not searched to the end, and stays out.
const MOST_MOVES: usize = 10_000;

pub enum Outcome {
    Mended(Draft),
    Ambiguous,
    Unmendable,
}

/// A search for drafts with no breach and at most so many changes. It stops at the second.
struct Search<'a> {
    kept: &'a Kept<'a>,
    most: usize,
    /// Since the last start. Changes in another order lead to the same drafts.
    seen: Vec<Draft>,
    found: Vec<Draft>,
}

/// A later change may have taken the row out of the group that an earlier one agreed with. Another group must then have that value.
fn justified(kept: &Kept, draft: &Draft) -> Option<Draft> {
    let rows = kept.rows;
    let group = |check: usize| kept.group(draft, rows.checks[check].key);
    let changes = draft.changes.iter().map(|&own| {
        if group(own.check) == Some(own.group) { Some(own) } else { kept.supports(draft, own.column).next() }
    });
    Some(Draft { row: draft.row, changes: changes.collect::<Option<_>>()? })
        .filter(|own| rows.are_alike(own, draft))
}

impl Search<'_> {
    fn start(&mut self, draft: Draft) {
        self.seen.clear();
        self.extend(draft);
    }

    fn extend(&mut self, draft: Draft) {
        let (kept, rows) = (self.kept, self.kept.rows);
        if self.found.len() > 1 || self.seen.iter().any(|known| rows.are_alike(known, &draft)) {
            return;
        }
        let breaches = kept.breaches(&draft);
        if breaches.is_empty() {
            let is_new = |draft: &Draft| !self.found.iter().any(|known| rows.are_alike(known, draft));
            self.found.extend(justified(kept, &draft).filter(is_new));
        } else if draft.changes.len() < self.most {
            for Breach { check, group } in breaches {
                if let Some(change) = kept.change(&draft, rows.checks[check].right, check, group) {
                    self.extend(draft.with(change));
                }
            }
            self.seen.push(draft);
        }
    }
}

/// How many changes it takes at least if one is to `column`: breaches with no column in common need one each.
fn least_changes(kept: &Kept, breaches: &[Breach], column: usize) -> usize {
    let (mut taken, mut count) = (vec![column], 1);
    for columns in breaches.iter().map(|breach| kept.rows.columns_of(breach.check)) {
        if columns.clone().all(|own| !taken.contains(&own)) {
            taken.extend(columns);
            count += 1;
        }
    }
    count
}

/// Lists with every group to which the row can move by this place of a key, with at most `most` changes in all.
fn destinations<'a>(
    kept: &'a Kept,
    (row, broken): (&Draft, &[usize]),
    place: usize,
    most: usize,
) -> Vec<&'a [u32]> {
    let (rows, list) = (kept.rows, |check: usize| kept.destinations(row, check, place));
    let of_broken = broken.iter().filter_map(|&check| list(check)).collect_vec();
    // The move leaves fewer than `most` changes, so the group has the row's value in one of any `most` columns.
    let on_key = rows.checks.iter().positions(|own| own.key == rows.checks[broken[0]].key);
    let complete = on_key.filter(|&check| kept.is_complete(check));
    let in_columns = complete.unique_by(|&check| rows.readings[rows.checks[check].right].column);
    let rarest = in_columns.filter_map(list).k_smallest_by_key(most, |groups| groups.len()).collect_vec();
    let size = |lists: &[&[u32]]| lists.iter().map(|groups| groups.len()).sum::<usize>();
    if rarest.len() == most && size(&rarest) < size(&of_broken) { rarest } else { of_broken }
}

/// The moves after which the row may come to agree with at most `most` changes in all.
fn moves<'a>(
    kept: &'a Kept,
    row: &'a Draft,
    breaches: &'a [Breach],
    most: usize,
) -> impl Iterator<Item = Option<Change>> + 'a {
    let rows = kept.rows;
    let places = rows.keys.iter().enumerate().flat_map(|(key, own)| {
        own.left.iter().enumerate().map(move |(place, &reading)| (key, place, reading))
    });
    places.flat_map(move |(key, place, reading)| {
        let on_key = breaches.iter().map(|own| own.check).filter(|&check| rows.checks[check].key == key);
        let broken = on_key.filter(|&check| rows.checks[check].is_fd).collect_vec();
        let may_help = !broken.is_empty()
            && rows.readings[reading].column.is_some_and(|own| least_changes(kept, breaches, own) <= most);
        let lists = if may_help { destinations(kept, (row, &broken), place, most) } else { Vec::new() };
        lists.into_iter().flatten().map(move |&group| {
            let &check = broken.iter().find(|&&check| kept.value(check, group) == rows.value(row, check))?;
            kept.change(row, reading, check, group)
        })
    })
}

pub fn mend(kept: &Kept, row: Row) -> Outcome {
    let row = Draft::of(row);
    let breaches = kept.breaches(&row);
    // A delete that wins takes its key with it.
    let is_final = |own: &Breach| kept.holder(own.check, own.group).is_some_and(|own| kept.is_gone(own.row));
    if !breaches.iter().any(|own| kept.rows.checks[own.check].is_fd) || breaches.iter().any(is_final) {
        return Outcome::Unmendable;
    }
    for most in 1..=MOST_CHANGES {
        let mut search = Search { kept, most, seen: Vec::new(), found: Vec::new() };
        search.start(row.clone());
        for (tried, change) in moves(kept, &row, &breaches, most).enumerate() {
            if search.found.len() > 1 || tried == MOST_MOVES {
                return Outcome::Ambiguous;
            }
            change.into_iter().for_each(|change| search.start(row.with(change)));
        }
        match search.found.into_iter().at_most_one() {
            Ok(None) => {}
            Ok(Some(only)) => return Outcome::Mended(only),
            Err(_) => return Outcome::Ambiguous,
        }
    }
    Outcome::Unmendable
}

/// The checks under which a row has a NULL that may be filled.
pub fn gaps<'a>(kept: &'a Kept, draft: &'a Draft) -> impl Iterator<Item = usize> + 'a {
    let rows = kept.rows;
    let fillable = rows.checks.iter().positions(|own| own.is_fd && rows.readings[own.right].is_plain);
    fillable.filter(|&check| rows.value(draft, check).is_none())
}

/// A kept row with one more NULL filled, if that breaks nothing.
pub fn fill(kept: &Kept, draft: &Draft) -> Option<Draft> {
    let rows = kept.rows;
    gaps(kept, draft).find_map(|check| {
        let group = kept.group(draft, rows.checks[check].key)?;
        let change = kept.change(draft, rows.checks[check].right, check, group)?;
        let filled = draft.with(Change { is_fill: true, ..change });
        // Others may agree with the row as it was, so it must keep the places that it has.
        let keeps_its_place = |check: usize| {
            let place = |own| rows.key_value(own, rows.checks[check].key).zip(rows.value(own, check));
            place(draft).is_none_or(|before| Some(before) == place(&filled))
        };
        ((0..rows.checks.len()).all(keeps_its_place) && kept.breaches(&filled).is_empty()).then_some(filled)
    })
}
