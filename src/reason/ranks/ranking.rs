//! The order that scores put on the rows of a component.

use std::cmp::Ordering;

use itertools::Itertools;
use smallvec::SmallVec;

use crate::plan::ScoreRule;
use crate::reason::groups::{Code, Component, NULL, SEVERAL};

/// One rule's scores in one component.
#[derive(Clone, Copy)]
pub struct Scores<'a> {
    pub rule: &'a ScoreRule,
    pub codes: &'a [Code],
}

impl<'a> Scores<'a> {
    pub fn of(rule: &'a ScoreRule, component: Component<'a>) -> Self {
        Self { rule, codes: component.column(rule.column) }
    }

    /// The higher wins.
    #[inline]
    pub fn at(&self, row: u32) -> u64 {
        if self.rule.higher_wins { self.codes[row as usize] } else { !self.codes[row as usize] }
    }

    /// Whether the rule may fire on some two rows.
    pub fn may_fire(&self) -> bool {
        let mut known = self.codes.iter().filter(|&&code| code != NULL);
        known.next().is_some_and(|&first| first == SEVERAL || known.any(|&code| code != first))
    }

    pub fn prefers(&self, better: u32, worse: u32) -> bool {
        [better, worse].iter().all(|&row| self.codes[row as usize] != NULL)
            && self.at(better) > self.at(worse)
    }
}

pub fn compare(scores: &[Scores], one: u32, other: u32) -> Ordering {
    let mut orders = scores.iter().map(|scores| scores.at(one).cmp(&scores.at(other)));
    orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}

/// A component whose priority is: of two rows that conflict, the one with the better scores, level by level.
pub struct Ranking<'a> {
    pub component: Component<'a>,
    /// Of the rules that may fire here, the first level first.
    pub scores: SmallVec<[Scores<'a>; 4]>,
    /// So many of them count. The others are dropped whole, as `--cycles up` stopped before them.
    pub kept: usize,
}

impl<'a> Ranking<'a> {
    /// Rules from the level `stop` on are dropped.
    pub fn new(component: Component<'a>, rules: &'a [ScoreRule], stop: Option<i32>) -> Self {
        let scores: SmallVec<_> =
            rules.iter().map(|rule| Scores::of(rule, component)).filter(Scores::may_fire).collect();
        let kept = scores
            .iter()
            .take_while(|scores: &&Scores| stop.is_none_or(|stop| scores.rule.level < stop))
            .count();
        Self { component, scores, kept }
    }

    /// A number for each row that orders them as the kept rules do. None is `u64::MAX`.
    pub fn ranks(&self) -> Vec<u64> {
        let (scores, rows) = (&self.scores[..self.kept], self.component.rows());
        if let [only] = scores {
            return rows.map(|row| only.at(row)).collect();
        }
        // As digits of one number, while they fit.
        let (mut ranks, mut room) = (vec![0; rows.len()], u64::MAX);
        for own in scores {
            let (least, most) =
                rows.clone().map(|row| own.at(row)).minmax().into_option().unwrap_or_default();
            let base = most - least + 1;
            if base > room {
                return self.ranks_by_sorting();
            }
            room /= base;
            ranks.iter_mut().zip(0..).for_each(|(rank, row)| *rank = *rank * base + (own.at(row) - least));
        }
        ranks
    }

    fn ranks_by_sorting(&self) -> Vec<u64> {
        let order = |one: &u32, other: &u32| compare(&self.scores[..self.kept], *one, *other);
        let rows = self.component.rows().sorted_unstable_by(order).collect_vec();
        let mut ranks = vec![0; rows.len()];
        for (tied, rank) in rows.chunk_by(|one, other| order(one, other).is_eq()).zip(0..) {
            tied.iter().for_each(|&row| ranks[row as usize] = rank);
        }
        ranks
    }
}
