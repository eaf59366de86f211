//! OWL's functional syntax.

use std::collections::HashMap;
use std::sync::Arc;

use logos::Logos;
use oxrdf::{Literal, NamedNode};

use super::tree::{Document, Node, standard_prefixes, too_deep};
use crate::base::{Result, SourceText};
use crate::syntax::tokens::Tokens;

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"\s+")]
#[logos(skip(r"#[^\n]*", allow_greedy = true))]
enum Token {
    #[regex(r#"[^\s()<>"=^@#][^\s()<>"=^@]*"#)]
    Name,
    #[regex(r"<[^<>\s]*>")]
    Iri,
    #[regex(r#""([^"\\]|\\[^\n])*""#)]
    Text,
    #[regex(r"@[a-zA-Z0-9-]+")]
    Language,
    #[token("^^")]
    Typed,
    #[token("=")]
    Equals,
    #[token("(")]
    Open,
    #[token(")")]
    Close,
}

struct Parser<'a> {
    tokens: Tokens<'a, Token>,
    prefixes: HashMap<String, String>,
}

impl Parser<'_> {
    fn iri(&mut self) -> Result<String> {
        if self.tokens.is(0, Token::Iri) {
            return Ok(self.tokens.advance().trim_matches(['<', '>']).into());
        }
        let span = self.tokens.span();
        let name = self.tokens.expect(Token::Name, "an IRI")?;
        let (prefix, local) =
            name.split_once(':').ok_or_else(|| span.error("expected an IRI, or `(` after this"))?;
        let namespace =
            self.prefixes.get(prefix).ok_or_else(|| span.error(format!("unknown prefix `{prefix}:`")))?;
        Ok(format!("{namespace}{local}"))
    }

    fn literal(&mut self) -> Result<Literal> {
        let token = self.tokens.advance();
        let pieces = token[1..token.len() - 1].split("\\\\").map(|piece| piece.replace("\\\"", "\""));
        let text = pieces.collect::<Vec<_>>().join("\\");
        Ok(if self.tokens.is(0, Token::Language) {
            Literal::new_language_tagged_literal_unchecked(text, &self.tokens.advance()[1..])
        } else if self.tokens.eat(Token::Typed) {
            Literal::new_typed_literal(text, NamedNode::new_unchecked(self.iri()?))
        } else {
            Literal::new_simple_literal(text)
        })
    }

    fn node(&mut self, nesting_left: usize) -> Result<Node> {
        let text = self.tokens.text(0);
        match self.tokens.peek(0) {
            Some(Token::Text) => self.literal().map(Node::Literal),
            Some(Token::Open) => self.call("", nesting_left),
            Some(Token::Name) if self.tokens.is(1, Token::Open) && !text.contains(':') => {
                self.tokens.advance();
                self.call(text, nesting_left)
            }
            Some(Token::Name) if text.starts_with("_:") => {
                Ok(Node::Anonymous(self.tokens.advance()[2..].into()))
            }
            Some(Token::Name) if text.bytes().all(|byte| byte.is_ascii_digit()) => {
                Ok(Node::Literal(self.tokens.advance().into()))
            }
            Some(Token::Name | Token::Iri) => self.iri().map(Node::Iri),
            _ => Err(self.tokens.unexpected("an expression or `)`")),
        }
    }

    fn call(&mut self, name: &str, nesting_left: usize) -> Result<Node> {
        let nesting_left = nesting_left.checked_sub(1).ok_or_else(|| too_deep().at(&self.tokens.span()))?;
        self.tokens.expect(Token::Open, "`(`")?;
        let mut arguments = Vec::new();
        while !self.tokens.eat(Token::Close) {
            arguments
                .extend(Some(self.node(nesting_left)?).filter(|argument| argument.parts().0 != "Annotation"));
        }
        Ok(Node::Call(name.into(), arguments))
    }
}

pub fn parse(source: &Arc<SourceText>, max_nesting: usize) -> Result<Document> {
    let mut parser = Parser { tokens: Tokens::new(source), prefixes: standard_prefixes() };
    while parser.tokens.text(0) == "Prefix" {
        parser.tokens.advance();
        parser.tokens.expect(Token::Open, "`(`")?;
        let prefix = parser.tokens.expect(Token::Name, "a prefix such as `ex:`")?.trim_end_matches(':');
        parser.tokens.expect(Token::Equals, "`=`")?;
        let namespace = parser.iri()?;
        parser.prefixes.insert(prefix.into(), namespace);
        parser.tokens.expect(Token::Close, "`)`")?;
    }
    if parser.tokens.text(0) != "Ontology" {
        return Err(parser.tokens.unexpected("`Ontology(`"));
    }
    parser.tokens.advance();
    let mut document = Document::default();
    for node in parser.call("", max_nesting + 2)?.parts().1 {
        match node {
            Node::Iri(iri) => document.iris.push(iri.clone()),
            axiom => document.axioms.push(axiom.clone()),
        }
    }
    if parser.tokens.at_end() { Ok(document) } else { Err(parser.tokens.unexpected("the end of the file")) }
}
