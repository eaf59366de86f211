//! A preference rule as joins that start from the conflicting pairs.
//!
//! What the body says of each fact alone is joined first, into one table for each side. Only then do the
//! pairs come in, so the metadata is never multiplied with itself. The joins are written in the order in
//! which they must run.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

use itertools::Itertools;

use super::{Bindings, aliased};
use crate::engines::sql;
use crate::load::catalog::{Catalog, RelationId, table_of};
use crate::plan::logic::{Condition, Term, Variable};
use crate::plan::preference::{BETTER, Body, Item, Preference, Ranking, WORSE};
use crate::plan::theory::Theory;
use crate::values::Type;

/// What the rule needs to know of one of its two facts.
pub struct Side {
    /// The columns are `v0`, the fact, and `v1`, `v2`, ...
    pub select: String,
    /// Whether a fact may have several rows.
    pub may_repeat: bool,
    variables: Vec<Variable>,
}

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
        let mut selects = self.selects.borrow_mut();
        Self::table(selects.iter().position(|known| *known == select).unwrap_or_else(|| {
            selects.push(select);
            selects.len() - 1
        }))
    }

    /// The tables that are still to be made, each with its SELECT.
    pub fn take_new(&self) -> Vec<(String, String)> {
        let selects = self.selects.borrow();
        (self.taken.replace(selects.len())..selects.len())
            .map(|at| (Self::table(at), selects[at].clone()))
            .collect()
    }

    pub fn tables(&self) -> impl Iterator<Item = String> {
        (0..self.taken.get()).map(Self::table)
    }
}

pub struct PreferenceSql<'a> {
    theory: &'a Theory,
    shared: &'a SharedUnions,
    /// `None` where the body says nothing of that fact alone.
    pub sides: [Option<Side>; 2],
    rest: Body,
    /// Every use of a variable in the whole rule.
    uses: Vec<Variable>,
}

/// A FROM clause in the making.
struct Joins<'a> {
    theory: &'a Theory,
    shared: &'a SharedUnions,
    uses: &'a [Variable],
    from: String,
    bindings: Bindings,
    filters: Vec<String>,
    /// Keeps the names of tables in nested negations apart.
    depth: usize,
}

/// The body without what has no rows or tests an empty column, since such a column has no type to compare.
/// `outer` are the variables of enclosing bodies, and `null` those among them that are always NULL.
fn pruned(catalog: &Catalog, body: &Body, outer: &[Variable], null: &[Variable]) -> Option<Body> {
    let mut kept = Body { negations: Vec::new(), ..body.clone() };
    let (own, mut null) = (kept.variables(), null.to_vec());
    if own.iter().any(|variable| null.contains(variable)) {
        return None;
    }
    let uses = [outer, &own].concat();
    let tested = |term: &Term| {
        term.variable().is_none_or(|variable| uses.iter().filter(|&&other| other == variable).count() > 1)
    };
    let is_empty = |relation: RelationId, column: usize| {
        catalog.relations[relation].columns[column].kind == Type::Unknown
    };
    for item in &mut kept.items {
        let relations = match item {
            Item::Row { relations, terms, .. } => {
                relations.retain(|&id| {
                    catalog.relations[id].rows > 0
                        && !terms.iter().enumerate().any(|(at, term)| is_empty(id, at) && tested(term))
                });
                let empty =
                    terms.iter().enumerate().filter(|(at, _)| relations.iter().all(|&id| is_empty(id, *at)));
                null.extend(empty.filter_map(|(_, term)| term.variable()));
                relations
            }
            Item::Id { relations, integer, .. } => {
                relations.retain(|&id| {
                    catalog.relations[id].rows > 0 && (!*integer || catalog.relations[id].id.is_some())
                });
                relations
            }
            Item::Among { relations, .. } => relations,
            Item::Count { .. } => continue,
        };
        relations.first()?;
    }
    kept.negations =
        body.negations.iter().filter_map(|negation| pruned(catalog, negation, &uses, &null)).collect();
    Some(kept)
}

