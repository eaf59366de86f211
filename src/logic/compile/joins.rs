//! The items of a preference rule as joins, written in the order in which they must run.

use std::cell::{Cell, RefCell};

use itertools::Itertools;

use super::ballot::Ballot;
use super::branch::BranchSql;
use super::{Bindings, aliased, position_or_push};
use crate::base::Result;
use crate::engines::Database;
use crate::engines::sql::{self, Operand, compare};
use crate::load::{Relation, RelationId};
use crate::logic::conjunctions::{Term, Variable};
use crate::logic::preference::{Body, IdForm, Item, Order, Ranking};
use crate::logic::theory::Theory;
use crate::values::{Operator, Type, Value};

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
    pub bindings: Bindings<'a>,
    filters: Vec<String>,
    /// Keeps the names of tables in nested negations apart.
    depth: usize,
    /// Whether an atom matches what the ontology entails. In a preference rule it matches stated rows only.
    entails: bool,
}

impl<'a> Joins<'a> {
    pub fn new(
        theory: &'a Theory,
        shared: Option<&'a SharedUnions>,
        uses: &'a [Variable],
        from: String,
    ) -> Self {
        Self {
            theory,
            shared,
            uses,
            from,
            bindings: Bindings::new(theory),
            filters: Vec::new(),
            depth: 0,
            entails: false,
        }
    }

    /// The condition that one of the schema's negations holds, given the values of its parameters.
    pub fn absence(theory: &Theory, index: usize, arguments: impl Iterator<Item = Operand>) -> String {
        let negation = &theory.schema.negations.borrow()[index];
        let uses = [negation.body.variables(), negation.parameters.clone()].concat();
        // No preference rule is nested so deeply, and no other negation has this number.
        let depth = usize::from(u16::MAX) + index;
        let mut joins =
            Joins { depth, entails: true, ..Joins::new(theory, None, &uses, "(SELECT 1)".into()) };
        joins.bindings.values.extend(negation.parameters.iter().copied().zip(arguments));
        joins.body(&negation.body);
        format!("(NOT EXISTS (SELECT 1 FROM {}))", joins.finish())
    }

    pub fn finish(self) -> String {
        format!("{}\nWHERE {}", self.from, sql::all_of(self.filters))
    }

