//! A `from sql` statement that reads other relations, as `data.NAME`.

use itertools::Itertools;

use crate::base::{Error, Result, UniqueNames, did_you_mean};
use crate::engines::Lookup;
use crate::engines::sql::{self, template};
use crate::load::Loader;
use crate::load::catalog::{Origin, Relation, RelationId, table_of};
use crate::load::inputs::select::named_in;
use crate::load::parts::Part;
use crate::values::Type;

/// DuckDB numbers a column that is selected twice, as by `*` and by its name.
fn is_called(column: &str, name: &str) -> bool {
    column.strip_prefix(name).is_some_and(|rest| matches!(rest, "" | "_1" | ":1"))
}

impl Loader<'_> {
    /// By its exact name, or else in any letter case.
    fn loaded(&self, name: &str) -> Result<RelationId> {
        let names = self.catalog.relations.iter().map(|own| own.name.as_str());
        let found = names.clone().position(|own| own == name);
        found.or_else(|| names.clone().position(|own| own.eq_ignore_ascii_case(name))).ok_or_else(|| {
            Error::new(format!("`data.{name}` is no relation that the program loads"))
                .maybe_help(did_you_mean(name, names))
                .help("`from sql` reads those of `facts` and `meta`, and none that a rule or a merge makes")
        })
    }

    /// Makes a temporary view of a relation's rows. It holds while the lookup lives.
    fn show(&self, id: RelationId, view: &str, has_origins: bool) -> Result<Lookup> {
        let (relation, is_empty) = (&self.catalog.relations[id], self.catalog.schemas_only);
        let place = if relation.placed { "place" } else { "NULL" };
        let ([file, row], lookup) = relation.file_and_row(self.database, "abs(fact)", place);
        let own = relation.original_columns().into_iter().map(|(column, stored)| {
            let kind = if column.kind == Type::Unknown { sql::NO_TYPE } else { &column.stored };
            (column.name.as_str(), kind, stored)
        });
        let origins =
            [("_file", "VARCHAR", file), ("_row", "BIGINT", row)].into_iter().filter(|_| has_origins);
        let mut names = UniqueNames::default();
        let columns = own.chain(origins).map(|(name, kind, value)| {
            format!(
                "{} AS {}",
                sql::cast(if is_empty { "NULL" } else { &value }, kind),
                sql::identifier(&names.claim(name))
            )
        });
        let rows = if is_empty {
            "range(0)".into()
        } else {
            format!("(FROM {} {})", table_of(id), relation.order_sql())
        };
        let columns = columns.pad_using(1, |_| "true AS holds".into()).join(", ");
        self.database
            .execute(&format!("CREATE OR REPLACE TEMP VIEW {view} AS SELECT {columns} FROM {rows}"))?;
        Ok(lookup)
    }

    /// Passes to `read` the SELECT as it can run, while the `relations` that it names have their views.
    pub(super) fn with_relations(
        &mut self,
        select: &str,
        relations: &[String],
        read: impl FnOnce(&mut Self, &str) -> Result<Part>,
    ) -> Result<Part> {
        let (named, mut select, mut views) = (named_in(select), select.to_string(), Vec::new());
        for (name, range) in named.relations.into_iter().rev().filter(|(name, _)| relations.contains(name)) {
            select.replace_range(range, "temp");
            let view = sql::identifier(&name);
            views.push((self.show(self.loaded(&name)?, &view, named.has_origins)?, view));
        }
        let part = read(self, &select)?;
        views
            .iter()
            .try_for_each(|(_, view)| self.database.execute(&format!("DROP VIEW IF EXISTS temp.{view}")))?;
        Ok(part)
    }

    /// Takes the columns `_file` and `_row` for the origins of the rows, if the part has both. The rows then stand as they did there.
    pub(super) fn with_origins(&mut self, mut part: Part, relations: &[String]) -> Result<Part> {
        let value =
            |name| part.columns.iter().find(|own| own.column.name == name).map(|own| own.value.clone());
        let Some((file, row)) = value("_file").zip(value("_row")) else { return Ok(part) };
        part.columns.retain(|own| !["_file", "_row"].iter().any(|name| is_called(&own.column.name, name)));
        let read: Vec<&Relation> = relations
            .iter()
            .map(|name| Ok::<_, Error>(&self.catalog.relations[self.loaded(name)?]))
            .try_collect()?;
        let known = read
            .iter()
            .flat_map(|own| &own.origins)
            .chain(&part.origins)
            .unique_by(|own| &own.file)
            .cloned()
            .collect_vec();
        let files = known.iter().map(|own| sql::text(&own.file)).join(", ");
        let placed = template!("load/placed", files, file, row, from = part.from, unknown = known.len());
        let table = self.database.in_order(|| self.database.temporary("placed", &placed))?;
        let runs: Vec<(usize, u64)> = self.database.records(&template!("load/placed_files", table))?;
        let origins =
            runs.into_iter().map(|(at, rows)| Origin { rows, ..known[at - 1].clone() }).collect_vec();
        let origins = if origins.is_empty() { part.origins } else { origins };
        Ok(Part {
            from: self.staged(table),
            row: "number".into(),
            place: Some("place".into()),
            origins,
            ..part
        })
    }
}
