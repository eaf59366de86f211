//! Parses preference rules and their shorthands.

use super::body::Parser;
use super::lexer::Token;
use crate::base::Result;
use crate::syntax::tree::{Name, PreferenceForm, StatementKind, Term};
use crate::values::Operator;

impl Parser<'_> {
    /// `r(c)`.
    fn one_column(&mut self) -> Result<(Name, Term)> {
        let relation = self.name()?;
        self.tokens.expect(Token::Open, "`(`")?;
        let column = self.column_term()?;
        self.tokens.expect(Token::Close, "`)`")?;
        Ok((relation, column))
    }

    pub(super) fn preference(&mut self) -> Result<StatementKind> {
        if self.tokens.is(0, Token::Variable) {
            let better = self.variable()?;
            self.keyword("over")?;
            let (worse, level) = (self.variable()?, self.level()?);
            let form = PreferenceForm::Rule { better, worse, body: self.body()? };
            return Ok(StatementKind::Prefer { level, form });
        }
        let form = if self.tokens.is(1, Token::Open) || self.at_prefixed(0) || self.at_prefixed_after_colon()
        {
            let (relation, column) = self.one_column()?;
            self.keyword("in")?;
            PreferenceForm::Listed { relation, column, values: self.parenthesized(Self::term)? }
        } else if self.eat_keyword("common") {
            let relation = self.name()?;
            let (group, columns) = match self.tokens.is(0, Token::Open) {
                true => self.with_arrow(Self::column_term, Self::column_term)?,
                false => Default::default(),
            };
            PreferenceForm::Common { relation, group, columns }
        } else if self.eat_keyword("reliable") {
            let (relation, source) = self.one_column()?;
            PreferenceForm::Reliable { relation, source }
        } else if self.is_keyword(0, "later") || self.is_keyword(0, "earlier") {
            let operator = if self.tokens.advance() == "later" { Operator::Greater } else { Operator::Less };
            let relation = self.name()?;
            if self.tokens.is(0, Token::Open) {
                let error =
                    self.tokens.span().error("`later` and `earlier` go by a row's place in the input");
                return Err(error.help(
                    "to go by a column, write `prefer higher r(column).` or `prefer lower r(column).`",
                ));
            }
            PreferenceForm::Placed { relation, operator }
        } else if self.is_keyword(0, "higher") || self.is_keyword(0, "lower") {
            let operator = if self.tokens.advance() == "higher" { Operator::Greater } else { Operator::Less };
            let (relation, column) = self.one_column()?;
            PreferenceForm::Ordered { relation, column, operator, nulls_last: self.nulls("last")? }
        } else {
            return Err(self.expected_one_of(
                "`?x over ?y`, `higher`, `lower`, `later`, `earlier`, `common`, `reliable` or `r(column) in (...)`",
                &["higher", "lower", "later", "earlier", "common", "reliable"],
            ));
        };
        let level = self.level()?;
        if self.is_keyword(0, "nulls") {
            let error = self.tokens.span().error("`nulls` cannot stand here");
            return Err(error.help("write `prefer higher r(column) nulls last at level 2.`"));
        }
        Ok(StatementKind::Prefer { level, form })
    }

    fn level(&mut self) -> Result<i32> {
        if !self.eat_keyword("at") {
            return Ok(1);
        }
        self.keyword("level")?;
        let span = self.tokens.span();
        let level = self.tokens.expect(Token::Number, "a level")?.parse().ok().filter(|&level| level >= 1);
        level.ok_or_else(|| span.error("a level is a whole number from 1 to 2147483647"))
    }
}
