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
use crate::reason::disputes::{self, Disputes};
use crate::reason::provenance::{Dropped, Provenance, Step};
use crate::reason::repairs::{Engine, Fate, Grade};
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
    disputes: &'a Disputes,
    engine: &'a Engine,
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

    /// A fact's conflicts, those that matter most first. `path` holds the facts that led here.
    fn conflicts(&self, fact: Fact, path: &mut Vec<Fact>) -> Excerpt<Conflict> {
        let (disputes, fate) = (self.disputes, |&other: &Fact| self.engine.fate(other));
        let mut conflicts = disputes.conflicts_of(fact);
        if let Some(previous) = path.last() {
            let is_decisive = |conflict: &&disputes::Conflict| {
                conflict.others.iter().all(|other| fate(other) == Fate::In)
                    && disputes.attacks(conflict, fact)
            };
            match conflicts
                .iter()
                .filter(is_decisive)
                .min_by_key(|conflict| !disputes.outranks(conflict, fact))
            {
                Some(decisive) => conflicts = vec![decisive.clone()],
                None => conflicts.retain(|conflict| !conflict.others.contains(previous)),
            }
        }
        let affordable =
            path.len() <= self.cut.depth && (path.is_empty() || self.mentioned.borrow().len() < MOST_FACTS);
        if affordable {
            conflicts.sort_by_cached_key(|conflict| {
                (
                    conflict.others.iter().map(|other| fate(other) as u8).max(),
                    !disputes.attacks(conflict, fact),
                )
            });
        }
        Excerpt::of(conflicts, if affordable { self.cut.width } else { 0 }, |conflict| {
            self.conflict(fact, &conflict, path)
        })
    }

    fn conflict(&self, fact: Fact, conflict: &disputes::Conflict, path: &mut Vec<Fact>) -> Conflict {
        path.push(fact);
        let rivals =
            conflict.others.iter().map(|&other| self.rival(fact, self.mention(other), path)).collect();
        path.pop();
        Conflict { constraint: self.theory.constraints[conflict.constraint].name.clone(), rivals }
    }

    fn rival(&self, fact: Fact, rival: Fact, path: &mut Vec<Fact>) -> Rival {
        let order = match (self.disputes.prefers(fact, rival), self.disputes.prefers(rival, fact)) {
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
            && (self.engine.fate(rival) == Fate::Out
                || (self.engine.fate(rival) == Fate::Open && order == Order::Preferred));
        let conflicts = (telling && !path.contains(&rival)).then(|| self.conflicts(rival, path));
        Rival { fact: rival, order, preference, dropped, conflicts }
    }

    fn standing(&self, fact: Fact) -> Standing {
        let conflicts = self.conflicts(fact, &mut Vec::new());
        Standing { fact: self.mention(fact), conflicts }
    }

    fn defeated(&self, (fact, conflict): (Fact, disputes::Conflict)) -> Standing {
        let shown = vec![self.conflict(fact, &conflict, &mut Vec::new())];
        Standing { fact: self.mention(fact), conflicts: Excerpt { shown, left_out: 0 } }
    }
}

pub fn explain(
    session: &mut Session,
    subject: &Subject,
    semantics: Semantics,
    cut: Cut,
) -> Result<Explanation> {
    let supported = subject::supported(session, subject)?;
    let formula = &supported.formula;
    let disputes = session.disputes(session.options.repairs, Some(&formula.facts().collect_vec()))?;
    session.settle()?;
    let (theory, options, engine) = (&session.built.theory, &session.options, session.engine());
    let bounds = engine.grade([formula.clone()], Semantics::All)?[0];
    let (causes, mut complete) = witness::causes(engine, formula, bounds.at_least)?;
    let refutable = bounds.at_most < Grade::Ar && !formula.0.is_empty();
    let counter = if refutable { witness::counter(&disputes, engine, formula)? } else { None };
    complete &= counter.is_some() == refutable && bounds.at_least == bounds.at_most;

    let provenance = match options.repairs {
        Repairs::Subset => None,
        _ => Some(Provenance::about(&session.database, theory, &disputes)?),
    };
    let narrator =
        Narrator { theory, disputes: &disputes, engine, provenance, cut, mentioned: RefCell::default() };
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
    let grades = engine.grade_facts(&mentioned, Semantics::All)?;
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
