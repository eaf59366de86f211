//! The tables that `repair` gives, as SQL.

use std::sync::Arc;

use itertools::Itertools;

use super::corrections::Corrections;
use super::removals::Removals;
use crate::base::{Result, UniqueNames};
use crate::engines::sql::{self, aliased, template};
use crate::engines::{Database, Lookup};
use crate::load::{
    Catalog, Column, FrameMetadata, Merge, RelationId, Role, find_column, spelling_of, table_of,
};
use crate::reason::repairs::{Bounds, Grade};
use crate::session::Session;
use crate::session::tables::CHANGES;
use crate::syntax::tree::Word;
use crate::values::Type;

/// A table for a user. Its rows come in order while DuckDB keeps the order of its scans.
#[derive(Clone, Default)]
pub struct Listing {
    pub name: String,
    /// Each with its SQL over `from`.
    pub columns: Vec<(Column, String)>,
    /// Likewise, what only a format with `frame` metadata can tell from a column.
    index: Vec<(Column, String)>,
    pub frame: FrameMetadata,
    pub from: String,
    order: String,
}

impl Listing {
    /// The rows of a relation that `filter`, the end of a FROM clause, leaves.
    pub fn of(catalog: &Catalog, id: RelationId, filter: &str) -> Self {
        let relation = &catalog.relations[id];
        let columns =
            relation.original_columns().into_iter().map(|(column, stored)| (column.clone(), stored));
        let from = format!("{} {filter}", table_of(id));
        let index = relation.index.iter().cloned().zip(sql::numbered("x", relation.index.len())).collect();
        let (name, frame) = (relation.name.clone(), relation.frame.clone());
        Self { name, columns: columns.collect(), index, frame, from, order: relation.order_sql().into() }
    }

    /// The table `changes`.
    pub fn of_changes(corrections: &Corrections) -> Self {
        let texts = ["relation", "id", "column", "old", "new", "reason", "rule", "agrees_with", "file"];
        let columns = texts.map(|name| (name, Type::Text)).into_iter().chain([("row", Type::Int)]);
        Self {
            name: CHANGES.into(),
            columns: columns.map(|(name, kind)| (Column::new(name, kind), sql::identifier(name))).collect(),
            from: corrections.table.clone(),
            order: "ORDER BY fact, position".into(),
            ..Self::default()
        }
    }

    pub fn with_index(&self) -> Self {
        Self { columns: [&self.columns[..], &self.index].concat(), index: Vec::new(), ..self.clone() }
    }

    /// The same rows sorted by some columns, which become text and come last. With `has_index`, after the index.
    pub fn sorted_by(&self, names: &[Word], has_index: bool) -> Result<Self> {
        let mut sorted =
            if has_index { self.with_index() } else { Self { index: Vec::new(), ..self.clone() } };
        let mut last = Vec::new();
        for name in names {
            let known = sorted.columns.iter().map(|(column, _)| column.name.as_str());
            let (column, stored) =
                sorted.columns.remove(find_column(known, name, &format!("`{}`", self.name))?);
            let spelling = if column.is_spelt { spelling_of(&stored) } else { "NULL".into() };
            last.push((
                Column::new(column.name, Type::Text),
                format!("coalesce({spelling}, {stored}::VARCHAR)"),
            ));
        }
        sorted.order = format!("ORDER BY {}, abs(fact)", last.iter().map(|(_, text)| text).join(", "));
        sorted.columns.extend(last);
        Ok(sorted)
    }

    /// Adds columns of our own. A user's column of such a name gets another.
    fn with(mut self, added: &[(&str, Type, String)]) -> Self {
        let mut names = UniqueNames::reserving(&added.iter().map(|(name, ..)| *name).collect_vec());
        self.columns.iter_mut().for_each(|(column, _)| column.name = names.claim(&column.name));
        self.columns
            .extend(added.iter().map(|(name, kind, sql)| (Column::new(*name, kind.clone()), sql.clone())));
        self
    }

