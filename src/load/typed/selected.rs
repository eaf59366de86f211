//! Rows that DuckDB reads with its own types: those of a `from sql` statement, and of a DuckDB file.

use crate::base::Result;
use crate::engines::sql::{self, template};
use crate::load::Loader;
use crate::load::catalog::{Annotation, Column, Origin};
use crate::load::inputs::Request;
use crate::load::inputs::files::DataFile;
use crate::load::inputs::select::{anchored, refuse_stand_ins, relations_in};
use crate::load::parts::{Part, PartColumn};
use crate::syntax::tree::{Given, SourceKind, Word};

impl Loader<'_> {
    pub(in crate::load) fn sql_part(
        &mut self,
        select: &Word,
        copies: Option<&Given>,
        kind: SourceKind,
    ) -> Result<Part> {
        refuse_stand_ins(select)?;
        let relations = relations_in(select);
        let part = self.with_relations(&anchored(select, copies)?, &relations, |loader, text| {
            // `query` takes one SELECT and nothing else.
            loader.copied_part(
                &format!("query({})", sql::text(text)),
                format!("the SELECT at {}", select.span.place()),
            )
        })?;
        if kind == SourceKind::Facts && !relations.is_empty() {
            self.with_origins(part, &relations)
        } else {
            Ok(part)
        }
    }

    /// A table or view of a DuckDB file.
    pub(super) fn duckdb_part(&mut self, file: &DataFile, request: &Request) -> Result<Part> {
        let attached = self.database.attach_source(&file.path)?;
        let tables: Vec<(String, String)> =
            self.database.records(&template!("load/duckdb_tables", attached))?;
        let name = |(schema, table): &(String, String)| match schema.as_str() {
            "main" => table.clone(),
            _ => format!("{schema}.{table}"),
        };
        let (schema, table) = &tables[request.table_among(&tables.iter().map(name).collect::<Vec<_>>())?];
        let scan = format!("{attached}.{}.{}", sql::identifier(schema), sql::identifier(table));
        self.copied_part(&scan, file.name.clone())
    }

    /// Reads on one thread, so that the rows come in the same order every time.
    fn copied_part(&mut self, scan: &str, name: String) -> Result<Part> {
        let database = self.database;
        let described = database.describe(&format!("SELECT * FROM {scan}"))?;
        let aliases = sql::numbered("c", described.len()).join(", ");
        let limit = if self.catalog.schemas_only { " LIMIT 0" } else { "" };
        let numbered = format!("SELECT row_number() OVER () AS n, * FROM {scan} AS _rows({aliases}){limit}");
        let table = database.with_setting("threads", "1", || {
            database.in_order(|| database.temporary("selected", &numbered))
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
            columns.push(PartColumn::cast(column, &format!("c{at}")));
        }
        let origin = Origin::new(name, database.count(&table)?, "row");
        Ok(Part { is_typed: true, ..Part::new(self.staged(table), "n", columns, vec![origin]) })
    }
}
