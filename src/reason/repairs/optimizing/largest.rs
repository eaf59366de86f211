//! A repair with the most rows. The components are independent, so each takes its own largest.

use itertools::Itertools;
use num_bigint::BigUint;
use rayon::prelude::*;

use crate::base::Result;
use crate::load::Fact;
use crate::reason::repairs::Engine;
use crate::reason::repairs::model::{Formula, Goal, Status};
use crate::reason::repairs::search::cheapest;
use crate::reason::repairs::settling::{Pattern, Shape};

pub struct Largest {
    /// For each node of the open part.
    kept: Vec<bool>,
    /// The timeout left some component as it was given.
    pub is_unproved: bool,
}

impl Largest {
    pub fn keeps(&self, engine: &Engine, fact: Fact) -> bool {
        match engine.status(fact) {
            Status::Open => self.kept[engine.open_part().node(fact) as usize],
            settled => settled == Status::In,
        }
    }
}

impl Engine {
    /// Which nodes a heaviest repair keeps, or `None` at the deadline.
    fn heaviest(
        &self,
        Pattern { problem, shape, kind }: &Pattern,
        weights: &[u64],
    ) -> Result<Option<Vec<bool>>> {
        if *shape == Shape::Choice {
            let best = (0..weights.len()).min_by_key(|&node| std::cmp::Reverse(weights[node]));
            return Ok(Some((0..weights.len()).map(|node| Some(node) == best).collect()));
        }
        if self.deadline().passed() {
            return Ok(None);
        }
        let lost =
            |(node, &weight): (Fact, &u64)| (Goal::new(Formula::of_fact(node), false), BigUint::from(weight));
        let (goals, prices): (Vec<_>, Vec<_>) =
            (0..).zip(weights).filter(|(_, weight)| **weight > 0).map(lost).unzip();
        cheapest(*kind, problem, &goals, &prices, self.deadline())
    }

    /// `is_kept` says some repair. It stays wherever no other has more rows.
    pub fn largest(&self, is_kept: impl Fn(Fact) -> bool) -> Result<Largest> {
        let open_part = self.open_part();
        let mut weights = vec![0; open_part.problem.facts.len()];
        for (fact, _) in self.doubtful().filter(|(_, status)| *status == Status::Open) {
            weights[open_part.node(fact) as usize] += 1;
        }
        let nodes = |component: u32| {
            let nodes = &open_part.components[component as usize].nodes;
            nodes.start as usize..nodes.end as usize
        };
        let open = (0..open_part.components.len() as u32)
            .filter(|&own| weights[nodes(own)].iter().any(|&weight| weight > 0));
        let alike = open.into_group_map_by(|&own| (open_part.pattern(own), &weights[nodes(own)]));
        let solved = alike
            .into_par_iter()
            .map(|((pattern, weights), components)| Ok((self.heaviest(&pattern, weights)?, components)));
        let mut largest = Largest {
            kept: open_part.problem.facts.iter().map(|&fact| is_kept(fact)).collect(),
            is_unproved: false,
        };
        for (best, components) in solved.collect::<Result<Vec<_>>>()? {
            largest.is_unproved |= best.is_none();
            for (best, own) in best.iter().cartesian_product(components.into_iter().map(nodes)) {
                let rows = |kept: &[bool]| {
                    weights[own.clone()]
                        .iter()
                        .zip(kept)
                        .filter(|(_, kept)| **kept)
                        .map(|(weight, _)| weight)
                        .sum::<u64>()
                };
                if rows(best) > rows(&largest.kept[own.clone()]) {
                    largest.kept[own].copy_from_slice(best);
                }
            }
        }
        Ok(largest)
    }
}
