//! `tiebreak check`: the mistakes that show without any rows, whether the preferences can form a cycle, and whether they can leave a tie.
//!
//! | Part | Job |
//! |---|---|
//! | `knowledge`, `functions`, `case` | imagined rows, and the ways in which a condition holds or fails on them |
//! | `edge`, `shapes` | what a preference or a conflict demands of them |
//! | `search`, `ties` | look for a cycle among them, and for two repairs |
//! | `values`, `trials`, `witness` | give it values or draw some, make it a program, and confirm it by a run |
//! | `remedy`, `text` | the line that mends a tie, and the verdicts in words |

mod case;
mod edge;
mod functions;
mod knowledge;
mod remedy;
mod search;
mod shapes;
mod text;
mod ties;
mod trials;
mod values;
mod witness;

use std::cell::OnceCell;

use itertools::Itertools;
use serde::Serialize;

use self::edge::Signature;
use self::remedy::Remedy;
use self::search::{Edge, Found, Search};
use self::shapes::ConflictShapes;
use self::ties::Ties;
use self::witness::{Tie, Witness};
use crate::base::{Mistakes, Options, Repairs, Result};
use crate::engines::{Database, Deadline};
use crate::load::{Catalog, Loader, Loading, Role};
use crate::logic::shards::{NO_KEY, Sharding, written_key};
use crate::logic::{Body, Branch, Condition, Constraint, IdForm, Item, Named, Preference, Theory};
use crate::reason::conflicts;
use crate::syntax::Program;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Yes,
    No,
    Unknown,
}

#[derive(Serialize)]
pub struct Checked {
    /// No data can make the preferences between conflicting facts cyclic.
    pub acyclic: Verdict,
    /// The same, whether or not the facts conflict.
    pub strongly_acyclic: Verdict,
    /// The highest level up to which the rules are proved acyclic; 0 if there is none.
    pub acyclic_up_to_level: i32,
    /// Why one of those two is unknown.
    pub reason: Option<String>,
    /// Against `acyclic` if there is one, else against `strongly_acyclic`.
    pub witness: Option<Witness>,
    /// No data can leave two repairs of the chosen kind.
    pub decisive: Verdict,
    /// Why that is unknown.
    pub decisive_reason: Option<String>,
    /// The witness against it.
    pub tie: Option<Tie>,
    pub unsatisfiable: Vec<String>,
    pub warnings: Vec<String>,
    /// One for each group of relations that must be sharded together.
    pub shard_key: Option<Vec<String>>,
    /// Why there is none.
    pub unsharded: Option<String>,
}

/// Outside the class that is always decided, the search stops after so many paths.
const MOST_PATHS: usize = 50_000;

struct Checker<'a> {
    signature: &'a Signature<'a>,
    branches: &'a [Branch],
    conflicts: OnceCell<ConflictShapes<'a>>,
    options: &'a Options,
    deadline: Deadline,
}

fn verdict<T>(found: &Found<T>) -> Verdict {
    match found {
        Found::Nothing => Verdict::Yes,
        Found::Confirmed(_) => Verdict::No,
        Found::Undecided => Verdict::Unknown,
    }
}

impl<'a> Checker<'a> {
    fn new(
        signature: &'a Signature<'a>,
        branches: &'a [Branch],
        options: &'a Options,
        deadline: Deadline,
    ) -> Self {
        Self { signature, branches, conflicts: OnceCell::new(), options, deadline }
    }

