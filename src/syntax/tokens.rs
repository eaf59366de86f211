//! A cursor over the tokens of a text, shared by our recursive-descent parsers.

use std::ops::Range;
use std::sync::Arc;

use logos::Logos;

use crate::base::{Error, Result, SourceText, Span, shortened};

pub struct Tokens<'a, T> {
    source: &'a Arc<SourceText>,
    /// `None` stands for characters that make no token.
    tokens: Vec<(Option<T>, Range<usize>)>,
    position: usize,
}

impl<'a, T> Tokens<'a, T>
where
    T: Logos<'a, Source = str, Extras = ()> + Copy + PartialEq,
{
    pub fn new(source: &'a Arc<SourceText>) -> Self {
        let tokens = T::lexer(&source.text).spanned().map(|(token, range)| (token.ok(), range)).collect();
        Self { source, tokens, position: 0 }
    }

    pub fn at_end(&self) -> bool {
        self.position >= self.tokens.len()
    }

    pub fn peek(&self, ahead: usize) -> Option<T> {
        self.tokens.get(self.position + ahead)?.0
    }

    pub fn is(&self, ahead: usize, token: T) -> bool {
        self.peek(ahead) == Some(token)
    }

    /// Past the end, the empty range after the last token.
    fn range(&self, index: usize) -> Range<usize> {
        let end = self.tokens.last().map_or(0, |(_, range)| range.end);
        self.tokens.get(index).map_or(end..end, |(_, range)| range.clone())
    }

    pub fn text(&self, ahead: usize) -> &'a str {
        &self.source.text[self.range(self.position + ahead)]
    }

    /// Whether nothing stands between this token and the one after it.
    pub fn touches_next(&self, ahead: usize) -> bool {
        self.range(self.position + ahead).end == self.range(self.position + ahead + 1).start
    }

    pub fn span(&self) -> Span {
        self.source.span(self.range(self.position))
    }

    pub fn mark(&self) -> usize {
        self.position
    }

    /// Goes back to a mark, to try another reading.
    pub fn rewind(&mut self, mark: usize) {
        self.position = mark;
    }

    /// The span of what was read since `mark`.
    pub fn since(&self, mark: usize) -> Span {
        self.source.span(self.range(mark).start..self.range(mark.max(self.position.saturating_sub(1))).end)
    }

    pub fn advance(&mut self) -> &'a str {
        let text = self.text(0);
        self.position += 1;
        text
    }

    pub fn eat(&mut self, token: T) -> bool {
        let found = self.is(0, token);
        self.position += usize::from(found);
        found
    }

    pub fn expect(&mut self, token: T, description: &str) -> Result<&'a str> {
        if self.is(0, token) { Ok(self.advance()) } else { Err(self.unexpected(description)) }
    }

    pub fn unexpected(&self, description: &str) -> Error {
        if self.at_end() {
            return self.span().error(format!("expected {description}, but the text ends here"));
        }
        let found = self.text(0);
        let help = match found.chars().next() {
            Some('"') if self.peek(0).is_none() => Some("close the text with `\"`"),
            Some('\'' | '“' | '”' | '‘' | '’') => {
                Some("write text in straight double quotes: \"text\"")
            }
            _ => None,
        };
        let message = format!("expected {description}, found `{}`", shortened(found, 40));
        self.span().error(message).maybe_help(help.map(String::from))
    }

    /// Skips to just after the next `token`, to go on after a mistake.
    pub fn skip_past(&mut self, token: T) {
        while !self.at_end() && !self.eat(token) {
            self.position += 1;
        }
    }
}
