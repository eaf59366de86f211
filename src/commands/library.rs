//! `build`, `repair` and `explain` as methods of a session.

use super::account::Account;
use super::build::Summary;
use super::explain::{Cut, Subject, explain};
use super::repair::{self, RepairOptions, Target};
use crate::base::{Keep, Result, Semantics};
use crate::logic::dialects::Language;
use crate::session::{Session, Table};

/// What `tiebreak repair` writes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Repair {
    /// Each with its name: one for each relation, with its original columns, then `removed`, and `changes` if cells may change.
    pub tables: Vec<(String, Table)>,
    /// What may surprise in this repair.
    pub warnings: Vec<String>,
    /// Whether the timeout left some rows `unknown`.
    pub has_unknowns: bool,
}

/// What [`Session::explain`] is asked about.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Question {
    /// A query's name, and an answer's values as the command takes them: `NULL` is a missing one.
    Answer(String, Vec<String>),
    /// The same for a query in SQL.
    SqlAnswer(String, Vec<String>),
    /// A fact, as `[RELATION:]ID`.
    Fact(String),
}

impl Session {
    /// What `tiebreak build` prints: how many conflicts each constraint has, and what each preference rule did.
    pub fn summary(&self) -> Result<Account> {
        Account::of(&Summary::of(self)?, false)
    }

    /// One repair, whose ties go to the earlier row or are broken with `seed`; or else what `keep` says.
    pub fn repair(&mut self, keep: Option<Keep>, seed: Option<u64>) -> Result<Repair> {
        self.repair_with(&RepairOptions { keep, seed, ..RepairOptions::default() })
    }

    /// The same, with any of the options that the command has.
    pub fn repair_with(&mut self, options: &RepairOptions) -> Result<Repair> {
        options.check()?;
        self.restart_timeout();
        let mut tables = Vec::new();
        let written = repair::write(self, options, &mut Target::Memory(&mut tables))?;
        Ok(Repair { tables, warnings: written.notes, has_unknowns: written.timed_out })
    }

    /// Why an answer or a fact holds under `semantics`, or does not.
    pub fn explain(&mut self, question: &Question, semantics: Semantics) -> Result<Account> {
        self.explain_within(question, semantics, Cut::USUAL.depth, Cut::USUAL.width)
    }

    /// The same, following rivals to some `depth`, and with at most `width` entries in a list.
    #[doc(hidden)]
    pub fn explain_within(
        &mut self,
        question: &Question,
        semantics: Semantics,
        depth: usize,
        width: usize,
    ) -> Result<Account> {
        self.restart_timeout();
        let cut = Cut { depth: depth.min(100), width: width.max(1) };
        match question {
            Question::Answer(query, values) => explain(self, &Subject::Answer(query, values), semantics, cut),
            Question::SqlAnswer(sql, values) => self.with_sql(Language::Sql, sql, |session, query| {
                explain(session, &Subject::Answer(query, values), semantics, cut)
            }),
            Question::Fact(fact) => explain(self, &Subject::Fact(fact), semantics, cut),
        }
    }
}
