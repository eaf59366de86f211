//! Which objects of a bucket an address names.
//!
//! The listed keys become empty files, and the rules for local paths choose among those. So globs, folders, the markers
//! beside the data and the tables of lakes mean the same in both places.

use std::collections::HashSet;
use std::path::Path;

use futures_util::{StreamExt, TryStreamExt, future};
use itertools::Itertools;
use object_store::path::Path as Key;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};

use super::address::failure;
use crate::base::{Context, Result};
use crate::load::inputs::{files, lakes};

/// So many keys of a folder that may be a lake's log are looked at. That is one page.
const LOG_KEYS: usize = 1000;

/// The logs of any lake that the folder lies in. A user may have no right to list there.
async fn logs_around(store: &dyn ObjectStore, folder: &Key) -> Vec<ObjectMeta> {
    let parts = folder.parts().collect_vec();
    let logs = (0..parts.len()).cartesian_product(lakes::LOGS).map(|(depth, log)| {
        let prefix = Key::from_iter(parts[..depth].iter().cloned().chain([log.into()]));
        store.list(Some(&prefix)).take(LOG_KEYS).try_collect::<Vec<_>>()
    });
    future::join_all(logs).await.into_iter().flatten().flatten().collect()
}

/// `names` is an empty folder. The objects come in the order of their keys' bytes.
pub async fn objects(store: &dyn ObjectStore, key: &str, names: &Path) -> Result<Vec<ObjectMeta>> {
    let wildcard = key.find(['*', '?', '[']);
    let folder = wildcard.map_or(key, |at| key[..at].rsplit_once('/').map_or("", |(folder, _)| folder));
    let folder = Key::parse(folder).context("the key")?;
    if wildcard.is_none() && !key.is_empty() && !key.ends_with('/') {
        match store.head(&folder).await {
            Err(object_store::Error::NotFound { .. }) => {}
            found => return found.map(|only| vec![only]).map_err(failure),
        }
    }
    let (listed, logs) =
        future::join(store.list(Some(&folder)).try_collect::<Vec<_>>(), logs_around(store, &folder)).await;
    let mut listed = listed.map_err(failure)?;
    let path = |object: &ObjectMeta| names.join(object.location.as_ref());
    let folders =
        listed.iter().chain(&logs).filter_map(|object| Some(path(object).parent()?.to_owned())).unique();
    { folders }.try_for_each(std::fs::create_dir_all)?;
    // Some tools write an empty object for each folder.
    listed.retain(|object| {
        object.size > 0 || (!path(object).is_dir() && object.location.extension().is_some())
    });
    for object in
        listed.iter().chain(logs.iter().filter(|own| !path(own).is_dir())).unique_by(|own| &own.location)
    {
        std::fs::File::create_new(path(object)).context(&object.location)?;
    }
    let chosen: HashSet<_> = files::matching(names, key)?.into_iter().collect();
    listed.retain(|object| chosen.contains(&path(object)));
    listed.sort_by(|one, other| one.location.as_ref().cmp(other.location.as_ref()));
    Ok(listed)
}