    /// `cell` gives the SQL of a column, from that of its value.
    pub fn select(&self, cell: impl Fn(&Column, &str) -> String) -> String {
        let mut names = UniqueNames::default();
        let columns = self.columns.iter().map(|(column, sql)| {
            format!("{} AS {}", cell(column, sql), sql::identifier(&names.claim(&column.name)))
        });
        let columns = if self.columns.is_empty() { "true AS holds".into() } else { { columns }.join(", ") };
        // Inside, a user's names cannot be taken for ours.
        format!("SELECT {columns} FROM (FROM {} {})", self.from, self.order)
    }
}

/// The grade of each fact, for SQL.
pub struct Holds {
    lookup: Lookup,
    pub unknown: usize,
}

impl Holds {
    pub fn new(database: &Database, grades: Arc<Vec<Bounds>>) -> Self {
        let is_exact = |bounds: &&Bounds| bounds.is_exact();
        let unknown = grades.len() - grades.iter().filter(is_exact).count();
        let position = move |fact| {
            grades.get(fact as usize).filter(is_exact).map_or(1, |bounds| bounds.at_least as i32 + 2)
        };
        Self { lookup: database.lookup(position), unknown }
    }

    pub fn sql(&self) -> String {
        format!("['unknown', '{}'][{}]", Grade::NAMES.join("', '"), self.lookup.at("fact"))
    }

    /// Every row that may be in dispute, with its grade. The fields of a merge stand for its source.
    pub fn listings(&self, catalog: &Catalog) -> Vec<Listing> {
        let relations = catalog.with_role(Role::Facts).filter(|(id, _)| !catalog.is_merge_source(*id));
        relations
            .map(|(id, _)| Listing::of(catalog, id, "").with(&[("holds", Type::Text, self.sql())]))
            .collect()
    }
}

/// What one repair keeps.
pub struct Repaired {
    pub tables: Vec<Listing>,
    /// For each merge, where its cells came from.
    pub sources: Vec<Listing>,
    pub is_removed: Lookup,
    lookups: Vec<Lookup>,
    temporary: Vec<String>,
}

impl Repaired {
    pub fn of(session: &Session, removals: &Removals, corrections: Option<&Corrections>) -> Result<Self> {
        let (database, catalog) = (&session.database, session.catalog());
        let is_removed = removals.lookup(database);
        let filter = format!("WHERE {} = 0", is_removed.at("fact"));
        let unmerged = catalog.with_role(Role::Facts).filter(|(id, _)| !catalog.is_part_of_merge(*id));
        let listing =
            |id| match (Listing::of(catalog, id, &filter), corrections.and_then(|own| own.stand_in(id))) {
                (loaded, None) => loaded,
                (loaded, Some(rows)) => {
                    Listing { from: format!("{rows} {filter}"), order: "ORDER BY fact".into(), ..loaded }
                }
            };
        let tables = unmerged.map(|(id, _)| listing(id)).collect();
        let mut repaired =
            Self { tables, sources: Vec::new(), is_removed, lookups: Vec::new(), temporary: Vec::new() };
        catalog.merges.iter().try_for_each(|merge| repaired.add_merge(database, catalog, merge))?;
        if removals.spares_tombstones {
            repaired.add_winning_sources(catalog, removals.winners(database));
        }
        Ok(repaired)
    }

    /// For the source of each merge, the rows that won some field.
    fn add_winning_sources(&mut self, catalog: &Catalog, has_won: Lookup) {
        for source in catalog.merges.iter().map(|merge| merge.source).unique() {
            let mut wins =
                catalog.fields().filter(|(merge, _)| merge.source == source).map(|(merge, field)| {
                    let fact = format!(
                        "fact + {}",
                        catalog.relations[field.relation].first - catalog.relations[source].first
                    );
                    format!("({} AND {} = 1)", catalog.has_field(merge, field), has_won.at(&fact))
                });
            self.tables.push(Listing::of(catalog, source, &format!("WHERE {}", wins.join(" OR "))));
        }
        self.lookups.push(has_won);
    }

