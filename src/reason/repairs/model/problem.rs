//! Conflicts and a priority over numbered nodes, and the facts that they force in or out.

use std::ops::Range;

use super::slots::{self, OwnSeat, Seat};
use crate::base::{Lists, NONE, Repairs};
use crate::engines::Facts;
use crate::load::Fact;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// In every repair.
    In,
    Open,
    /// In no repair.
    Out,
}

/// A member of a conflict: a node, and whether the conflict attacks it.
pub fn member(node: u32, attacked: bool) -> u32 {
    node << 1 | u32::from(attacked)
}

pub fn node_of(member: u32) -> u32 {
    member >> 1
}

pub fn is_attacked(member: u32) -> bool {
    member & 1 == 1
}

pub fn nodes_of(members: &[u32]) -> impl Iterator<Item = u32> + Clone {
    members.iter().map(|&member| node_of(member))
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Problem {
    pub facts: Vec<Fact>,
    pub statuses: Vec<Status>,
    pub conflicts: Lists,
    /// For each node, those that are preferred to it, in ascending order.
    pub above: Lists,
    /// Further conflicts and preferences, among nodes that have no others. Only an open part has any.
    pub slots: Lists<Seat>,
}

impl Problem {
    /// `conflicts` lists nodes, and is minimal; `priority` yields acyclic pairs of better and worse.
    pub fn new(
        facts: Vec<Fact>,
        mut conflicts: Lists,
        priority: impl Iterator<Item = (u32, u32)> + Clone,
    ) -> Self {
        let mut above = Lists::grouping(facts.len(), priority.map(|(better, worse)| (worse, better)));
        (0..facts.len() as u32).for_each(|node| above.list_mut(node).sort_unstable());
        let mut nodes = Vec::new();
        for conflict in 0..conflicts.len() as u32 {
            let members = conflicts.list_mut(conflict);
            nodes.clear();
            nodes.extend_from_slice(members);
            for own in members {
                let is_attacked =
                    !nodes.iter().any(|&other| other != *own && above[other].binary_search(own).is_ok());
                *own = member(*own, is_attacked);
            }
        }
        Self { statuses: vec![Status::Open; facts.len()], facts, conflicts, above, slots: Lists::default() }
    }

    pub fn nodes(&self) -> Range<u32> {
        0..self.facts.len() as u32
    }

    pub fn status(&self, node: u32) -> Status {
        self.statuses[node as usize]
    }

    /// For each node, those that it is preferred to: `above` turned round.
    pub fn below(&self) -> Lists {
        Lists::grouping(self.facts.len(), self.above.pairs().map(|(worse, better)| (better, worse)))
    }

    pub fn prefers(&self, better: u32, worse: u32) -> bool {
        self.above[worse].binary_search(&better).is_ok()
    }

    /// For each node, its conflicts, in the form of members: the conflict, and whether it attacks the node.
    pub fn incidence(&self) -> Lists {
        let memberships =
            self.conflicts.pairs().map(|(conflict, own)| (node_of(own), member(conflict, is_attacked(own))));
        Lists::grouping(self.facts.len(), memberships)
    }

    pub fn seats(&self) -> Lists<OwnSeat> {
        slots::by_node(self.facts.len(), &self.slots)
    }

    /// The grounded fixpoint, in linear time: a node is in once each attack on it has a member that is out,
    /// and out once some attack has all its other members in. It holds in every Pareto repair.
    pub fn settle(&mut self, incidence: &Lists) {
        let mut threats: Vec<u32> = incidence
            .iter()
            .map(|own| own.iter().filter(|&&conflict| is_attacked(conflict)).count() as u32)
            .collect();
        let mut missing: Vec<u32> = self.conflicts.iter().map(|members| members.len() as u32).collect();
        let mut defused = vec![false; missing.len()];
        let mut settled: Vec<(u32, Status)> =
            self.nodes().filter(|&node| threats[node as usize] == 0).map(|node| (node, Status::In)).collect();
        let inconsistent = self
            .conflicts
            .iter()
            .filter(|members| members.len() == 1)
            .map(|members| (node_of(members[0]), Status::Out));
        settled.extend(inconsistent);
        // What is settled already has its consequences drawn like the rest.
        for (status, node) in self.statuses.iter_mut().zip(0..).filter(|(status, _)| **status != Status::Open)
        {
            settled.push((node, std::mem::replace(status, Status::Open)));
        }
        while let Some((node, status)) = settled.pop() {
            if self.status(node) != Status::Open {
                continue;
            }
            self.statuses[node as usize] = status;
            for conflict in nodes_of(&incidence[node]) {
                if defused[conflict as usize] {
                    continue;
                }
                let threatened = self.conflicts[conflict]
                    .iter()
                    .filter(|&&own| is_attacked(own) && self.status(node_of(own)) == Status::Open);
                if status == Status::Out {
                    defused[conflict as usize] = true;
                    for other in threatened.map(|&own| node_of(own)) {
                        threats[other as usize] -= 1;
                        settled.extend((threats[other as usize] == 0).then_some((other, Status::In)));
                    }
                } else {
                    missing[conflict as usize] -= 1;
                    if missing[conflict as usize] == 1 {
                        settled.extend(threatened.map(|&own| (node_of(own), Status::Out)));
                    }
                }
            }
        }
    }

    /// The priority without most of the pairs that follow from two others.
    fn for_each_cover(&self, mut visit: impl FnMut(u32, u32)) {
        let mut implied_for = vec![NONE; self.facts.len()];
        for worse in self.nodes() {
            // The nearest have the most above them, and so spare the most.
            let mut above = self.above[worse].to_vec();
            above.sort_by_key(|&better| std::cmp::Reverse(self.above[better].len()));
            for &better in &above {
                if implied_for[better as usize] != worse {
                    self.above[better].iter().for_each(|&beyond| implied_for[beyond as usize] = worse);
                }
            }
            let direct = above.into_iter().filter(|&better| implied_for[better as usize] != worse);
            direct.for_each(|better| visit(better, worse));
        }
    }

    /// The input of `asp/repairs/`. Nodes from `rim` on are free.
    pub fn to_facts(&self, kind: Repairs, rim: u32) -> Facts {
        let mut facts = Facts::default();
        for node in self.nodes() {
            let predicate =
                if node >= rim { "free" } else { ["in", "open", "out"][self.status(node) as usize] };
            facts.add(predicate, [node]);
        }
        for (members, conflict) in self.conflicts.iter().zip(0..) {
            if let &[one, other] = members {
                // An improvement may gain a node that is out. Otherwise such a node is in nobody's way.
                let may_stay = |own: u32| {
                    kind == Repairs::Global || node_of(own) >= rim || self.status(node_of(own)) != Status::Out
                };
                if may_stay(one) && may_stay(other) {
                    facts.add("rivals", [node_of(one), node_of(other)]);
                }
                for (victim, attacker) in [(one, other), (other, one)] {
                    let pair = [node_of(attacker), node_of(victim)];
                    if is_attacked(victim) && node_of(victim) < rim && may_stay(attacker) {
                        facts.add("threatens", pair);
                        if kind == Repairs::Completion && !self.prefers(pair[0], pair[1]) {
                            facts.add("ties", pair);
                        }
                    }
                }
                continue;
            }
            for &own in members {
                facts.add("member", [conflict, node_of(own)]);
                if is_attacked(own) {
                    facts.add("attacks", [conflict, node_of(own)]);
                }
            }
        }
        for (slot, Seat { node, value, rank }) in self.slots.pairs() {
            facts.add("seat", [node, slot, value, rank]);
        }
        if kind == Repairs::Completion {
            self.for_each_cover(|better, worse| facts.add("covers", [better, worse]));
        }
        facts
    }
}
