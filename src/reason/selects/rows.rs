//! Values that a block's aggregates have in some repair, and what DuckDB computes from them.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Int32Array};
use arrow::datatypes::{Int32Type, Int64Type};
use itertools::Itertools;

use crate::base::Result;
use crate::engines::sql::{self, aliased, template};
use crate::engines::{Database, batch_of};
use crate::logic::{Block, Copies};
use crate::reason::answers::head;
use crate::reason::ranges::{Group, Parts, Values};

/// Some values of one group.
pub struct Row {
    pub group: usize,
    /// The quantity of which they are an end. They then tell nothing of the other quantities.
    pub end_of: Option<usize>,
    pub values: Values,
}

/// What the block makes of a row.
#[derive(Clone, Default)]
pub struct Computed {
    /// For each condition of `HAVING`.
    pub passes: Vec<bool>,
    /// For each key of the order.
    pub keys: Vec<Vec<u8>>,
    pub copies: u64,
    pub identity: Vec<u8>,
}

pub struct Valued<'a> {
    pub database: &'a Database,
    pub block: &'a Block,
    pub parts: &'a Parts<'a>,
    pub groups: &'a [Group],
}

/// The block's `HAVING`.
pub fn passes(block: &Block) -> String {
    sql::all_of(block.having.iter().map(|own| format!("({})::BOOLEAN", own.sql)))
}

impl Valued<'_> {
    /// A table of the statement `selects/valued`. The rows are numbered from `first`.
    pub fn store(&self, rows: &[Row], first: usize) -> Result<String> {
        let (database, count) = (self.database, self.block.query.aggregates.len());
        let texts = database.fresh_name("values");
        let columns = (0..count).map(|at| format!(", v{at} VARCHAR")).join("");
        database.execute(&format!(
            "CREATE TEMP TABLE {texts} (number INTEGER, answer INTEGER, end_of INTEGER{columns})"
        ))?;
        let batch = |(chunk, rows): (usize, &[Row])| {
            let numbers = (0..rows.len()).map(|at| Some((first + (chunk << 16) + at) as i32)).collect_vec();
            let answers = rows.iter().map(|row| Some(self.groups[row.group].answer)).collect_vec();
            let ends = rows.iter().map(|row| row.end_of.map(|own| own as i32)).collect_vec();
            let integers = [numbers, answers, ends].map(|own| Arc::new(Int32Array::from(own)) as ArrayRef);
            let value = |at: usize| {
                Arc::new(
                    rows.iter().map(|row| row.values[at].as_deref()).collect::<arrow::array::StringArray>(),
                ) as ArrayRef
            };
            batch_of(integers.into_iter().chain((0..count).map(value)))
        };
        database.append(&texts, rows.chunks(1 << 16).enumerate().map(batch))?;
        let values = aliased("e", (0..count).map(|at| self.parts.value(at, &format!("v{at}"))));
        let select = template!(
            "selects/valued",
            columns = head(&self.block.query),
            values,
            texts,
            groups = self.parts.groups
        );
        let table = database.temporary("valued", &select)?;
        database.drop_tables([texts]).map(|()| table)
    }

    /// For each row of such a table, in order. `identity` has SQL for the columns that identify a row.
    pub fn compute(&self, table: &str, identity: &[&str]) -> Result<Vec<Computed>> {
        let Block { having, order, copies, .. } = self.block;
        let copies = match copies {
            Copies::One => "1".into(),
            Copies::Counted(at) | Copies::AtMostOne(at) => format!("coalesce(e{at}, 0)"),
        };
        let identity = sql::sort_key(identity.iter().map(|&own| (own, sql::ASCENDING)));
        let tests = having.iter().map(|own| format!(", coalesce(({})::BOOLEAN, false)", own.sql)).join("");
        let keys = order.iter().map(|own| format!(", {}", own.sql)).join("");
        let select = format!("SELECT number, {copies}::BIGINT, {identity}{tests}{keys} FROM {table}");
        let mut all = Vec::new();
        for batch in self.database.stream(&select)? {
            let batch = batch?;
            let (tests, keys) = batch.columns()[3..].split_at(having.len());
            all.extend((0..batch.num_rows()).map(|row| {
                let computed = Computed {
                    passes: tests.iter().map(|own| own.as_boolean().value(row)).collect(),
                    keys: keys.iter().map(|own| own.as_binary::<i32>().value(row).into()).collect(),
                    copies: batch.column(1).as_primitive::<Int64Type>().value(row) as u64,
                    identity: batch.column(2).as_binary::<i32>().value(row).into(),
                };
                (batch.column(0).as_primitive::<Int32Type>().value(row), computed)
            }));
        }
        Ok(all.into_iter().sorted_unstable_by_key(|own| own.0).map(|own| own.1).collect())
    }
}
