//! The least and the greatest value of a quantity in one group, each as the values that its aggregates have in a repair that gives it.

use std::cell::OnceCell;

use itertools::Itertools;
use num_bigint::BigInt;
use num_traits::{Pow, Signed, Zero};

use super::group::{Group, Solver};
use super::range::{Ratio, Share, Shares};
use crate::base::Result;
use crate::logic::{Linear, Quantity};
use crate::reason::repairs::{Cost, Formula, Objective};
use crate::values::Aggregator;

/// For each aggregate, what `Parts::value` takes.
pub type Values = Vec<Option<String>>;

/// The weights of some aggregates in one repair.
type Totals = Vec<BigInt>;

/// A linear combination as a factor for each of those weights, and a constant.
struct Weighted(Vec<BigInt>, BigInt);

impl Weighted {
    fn times<'a>(&self, weights: impl Iterator<Item = &'a BigInt>) -> BigInt {
        self.0.iter().zip(weights).map(|(factor, weight)| factor * weight).sum()
    }

    fn at(&self, totals: &Totals) -> BigInt {
        self.times(totals.iter()) + &self.1
    }

    fn negated(&self) -> Self {
        Self(self.0.iter().map(|factor| -factor).collect(), -&self.1)
    }
}

/// The repairs in which a group exists, as some aggregates of one tally see them.
struct Search<'a> {
    group: &'a Group,
    aggregates: &'a [usize],
    objective: &'a Objective<'a>,
}

impl Search<'_> {
    /// `None` if that is not known.
    fn least(&self, weighted: &Weighted) -> Result<Option<Totals>> {
        let columns = self.aggregates.iter().map(|&at| &self.group.columns[at]).collect_vec();
        let cost = |event: usize| {
            let sums = columns.iter().map(|column| column.open[event].weight.clone()).collect_vec();
            Cost { value: weighted.times(sums.iter()), count: 1, sums }
        };
        let least = if self.group.is_settled {
            self.objective.least(cost)?.ok()
        } else {
            self.objective.least_with_any(cost)?
        };
        let settled = Cost {
            sums: columns.iter().map(|column| column.settled.weight.clone()).collect(),
            ..Cost::default()
        };
        Ok(least.map(|mut least| {
            least += &settled;
            least.sums
        }))
    }

    /// Dinkelbach's method, from a repair with these totals. The divisor is positive.
    fn least_ratio(&self, above: &Weighted, below: &Weighted, mut best: Totals) -> Result<Option<Totals>> {
        loop {
            let guess = Ratio(above.at(&best), below.at(&best));
            let beyond = |above: &BigInt, below: &BigInt| above * &guess.1 - below * &guess.0;
            let factors = above.0.iter().zip(&below.0).map(|(above, below)| beyond(above, below)).collect();
            let excess = Weighted(factors, beyond(&above.1, &below.1));
            match self.least(&excess)? {
                Some(found) if excess.at(&found).is_negative() => best = found,
                found => return Ok(found.map(|_| best)),
            }
        }
    }

    fn ends(&self, above: &Weighted, below: Option<&Weighted>) -> Result<Option<[Totals; 2]>> {
        let Some(below) = below else {
            return Ok(self.least(above)?.zip(self.least(&above.negated())?).map(Into::into));
        };
        let Some(start) = self.least(below)?.filter(|least| below.at(least).is_positive()) else {
            return Ok(None);
        };
        let low = self.least_ratio(above, below, start.clone())?;
        Ok(low.zip(self.least_ratio(&above.negated(), below, start)?).map(Into::into))
    }
}

/// The supports of one tally, and their objective once it is needed.
type Events<'a> = (Vec<Option<&'a Formula>>, OnceCell<Objective<'a>>);

impl<'a> Solver<'a> {
    /// The value of an aggregate whose matches have this share in all.
    pub(super) fn value(&self, group: usize, at: usize, share: &Share) -> Option<String> {
        let (aggregate, column) = (&self.aggregates[at], &self.groups[group].columns[at]);
        let below = if aggregate.function == Aggregator::Avg { share.count } else { 1 };
        (share.count > 0 || aggregate.function.is_count())
            .then(|| column.text(aggregate, &Ratio(share.weight.clone(), below.into())))
    }

