//! The least and the greatest value of one aggregate in one group, over the repairs. All arithmetic is exact.

use std::cmp::Ordering;

use itertools::Itertools;
use num_bigint::BigInt;
use num_traits::{Signed, Zero};

use crate::base::Result;
use crate::reason::repairs::{Cost, Domains, Formula, Objective};
use crate::values::Aggregator;

/// What some matches give an aggregate: how many values, and their sum or else the rank of their extreme.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Share {
    pub count: u64,
    pub weight: BigInt,
}

/// Its denominator is positive.
#[derive(Clone, Debug)]
pub struct Ratio(pub BigInt, pub BigInt);

impl Ratio {
    fn whole(value: impl Into<BigInt>) -> Self {
        Self(value.into(), 1.into())
    }

    pub fn compare(&self, other: &Self) -> Ordering {
        (&self.0 * &other.1).cmp(&(&other.0 * &self.1))
    }

    pub fn minus(&self, other: &Self) -> Self {
        Self(&self.0 * &other.1 - &other.0 * &self.1, &self.1 * &other.1)
    }
}

#[derive(Clone, Default)]
pub struct Range {
    /// `None` if no repair gives a value.
    pub ends: Option<[Ratio; 2]>,
    /// If not, no repair lies outside, but perhaps none lies on an end.
    pub is_tight: bool,
}

/// An end of a range, and whether it is tight.
type End = (Option<Ratio>, bool);

/// The open matches of an aggregate, and the settled ones. With `is_mirrored` all weights count negated, so that only low ends are needed.
#[derive(Clone, Copy)]
pub struct Shares<'a> {
    open: &'a [Share],
    settled: &'a Share,
    is_mirrored: bool,
}

/// The first of `count` places that `is_past` is proved for, given that it then holds for all later ones. Also whether all was proved.
fn first_where(
    count: usize,
    unproved: bool,
    mut is_past: impl FnMut(usize) -> Result<Option<bool>>,
) -> Result<(usize, bool)> {
    let (mut low, mut high, mut is_proved) = (0, count, true);
    while low < high {
        let middle = (low + high) / 2;
        let verdict = is_past(middle)?;
        is_proved &= verdict.is_some();
        if verdict.unwrap_or(unproved) { high = middle } else { low = middle + 1 }
    }
    Ok((low, is_proved))
}

impl<'a> Shares<'a> {
    pub fn new(open: &'a [Share], settled: &'a Share) -> Self {
        Self { open, settled, is_mirrored: false }
    }

    fn weight(&self, share: &Share) -> BigInt {
        if self.is_mirrored { -&share.weight } else { share.weight.clone() }
    }

    fn least_sum(&self, objective: &Objective) -> Result<End> {
        let least = objective.least(|event| Cost::of(self.weight(&self.open[event]), 0))?;
        let is_tight = least.is_ok();
        Ok((
            Some(Ratio::whole(
                least.map_or_else(|bound| bound, |cost| cost.value) + self.weight(self.settled),
            )),
            is_tight,
        ))
    }

    /// Dinkelbach's method: the repair with the least sum of value minus guess has a mean below the guess, unless none has.
    fn least_mean(&self, objective: &Objective) -> Result<End> {
        let with_values = self.open.iter().chain([self.settled]).filter(|share| share.count > 0);
        let means = with_values.map(|share| Ratio(self.weight(share), share.count.into()));
        let Some((lowest, highest)) = means.minmax_by(Ratio::compare).into_option() else {
            return Ok((None, true));
        };
        // Where a repair may have no value, the first guess lies above every mean, so that any other repair costs less.
        let mut guess = match self.settled.count {
            0 => Ratio(&highest.0 + 1, highest.1),
            count => Ratio(self.weight(self.settled), count.into()),
        };
        let mut is_attained = false;
        loop {
            let factor = if self.is_mirrored { -&guess.1 } else { guess.1.clone() };
            let cost =
                |share: &Share| Cost::of(&share.weight * &factor - &guess.0 * share.count, share.count);
            let mut total = cost(self.settled);
            match objective.least(|event| cost(&self.open[event]))? {
                Ok(least) => total += &least,
                Err(bound) if self.settled.count == 0 && !is_attained && !bound.is_negative() => {
                    return Ok((None, true));
                }
                Err(bound) => {
                    let shortfall =
                        Ratio(-(bound + total.value).min(BigInt::ZERO), &guess.1 * self.settled.count.max(1));
                    let is_tight = is_attained && shortfall.0.is_zero();
                    return Ok((
                        Some(std::cmp::max_by(guess.minus(&shortfall), lowest, Ratio::compare)),
                        is_tight,
                    ));
                }
            }
            if total.count == 0 || (is_attained && total.value.is_zero()) {
                return Ok((is_attained.then_some(guess), true));
            }
            (guess, is_attained) =
                (Ratio((total.value + &guess.0 * total.count) / &guess.1, total.count.into()), true);
        }
    }

