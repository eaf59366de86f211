//! `tiebreak repair`: which rows to leave out, and why.
//!
//! | Part | Job |
//! |---|---|
//! | `target`, `restored`, `removed` | write the kept rows in their original types, and the others with reasons |
//! | `partitions` | splits a table into folders |
//! | `state` | says whether the output may be the next input |
//! | `count` | counts the repairs instead |

mod count;
mod partitions;
mod removed;
mod restored;
mod state;
mod target;

use itertools::Itertools;
use rustc_hash::FxHashMap;

pub use self::count::{count, tie};
pub use self::target::{Folder, Target, write_listing};
use crate::base::{
    self, Error, Progress, Repairs, Result, Semantics, UniqueNames, counted, grouped, name_of,
};
use crate::engines::Ended;
use crate::load::{Fact, Role};
use crate::reason::repairs::{Grade, Status, enumerate};
use crate::session::{Chosen, Corrections, Holds, Keep, Mending, Reason, Removals, Session};

/// Which repair to write, and how. Start from [`RepairOptions::default`] and set fields.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct RepairOptions {
    /// What to keep in place of the usual repair, whose ties go to the earlier row.
    pub keep: Option<base::Keep>,
    /// Breaks the ties at random.
    pub seed: Option<u64>,
    /// Also gives the tombstones that won, so that the tables can be the input of the next run.
    pub keep_tombstones: bool,
    /// Puts the rows that lost under an `fd` back, with the fewest cells changed. The table `changes` lists those.
    pub correct: bool,
    /// Gives a NULL on the right of an `fd` its group's value, where that breaks nothing. Likewise.
    pub fill: bool,
}

impl RepairOptions {
    pub(crate) fn check(&self) -> Result<()> {
        if self.keep.is_some() && self.seed.is_some() {
            return Err(Error::usage("`seed` chooses one repair, and `keep` is about all of them"));
        }
        if self.keep == Some(base::Keep::All) && self.keep_tombstones {
            return Err(Error::usage("keeping all rows keeps the tombstones already"));
        }
        if self.mending().is_some() && self.keep.is_some_and(|keep| keep != base::Keep::Most) {
            return Err(Error::usage(
                "`correct` and `fill` change one repair, and this `keep` is about all of them",
            ));
        }
        Ok(())
    }

    fn mending(&self) -> Option<Mending> {
        (self.correct || self.fill).then_some(Mending { correct: self.correct, fill: self.fill })
    }
}

#[derive(Default)]
pub struct Written {
    pub description: String,
    pub notes: Vec<String>,
    pub timed_out: bool,
}

pub fn write_all(session: &mut Session, limit: usize, target: &mut Target) -> Result<Written> {
    session.settle()?;
    Progress::new(session.options.context.shows_progress, 1)
        .during("repairing", || write_each(session, limit, target))
}

