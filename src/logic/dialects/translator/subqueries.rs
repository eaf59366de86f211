//! A subquery with aggregates, as a table with a row for each outcome of each of its groups.

use itertools::Itertools;

use super::case::Piece;
use super::state::{Rows, Translator, Typed};
use crate::base::Result;
use crate::engines::sql;
use crate::logic::translation::{Block, Expression, Shape, Source};
use crate::syntax::select::{Node, Tree};

impl Translator<'_> {
    pub fn grouped_rows(&mut self, select: &Node) -> Result<Rows> {
        let part = "an aggregate in a subquery";
        if self.is_settled.is_none() {
            return Err(self.refusal(select, part));
        }
        let start = self.number()?;
        let ((mut groups, [columns, having]), cases) =
            self.within(select, |translator| translator.grouping(select, &[]))?;
        let (domain, mut cases) = self.correlated(cases, start)?;
        // With no keys of its own it has a row for each value that it is asked about, even if nothing matches.
        if groups.keys.is_empty() && !domain.parameters.is_empty() {
            let arguments = groups.aggregates.iter().filter_map(|(_, own, _)| own.argument.as_ref());
            let nothing =
                arguments.map(|own| Piece::defining(own, self.computed("NULL", &[], sql::NO_TYPE).term));
            cases.push([cases[0][0].clone()].into_iter().chain(nothing).collect());
        }
        let names =
            [sql::numbered("h", groups.keys.len()), sql::numbered("e", groups.aggregates.len())].concat();
        let kinds: Vec<_> =
            columns.iter().map(|own| self.type_of(std::slice::from_ref(&own.sql), &names)).try_collect()?;
        let mut all = Vec::new();
        for (parameter, column) in
            domain.parameters.iter().zip(self.theory.schema.columns[domain.relation].clone())
        {
            all.push(Expression {
                sql: sql::cast(&format!("h{}", groups.keys.len()), &column.stored),
                shape: Shape::Constant,
            });
            groups.keys.push((Node::Null, Typed { term: parameter.clone(), kind: column.stored }));
        }
        all.extend(columns);
        let call = select
            .list("select_list")
            .iter()
            .chain(select.get("having"))
            .find(|own| own.any(&|own| own.has("is_aggregate")));
        let refusal =
            self.refusal(call.unwrap_or(select), &format!("{part} whose groups have so many outcomes"));
        let block = Block { having, ..self.block(cases, groups, all, refusal)? };
        let values: Vec<_> = kinds.iter().map(|kind| self.variable(kind)).try_collect()?;
        let mut cases = vec![self.row_for(&domain, Source::Outcomes(block), &values.iter().collect_vec())?];
        self.atoms.push(None);
        if select.modifier("DISTINCT_MODIFIER").is_some() {
            cases = self.distinct(cases, values.iter().map(|own| own.term.clone()))?;
        }
        Ok(Rows { cases, columns: values.into_iter().map(Some).collect() })
    }
}
