//! The file `removed`: the reasons, and then the columns of the rows that were left out.

use arrow::array::RecordBatch;
use itertools::Itertools;

use super::restored::cell;
use crate::base::Result;
use crate::engines::Lookup;
use crate::engines::sql::aliased;
use crate::load::{Column, Relation, RelationId, Role, spelling_of};
use crate::output::Format;
use crate::session::{LEADING, Reasons, Removals, Session};

pub struct Removed<'a> {
    pub reasons: Reasons<'a>,
    /// Those that lose a row, each with SQL for its cells in the table.
    relations: Vec<(RelationId, String)>,
    /// Those after the leading ones.
    pub columns: Vec<(Column, String)>,
}

/// Where names clash among `all` the columns, or types do, a column is `relation.column`.
fn name_in_table(relation: &Relation, column: &Column, all: &[&Column]) -> String {
    let mut namesakes = all.iter().filter(|other| other.name.eq_ignore_ascii_case(&column.name));
    let is_shared = LEADING.iter().all(|(name, _)| *name != column.name.to_lowercase())
        && namesakes.all(|other| {
            (&other.name, &other.stored, &other.original) == (&column.name, &column.stored, &column.original)
                && other.annotation == column.annotation
                && (other.kind == column.kind || other.original.is_none())
        });
    if is_shared { column.name.clone() } else { format!("{}.{}", relation.name, column.name) }
}

/// SQL for a `column` of the table, in a relation that may have it as its `own` at some place.
fn cell_of(column: &Column, own: Option<(usize, &Column)>, format: Format) -> String {
    let value = own.map_or(format!("NULL::{}", column.stored), |(at, _)| format!("c{at}"));
    let is_spelt = own.is_some_and(|(_, own)| own.is_spelt);
    cell(column, &value, &if is_spelt { spelling_of(&value) } else { "NULL::VARCHAR".into() }, format)
}

impl<'a> Removed<'a> {
    /// It has the columns of the relations that lose a row, or with `all_columns` of all that could.
    pub fn new(
        session: &'a Session,
        removals: &'a Removals,
        all_columns: bool,
        format: Format,
    ) -> Result<Self> {
        let theory = session.theory();
        let mut losing = theory.catalog().with_role(Role::Facts).collect_vec();
        losing.retain(|(id, relation)| match all_columns {
            true => !theory.catalog().is_merge_source(*id),
            false => relation.numbers().any(|fact| removals.of(fact).is_some()),
        });
        let all = losing.iter().flat_map(|(_, relation)| &relation.columns).collect_vec();
        let names = |relation: &Relation| {
            relation.columns.iter().map(|column| name_in_table(relation, column, &all)).collect()
        };
        let relations: Vec<(_, Vec<String>)> =
            losing.iter().map(|(id, relation)| (*id, names(relation))).collect();
        let names = relations.iter().flat_map(|(_, names)| names).cloned();
        let named = all.iter().copied().zip(names).collect_vec();
        let shared = |(column, name): &(&Column, String)| {
            let is_spelt = named.iter().any(|(other, own)| own == name && other.is_spelt);
            (Column { is_spelt, ..(*column).clone() }, name.clone())
        };
        let columns = named.iter().unique_by(|(_, name)| name).map(shared).collect_vec();
        let types = aliased("c", columns.iter().map(|(column, _)| cell_of(column, None, format)));
        let cells = |(id, names): &(RelationId, Vec<String>)| {
            let value = |(column, wanted): &(Column, String)| {
                let own = names
                    .iter()
                    .position(|name| name == wanted)
                    .map(|at| (at, &theory.catalog().relations[*id].columns[at]));
                format!(", {}", cell_of(column, own, format))
            };
            (*id, columns.iter().map(value).join(""))
        };
        Ok(Self {
            reasons: Reasons::new(session, removals, &types)?,
            relations: relations.iter().map(cells).collect(),
            columns,
        })
    }

    pub fn batches(&self, is_removed: &Lookup) -> impl Iterator<Item = Result<RecordBatch>> {
        self.reasons.batches(self.relations.clone(), is_removed)
    }
}
