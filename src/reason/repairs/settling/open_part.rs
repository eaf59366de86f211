//! What is left to decide once the forced facts are settled, in independent components.

use std::ops::Range;
use std::sync::OnceLock;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::below_ties::OpenComponent;
use super::completion::statuses_by_turns;
use super::localization::Localization;
use crate::base::{Lists, NONE, Repairs};
use crate::load::Fact;
use crate::reason::repairs::model::choices::Pick;
use crate::reason::repairs::model::{OwnSeat, Problem, Seat, Status, is_attacked, member, node_of, nodes_of};

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum Shape {
    #[default]
    Any,
    /// Its priority is a ranking, so its Pareto, global and completion repairs are the same.
    Ranked,
    /// Ranked, and each repair keeps exactly one node.
    Choice,
}

#[derive(Clone, Default)]
pub struct Component {
    pub nodes: Range<u32>,
    pub conflicts: Range<u32>,
    pub slots: Range<u32>,
    pub shape: Shape,
}

impl Component {
    /// All of a problem that has no slots.
    pub fn whole(problem: &Problem) -> Self {
        Self { nodes: problem.nodes(), conflicts: 0..problem.conflicts.len() as u32, ..Self::default() }
    }
}

#[derive(PartialEq, Eq, Hash)]
pub struct Pattern {
    pub problem: Problem,
    pub shape: Shape,
    pub kind: Repairs,
}

/// The repairs of the whole are the settled facts plus one repair of each component.
#[derive(Clone)]
pub struct OpenPart {
    pub kind: Repairs,
    pub problem: Problem,
    pub components: Vec<Component>,
    component_of: Vec<u32>,
    /// By fact. Twins share a node.
    nodes: Vec<u32>,
    pub has_twins: bool,
    /// Those of `problem`, once something needs them.
    incidence: OnceLock<Lists>,
    seats: OnceLock<Lists<OwnSeat>>,
    forced: OnceLock<Vec<Status>>,
}

impl OpenPart {
    pub fn new(kind: Repairs) -> Self {
        Self {
            kind,
            problem: Problem::default(),
            components: Vec::new(),
            component_of: Vec::new(),
            nodes: Vec::new(),
            has_twins: false,
            seats: OnceLock::new(),
            forced: OnceLock::new(),
            incidence: OnceLock::new(),
        }
    }

