//! A group that has open matches: its ranges, and the disputes behind them.

use std::cell::OnceCell;

use itertools::Itertools;
use num_bigint::BigInt;
use num_traits::{Pow, Signed, Zero};
use rayon::prelude::*;

use super::range::{Range, Ratio, Share, Shares};
use crate::base::Result;
use crate::load::Fact;
use crate::logic::{Aggregate, Query};
use crate::reason::repairs::{Domains, Formula, Objective, Status};
use crate::reason::survival::Grader;
use crate::values::{Aggregator, Type};

/// The shares of one aggregate in the parts of a tally.
#[derive(Default)]
pub struct Column {
    pub settled: Share,
    pub open: Vec<Share>,
    /// A weight is the value times two to this power, if the values are floats.
    pub shift: u32,
    /// For `min` and `max`: each rank, with a row of the table of parts that has its value.
    pub rows: Vec<(i64, i32)>,
}

#[derive(Default)]
pub struct Group {
    /// Its row in the table of groups.
    pub answer: i32,
    pub is_settled: bool,
    /// For each tally, when each open part counts, given which facts survive.
    pub supports: Vec<Vec<Formula>>,
    /// For each aggregate.
    pub columns: Vec<Column>,
}

/// Facts whose statuses hang together, and the range that they leave an aggregate if no other open match is counted.
pub struct Dispute {
    pub facts: Vec<Fact>,
    pub range: Range,
}

/// The nearest float. Digits are exact for a power of two below, and else far more than a float has.
fn as_float(Ratio(above, below): &Ratio) -> String {
    let digits = below.bits() as u32 + 25;
    let nearest: f64 = format!("{}e-{digits}", above * BigInt::from(10).pow(digits) / below)
        .parse()
        .expect("this spells a float");
    format!("{nearest:?}")
}

fn as_decimal(units: &BigInt, scale: usize) -> String {
    let digits = format!("{:0>1$}", units.magnitude().to_string(), scale + 1);
    let ((whole, fraction), sign) =
        (digits.split_at(digits.len() - scale), if units.is_negative() { "-" } else { "" });
    format!("{sign}{whole}{}{fraction}", if scale == 0 { "" } else { "." })
}

impl Column {
    /// A weight is the value times ten to this power, if the values are decimals.
    pub fn scale(&self, aggregate: &Aggregate) -> u8 {
        aggregate.kind.digits().filter(|_| !aggregate.function.is_count()).map_or(0, |digits| digits.scale)
    }

    /// A weight, or a difference of two, as the number that it stands for.
    pub fn number(&self, aggregate: &Aggregate, weight: &Ratio) -> String {
        let scale = self.scale(aggregate);
        if aggregate.result() != Type::Float {
            return as_decimal(&weight.0, scale.into());
        }
        as_float(&Ratio(weight.0.clone(), (&weight.1 * BigInt::from(10).pow(scale)) << self.shift))
    }

    /// An end as `Parts::value` takes it: a number, or the row of a part that has the value.
    pub fn text(&self, aggregate: &Aggregate, end: &Ratio) -> String {
        if !aggregate.function.is_extreme() {
            return self.number(aggregate, end);
        }
        let row = self.rows.iter().find(|(rank, _)| BigInt::from(*rank) == end.0);
        row.expect("an end is the rank of a part").1.to_string()
    }
}

impl Group {
    /// When the group exists.
    pub fn formula(&self) -> Formula {
        if self.is_settled {
            Formula(vec![Vec::new()])
        } else {
            Formula(self.supports[0].iter().flat_map(|own| own.0.clone()).collect())
        }
    }

    /// Each support as a formula over the repair itself, unless that is too large.
    fn spelt_out(&self, grader: &Grader) -> Vec<Vec<Option<Formula>>> {
        self.supports
            .iter()
            .map(|formulas| formulas.par_iter().map(|own| grader.survivors.spelt_out(own)).collect())
            .collect()
    }
}

/// Groups with what it takes to find their ranges.
pub struct Solver<'a> {
    pub aggregates: &'a [Aggregate],
    /// The tally of each aggregate.
    pub tallies: &'a [usize],
    pub groups: &'a [Group],
    pub(super) has_keys: bool,
    pub(super) domains: Domains<'a>,
    grader: &'a Grader,
    /// By group and tally, the supports with the parents that they need. `None` where no fact has any.
    spelt: Option<Vec<Vec<Vec<Option<Formula>>>>>,
}

