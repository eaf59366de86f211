//! Settles a group that has no ranking, from its matrix.
//!
//! Where any two rows conflict unless they are alike, each repair is one class of rows, and closed forms say which.
//! Elsewhere most rows are settled on the bits, and the pairs of the rest are written out.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::below_ties::OpenComponent;
use crate::base::{Lists, NONE, Repairs};
use crate::load::Fact;
use crate::reason::matrices::{Bits, Matrix};
use crate::reason::repairs::model::{Problem, Status};

/// So many of the best rows are tried as the reason why a row is in no repair.
const TRIED: usize = 8;
/// Sorting one row takes about as long as making so many words of a matrix.
const WORDS_PER_SORTED_ROW: usize = 4;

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

/// Where every two rows conflict, these are the repairs of every kind. A row that beats one mostly beats the next too.
fn unbeaten(matrix: &Matrix) -> Vec<u32> {
    let (mut champion, mut rows) = (None, Vec::new());
    for row in matrix.component.rows() {
        if !matrix.may_lose(row) {
            rows.push(row);
        } else if champion.is_none_or(|champion| champion == row || matrix.deciding(champion, row).is_none())
        {
            match matrix.above(row).last() {
                Some(better) => champion = Some(better),
                None => rows.push(row),
            }
        }
    }
    rows
}

fn choice(matrix: &Matrix, classes: &Lists, kind: Repairs) -> (Vec<Status>, Option<Left>) {
    let repairs = match classes.len() == matrix.size() {
        true => unbeaten(matrix).into_iter().map(|row| &classes[row]).collect_vec(),
        false => classes.iter().filter(|class| is_repair(matrix, classes, class, kind)).collect_vec(),
    };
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

/// A row *attacks* a rival that is not preferred to it. A Pareto repair is a set of rows that do not conflict,
/// and that attack all others.
struct Attacks<'a> {
    matrix: &'a Matrix<'a>,
    /// The rows that are not out, and those of them that are not in either.
    standing: Bits,
    open: Bits,
    /// For each row, the attacker that was last found. While that stands, the row need not be looked at.
    attackers: Vec<u32>,
}

impl<'a> Attacks<'a> {
    /// After the grounded fixpoint.
    fn new(matrix: &'a Matrix<'a>) -> Self {
        let (all, attackers) = (Bits::all(matrix.size()), vec![NONE; matrix.size()]);
        let mut attacks = Self { matrix, standing: all.clone(), open: all, attackers };
        attacks.settle();
        attacks
    }

    fn standing_rivals(&self, row: u32) -> Bits {
        let mut rivals = self.matrix.rivals(row);
        rivals &= &self.standing;
        rivals
    }

    fn is_attacked_by(&self, row: u32, rival: u32) -> bool {
        self.matrix.deciding(row, rival).is_none()
    }

    /// Returns a better rival that stands, if there is one.
    fn settle_row(&mut self, row: u32) -> Option<u32> {
        let rivals = self.standing_rivals(row);
        let better =
            if rivals.is_empty() { None } else { self.matrix.above_among(row, &rivals).rows().next() };
        match better.or_else(|| rivals.rows().find(|&rival| self.is_attacked_by(row, rival))) {
            Some(attacker) => self.attackers[row as usize] = attacker,
            None => {
                self.standing -= &rivals;
                self.open -= &rivals;
                self.open.remove(row);
            }
        }
        better
    }

    /// Whether a row is open, and is not known to have an attacker that stands.
    fn may_be_in(&self, row: u32) -> bool {
        let attacker = self.attackers[row as usize];
        self.open.has(row) && (attacker == NONE || !self.standing.has(attacker))
    }

    /// A row with no open rival is in. One sort finds all such, where each would take a row of the matrix.
    fn keep_unopposed(&mut self) {
        let (rows, mut opposed) = (self.open.rows().collect_vec(), Bits::none(self.matrix.size()));
        self.matrix.component.for_each_in_conflict(&rows, |row| opposed.insert(row));
        self.open = opposed;
    }

    fn settle(&mut self) {
        // The words that have been looked at since the last sort, and how many that was worth.
        let (words, mut spent, mut worth) =
            (self.matrix.size() / 64, 0, WORDS_PER_SORTED_ROW * self.matrix.size());
        loop {
            let before = self.open.clone();
            for row in before.rows() {
                // The better rows are the likelier to be in, and each that is spares a look at all its rivals.
                let mut next = Some(row);
                while let Some(row) = next.filter(|&row| self.may_be_in(row)) {
                    next = self.settle_row(row);
                    spent += words;
                }
                if spent > worth {
                    self.keep_unopposed();
                    (spent, worth) = (0, WORDS_PER_SORTED_ROW * self.open.count() as usize);
                }
            }
            if self.open == before {
                return;
            }
        }
    }

