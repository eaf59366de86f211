//! What a caller will ask of a session. It is all that the stages get to know of who called.

use crate::base::Semantics;
use crate::logic::dialects::Foreign;
use crate::syntax::Program;
use crate::syntax::tree::StatementKind;

/// How much the caller sees of the facts, their conflicts and their grades.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Facts {
    /// Nothing, but the answers of some queries.
    Unseen,
    /// All, in a few passes, and then the session ends.
    Scanned,
    /// Any of them, at any later time.
    #[default]
    Browsed,
}

/// The pairs of facts that `pref_init` must list.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Pairs {
    /// Only those that no ranking stands for.
    #[default]
    Unranked,
    Conflicting,
    /// In conflict or not: how a witness against strong acyclicity is confirmed.
    All,
}

#[derive(Default)]
pub struct Needs {
    /// The queries to answer. If the caller sees facts too, these are only likely to come first.
    pub queries: Vec<String>,
    /// Queries in other languages, which join those of the program.
    pub foreign: Vec<Foreign>,
    /// Whether those answers are listed too that hold in no repair.
    pub lists_none: bool,
    pub facts: Facts,
    pub pairs: Pairs,
    /// Preference rules of this level and later ones are left out, as `--cycles up` found on all shards.
    pub stop: Option<i32>,
}

impl Needs {
    /// The answers of these queries, and nothing else.
    pub fn answers(queries: Vec<String>, foreign: Vec<Foreign>, semantics: Semantics) -> Self {
        let lists_none = semantics == Semantics::All;
        Self { queries, foreign, lists_none, facts: Facts::Unseen, ..Self::default() }
    }

    pub fn one_scan() -> Self {
        Self { facts: Facts::Scanned, ..Self::default() }
    }

    /// Any calls of the library, and most likely the program's queries.
    pub fn session(program: &Program) -> Self {
        let queries = program.statements.iter().filter_map(|statement| match &statement.kind {
            StatementKind::Query(query) => Some(query.name.text.clone()),
            _ => None,
        });
        Self { queries: queries.collect(), ..Self::default() }
    }
}
