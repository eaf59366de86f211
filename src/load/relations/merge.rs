//! The relations of a `merge`: one of facts for each field, and the merged one. None copies the source's rows.

use itertools::Itertools;

use crate::base::{Error, Result, did_you_mean};
use crate::engines::Database;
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

/// How many rows of a relation meet each condition.
fn count_each(
    database: &Database,
    catalog: &Catalog,
    id: RelationId,
    conditions: &[String],
) -> Result<Vec<u64>> {
    if catalog.schemas_only {
        return Ok(vec![0; conditions.len()]);
    }
    let counts = conditions.iter().map(|condition| format!("count(*) FILTER ({condition})")).join(", ");
    let counts = database.row(&format!("SELECT {counts} FROM {}", table_of(id)))?;
    Ok(counts.iter().map(|count| count.parse().unwrap_or(0)).collect())
}

/// A delete has a fact in every field. Until it is known which rows those are, all rows have.
pub fn note_deletes(database: &Database, catalog: &mut Catalog, at: usize, is_delete: String) -> Result<()> {
    let merge = Merge { is_delete: Some(is_delete.clone()), ..catalog.merges[at].clone() };
    let (source, fields) = (&catalog.relations[merge.source], &merge.fields[..merge.fields.len() - 1]);
    let lacking =
        fields.iter().map(|field| format!("NOT ({} OR {is_delete})", source.has_any(&field.columns)));
    for (field, absent) in
        fields.iter().zip(count_each(database, catalog, merge.source, &lacking.collect_vec())?)
    {
        catalog.relations[field.relation].absent = absent;
        let has_fact = catalog.has_field(&merge, field);
        database.execute(&field_views(catalog, &merge, field, &table_of(merge.source), &has_fact))?;
    }
    catalog.merges[at] = merge;
    Ok(())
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

    fn add_merge(&mut self, statement: &tree::Merge) -> Result<()> {
        let Some(id) = self.source_of(statement)? else {
            self.catalog.open = true;
            return Ok(());
        };
        let mut source = self.catalog.relations[id].clone();
        let (key, mut fields) = columns_of(&source, statement)?;
        let has_deletes = !statement.deletes.is_empty();
        let counted = key.iter().map(|&at| vec![at]).chain(fields.iter().filter(|_| !has_deletes).cloned());
        let counted = counted.map(|columns| source.has_any(&columns)).collect_vec();
        let mut present = count_each(self.database, &self.catalog, id, &counted)?;
        fields.extend(has_deletes.then(Vec::new));
        present.resize(key.len() + fields.len(), source.rows);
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
            tombstones: statement.deletes.len(),
            is_delete: None,
        };
        let names = statement.fields.iter().map(|names| names[0].text.as_str()).chain(["exists"]);
        for ((columns, own_name), count) in fields.into_iter().zip(names).zip(&present[merge.key.len()..]) {
            if self.catalog.facts() + source.rows >= Fact::MAX as u64 {
                return Err(Error::new("with the facts of its fields, there are more than 2,147,483,646"));
            }
            let (name, first) = (format!("{name}_{own_name}"), self.catalog.facts() as Fact + 1);
            let mut facts =
                Relation { name: name.clone(), first, absent: source.rows - count, ..source.clone() };
            for &at in &columns {
                facts.columns[at].is_complete = columns.len() == 1 && !has_deletes;
            }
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
