//! Fetched objects, kept by address and ETag. A run reads links to them, so nothing that is evicted or replaced disturbs it.

use std::fs::{DirBuilder, File, Permissions};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use itertools::Itertools;

use crate::base::{Context, Error, Options, Result, Scratch};

pub struct Cache {
    folder: PathBuf,
    most_bytes: u64,
}

/// File names say nothing of an address, which may hold a secret.
fn hashed(text: &str) -> String {
    format!("{:032x}", xxhash_rust::xxh3::xxh3_128(text.as_bytes()))
}

fn link(from: &Path, to: &Path) -> std::io::Result<()> {
    std::fs::hard_link(from, to).or_else(|_| std::fs::copy(from, to).map(drop))
}

impl Cache {
    pub fn open(options: &Options) -> Result<Self> {
        let root = options.cache.clone().or_else(|| Some(dirs::cache_dir()?.join("tiebreak")));
        let root = root.ok_or_else(|| {
            Error::new("there is no folder for the cache").help("name one with --cache DIR")
        })?;
        let folder = std::path::absolute(root.join("tiebreak-objects"))?;
        let made = DirBuilder::new().recursive(true).mode(0o700).create(&folder);
        let private = made.and_then(|()| std::fs::set_permissions(&folder, Permissions::from_mode(0o700)));
        private.in_file(&folder).map_err(|error| error.help("name another folder with --cache DIR"))?;
        Ok(Self { folder, most_bytes: options.cache_size })
    }

    /// A folder on the cache's file system, for the files of one run.
    pub fn scratch(&self) -> Result<Scratch> {
        Scratch::inside(&self.folder)
    }

    fn entry(&self, object: &str, tag: &str) -> PathBuf {
        self.folder.join(hashed(&format!("{object}\n{}", tag.trim_matches('"'))))
    }

    /// Puts an object at `path`, if it is kept and has its size.
    pub fn take(&self, object: &str, (tag, size): (&str, u64), path: &Path) -> bool {
        let entry = self.entry(object, tag);
        let is_whole = entry.metadata().is_ok_and(|found| found.len() == size);
        File::open(&entry).and_then(|file| file.set_modified(SystemTime::now())).ok();
        is_whole && link(&entry, path).is_ok()
    }

    /// The ETag and the size that were last kept of an object.
    pub fn latest(&self, object: &str) -> Option<(String, u64)> {
        let text = std::fs::read_to_string(self.folder.join(hashed(object))).ok()?;
        let (size, tag) = text.split_once(' ')?;
        Some((tag.into(), size.parse().ok()?))
    }

    /// Keeps the file at `path`, which is whole. With `is_latest`, `latest` will tell of it.
    pub fn keep(&self, object: &str, (tag, is_latest): (&str, bool), path: &Path) -> std::io::Result<()> {
        let file = File::open(path)?;
        file.sync_data()?;
        let (entry, draft) = (self.entry(object, tag), tempfile::tempdir_in(path.parent().unwrap_or(path))?);
        link(path, &draft.path().join("entry"))?;
        std::fs::rename(draft.path().join("entry"), entry)?;
        if is_latest {
            std::fs::write(draft.path().join("latest"), format!("{} {tag}", file.metadata()?.len()))?;
            std::fs::rename(draft.path().join("latest"), self.folder.join(hashed(object)))?;
        }
        Ok(())
    }

    /// Removes what was used longest ago, until the rest fits.
    pub fn evict(&self) {
        let entries = std::fs::read_dir(&self.folder).into_iter().flatten().flatten();
        let files = entries
            .filter_map(|entry| Some((entry.metadata().ok().filter(|own| own.is_file())?, entry.path())));
        let mut bytes = 0;
        for (found, path) in files.sorted_by_key(|(found, _)| found.modified().ok()).rev() {
            bytes += found.len();
            if bytes > self.most_bytes {
                std::fs::remove_file(path).ok();
            }
        }
    }
}
