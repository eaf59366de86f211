//! HoloClean's denial constraints, such as `t1&t2&EQ(t1.City,t2.City)&IQ(t1.County,t2.County)`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use itertools::Itertools;
use regex::Regex;

use super::Converted;
use crate::base::{Error, Mistakes, Options, Result, SourceText, Span, UniqueNames};
use crate::commands::repair::write_listing;
use crate::load::{Relation, coerce, table_of};
use crate::output::Style;
use crate::session::{Listing, Session};
use crate::syntax::Program;
use crate::syntax::rules::written_name;
use crate::syntax::tree::Word;
use crate::values::{Operator, Type, Value, quoted};

/// HoloClean trims each value and puts it in lower case. It reads with pandas, for which these mark a missing value.
const MISSING: [&str; 17] = [
    "#N/A", "#N/A N/A", "#NA", "-1.#IND", "-1.#QNAN", "-NaN", "-nan", "1.#IND", "1.#QNAN", "<NA>", "N/A",
    "NA", "NULL", "NaN", "n/a", "nan", "null",
];

/// The lines that are neither empty nor comments.
fn lines(source: &Arc<SourceText>) -> impl Iterator<Item = Span> {
    let spans = source.text.split('\n').scan(0, |start, line| {
        let span = source.span(*start..*start + line.len());
        *start += line.len() + 1;
        Some(span)
    });
    spans.filter(|span| !span.text().trim().is_empty() && !span.text().trim().starts_with('#'))
}

pub fn is_constraint_file(source: &Arc<SourceText>) -> bool {
    lines(source).next().is_some_and(|line| {
        line.text().trim().strip_prefix("t1").is_some_and(|rest| rest.trim_start().starts_with('&'))
    })
}

#[derive(Clone, PartialEq)]
enum Operand {
    /// A tuple and a column.
    Cell(usize, usize),
    Constant(Value),
}

fn operand(text: &str, tuples: &[&str], relation: &Relation, span: &Span) -> Result<Operand> {
    let text = text.trim();
    if let Some(inner) = ['"', '\''].iter().find_map(|&quote| text.strip_prefix(quote)?.strip_suffix(quote)) {
        return Ok(Operand::Constant(Value::Text(inner.trim().to_lowercase())));
    }
    match text
        .split_once('.')
        .and_then(|(tuple, column)| Some((tuples.iter().position(|known| *known == tuple)?, column)))
    {
        Some((tuple, column)) => Ok(Operand::Cell(tuple, relation.column(&Word::new(column, span))?)),
        None => Value::number(text)
            .map(Operand::Constant)
            .ok_or_else(|| span.error(format!("`{text}` is no column of a declared tuple and no constant"))),
    }
}

/// Gives a constant the type of the column that it meets.
fn fitted(operand: Operand, other: &Operand, relation: &Relation, span: &Span) -> Result<Operand> {
    let &Operand::Cell(_, column) = other else { return Ok(operand) };
    let column = &relation.columns[column];
    let (operand, kind) = match operand {
        Operand::Cell(_, own) => (operand, relation.columns[own].kind.clone()),
        Operand::Constant(value) => {
            let text = value.plain();
            let typed = match &column.kind {
                kind if kind.is_number() => Value::number(&text),
                Type::Bool => text.to_lowercase().parse().ok().map(Value::Bool),
                _ => None,
            };
            let value = coerce(typed.unwrap_or(Value::Text(text)), &column.kind, span)?;
            (Operand::Constant(value.clone()), value.kind())
        }
    };
    kind.join(&column.kind).map(|_| operand).ok_or_else(|| {
        span.error(format!("cannot compare {kind} with `{}`, which is {}", column.name, column.kind))
    })
}

type Predicate = (Operand, Operator, Operand);

fn parse(span: &Span, relation: &Relation) -> Result<(usize, Vec<Predicate>)> {
    static PART: LazyLock<Regex> = LazyLock::new(|| {
        let operand = r#"(\s*"[^"]*"\s*|\s*'[^']*'\s*|[^,&]+?)"#;
        Regex::new(&format!(r"^\s*(\w+)\s*(?:\({operand},{operand}\))?\s*(?:&|$)"))
            .expect("the pattern is valid")
    });
    let (mut rest, mut tuples, mut predicates) = (span.text().trim(), Vec::new(), Vec::new());
    while !rest.is_empty() {
        let part = PART.captures(rest).ok_or_else(|| {
            span.error(format!("cannot read `{rest}`"))
                .help("a constraint looks like t1&t2&EQ(t1.A,t2.A)&IQ(t1.B,t2.B)")
        })?;
        let (name, operands) = (part.get(1).map_or("", |name| name.as_str()), part.get(2).zip(part.get(3)));
        rest = &rest[part[0].len()..];
        let Some((left, right)) = operands else {
            tuples.push(name);
            continue;
        };
        let operator = match name {
            "EQ" => Operator::Equal,
            "IQ" => Operator::NotEqual,
            "LT" => Operator::Less,
            "GT" => Operator::Greater,
            "LTE" => Operator::LessOrEqual,
            "GTE" => Operator::GreaterOrEqual,
            other => {
                return Err(span
                    .error(format!("cannot translate the operator {other}"))
                    .help("the operators are EQ, IQ, LT, GT, LTE and GTE"));
            }
        };
        let [left, right] = [left, right].map(|side| operand(side.as_str(), &tuples, relation, span));
        let (left, right) = (left?, right?);
        let fitted_left = fitted(left.clone(), &right, relation, span)?;
        predicates.push((fitted_left, operator, fitted(right, &left, relation, span)?));
    }
    Ok((tuples.len(), predicates))
}

