//! The tables `grades`, `warnings`, `reliability`, `removed`, `changes` and `repaired.RELATION`, which are made when something asks for them.

use std::sync::Arc;

use itertools::Itertools;

use super::corrections::{Corrections, Mending};
use super::listings::{Holds, Listing, Repaired};
use super::reasons::{Reasons, no_rows};
use super::removals::{Keep, Removals};
use crate::base::{Result, Semantics, UniqueNames};
use crate::engines::INTERNAL;
use crate::engines::sql::{self, template};
use crate::load::{Fact, Role};
use crate::reason::repairs::Bounds;
use crate::session::Session;
use crate::session::store::fingerprint;
use crate::session::tables::views::publish_result;
use crate::session::tables::{CHANGES, GRADES, RELIABILITY, REMOVED, REPAIRED, WARNINGS, withdraw};

/// One repair, with the seed that gave it.
#[derive(Clone, Copy)]
pub struct Chosen<'a> {
    pub seed: Option<u64>,
    pub removals: &'a Removals,
    pub corrections: Option<&'a Corrections>,
}

impl Session {
    /// By fact.
    pub(crate) fn grades(&mut self, semantics: Semantics) -> Result<Arc<Vec<Bounds>>> {
        self.settle()?;
        self.grader().grade_all(self.catalog().facts() as Fact, semantics).map(Arc::new)
    }

    /// Runs a stage whose state says which priority it follows from.
    fn store_result(
        &self,
        stage: &str,
        inputs: &str,
        is_exact: bool,
        work: impl FnOnce() -> Result<u64>,
    ) -> Result<()> {
        let database = &self.database;
        self.store.borrow_mut().transaction(database, |store| {
            store.stage(database, stage, inputs, || {
                withdraw(database, stage)?;
                let rows = database.in_order(work)?;
                Ok((self.built.fingerprints.last.clone(), rows))
            })?;
            if !is_exact {
                store.distrust(stage);
            }
            Ok(())
        })
    }

    /// A stage that fills the table of its name.
    fn store_table(&self, name: &str, inputs: &str, is_exact: bool, select: &str) -> Result<()> {
        self.store_result(name, inputs, is_exact, || {
            publish_result(&self.database, name, ["main", name], &format!("{INTERNAL}.{name}_0"), select)
                .map(Option::unwrap_or_default)
        })
    }

    pub(crate) fn store_warnings(&self) -> Result<()> {
        let names = self.theory().warned.iter().map(|own| sql::text(&own.name)).join(", ");
        let inputs = fingerprint((&self.built.fingerprints.last, &names));
        self.store_table(WARNINGS, &inputs, true, &template!("tables/warnings", names))
    }

    pub(crate) fn store_reliability(&self) -> Result<()> {
        self.store_table(RELIABILITY, &self.built.fingerprints.last, true, &template!("reliability/public"))
    }

    /// Stores the grades, which are computed unless they are given. Returns how many are unknown.
    pub(crate) fn store_grades(&mut self, given: Option<Arc<Vec<Bounds>>>) -> Result<usize> {
        self.publish()?;
        let inputs = fingerprint((&self.built.fingerprints.last, self.options.repairs));
        let grades = match given {
            None if !self.store.get_mut().has(GRADES, &inputs) => self.grades(Semantics::All)?,
            given => given.unwrap_or_default(),
        };
        let holds = Holds::new(&self.database, grades);
        let select = format!("SELECT fact, {} AS holds FROM main.facts", holds.sql());
        self.store_table(GRADES, &inputs, holds.unknown == 0, &select)?;
        Ok(holds.unknown)
    }

    /// What the tables of a repair depend on. Some have the names of the rules.
    fn inputs_of_repair(&self, seed: Option<u64>, mending: Option<Mending>) -> String {
        let names = self.theory().rule_names();
        fingerprint((&self.built.fingerprints.last, self.options.repairs, seed, mending, names))
    }

    /// Runs a stage on a repair that is given, or else on the usual one.
    fn store_of_repair(
        &self,
        stage: &str,
        given: Option<Chosen>,
        work: impl FnOnce(&Removals) -> Result<u64>,
    ) -> Result<()> {
        let mending = given.and_then(|own| Some(own.corrections?.mending));
        let inputs = self.inputs_of_repair(given.and_then(|own| own.seed), mending);
        self.store_result(stage, &inputs, true, || match given {
            Some(chosen) => work(chosen.removals),
            None => work(&Removals::find(self, Keep::Greedy(None))?),
        })
    }

    /// All its tables.
    pub(crate) fn store_chosen(&self, chosen: Chosen) -> Result<()> {
        self.store_repair(Some(chosen))?;
        self.store_removed(Some(chosen))?;
        chosen.corrections.map_or(Ok(()), |corrections| self.store_changes(chosen.seed, corrections))
    }

    fn store_changes(&self, seed: Option<u64>, corrections: &Corrections) -> Result<()> {
        let select = Listing::of_changes(corrections).select(|_, value| value.into());
        self.store_table(CHANGES, &self.inputs_of_repair(seed, Some(corrections.mending)), true, &select)
    }

    /// Those to the usual repair.
    pub(crate) fn usual_corrections(&mut self) -> Result<Corrections> {
        self.correct(&mut Removals::find(self, Keep::Greedy(None))?, Mending::ALL, None)
    }

    pub(crate) fn store_usual_changes(&mut self) -> Result<()> {
        if self.store.borrow().has(CHANGES, &self.inputs_of_repair(None, Some(Mending::ALL))) {
            return Ok(());
        }
        let corrections = self.usual_corrections()?;
        self.store_changes(None, &corrections)?;
        corrections.release(&self.database)
    }

    pub(crate) fn store_removed(&self, given: Option<Chosen>) -> Result<()> {
        let database = &self.database;
        self.store_of_repair(REMOVED, given, |removals| {
            let (reasons, is_removed) = (Reasons::new(self, removals, "")?, removals.lookup(database));
            let relations = self.catalog().with_role(Role::Facts).map(|(id, _)| (id, String::new()));
            let batches = reasons.batches(relations.collect(), &is_removed).collect_vec();
            let table = format!("{INTERNAL}.{REMOVED}_0");
            let rows = publish_result(database, REMOVED, ["main", REMOVED], &table, &no_rows(""))?;
            rows.map_or(Ok(0), |_| database.append(&table, batches).and_then(|()| database.count(&table)))
        })
    }

    pub(crate) fn store_repair(&self, given: Option<Chosen>) -> Result<()> {
        self.store_of_repair(REPAIRED, given, |removals| {
            let (repaired, mut names) = (
                Repaired::of(self, removals, given.and_then(|own| own.corrections))?,
                UniqueNames::default(),
            );
            let rows = repaired.tables.iter().chain(&repaired.sources).enumerate().map(|(at, listing)| {
                let (name, table) = (names.claim(&listing.name), format!("{INTERNAL}.{REPAIRED}_{at}"));
                let select = listing.select(|_, value| value.into());
                publish_result(&self.database, REPAIRED, [REPAIRED, &name], &table, &select)
            });
            let rows = rows.process_results(|rows| rows.flatten().sum())?;
            repaired.release(&self.database).map(|()| rows)
        })
    }
}
