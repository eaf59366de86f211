//! Whether some data can leave two repairs.
//!
//! There is one Pareto, global and completion repair if the priority orders every two facts that share a conflict. That takes two things:
//! some rule orders each such pair, and the strategy keeps what the first level to do so says. Call that preference *decisive*.
//! By induction over the levels, every decisive preference is kept unless one is on a cycle of those that the strategy sets against it.
//! Where either part fails, the failure is a candidate for a witness.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::case::{Case, Imagined};
use super::edge::Signature;
use super::knowledge::Knowledge;
use super::search::{Edge, Found, Search};
use super::shapes::ConflictShapes;
use super::witness::{Tie, confirm_tie, tie_by_trial};
use crate::base::{Cycles, Options, Repairs, Result};
use crate::engines::Deadline;
use crate::load::RelationId;
use crate::logic::Item;

/// Of one search for a cycle.
const MOST_STEPS: usize = 10_000;
/// Of the pairs that no rule orders.
const MOST_CANDIDATES: usize = 5;

pub struct Ties<'a> {
    pub signature: &'a Signature<'a>,
    pub conflicts: &'a ConflictShapes<'a>,
    pub options: &'a Options,
    pub deadline: Deadline,
}

type Confirm<'a, T> = &'a mut dyn FnMut(&Knowledge) -> Result<Option<T>>;

