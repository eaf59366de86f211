//! Precomputed conflicts, priorities and causes: ORBITS's JSON, or ground facts.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::Path;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde::de::{Deserialize, Deserializer, Visitor};

use crate::base::{Context, Result, SourceText, extension};
use crate::load::Members;
use crate::syntax::logic_program::{self, Rule, Term};

/// Numbers the facts as they appear.
#[derive(Default)]
pub struct Names {
    numbers: FxHashMap<Box<str>, u32>,
    pub texts: Vec<Box<str>>,
}

impl Names {
    fn number(&mut self, name: &str) -> u32 {
        self.numbers.get(name).copied().unwrap_or_else(|| {
            self.numbers.insert(name.into(), self.texts.len() as u32);
            self.texts.push(name.into());
            self.texts.len() as u32 - 1
        })
    }
}

/// As given: neither minimal nor checked.
#[derive(Default)]
pub struct Conflicts {
    /// The lesser fact first; a fact that is inconsistent alone twice.
    pub pairs: Vec<(u32, u32)>,
    pub sets: Vec<Vec<u32>>,
    pub priority: Vec<(u32, u32)>,
}

pub type Causes = BTreeMap<String, Vec<Vec<u32>>>;

/// A fact's name in JSON: text or a whole number.
struct Name<'a>(Cow<'a, str>);

impl<'de> Deserialize<'de> for Name<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Name("".into()))
    }
}

impl<'de> Visitor<'de> for Name<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("the name of a fact")
    }

    fn visit_borrowed_str<E>(self, name: &'de str) -> Result<Self, E> {
        Ok(Self(name.into()))
    }

    fn visit_str<E>(self, name: &str) -> Result<Self, E> {
        Ok(Self(name.to_string().into()))
    }

    fn visit_u64<E>(self, name: u64) -> Result<Self, E> {
        Ok(Self(name.to_string().into()))
    }

    fn visit_i64<E>(self, name: i64) -> Result<Self, E> {
        Ok(Self(name.to_string().into()))
    }
}

fn is_json(path: &Path, text: &str) -> bool {
    text.trim_start().starts_with(['{', '[']) || extension(path) == "json"
}

/// Passes on the ground facts of a logic program. `visit` returns whether it knows the predicate.
fn read_facts(path: &Path, text: &str, mut visit: impl FnMut(&str, &[Term]) -> bool) -> Result<()> {
    logic_program::parse(
        &SourceText::new(&path.to_string_lossy(), Path::new(""), text),
        |Rule { head, body, span }| {
            if !body.is_empty() || !head.is_ground() {
                return Err(span.error("expected a ground fact").help("`tiebreak convert` reads rules"));
            }
            let (name, arguments) = head.parts();
            // One file may hold both inputs, and what the paper's programs derive on the way.
            let of_the_other = matches!(
                (name, arguments.len()),
                ("conf" | "level" | "data", 1)
                    | ("inConf" | "pref", 2)
                    | ("cause", 1 | 2)
                    | ("inCause", 2 | 3)
            );
            if visit(name, arguments) || of_the_other {
                return Ok(());
            }
            let known =
                "the predicates are conf/1, inConf/2, pref/2, cause/1, cause/2, inCause/2 and inCause/3";
            Err(span.error(format!("unknown predicate {name}/{}", arguments.len())).help(known))
        },
    )
}

pub fn read_conflicts(path: &Path, text: &str, names: &mut Names) -> Result<Conflicts> {
    let mut conflicts = Conflicts::default();
    if is_json(path, text) {
        // `a: [b]` says that the two conflict and that `a` is not preferred to `b`.
        let Members(lists) = serde_json::from_str::<Members<Vec<Name>>>(text).in_file(path)?;
        let mut edges = Vec::new();
        for (fact, rivals) in &lists {
            let fact = names.number(fact);
            edges.extend(rivals.iter().map(|rival| names.number(&rival.0)).map(|rival| {
                (u64::from(fact.min(rival)) << 32 | u64::from(fact.max(rival))) << 1 | u64::from(fact < rival)
            }));
        }
        edges.sort_unstable();
        for same in edges.chunk_by(|one, other| one >> 1 == other >> 1) {
            let (low, high) = ((same[0] >> 33) as u32, (same[0] >> 1) as u32);
            conflicts.pairs.push((low, high));
            if low != high && same[0] == same[same.len() - 1] {
                conflicts.priority.push(if same[0] & 1 == 1 { (high, low) } else { (low, high) });
            }
        }
        return Ok(conflicts);
    }
    let (mut numbers, mut members) = (Names::default(), Vec::new());
    read_facts(path, text, |predicate, arguments| {
        match (predicate, arguments) {
            ("inConf", [conflict, fact]) => {
                members.push((numbers.number(&conflict.to_string()), names.number(&fact.plain())))
            }
            ("pref", [better, worse]) => {
                conflicts.priority.push((names.number(&better.plain()), names.number(&worse.plain())))
            }
            _ => return false,
        }
        true
    })?;
    members.sort_unstable();
    members.dedup();
    for conflict in members.chunk_by(|one, other| one.0 == other.0) {
        match conflict.len() {
            1 | 2 => conflicts.pairs.push((conflict[0].1, conflict[conflict.len() - 1].1)),
            _ => conflicts.sets.push(conflict.iter().map(|(_, fact)| *fact).collect()),
        }
    }
    Ok(conflicts)
}

/// Causes with no answer as first argument belong to one answer, named after the file.
pub fn read_causes(path: &Path, text: &str, names: &mut Names) -> Result<Causes> {
    let mut answers = Causes::new();
    if is_json(path, text) {
        for (answer, causes) in serde_json::from_str::<Members<Vec<Vec<Name>>>>(text).in_file(path)?.0 {
            let causes = causes.iter().map(|cause| cause.iter().map(|fact| names.number(&fact.0)).collect());
            answers.entry(answer).or_default().extend(causes);
        }
        return Ok(answers);
    }
    type Cause = (Option<String>, String);
    let (mut causes, mut members): (Vec<Cause>, FxHashMap<Cause, Vec<u32>>) = Default::default();
    read_facts(path, text, |predicate, arguments| {
        let cause = |terms: &[Term]| {
            (terms.len() == 1 || terms.len() == 2)
                .then(|| ((terms.len() == 2).then(|| terms[0].plain()), terms[terms.len() - 1].to_string()))
        };
        match (predicate, arguments) {
            ("cause", terms) => cause(terms).map(|cause| causes.push(cause)).is_some(),
            ("inCause", [terms @ .., fact]) => cause(terms)
                .map(|cause| members.entry(cause).or_default().push(names.number(&fact.plain())))
                .is_some(),
            _ => false,
        }
    })?;
    let declared: rustc_hash::FxHashSet<&String> = causes.iter().map(|(_, cause)| cause).collect();
    let undeclared =
        members.keys().filter(|(answer, cause)| answer.is_some() || !declared.contains(cause)).sorted();
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    for (answer, cause) in causes.iter().chain(undeclared).unique() {
        // The paper's programs give `cause` the answer and `inCause` none.
        let owners = [answer.clone(), None].into_iter().dedup();
        let facts = owners.flat_map(|answer| members.get(&(answer, cause.clone())).into_iter().flatten());
        answers
            .entry(answer.clone().unwrap_or_else(|| stem.to_string()))
            .or_default()
            .push(facts.copied().collect());
    }
    Ok(answers)
}
