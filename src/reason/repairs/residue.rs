//! What is left to decide once the forced facts are settled, in independent components.
//!
//! Settled facts cannot all be deleted. Under completion repairs one that is out still passes order between its
//! neighbours, and under global repairs one that is in can still be traded for better ones. Attacks are always
//! those of the original conflicts.

use std::ops::Range;
use std::sync::OnceLock;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::problem::{Fate, Problem, is_attacked, member, node_of, nodes_of};
use crate::base::graph::{Lists, NONE, Partition, strong_components};
use crate::base::options::Repairs;
use crate::load::catalog::Fact;

#[derive(Clone)]
pub struct Component {
    pub nodes: Range<u32>,
    pub conflicts: Range<u32>,
}

/// The repairs of the whole are the settled facts plus one repair of each component.
#[derive(Clone)]
pub struct Residue {
    pub kind: Repairs,
    pub problem: Problem,
    pub components: Vec<Component>,
    component_of: Vec<u32>,
    nodes: FxHashMap<Fact, u32>,
    /// That of `problem`, once something needs it.
    incidence: OnceLock<Lists>,
}

/// Which nodes and conflicts of a settled problem stay, and which of them belong together.
struct Selection {
    stays: Vec<bool>,
    conflicts: Vec<u32>,
    /// Nodes that are out for a reason that does not stay.
    doomed: Vec<u32>,
    linked: Partition,
}

impl Selection {
    /// The open nodes, and the conflicts that can still be completed.
    fn pareto(whole: &Problem) -> Self {
        let live = |members: &[u32]| nodes_of(members).all(|node| whole.fate(node) != Fate::Out);
        Self {
            stays: whole.fates.iter().map(|&fate| fate == Fate::Open).collect(),
            conflicts: whole.conflicts.iter().positions(live).map(|at| at as u32).collect(),
            doomed: Vec::new(),
            linked: Partition::new(whole.facts.len()),
        }
    }

    /// A Pareto repair fails to be a completion repair only through a cycle of facts that wait for each
    /// other, so each strong component of "waits for" can be judged alone.
    fn completion(whole: &Problem, incidence: &Lists) -> Self {
        let mut selection = Self::pareto(whole);
        let others = |node: u32, conflict: u32| {
            nodes_of(&whole.conflicts[conflict]).filter(move |&other| other != node)
        };
        let attacks = |node: u32| {
            let attacking = incidence[node].iter().filter(|&&own| is_attacked(own)).map(|&own| node_of(own));
            attacking
                .filter(move |&conflict| others(node, conflict).all(|other| whole.fate(other) != Fate::Out))
        };
        // Facts that are preferred to a node come before it anyway, so losing to them adds no waiting.
        let loses_outright = |node: u32| {
            attacks(node).any(|conflict| {
                others(node, conflict)
                    .all(|other| whole.fate(other) == Fate::In && whole.prefers(other, node))
            })
        };
        let needs_attacks = whole
            .nodes()
            .map(|node| {
                whole.fate(node) == Fate::Open || (whole.fate(node) == Fate::Out && !loses_outright(node))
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
            selection.stays[node as usize] = true;
            selection.linked.unite(node, other);
        }
        for node in
            whole.nodes().filter(|&node| selection.stays[node as usize] && whole.fate(node) == Fate::Out)
        {
            if needs_attacks[node as usize] {
                selection.conflicts.extend(attacks(node));
            } else {
                selection.doomed.push(node);
            }
        }
        selection
    }

    /// No improvement touches a *firm* node: one that is in while all above it are firmly out, or one that
    /// would complete a conflict whose other members are firmly in.
    fn global(whole: &Problem, incidence: &Lists) -> Self {
        let below =
            Lists::grouping(whole.facts.len(), whole.above.pairs().map(|(worse, better)| (better, worse)));
        let mut threats = whole.above.iter().map(|above| above.len() as u32).collect_vec();
        let mut missing = whole.conflicts.iter().map(|members| members.len() as u32).collect_vec();
        let mut stays = vec![true; whole.facts.len()];
        let mut firm = whole
            .nodes()
            .filter(|&node| whole.fate(node) == Fate::In && threats[node as usize] == 0)
            .collect_vec();
        firm.extend(whole.conflicts.iter().filter(|members| members.len() == 1).flat_map(nodes_of));
        while let Some(node) = firm.pop() {
            if !std::mem::replace(&mut stays[node as usize], false) {
                continue;
            }
            if whole.fate(node) == Fate::Out {
                for &worse in &below[node] {
                    threats[worse as usize] -= 1;
                    firm.extend(
                        (threats[worse as usize] == 0 && whole.fate(worse) == Fate::In).then_some(worse),
                    );
                }
                continue;
            }
            for conflict in nodes_of(&incidence[node]) {
                missing[conflict as usize] -= 1;
                if missing[conflict as usize] == 1 {
                    firm.extend(
                        nodes_of(&whole.conflicts[conflict]).filter(|&other| whole.fate(other) == Fate::Out),
                    );
                }
            }
        }
        let live = |members: &[u32]| {
            nodes_of(members).all(|node| stays[node as usize] || whole.fate(node) == Fate::In)
        };
        let conflicts = whole.conflicts.iter().positions(live).map(|at| at as u32).collect();
        let mut linked = Partition::new(whole.facts.len());
        whole
            .above
            .pairs()
            .filter(|&(worse, better)| stays[worse as usize] && stays[better as usize])
            .for_each(|(worse, better)| linked.unite(worse, better));
        Self { stays, conflicts, doomed: Vec::new(), linked }
    }
}

impl Residue {
    pub fn new(kind: Repairs) -> Self {
        Self {
            kind,
            problem: Problem::default(),
            components: Vec::new(),
            component_of: Vec::new(),
            nodes: FxHashMap::default(),
            incidence: OnceLock::new(),
        }
    }

