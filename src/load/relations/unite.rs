//! One column from the columns of several parts, in a type that holds every value of each.

use arrow::datatypes::Field;
use itertools::Itertools;

use crate::base::{Error, Result};
use crate::engines::Database;
use crate::engines::sql::template;
use crate::load::catalog::{Column, Doubt, Gravity};
use crate::load::parts::{Part, PartColumn};
use crate::load::typed::merged_categories;
use crate::syntax::rules::written_name;
use crate::values::Type;

type Found<'a> = (&'a PartColumn, &'a Part);

fn is_nested(kind: &Type) -> bool {
    matches!(kind, Type::Other(sql) if sql.ends_with(']') || sql.starts_with("STRUCT(") || sql.starts_with("MAP("))
}

/// A writer gives an empty list any type, and a struct gains fields over time. DuckDB's unions bear both.
fn nested_union(database: &Database, one: &Column, other: &Column) -> Type {
    let described =
        database.describe(&format!("SELECT NULL::{} UNION ALL SELECT NULL::{}", one.stored, other.stored));
    described.ok().and_then(|columns| Some(Type::of_sql(&columns.first()?.1))).unwrap_or(Type::Text)
}

/// The type for two columns, and a doubt if it is not what both were meant as. `None` if there is none.
fn joined(database: &Database, one: &Column, other: &Column, doubt: Doubt) -> Option<(Type, Option<Doubt>)> {
    let unordered = || (Type::Text, Some(Doubt::about_categories(&one.name)));
    Some(match (&one.kind, &other.kind) {
        (Type::Category(own), Type::Category(others)) => {
            merged_categories(own, others).map_or_else(unordered, |all| (Type::Category(all), None))
        }
        (Type::Category(_), text) | (text, Type::Category(_)) if text.is_text() => unordered(),
        (own, others) if one.is_rdf && other.is_rdf => (own.unite(others), None),
        (Type::Int, text) | (text, Type::Int) if text.is_text() => (Type::Text, Some(doubt)),
        (own, others) if is_nested(own) && is_nested(others) => {
            (nested_union(database, one, other), Some(doubt))
        }
        (own, others) => (own.join(others)?, None),
    })
}

/// A value that the type lacks, and its part.
fn lost<'a>(database: &Database, found: &[Found<'a>], kind: &Type) -> Result<Option<(String, &'a Part)>> {
    for (own, part) in found.iter().filter(|(_, part)| part.rows() > 0 && !part.from.is_empty()) {
        let value = own.operand();
        let Some(is_lost) = value.lost_as(kind) else { continue };
        if let [term] =
            &database.row(&template!("load/inexact", term = value.term(), from = part.from, is_lost))?[..]
        {
            return Ok(Some((term.clone(), part)));
        }
    }
    Ok(None)
}

/// The join of two types of numbers or times may lack some of their values. Then the rows decide.
fn holding(database: &Database, found: &[Found], name: &str, kind: Type) -> Result<Type> {
    let may_lack = kind.is_number() || kind.is_time();
    let Some((value, part)) = (if may_lack { lost(database, found, &kind)? } else { None }) else {
        return Ok(kind);
    };
    if matches!(kind, Type::Float | Type::Duration(_)) {
        let message =
            format!("{} has {value} in `{name}`, which the {kind}s of other files cannot hold", part.files());
        return Err(
            Error::new(message).help(format!("declare its type, as in `r({}: decimal)`", written_name(name)))
        );
    }
    let coarser = kind.is_time().then_some(&Type::Timestamp);
    for own in coarser.into_iter().chain(found.iter().map(|(own, _)| &own.column.kind)).unique() {
        if lost(database, found, own)?.is_none() {
            return Ok(own.clone());
        }
    }
    Ok(Type::Mixed)
}

pub fn unite(database: &Database, name: &str, found: &[Found]) -> Result<Column> {
    // A file with no rows says nothing about types, unless nothing else does.
    let telling = found.iter().copied().filter(|(own, _)| own.column.kind != Type::Unknown);
    let telling = telling.max_set_by_key(|(_, part)| part.rows() > 0);
    let Some(((first, first_part), rest)) = telling.split_first() else {
        let original = found.first().and_then(|(own, _)| own.column.original.clone());
        return Ok(Column { original, ..Column::new(name, Type::Unknown) });
    };
    let mut united = Column { name: name.into(), ..first.column.clone() };
    for (PartColumn { column: own, .. }, part) in rest {
        let mut doubt = united.doubt.take().or(own.doubt.clone());
        if (&own.stored, &own.kind) != (&united.stored, &united.kind) {
            let first_files = first_part.files();
            let files = part.files();
            let cause =
                format!("`{name}` is {} in {first_files} but {} in {files}", first.column.kind, own.kind);
            let remedy = format!("declare its type, as in `r({}: text)`", written_name(name));
            let what = if is_nested(&own.kind) { "its values are converted" } else { "it is text" };
            let converted = Doubt {
                gravity: Gravity::Marked,
                cause: format!("{what} because {cause}"),
                remedy: remedy.clone(),
            };
            let (kind, new) =
                joined(database, &united, own, converted).ok_or_else(|| Error::new(cause).help(remedy))?;
            (united, doubt) = (Column { is_rdf: united.is_rdf, ..Column::new(name, kind) }, new.or(doubt));
        }
        united.doubt = doubt;
        let is_other = |one: &Field, other: &Field| {
            (one.data_type(), one.extension_type_name()) != (other.data_type(), other.extension_type_name())
        };
        united.original.take_if(|original| own.original.as_ref().is_some_and(|own| is_other(own, original)));
        united.annotation.take_if(|annotation| own.annotation.as_ref() != Some(annotation));
    }
    let kind = holding(database, &telling, name, united.kind.clone())?;
    if kind != united.kind {
        united = Column { doubt: united.doubt, ..Column::new(name, kind) };
    }
    united.is_spelt = telling.iter().any(|(own, _)| own.column.is_spelt || is_reprinted(own, &united));
    united.is_rdf = telling.iter().any(|(own, _)| own.column.is_rdf);
    united.has_blank_nodes = telling.iter().any(|(own, _)| own.column.has_blank_nodes);
    Ok(united)
}

/// SQL for a part's value in the united column.
pub fn value_as(own: &PartColumn, united: &Column) -> String {
    if (&own.column.stored, &own.column.kind) == (&united.stored, &united.kind) {
        return own.value.clone();
    }
    let value =
        if is_nested(&united.kind) { own.value.clone() } else { own.operand().nearest(&united.kind).sql };
    format!("({value})::{}", united.stored)
}

/// The `7` of one file would be printed as `7.0` among the floats of another.
fn is_reprinted(own: &PartColumn, united: &Column) -> bool {
    own.spelling.is_some() && own.column.kind != united.kind && !united.kind.is_text()
}

/// SQL for a part's spelling in the united column.
pub fn spelling_as(own: &PartColumn, united: &Column) -> String {
    match &own.spelling {
        Some(spelling) if is_reprinted(own, united) => {
            format!("coalesce({spelling}, ({})::VARCHAR)", own.value)
        }
        Some(spelling) => spelling.clone(),
        None => "NULL".into(),
    }
}
