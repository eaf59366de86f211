//! Standard input and other pipes. Readers pass over their input twice and Parquet starts at its end, so it is copied to a file.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use regex::Regex;

use super::files::Format;
use crate::base::{Context, Error, Result, Scratch, TextFile};
use crate::syntax::tree::Given;

pub fn is_pipe(path: &Path) -> bool {
    path == Path::new("-") || path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// A header of CSV may start with a bracket too, but not like this.
static JSON: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r#"^\s*(\[\s*)?\{\s*["}]|^\s*\[\s*\]\s*$"#).expect("the pattern is valid"));

/// The extension that the content calls for.
fn extension_for(path: &Path) -> Result<&'static str> {
    let mut start = Vec::new();
    File::open(path)?.take(64).read_to_end(&mut start)?;
    Ok(match Format::of_content(&start) {
        Some(Format::Parquet) => "parquet",
        Some(Format::Arrow) => "arrow",
        Some(_) => "db",
        None if start.starts_with(b"PK\x03\x04") => "xlsx",
        None => {
            // If it is in no encoding that shows, the reader of CSV will take the statement's, or say so.
            start.clear();
            if let Ok(text) = TextFile::examine(path, None, 1) {
                text.reader()?.take(4096).read_to_end(&mut start).ok();
            }
            if JSON.is_match(&String::from_utf8_lossy(&start)) { "jsonl" } else { "csv" }
        }
    })
}

pub fn spool(pipe: &Path) -> Result<Given> {
    let is_standard = pipe == Path::new("-");
    let name = if is_standard { "standard input".into() } else { pipe.display().to_string() };
    let folder = Scratch::inside(&std::env::temp_dir())?;
    let copy = || {
        let draft = folder.path().join("input");
        let mut file = File::create(&draft)?;
        let bytes = match is_standard {
            true => std::io::copy(&mut std::io::stdin().lock(), &mut file)?,
            false => std::io::copy(&mut File::open(pipe)?, &mut file)?,
        };
        // Most likely the command before this one has failed, and a repair of no rows would hide that.
        if bytes == 0 {
            return Err(Error::new("it is empty").help("a table with no rows still needs its header"));
        }
        let path = draft.with_extension(extension_for(&draft)?);
        Ok(std::fs::rename(draft, &path).map(|()| path)?)
    };
    Ok(Given::Piped { path: copy().context(&name)?, name, _folder: Arc::new(folder) })
}
