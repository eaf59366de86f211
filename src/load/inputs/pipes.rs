//! Standard input and other pipes. Readers pass over their input twice and Parquet starts at its end, so it is copied to a file.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use crate::base::{Context, Error, Result, Scratch};
use crate::syntax::tree::Given;

pub fn is_pipe(path: &Path) -> bool {
    path == Path::new("-") || path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir())
}

pub fn spool(pipe: &Path) -> Result<Given> {
    let is_standard = pipe == Path::new("-");
    let name = if is_standard { "standard input".into() } else { pipe.display().to_string() };
    let folder = Scratch::inside(&std::env::temp_dir())?;
    let copy = || {
        let path = folder.path().join("input");
        let mut file = File::create(&path)?;
        let bytes = match is_standard {
            true => std::io::copy(&mut std::io::stdin().lock(), &mut file)?,
            false => std::io::copy(&mut File::open(pipe)?, &mut file)?,
        };
        // Most likely the command before this one has failed, and a repair of no rows would hide that.
        if bytes == 0 {
            return Err(Error::new("it is empty").help("a table with no rows still needs its header"));
        }
        Ok(path)
    };
    let path = copy().context(&name)?;
    Ok(Given::Copied { files: vec![(name, path)], _folder: Arc::new(folder) })
}