    /// Whether an aggregate has a value in every repair in which its group exists.
    fn has_value(&self, group: &Group, at: usize, objective: &Objective) -> Result<bool> {
        let column = &group.columns[at];
        let is_plain =
            column.settled.count > 0 || (!group.is_settled && column.open.iter().all(|own| own.count > 0));
        if is_plain || self.aggregates[at].function.is_count() {
            return Ok(true);
        }
        let cost = |event: usize| Cost::of(column.open[event].count, 1);
        let least =
            if group.is_settled { objective.least(cost)?.ok() } else { objective.least_with_any(cost)? };
        Ok(least.is_some_and(|least| !least.value.is_zero()))
    }

    /// In whole numbers, whatever the scales of the aggregates.
    fn weighted(&self, group: &Group, aggregates: &[usize], linear: &Linear) -> Weighted {
        let unit = |at: usize| {
            BigInt::from(10).pow(group.columns[at].scale(&self.aggregates[at])) << group.columns[at].shift
        };
        let common: BigInt = aggregates.iter().map(|&at| unit(at)).product();
        let factor = |&at: &usize| {
            linear.terms.iter().filter(|term| term.0 == at).map(|term| &term.1).sum::<BigInt>() * &common
                / unit(at)
        };
        Weighted(aggregates.iter().map(factor).collect(), &linear.constant * &common)
    }

    fn ends_of(&self, at: usize, quantity: &Quantity, tallies: &[Events<'a>]) -> Result<Option<[Values; 2]>> {
        let alone = |at: usize| Linear { terms: vec![(at, 1.into())], constant: BigInt::ZERO };
        let (group, (above, below)) = (
            &self.groups[at],
            match quantity {
                Quantity::Aggregate(own) => (alone(*own), None),
                Quantity::Linear(linear) => (linear.clone(), None),
                Quantity::Ratio(above, below) => (above.clone(), Some(below)),
            },
        );
        let terms = above.terms.iter().chain(below.iter().flat_map(|own| &own.terms));
        let aggregates = terms.map(|term| term.0).unique().collect_vec();
        let Ok(tally) = aggregates.iter().map(|&own| self.tallies[own]).all_equal_value() else {
            return Ok(None);
        };
        let (formulas, objective) = &tallies[tally];
        let objective = objective.get_or_init(|| Objective::new(&self.domains, formulas));
        for &own in &aggregates {
            if !self.has_value(group, own, objective)? {
                return Ok(None);
            }
        }
        let values = |texts: Vec<Option<String>>| {
            let mut values = vec![None; self.aggregates.len()];
            aggregates.iter().zip(texts).for_each(|(&own, text)| values[own] = text);
            values
        };
        let (aggregate, column) = (&self.aggregates[aggregates[0]], &group.columns[aggregates[0]]);
        if aggregate.function.is_extreme() || aggregate.function == Aggregator::Avg {
            let shares = Shares::new(&column.open, &column.settled);
            let range = shares.range(aggregate.function, (&self.domains, formulas), || objective)?;
            let ends = range.ends.filter(|_| range.is_tight);
            return Ok(ends.map(|ends| ends.map(|end| values(vec![Some(column.text(aggregate, &end))]))));
        }
        let below = below.map(|below| self.weighted(group, &aggregates, below));
        let search = Search { group, aggregates: &aggregates, objective };
        let texts = |totals: Totals| {
            aggregates
                .iter()
                .zip(totals)
                .map(|(&own, weight)| self.value(at, own, &Share { count: 1, weight }))
                .collect()
        };
        let ends = search.ends(&self.weighted(group, &aggregates, &above), below.as_ref())?;
        Ok(ends.map(|ends| ends.map(|totals| values(texts(totals)))))
    }

    /// Those of each quantity, over the repairs in which the group exists. There is such a repair.
    /// `None` if an aggregate may be NULL there, a divisor may not be positive, or the timeout has passed.
    pub fn ends(&'a self, group: usize, quantities: &[Quantity]) -> Result<Option<Vec<[Values; 2]>>> {
        let tallies = (0..self.groups[group].supports.len())
            .map(|tally| (self.formulas(group, tally), OnceCell::new()));
        let tallies = tallies.collect_vec();
        quantities
            .iter()
            .map(|quantity| self.ends_of(group, quantity, &tallies).transpose())
            .collect::<Option<Result<_>>>()
            .transpose()
    }
}
