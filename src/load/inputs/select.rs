//! The paths and the relations inside the SELECT of a `from sql` statement.

use std::ops::Range;
use std::path::Path;

use sqlparser::dialect::DuckDbDialect;
use sqlparser::tokenizer::{Location, Token, Tokenizer};

use super::files::pattern_of;
use super::lakes::refuse_tables;
use crate::base::{Context, Result, extension, refuse_lfs_pointer};
use crate::engines::sql;
use crate::syntax::tree::{Given, Origin, Source, Word};

/// What a SELECT names after `FROM` or `JOIN`, or as the first argument of a function that reads files.
#[derive(Default)]
pub struct Named {
    /// Each with where it stands.
    pub paths: Vec<(String, Range<usize>)>,
    /// Each `data.NAME`, with where its `data` stands.
    pub relations: Vec<(String, Range<usize>)>,
    /// Whether it has the word `_file` or `_row` anywhere.
    pub has_origins: bool,
}

pub fn paths_in(select: &str) -> Vec<(String, Range<usize>)> {
    named_in(select).paths
}

/// DuckDB takes `FROM data.csv` for a file, if there is one.
pub fn relations_in(select: &Word) -> Vec<String> {
    let names = named_in(&select.text).relations.into_iter().map(|(name, _)| name);
    names.filter(|name| !select.span.source.folder.join(format!("data.{name}")).is_file()).collect()
}

/// The relations that a statement reads.
pub fn read_by(source: &Source) -> Vec<String> {
    if let Some(Origin::Sql(select, _)) = &source.origin { relations_in(select) } else { Vec::new() }
}

pub fn named_in(select: &str) -> Named {
    let mut tokens = Tokenizer::new(&DuckDbDialect {}, select).tokenize_with_location().unwrap_or_default();
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    let offset = |location: Location| {
        let start: usize = select.split_inclusive('\n').take(location.line as usize - 1).map(str::len).sum();
        start + select[start..].chars().take(location.column as usize - 1).map(char::len_utf8).sum::<usize>()
    };
    let mut named = Named::default();
    // Whether a string here names a file, whether a list of files is open, and which open parentheses hold a FROM list.
    let (mut expected, mut in_list, mut in_from) = (false, false, vec![false]);
    let mut previous = String::new();
    for (at, token) in tokens.iter().enumerate() {
        let word =
            if let Token::Word(word) = &token.token { word.value.to_lowercase() } else { String::new() };
        let text = match &token.token {
            Token::SingleQuotedString(text) => Some(text),
            Token::Word(word) if word.quote_style == Some('"') => Some(&word.value),
            _ => None,
        };
        if let Some(path) = text.filter(|text| expected && text.contains(['.', '/', '*'])) {
            named.paths.push((path.clone(), offset(token.span.start)..offset(token.span.end)));
        }
        if let [dot, name, ..] = &tokens[at + 1..]
            && let (true, Token::Period, Token::Word(name)) =
                (expected && word == "data", &dot.token, &name.token)
        {
            named.relations.push((name.value.clone(), offset(token.span.start)..offset(token.span.end)));
        }
        named.has_origins |= ["_file", "_row"].contains(&word.as_str());
        let level = in_from.len() - 1;
        expected = match &token.token {
            Token::LParen => {
                in_from.push(false);
                previous.starts_with("read_") || previous.starts_with("parquet_") || previous == "glob"
            }
            Token::RParen => {
                in_from.truncate(level.max(1));
                false
            }
            Token::LBracket | Token::RBracket => {
                in_list = expected && token.token == Token::LBracket;
                in_list
            }
            Token::Comma => in_list || in_from[level],
            _ if word == "join" || (word == "from" && previous != "distinct") => {
                in_from[level] = true;
                true
            }
            _ => {
                in_from[level] &= !["select", "where", "group", "order", "having", "qualify", "window"]
                    .contains(&word.as_str());
                false
            }
        };
        previous = word;
    }
    named
}

/// Makes the SELECT's paths relative to the program's folder, like all others. DuckDB would look in the
/// working folder first. An address becomes the path of its copy.
pub fn anchored(select: &Word, copies: Option<&Given>) -> Result<String> {
    let copies = if let Some(Given::Copied { files, .. }) = copies { &files[..] } else { &[] };
    let (folder, mut anchored) =
        (std::path::absolute(select.span.source.folder.join("."))?, select.text.clone());
    for (path, range) in paths_in(&select.text).into_iter().rev() {
        let pattern = pattern_of(&folder, &path);
        let exists = glob::glob(&pattern).is_ok_and(|mut found| found.next().is_some());
        if let Some((_, copy)) = copies.iter().find(|(name, _)| *name == path) {
            anchored.replace_range(range, &sql::text(&copy.to_string_lossy()));
        } else if exists || (extension(Path::new(&path)).len() > 1 && Path::new(&path).exists()) {
            anchored.replace_range(range, &sql::text(&pattern));
        }
    }
    Ok(anchored)
}

/// Refuses what DuckDB would read as data though it is not: the files of a lake's table, and pointers of Git LFS.
pub fn refuse_stand_ins(select: &Word) -> Result<()> {
    let folder = &select.span.source.folder;
    for (path, _) in paths_in(&select.text) {
        let files: Vec<_> = glob::glob(&pattern_of(folder, &path)).into_iter().flatten().flatten().collect();
        if !folder.join(&path).is_file() {
            refuse_tables(&files)?;
        }
        for file in files
            .iter()
            .filter(|file| file.metadata().is_ok_and(|found| found.is_file() && found.len() < 1024))
        {
            refuse_lfs_pointer(&std::fs::read(file).in_file(file)?).context(&path)?;
        }
    }
    Ok(())
}
