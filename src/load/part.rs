//! Rows on their way into a relation, and what a statement does to their columns.

use itertools::Itertools;

use super::Loader;
use super::files::DataFile;
use super::request::Request;
use super::settings::Settings;
use super::staging::Staging;
use super::survey::{Place, Survey};
use crate::base::error::Result;
use crate::engines::database::cells_of;
use crate::engines::operand::Operand;
use crate::engines::sql;
use crate::load::catalog::{Column, Origin, find_column};
use crate::syntax::tree::Word;
use crate::values::Type;

#[derive(Clone)]
pub struct PartColumn {
    pub column: Column,
    /// SQL for the value.
    pub value: String,
}

impl PartColumn {
    pub fn operand(&self) -> Operand {
        self.column.operand(&format!("({})", self.value))
    }
}

/// Rows that one SELECT can read. Every field of text is SQL over `from`.
#[derive(Clone)]
pub struct Part {
    pub from: String,
    /// The row's number in the part, from 1. It may be a sum, so that DuckDB can add its constant to another.
    pub row: String,
    /// The index of the row's file in `origins`.
    pub file: String,
    /// The row's position in its file, if that is not its number there.
    pub place: Option<String>,
    pub columns: Vec<PartColumn>,
    pub id: Option<(PartColumn, Option<usize>)>,
    pub origins: Vec<Origin>,
    /// The columns' names are ours, so they match those of other parts by position.
    pub positional: bool,
    /// It reads files alone, and no table that loading drops at its end.
    pub is_lasting: bool,
}

impl Part {
    pub fn new(from: String, row: &str, columns: Vec<PartColumn>, origins: Vec<Origin>) -> Self {
        Self {
            from,
            row: row.into(),
            file: "0".into(),
            place: None,
            columns,
            id: None,
            origins,
            positional: false,
            is_lasting: false,
        }
    }

    pub fn rows(&self) -> u64 {
        self.origins.iter().map(|origin| origin.rows).sum()
    }

    pub fn names(&self) -> Vec<String> {
        self.columns.iter().map(|found| found.column.name.clone()).collect()
    }
}

/// The index in `known` of each name, adding the new ones. Letter case is ignored unless it tells two apart.
///
/// An empty name becomes a NUL and its position, which no user can write.
pub fn match_names(known: &mut Vec<String>, names: &[String]) -> Vec<usize> {
    let mut own: Vec<String> = Vec::new();
    for (at, name) in names.iter().enumerate() {
        let mut unique = if name.is_empty() { format!("\0{at}") } else { name.clone() };
        for attempt in 2.. {
            if !own.contains(&unique) {
                break;
            }
            unique = format!("{name}_{attempt}");
        }
        own.push(unique);
    }
    let mut indices: Vec<usize> = Vec::new();
    for name in &own {
        let alike = |at: &usize| {
            known[*at].to_lowercase() == name.to_lowercase()
                && !own.contains(&known[*at])
                && !indices.contains(at)
        };
        let found = known.iter().position(|other| other == name).or_else(|| (0..known.len()).find(alike));
        indices.push(found.unwrap_or_else(|| {
            known.push(name.clone());
            known.len() - 1
        }));
    }
    indices
}

/// Adds a column for each `key=value` folder. The parts hold the `files` in order.
pub fn add_partitions(parts: &mut [Part], files: &[DataFile], request: &Request) -> Result<()> {
    let partitions: Vec<_> = files.iter().map(DataFile::partitions).collect();
    for key in partitions.iter().flatten().map(|(key, _)| key).unique() {
        let values = partitions.iter().map(|own| own.iter().rfind(|(name, _)| name == key)?.1.as_deref());
        let mut survey = Survey::new(key, request.declared_type(key), request.settings);
        for (value, file) in values.clone().zip(files) {
            if let Some(value) = value {
                survey.observe(value, false, Place { file: &file.name, line: 0 })?;
            }
        }
        let (column, conversion) = survey.conclude(None, false)?;
        let literal = |value: Option<&str>| {
            value.map_or(Ok("NULL".into()), |value| Ok(sql::text(&conversion.apply(value)?)))
        };
        let mut literals = values.map(literal).collect::<Result<Vec<String>>>()?.into_iter();
        for part in parts.iter_mut() {
            let list = literals.by_ref().take(part.origins.len()).join(", ");
            if !part.names().iter().any(|name| name.to_lowercase() == key.to_lowercase()) {
                let value = format!("([{list}]::VARCHAR[])[{}::INTEGER + 1]::{}", part.file, column.stored);
                part.columns.push(PartColumn { column: column.clone(), value });
            }
        }
    }
    Ok(())
}

