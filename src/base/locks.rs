//! Locks on database files belong to a process. They do not keep out another library in the same one,
//! and closing any handle of the file there ends them.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::error::{Error, Result};

fn shared() -> MutexGuard<'static, Vec<PathBuf>> {
    static SHARED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
    SHARED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Says, while it lives, that a lock on this DuckDB file is that of our own reading.
pub struct Shared(PathBuf);

impl Shared {
    pub fn new(canonical: &Path) -> Self {
        shared().push(canonical.into());
        Self(canonical.into())
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn has(path: &Path) -> bool {
        path.canonicalize().is_ok_and(|canonical| shared().contains(&canonical))
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        let mut all = shared();
        if let Some(at) = all.iter().position(|path| *path == self.0) {
            all.swap_remove(at);
        }
    }
}

#[cfg(unix)]
fn is_locked_here(path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |path: &Path| path.metadata().ok().map(|found| (found.dev(), found.ino()));
    let Some(wanted) = identity(path) else { return false };
    std::fs::read_dir("/dev/fd").into_iter().flatten().flatten().any(|handle| {
        // Where the system does not tell, any handle may have a lock.
        let details = || std::fs::read_to_string(Path::new("/proc/self/fdinfo").join(handle.file_name()));
        identity(&handle.path()) == Some(wanted) && details().map_or(true, |text| text.contains("lock:"))
    })
}

#[cfg(not(unix))]
fn is_locked_here(_: &Path) -> bool {
    false
}

/// Comes before the file is opened in any way.
pub fn refuse_locked_here(path: &Path) -> Result<()> {
    if is_locked_here(path) {
        return Err(Error::new("the file is locked by this very process, so it is left untouched")
            .help("close the connection or the session that has it open"));
    }
    Ok(())
}

pub fn locked_elsewhere() -> Error {
    Error::new("the file is locked by another process, so it is left untouched")
        .help("close the other program, or wait for it to finish")
}
