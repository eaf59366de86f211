//! Temporary files, and output files that appear whole or not at all.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::error::{Context, Result};

/// What an interrupt has to remove, since it ends the process without unwinding.
static LIVE: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn live() -> MutexGuard<'static, Vec<PathBuf>> {
    LIVE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes every scratch folder. While the guard is held, none is made and no output is put in place.
pub fn remove_all() -> MutexGuard<'static, Vec<PathBuf>> {
    let live = live();
    for folder in live.iter() {
        std::fs::remove_dir_all(folder).ok();
    }
    live
}

const PREFIX: &str = ".tiebreak-";

/// Removes the scratch folders of runs that were killed. A live one is locked, and a lock ends with its process.
fn remove_abandoned(parent: &Path) {
    for entry in std::fs::read_dir(parent).into_iter().flatten().flatten() {
        let is_ours = entry
            .file_name()
            .to_str()
            .and_then(|name| name.strip_prefix(PREFIX))
            .is_some_and(|rest| rest.len() == 6);
        if is_ours
            && entry.file_type().is_ok_and(|kind| kind.is_dir())
            && let Ok(folder) = File::open(entry.path())
            && folder.try_lock().is_ok()
        {
            std::fs::remove_dir_all(entry.path()).ok();
        }
    }
}

/// A hidden folder that is removed with this value.
#[derive(Debug)]
pub struct Scratch {
    folder: tempfile::TempDir,
    _lock: Option<File>,
}

impl Scratch {
    pub fn inside(parent: &Path) -> Result<Self> {
        let mut live = live();
        remove_abandoned(parent);
        loop {
            let folder =
                tempfile::Builder::new().prefix(PREFIX).rand_bytes(6).tempdir_in(parent).in_file(parent)?;
            // Where a file system has no locks, no other run can take one either.
            let lock = File::open(folder.path()).ok().filter(|handle| handle.lock().is_ok());
            // Until it was locked, another run may have taken it for abandoned.
            if folder.path().exists() {
                live.push(folder.path().into());
                return Ok(Self { folder, _lock: lock });
            }
        }
    }

    /// On the file system of `path`, so that a file can be renamed to it.
    pub fn beside(path: &Path) -> Result<Self> {
        Self::inside(path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new(".")))
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        live().retain(|folder| folder != self.folder.path());
    }
}

/// Makes a file, and waits until it is on the disk.
pub fn write_file<T>(path: &Path, fill: impl FnOnce(&mut BufWriter<File>) -> Result<T>) -> Result<T> {
    let mut file = BufWriter::with_capacity(1 << 16, File::create(path)?);
    let result = fill(&mut file)?;
    file.flush().and_then(|()| file.get_ref().sync_data())?;
    Ok(result)
}

/// Files that replace their targets only once all of them are written.
#[derive(Default)]
pub struct Outputs {
    scratch: Vec<(PathBuf, Scratch)>,
    written: Vec<(PathBuf, PathBuf)>,
}

impl Outputs {
    pub fn write<T>(
        &mut self,
        target: &Path,
        fill: impl FnOnce(&mut BufWriter<File>) -> Result<T>,
    ) -> Result<T> {
        // A device or a pipe, such as /dev/stdout, is written to and not replaced.
        if target.metadata().is_ok_and(|found| !found.is_file()) {
            let mut file = BufWriter::new(File::create(target).in_file(target)?);
            let result = fill(&mut file).in_file(target)?;
            file.flush().in_file(target)?;
            return Ok(result);
        }
        self.make(target, |temporary| write_file(temporary, fill))
    }

    /// `make` is given the path for a file or a folder, which will take the place of all that `target` is.
    pub fn make<T>(&mut self, target: &Path, make: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        let folder = target.parent().unwrap_or(Path::new(""));
        if self.scratch.last().is_none_or(|(last, _)| last != folder) {
            std::fs::create_dir_all(folder).in_file(folder)?;
            self.scratch.push((folder.into(), Scratch::beside(target)?));
        }
        let temporary = self.scratch[self.scratch.len() - 1].1.path().join(self.written.len().to_string());
        let result = make(&temporary).in_file(target)?;
        self.written.push((temporary, target.into()));
        Ok(result)
    }

    pub fn write_text(&mut self, target: &Path, text: &str) -> Result<()> {
        self.write(target, |file| Ok(file.write_all(text.as_bytes())?))
    }

    pub fn commit(self) -> Result<()> {
        let _uninterrupted = live();
        for (temporary, target) in &self.written {
            if temporary.is_dir() && target.is_dir() {
                std::fs::rename(target, temporary.with_extension("old")).in_file(target)?;
            }
            std::fs::rename(temporary, target).in_file(target)?;
        }
        Ok(())
    }
}
