//! Why an answer or a fact holds, or does not.

mod subject;
mod text;
mod witness;

use std::cell::RefCell;
use std::collections::BTreeSet;

use itertools::Itertools;
use serde::Serialize;

pub use self::subject::Subject;
use crate::base::error::Result;
use crate::base::options::{Repairs, Semantics, name_of};
use crate::load::catalog::Fact;
use crate::load::rows::{Row, look_up};
use crate::plan::theory::Theory;
use crate::reason::conflict_graph::ConflictGraph;
use crate::reason::priority::provenance::{Dropped, Provenance, Step};
use crate::reason::repairs::{Fate, Grade, nodes_of};
use crate::session::Session;

#[derive(Clone, Copy, Serialize)]
pub struct Cut {
    pub depth: usize,
    pub width: usize,
}

/// The first items of a list, and how many more there are.
#[derive(Serialize)]
pub struct Excerpt<T> {
    pub shown: Vec<T>,
    pub left_out: usize,
}

impl<T> Excerpt<T> {
    fn of<U>(
        all: impl IntoIterator<Item = U, IntoIter: ExactSizeIterator>,
        most: usize,
        show: impl FnMut(U) -> T,
    ) -> Self {
        let all = all.into_iter();
        Self { left_out: all.len().saturating_sub(most), shown: all.take(most).map(show).collect() }
    }
}

/// Facts are given by number, and listed once in `facts`.
#[derive(Serialize)]
pub struct Explanation {
    pub subject: String,
    pub repairs: String,
    /// The strongest grade.
    pub holds: &'static str,
    pub semantics: String,
    /// Whether it holds under `semantics`.
    pub verdict: Option<bool>,
    /// Whether it holds when conflicts are ignored.
    pub candidate: bool,
    /// For `iar`, one that every repair keeps; for `ar`, some of which every repair keeps one; for `brave`, one
    /// that some repair keeps.
    pub causes: Excerpt<Cause>,
    /// For `brave` and `none`.
    pub counterexample: Option<Counterexample>,
    /// False if the timeout, or the number of causes, stopped the search for evidence.
    pub complete: bool,
    pub cut: Cut,
    pub facts: Vec<GradedRow>,
}

#[derive(Serialize)]
pub struct GradedRow {
    #[serde(flatten)]
    pub row: Row,
    pub holds: &'static str,
}

#[derive(Serialize)]
pub struct Cause {
    pub facts: Vec<Standing>,
    pub rules: Vec<UsedRule>,
}

#[derive(Serialize)]
pub struct UsedRule {
    pub name: String,
    pub text: String,
}

/// Facts of one repair that defeat every cause.
#[derive(Serialize)]
pub struct Counterexample {
    pub kept: Excerpt<Fact>,
    /// Each supporting fact that they defeat, with the conflict that does it.
    pub defeated: Excerpt<Standing>,
}

#[derive(Serialize)]
pub struct Standing {
    pub fact: Fact,
    pub conflicts: Excerpt<Conflict>,
}

#[derive(Serialize)]
pub struct Conflict {
    pub constraint: String,
    /// The other members. A fact that is inconsistent alone has none.
    pub rivals: Vec<Rival>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Order {
    /// The fact is preferred to this rival.
    Beaten,
    /// This rival is preferred to the fact.
    Preferred,
    Tie,
}

#[derive(Serialize)]
pub struct Rival {
    pub fact: Fact,
    pub order: Order,
    pub preference: Option<Step>,
    pub dropped: Vec<Dropped>,
    /// What stands against a rival that the fact does not beat.
    pub conflicts: Option<Excerpt<Conflict>>,
}

impl Explanation {
    pub fn has_unknowns(&self) -> bool {
        self.holds == "unknown" || self.facts.iter().any(|fact| fact.holds == "unknown")
    }
}

struct Narrator<'a> {
    theory: &'a Theory,
    graph: &'a ConflictGraph,
    /// Subset repairs ignore the preferences.
    provenance: Option<Provenance<'a>>,
    cut: Cut,
    mentioned: RefCell<BTreeSet<Fact>>,
}

/// Rivals that are followed further, in all. With the depth and width, this bounds an explanation.
const MOST_FACTS: usize = 2000;