    /// Joins a table whose columns `v0`, `v1`, ... hold `terms`, in these types.
    pub fn join(&mut self, table: &str, terms: &[Term], kinds: &[Type]) {
        let alias = format!("t{}_{}", self.depth, self.from.len());
        let equalities = terms
            .iter()
            .zip(kinds)
            .enumerate()
            .filter_map(|(at, (term, kind))| {
                self.bindings.bind(term, Operand::new(format!("{alias}.v{at}"), kind.clone()))
            })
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
            let (select, kinds) = self.select(item);
            self.join(&format!("({select})"), &item.terms(), &kinds);
        }
        self.filters.extend(self.bindings.conditions(&body.conditions, None));
        for &(one, other, same) in &body.identities {
            let [one, other] = [one, other].map(|fact| &self.bindings.of(fact).sql);
            self.filters.push(format!("{one} {} {other}", if same { "=" } else { "!=" }));
        }
        if let Some(Ranking { better, worse, order }) = &body.ranking {
            let (better, worse) = (self.bindings.term(better), self.bindings.term(worse));
            self.filters.push(match order {
                Order::Listed(values) => {
                    format!("{} < {}", place_in(values, &better), place_in(values, &worse))
                }
                Order::By(operator) => {
                    let is_better = compare(&better, *operator, &worse);
                    format!("({is_better} OR ({} IS NOT NULL AND {} IS NULL))", better.sql, worse.sql)
                }
            });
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

    /// The rows of an item, with its terms in the columns `v0`, `v1`, ..., and the types of those.
    fn select(&self, item: &Item) -> (String, Vec<Type>) {
        let arms = self.arms(item);
        let united =
            |at: usize| arms.iter().fold(Type::Unknown, |kind, (values, _)| kind.unite(&values[at].kind));
        let kinds = (0..arms.first().map_or(0, |(values, _)| values.len())).map(united).collect_vec();
        let select = |(values, from): &(Vec<Operand>, String)| {
            let values = values.iter().zip(&kinds).map(|(value, kind)| value.convert(kind));
            format!("SELECT {}{from}", aliased("v", values).get(2..).unwrap_or("1"))
        };
        let union = sql::union_all(arms.iter().map(select));
        let is_wide = arms.len() > 2 && matches!(item, Item::Id { .. });
        match self.shared.filter(|_| is_wide) {
            Some(shared) => (format!("FROM {}", shared.table_for(union)), kinds),
            None => (union, kinds),
        }
    }

    /// An arm for each branch of the rewriting. Columns that are not `used` may have values with no name.
    fn entailed_arms(&self, relation: RelationId, used: &[bool]) -> Vec<(Vec<Operand>, String)> {
        let positions = used.iter().positions(|used| *used);
        let kinds = positions.map(|at| self.theory.schema.columns[relation][at].kind.clone()).collect_vec();
        let branches = self.theory.entailing(relation, used).expect("the theory has tried this rewriting");
        let compiled = branches.iter().filter_map(|branch| BranchSql::new(self.theory, branch, &kinds));
        let null = Operand::new("NULL", Type::Unknown);
        let arm = |compiled: BranchSql| {
            let mut values =
                compiled.head.iter().zip(&kinds).map(|(value, kind)| Operand::new(value, kind.clone()));
            let values =
                used.iter().map(|used| used.then(|| values.next()).flatten().unwrap_or(null.clone()));
            (values.collect(), format!(" FROM {}", compiled.flat()))
        };
        compiled.map(arm).chain([(vec![null.clone(); used.len()], " WHERE false".into())]).collect()
    }

    /// For each relation of an item, the values of its terms and what follows them in a SELECT.
    fn arms(&self, item: &Item) -> Vec<(Vec<Operand>, String)> {
        let relation = |id: RelationId| &self.theory.catalog().relations[id];
        let name = |id: RelationId| Operand::new(sql::text(&relation(id).name), Type::Text);
        let (fact, from) =
            (Operand::new("fact", Type::Int), |id| format!(" FROM {}", self.theory.catalog().table(id)));
        match item {
            Item::Among { relations, .. } => {
                relations.iter().map(|&id| (vec![name(id)], String::new())).collect()
            }
            Item::Row { fact: variable, class, relations, terms } => {
                let used = |term: &Term| term.is_used(self.uses);
                if self.entails && self.theory.rewriter.derives(relations[0]) {
                    return self.entailed_arms(relations[0], &terms.iter().map(used).collect_vec());
                }
                let arm = |&id: &RelationId| {
                    let leading = variable.map(|_| fact.clone()).into_iter().chain(class.map(|_| name(id)));
                    let values = terms.iter().enumerate().map(|(at, term)| {
                        if used(term) {
                            relation(id).operand(at)
                        } else {
                            Operand::new("NULL", Type::Unknown)
                        }
                    });
                    (leading.chain(values).collect(), from(id))
                };
                relations.iter().map(arm).collect()
            }
            Item::Id { form, relations, .. } => relations
                .iter()
                .map(|&id| (vec![fact.clone(), id_as(relation(id), *form)], from(id)))
                .collect(),
            Item::Count { relation: id, conditions, columns, .. } => {
                let row = Bindings::of_row(self.theory, *id);
                let columns =
                    columns.iter().map(|term| row.term(term)).chain([Operand::new("count(*)", Type::Int)]);
                vec![(
                    columns.collect(),
                    format!("{} WHERE {} GROUP BY ALL", from(*id), row.meets(conditions)),
                )]
            }
            Item::Vote { poll, field, .. } => {
                let columns = ["fact", "cell", "score"].map(|column| Operand::new(column, Type::Int));
                vec![(
                    columns.into(),
                    format!(" FROM {}", Ballot::new(self.theory, poll, *field).scored_rows()),
                )]
            }
        }
    }
}

pub(super) fn id_as(relation: &Relation, form: IdForm) -> Operand {
    let text = relation.id_text();
    match (form, &relation.id) {
        (IdForm::Position, _) => Operand::new("fact", Type::Int),
        (IdForm::Text, _) => Operand::new(text, Type::Text),
        (IdForm::Ordered, _) => Operand::new(relation.id_order(), Type::Text),
        (IdForm::Integer, Some((column, _))) if column.kind.is_number() => column.operand("id"),
        (IdForm::Integer, _) => {
            let number = format!("try_cast({text} AS BIGINT)");
            Operand::new(format!("CASE WHEN {number}::VARCHAR = {text} THEN {number} END"), Type::Int)
        }
    }
}

/// SQL for a value's place in a list, from 0. What is not listed comes last.
pub fn place_in(values: &[Value], value: &Operand) -> String {
    let case = |(place, listed): (usize, &Value)| {
        format!("WHEN {} THEN {place} ", compare(value, Operator::Equal, &Operand::constant(listed)))
    };
    let cases = values.iter().enumerate().map(case).join("");
    if cases.is_empty() { "0".into() } else { format!("CASE {cases}ELSE {} END", values.len()) }
}
