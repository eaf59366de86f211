//! Sums over the conflicts of a component, from the sizes of classes and not from pairs.
//!
//! The conflicts are all pairs less those that break no check. Pairs that pass one check are all pairs, less those
//! inside its slots, plus those inside its classes of one value. Each of these sets then meets the other checks.

use itertools::Itertools;

use super::Component;

/// The pairs among so many rows.
pub fn pairs_of(rows: usize) -> i64 {
    rows as i64 * (rows as i64 - 1) / 2
}

struct Sum<'a, F> {
    component: Component<'a>,
    totals: Vec<i64>,
    add: F,
    /// The rows that may still be looked at.
    budget: i64,
}

impl<F: FnMut(&mut [u32], i64, &mut [i64])> Sum<'_, F> {
    /// Adds the pairs of `rows` that pass all the `checks`. Fails if the budget runs out.
    fn passing(&mut self, rows: &mut [u32], checks: &mut [usize], sign: i64) -> Option<()> {
        let component = self.component;
        if rows.len() < 2 {
            return Some(());
        }
        if checks.is_empty() {
            (self.add)(rows, sign, &mut self.totals);
            return Some(());
        }
        if rows.len() <= 4 {
            self.passing_one_by_one(rows, checks, sign);
            return Some(());
        }
        self.budget -= (rows.len() * checks.len()) as i64;
        if self.budget < 0 {
            return None;
        }
        // Where all the rows share a slot, all pairs and those in the slot cancel out. That is the usual case.
        let slot = |check: usize, row: u32| component.cell(check, row).map(|cell| cell.slot);
        let is_shared = |&check: &usize| {
            let first = slot(check, rows[0]);
            first.is_some() && rows.iter().all(|&row| slot(check, row) == first)
        };
        if let Some(shared) = checks.iter().position(is_shared) {
            checks.swap(0, shared);
            let values = component.column(component.check(checks[0]).column);
            rows.sort_unstable_by_key(|&row| values[row as usize]);
            let mut classes =
                rows.chunk_by_mut(|&one, &other| values[one as usize] == values[other as usize]);
            return classes.try_for_each(|class| self.passing(class, &mut checks[1..], sign));
        }
        let cells = component.sorted_cells(checks[0], rows);
        let rows_of = |cells: &[(_, u32)]| cells.iter().map(|&(_, row)| row).collect_vec();
        for slot in
            cells.chunk_by(|a, b| a.0.slot == b.0.slot).filter(|slot| slot[0].0 != slot[slot.len() - 1].0)
        {
            self.passing(&mut rows_of(slot), &mut checks[1..], -sign)?;
            for class in slot.chunk_by(|a, b| a.0 == b.0) {
                self.passing(&mut rows_of(class), &mut checks[1..], sign)?;
            }
        }
        self.passing(rows, &mut checks[1..], sign)
    }

    fn passing_one_by_one(&mut self, rows: &[u32], checks: &[usize], sign: i64) {
        for (at, &one) in rows.iter().enumerate() {
            for &other in &rows[at + 1..] {
                if !checks.iter().any(|&check| self.component.breaks(check, one, other)) {
                    (self.add)(&mut [one, other], sign, &mut self.totals);
                }
            }
        }
    }
}

impl Component<'_> {
    /// So many totals over the pairs of `rows` that break one of the first `checks` checks.
    ///
    /// `add` is given a set of rows, a sign and the totals. It adds what all the pairs of that set count for, times the sign.
    fn sum_up_to(
        &self,
        checks: usize,
        rows: &[u32],
        totals: usize,
        add: impl FnMut(&mut [u32], i64, &mut [i64]),
    ) -> Vec<i64> {
        let (mut rows, mut checks) = (rows.to_vec(), (0..checks).collect_vec());
        // With many checks and NULLs the sets multiply. Comparing the pairs is then the lesser evil.
        let budget = pairs_of(rows.len()).saturating_add((rows.len() * checks.len().pow(2)) as i64);
        let mut sum = Sum { component: *self, totals: vec![0; totals], add, budget };
        if sum.passing(&mut rows, &mut checks, -1).is_none() {
            sum.totals.fill(0);
            sum.passing_one_by_one(&rows, &checks, -1);
        }
        if rows.len() > 1 {
            (sum.add)(&mut rows, 1, &mut sum.totals);
        }
        sum.totals
    }

    /// The same over all conflicts.
    pub fn sum_over_conflicts(
        &self,
        totals: usize,
        add: impl FnMut(&mut [u32], i64, &mut [i64]),
    ) -> Vec<i64> {
        self.sum_up_to(self.checks().len(), &self.rows().collect_vec(), totals, add)
    }

    /// The conflicts among `rows` that break some constraint before `rule`.
    fn conflicts_before(&self, rule: usize, rows: &[u32]) -> u64 {
        let checked = match self.checks().take_while(|&check| self.check(check).rule < rule).count() {
            0 => 0,
            checks => self
                .sum_up_to(checks, rows, 1, |set, sign, totals| totals[0] += sign * pairs_of(set.len()))[0]
                as u64,
        };
        checked + self.out_of_order_before(rule, rows)
    }

    /// Whether counting its conflicts lists none of them.
    pub fn counts_by_sorting(&self) -> bool {
        self.orders().count() <= usize::from(self.checks().is_empty())
    }

    pub fn conflicts_among(&self, rows: &[u32]) -> u64 {
        self.conflicts_before(usize::MAX, rows)
    }

    /// The conflicts among `rows` that break `rule` and no earlier constraint.
    pub fn conflicts_under(&self, rule: usize, rows: &[u32]) -> u64 {
        self.conflicts_before(rule + 1, rows) - self.conflicts_before(rule, rows)
    }

    /// That number for each constraint that has such a conflict.
    pub fn conflicts_by_rule(&self, rows: &[u32]) -> Vec<(usize, u64)> {
        let (mut counts, mut before) = (Vec::new(), 0);
        let rules =
            self.checks().map(|check| self.check(check).rule).merge(self.orders().map(|order| order.rule));
        for rule in rules.dedup() {
            let so_far = self.conflicts_before(rule + 1, rows);
            if so_far > before {
                counts.push((rule, so_far - before));
            }
            before = so_far;
        }
        counts
    }

    /// The first of the conflicts that break `rule` and no earlier constraint.
    pub fn first_conflict_under(&self, rule: usize) -> Option<[u32; 2]> {
        let rows = self.rows().collect_vec();
        let with =
            |one: u32| Some([one, self.rows().find(|&other| self.broken_rule(one, other) == Some(rule))?]);
        self.rows().take(16).find_map(with).or_else(|| {
            // The rows before it can be left out without changing the count.
            let all = self.conflicts_under(rule, &rows);
            let first =
                rows.partition_point(|&row| self.conflicts_under(rule, &rows[row as usize + 1..]) == all);
            with(*rows.get(first)?)
        })
    }
}
