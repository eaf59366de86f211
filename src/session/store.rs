//! Where the tables live: in memory, or in a `--db` file whose unchanged stages are reused.
//!
//! Changes are made in a transaction, so a failure, an interrupt or a kill leaves what was there before.

use std::hash::Hash;
use std::io::Read;
use std::path::Path;
use std::time::Instant;

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::Xxh3;

use crate::base::{Context, Error, Result, Scratch, refuse_locked_here};
use crate::engines::sql::template;
use crate::engines::{Database, batch_of, text_column};

/// Raise this, and add a step to `migrate`, when what the file holds changes.
const FORMAT: u64 = 9;
/// The fingerprint of the stages of an older format.
pub const MIGRATED: &str = "migrated";
const CATALOG: &str = "tiebreak_file";

/// Names what a stage depends on. A new release computes every stage anew.
pub fn fingerprint(inputs: impl Hash) -> String {
    let mut hasher = Xxh3::new();
    (env!("CARGO_PKG_VERSION"), inputs).hash(&mut hasher);
    format!("{:032x}", hasher.digest128())
}

#[derive(Clone, Debug, Default)]
pub struct Stage {
    pub name: String,
    fingerprint: String,
    /// What the stage returned, as JSON.
    state: String,
    pub rows: u64,
    pub seconds: f64,
    sql: String,
    pub reused: bool,
}

pub struct Store {
    pub persistent: bool,
    /// Those in the file that this run has not come to.
    earlier: Vec<Stage>,
    pub stages: Vec<Stage>,
}

fn open(database: &Database, path: &Path, options: &str) -> Result<()> {
    database.attach(path, CATALOG, options)?;
    database.execute(&format!("USE {CATALOG}"))
}

fn detach(database: &Database) -> Result<()> {
    database.insist(&format!("USE memory; DETACH {CATALOG}"))
}

fn initialize(database: &Database) -> Result<()> {
    database.execute(&template!("store/create", version = FORMAT))?;
    database.execute(&template!("groups/twin_tables"))
}

/// Every table stays. Format 1 lacks those of twins. No stage is reused: formats 1 and 2 may hold values that were
/// misread or rounded, the catalog of format 3 knows nothing of merges, format 4 lacks the spellings of cells,
/// format 5 lists pairs that are now left in their groups, the views of format 6 sort all pairs before they give one,
/// format 7 has neither the rows that break each constraint nor those that were warned of, and format 8 has no table of polls.
fn migrate(database: &Database, version: u64) -> Result<()> {
    let tables = if version == 1 { template!("groups/twin_tables") } else { String::new() };
    database.execute(&template!("store/migrate", tables, version = FORMAT, migrated = MIGRATED))
}

/// Makes the file under another name first, so that there never is one without our mark.
fn create(database: &Database, path: &Path) -> Result<()> {
    let scratch = Scratch::beside(path)?;
    let draft = scratch.path().join("new.duckdb");
    open(database, &draft, "")?;
    initialize(database)?;
    database.execute("CHECKPOINT")?;
    detach(database)?;
    let mut log = path.as_os_str().to_owned();
    log.push(".wal");
    std::fs::remove_file(log).ok();
    Ok(std::fs::rename(draft, path)?)
}

fn attach(database: &Database, path: &Path) -> Result<()> {
    refuse_locked_here(path)?;
    if path.metadata().map_or(true, |found| found.is_file() && found.len() == 0) {
        create(database, path)?;
    }
    let foreign = |what: &str| {
        Error::new(format!("this is {what}, so it is left untouched"))
            .help("give --db the path of a new file")
    };
    let mut start = Vec::new();
    std::fs::File::open(path)?.take(12).read_to_end(&mut start)?;
    if start.get(8..) != Some(b"DUCK") {
        return Err(foreign("not a DuckDB file"));
    }
    let open = |options| open(database, path, options);
    // Opening for writing could replay a log into a file that we then refuse.
    open(", READ_ONLY")?;
    let version =
        database.number("SELECT max(version) FROM _tiebreak.format WHERE product = 'tiebreak'").unwrap_or(0);
    detach(database)?;
    match version {
        0 => Err(foreign("a DuckDB file that tiebreak did not make")),
        1..FORMAT => open("").and_then(|()| migrate(database, version)),
        FORMAT => open(""),
        newer => Err(Error::new(format!("the file has format {newer}, newer than format {FORMAT} of this tiebreak, so it is left untouched")).help("upgrade tiebreak")),
    }
}

