//! The commonest job of all: under `key r(id)` and `prefer higher r(changed_at)`, most rows lose by their date alone.
//!
//! If one score ranks first, a query needs only the rows that have their key's best score. There are two reasons for that.

use itertools::Itertools;

use super::Settling;
use super::grouping::{Grouping, ScoreRule};
use super::needs::Needs;
use crate::base::{Cycles, Options, Repairs, Result, Route};
use crate::load::RelationId;
use crate::logic::{BETTER, Body, Item, Named, Query, Theory, WORSE};

/// Why the rows below their key's best score need not be read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LowerRows {
    /// The key checks the score, so each conflicts with every best row, and is beaten by it. It is in no repair,
    /// and on no cycle that `grounded` keeps.
    Lose,
    /// They are facts of a merged field. A repair keeps all the facts with the value of some best row, and the best rows
    /// alone decide which. A query sees only the value, unless it lists the answers that never hold.
    AddNoValue,
}

pub struct FirstScore {
    pub rule: usize,
    /// Over the relation's table.
    pub sql: String,
    pub higher_wins: bool,
    /// A key has no best score if one of these is NULL in one of its rows.
    pub must_be_known: Vec<String>,
    /// The rows with no score are read too.
    pub keeps_nulls: bool,
    pub lower_rows: LowerRows,
}

/// Why all the rows are read, as a clause that follows "because".
pub type NoShortcut = &'static str;

/// What in the request rules it out, for every relation.
fn is_allowed(settling: Settling, route: Route, options: &Options) -> Result<(), NoShortcut> {
    if options.repairs == Repairs::Subset {
        Err("subset repairs ignore the preferences")
    } else if options.cycles == Cycles::Up {
        Err("a cycle in any key stops --cycles up")
    } else if settling == Settling::OnDemand || route != Route::Ranks {
        Err("the run also needs the rows that lose")
    } else {
        Ok(())
    }
}

pub fn first_score(
    theory: &Theory,
    grouping: &Grouping,
    is_hidden: bool,
    (settling, route): (Settling, Route),
    options: &Options,
) -> Result<FirstScore, NoShortcut> {
    is_allowed(settling, route, options)?;
    let Grouping { dependencies, scores, others, .. } = grouping;
    let is_plain = |score: &ScoreRule| score.column < dependencies.columns.len() && score.guards.is_empty();
    let (first, later) = scores.split_first().ok_or("no preference rule compares a score")?;
    let other_levels = others.iter().map(|other| theory.preferences[other.rule].level);
    let mut later_levels = later.iter().map(|score| score.level).chain(other_levels);
    if !later_levels.all(|level| level > first.level && options.cycles == Cycles::Grounded) {
        return Err("no score outweighs all other rules");
    } else if !is_plain(first) {
        return Err("the first score takes a join or a condition");
    } else if dependencies.keys.len() > 1 {
        return Err("its dependencies have several keys");
    } else if !dependencies.orders.is_empty() {
        return Err("a constraint orders its rows");
    }
    // The rows that are left unread get no pairs listed. If anything may ask about them later, they must have none.
    let ranking = if settling == Settling::Once { &scores[..1] } else { &scores[..] };
    let is_ranking =
        others.is_empty() && scores.iter().all(is_plain) && scores.iter().map(|own| own.level).all_unique();
    if settling != Settling::Once && !is_ranking {
        return Err("later calls may need the pairs of rows that lose");
    }
    // Under `unique`, rows conflict whatever their values.
    let tells_apart = |column: usize| column == first.column || dependencies.columns[column] == "fact";
    let lower_rows = if is_hidden {
        LowerRows::AddNoValue
    } else if dependencies.checks.iter().any(|check| tells_apart(check.column)) {
        LowerRows::Lose
    } else {
        return Err("a row with a lower score may agree with the best, and be kept");
    };
    let sql = |score: &ScoreRule| dependencies.columns[score.column].clone();
    // A row with no score may be in a repair with a lower one that agrees with it, or lose to it by a later rule.
    let is_unique = dependencies.checks.iter().any(|check| dependencies.columns[check.column] == "fact");
    let keeps_nulls =
        is_unique && settling == Settling::Once && later.is_empty() && others.is_empty() && !first.nulls_last;
    let must_be_known = ranking.iter().filter(|score| !score.nulls_last && !keeps_nulls).map(sql).collect();
    let ScoreRule { rule, higher_wins, .. } = *first;
    Ok(FirstScore { rule, sql: sql(first), higher_wins, must_be_known, keeps_nulls, lower_rows })
}

/// Whether a relation is a merged field that only its own dependency constrains, and of which only the values are seen.
pub fn is_hidden(
    theory: &Theory,
    needs: &Needs,
    asked: &[&Named<Query>],
    relation: RelationId,
) -> Result<bool> {
    let is_field = theory.catalog().fields().any(|(_, field)| field.relation == relation);
    if !is_field || needs.lists_none {
        return Ok(false);
    }
    let is_read = asked.iter().any(|query| query.reads(relation))
        || theory.rules.iter().flat_map(|rule| &rule.body.atoms).any(|atom| atom.relation == relation)
        || theory.preferences.iter().any(|rule| looks_beyond(&rule.body, relation));
    Ok(!is_read && theory.is_left_to_its_merge(relation)?)
}

/// Whether a preference rule looks at other rows of a relation than the two that it compares.
fn looks_beyond(body: &Body, id: RelationId) -> bool {
    let reads = |item: &Item| match item {
        Item::Row { relations, .. } => {
            relations.contains(&id) && !item.is_about(BETTER) && !item.is_about(WORSE)
        }
        Item::Count { relation, .. } => *relation == id,
        _ => false,
    };
    body.items.iter().any(reads) || body.negations.iter().any(|inner| looks_beyond(inner, id))
}
