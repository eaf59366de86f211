//! How many preferences the rules of a group state, keep and drop.

use itertools::Itertools;
use smallvec::SmallVec;

use super::Matrix;
use super::bits::Bits;
use super::graph::transposed;
use crate::reason::groups::NULL;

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

/// Sets that share no row.
#[derive(Default)]
struct Union(SmallVec<[Bits; 2]>);

impl Union {
    /// Adds so many rows. Returns those that are new, and their number.
    fn add(&mut self, mut rows: Bits, count: u64) -> (&Bits, u64) {
        self.0.iter().for_each(|earlier| rows -= earlier);
        let count = if self.0.is_empty() { count } else { rows.count() };
        self.0.push(rows);
        (&self.0[self.0.len() - 1], count)
    }
}

impl Matrix<'_> {
    pub fn tally(&self) -> Tally {
        self.tally_by_sorting().unwrap_or_else(|| self.tally_by_bits())
    }

    /// One score orders all the conflicts among the rows that have it, but those among rows that have the same.
    fn tally_by_sorting(&self) -> Option<Tally> {
        let component = self.component;
        let only = self.rules.iter().at_most_one().ok().filter(|_| component.counts_by_sorting())?;
        let score = match only {
            Some(own) => Some((own.rule.rule, component.column(own.rule.score()?))),
            None => None,
        };
        let mut rows = component.rows().collect_vec();
        let conflicts = component.conflicts_among(&rows);
        let Some((rule, codes)) = score else { return Some(Tally { conflicts, ..Tally::default() }) };
        rows.retain(|&row| codes[row as usize] != NULL);
        let scored = if rows.len() == self.size() { conflicts } else { component.conflicts_among(&rows) };
        rows.sort_unstable_by_key(|&row| codes[row as usize]);
        let tied = rows.chunk_by(|&one, &other| codes[one as usize] == codes[other as usize]);
        let fired = scored
            - tied.filter(|tied| tied.len() > 1).map(|tied| component.conflicts_among(tied)).sum::<u64>();
        let (kept, dropped) = if self.counting == 1 { (fired, 0) } else { (0, fired) };
        let rules = vec![(rule, RuleTally { fired, decided: kept, dropped })];
        Some(Tally { conflicts, rules, stated: fired, kept, dropped })
    }

    fn tally_by_bits(&self) -> Tally {
        let rules = self.rules.iter().map(|own| (own.rule.rule, RuleTally::default())).collect();
        let mut tally = Tally { rules, ..Tally::default() };
        let distinct: u64 = self.component.rows().map(|row| self.tally_row(row, &mut tally)).sum();
        let kept = tally.rules.iter().map(|(_, own)| own.decided).sum();
        Tally { conflicts: tally.conflicts / 2, kept, dropped: distinct - kept, ..tally }
    }

    /// Adds the pairs in which this row is the worse one, and returns how many rows some rule prefers to it.
    /// A count is a pass over the bits, so none is made that another implies.
    fn tally_row(&self, row: u32, tally: &mut Tally) -> u64 {
        let rivals = self.rivals(row);
        tally.conflicts += rivals.count();
        // With no cycle, a pair is kept exactly if a rule that counts states it, and those come first.
        let kept = (self.resolved.is_some() || self.counting < self.rules.len()).then(|| self.above(row));
        let (mut earlier, mut distinct, mut totals) = (Union::default(), 0, tally.rules.iter_mut());
        for level in self.rules.chunk_by(|one, other| one.rule.level == other.rule.level) {
            let mut of_level = Union::default();
            for (rule, (_, total)) in level.iter().zip(&mut totals) {
                let Some(fired) = rule.above(row, &rivals) else { continue };
                let count = fired.count();
                total.fired += count;
                total.dropped += kept.as_ref().map_or(0, |kept| count - fired.count_in(kept));
                tally.stated += if level.len() == 1 { count } else { of_level.add(fired.clone(), count).1 };
                let (first, count) = earlier.add(fired, count);
                total.decided += kept.as_ref().map_or(count, |kept| first.count_in(kept));
                distinct += count;
            }
        }
        distinct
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
