//! What `prefer reliable` made of the cells in which some facts vote.

use itertools::Itertools;
use serde::Serialize;

use super::excerpt::Excerpt;
use crate::base::Result;
use crate::engines::sql::{self, template};
use crate::load::Fact;
use crate::logic::compile::{Ballot, Bindings};
use crate::logic::{Named, Preference, Term};
use crate::session::Session;
use crate::values::Type;

/// One key in one field.
#[derive(Serialize)]
pub struct Cell {
    pub rule: String,
    pub field: String,
    pub key: String,
    /// The best first.
    pub values: Excerpt<Candidate>,
}

#[derive(Serialize)]
pub struct Candidate {
    pub value: String,
    /// The weights of its votes, and a prior for their number.
    pub score: f64,
    /// How likely it is to be right.
    pub belief: f64,
    pub sources: Excerpt<Voter>,
}

#[derive(Serialize)]
pub struct Voter {
    pub source: Option<String>,
    pub votes: u64,
    /// Of each.
    pub weight: f64,
    pub accuracy: f64,
}

/// A row of the statement `reliability/explained`.
type Line = (i64, String, String, f64, f64, Option<String>, u64, f64, f64);

fn candidate(lines: &[Line], width: usize) -> Candidate {
    let (_, _, value, score, belief, ..) = lines[0].clone();
    let voter = |line: &Line| {
        let (.., source, votes, weight, accuracy) = line.clone();
        Voter { source, votes, weight, accuracy }
    };
    Candidate { value, score, belief, sources: Excerpt::of(lines, width, voter) }
}

fn under_rule(
    session: &Session,
    rule: &Named<Preference>,
    facts: &[Fact],
    width: usize,
) -> Result<Vec<Cell>> {
    let Some((poll, field)) = rule.polled() else { return Ok(Vec::new()) };
    let (theory, (name, dependency)) = (session.theory(), &poll.fields[field]);
    let numbers = theory.catalog().relations[dependency.relation].numbers();
    let facts = facts.iter().filter(|fact| numbers.contains(fact)).collect_vec();
    if facts.is_empty() {
        return Ok(Vec::new());
    }
    let (ballot, row) = (Ballot::new(theory, poll, field), Bindings::of_row(theory, dependency.relation));
    let text = |terms: &[(Term, Type)]| {
        let values =
            terms.iter().map(|(term, _)| format!("coalesce(({})::VARCHAR, 'null')", row.term(term).sql));
        format!("array_to_string([{}]::VARCHAR[], ', ')", { values }.join(", "))
    };
    let lines: Vec<Line> = session.database.records(&template!(
        "reliability/explained",
        field,
        poll = poll.number(),
        key = text(&dependency.left),
        value = text(&dependency.right),
        source = ballot.source,
        rows = ballot.scored_rows(),
        facts = sql::fact_list(facts)
    ))?;
    let cells = lines.chunk_by(|one, other| one.0 == other.0).filter_map(|lines| {
        let values = lines.chunk_by(|one, other| one.2 == other.2).collect_vec();
        (values.len() > 1).then(|| Cell {
            rule: rule.name.clone(),
            field: name.clone(),
            key: lines[0].1.clone(),
            values: Excerpt::of(values, width, |lines| candidate(lines, width)),
        })
    });
    Ok(cells.collect())
}

/// Those with several values.
pub fn cells(session: &Session, facts: &[Fact], width: usize) -> Result<Excerpt<Cell>> {
    let rules = session.theory().preferences.iter();
    let cells: Vec<Cell> =
        rules.map(|rule| under_rule(session, rule, facts, width)).flatten_ok().try_collect()?;
    Ok(Excerpt::of(cells, width, |cell| cell))
}
