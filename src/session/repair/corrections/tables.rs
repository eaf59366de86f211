//! The changed rows of a relation in SQL, and the table `changes`.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::rows::{Draft, Rows};
use crate::base::Result;
use crate::engines::sql::{self, template};
use crate::engines::{Database, Lookup};
use crate::load::{Fact, Relation, spelling_of, table_of};
use crate::logic::Theory;

/// The changes to one relation.
pub struct Patch {
    /// Stands in for the relation's table. Its rows are in no order.
    pub stand_in: String,
    /// Those that the changes name, as they were loaded; and those that are changed, as they are now.
    named: String,
    changed: String,
    columns: Vec<usize>,
    _is_changed: Lookup,
}

/// The columns of a relation's table that hold a cell.
fn stored(relation: &Relation, column: usize) -> Vec<String> {
    let name = format!("c{column}");
    relation.columns[column].is_spelt.then(|| spelling_of(&name)).into_iter().chain([name]).collect()
}

impl Patch {
    pub fn new(database: &Database, theory: &Theory, rows: &Rows, drafts: &[Draft]) -> Result<Self> {
        let (relation, table) = (&theory.catalog().relations[rows.relation], table_of(rows.relation));
        let changes = || drafts.iter().flat_map(|draft| draft.changes.iter().map(|own| (draft.row, own)));
        let flagging = |flagged: &mut dyn Iterator<Item = u32>| {
            let mut flags = vec![false; relation.numbers().end as usize];
            flagged.for_each(|row| flags[rows.fact(row) as usize] = true);
            database.flags(flags)
        };
        let is_named = flagging(&mut changes().flat_map(|(row, own)| [row, own.origin, own.agrees_with]));
        let lookup = flagging(&mut drafts.iter().map(|draft| draft.row));
        let named =
            database.temporary("named", &format!("FROM {table} WHERE {} = 1", is_named.at("fact")))?;
        let columns = changes().map(|(_, own)| own.column).unique().sorted().collect_vec();
        let (mut cells, mut joins, mut lookups) = (Vec::new(), String::new(), Vec::new());
        for &column in &columns {
            let own = changes().filter(|(_, own)| own.column == column);
            let origins: FxHashMap<Fact, Fact> =
                own.map(|(row, own)| (rows.fact(row), rows.fact(own.origin))).collect();
            let origin =
                database.lookup(move |fact| *origins.get(&(fact as Fact)).unwrap_or(&(fact as Fact)));
            joins += &format!("\nJOIN {named} AS o{column} ON o{column}.fact = {}", origin.at("own.fact"));
            cells.extend(stored(relation, column).iter().map(|name| format!("o{column}.{name} AS {name}")));
            lookups.push(origin);
        }
        let (cells, is_changed) = (cells.join(", "), lookup.at("fact"));
        let changed = template!("repair/changed_rows", cells, named, is_changed, joins);
        let changed = database.temporary("changed", &changed)?;
        let stand_in = format!("(FROM {table} WHERE {is_changed} = 0 UNION ALL FROM {changed})");
        Ok(Self { stand_in, named, changed, columns, _is_changed: lookup })
    }

    /// Adds to the table `into` the rows of `changes` for these cells: each a fact, a column, a reason, a rule and the fact that it agrees with.
    pub fn list(
        &self,
        database: &Database,
        (theory, relation): (&Theory, &Relation),
        cells: impl Iterator<Item = [i32; 5]>,
        into: &str,
    ) -> Result<()> {
        let cells =
            database.integer_table("cells", ["fact", "position", "reason", "rule", "other"], cells)?;
        let by_column = |value: &dyn Fn(usize) -> String| {
            let cases = self.columns.iter().map(|&at| format!("WHEN {at} THEN {}", value(at))).join(" ");
            format!("CASE position {cases} END")
        };
        let text_in = |table: &str| {
            by_column(&|at| {
                let texts = stored(relation, at).into_iter().map(|name| format!("{table}.{name}::VARCHAR"));
                format!("coalesce({})", { texts }.join(", "))
            })
        };
        let ([file, row], _lookup) =
            relation.file_and_row(database, "fact", if relation.placed { "place" } else { "NULL" });
        database.execute(&template!(
            "repair/changes",
            into,
            cells,
            file,
            row,
            named = self.named,
            changed = self.changed,
            id = relation.id_text(),
            relation = sql::text(&relation.name),
            column = by_column(&|at| sql::text(&relation.columns[at].name)),
            old = text_in("loaded"),
            new = text_in("changed"),
            rules = theory.constraints.iter().map(|rule| sql::text(&rule.name)).join(", ")
        ))?;
        database.drop_tables([cells])
    }

    pub fn tables(&self) -> [String; 2] {
        [self.named.clone(), self.changed.clone()]
    }
}
