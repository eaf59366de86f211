//! The first columns of `removed`: each row that was left out, with its reason and its place.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, Int64Array, ListBuilder, RecordBatch, StringArray, StringBuilder,
};
use arrow::datatypes::{DataType, Int32Type, SchemaRef};
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::removals::{Removal, Removals};
use crate::base::{Context, Result};
use crate::engines::sql::{self, template};
use crate::engines::{Database, Lookup, text_column};
use crate::load::{Fact, Relation, RelationId, Role, table_of};
use crate::logic::Theory;
use crate::session::Session;

pub const LEADING: [(&str, &str); 8] = [
    ("relation", "VARCHAR"),
    ("id", "VARCHAR"),
    ("reason", "VARCHAR"),
    ("rule", "VARCHAR"),
    ("beaten_by", "VARCHAR[]"),
    ("preference", "VARCHAR"),
    ("file", "VARCHAR"),
    ("row", "BIGINT"),
];

pub struct Reasons<'a> {
    database: &'a Database,
    theory: &'a Theory,
    removals: &'a Removals,
    pub schema: SchemaRef,
    /// What `explain --fact` takes for each rival that has an id of its own.
    references: FxHashMap<Fact, String>,
}

/// A SELECT of no rows, with the leading columns and `more`.
pub(super) fn no_rows(more: &str) -> String {
    let leading = LEADING.iter().map(|(name, kind)| format!("NULL::{kind} AS \"{name}\"")).join(", ");
    format!("SELECT {leading}{more} WHERE false")
}

fn references(database: &Database, theory: &Theory, removals: &Removals) -> Result<FxHashMap<Fact, String>> {
    let mut is_rival = vec![false; theory.catalog().facts() as usize + 1];
    let rivals = removals.iter().flat_map(|(fact, _)| removals.rivals(fact));
    rivals.for_each(|rival| is_rival[rival as usize] = true);
    let mut relations = theory.catalog().with_role(Role::Facts).collect_vec();
    relations.retain(|(_, relation)| {
        relation.id.is_some() && relation.numbers().any(|fact| is_rival[fact as usize])
    });
    let is_rival = database.flags(is_rival);
    let mut references = FxHashMap::default();
    for (id, relation) in relations {
        let (prefix, table) = (sql::text(&format!("{}:", relation.name)), table_of(id));
        let id = relation.id_text();
        let is_rival = is_rival.at("fact");
        let select = template!("repair/references", id, prefix, table, is_rival);
        for batch in database.stream(&select)? {
            let batch = batch?;
            let (facts, texts) =
                (batch.column(0).as_primitive::<Int32Type>(), batch.column(1).as_string::<i32>());
            references
                .extend(facts.values().iter().zip(0..).map(|(&fact, row)| (fact, texts.value(row).into())));
        }
    }
    Ok(references)
}

impl<'a> Reasons<'a> {
    /// `more` is SQL with the types of any further columns, each after a comma.
    pub fn new(session: &'a Session, removals: &'a Removals, more: &str) -> Result<Self> {
        let (database, theory) = (&session.database, session.theory());
        let schema = database.stream(&no_rows(more))?.schema();
        Ok(Self { database, theory, removals, schema, references: references(database, theory, removals)? })
    }

    /// The rows of some relations, each with SQL for its further columns, in the order of their facts.
    /// DuckDB must be keeping the order of its scans.
    pub fn batches(
        &self,
        relations: Vec<(RelationId, String)>,
        is_removed: &Lookup,
    ) -> impl Iterator<Item = Result<RecordBatch>> {
        let streams = relations.into_iter().map(move |(id, values)| {
            let relation = &self.theory.catalog().relations[id];
            let select = template!(
                "repair/removed",
                table = table_of(id),
                id = relation.id_text(),
                place = if relation.placed { "place" } else { "NULL" },
                values,
                is_removed = is_removed.at("fact"),
                order = relation.order_sql()
            );
            Ok(self.database.stream(&select)?.map(move |rows| self.with_reasons(relation, &rows?)))
        });
        streams.flatten_ok().map(|batch: Result<Result<_>>| batch?)
    }

    /// `rows` are those of the statement `repair/removed`.
    fn with_reasons(&self, relation: &Relation, rows: &RecordBatch) -> Result<RecordBatch> {
        let (facts, places) =
            (rows.column(0).as_primitive::<Int32Type>().values(), rows.column(2).as_primitive::<Int32Type>());
        let removals: Vec<&Removal> = facts.iter().filter_map(|&fact| self.removals.of(fact)).collect();
        let origins = facts.iter().filter_map(|&fact| relation.origin(fact)).collect_vec();
        let row = |(at, &(_, row)): (usize, &(_, u64))| {
            if places.is_valid(at) { places.value(at).into() } else { row as i64 }
        };
        let Theory { constraints, preferences, .. } = self.theory;
        let preference =
            |removal: &&Removal| preferences.get(removal.preference as usize).map(|rule| &rule.name);
        let leading: [ArrayRef; 8] = [
            text_column(facts.iter().map(|_| &relation.name)),
            rows.column(1).clone(),
            text_column(removals.iter().map(|removal| removal.reason.name())),
            text_column(removals.iter().map(|removal| &constraints[removal.constraint as usize].name)),
            self.beaten_by(relation, facts),
            Arc::new(removals.iter().map(preference).collect::<StringArray>()),
            text_column(origins.iter().map(|(origin, _)| &origin.file)),
            Arc::new(Int64Array::from_iter_values(origins.iter().enumerate().map(row))),
        ];
        RecordBatch::try_new(self.schema.clone(), [&leading, &rows.columns()[3..]].concat())
            .context("the table `removed`")
    }

    /// Most rivals are in the `same` relation as the fact that they beat.
    fn write_reference(&self, same: &Relation, rival: Fact, text: &mut String) {
        let catalog = self.theory.catalog();
        let other = || catalog.relation_of(rival).map_or(same, |id| &catalog.relations[id]);
        let relation = if same.numbers().contains(&rival) { same } else { other() };
        text.clear();
        match relation.id {
            Some(_) => text.push_str(&self.references[&rival]),
            None => {
                text.extend([&relation.name, ":", itoa::Buffer::new().format(rival - relation.first + 1)])
            }
        }
    }

    fn beaten_by(&self, relation: &Relation, facts: &[Fact]) -> ArrayRef {
        let mut lists = ListBuilder::new(StringBuilder::new());
        if let DataType::List(item) = self.schema.field(4).data_type() {
            lists = lists.with_field(item.clone());
        }
        let mut texts: Vec<String> = Vec::new();
        for &fact in facts {
            let mut count = 0;
            for rival in self.removals.rivals(fact) {
                texts.resize(texts.len().max(count + 1), String::new());
                self.write_reference(relation, rival, &mut texts[count]);
                count += 1;
            }
            texts[..count].sort_unstable();
            lists.append_value(texts[..count].iter().map(Some));
        }
        Arc::new(lists.finish())
    }
}
