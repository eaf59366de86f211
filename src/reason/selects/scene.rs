//! Runs a query's own text on one repair.

use itertools::Itertools;

use crate::base::Result;
use crate::engines::sql::{self, aliased, template};
use crate::engines::{Database, Lookup};
use crate::load::{Fact, Relation, RelationId, table_of};
use crate::logic::dialects::with_tables;
use crate::logic::{Measure, Named, Query, Select, Table, Theory};
use crate::reason::answers::{Matches, Support, head};
use crate::reason::repairs::Status;
use crate::reason::survival::Grader;

/// A query in SQL, and all that it is answered from.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub database: &'a Database,
    pub theory: &'a Theory,
    pub grader: &'a Grader,
    pub query: &'a Named<Query>,
    pub select: &'a Select,
}

/// The tables of a query in one repair.
pub struct Kept {
    /// The `WITH` that defines them.
    pub with: String,
    /// What that reads.
    pub tables: Vec<String>,
    pub statuses: Lookup,
}

impl Scene<'_> {
    fn has(&self, relation: RelationId, test: impl Fn(Status) -> bool) -> bool {
        let relation = &self.theory.catalog().relations[relation];
        relation.has_facts() && relation.numbers().any(|fact| test(self.grader.survivors.status(fact)))
    }

    /// Whether an open fact may bear on the table's rows.
    pub fn has_open(&self, table: &Table) -> bool {
        let is_open = |relation| self.has(relation, |status| status == Status::Open);
        self.grader.has_open() && self.theory.relations_behind([&table.rows]).into_iter().any(is_open)
    }

    /// All that may bear on the query.
    pub fn open_facts(&self) -> Vec<Fact> {
        let behind = self.theory.relations_behind(self.query.bodies()).into_iter().sorted();
        let facts = behind
            .map(|id| &self.theory.catalog().relations[id])
            .filter(|own| own.has_facts())
            .flat_map(Relation::numbers);
        facts.filter(|&fact| self.grader.survivors.status(fact) == Status::Open).collect()
    }

    /// The matches of a table that is derived or merged, and SQL for the value of each column in them.
    pub fn entailed(&self, table: &Table, support: &Support) -> Result<(Matches, Vec<String>)> {
        let read = table.read.iter().positions(|&is_read| is_read).collect_vec();
        let types =
            read.iter().map(|&at| self.theory.schema.columns[table.relation][at].kind.clone()).collect_vec();
        let branches = self.theory.rewritten_part(self.query, std::slice::from_ref(&table.rows))?;
        let value = |at: usize| read.binary_search(&at).map_or("NULL".into(), |at| format!("h{at}"));
        Ok((support.matches(self.theory, &branches, &types)?, (0..table.read.len()).map(value).collect()))
    }

    /// The tables with the facts whose status is 0.
    pub fn kept(&self, statuses: Lookup) -> Result<Kept> {
        let (database, mut tables) = (self.database, Vec::new());
        let with = with_tables(&self.select.tables, |table| {
            if table.is_stored {
                let is_whole = !self.has(table.relation, |status| status != Status::In);
                let filter = if is_whole { "true".into() } else { format!("{} = 0", statuses.at("fact")) };
                let relation = &self.theory.catalog().relations[table.relation];
                let order = if self.select.is_order_sensitive { relation.order_sql() } else { "" };
                let rest = format!("FROM {} WHERE {filter} {order}", table_of(table.relation));
                return Ok((sql::numbered("c", table.columns.len()), rest));
            }
            let support = Support { database, statuses: &statuses, is_read_once: true, with_lost: false };
            let (matches, values) = self.entailed(table, &support)?;
            tables.extend(matches.tables);
            let order = if self.select.is_order_sensitive { " ORDER BY ALL" } else { "" };
            Ok((values, format!("FROM (SELECT DISTINCT * FROM {}{order})", matches.source)))
        })?;
        Ok(Kept { with, tables, statuses })
    }

    /// Runs `work` so that the text gives the same rows each time, and in their order.
    pub fn steadily<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        match (self.select.is_order_sensitive, self.select.has_hidden_order) {
            (true, _) => self.database.with_setting("threads", "1", || self.database.in_order(work)),
            (_, true) => self.database.in_order(work),
            _ => work(),
        }
    }

    /// A SELECT of the statement `selects/result`, for the query's text or for one with the same columns.
    pub fn result(&self, kept: &Kept, text: &str) -> String {
        let select = self.select;
        let measure = |own: &Measure| match own.starts_at_zero {
            true => format!("coalesce(c{}, 0)", own.column),
            false => format!("c{}", own.column),
        };
        let values = aliased("h", select.identity.iter().map(|at| format!("c{at}")))
            + &aliased("m", select.measures.iter().map(measure));
        let ends =
            (0..select.measures.len()).map(|at| format!(", m{at} AS low{at}, m{at} AS high{at}")).join("");
        let (columns, measures) = (head(self.query), sql::numbered("m", select.measures.len()).join(", "));
        let copy = match select.has_unique_rows {
            true => "1".into(),
            false => format!("(row_number() OVER (PARTITION BY 1{columns} ORDER BY {measures}))::INTEGER"),
        };
        let place = if select.has_hidden_order { "row_number() OVER ()" } else { "0" };
        let may_repeat = select.measures.is_empty() || !select.has_unique_rows;
        let (first_place, distinct) = if may_repeat { ("min(place)", "GROUP BY ALL") } else { ("place", "") };
        let names = sql::numbered("c", select.columns.len()).join(", ");
        template!(
            "selects/result",
            copy,
            columns,
            ends,
            first_place,
            values,
            with = kept.with,
            place,
            text,
            names,
            distinct
        )
    }

    /// Runs a statement about the text's result on some facts.
    pub fn run<T>(&self, statuses: Lookup, work: impl FnOnce(&Kept) -> Result<T>) -> Result<T> {
        let kept = self.kept(statuses)?;
        let result = self.steadily(|| work(&kept))?;
        self.database.drop_tables(kept.tables).map(|()| result)
    }
}
