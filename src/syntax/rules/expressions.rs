//! Parses an expression. Its tokens are handed to `sqlparser`, with a placeholder for each of our terms.

use sqlparser::ast::{self, Expr, Ident};
use sqlparser::dialect::DuckDbDialect;
use sqlparser::tokenizer::{Location, Token as Sql, TokenWithSpan};

use super::body::Parser;
use super::lexer::Token;
use crate::base::{Result, Span};
use crate::syntax::expression::{self, Leaves};
use crate::syntax::tree::{Term, TermKind};
use crate::values::{Operator, Value};

const KEYWORDS: [&str; 18] = [
    "and", "or", "not", "is", "distinct", "from", "in", "like", "ilike", "escape", "between", "case", "when",
    "then", "else", "end", "as", "interval",
];

/// `sqlparser` builds a chain of operators as a tree of that depth, which is freed by recursion.
const MOST_OPERATORS: usize = 1000;

/// The tokens of one expression. Each one's column is its index.
struct Handed {
    tokens: Vec<TokenWithSpan>,
    spans: Vec<Span>,
    terms: Vec<Term>,
    whole: Span,
}

impl Handed {
    fn push(&mut self, token: Sql, span: &Span) {
        let place = Location::new(1, self.tokens.len() as u64 + 1);
        self.tokens.push(TokenWithSpan::at(token, place, place));
        self.spans.push(span.clone());
    }

    fn push_term(&mut self, term: Term) {
        self.push(Sql::Placeholder(format!("${}", self.terms.len())), &term.span);
        self.terms.push(term);
    }

    /// Whether the token so many from the end is this word.
    fn ends_with(&self, back: usize, word: &str) -> bool {
        let token = self.tokens.len().checked_sub(back).map(|at| &self.tokens[at].token);
        matches!(token, Some(Sql::Word(own)) if own.quote_style.is_none() && own.value.eq_ignore_ascii_case(word))
    }

    /// Whether a type, a unit or a part of a date comes next.
    fn awaits_word(&self) -> bool {
        let after_colons = self.tokens.last().is_some_and(|last| last.token == Sql::DoubleColon);
        after_colons
            || self.ends_with(1, "as")
            || self.ends_with(2, "interval")
            || self.ends_with(2, "extract")
    }

    /// Whether the size of a type is open, as in `decimal(9, 2)`.
    fn awaits_size(&self) -> bool {
        let open = self
            .tokens
            .iter()
            .rev()
            .take_while(|own| matches!(own.token, Sql::Number(..) | Sql::Comma | Sql::LParen))
            .count();
        open > 0 && ["decimal", "numeric", "varchar"].iter().any(|name| self.ends_with(open + 1, name))
    }

    fn span_at(&self, column: u64) -> Span {
        self.spans.get((column as usize).wrapping_sub(1)).unwrap_or(&self.whole).clone()
    }
}

impl Leaves for Handed {
    fn leaf(&self, expression: &Expr) -> Result<Term> {
        let index = match expression {
            Expr::Value(ast::ValueWithSpan { value: ast::Value::Placeholder(name), .. }) => {
                name[1..].parse::<usize>().ok()
            }
            _ => None,
        };
        let misplaced = || {
            self.whole
                .error(format!("`{expression}` cannot stand here"))
                .help("put a column of that name in backticks")
        };
        index.map(|index| self.terms[index].clone()).ok_or_else(misplaced)
    }

    fn span_of(&self, name: &Ident) -> Span {
        self.span_at(name.span.start.column)
    }

    fn whole(&self) -> &Span {
        &self.whole
    }
}

fn symbol(token: Token, text: &str) -> Option<Sql> {
    Some(match (token, text) {
        (Token::Open, _) => Sql::LParen,
        (Token::Close, _) => Sql::RParen,
        (Token::Comma, _) => Sql::Comma,
        (Token::Compare(Operator::Equal), _) => Sql::Eq,
        (Token::Compare(Operator::NotEqual), _) | (Token::Symbol, "<>") => Sql::Neq,
        (Token::Compare(Operator::Less), _) => Sql::Lt,
        (Token::Compare(Operator::LessOrEqual), _) => Sql::LtEq,
        (Token::Compare(Operator::Greater), _) => Sql::Gt,
        (Token::Compare(Operator::GreaterOrEqual), _) => Sql::GtEq,
        (Token::Symbol, "+") => Sql::Plus,
        (Token::Symbol, "-") => Sql::Minus,
        (Token::Symbol, "*") => Sql::Mul,
        (Token::Symbol, "/") => Sql::Div,
        (Token::Symbol, "//") => Sql::DuckIntDiv,
        (Token::Symbol, "||") => expression::CONCATENATION,
        (Token::Symbol, "::") => Sql::DoubleColon,
        _ => return None,
    })
}

