//! Grades a formula over choices directly. A choice is a variable whose values are its nodes, and choices are independent.

use itertools::Itertools;
use smallvec::SmallVec;

use super::formula::Formula;
use super::grade::Grade;
use crate::load::Fact;

/// A choice takes one of its values.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pick {
    pub choice: u32,
    pub value: u32,
    /// How many values the choice has.
    pub values: u32,
}

pub enum Literal {
    Settled(bool),
    /// It holds with any of these.
    Picks(SmallVec<[Pick; 1]>),
}

/// Picks that are all needed, at most one of each choice.
pub type Term = SmallVec<[Pick; 3]>;

/// Clauses are multiplied out only as long as that stays this small.
const MOST_TERMS: usize = 256;

/// The formula as an OR of terms.
pub fn terms(formula: &Formula, literal: impl Fn(Fact) -> Option<Literal>) -> Option<Vec<Term>> {
    let mut all = Vec::new();
    for clauses in &formula.0 {
        let mut own: SmallVec<[Term; 2]> = SmallVec::from_elem(Term::new(), 1);
        for clause in clauses {
            let (mut picks, mut is_met) = (SmallVec::<[Pick; 4]>::new(), false);
            for &fact in clause {
                match literal(fact)? {
                    Literal::Settled(kept) => is_met |= kept,
                    Literal::Picks(own) => picks.extend(own),
                }
            }
            if is_met {
                continue;
            }
            picks.sort_unstable();
            picks.dedup();
            if own.len().min(picks.len()) > 1 && own.len() * picks.len() > MOST_TERMS {
                return None;
            }
            own = own.iter().cartesian_product(&picks).filter_map(|(term, &pick)| with(term, pick)).collect();
        }
        all.extend(own);
    }
    Some(all)
}

/// `None` if the term picks another value of that choice.
fn with(term: &Term, pick: Pick) -> Option<Term> {
    match term.iter().find(|own| own.choice == pick.choice) {
        Some(&own) => (own == pick).then(|| term.clone()),
        None => Some(term.iter().copied().chain([pick]).collect()),
    }
}

/// Whether some term holds whatever is picked, by Shannon expansion. `None` if the budget runs out.
fn is_tautology(mut terms: Vec<Term>, budget: &mut usize) -> Option<bool> {
    // A choice with a value that no term names can take that value, and then fails every term that it is in.
    loop {
        if terms.len() <= 1 || terms.iter().any(Term::is_empty) {
            return Some(terms.iter().any(Term::is_empty));
        }
        *budget = budget.checked_sub(terms.len())?;
        let picks = terms.iter().flatten().copied().sorted_unstable().dedup().collect_vec();
        let named = picks.chunk_by(|one, other| one.choice == other.choice);
        let complete = named.filter(|named| named.len() == named[0].values as usize);
        let covered = complete.map(|named| named[0].choice).collect_vec();
        let before = terms.len();
        terms.retain(|term| term.iter().all(|pick| covered.binary_search(&pick.choice).is_ok()));
        if terms.len() == before {
            break;
        }
    }
    let choice = terms.iter().min_by_key(|term| term.len())?[0].choice;
    let (mut naming, mut others) = (Vec::new(), Vec::new());
    for mut term in terms {
        match term.iter().position(|pick| pick.choice == choice) {
            Some(at) => naming.push((term.remove(at).value, term)),
            None => others.push(term),
        }
    }
    naming.sort_unstable();
    // The shortest term of a value comes first, and an empty one holds.
    for same in naming.chunk_by(|one, other| one.0 == other.0).filter(|same| !same[0].1.is_empty()) {
        let rest = same.iter().map(|(_, term)| term).chain(&others).cloned().collect_vec();
        *budget = budget.checked_sub(rest.len())?;
        if !is_tautology(rest, budget)? {
            return Some(false);
        }
    }
    Some(true)
}

/// `None` if the formula has a fact that `literal` does not know, or would take search.
pub fn grade(formula: &Formula, literal: impl Fn(Fact) -> Option<Literal>) -> Option<Grade> {
    let terms = terms(formula, literal)?;
    if terms.is_empty() {
        return Some(Grade::None);
    } else if terms.iter().any(Term::is_empty) {
        return Some(Grade::Iar);
    }
    let mut budget = 1000 + 40 * terms.len();
    Some(if is_tautology(terms, &mut budget)? { Grade::Ar } else { Grade::Brave })
}
