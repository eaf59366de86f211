//! What must stay of a settled problem, for each kind of repair.
//!
//! Settled facts cannot all be deleted. Under completion repairs one that is out still passes order between its
//! neighbours, and under global repairs one that is in can still be traded for better ones. Attacks are always
//! those of the original conflicts.

use itertools::Itertools;

use crate::base::{Lists, Partition, strong_components};
use crate::reason::repairs::model::{Problem, Status, is_attacked, node_of, nodes_of};

/// Which nodes and conflicts of a settled problem stay, and which of them belong together.
pub struct Localization {
    pub stays: Vec<bool>,
    pub conflicts: Vec<u32>,
    /// Nodes that are out for a reason that does not stay.
    pub doomed: Vec<u32>,
    pub linked: Partition,
}

impl Localization {
    /// The open nodes, and the conflicts that can still be completed.
    pub fn pareto(whole: &Problem) -> Self {
        let live = |members: &[u32]| nodes_of(members).all(|node| whole.status(node) != Status::Out);
        Self {
            stays: whole.statuses.iter().map(|&status| status == Status::Open).collect(),
            conflicts: whole.conflicts.iter().positions(live).map(|at| at as u32).collect(),
            doomed: Vec::new(),
            linked: Partition::new(whole.facts.len()),
        }
    }

    /// A Pareto repair fails to be a completion repair only through a cycle of facts that wait for each
    /// other, so each strong component of "waits for" can be judged alone.
    pub fn completion(whole: &Problem, incidence: &Lists) -> Self {
        let mut localization = Self::pareto(whole);
        let others = |node: u32, conflict: u32| {
            nodes_of(&whole.conflicts[conflict]).filter(move |&other| other != node)
        };
        let attacks = |node: u32| {
            let attacking = incidence[node].iter().filter(|&&own| is_attacked(own)).map(|&own| node_of(own));
            attacking.filter(move |&conflict| {
                others(node, conflict).all(|other| whole.status(other) != Status::Out)
            })
        };
        // Facts that are preferred to a node come before it anyway, so losing to them adds no waiting.
        let loses_outright = |node: u32| {
            attacks(node).any(|conflict| {
                others(node, conflict)
                    .all(|other| whole.status(other) == Status::In && whole.prefers(other, node))
            })
        };
        let needs_attacks = whole
            .nodes()
            .map(|node| {
                whole.status(node) == Status::Open
                    || (whole.status(node) == Status::Out && !loses_outright(node))
            })
            .collect_vec();
        let mut waits_for = Lists::default();
        for node in whole.nodes() {
            let attackers = needs_attacks[node as usize]
                .then(|| attacks(node).flat_map(|conflict| others(node, conflict)));
            waits_for.push(whole.above[node].iter().copied().chain(attackers.into_iter().flatten()));
        }
        let component = strong_components(&waits_for);
        for (node, other) in
            waits_for.pairs().filter(|&(node, other)| component[node as usize] == component[other as usize])
        {
            localization.stays[node as usize] = true;
            localization.linked.unite(node, other);
        }
        for node in whole
            .nodes()
            .filter(|&node| localization.stays[node as usize] && whole.status(node) == Status::Out)
        {
            if needs_attacks[node as usize] {
                localization.conflicts.extend(attacks(node));
            } else {
                localization.doomed.push(node);
            }
        }
        localization
    }

    /// No improvement touches a *firm* node: one that is in while all above it are firmly out, or one that
    /// would complete a conflict whose other members are firmly in.
    pub fn global(whole: &Problem, incidence: &Lists) -> Self {
        let below = whole.below();
        let mut threats = whole.above.iter().map(|above| above.len() as u32).collect_vec();
        let mut missing = whole.conflicts.iter().map(|members| members.len() as u32).collect_vec();
        let mut stays = vec![true; whole.facts.len()];
        let mut firm = whole
            .nodes()
            .filter(|&node| whole.status(node) == Status::In && threats[node as usize] == 0)
            .collect_vec();
        firm.extend(whole.conflicts.iter().filter(|members| members.len() == 1).flat_map(nodes_of));
        while let Some(node) = firm.pop() {
            if !std::mem::replace(&mut stays[node as usize], false) {
                continue;
            }
            if whole.status(node) == Status::Out {
                for &worse in &below[node] {
                    threats[worse as usize] -= 1;
                    firm.extend(
                        (threats[worse as usize] == 0 && whole.status(worse) == Status::In).then_some(worse),
                    );
                }
                continue;
            }
            for conflict in nodes_of(&incidence[node]) {
                missing[conflict as usize] -= 1;
                if missing[conflict as usize] == 1 {
                    let lost = nodes_of(&whole.conflicts[conflict])
                        .filter(|&other| whole.status(other) == Status::Out);
                    firm.extend(lost);
                }
            }
        }
        let live = |members: &[u32]| {
            nodes_of(members).all(|node| stays[node as usize] || whole.status(node) == Status::In)
        };
        let conflicts = whole.conflicts.iter().positions(live).map(|at| at as u32).collect();
        let mut linked = Partition::new(whole.facts.len());
        let staying =
            whole.above.pairs().filter(|&(worse, better)| stays[worse as usize] && stays[better as usize]);
        staying.for_each(|(worse, better)| linked.unite(worse, better));
        Self { stays, conflicts, doomed: Vec::new(), linked }
    }
}
