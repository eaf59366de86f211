//! What must be known of a user's SQL before it runs.

use sqlparser::dialect::DuckDbDialect;
use sqlparser::tokenizer::{Token, Tokenizer};

use crate::engines::sql;

pub struct UserSql<'a> {
    text: &'a str,
    /// Without the white space. None if the text cannot be split, which DuckDB will then report.
    tokens: Vec<Token>,
}

fn is_word(token: &Token, wanted: &str) -> bool {
    matches!(token, Token::Word(word) if word.value.to_lowercase() == wanted.to_lowercase())
}

fn is_any_word(token: &Token, wanted: &[&str]) -> bool {
    wanted.iter().any(|word| is_word(token, word))
}

impl<'a> UserSql<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut tokens = Tokenizer::new(&DuckDbDialect {}, text).tokenize().unwrap_or_default();
        tokens.retain(|token| !matches!(token, Token::Whitespace(_)));
        Self { text, tokens }
    }

    pub fn starts_with(&self, words: &[&str]) -> bool {
        self.tokens.first().is_some_and(|first| is_any_word(first, words))
    }

    pub fn reads_answers(&self, query: &str) -> bool {
        self.tokens.array_windows().any(|[schema, dot, name]| {
            is_word(schema, "answers") && *dot == Token::Period && is_word(name, query)
        })
    }

    pub fn reads_schema(&self, wanted: &str) -> bool {
        self.tokens.array_windows().any(|[schema, dot]| is_word(schema, wanted) && *dot == Token::Period)
    }

    /// Whether it may read a table of the main schema. To create one of that name is not to read it.
    pub fn reads_table(&self, wanted: &str) -> bool {
        let leads = ["from", "join", "describe", "summarize", "copy", "pivot"];
        self.names_exactly("main", wanted)
            || self.tokens.array_windows().any(|[before, name]| {
                is_word(name, wanted) && (*before == Token::Comma || is_any_word(before, &leads))
            })
    }

    /// Whether it has `schema.name`, with the name in this very case.
    pub fn names_exactly(&self, schema: &str, name: &str) -> bool {
        self.tokens.array_windows().any(|[own, dot, last]| {
            is_word(own, schema)
                && *dot == Token::Period
                && matches!(last, Token::Word(word) if word.value == name)
        })
    }

    /// The statement, with its rows in the same order on every run.
    pub fn ordered(&self) -> String {
        if self.lacks_order() {
            format!("SELECT * FROM query({}) ORDER BY ALL", sql::text(self.text))
        } else {
            self.text.into()
        }
    }

    /// Whether this is one query that leaves the order of its rows to chance.
    fn lacks_order(&self) -> bool {
        let tokens = self.tokens.strip_suffix(&[Token::SemiColon]).unwrap_or(&self.tokens);
        if !self.starts_with(&["select", "from", "with"]) {
            return false;
        }
        let mut depth = 0;
        for token in tokens {
            depth += i32::from(*token == Token::LParen) - i32::from(*token == Token::RParen);
            let settles =
                *token == Token::SemiColon || is_any_word(token, &["order", "insert", "update", "delete"]);
            if depth == 0 && settles {
                return false;
            }
        }
        true
    }
}