impl Store {
    pub fn open(database: &Database, path: Option<&Path>) -> Result<Self> {
        match path {
            Some(path) => attach(database, path).in_file(path)?,
            None => initialize(database)?,
        }
        let saved = "SELECT stage, fingerprint, state, rows, sql FROM _tiebreak.stages ORDER BY position";
        let mut earlier = Vec::new();
        for (name, fingerprint, state, rows, sql) in database.records(saved)? {
            earlier.push(Stage { name, fingerprint, state, rows, seconds: 0.0, sql, reused: true });
        }
        Ok(Self { persistent: path.is_some(), earlier, stages: Vec::new() })
    }

    /// Runs `work` so that all its changes are kept, or none.
    pub fn transaction<T>(
        &mut self,
        database: &Database,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let before = (self.earlier.clone(), self.stages.clone());
        // A statement that is interrupted may have taken effect all the same.
        database.insist("BEGIN")?;
        let result = work(self).and_then(|result| {
            self.record(database)?;
            database.insist("COMMIT").map(|()| result)
        });
        if result.is_err() {
            (self.earlier, self.stages) = before;
            database.insist("ROLLBACK").ok();
        }
        result
    }

    /// Writes the table that the `stages` view reads.
    fn record(&self, database: &Database) -> Result<()> {
        let stages: Vec<&Stage> = self.stages.iter().chain(&self.earlier).collect();
        let fields: [fn(&Stage) -> String; 7] = [
            |stage| stage.name.clone(),
            |stage| stage.fingerprint.clone(),
            |stage| stage.state.clone(),
            |stage| stage.rows.to_string(),
            |stage| stage.seconds.to_string(),
            |stage| stage.sql.clone(),
            |stage| stage.reused.to_string(),
        ];
        let positions = text_column((1..=stages.len()).map(|position| position.to_string()));
        let columns = fields.map(|field| text_column(stages.iter().map(|stage| field(stage))));
        database.execute("DELETE FROM _tiebreak.stages")?;
        database.append("_tiebreak.stages", [batch_of([positions].into_iter().chain(columns))])
    }

    pub fn has(&self, name: &str, fingerprint: &str) -> bool {
        let mut known = self.earlier.iter().chain(&self.stages);
        known.any(|stage| stage.name == name && stage.fingerprint == fingerprint)
    }

    fn take(&mut self, name: &str) -> Option<Stage> {
        let mut found = [&mut self.earlier, &mut self.stages]
            .into_iter()
            .flat_map(|stages| stages.extract_if(.., |stage| stage.name == name));
        found.next()
    }

    /// Runs a stage, unless it ran before with this fingerprint. `work` returns its result and its number of rows.
    pub fn stage<T: Serialize + DeserializeOwned>(
        &mut self,
        database: &Database,
        name: &str,
        fingerprint: &str,
        work: impl FnOnce() -> Result<(T, u64)>,
    ) -> Result<T> {
        if let Some(stage) = self.take(name).filter(|stage| stage.fingerprint == fingerprint)
            && let Ok(state) = serde_json::from_str(&stage.state)
        {
            self.stages.push(stage);
            return Ok(state);
        }
        let result = self.timed(database, name, work)?;
        let stage = self.stages.last_mut().expect("the stage was just noted");
        (stage.fingerprint, stage.state) =
            (fingerprint.into(), serde_json::to_string(&result).context("saving a stage")?);
        Ok(result)
    }

    /// Runs a stage that leaves nothing to reuse.
    pub fn timed<T>(
        &mut self,
        database: &Database,
        name: &str,
        work: impl FnOnce() -> Result<(T, u64)>,
    ) -> Result<T> {
        self.take(name);
        database.take_log();
        let start = Instant::now();
        let (result, rows) = work()?;
        let (seconds, sql) = (start.elapsed().as_secs_f64(), database.take_log());
        self.stages.push(Stage { name: name.into(), rows, seconds, sql, ..Stage::default() });
        Ok(result)
    }

    /// Makes sure that a stage runs again.
    pub fn distrust(&mut self, name: &str) {
        self.stages.iter_mut().filter(|stage| stage.name == name).for_each(|stage| stage.fingerprint.clear());
    }

    /// Forgets the stages from earlier runs that `is_stale` holds for, given name and state, and returns their names.
    pub fn forget(&mut self, is_stale: impl Fn(&str, &str) -> bool) -> Vec<String> {
        let stale = self.earlier.extract_if(.., |stage| is_stale(&stage.name, &stage.state));
        stale.map(|stage| stage.name).collect()
    }

    /// Folds the log into the file and lets go of it.
    pub fn close(&self, database: &Database) -> Result<()> {
        if self.persistent { detach(database) } else { Ok(()) }
    }
}
