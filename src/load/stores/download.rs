//! From objects to files. A file is whole and of one version, or the run fails.

use std::fs::OpenOptions;
use std::ops::Range;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};
use indicatif::ProgressBar;
use itertools::Itertools;
use object_store::path::Path as Key;
use object_store::{GetOptions, GetResult, ObjectMeta, ObjectStore};

use super::address::{changed, failure};
use super::cache::Cache;
use crate::base::{Context, Error, Result};

/// One request takes at most so many bytes, and so many run at once.
const PART: u64 = 32 << 20;
const AT_ONCE: usize = 16;

/// An object of a bucket, and where it goes.
pub struct Wanted {
    pub name: String,
    pub object: ObjectMeta,
    pub path: PathBuf,
}

pub struct Downloads<'a> {
    pub store: Arc<dyn ObjectStore>,
    /// See `Address::identity`.
    pub identity: String,
    pub cache: &'a Arc<Cache>,
    pub bar: &'a ProgressBar,
}

async fn save(result: GetResult, path: &Path, bar: &ProgressBar) -> Result<()> {
    let file = OpenOptions::new().write(true).create(true).truncate(false).mode(0o600).open(path)?;
    let (Range { start: mut at, end }, mut chunks) = (result.range.clone(), result.into_stream());
    while let Some(chunk) = chunks.try_next().await.map_err(failure)? {
        file.write_all_at(&chunk, at)?;
        at += chunk.len() as u64;
        bar.inc(chunk.len() as u64);
    }
    if at == end { Ok(()) } else { Err(Error::new("the connection ended before all of it had come")) }
}

/// A store may ignore the condition, so its answer is checked too.
async fn fetch_part(
    store: &dyn ObjectStore,
    wanted: &Wanted,
    range: Range<u64>,
    bar: &ProgressBar,
) -> Result<()> {
    let ObjectMeta { location, e_tag, size, .. } = &wanted.object;
    let range = (range.end - range.start < *size).then(|| range.into());
    let options = GetOptions { if_match: e_tag.clone(), range, ..GetOptions::default() };
    let result = store.get_opts(location, options).await.map_err(failure)?;
    let bare = |tag: &Option<String>| tag.as_ref().map(|tag| tag.trim_matches('"').to_string());
    if result.meta.size != *size || (e_tag.is_some() && bare(&result.meta.e_tag) != bare(e_tag)) {
        return Err(changed());
    }
    save(result, &wanted.path, bar).await
}

/// Runs the tasks on all cores, some at a time, until one fails.
async fn run_all(
    tasks: impl Iterator<Item = impl Future<Output = Result<()>> + Send + 'static>,
) -> Result<()> {
    let running = stream::iter(tasks).map(tokio::spawn).buffer_unordered(AT_ONCE);
    running.map(|ended| ended.context("fetching")?).try_collect().await
}

impl Downloads<'_> {
    pub async fn objects(&self, all: Vec<Wanted>) -> Result<()> {
        let in_cache = |own: &Wanted| format!("{} {}", self.identity, own.object.location);
        let is_kept = |own: &Wanted| {
            own.object
                .e_tag
                .as_ref()
                .is_some_and(|tag| self.cache.take(&in_cache(own), (tag, own.object.size), &own.path))
        };
        all.iter().filter_map(|own| own.path.parent()).dedup().try_for_each(std::fs::create_dir_all)?;
        let missing = all.into_iter().filter(|own| !is_kept(own)).map(Arc::new).collect_vec();
        self.bar.inc_length(missing.iter().map(|own| own.object.size).sum());
        let parts = missing.iter().flat_map(|wanted| {
            // Without an ETag, nothing would show that two parts are of one version.
            let (size, step) =
                (wanted.object.size, if wanted.object.e_tag.is_some() { PART } else { u64::MAX });
            (0..size.div_ceil(step).max(1))
                .map(move |at| (wanted.clone(), at * step..size.min((at + 1) * step)))
        });
        let fetch = |(wanted, range): (Arc<Wanted>, _)| {
            let (store, bar) = (self.store.clone(), self.bar.clone());
            async move { fetch_part(&*store, &wanted, range, &bar).await.context(&wanted.name) }
        };
        run_all(parts.map(fetch)).await?;
        let keep = |wanted: Arc<Wanted>| {
            let (cache, object) = (self.cache.clone(), in_cache(&wanted));
            let keep = move || {
                wanted.object.e_tag.iter().try_for_each(|tag| cache.keep(&object, (tag, false), &wanted.path))
            };
            async move { tokio::task::spawn_blocking(keep).await.context("the cache")?.context("the cache") }
        };
        run_all(missing.into_iter().map(keep)).await
    }

    /// The root of the store. One request does all, since a signed address is good for no other kind.
    pub async fn page(&self, path: &Path) -> Result<()> {
        let kept = self
            .cache
            .latest(&self.identity)
            .filter(|(tag, size)| self.cache.take(&self.identity, (tag, *size), path));
        let options = GetOptions { if_none_match: kept.clone().map(|(tag, _)| tag), ..GetOptions::default() };
        let result = match self.store.get_opts(&Key::default(), options).await {
            Err(object_store::Error::NotModified { .. }) if kept.is_some() => return Ok(()),
            result => result.map_err(failure)?,
        };
        // It is a link to the cache's entry, which must not be written to.
        if kept.is_some() {
            std::fs::remove_file(path)?;
        }
        let tag = result.meta.e_tag.clone();
        self.bar.inc_length(result.meta.size);
        save(result, path, self.bar).await?;
        tag.iter().try_for_each(|tag| self.cache.keep(&self.identity, (tag, true), path)).context("the cache")
    }
}
