//! Parses a query, whose head may have aggregates.

use super::body::Parser;
use super::lexer::Token;
use crate::base::Result;
use crate::syntax::tree::{Aggregate, Query, Term};
use crate::values::Aggregator;

enum HeadItem {
    Term(Term),
    Aggregate(Aggregate),
}

impl Parser<'_> {
    /// `sum(?amount)`, perhaps after a name and a colon.
    fn aggregate(&mut self, is_named: bool) -> Result<Aggregate> {
        let given = if is_named { Some(self.word("a column's name")?) } else { None };
        self.tokens.eat(Token::Colon);
        let mut function = Aggregator::named(self.tokens.text(0))
            .ok_or_else(|| self.expected_one_of("`count`, `sum`, `avg`, `min` or `max`", &Aggregator::NAMES))
            .map_err(|error| {
                error.help("for any other value, write `?v = EXPRESSION` in the body and `?v` here")
            })?;
        let word = self.word("an aggregate")?;
        self.tokens.expect(Token::Open, "`(`")?;
        if self.tokens.text(0).eq_ignore_ascii_case("distinct") {
            let refusal =
                self.tokens.span().error(format!("`{}` of distinct values is not supported", word.text));
            function = function.distinct().ok_or(refusal)?;
            self.tokens.advance();
        }
        let counts_matches = function == Aggregator::Count && matches!(self.tokens.text(0), "*" | ")");
        let argument = if counts_matches { None } else { Some(self.expression(false)?) };
        self.tokens.eat(Token::Symbol);
        self.tokens.expect(Token::Close, "`)`")?;
        if self.tokens.is(0, Token::Symbol) {
            return Err(self.tokens.span().error("an expression over aggregates is not supported"));
        }
        Ok(Aggregate { name: given.unwrap_or(word), function, argument, place: 0 })
    }

    fn head_item(&mut self) -> Result<HeadItem> {
        let is_word = matches!(self.tokens.peek(0), Some(Token::Word | Token::QuotedWord));
        let is_named = is_word
            && self.tokens.is(1, Token::Colon)
            && (!self.at_prefixed(0) || self.tokens.is(3, Token::Open));
        if is_named || (is_word && self.tokens.is(1, Token::Open)) {
            return self.aggregate(is_named).map(HeadItem::Aggregate);
        }
        self.term().map(HeadItem::Term)
    }

    pub(super) fn query(&mut self) -> Result<Query> {
        let (name, mut head, mut aggregates) = (self.word("the query's name")?, Vec::new(), Vec::new());
        for item in self.parenthesized(Self::head_item)? {
            match item {
                HeadItem::Term(term) => head.push(term),
                HeadItem::Aggregate(aggregate) => {
                    aggregates.push(Aggregate { place: head.len(), ..aggregate })
                }
            }
        }
        Ok(Query { name, head, aggregates, body: self.body()?, marks: None })
    }
}
