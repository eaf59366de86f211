//! The matches of an aggregate query, added up in SQL as far as the settled facts allow.
//!
//! A *tally* is a way to count the matches: each once, or for `count(distinct ...)` each value once.

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Decimal128Type, Float64Type, Int32Type, Int64Type};
use itertools::Itertools;
use num_bigint::BigInt;
use num_traits::Float;
use rustc_hash::FxHashMap;

use super::group::{Column, Group};
use super::range::Share;
use crate::base::{Error, Result};
use crate::engines::Database;
use crate::engines::sql::{self, Operand, aliased, template};
use crate::logic::{Aggregate, Named, Query, Theory};
use crate::reason::answers::{OpenClauses, Support, head, same_answer};
use crate::reason::repairs::Formula;
use crate::reason::survival::Grader;
use crate::values::Aggregator;

/// Tables of the statements `ranges/parts` and `ranges/groups`.
pub struct Parts<'a> {
    database: &'a Database,
    query: &'a Query,
    pub parts: String,
    pub groups: String,
    /// The tally of each aggregate.
    pub tallies: Vec<usize>,
    clauses: OpenClauses,
}

/// The columns of a part for the aggregate `at` of `value`: how many values `n`, their sum or extreme `s`, and what else it needs.
fn share(at: usize, aggregate: &Aggregate, value: &str) -> String {
    // Floats are added in the order of their values, so that threads do not show in the result.
    let sum = if aggregate.kind.is_float() {
        format!("fsum({value} ORDER BY {value})")
    } else {
        format!("sum({value})")
    };
    let own = match aggregate.function {
        Aggregator::Count | Aggregator::CountDistinct => format!("count({value}) AS s{at}"),
        Aggregator::Sum => format!("{sum} AS s{at}"),
        Aggregator::Avg if aggregate.kind.is_float() => format!("{sum} AS s{at}, s{at} / n{at} AS mean{at}"),
        Aggregator::Avg => format!("{sum} AS s{at}, avg({value}) AS mean{at}"),
        Aggregator::Measure => unreachable!("the translator spells a measure out"),
        Aggregator::Min | Aggregator::Max => {
            let name = if aggregate.function == Aggregator::Min { "min" } else { "max" };
            let key =
                Operand::new(value, aggregate.kind.clone()).sort_key().expect("its values have an order");
            let extreme =
                if key == value { format!("{name}({value})") } else { format!("arg_{name}({value}, {key})") };
            format!("{extreme} AS s{at}, {name}({key}) AS key{at}")
        }
    };
    format!(", count({value}) AS n{at}, {own}")
}

fn settled_value(at: usize, aggregate: &Aggregate) -> String {
    match aggregate.function {
        Aggregator::Avg => format!("any_value(mean{at}) FILTER (status = 0)"),
        Aggregator::Min | Aggregator::Max => format!("any_value(s{at}) FILTER (status = 0)"),
        _ => format!("coalesce(any_value(s{at}) FILTER (status = 0), 0)"),
    }
}

/// `width` is the most atoms that a branch has.
fn parts_of(query: &Query, tally: usize, own: &[usize], (matches, width): (&str, usize)) -> String {
    let groups = query.columns.len();
    let is_distinct = query.aggregates[own[0]].function == Aggregator::CountDistinct;
    let columns = head(query);
    let shares =
        own.iter().map(|&at| share(at, &query.aggregates[at], &format!("h{}", groups + at))).join("");
    let (matches, support, keys) = if is_distinct || query.matches.may_repeat {
        let marks = (groups + query.aggregates.len()..query.match_types().len()).filter(|_| !is_distinct);
        let values =
            (0..groups).chain(own.iter().map(|at| groups + at)).map(|at| format!("h{at}")).collect_vec();
        let all = values.iter().cloned().chain(marks.map(|at| format!("h{at}"))).join(", ");
        (
            template!("ranges/matches", columns = format!(", {}", values.join(", ")), matches, all),
            "support".into(),
            ", support".into(),
        )
    } else {
        // DuckDB groups by numbers much faster than by lists.
        let clauses = (1..=width).map(|at| format!("coalesce(clauses[{at}], 0)"));
        let keys = sql::numbered("k", width).join(", ");
        (
            format!("SELECT *{} FROM {matches}", aliased("k", clauses)),
            format!("CASE WHEN status = 1 THEN [[{keys}]] END"),
            format!(", {keys}"),
        )
    };
    template!("ranges/parts", tally, support, columns, shares, matches, keys)
}