impl Parser<'_> {
    fn hand_word(&mut self, handed: &mut Handed, has_columns: bool) -> Result<()> {
        let (span, word) = (self.tokens.span(), self.tokens.text(0).to_lowercase());
        let is_word = self.tokens.is(0, Token::Word);
        let is_call = self.tokens.is(1, Token::Open);
        let is_syntax = KEYWORDS.contains(&word.as_str())
            || (is_call && ["cast", "try_cast", "extract"].contains(&word.as_str()))
            || (handed.ends_with(1, "is") || handed.ends_with(2, "is"))
                && ["null", "true", "false"].contains(&word.as_str())
            || handed.awaits_word();
        if is_word && self.tokens.is(1, Token::Text) && ["date", "time", "timestamp"].contains(&word.as_str())
        {
            self.tokens.advance();
            handed.push_term(self.term()?);
            handed.push(Sql::DoubleColon, &span);
            handed.push(Sql::make_keyword(&word), &span);
        } else if is_word && is_syntax {
            handed.push(Sql::make_keyword(self.tokens.advance()), &span);
        } else if is_call {
            // In quotes, `trim` and the like are plain functions.
            handed.push(Sql::make_word(&self.word("a function's name")?.text, Some('"')), &span);
        } else if is_word && ["null", "true", "false"].contains(&word.as_str()) {
            self.tokens.advance();
            let kind = word.parse().map_or(TermKind::Null, |truth| TermKind::Value(Value::Bool(truth)));
            handed.push_term(Term { kind, span });
        } else if has_columns {
            handed.push_term(Term::column(self.word("a column's name")?));
        } else {
            handed.push_term(self.term()?);
        }
        Ok(())
    }

    fn hand_over(&mut self, has_columns: bool) -> Result<Handed> {
        let start = self.tokens.mark();
        let mut handed =
            Handed { tokens: Vec::new(), spans: Vec::new(), terms: Vec::new(), whole: self.tokens.span() };
        let mut depth = 0;
        while let Some(token) = self
            .tokens
            .peek(0)
            .filter(|token| !matches!(token, Token::Dot | Token::Arrow | Token::If | Token::Label))
        {
            let is_at_nulls = self.is_keyword(0, "nulls") && self.is_keyword(1, "equal");
            if depth == 0 && (is_at_nulls || matches!(token, Token::Comma | Token::Close)) {
                break;
            }
            depth += i32::from(token == Token::Open) - i32::from(token == Token::Close);
            let (span, text) = (self.tokens.span(), self.tokens.text(0));
            match (token, symbol(token, text)) {
                (_, Some(symbol)) => handed.push(symbol, &span),
                (Token::Number, _) if handed.awaits_size() => {
                    handed.push(Sql::Number(text.into(), false), &span)
                }
                // The lexer takes the minus of `?a-1` for a sign.
                (Token::Number, _) if text.starts_with('-') => {
                    handed.push(Sql::Minus, &span);
                    let number =
                        Value::number(&text[1..]).ok_or_else(|| span.error("this number is too large"))?;
                    handed.push_term(Term::value(number, &span));
                }
                (Token::Word | Token::QuotedWord, _) if !self.at_prefixed(0) => {
                    self.hand_word(&mut handed, has_columns)?;
                    continue;
                }
                _ => {
                    handed.push_term(self.term()?);
                    continue;
                }
            }
            self.tokens.advance();
        }
        if handed.tokens.is_empty() || (self.tokens.peek(0).is_none() && !self.tokens.at_end()) {
            return Err(self.tokens.unexpected(if has_columns {
                "a column's name"
            } else {
                "a variable or a value"
            }));
        }
        handed.whole = self.tokens.since(start);
        Ok(handed)
    }

    /// Reads up to the next `,`, `)`, `->` or `.` outside parentheses. With `has_columns`, a bare name is a column.
    pub(super) fn expression(&mut self, has_columns: bool) -> Result<Term> {
        let handed = self.hand_over(has_columns)?;
        let operators = handed
            .tokens
            .iter()
            .filter(|own| !matches!(own.token, Sql::Placeholder(_) | Sql::Comma | Sql::Minus));
        if operators.count() > MOST_OPERATORS
            || handed.tokens.iter().filter(|own| own.token == Sql::Minus).count() > MOST_OPERATORS
        {
            return Err(handed.whole.error("this expression is too long"));
        }
        let mut parser = sqlparser::parser::Parser::new(&DuckDbDialect {})
            .with_tokens_with_locations(handed.tokens.clone());
        let parsed = parser.parse_expr();
        let next = parser.peek_token();
        match parsed {
            Ok(parsed) if next.token == Sql::EOF => expression::read(&parsed, &handed),
            Ok(_) => {
                let span = handed.span_at(next.span.start.column);
                Err(span.error(format!(
                    "expected an operator, `,` or the end of the statement, found `{}`",
                    span.text()
                )))
            }
            Err(sqlparser::parser::ParserError::RecursionLimitExceeded) => {
                Err(handed.whole.error("this expression is nested too deeply"))
            }
            Err(_) => Err(handed.whole.error("this is not a whole expression")),
        }
    }

    /// A column, or an expression over columns.
    pub(super) fn column_term(&mut self) -> Result<Term> {
        let is_alone = matches!(self.tokens.peek(1), Some(Token::Comma | Token::Close | Token::Arrow));
        if is_alone { self.column().map(Term::column) } else { self.expression(true) }
    }
}
