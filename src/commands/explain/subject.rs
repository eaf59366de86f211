//! Finds what is to be explained, and all the support that it has.

use itertools::Itertools;

use crate::base::{Error, Result, Span, counted, listed};
use crate::engines::Database;
use crate::engines::sql::{self, Operand, compare};
use crate::load::{Fact, Role, coerce, table_of};
use crate::logic::{Branch, Named, Query};
use crate::reason::answers::listed_support;
use crate::reason::repairs::Formula;
use crate::session::Session;
use crate::values::dates::read_unambiguous;
use crate::values::{Operator, Type, Value, quoted};

pub enum Subject<'a> {
    /// A query's name, and the answer's values as they were typed.
    Answer(&'a str, &'a [String]),
    /// `[RELATION:]ID`
    Fact(&'a str),
}

/// For each atom of a branch, the facts that match it, with the way in which each does.
type Match = (usize, Vec<Vec<(Fact, usize)>>);

pub struct Supported {
    /// The answer as an atom. A fact has none.
    pub text: Option<String>,
    branches: Vec<Branch>,
    matches: Vec<Match>,
    pub formula: Formula,
}

impl Supported {
    /// The ontology rules by which a cause gives the answer.
    pub fn rules_for(&self, cause: &[Fact]) -> Vec<usize> {
        let rules = self.matches.iter().filter_map(|(branch, clauses)| {
            let branch = &self.branches[*branch];
            let ways = branch.slots.iter().zip(clauses).map(|(slot, clause)| {
                let in_cause = clause.iter().filter(|(fact, _)| cause.contains(fact));
                let ways = in_cause.map(|&(_, way)| &slot.union.ways[way].rules);
                ways.min_by_key(|rules| rules.len())
            });
            let of_atoms = ways.collect::<Option<Vec<_>>>()?.into_iter().flatten();
            Some(of_atoms.chain(&branch.rules).copied().unique().collect_vec())
        });
        rules.min_by_key(Vec::len).unwrap_or_default()
    }
}

fn find_fact(session: &Session, wanted: &str) -> Result<Fact> {
    let (catalog, mut found) = (session.catalog(), Vec::new());
    for (id, relation) in catalog.with_role(Role::Facts).filter(|(_, relation)| relation.rows > 0) {
        let short = wanted.strip_prefix(&format!("{}:", relation.name));
        if relation.id.is_some() || short.is_some() {
            let ids = [wanted].into_iter().chain(short).map(sql::text).join(", ");
            let select = format!("SELECT fact FROM {} WHERE {} IN ({ids})", table_of(id), relation.id_text());
            session.database.integers(&select, |[fact]| found.push(fact))?;
        }
    }
    match found[..] {
        [only] => Ok(only),
        [] => Err(Error::new(format!("no fact has the id `{wanted}`"))
            .help("a row with no id of its own is RELATION:N; the table `facts` lists them all")),
        _ => {
            let choices = session.look_up(found)?.values().map(|row| row.reference()).sorted();
            Err(Error::new(format!("several facts have the id `{wanted}`"))
                .help(format!("write one of: {}", listed(choices, 10))))
        }
    }
}

/// One value of the answer, as the user typed it.
pub enum Wanted {
    Null,
    Value(Value),
    /// No constant spells it, so it is found by the way in which it is printed.
    Printed(String),
}

impl Wanted {
    /// Quotes tell the text "NULL" from NULL.
    fn read(text: &str, (name, kind): &(String, Type), span: &Span) -> Result<Self> {
        let is_extreme = text.contains("inf") || text.contains("(BC)") || text.starts_with(['-', '+']);
        let value = match kind {
            _ if text == "NULL" || (text.is_empty() && !kind.is_text()) => return Ok(Self::Null),
            _ if kind.is_text() && text == "\"NULL\"" => Some(Value::Text("NULL".into())),
            _ if kind.is_text() => Some(Value::Text(text.into())),
            Type::Bool => text.parse().ok().map(Value::Bool),
            _ if kind.is_float() && text.ends_with("inf") => text.parse().ok().and_then(Value::float),
            _ if kind.is_number() => Value::number(text),
            _ if kind.is_time() => match read_unambiguous(text) {
                None if is_extreme || text.find('-').is_some_and(|digits| digits > 4) => {
                    return Ok(Self::Printed(text.into()));
                }
                time => time.map(Value::Time),
            },
            _ => return Ok(Self::Printed(text.into())),
        };
        let value =
            value.ok_or_else(|| Error::new(format!("`{text}` is no value for `{name}`, which is {kind}")))?;
        coerce(value, if kind.is_float() { &Type::Float } else { kind }, span).map(Self::Value)
    }

