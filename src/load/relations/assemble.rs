//! Puts a relation's parts into one table, and checks what only the rows can show.

use itertools::Itertools;

use super::unite::{spelling_as, unite, value_as};
use crate::base::{Error, Result, counted};
use crate::engines::Database;
use crate::engines::sql::{self, template};
use crate::load::Loader;
use crate::load::catalog::{Column, Fact, Relation, Role, spelling_of, table_of};
use crate::load::parts::{Part, PartColumn, match_names};
use crate::values::Type;

/// Fewer rows are copied sooner than their files are opened again.
pub const WORTH_A_VIEW: u64 = 10_000;

/// The relation's columns, and for each part which of its own columns fills each.
pub fn align(database: &Database, relation: &str, parts: &[Part]) -> Result<(Vec<Column>, Vec<Vec<usize>>)> {
    let mut names = Vec::new();
    let mut indices = vec![Vec::new(); parts.len()];
    for (at, part) in parts.iter().enumerate().sorted_by_key(|(_, part)| part.positional) {
        indices[at] = if !part.positional || names.is_empty() {
            match_names(&mut names, &part.names())
        } else if part.columns.len() == names.len() {
            (0..names.len()).collect()
        } else {
            let (here, there) = (counted(names.len(), "column"), part.columns.len());
            return Err(Error::new(format!("`{relation}` has {here}, but {there} in {}", part.files())));
        };
    }
    let column = |(at, name): (usize, &String)| {
        let with_indices = parts.iter().zip(&indices);
        let found = with_indices
            .filter_map(|(part, own)| Some((&part.columns[own.iter().position(|&i| i == at)?], part)));
        unite(database, name, &found.collect_vec())
    };
    Ok((names.iter().enumerate().map(column).try_collect()?, indices))
}

fn id_column(database: &Database, parts: &[Part]) -> Option<(Column, Option<usize>)> {
    let found = parts.iter().filter_map(|part| Some((&part.id.as_ref()?.0, part))).collect_vec();
    let (first, position) = parts.iter().find_map(|part| part.id.as_ref())?;
    let everywhere = parts.iter().all(|part| part.id.is_some() || part.rows() == 0);
    let united = unite(database, &first.column.name, &found)
        .ok()
        .filter(|united| everywhere && united.kind != Type::Unknown);
    Some((united.unwrap_or_else(|| Column::new(&first.column.name, Type::Text)), *position))
}

/// The index that all parts with rows have alike, if there is one.
fn index_columns(parts: &[Part]) -> Vec<Column> {
    let indexes = parts.iter().filter(|part| part.rows() > 0 || parts.len() == 1).map(|part| &part.index);
    let types = |index: &&Vec<PartColumn>| {
        index
            .iter()
            .map(|own| (own.column.name.clone(), own.column.kind.clone(), own.column.original_type()))
            .collect_vec()
    };
    let only = indexes.unique_by(types).exactly_one().ok();
    only.into_iter().flatten().map(|own| own.column.clone()).collect()
}

