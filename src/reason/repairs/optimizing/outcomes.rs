//! Everything that some events can add up to in a repair.
//!
//! Events that share no choice are independent, so their outcomes combine freely. The others are split by the values of
//! their commonest choice. Equal outcomes are one, which keeps a count over many disputes small.

use std::hash::Hash;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::costs::Domains;
use crate::base::sharing_keys;
use crate::reason::repairs::model::Formula;
use crate::reason::repairs::model::choices::{Pick, Term};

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
}

struct Search<'a, T> {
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

impl<T: Clone + Default + Eq + Hash> Search<'_, T> {
    fn spend(&mut self, steps: usize) -> Option<()> {
        self.steps = self.steps.checked_sub(steps)?;
        Some(())
    }

    fn distinct(&self, outcomes: impl Iterator<Item = T>) -> Option<Vec<T>> {
        Some(outcomes.unique().take(self.tally.most + 1).collect_vec())
            .filter(|all| all.len() <= self.tally.most)
    }

    fn of_any(&mut self, mut events: Vec<Event>, depth: usize) -> Option<Vec<T>> {
        let (Tally { gains, add, .. }, mut certain) = (self.tally, T::default());
        for (_, number) in events.extract_if(.., |(terms, _)| terms.iter().any(Term::is_empty)) {
            certain = add(&certain, &gains[number as usize]);
        }
        let open =
            (0..).zip(&events).filter(|(_, (terms, _))| !terms.is_empty()).map(|(at, _)| at).collect_vec();
        let clusters =
            sharing_keys(events.len(), &open, |at| events[at].0.iter().flatten().map(|own| own.choice));
        let mut outcomes = vec![certain];
        for cluster in clusters.iter() {
            let own = cluster.iter().map(|&at| std::mem::take(&mut events[at as usize])).collect_vec();
            let further = self.of_cluster(&own, depth)?;
            self.spend(outcomes.len() * further.len())?;
            outcomes = self
                .distinct(outcomes.iter().cartesian_product(&further).map(|(one, other)| add(one, other)))?;
        }
        Some(outcomes)
    }

    fn of_cluster(&mut self, events: &[Event], depth: usize) -> Option<Vec<T>> {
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
        let unnamed = (by_value.len() < values as usize).then_some((None, Vec::new()));
        let named =
            by_value.into_iter().sorted_by_key(|(value, _)| *value).map(|(value, own)| (Some(value), own));
        let mut outcomes = Vec::new();
        for (value, own) in named.chain(unnamed) {
            self.spend(own.iter().chain(&always).map(|(terms, _)| terms.len()).sum())?;
            let rest = own.iter().chain(&always).map(|event| given(event, choice, value)).collect();
            outcomes.extend(self.of_any(rest, Some(depth + 1).filter(|&depth| depth <= MOST_DEPTH)?)?);
        }
        self.distinct(outcomes.into_iter())
    }
}

impl Domains<'_> {
    /// Each sum that the events give in some repair. `None` if there are too many, or they take too long to find.
    pub fn outcomes<T: Clone + Default + Eq + Hash>(
        &self,
        events: &[&Formula],
        tally: &Tally<T>,
    ) -> Option<Vec<T>> {
        let events = events.iter().zip(0..).map(|(formula, number)| Some((self.terms(formula)?, number)));
        let events: Vec<Event> = events.collect::<Option<_>>()?;
        let size: usize = events.iter().map(|(terms, _)| terms.len()).sum();
        Search { tally, steps: STEPS_PER_OUTCOME.saturating_mul(tally.most.max(size).max(100)) }
            .of_any(events, 0)
    }
}