    /// The condition that a column of the rows in `from` has it.
    pub fn condition(&self, column: &Operand, from: &str, database: &Database) -> Result<String> {
        let value = format!("({})", column.sql);
        Ok(match self {
            Self::Null => format!("{value} IS NULL"),
            Self::Value(wanted) => compare(column, Operator::Equal, &Operand::constant(wanted)),
            Self::Printed(text) if column.kind == Type::Mixed => format!("{value} = {}", sql::text(text)),
            Self::Printed(text) => {
                let spellings =
                    database.rows(&format!("SELECT DISTINCT {value}, {value}::VARCHAR FROM {from}"))?;
                let in_sql = spellings.iter().find(|both| both[0] == *text).map_or(text, |both| &both[1]);
                format!("{value}::VARCHAR = {}", sql::text(in_sql))
            }
        })
    }

    fn shown(&self) -> String {
        match self {
            Self::Null => "null".into(),
            Self::Value(value) => value.to_string(),
            Self::Printed(text) => quoted(text),
        }
    }
}

/// The values of an answer, and the answer as an atom.
pub fn answer_of(query: &Named<Query>, values: &[String]) -> Result<(Vec<Wanted>, String)> {
    let name = &query.name;
    if values.len() != query.columns.len() {
        let wanted = counted(query.columns.len(), "value");
        let message = format!("an answer of `{name}` has {wanted}, not {}", values.len());
        return Err(Error::usage(message)
            .help(format!("its columns are: {}", query.columns.iter().map(|(name, _)| name).join(", "))));
    }
    let values: Vec<Wanted> = values
        .iter()
        .zip(&query.columns)
        .map(|(text, column)| Wanted::read(text, column, &query.span))
        .try_collect()?;
    let shown = values.iter().map(Wanted::shown).join(", ");
    Ok((values, format!("{name}({shown})")))
}

fn facts_and_ways(clause: &str) -> Vec<(Fact, usize)> {
    let pairs = clause.split(' ').tuples().filter_map(|(fact, way)| fact.parse().ok().zip(way.parse().ok()));
    pairs.sorted().collect()
}

pub fn supported(session: &Session, subject: &Subject) -> Result<Supported> {
    let (name, values) = match *subject {
        Subject::Answer(name, values) => (name, values),
        Subject::Fact(wanted) => {
            let formula = Formula::of_fact(find_fact(session, wanted)?);
            return Ok(Supported { text: None, branches: Vec::new(), matches: Vec::new(), formula });
        }
    };
    let theory = session.theory();
    let query = theory.query(name)?;
    let (values, text) = answer_of(query, values)?;
    let (branches, types, mut matches) = (theory.rewritten_query(query)?, query.types(), Vec::new());
    for select in listed_support(theory, &branches, &types)? {
        let (from, mut is_the_answer) = (format!("({select})"), Vec::new());
        for (at, (kind, value)) in types.iter().zip(&values).enumerate() {
            let column = Operand::new(format!("h{at}"), kind.clone());
            is_the_answer.push(value.condition(&column, &from, &session.database)?);
        }
        let select = format!("SELECT branch, clauses FROM {from} WHERE {}", sql::all_of(is_the_answer));
        for (branch, clauses) in session.database.records::<(usize, String)>(&select)? {
            matches.push((branch, clauses.split(',').map(facts_and_ways).collect_vec()));
        }
    }
    matches.sort();
    let facts_alone = |(_, clauses): &Match| {
        clauses.iter().map(|clause| clause.iter().map(|(fact, _)| *fact).dedup().collect()).collect()
    };
    Ok(Supported {
        text: Some(text),
        formula: Formula(matches.iter().map(facts_alone).collect()),
        branches,
        matches,
    })
}
