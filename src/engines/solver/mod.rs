//! All that touches clingo. Facts go in as integers: symbols are never freed, and text stays out of logic programs.
//!
//! | Part | Job |
//! |---|---|
//! | `deadline` | when solving must end |
//! | `grounding` | ends grounding then too |

mod deadline;
mod grounding;

use std::sync::{Mutex, MutexGuard, PoisonError};

use clingo::{Control, Part, ShowType, SolveMode, SolveResult, SolverLiteral, Symbol};
use rustc_hash::FxHashMap;

pub use self::deadline::Deadline;
use self::grounding::Watch;
use crate::base::{Context, Error, Result};

/// Making symbols from two threads may race, so grounding takes turns. Solving does not.
fn symbol_lock() -> MutexGuard<'static, ()> {
    static SYMBOLS: Mutex<()> = Mutex::new(());
    SYMBOLS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Ground facts, by predicate.
#[derive(Default)]
pub struct Facts(Vec<(&'static str, usize, Vec<u32>)>);

impl Facts {
    pub fn add<const N: usize>(&mut self, predicate: &'static str, arguments: [u32; N]) {
        match self.0.iter_mut().find(|(name, ..)| *name == predicate) {
            Some((.., rows)) => rows.extend(arguments),
            None => self.0.push((predicate, N, arguments.into())),
        }
    }
}

/// Why a search ended, so that a time-out cannot pass for a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ended {
    /// There is no further model.
    Exhausted,
    /// The caller had enough.
    Stopped,
    TimedOut,
}

/// How an optimum is proved. Cores win where a problem is large and sparse, and branch and bound where it is small and dense.
#[derive(Clone, Copy)]
pub enum Strategy {
    Cores,
    Branching,
}

pub type Literal = SolverLiteral;

pub struct Solver {
    /// `None` after a failure, and after a grounding that the deadline cut short.
    control: Option<Control>,
    deadline: Deadline,
    /// Stands after the control, and so is dropped after it.
    _watch: Option<Watch>,
}

const CLINGO: &str = "clingo";

impl Solver {
    /// No search may have a later deadline than this one, which holds for grounding.
    pub fn new(programs: &[&str], facts: &Facts, deadline: Deadline) -> Result<Self> {
        Self::with("--heuristic=Domain", programs, facts, deadline)
    }

    /// Each of its models is better than the one before.
    pub fn optimizing(
        strategy: Strategy,
        programs: &[&str],
        facts: &Facts,
        deadline: Deadline,
    ) -> Result<Self> {
        let strategy = match strategy {
            Strategy::Cores => "--opt-strategy=usc,oll,disjoint,stratify",
            Strategy::Branching => "--opt-strategy=bb,hier",
        };
        Self::with(strategy, programs, facts, deadline)
    }

    fn with(strategy: &str, programs: &[&str], facts: &Facts, deadline: Deadline) -> Result<Self> {
        let _turn = symbol_lock();
        let arguments = ["--warn=none", "--models=0", strategy];
        let mut control = clingo::control(arguments.map(String::from).into()).context(CLINGO)?;
        programs.iter().try_for_each(|program| control.add("base", &[], program)).context(CLINGO)?;
        let watch = deadline.patience().map(|_| Watch::over(&mut control, deadline)).transpose()?;
        let mut solver = Self { control: Some(control), deadline, _watch: watch };
        solver.ground(facts, "base", Vec::new()).map(|()| solver)
    }

    /// Adds facts, and grounds the subprogram `part(step)`.
    pub fn extend(&mut self, facts: &Facts, part: &str, step: u32) -> Result<()> {
        let _turn = symbol_lock();
        self.ground(facts, part, vec![Symbol::create_number(step as i32)])
    }

    /// A part of a ground program has other models than the whole, so it is never solved.
    fn ground(&mut self, facts: &Facts, part: &str, parameters: Vec<Symbol>) -> Result<()> {
        let grounded = self
            .control
            .as_mut()
            .ok_or_else(spent)
            .and_then(|control| ground(control, facts, part, parameters));
        if grounded.is_err() && self.deadline.passed() {
            self.control = None;
            return Ok(());
        }
        grounded
    }

    /// The literal of each ground atom `predicate(n)`, by `n`. An atom that is missing is false.
    /// Past the deadline there may be none.
    pub fn literals(&self, predicate: &str) -> Result<FxHashMap<u32, Literal>> {
        if self.deadline.passed() {
            return Ok(FxHashMap::default());
        }
        let _turn = symbol_lock();
        let atoms = self.control.as_ref().ok_or_else(spent)?.symbolic_atoms().context(CLINGO)?;
        let mut literals = FxHashMap::default();
        for atom in atoms.iter().context(CLINGO)? {
            let symbol = atom.symbol().context(CLINGO)?;
            if symbol.name().context(CLINGO)? == predicate {
                literals.insert(numbers::<1>(symbol)?[0], atom.literal().context(CLINGO)?);
            }
        }
        Ok(literals)
    }

    /// Passes each model's shown atoms, of `N` arguments, to `visit` until it returns false.
    pub fn models<const N: usize>(
        &mut self,
        assumptions: &[Literal],
        deadline: Deadline,
        mut visit: impl FnMut(Vec<[u32; N]>) -> Result<bool>,
    ) -> Result<Ended> {
        if deadline.passed() {
            return Ok(Ended::TimedOut);
        }
        // Only a search on a thread of its own can be waited for and cancelled.
        let mode = if deadline.patience().is_some() {
            SolveMode::YIELD | SolveMode::ASYNC
        } else {
            SolveMode::YIELD
        };
        let mut handle = self.control.take().ok_or_else(spent)?.solve(mode, assumptions).context(CLINGO)?;
        let mut search = || loop {
            handle.resume().context(CLINGO)?;
            while let Some(patience) = deadline.patience() {
                if patience.is_zero() {
                    return Ok(Ended::TimedOut);
                }
                if handle.wait(patience) {
                    break;
                }
            }
            let Some(model) = handle.model().context(CLINGO)? else {
                let complete = handle.get().context(CLINGO)?.contains(SolveResult::EXHAUSTED);
                return Ok(if complete { Ended::Exhausted } else { Ended::TimedOut });
            };
            let shown = model.symbols(ShowType::SHOWN).context(CLINGO)?;
            if !visit(shown.into_iter().map(numbers).collect::<Result<_>>()?)? {
                return Ok(Ended::Stopped);
            }
        };
        let ended = search();
        self.control = Some(handle.close().context(CLINGO)?);
        ended
    }

    /// The last model if it is proved to be the best, or why there is none such.
    pub fn optimum<const N: usize>(&mut self, deadline: Deadline) -> Result<Result<Vec<[u32; N]>, Ended>> {
        let mut best = None;
        let ended = self.models(&[], deadline, |model| {
            best = Some(model);
            Ok(true)
        })?;
        Ok(best.filter(|_| ended == Ended::Exhausted).ok_or(ended))
    }

    /// The first model, or why there is none.
    pub fn model<const N: usize>(
        &mut self,
        assumptions: &[Literal],
        deadline: Deadline,
    ) -> Result<Result<Vec<[u32; N]>, Ended>> {
        let mut found = None;
        let ended = self.models(assumptions, deadline, |model| {
            found = Some(model);
            Ok(false)
        })?;
        Ok(found.ok_or(ended))
    }
}

fn spent() -> Error {
    Error::new("clingo has failed before")
}

fn numbers<const N: usize>(atom: Symbol) -> Result<[u32; N]> {
    let mut numbers = [0; N];
    for (number, argument) in numbers.iter_mut().zip(atom.arguments().context(CLINGO)?) {
        *number = argument.number().context(CLINGO)? as u32;
    }
    Ok(numbers)
}

fn ground(control: &mut Control, facts: &Facts, part: &str, parameters: Vec<Symbol>) -> Result<()> {
    let mut backend = control.backend().context(CLINGO)?;
    let mut arguments = Vec::new();
    for (predicate, arity, rows) in &facts.0 {
        for row in rows.chunks(*arity) {
            arguments.clear();
            arguments.extend(row.iter().map(|&number| Symbol::create_number(number as i32)));
            let atom = backend
                .add_atom(Some(Symbol::create_function(predicate, &arguments, true).context(CLINGO)?))
                .context(CLINGO)?;
            backend.rule(false, &[atom], &[]).context(CLINGO)?;
        }
    }
    drop(backend);
    control.ground(&[Part::new(part, parameters).context(CLINGO)?]).context(CLINGO)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grounding_that_would_never_end_is_no_result() {
        let deadline = Deadline::default().within(std::time::Duration::from_millis(50));
        let endless = "{ a(1..10000) }. :- a(X), a(Y), a(Z).";
        let mut solver = Solver::new(&[endless], &Facts::default(), deadline).unwrap();
        assert_eq!(solver.model::<1>(&[], deadline).unwrap(), Err(Ended::TimedOut));
    }
}
