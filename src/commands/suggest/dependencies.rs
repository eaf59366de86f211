//! The dependencies that nearly hold, with one or two columns on the left, and without those that the others imply.

use arrow::array::AsArray;
use arrow::datatypes::UInt64Type;
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::evidence::{Evidence, Hash, Tally};
use super::keys::Shape;
use super::line::{Line, percent};
use super::table::{Table, joint};
use crate::base::{Progress, Result, counted};
use crate::engines::Database;
use crate::engines::sql::template;
use crate::load::table_of;

/// The most error, by the number of columns on the left.
const MOST_ERROR: [f64; 2] = [0.1, 0.05];
/// The same among the claims of sources, who are expected to disagree.
const MOST_ERROR_OF_CLAIMS: f64 = 0.9;
/// Pairs are tried among so many columns with the fewest values.
const MOST_PAIRED: usize = 24;

#[derive(Clone)]
struct Candidate {
    left: Vec<usize>,
    right: usize,
    most_error: f64,
    evidence: Evidence,
}

/// How often neighbours differ in a column.
fn differing(table: &Table, neighbours: impl Iterator<Item = (u32, u32)>, column: usize) -> f64 {
    let cells = neighbours.map(|(one, other)| (table.cell(column, one), table.cell(column, other)));
    let known = cells.filter(|&(one, other)| one != 0 && other != 0);
    let (differing, all) =
        known.fold((0, 0), |(differing, all), (one, other)| (differing + u32::from(one != other), all + 1));
    f64::from(differing) / f64::from(all.max(1))
}

/// Whether two columns do ten times as well as each alone, on the same rows.
fn needs_both(table: &Table, rows: &[(Hash, u32)], found: &Candidate) -> bool {
    found.left.iter().all(|&alone| {
        let error =
            table.evidence(rows.iter().map(|&(_, row)| (table.cell(alone, row), row)), found.right).error;
        error > 0.0 && 10.0 * found.evidence.error <= error
    })
}

fn with_left(
    (table, shape): (&Table, &Shape),
    left: &[usize],
    most_error: f64,
    is_known: impl Fn(usize) -> bool,
) -> Vec<Candidate> {
    let mut rows = table.rows(left).sorted_unstable().collect_vec();
    // The versions of one thing agree in most columns, which says nothing of other things.
    if let Some(key) = shape.key.as_ref().filter(|key| key.removes_rows()) {
        let mut seen = FxHashSet::default();
        rows.retain(|&(_, row)| table.cell(key.column, row) == 0 || seen.insert(table.cell(key.column, row)));
    }
    let neighbours =
        rows.array_windows().filter(|[one, other]| one.0 == other.0).map(|[one, other]| (one.1, other.1));
    let (neighbours, any) =
        (neighbours.collect_vec(), table.rows(left).map(|(_, row)| row).take(2000).collect_vec());
    // Neighbours in a group tell the error roughly, for far less. Typing errors add to it here.
    let is_promising = |right: usize| {
        let overall = differing(table, any.iter().copied().tuple_windows(), right);
        differing(table, neighbours.iter().copied(), right)
            <= (most_error + 0.2) * overall + 0.2 * (1.0 - overall)
    };
    let rights =
        table.columns.iter().copied().filter(|right| !left.contains(right) && table.values(*right) > 1);
    let rights = rights
        .filter(|&right| 50 * neighbours.len() >= rows.len() / 2 && !is_known(right) && is_promising(right));
    let candidates = rights.map(|right| Candidate {
        left: left.into(),
        right,
        most_error,
        evidence: table.evidence(rows.iter().copied(), right),
    });
    candidates
        .filter(|own| own.evidence.shows(most_error) && (left.len() == 1 || needs_both(table, &rows, own)))
        .collect()
}

fn search(table: &Table, shape: &Shape) -> Vec<Candidate> {
    if let Some(claimed) = shape.claimed {
        return with_left((table, shape), &[claimed], MOST_ERROR_OF_CLAIMS, |right| {
            Some(right) == shape.source
        });
    }
    // The key determines every column.
    let is_key = |at: usize| shape.key.as_ref().is_some_and(|key| key.column == at);
    let lefts = table.columns.iter().copied().filter(|&at| !is_key(at) && table.values(at) > 1).collect_vec();
    let singles: Vec<_> = lefts
        .par_iter()
        .flat_map_iter(|&left| with_left((table, shape), &[left], MOST_ERROR[0], is_key))
        .collect();
    let paired = lefts.iter().copied().k_smallest_by_key(MOST_PAIRED, |&at| (table.values(at), at)).sorted();
    let pairs = paired.array_combinations::<2>().collect_vec();
    let of_pairs = pairs.par_iter().flat_map_iter(|pair| {
        let is_known = |right| {
            is_key(right) || singles.iter().any(|own| own.right == right && pair.contains(&own.left[0]))
        };
        with_left((table, shape), pair, MOST_ERROR[1], is_known)
    });
    singles.iter().cloned().chain(of_pairs.collect::<Vec<_>>()).collect()
}

