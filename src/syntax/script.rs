//! Splits text in SQL into its statements. A `;` in a string, a quoted name or a comment ends none.

use std::ops::Range;

use sqlparser::dialect::DuckDbDialect;
use sqlparser::tokenizer::{Location, Token, Tokenizer, Whitespace};

#[derive(Debug, PartialEq, Eq)]
pub struct Statement {
    /// Without the comments before it, and without its `;`.
    pub range: Range<usize>,
    /// What a comment `-- name: NAME` before it says.
    pub name: Option<String>,
    /// Only the last may lack its `;`.
    pub is_ended: bool,
}

/// The name in the text of a comment, after its `--` or `#`.
pub fn name_in(comment: &str) -> Option<String> {
    let name = comment.trim_start().strip_prefix("name:")?.trim();
    (!name.is_empty()).then(|| name.into())
}

/// From lines and columns, which must ascend, to bytes.
struct Cursor<'a> {
    text: &'a str,
    offset: usize,
    at: (u64, u64),
}

impl Cursor<'_> {
    fn move_to(&mut self, Location { line, column }: Location) -> usize {
        while self.at < (line, column)
            && let Some(next) = self.text[self.offset..].chars().next()
        {
            self.offset += next.len_utf8();
            self.at = if next == '\n' { (self.at.0 + 1, 1) } else { (self.at.0, self.at.1 + 1) };
        }
        self.offset
    }
}

/// Where a string or a comment is left open, the last statement goes to the end of the text.
pub fn statements(text: &str) -> Vec<Statement> {
    let mut tokens = Vec::new();
    let is_whole =
        Tokenizer::new(&DuckDbDialect {}, text).tokenize_with_location_into_buf(&mut tokens).is_ok();
    let (mut cursor, mut all) = (Cursor { text, offset: 0, at: (1, 1) }, Vec::new());
    let (mut name, mut range): (_, Option<Range<usize>>) = (None, None);
    for token in tokens {
        let (start, end) = (cursor.move_to(token.span.start), cursor.move_to(token.span.end));
        match token.token {
            Token::Whitespace(Whitespace::SingleLineComment { comment, .. }) if range.is_none() => {
                name = name_in(&comment).or(name)
            }
            Token::Whitespace(_) => {}
            Token::SemiColon => {
                all.extend(range.take().map(|range| Statement { range, name: name.take(), is_ended: true }))
            }
            _ => range = Some(range.map_or(start, |so_far| so_far.start)..end),
        }
    }
    if !is_whole {
        range = Some(range.map_or(cursor.offset, |so_far| so_far.start)..text.len());
    }
    all.extend(range.map(|range| Statement { range, name, is_ended: false }));
    all
}

#[cfg(test)]
mod tests {
    use super::statements;

    #[test]
    fn only_a_bare_semicolon_ends_a_statement() {
        let text =
            "-- name: één\nSELECT ';é', \"a;b\" /* ; */, $$;$$ -- ;\n;;\n-- note\nFROM r; SELECT 'open;";
        let found = statements(text).into_iter().map(|own| (&text[own.range], own.name, own.is_ended));
        let expected = [
            ("SELECT ';é', \"a;b\" /* ; */, $$;$$", Some("één".to_string()), true),
            ("FROM r", None, true),
            ("SELECT 'open;", None, false),
        ];
        assert_eq!(found.collect::<Vec<_>>(), expected);
        assert_eq!(statements(" -- nothing\n;"), []);
    }
}
