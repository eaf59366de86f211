//! From `--sql` and `--sparql` to named queries.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use itertools::Itertools;

use crate::base::{Error, Result, SourceText, Span, extension, read_text};
use crate::load::files_at;
use crate::logic::dialects::{Foreign, Language};
use crate::syntax::script::{name_in, statements};

/// One use of a flag.
struct Given {
    /// Each with what its queries are called unless they say.
    texts: Vec<(Arc<SourceText>, String)>,
    /// It is no folder and no glob, which may hold one query today and several tomorrow.
    is_one_text: bool,
}

fn flag_and_extensions(language: Language) -> (&'static str, &'static [&'static str]) {
    if language == Language::Sparql { ("sparql", &["rq", "sparql"]) } else { ("sql", &["sql"]) }
}

impl Given {
    /// No query that we take is one word.
    fn read(given: &str, language: Language, warnings: &mut Vec<String>) -> Result<Self> {
        let ((flag, extensions), path) = (flag_and_extensions(language), Path::new(given));
        let text = SourceText::new(&format!("--{flag}"), Path::new(""), given);
        let (is_one_word, is_glob) =
            (!given.contains(['{', ' ', '\n', '\t']), given.contains(['*', '?', '[']));
        let may_be_several = path.is_dir() || (is_glob && !path.exists());
        let mut paths = match may_be_several.then(|| files_at(&text.whole())) {
            Some(Ok(paths)) => paths,
            Some(Err(error)) if is_one_word || path.is_dir() => return Err(error),
            None if is_one_word || path.is_file() => vec![PathBuf::from(given)],
            _ => return Ok(Self { texts: vec![(text, flag.into())], is_one_text: true }),
        };
        paths.retain(|own| !path.is_dir() || extensions.contains(&extension(own).as_str()));
        if paths.is_empty() {
            return Err(Error::new(format!("{given} has no .{} file", extensions[0])));
        }
        let read = |path: PathBuf| {
            let text = SourceText::new(&path.to_string_lossy(), Path::new(""), &read_text(&path, warnings)?);
            Ok((text, path.file_stem().unwrap_or_default().to_string_lossy().into_owned()))
        };
        Ok(Self { texts: paths.into_iter().map(read).collect::<Result<_>>()?, is_one_text: !may_be_several })
    }
}

/// Each query of a text, with the name that a comment gives it. A text with no statement is one bad query.
fn queries_in(text: &Arc<SourceText>, language: Language) -> Vec<(Span, Option<String>)> {
    if language == Language::Sparql {
        let comments = text.text.lines().filter_map(|line| line.trim_start().strip_prefix('#'));
        return vec![(text.whole(), comments.filter_map(name_in).next())];
    }
    let mut all =
        statements(&text.text).into_iter().map(|own| (text.span(own.range), own.name)).collect_vec();
    all.extend(all.is_empty().then(|| (text.whole(), None)));
    all
}

/// `flags` has what was given in each language. One query, or one in each language, is called after its flag.
pub fn read(flags: &[(Language, &[String])], warnings: &mut Vec<String>) -> Result<Vec<Foreign>> {
    let (mut queries, mut is_batch) = (Vec::new(), false);
    for &(language, given) in flags {
        let (before, mut inline) = (queries.len(), 0);
        for given in given {
            let Given { texts, is_one_text } = Given::read(given, language, warnings)?;
            is_batch |= !is_one_text;
            for (text, stem) in texts {
                let mut in_file = 0;
                let count = if text.name.starts_with("--") { &mut inline } else { &mut in_file };
                for (span, name) in queries_in(&text, language) {
                    *count += 1;
                    let numbered = if *count == 1 { stem.clone() } else { format!("{stem}_{count}") };
                    queries.push(Foreign { name: name.unwrap_or(numbered), span, language });
                }
            }
        }
        is_batch |= queries.len() > before + 1;
    }
    if !is_batch {
        queries.iter_mut().for_each(|query| query.name = flag_and_extensions(query.language).0.into());
    }
    if let Some(twice) = queries.iter().duplicates_by(|query| &query.name).next() {
        let first = queries.iter().find(|query| query.name == twice.name).unwrap_or(twice);
        return Err(named_twice(twice, &first.span));
    }
    Ok(queries)
}

pub fn named_twice(query: &Foreign, other: &Span) -> Error {
    let error = query.span.error(format!("the query at {} is called `{}` too", other.place(), query.name));
    error.help("give one another name, with a comment `-- name: NAME` above it")
}
