//! The stages after the priority, which run when a query needs them.

use super::Session;
use super::store::fingerprint;
use super::tables::{ANSWERS, answers_table, views};
use crate::base::{Error, Progress, Repairs, Result, Semantics};
use crate::engines::{Deadline, Rows};
use crate::load::Fact;
use crate::logic::dialects::as_stated;
use crate::logic::{Named, Query};
use crate::reason::answers::{Doubts, Graded};
use crate::reason::conflicts::{batches, breaking};
use crate::reason::counts::Counts;
use crate::reason::disputes::Disputes;
use crate::reason::ranges;
use crate::reason::repairs::{self, Engine, SettledGroups, Status};
use crate::reason::routes;
use crate::reason::selects::Asked;
use crate::reason::survival::Grader;

impl Session {
    /// Settles all the forced facts, once. The timeout starts when that is done.
    pub(crate) fn settle(&mut self) -> Result<()> {
        let best = std::mem::take(&mut self.built.best_fields);
        if !best.fields.is_empty() {
            (self.settled, self.built.settled_groups) = (None, None);
            self.database.drop_tables(best.tables)?;
        }
        self.settle_best_rows()
    }

    /// The same, but the lower rows of merged fields may have any status.
    pub(super) fn settle_best_rows(&mut self) -> Result<()> {
        if self.settled.is_some() {
            return Ok(());
        }
        let (database, options, built) = (&self.database, &self.options, &mut self.built);
        let grader = self.store.get_mut().timed(database, "settle", || {
            let mut engine = Engine::new(options);
            for batch in batches::plan(database, built.routes.members_with(&built.conflicts), options)? {
                let mut problem = repairs::load(database, &batch, options.repairs)?;
                let incidence = problem.incidence();
                engine.add(&mut problem, &incidence);
            }
            engine.add_twins(&batches::twins(database)?);
            let is_settled = built.settled_groups.is_some();
            let mut groups = built
                .settled_groups
                .take()
                .unwrap_or_else(|| SettledGroups::new(built.theory.catalog().facts()));
            if !is_settled {
                let stop = built.stop(options.repairs);
                built.grouped.for_each(database, |batch| {
                    routes::settle(database, &built.theory, (batch, &mut groups), (options, stop), |_| {})
                })?;
            }
            engine.add_groups(groups);
            let open = engine.doubtful().filter(|(_, status)| *status == Status::Open).count();
            engine.set_deadline(Deadline::of(options));
            Ok((
                built.best_fields.during(database, || Grader::new(database, &built.theory, engine))?,
                open as u64,
            ))
        })?;
        self.settled = Some(grader);
        Ok(())
    }

    /// `settle` comes first.
    pub(crate) fn grader(&self) -> &Grader {
        self.settled.as_ref().expect("the facts are settled first")
    }

    pub(crate) fn engine(&self) -> &Engine {
        &self.grader().engine
    }

    /// The conflicts and preferences of some facts, or of all, as they count for some kind of repair.
    pub(crate) fn disputes(&self, kind: Repairs, facts: Option<&[Fact]>) -> Result<Disputes> {
        let (built, stop) = (&self.built, self.built.stop(kind));
        let stopping =
            built.routes.cycles.stop.filter(|(level, _)| Some(*level) == stop).map(|(_, edge)| edge);
        Disputes::load(&self.database, &built.grouped, (kind, stop, stopping), facts)
    }

    /// Counts all conflicts and preferences, listed or not.
    pub(crate) fn counts(&self) -> Result<Counts> {
        let (database, built) = (&self.database, &self.built);
        let count = || {
            let mut counts =
                Counts::of_listed(&built.conflicts, &built.fired, &built.routes, &built.priority);
            built.grouped.for_each(database, |batch| {
                counts.add(batch, built.priority.stop);
                Ok(())
            })?;
            if built.conflicts.violations > 0 {
                counts.rows = breaking::count(database, &built.plan, &self.options)?;
            }
            let conflicts = counts.conflicts();
            Ok((counts, conflicts))
        };
        let mut store = self.store.borrow_mut();
        store.transaction(database, |store| store.stage(database, "counts", &built.fingerprints.last, count))
    }

    /// Passes a query in SQL to `work`, as a stage of its own. `settle` comes first.
    pub(crate) fn with_select<T>(
        &mut self,
        name: &str,
        work: impl FnOnce(&mut Asked) -> Result<(T, u64)>,
    ) -> Result<T> {
        let Self { database, store, options, built, settled, .. } = self;
        let (theory, grader) = (&mut built.theory, settled.as_mut().expect("the facts are settled first"));
        let query = &theory.query(name)?.clone();
        let select = query.select.as_ref().expect("the query is in SQL");
        store.get_mut().timed(database, &format!("grades {name}"), || {
            work(&mut Asked { database, theory, grader, options, query, select })
        })
    }

    /// Grades a query as a stage of its own. `settle` comes first.
    fn grade_timed(&mut self, name: &str, semantics: Semantics) -> Result<Graded> {
        let with_count = |graded: Graded| {
            let open = graded.open;
            (graded, open)
        };
        let query = self.theory().query(name)?;
        if query.select.is_some() {
            return self.with_select(name, |asked| asked.grade(semantics).map(with_count));
        }
        let grade =
            || ranges::grade(&self.database, self.theory(), self.grader(), query, semantics).map(with_count);
        self.store.borrow_mut().timed(&self.database, &format!("grades {name}"), grade)
    }

