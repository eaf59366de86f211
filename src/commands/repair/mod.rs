//! `tiebreak repair`: which rows to leave out, and why.

mod count;
mod files;
mod removals;
mod removed;

use std::fmt;

use itertools::Itertools;
use rustc_hash::FxHashMap;

pub use self::count::count;
pub use self::files::{Destination, write_relation};
use self::removals::{Keep, Reason, Removals};
use crate::base::error::Result;
use crate::base::options::{Repairs, Semantics, name_of};
use crate::base::progress::Progress;
use crate::base::prose::{counted, grouped};
use crate::base::scratch::Outputs;
use crate::engines::solver::Ended;
use crate::load::catalog::Fact;
use crate::reason::repairs::{Engine, Fate, Grade, enumerate};
use crate::session::Session;

#[derive(Clone, Copy)]
pub enum Mode {
    /// One completion repair, with its ties broken by this seed or else by the order of the rows.
    One(Option<u64>),
    Intersection,
    /// Up to so many repairs.
    All(usize),
}

#[derive(Default)]
pub struct Written {
    description: String,
    pub timed_out: bool,
}

impl fmt::Display for Written {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.description)
    }
}

/// Varies as many components as it takes to get `limit` repairs; the others stay as one repair has them.
fn write_all(
    session: &Session,
    limit: usize,
    destination: Destination,
    outputs: &mut Outputs,
) -> Result<Written> {
    let (one, engine) = (Removals::find(session, Keep::Greedy(None))?, session.engine());
    let (residue, mut choices, mut total, mut timed_out) = (engine.residue(), Vec::new(), 1usize, false);
    let by_size = (0..residue.components.len() as u32).sorted_by_key(|&component| residue.size(&[component]));
    for problem in by_size
        .map(|component| residue.extract(&[component]))
        .filter(|problem| problem.fates.contains(&Fate::Open))
    {
        if total > limit || timed_out {
            break;
        }
        let mut found = Vec::new();
        let ended = enumerate(residue.kind, &problem, engine.deadline(), |repair| {
            found.push(repair.to_vec());
            found.len().saturating_mul(total) <= limit
        })?;
        timed_out = ended == Ended::TimedOut;
        total = total.saturating_mul(found.len().max(1));
        found.sort_by(|one, other| other.cmp(one));
        choices.extend((!found.is_empty()).then_some((problem.facts, found)));
    }
    for number in 0..total.min(limit) {
        let (mut rest, mut varied) = (number, FxHashMap::default());
        for (facts, repairs) in &choices {
            varied.extend(facts.iter().copied().zip(&repairs[rest % repairs.len()]));
            rest /= repairs.len();
        }
        let verdict = |fact: Fact| {
            let own = if engine.fate(fact) == Fate::Open { varied.get(&engine.twin(fact)) } else { None };
            let is_kept = own.map_or(one.of(fact).is_none(), |&&kept| kept);
            (!is_kept).then_some(Reason::Tie)
        };
        let (removals, folder) = (
            Removals::find(session, Keep::Given(&verdict))?,
            destination.folder.join((number + 1).to_string()),
        );
        files::write_repair(session, &removals, Destination { folder: &folder, ..destination }, outputs)?;
    }
    let extent = match (total > limit, timed_out) {
        (true, _) => "there are more, which a higher --limit writes",
        (_, true) => "the timeout leaves it unknown whether there are more",
        _ => "there are no others",
    };
    let written = counted(total.min(limit), &format!("{} repair", name_of(residue.kind)));
    Ok(Written {
        description: format!(
            "wrote {written} into numbered folders of {}; {extent}\n",
            destination.folder.display()
        ),
        timed_out: timed_out && total <= limit,
    })
}

/// Why a fact is not proved to be in every repair, or `None` if it is.
fn doubts(engine: &Engine) -> Result<impl Fn(Fact) -> Option<Reason>> {
    let open = engine.doubtful().filter(|(_, fate)| *fate == Fate::Open).map(|(fact, _)| fact).collect_vec();
    let bounds = engine.grade_facts(&open, Semantics::Iar)?;
    Ok(move |fact| {
        let is_certain = match open.binary_search(&fact) {
            Ok(at) => bounds[at].reaches(Grade::Iar),
            Err(_) => Some(engine.fate(fact) == Fate::In),
        };
        match is_certain {
            Some(true) => None,
            Some(false) => Some(Reason::NotCertain),
            None => Some(Reason::Unknown),
        }
    })
}

fn write_one(
    session: &Session,
    mode: Mode,
    destination: Destination,
    outputs: &mut Outputs,
) -> Result<Written> {
    let options = &session.options;
    let find = || match mode {
        Mode::One(seed) => Removals::find(session, Keep::Greedy(seed)),
        _ => Removals::find(session, Keep::Given(&doubts(session.engine())?)),
    };
    let facts = session.built.theory.catalog().facts();
    let removals = session.store.borrow_mut().timed(&session.database, "repair", || Ok((find()?, facts)))?;
    let write = || Ok((files::write_repair(session, &removals, destination, outputs)?, facts));
    session.store.borrow_mut().timed(&session.database, "output", write)?;
    let mut counts = [0; 5];
    removals.iter().for_each(|(_, removal)| counts[removal.reason as usize] += 1);
    let (with, removed) = (|reason: Reason| counts[reason as usize], counts.iter().sum::<u64>());
    let kept = counted(facts - removed, "row");
    let mut description =
        format!("kept {kept} and removed {}, in {}\n", grouped(removed), destination.folder.display());
    description += &match (mode, with(Reason::Tie)) {
        (Mode::One(_), 0) => "0 choices were ties\n".into(),
        (Mode::One(_), ties)
            if !session.built.priority.cancelled.is_empty() && options.repairs != Repairs::Subset =>
        {
            format!(
                "{} left open, and {} were dropped because rules of one level cancel each other; `at level` says which rule comes first\n",
                counted(ties, "choice"),
                counted(session.built.priority.cancelled_preferences(), "preference")
            )
        }
        (Mode::One(_), 1) => {
            "1 choice was a tie that no preference decides; --seed N breaks ties another way\n".into()
        }
        (Mode::One(_), ties) => format!(
            "{} choices were ties that no preference decides; --seed N breaks them another way\n",
            grouped(ties)
        ),
        _ if with(Reason::Unknown) > 0 => format!(
            "{} left out only because the timeout leaves them unknown\n",
            counted(with(Reason::Unknown), "row")
        ),
        _ => format!("the kept rows are those of every {} repair\n", name_of(options.repairs)),
    };
    Ok(Written { description, timed_out: with(Reason::Unknown) > 0 })
}

pub fn write(session: &mut Session, mode: Mode, destination: Destination) -> Result<Written> {
    let mut outputs = Outputs::default();
    let written = Progress::new(session.options.progress, 1).during("repairing", || {
        if !matches!(mode, Mode::One(_)) {
            session.settle()?;
        }
        match mode {
            Mode::All(limit) => write_all(session, limit, destination, &mut outputs),
            _ => write_one(session, mode, destination, &mut outputs),
        }
    })?;
    outputs.commit().map(|()| written)
}