impl<'a> Solver<'a> {
    pub fn new(
        grader: &'a Grader,
        (query, tallies): (&'a Query, &'a [usize]),
        groups: &'a [Group],
    ) -> Result<Self> {
        let spelt: Option<Vec<_>> = grader
            .survivors
            .has_open_needs()
            .then(|| groups.par_iter().map(|group| group.spelt_out(grader)).collect());
        let plain = groups.iter().flat_map(|group| group.supports.iter().flatten());
        let facts =
            plain.chain(spelt.iter().flatten().flatten().flatten().flatten()).flat_map(Formula::facts);
        let (aggregates, has_keys) = (&query.aggregates[..], !query.columns.is_empty());
        Ok(Self {
            aggregates,
            has_keys,
            tallies,
            groups,
            domains: Domains::new(&grader.engine, facts)?,
            grader,
            spelt,
        })
    }

    pub(super) fn formulas(&self, group: usize, tally: usize) -> Vec<Option<&Formula>> {
        match &self.spelt {
            Some(spelt) => spelt[group][tally].iter().map(Option::as_ref).collect(),
            None => self.groups[group].supports[tally].iter().map(Some).collect(),
        }
    }

    /// One for each aggregate.
    pub fn ranges(&self, group: usize) -> Result<Vec<Range>> {
        let tallies = (0..self.groups[group].supports.len())
            .map(|tally| (self.formulas(group, tally), OnceCell::new()))
            .collect_vec();
        let range = |(at, Column { open, settled, .. }): (usize, &Column)| {
            let (formulas, objective) = &tallies[self.tallies[at]];
            let objective = || objective.get_or_init(|| Objective::new(&self.domains, formulas));
            let function = self.aggregates[at].function;
            Shares::new(open, settled).range(function, (&self.domains, formulas), objective)
        };
        self.groups[group].columns.iter().enumerate().map(range).collect()
    }

    /// Those that some formulas read.
    pub(super) fn components_of(&self, formulas: &[Option<&Formula>]) -> Vec<u32> {
        let engine = &self.grader.engine;
        let facts = formulas
            .iter()
            .flatten()
            .flat_map(|own| own.facts())
            .filter(|&fact| engine.status(fact) == Status::Open);
        facts.map(|fact| engine.open_part().component_of_fact(fact)).unique().collect()
    }

    /// The open facts of those components, with one for all twins.
    fn rivals(&self, formulas: &[Option<&Formula>]) -> Vec<Fact> {
        let (engine, open_part) = (&self.grader.engine, self.grader.engine.open_part());
        let is_open = |&fact: &Fact| engine.status(fact) == Status::Open;
        let components = self.components_of(formulas).into_iter();
        let nodes = components.flat_map(|own| open_part.components[own as usize].nodes.clone());
        nodes.map(|node| open_part.problem.facts[node as usize]).filter(is_open).collect()
    }

    /// Those that widen an aggregate's range, the widest first. For sums and counts, their widths add up to that of the whole.
    pub fn disputes(&self, group: usize, at: usize) -> Result<Vec<Dispute>> {
        let (formulas, Column { open, settled, .. }) =
            (self.formulas(group, self.tallies[at]), &self.groups[group].columns[at]);
        let (function, objective) = (self.aggregates[at].function, Objective::new(&self.domains, &formulas));
        let dispute = |events: &[u32]| {
            let (formulas, open): (Vec<_>, Vec<_>) =
                events.iter().map(|&own| (formulas[own as usize], open[own as usize].clone())).unzip();
            let alone = OnceCell::new();
            let objective = || alone.get_or_init(|| Objective::new(&self.domains, &formulas));
            Ok(Dispute {
                range: Shares::new(&open, settled).range(function, (&self.domains, &formulas), objective)?,
                facts: self.rivals(&formulas),
            })
        };
        let disputes =
            objective.clusters().collect_vec().into_par_iter().map(dispute).collect::<Result<Vec<_>>>()?;
        // With no settled value, a dispute that gives one value or none still moves a mean or an extreme.
        let is_additive = function.is_count() || function == Aggregator::Sum;
        let widths = disputes
            .into_iter()
            .filter_map(|own| Some((own.range.ends.as_ref().map(|[low, high]| high.minus(low))?, own)));
        let widening = widths.filter(|(width, _)| !width.0.is_zero() || (!is_additive && settled.count == 0));
        let widest = widening.sorted_by(|one, other| {
            other.0.compare(&one.0).then_with(|| one.1.facts.iter().min().cmp(&other.1.facts.iter().min()))
        });
        Ok(widest.map(|(_, own)| own).collect())
    }
}
