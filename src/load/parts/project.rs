//! What a statement does to the columns of its rows: it chooses them, declares their types, and applies its settings.

use arrow::datatypes::DataType;
use itertools::Itertools;

use super::staging::Staging;
use super::{Home, Part, PartColumn, match_names};
use crate::base::Result;
use crate::engines::sql::{self, Operand, compare, template};
use crate::load::Loader;
use crate::load::catalog::{Column, FrameMetadata, find_column, with_misreading};
use crate::load::inputs::Request;
use crate::load::inputs::settings::Settings;
use crate::load::survey::{Form, Misorder, Place, Survey};
use crate::syntax::tree::Word;
use crate::values::dates::read_unambiguous;
use crate::values::{Operator, Type, Value};

/// How many rows of a typed source are searched for text that is out of order.
const SAMPLE: usize = 500;

/// Applies `trim`, `null` and `timezone` to a column that came with a type.
fn with_settings(mut found: PartColumn, settings: &Settings) -> PartColumn {
    let (kind, value) = (found.column.kind.clone(), found.operand());
    let trimmed = template!("values/trimmed", value = value.sql);
    let is_missing = |marker: &String| match &kind {
        Type::Text | Type::Category(_) => {
            Some(format!("{} IN ({}, {trimmed})", sql::text(marker), value.sql))
        }
        _ => {
            let marker = Value::number(marker).or_else(|| read_unambiguous(marker).map(Value::Time))?;
            kind.join(&marker.kind()).map(|_| compare(&value, Operator::Equal, &Operand::constant(&marker)))
        }
    };
    let missing = settings.nulls.iter().filter_map(is_missing).join(" OR ");
    if settings.trim == Some(true) && kind.is_text() && found.column.stored != "UUID" {
        if let Type::Category(categories) = &mut found.column.kind {
            *categories = categories.iter().map(|category| category.trim().to_string()).unique().collect();
        }
        (found.value, found.column.stored) = (trimmed, "VARCHAR".into());
        // The metadata may list the categories as they were.
        found.column.original = found.column.original.map(|field| field.with_metadata(Default::default()));
    }
    let has_zone = found.column.stored.ends_with("ZONE")
        || matches!(found.column.original_type(), Some(DataType::Timestamp(_, Some(_))));
    if let Some(zone) =
        settings.timezone.filter(|_| matches!(kind, Type::Timestamp | Type::Nanoseconds) && !has_zone)
    {
        let seconds = zone.local_minus_utc();
        found.value = match kind {
            Type::Timestamp => format!("({}::TIMESTAMP - to_seconds({seconds}))", value.sql),
            _ => format!(
                "coalesce(make_timestamp_ns(epoch_ns({0}) - {seconds}::BIGINT * 1000000000), {0})",
                value.sql
            ),
        };
        found.column = Column::new(found.column.name, kind);
        found.column.note_utc();
    }
    if !missing.is_empty() {
        let unless_missing = |value: &String| format!("CASE WHEN {missing} THEN NULL ELSE {value} END");
        (found.value, found.spelling) =
            (unless_missing(&found.value), found.spelling.as_ref().map(unless_missing));
    }
    found
}

