//! How many preferences the rules of a group state, keep and drop, by counting bits.

use itertools::Itertools;

use super::Matrix;
use super::bits::Bits;
use super::graph::transposed;

/// Pairs of conflicting rows, for one rule.
#[derive(Clone, Copy, Default)]
pub struct RuleTally {
    pub fired: u64,
    /// It is the first rule to state the pair, and the pair is kept.
    pub decided: u64,
    pub dropped: u64,
}

#[derive(Default)]
pub struct Tally {
    pub conflicts: u64,
    /// For each rule that may fire, with its number.
    pub rules: Vec<(usize, RuleTally)>,
    /// Distinct triples of better, worse and level.
    pub stated: u64,
    pub kept: u64,
    pub dropped: u64,
}

impl Matrix<'_> {
    pub fn tally(&self) -> Tally {
        let rules = self.rules.iter().map(|own| (own.rule.rule, RuleTally::default())).collect();
        let (mut tally, none) = (Tally { rules, ..Tally::default() }, Bits::none(self.size()));
        for row in self.component.rows() {
            let (rivals, mut any, mut totals) = (self.rivals(row), none.clone(), tally.rules.iter_mut());
            let mut counting = 0..self.counting;
            // With no cycle, a pair is kept exactly if a rule that counts states it, and those come first.
            let mut kept = self.resolved.as_ref().map_or(&none, |kept| &kept[row as usize]).clone();
            for level in self.rules.chunk_by(|one, other| one.rule.level == other.rule.level) {
                let mut of_level = none.clone();
                for (rule, (_, total)) in level.iter().zip(&mut totals) {
                    let counts = counting.next().is_some();
                    let Some(mut fired) = rule.above(row, &rivals) else { continue };
                    if counts && self.resolved.is_none() {
                        kept |= &fired;
                    }
                    let count = fired.count();
                    total.fired += count;
                    total.dropped += count - fired.count_in(&kept);
                    of_level |= &fired;
                    fired -= &any;
                    total.decided += fired.count_in(&kept);
                    any |= &fired;
                }
                tally.stated += of_level.count();
            }
            tally.conflicts += rivals.count();
            tally.dropped += any.count();
        }
        tally.kept = tally.rules.iter().map(|(_, own)| own.decided).sum();
        Tally { conflicts: tally.conflicts / 2, dropped: tally.dropped - tally.kept, ..tally }
    }

    /// Each two rules of one level that are the first to say opposite things of some pairs, so that those are dropped, and of how many.
    pub fn cancelled(&self) -> Vec<([usize; 2], u64)> {
        if self.by_level().all(|level| level.len() == 1) || !self.may_have_cycles() {
            return Vec::new();
        }
        let (mut any, mut cancelled) = (vec![Bits::none(self.size()); self.size()], Vec::new());
        for level in self.by_level() {
            let mut firsts: Vec<(usize, Vec<Bits>)> = Vec::new();
            for rule in level {
                let mut first = self.stated(std::slice::from_ref(rule));
                for (first, any) in first.iter_mut().zip(&mut any) {
                    *first -= any;
                    *any |= first;
                }
                if !firsts.is_empty() {
                    let reverse = transposed(&first);
                    let opposed = |own: &[Bits]| {
                        own.iter().zip(&reverse).map(|(own, reverse)| own.count_in(reverse)).sum()
                    };
                    cancelled.extend(
                        firsts.iter().map(|(earlier, own)| ([*earlier, rule.rule.rule], opposed(own))),
                    );
                }
                first.iter_mut().zip(self.resolved.iter().flatten()).for_each(|(first, kept)| *first -= kept);
                firsts.push((rule.rule.rule, first));
            }
        }
        cancelled.into_iter().filter(|(_, pairs)| *pairs > 0).collect_vec()
    }
}
