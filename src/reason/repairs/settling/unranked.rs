//! Settles a group that has no ranking, from its matrix.
//!
//! Where any two rows conflict unless they are alike, each repair is one class of rows, and closed forms say which.
//! Elsewhere most rows are settled on the bits, and the pairs of the rest are written out.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::below_ties::OpenComponent;
use crate::base::{Lists, Repairs};
use crate::load::Fact;
use crate::reason::matrices::{Bits, Matrix, best_first, transposed};
use crate::reason::repairs::model::{Problem, Status};

/// So many of the best rows are tried as the reason why a row is in no repair.
const TRIED: usize = 8;

/// What is open in a group.
pub enum Left {
    Choice(OpenComponent),
    /// It is not settled yet. With the facts that are twins of its own.
    Pairs(Box<Problem>, Vec<(Fact, Fact)>),
}

fn is_repair(matrix: &Matrix, classes: &Lists, class: &[u32], kind: Repairs) -> bool {
    // The rows that beat all of the class so far.
    let mut beating: Option<Bits> = None;
    for &row in class {
        let above = matrix.above(row);
        if above.is_empty() {
            return true;
        }
        match &mut beating {
            _ if class.len() == 1 => return false,
            Some(beating) => *beating &= &above,
            None => beating = Some(above.into_owned()),
        }
    }
    if kind == Repairs::Completion || beating.is_some_and(|beating| !beating.is_empty()) {
        return false;
    }
    if kind != Repairs::Global {
        return true;
    }
    // The rows of one other class may beat all of these between them.
    let mut others = classes.iter().collect_vec();
    class.iter().any(|&row| {
        let above = matrix.above(row);
        others.retain(|other| other.iter().any(|&better| above.has(better)));
        others.is_empty()
    })
}

fn choice(matrix: &Matrix, classes: &Lists, kind: Repairs) -> (Vec<Status>, Option<Left>) {
    let repairs = classes.iter().filter(|class| is_repair(matrix, classes, class, kind)).collect_vec();
    let mut statuses = vec![Status::Out; matrix.size()];
    let status = if repairs.len() == 1 { Status::In } else { Status::Open };
    repairs.iter().copied().flatten().for_each(|&row| statuses[row as usize] = status);
    let fact = |row: u32| matrix.component.fact(row);
    let left = (status == Status::Open).then(|| {
        let twins =
            repairs.iter().flat_map(|class| class[1..].iter().map(|&row| (fact(row), fact(class[0]))));
        let facts = repairs.iter().map(|class| fact(class[0])).collect();
        Left::Choice(OpenComponent { facts, twins: twins.collect(), slots: None })
    });
    (statuses, left)
}

/// A Pareto repair is a set of rows that do not conflict, and that attack all others.
struct Attacks {
    rivals: Vec<Bits>,
    above: Vec<Bits>,
    attackers: Vec<Bits>,
    order: Vec<u32>,
    /// The rows that are not out, and those of them that are not in either.
    standing: Bits,
    open: Bits,
}

impl Attacks {
    fn new(matrix: &Matrix) -> Self {
        let rows = matrix.component.rows();
        let rivals = rows.clone().map(|row| matrix.rivals(row)).collect_vec();
        let above = rows.map(|row| matrix.above(row).into_owned()).collect_vec();
        let mut attackers = rivals.clone();
        attackers.iter_mut().zip(transposed(&above)).for_each(|(own, below)| *own -= &below);
        let all = Bits::all(matrix.size());
        Self { order: best_first(&above), rivals, above, attackers, standing: all.clone(), open: all }
    }

    /// The grounded fixpoint.
    fn settle(&mut self) {
        loop {
            let before = self.open.count();
            for &row in &self.order {
                if self.open.has(row) && self.attackers[row as usize].first_in(&self.standing).is_none() {
                    self.standing -= &self.rivals[row as usize];
                    self.open -= &self.rivals[row as usize];
                    self.open.remove(row);
                }
            }
            if self.open.count() == before {
                return;
            }
        }
    }

    /// If all that attack a better row attack this one too, every repair attacks it. It then changes no Pareto repair.
    fn drop_dominated(&mut self) {
        let is_best = |&row: &u32| self.above[row as usize].first_in(&self.standing).is_none();
        let best = Bits::of(self.order.len(), self.open.rows().filter(is_best));
        for &row in &self.order {
            let dominates = |better: u32| {
                let mut others = self.attackers[better as usize].clone();
                others -= &self.attackers[row as usize];
                others.first_in(&self.standing).is_none()
            };
            let mut tried = self.above[row as usize].clone();
            tried &= &best;
            if self.open.has(row) && tried.rows().take(TRIED).any(dominates) {
                self.standing.remove(row);
                self.open.remove(row);
            }
        }
    }

    fn status(&self, row: u32) -> Status {
        match (self.standing.has(row), self.open.has(row)) {
            (false, _) => Status::Out,
            (true, false) => Status::In,
            (true, true) => Status::Open,
        }
    }

    /// The pairs among some rows. Of each set of `twins`, the first among them stands for all.
    fn written_out(&self, facts: &[Fact], rows: &Bits, twins: &[u32]) -> Left {
        let (mut firsts, mut nodes, mut alike) = (FxHashMap::default(), Vec::new(), Vec::new());
        for row in rows.rows() {
            match *firsts.entry(twins[row as usize]).or_insert(row) {
                first if first == row => nodes.push(row),
                first => alike.push((facts[row as usize], facts[first as usize])),
            }
        }
        let (mut conflicts, mut priority) = (Lists::default(), Vec::new());
        for (&row, node) in nodes.iter().zip(0..) {
            for (&other, other_node) in
                nodes.iter().zip(0..).filter(|(other, _)| self.rivals[row as usize].has(**other))
            {
                if row < other {
                    conflicts.push([node, other_node]);
                }
                priority.extend(self.above[row as usize].has(other).then_some((other_node, node)));
            }
        }
        let facts = nodes.iter().map(|&row| facts[row as usize]).collect();
        Left::Pairs(Problem::new(facts, conflicts, priority.iter().copied()).into(), alike)
    }
}

/// The rows that the grounded fixpoint does not put out, in a group where it leaves some row open.
pub fn standing_rows(matrix: &Matrix) -> Bits {
    // Among classes, one row that is in would settle all.
    if matrix.classes().is_some() {
        return Bits::all(matrix.size());
    }
    let mut attacks = Attacks::new(matrix);
    attacks.settle();
    attacks.standing
}

/// The status of each row. A row of some [`Left::Pairs`] is in, until those say otherwise.
pub fn settle_unranked(
    matrix: &Matrix,
    kind: Repairs,
    twins: impl FnOnce() -> Vec<u32>,
) -> (Vec<Status>, Option<Left>) {
    if let Some(classes) = matrix.classes() {
        return choice(matrix, classes, kind);
    }
    let mut attacks = Attacks::new(matrix);
    attacks.settle();
    attacks.drop_dominated();
    attacks.settle();
    let mut statuses = matrix.component.rows().map(|row| attacks.status(row)).collect_vec();
    if attacks.open.is_empty() {
        return (statuses, None);
    }
    // Under the other kinds, a row that is out still has a say.
    let is_pareto = matches!(kind, Repairs::Pareto | Repairs::Subset);
    let rows = if is_pareto { attacks.open.clone() } else { Bits::all(matrix.size()) };
    rows.rows().for_each(|row| statuses[row as usize] = Status::In);
    (statuses, Some(attacks.written_out(matrix.component.facts(), &rows, &twins())))
}