    fn conflicts(&self) -> &ConflictShapes<'a> {
        self.conflicts.get_or_init(|| ConflictShapes::new(self.signature.catalog(), self.branches))
    }

    fn search(&self, rules: Vec<usize>, in_conflict: bool) -> Search<'_> {
        let preferences = &self.signature.theory.preferences;
        let decidable = rules.iter().all(|&rule| preferences[rule].body.negations.is_empty())
            && (!in_conflict || self.conflicts().binary);
        let budget = if decidable { usize::MAX } else { MOST_PATHS };
        let edges = rules.into_iter().map(Edge::of).collect_vec();
        Search {
            signature: self.signature,
            remembered: None,
            first: edges.clone(),
            edges,
            steps_left: usize::MAX.into(),
            conflicts: in_conflict.then(|| self.conflicts()),
            budget,
            deadline: self.deadline,
        }
    }

    fn rules_up_to(&self, level: i32) -> Vec<usize> {
        let preferences = &self.signature.theory.preferences;
        // Rules that name their facts' relations have few first steps, so they are tried first.
        let is_open = |&rule: &usize| {
            !preferences[rule].body.items.iter().any(|item| matches!(item, Item::Row { fact: Some(_), .. }))
        };
        let has_facts = self.signature.catalog().with_role(Role::Facts).next().is_some();
        preferences.iter().positions(|rule| rule.level <= level && has_facts).sorted_by_key(is_open).collect()
    }

    fn find(&self, rules: Vec<usize>, level: i32, in_conflict: bool) -> Result<Found<Witness>> {
        self.search(rules, in_conflict)
            .run(|candidate| witness::confirm(self.signature, candidate, level, in_conflict, self.options))
    }

    fn among_conflicts(&self, level: i32) -> Result<Found<Witness>> {
        // Strong acyclicity suffices, and spares going through the constraints.
        if !self.search(self.rules_up_to(level), false).may_close() {
            return Ok(Found::Nothing);
        }
        let live = self.search(self.rules_up_to(level), true).live_rules();
        if self.search(live.clone(), false).may_close() {
            self.find(live, level, true)
        } else {
            Ok(Found::Nothing)
        }
    }

    /// What the search cannot look into, if anything.
    fn opaque(&self) -> Option<String> {
        let theory = self.signature.theory;
        let computes = |body: &Body| {
            let ranked = body.ranking.iter().map(|ranking| &ranking.better);
            let compared = body.conditions.iter().flat_map(Condition::terms);
            compared.chain(ranked).any(|term| term.computed().is_some())
        };
        let preference = theory.preferences.iter().find(|rule| computes(&rule.body)).map(|rule| &rule.name);
        let is_opaque = |rule: &&Named<Constraint>| match &rule.item {
            Constraint::Dependency(own) => {
                !own.is_on_columns() || !own.conditions.iter().all(Condition::is_plain)
            }
            other => !other.bodies().iter().flat_map(|body| &body.conditions).all(Condition::is_plain),
        };
        let constraint = || theory.constraints.iter().find(is_opaque).map(|rule| &rule.name);
        preference
            .or_else(constraint)
            .map(|name| format!("`{name}` has an expression or a test that this search does not look into"))
    }

    /// The lowest level from which a proof fails, since one rule orders facts by their places and another by their ids.
    fn beyond(&self) -> Option<(i32, String)> {
        let rules = &self.signature.theory.preferences;
        let compares_ids = |rule: &&Named<Preference>, by_place: bool| {
            rule.body.items.iter().any(|item| match item {
                Item::Id { id, form, .. } if (*form == IdForm::Position) == by_place => {
                    rule.body.conditions.iter().any(|own| own.terms().contains(id))
                }
                _ => false,
            })
        };
        let [one, other] = [true, false].map(|by_place| {
            rules.iter().filter(|rule| compares_ids(rule, by_place)).min_by_key(|rule| rule.level)
        });
        let (one, other) = one.zip(other)?;
        Some((
            one.level.max(other.level),
            format!(
                "`{}` orders rows by their places and `{}` by their ids, which may disagree",
                one.name, other.name
            ),
        ))
    }

    fn unless_beyond<T>(&self, level: i32, found: Found<T>) -> Found<T> {
        let is_unproved =
            matches!(found, Found::Nothing) && self.beyond().is_some_and(|(from, _)| level >= from);
        if is_unproved { Found::Undecided } else { found }
    }

    /// Why the search found no proof, and nothing of what it `sought`.
    fn reason(&self, sought: &str) -> String {
        if let Some((_, cause)) = self.beyond() {
            return cause;
        }
        let preferences = &self.signature.theory.preferences;
        let cause = match preferences.iter().find(|rule| !rule.body.negations.is_empty()) {
            _ if self.deadline.passed() => return "the timeout ended the search".into(),
            Some(rule) => {
                format!("rule `{}` has a negation, with which the question is undecidable", rule.name)
            }
            None if self.opaque().is_some() => self.opaque().unwrap_or_default(),
            None if !self.conflicts().binary => {
                "some constraint has more than two atoms or reads metadata, so a violation may not be minimal"
                    .into()
            }
            None => "the rules compare values or counts for which the search found no actual rows".into(),
        };
        format!("{cause}; no proof was found, and no {sought} in a bounded search")
    }

    fn ties(&self) -> Ties<'_> {
        Ties {
            signature: self.signature,
            conflicts: self.conflicts(),
            options: self.options,
            deadline: self.deadline,
        }
    }

    fn is_proved_decisive(&self) -> bool {
        self.beyond().is_none() && self.ties().are_impossible()
    }

    /// Tries each remedy on the program as it would then be resolved against the `catalog`, and on the witness.
    fn remedy(
        &self,
        (database, program, catalog): (&Database, &Program, &Catalog),
        tie: &Tie,
    ) -> Result<Option<Remedy>> {
        if self.options.repairs == Repairs::Subset {
            return Ok(None);
        }
        let is_complete = |remedy: &Remedy| {
            let (program, mut mistakes) = (remedy.applied_to(program), Mistakes::default());
            let theory = Theory::resolve(database, &program, catalog.clone(), self.options, &mut mistakes);
            let (branches, signature) = (self.branches, Signature::new(&theory, self.branches));
            mistakes.is_empty()
                && Checker::new(&signature, branches, self.options, self.deadline).is_proved_decisive()
        };
        let settles = |remedy: &Remedy| {
            let mended = remedy.applied_to(&Program::parse(&tie.program, "")?);
            Ok(witness::open_facts(&mended, self.options)?.is_some_and(|open| open.is_empty()))
        };
        let pairs = self.conflicts().pairs.iter();
        let rivals =
            pairs.flat_map(|(&one, others)| others.range(one..).map(move |(&other, _)| [one, other]));
        remedy::find((program, self.signature.theory), &rivals.collect_vec(), is_complete, settles)
    }

    fn decide(&self, resolving: (&Database, &Program, &Catalog), checked: &mut Checked) -> Result<()> {
        let found = self.unless_beyond(i32::MAX, self.ties().find()?);
        checked.decisive = verdict(&found);
        match found {
            Found::Nothing => {}
            Found::Confirmed(tie) => checked.tie = Some(Tie { remedy: self.remedy(resolving, &tie)?, ..tie }),
            Found::Undecided => checked.decisive_reason = Some(self.reason("tie")),
        }
        Ok(())
    }

    fn run(&self, checked: &mut Checked) -> Result<()> {
        let levels = self.signature.theory.preferences.iter().map(|rule| rule.level).sorted().dedup();
        for level in levels {
            let found = self.unless_beyond(level, self.among_conflicts(level)?);
            if checked.acyclic == Verdict::Yes && verdict(&found) == Verdict::Yes {
                checked.acyclic_up_to_level = level;
            }
            checked.acyclic = verdict(&found);
            if let Found::Confirmed(witness) = found {
                (checked.strongly_acyclic, checked.witness) = (Verdict::No, Some(witness));
                return Ok(());
            }
        }
        let found = self.unless_beyond(i32::MAX, self.find(self.rules_up_to(i32::MAX), i32::MAX, false)?);
        checked.strongly_acyclic = verdict(&found);
        if let Found::Confirmed(witness) = found {
            checked.witness = Some(witness);
        }
        checked.reason = [checked.acyclic, checked.strongly_acyclic]
            .contains(&Verdict::Unknown)
            .then(|| self.reason("cycle"));
        Ok(())
    }
}

