//! The order of the stages.

use super::cache::{Cache, Fingerprints, Stage};
use crate::base::error::{Mistakes, Result};
use crate::base::options::Options;
use crate::engines::database::Database;
use crate::load::Loader;
use crate::load::catalog::Catalog;
use crate::plan::dialects::Foreign;
use crate::plan::theory::Theory;
use crate::reason::conflicts::{self, Conflicts};
use crate::reason::priority::{self, Priority};
use crate::syntax::program::Program;

/// What the stages up to the priority found.
pub struct Built {
    pub theory: Theory,
    pub conflicts: Conflicts,
    /// How often each preference rule fired.
    pub fired: Vec<u64>,
    pub priority: Priority,
    pub fingerprints: Fingerprints,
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
    let catalog = cache.run(Stage::Load(files), || loader.load(options.answers_only))?;
    let theory = resolve(program, catalog, foreign, options)?;
    let conflicts = cache.run(Stage::Conflicts(&theory), || conflicts::find(database, &theory, options))?;
    let fired = cache.run(Stage::PrefInit(&theory), || priority::fire(database, &theory, options))?;
    let priority =
        cache.run(Stage::Priority(options), || priority::compute(database, &conflicts, &fired, options))?;
    Ok(Built { theory, conflicts, fired, priority, fingerprints: cache.finish() })
}

/// Checks the program, and the queries in other languages, against the data's schema.
fn resolve(program: &Program, catalog: Catalog, foreign: &[Foreign], options: &Options) -> Result<Theory> {
    let mut mistakes = Mistakes::default();
    let mut theory = Theory::resolve(program, catalog, options, &mut mistakes);
    mistakes.finish()?;
    for query in foreign {
        query.add_to(&mut theory)?;
    }
    Ok(theory)
}
