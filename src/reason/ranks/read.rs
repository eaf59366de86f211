//! Reads the groups of one relation, with the scores of their rows.

use std::ops::Range;

use itertools::Itertools;

use crate::base::Result;
use crate::engines::Database;
use crate::plan::{ComparedRule, Grouping};
use crate::reason::groups::{Batches, Bucket, Groups, NULL, SEVERAL};

/// No value has the least or the greatest code but one.
fn put_nulls_last(grouping: &Grouping, bucket: &mut Bucket) {
    for score in grouping.scores.iter().filter(|score| score.nulls_last) {
        let worst = if score.higher_wins { NULL + 1 } else { SEVERAL - 1 };
        bucket.columns[score.column].iter_mut().filter(|code| **code == NULL).for_each(|code| *code = worst);
    }
}

fn mark_several(grouping: &Grouping, bucket: &mut Bucket) {
    for Range { start, end } in grouping.joined.iter().map(|joined| joined.columns.clone()) {
        let several = std::mem::take(&mut bucket.columns[end]);
        let rows = several.into_iter().positions(|code| code != NULL);
        rows.for_each(|row| bucket.columns[start][row] = SEVERAL);
    }
}

/// The end of a FROM clause that leaves out the facts whose conflicts are listed.
pub fn except_listed(grouping: &Grouping, database: &Database) -> Result<String> {
    let Range { start, end } = grouping.facts;
    let listed = format!("(FROM _tiebreak.disputed WHERE fact >= {start} AND fact < {end})");
    Ok(if database.count(&listed)? == 0 { String::new() } else { format!("ANTI JOIN {listed} USING (fact)") })
}

/// Visits the groups of the rows that `except` leaves, batch after batch.
pub fn for_each_batch(
    grouping: &Grouping,
    database: &Database,
    except: &str,
    memory_limit: Option<u64>,
    mut visit: impl FnMut(Groups) -> Result<()>,
) -> Result<()> {
    let (ordered, compared) =
        (grouping.ordered_columns(), grouping.compared.iter().flat_map(ComparedRule::columns));
    let read = grouping.others.iter().flat_map(|other| other.reads.iter().flatten());
    let joined = grouping.joined.iter().flat_map(|joined| joined.columns.start..=joined.columns.end);
    let wanted = compared.chain(read.copied()).chain(joined).collect_vec();
    let tables: Vec<String> = grouping
        .joined
        .iter()
        .map(|joined| database.temporary("scores", &joined.table_sql()))
        .try_collect()?;
    let batches = Batches {
        dependencies: &grouping.dependencies,
        select: &grouping.select(&tables),
        rows: grouping.facts.len() as u64,
        except,
        wanted: &wanted,
        ordered: &ordered,
        memory_limit,
    };
    batches.for_each(database, |mut groups| {
        for bucket in &mut groups.buckets {
            mark_several(grouping, bucket);
            put_nulls_last(grouping, bucket);
        }
        visit(groups)
    })?;
    database.drop_tables(tables)
}
