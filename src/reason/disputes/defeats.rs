//! Who defeats a row of a ranked component. It is the rival that the listed pairs would give, so the route never shows.

use crate::reason::groups::{Component, Rivals};

#[derive(Clone, Copy)]
pub struct Defeat {
    pub rival: u32,
    /// The first that the two break.
    pub constraint: usize,
    /// Whether the rival is preferred. If not, they tie.
    pub is_beaten: bool,
}

pub struct Defeats<'a> {
    component: Component<'a>,
    pub ranks: Vec<u64>,
    rivals: Rivals<'a>,
}

impl<'a> Defeats<'a> {
    /// Only the rows that count can defeat another.
    pub fn new(component: Component<'a>, ranks: Vec<u64>, counts: impl Fn(u32) -> bool) -> Self {
        let rivals = Rivals::among(component, &ranks, component.rows().filter(|&row| counts(row)));
        Self { component, ranks, rivals }
    }

    /// By the first rival that is preferred to the row, or else by the first that ties with it.
    pub fn of(&self, row: u32) -> Option<Defeat> {
        let rank = self.ranks[row as usize];
        let better = self.rivals.first(row, rank + 1);
        let rival = better.or_else(|| self.rivals.first(row, rank))?;
        Some(Defeat {
            rival,
            constraint: self.component.broken_rule(row, rival)?,
            is_beaten: better.is_some(),
        })
    }
}
