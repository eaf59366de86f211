//! The priority of one group under any rules that compare values, with no table of pairs.
//!
//! Each comparison gives the rows that pass it against one row as a set of bits, at 64 pairs a step. A rule is the AND
//! of its comparisons. The sets of all rows are a *matrix*, which lasts only while its group is worked on.
//!
//! | Part | Job |
//! |---|---|
//! | `bits`, `sorted` | sets of rows, and those that pass a comparison |
//! | `rivalry`, `rules` | the conflicts, and `pref_init` |
//! | `graph`, `strategies` | the cycles, and the priority |
//! | `tally` | counts the preferences |

mod bits;
mod graph;
mod rivalry;
mod rules;
mod sorted;
mod strategies;
mod tally;

use std::borrow::Cow;

pub use self::bits::Bits;
use self::rivalry::Rivalry;
use self::rules::{Stating, are_acyclic};
pub use self::rules::{fires, firing};
pub use self::tally::{RuleTally, Tally};
use super::groups::Component;
use crate::base::{Cycles, Lists};
use crate::plan::ComparedRule;

/// The most rows whose matrices are stored. One then takes 32 MB.
const MOST_STORED: usize = 1 << 14;

/// A larger group must have no cycles, since then it needs only one row of its matrix at a time.
pub fn can_take(component: Component, rules: &[ComparedRule]) -> bool {
    component.rows().len() <= MOST_STORED || are_acyclic(firing(rules, component), component)
}

pub struct Matrix<'a> {
    pub component: Component<'a>,
    rivalry: Rivalry<'a>,
    /// The rules that may fire here, the first level first.
    rules: Vec<Stating<'a>>,
    /// So many of them count. The others are dropped whole, as `--cycles up` stopped before them.
    counting: usize,
    strategy: Cycles,
    /// The priority, unless it is all that those rules state.
    resolved: Option<Vec<Bits>>,
}

impl<'a> Matrix<'a> {
    /// For a component that is one group. Rules from the level `stop` on are dropped.
    pub fn new(
        component: Component<'a>,
        rules: &'a [ComparedRule],
        strategy: Cycles,
        stop: Option<i32>,
    ) -> Self {
        let rules: Vec<_> = firing(rules, component).map(|rule| Stating::new(rule, component)).collect();
        let counting = rules.partition_point(|own| stop.is_none_or(|stop| own.rule.level < stop));
        let mut matrix =
            Self { component, rivalry: Rivalry::new(component), rules, counting, strategy, resolved: None };
        if strategy != Cycles::Up && matrix.may_have_cycles() {
            matrix.resolved = Some(strategies::resolve(matrix.size(), matrix.levels(), strategy));
        }
        matrix
    }

    pub fn size(&self) -> usize {
        self.component.rows().len()
    }

    fn may_have_cycles(&self) -> bool {
        !are_acyclic(self.rules[..self.counting].iter().map(|own| own.rule), self.component)
    }

    #[inline]
    fn stated_above(&self, rules: &[Stating], row: u32, rivals: &Bits) -> Bits {
        let mut each = rules.iter().filter_map(|rule| rule.above(row, rivals));
        let mut above = each.next().unwrap_or_else(|| Bits::none(self.size()));
        each.for_each(|more| above |= &more);
        above
    }

    fn stated(&self, rules: &[Stating]) -> Vec<Bits> {
        self.component.rows().map(|row| self.stated_above(rules, row, &self.rivals(row))).collect()
    }

    fn by_level(&self) -> impl Iterator<Item = &[Stating<'a>]> {
        self.rules[..self.counting].chunk_by(|one, other| one.rule.level == other.rule.level)
    }

    fn levels(&self) -> impl Iterator<Item = Vec<Bits>> {
        self.by_level().map(|rules| self.stated(rules))
    }

    /// See [`Rivalry::classes`].
    pub fn classes(&self) -> Option<&Lists> {
        self.rivalry.classes.as_ref()
    }

    #[inline]
    pub fn rivals(&self, row: u32) -> Bits {
        self.rivalry.rivals(row)
    }

    /// Whether a row has what some rule needs of its worse side.
    #[inline]
    pub fn may_lose(&self, row: u32) -> bool {
        self.rules[..self.counting].iter().any(|rule| rule.sides[1].has(row))
    }

    /// The rows that are preferred to one.
    #[inline]
    pub fn above(&self, row: u32) -> Cow<'_, Bits> {
        match &self.resolved {
            Some(kept) => Cow::Borrowed(&kept[row as usize]),
            None => Cow::Owned(self.above_among(row, &self.rivals(row))),
        }
    }

    /// Those among some of its rivals.
    #[inline]
    pub fn above_among(&self, row: u32, rivals: &Bits) -> Bits {
        let Some(kept) = &self.resolved else {
            return self.stated_above(&self.rules[..self.counting], row, rivals);
        };
        let mut above = rivals.clone();
        above &= &kept[row as usize];
        above
    }

    /// The same for all rows, where the rules alone do not tell it.
    pub fn into_resolved(self) -> Option<Vec<Bits>> {
        self.resolved
    }

    /// Of two rows that conflict: the first rule that prefers one to the other, if that preference is kept.
    pub fn deciding(&self, better: u32, worse: u32) -> Option<&'a ComparedRule> {
        let mut rules = self.rules[..self.counting].iter().map(|own| own.rule);
        let is_kept = self.resolved.as_ref().is_none_or(|kept| kept[worse as usize].has(better));
        is_kept.then(|| rules.find(|rule| fires(rule, self.component, better, worse)))?
    }

    /// The level at which `--cycles up` would stop for this group, and a better and a worse row on its cycle.
    pub fn stop(&self) -> Option<(i32, [u32; 2])> {
        let may_stop = self.strategy == Cycles::Up && self.may_have_cycles();
        let (at, edge) = may_stop.then(|| strategies::first_cycle(self.size(), self.levels()))??;
        Some((self.by_level().nth(at)?[0].rule.level, edge))
    }
}
