//! The least cost of a repair, where each of some *events* costs something if it happens. An event is a formula.
//!
//! Events tie the open components into *clusters*. Those are independent, so their least costs add up. A component with few
//! repairs is a choice among them, and a cluster of choices goes to `elimination.rs`. Any other goes to clingo.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use itertools::Itertools;
use num_bigint::BigInt;
use num_traits::{Signed, Zero};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::elimination::{Cost, Elimination};
use crate::base::{Result, sharing_keys};
use crate::engines::Ended;
use crate::load::Fact;
use crate::reason::repairs::Engine;
use crate::reason::repairs::model::choices::{self, Literal, Pick, Term};
use crate::reason::repairs::model::{Formula, Goal, Problem, Status, left_out, signed};
use crate::reason::repairs::search::{cheapest, enumerate};
use crate::reason::repairs::settling::{Pattern, Shape};

/// A component has its repairs listed if it has at most so many, and twice as many nodes.
const MOST_REPAIRS: usize = 100;

/// The exact least cost, or else a value that none is below.
pub type Least = Result<Cost, BigInt>;

/// Which nodes each repair keeps.
type Listed = Arc<Vec<Vec<bool>>>;

/// The repairs of the small components.
pub struct Domains<'a> {
    engine: &'a Engine,
    listed: FxHashMap<u32, Listed>,
}

impl<'a> Domains<'a> {
    /// For events over these facts.
    pub fn new(engine: &'a Engine, facts: impl Iterator<Item = Fact>) -> Result<Self> {
        Self::listing(engine, facts.filter(|_| engine.effort.eliminates), MOST_REPAIRS)
    }

    /// The same, where a component may have `most` repairs, if that is more than usual.
    pub fn listing(engine: &'a Engine, facts: impl Iterator<Item = Fact>, most: usize) -> Result<Self> {
        let (open_part, most) = (engine.open_part(), most.max(MOST_REPAIRS));
        let is_worth_listing = |&component: &u32| {
            let own = &open_part.components[component as usize];
            own.shape != Shape::Choice && own.nodes.len() / 2 <= most
        };
        let components = facts
            .filter(|&fact| engine.status(fact) == Status::Open)
            .map(|fact| open_part.component_of_fact(fact));
        let worth_listing = components.filter(is_worth_listing).unique();
        let alike = worth_listing.into_group_map_by(|&component| open_part.pattern(component));
        let list = |(Pattern { problem, kind, .. }, components): (Pattern, Vec<u32>)| {
            let mut repairs = Vec::new();
            let is_whole = !engine.deadline().passed()
                && Ended::Exhausted
                    == enumerate(kind, &problem, engine.deadline(), |kept| {
                        repairs.push(kept.to_vec());
                        repairs.len() <= most
                    })?;
            let repairs = Arc::new(repairs);
            Ok(components.into_iter().filter(|_| is_whole).map(|own| (own, repairs.clone())).collect_vec())
        };
        let listed = alike.into_par_iter().map(list).collect::<Result<Vec<_>>>()?;
        Ok(Self { engine, listed: listed.into_iter().flatten().collect() })
    }

    /// Of a member of a clause, whose fact is open.
    fn literal(&self, member: Fact) -> Option<Literal> {
        let (open_part, (fact, is_kept)) = (self.engine.open_part(), signed(member));
        let (node, choice) = (open_part.node(fact), open_part.component_of_fact(fact));
        let nodes = open_part.components[choice as usize].nodes.clone();
        Some(Literal::Picks(match open_part.pick(node) {
            Some(pick) if is_kept => [pick].into(),
            Some(pick) => nodes.filter(|&other| other != node).map(|value| Pick { value, ..pick }).collect(),
            None => {
                let repairs = self.listed.get(&choice)?;
                let pick = |value: usize| Pick { choice, value: value as u32, values: repairs.len() as u32 };
                repairs
                    .iter()
                    .positions(|kept| kept[(node - nodes.start) as usize] == is_kept)
                    .map(pick)
                    .collect()
            }
        }))
    }

