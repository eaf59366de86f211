//! A candidate for a cycle or a tie as a program, confirmed by running the real pipeline on it.

use itertools::Itertools;
use serde::Serialize;

use super::edge::Signature;
use super::knowledge::Knowledge;
use super::remedy::Remedy;
use super::trials;
use super::values::{Stated, realize};
use crate::base::{CyclesEngine, Options, Result, RunContext, Semantics, find_cycle, name_of};
use crate::engines::sql::template;
use crate::load::{Fact, Role, Row};
use crate::logic::{Conjunction, Constraint, DependencyKind, Named, Theory};
use crate::plan::{Needs, Pairs};
use crate::reason::repairs::Grade;
use crate::session::Session;
use crate::syntax::Program;
use crate::syntax::rules::{written_label, written_name};
use crate::values::{Type, Value};

#[derive(Clone, Serialize)]
pub struct CycleStep {
    pub better: String,
    pub worse: String,
    pub rule: String,
    pub level: i32,
}

#[derive(Clone, Serialize)]
pub struct Witness {
    /// Facts and metadata, as statements.
    pub facts: Vec<String>,
    pub cycle: Vec<CycleStep>,
    /// Whether each two neighbours on the cycle share a conflict.
    pub in_conflict: bool,
    /// Keys on metadata that would rule these rows out.
    pub suggested_keys: Vec<String>,
    #[serde(skip)]
    pub program: String,
}

/// Data that has several repairs.
#[derive(Clone, Serialize)]
pub struct Tie {
    /// Facts and metadata, as statements.
    pub facts: Vec<String>,
    /// Those that some repairs keep and others do not.
    pub open: Vec<String>,
    /// `None` if no line was found.
    pub remedy: Option<Remedy>,
    #[serde(skip)]
    pub program: String,
}

fn written_row(theory: &Theory, row: &Stated) -> String {
    let values =
        row.values.iter().zip(&theory.catalog().relations[row.relation].columns).map(|(value, column)| {
            match value {
                // An id is a number in one column and text in another.
                Some(number @ Value::Number(_)) if column.kind == Type::Text => {
                    Value::Text(number.plain()).to_string()
                }
                Some(value) => value.to_string(),
                None => "null".into(),
            }
        });
    let label = row.id.as_ref().map_or(String::new(), |id| written_label(&id.plain()) + " ");
    format!("{label}{}({}).", theory.written_relation(row.relation), { values }.join(", "))
}

/// The program's rules over these facts in place of its data.
fn written_program(theory: &Theory, facts: &[String], comment: &str) -> String {
    let (catalog, mut lines) = (theory.catalog(), vec![format!("% {comment}")]);
    lines.extend(facts.iter().cloned().chain([String::new()]));
    lines.extend(
        theory.schema.vocabulary.prefixes.iter().map(|(prefix, iri)| format!("prefix {prefix}: <{iri}>.")),
    );
    let is_stated = |&(id, _): &(usize, _)| catalog.home_of(id) == id && catalog.merge_into(id).is_none();
    for (id, relation) in catalog.relations.iter().enumerate().filter(is_stated) {
        let columns = relation.columns.iter().map(|column| match column.kind {
            // A program's own facts have a duration as the count of its unit.
            Type::Duration(_) => format!("{}: int", written_name(&column.name)),
            ref kind if Type::DECLARABLE.iter().any(|(name, _)| *name == kind.to_string()) => {
                format!("{}: {kind}", written_name(&column.name))
            }
            _ => written_name(&column.name),
        });
        let keyword = if relation.role == Role::Meta { "meta" } else { "facts" };
        lines.push(format!("{keyword} {}({}).", theory.written_relation(id), { columns }.join(", ")));
    }
    lines.extend(
        theory
            .preferences
            .iter()
            .map(|rule| format!("{} {}", written_label(&rule.name), rule.span.text()))
            .dedup(),
    );
    // A program cannot test a datatype, and its own facts have none.
    let rules = theory
        .rules
        .iter()
        .filter(|rule| !rule.body.tests_a_datatype())
        .map(|rule| format!("{} {}", written_label(&rule.name), theory.written_rule(rule)));
    lines.extend(rules);
    let written = |rule: &Named<Constraint>| match &rule.item {
        Constraint::Dependency(own) if own.kind == DependencyKind::Field => rule.span.text().into(),
        _ => theory.written_constraint(rule),
    };
    let constraints = theory
        .constraints
        .iter()
        .filter(|rule| !rule.bodies().iter().any(Conjunction::tests_a_datatype))
        .map(|rule| format!("{} {}", written_label(&rule.name), written(rule)));
    lines.extend(constraints.dedup());
    lines.join("\n") + "\n"
}