fn translate(span: &Span, relation: &Relation) -> Result<String> {
    let (tuples, predicates) = parse(span, relation)?;
    let (name, column) = (written_name(&relation.name), |at: usize| written_name(&relation.columns[at].name));
    let across = |wanted: Operator| {
        let columns = predicates.iter().filter_map(move |predicate| match predicate {
            (Operand::Cell(one, at), operator, Operand::Cell(other, same))
                if one != other && at == same && *operator == wanted =>
            {
                Some(*at)
            }
            _ => None,
        });
        columns.collect_vec()
    };
    let (left, right) = (across(Operator::Equal), across(Operator::NotEqual));
    if tuples == 2 && right.len() == 1 && left.len() + 1 == predicates.len() {
        let key = left.into_iter().map(column).join(", ");
        return Ok(format!("fd {name}({key} -> {}).", column(right[0])));
    }
    let operands = predicates.iter().flat_map(|(left, _, right)| [left, right]);
    let cells: BTreeSet<(usize, usize)> = operands
        .filter_map(|operand| if let Operand::Cell(tuple, at) = *operand { Some((tuple, at)) } else { None })
        .collect();
    if cells.is_empty() {
        return Err(span.error("this constraint compares no column"));
    }
    let term = |operand: &Operand| match operand {
        Operand::Cell(tuple, at) => format!("?t{}_{}", tuple + 1, at + 1),
        Operand::Constant(value) => value.to_string(),
    };
    let by_tuple = cells.iter().chunk_by(|(tuple, _)| *tuple);
    let atoms = by_tuple.into_iter().map(|(_, cells)| {
        let arguments = cells
            .map(|&(tuple, at)| format!("{}: {}", column(at), term(&Operand::Cell(tuple, at))))
            .join(", ");
        format!("{name}({arguments})")
    });
    let comparisons =
        predicates.iter().map(|(left, operator, right)| format!("{} {operator} {}", term(left), term(right)));
    Ok(format!("deny :- {}.", atoms.chain(comparisons).join(", ")))
}

pub fn convert(
    sources: &[Arc<SourceText>],
    tables: &[&PathBuf],
    options: &Options,
    converted: &mut Converted,
    warnings: &mut Vec<String>,
) -> Result<()> {
    // HoloClean keeps `name.csv` beside `name_constraints.txt`.
    let beside = sources
        .first()
        .and_then(|source| source.name.strip_suffix("_constraints.txt"))
        .map(|stem| PathBuf::from(format!("{stem}.csv")));
    let table = match (tables, beside.filter(|table| table.is_file())) {
        ([only], _) => only.to_path_buf(),
        ([], Some(beside)) => beside,
        _ => {
            return Err(Error::usage("HoloClean's constraints are about one table")
                .help("give the constraint file and that table"));
        }
    };
    let settings = MISSING.iter().map(|marker| format!(", null = {}", quoted(marker))).join("");
    let statement = format!("facts from {} with (trim = true{settings}).", quoted(&table.to_string_lossy()));
    let program = Program::parse(&statement, Path::new(""))?;
    let session = Session::build(&program, options)?;
    warnings.extend_from_slice(session.warnings());
    let relation = session.catalog().relations.first().ok_or_else(|| Error::new("the table is missing"))?;
    for at in
        relation.columns.iter().positions(|column| column.kind == Type::Text && column.stored == "VARCHAR")
    {
        session.database.execute(&format!("UPDATE {} SET c{at} = lower(c{at})", table_of(0)))?;
    }
    let file = Style::PARQUET.file_name(&relation.name, &mut UniqueNames::default());
    converted.program.push(format!("facts {} from {}.\n", written_name(&relation.name), quoted(&file)));
    let mut mistakes = Mistakes::default();
    converted
        .program
        .extend(sources.iter().flat_map(lines).filter_map(|line| mistakes.keep(translate(&line, relation))));
    mistakes.finish()?;
    let (path, table) = (converted.path(&file)?, Listing::of(session.catalog(), 0, ""));
    converted.outputs.write(&path, |file| write_listing(&session.database, &table, Style::PARQUET, file))
}
