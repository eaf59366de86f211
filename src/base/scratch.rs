//! Temporary files, and output files that appear whole or not at all.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::base::error::{Context, Result};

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

/// A hidden folder that is removed with this value.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn inside(parent: &Path) -> Result<Self> {
        let mut live = live();
        let folder = tempfile::Builder::new().prefix(".tiebreak-").tempdir_in(parent).in_file(parent)?;
        live.push(folder.path().into());
        Ok(Self(folder))
    }

    /// On the file system of `path`, so that a file can be renamed to it.
    pub fn beside(path: &Path) -> Result<Self> {
        Self::inside(path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new(".")))
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        live().retain(|folder| folder != self.0.path());
    }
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
        let folder = target.parent().unwrap_or(Path::new(""));
        if self.scratch.last().is_none_or(|(last, _)| last != folder) {
            std::fs::create_dir_all(folder).in_file(folder)?;
            self.scratch.push((folder.into(), Scratch::beside(target)?));
        }
        let temporary = self.scratch[self.scratch.len() - 1].1.path().join(self.written.len().to_string());
        let mut file = BufWriter::with_capacity(1 << 16, File::create(&temporary).in_file(target)?);
        let result = fill(&mut file).in_file(target)?;
        file.flush().and_then(|()| file.get_ref().sync_data()).in_file(target)?;
        self.written.push((temporary, target.into()));
        Ok(result)
    }

    pub fn write_text(&mut self, target: &Path, text: &str) -> Result<()> {
        self.write(target, |file| Ok(file.write_all(text.as_bytes())?))
    }

    pub fn commit(self) -> Result<()> {
        let _uninterrupted = live();
        self.written
            .iter()
            .try_for_each(|(temporary, target)| std::fs::rename(temporary, target).in_file(target))
    }
}