/// For two rows of metadata that agree in some columns only, the key on those columns.
fn suggested_keys(theory: &Theory, rows: &[Stated]) -> Vec<String> {
    let all_pairs = rows.iter().array_combinations();
    let pairs = all_pairs.filter(|[one, other]| one.relation == other.relation && one.id.is_none());
    let keys = pairs.filter_map(|[one, other]| {
        let relation = &theory.catalog().relations[one.relation];
        let agree = (0..one.values.len())
            .filter(|&at| one.values[at].is_some() && one.values[at] == other.values[at])
            .collect_vec();
        let columns = agree.iter().map(|&at| written_name(&relation.columns[at].name)).join(", ");
        (relation.role == Role::Meta && agree.first() == Some(&0))
            .then(|| format!("key {}({columns}).", theory.written_relation(one.relation)))
    });
    keys.unique().collect()
}

/// Rows for a candidate, and a program that has them as its data.
struct Replay {
    rows: Vec<Stated>,
    facts: Vec<String>,
    program: String,
}

impl Replay {
    fn of(theory: &Theory, mut rows: Vec<Stated>, comment: &str) -> Self {
        rows.sort_by_key(|row| theory.catalog().relations[row.relation].role == Role::Meta);
        let facts = rows.iter().map(|row| written_row(theory, row)).collect_vec();
        Self { program: written_program(theory, &facts, comment), rows, facts }
    }
}

/// Rows that break a constraint on metadata make the build fail, and are no witness.
fn build(program: &Program, pairs: Pairs, options: &Options) -> Option<Session> {
    let options = Options {
        cycles_engine: CyclesEngine::Graph,
        context: RunContext { shows_progress: false, ..options.context.clone() },
        strict_ontology: false,
        ..options.clone()
    };
    Session::build_for(program, &Needs { pairs, ..Needs::default() }, &options).ok()
}

fn name(row: &Row) -> String {
    format!("{} {}", written_label(&row.id), row.text)
}

/// The facts of a program that are proved to be in some repairs only. `None` if it does not run.
pub fn open_facts(program: &Program, options: &Options) -> Result<Option<Vec<Row>>> {
    let Some(mut session) = build(program, Pairs::Unranked, options) else { return Ok(None) };
    session.settle()?;
    let doubtful = session.engine().doubtful().map(|(fact, _)| fact).sorted().collect_vec();
    let graded = doubtful.iter().zip(session.engine().grade_facts(&doubtful, Semantics::All)?);
    let open = graded.filter(|(_, bounds)| bounds.is_exact() && bounds.at_least == Grade::Brave);
    let rows = session.look_up(open.map(|(&fact, _)| fact))?;
    Ok(Some(rows.into_values().sorted_by_key(|row| row.fact).collect()))
}

/// Rows with no id get their places, so that those can be found again.
fn open_among(theory: &Theory, mut rows: Vec<Stated>, options: &Options) -> Result<(Replay, Vec<Row>)> {
    if rows.iter().all(|row| row.id.is_none()) {
        let facts =
            rows.iter_mut().zip(1..).filter(|(row, _)| theory.catalog().relations[row.relation].has_facts());
        facts.for_each(|(row, place)| row.id = Value::number(&format!("{place}")));
    }
    let flags = format!("--repairs {} --cycles {}", name_of(options.repairs), name_of(options.cycles));
    let comment = format!("These facts have several repairs: `tiebreak repair --count {flags}` counts them.");
    let replay = Replay::of(theory, rows, &comment);
    let open = Program::parse(&replay.program, "").map_or(Ok(None), |own| open_facts(&own, options))?;
    Ok((replay, open.unwrap_or_default()))
}