    /// Adds what is left of a settled problem.
    pub fn add(&mut self, whole: &Problem, incidence: &Lists) {
        (self.incidence, self.seats, self.forced) = Default::default();
        let Localization { stays, conflicts, doomed, mut linked } = match self.kind {
            Repairs::Pareto | Repairs::Subset => Localization::pareto(whole),
            Repairs::Completion => Localization::completion(whole, incidence),
            Repairs::Global => Localization::global(whole, incidence),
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
            self.set_node(whole.facts[node as usize], number);
        }
        let set_of = |node: u32| self.component_of[numbers[node as usize] as usize] - first_component;
        let conflicts = conflicts
            .iter()
            .filter_map(|&conflict| Some((set_of(node_of(staying(conflict).next()?)), conflict)));
        let conflicts = Lists::grouping(sets.len(), conflicts);
        let doomed = Lists::grouping(sets.len(), doomed.iter().map(|&node| (set_of(node), node)));
        let problem = &mut self.problem;
        for (nodes, set) in sets.iter().zip(0..) {
            let (node_start, conflict_start) = (problem.facts.len() as u32, problem.conflicts.len() as u32);
            for &node in nodes {
                problem.facts.push(whole.facts[node as usize]);
                problem.statuses.push(whole.status(node));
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
                ..Component::default()
            });
        }
    }

    fn set_node(&mut self, fact: Fact, node: u32) {
        self.nodes.resize(self.nodes.len().max(fact as usize + 1), NONE);
        self.nodes[fact as usize] = node;
    }

    pub fn add_twin(&mut self, fact: Fact, twin: Fact) {
        self.has_twins = true;
        self.set_node(fact, self.node(twin));
    }

    /// Writes the component's pairs out if its slots have at most `pairs_per_seat`.
    pub fn add_ranked(&mut self, open: &OpenComponent, pairs_per_seat: usize) {
        (self.incidence, self.seats, self.forced) = Default::default();
        let problem = &mut self.problem;
        let [node, conflict, slot] =
            [problem.facts.len(), problem.conflicts.len(), problem.slots.len()].map(|next| next as u32);
        let nodes = node..node + open.facts.len() as u32;
        let pairs =
            |slots: &Lists<Seat>| slots.iter().map(|seats| seats.len() * seats.len() / 2).sum::<usize>();
        match &open.slots {
            Some(slots) if pairs(slots) <= pairs_per_seat * slots.items().len() => {
                let written = written_out(&open.facts, slots);
                problem.append(&written, &Component::whole(&written));
            }
            slots => {
                problem.facts.extend(&open.facts);
                problem.statuses.resize(problem.facts.len(), Status::Open);
                nodes.clone().for_each(|_| problem.above.push([]));
                match slots {
                    Some(slots) => slots.iter().for_each(|seats| {
                        problem.slots.push(seats.iter().map(|&seat| Seat { node: node + seat.node, ..seat }))
                    }),
                    None => problem.slots.push(nodes.clone().zip(0..).map(|(node, value)| Seat {
                        node,
                        value,
                        rank: 0,
                    })),
                }
            }
        }
        self.component_of.resize(nodes.end as usize, self.components.len() as u32);
        self.components.push(Component {
            nodes: nodes.clone(),
            conflicts: conflict..problem.conflicts.len() as u32,
            slots: slot..problem.slots.len() as u32,
            shape: if open.slots.is_some() { Shape::Ranked } else { Shape::Choice },
        });
        open.facts.iter().zip(nodes).for_each(|(&fact, node)| self.set_node(fact, node));
        open.twins.iter().for_each(|&(fact, twin)| self.add_twin(fact, twin));
    }

    pub fn are_ranked(&self, components: impl IntoIterator<Item = u32>) -> bool {
        components.into_iter().all(|at| self.components[at as usize].shape != Shape::Any)
    }

    /// The cheapest kind that has the same repairs in these components.
    pub fn kind_for(&self, components: &[u32]) -> Repairs {
        if self.are_ranked(components.iter().copied()) { Repairs::Pareto } else { self.kind }
    }

    /// What keeps a node, if its component is a choice.
    pub fn pick(&self, node: u32) -> Option<Pick> {
        let choice = self.component_of(node);
        let Component { nodes, shape, .. } = &self.components[choice as usize];
        (*shape == Shape::Choice).then_some(Pick { choice, value: node, values: nodes.len() as u32 })
    }

    /// A component without the names of its facts. Those with one pattern, such as the ties on many keys, have the same repairs.
    pub fn pattern(&self, component: u32) -> Pattern {
        let problem = self.extract(&[component]);
        Pattern {
            problem: Problem { facts: vec![0; problem.facts.len()], ..problem },
            shape: self.components[component as usize].shape,
            kind: self.kind_for(&[component]),
        }
    }

    /// Whether these components have all their conflicts written out.
    pub fn are_written_out(&self, components: &[u32]) -> bool {
        components.iter().all(|&at| self.components[at as usize].slots.is_empty())
    }

    /// What is settled about each node for this kind of repair, which may be more than for Pareto repairs.
    pub fn forced(&self) -> &[Status] {
        self.forced.get_or_init(|| {
            let mut statuses = self.problem.statuses.clone();
            if self.kind == Repairs::Completion {
                let listed =
                    (0..).zip(&self.components).filter(|(_, component)| component.shape == Shape::Any);
                let part = self.extract(&listed.map(|(at, _)| at).collect_vec());
                for (&fact, status) in part.facts.iter().zip(statuses_by_turns(&part, &part.incidence())) {
                    statuses[self.node(fact) as usize] = status;
                }
            }
            statuses
        })
    }

    pub fn seats(&self) -> &Lists<OwnSeat> {
        self.seats.get_or_init(|| self.problem.seats())
    }

    pub fn incidence(&self) -> &Lists {
        self.incidence.get_or_init(|| self.problem.incidence())
    }

    /// The node of a fact that is open.
    pub fn node(&self, fact: Fact) -> u32 {
        self.nodes[fact as usize]
    }

    pub fn component_of(&self, node: u32) -> u32 {
        self.component_of[node as usize]
    }

    /// Of a fact that is open.
    pub fn component_of_fact(&self, fact: Fact) -> u32 {
        self.component_of(self.node(fact))
    }

    pub fn size(&self, components: &[u32]) -> usize {
        let chosen = components.iter().map(|&at| &self.components[at as usize]);
        chosen
            .map(|component| component.nodes.len() + component.conflicts.len() + component.slots.len())
            .sum()
    }

    /// Whether greedy insertion succeeds in a component in every order, so that any start of it is a witness.
    /// No node may be open beside a settled fact that it depends on and that is missing.
    pub fn never_fails(&self, component: u32, incidence: &Lists) -> bool {
        let (problem, Component { nodes, conflicts, .. }) =
            (&self.problem, &self.components[component as usize]);
        let is_doomed =
            |node: u32| nodes_of(&incidence[node]).any(|conflict| problem.conflicts[conflict].len() == 1);
        let is_sound = |members: &[u32]| {
            members.iter().all(|&own| match is_attacked(own) {
                true => problem.status(node_of(own)) != Status::In,
                false => nodes_of(members).any(|other| problem.prefers(node_of(own), other)),
            })
        };
        nodes.clone().all(|node| is_doomed(node) == (problem.status(node) == Status::Out))
            && conflicts.clone().all(|conflict| is_sound(&problem.conflicts[conflict]))
    }

    /// Some components as a problem of their own.
    pub fn extract(&self, components: &[u32]) -> Problem {
        let mut part = Problem::default();
        components.iter().for_each(|&at| part.append(&self.problem, &self.components[at as usize]));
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
            part.statuses.push(self.problem.status(node));
            let above = self.problem.above[node]
                .iter()
                .filter(|_| at < rim)
                .map(|better| numbers[better])
                .sorted_unstable();
            part.above.push(above);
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

impl Problem {
    fn append(&mut self, other: &Self, component: &Component) {
        let (old, new) = (component.nodes.start, self.facts.len() as u32);
        let moved = |node: u32| node - old + new;
        for node in component.nodes.clone() {
            self.facts.push(other.facts[node as usize]);
            self.statuses.push(other.status(node));
            self.above.push(other.above[node].iter().copied().map(moved));
        }
        for conflict in component.conflicts.clone() {
            self.conflicts.push(
                other.conflicts[conflict].iter().map(|&own| member(moved(node_of(own)), is_attacked(own))),
            );
        }
        for slot in component.slots.clone() {
            self.slots.push(other.slots[slot].iter().map(|&seat| Seat { node: moved(seat.node), ..seat }));
        }
    }
}

/// The conflicts and preferences that some slots stand for.
fn written_out(facts: &[Fact], slots: &Lists<Seat>) -> Problem {
    let seats = slots.iter().flat_map(|seats| seats.iter().array_combinations());
    let pairs = seats
        .filter(|[one, other]| one.value != other.value)
        .map(|[one, other]| (one.node, other.node, one.rank < other.rank));
    // The better node comes first in every slot, and of two that tie the lesser.
    let pairs = pairs.sorted_unstable().dedup().collect_vec();
    let mut conflicts = Lists::default();
    pairs.iter().for_each(|&(one, other, _)| conflicts.push([one, other]));
    let priority =
        pairs.iter().filter(|(.., is_better)| *is_better).map(|&(better, worse, _)| (better, worse));
    Problem::new(facts.to_vec(), conflicts, priority)
}
