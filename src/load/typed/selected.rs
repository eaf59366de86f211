//! The rows of a `from sql` statement.

use crate::base::error::Result;
use crate::engines::sql;
use crate::load::Loader;
use crate::load::catalog::{Annotation, Column, Origin};
use crate::load::part::{Part, PartColumn};
use crate::load::select::{anchor_paths, refuse_stand_ins};
use crate::syntax::tree::Word;

impl Loader<'_> {
    /// Runs a user's SELECT, on one thread so that its rows come in the same order every time.
    pub(in crate::load) fn sql_part(&mut self, select: &Word) -> Result<Part> {
        let database = self.database;
        let folder = std::path::absolute(select.span.source.folder.join("."))?;
        refuse_stand_ins(select)?;
        // `query` takes one SELECT and nothing else.
        let scan = format!("query({})", sql::text(&anchor_paths(&select.text, &folder)));
        let described = database.describe(&format!("SELECT * FROM {scan}"))?;
        let aliases = sql::numbered("c", described.len()).join(", ");
        let limit = if self.catalog.schemas_only { " LIMIT 0" } else { "" };
        let numbered = format!("SELECT row_number() OVER () AS n, * FROM {scan} AS _rows({aliases}){limit}");
        let table = database.with_setting("threads", "1", || {
            database.with_setting("preserve_insertion_order", "true", || {
                database.temporary("selected", &numbered)
            })
        })?;
        let mut columns = Vec::new();
        for (at, (name, mut stored)) in described.into_iter().enumerate() {
            // A UHUGEINT leaves DuckDB as text, so one that a decimal holds becomes a decimal.
            let is_large = format!("SELECT 1 FROM {table} WHERE length(c{at}::VARCHAR) > 38 LIMIT 1");
            if stored == "UHUGEINT" && database.row(&is_large)?.is_empty() {
                stored = "DECIMAL(38,0)".into();
            }
            let annotation = [("UUID", Annotation::Uuid), ("JSON", Annotation::Json)]
                .into_iter()
                .find(|(own, _)| *own == stored);
            let column =
                Column { annotation: annotation.map(|(_, own)| own), ..Column::stored_as(name, &stored) };
            columns.push(PartColumn { value: format!("c{at}::{}", column.stored), column });
        }
        let origin =
            Origin::new(format!("the SELECT at {}", select.span.place()), database.count(&table)?, "row");
        Ok(Part { is_typed: true, ..Part::new(self.staged(table), "n", columns, vec![origin]) })
    }
}