impl Loader<'_> {
    /// Applies a statement's list of columns, their types, and its `id`.
    pub(super) fn project(&mut self, parts: &mut [Part], request: &Request, owner: &str) -> Result<()> {
        let mut names = Vec::new();
        let indices: Vec<Vec<usize>> =
            parts.iter().map(|part| match_names(&mut names, &part.names())).collect();
        // A file with nothing in it has no header either.
        if names.is_empty() {
            names = request.declared_names().into_iter().map(String::from).collect();
        }
        let find = |wanted: &Word| find_column(names.iter().map(String::as_str), wanted, owner);
        let id = match &request.source.id {
            Some(id) if !names.is_empty() => Some(find(id)?),
            _ => None,
        };
        let mut chosen: Vec<(usize, Option<&Type>)> = (0..names.len()).map(|at| (at, None)).collect();
        if let Some(columns) = &request.source.columns {
            chosen.clear();
            for column in columns {
                let at = find(&column.name)?;
                if chosen.iter().any(|(other, _)| *other == at) {
                    return Err(column
                        .name
                        .span
                        .error(format!("the column `{}` is listed twice", names[at])));
                }
                chosen.push((at, column.declared.as_ref()));
            }
        }
        if let Some(id) = id.filter(|id| chosen.iter().all(|(at, _)| at != id)) {
            chosen.insert(chosen.iter().take_while(|(at, _)| *at < id).count(), (id, None));
        }
        for (part, indices) in parts.iter_mut().zip(indices) {
            let mut columns = Vec::new();
            for &(at, declared) in &chosen {
                let absent =
                    || PartColumn { column: Column::new("", Type::Unknown), value: "NULL::VARCHAR".into() };
                let mut found = indices
                    .iter()
                    .position(|&own| own == at)
                    .map_or_else(absent, |own| part.columns[own].clone());
                found.column.name.clone_from(&names[at]);
                columns.push(match declared {
                    Some(declared) => self.retype(part, found, declared, request.settings)?,
                    None => found,
                });
            }
            part.id =
                chosen.iter().position(|(at, _)| Some(*at) == id).map(|at| (columns.remove(at), Some(at)));
            part.columns = columns;
        }
        Ok(())
    }

    /// Gives a typed column the declared type. Its values are read like those of a CSV file, since a cast
    /// would round numbers and drop time-zone offsets.
    fn retype(
        &mut self,
        part: &mut Part,
        found: PartColumn,
        declared: &Type,
        settings: &Settings,
    ) -> Result<PartColumn> {
        let (name, kind) = (&found.column.name, &found.column.kind);
        if kind.to_string() == declared.to_string() {
            return Ok(PartColumn { column: Column { doubt: None, ..found.column }, ..found });
        }
        let text = found.column.text(&found.value);
        if *declared == Type::Text || *kind == Type::Unknown || self.catalog.schemas_only {
            return Ok(PartColumn {
                value: format!("{text}::{}", declared.sql()),
                column: Column::new(name, declared.clone()),
            });
        }
        let mut values = Vec::new();
        for batch in
            self.database.stream(&format!("SELECT DISTINCT {text} FROM {} ORDER BY ALL", part.from))?
        {
            values.extend(
                cells_of(&batch?)?.into_iter().flatten().flatten().filter(|value| !value.trim().is_empty()),
            );
        }
        values.retain(|value| !settings.nulls.iter().any(|null| null == value.trim()));
        let mut survey = Survey::new(name, Some(declared), settings);
        let files = crate::base::prose::listed(part.origins.iter().map(|origin| &origin.file), 1);
        values.iter().try_for_each(|value| survey.observe(value, false, Place { file: &files, line: 0 }))?;
        let (column, conversion) = survey.conclude(None, false)?;
        let mut staging = Staging::new(self.database, 0, 2)?;
        for value in &values {
            staging.push(&[], [Some(value.into()), Some(conversion.apply(value)?)])?;
        }
        part.is_lasting = false;
        let readings = self.staged(staging.finish()?);
        let lookup = format!(
            "SELECT _to::{} FROM {readings} AS _readings(_from, _to) WHERE _from = {text}",
            column.stored
        );
        Ok(PartColumn { value: format!("({lookup})"), column })
    }
}
