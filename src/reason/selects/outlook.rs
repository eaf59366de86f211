//! What is known of the groups of a block: some values of each, and what those say about its `HAVING` and its order.

use itertools::Itertools;
use rayon::prelude::*;

use super::each::timed_out;
use super::first::{self, Reach, Standing};
use super::rows::{Computed, Row, Valued};
use super::scene::Scene;
use crate::base::Result;
use crate::logic::{Block, Copies, Quantity, Shape};
use crate::reason::ranges::{Members, Solver};
use crate::reason::repairs::Grade;

/// So many outcomes of some groups that hang together are listed, and so many rows in all.
pub const MOST_OUTCOMES: usize = 100_000;
const MOST_ROWS: usize = 5_000_000;

/// What the ends say about a group's `HAVING`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Passing {
    Never,
    /// So many conditions hold in some of the repairs that have the group, and not in all.
    Unless(usize),
}

/// The ends of a group's quantities, or else all its outcomes. `None` if those are too many.
fn first_rows(
    solver: &Solver,
    block: &Block,
    quantities: &[Quantity],
    (group, matched): (usize, Grade),
) -> Result<Option<Vec<Row>>> {
    let is_grouped = !block.query.columns.is_empty();
    let has_ends = block.expressions().all(|own| own.shape != Shape::Other) && matched > Grade::None;
    let is_open = solver.groups[group].supports.iter().any(|own| !own.is_empty());
    if has_ends
        && is_open
        && let Some(ends) = solver.ends(group, quantities)?
    {
        let rows = ends
            .into_iter()
            .enumerate()
            .flat_map(|(at, ends)| ends.map(|values| Row { group, end_of: Some(at), values }));
        let nothing =
            block.query.aggregates.iter().map(|own| own.function.is_count().then(|| "0".into())).collect();
        let nothing = Row { group, end_of: None, values: nothing };
        return Ok(Some(rows.chain((!is_grouped && matched < Grade::Ar).then_some(nothing)).collect()));
    }
    let joint = solver.joint(&Members { listed: &[group], others: &[], copies: None }, MOST_OUTCOMES, false);
    Ok(joint.map(|own| {
        own.values.concat().into_iter().map(|values| Row { group, end_of: None, values }).collect()
    }))
}

pub struct Outlook<'a> {
    pub scene: &'a Scene<'a>,
    pub block: &'a Block,
    pub valued: Valued<'a>,
    pub solver: &'a Solver<'a>,
    pub quantities: Vec<Quantity>,
    /// For each group, the grade of its having a match: none, brave or AR.
    pub matched: Vec<Grade>,
    /// The rows so far, what is computed from each, and the tables that hold them.
    pub rows: Vec<(Row, Computed)>,
    pub tables: Vec<String>,
}

impl Outlook<'_> {
    pub fn refusal<T>(&self) -> Result<T> {
        Err(if self.scene.grader.engine.deadline().passed() {
            timed_out()
        } else {
            self.block.refusal.clone()
        })
    }

    pub fn copies(&self) -> Option<usize> {
        if let Copies::Counted(at) = self.block.copies { Some(at) } else { None }
    }

    /// Whether every repair has the group.
    pub fn is_certain(&self, group: usize) -> bool {
        self.matched[group] == Grade::Ar || self.block.query.columns.is_empty()
    }

    pub fn add_first_rows(&mut self) -> Result<()> {
        let (solver, block, quantities) = (self.solver, self.block, &self.quantities);
        let groups = self.matched.par_iter().copied().enumerate();
        match groups
            .map(|group| first_rows(solver, block, quantities, group).transpose())
            .collect::<Option<Result<Vec<_>>>>()
        {
            Some(rows) => self.add_rows(rows?.into_iter().flatten().collect()),
            None => self.refusal(),
        }
    }

    pub fn add_rows(&mut self, rows: Vec<Row>) -> Result<()> {
        if rows.len() > MOST_ROWS {
            return self.refusal();
        }
        self.tables.push(self.valued.store(&rows, self.rows.len())?);
        let identity =
            self.scene.select.identity.iter().map(|&at| &self.block.columns[at].sql[..]).collect_vec();
        let computed = self.valued.compute(&self.tables[self.tables.len() - 1], &identity)?;
        self.rows.extend(rows.into_iter().zip(computed));
        Ok(())
    }

    /// The place of an expression's quantity.
    pub fn quantity(&self, shape: &Shape) -> Option<usize> {
        let wanted = shape.quantity()?;
        self.quantities.iter().position(|own| *own == wanted)
    }

    /// Those of a group's rows that tell something about an expression.
    pub fn telling<'r>(
        &self,
        rows: &'r [(Row, Computed)],
        shape: &Shape,
    ) -> impl Iterator<Item = &'r Computed> + use<'r> {
        let quantity = self.quantity(shape);
        rows.iter()
            .filter(move |(row, _)| row.end_of.is_none() || quantity.is_none() || row.end_of == quantity)
            .map(|own| &own.1)
    }

    pub fn passing(&self, rows: &[(Row, Computed)]) -> Passing {
        let mut doubtful = 0;
        for (at, condition) in self.block.having.iter().enumerate() {
            match self.telling(rows, &condition.shape).map(|own| own.passes[at]).all_equal_value() {
                Ok(false) => return Passing::Never,
                Ok(true) => {}
                Err(_) => doubtful += 1,
            }
        }
        Passing::Unless(doubtful)
    }

    pub fn standings(&self, reaches: &[Reach]) -> Result<Vec<Standing>> {
        if matches!(self.block.copies, Copies::AtMostOne(_)) && reaches.iter().any(|own| own.copies[1] > 1) {
            return self.refusal();
        }
        Ok(self
            .block
            .limit
            .map_or(vec![Standing::In; reaches.len()], |limit| first::standings(reaches, limit)))
    }

    pub fn reach(&self, rows: &[(Row, Computed)]) -> Reach {
        let mut keys = [Vec::new(), Vec::new()];
        for (at, key) in self.block.order.iter().enumerate() {
            let ends = self.telling(rows, &key.shape).map(|own| &own.keys[at]).minmax().into_option();
            ends.iter().for_each(|(best, worst)| {
                keys.iter_mut().zip([best, worst]).for_each(|(own, end)| own.extend(*end))
            });
        }
        let counting = match self.block.copies {
            Copies::One => Shape::Constant,
            Copies::Counted(at) | Copies::AtMostOne(at) => Shape::Aggregate(at),
        };
        let (least, most) =
            self.telling(rows, &counting).map(|own| own.copies).minmax().into_option().unwrap_or_default();
        let is_certain = self.is_certain(rows[0].0.group) && self.passing(rows) == Passing::Unless(0);
        Reach { keys, copies: [if is_certain { least } else { 0 }, most] }
    }
}
