//! The disputes that a query sees, and the ways in which each can turn out for it.
//!
//! An open fact is unseen if it fails the query's filters. Facts that agree on all the columns that it reads have one *look*,
//! and two repairs that keep the same looks give it the same result.

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::scene::Scene;
use crate::base::{Result, sharing_keys};
use crate::engines::Lookup;
use crate::engines::sql::{self, template};
use crate::load::{Fact, table_of};
use crate::logic::Table;
use crate::reason::answers::Support;
use crate::reason::repairs::{Domains, Engine, Formula, Status, Tally};
use crate::reason::survival::Grader;
use crate::syntax::select::{self, Node, Tree};

/// Where there are far more components than this, so many are looked at first. They mostly show that there are too many.
const SAMPLE: usize = 2000;

/// Facts that come and go together.
pub struct Dispute {
    pub facts: Vec<Fact>,
    /// For each way, facts that the query cannot tell from those that it keeps. `None` if there are too many.
    pub ways: Option<Vec<Vec<Fact>>>,
}

impl Dispute {
    pub fn is_seen(&self) -> bool {
        self.ways.as_ref().is_none_or(|ways| ways.len() > 1)
    }
}

#[derive(Default)]
pub struct Sight {
    /// With those that have one way.
    pub disputes: Vec<Dispute>,
}

/// A table's filters over the columns that `value` gives. A row on which they fail counts as passing.
fn passes(scene: &Scene, table: &Table, value: &dyn Fn(usize) -> String) -> Result<String> {
    fn fill(node: &mut Node, column: &dyn Fn(usize) -> String) {
        match node["column"][1].as_u64() {
            Some(at) => select::replace(node, select::verbatim(column(at as usize))),
            None => node.children_mut().into_iter().for_each(|child| fill(child, column)),
        }
    }
    let filter = |filter: &Node| {
        let mut filter = filter.clone();
        fill(&mut filter, &|at| sql::cast(&value(at), &table.columns[at].1));
        let test = select::print_value(scene.database, &filter)?;
        Ok(format!("coalesce(try(coalesce(({test})::BOOLEAN, false)), true)"))
    };
    // `try` refuses `error`.
    let safe = table.filters.iter().filter(|own| !own.any(&|own| own["function_name"] == "error"));
    Ok(sql::all_of(safe.map(filter).collect::<Result<Vec<_>>>()?))
}

/// Each open fact that a table shows, with a number that it shares with those that look alike there.
fn looks_in(scene: &Scene, table: &Table, statuses: &Lookup) -> Result<Vec<[i32; 2]>> {
    let (database, mut looks) = (scene.database, Vec::new());
    if table.is_stored {
        let read = table.read.iter().positions(|&is_read| is_read).map(|at| format!("c{at}")).join(", ");
        let order = if read.is_empty() { read } else { format!("ORDER BY {read}") };
        let (is_open, passes) =
            (format!("{} = 1", statuses.at("fact")), passes(scene, table, &|at| format!("c{at}"))?);
        let select = template!("selects/looks", order, table = table_of(table.relation), is_open, passes);
        database.integers(&select, |look| looks.push(look))?;
        return Ok(looks);
    }
    let support = Support { database, statuses, is_read_once: true, with_lost: false };
    let (matches, values) = scene.entailed(table, &support)?;
    let (clauses, passes) =
        (support.open_clauses(&matches)?, passes(scene, table, &|at| values[at].clone())?);
    let select =
        format!("SELECT DISTINCT unnest(clauses) FROM {} WHERE status = 1 AND {passes}", matches.source);
    let numbers = database.records::<(i64,)>(&select)?.into_iter().map(|(number,)| number).collect_vec();
    looks.extend(clauses.spelt_out(&numbers).into_iter().flatten().unique().map(|fact| [fact, fact]));
    database.drop_tables(matches.tables).map(|()| looks)
}

/// The first facts that have these looks.
fn with_looks(facts: &[(Fact, u32)], looks: &[u32]) -> Vec<Fact> {
    let mut wanted = looks.iter().copied().counts();
    let mut is_wanted =
        |look: &u32| wanted.get_mut(look).filter(|left| **left > 0).map(|left| *left -= 1).is_some();
    facts.iter().filter(|(_, look)| is_wanted(look)).map(|(fact, _)| *fact).collect()
}

/// The disputes of some facts whose components are choices: each repair keeps the twins of one node.
fn of_choices(engine: &Engine, mut facts: Vec<(Fact, u32)>) -> Vec<Dispute> {
    let open_part = engine.open_part();
    facts.par_sort_unstable_by_key(|&(fact, look)| (open_part.node(fact), look, fact));
    let component = |own: &(Fact, u32)| open_part.component_of_fact(own.0);
    let dispute = |own: &[(Fact, u32)]| {
        let mut nodes =
            own.chunk_by(|one, other| open_part.node(one.0) == open_part.node(other.0)).collect_vec();
        let has_unseen = nodes.len() < open_part.components[component(&own[0]) as usize].nodes.len();
        nodes.extend(has_unseen.then_some(&own[..0]));
        nodes.sort_by(|one, other| one.iter().map(|own| own.1).cmp(other.iter().map(|own| own.1)));
        nodes.dedup_by(|one, other| one.iter().map(|own| own.1).eq(other.iter().map(|own| own.1)));
        let facts = |own: &[(Fact, u32)]| own.iter().map(|own| own.0).collect();
        Dispute { facts: facts(own), ways: Some(nodes.into_iter().map(facts).collect()) }
    };
    facts.par_chunk_by(|one, other| component(one) == component(other)).map(dispute).collect()
}

