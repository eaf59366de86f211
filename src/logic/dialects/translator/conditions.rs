//! Conditions, as the cases in which they are true.

use itertools::Itertools;
use serde_json::json;

use super::case::{Case, Piece, uncounted};
use super::state::{Level, Translator, Typed};
use crate::base::Result;
use crate::logic::conjunctions::{Atom, Conjunction};
use crate::logic::dialects::cases::{both, either};
use crate::logic::dialects::sql::{conjuncts, operator};
use crate::logic::translation::Source;
use crate::syntax::select::{Node, Tree};
use crate::syntax::tree::Literal;
use crate::values::Operator;

fn has_subquery(node: &Node) -> bool {
    node.any(&|own| own["class"] == "SUBQUERY")
}

impl Translator<'_> {
    /// The present level has only rows that meet the condition. Those without a subquery come first, since they narrow the others.
    pub fn filter(&mut self, condition: &Node) -> Result<()> {
        for part in conjuncts(condition).into_iter().sorted_by_key(|part| has_subquery(part)) {
            let cases = self.cases_of(part, true)?;
            self.require(cases)?;
        }
        Ok(())
    }

    /// That a level, whose atoms are those from `first` on, has no row.
    pub fn absence(&mut self, level: Level, first: usize, (node, part): (&Node, &str)) -> Result<Case> {
        let atoms: Option<Vec<_>> =
            self.atoms[first..].iter().map(|own| Some(Atom::general((*own)?, 0))).collect();
        let is_constant = match atoms {
            Some(atoms) => !self.theory.may_vary([&Conjunction { atoms, ..Conjunction::default() }])?,
            None => false,
        };
        let Level { start, cases, .. } = level;
        if is_constant {
            return Ok(cases.into_iter().map(|case| Piece::absence(uncounted(case), self.span)).collect());
        } else if self.is_settled.is_none() {
            return Err(self.refusal(node, &format!("{part} over a table with constraints")));
        }
        let (domain, cases) = self.correlated(cases.into_iter().map(uncounted).collect(), start)?;
        let present = self.query(cases, domain.parameters.clone(), Vec::new())?;
        self.atoms.push(None);
        self.row_for(&domain, Source::Absent(domain.table.clone(), present), &[]).map(uncounted)
    }

    /// The cases in which `EXISTS`, or a comparison with any row, has the value `wanted`.
    pub fn test(&mut self, node: &Node, wanted: bool) -> Result<Vec<Case>> {
        let member = if node.has("child") { Some(self.value(&node["child"])?) } else { None };
        let first = self.atoms.len();
        let ((), level) = self.nested(|translator| {
            let rows = translator.rows(&node["subquery"]["node"])?;
            translator.require(rows.cases.into_iter().map(uncounted).collect())?;
            let Some(member) = &member else { return Ok(()) };
            let ([Some(own)], Some(operator)) = (&rows.columns[..], operator(node.text("comparison_type")))
            else {
                return Err(translator.refusal(node, "IN with a subquery of several columns"));
            };
            // It is false only if no row compares so, and none is NULL or meets a NULL.
            let is_null =
                |value: &Typed| Piece::holds(translator.computed("? IS NULL", &[value], "BOOLEAN").term);
            let ways = [translator.comparison(member, operator, own), is_null(own), is_null(member)];
            translator
                .require(ways.into_iter().take(if wanted { 1 } else { 3 }).map(|piece| vec![piece]).collect())
        })?;
        let part = if member.is_some() { "NOT IN" } else { "NOT EXISTS" };
        Ok(if wanted { level.cases } else { vec![self.absence(level, first, (node, part))?] })
    }

    /// The cases in which the condition has the value `wanted`; NULL has neither.
    fn cases_of(&mut self, node: &Node, wanted: bool) -> Result<Vec<Case>> {
        let parts = node.list("children");
        let mut columns = Vec::new();
        node.visit(&mut |own| columns.extend(own.get("column")));
        match node.text("type") {
            "SUBQUERY" if node["subquery_type"] != "SCALAR" && !self.is_opaque(node)? => {
                return self.test(node, wanted);
            }
            "OPERATOR_NOT" if has_subquery(node) => return self.cases_of(&parts[0], !wanted),
            kind @ ("CONJUNCTION_AND" | "CONJUNCTION_OR") if (kind == "CONJUNCTION_AND") == wanted => {
                return parts
                    .iter()
                    .try_fold(vec![Vec::new()], |cases, part| both(cases, self.cases_of(part, wanted)?));
            }
            "CONJUNCTION_AND" | "CONJUNCTION_OR"
                if has_subquery(node) || (self.splits && !columns.iter().all_equal()) =>
            {
                return parts
                    .iter()
                    .try_fold(Vec::new(), |cases, part| either(cases, self.cases_of(part, wanted)?));
            }
            "COMPARE_EQUAL" if wanted => {
                if let Some((left, right)) = self.plain(&node["left"])?.zip(self.plain(&node["right"])?) {
                    return Ok(vec![vec![self.comparison(&left, Operator::Equal, &right)]]);
                }
            }
            "RAW" if wanted && node.has("equates") => {
                let [left, right] = [0, 1].map(|at| self.column(&json!({"column": node["equates"][at]})));
                return Ok(vec![vec![Piece::Literal(Literal::Compare(
                    left?.term,
                    Operator::Equal,
                    right?.term,
                ))]]);
            }
            _ => {}
        }
        let value = self.value_as(node, Some("BOOLEAN"))?;
        let is_bare = wanted && ["COMPARISON", "CONJUNCTION", "BETWEEN"].contains(&node.text("class"));
        let value = if is_bare {
            value
        } else {
            self.computed(if wanted { "?" } else { "NOT ?" }, &[&value], "BOOLEAN")
        };
        Ok(vec![vec![Piece::holds(value.term)]])
    }
}
