//! Statements. `body.rs` has the terms, atoms and bodies inside them.

use std::sync::Arc;

use super::body::Parser;
use super::lexer::{Token, unescape};
use crate::base::{Mistakes, Result, SourceText, did_you_mean};
use crate::syntax::tokens::Tokens;
use crate::syntax::tree::*;
use crate::values::{Operator, Type, Value};

const KEYWORDS: [&str; 17] = [
    "facts",
    "meta",
    "triples",
    "ontology",
    "prefix",
    "include",
    "deny",
    "fd",
    "key",
    "unique",
    "foreign",
    "warn",
    "tombstone",
    "merge",
    "exists",
    "prefer",
    "query",
];

/// Every statement that can be read. After a mistake, reading goes on at the next dot.
pub fn parse(source: &Arc<SourceText>, max_nesting: usize, mistakes: &mut Mistakes) -> Vec<Statement> {
    let mut parser = Parser { tokens: Tokens::new(source), nesting_left: max_nesting };
    let mut statements = Vec::new();
    while !parser.tokens.at_end() {
        parser.nesting_left = max_nesting;
        let start = parser.tokens.mark();
        let statement = parser.statement(mistakes).map_err(|error| parser.as_guess(start).unwrap_or(error));
        match mistakes.keep(statement) {
            Some(statement) => statements.push(statement),
            None => parser.tokens.skip_past(Token::Dot),
        }
    }
    statements
}