/// `None` if the real pipeline finds one repair.
fn tie_in(theory: &Theory, rows: Vec<Stated>, options: &Options) -> Result<Option<Tie>> {
    let (Replay { facts, program, .. }, open) = open_among(theory, rows, options)?;
    Ok((!open.is_empty()).then(|| Tie {
        facts,
        open: open.iter().map(name).collect(),
        remedy: None,
        program,
    }))
}

pub fn confirm_tie(signature: &Signature, candidate: &Knowledge, options: &Options) -> Result<Option<Tie>> {
    realize(signature, candidate).map_or(Ok(None), |rows| tie_in(signature.theory, rows, options))
}

/// The first random table that has a tie among all the others, and alone too.
pub fn tie_by_trial(signature: &Signature, options: &Options) -> Result<Option<Tie>> {
    const MOST_REPLAYS: usize = 10;
    let attempts = [false, true].map(|takes_text| trials::tables(signature, takes_text));
    for tables in attempts.iter().dedup().filter(|tables| !tables.is_empty()) {
        let table_of =
            tables.iter().enumerate().flat_map(|(at, rows)| rows.iter().map(move |_| at)).collect_vec();
        let (_, open) = open_among(signature.theory, tables.concat(), options)?;
        let tied = open.iter().filter_map(|row| table_of.get(row.id.parse::<usize>().ok()? - 1));
        for &table in tied.sorted().dedup().take(MOST_REPLAYS) {
            if let Some(tie) = tie_in(signature.theory, tables[table].clone(), options)? {
                return Ok(Some(tie));
            }
        }
    }
    Ok(None)
}

/// `None` if the real pipeline finds no cycle of `level` or below in the candidate.
pub fn confirm(
    signature: &Signature,
    candidate: &Knowledge,
    level: i32,
    in_conflict: bool,
    options: &Options,
) -> Result<Option<Witness>> {
    let (pairs, comment) = match in_conflict {
        true => (
            Pairs::Conflicting,
            "These facts make the preferences cyclic: `tiebreak build --cycles down` drops some.",
        ),
        false => (
            Pairs::All,
            "The preference rules order these facts in a cycle. They are not all in conflict, so no run drops any.",
        ),
    };
    let theory = signature.theory;
    let Some(rows) = realize(signature, candidate) else { return Ok(None) };
    let Replay { rows, facts, program } = Replay::of(theory, rows, comment);
    let Some(session) = Program::parse(&program, "").ok().and_then(|own| build(&own, pairs, options)) else {
        return Ok(None);
    };
    let mut fired = Vec::new();
    session.database.integers(&template!("priority/fired_up_to", level), |row| fired.push(row))?;
    let cycle = find_cycle(&fired.iter().map(|row| (row[0] as u32, row[1] as u32)).collect_vec());
    let names = session.look_up(cycle.iter().map(|&fact| fact as Fact))?;
    let edges = cycle.iter().tuple_windows();
    let steps = edges
        .filter_map(|(&better, &worse)| fired.iter().find(|row| row[..2] == [better as Fact, worse as Fact]));
    let step = |[better, worse, level, rule]: &[i32; 4]| CycleStep {
        better: name(&names[better]),
        worse: name(&names[worse]),
        rule: theory.preferences[*rule as usize].name.clone(),
        level: *level,
    };
    let cycle = steps.map(step).collect_vec();
    Ok((!cycle.is_empty()).then(|| Witness {
        facts,
        cycle,
        in_conflict,
        suggested_keys: suggested_keys(theory, &rows),
        program,
    }))
}