/// `rowid` would not do: inside a transaction it is not final.
fn numbered(name: &str, select: &str) -> String {
    format!("SELECT (row_number() OVER ())::INTEGER AS {name}, * FROM ({select})")
}

/// A sum as a whole number times two to a power.
fn weight(column: &ArrayRef, row: usize) -> Option<(BigInt, i16)> {
    Some(match column.data_type() {
        _ if column.is_null(row) => (BigInt::ZERO, 0),
        DataType::Int64 => (column.as_primitive::<Int64Type>().value(row).into(), 0),
        DataType::Float64 => {
            let float =
                Some(column.as_primitive::<Float64Type>().value(row)).filter(|own| own.is_finite())?;
            let (mantissa, exponent, sign) = float.integer_decode();
            if mantissa == 0 { (BigInt::ZERO, 0) } else { (BigInt::from(mantissa) * sign, exponent) }
        }
        _ => (column.as_primitive::<Decimal128Type>().value(row).into(), 0),
    })
}

impl Column {
    /// A finer float makes all the weights finer.
    fn scaled(&mut self, (whole, exponent): (BigInt, i16)) -> BigInt {
        let finer = -i32::from(exponent) - self.shift as i32;
        if finer > 0 {
            self.open.iter_mut().chain([&mut self.settled]).for_each(|share| share.weight <<= finer);
            self.shift += finer as u32;
        }
        whole << (-finer).max(0)
    }
}

impl<'a> Parts<'a> {
    pub fn new(
        database: &'a Database,
        theory: &Theory,
        grader: &Grader,
        query: &'a Named<Query>,
        with_lost: bool,
    ) -> Result<Self> {
        let (distinct, plain): (Vec<_>, Vec<_>) = (0..query.aggregates.len())
            .partition(|&at| query.aggregates[at].function == Aggregator::CountDistinct);
        let together = [plain].into_iter().filter(|own| !own.is_empty());
        let by_tally = together.chain(distinct.into_iter().map(|at| vec![at])).collect_vec();
        let statuses = grader.survivors.statuses(database);
        let branches = theory.rewritten_part(query, &query.matches.branches)?;
        let support = Support { database, statuses: &statuses, is_read_once: by_tally.len() == 1, with_lost };
        let matches = support.matches(theory, &branches, &query.match_types())?;
        let width = branches.iter().map(|branch| branch.slots.len()).max().unwrap_or(1);
        let mut selects = by_tally
            .iter()
            .enumerate()
            .map(|(tally, own)| format!("({})", parts_of(query, tally, own, (&matches.source, width))));
        let parts = database.temporary("parts", &numbered("part", &selects.join("\nUNION ALL BY NAME\n")))?;
        let values =
            aliased("e", query.aggregates.iter().enumerate().map(|(at, own)| settled_value(at, own)));
        let counts = (0..query.aggregates.len()).map(|at| format!("any_value(n{at}) FILTER (status = 0)"));
        let select = template!(
            "ranges/groups",
            columns = head(query),
            values = values + &aliased("known", counts),
            parts
        );
        let groups = database.temporary("groups", &numbered("answer", &select))?;
        let clauses =
            if grader.has_open() { support.open_clauses(&matches)? } else { OpenClauses::default() };
        database.drop_tables(matches.tables)?;
        let tallies = (0..query.aggregates.len())
            .filter_map(|at| by_tally.iter().position(|own| own.contains(&at)))
            .collect();
        Ok(Self { database, query, parts, groups, tallies, clauses })
    }