    /// That a choice has one of the values that pass a test.
    pub(super) fn picking(&self, choice: u32, is_wanted: impl Fn(u32) -> bool) -> Formula {
        let open_part = self.engine.open_part();
        let (nodes, facts) = (open_part.components[choice as usize].nodes.clone(), &open_part.problem.facts);
        let Some(repairs) = self.listed.get(&choice) else {
            return Formula(vec![vec![
                nodes.filter(|&node| is_wanted(node)).map(|node| facts[node as usize]).collect(),
            ]]);
        };
        let repair = |kept: &Vec<bool>| {
            let members = nodes.clone().map(|node| facts[node as usize]).zip(kept);
            let open = members.filter(|(fact, _)| self.engine.status(*fact) == Status::Open);
            open.map(|(fact, &is_kept)| vec![if is_kept { fact } else { left_out(fact) }]).collect()
        };
        Formula(
            (0..)
                .zip(repairs.iter())
                .filter(|(value, _)| is_wanted(*value))
                .map(|(_, kept)| repair(kept))
                .collect(),
        )
    }

    /// A formula over the choices, if its open facts all lie in such.
    pub(super) fn terms(&self, formula: &Formula) -> Option<Vec<Term>> {
        choices::terms(&self.engine.simplified(formula), |fact| self.literal(fact))
    }

    /// For the formulas of one cluster, which have only open facts.
    fn method(&self, formulas: &[&Formula]) -> Method {
        let terms = formulas.iter().map(|formula| choices::terms(formula, |fact| self.literal(fact)));
        let terms = terms.collect::<Option<Vec<_>>>();
        if let Some(plan) =
            terms.as_deref().filter(|_| self.engine.effort.eliminates).and_then(Elimination::plan)
        {
            return Method::Elimination(plan);
        }
        let facts = formulas.iter().flat_map(|formula| formula.facts());
        let repeated = facts.map(|fact| self.engine.open_part().component_of_fact(fact));
        let components = repeated.sorted_unstable().dedup().collect_vec();
        let problem = self.engine.open_part().extract(&components);
        let nodes: FxHashMap<Fact, Fact> = problem.facts.iter().copied().zip(0..).collect();
        let formulas = formulas.iter().map(|formula| formula.map(|fact| nodes[&fact])).collect();
        Method::Search(Box::new(Hard { components, problem, formulas, terms, pieces: OnceLock::new() }))
    }
}

struct Hard {
    components: Vec<u32>,
    problem: Problem,
    /// Over its nodes.
    formulas: Vec<Formula>,
    /// The same over choices, if its components are such, and the pieces that those fall into once a bound is needed.
    terms: Option<Vec<Vec<Term>>>,
    pieces: OnceLock<Vec<(Range<usize>, Elimination)>>,
}

/// No repair costs less than if every gain happens, and no loss.
fn all_gains(costs: &[Cost]) -> BigInt {
    costs.iter().map(|own| &own.value).filter(|value| value.is_negative()).sum()
}

impl Hard {
    /// A cost that no repair is below.
    fn bound(&self, costs: &[Cost], cells: &mut Vec<Cost>) -> BigInt {
        let pieces =
            self.pieces.get_or_init(|| self.terms.as_deref().map_or(Vec::new(), Elimination::pieces));
        let rises = pieces
            .iter()
            .map(|(run, plan)| plan.least(&costs[run.clone()], cells).value - all_gains(&costs[run.clone()]));
        rises.sum::<BigInt>() + all_gains(costs)
    }
}

enum Method {
    /// The one event happens in every repair.
    Certain,
    /// Nothing is known of the one event.
    Unknown,
    Elimination(Elimination),
    Search(Box<Hard>),
}

struct Cluster {
    events: Vec<u32>,
    method: Method,
}

pub struct Objective<'a> {
    engine: &'a Engine,
    clusters: Vec<Cluster>,
}

impl<'a> Objective<'a> {
    /// `None` stands for a formula that is too large to spell out.
    pub fn new(domains: &Domains<'a>, formulas: &[Option<&Formula>]) -> Self {
        let engine = domains.engine;
        let formulas: Vec<_> =
            formulas.par_iter().map(|formula| formula.map(|own| engine.simplified(own))).collect();
        let may_happen = |&event: &u32| formulas[event as usize].as_ref().is_none_or(|own| !own.0.is_empty());
        let events = (0..formulas.len() as u32).filter(may_happen).collect_vec();
        let sets = sharing_keys(formulas.len(), &events, |event| {
            let facts = formulas[event].iter().flat_map(Formula::facts);
            facts.map(|fact| engine.open_part().component_of_fact(fact))
        });
        let cluster = |at: u32| {
            let method = match sets[at]
                .iter()
                .map(|&event| formulas[event as usize].as_ref())
                .collect::<Option<Vec<_>>>()
            {
                None => Method::Unknown,
                Some(own) if own[0].is_true() => Method::Certain,
                Some(own) => domains.method(&own),
            };
            Cluster { events: sets[at].to_vec(), method }
        };
        Self { engine, clusters: (0..sets.len() as u32).into_par_iter().map(cluster).collect() }
    }

