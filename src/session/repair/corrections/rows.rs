//! The rows of one relation as its dependencies see them, and a row with some cells changed.

use itertools::Itertools;
use smallvec::SmallVec;

use crate::base::Result;
use crate::engines::Database;
use crate::load::{Fact, RelationId, table_of};
use crate::logic::compile::Bindings;
use crate::logic::{Condition, Constraint, Dependency, DependencyKind, Term, Theory};
use crate::reason::groups::{Code, NULL, SEVERAL, codes_by_fact};
use crate::values::Type;

/// A fact's place in its relation, from 0.
pub type Row = u32;

pub type KeyValue = SmallVec<[Code; 3]>;

/// A column or an expression of a dependency, with its value in each row as that was loaded.
pub struct Reading {
    sql: String,
    /// The one column that it reads, unless no correction may change that.
    pub column: Option<usize>,
    pub is_plain: bool,
    codes: Vec<Code>,
}

/// The numbers are readings.
#[derive(PartialEq)]
pub struct Key {
    pub left: Vec<usize>,
    /// NULL in a row that fails the `where`.
    takes_part: Option<usize>,
    pub nulls_equal: bool,
}

/// Rows that agree on the key agree on the reading `right`.
pub struct Check {
    pub rule: usize,
    pub key: usize,
    pub right: usize,
    /// Only an `fd` asks for changes. The others forbid some.
    pub is_fd: bool,
}

pub struct Rows {
    pub relation: RelationId,
    pub first: Fact,
    pub count: Row,
    pub readings: Vec<Reading>,
    pub keys: Vec<Key>,
    pub checks: Vec<Check>,
}

/// A cell takes the value of a kept row, with which its own row then shares a group of some check.
#[derive(Clone, Copy)]
pub struct Change {
    pub column: usize,
    pub check: usize,
    pub group: u32,
    pub agrees_with: Row,
    /// The row that was loaded with this value. It is another if `agrees_with` was changed too.
    pub origin: Row,
    pub is_fill: bool,
}

/// A row with its changes so far, each to another column.
#[derive(Clone)]
pub struct Draft {
    pub row: Row,
    pub changes: SmallVec<[Change; 1]>,
}

impl Draft {
    pub fn of(row: Row) -> Self {
        Self { row, changes: SmallVec::new() }
    }

    pub fn with(&self, change: Change) -> Self {
        Self { row: self.row, changes: self.changes.iter().copied().chain([change]).collect() }
    }

    pub fn has_changed(&self, column: usize) -> bool {
        self.changes.iter().any(|change| change.column == column)
    }

    /// The row that was loaded with the value that a column now has.
    pub fn origin(&self, column: Option<usize>) -> Row {
        self.changes.iter().find(|own| Some(own.column) == column).map_or(self.row, |own| own.origin)
    }
}

fn columns_of<'a>(terms: impl IntoIterator<Item = &'a Term>) -> Vec<usize> {
    terms.into_iter().flat_map(Term::variables).map(|column| column as usize).unique().collect()
}

/// The columns that stay as they are. Other rows refer to them, or an expression reads them together with another,
/// so that no loaded row tells its new value.
fn pinned(theory: &Theory, relation: RelationId, dependencies: &[(usize, &Dependency)]) -> Vec<usize> {
    let mut pinned = Vec::new();
    for (_, Dependency { left, right, conditions, .. }) in dependencies {
        let of_terms = left.iter().chain(right).map(|(term, _)| columns_of([term]));
        let of_conditions = columns_of(conditions.iter().flat_map(Condition::terms));
        pinned.extend(of_terms.chain([of_conditions]).filter(|columns| columns.len() > 1).flatten());
    }
    for rule in &theory.constraints {
        if let Constraint::ForeignKey(key) = &rule.item
            && key.parent == relation
        {
            pinned.extend(columns_of(&key.key));
        }
    }
    pinned
}

impl Rows {
    /// With no values yet. `None` if the relation has no `fd`.
    pub fn of(theory: &Theory, relation: RelationId) -> Option<Self> {
        let all = (0..theory.constraints.len()).filter_map(|at| Some((at, theory.stored_dependency(at)?)));
        let dependencies = all.filter(|(_, own)| own.relation == relation).collect_vec();
        let (own, pinned) = (&theory.catalog().relations[relation], pinned(theory, relation, &dependencies));
        let (readings, keys, checks) = Default::default();
        let mut rows = Self { relation, first: own.first, count: own.rows as Row, readings, keys, checks };
        for (rule, dependency) in dependencies {
            rows.add(&Bindings::of_row(theory, relation), rule, dependency);
        }
        for reading in &mut rows.readings {
            reading.column.take_if(|column| pinned.contains(column));
        }
        rows.checks.iter().any(|check| check.is_fd).then_some(rows)
    }

