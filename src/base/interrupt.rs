//! Stopping a session from another thread, where the process must live on.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::error::{Error, Result};

type Listeners = Vec<Box<dyn Fn() + Send>>;

/// While it is raised, SQL fails and solving ends as it does at a timeout.
#[derive(Clone)]
pub struct Interrupt {
    /// Never freed, so that deadlines can be copied. It costs a byte for each session.
    flag: &'static AtomicBool,
    listeners: Arc<Mutex<Listeners>>,
}

impl Default for Interrupt {
    fn default() -> Self {
        Self { flag: Box::leak(Box::default()), listeners: Arc::default() }
    }
}

impl std::fmt::Debug for Interrupt {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.flag.fmt(f)
    }
}

impl Interrupt {
    /// DuckDB misses a call that comes just as a statement starts, so repeat it until the work has ended.
    pub fn raise(&self) {
        self.flag.store(true, Ordering::Relaxed);
        self.hold().iter().for_each(|listener| listener());
    }

    /// Only between calls to the session: within one, a deadline that has passed must stay so.
    pub fn clear(&self) {
        self.flag.store(false, Ordering::Relaxed);
    }

    pub(crate) fn flag(&self) -> &'static AtomicBool {
        self.flag
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.flag.load(Ordering::Relaxed) { Err(Error::new("interrupted")) } else { Ok(()) }
    }

    /// No listener is called while the guard lives.
    pub(crate) fn hold(&self) -> MutexGuard<'_, Listeners> {
        self.listeners.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
