//! The tokens of a `.rules` file. Keywords are plain words, since none is reserved.

use logos::Logos;

use crate::values::{Operator, quoted};

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[\s\u{feff}\u{200b}\x1a]+")]
#[logos(skip(r"%[^\n]*", allow_greedy = true))]
pub enum Token {
    #[regex(r"[\p{XID_Start}_]\p{XID_Continue}*(-\p{XID_Continue}+)*")]
    Word,
    #[regex(r"`([^`\n]|``)+`")]
    QuotedWord,
    #[regex(r"\?\p{XID_Continue}+")]
    Variable,
    #[regex(r#""([^"\\]|\\[^\n])*""#)]
    Text,
    #[regex(r"@[a-zA-Z]+(-[a-zA-Z0-9]+)*")]
    Language,
    #[regex(r"-?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")]
    Number,
    #[regex(r#"<[a-zA-Z][a-zA-Z0-9+.-]*:[^<>"\s]*>"#)]
    Iri,
    #[regex(r#"\[[^\]\n"]*\]"#)]
    #[regex(r#"\["([^"\\\n]|\\[^\n])*"\]"#)]
    Label,
    #[token("=", |_| Operator::Equal)]
    #[token("!=", |_| Operator::NotEqual)]
    #[token("<", |_| Operator::Less)]
    #[token("<=", |_| Operator::LessOrEqual)]
    #[token(">", |_| Operator::Greater)]
    #[token(">=", |_| Operator::GreaterOrEqual)]
    Compare(Operator),
    #[token("+")]
    #[token("-")]
    #[token("*")]
    #[token("/")]
    #[token("//")]
    #[token("||")]
    #[token("::")]
    #[token("<>")]
    Symbol,
    #[token(":-")]
    If,
    #[token("->")]
    Arrow,
    #[token(":")]
    Colon,
    #[token(",")]
    Comma,
    #[token(".")]
    Dot,
    #[token("(")]
    Open,
    #[token(")")]
    Close,
}

/// The text inside a string token. An unknown escape stays as written, for Windows paths and patterns in SQL.
pub fn unescape(token: &str) -> String {
    let mut rest = &token[1..token.len() - 1];
    let mut text = String::with_capacity(rest.len());
    while let Some((before, after)) = rest.split_once('\\') {
        text.push_str(before);
        let code = || char::from_u32(u32::from_str_radix(after.get(1..5)?, 16).ok()?);
        let (character, length) = match after.chars().next() {
            Some('n') => ('\n', 1),
            Some('r') => ('\r', 1),
            Some('t') => ('\t', 1),
            Some(same @ ('"' | '\\')) => (same, 1),
            Some('u') => code().map_or(('\\', 0), |character| (character, 5)),
            _ => ('\\', 0),
        };
        text.push(character);
        rest = &after[length..];
    }
    text + rest
}

/// A name as a program writes it: in backticks, unless it is a plain word.
pub fn written_name(name: &str) -> String {
    let mut lexer = Token::lexer(name);
    if lexer.next() == Some(Ok(Token::Word)) && lexer.slice() == name && name != "_" && name != "not" {
        return name.into();
    }
    format!("`{}`", name.replace('`', "``"))
}

pub fn written_label(label: &str) -> String {
    let plain = !label.is_empty() && label.trim() == label && !label.contains([']', '"', '\n', '\r']);
    format!("[{}]", if plain { label.into() } else { quoted(label) })
}
