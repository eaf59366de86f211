//! The rows of a SELECT or a union.

use itertools::Itertools;

use super::case::{Case, Piece, uncounted};
use super::state::{Rows, Translator, Typed};
use crate::base::Result;
use crate::engines::sql;
use crate::logic::dialects::cases::either;
use crate::logic::dialects::sql::{has_aggregate, is_limited, outputs};
use crate::syntax::select::{Node, Tree};
use crate::syntax::tree::Term;

pub fn sort_keys(query: &Node) -> &[Node] {
    query.modifier("ORDER_MODIFIER").map_or(&[], |modifier| modifier.list("orders"))
}

/// Whether a query computes something from its groups.
pub fn aggregates(query: &Node) -> bool {
    let sorted_by = sort_keys(query).iter().map(|order| &order["expression"]);
    query.has("having") || query.list("select_list").iter().chain(sorted_by).any(has_aggregate)
}

/// DuckDB finds one type for all the arms of a chain of unions.
fn arms_of<'a>(query: &'a Node, whole: &Node) -> Vec<&'a Node> {
    let is_alike =
        query["setop_type"] == "UNION" && (query["setop_all"] == true || whole["setop_all"] == false);
    let is_bare = query.list("modifiers").is_empty() && query["cte_map"].list("map").is_empty();
    match is_alike && (is_bare || std::ptr::eq(query, whole)) {
        true => [arms_of(&query["left"], whole), arms_of(&query["right"], whole)].concat(),
        false => vec![query],
    }
}

impl Translator<'_> {
    /// The same cases, in which rows with the same values are one.
    pub fn distinct(
        &mut self,
        cases: Vec<Case>,
        values: impl IntoIterator<Item = Term>,
    ) -> Result<Vec<Case>> {
        let marks: Vec<_> =
            values.into_iter().map(|term| self.number().map(|own| Piece::Mark(own, term))).try_collect()?;
        Ok(cases.into_iter().map(|case| [uncounted(case), marks.clone()].concat()).collect())
    }

    /// Runs `work` on a level that has the tables and the condition of a SELECT.
    pub fn within<T>(
        &mut self,
        select: &Node,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Vec<Case>)> {
        let refused = [
            ("QUALIFY", select.has("qualify")),
            ("ROLLUP, CUBE or GROUPING SETS", select.list("group_sets").len() > 1),
            (
                "DISTINCT ON",
                select.modifier("DISTINCT_MODIFIER").is_some_and(|own| !own.children().is_empty()),
            ),
        ];
        if let Some((part, _)) = refused.iter().find(|(_, is_present)| *is_present) {
            return Err(self.refusal(&select["qualify"], part));
        }
        let own = outputs(select).ok_or_else(|| self.refusal(select, "COLUMNS or UNNEST"))?;
        let (result, level) = self.nested(|translator| {
            let around = std::mem::take(&mut translator.outputs);
            let result = translator.from(&select["from_table"]).and_then(|()| {
                translator.outputs = own.into_iter().cloned().collect();
                select
                    .get("where_clause")
                    .filter(|own| !own.is_null())
                    .map(|own| translator.filter(own))
                    .transpose()?;
                work(translator)
            });
            translator.outputs = around;
            result
        })?;
        Ok((result, level.cases))
    }

    /// What a key of `GROUP BY` or `ORDER BY` stands for.
    pub fn key(&self, key: &Node) -> Node {
        key.number("output").and_then(|at| self.outputs.get(at)).unwrap_or(key).clone()
    }

    /// An output is not read if it names a column that is not.
    fn output(&mut self, node: &Node) -> Result<Option<Typed>> {
        if node.any(&|own| own.has("column") && self.column(own).is_err()) {
            Ok(None)
        } else {
            self.value(node).map(Some)
        }
    }

    fn selected(&mut self, select: &Node, further: &[&Node]) -> Result<Rows> {
        let ((columns, keys), cases) = self.within(select, |translator| {
            let all = translator.outputs.iter().chain(further.iter().copied()).cloned().collect_vec();
            let columns: Vec<_> = all.iter().map(|own| translator.output(own)).try_collect()?;
            let keys = select
                .list("keys")
                .iter()
                .map(|key| translator.value(&translator.key(key)).map(|own| own.term));
            Ok((columns, keys.collect::<Result<Vec<_>>>()?))
        })?;
        let cases = match select.modifier("DISTINCT_MODIFIER") {
            Some(_) => self.distinct(cases, columns.iter().flatten().map(|own| own.term.clone()))?,
            None if !select.list("group_sets").is_empty() || !keys.is_empty() => {
                self.distinct(cases, keys)?
            }
            None => cases,
        };
        Ok(Rows { cases, columns })
    }

    fn union(&mut self, query: &Node) -> Result<Rows> {
        let arms: Vec<_> = arms_of(query, query).into_iter().map(|arm| self.rows(arm)).try_collect()?;
        let mut columns = Vec::new();
        for at in 0..arms[0].columns.len() {
            let kinds: Option<Vec<_>> =
                arms.iter().map(|arm| Some(&arm.columns.get(at)?.as_ref()?.kind)).collect();
            let values = kinds
                .map(|kinds| kinds.into_iter().unique().map(|kind| sql::cast("own", kind)).collect_vec());
            let kind = values.map(|values| self.type_of(&values, &["own".into()])).transpose()?;
            columns.push(kind.map(|kind| self.variable(&kind)).transpose()?);
        }
        let mut cases = Vec::new();
        for arm in arms {
            let mut own = vec![Piece::Mark(self.number()?, self.truth().term)];
            for (column, value) in
                columns.iter().zip(arm.columns).filter_map(|(column, value)| column.as_ref().zip(value))
            {
                own.push(Piece::defining(&column.term, self.converted(value, &column.kind).term));
            }
            cases = either(cases, arm.cases.into_iter().map(|case| [case, own.clone()].concat()).collect())?;
        }
        if query["setop_all"] == false {
            cases = self.distinct(cases, columns.iter().flatten().map(|own| own.term.clone()))?;
        }
        Ok(Rows { cases, columns })
    }

    /// Without its order and its limit. The columns go on with some `further` expressions of a SELECT.
    pub fn unordered(&mut self, query: &Node, further: &[&Node]) -> Result<Rows> {
        match (query.text("type"), query.text("setop_type")) {
            ("SELECT_NODE", _) if aggregates(query) => self.grouped_rows(query),
            ("SELECT_NODE", _) => self.selected(query, further),
            (_, "UNION") if further.is_empty() => self.union(query),
            (_, "UNION") => Err(self.refusal(further[0], "this order of a union")),
            ("RECURSIVE_CTE_NODE", _) => Err(self.refusal(query, "WITH RECURSIVE")),
            (_, other) => Err(self.refusal(query, &other.replace('_', " "))),
        }
    }

    pub fn spelt_out(&mut self, query: &Node) -> Result<Rows> {
        if is_limited(query) {
            return Err(self.refusal(
                query.modifier("LIMIT_MODIFIER").map_or(query, |own| &own["limit"]),
                "LIMIT in a subquery",
            ));
        }
        self.unordered(query, &[])
    }

    /// A query inside another.
    pub fn rows(&mut self, query: &Node) -> Result<Rows> {
        self.settled_or(query, query, |translator| translator.spelt_out(query))
    }
}
