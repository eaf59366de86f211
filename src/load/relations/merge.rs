//! The relations of a `merge`: one of facts for each field, and the merged one. None copies the source's rows.

use itertools::Itertools;

use crate::base::{Error, Result, did_you_mean};
use crate::engines::sql::{self, Operand, aliased, template};
use crate::load::Loader;
use crate::load::catalog::{Catalog, Column, Fact, Field, Merge, Relation, RelationId, Role, table_of};
use crate::syntax::tree::{self, StatementKind, Word};
use crate::values::Type;

/// The columns of the key and of each field.
fn columns_of(source: &Relation, statement: &tree::Merge) -> Result<(Vec<usize>, Vec<Vec<usize>>)> {
    let mut seen = Vec::new();
    let mut find = |names: &Vec<Word>| -> Result<Vec<usize>> {
        let start = seen.len();
        for name in names {
            let column = source.column(name)?;
            if seen.contains(&column) {
                return Err(name.span.error(format!("the column `{}` is listed twice", name.text)));
            }
            seen.push(column);
        }
        Ok(seen[start..].to_vec())
    };
    Ok((find(&statement.key)?, statement.fields.iter().map(find).try_collect()?))
}

impl Loader<'_> {
    pub(in crate::load) fn add_merges(&mut self) {
        for statement in &self.program.statements {
            if let StatementKind::Merge(merge) = &statement.kind
                && let Err(error) = self.add_merge(merge)
            {
                self.mistakes.push(error.at(&statement.span));
                self.catalog.open = true;
            }
        }
    }

    fn push_relation(&mut self, relation: Relation) -> Result<RelationId> {
        if self.catalog.relations.iter().any(|known| known.name == relation.name) {
            return Err(Error::new(format!(
                "this makes the relation `{}`, and there is one already",
                relation.name
            )));
        }
        self.catalog.relations.push(relation);
        Ok(self.catalog.relations.len() - 1)
    }

    /// `None` if its columns are not known, as in `check` when its file cannot be read.
    fn source_of(&self, statement: &tree::Merge) -> Result<Option<RelationId>> {
        let (name, catalog) = (self.vocabulary.relation(&statement.source)?, &self.catalog);
        let found = catalog.with_role(Role::Facts).find(|(_, relation)| relation.name == name);
        if found.is_some() || catalog.open || catalog.unread.contains(&name) {
            return Ok(found.map(|(id, _)| id));
        }
        Err((statement.source.span.error(format!("`{name}` is no relation of facts")))
            .maybe_help(did_you_mean(
                &name,
                catalog.with_role(Role::Facts).map(|(_, relation)| relation.name.as_str()),
            ))
            .help("load it with `facts`"))
    }

    /// How many rows have each of these groups of columns not wholly NULL.
    fn count_present(&self, id: RelationId, groups: &[Vec<usize>]) -> Result<Vec<u64>> {
        if self.catalog.schemas_only {
            return Ok(vec![0; groups.len()]);
        }
        let source = &self.catalog.relations[id];
        let counts =
            groups.iter().map(|columns| format!("count(*) FILTER ({})", source.has_any(columns))).join(", ");
        let counts = self.database.row(&format!("SELECT {counts} FROM {}", table_of(id)))?;
        Ok(counts.iter().map(|count| count.parse().unwrap_or(0)).collect())
    }

    fn add_merge(&mut self, statement: &tree::Merge) -> Result<()> {
        let Some(id) = self.source_of(statement)? else {
            self.catalog.open = true;
            return Ok(());
        };
        let mut source = self.catalog.relations[id].clone();
        let (key, fields) = columns_of(&source, statement)?;
        let present =
            self.count_present(id, &key.iter().map(|&at| vec![at]).chain(fields.clone()).collect_vec())?;
        for (&at, &count) in key.iter().zip(&present) {
            source.columns[at].is_complete = count == source.rows;
        }
        let read = |columns: &[usize]| {
            let column = |&at: &usize| Column {
                doubt: source.columns[at].doubt.clone(),
                ..Column::new(&source.columns[at].name, source.columns[at].kind.clone())
            };
            columns.iter().map(column).collect_vec()
        };
        let name = &statement.name.text;
        let merged_columns = read(&[key.clone(), fields.concat()].concat());
        let merged = Relation::without_rows(name.clone(), Role::Derived, merged_columns);
        let links = links(&source, &key);
        let mut merge = Merge {
            merged: self.push_relation(merged)?,
            source: id,
            key,
            fields: Vec::new(),
            links: links.len(),
        };
        for ((columns, names), count) in
            fields.into_iter().zip(&statement.fields).zip(&present[merge.key.len()..])
        {
            if self.catalog.facts() + source.rows >= Fact::MAX as u64 {
                return Err(Error::new("with the facts of its fields, there are more than 2,147,483,646"));
            }
            let (name, first) = (format!("{name}_{}", names[0].text), self.catalog.facts() as Fact + 1);
            let mut facts =
                Relation { name: name.clone(), first, absent: source.rows - count, ..source.clone() };
            facts.columns[columns[0]].is_complete = columns.len() == 1;
            let link_columns = links.iter().map(|link| Column::new("link", link.kind.clone()));
            let cells = [read(&merge.key), read(&columns), link_columns.collect()].concat();
            let cells = Relation {
                rows: source.rows,
                ..Relation::without_rows(format!("{name} or NULL"), Role::Cells, cells)
            };
            merge.fields.push(Field {
                columns,
                relation: self.push_relation(facts)?,
                cells: self.push_relation(cells)?,
            });
        }
        if !self.catalog.schemas_only {
            self.create_views(&merge, &links)?;
        }
        self.catalog.merges.push(merge);
        Ok(())
    }

    fn create_views(&self, merge: &Merge, links: &[Operand]) -> Result<()> {
        let (database, catalog) = (self.database, &self.catalog);
        let source = &catalog.relations[merge.source];
        for field in &merge.fields {
            let has_fact = catalog.has_field(merge, field);
            database.execute(&field_views(catalog, merge, field, &table_of(merge.source), &has_fact))?;
            let own = [sql::numbered("k", merge.key.len()), sql::numbered("v", field.columns.len())].concat();
            database.execute(&template!(
                "load/cells",
                table = table_of(field.cells),
                columns = aliased("c", own.into_iter().chain(links.iter().map(|link| link.sql.clone()))),
                keys = aliased("k", source.values(&merge.key)),
                values = aliased("v", source.values(&field.columns)),
                nulls = ", NULL".repeat(field.columns.len()),
                field = table_of(field.relation)
            ))?;
        }
        Ok(())
    }
}

/// The statements that make a field's facts those `rows` of its source for which `is_present` holds.
pub fn field_views(catalog: &Catalog, merge: &Merge, field: &Field, rows: &str, is_present: &str) -> String {
    let [source, facts] = [merge.source, field.relation].map(|id| &catalog.relations[id]);
    let table = table_of(field.relation);
    let offset = facts.first - source.first;
    let keys = aliased("k", source.values(&merge.key));
    template!("load/field", table, offset, rows, is_present, keys, may_lack = facts.absent > 0)
}

/// Over the columns `k0`, `k1`, ... of a key. None is needed if it has no NULL.
fn links(source: &Relation, key: &[usize]) -> Vec<Operand> {
    if key.iter().all(|&at| source.columns[at].is_complete) {
        return Vec::new();
    }
    let values = key
        .iter()
        .enumerate()
        .map(|(place, &at)| Operand::new(format!("k{place}"), source.columns[at].kind.clone()));
    // The constant keeps a key with no type from having no link at all.
    values.flat_map(|value| value.with_null_as_value()).chain([Operand::new("true", Type::Bool)]).collect()
}
