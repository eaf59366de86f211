//! The pairs of rows that pass one or two order comparisons. It costs a sort, and then only what it finds.

use itertools::Itertools;

use super::codes::{Code, NULL};
use crate::logic::compile::Comparison;
use crate::values::Operator;

/// A row, and its side of two comparisons in the form `left < right`.
#[derive(Clone, Copy)]
struct Point {
    first: u64,
    second: u64,
    row: u32,
}

/// Points with the greatest `second` on top. It only grows.
#[derive(Default)]
struct Heap(Vec<Point>);

impl Heap {
    fn push(&mut self, point: Point) {
        let mut at = self.0.len();
        self.0.push(point);
        while at > 0 && self.0[(at - 1) / 2].second < point.second {
            self.0[at] = self.0[(at - 1) / 2];
            at = (at - 1) / 2;
        }
        self.0[at] = point;
    }

    /// Visits the points above `bound`, from the node `at` down, and looks at no others but their children.
    fn above(&self, bound: u64, at: usize, visit: &mut impl FnMut(u32)) {
        if let Some(point) = self.0.get(at).filter(|point| point.second > bound) {
            visit(point.row);
            self.above(bound, 2 * at + 1, visit);
            self.above(bound, 2 * at + 2, visit);
        }
    }
}

/// One side of a comparison as a number, such that it holds if the left one is less.
fn bound(operator: Operator, side: usize, code: Code) -> u64 {
    let ascending = if matches!(operator, Operator::Less | Operator::LessOrEqual) { code } else { !code };
    ascending + u64::from(side == 1 && operator.holds(std::cmp::Ordering::Equal))
}

/// The rows that may be the left and the right one of a match, each from the highest `first` down.
pub struct Sweep([Vec<Point>; 2]);

fn points<'a>(
    (comparisons, side): (&[Comparison], usize),
    column: impl Fn(usize) -> &'a [Code],
    rows: impl Iterator<Item = u32>,
) -> Vec<Point> {
    let read = |own: &Comparison| (own.operator, column(own.columns[side]));
    let (first, second) = (read(&comparisons[0]), comparisons.get(1).map(read));
    let value = |(operator, codes): (Operator, &[Code]), row: u32| {
        Some(codes[row as usize]).filter(|&code| code != NULL).map(|code| bound(operator, side, code))
    };
    let point = |row| {
        Some(Point {
            first: value(first, row)?,
            second: second.map_or(Some(side as u64), |own| value(own, row))?,
            row,
        })
    };
    let mut points = Vec::with_capacity(rows.size_hint().1.unwrap_or(0));
    points.extend(rows.filter_map(point));
    points
}

/// Visits the rows that are in some match, perhaps twice.
pub fn for_each_matching<'a>(
    comparisons: &[Comparison],
    column: impl Fn(usize) -> &'a [Code] + Copy,
    rows: &[u32],
    mut visit: impl FnMut(u32),
) {
    let [lefts, rights] = [0, 1].map(|side| points((comparisons, side), column, rows.iter().copied()));
    if comparisons.len() == 1 {
        let (least, most) =
            (lefts.iter().map(|own| own.first).min(), rights.iter().map(|own| own.first).max());
        let matching = lefts.iter().filter(|own| most.is_some_and(|most| own.first < most));
        return matching
            .chain(rights.iter().filter(|own| least.is_some_and(|least| least < own.first)))
            .for_each(|own| visit(own.row));
    }
    let Sweep([lefts, rights]) = Sweep::of([lefts, rights]);
    let (mut passed, mut most) = (rights.iter().peekable(), 0);
    for left in &lefts {
        most = passed
            .peeking_take_while(|right| left.first < right.first)
            .fold(most, |most, own| most.max(own.second));
        if left.second < most {
            visit(left.row);
        }
    }
    let (mut passed, mut least) = (lefts.iter().rev().peekable(), u64::MAX);
    for right in rights.iter().rev() {
        least = passed
            .peeking_take_while(|left| left.first < right.first)
            .fold(least, |least, own| least.min(own.second));
        if least < right.second {
            visit(right.row);
        }
    }
}

impl Sweep {
    fn of(mut sides: [Vec<Point>; 2]) -> Self {
        sides.iter_mut().for_each(|points| points.sort_unstable_by_key(|point| !point.first));
        Self(sides)
    }

    /// `rows` gives those that may stand on a side.
    pub fn new<'a, Rows: Iterator<Item = u32>>(
        comparisons: &[Comparison],
        column: impl Fn(usize) -> &'a [Code] + Copy,
        rows: impl Fn(usize) -> Rows,
    ) -> Self {
        Self::of([0, 1].map(|side| points((comparisons, side), column, rows(side))))
    }

    /// Visits the left and the right row of each match. `goes_on` is asked before each left row.
    pub fn run(&self, mut visit: impl FnMut(u32, u32), mut goes_on: impl FnMut() -> bool) {
        let (mut rights, mut heap) = (self.0[1].iter().peekable(), Heap::default());
        for left in self.0[0].iter().take_while(|_| goes_on()) {
            rights.peeking_take_while(|right| left.first < right.first).for_each(|&right| heap.push(right));
            heap.above(left.second, 0, &mut |right| visit(left.row, right));
        }
    }

    /// The number of matches, from a Fenwick tree of the right rows so far.
    pub fn count(&self) -> u64 {
        let seconds = self.0[1].iter().map(|right| !right.second).sorted_unstable().dedup().collect_vec();
        let above = |second: u64| seconds.partition_point(|&own| own < !second);
        let (mut rights, mut tree, mut count) = (self.0[1].iter().peekable(), vec![0; seconds.len() + 1], 0);
        for left in &self.0[0] {
            for right in rights.peeking_take_while(|right| left.first < right.first) {
                let nodes = std::iter::successors(Some(above(right.second) + 1), |at| {
                    Some(at + (1 << at.trailing_zeros()))
                });
                nodes.take_while(|&at| at <= seconds.len()).for_each(|at| tree[at] += 1);
            }
            let nodes = std::iter::successors(Some(above(left.second)), |at| Some(at & at.wrapping_sub(1)));
            count += nodes.take_while(|&at| at > 0).map(|at| tree[at]).sum::<u64>();
        }
        count
    }
}