/// Varies as many components as it takes to get `limit` repairs; the others stay as one repair has them.
fn write_each(session: &Session, limit: usize, target: &mut Target) -> Result<Written> {
    let folder = target.folder().cloned().unwrap_or_default();
    let (one, engine) = (Removals::for_conflicts(session, Keep::Greedy(None))?, session.engine());
    let (open_part, mut choices, mut total, mut timed_out) = (engine.open_part(), Vec::new(), 1usize, false);
    let by_size =
        (0..open_part.components.len() as u32).sorted_by_key(|&component| open_part.size(&[component]));
    for problem in by_size
        .map(|component| open_part.extract(&[component]))
        .filter(|problem| problem.statuses.contains(&Status::Open))
    {
        if total > limit || timed_out {
            break;
        }
        let mut found = Vec::new();
        let ended = enumerate(open_part.kind, &problem, engine.deadline(), |repair| {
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
            let own = if engine.status(fact) == Status::Open { varied.get(&engine.twin(fact)) } else { None };
            let is_kept = own.map_or(one.of(fact).is_none(), |&&kept| kept);
            (!is_kept).then_some(Reason::Tie)
        };
        target.folder().into_iter().for_each(|own| *own = folder.join((number + 1).to_string()));
        target.add_repair(session, &Removals::find(session, Keep::Given(&verdict))?, None)?;
    }
    let extent = match (total > limit, timed_out) {
        (true, _) => "there are more, which a higher --limit writes",
        (_, true) => "the timeout leaves it unknown whether there are more",
        _ => "there are no others",
    };
    let written = counted(total.min(limit), &format!("{} repair", name_of(open_part.kind)));
    Ok(Written {
        description: format!("wrote {written} into numbered folders of {}; {extent}\n", folder.display()),
        notes: Vec::new(),
        timed_out: timed_out && total <= limit,
    })
}

fn place(target: &mut Target) -> String {
    target.folder().map_or(String::new(), |folder| format!(", in {}", folder.display()))
}

fn write_graded(session: &mut Session, target: &mut Target) -> Result<Written> {
    let grades = session.grades(Semantics::All)?;
    let (catalog, holds) = (session.catalog(), Holds::new(&session.database, grades.clone()));
    target.add_tables(&session.database, &holds.listings(catalog), &mut UniqueNames::default())?;
    let with = |grade| {
        grades.iter().filter(|bounds| bounds.at_least == grade && bounds.at_most == grade).count() as u64
    };
    let (rows, [some, none]) = (catalog.repairable_facts(), [Grade::Brave, Grade::None].map(with));
    let mut description = format!(
        "graded {}{}: {} iar, {} brave, {} none",
        counted(rows, "row"),
        place(target),
        grouped(rows - some - none - holds.unknown as u64),
        grouped(some),
        grouped(none)
    );
    description +=
        &if holds.unknown > 0 { format!(", {} unknown\n", grouped(holds.unknown)) } else { "\n".into() };
    if session.options.db.is_some() {
        session.store_grades(Some(grades))?;
        session.store_repair(None)?;
    }
    Ok(Written { description, notes: Vec::new(), timed_out: holds.unknown > 0 })
}

/// A tie goes to the earlier row, and so reads the order of the files.
fn doubts_about_ties(session: &Session, removals: &Removals) -> impl Iterator<Item = String> {
    let is_tie = |fact| removals.of(fact).is_some_and(|removal| removal.reason == Reason::Tie);
    let doubts = session.catalog().with_role(Role::Facts).filter_map(move |(_, relation)| {
        relation.order_doubt.clone().filter(|_| relation.numbers().any(is_tie))
    });
    doubts.unique().filter(|doubt| !session.warnings().contains(doubt))
}

/// Also returns whether the timeout left it unproved that they are what was asked for. Unless they are of one greedy repair, `settle` comes first.
fn removals_for(session: &Session, options: &RepairOptions) -> Result<(Removals, bool)> {
    match options.keep {
        None => Ok((Removals::find(session, Keep::Greedy(options.seed))?, false)),
        Some(base::Keep::Most) => {
            let (usual, engine) = (Removals::for_conflicts(session, Keep::Greedy(None))?, session.engine());
            let largest = engine.largest(|fact| usual.of(fact).is_none())?;
            let verdict = |fact| (!largest.keeps(engine, fact)).then_some(Reason::Tie);
            Ok((Removals::find(session, Keep::Given(&verdict))?, largest.is_unproved))
        }
        Some(_) => {
            let grades = session.grader().grade_all(session.catalog().facts() as Fact, Semantics::Iar)?;
            Ok((Removals::uncertain(session, &grades)?, false))
        }
    }
}

fn write_one(session: &mut Session, options: &RepairOptions, target: &mut Target) -> Result<Written> {
    let facts = session.catalog().repairable_facts();
    let find = || Ok((removals_for(session, options)?, facts));
    let (mut removals, is_unproved) = session.store.borrow_mut().timed(&session.database, "repair", find)?;
    let mut notes = Vec::new();
    if options.keep.is_none() && !target.is_shard() {
        notes = session.notes(Some(&removals))?;
        notes.extend(doubts_about_ties(session, &removals).filter(|_| options.seed.is_none()));
    }
    let correct = |mending| session.correct(&mut removals, mending, options.seed);
    let corrections = options.mending().map(correct).transpose()?;
    if options.keep.is_none() && session.options.db.is_some() {
        session.store_chosen(Chosen {
            seed: options.seed,
            removals: &removals,
            corrections: corrections.as_ref(),
        })?;
    }
    if options.keep_tombstones {
        removals.spare_tombstones(session.catalog());
        notes.extend(state::doubt(session));
    }
    let write = || Ok((target.add_repair(session, &removals, corrections.as_ref())?, facts));
    session.store.borrow_mut().timed(&session.database, "output", write)?;
    let mut written = summary(session, options.keep, (&removals, is_unproved), &place(target));
    if let Some(corrections) = corrections {
        written.description += &corrected(&corrections);
        let lack = "no cell can change, because no `fd` is about a relation of stated facts outside a merge";
        notes.extend((!corrections.has_dependency).then(|| lack.into()));
        corrections.release(&session.database)?;
    }
    Ok(Written { notes, ..written })
}

fn corrected(corrections: &Corrections) -> String {
    let &Corrections { mending, rows_put_back, ambiguous, corrected, ties, filled, .. } = corrections;
    let mut lines = Vec::new();
    if mending.correct {
        let (rows, cells) = (counted(rows_put_back, "row"), counted(corrected, "cell"));
        lines.push(format!("put back {rows} by changing {cells}, {} of them by a tie", grouped(ties)));
    }
    if ambiguous > 0 {
        lines.push(format!(
            "left out {} that several changes would mend equally well",
            counted(ambiguous, "row")
        ));
    }
    lines.extend(mending.fill.then(|| format!("filled {}", counted(filled, "cell"))));
    lines.into_iter().map(|line| line + "\n").collect()
}

fn summary(
    session: &Session,
    keep: Option<base::Keep>,
    (removals, is_unproved): (&Removals, bool),
    place: &str,
) -> Written {
    let (options, catalog, mut counts) = (&session.options, session.catalog(), [0; Reason::NAMES.len()]);
    removals.iter().for_each(|(_, removal)| counts[removal.reason as usize] += 1);
    let (with, removed) = (|reason: Reason| counts[reason as usize], counts.iter().sum::<u64>());
    let kept =
        counted(catalog.repairable_facts() - removed, if catalog.merges.is_empty() { "row" } else { "fact" });
    let mut description = format!("kept {kept} and removed {}{place}\n", grouped(removed));
    description += &match (keep, with(Reason::Tie)) {
        (None, 0) => "0 choices were ties\n".into(),
        (None, ties)
            if !session.built.priority.cancelled.is_empty() && options.repairs != Repairs::Subset =>
        {
            format!(
                "{} left open, and {} were dropped because rules of one level cancel each other; `at level` says which rule comes first\n",
                counted(ties, "choice"),
                counted(session.built.priority.cancelled_preferences(), "preference")
            )
        }
        (None, 1) => {
            "1 choice was a tie that no preference decides; --seed N breaks ties another way\n".into()
        }
        (None, ties) => format!(
            "{} choices were ties that no preference decides; --seed N breaks them another way\n",
            grouped(ties)
        ),
        _ if is_unproved => "the timeout leaves it unknown whether another repair has more rows\n".into(),
        (Some(base::Keep::Most), _) => format!("no {} repair has more rows\n", name_of(options.repairs)),
        _ if with(Reason::Unknown) > 0 => format!(
            "{} left out only because the timeout leaves them unknown\n",
            counted(with(Reason::Unknown), "row")
        ),
        _ => format!("the kept rows are those of every {} repair\n", name_of(options.repairs)),
    };
    Written { description, notes: Vec::new(), timed_out: is_unproved || with(Reason::Unknown) > 0 }
}

pub fn write(session: &mut Session, options: &RepairOptions, target: &mut Target) -> Result<Written> {
    let progress = Progress::new(session.options.context.shows_progress && target.folder().is_some(), 1);
    progress.during("repairing", || {
        if options.keep.is_some() {
            session.settle()?;
        }
        match options.keep {
            Some(base::Keep::All) => write_graded(session, target),
            _ => write_one(session, options, target),
        }
    })
}