    /// Settles the facts as far as a query needs, and runs `work` while the merged fields have only the rows that it needs.
    fn settled_for<T>(
        &mut self,
        name: &str,
        semantics: Semantics,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let query = self.built.theory.query(name)?;
        let sees_lower_rows = semantics == Semantics::All
            || self.built.best_fields.fields.iter().any(|&field| query.reads(field));
        let progress = Progress::new(self.options.context.shows_progress, 1);
        progress
            .during("settling", || if sees_lower_rows { self.settle() } else { self.settle_best_rows() })?;
        drop(progress);
        let best = self.built.best_fields.clone();
        let result = best.narrow(&self.database).and_then(|()| work(self));
        best.restore(&self.database, result)
    }

    /// Makes an error name the query that it came from, and its place.
    pub(crate) fn about_query(&self, name: &str, error: Error) -> Error {
        let placed = match self.theory().query(name) {
            Ok(query) => error.at(&query.span),
            Err(_) => error,
        };
        placed.prefixed(format!("query `{name}`"))
    }

    fn check_taken(&self, name: &str) -> Result<()> {
        self.built.refused.iter().find(|(own, _)| own == name).map_or(Ok(()), |(_, error)| Err(error.clone()))
    }

    /// For all that reads the branches of a query, which one in SQL has only once it is translated.
    pub(crate) fn state_query(&mut self, name: &str) -> Result<()> {
        self.check_taken(name)?;
        let query = self.theory().query(name)?.clone();
        let stated = as_stated(&self.database, &mut self.built.theory, &query)?;
        self.built.theory.set_query(stated);
        Ok(())
    }

    /// Grades every candidate of a query into `answers.NAME`, unless that is there already.
    pub(super) fn store_answers(&mut self, name: &str) -> Result<Graded> {
        let (stage, table) = (format!("{ANSWERS}{name}"), answers_table(name));
        let basis = [self.built.fingerprints.last.clone(), fingerprint(self.built.theory.query(name)?)];
        let inputs = fingerprint((&basis, self.options.repairs));
        let select = self.built.theory.query(name)?.select.clone();
        let mut early = None;
        if !self.store.get_mut().has(&stage, &inputs) {
            self.settle()?;
            // One method may fail where the next does not, and a failure would end the transaction.
            early = select.as_ref().map(|_| self.grade_timed(name, Semantics::All)).transpose()?;
        }
        let (database, query) = (&self.database, self.built.theory.query(name)?);
        let (mut inexact, mut loose) = (Vec::new(), Vec::new());
        self.store.borrow_mut().transaction(database, |store| {
            store.stage(database, &stage, &inputs, || {
                let grade = || ranges::grade(database, self.theory(), self.grader(), query, Semantics::All);
                let mut graded = early.map_or_else(grade, Ok)?;
                let rows = database
                    .number(&format!("CREATE OR REPLACE TABLE {table} AS FROM {}", graded.source(query)))?;
                views::publish_answers(database, &self.built.theory, query, &table, &stage)?;
                (inexact, loose) = (std::mem::take(&mut graded.inexact), std::mem::take(&mut graded.loose));
                graded.release(database).map(|()| (basis, rows))
            })?;
            if !inexact.is_empty() || !loose.is_empty() || select.is_some_and(|own| own.reads_outside) {
                store.distrust(&stage);
            }
            Ok(())
        })?;
        Ok(Graded::stored(&table, inexact, loose))
    }

    /// Grades the answers of a query as far as `semantics` needs, and passes them to `read`.
    pub(crate) fn with_graded<T>(
        &mut self,
        name: &str,
        semantics: Semantics,
        read: impl FnOnce(&Self, &Named<Query>, &Graded) -> Result<T>,
    ) -> Result<T> {
        let (context, message) = (self.options.context.clone(), format!("answering {name}"));
        let progress = || Progress::counting(context.shows_progress, context.query);
        if self.store.get_mut().persistent {
            let graded = progress().during(&message, || self.store_answers(name))?;
            return read(self, self.built.theory.query(name)?, &graded);
        }
        self.settled_for(name, semantics, |session| {
            let graded = progress().during(&message, || session.grade_timed(name, semantics))?;
            let result = read(session, session.theory().query(name)?, &graded)?;
            graded.release(&session.database).map(|()| result)
        })
    }

    /// Passes a query's rows to `read`.
    pub(crate) fn answer<T>(
        &mut self,
        name: &str,
        semantics: Semantics,
        read: impl FnOnce(Rows) -> Result<T>,
    ) -> Result<(T, Doubts)> {
        self.check_taken(name)?;
        if self.theory().query(name)?.select.as_ref().is_some_and(|select| select.is_plain) {
            let plain = |asked: &mut Asked| Ok((asked.plain(read)?, 0));
            let result = self.settled_for(name, Semantics::Ar, |session| session.with_select(name, plain))?;
            return Ok((result, Doubts::default()));
        }
        self.with_graded(name, semantics, |Self { database, store, .. }, query, graded| {
            let result = store.borrow_mut().timed(database, &format!("output {name}"), || {
                let rows = graded.rows(database, query, semantics)?;
                let count = rows.counter();
                Ok((read(rows)?, count.get()))
            })?;
            Ok((result, graded.doubts(database, query, semantics)?))
        })
    }
}
