//! Facts that stand in the program.

use itertools::Itertools;

use super::staging::Staging;
use super::{Part, PartColumn};
use crate::base::{Result, Span, counted, listed};
use crate::load::Loader;
use crate::load::catalog::{Column, Origin, find_column, with_misreading};
use crate::syntax::tree::{Argument, Atom, Term, TermKind};
use crate::values::dates::read_unambiguous;
use crate::values::xsd::typed_value;
use crate::values::{Extent, Terms, Type, Value};

pub struct StatedFact<'a> {
    pub atom: &'a Atom,
    pub label: Option<&'a str>,
}

/// The term for each column of an atom, whether it lists them all by position or some by name.
pub fn arrange<'a>(
    arguments: &'a [Argument],
    relation: &str,
    columns: &[Column],
    span: &Span,
) -> Result<Vec<Option<&'a Term>>> {
    let names = || columns.iter().map(|column| column.name.as_str());
    let named = arguments.iter().filter(|argument| argument.column.is_some()).count();
    let mut terms = arguments.iter().map(|argument| &argument.term);
    if named == 0 && arguments.len() == columns.len() {
        return Ok(terms.map(Some).collect());
    }
    if named == 0 && arguments.len() == columns.iter().filter(|column| !column.is_implied).count() {
        return Ok(columns
            .iter()
            .map(|column| if column.is_implied { None } else { terms.next() })
            .collect());
    }
    if named == 0 {
        let given = counted(arguments.len(), "argument");
        let message =
            format!("`{relation}` has {}, but this atom has {given}", counted(columns.len(), "column"));
        let example = names().next().map_or(String::new(), |first| {
            format!(", or name some: `{relation}({}: ?x)`", crate::syntax::rules::written_name(first))
        });
        let error = span.error(message).help(format!("list all of ({}){example}", listed(names(), 30)));
        return Err(with_misreading(error, columns));
    }
    let mut terms = vec![None; columns.len()];
    for argument in arguments {
        let Some(name) = &argument.column else {
            return Err(argument.term.span.error("this argument needs a column's name, like the others"));
        };
        let found = find_column(names(), name, &format!("`{relation}`"));
        if terms[found.map_err(|error| with_misreading(error, columns))?].replace(&argument.term).is_some() {
            return Err(name.span.error(format!("the column `{}` is named twice", name.text)));
        }
    }
    Ok(terms)
}

/// A constant of a program as it is meant beside a column: text may be a time, or a literal's lexical form.
pub fn coerce(value: Value, kind: &Type, span: &Span) -> Result<Value> {
    let time = |text: &str| read_unambiguous(text.trim()).map(Value::Time);
    Ok(match (&value, kind) {
        (Value::Text(text), _) if kind.is_time() => time(text).ok_or_else(|| {
            let error = span.error(format!("{value} is not a {kind}"));
            error.help("write it as \"2024-01-31\" or \"2024-01-31 18:30:00\"")
        })?,
        (Value::Text(text), Type::Mixed) => time(text).unwrap_or(value),
        (Value::Text(text), Type::Rdf(Terms::Typed(datatype))) => typed_value(text, datatype),
        // A large float may be written with its shortest digits, as it is printed.
        (Value::Number(digits), Type::Float) => {
            let float = digits.parse::<f64>().ok().filter(|float| float.to_string() == *digits);
            float.and_then(Value::float).unwrap_or(value)
        }
        _ => value,
    })
}

impl Loader<'_> {
    /// `known` are the relation's columns if other statements give it some.
    pub(in crate::load) fn stated_part(
        &mut self,
        relation: &str,
        facts: &[StatedFact],
        known: Option<Vec<Column>>,
    ) -> Result<Part> {
        let known = known.unwrap_or_else(|| {
            let arguments = facts.iter().flat_map(|fact| &fact.atom.arguments);
            let mut names = arguments
                .filter_map(|argument| Some(argument.column.as_ref()?.text.clone()))
                .unique()
                .collect_vec();
            if names.is_empty() {
                names = (1..=facts[0].atom.arguments.len()).map(|at| format!("column{at}")).collect();
            }
            names.into_iter().map(|name| Column::new(name, Type::Unknown)).collect()
        });
        let mut extents = vec![Extent::default(); known.len()];
        let mut rows = Vec::new();
        for fact in facts {
            let values = self.values_of(fact.atom, relation, &known, &mut extents);
            rows.push(self.mistakes.keep(values).unwrap_or_else(|| vec![None; known.len()]));
        }
        let kinds = extents.iter().map(Extent::kind).collect_vec();
        let mut staging = Staging::new(self.database, 2, known.len() + 1)?;
        for ((fact, values), row) in facts.iter().zip(rows).zip(1..) {
            let texts = values.iter().zip(&kinds).map(|(value, kind)| Some(value.as_ref()?.stored_as(kind)));
            staging
                .push(&[row, fact.atom.span.line() as u64], texts.chain([fact.label.map(String::from)]))?;
        }
        let column = |at: usize, column: Column| PartColumn::cast(column, &format!("t{at}"));
        let with_kinds = known.iter().zip(kinds);
        let columns =
            with_kinds.enumerate().map(|(at, (known, kind))| column(at, Column::new(&known.name, kind)));
        let files = facts.iter().map(|fact| &fact.atom.span.source.name).dedup_with_count();
        let origins = files.map(|(rows, file)| Origin::new(file, rows as u64, "line")).collect();
        let integer = |label: &str| label.parse::<i64>().is_ok_and(|number| number.to_string() == label);
        let id_kind =
            if facts.iter().all(|fact| fact.label.is_some_and(integer)) { Type::Int } else { Type::Text };
        let has_labels = facts.iter().any(|fact| fact.label.is_some());
        let id = has_labels.then(|| (column(known.len(), Column::new("id", id_kind)), None));
        let part = Part::new(self.staged(staging.finish()?), "i0", columns.collect(), origins);
        Ok(Part { place: Some("i1".into()), id, positional: true, ..part })
    }

    fn values_of(
        &self,
        atom: &Atom,
        relation: &str,
        columns: &[Column],
        extents: &mut [Extent],
    ) -> Result<Vec<Option<Value>>> {
        let terms = arrange(&atom.arguments, relation, columns, &atom.span)?;
        let mut values = Vec::new();
        for ((term, column), extent) in terms.into_iter().zip(columns).zip(extents) {
            let Some(term) = term.filter(|term| term.kind != TermKind::Null) else {
                values.push(None);
                continue;
            };
            let value = self.vocabulary.constant(term)?.ok_or_else(|| {
                term.span.error("a fact holds values, not variables").help("for a rule, add `:-` and a body")
            })?;
            let kind = if column.kind == Type::Unknown { extent.kind() } else { column.kind.clone() };
            // Among stated numbers none is rounded, since their type is not settled yet.
            let value = coerce(value, if kind.is_number() { &column.kind } else { &kind }, &term.span)?;
            if kind.join(&value.kind()).is_none() {
                let given = value.kind();
                let message =
                    format!("column `{}` of `{relation}` holds {kind}, but this is {given}", column.name);
                return Err(term.span.error(message));
            }
            extent.add(&value);
            values.push(Some(value));
        }
        Ok(values)
    }
}
