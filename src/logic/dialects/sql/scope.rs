//! The names that one SELECT sees, and what each column is computed from.

use std::collections::BTreeSet;

use itertools::Itertools;

use crate::load::RelationId;

#[derive(Clone, Default)]
pub struct Column {
    /// Empty if DuckDB makes one up.
    pub name: String,
    /// Each a table and one of its columns.
    pub sources: BTreeSet<(usize, usize)>,
    /// The stored column, if this has its very values.
    pub origin: Option<(RelationId, usize)>,
    /// It is computed from an aggregate or a window function, over these tables.
    pub is_measure: bool,
    pub over: BTreeSet<usize>,
}

impl Column {
    pub fn named(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// From now on it is computed from the other too.
    pub fn add(&mut self, other: &Self) {
        self.sources.extend(&other.sources);
        self.is_measure |= other.is_measure;
        self.over.extend(&other.over);
    }

    pub fn of_all<'a>(columns: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut all = Self::default();
        columns.into_iter().for_each(|column| all.add(column));
        all
    }
}

/// What a query or a table gives.
#[derive(Clone, Default)]
pub struct Rows {
    pub columns: Vec<Column>,
    /// It may have further columns, whose names are not known.
    pub is_partial: bool,
    /// All that it reads.
    pub tables: BTreeSet<usize>,
    /// An `ORDER BY` in it decides the order of its rows.
    pub is_ordered: bool,
}

impl Rows {
    pub fn renamed(mut self, names: &[serde_json::Value]) -> Self {
        if self.is_partial && self.columns.len() < names.len() {
            self.columns.resize(names.len(), Column::of_all(&self.columns));
        }
        for (column, name) in self.columns.iter_mut().zip(names) {
            column.name = name.as_str().unwrap_or_default().into();
        }
        self
    }

    /// The same rows once DuckDB has told their names. A column that we cannot place may come from any of ours.
    pub fn with_names(self, names: impl IntoIterator<Item = String>) -> Self {
        let unplaced = Column::of_all(self.columns.iter().filter(|column| column.name.is_empty()));
        let column = |name: String| {
            let alike = self.columns.iter().filter(|own| own.name.eq_ignore_ascii_case(&name)).collect_vec();
            Column { name, ..if alike.is_empty() { unplaced.clone() } else { Column::of_all(alike) } }
        };
        Self { columns: names.into_iter().map(column).collect(), is_partial: false, ..self }
    }
}

/// As DuckDB names the columns of a subquery, where two have the same name.
pub fn told_apart<'a>(names: impl Iterator<Item = &'a mut String>) {
    let mut taken = BTreeSet::new();
    for name in names.filter(|name| !name.is_empty()) {
        let mut attempts = [name.clone()].into_iter().chain((1..).map(|attempt| format!("{name}_{attempt}")));
        *name = attempts.find(|own| taken.insert(own.to_ascii_lowercase())).expect("some name is free");
    }
}

/// A table or a subquery in FROM.
pub struct Item {
    /// No other item of the whole query has it.
    pub number: usize,
    pub name: String,
    pub rows: Rows,
    /// If it is a relation.
    pub table: Option<usize>,
}

/// An item of a scope, and one of its columns.
pub type Place = (usize, usize);

#[derive(Default)]
pub struct Scope {
    pub items: Vec<Item>,
    /// What `*` and bare names see. `USING` leaves one of each pair.
    pub visible: Vec<Place>,
    /// The columns of the SELECT so far.
    pub outputs: Vec<Column>,
    /// Those of them that have an alias.
    pub aliased: Vec<usize>,
    /// Inside `HAVING`, the columns of `GROUP BY`. Any other gives way to an alias.
    pub grouped: Option<Vec<Place>>,
    /// All that the SELECT reads so far.
    pub tables: BTreeSet<usize>,
}

impl Scope {
    pub fn column(&self, (item, at): Place) -> &Column {
        &self.items[item].rows.columns[at]
    }

    /// The columns of the items with this name, or else those that a bare name sees.
    pub fn places(&self, table: Option<&str>) -> Vec<Place> {
        let Some(table) = table else { return self.visible.clone() };
        let items = self.items.iter().enumerate().filter(|(_, item)| item.name.eq_ignore_ascii_case(table));
        items.flat_map(|(item, own)| (0..own.rows.columns.len()).map(move |at| (item, at))).collect()
    }

    pub fn is_partial(&self, table: Option<&str>) -> bool {
        let is_meant = |item: &Item| table.is_none_or(|table| item.name.eq_ignore_ascii_case(table));
        self.items.iter().any(|item| item.rows.is_partial && is_meant(item))
    }

    pub fn alias(&self, name: &str) -> Option<usize> {
        self.aliased.iter().copied().rfind(|&at| self.outputs[at].name.eq_ignore_ascii_case(name))
    }
}