    /// Adds what is left of a settled problem.
    pub fn add(&mut self, whole: &Problem, incidence: &Lists) {
        let Selection { stays, conflicts, doomed, mut linked } = match self.kind {
            Repairs::Pareto | Repairs::Subset => Selection::pareto(whole),
            Repairs::Completion => Selection::completion(whole, incidence),
            Repairs::Global => Selection::global(whole, incidence),
        };
        let staying = |conflict: u32| {
            whole.conflicts[conflict].iter().copied().filter(|&own| stays[node_of(own) as usize])
        };
        conflicts.iter().for_each(|&conflict| linked.unite_all(staying(conflict).map(node_of)));
        let sets = linked.sets(whole.nodes().filter(|&node| stays[node as usize]));
        let (first_node, first_component) = (self.problem.facts.len() as u32, self.components.len() as u32);
        let mut numbers = vec![NONE; whole.facts.len()];
        for ((set, node), number) in sets.pairs().zip(first_node..) {
            numbers[node as usize] = number;
            self.component_of.push(first_component + set);
            self.nodes.insert(whole.facts[node as usize], number);
        }
        let set_of = |node: u32| self.component_of[numbers[node as usize] as usize] - first_component;
        let conflicts = conflicts
            .iter()
            .filter_map(|&conflict| Some((set_of(node_of(staying(conflict).next()?)), conflict)));
        let (conflicts, doomed) = (
            Lists::grouping(sets.len(), conflicts),
            Lists::grouping(sets.len(), doomed.iter().map(|&node| (set_of(node), node))),
        );
        self.incidence.take();
        let problem = &mut self.problem;
        for (nodes, set) in sets.iter().zip(0..) {
            let (node_start, conflict_start) = (problem.facts.len() as u32, problem.conflicts.len() as u32);
            for &node in nodes {
                problem.facts.push(whole.facts[node as usize]);
                problem.fates.push(whole.fate(node));
                let above = whole.above[node]
                    .iter()
                    .filter(|&&better| stays[better as usize] && set_of(better) == set);
                problem.above.push(above.map(|&better| numbers[better as usize]));
            }
            for &conflict in &conflicts[set] {
                problem.conflicts.push(
                    staying(conflict).map(|own| member(numbers[node_of(own) as usize], is_attacked(own))),
                );
            }
            doomed[set]
                .iter()
                .for_each(|&node| problem.conflicts.push([member(numbers[node as usize], true)]));
            self.components.push(Component {
                nodes: node_start..problem.facts.len() as u32,
                conflicts: conflict_start..problem.conflicts.len() as u32,
            });
        }
    }