fn is_implied(candidate: &Candidate, others: &[&Candidate]) -> bool {
    let mut known = candidate.left.clone();
    while let Some(next) =
        others.iter().find(|own| !known.contains(&own.right) && own.left.iter().all(|at| known.contains(at)))
    {
        known.push(next.right);
    }
    known.contains(&candidate.right)
}

/// The indices of those that stay. Pairs go first, and then the weakest. Of two left sides that are as good, the one with more values has more typing errors.
fn cover(table: &Table, candidates: &[Candidate]) -> Vec<usize> {
    let weakness = |Candidate { left, evidence, .. }: &Candidate| {
        (left.len(), (200.0 * evidence.error) as u32, left.iter().map(|&at| table.values(at)).sum::<u64>())
    };
    let mut kept = (0..candidates.len()).collect_vec();
    for at in (0..candidates.len()).sorted_by_key(|&at| weakness(&candidates[at])).rev() {
        let others = kept.iter().filter(|&&own| own != at).map(|&own| &candidates[own]).collect_vec();
        if is_implied(&candidates[at], &others) {
            kept.retain(|&own| own != at);
        }
    }
    kept
}

/// The evidence of all rows for some columns on the right.
fn verify(database: &Database, table: &Table, left: &[usize], rights: &[usize]) -> Result<Vec<Evidence>> {
    let hashes = left.iter().chain(rights).map(|&at| table.hash(at)).join(", ");
    let mut tallies = vec![Vec::new(); rights.len()];
    for batch in database.stream(&template!("suggest/tallies", hashes, table = table_of(table.id)))? {
        let batch = batch?;
        let columns =
            batch.columns().iter().map(|own| own.as_primitive::<UInt64Type>().values()).collect_vec();
        for row in 0..batch.num_rows() {
            let (rows, key) = (columns[0][row], joint(columns[1..=left.len()].iter().map(|own| own[row])));
            for (tallies, right) in
                tallies.iter_mut().zip(columns[left.len() + 1..].iter().map(|own| own[row]))
            {
                tallies.extend((key != 0 && right != 0).then_some(Tally { left: key, right, rows }));
            }
        }
    }
    Ok(tallies.into_par_iter().map(Evidence::of).collect())
}

fn line(table: &Table, Candidate { left, right, .. }: &Candidate, evidence: Evidence) -> Line {
    let left = left.iter().map(|&at| table.written_column(at)).join(", ");
    let Evidence { groups, rows, outvoted, .. } = evidence;
    let (share, groups) = (percent((rows - outvoted) as f64, rows as f64), counted(groups, "group"));
    Line::new(
        format!("fd {}({left} -> {}).", table.written_name(), table.written_column(*right)),
        format!("{share} of the rows agree, in {groups}; removes {}", counted(outvoted, "row")),
    )
}

pub fn find(database: &Database, table: &Table, shape: &Shape, progress: &Progress) -> Result<Vec<Line>> {
    let mut candidates = search(table, shape);
    let mut verified = std::collections::HashMap::new();
    // One that all the rows refute may have stood for others.
    loop {
        let kept = cover(table, &candidates).into_iter().map(|at| candidates[at].clone()).collect_vec();
        let open = kept.iter().filter(|own| !verified.contains_key(&(own.left.clone(), own.right)));
        let open = open.map(|own| (own.left.clone(), own.right)).into_group_map();
        if open.is_empty() {
            let in_order = kept.iter().sorted_by_key(|own| (own.left.len(), &own.left, own.right));
            return Ok(in_order
                .map(|own| line(table, own, verified[&(own.left.clone(), own.right)]))
                .collect());
        }
        for (left, rights) in open {
            progress.say(&format!(
                "checking what {} determines",
                left.iter().map(|&at| &table.column(at).name).join(", ")
            ));
            let evidence = verify(database, table, &left, &rights)?;
            verified.extend(rights.into_iter().map(|right| (left.clone(), right)).zip(evidence));
        }
        candidates.retain(|own| {
            verified.get(&(own.left.clone(), own.right)).is_none_or(|all| all.shows(own.most_error))
        });
    }
}