impl Parser<'_> {
    fn statement(&mut self, mistakes: &mut Mistakes) -> Result<Statement> {
        let label = self.label()?;
        let start = self.tokens.mark();
        let warns = self.warning()?;
        let kind = self.statement_kind()?;
        if !self.tokens.eat(Token::Dot) {
            let last = self.tokens.since(self.tokens.mark() - 1);
            if !self.tokens.at_end() && self.tokens.span().line() == last.line() {
                return Err(self.tokens.unexpected("`,` or the `.` that ends the statement"));
            }
            let unended =
                last.error("expected `.` or `,` after this").help("every statement ends with a dot");
            mistakes.push(self.as_remainder().unwrap_or(unended));
        }
        Ok(Statement { label, kind, span: self.tokens.since(start), is_about_terms: false, warns })
    }

    fn label(&mut self) -> Result<Option<String>> {
        if !self.tokens.is(0, Token::Label) {
            return Ok(None);
        }
        let span = self.tokens.span();
        let token = self.tokens.advance();
        match token[1..token.len() - 1].trim() {
            "" => Err(span.error("the name between the brackets is empty")),
            text if text.starts_with('"') => Ok(Some(unescape(text))),
            text => Ok(Some(text.into())),
        }
    }

    fn statement_kind(&mut self) -> Result<StatementKind> {
        let is_atom = self.tokens.is(1, Token::Open) && !self.at_columns_of_triples();
        if !self.tokens.is(0, Token::Word) || is_atom || self.at_prefixed(0) {
            return self.rule_or_fact(Vec::new());
        }
        let span = self.tokens.span();
        match self.tokens.advance() {
            "facts" => self.source(SourceKind::Facts),
            "meta" => self.source(SourceKind::Meta),
            "triples" => self.source(SourceKind::Triples),
            "ontology" => Ok(StatementKind::Ontology(self.text("a path in quotes")?)),
            "include" => Ok(StatementKind::Include(self.text("a path in quotes")?)),
            "prefix" => self.prefix(),
            "deny" => Ok(StatementKind::Deny(self.body()?)),
            keyword @ ("fd" | "key" | "unique") => self.dependency(keyword),
            "foreign" => self.foreign_key(),
            "tombstone" => Ok(StatementKind::Tombstone(self.columns()?)),
            "merge" => self.merge(),
            "exists" => {
                let variables = self.separated(Self::variable)?;
                self.tokens.expect(Token::Colon, "`:` after the variables")?;
                self.rule_or_fact(variables)
            }
            "prefer" => self.preference(),
            "query" => self.query().map(StatementKind::Query),
            other => Err(span
                .error(format!("`{other}` starts no statement"))
                .maybe_help(did_you_mean(other, KEYWORDS))
                .help(format!(
                    "a statement is a fact, a rule, or starts with one of: {}",
                    KEYWORDS.join(", ")
                ))),
        }
    }

    /// `triples(subject, predicate, object) from`, and no fact of a relation of that name.
    fn at_columns_of_triples(&self) -> bool {
        let close = || (2..).find(|&at| self.tokens.peek(at).is_none_or(|token| token == Token::Close));
        self.is_keyword(0, "triples") && close().is_some_and(|close| self.is_keyword(close + 1, "from"))
    }

    fn rule_or_fact(&mut self, exists: Vec<Word>) -> Result<StatementKind> {
        let atom = self.atom()?;
        if exists.is_empty() && !self.tokens.is(0, Token::If) && !self.tokens.is(0, Token::Comma) {
            return Ok(StatementKind::Fact { atom, meta: false });
        }
        let mut head = vec![atom];
        while self.tokens.eat(Token::Comma) {
            head.push(self.atom()?);
        }
        Ok(StatementKind::Rule { exists, head, body: self.body()? })
    }

    fn prefix(&mut self) -> Result<StatementKind> {
        let span = self.tokens.span();
        let prefix = if self.tokens.is(0, Token::Word) { self.tokens.advance() } else { "" };
        self.tokens.expect(Token::Colon, "`:` after the prefix")?;
        let iri = self.tokens.expect(Token::Iri, "an IRI such as <http://example.org/>")?;
        Ok(StatementKind::Prefix(Word::new(prefix, &span), iri[1..iri.len() - 1].into()))
    }

    /// Whether the parentheses ahead hold values, as in `meta trust("crm", 3).`, and not column names.
    fn at_values(&self) -> bool {
        let value = |at| {
            matches!(self.tokens.peek(at), Some(Token::Text | Token::Number | Token::Iri))
                || matches!(self.tokens.text(at), "true" | "false" | "null")
        };
        let typed = Type::DECLARABLE.iter().any(|(name, _)| *name == self.tokens.text(3));
        self.tokens.is(0, Token::Open)
            && (value(1) || (self.at_prefixed(1) && !typed) || (self.tokens.is(2, Token::Colon) && value(3)))
    }

    fn source(&mut self, kind: SourceKind) -> Result<StatementKind> {
        let start = self.tokens.mark();
        let unnamed = self.is_keyword(0, "from")
            && !self.tokens.is(1, Token::Open)
            && !self.is_keyword(1, "from")
            && !self.at_prefixed(0);
        let relation = if unnamed || kind == SourceKind::Triples { None } else { Some(self.name()?) };
        if let Some(relation) = relation.clone().filter(|_| self.at_values()) {
            let atom = Atom { relation, arguments: self.arguments()?, span: self.tokens.since(start) };
            return Ok(StatementKind::Fact { atom, meta: kind == SourceKind::Meta });
        }
        let listed = (relation.is_some() || kind == SourceKind::Triples) && self.tokens.is(0, Token::Open);
        let columns = if listed { Some(self.parenthesized(Self::column_declaration)?) } else { None };
        let mut source = Source { kind, relation, columns, origin: None, id: None, settings: Vec::new() };
        let awaits_input = source.relation.is_some() && self.tokens.is(0, Token::Dot);
        if awaits_input || (listed && !self.is_keyword(0, "from")) {
            return Ok(StatementKind::Source(source));
        }
        self.keyword("from")?;
        source.origin = Some(if self.eat_keyword("sql") {
            if source.relation.is_none() && kind != SourceKind::Triples {
                let span = self.tokens.since(start);
                return Err(span
                    .error("the rows of a SELECT need a name")
                    .help("write `facts r from sql ...`"));
            }
            Origin::Sql(self.text("a SELECT in quotes")?, None)
        } else {
            Origin::Files(self.text("a path in quotes")?)
        });
        loop {
            if source.id.is_none() && self.eat_keyword("id") {
                source.id = Some(self.column()?);
            } else if self.eat_keyword("with") {
                source.settings.extend(self.parenthesized(Self::setting)?);
            } else {
                return Ok(StatementKind::Source(source));
            }
        }
    }

    fn column_declaration(&mut self) -> Result<ColumnDeclaration> {
        let name = self.column()?;
        if !self.tokens.eat(Token::Colon) {
            return Ok(ColumnDeclaration { name, declared: None });
        }
        let word = self.word("a type")?;
        let names = Type::DECLARABLE.map(|(name, _)| name);
        let found = Type::DECLARABLE.into_iter().find(|(name, _)| *name == word.text).ok_or_else(|| {
            (word.span.error(format!("unknown type `{}`", word.text)))
                .maybe_help(did_you_mean(&word.text, names))
                .help(format!("the types are {}", names.join(", ")))
        })?;
        Ok(ColumnDeclaration { name, declared: Some(found.1) })
    }

    fn setting(&mut self) -> Result<(Word, Value)> {
        let name = self.word("the name of a setting")?;
        self.tokens.expect(Token::Compare(Operator::Equal), "`=`")?;
        match self.term()? {
            Term { kind: TermKind::Value(value), .. } => Ok((name, value)),
            other => Err(other.span.error("a setting takes text, a number, `true` or `false`")),
        }
    }
}
