//! Everything that some events can add up to in a repair.
//!
//! Events that share no choice are independent, so their outcomes combine freely. The others are split by the values of
//! their commonest choice. Equal outcomes are one, which keeps a count over many disputes small.

use std::hash::Hash;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::costs::Domains;
use crate::base::sharing_keys;
use crate::reason::repairs::model::choices::{Pick, Term};
use crate::reason::repairs::model::{Formula, Match};

/// The steps that one search may take for each outcome that it may have, and how many choices it may fix in a row.
const STEPS_PER_OUTCOME: usize = 200;
const MOST_DEPTH: usize = 100;

/// When an event happens, and its number.
type Event = (Vec<Term>, u32);

/// What each event adds to an outcome, and how two outcomes add up.
pub struct Tally<'a, T> {
    pub gains: &'a [T],
    pub add: &'a (dyn Fn(&T, &T) -> T + Sync),
    /// More outcomes than this are not listed.
    pub most: usize,
    /// Whether each outcome comes with the formula that holds in the repairs that give it.
    pub keeps_conditions: bool,
}

/// For each outcome, its place among those found and the ways to it.
type Found<T> = FxHashMap<T, (usize, Vec<Match>)>;

struct Search<'a, T> {
    domains: &'a Domains<'a>,
    tally: &'a Tally<'a, T>,
    steps: usize,
}

/// The event where a choice has this value, or with `None` one that no term names.
fn given((terms, number): &Event, choice: u32, value: Option<u32>) -> Event {
    let possible =
        terms.iter().filter(|term| term.iter().all(|own| own.choice != choice || Some(own.value) == value));
    (
        possible.map(|term| term.iter().copied().filter(|own| own.choice != choice).collect()).collect(),
        *number,
    )
}

/// Matches that are one clause each become one.
fn joined(matches: Vec<Match>) -> Formula {
    let (alone, mut others): (Vec<_>, Vec<_>) = matches.into_iter().partition(|clauses| clauses.len() == 1);
    others.extend((!alone.is_empty()).then(|| vec![alone.concat().concat()]));
    Formula(others)
}

impl<T: Clone + Default + Eq + Hash> Search<'_, T> {
    fn spend(&mut self, steps: usize) -> Option<()> {
        self.steps = self.steps.checked_sub(steps)?;
        Some(())
    }

    fn always(&self) -> Formula {
        Formula(self.tally.keeps_conditions.then(Match::new).into_iter().collect())
    }

    fn both(&mut self, one: &Formula, other: &Formula) -> Option<Formula> {
        self.spend(1 + one.0.len() * other.0.len())?;
        Some(Formula(
            one.0.iter().cartesian_product(&other.0).map(|(one, other)| [&one[..], other].concat()).collect(),
        ))
    }

    /// Notes one more way to an outcome.
    fn note(&self, found: &mut Found<T>, outcome: T, condition: Formula) -> Option<()> {
        let next = found.len();
        found.entry(outcome).or_insert((next, Vec::new())).1.extend(condition.0);
        (found.len() <= self.tally.most).then_some(())
    }

    fn listed(&self, found: Found<T>) -> Vec<(T, Formula)> {
        let is_certain = found.len() == 1;
        let in_order = found.into_iter().sorted_unstable_by_key(|(_, (place, _))| *place);
        in_order
            .map(|(outcome, (_, matches))| {
                (outcome, if is_certain { self.always() } else { joined(matches) })
            })
            .collect()
    }

    fn of_any(&mut self, mut events: Vec<Event>, depth: usize) -> Option<Vec<(T, Formula)>> {
        let (Tally { gains, add, .. }, mut certain) = (self.tally, T::default());
        for (_, number) in events.extract_if(.., |(terms, _)| terms.iter().any(Term::is_empty)) {
            certain = add(&certain, &gains[number as usize]);
        }
        let open =
            (0..).zip(&events).filter(|(_, (terms, _))| !terms.is_empty()).map(|(at, _)| at).collect_vec();
        let clusters =
            sharing_keys(events.len(), &open, |at| events[at].0.iter().flatten().map(|own| own.choice));
        let mut outcomes = vec![(certain, self.always())];
        for cluster in clusters.iter() {
            let own = cluster.iter().map(|&at| std::mem::take(&mut events[at as usize])).collect_vec();
            let (further, mut found) = (self.of_cluster(&own, depth)?, Found::default());
            for ((one, condition), (other, besides)) in outcomes.iter().cartesian_product(&further) {
                let condition = self.both(condition, besides)?;
                self.note(&mut found, add(one, other), condition)?;
            }
            outcomes = self.listed(found);
        }
        Some(outcomes)
    }

    fn of_cluster(&mut self, events: &[Event], depth: usize) -> Option<Vec<(T, Formula)>> {
        let picks = || events.iter().flat_map(|(terms, _)| terms.iter().flatten().copied());
        let counts = picks().map(|own| (own.choice, own.values)).counts();
        let (_, (choice, values)) = counts.into_iter().map(|(choice, count)| (count, choice)).max()?;
        let value_in = |term: &Term| term.iter().find(|own| own.choice == choice).map(|own: &Pick| own.value);
        // An event whose every term names the choice is looked at only under those values.
        let (mut by_value, mut always): (FxHashMap<u32, Vec<&Event>>, Vec<&Event>) = Default::default();
        for event in events {
            let is_bound = event.0.iter().all(|term| value_in(term).is_some());
            always.extend((!is_bound).then_some(event));
            for value in event.0.iter().filter_map(value_in).unique() {
                by_value.entry(value).or_default().extend(is_bound.then_some(event));
            }
        }
        let named = by_value.keys().copied().sorted_unstable().collect_vec();
        let mut found = Found::default();
        for value in named.iter().copied().map(Some).chain((named.len() < values as usize).then_some(None)) {
            let own = value.and_then(|value| by_value.remove(&value)).unwrap_or_default();
            self.spend(own.iter().chain(&always).map(|(terms, _)| terms.len()).sum())?;
            let rest = own.iter().chain(&always).map(|event| given(event, choice, value)).collect();
            let is_it =
                |own: u32| value.map_or_else(|| named.binary_search(&own).is_err(), |value| value == own);
            let picked = if self.tally.keeps_conditions {
                self.domains.picking(choice, is_it)
            } else {
                Formula::default()
            };
            for (outcome, condition) in
                self.of_any(rest, Some(depth + 1).filter(|&depth| depth <= MOST_DEPTH)?)?
            {
                let condition = self.both(&picked, &condition)?;
                self.note(&mut found, outcome, condition)?;
            }
        }
        Some(self.listed(found))
    }
}

impl Domains<'_> {
    /// Each sum that the events give in some repair, with its condition if that is kept.
    /// `None` if there are too many, or they take too long to find.
    pub fn outcomes<T: Clone + Default + Eq + Hash>(
        &self,
        events: &[&Formula],
        tally: &Tally<T>,
    ) -> Option<Vec<(T, Formula)>> {
        let events = events.iter().zip(0..).map(|(formula, number)| Some((self.terms(formula)?, number)));
        let events: Vec<Event> = events.collect::<Option<_>>()?;
        let size: usize = events.iter().map(|(terms, _)| terms.len()).sum();
        let steps = STEPS_PER_OUTCOME.saturating_mul(tally.most.max(size).max(100));
        Search { domains: self, tally, steps }.of_any(events, 0)
    }
}
