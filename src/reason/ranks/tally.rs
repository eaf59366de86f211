//! How many preferences the scores of a component state, keep and drop, by sorting and counting inversions.

use itertools::Itertools;

use super::ranking::{Ranking, Scores, compare};
use crate::reason::groups::pairs_of;
use crate::reason::matrices::{RuleTally, Tally};

/// The totals of a sum: first three for all rules, then three for each.
const STATED: usize = 0;
const DROPPED: usize = 1;
const CONFLICTS: usize = 2;
const fn of_rule(at: usize) -> [usize; 3] {
    [3 + 3 * at, 4 + 3 * at, 5 + 3 * at]
}

/// The pairs that tie, among rows that are sorted by these scores.
fn ties_in_order(scores: &[Scores], rows: &[u32]) -> i64 {
    rows.chunk_by(|&one, &other| compare(scores, one, other).is_eq()).map(|tied| pairs_of(tied.len())).sum()
}

fn ties(scores: &[Scores], rows: &[u32]) -> i64 {
    let rows =
        rows.iter().copied().sorted_unstable_by(|&one, &other| compare(scores, one, other)).collect_vec();
    ties_in_order(scores, &rows)
}

/// Sorts the values, and returns how many pairs were out of order.
fn inversions(values: &mut [u64]) -> i64 {
    if values.len() <= 64 {
        let before = |at: usize| values[..at].iter().filter(|&&earlier| earlier > values[at]).count() as i64;
        let count = (1..values.len()).map(before).sum();
        values.sort_unstable();
        return count;
    }
    let (left, right) = values.split_at_mut(values.len() / 2);
    let (mut count, mut passed) = (inversions(left) + inversions(right), 0);
    for &value in &*right {
        passed += left[passed..].iter().take_while(|&&earlier| earlier <= value).count();
        count += (left.len() - passed) as i64;
    }
    // The stable sort merges the two runs in linear time.
    values.sort();
    count
}

/// The pairs of one row from `high` and one from `low` in which the first is at least as good by every score.
fn dominations(scores: &[Scores], high: &mut [u32], low: &mut [u32]) -> i64 {
    let Some((first, rest)) = scores.split_first() else { return (high.len() * low.len()) as i64 };
    if high.len() * low.len() <= 256 {
        let dominates =
            |&(&one, &other): &(&u32, &u32)| scores.iter().all(|own| own.at(one) >= own.at(other));
        return high.iter().cartesian_product(&*low).filter(dominates).count() as i64;
    }
    let range =
        |rows: &[u32]| rows.iter().map(|&row| first.at(row)).minmax().into_option().unwrap_or_default();
    let ((high_least, high_most), (low_least, low_most)) = (range(high), range(low));
    if high_least >= low_most {
        return dominations(rest, high, low);
    }
    let middle = high_least.min(low_least).midpoint(high_most.max(low_most));
    let [(high_up, high_down), (low_up, low_down)] = [high, low].map(|rows| {
        let above = itertools::partition(&mut *rows, |&row| first.at(row) > middle);
        rows.split_at_mut(above)
    });
    dominations(scores, high_up, low_up)
        + dominations(scores, high_down, low_down)
        + dominations(rest, high_up, low_down)
}

impl Ranking<'_> {
    /// Adds what all the pairs of `rows` would count for if they conflicted.
    fn add_pairs(&self, rows: &mut [u32], sign: i64, totals: &mut [i64]) {
        let (scores, all) = (&self.scores[..], pairs_of(rows.len()));
        match scores {
            [only] => rows.sort_unstable_by_key(|&row| only.at(row)),
            _ => rows.sort_unstable_by(|&one, &other| compare(scores, one, other)),
        }
        let mut add = |total: usize, pairs: i64| totals[total] += sign * pairs;
        let (mut tied_before, mut opposed) = (all, 0);
        for (at, own) in scores.iter().enumerate() {
            let [fired, decided, dropped] = of_rule(at);
            let tied = ties_in_order(&scores[..=at], rows);
            let mut tied_alone = tied;
            if at > 0 {
                // What it says against the order of the rows, an earlier rule has decided the other way.
                let mut values = rows.iter().map(|&row| own.at(row)).collect_vec();
                opposed = inversions(&mut values);
                tied_alone = values.chunk_by(u64::eq).map(|same| pairs_of(same.len())).sum();
                add(dropped, opposed);
            }
            add(fired, all - tied_alone);
            if scores.iter().filter(|other| other.rule.level == own.rule.level).count() == 1 {
                add(STATED, all - tied_alone);
            }
            if at < self.kept {
                add(decided, tied_before - tied);
            } else {
                let kept = &scores[..self.kept];
                add(dropped, ties_in_order(kept, rows) - ties(&[kept, &[*own]].concat(), rows));
                add(DROPPED, tied_before - tied);
            }
            tied_before = tied;
        }
        for level in
            scores.chunk_by(|one, other| one.rule.level == other.rule.level).filter(|level| level.len() > 1)
        {
            add(STATED, all - ties(level, rows));
        }
        if scores.len() > 2 {
            // Each row dominates itself, and rows that tie dominate each other.
            let unopposed = dominations(scores, &mut rows.to_vec(), rows) - rows.len() as i64 - tied_before;
            opposed = all - unopposed;
        }
        add(DROPPED, opposed);
        add(CONFLICTS, all);
    }

    /// Exact where no two rules of one level contradict each other, and no rules at all if some are dropped whole.
    /// In any case, a rule drops nothing exactly if it contradicts no earlier one.
    pub fn tally(&self) -> Tally {
        let count = self.scores.len();
        let totals = self
            .component
            .sum_over_conflicts(of_rule(count)[0], |rows, sign, totals| self.add_pairs(rows, sign, totals));
        let rule = |at: usize| {
            let [fired, decided, dropped] = of_rule(at).map(|total| totals[total] as u64);
            (self.scores[at].rule.rule, RuleTally { fired, decided, dropped })
        };
        let rules = (0..count).map(rule).collect_vec();
        let kept = rules.iter().map(|(_, rule)| rule.decided).sum();
        Tally {
            conflicts: totals[CONFLICTS] as u64,
            rules,
            stated: totals[STATED] as u64,
            kept,
            dropped: totals[DROPPED] as u64,
        }
    }
}
