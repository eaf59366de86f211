//! The stages after the priority, which run when a query needs them.

use super::Session;
use super::publish::{ANSWERS, answers_table};
use super::store::fingerprint;
use super::views;
use crate::base::error::Result;
use crate::base::options::Semantics;
use crate::base::progress::Progress;
use crate::engines::database::Rows;
use crate::engines::solver::Deadline;
use crate::plan::logic::Named;
use crate::plan::theory::Query;
use crate::reason::answers::{self, Graded, Support};
use crate::reason::conflicts::batches;
use crate::reason::repairs::{self, Engine};

impl Session {
    /// Settles the forced facts, once. The timeout starts when that is done.
    pub(crate) fn settle(&mut self) -> Result<()> {
        if self.settled.is_some() {
            return Ok(());
        }
        let (database, options) = (&self.database, &self.options);
        self.settled = Some(self.store.get_mut().timed(database, "settle", || {
            let mut engine = Engine::new(options);
            for batch in batches::plan(database, &self.built.conflicts, options.memory_limit)? {
                let mut problem = repairs::load(database, &batch, options.repairs)?;
                let incidence = problem.incidence();
                engine.add(&mut problem, &incidence);
            }
            let fates = database.integer_table(
                "fates",
                ["fact", "fate"],
                engine.doubtful().map(|(fact, fate)| [fact, fate as i32]),
            )?;
            let open = engine.doubtful().filter(|(_, fate)| *fate == repairs::Fate::Open).count();
            engine.set_deadline(Deadline::after(options.timeout));
            Ok(((engine, fates), open as u64))
        })?);
        Ok(())
    }

    /// The engine, and the table of the facts that are not settled in. `settle` comes first.
    pub(crate) fn settled(&self) -> (&Engine, &str) {
        self.settled
            .as_ref()
            .map(|(engine, fates)| (engine, fates.as_str()))
            .expect("the facts are settled first")
    }

    fn grade(&self, query: &Named<Query>, semantics: Semantics) -> Result<Graded> {
        let (engine, fates) = self.settled();
        let support = Support { database: &self.database, fates, with_lost: semantics == Semantics::All };
        answers::grade(&support, &self.built.theory, engine, query, semantics)
    }

    /// Grades every candidate of a query into `answers.NAME`, unless that is there already.
    pub(super) fn store_answers(&mut self, name: &str) -> Result<Graded> {
        let (stage, table) = (format!("{ANSWERS}{name}"), answers_table(name));
        let basis = [self.built.fingerprints.last.clone(), fingerprint(self.built.theory.query(name)?)];
        let inputs = fingerprint((&basis, self.options.repairs));
        if !self.store.get_mut().has(&stage, &inputs) {
            self.settle()?;
        }
        let (database, query, mut inexact) = (&self.database, self.built.theory.query(name)?, Vec::new());
        self.store.borrow_mut().transaction(database, |store| {
            store.stage(database, &stage, &inputs, || {
                let mut graded = self.grade(query, Semantics::All)?;
                let rows =
                    database.number(&format!("CREATE OR REPLACE TABLE {table} AS FROM {}", graded.source))?;
                views::publish_answers(database, &self.built.theory, query, &table, &stage)?;
                inexact = std::mem::take(&mut graded.inexact);
                graded.release(database).map(|()| (basis, rows))
            })?;
            if !inexact.is_empty() {
                store.distrust(&stage);
            }
            Ok(())
        })?;
        Ok(Graded { source: table, inexact, tables: Vec::new() })
    }

    pub(crate) fn graded(&mut self, name: &str, semantics: Semantics) -> Result<Graded> {
        let progress = Progress::new(self.options.progress, 1);
        progress.during(&format!("answering {name}"), || {
            if self.store.get_mut().persistent {
                return self.store_answers(name);
            }
            self.built.theory.query(name)?;
            self.settle()?;
            self.store.borrow_mut().timed(&self.database, &format!("grades {name}"), || {
                let graded = self.grade(self.built.theory.query(name)?, semantics)?;
                let candidates = self.database.count(&graded.tables[0])?;
                Ok((graded, candidates))
            })
        })
    }

    /// Passes a query's rows to `read`. Also returns how many answers are unknown.
    pub(crate) fn answer<T>(
        &mut self,
        name: &str,
        semantics: Semantics,
        read: impl FnOnce(Rows) -> Result<T>,
    ) -> Result<(T, usize)> {
        let graded = self.graded(name, semantics)?;
        let result = read(self.database.stream(&graded.select(self.built.theory.query(name)?, semantics))?)?;
        let unknown = graded.unknown(semantics);
        graded.release(&self.database).map(|()| (result, unknown))
    }
}
