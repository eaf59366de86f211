//! Reads the plain part of clingo's language, in which other tools write their inputs.

use std::fmt;
use std::sync::Arc;

use itertools::Itertools;
use logos::Logos;

use super::rules::unescape;
use super::tokens::Tokens;
use crate::base::{MAX_NESTING, Result, SourceText, Span};
use crate::values::{Operator, quoted};

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"\s+")]
#[logos(skip(r"%([^*\n][^\n]*)?", allow_greedy = true))]
#[logos(skip r"%\*([^*]|\*+[^*%])*\*+%")]
enum Token {
    #[regex(r"_*[a-z][A-Za-z0-9_']*")]
    Name,
    #[regex(r"_*[A-Z][A-Za-z0-9_']*|_")]
    Variable,
    #[regex(r"-?[0-9]+")]
    Number,
    #[regex(r#""([^"\\\n]|\\[^\n])*""#)]
    Text,
    #[regex(r"#show|#defined")]
    Remark,
    #[regex("==?", |_| Operator::Equal)]
    #[regex("!=|<>", |_| Operator::NotEqual)]
    #[token("<", |_| Operator::Less)]
    #[token("<=", |_| Operator::LessOrEqual)]
    #[token(">", |_| Operator::Greater)]
    #[token(">=", |_| Operator::GreaterOrEqual)]
    Compare(Operator),
    #[token(":-")]
    If,
    #[token(",")]
    Comma,
    #[token(";")]
    Semicolon,
    #[token(".")]
    Dot,
    #[token("(")]
    Open,
    #[token(")")]
    Close,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Number(i64),
    Text(String),
    Variable(String),
    /// A constant has no arguments, and a tuple has no name.
    Function(String, Vec<Term>),
}

impl Term {
    /// Text without its quotes, and anything else as it is written.
    pub fn plain(&self) -> String {
        if let Self::Text(text) = self { text.clone() } else { self.to_string() }
    }

    /// The name and arguments of an atom.
    pub fn parts(&self) -> (&str, &[Term]) {
        if let Self::Function(name, arguments) = self { (name, arguments) } else { ("", &[]) }
    }

    /// The items of a tuple. Any other term is its only item.
    pub fn items(&self) -> &[Term] {
        match self {
            Self::Function(name, items) if name.is_empty() => items,
            _ => std::slice::from_ref(self),
        }
    }

    pub fn is_ground(&self) -> bool {
        !matches!(self, Self::Variable(_)) && self.parts().1.iter().all(Self::is_ground)
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(f, "{number}"),
            Self::Text(text) => f.write_str(&quoted(text)),
            Self::Variable(name) => f.write_str(name),
            Self::Function(name, arguments) if arguments.is_empty() && !name.is_empty() => f.write_str(name),
            Self::Function(name, arguments) => write!(f, "{name}({})", arguments.iter().join(",")),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Literal {
    Holds(Term),
    Not(Term),
    Compare(Term, Operator, Term),
}

pub struct Rule {
    pub head: Term,
    pub body: Vec<Literal>,
    pub span: Span,
}

struct Parser<'a>(Tokens<'a, Token>);

impl Parser<'_> {
    fn term(&mut self, nesting_left: usize) -> Result<Term> {
        let span = self.0.span();
        let name = match self.0.peek(0) {
            Some(Token::Number) => {
                return self
                    .0
                    .advance()
                    .parse()
                    .map(Term::Number)
                    .map_err(|_| span.error("this number is too large"));
            }
            Some(Token::Text) => return Ok(Term::Text(unescape(self.0.advance()))),
            Some(Token::Variable) => return Ok(Term::Variable(self.0.advance().into())),
            Some(Token::Name) => self.0.advance(),
            Some(Token::Open) => "",
            _ => return Err(self.0.unexpected("a term")),
        };
        let (mut arguments, mut comma) = (Vec::new(), true);
        if self.0.eat(Token::Open) {
            let nesting_left =
                nesting_left.checked_sub(1).ok_or_else(|| span.error("terms are nested too deeply"))?;
            while comma && !self.0.is(0, Token::Close) {
                arguments.push(self.term(nesting_left)?);
                comma = self.0.eat(Token::Comma);
            }
            self.0.expect(Token::Close, "`,` or `)`")?;
        }
        Ok(if name.is_empty() && !comma && arguments.len() == 1 {
            arguments.remove(0)
        } else {
            Term::Function(name.into(), arguments)
        })
    }

    fn atom(&mut self) -> Result<Term> {
        if self.0.is(0, Token::Name) { self.term(MAX_NESTING) } else { Err(self.0.unexpected("an atom")) }
    }

    fn literal(&mut self) -> Result<Literal> {
        if self.0.text(0) == "not" {
            self.0.advance();
            return self.atom().map(Literal::Not);
        }
        let left = self.term(MAX_NESTING)?;
        match self.0.peek(0) {
            Some(Token::Compare(operator)) => {
                self.0.advance();
                Ok(Literal::Compare(left, operator, self.term(MAX_NESTING)?))
            }
            _ if left.parts().0.is_empty() => Err(self.0.unexpected("a comparison")),
            _ => Ok(Literal::Holds(left)),
        }
    }

    fn rule(&mut self) -> Result<Rule> {
        let (start, head, mut body) = (self.0.mark(), self.atom()?, Vec::new());
        let mut more = self.0.eat(Token::If);
        while more {
            body.push(self.literal()?);
            more = self.0.eat(Token::Comma) || self.0.eat(Token::Semicolon);
        }
        self.0.expect(Token::Dot, "`.`")?;
        Ok(Rule { head, body, span: self.0.since(start) })
    }
}

/// Passes on each fact and rule, and stops at the first mistake.
pub fn parse(source: &Arc<SourceText>, mut visit: impl FnMut(Rule) -> Result<()>) -> Result<()> {
    let mut parser = Parser(Tokens::new(source));
    while !parser.0.at_end() {
        if parser.0.is(0, Token::Remark) {
            parser.0.skip_past(Token::Dot);
        } else {
            visit(parser.rule().map_err(|error| {
                error.help(
                    "only facts and plain rules can be read: no arithmetic, ranges, choices or aggregates",
                )
            })?)?;
        }
    }
    Ok(())
}
