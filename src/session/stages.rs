//! The order of the stages.

use itertools::Itertools;

use super::cache::{Cache, Fingerprints, Stage};
use crate::base::{Mistakes, Options, Repairs, Result};
use crate::engines::Database;
use crate::load::{Catalog, Loader};
use crate::logic::Theory;
use crate::logic::dialects::Foreign;
use crate::reason::conflicts::{self, Conflicts};
use crate::reason::priority::{self, Priority};
use crate::reason::ranks::{Grouped, narrow_fields, stop_for};
use crate::reason::repairs::SettledRanks;
use crate::reason::routes::{self, Routes};
use crate::syntax::Program;

/// What the stages up to the priority found.
pub struct Built {
    pub theory: Theory,
    pub conflicts: Conflicts,
    /// How often each preference rule fired on the listed conflicts.
    pub fired: Vec<u64>,
    pub grouped: Grouped,
    pub routes: Routes,
    pub priority: Priority,
    /// The ranked components, if they were settled while their routes were picked.
    pub ranked: Option<SettledRanks>,
    pub fingerprints: Fingerprints,
}

impl Built {
    /// The level from which preference rules do not count for some kind of repair.
    pub fn stop(&self, kind: Repairs) -> Option<i32> {
        stop_for(kind).or(self.priority.stop)
    }
}

pub fn run(
    database: &Database,
    mut cache: Cache,
    program: &Program,
    foreign: &[Foreign],
    options: &Options,
) -> Result<Built> {
    let mut loader = Loader::new(database, program);
    let files = cache.identify(&mut loader)?;
    let catalog =
        cache.run(Stage::Load(files), || loader.load(options, options.answers_only && foreign.is_empty()))?;
    let theory = resolve(database, program, catalog, foreign, options)?;
    let conflicts = cache.run(Stage::Conflicts(&theory, options), || {
        narrow_fields(database, &theory, options)?;
        conflicts::find(database, &theory, options)
    })?;
    let fired =
        cache.run(Stage::PrefInit(&theory), || priority::fire(database, &theory, &conflicts, options))?;
    let grouped = Grouped::new(&theory, &conflicts.grouped, options);
    let mut ranked = options.peels_early().then(|| SettledRanks::new(theory.catalog().facts()));
    let routes = cache.run(Stage::Routes(options), || {
        routes::choose(database, &theory, (&conflicts, &grouped), options, ranked.as_mut())
    })?;
    let priority = cache.run(Stage::Priority, || {
        let rules = fired.iter().zip(&routes.fired).map(|(listed, twins)| listed + twins).collect_vec();
        priority::compute(database, routes.members_with(&conflicts), &rules, options)
    })?;
    Ok(Built { theory, conflicts, fired, grouped, routes, priority, ranked, fingerprints: cache.finish() })
}

/// Checks the program, and the queries in other languages, against the data's schema.
fn resolve(
    database: &Database,
    program: &Program,
    catalog: Catalog,
    foreign: &[Foreign],
    options: &Options,
) -> Result<Theory> {
    let mut mistakes = Mistakes::default();
    let mut theory = Theory::resolve(database, program, catalog, options, &mut mistakes);
    mistakes.finish()?;
    theory.preferences.retain(|rule| options.stop.is_none_or(|stop| rule.level < stop));
    for query in foreign {
        query.add_to(database, &mut theory)?;
    }
    Ok(theory)
}