    fn reading(&mut self, sql: String, columns: &[usize], is_plain: bool) -> usize {
        self.readings.iter().position(|known| known.sql == sql).unwrap_or_else(|| {
            let column = columns.iter().copied().exactly_one().ok();
            self.readings.push(Reading { sql, column, is_plain, codes: Vec::new() });
            self.readings.len() - 1
        })
    }

    fn add(&mut self, bindings: &Bindings, rule: usize, dependency: &Dependency) {
        let Dependency { kind, left, right, nulls_equal, conditions, .. } = dependency;
        let mut read = |(term, _): &(Term, Type), is_right: bool| {
            let sql = match bindings.attempt(term) {
                value if value.kind == Type::Unknown => {
                    format!("NULL::INTEGER /* {} */", self.readings.len())
                }
                value if is_right => value.if_named(),
                value => value.sql,
            };
            self.reading(sql, &columns_of([term]), term.variable().is_some())
        };
        let left = left.iter().map(|term| read(term, false)).collect();
        let mut right = right.iter().map(|term| read(term, true)).collect_vec();
        right.extend((*kind == DependencyKind::Unique).then(|| self.reading("fact".into(), &[], false)));
        let takes_part = (!conditions.is_empty()).then(|| {
            let sql = format!("CASE WHEN {} THEN true END", bindings.meets(conditions));
            self.reading(sql, &columns_of(conditions.iter().flat_map(Condition::terms)), false)
        });
        let key = Key { left, takes_part, nulls_equal: *nulls_equal };
        let key = self.keys.iter().position(|known| *known == key).unwrap_or_else(|| {
            self.keys.push(key);
            self.keys.len() - 1
        });
        let is_fd = *kind == DependencyKind::Fd;
        for right in right {
            match self.checks.iter_mut().find(|known| (known.key, known.right) == (key, right)) {
                Some(known) if is_fd && !known.is_fd => (known.rule, known.is_fd) = (rule, true),
                Some(_) => {}
                None => self.checks.push(Check { rule, key, right, is_fd }),
            }
        }
    }

    pub fn read(&mut self, database: &Database) -> Result<()> {
        let facts = self.first..self.fact(self.count);
        for reading in &mut self.readings {
            reading.codes = codes_by_fact(database, &table_of(self.relation), &reading.sql, facts.clone())?;
        }
        Ok(())
    }

    pub fn fact(&self, row: Row) -> Fact {
        self.first + row as Fact
    }

    fn origin(&self, draft: &Draft, reading: usize) -> Row {
        draft.origin(self.readings[reading].column)
    }

    /// `None` for a NULL, unless the key takes that for a value.
    fn loaded(&self, key: usize, reading: usize, row: Row) -> Option<Code> {
        match self.readings[reading].codes[row as usize] {
            NULL => self.keys[key].nulls_equal.then_some(SEVERAL),
            code => Some(code),
        }
    }

    /// On the right of a check.
    pub fn value(&self, draft: &Draft, check: usize) -> Option<Code> {
        let Check { key, right, .. } = self.checks[check];
        self.loaded(key, right, self.origin(draft, right))
    }

    /// `None` if the row is in no group of this key.
    pub fn key_value(&self, draft: &Draft, key: usize) -> Option<KeyValue> {
        let Key { left, takes_part, .. } = &self.keys[key];
        if takes_part.is_some_and(|at| self.readings[at].codes[self.origin(draft, at) as usize] == NULL) {
            return None;
        }
        let mut value = KeyValue::new();
        for &reading in left {
            value.push(self.loaded(key, reading, self.origin(draft, reading))?);
        }
        Some(value)
    }

    /// The columns by whose change a row may come to pass a check.
    pub fn columns_of(&self, check: usize) -> impl Iterator<Item = usize> + Clone {
        let Key { left, takes_part, .. } = &self.keys[self.checks[check].key];
        let readings = left.iter().chain(takes_part).chain([&self.checks[check].right]);
        readings.filter_map(|&reading| self.readings[reading].column)
    }

    /// Whether no dependency can tell two drafts of one row apart.
    pub fn are_alike(&self, one: &Draft, other: &Draft) -> bool {
        self.readings.iter().all(|Reading { column, codes, .. }| {
            codes[one.origin(*column) as usize] == codes[other.origin(*column) as usize]
        })
    }
}
