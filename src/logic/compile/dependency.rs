//! Constraints that say: rows that agree here agree there. `fd` and `key` do, and so may a `deny`.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::order::{Comparison, OrderedRows};
use super::{Bindings, aliased, may_fail, position_or_push, scans_of, slot_types};
use crate::base::Result;
use crate::engines::sql::{self, Operand};
use crate::load::{RelationId, Role, table_of};
use crate::logic::conjunctions::{Condition, Term};
use crate::logic::constraint::{Dependency, DependencyKind};
use crate::logic::rewriting::Branch;
use crate::logic::theory::Theory;
use crate::values::{Operator, Type};

/// How the column ends that a `where` adds to a key.
const TAKES_PART: &str = " THEN true END";

/// Two rows break `rule` if they agree on a key and differ in a column. NULL neither agrees nor differs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Check {
    pub rule: usize,
    pub key: usize,
    pub column: usize,
}

/// Two rows break `rule` if they agree on a key, and one passes the comparisons against the other. See [`OrderedRows`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct OrderCheck {
    pub rule: usize,
    pub key: usize,
    pub comparisons: Vec<Comparison>,
}

/// All the dependencies on some rows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Dependencies {
    /// Set if the rows are the facts of one relation. Otherwise they are metadata, or what the ontology
    /// derives from several sources, and then a fact may give several rows.
    pub relation: Option<RelationId>,
    /// A table or subquery with a column `fact`.
    pub from: String,
    /// SQL over `from`.
    pub columns: Vec<String>,
    /// The columns of each key.
    pub keys: Vec<Vec<usize>>,
    /// In the order of their rules.
    pub checks: Vec<Check>,
    pub orders: Vec<OrderCheck>,
}

impl Dependencies {
    /// The index of a column, which is added if it is new.
    pub fn column(&mut self, sql: String) -> usize {
        position_or_push(&mut self.columns, sql)
    }

    /// The SELECT of `fact` and the columns, as `w0`, `w1`, ...
    pub fn select(&self) -> String {
        format!("SELECT fact{} FROM {}", aliased("w", self.columns.clone()), self.from)
    }

    /// The columns that all keys share. Rows that differ there are in different components.
    pub fn common_columns(&self) -> Vec<usize> {
        let shared = |column: &usize| self.keys.iter().all(|key| key.contains(column));
        self.keys[0].iter().copied().filter(shared).collect()
    }

    /// The columns of a key that its statement names.
    pub fn stated_key(&self, key: usize) -> Vec<usize> {
        self.keys[key].iter().copied().filter(|&column| !self.columns[column].ends_with(TAKES_PART)).collect()
    }

    /// The constraint and the key of each check of either kind.
    pub fn rules_and_keys(&self) -> impl Iterator<Item = (usize, usize)> {
        self.checks
            .iter()
            .map(|own| (own.rule, own.key))
            .chain(self.orders.iter().map(|own| (own.rule, own.key)))
    }

    pub fn has_rule(&self, rule: usize) -> bool {
        self.rules_and_keys().any(|(own, _)| own == rule)
    }

    /// Those whose codes must be in order.
    pub fn ordered_columns(&self) -> impl Iterator<Item = usize> {
        self.orders.iter().flat_map(|order| &order.comparisons).flat_map(|comparison| comparison.columns)
    }

    fn add_order(&mut self, rule: usize, rows: OrderedRows) {
        let key = self.key(rows.key);
        let compare = |(sides, operator): ([String; 2], _)| Comparison {
            columns: sides.map(|sql| self.column(sql)),
            operator,
        };
        let comparisons = rows.comparisons.into_iter().map(compare).collect();
        position_or_push(&mut self.orders, OrderCheck { rule, key, comparisons });
    }

    /// The index of a key, which is added if it is new.
    fn key(&mut self, key: Vec<String>) -> usize {
        let key = key.into_iter().map(|sql| self.column(sql)).collect_vec();
        let same = |known: &Vec<usize>| known.iter().sorted().eq(key.iter().sorted());
        self.keys.iter().position(same).unwrap_or_else(|| position_or_push(&mut self.keys, key))
    }

    fn add(&mut self, rule: usize, key: Vec<String>, values: Vec<String>) {
        let key = self.key(key);
        for value in values {
            let check = Check { rule, key, column: self.column(value) };
            position_or_push(&mut self.checks, check);
        }
    }
}

/// The condition that a row of a dependency's table passes its `where`, if it has one.
fn takes_part(theory: &Theory, dependency: &Dependency) -> Option<String> {
    let bindings = Bindings::of_row(theory, dependency.relation);
    (!dependency.conditions.is_empty()).then(|| bindings.meets(&dependency.conditions))
}

/// Some terms of a dependency over its table. With `nulls_equal` they are never NULL, and may be more.
pub(super) fn operands(
    theory: &Theory,
    dependency: &Dependency,
    terms: &[(Term, Type)],
    nulls_equal: bool,
) -> Vec<Operand> {
    let relation = &theory.catalog().relations[dependency.relation];
    let (bindings, takes_part) =
        (Bindings::of_row(theory, dependency.relation), takes_part(theory, dependency));
    let operands = terms.iter().flat_map(|(term, _)| {
        let mut value = bindings.term(term);
        // An expression must not fail on a row that takes no part.
        if let Some(takes_part) = takes_part.as_ref().filter(|_| may_fail(term)) {
            value.sql = format!("CASE WHEN {takes_part} THEN {} END", value.sql);
        }
        let is_complete = term.variable().is_some_and(|at| relation.columns[at as usize].is_complete);
        if nulls_equal && !is_complete { value.with_null_as_value() } else { vec![value] }
    });
    operands.collect()
}

