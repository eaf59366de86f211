//! A golden record in two passes over its source, however many fields it has.
//!
//! Under a field's dependency, a repair keeps all the facts with one value. If one score ranks first, that is a value of a
//! row with its key's best score, and those rows alone decide which. A query over the merged relation sees only the value.
//! So where no answer that never holds is listed, the other rows can leave the field before any conflict is looked for.

use itertools::Itertools;

use crate::base::{Cycles, Options, Repairs, Result, Route};
use crate::engines::Database;
use crate::engines::sql::{self, aliased, template};
use crate::load::{Field, Merge, RelationId, table_of, view_field};
use crate::logic::compile::{RuleShape, ValueSource};
use crate::logic::{BETTER, Body, Item, Theory, WORSE};
use crate::plan::{Plan, Settling};

struct FirstScore {
    sql: String,
    higher_wins: bool,
    nulls_last: bool,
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

/// Whether only the merged relation shows a field, and only its own dependency constrains it.
fn is_hidden(theory: &Theory, field: RelationId) -> Result<bool> {
    let bodies = theory
        .queries
        .iter()
        .flat_map(|query| &query.branches)
        .chain(theory.rules.iter().map(|rule| &rule.body));
    let is_read = bodies.flat_map(|body| &body.atoms).any(|atom| atom.relation == field)
        || theory.preferences.iter().any(|rule| looks_beyond(&rule.body, field));
    Ok(!is_read && theory.is_left_to_its_merge(field)?)
}

fn first_score(theory: &Theory, field: RelationId, cycles: Cycles) -> Option<FirstScore> {
    let shapes =
        theory.preferences.iter().filter_map(|rule| Some((rule.level, RuleShape::of(theory, rule, field)?)));
    let mut shapes = shapes.sorted_by_key(|(level, _)| *level);
    let (level, RuleShape::Score { source: ValueSource::Columns(columns), higher_wins, nulls_last }) =
        shapes.next()?
    else {
        return None;
    };
    let ranks_first = shapes.all(|(next, _)| next > level && cycles == Cycles::Grounded);
    // Any further column is a guard.
    let sql = columns.into_iter().exactly_one().ok()?;
    ranks_first.then_some(FirstScore { sql, higher_wins, nulls_last })
}

fn narrow(
    database: &Database,
    theory: &Theory,
    merge: &Merge,
    fields: &[(&Field, FirstScore)],
) -> Result<()> {
    let catalog = theory.catalog();
    let (keys, mut bests, mut contends) =
        (catalog.relations[merge.source].values(&merge.key), Vec::new(), Vec::new());
    for (at, (field, FirstScore { sql, higher_wins, nulls_last })) in fields.iter().enumerate() {
        let is_present = catalog.has_field(merge, field);
        let best =
            format!("{}(CASE WHEN {is_present} THEN {sql} END)", if *higher_wins { "max" } else { "min" });
        // A NULL that ties with every value leaves its key with no best score.
        bests.push(if *nulls_last {
            best
        } else {
            format!("CASE WHEN count({sql}) = count(*) THEN {best} END")
        });
        contends
            .push(format!("{is_present} AND (best{at} IS NULL OR ({sql}) IS NOT DISTINCT FROM best{at})"));
    }
    let same_key = keys.iter().enumerate().map(|(at, key)| format!("{key} IS NOT DISTINCT FROM k{at}"));
    let select = template!(
        "groups/contenders",
        same_key = sql::all_of(same_key),
        keys = aliased("k", keys),
        bests = aliased("best", bests),
        contends = aliased("contends", contends),
        source = table_of(merge.source),
        any_contends = sql::numbered(" OR contends", fields.len()).concat()
    );
    let rows = database.temporary("contenders", &select)?;
    let view = |(at, (field, _)): (usize, &(&Field, _))| {
        view_field(database, catalog, (merge, field), &rows, &format!("contends{at}"))
    };
    fields.iter().enumerate().try_for_each(view)
}

/// Leaves in each merged field only the facts that this run needs.
pub fn narrow_fields(database: &Database, theory: &Theory, plan: &Plan, options: &Options) -> Result<()> {
    let is_wanted = plan.settling == Settling::Once
        && !plan.lists_none
        && plan.route == Route::Ranks
        && options.repairs != Repairs::Subset;
    for merge in theory.catalog().merges.iter().filter(|_| is_wanted) {
        let mut fields = Vec::new();
        for field in &merge.fields {
            if is_hidden(theory, field.relation)? {
                fields
                    .extend(first_score(theory, field.relation, options.cycles).map(|score| (field, score)));
            }
        }
        if !fields.is_empty() {
            narrow(database, theory, merge, &fields)?;
        }
    }
    Ok(())
}
