//! The paths inside the SELECT of a `from sql` statement.

use std::ops::Range;
use std::path::{Path, PathBuf};

use sqlparser::dialect::DuckDbDialect;
use sqlparser::tokenizer::{Location, Token, Tokenizer};

use super::files::pattern_of;
use super::lakes::refuse_tables;
use crate::base::{Context, Result, extension, refuse_lfs_pointer};
use crate::engines::sql;
use crate::syntax::tree::Word;

/// Each quoted path that the SELECT reads, and where it stands: after `FROM` or `JOIN`, or as the first
/// argument of a function that reads files.
pub fn paths_in(select: &str) -> Vec<(String, Range<usize>)> {
    let mut tokens = Tokenizer::new(&DuckDbDialect {}, select).tokenize_with_location().unwrap_or_default();
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    let offset = |location: Location| {
        let start: usize = select.split_inclusive('\n').take(location.line as usize - 1).map(str::len).sum();
        start + select[start..].chars().take(location.column as usize - 1).map(char::len_utf8).sum::<usize>()
    };
    let mut paths = Vec::new();
    // Whether a string here names a file, whether a list of files is open, and which open parentheses hold a FROM list.
    let (mut expected, mut in_list, mut in_from) = (false, false, vec![false]);
    let mut previous = String::new();
    for token in &tokens {
        let word =
            if let Token::Word(word) = &token.token { word.value.to_lowercase() } else { String::new() };
        let text = match &token.token {
            Token::SingleQuotedString(text) => Some(text),
            Token::Word(word) if word.quote_style == Some('"') => Some(&word.value),
            _ => None,
        };
        if let Some(path) = text.filter(|text| expected && text.contains(['.', '/', '*'])) {
            paths.push((path.clone(), offset(token.span.start)..offset(token.span.end)));
        }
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
    paths
}

/// Makes the SELECT's paths relative to the program's folder, like all others. DuckDB would look in the
/// working folder first. An address becomes the path of its copy.
pub fn anchor_paths(select: &str, folder: &Path, copies: &[(String, PathBuf)]) -> String {
    let mut anchored = select.to_string();
    for (path, range) in paths_in(select).into_iter().rev() {
        let pattern = pattern_of(folder, &path);
        let exists = glob::glob(&pattern).is_ok_and(|mut found| found.next().is_some());
        if let Some((_, copy)) = copies.iter().find(|(name, _)| *name == path) {
            anchored.replace_range(range, &sql::text(&copy.to_string_lossy()));
        } else if exists || (extension(Path::new(&path)).len() > 1 && Path::new(&path).exists()) {
            anchored.replace_range(range, &sql::text(&pattern));
        }
    }
    anchored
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
