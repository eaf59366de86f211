//! The conflicts of a component's order checks. They are counted by sorting, and found by a sweep.

use itertools::Itertools;

use super::Component;
use super::codes::{NULL, SEVERAL, merge};
use super::sweep::{Sweep, for_each_matching};
use crate::base::Partition;
use crate::load::Fact;
use crate::logic::compile::OrderCheck;

impl<'a> Component<'a> {
    /// Those whose key has a group here.
    pub fn orders(&self) -> impl Iterator<Item = &'a OrderCheck> {
        self.all.orders.iter().filter(|order| self.rows().any(|row| self.group(order.key, row).is_some()))
    }

    pub fn has_orders(&self) -> bool {
        self.orders().next().is_some()
    }

    pub(super) fn breaks_order(&self, order: &OrderCheck, one: u32, other: u32) -> bool {
        let passes = |left, right| self.passes(&order.comparisons, left, right);
        let group = self.group(order.key, one);
        group.is_some() && group == self.group(order.key, other) && (passes(one, other) || passes(other, one))
    }

    /// One for each group.
    fn sweeps(&self, order: &OrderCheck, rows: &[u32]) -> Vec<Sweep> {
        let grouped = rows
            .iter()
            .filter_map(|&row| Some((self.group(order.key, row)?, row)))
            .sorted_unstable()
            .collect_vec();
        let sweep = |group: &[(u32, u32)]| {
            Sweep::new(&order.comparisons, |at| self.column(at), |_| group.iter().map(|&(_, row)| row))
        };
        grouped.chunk_by(|one, other| one.0 == other.0).map(sweep).collect()
    }

    /// The most pairs of `rows` that break one order check.
    pub fn most_out_of_order(&self, rows: &[u32]) -> u64 {
        self.orders().map(|order| self.sweeps(order, rows).iter().map(Sweep::count).sum()).max().unwrap_or(0)
    }

    /// Visits once each pair of `rows` that breaks an order check of a constraint before `rule`, and no other check of those.
    pub(super) fn for_each_out_of_order(
        &self,
        rule: usize,
        rows: &[u32],
        mut visit: impl FnMut(u32, u32, usize),
    ) {
        let orders = self.orders().take_while(|order| order.rule < rule).collect_vec();
        let checks = self.checks().take_while(|&check| self.check(check).rule < rule);
        for (at, order) in orders.iter().enumerate() {
            let mut visit_if_new = |one, other| {
                let is_known = checks.clone().any(|check| self.breaks(check, one, other))
                    || orders[..at].iter().any(|earlier| self.breaks_order(earlier, one, other));
                if !is_known {
                    visit(one, other, order.rule);
                }
            };
            self.sweeps(order, rows).iter().for_each(|sweep| sweep.run(&mut visit_if_new, || true));
        }
    }

    /// How many those are.
    pub(super) fn out_of_order_before(&self, rule: usize, rows: &[u32]) -> u64 {
        let is_alone = self.checks().all(|check| self.check(check).rule >= rule);
        if let Ok(only) = self.orders().take_while(|order| order.rule < rule).exactly_one()
            && is_alone
        {
            return self.sweeps(only, rows).iter().map(Sweep::count).sum();
        }
        let mut count = 0;
        self.for_each_out_of_order(rule, rows, |_, _, _| count += 1);
        count
    }

    /// Visits those of `rows` that conflict with another of them, perhaps several times. The component must be one group.
    pub fn for_each_in_conflict(&self, rows: &[u32], mut visit: impl FnMut(u32)) {
        let mut values = vec![NULL; self.slots()];
        rows.iter()
            .flat_map(|&row| self.cells(row))
            .for_each(|cell| merge(&mut values[cell.slot], cell.value));
        rows.iter()
            .filter(|&&row| self.cells(row).any(|cell| values[cell.slot] == SEVERAL))
            .for_each(|&row| visit(row));
        self.orders()
            .for_each(|order| for_each_matching(&order.comparisons, |at| self.column(at), rows, &mut visit));
    }

    /// The facts that break a constraint together with some other.
    pub fn breaking(&self, rule: usize) -> Vec<Fact> {
        let checks = self.checks().filter(|&check| self.check(check).rule == rule).collect_vec();
        let cells = |row: u32| checks.iter().filter_map(move |&check| self.cell(check, row));
        let mut values = vec![NULL; self.slots()];
        self.rows().flat_map(cells).for_each(|cell| merge(&mut values[cell.slot], cell.value));
        let mut breaks =
            self.rows().map(|row| cells(row).any(|cell| values[cell.slot] == SEVERAL)).collect_vec();
        for order in self.orders().filter(|order| order.rule == rule) {
            let groups =
                self.rows().filter_map(|row| Some((self.group(order.key, row)?, row))).into_group_map();
            for rows in groups.values() {
                for_each_matching(
                    &order.comparisons,
                    |at| self.column(at),
                    rows,
                    |row| breaks[row as usize] = true,
                );
            }
        }
        self.rows().filter(|&row| breaks[row as usize]).map(|row| self.fact(row)).collect()
    }

    pub(super) fn connected_by_pairs(&self, rows: &[u32], is_meant: impl Fn(usize) -> bool) -> Vec<Vec<u32>> {
        let mut linked = Partition::new(self.rows().len());
        self.for_each_conflict(rows, |one, other, rule| {
            if is_meant(rule) {
                linked.unite(one, other);
            }
        });
        linked.sets(rows.iter().copied()).iter().filter(|set| set.len() > 1).map(<[u32]>::to_vec).collect()
    }
}
