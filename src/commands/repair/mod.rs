//! `tiebreak repair`: which rows to leave out, and why.
//!
//! | Part | Job |
//! |---|---|
//! | `target`, `restored`, `removed` | write the kept rows in their original types, and the others with reasons |
//! | `partitions` | splits a table into folders |
//! | `count` | counts the repairs instead |

mod count;
mod partitions;
mod removed;
mod restored;
mod target;

use itertools::Itertools;
use rustc_hash::FxHashMap;

pub use self::count::count;
pub use self::target::{Folder, Target, write_listing};
use crate::base::{self, Progress, Repairs, Result, Semantics, UniqueNames, counted, grouped, name_of};
use crate::engines::Ended;
use crate::load::{Fact, Role};
use crate::reason::repairs::{Grade, Status, enumerate};
use crate::session::{Holds, Keep, Reason, Removals, Session};

#[derive(Clone, Copy)]
pub enum Mode {
    /// One completion repair, with its ties broken by this seed or else by the order of the rows.
    One(Option<u64>),
    Intersection,
    /// Every row, with its grade.
    Graded,
    /// Up to so many repairs.
    All(usize),
}

impl Mode {
    pub fn of(keep: Option<base::Keep>, seed: Option<u64>) -> Self {
        match keep {
            Some(base::Keep::Iar) => Self::Intersection,
            Some(base::Keep::All) => Self::Graded,
            None => Self::One(seed),
        }
    }
}

#[derive(Default)]
pub struct Written {
    pub description: String,
    pub notes: Vec<String>,
    pub timed_out: bool,
}

/// Varies as many components as it takes to get `limit` repairs; the others stay as one repair has them.
fn write_all(session: &Session, limit: usize, target: &mut Target) -> Result<Written> {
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
        target.add_repair(session, &Removals::find(session, Keep::Given(&verdict))?)?;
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

fn write_one(session: &mut Session, mode: Mode, target: &mut Target) -> Result<Written> {
    let find = || match mode {
        Mode::One(seed) => Removals::find(session, Keep::Greedy(seed)),
        _ => Removals::uncertain(
            session,
            &session.grader().grade_all(session.catalog().facts() as Fact, Semantics::Iar)?,
        ),
    };
    let facts = session.catalog().repairable_facts();
    let removals = session.store.borrow_mut().timed(&session.database, "repair", || Ok((find()?, facts)))?;
    let write = || Ok((target.add_repair(session, &removals)?, facts));
    session.store.borrow_mut().timed(&session.database, "output", write)?;
    let mut written = summary(session, mode, &removals, &place(target));
    if let Mode::One(seed) = mode
        && !target.is_shard()
    {
        written.notes = session.notes(Some(&removals))?;
        written.notes.extend(doubts_about_ties(session, &removals).filter(|_| seed.is_none()));
        if session.options.db.is_some() {
            session.store_repair(Some((seed, &removals)))?;
            session.store_removed(Some((seed, &removals)))?;
        }
    }
    Ok(written)
}

fn summary(session: &Session, mode: Mode, removals: &Removals, place: &str) -> Written {
    let (options, catalog, mut counts) = (&session.options, session.catalog(), [0; Reason::NAMES.len()]);
    removals.iter().for_each(|(_, removal)| counts[removal.reason as usize] += 1);
    let (with, removed) = (|reason: Reason| counts[reason as usize], counts.iter().sum::<u64>());
    let kept =
        counted(catalog.repairable_facts() - removed, if catalog.merges.is_empty() { "row" } else { "fact" });
    let mut description = format!("kept {kept} and removed {}{place}\n", grouped(removed));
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
    Written { description, notes: Vec::new(), timed_out: with(Reason::Unknown) > 0 }
}

pub fn write(session: &mut Session, mode: Mode, target: &mut Target) -> Result<Written> {
    Progress::new(session.options.context.shows_progress && target.folder().is_some(), 1).during(
        "repairing",
        || {
            if !matches!(mode, Mode::One(_)) {
                session.settle()?;
            }
            match mode {
                Mode::All(limit) => write_all(session, limit, target),
                Mode::Graded => write_graded(session, target),
                _ => write_one(session, mode, target),
            }
        },
    )
}
