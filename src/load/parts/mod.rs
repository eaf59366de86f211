//! Rows on their way into a relation.
//!
//! | Part | Job |
//! |---|---|
//! | `staging`, `stated` | rows that come from Rust, and from the program |
//! | `project` | chooses columns, and declares their types |

mod project;
mod staging;
mod stated;

use arrow::datatypes::{DataType, Field};
use itertools::Itertools;

pub use self::staging::{Staging, numbered};
pub use self::stated::{StatedFact, arrange, coerce};
use super::catalog::{Column, FrameMetadata, Origin, RangeIndex, folded, is_unnamed_index};
use super::inputs::Request;
use super::inputs::files::DataFile;
use super::survey::{Form, Place, Survey};
use crate::base::{Result, listed};
use crate::engines::sql::{self, Operand};
use crate::values::Type;

#[derive(Clone)]
pub struct PartColumn {
    pub column: Column,
    /// SQL for the value.
    pub value: String,
    /// Where the value was read from text: SQL for that text, which may be NULL if the value is printed so.
    pub spelling: Option<String>,
}

impl PartColumn {
    pub fn new(column: Column, value: impl Into<String>) -> Self {
        Self { column, value: value.into(), spelling: None }
    }

    /// For SQL whose type may not be the column's yet.
    pub fn cast(column: Column, value: &str) -> Self {
        let value = format!("{value}::{}", column.stored);
        Self::new(column, value)
    }

    pub fn operand(&self) -> Operand {
        self.column.operand(&format!("({})", self.value))
    }
}

/// Where the rows of a part are, and so whether a view may read them later.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Home {
    /// In tables that loading drops at its end.
    Staged,
    /// In files, which may change while a session lasts.
    Files,
    Memory,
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
    /// See [`Relation::index`](crate::load::Relation::index).
    pub index: Vec<PartColumn>,
    pub frame: FrameMetadata,
    pub origins: Vec<Origin>,
    /// The columns' names are ours, so they match those of other parts by position.
    pub positional: bool,
    pub home: Home,
    /// Its columns came with types, so no reader of text has applied the settings.
    pub is_typed: bool,
    /// See [`order_doubt`](super::inputs::files::order_doubt).
    pub order_doubt: Option<String>,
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
            index: Vec::new(),
            frame: FrameMetadata::default(),
            origins,
            positional: false,
            home: Home::Staged,
            is_typed: false,
            order_doubt: None,
        }
    }

    /// Sets the columns of an index with no name apart, and adds one for a range.
    pub fn with_frame(mut self, (frame, range): (FrameMetadata, Option<RangeIndex>)) -> Self {
        let is_new =
            |range: &RangeIndex| !self.names().iter().any(|name| folded(name) == folded(&range.name));
        if let Some(RangeIndex { name, start, step }) = range.filter(is_new) {
            let original = Some(Field::new("", DataType::Int64, true));
            let column = Column { is_implied: true, original, ..Column::new(name, Type::Int) };
            let value = format!("({start} + {step} * ({} - 1)::HUGEINT)", self.row);
            self.columns.push(PartColumn::cast(column, &value));
        }
        let index = self.columns.extract_if(.., |found| is_unnamed_index(&found.column.name)).collect();
        Self { frame, index, ..self }
    }

    pub fn rows(&self) -> u64 {
        self.origins.iter().map(|origin| origin.rows).sum()
    }

    /// For a message.
    pub fn files(&self) -> String {
        if self.origins.is_empty() {
            "the declaration".into()
        } else {
            listed(self.origins.iter().map(|origin| &origin.file), 1)
        }
    }

    pub fn names(&self) -> Vec<String> {
        self.columns.iter().map(|found| found.column.name.clone()).collect()
    }
}

/// The index in `known` of each name, adding the new ones. Names are [`folded`], unless that joins two of one file.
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
            folded(&known[*at]) == folded(name) && !own.contains(&known[*at]) && !indices.contains(at)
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
        let values = values.map(|value| request.settings.cleaned(value?));
        let mut survey = Survey::new(key, request.declared_type(key), request.settings);
        for (value, file) in values.clone().zip(files) {
            if let Some(value) = value {
                survey.observe(value, Form::Untyped, Place::somewhere_in(&file.name))?;
            }
        }
        let (mut column, conversion) = survey.conclude(None, false)?;
        column.is_spelt = values.clone().flatten().any(|value| !conversion.prints_as(value));
        let read = |value: Option<&str>| {
            let read = value.map_or(Ok(None), |value| conversion.apply(value, Form::Untyped))?;
            Ok([read.as_deref(), value].map(|text| text.map_or("NULL".into(), sql::text)))
        };
        let mut literals = values.map(read).collect::<Result<Vec<[String; 2]>>>()?.into_iter();
        for part in parts.iter_mut() {
            let own = literals.by_ref().take(part.origins.len()).collect_vec();
            let [value, spelling] = [0, 1].map(|at| {
                let list = own.iter().map(|literals| &literals[at]).join(", ");
                format!("([{list}]::VARCHAR[])[{}::INTEGER + 1]", part.file)
            });
            if !part.names().iter().any(|name| folded(name) == folded(key)) {
                let spelling = column.is_spelt.then_some(spelling);
                part.columns.push(PartColumn { spelling, ..PartColumn::cast(column.clone(), &value) });
            }
        }
    }
    Ok(())
}
