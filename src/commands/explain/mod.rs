//! Why an answer or a fact holds, or does not.
//!
//! | Part | Job |
//! |---|---|
//! | `subject`, `witness` | find the support, and repairs that prove the grade |
//! | `ranges` | explains an aggregate instead, or a row of any SQL |
//! | `votes` | what `prefer reliable` weighed |
//! | `excerpt`, `text` | cut it short, and word it |

mod excerpt;
mod ranges;
mod subject;
mod text;
mod votes;
mod witness;

use std::cell::RefCell;
use std::collections::{BTreeSet, VecDeque};

use itertools::Itertools;
use serde::Serialize;

pub use self::excerpt::{Cut, Excerpt};
use self::ranges::{explain_ranges, explain_row};
pub use self::subject::Subject;
use super::account::Account;
use crate::base::{Repairs, Result, Semantics, name_of};
use crate::load::{Fact, Row};
use crate::logic::{Constraint, Theory};
use crate::reason::disputes::{self, Disputes, Dropped, Provenance, Step};
use crate::reason::repairs::{Bounds, Engine, Formula, Grade, Status};
use crate::reason::survival::{Need, Survivors};
use crate::session::Session;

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
    /// For `brave` and `none`: supporting facts, and their parents, that a tombstone or a foreign key leaves out.
    pub afterwards: Excerpt<Afterwards>,
    /// The cells in which the supporting facts vote under `prefer reliable`.
    pub votes: Excerpt<votes::Cell>,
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
    pub facts: Vec<FactConflicts>,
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
    pub defeated: Excerpt<FactConflicts>,
}

#[derive(Serialize)]
pub struct Afterwards {
    pub fact: Fact,
    /// `tombstone` or `orphan`.
    pub reason: &'static str,
    pub constraint: String,
    /// If not, it stays in the repairs that keep a parent.
    pub always: bool,
    pub parents: Excerpt<Fact>,
}

#[derive(Serialize)]
pub struct FactConflicts {
    pub fact: Fact,
    pub conflicts: Excerpt<Conflict>,
}

