//! Where the matches of a query lie: each in one shard, or across shards that a join must bring together.

use std::collections::HashSet;

use itertools::Itertools;

use super::Sharding;
use super::bodies::{Join, MOST_JOINS, Member, joins_of};
use super::keys::{Group, Part, hashed_as, kind_of};
use super::ties::{Tie, Ties};
use crate::base::{Error, Result};
use crate::load::{Catalog, RelationId};
use crate::logic::conjunctions::{Atom, Condition, Function, Named, Term};
use crate::logic::query::Query;
use crate::values::{Operation, Operator, Type};

/// What is known of an atom's rows without the engine's own join. It admits every match, and perhaps more.
pub struct Joined {
    pub relation: RelationId,
    /// Over the relation's row, as are the terms of `values`.
    pub conditions: Vec<Condition>,
    /// Values with the same number are equal in a match, and are hashed in this type.
    pub values: Vec<(usize, Term, Type)>,
}

pub struct Spread {
    /// Those that the query reads. Where they can be, they are sharded by what it joins on.
    pub groups: Vec<Group>,
    /// The atoms of each join. It is empty if each match lies in one shard.
    pub joins: Vec<Vec<Joined>>,
    /// Whether no two shards have the same answer.
    pub has_own_answers: bool,
    /// Whether some matches read metadata alone.
    pub has_factless_matches: bool,
}

/// Whether matches with the same values in the first `columns` of their heads have the same key.
fn head_fixes_key(catalog: &Catalog, joins: &[Join], columns: usize, groups: &[Group]) -> bool {
    let [group] = groups else { return false };
    let fixes = |part: &Part, at: usize, join: &Join| {
        let tie = Tie::new(join.members(catalog), Vec::new(), join.equated());
        let key = tie.anchors.first().and_then(|first| tie.class_in(first, &part.terms[&first.home]));
        key == Some(tie.class(&join.body.head[at]))
    };
    !group.key.is_empty()
        && group.key.iter().all(|part| (0..columns).any(|at| joins.iter().all(|join| fixes(part, at, join))))
}

/// Whether the head of each join has the number of a row at the same place. A match with that row lies in its shard.
fn head_has_row(catalog: &Catalog, joins: &[Join], first: usize) -> bool {
    let row_at = |at: usize, join: &Join| {
        let is_number = |own: &&Atom| {
            own.terms.get(catalog.relations[own.relation].columns.len()) == Some(&join.body.head[at])
        };
        Member::of(catalog, join.body.atoms.iter().find(is_number)?.relation, &[]).map(|member| member.home)
    };
    let width = joins.first().map_or(0, |join| join.body.head.len());
    (first..width).any(|at| {
        joins.iter().map(|join| row_at(at, join)).all_equal_value().is_ok_and(|home| home.is_some())
    })
}

fn joined(catalog: &Catalog, join: &Join) -> Vec<Joined> {
    let tie = Tie::new(join.members(catalog), Vec::new(), join.equated());
    let tested = join
        .body
        .conditions
        .iter()
        .filter(|own| !matches!(own, Condition::Typed(..)))
        .flat_map(Condition::terms);
    let known: HashSet<Term> = tested.map(|term| tie.class(term)).collect();
    let mut values = Vec::new();
    for (at, member) in tie.anchors.iter().enumerate() {
        let own = tie.terms_of(member).filter_map(|term| Some((tie.class_in(member, &term)?, (at, term))));
        // The NULL of a merged field is no value of any row.
        values.extend(
            own.filter(|(class, (_, term))| {
                !member.is_cell || (term.variable().is_some() && known.contains(class))
            })
            .unique_by(|(class, _)| class.clone()),
        );
    }
    let mut atoms = tie
        .anchors
        .iter()
        .map(|member| Joined {
            relation: member.home,
            conditions: conditions_on(member, join),
            values: Vec::new(),
        })
        .collect_vec();
    let classes = values.into_iter().into_group_map().into_iter().filter(|(_, own)| own.len() > 1).sorted();
    for (number, (class, terms)) in classes.enumerate() {
        let kinds = terms.iter().map(|(at, term)| kind_of(catalog, atoms[*at].relation, term));
        let Some(kind) = hashed_as(kinds) else { continue };
        for (at, term) in terms {
            // NULLs would all join each other. Those of a merge's key do.
            let is_tested = known.contains(&class)
                && term.variable().is_some()
                && !tie.anchors.iter().any(|own| own.is_cell);
            atoms[at].conditions.extend(is_tested.then(|| Condition::Known(term.clone())));
            atoms[at].values.push((number, term, kind.clone()));
        }
    }
    atoms
}

