//! `s3://` and `https://`. Objects are fetched before anything is loaded, and are then local files with other names.
//!
//! | Part | Job |
//! |---|---|
//! | `address` | what an address names, its client, and its errors without secrets |
//! | `listing`, `download` | which objects those are, and their bytes |
//! | `cache` | keeps them between runs |

mod address;
mod cache;
mod download;
mod listing;

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{Either, select};
use indicatif::ProgressBar;
use itertools::Itertools;

use self::address::Address;
use self::cache::Cache;
use self::download::{Downloads, Wanted};
use super::inputs::files::pattern_of;
use super::inputs::select::paths_in;
use super::inputs::settings::Settings;
use crate::base::{Context, Error, Options, Result, Scratch, bytes_bar, visible};
use crate::engines::sql;
use crate::syntax::Program;
use crate::syntax::tree::{Given, Origin, Source, StatementKind};

/// The copies of what one address names.
struct Copies {
    /// Each after its address.
    files: Vec<(String, PathBuf)>,
    /// A path or a glob for all of them.
    pattern: String,
}

struct Fetcher<'a> {
    options: &'a Options,
    /// Before the folder, so that no task writes into that once it is gone.
    runtime: tokio::runtime::Runtime,
    cache: Arc<Cache>,
    folder: Arc<Scratch>,
    /// By address, so that two statements read the same version.
    fetched: Vec<(String, Copies)>,
    bar: ProgressBar,
}

impl<'a> Fetcher<'a> {
    fn new(options: &'a Options) -> Result<Self> {
        let cache = Arc::new(Cache::open(options)?);
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(options.thread_count())
            .enable_all()
            .build()?;
        let bar = bytes_bar(options.context.shows_progress);
        Ok(Self { options, runtime, folder: Arc::new(cache.scratch()?), cache, fetched: Vec::new(), bar })
    }

    async fn copy(&self, address: &Address, uses_role: bool) -> Result<Copies> {
        let (root, shown) = (self.folder.path().join(self.fetched.len().to_string()), address.shown());
        std::fs::create_dir(&root)?;
        let store = address.connect(uses_role).context(&shown)?;
        let downloads = Downloads { store, identity: address.identity(), cache: &self.cache, bar: &self.bar };
        self.bar.set_message(format!("fetching {}", visible(&shown)));
        let Address::S3 { bucket, key } = address else {
            // Readers go by the extension.
            let name =
                shown.rsplit('/').next().filter(|name| (1..200).contains(&name.len())).unwrap_or("download");
            downloads.page(&root.join(name)).await.context(&shown)?;
            return Ok(Copies {
                files: vec![(shown.clone(), root.join(name))],
                pattern: pattern_of(&root, &glob::Pattern::escape(name)),
            });
        };
        let names = tempfile::tempdir_in(self.folder.path())?;
        let objects =
            listing::objects(&*downloads.store, key, &names.path().join(bucket)).await.context(&shown)?;
        if objects.is_empty() {
            return Err(Error::new(format!("no object matches {shown}")));
        }
        let wanted = objects.into_iter().map(|object| Wanted {
            name: format!("s3://{bucket}/{}", object.location),
            path: root.join(object.location.as_ref()),
            object,
        });
        let wanted = wanted.collect_vec();
        let files = wanted.iter().map(|own| (own.name.clone(), own.path.clone())).collect();
        downloads.objects(wanted).await.map(|()| Copies { files, pattern: pattern_of(&root, key) })
    }

    fn copies(&mut self, text: &str, address: &Address, uses_role: bool) -> Result<&Copies> {
        if let Some(at) = self.fetched.iter().position(|(known, _)| known == text) {
            return Ok(&self.fetched[at].1);
        }
        let interrupted = async {
            loop {
                tokio::time::sleep(Duration::from_millis(50)).await;
                self.options.context.interrupt.as_ref().map_or(Ok(()), |own| own.check())?;
            }
        };
        let first = select(Box::pin(self.copy(address, uses_role)), Box::pin(interrupted));
        let (Either::Left((copies, _)) | Either::Right((copies, _))) = self.runtime.block_on(first);
        self.fetched.push((text.into(), copies?));
        Ok(&self.fetched[self.fetched.len() - 1].1)
    }

    /// What a statement reads in place of its addresses.
    fn origin(&mut self, origin: &Origin, uses_role: bool) -> Result<Origin> {
        let mut copied = Vec::new();
        match origin {
            Origin::Files(path) => {
                let Some(address) = Address::parse(&path.text)? else { return Ok(origin.clone()) };
                let files = self.copies(&path.text, &address, uses_role)?.files.clone();
                Ok(Origin::Given(Given::Copied { files, _folder: self.folder.clone() }))
            }
            Origin::Sql(select, _) => {
                let mut select = select.clone();
                for (path, range) in paths_in(&select.text).into_iter().rev() {
                    let Some(address) = Address::parse(&path)? else { continue };
                    let name = format!("{} #{}", address.shown(), copied.len());
                    select.text.replace_range(range, &sql::text(&name));
                    copied.push((name, self.copies(&path, &address, uses_role)?.pattern.clone().into()));
                }
                Ok(Origin::Sql(select, Some(Given::Copied { files: copied, _folder: self.folder.clone() })))
            }
            Origin::Given(_) => Ok(origin.clone()),
        }
    }
}

fn has_address(source: &Source) -> bool {
    match &source.origin {
        Some(Origin::Files(path)) => path.text.contains("://"),
        Some(Origin::Sql(select, None)) => {
            paths_in(&select.text).iter().any(|(path, _)| path.contains("://"))
        }
        _ => false,
    }
}

impl Program {
    /// The same program with local copies in place of its addresses. They last as long as it does.
    pub(crate) fn fetched(&self, options: &Options) -> Result<Cow<'_, Self>> {
        if !super::source_statements(self).any(|(_, source, _)| has_address(source)) {
            return Ok(Cow::Borrowed(self));
        }
        let (mut program, mut fetcher) = (self.clone(), Fetcher::new(options)?);
        let fetched = program.statements.iter_mut().try_for_each(|statement| {
            let StatementKind::Source(source) = &mut statement.kind else { return Ok(()) };
            let Some(origin) = source.origin.as_ref().filter(|_| has_address(source)) else { return Ok(()) };
            let origin = fetcher.origin(origin, Settings::read(&source.settings)?.uses_role);
            origin.map(|own| source.origin = Some(own)).map_err(|error| error.at(&statement.span))
        });
        fetcher.bar.finish_and_clear();
        fetcher.cache.evict();
        fetched.map(|()| Cow::Owned(program))
    }
}