#[derive(Serialize)]
pub struct Conflict {
    pub constraint: String,
    /// The other members. A fact that is inconsistent alone has none.
    pub rivals: Vec<Rival>,
    #[serde(skip)]
    pub is_of_foreign_key: bool,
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
        let (disputes, status) = (self.disputes, |&other: &Fact| self.engine.status(other));
        let mut conflicts = disputes.conflicts_of(fact);
        if let Some(previous) = path.last() {
            let is_decisive = |conflict: &&disputes::Conflict| {
                conflict.others.iter().all(|other| status(other) == Status::In)
                    && disputes.attacks(conflict, fact)
            };
            let decisive_ones = conflicts.iter().filter(is_decisive);
            match decisive_ones.min_by_key(|conflict| !disputes.outranks(conflict, fact)) {
                Some(decisive) => conflicts = vec![decisive.clone()],
                None => conflicts.retain(|conflict| !conflict.others.contains(previous)),
            }
        }
        let affordable =
            path.len() <= self.cut.depth && (path.is_empty() || self.mentioned.borrow().len() < MOST_FACTS);
        if affordable {
            conflicts.sort_by_cached_key(|conflict| {
                let worst = conflict.others.iter().map(|other| status(other) as u8).max();
                (worst, !disputes.attacks(conflict, fact))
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
        let constraint = &self.theory.constraints[conflict.constraint];
        let is_of_foreign_key = matches!(constraint.item, Constraint::ForeignKey(_));
        Conflict { constraint: constraint.name.clone(), rivals, is_of_foreign_key }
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
            && (self.engine.status(rival) == Status::Out
                || (self.engine.status(rival) == Status::Open && order == Order::Preferred));
        let conflicts = (telling && !path.contains(&rival)).then(|| self.conflicts(rival, path));
        Rival { fact: rival, order, preference, dropped, conflicts }
    }

    fn standing(&self, fact: Fact) -> FactConflicts {
        let conflicts = self.conflicts(fact, &mut Vec::new());
        FactConflicts { fact: self.mention(fact), conflicts }
    }

    fn afterwards(&self, fact: Fact, need: &Need) -> Afterwards {
        Afterwards {
            fact: self.mention(fact),
            reason: need.reason(),
            constraint: self.theory.constraints[need.constraint].name.clone(),
            always: need.status == Status::Out,
            parents: Excerpt::of(&need.parents, self.cut.width, |&parent| self.mention(parent)),
        }
    }

    fn defeated(&self, (fact, conflict): (Fact, disputes::Conflict)) -> FactConflicts {
        let shown = vec![self.conflict(fact, &conflict, &mut Vec::new())];
        FactConflicts { fact: self.mention(fact), conflicts: Excerpt { shown, left_out: 0 } }
    }
}

/// The needs of the supporting facts, then those of their parents, and so on.
fn needy_behind<'a>(survivors: &'a Survivors, formula: &Formula) -> Vec<(Fact, &'a Need)> {
    let (mut waiting, mut seen, mut needy) =
        (VecDeque::from_iter(formula.facts()), BTreeSet::new(), Vec::new());
    while let Some(fact) = waiting.pop_front() {
        if seen.insert(fact) {
            for need in survivors.needs_of(fact) {
                waiting.extend(&need.parents);
                needy.push((fact, need));
            }
        }
    }
    needy
}

fn explain_grade(
    session: &mut Session,
    subject: &Subject,
    semantics: Semantics,
    cut: Cut,
) -> Result<Explanation> {
    session.settle()?;
    let supported = subject::supported(session, subject)?;
    let (theory, options, grader) = (session.theory(), &session.options, session.grader());
    let (formula, engine, needy) =
        (&supported.formula, &grader.engine, needy_behind(&grader.survivors, &supported.formula));
    let parents = needy.iter().flat_map(|(_, need)| &need.parents).copied();
    let disputes = session.disputes(options.repairs, Some(&formula.facts().chain(parents).collect_vec()))?;
    let bounds = grader.grade([formula.clone()], Semantics::All)?[0];
    let with_parents = grader.survivors.spelt_out(formula).unwrap_or_default();
    let (causes, mut complete) = witness::causes(grader, formula, &with_parents, bounds.at_least)?;
    let refutable = bounds.at_most < Grade::Ar && !with_parents.0.is_empty();
    let counter = if refutable { witness::counter(&disputes, engine, &with_parents)? } else { None };
    complete &= counter.is_some() == refutable && bounds.is_exact();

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
    // Needs tell something only where they cost the answer a repair. A fact that defeats it may have some too.
    let mut needy = if bounds.at_least >= Grade::Ar { Vec::new() } else { needy };
    let defeating = counter.iter().flat_map(|counter| counter.kept.iter().take(cut.width));
    needy.extend(defeating.flat_map(|&fact| grader.survivors.needs_of(fact).map(move |need| (fact, need))));
    let needy = needy.into_iter().unique_by(|(fact, need)| (*fact, need.constraint)).collect_vec();
    let counterexample = counter.map(|counter| Counterexample {
        kept: Excerpt::of(counter.kept, cut.width, |fact| narrator.mention(fact)),
        defeated: Excerpt::of(counter.defeats, cut.width, |defeat| narrator.defeated(defeat)),
    });
    let afterwards = Excerpt::of(needy, cut.width, |(fact, need)| narrator.afterwards(fact, need));
    let own = formula.facts().next().filter(|_| supported.text.is_none()).map(|fact| narrator.mention(fact));

    let mentioned = narrator.mentioned.take().into_iter().collect_vec();
    let voting = formula
        .facts()
        .filter(|fact| options.repairs != Repairs::Subset && mentioned.binary_search(fact).is_ok());
    let mut rows = session.look_up(mentioned.iter().copied())?;
    let grades = grader.grade_facts(&mentioned, Semantics::All)?;
    let subject = supported.text.or_else(|| Some(rows.get(&own?)?.text.clone())).unwrap_or_default();
    let graded =
        |(fact, bounds): (_, Bounds)| rows.remove(fact).map(|row| GradedRow { row, holds: bounds.name() });
    let facts = mentioned.iter().zip(grades).filter_map(graded).collect();
    Ok(Explanation {
        subject,
        repairs: name_of(options.repairs),
        holds: bounds.name(),
        semantics: name_of(semantics),
        verdict: Grade::needed_by(semantics).and_then(|grade| bounds.reaches(grade)),
        candidate: !formula.0.is_empty(),
        causes,
        counterexample,
        afterwards,
        votes: votes::cells(session, &voting.collect_vec(), cut.width)?,
        complete,
        cut,
        facts,
    })
}

/// A group of a query with aggregates has its ranges explained, and anything else its grade.
pub fn explain(session: &mut Session, subject: &Subject, semantics: Semantics, cut: Cut) -> Result<Account> {
    if let Subject::Answer(query, values) = *subject
        && session.theory().query(query)?.select.is_some()
        && session.state_query(query).is_err()
    {
        let explanation = explain_row(session, query, values, cut)?;
        return Account::of(&explanation, explanation.has_unknowns());
    }
    if let Subject::Answer(query, values) = *subject
        && !session.theory().query(query)?.aggregates.is_empty()
    {
        let explanation = explain_ranges(session, query, values, cut)?;
        return Account::of(&explanation, explanation.has_unknowns());
    }
    let explanation = explain_grade(session, subject, semantics, cut)?;
    Account::of(&explanation, explanation.has_unknowns())
}
