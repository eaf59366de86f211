//! What each stage depends on, so that a `--db` file can spare it.
//!
//! A stage's fingerprint covers its own inputs and the fingerprint of the stage before it.

use itertools::Itertools;
use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::Xxh3;

use super::store::{Store, fingerprint};
use crate::base::{Cycles, Options, Progress, Result, Route};
use crate::engines::Database;
use crate::load::{Catalog, Loader};
use crate::logic::Theory;
use crate::reason::conflicts::Conflicts;
use crate::reason::priority::Priority;
use crate::reason::routes::Routes;

/// A stage, with what it reads besides the results of those before it.
pub enum Stage<'a> {
    /// A digest of the sources.
    Load(u128),
    /// The fingerprint that `constraints` gives.
    Conflicts(String),
    PrefInit(&'a Theory),
    Routes(Cycles),
    Priority,
}

impl Stage<'_> {
    pub fn constraints(theory: &Theory, route: Route) -> String {
        // Derived relations are numbered as statements mention them, and their names appear in the result.
        let names = theory.catalog().relations.iter().map(|relation| &relation.name).collect_vec();
        fingerprint((names, &theory.rules, &theory.constraints, &theory.warned, route))
    }

    /// Its name in the table `stages`, and what the progress bar says meanwhile.
    fn labels(&self) -> (&'static str, &'static str) {
        match self {
            Self::Load(_) => ("load", "loading"),
            Self::Conflicts(..) => ("conflicts", "finding conflicts"),
            Self::PrefInit(_) => ("pref_init", "applying preference rules"),
            Self::Routes(_) => ("routes", "grouping and ranking"),
            Self::Priority => ("priority", "resolving cycles"),
        }
    }

    fn fingerprint(&self, before: &str) -> String {
        match self {
            Self::Load(sources) => fingerprint(sources),
            Self::Conflicts(constraints) => fingerprint((before, constraints)),
            Self::PrefInit(theory) => fingerprint((before, &theory.preferences)),
            Self::Routes(cycles) => fingerprint((before, cycles)),
            Self::Priority => before.into(),
        }
    }
}

/// What a stage returns. It is saved beside the stage's tables.
pub trait Saved: Serialize + DeserializeOwned {
    /// For the table `stages`.
    fn rows(&self) -> u64;
}

impl Saved for Catalog {
    fn rows(&self) -> u64 {
        self.stated_facts()
    }
}

impl Saved for Conflicts {
    fn rows(&self) -> u64 {
        self.count()
    }
}

/// How often each preference rule fired.
impl Saved for Vec<u64> {
    fn rows(&self) -> u64 {
        self.iter().sum()
    }
}

impl Saved for Routes {
    fn rows(&self) -> u64 {
        self.facts()
    }
}

impl Saved for Priority {
    fn rows(&self) -> u64 {
        self.kept
    }
}

/// What the public views and the stored answers depend on.
#[derive(Default)]
pub struct Fingerprints {
    pub load: String,
    /// Of the last stage that ran, and so of all.
    pub last: String,
}

pub struct Cache<'a> {
    database: &'a Database,
    store: &'a mut Store,
    pub progress: Progress,
    fingerprints: Fingerprints,
}

impl<'a> Cache<'a> {
    pub fn new(database: &'a Database, store: &'a mut Store, options: &Options) -> Self {
        let progress = Progress::new(options.context.shows_progress, 5);
        Self { database, store, progress, fingerprints: Fingerprints::default() }
    }

    /// A digest of the sources. It takes reading them, so without a file to reuse it is the same for all.
    pub fn identify(&self, loader: &mut Loader) -> Result<u128> {
        let mut hasher = Xxh3::new();
        if self.store.persistent {
            loader.fingerprint(&mut hasher)?;
        }
        Ok(hasher.digest128())
    }

    /// Runs `work`, unless the file holds its result for the same inputs.
    pub fn run<T: Saved>(&mut self, stage: Stage, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let (name, message) = stage.labels();
        self.fingerprints.last = stage.fingerprint(&self.fingerprints.last);
        if matches!(stage, Stage::Load(_)) {
            self.fingerprints.load = self.fingerprints.last.clone();
        }
        let counted = || {
            let result = work()?;
            let rows = result.rows();
            Ok((result, rows))
        };
        self.progress
            .during(message, || self.store.stage(self.database, name, &self.fingerprints.last, counted))
    }

    pub fn finish(self) -> Fingerprints {
        self.fingerprints
    }
}
