//! A candidate cycle as a program, confirmed by running the real pipeline on it.

use itertools::Itertools;
use serde::Serialize;

use super::edge::Signature;
use super::knowledge::Knowledge;
use super::values::{Stated, realize};
use crate::base::{CyclesEngine, Options, Result, RunContext, find_cycle};
use crate::engines::sql::template;
use crate::load::{Fact, Role};
use crate::logic::{Conjunction, Theory};
use crate::plan::{Needs, Pairs};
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
fn written_program(theory: &Theory, facts: &[String], in_conflict: bool) -> String {
    let mut lines = vec![match in_conflict {
        true => "% These facts make the preferences cyclic: `tiebreak build --cycles down` drops some.".to_string(),
        false => "% The preference rules order these facts in a cycle. They are not all in conflict, so no run drops any.".into(),
    }];
    lines.extend(facts.iter().cloned().chain([String::new()]));
    lines.extend(
        theory.schema.vocabulary.prefixes.iter().map(|(prefix, iri)| format!("prefix {prefix}: <{iri}>.")),
    );
    for (id, relation) in theory.catalog().relations.iter().enumerate() {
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
    let constraints = theory
        .constraints
        .iter()
        .filter(|rule| !rule.bodies().iter().any(Conjunction::tests_a_datatype))
        .map(|rule| format!("{} {}", written_label(&rule.name), theory.written_constraint(rule)));
    lines.extend(constraints);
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

/// `None` if the real pipeline finds no cycle of `level` or below in the candidate.
pub fn confirm(
    signature: &Signature,
    candidate: &Knowledge,
    level: i32,
    in_conflict: bool,
    options: &Options,
) -> Result<Option<Witness>> {
    let theory = signature.theory;
    let Some(mut rows) = realize(signature, candidate) else { return Ok(None) };
    rows.sort_by_key(|row| theory.catalog().relations[row.relation].role == Role::Meta);
    let facts = rows.iter().map(|row| written_row(theory, row)).collect_vec();
    let program = written_program(theory, &facts, in_conflict);
    let options = Options {
        cycles_engine: CyclesEngine::Graph,
        context: RunContext { shows_progress: false, ..options.context.clone() },
        strict_ontology: false,
        ..options.clone()
    };
    let needs =
        Needs { pairs: if in_conflict { Pairs::Conflicting } else { Pairs::All }, ..Needs::default() };
    // Rows that break a constraint on metadata make the build fail, and are no witness.
    let Ok(session) =
        Program::parse(&program, "").and_then(|program| Session::build_for(&program, &needs, &options))
    else {
        return Ok(None);
    };
    let mut fired = Vec::new();
    session.database.integers(&template!("priority/fired_up_to", level), |row| fired.push(row))?;
    let cycle = find_cycle(&fired.iter().map(|row| (row[0] as u32, row[1] as u32)).collect_vec());
    let names = session.look_up(cycle.iter().map(|&fact| fact as Fact))?;
    let edges = cycle.iter().tuple_windows();
    let steps = edges
        .filter_map(|(&better, &worse)| fired.iter().find(|row| row[..2] == [better as Fact, worse as Fact]));
    let name = |fact: &Fact| format!("{} {}", written_label(&names[fact].id), names[fact].text);
    let step = |[better, worse, level, rule]: &[i32; 4]| CycleStep {
        better: name(better),
        worse: name(worse),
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
