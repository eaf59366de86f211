//! The open components that are choices, in arrays that SQL can read.

use rayon::prelude::*;

use super::Survivors;
use crate::base::NONE;
use crate::load::Fact;
use crate::reason::repairs::{Engine, Shape, Status};

pub struct Choices {
    /// By fact: its choice and its value there, or `NONE` for both.
    picks: Vec<[u32; 2]>,
    /// By choice: how many values it has.
    sizes: Vec<u32>,
    /// Whether some value has several facts.
    pub has_twins: bool,
    /// Whether nothing else is open.
    pub are_all: bool,
}

impl Choices {
    /// `None` if there is none.
    pub(super) fn among(engine: &Engine, survivors: &Survivors) -> Option<Self> {
        let open = engine.open_part();
        let count = open.components.iter().filter(|own| own.shape == Shape::Choice).count();
        let pick = |fact: Fact| {
            let node = (survivors.status(fact) == Status::Open).then(|| open.node(fact));
            node.and_then(|node| open.pick(node)).map_or([NONE; 2], |pick| [pick.choice, pick.value])
        };
        (count > 0).then(|| Self {
            picks: (0..engine.statuses().len() as Fact).into_par_iter().map(pick).collect(),
            sizes: open.components.iter().map(|own| own.nodes.len() as u32).collect(),
            has_twins: open.has_twins,
            are_all: count == open.components.len(),
        })
    }

    /// The choice that a fact is in, or `NONE`.
    pub fn of(&self, fact: Fact) -> u32 {
        self.picks.get(fact as usize).map_or(NONE, |[choice, _]| *choice)
    }

    pub fn value_of(&self, fact: Fact) -> u32 {
        self.picks.get(fact as usize).map_or(NONE, |[_, value]| *value)
    }

    pub fn size(&self, choice: u32) -> u32 {
        self.sizes.get(choice as usize).copied().unwrap_or_default()
    }
}