/// `mistakes` are those that reading the program found.
pub fn check(program: &Program, mut mistakes: Mistakes, options: &Options) -> Result<Checked> {
    let database = Database::in_memory(options)?;
    let catalog = Loader::new(&database, program, &Loading::default()).read_schemas(&mut mistakes)?;
    let theory = Theory::resolve(&database, program, catalog.clone(), options, &mut mistakes);
    let rewritten =
        (0..theory.constraints.len()).filter_map(|rule| mistakes.keep(theory.rewritten_constraint(rule)));
    let branches = rewritten.flatten().collect_vec();
    theory.queries.iter().for_each(|query| drop(mistakes.keep(theory.rewritten_query(query))));
    mistakes.finish()?;
    let unsatisfiable = theory.unsatisfiable_relations(&branches);
    let mut warnings = [program.warnings.clone(), theory.warnings()].concat();
    warnings.extend(conflicts::unsatisfiable_warning(&unsatisfiable));
    let (acyclic, strongly_acyclic) = (Verdict::Yes, Verdict::Yes);
    let sharding = Sharding::of(&theory);
    let keys = |sharding: &Sharding| {
        let tied = sharding.groups.iter().filter(|group| !group.key.is_empty());
        tied.map(|group| written_key(theory.catalog(), group)).collect()
    };
    let mut checked = Checked {
        shard_key: sharding.as_ref().ok().map(keys),
        unsharded: sharding.as_ref().err().map(|error| error.message().replace(NO_KEY, "")),
        acyclic,
        strongly_acyclic,
        acyclic_up_to_level: 0,
        reason: None,
        witness: None,
        decisive: Verdict::Yes,
        decisive_reason: None,
        tie: None,
        unsatisfiable,
        warnings,
    };
    let signature = Signature::new(&theory, &branches);
    let mut checker = Checker::new(&signature, &branches, options, Deadline::of(options));
    checker.run(&mut checked)?;
    checker.deadline = Deadline::of(options);
    checker.decide((&database, program, &catalog), &mut checked)?;
    Ok(checked)
}