    /// A table of the statement `repair/golden`. Its columns are named as in the source.
    fn golden(&mut self, database: &Database, catalog: &Catalog, merge: &Merge) -> Result<String> {
        let source = &catalog.relations[merge.source];
        let (mut kept, mut values) = (Vec::new(), Vec::new());
        let stored = |columns: &[usize]| {
            let spelt = columns.iter().filter(|&&at| source.columns[at].is_spelt);
            let spellings = spelt.map(|at| spelling_of(&format!("c{at}")));
            columns.iter().map(|at| format!("c{at}")).chain(spellings).collect_vec()
        };
        values
            .extend(stored(&merge.key).iter().map(|name| format!(", arg_min_null({name}, fact) AS {name}")));
        for (at, field) in merge.fields.iter().enumerate() {
            let fact = format!("fact + {}", catalog.relations[field.relation].first - source.first);
            let is_removed = self.is_removed.at(&fact);
            let has_field = catalog.has_field(merge, field);
            kept.push(format!("CASE WHEN {is_removed} = 0 AND {has_field} THEN fact END"));
            let first = |value: &str, name: &str| {
                format!(", arg_min_null({value}, kept{at}) FILTER (kept{at} IS NOT NULL) AS {name}")
            };
            values.extend(stored(&field.columns).iter().map(|name| first(name, name)));
            values.push(format!(", min(kept{at}) AS origin{at}"));
            values.push(if source.placed {
                first("place", &format!("place{at}"))
            } else {
                format!(", NULL::INTEGER AS place{at}")
            });
        }
        let keys = source.values(&merge.key).join(", ");
        let values = values.concat();
        let kept = aliased("kept", kept);
        let exists =
            merge.existence().map_or("true".into(), |_| format!("count(kept{}) > 0", merge.fields.len() - 1));
        let select = template!("repair/golden", exists, values, kept, source = table_of(merge.source), keys);
        let table = database.temporary("golden", &select)?;
        self.temporary.push(table.clone());
        Ok(table)
    }

    fn add_merge(&mut self, database: &Database, catalog: &Catalog, merge: &Merge) -> Result<()> {
        let (source, name) = (&catalog.relations[merge.source], &catalog.relations[merge.merged].name);
        let golden = self.golden(database, catalog, merge)?;
        let column = |at: &usize| (source.columns[*at].clone(), format!("c{at}"));
        let cells = merge
            .fields
            .iter()
            .enumerate()
            .flat_map(|(at, field)| field.columns.iter().map(move |column| (at, column)));
        let columns = merge.key.iter().chain(cells.clone().map(|(_, column)| column)).map(column).collect();
        let cells = cells.enumerate().map(|(position, (field, &column))| {
            template!(
                "repair/golden_sources",
                position,
                name = sql::text(&source.columns[column].name),
                field,
                golden
            )
        });
        let (from, ([file, row], lookup)) =
            (format!("({})", sql::union_all(cells)), source.file_and_row(database, "origin", "place"));
        self.lookups.push(lookup);
        let sources = Listing {
            name: format!("{name}_sources"),
            columns: merge.key.iter().map(column).collect(),
            from,
            order: "ORDER BY fact, position".into(),
            ..Listing::default()
        };
        self.sources.push(sources.with(&[
            ("column", Type::Text, "name".into()),
            ("file", Type::Text, file),
            ("row", Type::Int, row),
        ]));
        self.tables.push(Listing {
            name: name.clone(),
            columns,
            from: golden,
            order: "ORDER BY fact".into(),
            ..Listing::default()
        });
        Ok(())
    }

    pub fn release(self, database: &Database) -> Result<()> {
        database.drop_tables(self.temporary)
    }
}