    fn both_ends(self, low_end: impl Fn(&Self) -> Result<End>) -> Result<Range> {
        let ((low, low_is_tight), (high, high_is_tight)) =
            (low_end(&self)?, low_end(&Self { is_mirrored: true, ..self })?);
        let ends = low.zip(high).map(|(low, high)| [low, Ratio(-high.0, high.1)]);
        Ok(Range { ends, is_tight: low_is_tight && high_is_tight })
    }

    /// Both ends of `min`, each by a search over the values. Only those below the settled one can matter.
    fn of_minimum(&self, domains: &Domains, formulas: &[Option<&Formula>]) -> Result<Range> {
        let settled = (self.settled.count > 0).then(|| self.weight(self.settled));
        let with_values = self.open.iter().zip(formulas).filter(|(share, _)| share.count > 0);
        let below = with_values.map(|(share, &formula)| (self.weight(share), formula));
        let (ranks, formulas): (Vec<_>, Vec<_>) =
            below.filter(|(rank, _)| settled.as_ref().is_none_or(|own| rank < own)).unzip();
        let objective = Objective::new(domains, &formulas);
        let values = ranks.iter().chain(&settled).sorted().dedup().collect_vec();
        // Whether some repair has a match that is `wanted`, and none that is `barred`.
        let has_repair = |wanted: &(dyn Fn(&BigInt) -> bool + Sync),
                          barred: &(dyn Fn(&BigInt) -> bool + Sync)| {
            let price =
                |rank: &BigInt| if barred(rank) { ranks.len() as i64 + 1 } else { -i64::from(wanted(rank)) };
            let fixed = settled.as_ref().map_or(0, price);
            Ok(match objective.least(|event| Cost::of(price(&ranks[event]), 0))? {
                Ok(least) => Some((least.value + fixed).is_negative()),
                Err(bound) => (!(bound + fixed).is_negative()).then_some(false),
            })
        };
        let reaches = |at: usize| match Some(values[at]) == settled.as_ref() {
            true => Ok(Some(true)),
            false => has_repair(&|rank| rank <= values[at], &|_| false),
        };
        let exceeds = |at: usize| match at == 0 && settled.is_some() {
            true => Ok(Some(false)),
            false => Ok(has_repair(&|_| true, &|rank| rank < values[at])?.map(|has: bool| !has)),
        };
        let ((low, low_is_tight), (beyond, high_is_tight)) =
            (first_where(values.len(), true, reaches)?, first_where(values.len(), false, exceeds)?);
        let both = values.get(low).zip(values[..beyond].last());
        let ends = both.map(|ends| <[_; 2]>::from(ends).map(|&rank| Ratio::whole(rank.clone())));
        Ok(Range { ends, is_tight: low_is_tight && high_is_tight })
    }

    /// `formulas` say when each open share counts. `objective` has those as its events, which several aggregates may share.
    pub fn range<'e>(
        self,
        function: Aggregator,
        (domains, formulas): (&Domains, &[Option<&Formula>]),
        objective: impl FnOnce() -> &'e Objective<'e>,
    ) -> Result<Range> {
        match function {
            Aggregator::Min => self.of_minimum(domains, formulas),
            Aggregator::Max => {
                let mirrored = Self { is_mirrored: true, ..self }.of_minimum(domains, formulas)?;
                Ok(Range {
                    ends: mirrored.ends.map(|[low, high]| [high, low].map(|end| Ratio(-end.0, end.1))),
                    ..mirrored
                })
            }
            Aggregator::Avg => {
                let objective = objective();
                self.both_ends(|shares| shares.least_mean(objective))
            }
            _ => {
                let objective = objective();
                self.both_ends(|shares| shares.least_sum(objective))
            }
        }
    }
}
