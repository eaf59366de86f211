//! The items of a preference rule as joins, written in the order in which they must run.

use std::cell::{Cell, RefCell};

use itertools::Itertools;

use super::{Bindings, aliased, position_or_push};
use crate::base::error::Result;
use crate::engines::database::Database;
use crate::engines::sql;
use crate::load::catalog::{RelationId, table_of};
use crate::plan::logic::{Term, Variable};
use crate::plan::preference::{Body, Item, Ranking};
use crate::plan::theory::Theory;
use crate::values::{Type, Value};

/// The ids of the facts of many relations. Each must be put into its table before a rule's SQL
/// runs. Rules share them, and joins over them can spill.
#[derive(Default)]
pub struct SharedUnions {
    selects: RefCell<Vec<String>>,
    taken: Cell<usize>,
}

impl SharedUnions {
    fn table(at: usize) -> String {
        format!("_shared_union_{at}")
    }

    fn table_for(&self, select: String) -> String {
        Self::table(position_or_push(&mut self.selects.borrow_mut(), select))
    }

    /// Makes the tables that the SQL compiled so far reads.
    pub fn make(&self, database: &Database) -> Result<()> {
        let selects = self.selects.borrow();
        for at in self.taken.replace(selects.len())..selects.len() {
            database.execute(&format!("CREATE TEMP TABLE {} AS\n{}", Self::table(at), selects[at]))?;
        }
        Ok(())
    }

    pub fn tables(&self) -> impl Iterator<Item = String> {
        (0..self.taken.get()).map(Self::table)
    }
}

/// A FROM clause in the making.
pub struct Joins<'a> {
    theory: &'a Theory,
    /// Without these, every union is written out.
    shared: Option<&'a SharedUnions>,
    uses: &'a [Variable],
    from: String,
    pub bindings: Bindings,
    filters: Vec<String>,
    /// Keeps the names of tables in nested negations apart.
    depth: usize,
}

impl<'a> Joins<'a> {
    pub fn new(
        theory: &'a Theory,
        shared: Option<&'a SharedUnions>,
        uses: &'a [Variable],
        from: String,
    ) -> Self {
        Self { theory, shared, uses, from, bindings: Bindings::default(), filters: Vec::new(), depth: 0 }
    }

    pub fn finish(self) -> String {
        format!("{}\nWHERE {}", self.from, sql::all_of(self.filters))
    }

    /// Joins a table whose columns `v0`, `v1`, ... hold `terms`.
    pub fn join(&mut self, table: &str, terms: &[Term]) {
        let alias = format!("t{}_{}", self.depth, self.from.len());
        let equalities = terms
            .iter()
            .enumerate()
            .filter_map(|(at, term)| self.bindings.bind(term, format!("{alias}.v{at}")))
            .collect_vec();
        if self.depth == 0 {
            self.from += &format!("\nJOIN {table} AS {alias} ON {}", sql::all_of(equalities));
        } else {
            // A subquery may mention the outer tables in its WHERE alone.
            self.from += &format!(", {table} AS {alias}");
            self.filters.extend(equalities);
        }
    }

    pub fn body(&mut self, body: &Body) {
        let mut items = body.items.iter().collect_vec();
        while !items.is_empty() {
            let linked = items
                .iter()
                .position(|item| item.variables().iter().any(|&variable| self.bindings.has(variable)));
            let item = items.remove(linked.unwrap_or(0));
            let select = self.select(item);
            self.join(&format!("({select})"), &item.terms());
        }
        for condition in &body.conditions {
            self.filters.push(self.bindings.condition(condition));
        }
        for &(one, other, same) in &body.identities {
            let [one, other] = [one, other].map(|fact| self.bindings.term(&Term::Variable(fact)));
            self.filters.push(format!("{one} {} {other}", if same { "=" } else { "!=" }));
        }
        if let Some(Ranking { better, worse, values }) = &body.ranking {
            let place =
                |&variable: &Variable| place_in(values, &self.bindings.term(&Term::Variable(variable)));
            self.filters.push(format!("{} < {}", place(better), place(worse)));
        }
        for negation in &body.negations {
            let bindings = self.bindings.clone();
            let mut inner = Self {
                bindings,
                depth: self.depth + 1,
                ..Self::new(self.theory, self.shared, self.uses, "(SELECT 1)".into())
            };
            inner.body(negation);
            self.filters.push(format!("NOT EXISTS (SELECT 1 FROM {})", inner.finish()));
        }
    }

    /// The rows of an item, with its terms in the columns `v0`, `v1`, ...
    fn select(&self, item: &Item) -> String {
        let catalog = self.theory.catalog();
        let listed =
            |relations: &[RelationId]| relations.iter().map(|&id| (id, &catalog.relations[id])).collect_vec();
        let select = |values: Vec<String>, from: String| {
            format!("SELECT {}{from}", aliased("v", values).get(2..).unwrap_or("1"))
        };
        let table = |relation| format!(" FROM {}", table_of(relation));
        let selects: Vec<String> = match item {
            Item::Among { relations, .. } => relations
                .iter()
                .map(|&id| select(vec![sql::text(self.theory.schema.name(id))], String::new()))
                .collect(),
            Item::Row { fact, class, relations, terms } => {
                let used = |term: &Term| {
                    term.variable().is_none_or(|variable| {
                        self.uses.iter().filter(|&&other| other == variable).count() > 1
                    })
                };
                let rows =
                    listed(relations).into_iter().map(|(id, relation)| {
                        let leading = fact
                            .map(|_| "fact".into())
                            .into_iter()
                            .chain(class.map(|_| sql::text(&relation.name)));
                        let columns = relation.columns.iter().zip(terms).enumerate();
                        let values = columns.map(|(at, (column, term))| {
                            if used(term) { column.read(&format!("c{at}")) } else { "NULL".into() }
                        });
                        select(leading.chain(values).collect(), table(id))
                    });
                rows.collect()
            }
            Item::Id { integer, relations, .. } => {
                let ids = listed(relations).into_iter().map(|(id, relation)| {
                    let text = relation.id_text();
                    let value = match relation.id.as_ref().map(|(column, _)| &column.kind) {
                        _ if !integer => text,
                        Some(Type::Int | Type::Decimal(_) | Type::Float) => "id".into(),
                        _ => format!("CASE WHEN try_cast({text} AS BIGINT)::VARCHAR = {text} THEN try_cast({text} AS BIGINT) END"),
                    };
                    select(vec!["fact".into(), value], table(id))
                });
                ids.collect()
            }
            Item::Count { relation, columns, .. } => {
                let counts = listed(&[*relation]).into_iter().map(|(id, relation)| {
                    let values = columns.iter().map(|&at| relation.columns[at].read(&format!("c{at}")));
                    select(values.chain(["count(*)".into()]).collect(), table(id) + " GROUP BY ALL")
                });
                counts.collect()
            }
        };
        let is_wide = selects.len() > 2 && matches!(item, Item::Id { .. });
        match self.shared.filter(|_| is_wide) {
            Some(shared) => format!("FROM {}", shared.table_for(sql::union_all(selects))),
            None => sql::union_all(selects),
        }
    }
}

/// SQL for a value's place in a list, from 0. What is not listed comes last.
pub fn place_in(values: &[Value], value: &str) -> String {
    let case =
        |(place, listed): (usize, &Value)| format!("WHEN {value} = {} THEN {place} ", sql::literal(listed));
    let cases = values.iter().enumerate().map(case).join("");
    if cases.is_empty() { "0".into() } else { format!("CASE {cases}ELSE {} END", values.len()) }
}