    /// If all that attack a better row attack this one too, every repair attacks it. It then changes no Pareto repair.
    fn drop_dominated(&mut self) {
        let is_best = |&row: &u32| self.matrix.above(row).first_in(&self.standing).is_none();
        let best = Bits::of(self.matrix.size(), self.open.rows().filter(is_best));
        let (mut attackers_of, mut lower) = (FxHashMap::default(), self.open.clone());
        lower -= &best;
        for row in lower.rows() {
            let rivals = self.matrix.rivals(row);
            let mut tried = self.matrix.above_among(row, &rivals);
            tried &= &best;
            let dominates = |better: u32| {
                let find = || {
                    self.standing_rivals(better)
                        .rows()
                        .filter(|&own| self.is_attacked_by(better, own))
                        .collect_vec()
                };
                let attacks_too = |&own: &u32| {
                    !self.standing.has(own) || (rivals.has(own) && self.is_attacked_by(row, own))
                };
                attackers_of.entry(better).or_insert_with(find).iter().all(attacks_too)
            };
            if tried.rows().take(TRIED).any(dominates) {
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
}

/// The pairs among some rows, as long as they are admitted. Of each set of `twins`, the first among the rows stands for all.
fn written_out(matrix: &Matrix, rows: &Bits, twins: &[u32], admits: impl Fn(u64) -> bool) -> Option<Left> {
    let fact = |row: u32| matrix.component.fact(row);
    let (mut nodes, mut facts, mut alike) = (vec![NONE; matrix.size()], Vec::new(), Vec::new());
    let mut firsts = Bits::none(matrix.size());
    // A node is noted at the first twin of all, which may not be among the rows.
    let node_of = |nodes: &[u32], row: u32| nodes[twins[row as usize] as usize];
    for row in rows.rows() {
        match node_of(&nodes, row) {
            NONE => {
                nodes[twins[row as usize] as usize] = facts.len() as u32;
                facts.push(fact(row));
                firsts.insert(row);
            }
            node => alike.push((fact(row), facts[node as usize])),
        }
    }
    let (mut conflicts, mut priority) = (Lists::default(), Vec::new());
    for (row, node) in firsts.rows().zip(0..) {
        let mut rivals = matrix.rivals(row);
        rivals &= &firsts;
        let before = conflicts.len();
        rivals
            .rows()
            .filter(|&other| row < other)
            .for_each(|other| conflicts.push([node, node_of(&nodes, other)]));
        priority
            .extend(matrix.above_among(row, &rivals).rows().map(|better| (node_of(&nodes, better), node)));
        admits((conflicts.len() - before) as u64).then_some(())?;
    }
    Some(Left::Pairs(Problem::new(facts, conflicts, priority.iter().copied()).into(), alike))
}

/// The one repair of a group that is no choice among classes, if the grounded fixpoint finds it.
pub fn only_repair(matrix: &Matrix) -> Option<Bits> {
    let attacks = matrix.classes().is_none().then(|| Attacks::new(matrix))?;
    attacks.open.is_empty().then_some(attacks.standing)
}

/// The rows that the grounded fixpoint does not put out, in a group where it leaves some row open.
pub fn standing_rows(matrix: &Matrix) -> Bits {
    // Among classes, one row that is in would settle all.
    if matrix.classes().is_some() { Bits::all(matrix.size()) } else { Attacks::new(matrix).standing }
}

/// The status of each row. A row of some [`Left::Pairs`] is in, until those say otherwise. `None` if those are not admitted.
pub fn settle_unranked(
    matrix: &Matrix,
    kind: Repairs,
    twins: impl FnOnce() -> Vec<u32>,
    admits: impl Fn(u64) -> bool,
) -> Option<(Vec<Status>, Option<Left>)> {
    if let Some(classes) = matrix.classes() {
        return Some(choice(matrix, classes, kind));
    }
    let mut attacks = Attacks::new(matrix);
    if !attacks.open.is_empty() {
        attacks.drop_dominated();
        attacks.settle();
    }
    let mut statuses = matrix.component.rows().map(|row| attacks.status(row)).collect_vec();
    if attacks.open.is_empty() {
        return Some((statuses, None));
    }
    // Under the other kinds, a row that is out still has a say.
    let is_pareto = matches!(kind, Repairs::Pareto | Repairs::Subset);
    let rows = if is_pareto { attacks.open } else { Bits::all(matrix.size()) };
    rows.rows().for_each(|row| statuses[row as usize] = Status::In);
    Some((statuses, Some(written_out(matrix, &rows, &twins(), admits)?)))
}
