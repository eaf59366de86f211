//! What the preference rules state in one group.

use super::bits::Bits;
use super::sorted::Sorted;
use crate::logic::compile::Comparison;
use crate::plan::ComparedRule;
use crate::reason::groups::{Code, Component, NULL};
use crate::values::Operator;

/// Whether a row has what a rule needs of its better side, 0, or of its worse.
#[inline]
fn fits(rule: &ComparedRule, component: Component, side: usize, row: u32) -> bool {
    rule.needs[side].iter().all(|&column| component.column(column)[row as usize] != NULL)
}

/// For two rows that conflict.
pub fn fires(rule: &ComparedRule, component: Component, better: u32, worse: u32) -> bool {
    fits(rule, component, 0, better)
        && fits(rule, component, 1, worse)
        && component.passes(&rule.tests, better, worse)
}

/// The rules that have a row for each side.
pub fn firing<'a>(
    rules: &'a [ComparedRule],
    component: Component,
) -> impl Iterator<Item = &'a ComparedRule> + Clone {
    rules
        .iter()
        .filter(move |rule| (0..2).all(|side| component.rows().any(|row| fits(rule, component, side, row))))
}

/// Whether a test shows that the better row is strictly beyond the worse in its first column. One with a margin does:
/// the better row is beyond a value that no row is short of itself.
fn descends(test: &Comparison, component: Component) -> bool {
    let [own, bound] = test.columns.map(|column| component.column(column));
    let is_within = |(&own, &bound): (&Code, &Code)| {
        own == NULL || bound == NULL || !test.operator.holds(own.cmp(&bound))
    };
    matches!(test.operator, Operator::Less | Operator::Greater) && own.iter().zip(bound).all(is_within)
}

/// Whether it takes no search to see that the rules make no cycle.
pub fn are_acyclic<'a>(
    mut rules: impl Iterator<Item = &'a ComparedRule> + Clone,
    component: Component,
) -> bool {
    let is_on = |side: usize, row: u32| rules.clone().any(|rule| fits(rule, component, side, row));
    if !component.rows().any(|row| is_on(0, row) && is_on(1, row)) {
        return true;
    }
    let shares = |first: &Comparison, rule: &ComparedRule| {
        let alike = |own: &&Comparison| (own.columns[0], own.operator) == (first.columns[0], first.operator);
        rule.tests.iter().filter(alike).any(|own| descends(own, component))
    };
    let all = rules.clone();
    rules
        .next()
        .is_some_and(|rule| rule.tests.iter().any(|first| all.clone().all(|rule| shares(first, rule))))
}

/// A rule, ready to give all the rows that it prefers to one.
pub struct Stating<'a> {
    pub rule: &'a ComparedRule,
    /// The rows that have what it needs of the better, and of the worse.
    pub sides: [Bits; 2],
    /// Each with the sorted column of the better rows, and the column of the worse.
    tests: Vec<(Sorted<'a>, Operator, &'a [Code])>,
}

impl<'a> Stating<'a> {
    pub fn new(rule: &'a ComparedRule, component: Component<'a>) -> Self {
        let sides = rule.needs.each_ref().map(|needs| {
            let mut fitting = Bits::all(component.rows().len());
            for &column in needs {
                fitting &= &Bits::passing(component.column(column), |code| code != NULL);
            }
            fitting
        });
        let test = |&Comparison { columns: [own, others], operator }: &Comparison| {
            (Sorted::new(component.column(own)), operator, component.column(others))
        };
        Self { rule, sides, tests: rule.tests.iter().map(test).collect() }
    }

    /// Those among a row's `rivals`. `None` stands for none.
    #[inline]
    pub fn above(&self, row: u32, rivals: &Bits) -> Option<Bits> {
        let mut above = self.sides[1].has(row).then(|| rivals.clone())?;
        above &= &self.sides[0];
        for (sorted, operator, codes) in &self.tests {
            above &= &sorted.rows_where(*operator, codes[row as usize]);
        }
        Some(above)
    }
}