    fn add_batch(&self, batch: &RecordBatch, groups: &mut FxHashMap<i32, Group>) -> Result<()> {
        let [answers, parts, tallies] =
            [0, 1, 2].map(|at| batch.column(at).as_primitive::<Int32Type>().values());
        let supports = batch.column(3).as_list::<i32>();
        let ways = supports.values().as_list::<i32>();
        let numbers = ways.values().as_primitive::<Int64Type>().values();
        let way = |at: i32| {
            let ends = &ways.value_offsets()[at as usize..];
            self.clauses.spelt_out(&numbers[ends[0] as usize..ends[1] as usize])
        };
        for row in 0..batch.num_rows() {
            let (tally, is_open) = (tallies[row] as usize, supports.is_valid(row));
            let group = groups.entry(answers[row]).or_insert_with(|| Group {
                answer: answers[row],
                is_settled: false,
                supports: vec![Vec::new(); self.tallies.iter().max().map_or(0, |last| last + 1)],
                columns: self.tallies.iter().map(|_| Column::default()).collect(),
            });
            group.is_settled |= !is_open;
            if is_open {
                group.supports[tally].push(Formula(
                    (supports.value_offsets()[row]..supports.value_offsets()[row + 1]).map(way).collect(),
                ));
            }
            for at in self.tallies.iter().positions(|&own| own == tally) {
                let (column, aggregate, sums) =
                    (&mut group.columns[at], &self.query.aggregates[at], batch.column(5 + 2 * at));
                let infinite = || {
                    Error::new(format!("`{}` adds up infinite values, and so has no range", aggregate.name))
                };
                let count = batch.column(4 + 2 * at).as_primitive::<Int64Type>().value(row) as u64;
                let share = Share { count, weight: column.scaled(weight(sums, row).ok_or_else(infinite)?) };
                if aggregate.function.is_extreme() {
                    column.rows.push((sums.as_primitive::<Int64Type>().value(row), parts[row]));
                }
                if is_open { column.open.push(share) } else { column.settled = share }
            }
        }
        Ok(())
    }

    /// A SELECT of the groups with no open match. As in SQL, a sum of nothing is NULL.
    pub fn settled(&self) -> String {
        let sums = self.query.aggregates.iter().positions(|own| own.function == Aggregator::Sum);
        let sums = sums.map(|at| format!(", CASE WHEN known{at} > 0 THEN e{at} END AS e{at}")).join("");
        format!("SELECT * REPLACE (answer AS answer{sums}) FROM {} WHERE NOT is_open", self.groups)
    }

    /// The groups `own` that meet a condition.
    pub fn groups_where(&self, condition: &str) -> Result<Vec<Group>> {
        let shares = self.query.aggregates.iter().enumerate().map(|(at, aggregate)| {
            match aggregate.function.is_extreme() {
                true => format!(", n{at}, dense_rank() OVER (ORDER BY key{at})"),
                false => format!(", n{at}, s{at}"),
            }
        });
        let select = template!(
            "ranges/open",
            shares = { shares }.join(""),
            groups = self.groups,
            parts = self.parts,
            same_answer = same_answer(self.query),
            condition
        );
        let mut groups = FxHashMap::default();
        for batch in self.database.stream(&select)? {
            self.add_batch(&batch?, &mut groups)?;
        }
        Ok(groups.into_values().sorted_unstable_by_key(|group| group.answer).collect())
    }

    /// SQL for the value of an aggregate, given SQL for what `Column::text` gives.
    pub fn value(&self, at: usize, text: &str) -> String {
        match &self.query.aggregates[at] {
            own if own.function.is_extreme() => {
                format!("(SELECT s{at} FROM {} WHERE part = ({text})::INTEGER)", self.parts)
            }
            own => format!("({text})::{}", own.result().sql()),
        }
    }
}