/// The columns of a dependency's key. A row with a NULL in one is in no group. `None` if that is so for every row.
pub(super) fn key_sql(theory: &Theory, dependency: &Dependency) -> Option<Vec<String>> {
    let left = operands(theory, dependency, &dependency.left, dependency.nulls_equal);
    let takes_part = takes_part(theory, dependency).map(|own| Some(format!("CASE WHEN {own}{TAKES_PART}")));
    // A column with no type holds only NULL.
    left.into_iter().map(|own| (own.kind != Type::Unknown).then_some(own.sql)).chain(takes_part).collect()
}

/// A program's constraints, by their shape.
#[derive(Default)]
pub struct Constraints {
    pub dependencies: Vec<Dependencies>,
    /// The rewritten branches that are no dependencies, each with its rule.
    pub others: Vec<(usize, Branch)>,
    /// The relations of which no consistent data can have a fact.
    pub unsatisfiable: Vec<String>,
}

impl Constraints {
    pub fn of(theory: &Theory) -> Result<Self> {
        let (mut constraints, mut all) = (Self::default(), Vec::new());
        for rule in 0..theory.constraints.len() {
            if let Some(dependency) = theory.stored_dependency(rule) {
                constraints.add_stored(theory, rule, dependency);
                continue;
            }
            for branch in theory.rewritten_constraint(rule)? {
                if !constraints.add_branch(theory, rule, &branch) {
                    match OrderedRows::of(theory, &branch) {
                        Some(rows) => constraints.on_relation(theory, rows.relation).add_order(rule, rows),
                        None => constraints.others.push((rule, branch.clone())),
                    }
                }
                all.push(branch);
            }
        }
        constraints.unsatisfiable = theory.unsatisfiable_relations(&all);
        Ok(constraints)
    }

    fn on_relation(&mut self, theory: &Theory, id: RelationId) -> &mut Dependencies {
        let from = table_of(id);
        let at = self.dependencies.iter().position(|known| known.from == from).unwrap_or_else(|| {
            let relation = (theory.catalog().relations[id].role == Role::Facts).then_some(id);
            self.dependencies.push(Dependencies { relation, from, ..Dependencies::default() });
            self.dependencies.len() - 1
        });
        &mut self.dependencies[at]
    }

    fn add_stored(&mut self, theory: &Theory, rule: usize, dependency: &Dependency) {
        let Some(key) = key_sql(theory, dependency) else { return };
        let values = operands(theory, dependency, &dependency.right, dependency.nulls_equal);
        let mut values =
            values.iter().filter(|own| own.kind != Type::Unknown).map(Operand::if_named).collect_vec();
        values.extend((dependency.kind == DependencyKind::Unique).then(|| "fact".into()));
        if theory.catalog().may_have_rows(dependency.relation) && !values.is_empty() {
            self.on_relation(theory, dependency.relation).add(rule, key, values);
        }
    }

    /// Takes two atoms that are alike but for one variable each, which must differ. Returns whether the branch is such.
    fn add_branch(&mut self, theory: &Theory, rule: usize, branch: &Branch) -> bool {
        let Some((value, operator)) = differing_variable(branch) else { return false };
        let slot = &branch.slots[0];
        let types = slot_types(theory, slot);
        if operator.is_order() && !types[value].is_ordered() {
            return false;
        }
        let scans = scans_of(theory, slot, &types);
        let take_value =
            |columns: &mut Vec<String>| Operand::new(columns.remove(value), types[value].clone()).if_named();
        match &scans[..] {
            [] => {}
            [(way, scan)] => {
                let mut key = scan.values.clone();
                let mut value = take_value(&mut key);
                // Where the atom only keeps NULL out of its key, the key does that itself.
                let way = &slot.union.ways[*way];
                let mut tested = way.query.conditions.iter().flat_map(Condition::terms);
                if way.plain_columns().is_none() || !tested.all(|term| way.query.head.contains(term)) {
                    value = format!("CASE WHEN {} THEN {value} END", scan.filter);
                    // An expression must not fail on a row that the filter leaves out.
                    if way.query.head.iter().any(|term| term.computed().is_some()) {
                        key.iter_mut()
                            .for_each(|own| *own = format!("CASE WHEN {} THEN {own} END", scan.filter));
                    }
                }
                self.on_relation(theory, scan.relation).add(rule, key, vec![value]);
            }
            _ => {
                let from = format!("({})", sql::union_all(scans.iter().map(|(_, scan)| scan.select(""))));
                let mut dependencies = Dependencies { from, ..Dependencies::default() };
                let mut key = sql::numbered("v", slot.visible.len());
                let value = take_value(&mut key);
                dependencies.add(rule, key, vec![value]);
                self.dependencies.push(dependencies);
            }
        }
        true
    }
}

/// The position of that variable among those that the two atoms show, and how it is compared.
fn differing_variable(branch: &Branch) -> Option<(usize, Operator)> {
    let [one, other] = &branch.slots[..] else { return None };
    // The atoms can swap their rows, so `<` says no more than `!=`.
    let Condition::Compare(left, operator @ (Operator::NotEqual | Operator::Less | Operator::Greater), right) =
        branch.joint_conditions().exactly_one().ok()?
    else {
        return None;
    };
    let differing = one.visible.iter().zip(&other.visible).enumerate().filter(|(_, (own, twin))| own != twin);
    let (at, (&own, &twin)) = differing.exactly_one().ok()?;
    let compared = [left.variable()?, right.variable()?];
    (one.union.id == other.union.id && (compared == [own, twin] || compared == [twin, own]))
        .then_some((at, *operator))
}
