//! `tiebreak repair`: which rows to leave out, and why.

mod count;
mod files;

use std::fmt;

use itertools::Itertools;

pub use self::count::count;
pub use self::files::{Destination, write_relation};
use crate::base::error::Result;
use crate::base::options::{Semantics, name_of};
use crate::base::prose::{counted, grouped};
use crate::base::scratch::Outputs;
use crate::engines::solver::{Deadline, Ended};
use crate::load::catalog::Fact;
use crate::reason::conflict_graph::ConflictGraph;
use crate::reason::conflicts::batches::{self, Batch};
use crate::reason::repairs::{Component, Engine, Fate, Grade, Greedy, enumerate};
use crate::session::Session;

#[derive(Clone, Copy)]
pub enum Mode {
    /// One completion repair, with its ties broken by this seed or else by the order of the rows.
    One(Option<u64>),
    Intersection,
    /// Up to so many repairs.
    All(usize),
}

/// In the order of the names in `sql/repair/reasons.sql`.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reason {
    Inconsistent,
    Beaten,
    Tie,
    NotCertain,
    Unknown,
}

struct Removal {
    fact: Fact,
    reason: Reason,
    constraint: u32,
    /// The other members of one conflict, and whether each is preferred to the fact.
    rivals: Vec<(Fact, bool)>,
}

/// Gives a left-out node the best reason that conflicts among the `kept` nodes offer.
fn removal(graph: &ConflictGraph, node: u32, kept: impl Fn(u32) -> bool) -> Option<Removal> {
    let conflict = graph.defeats(node, kept).min_by_key(|&conflict| !graph.is_outranked(node, conflict))?;
    let rivals = graph
        .others(conflict, node)
        .map(|other| (graph.fact(other), graph.problem.prefers(other, node)))
        .collect_vec();
    let reason = match graph.is_outranked(node, conflict) {
        _ if rivals.is_empty() => Reason::Inconsistent,
        true => Reason::Beaten,
        false => Reason::Tie,
    };
    Some(Removal { fact: graph.fact(node), reason, constraint: graph.constraints[conflict as usize], rivals })
}

fn removals(graph: &ConflictGraph, kept: &[bool]) -> Vec<Removal> {
    use rayon::prelude::*;
    let lost = graph.problem.nodes().into_par_iter().filter(|&node| !kept[node as usize]);
    lost.map(|node| {
        removal(graph, node, |other| kept[other as usize])
            .expect("a repair defeats each fact that it leaves out")
    })
    .collect()
}

fn greedy_repair(graph: &ConflictGraph, seed: Option<u64>) -> Vec<bool> {
    let (problem, mut order) = (&graph.problem, graph.problem.nodes().collect_vec());
    if let Some(seed) = seed {
        // By hash and not by shuffle, so that the result does not depend on how components fall into batches.
        order.sort_by_cached_key(|&node| {
            xxhash_rust::xxh3::xxh3_64_with_seed(&graph.fact(node).to_le_bytes(), seed)
        });
    }
    let mut greedy = Greedy::new(problem, &graph.incidence);
    greedy.start([&Component { nodes: problem.nodes(), conflicts: 0..problem.conflicts.len() as u32 }]);
    greedy.finish(&order);
    problem.nodes().map(|node| greedy.keeps(node)).collect()
}

/// The facts that some repair leaves out, or that are not proved to be in all.
fn uncertain(graph: &ConflictGraph, engine: &Engine) -> Result<Vec<Removal>> {
    let bounds = engine.grade_facts(&graph.batch.facts, Semantics::Iar)?;
    let certain = |node: u32| bounds[node as usize].at_least == Grade::Iar;
    let lost = graph.problem.nodes().filter(|&node| !certain(node)).map(|node| {
        removal(graph, node, certain).unwrap_or_else(|| {
            let reason = if bounds[node as usize].reaches(Grade::Iar).is_some() {
                Reason::NotCertain
            } else {
                Reason::Unknown
            };
            let threat = removal(graph, node, |other| graph.problem.fate(other) != Fate::Out);
            Removal {
                reason,
                ..threat.expect("a fact that is not settled in is attacked by facts that are not settled out")
            }
        })
    });
    Ok(lost.collect())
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
    let mut graph = ConflictGraph::load(
        &session.database,
        batches::all_disputed(&session.database)?,
        session.options.repairs,
    )?;
    let mut kept = greedy_repair(&graph, None);
    let engine = graph.engine(&session.options);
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
        let mut rest = number;
        for (facts, repairs) in &choices {
            let nodes = facts.iter().filter_map(|&fact| graph.batch.node(fact));
            nodes.zip(&repairs[rest % repairs.len()]).for_each(|(node, &keeps)| kept[node as usize] = keeps);
            rest /= repairs.len();
        }
        let folder = destination.folder.join((number + 1).to_string());
        files::write_repair(
            session,
            &removals(&graph, &kept),
            Destination { folder: &folder, ..destination },
            outputs,
        )?;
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

fn write_one(
    session: &Session,
    mode: Mode,
    destination: Destination,
    outputs: &mut Outputs,
) -> Result<Written> {
    let (database, options) = (&session.database, &session.options);
    let (mut all, mut deadline) = (Vec::new(), None);
    for batch in batches::plan(database, &session.built.conflicts, options.memory_limit)? {
        let mut graph = ConflictGraph::load(database, Batch::of(batch), options.repairs)?;
        all.extend(match mode {
            Mode::One(seed) => removals(&graph, &greedy_repair(&graph, seed)),
            _ => {
                let mut engine = graph.engine(options);
                engine.set_deadline(*deadline.get_or_insert_with(|| Deadline::after(options.timeout)));
                uncertain(&graph, &engine)?
            }
        });
    }
    all.sort_by_key(|removal| removal.fact);
    files::write_repair(session, &all, destination, outputs)?;
    let with = |reason| all.iter().filter(|removal| removal.reason == reason).count();
    let kept = counted(session.built.theory.catalog().facts() - all.len() as u64, "row");
    let mut description =
        format!("kept {kept} and removed {}, in {}\n", grouped(all.len()), destination.folder.display());
    description += &match (mode, with(Reason::Tie)) {
        (Mode::One(_), 0) => "0 choices were ties\n".into(),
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

pub fn write(session: &Session, mode: Mode, destination: Destination) -> Result<Written> {
    let mut outputs = Outputs::default();
    if !session.store.borrow().persistent {
        crate::session::views::name_rules(&session.database, &session.built.theory)?;
    }
    let written =
        crate::base::progress::Progress::new(session.options.progress, 1).during("repairing", || {
            session.store.borrow_mut().timed(&session.database, "repair", || match mode {
                Mode::All(limit) => Ok((write_all(session, limit, destination, &mut outputs)?, 0)),
                _ => Ok((
                    write_one(session, mode, destination, &mut outputs)?,
                    session.built.theory.catalog().facts(),
                )),
            })
        })?;
    outputs.commit().map(|()| written)
}
