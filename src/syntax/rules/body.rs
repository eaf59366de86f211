//! Parses terms, atoms and bodies.

use super::lexer::{Token, unescape};
use crate::base::{Error, Result, did_you_mean};
use crate::syntax::tokens::Tokens;
use crate::syntax::tree::*;
use crate::values::terms::tagged;
use crate::values::{Operator, Value};

pub(super) struct Parser<'a> {
    pub tokens: Tokens<'a, Token>,
    /// How many more negations may open inside the current one.
    pub nesting_left: usize,
}

impl Parser<'_> {
    pub(super) fn is_keyword(&self, ahead: usize, keyword: &str) -> bool {
        self.tokens.is(ahead, Token::Word) && self.tokens.text(ahead) == keyword
    }

    pub(super) fn eat_keyword(&mut self, keyword: &str) -> bool {
        self.is_keyword(0, keyword) && self.tokens.eat(Token::Word)
    }

    pub(super) fn separated<T>(&mut self, item: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.tokens.eat(Token::Comma) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub(super) fn parenthesized<T>(&mut self, item: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.tokens.expect(Token::Open, "`(`")?;
        let items = if self.tokens.is(0, Token::Close) { Vec::new() } else { self.separated(item)? };
        self.tokens.expect(Token::Close, "`,` or `)`")?;
        Ok(items)
    }

    pub(super) fn word(&mut self, description: &str) -> Result<Word> {
        let span = self.tokens.span();
        if self.tokens.is(0, Token::QuotedWord) {
            let token = self.tokens.advance();
            return Ok(Word::new(token[1..token.len() - 1].replace("``", "`"), &span));
        }
        Ok(Word::new(self.tokens.expect(Token::Word, description)?, &span))
    }

    pub(super) fn expected_one_of(&self, description: &str, words: &[&str]) -> Error {
        self.tokens
            .unexpected(description)
            .maybe_help(did_you_mean(self.tokens.text(0), words.iter().copied()))
    }

    pub(super) fn keyword(&mut self, keyword: &str) -> Result<()> {
        if self.eat_keyword(keyword) {
            Ok(())
        } else {
            Err(self.expected_one_of(&format!("`{keyword}`"), &[keyword]))
        }
    }

    pub(super) fn text(&mut self, description: &str) -> Result<Word> {
        let span = self.tokens.span();
        Ok(Word::new(unescape(self.tokens.expect(Token::Text, description)?), &span))
    }

    pub(super) fn column(&mut self) -> Result<Word> {
        self.word("a column's name")
            .map_err(|error| error.help("put an unusual name in backticks: `Zip Code`"))
    }

    pub(super) fn variable(&mut self) -> Result<Word> {
        let span = self.tokens.span();
        Ok(Word::new(&self.tokens.expect(Token::Variable, "a variable such as `?x`")?[1..], &span))
    }

    fn at_local_name(&self, colon: usize) -> bool {
        self.tokens.is(colon, Token::Colon)
            && self.tokens.touches_next(colon)
            && self.tokens.is(colon + 1, Token::Word)
    }

    /// `prefix:name`, with no space around the colon.
    pub(super) fn at_prefixed(&self, ahead: usize) -> bool {
        self.tokens.is(ahead, Token::Word) && self.tokens.touches_next(ahead) && self.at_local_name(ahead + 1)
    }

    /// `:name`, with the empty prefix.
    pub(super) fn at_prefixed_after_colon(&self) -> bool {
        self.at_local_name(0)
    }

    fn prefixed(&mut self) -> Option<(String, String)> {
        let prefix = if self.at_prefixed(0) { self.tokens.advance() } else { "" };
        self.at_prefixed_after_colon().then(|| {
            self.tokens.advance();
            (prefix.into(), self.tokens.advance().into())
        })
    }

    pub(super) fn name(&mut self) -> Result<Name> {
        let start = self.tokens.mark();
        let spelling = if let Some((prefix, local)) = self.prefixed() {
            Spelling::Prefixed(prefix, local)
        } else if self.tokens.is(0, Token::Iri) {
            Spelling::Iri(self.tokens.advance().trim_matches(['<', '>']).into())
        } else {
            Spelling::Plain(self.word("a relation's name")?.text)
        };
        Ok(Name { spelling, span: self.tokens.since(start) })
    }

    pub(super) fn term(&mut self) -> Result<Term> {
        let (start, span) = (self.tokens.mark(), self.tokens.span());
        if let Some((prefix, local)) = self.prefixed() {
            return Ok(Term { kind: TermKind::Prefixed(prefix, local), span: self.tokens.since(start) });
        }
        let text = self.tokens.text(0);
        let kind = match self.tokens.peek(0) {
            Some(Token::Variable) => TermKind::Variable(text[1..].into()),
            Some(Token::Text) if self.tokens.is(1, Token::Language) => {
                self.tokens.advance();
                TermKind::Value(Value::Text(tagged(&unescape(text), &self.tokens.text(0)[1..])))
            }
            Some(Token::Text) => TermKind::Value(Value::Text(unescape(text))),
            Some(Token::Iri) => TermKind::Value(Value::Text(text[1..text.len() - 1].into())),
            Some(Token::Number) => {
                TermKind::Value(Value::number(text).ok_or_else(|| span.error("this number is too large"))?)
            }
            Some(Token::Word) => match text {
                "_" => TermKind::Blank,
                "null" => TermKind::Null,
                "true" | "false" => TermKind::Value(Value::Bool(text == "true")),
                word => {
                    let help = format!("write `?{word}` for a variable or `\"{word}\"` for text");
                    return Err(span.error(format!("`{word}` is a bare word")).help(help));
                }
            },
            _ => return Err(self.tokens.unexpected("a variable or a value")),
        };
        self.tokens.advance();
        Ok(Term { kind, span: self.tokens.since(start) })
    }

    fn argument(&mut self) -> Result<Argument> {
        let word = matches!(self.tokens.peek(0), Some(Token::Word | Token::QuotedWord));
        // The lexer takes the `:-` of `r(a:-1)` for the start of a body.
        if word && self.tokens.is(1, Token::If) && self.tokens.is(2, Token::Number) {
            let column = Some(self.word("a column's name")?);
            self.tokens.advance();
            let span = self.tokens.span();
            let value = Value::number(&format!("-{}", self.tokens.advance()));
            let value = value.ok_or_else(|| span.error("expected a number"))?;
            return Ok(Argument { column, term: Term::value(value, &span) });
        }
        let literal = matches!(self.tokens.text(2), "_" | "true" | "false" | "null");
        let named = word
            && self.tokens.is(1, Token::Colon)
            && (!self.at_prefixed(0) || self.at_prefixed(2) || literal);
        let mut column = None;
        if named {
            column = Some(self.word("a column's name")?);
            self.tokens.advance();
        }
        Ok(Argument { column, term: self.term()? })
    }

    pub(super) fn arguments(&mut self) -> Result<Vec<Argument>> {
        self.parenthesized(Self::argument)
    }

    pub(super) fn atom(&mut self) -> Result<Atom> {
        let start = self.tokens.mark();
        Ok(Atom { relation: self.name()?, arguments: self.arguments()?, span: self.tokens.since(start) })
    }

    /// `:- literal, ...`
    pub(super) fn body(&mut self) -> Result<Vec<Literal>> {
        self.tokens.expect(Token::If, "`:-`")?;
        self.literals()
    }

    fn literals(&mut self) -> Result<Vec<Literal>> {
        Ok(self.separated(Self::literal_or_expression)?.concat())
    }

    /// Whether a name, or a variable that stands for one, and `(` come next.
    fn at_atom(&self, ahead: usize) -> bool {
        let length = match self.tokens.peek(ahead) {
            Some(Token::Word) if self.at_prefixed(ahead) => 3,
            Some(Token::Colon) => 2,
            Some(Token::Word | Token::QuotedWord | Token::Iri | Token::Variable) => 1,
            _ => return false,
        };
        self.tokens.is(ahead + length, Token::Open)
    }

    /// `not(?x)` is an atom, since keywords are not reserved.
    fn at_negation(&self) -> bool {
        let arguments = self.tokens.is(1, Token::Open)
            && matches!(self.tokens.peek(3), Some(Token::Comma | Token::Close));
        self.is_keyword(0, "not") && !arguments && !self.at_prefixed(0)
    }

    fn negation(&mut self) -> Result<Literal> {
        let span = self.tokens.span();
        if self.nesting_left == 0 {
            return Err(span
                .error("negations are nested too deeply")
                .help("raise the limit with --max-nesting"));
        }
        self.tokens.advance();
        self.nesting_left -= 1;
        let body = if self.tokens.eat(Token::Open) {
            let body = self.literals()?;
            self.tokens.expect(Token::Close, "`,` or `)`")?;
            body
        } else {
            vec![self.literal()?]
        };
        self.nesting_left += 1;
        Ok(Literal::Not(body, span))
    }

    /// Whether the literal that was just read goes on as an expression.
    fn at_operator(&self) -> bool {
        let words = ["and", "or", "not", "is", "in", "like", "ilike", "between"];
        match self.tokens.peek(0) {
            Some(Token::Symbol | Token::Compare(_)) => true,
            Some(Token::Number) => self.tokens.text(0).starts_with('-'),
            Some(Token::Word) => words.contains(&self.tokens.text(0).to_lowercase().as_str()),
            _ => false,
        }
    }

    /// What reads as an atom, a comparison or a negation is that. Of two failed readings, the one that got further counts.
    fn literal_or_expression(&mut self) -> Result<Vec<Literal>> {
        let (start, nesting) = (self.tokens.mark(), self.nesting_left);
        let simple = self.literal();
        let (end, goes_on) = (self.tokens.mark(), self.at_operator());
        let at_call = self.tokens.is(0, Token::Word) && self.tokens.is(1, Token::Open);
        let at_group = self.tokens.is(0, Token::Open) || matches!(self.tokens.text(0), "case" | "interval");
        if (simple.is_ok() && !goes_on) || self.nesting_left == 0 {
            return simple.map(|literal| vec![literal]);
        }
        self.tokens.rewind(start);
        self.nesting_left = nesting;
        match (self.expression(false), simple) {
            (Err(_), Err(error)) if !(goes_on || at_call || at_group) => {
                self.tokens.rewind(end);
                Err(error)
            }
            (expression, _) => expression.map(Literal::all_of),
        }
    }

    fn literal(&mut self) -> Result<Literal> {
        if self.at_negation() {
            return self.negation();
        }
        let variable = self.tokens.is(0, Token::Variable);
        if variable && self.is_keyword(1, "sub") {
            let variable = self.variable()?;
            self.tokens.advance();
            return Ok(Literal::Sub(variable, self.name()?));
        }
        let mut fact = None;
        if variable && self.tokens.is(1, Token::Compare(Operator::Equal)) && self.at_atom(2) {
            fact = Some(self.variable()?);
            self.tokens.advance();
        }
        if !self.at_atom(0) {
            let left = self.term()?;
            let Some(Token::Compare(operator)) = self.tokens.peek(0) else {
                return Err(self.tokens.unexpected("one of `=`, `!=`, `<`, `<=`, `>`, `>=`"));
            };
            self.tokens.advance();
            return Ok(Literal::Compare(left, operator, self.term()?));
        }
        if self.tokens.is(0, Token::Variable) {
            let start = self.tokens.mark();
            let (relation, arguments) = (self.variable()?, self.arguments()?);
            return Ok(Literal::AnyOf { fact, relation, arguments, span: self.tokens.since(start) });
        }
        Ok(Literal::Atom { fact, atom: self.atom()? })
    }
}