    pub fn incidence(&self) -> &Lists {
        self.incidence.get_or_init(|| self.problem.incidence())
    }

    /// The node of a fact that is open.
    pub fn node(&self, fact: Fact) -> u32 {
        self.nodes[&fact]
    }

    pub fn component_of(&self, node: u32) -> u32 {
        self.component_of[node as usize]
    }

    pub fn size(&self, components: &[u32]) -> usize {
        components
            .iter()
            .map(|&at| &self.components[at as usize])
            .map(|component| component.nodes.len() + component.conflicts.len())
            .sum()
    }

    /// Whether greedy insertion succeeds in a component in every order, so that any start of it is a witness.
    /// No node may be open beside a settled fact that it depends on and that is missing.
    pub fn never_fails(&self, component: u32, incidence: &Lists) -> bool {
        let (problem, Component { nodes, conflicts }) = (&self.problem, &self.components[component as usize]);
        let is_doomed =
            |node: u32| nodes_of(&incidence[node]).any(|conflict| problem.conflicts[conflict].len() == 1);
        let is_sound = |members: &[u32]| {
            members.iter().all(|&own| match is_attacked(own) {
                true => problem.fate(node_of(own)) != Fate::In,
                false => nodes_of(members).any(|other| problem.prefers(node_of(own), other)),
            })
        };
        nodes.clone().all(|node| is_doomed(node) == (problem.fate(node) == Fate::Out))
            && conflicts.clone().all(|conflict| is_sound(&problem.conflicts[conflict]))
    }

    /// Some components as a problem of their own.
    pub fn extract(&self, components: &[u32]) -> Problem {
        let mut part = Problem::default();
        for Component { nodes, conflicts } in
            components.iter().map(|&at| self.components[at as usize].clone())
        {
            let (old, new) = (nodes.start, part.facts.len() as u32);
            for node in nodes {
                part.facts.push(self.problem.facts[node as usize]);
                part.fates.push(self.problem.fate(node));
                part.above.push(self.problem.above[node].iter().map(|better| better - old + new));
            }
            for conflict in conflicts {
                part.conflicts.push(
                    self.problem.conflicts[conflict]
                        .iter()
                        .map(|&own| member(node_of(own) - old + new, is_attacked(own))),
                );
            }
        }
        part
    }

    /// The nodes within `depth` attacks of `seeds`, with the conflicts among them, and the number from which
    /// nodes are on the rim. Every repair is a model of it, so what it rules out is impossible.
    pub fn neighbourhood(
        &self,
        incidence: &Lists,
        seeds: impl IntoIterator<Item = u32>,
        depth: usize,
    ) -> (Problem, u32) {
        let mut nodes = seeds.into_iter().unique().collect_vec();
        let mut numbers: FxHashMap<u32, u32> = nodes.iter().copied().zip(0..).collect();
        let mut rim = 0;
        for _ in 0..depth {
            for at in std::mem::replace(&mut rim, nodes.len())..nodes.len() {
                let attacks = incidence[nodes[at]].iter().filter(|&&own| is_attacked(own));
                let attackers = attacks.flat_map(|&own| nodes_of(&self.problem.conflicts[node_of(own)]));
                for other in attackers.chain(self.problem.above[nodes[at]].iter().copied()) {
                    numbers.entry(other).or_insert_with(|| {
                        nodes.push(other);
                        nodes.len() as u32 - 1
                    });
                }
            }
        }
        let mut part = Problem::default();
        for (at, &node) in nodes.iter().enumerate() {
            part.facts.push(self.problem.facts[node as usize]);
            part.fates.push(self.problem.fate(node));
            part.above.push(
                self.problem.above[node]
                    .iter()
                    .filter(|_| at < rim)
                    .map(|better| numbers[better])
                    .sorted_unstable(),
            );
            for members in nodes_of(&incidence[node]).map(|conflict| &self.problem.conflicts[conflict]) {
                if node_of(members[0]) == node && nodes_of(members).all(|other| numbers.contains_key(&other))
                {
                    part.conflicts
                        .push(members.iter().map(|&own| member(numbers[&node_of(own)], is_attacked(own))));
                }
            }
        }
        (part, rim as u32)
    }
}