/// To SQL NaN is a value, and a shard's rows are picked as a rule would see them.
fn sees_nan(term: &Term) -> bool {
    term.computed().is_some_and(|computed| {
        let is_sql = matches!(computed.function, Function::Scalar(Operation::Sql { .. }));
        computed.arguments.iter().any(|(own, kind)| (is_sql && kind.is_float()) || sees_nan(own))
    })
}

/// The conditions that read this row alone. A merged field has none, since its value may not be the row's.
fn conditions_on(member: &Member, join: &Join) -> Vec<Condition> {
    let is_own = |term: &Term| {
        term.negations().is_empty()
            && !sees_nan(term)
            && (term.variables().is_empty() || member.in_row(term).is_some())
    };
    let own = join
        .body
        .conditions
        .iter()
        .filter(|own| matches!(own, Condition::Compare(..)) && own.terms().all(is_own));
    let own = own.map(|condition| condition.map(|leaf| member.in_row(leaf).unwrap_or_else(|| leaf.clone())));
    let constants = member.terms.iter().filter(|(_, term)| matches!(term, Term::Value(_)));
    let constants =
        constants.map(|(column, value)| Condition::Compare(column.clone(), Operator::Equal, value.clone()));
    constants.chain(own).filter(|_| !member.is_cell).collect()
}

impl Sharding<'_> {
    pub fn spread(&self, query: &Named<Query>) -> Result<Spread> {
        let (theory, catalog) = (self.theory, self.theory.catalog());
        let refusal = |cause: &str| {
            query.span.error(format!("query `{}` cannot run on shards, since it {cause}", query.name))
        };
        let because = |error: Error| refusal(error.message());
        let has_aggregates = !query.aggregates.is_empty();
        let branches = theory
            .rewritten_part(query, if has_aggregates { &query.matches.branches } else { &query.branches })?;
        let joins = joins_of(catalog, &branches, &mut { MOST_JOINS }).map_err(because)?;
        let (mut atoms, mut negations) = (Ties::new(theory), Ties::new(theory));
        for join in &joins {
            atoms.add_atoms(join);
            negations.add_negations(join).map_err(because)?;
        }
        let ties = [atoms.found, negations.found.clone()].concat();
        let read: HashSet<_> = ties.iter().flat_map(Tie::members).map(|member| member.home).collect();
        let local = self.groups_with(self.ties.len(), &ties);
        let mut groups = match &local {
            Some(groups) => groups.clone(),
            None if has_aggregates => {
                return Err(refusal("aggregates over a join across shard keys")
                    .help("the ranges of such a join depend on all shards at once; a small table that is never wrong can be `meta`"));
            }
            None => self
                .groups_with(self.ties.len(), &negations.found)
                .ok_or_else(|| refusal("has a `not` that looks for rows of another shard"))?,
        };
        groups.retain(|group| group.relations.iter().any(|own| read.contains(own)));
        let spread = Spread {
            joins: joins
                .iter()
                .filter(|_| local.is_none())
                .map(|join| joined(catalog, join))
                .filter(|atoms| !atoms.is_empty())
                .collect(),
            has_own_answers: local.is_some() && head_fixes_key(catalog, &joins, query.columns.len(), &groups),
            has_factless_matches: joins.iter().any(|join| join.members(catalog).is_empty()),
            groups,
        };
        if !has_aggregates || spread.has_own_answers || spread.groups.is_empty() {
            return Ok(spread);
        }
        if let Some(own) = query.aggregates.iter().find(|own| !own.function.adds_up()) {
            return Err(refusal(&format!(
                "has `{}`, whose ranges in the shards do not tell that of the whole",
                own.name
            ))
            .help(
                "count, sum, min and max do; so does any aggregate whose group columns include the shard key",
            ));
        }
        let (first_mark, width) = (query.columns.len() + query.aggregates.len(), query.match_types().len());
        let counts_once = !query.matches.may_repeat
            || head_has_row(catalog, &joins, first_mark)
            || head_fixes_key(catalog, &joins, width, &spread.groups);
        if spread.has_factless_matches || !counts_once {
            return Err(refusal("aggregates matches that several shards may have, and that count once"));
        }
        Ok(spread)
    }
}
