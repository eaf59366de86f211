//! Facts that stand in the program.

use itertools::Itertools;

use super::Loader;
use super::part::{Part, PartColumn};
use super::staging::Staging;
use crate::base::error::{Result, Span};
use crate::base::prose::counted;
use crate::load::catalog::{Column, Origin, find_column};
use crate::syntax::tree::{Argument, Atom, Term, TermKind};
use crate::values::dates::read_unambiguous;
use crate::values::{Type, Value};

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
    if named == 0 && arguments.len() == columns.len() {
        return Ok(arguments.iter().map(|argument| Some(&argument.term)).collect());
    }
    if named == 0 {
        let given = counted(arguments.len(), "argument");
        let message =
            format!("`{relation}` has {}, but this atom has {given}", counted(columns.len(), "column"));
        let example = names().next().map_or(String::new(), |first| {
            format!(", or name some: `{relation}({}: ?x)`", crate::syntax::rules::written_name(first))
        });
        return Err(span
            .error(message)
            .help(format!("list all of ({}){example}", crate::base::prose::listed(names(), 30))));
    }
    let mut terms = vec![None; columns.len()];
    for argument in arguments {
        let Some(name) = &argument.column else {
            return Err(argument.term.span.error("this argument needs a column's name, like the others"));
        };
        if terms[find_column(names(), name, &format!("`{relation}`"))?].replace(&argument.term).is_some() {
            return Err(name.span.error(format!("the column `{}` is named twice", name.text)));
        }
    }
    Ok(terms)
}

/// Text that meets a date or timestamp is read as one.
pub fn coerce(value: Value, kind: &Type, span: &Span) -> Result<Value> {
    match value {
        Value::Text(text) if kind.is_time() => {
            read_unambiguous(text.trim()).map(Value::Time).ok_or_else(|| {
                let error = span.error(format!("{} is not a {kind}", crate::values::quoted(&text)));
                error.help("write it as \"2024-01-31\" or \"2024-01-31 18:30:00\"")
            })
        }
        other => Ok(other),
    }
}

impl Loader<'_> {
    /// `known` are the relation's columns if other statements give it some.
    pub(super) fn stated_part(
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
        let mut kinds: Vec<Type> = known.iter().map(|column| column.kind.clone()).collect();
        let mut staging = Staging::new(self.database, 2, known.len() + 1)?;
        for (fact, row) in facts.iter().zip(1..) {
            let values = self.values_of(fact.atom, relation, &known, &mut kinds);
            if let Some(values) = self.mistakes.keep(values) {
                staging.push(
                    &[row, fact.atom.span.line() as u64],
                    values.into_iter().chain([fact.label.map(String::from)]),
                )?;
            }
        }
        let column =
            |at: usize, column: Column| PartColumn { value: format!("t{at}::{}", column.stored), column };
        let columns = known
            .iter()
            .zip(kinds)
            .enumerate()
            .map(|(at, (known, kind))| column(at, Column::new(&known.name, kind)));
        let files = facts.iter().map(|fact| &fact.atom.span.source.name).dedup_with_count();
        let origins = files.map(|(rows, file)| Origin::new(file, rows as u64, "line")).collect();
        let integer = |label: &str| label.parse::<i64>().is_ok_and(|number| number.to_string() == label);
        let id_kind =
            if facts.iter().all(|fact| fact.label.is_some_and(integer)) { Type::Int } else { Type::Text };
        let id = facts
            .iter()
            .any(|fact| fact.label.is_some())
            .then(|| (column(known.len(), Column::new("id", id_kind)), None));
        let part = Part::new(self.staged(staging.finish()?), "i0", columns.collect(), origins);
        Ok(Part { place: Some("i1".into()), id, positional: true, ..part })
    }

    fn values_of(
        &self,
        atom: &Atom,
        relation: &str,
        columns: &[Column],
        kinds: &mut [Type],
    ) -> Result<Vec<Option<String>>> {
        let terms = arrange(&atom.arguments, relation, columns, &atom.span)?;
        let mut values = Vec::new();
        for ((term, column), kind) in terms.into_iter().zip(columns).zip(kinds) {
            let Some(term) = term.filter(|term| term.kind != TermKind::Null) else {
                values.push(None);
                continue;
            };
            let value = self.vocabulary.constant(term)?.ok_or_else(|| {
                term.span.error("a fact holds values, not variables").help("for a rule, add `:-` and a body")
            })?;
            let value = coerce(value, kind, &term.span)?;
            *kind = kind.join(&value.kind()).ok_or_else(|| {
                term.span.error(format!(
                    "column `{}` of `{relation}` holds {kind}, but this is {}",
                    column.name,
                    value.kind()
                ))
            })?;
            values.push(Some(value.plain()));
        }
        Ok(values)
    }
}