    /// The events of each cluster.
    pub fn clusters(&self) -> impl Iterator<Item = &[u32]> {
        self.clusters.iter().map(|cluster| &cluster.events[..])
    }

    fn search(&self, hard: &Hard, costs: &[Cost]) -> Result<Option<Cost>> {
        let deadline = self.engine.deadline();
        if deadline.passed() {
            return Ok(None);
        }
        // To gain by an event is to pay for its absence. A goal that is never reached leaves something to minimize.
        let priced = hard.formulas.iter().zip(costs).filter(|(_, cost)| !cost.value.is_zero());
        let (mut goals, mut prices): (Vec<_>, Vec<_>) = priced
            .map(|(formula, cost)| {
                (Goal::new(formula.clone(), cost.value.is_positive()), cost.value.magnitude().clone())
            })
            .unzip();
        goals.push(Goal::new(Formula::default(), true));
        prices.push(prices.first().cloned().unwrap_or(1u8.into()));
        let kind = self.engine.open_part().kind_for(&hard.components);
        Ok(cheapest(kind, &hard.problem, &goals, &prices, deadline)?.map(|kept| {
            let mut total = Cost::default();
            let with_costs = hard.formulas.iter().zip(costs);
            let happening = with_costs.filter(|(formula, _)| formula.holds(|node| kept[node as usize]));
            happening.for_each(|(_, cost)| total += cost);
            total
        }))
    }

    /// `cells` is room to work in.
    fn least_in(&self, cluster: &Cluster, costs: &[Cost], cells: &mut Vec<Cost>) -> Result<Least> {
        Ok(match &cluster.method {
            _ if costs.iter().all(|own| *own == Cost::default()) => Ok(Cost::default()),
            Method::Certain => Ok(costs[0].clone()),
            Method::Unknown => Err(all_gains(costs)),
            Method::Elimination(plan) => Ok(plan.least(costs, cells)),
            Method::Search(hard) => self.search(hard, costs)?.ok_or_else(|| hard.bound(costs, cells)),
        })
    }

    /// As `least`, among the repairs in which some event happens, where each has a count. `None` if that is not known.
    pub fn least_with_any(&self, cost: impl Fn(usize) -> Cost + Sync) -> Result<Option<Cost>> {
        match self.least(&cost)? {
            Ok(least) if least.count == 0 => {}
            least => return Ok(least.ok()),
        }
        // Nothing is best in every cluster. So the next best has one event, with what that brings in its own cluster.
        let mut all = Vec::new();
        for cluster in &self.clusters {
            let mut costs = cluster.events.iter().map(|&event| cost(event as usize)).collect_vec();
            let reward = costs.iter().map(|own| own.value.abs()).sum::<BigInt>() + 1;
            for at in 0..costs.len() {
                costs[at].value -= &reward;
                let Ok(mut least) = self.least_in(cluster, &costs, &mut Vec::new())? else { return Ok(None) };
                costs[at].value += &reward;
                if least.value.is_negative() {
                    least.value += &reward;
                    all.push(least);
                }
            }
        }
        Ok(all.into_iter().min())
    }

    /// The least cost of a repair, given that of each event.
    pub fn least(&self, cost: impl Fn(usize) -> Cost + Sync) -> Result<Least> {
        let of_cluster = |[costs, cells]: &mut [Vec<Cost>; 2], cluster: &Cluster| {
            costs.clear();
            costs.extend(cluster.events.iter().map(|&event| cost(event as usize)));
            self.least_in(cluster, costs, cells)
        };
        let add = |one: Least, other: Least| match (one, other) {
            (Ok(mut one), Ok(other)) => {
                one += &other;
                Ok(Ok(one))
            }
            (one, other) => Ok(Err([one, other]
                .into_iter()
                .map(|own| own.map_or_else(|bound| bound, |cost| cost.value))
                .sum())),
        };
        self.clusters
            .par_iter()
            .map_init(Default::default, of_cluster)
            .try_reduce(|| Ok(Cost::default()), add)
    }
}
