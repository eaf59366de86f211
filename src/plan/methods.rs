//! How the violations of a constraint are listed, if it is no dependency. That goes by its shape, however it was written.

use itertools::Itertools;

use crate::logic::compile::{InequalityJoin, slot_types};
use crate::logic::{Branch, Theory};
use crate::values::Type;

pub enum Method {
    /// Two atoms that order their values. It takes a join after all if only DuckDB can compare them.
    Sweep(Box<InequalityJoin>),
    /// Two atoms that only share variables.
    Disjointness(SharedKey),
    Join,
}

/// The variables that two atoms share, in the order of the first.
pub struct SharedKey {
    /// The position of each among those of the second.
    pub order: Vec<usize>,
    pub types: Vec<Type>,
}

/// One branch of a constraint's rewriting.
pub struct Listed {
    pub rule: usize,
    pub branch: Branch,
    pub method: Method,
}

impl Listed {
    pub fn new(theory: &Theory, rule: usize, branch: Branch) -> Self {
        let method = match InequalityJoin::of(theory, &branch) {
            Some(join) => Method::Sweep(Box::new(join)),
            None => shared_key(theory, &branch).map_or(Method::Join, Method::Disjointness),
        };
        Self { rule, branch, method }
    }
}

fn shared_key(theory: &Theory, branch: &Branch) -> Option<SharedKey> {
    let [one, other] = &branch.slots[..] else { return None };
    if branch.joint_conditions().next().is_some() {
        return None;
    }
    let position = |variable| other.visible.iter().position(|shared| shared == variable);
    let order = one.visible.iter().filter_map(position).collect_vec();
    let (other_types, mut types) = (slot_types(theory, other), Vec::new());
    for (own, &at) in slot_types(theory, one).iter().zip(&order) {
        let common = own.unite(&other_types[at]);
        if !common.holds(own) || !common.holds(&other_types[at]) {
            return None;
        }
        types.push(common);
    }
    Some(SharedKey { order, types })
}
