//! The parts of a query that become tables of their own, which are filled before it is answered.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::case::{Case, Piece, uncounted, variables_of};
use super::rows::aggregates;
use super::state::{Rows, Translator, Typed, number_of};
use crate::base::Result;
use crate::engines::sql::{self, aliased};
use crate::load::{Column, RelationId};
use crate::logic::conjunctions::Named;
use crate::logic::dialects::cases::both;
use crate::logic::dialects::sql::{is_limited, with_types};
use crate::logic::query::Query;
use crate::logic::translation::{Source, Step};
use crate::syntax::select::{self, Node, Tree};
use crate::syntax::tree::{Aggregate, Term, Word};
use crate::values::{Aggregator, Value};

/// The values that a correlated subquery may be asked about, as a relation.
pub struct Domain {
    pub parameters: Vec<Term>,
    pub relation: RelationId,
    pub table: String,
}

fn parts_of<'a>(node: &'a Node, found: &mut Vec<&'a Node>) {
    found.push(node);
    let fields = node.as_object().into_iter().flat_map(|fields| fields.values());
    fields.chain(node.as_array().into_iter().flatten()).for_each(|part| parts_of(part, found));
}

/// The names in a subquery or an expression that stand for columns of a table outside it.
fn outer_columns(node: &Node) -> Vec<&Node> {
    let mut parts = Vec::new();
    parts_of(node, &mut parts);
    let items: BTreeSet<_> = parts.iter().filter_map(|own| own.number("item")).collect();
    let is_outer =
        |own: &&Node| own["column"][0].as_u64().is_some_and(|item| !items.contains(&(item as usize)));
    parts.into_iter().filter(is_outer).unique_by(|own| own["column"].to_string()).collect()
}

fn has_one_row(query: &Node) -> bool {
    aggregates(query) && query.list("keys").is_empty() && !query.has("having")
}

fn replace_columns(node: &mut Node, names: &[&Node], values: &[String]) {
    if let Some(at) = names.iter().position(|own| node.has("class") && own["column"] == node["column"]) {
        select::replace(node, select::verbatim(values[at].clone()));
    } else if let Some(fields) = node.as_object_mut() {
        fields.values_mut().for_each(|part| replace_columns(part, names, values));
    } else {
        node.as_array_mut().into_iter().flatten().for_each(|part| replace_columns(part, names, values));
    }
}