impl<'a> PreferenceSql<'a> {
    /// `facts` is a table of the facts that are worth comparing. `None` if the rule cannot fire.
    pub fn new(
        theory: &'a Theory,
        shared: &'a SharedUnions,
        preference: &Preference,
        facts: &str,
    ) -> Option<Self> {
        let mut rest = pruned(theory.catalog(), &preference.body, &[], &[])?;
        let uses = rest.variables();
        let mut owned = [BTreeSet::from([BETTER]), BTreeSet::from([WORSE])];
        let mut items = [Vec::new(), Vec::new()];
        // The two sides take turns, and each takes only an item that does not lead to the other.
        let anchored = |item: &Item, fact| matches!(item, Item::Row { fact: Some(own), .. } | Item::Id { fact: own, .. } if *own == fact);
        let mut progress = true;
        while std::mem::take(&mut progress) {
            for (side, fact, other) in [(0, BETTER, 1), (1, WORSE, 0)] {
                let touches = |item: &Item, side: usize| {
                    item.variables().iter().any(|variable| owned[side].contains(variable))
                };
                let found = (rest.items.iter().position(|item| anchored(item, fact))).or_else(|| {
                    rest.items.iter().position(|item| {
                        touches(item, side) && !touches(item, other) && !anchored(item, 1 - fact)
                    })
                });
                if let Some(at) = found {
                    owned[side].extend(rest.items[at].variables());
                    items[side].push(rest.items.remove(at));
                    progress = true;
                }
            }
        }
        let local = |side: usize, condition: &Condition| {
            !items[side].is_empty() && condition.variables().all(|variable| owned[side].contains(&variable))
        };
        let conditions = [0, 1].map(|side| {
            rest.conditions.iter().filter(|condition| local(side, condition)).cloned().collect_vec()
        });
        rest.conditions.retain(|condition| !local(0, condition) && !local(1, condition));
        let needed = rest.variables();
        let sides = [(0, BETTER), (1, WORSE)].map(|(side, fact)| {
            let mut joins = Joins::new(theory, shared, &uses, format!("{facts} AS compared"));
            joins.bindings.bind(&Term::Variable(fact), "compared.fact".into());
            joins.body(&Body {
                items: items[side].clone(),
                conditions: conditions[side].clone(),
                ..Body::default()
            });
            let shown = owned[side]
                .iter()
                .copied()
                .filter(|variable| needed.contains(variable) || owned[1 - side].contains(variable));
            let variables = std::iter::once(fact).chain(shown).unique().collect_vec();
            let values = aliased(
                "v",
                variables.iter().map(|&variable| joins.bindings.term(&Term::Variable(variable))),
            );
            (!items[side].is_empty()).then(|| Side {
                select: format!("SELECT {} FROM {}", &values[2..], joins.finish()),
                may_repeat: items[side].len() > 1,
                variables,
            })
        });
        Some(Self { theory, shared, sides, rest, uses })
    }

    /// Whether a pair can match in several ways even if each fact has one row on its side.
    pub fn has_joint_items(&self) -> bool {
        !self.rest.items.is_empty()
    }

    /// What follows `FROM`, given the pairs (`better`, `worse`) and the tables that hold the sides.
    pub fn joining(&self, pairs: &str, tables: &[Option<String>; 2]) -> String {
        let mut joins = Joins::new(self.theory, self.shared, &self.uses, format!("{pairs} AS pair"));
        joins.bindings.bind(&Term::Variable(BETTER), "pair.better".into());
        joins.bindings.bind(&Term::Variable(WORSE), "pair.worse".into());
        for (side, table) in self.sides.iter().flatten().zip(tables.iter().flatten()) {
            joins.join(table, &side.variables.iter().copied().map(Term::Variable).collect_vec());
        }
        joins.body(&self.rest);
        joins.finish()
    }
}

impl<'a> Joins<'a> {
    fn new(theory: &'a Theory, shared: &'a SharedUnions, uses: &'a [Variable], from: String) -> Self {
        Self { theory, shared, uses, from, bindings: Bindings::default(), filters: Vec::new(), depth: 0 }
    }

    fn finish(self) -> String {
        format!("{}\nWHERE {}", self.from, sql::all_of(self.filters))
    }

    /// Joins a table whose columns `v0`, `v1`, ... hold `terms`.
    fn join(&mut self, table: &str, terms: &[Term]) {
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

    fn body(&mut self, body: &Body) {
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
            let rank = |&variable: &Variable| {
                let value = self.bindings.term(&Term::Variable(variable));
                let cases = values
                    .iter()
                    .enumerate()
                    .map(|(rank, listed)| format!("WHEN {value} = {} THEN {rank} ", sql::literal(listed)))
                    .join("");
                if cases.is_empty() { "0".into() } else { format!("CASE {cases}ELSE {} END", values.len()) }
            };
            self.filters.push(format!("{} < {}", rank(better), rank(worse)));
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
        if is_wide {
            format!("FROM {}", self.shared.table_for(sql::union_all(selects)))
        } else {
            sql::union_all(selects)
        }
    }
}
