//! The line that would mend a program that can leave a tie.

use itertools::Itertools;
use serde::Serialize;

use crate::base::Result;
use crate::load::RelationId;
use crate::logic::Theory;
use crate::syntax::Program;
use crate::syntax::tree::{PreferenceForm, Statement, StatementKind};
use crate::values::Operator;

#[derive(Clone, Serialize)]
pub struct Remedy {
    /// One or more statements, to be added.
    pub line: String,
    /// The preference rules that must go for it.
    pub replaces: Vec<String>,
    /// Whether the program is then proved decisive. If not, the line only settles the witness.
    pub is_complete: bool,
}

impl Remedy {
    pub fn applied_to(&self, program: &Program) -> Program {
        let mut mended = program.clone();
        mended.statements.retain(|own| form_of(own).is_none() || !self.replaces.contains(&own.name()));
        mended.with_line(&self.line)
    }
}

fn form_of(statement: &Statement) -> Option<(i32, &PreferenceForm)> {
    match &statement.kind {
        StatementKind::Prefer { level, form } => Some((*level, form)),
        _ => None,
    }
}

/// Each `higher` and `lower` under which a NULL ties, once more with `nulls last`.
fn nulls_last(preferences: &[&Statement]) -> Vec<String> {
    let lines = preferences.iter().filter_map(|own| match form_of(own)? {
        (level, PreferenceForm::Ordered { relation, column, operator, nulls_last: false }) => {
            let word = if *operator == Operator::Greater { "higher" } else { "lower" };
            Some(format!(
                "prefer {word} {}({}) nulls last at level {level}.",
                relation.span.text(),
                column.span.text()
            ))
        }
        _ => None,
    });
    lines.unique().collect()
}

/// Rules that order any two facts of these relations, at a level after all the others.
fn last_resort(theory: &Theory, preferences: &[&Statement], rivals: &[[RelationId; 2]]) -> Vec<String> {
    let level =
        preferences.iter().filter_map(|own| Some(form_of(own)?.0)).max().unwrap_or(0).saturating_add(1);
    let named = preferences.iter().flat_map(|own| own.kind.named_columns()).map(|(name, _)| name.to_string());
    let named = named.collect_vec();
    let atom = |relation: RelationId| {
        format!(
            "{}({})",
            theory.written_relation(relation),
            vec!["_"; theory.schema.columns[relation].len()].join(", ")
        )
    };
    let line = |&[one, other]: &[RelationId; 2]| {
        if one != other {
            return format!(
                "prefer ?x over ?y at level {level} :- ?x = {}, ?y = {}.",
                atom(one),
                atom(other)
            );
        }
        // A rule about a merged field would end its inheritance.
        let has_rules = named.iter().any(|name| name == theory.schema.name(one));
        let relation = if has_rules { one } else { theory.catalog().home_of(one) };
        format!("prefer later {} at level {level}.", theory.written_relation(relation))
    };
    let placed = preferences.iter().filter_map(|own| match form_of(own)? {
        (_, PreferenceForm::Placed { relation, .. }) => Some(relation.to_string()),
        _ => None,
    });
    let is_ordered = |&[one, other]: &[RelationId; 2]| {
        one == other && placed.clone().any(|name| name == theory.schema.name(one))
    };
    rivals.iter().filter(|own| !is_ordered(own)).map(line).unique().collect()
}

/// `rivals` are the relations whose facts may conflict. The two tests are whether a remedy makes the program decisive, and whether it settles the witness.
pub fn find(
    (program, theory): (&Program, &Theory),
    rivals: &[[RelationId; 2]],
    is_complete: impl Fn(&Remedy) -> bool,
    settles: impl Fn(&Remedy) -> Result<bool>,
) -> Result<Option<Remedy>> {
    let all = program.statements.iter().filter(|own| form_of(own).is_some()).collect_vec();
    let without = |replaced: &[&Statement]| {
        let replaces = replaced.iter().map(|own| own.name()).unique().collect_vec();
        let rest = all.iter().copied().filter(|own| !replaces.contains(&own.name())).collect_vec();
        let (nulls, last) = (nulls_last(&rest), last_resort(theory, &rest, rivals));
        let lines = [nulls.join(" "), last.join(" "), [nulls, last].concat().join(" ")];
        let lines = lines.into_iter().filter(|line| !line.is_empty()).unique();
        lines.map(move |line| Remedy { line, replaces: replaces.clone(), is_complete: true })
    };
    if let Some(complete) = without(&[]).find(&is_complete) {
        return Ok(Some(complete));
    }
    for remedy in without(&[]) {
        if settles(&remedy)? {
            return Ok(Some(Remedy { is_complete: false, ..remedy }));
        }
    }
    // Rules that cancel each other are not mended by more. Those of the last levels go first.
    let by_level =
        all.iter().copied().sorted_by_key(|own| form_of(own).map(|(level, _)| level)).collect_vec();
    let one_less = by_level.iter().rev().flat_map(|own| without(&[own]));
    let fewer = (0..by_level.len().saturating_sub(1)).rev().flat_map(|kept| without(&by_level[kept..]));
    Ok(one_less.chain(fewer).find(is_complete))
}