impl Loader<'_> {
    pub(in crate::load) fn assemble(&mut self, name: &str, role: Role, parts: &[Part]) -> Result<Relation> {
        let (columns, indices) = align(self.database, name, parts)?;
        let mut relation = Relation::without_rows(name.into(), role, columns);
        let before: u64 = self.catalog.with_role(role).map(|(_, relation)| relation.rows).sum();
        relation.rows = parts.iter().map(Part::rows).sum();
        if before + relation.rows >= Fact::MAX as u64 {
            return Err(Error::new("there are more than 2,147,483,646 rows"));
        }
        relation.first = before as Fact + 1;
        relation.id = id_column(self.database, parts);
        relation.index = index_columns(parts);
        relation.frame = parts.first().map(|part| part.frame.clone()).unwrap_or_default();
        parts.iter().for_each(|part| relation.frame.meet(&part.frame));
        relation.placed = parts.iter().any(|part| part.place.is_some());
        relation.origins = parts.iter().flat_map(|part| part.origins.clone()).collect();
        relation.order_doubt = parts.iter().find_map(|part| part.order_doubt.clone());
        relation.in_place = parts.iter().all(|part| self.loading.viewed.contains(&part.home));
        if self.catalog.schemas_only {
            return Ok(relation);
        }
        // Only a repair writes rows, and no query.
        if self.demand.is_some() {
            let id = relation.id.iter_mut().map(|(column, _)| column);
            relation.columns.iter_mut().chain(id).for_each(|column| column.is_spelt = false);
            relation.index.clear();
        }
        let table = table_of(self.catalog.relations.len());
        let is_read = |at: usize, column: &Column| {
            role == Role::Meta
                || self.demand.as_ref().is_none_or(|demand| demand.reads(name, at, &column.name))
        };
        let loaded = relation
            .columns
            .iter()
            .enumerate()
            .filter(|(at, column)| is_read(*at, column))
            .map(|(at, _)| at)
            .collect_vec();
        let (mut selects, mut offset) = (Vec::new(), 0);
        for (part, indices) in parts.iter().zip(&indices).filter(|(part, _)| part.rows() > 0) {
            selects.push((part, select(&relation, &loaded, part, indices, offset)));
            offset += part.rows();
        }
        let mut stored = vec![("fact".to_string(), "INTEGER")];
        stored.extend(loaded.iter().map(|&at| (format!("c{at}"), relation.columns[at].stored.as_str())));
        stored.extend(relation.id.iter().map(|(column, _)| ("id".into(), column.stored.as_str())));
        let spelt = loaded.iter().filter(|&&at| relation.columns[at].is_spelt).map(|at| format!("c{at}"));
        let spelt_id = relation.id.iter().filter(|(column, _)| column.is_spelt).map(|_| "id".into());
        stored.extend(spelt.chain(spelt_id).map(|name| (spelling_of(&name), "VARCHAR")));
        stored.extend(
            relation.index.iter().enumerate().map(|(at, own)| (format!("x{at}"), own.stored.as_str())),
        );
        stored.extend(relation.placed.then(|| ("place".into(), "INTEGER")));
        let in_place = relation.in_place && relation.rows >= WORTH_A_VIEW;
        if in_place {
            self.temporary_frames.retain(|scan| parts.iter().all(|part| part.from != *scan));
            let names = stored.iter().map(|(name, _)| name).join(", ");
            let columns = stored.iter().map(|(name, kind)| format!("{name}::{kind} AS {name}")).join(", ");
            let parts = sql::union_all(selects.into_iter().map(|(_, select)| select));
            self.database.execute(&template!("load/view", table, columns, names, parts))?;
        } else {
            let columns = stored.iter().map(|(name, kind)| format!("{name} {kind}")).join(", ");
            self.database.execute(&format!("CREATE TABLE {table} ({columns})"))?;
            for (part, select) in selects {
                let inserted = self.database.execute(&format!("INSERT INTO {table} {select}"));
                inserted.map_err(|error| self.blame(part, &select, error))?;
            }
        }
        relation.in_place = in_place;
        for &at in &loaded {
            let column = &mut relation.columns[at];
            let nan = format!("SELECT 1 FROM {table} WHERE isnan(c{at}) LIMIT 1");
            column.has_nan = column.kind.is_float() && (in_place || !self.database.row(&nan)?.is_empty());
        }
        Ok(relation)
    }

    /// DuckDB seldom says which file it could not read, so each is tried alone.
    pub(in crate::load) fn blame(&self, part: &Part, select: &str, error: Error) -> Error {
        let fails = |at: &usize| {
            let alone = format!("SELECT max(COLUMNS(*)::VARCHAR) FROM ({select} WHERE {} = {at})", part.file);
            part.origins.len() == 1 || self.database.row(&alone).is_err()
        };
        // In a transaction, every statement after a failed one fails too.
        let is_usable = self.database.row("SELECT 1").is_ok();
        let file =
            (0..part.origins.len()).filter(|_| is_usable).find(fails).map(|at| part.origins[at].file.clone());
        error.prefixed(format!("{} cannot be read", file.unwrap_or_else(|| part.files())))
    }
}

/// The rows of `part` in the shape of the relation's table; `offset` rows come before them.
fn select(relation: &Relation, loaded: &[usize], part: &Part, indices: &[usize], offset: u64) -> String {
    let sign = if relation.role == Role::Meta { "-" } else { "" };
    let mut values = vec![format!("{sign}({} + {})", relation.first as u64 - 1 + offset, part.row)];
    let mut spellings = Vec::new();
    for (at, united) in loaded.iter().map(|&at| (at, &relation.columns[at])) {
        let own = indices.iter().position(|&own| own == at).map(|own| &part.columns[own]);
        values.push(own.map_or("NULL".into(), |own| value_as(own, united)));
        spellings.extend(united.is_spelt.then(|| own.map_or("NULL".into(), |own| spelling_as(own, united))));
    }
    if let Some((united, _)) = &relation.id {
        let default = format!("{} || ({offset} + {})", sql::text(&format!("{}:", relation.name)), part.row);
        values.push(match &part.id {
            // A stated fact may go without a label.
            Some((own, None)) if united.kind == Type::Text => {
                format!("coalesce({}, {default})", value_as(own, united))
            }
            Some((own, _)) => value_as(own, united),
            None => default,
        });
        let spelling = part.id.as_ref().map_or("NULL".into(), |(own, _)| spelling_as(own, united));
        spellings.extend(united.is_spelt.then_some(spelling));
    }
    values.extend(spellings);
    values.extend(part.index.iter().take(relation.index.len()).map(|own| own.value.clone()));
    values.extend(relation.placed.then(|| part.place.clone().unwrap_or("NULL".into())));
    format!("SELECT {} FROM {}", values.join(", "), part.from)
}
