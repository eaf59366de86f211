//! `tiebreak check`: the mistakes that show without any rows, and whether the preferences can form a cycle.
//!
//! | Part | Job |
//! |---|---|
//! | `knowledge`, `edge`, `shapes` | imagined rows, and what a preference or a conflict demands of them |
//! | `search` | looks for a cycle among them |
//! | `values`, `witness` | make it a program, and confirm it by a run |

mod edge;
mod knowledge;
mod search;
mod shapes;
mod values;
mod witness;

use std::cell::OnceCell;
use std::fmt;

use itertools::Itertools;
use serde::Serialize;

use self::edge::Signature;
use self::search::{Found, Search};
use self::shapes::ConflictShapes;
use self::witness::Witness;
use crate::base::{Mistakes, Options, Result, visible};
use crate::engines::{Database, Deadline};
use crate::load::{Loader, Loading, Role};
use crate::logic::shards::{NO_KEY, Sharding, written_key};
use crate::logic::{Body, Branch, Condition, Conjunction, IdForm, Item, Named, Preference, Theory};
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
    /// Why a verdict is unknown.
    pub reason: Option<String>,
    /// Against `acyclic` if there is one, else against `strongly_acyclic`.
    pub witness: Option<Witness>,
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

fn verdict(found: &Found<Witness>) -> Verdict {
    match found {
        Found::Nothing => Verdict::Yes,
        Found::Confirmed(_) => Verdict::No,
        Found::Undecided => Verdict::Unknown,
    }
}

impl<'a> Checker<'a> {
    fn conflicts(&self) -> &ConflictShapes<'a> {
        self.conflicts.get_or_init(|| ConflictShapes::new(self.signature.catalog(), self.branches))
    }

    fn search(&self, rules: Vec<usize>, in_conflict: bool) -> Search<'_> {
        let preferences = &self.signature.theory.preferences;
        let decidable = rules.iter().all(|&rule| preferences[rule].body.negations.is_empty())
            && (!in_conflict || self.conflicts().binary);
        let budget = if decidable { usize::MAX } else { MOST_PATHS };
        Search {
            signature: self.signature,
            rules,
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

    /// Whether no path of these rules closes at all, which needs no replay.
    fn is_strongly_acyclic(&self, rules: Vec<usize>) -> Result<bool> {
        Ok(matches!(self.search(rules, false).run(|_| Ok(Some(())))?, Found::Nothing))
    }

    fn among_conflicts(&self, level: i32) -> Result<Found<Witness>> {
        // Strong acyclicity suffices, and spares going through the constraints.
        if self.is_strongly_acyclic(self.rules_up_to(level))? {
            return Ok(Found::Nothing);
        }
        let live = self.search(self.rules_up_to(level), true).live_rules();
        if self.is_strongly_acyclic(live.clone())? {
            Ok(Found::Nothing)
        } else {
            self.find(live, level, true)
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
        let is_opaque = |body: &Conjunction| !body.conditions.iter().all(Condition::is_plain);
        let constraint = || {
            theory.constraints.iter().find(|rule| rule.bodies().iter().any(is_opaque)).map(|rule| &rule.name)
        };
        let merged = || theory.catalog().merges.first().map(|_| "a witness cannot hold a merge".into());
        preference
            .or_else(constraint)
            .map(|name| format!("`{name}` has an expression or a test that this search does not look into"))
            .or_else(merged)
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

    fn unless_beyond(&self, level: i32, found: Found<Witness>) -> Found<Witness> {
        let is_unproved =
            matches!(found, Found::Nothing) && self.beyond().is_some_and(|(from, _)| level >= from);
        if is_unproved { Found::Undecided } else { found }
    }

    fn reason(&self) -> String {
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
        format!("{cause}; no proof was found, and no cycle in a bounded search")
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
        checked.reason =
            [checked.acyclic, checked.strongly_acyclic].contains(&Verdict::Unknown).then(|| self.reason());
        Ok(())
    }
}

/// `mistakes` are those that reading the program found.
pub fn check(program: &Program, mut mistakes: Mistakes, options: &Options) -> Result<Checked> {
    let database = Database::in_memory(options)?;
    let catalog = Loader::new(&database, program, &Loading::default()).read_schemas(&mut mistakes)?;
    let theory = Theory::resolve(&database, program, catalog, options, &mut mistakes);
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
        unsatisfiable,
        warnings,
    };
    let signature = Signature::new(&theory);
    Checker {
        signature: &signature,
        branches: &branches,
        conflicts: OnceCell::new(),
        options,
        deadline: Deadline::of(options),
    }
    .run(&mut checked)?;
    Ok(checked)
}

impl fmt::Display for Checked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let word = |verdict: Verdict| format!("{verdict:?}").to_lowercase();
        let weak = word(self.acyclic);
        let strong = word(self.strongly_acyclic);
        writeln!(f, "No mistakes found.\nacyclic: {weak}\nstrongly_acyclic: {strong}")?;
        match (self.acyclic, self.acyclic_up_to_level) {
            (Verdict::Yes, _) => writeln!(f, "No preference is ever dropped.")?,
            (_, 0) => writeln!(f, "No level is proved acyclic.")?,
            (_, level) => writeln!(
                f,
                "The rules are acyclic up to level {level}, so those preferences are never dropped."
            )?,
        }
        self.reason.iter().try_for_each(|reason| writeln!(f, "Unknown because {}.", visible(reason)))?;
        match &self.shard_key {
            Some(keys) if keys.is_empty() => writeln!(f, "shard key: any")?,
            Some(keys) => writeln!(f, "shard key: {}", visible(&keys.join("; ")))?,
            None => writeln!(
                f,
                "shard key: none, since {}",
                visible(self.unsharded.as_deref().unwrap_or_default())
            )?,
        }
        let Some(witness) = &self.witness else { return Ok(()) };
        writeln!(f, "\nWith these rows:")?;
        witness.facts.iter().try_for_each(|fact| writeln!(f, "  {}", visible(fact)))?;
        let among = if witness.in_conflict { "" } else { ", among facts that do not all conflict" };
        writeln!(f, "the rules make this cycle{among}:")?;
        for step in &witness.cycle {
            writeln!(
                f,
                "  {}",
                visible(&format!(
                    "{} over {}, by `{}` at level {}",
                    step.better, step.worse, step.rule, step.level
                ))
            )?;
        }
        witness.suggested_keys.iter().try_for_each(|key| {
            writeln!(f, "If the metadata never has two such rows, say so: {}", visible(key))
        })
    }
}