/// Those of any facts, which may also hang together through their parents. None has more than `most` ways listed.
fn of_any(
    Grader { engine, survivors, .. }: &Grader,
    facts: &[(Fact, u32)],
    most: usize,
) -> Result<Vec<Dispute>> {
    let formulas: Vec<_> =
        facts.par_iter().map(|&(fact, _)| survivors.spelt_out(&Formula::of_fact(fact))).collect();
    let read = |at: usize| {
        formulas[at].iter().flat_map(Formula::facts).filter(|&own| engine.status(own) == Status::Open)
    };
    let components = |at: usize| read(at).map(|fact| engine.open_part().component_of_fact(fact));
    let clusters = sharing_keys(facts.len(), &(0..facts.len() as u32).collect_vec(), components);
    let domains = Domains::listing(engine, (0..facts.len()).flat_map(read), most)?;
    let dispute = |cluster: u32| {
        let own = clusters[cluster].iter().map(|&at| facts[at as usize]).collect_vec();
        let events: Option<Vec<_>> =
            clusters[cluster].iter().map(|&at| formulas[at as usize].as_ref()).collect();
        let gains = own.iter().map(|&(_, look)| vec![look]).collect_vec();
        let tally = Tally {
            gains: &gains,
            add: &|one, other| one.iter().merge(other).copied().collect(),
            most,
            keeps_conditions: false,
        };
        let outcomes = events.and_then(|events| domains.outcomes(&events, &tally));
        let ways = outcomes.map(|all| all.iter().map(|(looks, _)| with_looks(&own, looks)).collect());
        Dispute { facts: own.into_iter().map(|(fact, _)| fact).collect(), ways }
    };
    Ok((0..clusters.len() as u32).into_par_iter().map(dispute).collect())
}

impl Sight {
    /// Of some tables, among the facts that `statuses` calls open.
    fn among(scene: &Scene, tables: &[&Table], statuses: &Lookup, most: usize) -> Result<Self> {
        let Grader { engine, survivors, .. } = scene.grader;
        // A fact's look in one more table refines the look that it has so far.
        let (mut look_of, mut numbers) = (FxHashMap::<Fact, u32>::default(), FxHashMap::default());
        for (at, table) in tables.iter().enumerate() {
            for [fact, own] in looks_in(scene, table, statuses)? {
                let (look, next) = (look_of.entry(fact).or_default(), numbers.len() as u32 + 1);
                *look = *numbers.entry((*look, at, own)).or_insert(next);
            }
        }
        let (has_parents, open_part) = (survivors.has_open_needs(), engine.open_part());
        let is_in_choice =
            |&(fact, _): &(Fact, u32)| !has_parents && open_part.pick(open_part.node(fact)).is_some();
        let (in_choices, mut others): (Vec<_>, Vec<_>) = look_of.into_iter().partition(is_in_choice);
        others.sort_unstable();
        let mut disputes = of_choices(engine, in_choices);
        disputes.extend(of_any(scene.grader, &others, most)?);
        Ok(Self { disputes })
    }

    pub fn of(scene: &Scene, tables: &[&Table], most: usize) -> Result<Self> {
        let open = tables.iter().copied().filter(|table| scene.has_open(table)).collect_vec();
        Self::among(scene, &open, &scene.grader.survivors.statuses(scene.database), most)
    }

    /// The same, or quickly `None` if the disputes have more than `most` combinations.
    pub fn within(scene: &Scene, tables: &[&Table], most: usize) -> Result<Option<Self>> {
        let (engine, open_part) = (&scene.grader.engine, scene.grader.engine.open_part());
        let one_in = (open_part.components.len() / SAMPLE) as u32;
        if one_in > 1 {
            let open = engine.doubtful().filter(|(_, status)| *status == Status::Open).map(|(fact, _)| fact);
            let sample: FxHashSet<_> =
                open.filter(|&fact| open_part.component_of_fact(fact) % one_in == 0).collect();
            let statuses = scene.grader.survivors.with_open(scene.database, move |fact| {
                if sample.contains(&fact) { Status::Open } else { Status::Out }
            });
            let open = tables.iter().filter(|table| table.is_stored && scene.has_open(table));
            for table in open.sorted_by_key(|table| scene.theory.catalog().relations[table.relation].rows) {
                if Self::among(scene, &[table], &statuses, most)?
                    .combinations()
                    .is_none_or(|count| count > most)
                {
                    return Ok(None);
                }
            }
        }
        Ok(Some(Self::of(scene, tables, most)?)
            .filter(|own| own.combinations().is_some_and(|count| count <= most)))
    }

    /// `None` if there are too many to count.
    pub fn combinations(&self) -> Option<usize> {
        self.disputes.iter().try_fold(1usize, |count, own| count.checked_mul(own.ways.as_ref()?.len()))
    }

    pub fn facts(&self) -> impl Iterator<Item = Fact> {
        self.disputes.iter().flat_map(|own| own.facts.iter().copied())
    }

    /// The open facts that stand for the disputes with one way.
    pub fn agreed(&self) -> FxHashSet<Fact> {
        let agreed = self.disputes.iter().filter(|own| !own.is_seen());
        agreed.flat_map(|own| own.ways.iter().flatten().flatten().copied()).collect()
    }

    /// For each combination, the open facts that stand for the other disputes. Each has its ways listed.
    pub fn each_combination(&self) -> impl Iterator<Item = FxHashSet<Fact>> {
        let seen = self.disputes.iter().filter(|own| own.is_seen()).filter_map(|own| own.ways.as_ref());
        seen.multi_cartesian_product().map(|ways| ways.into_iter().flatten().copied().collect())
    }
}
