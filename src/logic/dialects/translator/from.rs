//! The tables and joins of a SELECT.

use itertools::Itertools;

use super::case::{Piece, uncounted, variables_of};
use super::state::{Level, Rows, Translator, Typed, number_of};
use crate::base::Result;
use crate::load::{Column, RelationId};
use crate::logic::dialects::cases::either;
use crate::logic::select::Table;
use crate::syntax::select::{self, Node, Tree};
use crate::syntax::tree::{Atom, Literal, Name, Spelling, Term};

/// Each outer join doubles the cases. Beyond so many, one table of their rows costs less than their union.
const MOST_CASES: usize = 4;

impl Translator<'_> {
    pub fn atom(&self, relation: RelationId, terms: impl IntoIterator<Item = Term>) -> Literal {
        let spelling = Spelling::Plain(self.theory.schema.name(relation).into());
        Atom::positional(Name { spelling, span: self.span.clone() }, terms).into()
    }

    fn table(&mut self, table: &Table) -> Result<Rows> {
        let variables: Vec<_> = table.columns.iter().map(|(_, kind)| self.variable(kind)).try_collect()?;
        let (mut relation, stored) = (table.relation, &self.theory.catalog().relations[table.relation]);
        // To a rule NaN is NULL, and to SQL it is a value.
        if table.is_stored
            && stored.columns.iter().zip(&table.read).any(|(own, &is_read)| is_read && own.has_nan)
        {
            let columns = stored.columns.iter().map(|own| Column { has_nan: false, ..own.clone() }).collect();
            let (rows, source) = (stored.rows, self.theory.catalog().table(relation));
            relation = self.theory.schema.add_stand_in(columns, source, rows);
        }
        self.atoms.push(Some(table.relation));
        let atom = self.atom(relation, variables.iter().map(|own| own.term.clone()));
        let columns =
            variables.into_iter().zip(&table.read).map(|(own, &is_read)| is_read.then_some(own)).collect();
        Ok(Rows { cases: vec![vec![Piece::Counted(self.number()?, atom)]], columns })
    }

    fn item(&mut self, node: &Node) -> Result<Rows> {
        let select = self.select;
        if let Some(table) = node.number("table") {
            return self.table(&select.tables[table]);
        }
        let query = match node.number("named") {
            Some(at) => &select.named[at]["value"]["query"]["node"],
            None => &node["subquery"]["node"],
        };
        let mut whole = select::rows_of(node.clone());
        (whole["sees"], whole["tables"]) = (node["sees"].clone(), node["tables"].clone());
        self.settled_or(&whole, query, |translator| match node.text("type") {
            _ if !query.is_null() => translator.spelt_out(query),
            "TABLE_FUNCTION" => Err(translator.refusal(node, "this table function")),
            other => {
                Err(translator.refusal(node, &other.replace("EXPRESSION_LIST", "VALUES").replace('_', " ")))
            }
        })
    }

    /// Adds a table or a join to the present level.
    pub fn from(&mut self, node: &Node) -> Result<()> {
        match node.text("type") {
            "EMPTY" => Err(self.refusal(node, "a SELECT without FROM")),
            "JOIN" => self.join(node),
            _ => {
                let Rows { cases, columns } = self.item(node)?;
                self.require(cases)?;
                let columns = columns
                    .into_iter()
                    .map(|own| own.map(|own| self.define(own)).transpose())
                    .try_collect()?;
                let item = node.number("item").unwrap_or(usize::MAX);
                self.items.insert(item, columns);
                self.level().items.push(item);
                Ok(())
            }
        }
    }

    fn matching(&mut self, join: &Node, side: &Node) -> Result<()> {
        self.from(side)?;
        let conditions =
            join.list("implied").iter().chain(join.get("condition").filter(|own| !own.is_null()));
        { conditions }.try_for_each(|condition| self.filter(condition))
    }

    /// Adds the case that no row is `matched`. Its columns are then NULL.
    fn outer_join(&mut self, join: &Node, matched: Level, first: usize) -> Result<()> {
        let (mut present, items) = (matched.cases.clone(), matched.items.clone());
        let mut absent = self.absence(matched, first, (join, &format!("{} JOIN", join.text("join_type"))))?;
        for &item in &items {
            let mut columns = self.items.remove(&item).unwrap_or_default();
            for column in columns.iter_mut().flatten() {
                let variable = self.variable(&column.kind)?;
                let Typed { term: inner, kind } = std::mem::replace(column, variable);
                present.iter_mut().for_each(|case| case.push(Piece::defining(&column.term, inner.clone())));
                absent.push(Piece::defining(&column.term, self.null(&kind).term));
            }
            self.items.insert(item, columns);
        }
        self.require(either(present, vec![absent])?)?;
        self.level().items.extend(items);
        let Level { start, cases, items } = &self.levels[self.levels.len() - 1];
        let is_correlated = variables_of(cases).into_iter().any(|own| number_of(own) < *start);
        if cases.len() > MOST_CASES && self.is_settled.is_some() && !is_correlated {
            self.collapse(&items.clone())?;
        }
        Ok(())
    }

    fn join(&mut self, join: &Node) -> Result<()> {
        let kind = join.text("join_type");
        let (kept, side) =
            if kind == "RIGHT" { (&join["right"], &join["left"]) } else { (&join["left"], &join["right"]) };
        if !["REGULAR", "CROSS", "NATURAL"].contains(&join.text("ref_type")) {
            return Err(self.refusal(join, &format!("{} JOIN", join.text("ref_type"))));
        } else if !["INNER", "LEFT", "RIGHT", "SEMI", "ANTI"].contains(&kind) {
            return Err(self.refusal(join, &format!("{} JOIN", kind.replace("OUTER", "FULL"))));
        } else if !join.has("implied") {
            return Err(self.refusal(join, "a join on columns that are not plain"));
        }
        self.from(kept)?;
        if kind == "INNER" {
            return self.matching(join, side);
        }
        let first = self.atoms.len();
        let ((), matched) = self.nested(|translator| translator.matching(join, side))?;
        match kind {
            "SEMI" => self.require(matched.cases.into_iter().map(uncounted).collect()),
            "ANTI" => self
                .absence(matched, first, (join, "ANTI JOIN"))
                .and_then(|absent| self.require(vec![absent])),
            _ => self.outer_join(join, matched, first),
        }
    }
}