impl Ties<'_> {
    fn rules(&self, is_meant: impl Fn(i32) -> bool) -> Vec<usize> {
        let counts = |level| self.options.repairs != Repairs::Subset && is_meant(level);
        self.signature.rules.iter().positions(|rule| counts(rule.level)).collect()
    }

    /// Depth first, since the cases multiply with the rules, and mostly the first will do. The timeout adds one.
    fn unordered_by<'s>(&'s self, case: Case, rules: &'s [usize]) -> Box<dyn Iterator<Item = Case> + 's> {
        let Some((&first, rest)) = rules.split_first().filter(|_| !self.deadline.passed()) else {
            return Box::new(std::iter::once(case));
        };
        let cases = self.signature.unordered(case, first).into_iter();
        Box::new(cases.flat_map(move |case| self.unordered_by(case, rest)))
    }

    /// Beside what is known already, two facts that share a conflict and that none of these rules orders.
    fn pairs<'s>(
        &'s self,
        known: &'s Knowledge,
        rules: &'s [usize],
        concrete: bool,
    ) -> impl Iterator<Item = Case> + 's {
        let signature = self.signature;
        let shapes = self.conflicts.pairs.iter().flat_map(|(one, others)| others.range(one..));
        let cases = shapes.flat_map(|(_, shapes)| shapes).flat_map(move |shape| {
            let mut knowledge = known.clone();
            let facts = [(); 2].map(|()| Imagined::new(&mut knowledge));
            signature.with_conflict(signature.case(knowledge, facts), shape, concrete)
        });
        cases
            .flat_map(|case| signature.consistent_alone(case, 0, self.conflicts))
            .flat_map(|case| signature.consistent_alone(case, 1, self.conflicts))
            .flat_map(|case| signature.conclude(case))
            .flat_map(|case| self.unordered_by(case, rules))
    }

    /// The order of the input comes first: it leaves no case, and so spares all the others.
    fn by_place_first(&self, mut rules: Vec<usize>) -> Vec<usize> {
        let is_by_place =
            |&rule: &usize| matches!(self.signature.rules[rule].body.items.first(), Some(Item::Id { .. }));
        rules.sort_by_key(|rule| !is_by_place(rule));
        rules
    }

    fn orders_all(&self, rules: Vec<usize>) -> bool {
        self.pairs(&Knowledge::default(), &self.by_place_first(rules), false).next().is_none()
    }

    fn unordered_pair<T>(&self, rules: Vec<usize>, confirm: Confirm<T>) -> Result<Found<T>> {
        if self.orders_all(rules.clone()) {
            return Ok(Found::Nothing);
        }
        let (known, rules) = (Knowledge::default(), self.by_place_first(rules));
        for case in
            self.pairs(&known, &rules, true).take(MOST_CANDIDATES).take_while(|_| !self.deadline.passed())
        {
            if let Some(witness) = confirm(&case.knowledge)? {
                return Ok(Found::Confirmed(witness));
            }
        }
        Ok(Found::Undecided)
    }

    /// The columns that some rules read.
    fn columns(&self, rules: impl Iterator<Item = usize>) -> FxHashSet<(RelationId, usize)> {
        let mut columns = FxHashSet::default();
        for body in rules.map(|rule| &self.signature.rules[rule].body) {
            let uses = body.variables();
            for item in &body.items {
                if let Item::Row { relations, terms, .. } = item {
                    let read = terms.iter().positions(|term| term.is_used(&uses));
                    columns.extend(relations.iter().copied().cartesian_product(read.collect_vec()));
                }
            }
        }
        columns
    }

    fn search(&self, first: Vec<Edge>, edges: Vec<Edge>) -> Search<'_> {
        Search {
            signature: self.signature,
            remembered: Some(self.columns(edges.iter().filter_map(|edge| edge.rule))),
            first,
            edges,
            conflicts: Some(self.conflicts),
            budget: usize::MAX,
            steps_left: MOST_STEPS.into(),
            deadline: self.deadline,
        }
    }

    /// Whether a level is a ranking of the facts that conflict: no preference of it is on a cycle of its preferences and its ties.
    /// Among rankings alone there is no cycle of decisive preferences, since its first level would have such a one.
    fn is_ranking(&self, level: i32) -> bool {
        let rules = self.rules(|own| own == level);
        let preferences = rules.iter().copied().map(Edge::of).collect_vec();
        let tie = Edge { unordered: rules, ..Edge::default() };
        !self.search(preferences.clone(), [preferences, vec![tie]].concat()).may_close()
    }

    /// For a cycle that drops a decisive preference of a level.
    fn dropping(&self, level: i32) -> Search<'_> {
        let (level_of, strategy) = (|rule: usize| self.signature.rules[rule].level, self.options.cycles);
        let edge = |rule: usize, is_decisive: bool| Edge {
            rule: Some(rule),
            unordered: self.rules(|own| is_decisive && own < level_of(rule)),
        };
        let first = self.rules(|own| own == level).into_iter().map(|rule| edge(rule, strategy != Cycles::Up));
        let others = self.rules(|own| own <= level).into_iter().map(|rule| {
            edge(
                rule,
                strategy == Cycles::Grounded || (strategy == Cycles::RefinedUp && level_of(rule) < level),
            )
        });
        self.search(first.collect(), others.collect())
    }

    /// The levels up to the first at which every conflict is ordered. Later ones have no decisive preference.
    fn levels(&self) -> Vec<i32> {
        let levels =
            self.rules(|_| true).into_iter().map(|rule| self.signature.rules[rule].level).sorted().dedup();
        levels.take_while(|&level| !self.orders_all(self.rules(|own| own < level))).collect()
    }

    /// The levels of which a decisive preference may be on a cycle.
    fn doubtful_levels(&self) -> Vec<i32> {
        let is_safe = |level: &i32| self.options.cycles == Cycles::Grounded && self.is_ranking(*level);
        self.levels()
            .into_iter()
            .skip_while(is_safe)
            .filter(|&level| self.dropping(level).may_close())
            .collect()
    }

    /// Whether no data can leave two repairs, which needs no replay.
    pub fn are_impossible(&self) -> bool {
        self.orders_all(self.rules(|_| true)) && self.doubtful_levels().is_empty()
    }

    pub fn find(&self) -> Result<Found<Tie>> {
        let confirm = &mut |candidate: &Knowledge| confirm_tie(self.signature, candidate, self.options);
        let is_total = match self.unordered_pair(self.rules(|_| true), confirm)? {
            Found::Confirmed(tie) => return Ok(Found::Confirmed(tie)),
            found => matches!(found, Found::Nothing),
        };
        let doubtful = self.doubtful_levels();
        if is_total && doubtful.is_empty() {
            return Ok(Found::Nothing);
        }
        if let Some(tie) = tie_by_trial(self.signature, self.options)? {
            return Ok(Found::Confirmed(tie));
        }
        for level in doubtful {
            let earlier = self.rules(|own| own < level);
            // `--cycles up` drops the level everywhere, and so leaves a tie beside the cycle.
            let replay = |cycle: &Knowledge| match self.options.cycles {
                Cycles::Up => {
                    self.pairs(cycle, &earlier, true).next().map_or(Ok(None), |own| confirm(&own.knowledge))
                }
                _ => confirm(cycle),
            };
            if let found @ Found::Confirmed(_) = self.dropping(level).run(replay)? {
                return Ok(found);
            }
        }
        Ok(Found::Undecided)
    }
}
