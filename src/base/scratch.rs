//! Temporary files, and output files that appear whole or not at all.

use std::fs::File;
use std::io::ErrorKind::Interrupted;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::error::{Context, Error, ErrorKind, Result};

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

/// A file that remembers a failed write, whatever the libraries that write to it make of the error.
pub struct Sink {
    file: File,
    has_failed: bool,
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.file.write(bytes).inspect_err(|error| self.has_failed |= error.kind() != Interrupted)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.file.flush()
    }
}

/// Makes a file, and waits until it is on the disk.
pub fn write_file<T>(path: &Path, fill: impl FnOnce(&mut BufWriter<Sink>) -> Result<T>) -> Result<T> {
    let unwritable = |mut error: Error| {
        if error.kind != ErrorKind::ClosedPipe {
            error.kind = ErrorKind::Unwritable;
        }
        error
    };
    let sink =
        Sink { file: File::create(path).map_err(|error| unwritable(error.into()))?, has_failed: false };
    let mut buffer = BufWriter::with_capacity(1 << 16, sink);
    let result = fill(&mut buffer);
    let result =
        result.map_err(|error| if buffer.get_ref().has_failed { unwritable(error) } else { error })?;
    let finish = |buffer: &mut BufWriter<Sink>| {
        buffer.flush()?;
        let file = &buffer.get_ref().file;
        if file.metadata()?.is_file() { file.sync_data() } else { Ok(()) }
    };
    finish(&mut buffer).map_err(|error| unwritable(error.into()))?;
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
        fill: impl FnOnce(&mut BufWriter<Sink>) -> Result<T>,
    ) -> Result<T> {
        // A device or a pipe, such as /dev/stdout, is written to and not replaced.
        if target.metadata().is_ok_and(|found| !found.is_file()) {
            return write_file(target, fill).in_file(target);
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