impl Translator<'_> {
    /// A relation with these columns, whose rows come from a step.
    pub fn add_step(&mut self, columns: Vec<Column>, source: Source) -> (RelationId, String) {
        let table = self.database.fresh_name("step");
        self.steps.push(Step { table: table.clone(), source });
        (self.theory.schema.add_stand_in(columns, table.clone(), 1), table)
    }

    /// Whether there may be steps, and no subquery or table in a part of the query sees a dispute.
    fn sees_nothing(&self, node: &Node) -> Result<bool> {
        let mut parts = Vec::new();
        parts_of(node, &mut parts);
        let tables =
            parts.iter().flat_map(|own| own.list("tables")).filter_map(Node::as_u64).map(|at| at as usize);
        self.is_settled
            .map_or(Ok(false), |is_settled| is_settled(self.theory, &tables.unique().collect_vec()))
    }

    /// A query as SQL, with the entries of `WITH` that a part of it `sees`.
    fn text_of(&self, query: Node, sees: &Node) -> Result<String> {
        let named =
            sees.list("sees").iter().filter_map(Node::as_u64).map(|at| &self.select.named[at as usize]);
        select::print(self.database, &select::within(named, query))
    }

    fn types_of(&self, text: &str) -> Result<Vec<String>> {
        let described =
            self.database.describe(&format!("{}FROM ({text})", with_types(&self.select.tables)?))?;
        Ok(described.into_iter().map(|(_, kind)| kind).collect())
    }

    /// The rows of a step as a case, with a variable of each type.
    pub fn rows_of(&mut self, relation: RelationId, kinds: &[String]) -> Result<Rows> {
        let variables: Vec<_> = kinds.iter().map(|kind| self.variable(kind)).try_collect()?;
        let atom = self.atom(relation, variables.iter().map(|own| own.term.clone()));
        Ok(Rows {
            cases: vec![vec![Piece::Counted(self.number()?, atom)]],
            columns: variables.into_iter().map(Some).collect(),
        })
    }

    fn settled_rows(&mut self, query: &Node) -> Result<Option<Rows>> {
        if !outer_columns(query).is_empty() || !self.sees_nothing(query)? {
            return Ok(None);
        }
        let text = self.text_of(query.clone(), query)?;
        let kinds = self.types_of(&text)?;
        let columns = kinds.iter().map(|kind| Column::stored_as("", kind)).collect();
        let (relation, _) = self.add_step(columns, Source::Settled(text));
        self.atoms.push(Some(relation));
        self.rows_of(relation, &kinds).map(Some)
    }

    /// The rows of the `whole` of a subquery or table, which is a constant if it sees no dispute.
    /// Where its `query` only joins, that is spelt out if it can be, since that stores nothing.
    pub fn settled_or(
        &mut self,
        whole: &Node,
        query: &Node,
        spell_out: impl FnOnce(&mut Self) -> Result<Rows>,
    ) -> Result<Rows> {
        if (query.is_null() || aggregates(query) || is_limited(query))
            && let Some(rows) = self.settled_rows(whole)?
        {
            return Ok(rows);
        }
        let (steps, atoms) = (self.steps.len(), self.atoms.len());
        spell_out(self).or_else(|refusal| {
            self.steps.truncate(steps);
            self.atoms.truncate(atoms);
            self.settled_rows(whole)?.ok_or(refusal)
        })
    }

    /// The values of some terms in the rows that the levels so far may have.
    pub fn domain(&mut self, parameters: Vec<Term>) -> Result<Domain> {
        let named = parameters.iter().flat_map(Term::leaves).filter_map(Term::variable_name);
        let (mut wanted, mut cases): (BTreeSet<usize>, Vec<Case>) =
            (named.map(number_of).collect(), vec![Vec::new()]);
        for level in self.levels.iter().rev() {
            if !wanted.split_off(&level.start).is_empty() {
                wanted.extend(
                    variables_of(&level.cases)
                        .iter()
                        .map(|own| number_of(own))
                        .filter(|&own| own < level.start),
                );
                cases = both(level.cases.iter().cloned().map(uncounted).collect(), cases)?;
            }
        }
        let (columns, source) = if parameters.is_empty() {
            (Vec::new(), Source::Settled("SELECT true".into()))
        } else {
            let query = self.query(cases, parameters.clone(), Vec::new())?;
            (query.types().into_iter().map(|kind| Column::new("", kind)).collect(), Source::Possible(query))
        };
        let (relation, table) = self.add_step(columns, source);
        Ok(Domain { parameters, relation, table })
    }

    /// The domain of the variables below `start` in the cases of a subquery, and those cases for each of its rows.
    pub fn correlated(&mut self, mut cases: Vec<Case>, start: usize) -> Result<(Domain, Vec<Case>)> {
        let outer = variables_of(&cases).into_iter().filter(|own| number_of(own) < start);
        let domain = self.domain(outer.map(|own| Term::variable(own, self.span)).collect())?;
        if !domain.parameters.is_empty() {
            let row = Piece::Counted(self.number()?, self.atom(domain.relation, domain.parameters.clone()));
            cases.iter_mut().for_each(|case| case.insert(0, row.clone()));
        }
        Ok((domain, cases))
    }

    /// Stores the rows of the present level, so that it has one case again. It then has only the columns of these items.
    pub fn collapse(&mut self, items: &[usize]) -> Result<()> {
        let columns = items.iter().flat_map(|item| self.items[item].iter().flatten().cloned()).collect_vec();
        let count = Aggregate {
            name: Word::new("count", self.span),
            function: Aggregator::Count,
            argument: None,
            place: 0,
        };
        let (cases, head) =
            (std::mem::take(self.cases()), columns.iter().map(|own| own.term.clone()).collect());
        let counting = self.query(cases, head, vec![count])?;
        // With their marks, the matches are answers of their own.
        let all = counting.match_types().into_iter().map(|kind| (String::new(), kind)).collect();
        let matches = Query { columns: all, branches: counting.matches.branches.clone(), ..Query::default() };
        let stored = counting.types().into_iter().map(|kind| Column::new("", kind)).collect();
        let (relation, _) = self.add_step(stored, Source::Answers(Named { item: matches, ..counting }));
        let row = self.atom(relation, columns.into_iter().map(|own| own.term));
        self.atoms.push(None);
        *self.cases() = vec![vec![Piece::Counted(self.number()?, row)]];
        Ok(())
    }

    /// The row of a step that has the domain's values in its first columns, and then these `values`.
    pub fn row_for(&mut self, domain: &Domain, source: Source, values: &[&Typed]) -> Result<Case> {
        let mut columns = self.theory.schema.columns[domain.relation].clone();
        columns.extend(values.iter().map(|own| Column::stored_as("", &own.kind)));
        let (relation, _) = self.add_step(columns, source);
        let (mut case, mut terms) = (Vec::new(), Vec::new());
        for parameter in &domain.parameters {
            let own = self.variable(sql::NO_TYPE)?.term;
            let pieces = ["", " IS NOT DISTINCT FROM ", ""].map(String::from).into();
            case.push(Piece::holds(self.term(pieces, vec![own.clone(), parameter.clone()], "BOOLEAN").term));
            terms.push(own);
        }
        let row = self.atom(relation, terms.into_iter().chain(values.iter().map(|own| own.term.clone())));
        case.push(Piece::Counted(self.number()?, row));
        Ok(case)
    }

    /// SQL for a subquery that sees no dispute, and refers to nothing around it.
    pub fn constant(&mut self, node: &Node) -> Result<String> {
        if !outer_columns(node).is_empty() || !self.sees_nothing(node)? {
            return Err(self.refusal(node, "this subquery"));
        }
        let text = self.text_of(select::value_of(node.clone()), &node["subquery"]["node"])?;
        Ok(format!("(SELECT c0 FROM {})", self.add_step(Vec::new(), Source::Settled(text)).1))
    }

    /// Whether a test is better passed through than spelt out. It is correlated, and more than a join.
    pub fn is_opaque(&self, node: &Node) -> Result<bool> {
        let query = &node["subquery"]["node"];
        let is_a_join = query["type"] == "SELECT_NODE" && !aggregates(query) && !is_limited(query);
        Ok(!is_a_join && !outer_columns(query).is_empty() && self.sees_nothing(node)?)
    }

    /// DuckDB computes a subquery that sees no dispute, once for each value of the columns around it.
    fn settled_value(&mut self, node: &Node) -> Result<Typed> {
        let names = outer_columns(node);
        let parameters: Vec<_> = names.iter().map(|name| self.column(name)).try_collect()?;
        let marker = select::marker_for(&self.select.text).replace("gap", "outer");
        let given = sql::numbered(&format!("{marker}.{marker}"), names.len());
        let mut value = node.clone();
        replace_columns(
            &mut value,
            &names,
            &given.iter().zip(&parameters).map(|(own, typed)| sql::cast(own, &typed.kind)).collect_vec(),
        );
        let value = self.text_of(select::value_of(value), &node["subquery"]["node"])?;
        let over = |values: Vec<String>, from: &str| {
            let columns = given.iter().map(|own| format!("{own}, ")).join("");
            format!("SELECT {columns}({value}) FROM (SELECT 1{}{from}) AS {marker}", aliased(&marker, values))
        };
        let kind = self.types_of(&over(vec!["NULL".into(); names.len()], ""))?.remove(names.len());
        if names.is_empty() {
            let constant = self.constant(node)?;
            return Ok(self.computed(&constant, &[], &kind));
        }
        let (domain, variable) =
            (self.domain(parameters.into_iter().map(|own| own.term).collect())?, self.variable(&kind)?);
        let source =
            Source::Settled(over(sql::numbered("c", names.len()), &format!(" FROM {}", domain.table)));
        let row = self.row_for(&domain, source, &[&variable])?;
        self.require(vec![uncounted(row)]).map(|()| variable)
    }

    /// A subquery inside an expression.
    pub fn subquery_value(&mut self, node: &Node) -> Result<Typed> {
        if node["subquery_type"] == "EXISTS" && !self.is_opaque(node)? {
            let (value, mut cases) = (self.variable("BOOLEAN")?, Vec::new());
            for wanted in [true, false] {
                let defined = Piece::defining(&value.term, Term::value(Value::Bool(wanted), self.span));
                cases.extend(
                    self.test(node, wanted)?.into_iter().map(|case| [case, vec![defined.clone()]].concat()),
                );
            }
            self.require(cases).map(|()| value)
        } else if self.sees_nothing(node)? {
            self.settled_value(node)
        } else if node["subquery_type"] == "SCALAR" && has_one_row(&node["subquery"]["node"]) {
            let Rows { cases, columns } = self.spelt_out(&node["subquery"]["node"])?;
            self.require(cases.into_iter().map(uncounted).collect())?;
            columns.into_iter().flatten().next().ok_or_else(|| self.refusal(node, "this subquery"))
        } else {
            Err(self.refusal(node, "this subquery"))
        }
    }
}
