//! Parses the constraints that name columns, `warn` and `merge`.

use super::body::Parser;
use super::lexer::Token;
use crate::base::Result;
use crate::syntax::tree::{Bound, Columns, Determined, Merge, StatementKind, Term, Word};

impl Parser<'_> {
    /// `r(a, b)`.
    pub(super) fn columns(&mut self) -> Result<Columns> {
        Ok(Columns { relation: self.name()?, terms: self.parenthesized(Self::column_term)?, condition: None })
    }

    /// Reads `where` and its condition, if they come next and the columns have none yet.
    fn restricted(&mut self, mut columns: Columns) -> Result<Columns> {
        if columns.condition.is_none() && self.eat_keyword("where") {
            columns.condition = Some(self.expression(true)?);
        }
        Ok(columns)
    }

    /// `(a, b -> c, d)`; the left side may be empty.
    pub(super) fn with_arrow<L, R>(
        &mut self,
        left: fn(&mut Self) -> Result<L>,
        right: fn(&mut Self) -> Result<R>,
    ) -> Result<(Vec<L>, Vec<R>)> {
        self.tokens.expect(Token::Open, "`(`")?;
        let left = if self.tokens.is(0, Token::Arrow) { Vec::new() } else { self.separated(left)? };
        self.tokens.expect(Token::Arrow, "`,` or `->`")?;
        let right = self.separated(right)?;
        self.tokens.expect(Token::Close, "`,` or `)`")?;
        Ok((left, right))
    }

    fn columns_with_arrow(&mut self) -> Result<(Columns, Vec<Term>)> {
        let relation = self.name()?;
        let (terms, right) = self.with_arrow(Self::column_term, Self::column_term)?;
        Ok((Columns { relation, terms, condition: None }, right))
    }

    /// Whether `nulls` and this word come next.
    pub(super) fn nulls(&mut self, how: &str) -> Result<bool> {
        if self.eat_keyword("nulls") { self.keyword(how).map(|()| true) } else { Ok(false) }
    }

    pub(super) fn dependency(&mut self, keyword: &str) -> Result<StatementKind> {
        let (left, right) = match keyword {
            "fd" => self.columns_with_arrow().map(|(left, right)| (left, Determined::Columns(right)))?,
            "key" => (self.columns()?, Determined::Rest),
            _ => (self.columns()?, Determined::Row),
        };
        let (left, nulls_equal) = (self.restricted(left)?, self.nulls("equal")?);
        if nulls_equal && self.is_keyword(0, "where") {
            return Err(self.tokens.span().error("`where` comes before `nulls equal`"));
        }
        Ok(StatementKind::Dependency { left, right, nulls_equal })
    }

    pub(super) fn foreign_key(&mut self) -> Result<StatementKind> {
        self.keyword("key")?;
        let child = self.columns().and_then(|own| self.restricted(own))?;
        self.tokens.expect(Token::Arrow, "`->`")?;
        let parent = self.columns()?;
        Ok(StatementKind::ForeignKey { child: self.restricted(child)?, parent })
    }

    /// `warn` and its bound, if they stand before a constraint.
    pub(super) fn warning(&mut self) -> Result<Option<Bound>> {
        if self.tokens.is(1, Token::Open) || self.at_prefixed(0) || !self.eat_keyword("warn") {
            return Ok(None);
        }
        let bound = if self.eat_keyword("at") { self.bound()? } else { Bound::Any };
        let kinds = ["deny", "unique", "key", "fd", "foreign"];
        if self.tokens.is(1, Token::Open) || !kinds.iter().any(|kind| self.is_keyword(0, kind)) {
            return Err(self.expected_one_of("`deny`, `unique`, `key`, `fd` or `foreign key`", &kinds));
        }
        Ok(Some(bound))
    }

    fn bound(&mut self) -> Result<Bound> {
        self.keyword("most")?;
        let (span, number) = (self.tokens.span(), self.tokens.expect(Token::Number, "a number")?);
        if !self.eat_keyword("percent") {
            return number.parse().map(Bound::Rows).map_err(|_| {
                span.error("a count of rows is a whole number from 0")
                    .help("for a share, write `at most 0.5 percent`")
            });
        }
        let percent = number.parse::<f64>().ok().filter(|own| (0.0..=100.0).contains(own));
        let percent = percent.ok_or_else(|| span.error("a share is from 0 to 100 percent"))?;
        Ok(Bound::Share((percent * 1e7).round() as u64))
    }

    /// A column, or several in parentheses.
    fn field(&mut self) -> Result<Vec<Word>> {
        if !self.tokens.eat(Token::Open) {
            return Ok(vec![self.column()?]);
        }
        let columns = self.separated(Self::column)?;
        self.tokens.expect(Token::Close, "`,` or `)`").map(|_| columns)
    }

    pub(super) fn merge(&mut self) -> Result<StatementKind> {
        let name = self.word("the name of the merged relation")?;
        let (key, fields) = self.with_arrow(Self::column, Self::field)?;
        if key.is_empty() {
            return Err(name
                .span
                .error("a merge needs a key")
                .help("as in `merge company(id -> name, phone) from org.`"));
        }
        self.keyword("from")?;
        Ok(StatementKind::Merge(Merge { name, key, fields, source: self.name()?, deletes: Vec::new() }))
    }
}