impl Narrator<'_> {
    fn mention(&self, fact: Fact) -> Fact {
        self.mentioned.borrow_mut().insert(fact);
        fact
    }

    /// A node's conflicts, those that matter most first. `path` holds the nodes that led here.
    fn conflicts(&self, node: u32, path: &mut Vec<u32>) -> Excerpt<Conflict> {
        let (graph, problem) = (self.graph, &self.graph.problem);
        let decisive = graph
            .defeats(node, |other| problem.fate(other) == Fate::In)
            .min_by_key(|&conflict| !graph.is_outranked(node, conflict));
        let mut conflicts = match decisive.filter(|_| !path.is_empty()) {
            Some(decisive) => vec![decisive],
            None => nodes_of(&graph.incidence[node])
                .filter(|&conflict| !graph.others(conflict, node).any(|other| path.last() == Some(&other)))
                .collect(),
        };
        let beaten = |conflict: u32| graph.others(conflict, node).any(|other| problem.prefers(node, other));
        conflicts.sort_by_key(|&conflict| {
            (graph.others(conflict, node).map(|other| problem.fate(other) as u8).max(), beaten(conflict))
        });
        let affordable =
            path.len() <= self.cut.depth && (path.is_empty() || self.mentioned.borrow().len() < MOST_FACTS);
        Excerpt::of(conflicts, if affordable { self.cut.width } else { 0 }, |conflict| {
            self.conflict(node, conflict, path)
        })
    }

    fn conflict(&self, node: u32, conflict: u32, path: &mut Vec<u32>) -> Conflict {
        path.push(node);
        let rivals = self.graph.others(conflict, node).map(|other| self.rival(node, other, path)).collect();
        path.pop();
        Conflict {
            constraint: self.theory.constraints[self.graph.constraints[conflict as usize] as usize]
                .name
                .clone(),
            rivals,
        }
    }

    fn rival(&self, node: u32, other: u32, path: &mut Vec<u32>) -> Rival {
        let problem = &self.graph.problem;
        let (fact, rival) = (self.graph.fact(node), self.mention(self.graph.fact(other)));
        let order = match (problem.prefers(node, other), problem.prefers(other, node)) {
            (true, _) => Order::Beaten,
            (_, true) => Order::Preferred,
            _ => Order::Tie,
        };
        let both_ways = || {
            self.provenance
                .iter()
                .flat_map(|provenance| [(provenance, fact, rival), (provenance, rival, fact)])
        };
        let preference = both_ways()
            .find_map(|(provenance, better, worse)| {
                provenance.stated(better, worse).filter(|(_, kept)| *kept)
            })
            .map(|(step, _)| step);
        let dropped = both_ways()
            .filter_map(|(provenance, better, worse)| provenance.dropped(better, worse))
            .collect_vec();
        self.mentioned
            .borrow_mut()
            .extend(dropped.iter().flat_map(|dropped| &dropped.cycle).map(|step| step.better));
        // A rival that is in every repair, or a mere tie between open facts, has no more to tell.
        let telling = order != Order::Beaten
            && (problem.fate(other) == Fate::Out
                || (problem.fate(other) == Fate::Open && order == Order::Preferred));
        let conflicts = (telling && !path.contains(&other)).then(|| self.conflicts(other, path));
        Rival { fact: rival, order, preference, dropped, conflicts }
    }

    fn standing(&self, fact: Fact) -> Standing {
        let conflicts = self.graph.batch.node(fact).map(|node| self.conflicts(node, &mut Vec::new()));
        Standing {
            fact: self.mention(fact),
            conflicts: conflicts.unwrap_or(Excerpt { shown: Vec::new(), left_out: 0 }),
        }
    }

    fn defeated(&self, (fact, conflict): (Fact, u32)) -> Standing {
        let shown = self
            .graph
            .batch
            .node(fact)
            .map(|node| self.conflict(node, conflict, &mut Vec::new()))
            .into_iter()
            .collect();
        Standing { fact: self.mention(fact), conflicts: Excerpt { shown, left_out: 0 } }
    }
}

pub fn explain(session: &Session, subject: &Subject, semantics: Semantics, cut: Cut) -> Result<Explanation> {
    let (theory, options) = (&session.built.theory, &session.options);
    let supported = subject::supported(session, subject)?;
    let formula = &supported.formula;
    let mut graph = ConflictGraph::around(&session.database, formula.facts(), options.repairs)?;
    let engine = graph.engine(options);
    let bounds = engine.grade([formula.clone()], Semantics::All)?[0];
    let (causes, mut complete) = witness::causes(&engine, formula, bounds.at_least)?;
    let refutable = bounds.at_most < Grade::Ar && !formula.0.is_empty();
    let counter = if refutable { witness::counter(&graph, &engine, formula)? } else { None };
    complete &= counter.is_some() == refutable && bounds.at_least == bounds.at_most;

    let provenance = match options.repairs {
        Repairs::Subset => None,
        _ => Some(Provenance::about(&session.database, theory, options.cycles, &graph.batch.facts)?),
    };
    let narrator = Narrator { theory, graph: &graph, provenance, cut, mentioned: RefCell::default() };
    let used = |rule: usize| UsedRule {
        name: theory.rules[rule].name.clone(),
        text: theory.written_rule(&theory.rules[rule]),
    };
    let causes = Excerpt::of(causes, cut.width, |cause| Cause {
        facts: cause.iter().map(|&fact| narrator.standing(fact)).collect(),
        rules: supported.rules_for(&cause).into_iter().map(used).collect(),
    });
    let counterexample = counter.map(|counter| Counterexample {
        kept: Excerpt::of(counter.kept, cut.width, |fact| narrator.mention(fact)),
        defeated: Excerpt::of(counter.defeats, cut.width, |defeat| narrator.defeated(defeat)),
    });
    let own = formula.facts().next().filter(|_| supported.text.is_none()).map(|fact| narrator.mention(fact));

    let mentioned = narrator.mentioned.take().into_iter().collect_vec();
    let mut rows = look_up(&session.database, theory.catalog(), mentioned.iter().copied())?;
    // The cycle that stopped `--cycles up` may lie in another component, whose facts this engine has not seen.
    let (mut wider, outside) =
        (None, |fact: &Fact| graph.batch.node(*fact).is_none() && !formula.facts().contains(fact));
    if mentioned.iter().any(outside) {
        wider = Some(
            ConflictGraph::around(&session.database, mentioned.iter().copied(), options.repairs)?
                .engine(options),
        );
    }
    let grades = wider.as_ref().unwrap_or(&engine).grade_facts(&mentioned, Semantics::All)?;
    Ok(Explanation {
        subject: supported.text.or_else(|| Some(rows.get(&own?)?.text.clone())).unwrap_or_default(),
        repairs: name_of(options.repairs),
        holds: bounds.name(),
        semantics: name_of(semantics),
        verdict: Grade::needed_by(semantics).and_then(|grade| bounds.reaches(grade)),
        candidate: !formula.0.is_empty(),
        causes,
        counterexample,
        complete,
        cut,
        facts: mentioned
            .iter()
            .zip(grades)
            .filter_map(|(fact, bounds)| rows.remove(fact).map(|row| GradedRow { row, holds: bounds.name() }))
            .collect(),
    })
}
