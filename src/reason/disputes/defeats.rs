//! Who defeats a row of a component whose pairs are not listed. It is the rival that those would give, so the route never shows.

use crate::reason::groups::{Component, Rivals};
use crate::reason::matrices::{Bits, Matrix};

#[derive(Clone, Copy)]
pub struct Defeat {
    pub rival: u32,
    /// The first that the two break.
    pub constraint: usize,
    /// Whether the rival is preferred. If not, they tie.
    pub is_beaten: bool,
}

/// Only some rows count as defeating others.
pub enum Defeats<'a> {
    Ranked { component: Component<'a>, ranks: Vec<u64>, rivals: Rivals<'a> },
    InMatrix { matrix: &'a Matrix<'a>, counting: Bits },
}

impl<'a> Defeats<'a> {
    pub fn ranked(component: Component<'a>, ranks: Vec<u64>, counts: impl Fn(u32) -> bool) -> Self {
        let rivals = Rivals::among(component, &ranks, component.rows().filter(|&row| counts(row)));
        Self::Ranked { component, ranks, rivals }
    }

    pub fn in_matrix(matrix: &'a Matrix<'a>, counts: impl Fn(u32) -> bool) -> Self {
        Self::InMatrix {
            matrix,
            counting: Bits::of(matrix.size(), matrix.component.rows().filter(|&row| counts(row))),
        }
    }

    /// By the first rival that is preferred to the row, or else by the first that ties with it.
    pub fn of(&self, row: u32) -> Option<Defeat> {
        let (component, better, rival) = match self {
            Self::Ranked { component, ranks, rivals } => {
                let better = rivals.first(row, ranks[row as usize] + 1);
                (*component, better, better.or_else(|| rivals.first(row, ranks[row as usize]))?)
            }
            Self::InMatrix { matrix, counting } => {
                let ties = || {
                    let mut rivals = matrix.rivals(row);
                    rivals &= counting;
                    rivals.rows().find(|&rival| matrix.deciding(row, rival).is_none())
                };
                let better = matrix.above(row).first_in(counting);
                (matrix.component, better, better.or_else(ties)?)
            }
        };
        Some(Defeat { rival, constraint: component.broken_rule(row, rival)?, is_beaten: better.is_some() })
    }
}
