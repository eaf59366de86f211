//! The open components that are choices, in arrays that SQL can read.

use rayon::prelude::*;

use super::Survivors;
use crate::base::NONE;
use crate::load::Fact;
use crate::reason::repairs::{Component, Engine, Shape, Status};

pub struct Choices {
    /// By fact: its choice and its value there, or `NONE` for both.
    picks: Vec<[u32; 2]>,
    /// By component: how many values it has, or 0 if it is no choice.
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
        let size = |own: &Component| if own.shape == Shape::Choice { own.nodes.len() as u32 } else { 0 };
        let sizes: Vec<u32> = open.components.iter().map(size).collect();
        let pick = |fact: Fact| {
            let node = (survivors.status(fact) == Status::Open).then(|| open.node(fact));
            node.map_or([NONE; 2], |node| [open.component_of(node), node])
        };
        sizes.iter().any(|&size| size > 0).then(|| {
            let mut picks: Vec<_> = (0..engine.statuses().len() as Fact).into_par_iter().map(pick).collect();
            let are_all = !sizes.contains(&0);
            if !are_all {
                picks
                    .iter_mut()
                    .filter(|[own, _]| sizes.get(*own as usize) == Some(&0))
                    .for_each(|own| *own = [NONE; 2]);
            }
            Self { picks, sizes, has_twins: open.has_twins, are_all }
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