impl Loader<'_> {
    /// Applies a statement's list of columns, their types, and its `id`.
    pub(in crate::load) fn project(
        &mut self,
        parts: &mut [Part],
        request: &Request,
        owner: &str,
    ) -> Result<()> {
        let mut names = Vec::new();
        let indices: Vec<Vec<usize>> =
            parts.iter().map(|part| match_names(&mut names, &part.names())).collect();
        // A file with nothing in it has no header either.
        if names.is_empty() {
            names = request.declared_names().into_iter().map(String::from).collect();
        }
        let find = |wanted: &Word| {
            let columns = parts.iter().flat_map(|part| &part.columns).map(|found| &found.column);
            find_column(names.iter().map(String::as_str), wanted, owner)
                .map_err(|error| with_misreading(error, columns))
        };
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
        let mut is_unsampled = !self.catalog.schemas_only;
        for (part, indices) in parts.iter_mut().zip(indices) {
            let mut columns = Vec::new();
            for &(at, declared) in &chosen {
                let absent = || PartColumn::cast(Column::new("", Type::Unknown), "NULL");
                let position = indices.iter().position(|&own| own == at);
                let mut found = position.map_or_else(absent, |own| part.columns[own].clone());
                found.column.name.clone_from(&names[at]);
                if part.is_typed {
                    found = if declared.is_none() { self.with_meaning(part, found)? } else { found };
                    found = with_settings(found, request.settings);
                }
                columns.push(match declared {
                    Some(declared) => self.retype(part, found, declared, request.settings)?,
                    None => found,
                });
            }
            if part.is_typed && part.rows() > 0 && std::mem::take(&mut is_unsampled) {
                let undeclared =
                    columns.iter_mut().zip(&chosen).filter(|(_, (_, declared))| declared.is_none());
                self.doubt_order(part, undeclared.map(|(found, _)| found).collect())?;
            }
            part.id =
                chosen.iter().position(|(at, _)| Some(*at) == id).map(|at| (columns.remove(at), Some(at)));
            part.columns = columns;
            // Metadata may describe a column that is left out.
            if request.source.columns.is_some() {
                part.frame.meet(&FrameMetadata::default());
            }
        }
        Ok(())
    }

    /// Text with a type of its own is not surveyed, so its first rows must show whether it spells numbers.
    fn doubt_order(&self, part: &Part, mut columns: Vec<&mut PartColumn>) -> Result<()> {
        columns.retain(|found| found.column.kind == Type::Text && found.column.doubt.is_none());
        if columns.is_empty() {
            return Ok(());
        }
        let values = columns.iter().map(|found| format!("left({}, 40)", found.operand().sql)).join(", ");
        let select = format!("SELECT {values} FROM {}", part.from);
        let rows = self.database.in_order(|| self.database.cells(&format!("{select} LIMIT {SAMPLE}")));
        let rows = rows.map_err(|error| self.blame(part, &select, error))?;
        for (at, found) in columns.into_iter().enumerate() {
            let mut misorder = Misorder::default();
            rows.iter().filter_map(|row| row[at].as_deref()).for_each(|value| misorder.observe(value));
            found.column.doubt = misorder.doubt(&found.column.name);
        }
        Ok(())
    }

    /// Bytes are text in UTF-8. Those that are not keep DuckDB's escapes, with a warning.
    fn text_of(&mut self, part: &Part, found: &PartColumn) -> Result<String> {
        if found.column.stored != "BLOB" || self.catalog.schemas_only {
            return Ok(found.column.text(&format!("({})", found.value)));
        }
        let value = &found.value;
        if let [example] = &self.database.row(&template!("load/undecodable", value, from = part.from))?[..] {
            let (name, files) = (&found.column.name, part.files());
            self.catalog.warnings.push(format!(
                "{files}: `{name}` has bytes that are not UTF-8, which are read as escapes: {example}"
            ));
        }
        Ok(format!("coalesce(try(decode({value})), ({value})::VARCHAR)"))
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
        if kind.to_string() == declared.to_string() || (*kind == Type::Mixed && !part.is_typed) {
            let kind = if kind.is_text() { Type::Text } else { kind.clone() };
            let doubt = found.column.doubt.filter(|_| kind == Type::Mixed);
            return Ok(PartColumn { column: Column { doubt, kind, ..found.column }, ..found });
        }
        let text = self.text_of(part, &found)?;
        if *declared == Type::Text || *kind == Type::Unknown || self.catalog.schemas_only {
            return Ok(PartColumn::cast(Column::new(name, declared.clone()), &text));
        }
        let (form, text) = match kind {
            Type::Single | Type::Float => (Form::Number, found.operand().term()),
            _ => (if kind.is_number() || *kind == Type::Mixed { Form::Number } else { Form::Untyped }, text),
        };
        let mut values = self.distinct_texts(part, &text)?;
        values.retain(|value| !value.trim().is_empty() && settings.cleaned(value).is_some());
        // A time that had a type is in UTC by now.
        let settings =
            Settings { timezone: settings.timezone.filter(|_| !kind.is_time()), ..settings.clone() };
        let (mut survey, files) = (Survey::new(name, Some(declared), &settings), part.files());
        values.iter().try_for_each(|value| survey.observe(value, form, Place::somewhere_in(&files)))?;
        let (column, conversion) = survey.conclude(None, false)?;
        let readings =
            values.iter().map(|value| Ok((value.as_str(), conversion.apply(value, form)?.map(String::from))));
        self.translated(part, &text, readings, column)
    }

    pub(in crate::load) fn distinct_texts(&self, part: &Part, text: &str) -> Result<Vec<String>> {
        let values =
            self.database.cells(&format!("SELECT DISTINCT {text} FROM {} ORDER BY ALL", part.from))?;
        Ok(values.into_iter().flatten().flatten().collect())
    }

    /// The column whose values are those that `readings` gives for `text`.
    pub(in crate::load) fn translated<'v>(
        &mut self,
        part: &mut Part,
        text: &str,
        readings: impl Iterator<Item = Result<(&'v str, Option<String>)>>,
        column: Column,
    ) -> Result<PartColumn> {
        let mut staging = Staging::new(self.database, 0, 2)?;
        for reading in readings {
            let (from, to) = reading?;
            staging.push(&[], [Some(from), to.as_deref()])?;
        }
        part.home = Home::Staged;
        let readings = self.staged(staging.finish()?);
        let lookup = format!(
            "SELECT _to::{} FROM {readings} AS _readings(_from, _to) WHERE _from = {text}",
            column.stored
        );
        Ok(PartColumn::new(column, format!("({lookup})")))
    }
}
