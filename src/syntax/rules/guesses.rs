//! What someone who knows SQL tries first, and the form that it has here.

use super::body::Parser;
use super::lexer::Token;
use crate::base::Error;

const TODAY: &str =
    "the same input must give the same repairs, so write the day as a constant: \"2025-01-31\"";

const GUESSES: [(&[&str], &str); 6] = [
    (
        &["primary", "key"],
        "write `unique t(id).` for at most one row with each key, and `deny :- t(id: ?i), ?i is null.` to forbid NULL",
    ),
    (&["references"], "write `foreign key orders(customer) -> customer(id).`"),
    (
        &["not", "null"],
        "to forbid NULL, write `deny :- t(qty: ?q), ?q is null.`; in a body, write `?q is not null`",
    ),
    (&["current_date"], TODAY),
    (&["current_timestamp"], TODAY),
    (&["notnull"], "to forbid NULL, write `deny :- t(qty: ?q), ?q is null.`"),
];

impl Parser<'_> {
    /// The error for a comment that begins like the right side of a remainder, right after the last token.
    pub(super) fn as_remainder(&self) -> Option<Error> {
        let last = self.tokens.since(self.tokens.mark().checked_sub(1)?);
        let after = last.source.text[last.range.end..].trim_start_matches(' ').strip_prefix('%')?;
        let is_operand = after.trim_start_matches(' ').starts_with(|c: char| c.is_ascii_digit() || c == '?');
        is_operand.then(|| {
            last.error("the `%` after this starts a comment").help("for a remainder, write `mod(?a, 2)`")
        })
    }

    /// A better error for a statement that failed, if it has such words. `start` is where it began.
    pub(super) fn as_guess(&mut self, start: usize) -> Option<Error> {
        let failed_at = self.tokens.mark();
        self.tokens.rewind(start);
        let mut found = None;
        while found.is_none() && !self.tokens.at_end() && !self.tokens.is(0, Token::Dot) {
            let comes_next = |words: &[&str]| {
                words.iter().enumerate().all(|(at, word)| self.tokens.text(at).eq_ignore_ascii_case(word))
            };
            let guess = GUESSES.iter().find(|(words, _)| comes_next(words));
            let is_test = comes_next(&["is", "not"]);
            let mark = self.tokens.mark();
            for _ in 0..guess.map_or(1 + usize::from(is_test), |(words, _)| words.len()) {
                self.tokens.advance();
            }
            found = guess.map(|(words, help)| {
                self.tokens
                    .since(mark)
                    .error(format!("`{}` is written another way here", words.join(" ")))
                    .help(*help)
            });
        }
        self.tokens.rewind(failed_at);
        found
    }
}
